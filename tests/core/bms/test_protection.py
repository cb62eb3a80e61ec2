import pytest

import cellwarden as cw

from support import PLAIN, RICH, pack_of


def test_trip_names_time_group_value_and_limit_and_ends_the_run():
    pack = pack_of(
        layout="3s", overrides=[{"group": 2, "soc": 0.3}], protection={"min_voltage_v": 3.2001}
    )
    result = pack.run(["Discharge at 2 A for 1 h", "Rest for 1 h"])
    # 3.26 V falls by 1/3000 V a second: it is below the limit from 180 s, and the delay is 2 s.
    expected = {"kind": "undervoltage", "time_s": 181, "group": 2, "limit": 3.2001}
    assert result.summary["faults"] == [{**expected, "value": pytest.approx(3.26 - 181 / 3000)}]
    assert (result.summary["stop_reason"], pack.time_s) == ("fault", 181)


def test_step_delivers_nothing_through_an_open_contactor_until_the_reset_level():
    pack = pack_of(protection={"min_voltage_v": {"trip": 3.3, "reset": 3.6}})
    pack.step(2.0, 3600.0)
    assert pack.soc == pytest.approx(1 / 3, abs=0.003)
    pack.step(power_w=1e6)
    assert (pack.current_a, pack.bms.can_discharge, pack.bms.can_charge) == (0, False, True)
    pack.run("Charge at 2 A until 3.59 V")
    assert pack.bms.faults
    pack.run("Charge at 2 A until 3.601 V")
    assert not pack.bms.faults


@pytest.mark.compiled
def test_latched_trip_waits_for_a_reset():
    pack = pack_of(protection={"max_discharge_current_a": {"trip": 3, "latch": True}})
    pack.run(["Discharge at 4 A for 10 s", "Rest for 1 h"], keep_going=True)
    assert [each.kind for each in pack.bms.faults] == ["overcurrent_discharge"]
    pack.bms.reset_faults()
    pack.step(1.0)
    assert pack.current_a == 1


def test_excursion_shorter_than_the_delay_is_ignored():
    pack = pack_of(protection={"max_charge_current_a": {"trip": 3, "warn": 2, "delay_s": 10}})
    summary = pack.run([{"repeat": 3, "steps": ["Charge at 4 A for 9 s", "Rest for 1 s"]}]).summary
    assert (summary["faults"], summary["warnings"]) == ([], [])
    summary = pack.run("Charge at 2.5 A for 20 s").summary
    assert (summary["faults"], [each["limit"] for each in summary["warnings"]]) == ([], [2])


def test_overtemperature_blocks_both_ways():
    pack = pack_of(RICH, 1.0, protection={"max_temperature_c": 30})
    assert pack.run("Discharge at 3C for 1 h").summary["faults"][0]["kind"] == "overtemperature"
    assert not pack.bms.can_charge
    assert not pack.bms.can_discharge


def test_cold_blocks_charging_alone():
    pack = pack_of(ambient_c=-10, protection={"min_charge_temperature_c": 0})
    assert pack.run("Discharge at 1 A for 1 min").summary["faults"] == []
    assert pack.run("Charge at 1 A for 1 min").summary["stop_reason"] == "fault"
    assert pack.run("Discharge at 1 A for 1 min").summary["stop_reason"] == "completed"


def test_cell_limits_apply_for_each_parallel_cell_unless_protection_is_off():
    cell = {**PLAIN, "limits": {"max_discharge_current_a": 3}}
    load = "Discharge at 7 A for 10 s"
    assert pack_of(cell, layout="1s2p").run(load).summary["faults"][0]["limit"] == 6
    assert pack_of(cell, layout="1s2p", protection=False).run(load).summary["faults"] == []


def test_balancing_and_discharge_go_on_after_an_overvoltage_trip():
    pack = pack_of(
        soc=0.7,
        layout="3s",
        overrides=[{"group": 1, "soc": 0.9}],
        balancer={"kind": "resistor", "resistance_ohm": 82},
        protection={"max_voltage_v": {"trip": 4.3, "reset": 4.0}},
    )
    assert pack.run("Charge at 4 A for 1 h").summary["faults"][0]["kind"] == "overvoltage"
    pack.step(-4.0)
    assert pack.current_a == 0
    assert pack.balancer.current_a == pytest.approx([0.05, 0, 0], abs=1e-3)
    pack.step(1.0)
    assert pack.current_a == 1


def test_protection_only_watches_a_replayed_log():
    pack = pack_of(protection={"max_discharge_current_a": 1})
    result = pack.run(cw.Trace(range(11), 2.0, voltage_v=3.5))
    assert result.current_a[1:].tolist() == [2] * 10
    assert len(result.summary["faults"]) == 1
    assert result.summary["voltage_rmse_v"] == pytest.approx((385 / 10) ** 0.5 / 3000)
