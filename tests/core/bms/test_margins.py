"""What the allowed loads and the time left keep in hand. The cell is 3 to 4.2 V behind 50 mΩ."""

import math

import pytest

import cellwarden as cw

from support import PLAIN, pack_of

COLD = {"cell": PLAIN | {"thermal": {"heat_capacity_j_per_k": 2, "to_ambient_w_per_k": 0.1}}}
COLD |= {"ambient_c": -10, "estimators": ["coulomb"]}
FLOOR = {"min_voltage_v": {"warn": 3.3, "trip": 3.2}}


def test_nothing_is_allowed_past_a_trip_level_while_its_delay_runs():
    pack = pack_of(protection=FLOOR)
    pack.step(9.0)
    assert (pack.bms.can_discharge, pack.bms.allowed_discharge_a) == (True, 0)


def test_near_the_least_soc_half_of_what_is_left_may_go_in_ten_seconds():
    """0.003 of 2 Ah lies above the level and its margin."""
    pack = pack_of(soc=0.305, estimators=["coulomb"], protection={"min_soc": 0.3})
    assert pack.bms.allowed_discharge_a == pytest.approx(0.003 * 2 * 3600 / 20, rel=0.01)


def test_with_no_warning_level_the_allowed_power_stays_clear_of_the_trip():
    pack = pack_of(soc=0.9, protection={"min_voltage_v": 3.0})
    summary = pack.run(f"Discharge at {pack.bms.allowed_discharge_w} W for 10 s").summary
    assert 3.1 < summary["min_group_voltage_v"] < 3.2


def test_a_heater_takes_its_share_first_and_a_charger_may_always_feed_it():
    keys = COLD | {"protection": FLOOR | {"min_charge_temperature_c": 0}}
    bare, heated = pack_of(**keys), pack_of(heating={"power_w": 4, "on_c": 5}, **keys)
    assert heated.bms.allowed_discharge_w == pytest.approx(bare.bms.allowed_discharge_w - 4)
    assert (bare.bms.allowed_charge_w, heated.bms.allowed_charge_w) == (0, 4)


def test_a_heater_leaves_the_cells_before_it_trips_them():
    """20 W would take the cell from 3.36 V to 3.03 V."""
    pack = pack_of(soc=0.3, protection=FLOOR, heating={"power_w": 20, "on_c": 5}, **COLD)
    result = pack.run("Rest for 6 s")
    assert result.summary["faults"] == []
    assert result.summary["min_group_voltage_v"] < 3.2
    assert (pack.bms.heating, pack.cells.current_a.max()) == (True, 0)


def test_time_left_counts_what_keeps_the_cells_warm():
    """16 K above the air takes 1.6 W, and the load 1.8 W, at a mean of 3.35 V down to SoC 0.21."""
    heating = {"power_w": 2, "on_c": 5, "off_c": 7}
    pack = pack_of(soc=0.45, protection={"min_voltage_v": 3.2}, heating=heating, **COLD)
    pack.run("Discharge at 1.8 W for 1 min")
    left_wh = 2 * (pack.soc - 0.21) * 3.35
    assert pack.bms.remaining_time_s == pytest.approx(3600 * left_wh / 3.4, rel=0.05)


def test_time_left_ends_where_the_peaks_reach_the_cut_off():
    """The load is taken to be constant power: from 2 A to 2.4 A, with peaks that end at 3.44 V."""
    pack = pack_of(soc=0.9, estimators=["coulomb"], protection={"min_voltage_v": 3.2})
    pack.run("Square from 4 A to 0 A every 10 s for 20 s")
    assert pack.bms.remaining_time_s == pytest.approx(7200 * (pack.soc - 0.367) / 2.2, rel=0.03)


def test_with_no_reading_yet_nothing_is_known_of_what_is_left():
    keys = {"layout": "2s", "estimators": ["coulomb"], "balancer": "resistor"}
    bms = cw.load_bms({"cell": PLAIN, **keys})
    bms.update(1.0, voltage_v=math.nan)
    assert bms.remaining_time_s == math.inf
    assert math.isnan(bms.usable_energy_wh)


def test_a_pack_that_is_at_its_cut_off_has_nothing_left():
    pack = pack_of(soc=0.1, estimators=["coulomb"], protection=FLOOR)
    assert pack.bms.usable_energy_wh == 0


@pytest.mark.parametrize(("dt_s", "soc"), [(1.0, 0.75), (3600.0, 0.25)])
def test_a_jump_refutes_the_first_guess_only_if_it_comes_at_once(dt_s, soc):
    bms = cw.load_bms({"cell": PLAIN, "estimators": ["coulomb"]})
    bms.update(0.0, voltage_v=3.3)
    for _ in range(3):
        bms.update(0.0, dt_s=dt_s, voltage_v=3.9)
    assert bms.soc == pytest.approx(soc)


def test_a_lead_cell_shows_its_resistance_on_discharge_alone():
    def allowed_a(load, factor):
        pack = pack_of("lead-acid", 0.6, overrides=[{"group": 1, "resistance_factor": factor}])
        pack.run([load, "Rest for 1 s"] * 2)
        return pack.bms.allowed_discharge_a

    out, back = "Discharge at 80 A for 1 s", "Charge at 40 A for 1 s"
    assert allowed_a(out, 3) < 0.6 * allowed_a(out, 1)
    assert allowed_a(back, 3) == pytest.approx(allowed_a(back, 1), rel=0.02)


def test_a_coolant_allows_more_near_the_highest_temperature():
    """Steady at 5 K above the air and the coolant, I²R is 0.5 W alone, and 2 W with the coolant."""
    keys = COLD | {"ambient_c": 25, "protection": {"max_temperature_c": {"warn": 30, "trip": 35}}}
    keys["cell"] = PLAIN | {"thermal": {"heat_capacity_j_per_k": 0.01, "to_ambient_w_per_k": 0.1}}
    cooling = {"on_c": 20, "to_coolant_w_per_k": 0.3}
    packs = pack_of(**keys), pack_of(cooling=cooling, **keys)
    for pack in packs:
        pack.run("Rest for 2 s")
    found_a = [pack.bms.allowed_discharge_a for pack in packs]
    assert found_a == pytest.approx([math.sqrt(0.5 / 0.05), math.sqrt(2 / 0.05)], rel=0.02)


@pytest.mark.parametrize(("first_a", "trips"), [(0.0, True), (-0.02, False)])
def test_a_small_cold_charge_trips_unless_it_may_be_the_sensors_offset(first_a, trips):
    """C/100 moves 3 % in three hours, but the voltage does not follow."""
    bms = cw.load_bms({"cell": PLAIN, "protection": {"min_charge_temperature_c": 0}})
    for current_a in [first_a] + [-0.02] * 18:
        bms.update(current_a, dt_s=600.0, voltage_v=3.6, temperature_c=-5.0)
    assert [each.kind for each in bms.faults] == ["undertemperature_charge"] * trips
