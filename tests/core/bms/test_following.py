"""`follow`, the allowed loads and the time left, on packs that make them hard."""

import math

import numpy as np
import pytest

from support import CHEMISTRIES, pack_of

LFP = {"chemistry": "lfp", "capacity_ah": 280, "voltage_range_v": [2.5, 3.65]}
BANK = {"cell": LFP | {"dc_resistance_ohm": 0.0005}, "layout": {"series": 16, "strings": 2}}
NMC = {"chemistry": "nmc", "capacity_ah": 60}
FOLLOW = {"protection": {"follow": True}}


def opened(summary):
    return [(e["kind"], e["string"], e["opened"]) for e in summary["warnings"] if "opened" in e]


@pytest.mark.compiled
def test_an_old_string_does_not_push_the_other_past_its_limit():
    keys = {"layout": BANK["layout"], "overrides": [{"string": 1, "soh": 0.7}], **FOLLOW}
    pack = pack_of({"chemistry": "lfp", "capacity_ah": 100}, **keys)
    summary = pack.run("Discharge at 2C for 10 min").summary
    assert summary["faults"] == []
    assert 180 < max(each["max_discharge_a"] for each in summary["strings"]) <= 200


@pytest.mark.compiled
def test_strings_far_apart_charge_alike_at_any_step():
    def charged(dt_s):
        keys = {"wiring": {"string_ohm": 0.004}, "overrides": [{"string": 2, "soc": 0.97}]}
        protection = {"follow": True, "max_charge_current_a": 70}
        pack = pack_of(soc=0.6, protection=protection, **BANK, **keys)
        summary = pack.run("Charge at 100 A for 1 h", dt_s).summary
        assert summary["faults"] == []
        assert max(each["max_charge_a"] for each in summary["strings"]) <= 70
        return -summary["charge_out_ah"]

    fine_ah, *others_ah = map(charged, (1, 10, 600))
    assert 60 < fine_ah < 70 + 0.03 * 280
    assert others_ah == pytest.approx([fine_ah] * 2, rel=0.01)


@pytest.mark.parametrize("dt_s", [1, 600])
@pytest.mark.compiled
def test_a_frozen_string_is_left_out_and_the_other_charges(dt_s):
    cold = [{"string": 2, "temperature_c": -8}]
    pack = pack_of(ambient_c=10, overrides=cold, **BANK, **FOLLOW)
    summary = pack.run("Charge at 50 A for 30 min", dt_s).summary
    assert [each["charge_out_ah"] for each in summary["strings"]] == pytest.approx(
        [-25, 0], abs=0.1
    )
    assert summary["faults"] == []
    assert opened(summary) == [("undertemperature_charge", 2, "charge")]


@pytest.mark.parametrize("follow", [False, True])
@pytest.mark.compiled
def test_a_current_between_strings_is_stopped_before_it_trips(follow):
    """1.2 V a cell for all the charge, and 0.1 ohm round the loop: 7.2 A with no load."""
    keys = {"layout": {"strings": 2}, "overrides": [{"string": 2, "soc": 0.8}]}
    pack = pack_of(soc=0.2, protection={"max_charge_current_a": 4, "follow": follow}, **keys)
    summary = pack.run("Rest for 1 min").summary
    assert (summary["faults"], opened(summary)) == ([], [("cross_current", 1, "charge")])
    assert summary["warnings"][0]["value"] == pytest.approx(7.2)
    assert summary["strings"][0]["max_charge_a"] == 0
    assert "its charge contactor opened" in str(pack.bms.warnings[0])
    pack.run("Discharge at 2 A for 30 min")
    assert (pack.bms.warnings, pack.bms.faults, pack.string_current_a.all()) == ([], [], True)


def test_a_pack_that_is_too_cold_to_charge_says_so():
    summary = pack_of(NMC, ambient_c=-10, **FOLLOW).run("Charge at 10 A for 1 h", 60).summary
    assert (summary["charge_out_ah"], summary["too_hot_or_cold_s"]) == (0, 3600)


@pytest.mark.compiled
def test_a_hot_pack_ends_alike_at_any_step():
    load = ["Discharge at 444 W for 1 h", "Rest for 10 min", "Charge at 444 W for 90 min"]
    socs = [
        pack_of(NMC, 0.9, layout="2s", ambient_c=40, **FOLLOW).run(load, dt_s).summary["soc"]
        for dt_s in (1, 600, 3600)
    ]
    assert socs == pytest.approx([0.311] * 3, abs=0.003)


