"""Properties over all chemistries, temperatures, spreads, weak groups, sensors and steps.

Safety holds for every pack. The other bounds are those that the evidence page states.
"""

import functools

import numpy as np
import pytest

import cellwarden as cw

import promises

pytestmark = pytest.mark.compiled
SEEDS = range(28)
allowed_loads = functools.cache(lambda seed, draw: list(promises.allowed_loads(seed, draw)))


def packs(hard, hard_wide):
    """The first few of each kind, and those in which a limit is nearest to being passed."""
    plain = [pytest.param(seed, promises.drawn, id=f"{seed}") for seed in (*SEEDS, *hard)]
    wide = (*range(36), *hard_wide)
    return plain + [pytest.param(seed, promises.widened, id=f"wide-{seed}") for seed in wide]


@pytest.mark.parametrize(("seed", "draw"), packs([675], [438, 467, 1664, 1790, 100250]))
def test_an_allowed_load_never_trips(seed, draw):
    assert [trips for trips, _ in allowed_loads(seed, draw)] == [False] * 4


@pytest.mark.parametrize(("seed", "draw"), packs([306, 369, 747, 750], [45, 205, 739, 1061, 1499]))
def test_follow_never_trips(seed, draw):
    summary = promises.followed(seed, draw)
    assert (summary["stop_reason"], summary["faults"]) == ("completed", [])


def test_allowed_loads_are_not_too_cautious():
    is_most = [each for seed in SEEDS for _, each in allowed_loads(seed, promises.drawn)]
    assert np.mean(is_most) >= 0.98


def test_time_left_is_within_five_per_cent_in_nine_packs_of_ten():
    """The weak group has its full capacity here. For one that lacks it, see the manual."""
    worst = [np.abs(list(promises.time_left_errors(seed, 1.0))).max() for seed in SEEDS]
    assert np.quantile(worst, 0.9) <= 0.05


@pytest.mark.parametrize("seed", SEEDS)
def test_default_balancer_costs_under_a_third_of_a_per_cent_in_a_month(seed):
    """It levels the tops, and so may take away a lead that happened to help the smallest group."""
    gain, loss, removed = promises.month_of_balancing(seed)
    assert gain > -1 / 300
    assert loss <= 2 * removed + 1e-4


@pytest.mark.parametrize("seed", SEEDS)
def test_rows_add_up_to_the_summary(seed):
    descriptor, rng = promises.drawn(seed, coldest_c=5)
    kind = ["resistor", "flyback", "capacitor"][seed % 3]
    balancer = {"kind": kind, "strategy": {"kind": "burst", "band": 0, "on_s": 70}}
    pack = cw.load_pack(descriptor | {"balancer": balancer})
    load = ["Square from 0.4C to -0.1C every 7 min for 1 h", "Rest for 20 min", "Charge for 30 min"]
    every_s = promises.any_dt_s(rng) * rng.integers(2)
    signals = ["power_w", "balancer_loss_w", "group_balancer_current_a", "cell_current_a"]
    result = pack.run(load, promises.any_dt_s(rng), record=signals, record_every_s=every_s)
    hours, summary = np.diff(result.time_s) / 3600, result.summary
    balancer_ah = hours @ result.group_balancer_current_a[1:]
    assert summary["balancer_loss_wh"] > 0
    assert [
        hours @ result.current_a[1:],
        hours @ result.power_w[1:],
        hours @ result.balancer_loss_w[1:],
        balancer_ah.sum(),
    ] == pytest.approx(
        [
            summary[name]
            for name in ("charge_out_ah", "energy_out_wh", "balancer_loss_wh", "balancer_charge_ah")
        ],
        rel=1e-6,
        abs=1e-9,
    )
    cells_ah = hours @ result.cell_current_a[1:].sum(axis=2)
    assert cells_ah == pytest.approx(summary["charge_out_ah"] + balancer_ah, rel=1e-6)
