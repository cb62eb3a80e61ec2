"""The compiled step beside the equations of the manual, written plainly in NumPy."""

import numpy as np
import pytest

import cellwarden as cw

from support import RICH, pack_of

CELL = {
    **RICH,
    "rc": [
        {"r_ohm": {"soc": [0, 0.6, 1], "values": [0.03, 0.01, 0.012]}, "tau_s": 10},
        {"r_ohm": 0.015, "tau_s": {"temperature_c": [20, 27, 40], "values": [300, 200, 90]}},
    ],
    "diffusion": {"lag_s": 60, "tau_s": 150},
}


def reference(pack, currents_a, dt_s, link_ohm):
    """Yields the groups' voltages and the cells' temperatures after each step."""
    model, capacity_as = pack.descriptor.cell, 3600 * pack.cells.capacity_ah
    soc, celsius, factor = pack.cells.soc, pack.cells.temperature_c, pack.cells.resistance_factor
    amps, h, depletion, pairs_v = (
        pack.cells.current_a,
        0 * soc,
        0 * soc,
        [0 * soc for _ in model.rc],
    )
    width_v, rate = model.hysteresis.voltage_v(), model.hysteresis.rate
    lag_s, lag_kept = model.diffusion.lag_s(), np.exp(-dt_s / model.diffusion.tau_s())
    cooling = model.thermal.to_ambient_w_per_k

    def slope(at):
        axis = np.array(model.ocv_v.soc)
        return (np.diff(model.ocv_v.values) / np.diff(axis))[np.searchsorted(axis, at) - 1]

    for current_a in currents_a:
        at = (soc - depletion, celsius)
        kept = [np.exp(-dt_s / pair.tau_s(*at)) for pair in model.rc]
        ohms = [factor * pair.r_ohm(*at) for pair in model.rc]
        guess_a = amps + (current_a - amps.sum(axis=1, keepdims=True)) / amps.shape[1]
        source_v = model.ocv_v(*at) + width_v * h + slope(at[0]) * (1 - lag_kept) * depletion
        source_v -= sum(a * v for a, v in zip(kept, pairs_v, strict=True))
        ohm = factor * model.r0_ohm(*at) + sum((1 - a) * r for a, r in zip(kept, ohms, strict=True))
        ohm += slope(at[0]) * (dt_s + (1 - lag_kept) * lag_s) / capacity_as
        ohm += width_v * (1 + np.sign(guess_a) * h) * rate * dt_s / capacity_as
        conductance = 1 / (ohm + link_ohm)
        node_v = ((source_v * conductance).sum(axis=1) - current_a) / conductance.sum(axis=1)
        amps = (source_v - node_v[:, None]) * conductance

        moved = amps * dt_s / capacity_as
        heat_w = amps * (model.ocv_v(soc, celsius) - slope(soc) * moved - (source_v - ohm * amps))
        soc = soc - moved
        pairs_v = [a * v + (1 - a) * r * amps for a, v, r in zip(kept, pairs_v, ohms, strict=True)]
        lagged = lag_kept * depletion + (1 - lag_kept) * lag_s * amps / capacity_as
        with_room = np.minimum(lagged, depletion * ((1 - soc) / (1 - soc - moved)) ** 2)
        depletion = np.where((depletion > 0) & (amps < 0), with_room, lagged)
        h = -np.sign(amps) + (h + np.sign(amps)) * np.exp(-rate * np.abs(moved))
        steady_c = 25 + heat_w / cooling
        celsius = steady_c + (celsius - steady_c) * np.exp(
            -dt_s * cooling / model.thermal.heat_capacity_j_per_k
        )

        at = (soc - depletion, celsius)
        volts = (
            model.ocv_v(*at)
            + width_v * h
            - sum(pairs_v)
            - (factor * model.r0_ohm(*at) + link_ohm) * amps
        )
        yield volts.mean(axis=1), celsius


@pytest.mark.parametrize("layout", ["1s", "3s", "5s3p", "37s2p"])
def test_voltages_stay_within_a_nanovolt_of_the_reference(layout):
    spread = {"capacity": 0.03, "resistance": 0.1, "soc": 0.03}
    pack = pack_of(CELL, 0.7, layout=layout, spread=spread, wiring={"link_ohm": 0.003})
    amps = pack.descriptor.layout.parallel * np.random.default_rng(0).normal(3, 4, 600)
    volts, celsius = zip(*reference(pack, amps, 1.5, 0.003), strict=True)
    result = pack.run(cw.Trace(1.5 * np.arange(601), np.r_[0, amps]), record=["groups", "cells"])
    assert np.abs(result.group_voltage_v[1:] - volts).max() < 1e-9
    assert np.abs(result.cell_temperature_c[1:] - celsius).max() < 1e-9
