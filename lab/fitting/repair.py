"""Mends two faults of loggers that would make a fit wrong, and leave its error small."""

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from cellwarden.plugins import Floats
from cellwarden.profiles import Trace

MOST_LAG_ROWS = 3
LAG_RATIO, LAG_SIGMAS = 4.0, 8.0  # how far a late answer must stand out from a prompt one
LARGE_STEP, LEAST_LAGGING = 0.2, 0.75  # of the largest step, and of all such steps
JUMP_SHARE = 0.03  # of the voltage: less does no harm
JUMP_RATIO = 10.0  # over the changes in the rows around
AROUND_ROWS = 11
RECOVERS_SHARE = 0.1  # of the charge moved: at once, no cell regains its voltage of so long before
MOST_NAMED = 3


def _share_lagging(time_s: Floats, current_a: Floats, volts: Floats, lag: int) -> float:
    """Of the large steps. An answer that is larger only for a longer interval shows no lag."""
    dt_s, steps_a, drops_v = np.diff(time_s), np.diff(current_a), -np.diff(volts)
    at = np.flatnonzero(np.abs(steps_a) >= LARGE_STEP * np.abs(steps_a).max())
    then = np.clip(at + lag, 0, len(dt_s) - 1)
    larger = (drops_v[then] - drops_v[at]) * steps_a[at] > 0
    return float(np.mean(larger & (dt_s[then] <= LAG_RATIO * dt_s[at])))


def _lag_rows(time_s: Floats, current_a: Floats, volts: Floats) -> tuple[int, float]:
    """By how many rows the voltage follows the current, and the resistance that it then shows.

    A cell answers a step most in the row of the step itself, and less in each one after.
    """
    lags = np.arange(-MOST_LAG_ROWS, MOST_LAG_ROWS + 1)
    steps_a, drops_v = np.pad(np.diff(current_a), MOST_LAG_ROWS), -np.diff(volts)
    if len(drops_v) < 4 * len(lags):
        return 0, 0.0
    read = np.isfinite(drops_v)
    shifted_a = np.lib.stride_tricks.sliding_window_view(steps_a, len(lags))[read, ::-1]
    inverse = np.linalg.pinv(shifted_a.T @ shifted_a)
    ohms = inverse @ (shifted_a.T @ drops_v[read])
    most, prompt_ohm = int(np.argmax(ohms)), max(float(ohms[MOST_LAG_ROWS]), 0.0)
    sigma_ohm = np.std(drops_v[read] - shifted_a @ ohms) * np.sqrt(abs(inverse[most, most]))
    stands_out = ohms[most] > max(LAG_RATIO * prompt_ohm, LAG_SIGMAS * sigma_ohm)
    if stands_out and _share_lagging(time_s, current_a, volts, lags[most]) >= LEAST_LAGGING:
        return int(lags[most]), float(ohms[most])
    return 0, prompt_ohm


def _outliers(time_s: Floats, current_a: Floats, unloaded_v: Floats) -> NDArray[np.bool_]:
    """Lone readings that jump away with no cause in the current."""
    lone = np.zeros(len(time_s), bool)
    if len(lone) < AROUND_ROWS:
        return lone
    rises_v = np.diff(unloaded_v)
    usual_v = median_filter(np.abs(rises_v), AROUND_ROWS, mode="mirror")
    jumps = np.abs(rises_v) > np.maximum(JUMP_SHARE * np.median(unloaded_v), JUMP_RATIO * usual_v)
    steady = np.abs(np.diff(current_a)) <= 0.01 * np.abs(current_a).max()
    causeless = jumps & steady
    lone[1:-1] = causeless[:-1] & causeless[1:] & (rises_v[:-1] * rises_v[1:] < 0)
    # At the ends there is one neighbour, and only a jump against the current is surely wrong.
    lone[0] = jumps[0] and rises_v[0] * current_a[1] > 0 and abs(current_a[0]) <= abs(current_a[1])
    lone[0] &= not lone[1]
    if jumps[-1] and rises_v[-1] * current_a[-2] > 0 and not lone[-2]:
        moved_as = np.cumsum(np.abs(current_a[1:]) * np.diff(time_s))
        earlier_v = unloaded_v[np.searchsorted(moved_as, (1 - RECOVERS_SHARE) * moved_as[-1])]
        lone[-1] = steady[-1] or (unloaded_v[-1] - earlier_v) * current_a[-2] > 0
    return lone


def repaired(log: Trace, current_a: Floats, volts: Floats) -> tuple[Trace, list[str]]:
    """The log with `volts` mended as its voltage, and a warning for each thing done."""
    said = []
    # Without the last row, which is yet to be judged.
    lag, ohm = _lag_rows(log.time_s[:-1], current_a[:-1], volts[:-1])
    if lag:
        volts = np.pad(volts, MOST_LAG_ROWS, constant_values=np.nan)[MOST_LAG_ROWS + lag :]
        volts = volts[: len(log)]
        rows = f"{abs(lag)} row{'s' * (abs(lag) > 1)} {'late' if lag > 0 else 'early'}"
        said.append(f"{log.name}: its voltage is logged {rows}, and was moved to its current")
    read = np.flatnonzero(np.isfinite(volts))
    unloaded_v = (volts + ohm * current_a)[read]
    if len(lone := read[_outliers(log.time_s[read], current_a[read], unloaded_v)]):
        named = ", ".join(f"{volts[k]:.4g} V at {log.time_s[k]:g} s" for k in lone[:MOST_NAMED])
        more = f", and {len(lone) - MOST_NAMED} more" * (len(lone) > MOST_NAMED)
        said.append(f"{log.name}: lone jumps in its voltage were left out: {named}{more}")
        volts = volts.copy()
        volts[lone] = np.nan
    return attrs.evolve(log, voltage_v=volts) if said else log, said
