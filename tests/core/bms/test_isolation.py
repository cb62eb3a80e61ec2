"""One string leaves the bus before the others can trip it. Each cell is 3 to 4.2 V behind 50 mΩ."""

import math

import pytest

from support import PLAIN, pack_of

QUICK = PLAIN | {"thermal": {"heat_capacity_j_per_k": 10, "to_ambient_w_per_k": 1}}


def opened(pack):
    return [(each.kind, each.string, each.opened) for each in pack.bms.warnings if each.opened]


def bank(*socs, cell=PLAIN, **keys):
    overrides = [{"string": k + 1, "soc": soc} for k, soc in enumerate(socs)]
    return pack_of(cell, layout={"strings": len(socs)}, overrides=overrides, **keys)


def test_each_string_that_would_take_too_much_is_left_out():
    """The full one would drive 9.6 A into the two, and then 7.2 A into one."""
    pack = bank(0.2, 0.8, 0.2, protection={"max_charge_current_a": 4})
    pack.step(1.0)
    assert opened(pack) == [("cross_current", 1, "charge"), ("cross_current", 3, "charge")]
    assert pack.string_current_a == pytest.approx([0, 1, 0])


def test_a_charger_that_follows_fills_the_emptier_string_first():
    pack = bank(0.2, 0.8, protection={"max_charge_current_a": 4, "follow": True})
    pack.run("Charge at 2 A for 3 s")
    assert opened(pack) == [("cross_current", 2, "discharge")]
    assert pack.string_current_a == pytest.approx([-2, 0])


def test_a_full_group_is_kept_from_the_other_strings_charge():
    """8.16 V against 7.428 V drives 3.66 A, which would lift the group from 4.188 V by 0.183."""
    groups = [{"string": 1, "group": 1, "soc": 0.99}, {"string": 1, "group": 2, "soc": 0.2}]
    keys = {"layout": {"series": 2, "strings": 2}, "protection": {"max_voltage_v": 4.25}}
    pack = pack_of(soc=0.9, overrides=groups, **keys)
    assert pack.run("Rest for 5 s").summary["faults"] == []
    assert opened(pack) == [("overvoltage", 1, "charge")]
    assert pack.bms.warnings[0].value == pytest.approx(4.371)
    assert pack.string_current_a.tolist() == [0, 0]


@pytest.mark.parametrize("follow", [False, True])
def test_a_frozen_string_joins_once_it_has_thawed(follow):
    """From -8 °C towards 10 °C with a time constant of 10 s, it passes 0.5 °C after 6.4 s."""
    keys = {"layout": {"strings": 2}, "overrides": [{"string": 2, "temperature_c": -8}]}
    protection = {"min_charge_temperature_c": 0, "follow": follow}
    pack = pack_of(QUICK, ambient_c=10, protection=protection, **keys)
    pack.step(0.0)
    assert opened(pack) == []  # it has stopped no current yet
    summary = pack.run("Charge at 1 A for 9 s").summary
    (warning,) = summary["warnings"]
    assert (warning["kind"], warning["string"]) == ("undertemperature_charge", 2)
    assert warning["cleared_s"] == math.ceil(10 * math.log(18 / 9.5))
    assert summary["faults"] == []
    assert pack.string_current_a == pytest.approx([-0.5, -0.5], abs=0.02)


def test_a_string_at_its_least_soc_gives_no_more():
    keys = {"estimators": ["coulomb"], "protection": {"min_soc": 0.3, "follow": True}}
    pack = bank(0.3, 0.34, **keys)
    assert pack.run("Discharge at 1 A for 5 s").summary["faults"] == []
    assert opened(pack) == [("low_soc", 1, "discharge")]
    assert pack.string_current_a == pytest.approx([0, 1])
    assert pack.bms.soc == pytest.approx(0.32, abs=1e-3)


def test_a_string_that_is_not_read_adds_nothing_to_the_allowed_loads():
    keys = {"protection": {"max_discharge_current_a": {"warn": 3, "trip": 4}}}
    pack = bank(0.5, 0.5, inject=[{"kind": "open_sensor", "string": 1, "group": 1}], **keys)
    pack.step(1.0)
    assert pack.string_current_a == pytest.approx([0, 1])
    assert pack.bms.allowed_discharge_a == pytest.approx(3)


def test_a_string_near_its_limit_is_taken_to_keep_its_share():
    """With twice the resistance in the other, it carries two thirds, so 3 A of 4.5 A."""
    keys = {"protection": {"max_discharge_current_a": {"warn": 3, "trip": 4}}}
    pack = bank(0.5, 0.5, wiring={"string_ohm": [0, 0.05]}, **keys)
    pack.step(4.4)
    assert 4.4 < pack.bms.allowed_discharge_a <= 4.51
