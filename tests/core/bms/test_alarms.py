"""Each group has its own alarms; a trip that recurs backs off; and the bits never move."""

import numba
import numpy as np
import pytest

import cellwarden as cw
from cellwarden.core.bms.rules import BITS, GUARDS, alarm_bits, bits_of

from support import PLAIN, cli, pack_of

LOW = {"kind": "stuck_sensor", "sensor": "voltage"}
IN_TURN = [
    LOW | {"group": 1, "value": 2.6, "at_s": 20, "until_s": 60},
    LOW | {"group": 3, "value": 2.5, "at_s": 50},
]


def spans(records, kind):
    found = [each for each in records if each["kind"] == kind]
    return [(each["group"], each["time_s"], each.get("cleared_s")) for each in found]


def test_bits_are_those_of_the_manual_and_the_headers():
    assert list(BITS.items()) == [
        ("overvoltage", 0),
        ("undervoltage", 1),
        ("overcurrent_discharge", 2),
        ("overcurrent_charge", 3),
        ("overtemperature", 4),
        ("undertemperature", 5),
        ("overtemperature_charge", 6),
        ("undertemperature_charge", 7),
        ("low_soc", 8),
        ("sensor", 9),
        ("stuck_sensor", 10),
        ("estimator", 11),
        ("cross_current", 12),
    ]
    assert {each.kind for each in GUARDS.values()} <= set(BITS)


def test_trips_and_warnings_have_a_mask_each():
    limits = {"min_voltage_v": 3.2, "max_temperature_c": {"warn": 40, "trip": 60}}
    bms = cw.load_bms({"cell": PLAIN, "protection": limits})
    bms.update(0.0, dt_s=5.0, voltage_v=3.1, temperature_c=45.0)
    protection = bms._records.protection
    assert alarm_bits(protection, bits_of(protection)) == (1 << 1, 1 << 4)


def test_each_group_is_raised_and_cleared_in_its_own_time():
    time_s, volts = np.arange(100.0), np.full((100, 4), 3.8)
    volts[20:60, 0], volts[50:, 2] = 2.6, 2.5
    bms, blamed = cw.load_bms({"cell": "lipo", "layout": "4s"}), []
    for row in volts:
        bms.update(0.0, group_voltage_v=row)
        blamed.append([each.group for each in bms.faults])
    assert [blamed[k] for k in (19, 21, 51, 60)] == [[], [1], [1, 3], [3]]
    log = cw.Trace(time_s, 0 * time_s, group_voltage_v=volts)
    summary = cw.load_bms({"cell": "lipo", "layout": "4s"}).replay(log).summary
    assert spans(summary["faults"], "undervoltage") == [(1, 21, 60), (3, 51, None)]


def test_so_it_is_in_a_run_and_on_its_page(tmp_path):
    keys = {"cell": "lipo", "layout": "4s", "inject": IN_TURN, "load": "Rest for 100 s"}
    faults = spans(cw.load_pack(keys).run().summary["faults"], "undervoltage")
    assert [each[0] for each in faults] == [1, 3]
    assert (*faults[0][1:], faults[1][1]) == pytest.approx((21, 60, 51), abs=1)
    (tmp_path / "a.yaml").write_text(str(keys))
    said = cli("run", tmp_path / "a.yaml", "--report", tmp_path / "a.html").stdout
    for text in (said, (tmp_path / "a.html").read_text(encoding="utf-8")):
        assert all(each in text for each in ("group 1", "group 3", "leared"))


@pytest.mark.compiled
def test_and_in_a_compiled_host():
    @numba.njit
    def blamed(pack, steps):
        for _ in range(steps):
            pack.step(0.0, 1.0)
        return [each.group for each in pack.bms.faults]

    pack = pack_of("lipo", layout="4s", inject=IN_TURN)
    assert [blamed(pack, steps) for steps in (30, 25, 20)] == [[1], [1, 3], [3]]


def test_two_stuck_sensors_are_both_named():
    stuck = [LOW | {"group": 1, "until_s": 200}, LOW | {"group": 3}]
    pack = pack_of("lipo", 0.8, layout="4s", inject=stuck)
    found = pack.run(["Rest for 1 min", "Discharge at 3C for 4 min"]).summary["warnings"]
    first, second = spans(found, "stuck_sensor")
    assert (first[0], second[0], second[2]) == (1, 3, None)
    assert first[2] == pytest.approx(200, abs=1)


def test_a_reading_that_repeats_by_chance_is_not_stuck():
    bms = cw.load_bms({"cell": "lipo", "layout": "4s"})
    for amps, volts in [(0, [3.8] * 4), (9, [3.8, 3.7, 3.7, 3.7]), (9, [3.8, 3.69, 3.69, 3.69])]:
        bms.update(amps, dt_s=5, group_voltage_v=volts)
        assert bms.warnings == []
    bms.update(9, dt_s=5, group_voltage_v=[3.8, 3.68, 3.68, 3.68])
    assert [(each.kind, each.group) for each in bms.warnings] == [("stuck_sensor", 1)]


@pytest.mark.compiled
def test_groups_that_trip_together_share_a_line_but_not_a_record(tmp_path):
    keys = {"cell": "lipo", "layout": "20s", "load": "Discharge at 2C for 1 h"}
    faults = cw.load_pack(keys).run().summary["faults"]
    assert [each["group"] for each in faults] == list(range(1, 21))
    (tmp_path / "a.yaml").write_text(str(keys))
    assert "undervoltage in group 1 and 19 more at" in cli("run", tmp_path / "a.yaml").stdout


