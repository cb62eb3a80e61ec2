"""Soylu's classifier: networks on current, voltage and power, and the first two's fall in 400 s.

As on her bench, the networks are for one load. They are trained on the spot, on simulated
discharges of each suspect at about the log's own.
"""

from collections.abc import Sequence

import numpy as np

from cellwarden.core.run.runner import uninterrupted
from cellwarden.estimators.networks.perceptron import fit_perceptron
from cellwarden.lab.logs.packs import load_pack
from cellwarden.plugins import CellModel, Floats
from cellwarden.profiles import Trace

from .stretch import Stretch

WINDOW_S, READING_S = 400.0, 10.0  # each end of a window is the mean of so many seconds
UNITS, WINDOWS, MOST_JUDGED = 16, 50, 20  # of each suspect, of each unit, and of the log
LOAD_SIGMA, NOISE_SHARE = 0.05, 3e-4
SPREAD = {"capacity": 0.06, "resistance": 0.2}
C_RATES = (0.1, 2.0)  # where a suspect's size is unknown
HIDDEN, EPOCHS, RIDGE = (14,), 40, 1e-5
MARGIN = 0.1  # of an input's range, by which it may pass what training saw

Unit = tuple[CellModel, int, float | None]  # a cell, how many in series, and a group's capacity


def _inputs(time_s: Floats, current_a: Floats, voltage_v: Floats, ends_s: Floats) -> Floats:
    """A row for each window. An angle is that whose tangent is the fall, in volts or amperes."""

    def reading(values: Floats, until_s: Floats) -> Floats:
        area = np.r_[0, np.cumsum(values[1:] * np.diff(time_s))]
        before, after = (np.interp(until_s - back_s, time_s, area) for back_s in (READING_S, 0))
        return np.asarray((after - before) / READING_S)

    amps, volts = reading(current_a, ends_s), reading(voltage_v, ends_s)
    first_a, first_v = (
        reading(each, ends_s - WINDOW_S + READING_S) for each in (current_a, voltage_v)
    )
    angles = np.degrees(np.arctan([first_a - amps, first_v - volts]))
    return np.column_stack([amps, volts, amps * volts, *angles])


def _examples(
    unit: Unit, stretch: Stretch, by_resistor: bool, random: np.random.Generator
) -> Floats:
    (cell, series, known_ah), found = unit, [np.empty((0, 5))]
    for _ in range(UNITS):
        size_ah = known_ah or stretch.load_a / np.exp(random.uniform(*np.log(C_RATES)))
        spread = {"seed": int(random.integers(2**31)), **SPREAD}
        keys = {"cell": cell.scaled(size_ah / cell.capacity_ah), "layout": {"series": series}}
        pack = load_pack(
            {**keys, "spread": spread, "ambient_c": stretch.ambient_c, "protection": False}
        )
        amps = stretch.load_a * np.exp(random.normal(0, LOAD_SIGMA))
        load = f"{stretch.level_v / amps} Ohm" if by_resistor else f"{amps} A"
        until = f"until {0.75 * series * cell.mean_ocv_v} V or 0% SoC"
        run = uninterrupted(
            pack.run(f"Discharge at {load} {until}", max(3600 * size_ah / amps / 2000, 1.0))
        )
        if run.time_s[-1] > WINDOW_S:
            shares = np.r_[np.zeros(WINDOWS // 10), random.random(WINDOWS)]  # many logs start full
            ends_s = WINDOW_S + shares * (run.time_s[-1] - WINDOW_S)
            found.append(_inputs(run.time_s, run.current_a, run.voltage_v, ends_s))
    inputs = np.concatenate(found)
    sizes = np.array([stretch.load_a, stretch.level_v])
    noise = NOISE_SHARE * np.r_[sizes, sizes.prod(), np.degrees(sizes)]
    return np.asarray(inputs + noise * random.standard_normal(inputs.shape))


def classify(log: Trace, stretch: Stretch, units: Sequence[Unit]) -> Floats:
    """Each unit's output from 0 to 1, as a mean over the log's windows; 0 for an unlike log."""
    assert log.current_a is not None and log.voltage_v is not None  # noqa: PT018
    start_s, end_s = stretch.time_s[0], stretch.time_s[-1]
    rows = np.isfinite(log.current_a + log.voltage_v)
    windows = int(np.clip((end_s - start_s) // WINDOW_S, 1, MOST_JUDGED))
    ends_s = np.linspace(end_s, start_s + WINDOW_S, windows)
    seen = _inputs(log.time_s[rows], log.current_a[rows], log.voltage_v[rows], ends_s)
    # Through a resistor, the current falls by the same share as the voltage.
    by_resistor = np.sum(seen[:, 3] / seen[:, 0]) > 0.5 * np.sum(seen[:, 4] / seen[:, 1])
    random = np.random.default_rng(0)
    examples = [_examples(unit, stretch, bool(by_resistor), random) for unit in units]
    inputs = np.concatenate([np.empty((0, 5)), *examples])
    if not len(inputs):
        return np.zeros(len(units))
    margin = MARGIN * np.ptp(inputs, axis=0)
    is_known = ((seen >= inputs.min(0) - margin) & (seen <= inputs.max(0) + margin)).all(axis=1)
    # By quartiles, since the knee at the end of each discharge would flatten all else.
    middle, width = (
        np.median(inputs, axis=0),
        np.ptp(np.quantile(inputs, [0.25, 0.75], axis=0), axis=0),
    )
    inputs, seen = (np.arcsinh((each - middle) / width) for each in (inputs, seen))
    labels = np.repeat(np.eye(len(units)), [len(each) for each in examples], axis=1)
    networks = (
        fit_perceptron(inputs, is_it, HIDDEN, True, EPOCHS, RIDGE, random) for is_it in labels
    )
    return np.array([np.mean(network(seen).clip(0, 1) * is_known) for network in networks])
