import numpy as np
import pytest

import cellwarden as cw

from promises import bank_loads, followed_bank
from support import NOISY, PLAIN, RICH, cli, pack_of

BANK = {"series": 4, "strings": 3}
LFP = {"chemistry": "lfp", "capacity_ah": 100}
HEATER = {"power_w": 60, "on_c": 2, "off_c": 7}


def test_strings_trip_in_turn():
    limits = {"max_discharge_current_a": {"trip": 4, "latch": True}}
    pack = pack_of(layout=BANK, wiring={"string_ohm": [0.1, 0, 0.2]}, protection=limits)
    result = pack.run("Discharge at 9.1 A for 1 min")
    assert result.string_current_a[1] == pytest.approx([2.8, 4.2, 2.1], abs=0.01)
    assert result.string_current_a[2] == pytest.approx([5.2, 0, 3.9], abs=0.01)
    assert result.string_current_a[3] == pytest.approx([0, 0, 9.1])
    assert [each["string"] for each in result.summary["faults"]] == [2, 1, 3]
    assert [each.string for each in pack.bms.faults] == [2, 1, 3]
    assert [each.string for each in pack.strings[2].bms.faults] == [3]
    assert "overcurrent_discharge in string 3" in result.summary["stop_detail"]
    assert (pack.bms.can_discharge, pack.bms.allowed_discharge_a) == (False, 0)
    pack.strings[0].bms.reset_faults()
    assert pack.bms.can_discharge
    pack.step(1.0)
    assert pack.string_current_a[0] >= 1


def tripped_and_drifted(**protection):
    """String 2 is off the bus for the first ten minutes, while string 1 gives 0.2 of its charge."""
    return pack_of(
        layout={"series": 4, "strings": 2},
        protection={"max_voltage_v": 4.3, **protection},
        inject=[{"kind": "open_sensor", "string": 2, "group": 1, "until_s": 630}],
    )


@pytest.mark.compiled
def test_string_that_reconnects_draws_its_inrush():
    pack = tripped_and_drifted()
    result = pack.run(["Rest for 10 s", "Discharge at 2.4 A for 10 min", "Rest for 30 s"])
    assert result.summary["strings"][1]["max_discharge_a"] == pytest.approx(0.96 / 0.4, rel=0.01)


@pytest.mark.compiled
def test_string_can_wait_until_the_voltages_are_close():
    pack = tripped_and_drifted(reconnect_within_v=0.1)
    result = pack.run(["Rest for 10 s", "Discharge at 2.4 A for 10 min", "Rest for 5 min"])
    pack.bms.reset_faults()
    pack.step(0.0)
    assert [each["waiting"] for each in result.summary["strings"]] == [False, True]
    assert (pack.bms.faults, pack.bms.waiting, pack.string_current_a[1]) == ([], True, 0)
    result = pack.run(["Charge at 0.2 A for 2 h", "Discharge at 1 A for 10 min"])
    assert not pack.bms.waiting
    assert result.string_current_a[result.current_a < 0, 1].max() == pytest.approx(0.1 / 0.4, 0.01)
    assert pack.string_current_a == pytest.approx(0.5, abs=0.01)


def test_new_string_waits_from_the_start():
    keys = {"overrides": [{"string": 2, "soc": 0.2}], "protection": {"reconnect_within_v": 0.2}}
    pack = pack_of(layout=BANK, **keys)
    pack.step(0.0)
    assert pack.string_current_a.tolist() == [0, 0, 0]
    assert [each.bms.waiting for each in pack.strings] == [False, True, False]


@pytest.mark.compiled
def test_bus_soc_weighs_each_string_by_its_charge():
    overrides = [{"string": 1, "soc": 0.8}]
    pack = pack_of(layout=BANK, overrides=overrides, estimators=["coulomb"], sensors=NOISY)
    result = pack.run("Discharge at 1C for 6 min", record="readings")
    assert pack.soc == pytest.approx(0.5)
    assert pack.bms.soc == pytest.approx(np.mean([each.bms.soc for each in pack.strings]), abs=1e-3)
    assert pack.bms.soc == pytest.approx(0.5, abs=0.005)
    noise_a = result.sensed_current_a - result.string_current_a
    assert abs(np.corrcoef(noise_a.T)[0, 1]) < 0.2
    held_wh = 12 * 2 * (3 * 0.5 + 0.6 * 0.25)
    assert pack.bms.remaining_energy_wh == pytest.approx(held_wh, rel=0.02)


@pytest.mark.compiled
def test_time_left_pools_the_strings():
    keys = {"wiring": {"string_ohm": [0, 0.1, 0.2]}, "protection": {"min_voltage_v": 3.2}}
    pack = pack_of(RICH, 0.9, layout=BANK, estimators=["ekf"], **keys)
    pack.run("Discharge at 0.5C for 40 min")
    promised_s = pack.bms.remaining_time_s
    lasted_s = pack.run("Discharge at 0.5C for 3 h").summary["duration_s"]
    assert promised_s == pytest.approx(lasted_s, rel=0.05)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.compiled
def test_an_allowed_load_never_trips_a_bank(seed):
    assert [trips for _, trips in bank_loads(seed)] == [False] * 4


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.compiled
def test_the_busiest_string_takes_most_of_its_own_allowed_current(seed):
    assert all(0.8 < share < 1.01 for share, _ in bank_loads(seed))