def test_one_voltage_for_the_whole_pack_blames_no_group():
    bms = cw.load_bms({"cell": "lipo", "layout": "4s"})
    bms.update(0.0, dt_s=5, voltage_v=10.0)
    assert [(each.kind, each.group) for each in bms.faults] == [("undervoltage", None)]


@pytest.mark.parametrize("dt_s", [1.0, 600.0])
@pytest.mark.compiled
def test_a_trip_that_recurs_waits_twice_as_long_each_time(dt_s):
    pack = pack_of({**PLAIN, "capacity_ah": 20}, protection={"max_discharge_current_a": 4})
    time_s = np.arange(0, 10_000, dt_s)
    faults = pack.run(cw.Trace(time_s, 5 + 0 * time_s), keep_going=True).summary["faults"]
    waits_s = [each["cleared_s"] - each["time_s"] for each in faults[:-1]]
    assert waits_s == pytest.approx([30, 60, 120, 240, 480, 960, 1920, 3600], abs=1)


def test_a_quiet_minute_or_a_reset_forgives_it():
    def wait_s():
        assert pack.run("Discharge at 5 A for 5 s").summary["stop_reason"] == "fault"
        tripped_s = pack.time_s
        while not pack.bms.can_discharge:
            pack.step(0.0)
        return pack.time_s - tripped_s

    pack = pack_of(protection={"max_discharge_current_a": 4})
    assert [wait_s(), wait_s()] == pytest.approx([30, 60], abs=1)
    pack.run("Rest for 61 s")
    assert wait_s() == pytest.approx(30, abs=1)
    pack.run("Discharge at 5 A for 5 s")
    pack.bms.reset_faults()
    assert wait_s() == pytest.approx(30, abs=1)


def fed(rows, dt_s=1.0, **limits):
    """A 2s BMS after one good reading and then `rows` of current, voltages and temperatures."""
    limits = {"max_voltage_v": 4.25, "min_voltage_v": 3.0, "max_temperature_c": 60} | limits
    bms, closed = cw.load_bms({"cell": PLAIN, "layout": "2s", "protection": limits}), []
    for current_a, volts, celsius in [(0.0, [3.6, 3.6], [25] * len(rows[0][2])), *rows]:
        bms.update(current_a, dt_s=dt_s, group_voltage_v=volts, temperature_c=celsius)
        closed.append(bms.can_charge and bms.can_discharge)
    return [(each.kind, each.group) for each in bms.faults], closed[1:], bms


GOOD, NAN = [3.6, 3.6], np.nan


@pytest.mark.parametrize(
    ("beyond", "unread", "fault"),
    [
        ((-1, [4.5, 3.6], [25]), (-1, [NAN, 3.6], [25]), ("overvoltage", 1)),
        ((1, [3.6, 1.5], [25]), (1, [3.6, NAN], [25]), ("undervoltage", 2)),
        ((50, GOOD, [25]), (NAN, GOOD, [25]), ("overcurrent_discharge", None)),
        ((0, GOOD, [25, 90]), (0, GOOD, [25, 250]), ("overtemperature", 2)),
        ((0, GOOD, [25, 25, 25, 90]), (0, GOOD, [25, 25, 25, NAN]), ("overtemperature", 2)),
        ((-1, GOOD, [-5]), (NAN, GOOD, [-5]), ("undertemperature_charge", None)),
    ],
)
def test_a_missing_reading_does_not_stop_a_delay(beyond, unread, fault):
    limits = {"max_discharge_current_a": {"trip": 10, "delay_s": 2}, "min_charge_temperature_c": 0}
    faults, closed, _ = fed([beyond, unread] * 3, 0.5, **limits)
    assert (faults, closed) == ([fault], [True] * 3 + [False] * 3)


@pytest.mark.parametrize(
    ("bad_v", "kind", "delay_s"), [(4.5, "overvoltage", 2), (NAN, "sensor", 5)]
)
def test_groups_that_pass_a_level_in_turn_share_its_delay(bad_v, kind, delay_s):
    faults, closed, _ = fed([(0, [bad_v, 3.6], [25]), (0, [3.6, bad_v], [25])] * 4)
    assert (faults, closed) == ([(kind, 2)], [True] * (delay_s - 1) + [False] * (9 - delay_s))


def test_a_contactor_does_not_close_on_another_group_that_is_beyond():
    rows = [(1, volts, [25]) for volts in [[2, 3.6]] * 11 + [[2, 2]] + [[3.6, 2]] * 3]
    faults, closed, _ = fed(rows, min_voltage_v={"trip": 3.0, "delay_s": 10})
    assert (faults, closed) == ([("undervoltage", 2)], [True] * 9 + [False] * 6)


def test_leaving_out_the_hot_probe_clears_no_trip():
    faults, closed, bms = fed([(0, GOOD, [25, 80])] * 2 + [(0, GOOD, [25])] * 3)
    assert (faults, closed) == ([("overtemperature", 2)], [True] + [False] * 4)
    assert [(each.kind, each.probe) for each in bms.warnings] == [("sensor", 2)]
