"""The state of power, `follow`, and the time, energy and range that are left."""

import numpy as np
import pytest

import cellwarden as cw

from support import NOISY, PLAIN, pack_of

WEAK = {"layout": "4s", "overrides": [{"group": 2, "resistance_factor": 2}]}
BIKE = {
    "cell": {"chemistry": "li-ion", "capacity_ah": 3},
    "layout": "13s4p",
    "ambient_c": -5,
    "vehicle": {
        "mass_kg": 110,
        "drag_area_m2": 0.5,
        "rolling_coefficient": 0.006,
        "auxiliary_w": 5,
        "regeneration": 0,
    },
}


@pytest.mark.parametrize("estimators", [["ekf"], ["coulomb"], []])
@pytest.mark.compiled
def test_allowed_current_knows_the_weak_group(estimators):
    pack = pack_of("li-ion", 0.9, estimators=estimators, **WEAK)
    pack.run(["Square from 1C to 0C every 1 min for 40 min", "Rest for 5 min"])
    summary = pack.run(f"Discharge at {pack.bms.allowed_discharge_a} A for 10 s").summary
    assert summary["min_group_voltage_v"] == pytest.approx(2.8, abs=0.06)  # the cell's warning


@pytest.mark.parametrize("sensors", [{}, NOISY])
@pytest.mark.compiled
def test_follow_does_not_chatter(sensors):
    keys = {"estimators": ["ekf"], "protection": {"follow": True}, "sensors": sensors}
    result = pack_of("li-ion", 0.6, **WEAK, **keys).run("Discharge at 20 A for 30 min")
    current_a = result.current_a[5:]
    assert result.summary["faults"] == []
    assert np.abs(np.diff(current_a)).sum() < 1.3 * np.ptp(current_a)


@pytest.mark.compiled
def test_follow_is_alike_at_any_step():
    keys = {"layout": "4s", "ambient_c": 0, "estimators": ["ekf"], "protection": {"follow": True}}
    stepped = pack_of("li-ion", 0.9, **keys)
    stepped.step(5.8, 3600.0)
    for dt_s in (0.1, 1, 60, 900):
        summary = pack_of("li-ion", 0.9, **keys).run("Discharge at 2C for 1 h", dt_s).summary
        assert (summary["faults"], stepped.bms.faults) == ([], [])
        assert summary["charge_out_ah"] == pytest.approx(stepped.charge_out_ah, rel=0.002)


@pytest.mark.parametrize(
    ("demand", "time_s"),
    [
        # From 3.6 V behind 0.05 ohm down to 3.2 V, on 1.2 V for each 7200 As.
        ("2 A", 7200 * (3.6 - 3.3) / 1.2 / 2),
        ("1.95 Ohm", 7200 * 2 / 1.2 * np.log(3.6 / (3.2 * 2 / 1.95))),
        ("6.4 W", 7200 / 1.2 / 6.4 * ((3.5088**2 - 3.2**2) / 2 - 0.32 * np.log(3.5088 / 3.2))),
    ],
)
@pytest.mark.compiled
def test_time_and_energy_end_at_the_cut_off(demand, time_s):
    pack = pack_of(estimators=["coulomb"], protection={"min_voltage_v": 3.2})
    pack.run(f"Discharge at {demand} for 200 s")
    left_s, usable_wh = pack.bms.remaining_time_s, pack.bms.usable_energy_wh
    assert left_s == pytest.approx(time_s - 200, rel=0.01)
    assert usable_wh < 0.6 * pack.bms.remaining_energy_wh
    summary = pack.run(f"Discharge at {demand} for 1 h").summary
    assert usable_wh == pytest.approx(summary["energy_out_wh"], rel=0.01)
    assert (pack.bms.remaining_time_s, pack.bms.usable_energy_wh) == (0, 0)


