"""Places the logs on one SoC scale, and finds the capacity.

The log that covers most charge sets the scale, by the voltages at its two ends. The others are slid
along its curve to where they match best.
"""

import numpy as np
from attrs import frozen
from scipy.optimize import isotonic_regression

from cellwarden.plugins import CellModel, Floats, InputError

from .runs import ADVICE, Run

FULL, EMPTY = 0.93, 0.035  # an end beyond these on the chemistry's curve is taken as the very end
STARTS_FULL = 0.96  # on the cell's own curve, allowing for a rest in the cold
LEAST_RANGE = 0.3
GRID = np.linspace(0, 1, 401)


@frozen(eq=False, kw_only=True)
class Alignment:
    capacity_ah: float
    anchor: int
    initial_soc: list[float]
    ocv_v: Floats  # a first guess, over GRID
    resistance_ohm: float | None  # from the steps of current, if there are any
    saw_full: bool
    saw_empty: bool


def step_resistance(run: Run) -> float | None:
    amps, volts = np.diff(run.current_a), np.diff(run.voltage_v)
    steps = (np.abs(amps) > 0.2 * np.abs(run.current_a).max()) & np.isfinite(volts)
    ohms = -volts[steps] / amps[steps]
    # The lower quartile, as steps at either end of a discharge overstate it.
    return float(np.quantile(ohms[ohms > 0], 0.25)) if (ohms > 0).any() else None


def _widest_sweep(run: Run) -> tuple[float, int, int]:
    """The most charge between two rows, with the fuller one first.

    A charge counts for less than a discharge, since not all of it is stored.
    """
    out_ah, sweeps = run.out_ah, []
    for sign, trust in ((1, 1.0), (-1, 0.8)):
        gained = sign * out_ah - np.minimum.accumulate(sign * out_ah)
        end = int(np.argmax(gained))
        start = int(np.argmin(sign * out_ah[: end + 1]))
        top, bottom = (start, end) if sign > 0 else (end, start)
        sweeps.append((float(trust * gained[end]), top, bottom))
    return max(sweeps)


def _end_voltage(run: Run, unloaded_v: Floats, row: int, span_ah: float) -> float:
    """The best sign of the OCV near a row: the end of the longest rest there, if there is one."""
    near = (np.abs(run.out_ah - run.out_ah[row]) < 0.004 * span_ah) & np.isfinite(unloaded_v)
    resting = near & (np.abs(run.current_a) < 0.01 * span_ah)
    if resting.any():
        time_s = np.cumsum(run.dt_s)
        rested_s = time_s - np.maximum.accumulate(np.where(resting, 0, time_s))
        return float(unloaded_v[np.argmax(np.where(resting, rested_s, -1))])
    rows = np.flatnonzero(np.isfinite(unloaded_v))
    return float(unloaded_v[rows[np.argmin(np.abs(rows - row))]])


def _rough_curve(soc: Floats, volts: Floats, weights: Floats, chemistry: Floats) -> Floats:
    """A rising curve through the samples, continued in the chemistry's shape."""
    good = np.isfinite(volts) & (weights > 0)
    bins = np.clip(np.rint(soc[good] * (len(GRID) - 1)).astype(int), 0, len(GRID) - 1)
    totals = np.bincount(bins, weights[good], len(GRID))
    seen = totals > 0
    means = np.bincount(bins, (weights * volts)[good], len(GRID))[seen] / totals[seen]
    rising = isotonic_regression(means, weights=totals[seen]).x
    return np.asarray(chemistry + np.interp(GRID, GRID[seen], rising - chemistry[seen]))