def test_allowed_load_follows_the_least_resistive_string():
    keys = {"wiring": {"string_ohm": [0, 0.2]}, "protection": {"max_discharge_current_a": 4}}
    pack = pack_of({**PLAIN, "capacity_ah": 20}, layout={"series": 4, "strings": 2}, **keys)
    pack.run("Discharge at 5 A for 10 s")
    assert pack.strings[0].bms.allowed_discharge_a == pytest.approx(3.8)
    assert pack.bms.allowed_discharge_a == pytest.approx(1.5 * 3.8, rel=0.02)


@pytest.mark.parametrize("seed", [*range(8), 468, 645, 705])
@pytest.mark.compiled
def test_follow_never_trips_a_bank(seed):
    summary = followed_bank(seed)
    assert (summary["stop_reason"], summary["faults"]) == ("completed", [])


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.compiled
def test_followed_bank_fills(seed):
    assert followed_bank(seed)["soc"] > 0.85


@pytest.mark.parametrize("dt_s", [1.0, 1800.0])
@pytest.mark.parametrize("follow", [False, True])
@pytest.mark.parametrize("strings", [1, 2])
@pytest.mark.parametrize("step", ["Charge at 0.3C for 4 h", "Charge"])
@pytest.mark.compiled
def test_frozen_bank_warms_itself_from_the_charger_and_then_charges(step, strings, follow, dt_s):
    layout, protection = {"series": 4, "strings": strings}, {"follow": follow}
    pack = pack_of(LFP, 0.1, layout=layout, ambient_c=-15, heating=HEATER, protection=protection)
    result = pack.run(step, dt_s)
    frozen = (result.min_temperature_c < 0) & (result.time_s > 0)
    assert result.soc[frozen] == pytest.approx(0.1, abs=1e-4)
    assert result.current_a[frozen] == pytest.approx(-60 * strings / result.voltage_v[frozen], 0.01)
    assert (result.summary["stop_reason"], result.summary["faults"]) == ("completed", [])
    assert result.summary["charge_waited_s"] > 1800
    assert pack.soc > 0.7


@pytest.mark.compiled
def test_heater_leaves_a_low_battery_what_it_has():
    keys = {"layout": "4s", "ambient_c": -20, "estimators": ["coulomb"]}
    pack = pack_of(LFP, 0.3, heating=HEATER, **keys)
    assert pack.run("Rest for 3 days", 600).summary["faults"] == []
    assert pack.soc == pytest.approx(0.1, abs=0.02)
    pack = pack_of(LFP, 0.3, heating={**HEATER, "charger_only": True}, **keys)
    assert pack.run("Rest for 1 h").summary["heater_wh"] == 0
    pack.step(power_w=-25.0)
    assert (pack.string_current_a[0], pack.cells.temperature_c.min() > -20) == (0, True)


@pytest.mark.compiled
def test_heater_stops_when_no_thermometer_reads():
    inject = [{"kind": "open_sensor", "sensor": "temperature", "group": 1, "at_s": 60}]
    summary = pack_of(LFP, ambient_c=-20, heating=HEATER, inject=inject).run("Rest for 1 h").summary
    assert summary["heater_wh"] == pytest.approx(1, rel=0.02)


def placed(*places, **keys):
    hot = [{"group": 3, "cell": 2, "temperature_c": 70}]
    sensors, protection = {"temperature": {"at": list(places)}}, {"max_temperature_c": 60}
    return pack_of(
        RICH, layout="4s2p", overrides=hot, sensors=sensors, protection=protection, **keys
    )


@pytest.mark.parametrize(
    ("place", "trips"),
    [
        ({"group": 2}, []),
        ({"group": 3, "cell": 1}, []),
        ({"group": 3, "cell": 2}, [3]),
        ({"group": 3}, [3]),
    ],
)
def test_bms_sees_only_where_its_thermometers_are(place, trips):
    summary = placed({"group": 1}, place).run("Rest for 5 s").summary
    assert [each["group"] for each in summary["faults"]] == trips
    assert (summary["warnings"], summary["max_temperature_c"]) == ([], 70)


def test_placed_thermometer_that_fails_is_named():
    fails = {"kind": "open_sensor", "sensor": "temperature", "group": 4}
    pack = placed({"group": 1}, {"group": 4, "cell": 1}, inject=[fails])
    pack.run("Rest for 10 s")
    assert [(each.probe, each.group) for each in pack.bms.warnings] == [(2, 4)]
    assert pack.bms.faults == []
    with pytest.raises(cw.InputError, match=r"groups with a thermometer are \[1\]"):
        placed({"group": 1}, inject=[fails])


def test_bms_alone_puts_its_probes_at_their_places():
    bms = cw.load_bms(placed({"group": 4}, {"group": 2}).descriptor)
    bms.update(0.0, dt_s=5, voltage_v=14.0, temperature_c=[65, 20])
    assert [each.group for each in bms.faults] == [4]


def test_bms_alone_takes_one_string(tmp_path):
    (path := tmp_path / "bank.yaml").write_text("cell: lfp\nlayout: {series: 4, strings: 3}")
    with pytest.raises(cw.InputError, match="one process, for each string"):
        cw.load_bms(path)
    said = cli("monitor", path, "--source", "sim", "--no-page", status=2).stderr
    assert "for each string" in said