@pytest.mark.parametrize(
    ("cell", "ambient_c", "load"), [("lead-acid", 25, "0.2C"), ("li-ion", -10, "1C")]
)
@pytest.mark.compiled
def test_time_left_at_this_rate_and_temperature(cell, ambient_c, load):
    keys = {"cell": cell, "layout": "6s", "ambient_c": ambient_c, "estimators": ["ekf"]}
    whole_s = cw.load_pack(keys).run(f"Discharge at {load} for 9 h").summary["duration_s"]
    pack = cw.load_pack(keys)
    pack.run(f"Discharge at {load} for {whole_s / 2} s")
    assert pack.bms.remaining_time_s == pytest.approx(whole_s / 2, rel=0.02)
    pack.run(f"Discharge at {load} for {whole_s / 2 - 10} s")
    assert 0 < pack.bms.remaining_time_s < 25


@pytest.mark.compiled
def test_time_left_takes_up_a_new_load_at_once():
    pack = pack_of(estimators=["coulomb"], cell={**PLAIN, "r0_ohm": 0})
    pack.run(["Rest for 10 min", "Discharge at 10 A for 60 s"])
    assert pack.bms.remaining_time_s == pytest.approx(300, rel=0.01)


@pytest.mark.parametrize(
    ("soc", "load"), [(1, "for 5 min"), (0.6, "until 40% SoC"), (1, "for 9 h")]
)
@pytest.mark.compiled
def test_range_ends_where_the_load_is_cut_off(soc, load):
    whole = cw.load_pack(BIKE).run(cw.Trace(range(20_000), speed_kmh=25)).summary
    part = cw.load_pack(BIKE | {"initial": {"soc": soc}}).run(f"Drive at 25 km/h {load}").summary
    assert whole["stop_reason"] == "fault"
    assert [whole["range_km"], part["range_km"]] == pytest.approx(
        [whole["distance_km"]] * 2, rel=1e-3
    )


@pytest.mark.compiled
def test_a_vehicle_with_no_power_covers_no_distance():
    pack = cw.load_pack(BIKE | {"protection": {"follow": True}})
    summary = pack.run("Drive at 25 km/h for 8 h", 60).summary
    watts = pack.descriptor.vehicle.cruise_w(25)
    assert summary["distance_km"] == pytest.approx(25 * summary["energy_out_wh"] / watts)
    assert 50 < summary["range_km"] < summary["distance_km"] < 80


@pytest.mark.parametrize("estimators", [["ekf"], []])
@pytest.mark.parametrize("cell", ["li-ion", "lto"])
@pytest.mark.compiled
def test_resistance_is_measured_near_empty_too(cell, estimators):
    pack = pack_of(cell, 0.08, estimators=estimators, **WEAK)
    pack.run("Square from 0.2C to -0.2C every 20 s for 10 min")
    assert pack.run(f"Charge at {pack.bms.allowed_charge_a} A for 10 s").summary["faults"] == []


@pytest.mark.compiled
def test_time_left_ends_where_a_constant_power_passes_the_current_limit():
    cell, limit = {"chemistry": "lipo", "capacity_ah": 5}, {"max_discharge_current_a": 75}
    pack = pack_of(cell, 1.0, layout="6s", estimators=["ekf"], protection=limit)
    pack.run("Discharge at 1550 W for 130 s")  # by when it counts as steady
    promised_s, rest = pack.bms.remaining_time_s, pack.run("Discharge at 1550 W for 1 h").summary
    assert rest["faults"][0]["kind"] == "overcurrent_discharge"
    assert promised_s == pytest.approx(rest["duration_s"], rel=0.05)


def test_a_trip_on_soc_needs_an_estimator():
    with pytest.warns(UserWarning, match="min_soc does nothing without an estimator"):
        pack_of("li-ion", protection={"min_soc": 0.2})


@pytest.mark.compiled
def test_range_ends_at_a_trip_on_soc_with_no_false_warning():
    load, keys = "Drive at 25 km/h for 10 min", {**BIKE, "ambient_c": 25, "estimators": ["ekf"]}
    summary = cw.load_pack({**keys, "protection": {"min_soc": 0.5}}).run(load).summary
    half = cw.load_pack(keys).run("Drive at 25 km/h until 50% SoC").summary
    assert summary["range_km"] == pytest.approx(half["distance_km"], rel=0.005)