def _slide(run: Run, capacity_ah: float, curve: Floats, ohm: float) -> float:
    """The initial SoC at which a run best follows `curve`, given a resistance of its own."""
    rows = np.flatnonzero(np.isfinite(run.voltage_v))
    rows = rows[:: len(rows) // 1500 + 1]
    if np.interp(run.voltage_v[rows[0]] + ohm * run.current_a[rows[0]], curve, GRID) > STARTS_FULL:
        return 1.0
    moved, amps = run.out_ah[rows] / capacity_ah, run.current_a[rows]
    soc = GRID[:, None] - moved
    drop_v = np.interp(soc, GRID, curve) - run.voltage_v[rows]
    ohms = np.clip(drop_v @ amps / (amps @ amps + 1e-30), ohm, 4 * ohm)
    misfit_v = np.abs(drop_v - ohms[:, None] * amps)
    # A flat curve says little, so the start and staying within the cell's range count too.
    beyond = np.maximum(soc - 1, 0).max(axis=1) + np.maximum(-soc, 0).max(axis=1)
    cost = misfit_v.mean(axis=1) + 0.5 * misfit_v[:, 0] + 0.1 * curve[-1] * beyond
    return float(GRID[np.argmin(cost)])


def align(
    runs: list[Run], chemistry: CellModel, given_soc: list[float] | None, capacity_ah: float | None
) -> Alignment:
    sweeps = [_widest_sweep(run) for run in runs]
    anchor = max(range(len(runs)), key=lambda index: sweeps[index][0])
    run, (_, top, bottom) = runs[anchor], sweeps[anchor]
    initial_soc = given_soc[anchor] if given_soc else None
    span_ah = run.out_ah[bottom] - run.out_ah[top]
    ohms = [step_resistance(each) for each in runs]
    known = [ohm for ohm in ohms if ohm]
    typical = float(np.quantile(known, 0.25)) if known else None
    usual = typical or float(chemistry.r0_ohm()) * chemistry.capacity_ah / (capacity_ah or span_ah)
    unloaded_v = run.voltage_v + min(ohms[anchor] or usual, 3 * usual) * run.current_a
    curve = chemistry.ocv_v(GRID)
    high, low = (
        float(np.interp(_end_voltage(run, unloaded_v, row, span_ah), curve, GRID))
        for row in (top, bottom)
    )
    saw_full, saw_empty = high >= FULL, low <= EMPTY
    high, low = 1.0 if saw_full else high, 0.0 if saw_empty else low
    start = -run.out_ah[top] / span_ah  # where the run starts, from 0 at its top to 1 at its bottom
    if initial_soc is not None and start < 0.5:
        high = min((initial_soc - start * low) / (1 - start), 1.0)
    elif initial_soc is not None:
        low = max((initial_soc - (1 - start) * high) / start, 0.0)
    covered = span_ah / capacity_ah if capacity_ah else high - low
    if covered < LEAST_RANGE:
        raise InputError(
            f"the widest log, {run.name}, moves {span_ah:.3g} Ah, about {max(covered, 0):.0%} of "
            f"the SoC range, and a fit needs at least {LEAST_RANGE:.0%}. {ADVICE}. If it does "
            f"cover more, the cell is not {chemistry.chemistry}: check --chemistry"
        )
    capacity_ah = capacity_ah or span_ah / covered
    high = low + covered if saw_empty and not saw_full and initial_soc is None else high
    soc = high - (run.out_ah - run.out_ah[top]) / capacity_ah
    sweep = slice(min(top, bottom), max(top, bottom) + 1)
    calm = np.sqrt(run.dt_s + 1e-3) / (0.05 + np.abs(run.current_a) / capacity_ah)
    curve = _rough_curve(soc[sweep], unloaded_v[sweep], calm[sweep], curve)
    starts = [
        _slide(each, capacity_ah, curve, min(ohm or usual, 8 * usual))
        for each, ohm in zip(runs, ohms, strict=True)
    ]
    starts[anchor] = float(np.clip(soc[0], 0, 1))
    return Alignment(
        capacity_ah=capacity_ah,
        anchor=anchor,
        initial_soc=given_soc or starts,
        ocv_v=curve,
        resistance_ohm=typical,
        saw_full=saw_full or high == 1,
        saw_empty=saw_empty or low == 0,
    )
