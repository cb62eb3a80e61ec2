"""The BMS on cells that differ from its model, behind sensors that differ from each other."""

import attrs
import numpy as np
import pytest

import cellwarden as cw

from promises import HOME_CELL, month_at_home
from support import pack_of

LINE = {"capacity_ah": 2, "ocv_v": {"soc": [0, 1], "values": [3.0, 4.0]}, "r0_ohm": 0.02}


def test_the_bms_counts_by_its_own_cell_and_the_truth_by_the_other():
    pack = pack_of(LINE, 1.0, bms_cell=LINE | {"capacity_ah": 4}, estimators=["coulomb"])
    pack.run("Discharge at 1 A for 1 h")
    assert (pack.soc, pack.bms.soc) == pytest.approx((0.5, 0.75), abs=2e-3)


def test_the_limits_are_those_of_the_cell_that_the_bms_is_told():
    told = LINE | {"limits": {"min_voltage_v": 3.48}}
    pack = pack_of(LINE, 1.0, bms_cell=told)
    faults = pack.run("Discharge at 1 A for 2 h").summary["faults"]
    assert [fault["kind"] for fault in faults] == ["undervoltage"]
    assert pack.soc == pytest.approx(0.5, abs=0.01)


def test_each_group_keeps_a_voltage_offset_of_its_own():
    sensors = {"voltage": {"offset_v": 0.003, "offset_sigma_v": 0.01}}
    pack = pack_of(LINE, layout="400s", sensors=sensors, estimators=["ocv"])
    offsets_v = []
    for _ in range(2):
        pack.run("Rest for 5 min")
        offsets_v.append(pack.bms.group_soc - 0.5)  # the curve rises by a volt
    assert (offsets_v[0].mean(), offsets_v[0].std()) == pytest.approx((0.003, 0.01), abs=1.5e-3)
    assert offsets_v[1] == pytest.approx(offsets_v[0], abs=1e-6)


def test_a_borrowed_curve_widens_sigma():
    borrowed = cw.load_cell({"chemistry": "nmc", "capacity_ah": 3})
    sigmas = []
    for cell in (borrowed, attrs.evolve(borrowed, borrowed=())):
        pack = pack_of(cell, 0.9, estimators=["ekf"])
        pack.run("Discharge at 0.5C until 50% SoC")
        sigmas.append(pack.bms.soc_sigma)
    assert sigmas[0] == pytest.approx(np.hypot(sigmas[1], 0.04), rel=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_a_home_battery_that_is_not_full_for_a_month(seed):
    """Its cells have another size and resistance than the BMS is told."""
    unlike = cw.load_cell(HOME_CELL | {"dc_resistance_ohm": 0.0015})
    error, within, health, jump = month_at_home(seed, unlike)
    assert within > 0.95
    assert health < 0.03
    assert jump < 0.01
    assert error < 0.08  # the bound on the evidence page; most draws meet the aim of 0.05
