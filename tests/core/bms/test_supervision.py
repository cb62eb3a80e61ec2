"""Cooling, the state of power, and injected faults."""

import numpy as np
import pytest

import cellwarden as cw

from support import PLAIN, RICH, pack_of

WINDOW = {"min_voltage_v": {"warn": 3.3, "trip": 3.2}, "max_voltage_v": {"warn": 3.9, "trip": 4.0}}


@pytest.mark.compiled
def test_cooling_switches_between_its_two_levels():
    cooling = {"on_c": 30, "off_c": 28, "to_coolant_w_per_k": 1, "coolant_c": 20}
    result = pack_of(RICH, 1.0, cooling=cooling).run("Discharge at 3C for 18 min")
    later_c = result.max_temperature_c[400:]
    assert (later_c.min(), later_c.max()) == pytest.approx((28, 30), abs=0.2)


def test_allowed_current_just_reaches_the_limit_in_ten_seconds():
    pack = pack_of(
        {**PLAIN, "rc": RICH["rc"]}, protection=WINDOW, estimators=["coulomb"], layout="3s"
    )
    bms, rested = pack.bms, pack.snapshot()
    allowed = [
        (bms.allowed_discharge_a, bms.allowed_discharge_w),
        (-bms.allowed_charge_a, -bms.allowed_charge_w),
    ]
    assert pack.snapshot() == rested
    for (current_a, power_w), limit_v in zip(allowed, (3.3, 3.9), strict=True):
        pack.restore(rested)
        assert pack.step(current_a, 10.0) == pytest.approx(3 * limit_v, abs=1e-3)
        assert power_w == pytest.approx(3 * limit_v * current_a, rel=1e-3)


def test_allowed_current_keeps_to_current_limits_temperatures_and_contactors():
    protection = {"max_discharge_current_a": 2, "min_charge_temperature_c": 0}
    pack = pack_of(protection=protection, ambient_c=-5)
    assert (pack.bms.allowed_discharge_a, pack.bms.allowed_charge_a) == (1.9, 0)
    pack.step(3.0)
    assert pack.bms.allowed_discharge_w == 0


@pytest.mark.parametrize("load", ["Discharge at 100 W for 1 h", "Charge at 50 A for 1 h"])
@pytest.mark.compiled
def test_load_that_follows_the_limits_never_trips(load):
    pack = pack_of(RICH, layout="2s", spread={"soc": 0.03}, protection={**WINDOW, "follow": True})
    result = pack.run(load, record=["allowed_discharge_a", "allowed_charge_a"])
    assert (result.summary["stop_reason"], result.summary["faults"]) == ("completed", [])
    assert (
        3.29 < result.summary["min_group_voltage_v"] < result.summary["max_group_voltage_v"] < 3.91
    )
    allowed_a = result.allowed_discharge_a if "Dis" in load else -result.allowed_charge_a
    assert result.current_a[1:] == pytest.approx(allowed_a[:-1])
    allowed_a = pack.bms.allowed_discharge_a
    pack.step(1000.0)
    assert pack.current_a == allowed_a


def test_low_soc_warns_by_the_estimate():
    pack = pack_of("lipo", 0.12, estimators=["coulomb"])
    summary = pack.run("Discharge at 1C for 2 min").summary
    assert [(each["kind"], each["limit"]) for each in summary["warnings"]] == [("low_soc", 0.1)]


def test_leak_runs_between_its_times_whatever_the_step():
    leak = {
        "kind": "leak",
        "group": 2,
        "cell": 1,
        "current_a": 0.001,
        "at_s": 100.5,
        "until_s": 3700.5,
    }
    pack = pack_of(layout="2s2p", inject=[leak])
    pack.step(0.0, 86400.0)
    assert pack.group_soc == pytest.approx([0.5, 0.5 - 0.001 / 4], abs=1e-12)


def test_loose_connection_sags_its_group_and_trips():
    loose = {"kind": "loose_connection", "group": 2, "resistance_ohm": 0.3, "at_s": 60}
    pack = pack_of(layout="3s2p", inject=[loose], protection={"min_voltage_v": 3.0})
    summary = pack.run("Discharge at 2 A for 10 min").summary
    assert [(each["group"], each["time_s"]) for each in summary["faults"]] == [(2, 62)]
    assert summary["wiring_loss_wh"] == pytest.approx(2**2 * 0.3 * 2 / 3600)


@pytest.mark.parametrize(("sensor", "group"), [("voltage", 3), ("current", None)])
def test_open_sensor_warns_and_then_trips(sensor, group):
    opened = {"kind": "open_sensor", "sensor": sensor, "group": group, "at_s": 10}
    pack = pack_of("lto", layout="3s", inject=[opened], estimators=["ekf"])
    summary = pack.run("Discharge at 1C for 1 min").summary
    records = [*summary["warnings"], *summary["faults"]]
    assert [(each["kind"], each["time_s"], each["group"], each["value"]) for each in records] == [
        ("sensor", 11, group, None),
        ("sensor", 15, group, None),
    ]
    assert pack.bms.soc == pytest.approx(pack.soc, abs=0.01)


@pytest.mark.compiled
def test_stuck_sensor_is_noticed_when_the_load_changes():
    stuck = {"kind": "stuck_sensor", "group": 2, "at_s": 30}
    pack = pack_of("lipo", layout="4s", inject=[stuck], estimators=["ekf"])
    summary = pack.run(["Rest for 1 min", "Discharge at 3C for 5 min"]).summary
    assert [(each["kind"], each["group"]) for each in summary["warnings"]] == [("stuck_sensor", 2)]
    assert np.abs(pack.bms.group_soc - pack.group_soc).max() < 0.01


@pytest.mark.parametrize(
    ("injection", "message"),
    [
        ({"kind": "leak", "group": 1}, "'current_a' is missing"),
        ({"kind": "leek", "group": 1}, "Did you mean 'leak'"),
        ({"kind": "open_sensor", "group": 2}, "from 1 to 1"),
        ({"kind": "open_sensor", "group": 1, "current_a": 1}, "does not apply"),
    ],
)
def test_bad_injection(injection, message):
    with pytest.raises(cw.CellwardenError, match=message):
        pack_of(inject=[injection])