@pytest.mark.compiled
def test_a_cold_pack_does_not_rise_past_its_limit_after_a_charge():
    pack = pack_of(NMC, 0.9, layout="2s", ambient_c=0, **FOLLOW)
    summary = pack.run(["Discharge at 1C for 5 min", "Charge at 0.5C for 4 h"]).summary
    assert summary["faults"] == []
    assert summary["max_group_voltage_v"] <= 4.201
    assert summary["soc"] <= 1


@pytest.mark.parametrize("ambient_c", [0, 25])
@pytest.mark.parametrize("chemistry", ["li-ion", "nmc", "lfp", "lipo", "lto"])
@pytest.mark.compiled
def test_no_cell_rises_at_rest_after_a_charge(chemistry, ambient_c):
    """Its temperature is held, since cooling alone moves a voltage."""
    pack = pack_of(
        {"chemistry": chemistry, "thermal": None}, 0.9, ambient_c=ambient_c, protection=False
    )
    pack.run(["Discharge at 1C for 5 min", "Charge"])
    volts = pack.run("Rest for 4 h", 10).voltage_v[1:]
    assert (volts - np.minimum.accumulate(volts)).max() < 1e-3


def test_allowed_load_follows_a_time_constant_that_varies():
    tau_s = {"soc": [0, 0.8, 1], "values": [10, 10, 200]}
    cell = {"capacity_ah": 2, "ocv_v": {"soc": [0, 1], "values": [3, 4.2]}, "r0_ohm": 0.02}
    cell |= {"rc": [{"r_ohm": 0.05, "tau_s": tau_s}], "limits": {"min_voltage_v": 3.4}}
    pack = pack_of(cell, 1.0, estimators=["coulomb"])
    for current_a in [4.0] * 600 + [0.0] * 60:
        pack.step(current_a)
    assert pack.bms.allowed_discharge_a == pytest.approx(6.2, rel=0.05)
    summary = pack.run(f"Discharge at {pack.bms.allowed_discharge_a} A for 10 s").summary
    assert summary["min_group_voltage_v"] > 3.4


@pytest.mark.compiled
def test_time_left_counts_the_heaters_mean_draw():
    keys = {"ambient_c": -20, "estimators": ["ekf"], "heating": {"power_w": 130, "on_c": 5}}
    pack, said_min = pack_of(NMC, 0.8, layout="6s", **keys), []
    for minutes in (25, 40):
        pack.run(f"Discharge at 3 A for {minutes} min")
        said_min.append(pack.bms.remaining_time_s / 60)
    lasted_min = pack.run("Discharge at 3 A for 20 h").summary["duration_s"] / 60
    assert said_min == pytest.approx([lasted_min + 40, lasted_min], rel=0.05)


@pytest.mark.parametrize("offset_a", [0.1, 0.5, -0.5])
@pytest.mark.compiled
def test_an_idle_pack_has_no_time_left_whatever_its_offset(offset_a):
    sensors = {"current": {"offset_a": offset_a, "noise_a": 0.02}}
    pack = pack_of(NMC, sensors=sensors, estimators=["ekf"])
    for _ in range(20):
        pack.run("Rest for 3 min")
        assert pack.bms.remaining_time_s == math.inf
    pack.run("Discharge at 6 A for 10 min")
    assert pack.bms.remaining_time_s == pytest.approx(3600 * 29 / (6 + offset_a), rel=0.05)


@pytest.mark.compiled
@pytest.mark.parametrize("estimators", [[], ["ekf"]])
@pytest.mark.parametrize("chemistry", [*CHEMISTRIES, "nmc"])
def test_a_charge_ends_under_follow_as_it_does_without(chemistry, estimators):
    keys = {"layout": "2s", "estimators": estimators}
    plain, followed = (
        pack_of(chemistry, **keys, **more).run("Charge", 10).summary for more in ({}, FOLLOW)
    )
    assert followed["stop_reason"] == "completed"
    assert followed["soc"] == pytest.approx(plain["soc"], abs=0.01)
    assert followed["duration_s"] < 1.2 * plain["duration_s"]


@pytest.mark.compiled
def test_follow_holds_cool_lead_at_its_warm_voltage_and_the_charge_ends():
    summary = pack_of("lead-acid", ambient_c=10, **FOLLOW).run("Charge", 10).summary
    assert summary["stop_reason"] == "completed"
    assert summary["max_group_voltage_v"] == pytest.approx(2.4, abs=0.005)
