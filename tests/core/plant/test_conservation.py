import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cellwarden as cw

from support import CHEMISTRIES, PLAIN, RICH, pack_of


@st.composite
def packs(draw):
    cell = {
        **PLAIN,
        "r0_ohm": draw(st.floats(0.005, 0.1)),
        "rc": RICH["rc"][: draw(st.integers(0, 2))],
        "hysteresis": draw(st.sampled_from([None, RICH["hysteresis"]])),
        "diffusion": draw(st.sampled_from([None, {"lag_s": 100, "tau_s": 50}])),
        "thermal": RICH["thermal"],
    }
    return pack_of(
        cell,
        layout={"series": draw(st.integers(1, 20)), "parallel": draw(st.integers(1, 4))},
        spread={"seed": draw(st.integers(0, 99)), "capacity": 0.05, "resistance": 0.2, "soc": 0.03},
        wiring={key: draw(st.floats(0, 0.01)) for key in ("link_ohm", "group_ohm", "pack_ohm")},
        balancer=draw(st.sampled_from([None, "resistor", "flyback", "capacitor"])),
    )


loads = st.lists(
    st.tuples(st.sampled_from(["Charge", "Discharge"]), st.floats(0.01, 1), st.integers(1, 200)),
    min_size=1,
    max_size=5,
).map(lambda steps: [f"{way} at {rate:.3f}C for {time} s" for way, rate, time in steps])


def stored_wh(pack):
    soc = pack.cells.soc
    return np.sum(pack.cells.capacity_ah * (3.0 * soc + 0.6 * soc**2))


@given(packs(), loads)
def test_charge_balances_in_every_group(pack, load):
    before_ah = (pack.cells.soc * pack.cells.capacity_ah).sum(axis=1)
    result = pack.run(load, record=["group_balancer_current_a", "cell_current_a"])
    drawn_a = result.current_a[:, None] + result.group_balancer_current_a
    assert result.cell_current_a.sum(axis=2) == pytest.approx(drawn_a, abs=1e-9)
    after_ah = (pack.cells.soc * pack.cells.capacity_ah).sum(axis=1)
    assert before_ah - after_ah == pytest.approx(drawn_a[1:].sum(axis=0) / 3600, abs=1e-11)


@given(packs(), loads)
def test_energy_balances(pack, load):
    before_wh = stored_wh(pack)
    result = pack.run(load, dt_s=0.1, record="cell_current_a")
    left_wh = sum(
        result.summary[key]
        for key in ("energy_out_wh", "heat_wh", "wiring_loss_wh", "balancer_loss_wh")
    )
    # Backward Euler prices each step's charge at the OCV of its end, which loses exactly this.
    moved_ah = result.cell_current_a[1:] * 0.1 / 3600
    numerical_wh = np.sum(0.6 * moved_ah**2 / pack.cells.capacity_ah)
    assert before_wh - stored_wh(pack) == pytest.approx(left_wh + numerical_wh, abs=1e-9)


@pytest.mark.parametrize("dt_s", [0.001, 1.0, 60.0, 3600.0])
@pytest.mark.parametrize("chemistry", CHEMISTRIES)
def test_unequal_parallel_cells_settle_without_ringing(chemistry, dt_s):
    overrides = [{"group": 1, "cell": 1, "soc": 0.9}]
    pack = pack_of(chemistry, 0.2, layout="1s2p", overrides=overrides)
    result = pack.run(f"Rest for {24 * dt_s} s", dt_s, record="cell_soc")
    gap = result.cell_soc[:, 0, 0] - result.cell_soc[:, 0, 1]
    assert np.all(np.diff(gap) < 1e-4)
    assert -1e-4 < gap[-1] < gap[0]


@pytest.mark.parametrize("step", ["Hold at 4.1 V", "Discharge at 2 W", "Discharge at 8 Ohm"])
def test_one_long_step_ends_where_many_short_ones_do(step):
    def end(dt_s):
        pack = pack_of(RICH, layout="1s3p", spread={"soc": 0.1, "resistance": 0.2})
        pack.run(f"{step} for 1 h", dt_s)
        return pack.cells.soc

    assert end(3600.0) == pytest.approx(end(0.5), abs=1e-3)


def test_long_step_reports_currents_that_account_for_its_charge():
    pack = pack_of(RICH, layout="1s2p", overrides=[{"group": 1, "cell": 1, "soc": 0.8}])
    before = pack.cells.soc
    pack.step(voltage_v=3.7, dt_s=3600.0)
    assert pack.cells.current_a == pytest.approx(2 * (before - pack.cells.soc))
    assert pack.cells.current_a.sum() == pytest.approx(pack.current_a)


def test_ideal_cells_on_tiny_links_conserve_charge():
    overrides = [{"group": 1, "cell": 1, "soc": 0.9}]
    cell = {**PLAIN, "r0_ohm": 0}
    pack = pack_of(cell, layout="1s2p", overrides=overrides, wiring={"link_ohm": 1e-10})
    pack.run("Rest for 10 s")
    assert pack.cells.soc == pytest.approx(0.7, abs=1e-9)


def test_weak_cell_limits_the_pack():
    pack = pack_of(soc=1.0, layout="3s2p", overrides=[{"group": 2, "cell": 1, "capacity_ah": 1.6}])
    result = pack.run("Discharge at 2 A until 0% SoC")
    assert result.summary["charge_out_ah"] == pytest.approx(3.6, abs=1e-3)
    assert pack.cells.current_a.sum(axis=1) == pytest.approx(2)


@pytest.mark.parametrize(("soc", "current_a"), [(0.0, -1.0), (1.0, 1.0)])
def test_flat_ocv_runs_from_either_end(soc, current_a):
    pack = pack_of({**PLAIN, "ocv_v": 3.3}, soc, layout="1s2p")
    assert pack.voltage_v == pytest.approx(3.3)
    assert pack.step(power_w=3.3 * current_a - 0.025) == pytest.approx(3.3 - 0.025 * current_a)


def test_start_below_the_allowed_window_makes_no_jump():
    pack = pack_of(soc=0.02, protection={"min_voltage_v": 3.2})
    before_wh = stored_wh(pack)
    result = pack.run("Charge at 1 A for 30 min")
    assert result.soc == pytest.approx(0.02 + result.time_s / 7200)
    given_wh = -result.summary["energy_out_wh"] - result.summary["heat_wh"]
    assert stored_wh(pack) - before_wh == pytest.approx(given_wh, rel=1e-4)


def test_hundred_thousand_cells():
    pack = cw.load_pack({"cell": RICH, "layout": "250s400p", "spread": {"capacity": 0.02}})
    pack.run("Discharge at 1C for 3 s")
    assert pack.cells.current_a.sum(axis=1) == pytest.approx(800)
    assert pack.cells.capacity_ah.std() == pytest.approx(0.04, rel=0.02)
