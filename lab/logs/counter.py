"""Follows a tester's Ah counters through their restarts, and bridges gaps with them."""

import numpy as np
from attrs import evolve, frozen

from cellwarden.plugins import Floats

from .clock import GAP_FACTOR, typical_step_s
from .log import Mask, Rows

WORTH_BRIDGING = 0.001  # of the counter's range


@frozen
class Counter:
    """For each interval between rows: the net charge taken out, and whether a count restarted."""

    moved_ah: Floats
    restarts: Mask
    resolution_ah: float
    largest_ah: float

    @property
    def ah(self) -> Floats:
        total_ah = np.zeros(len(self.moved_ah) + 1)
        np.cumsum(self.moved_ah, out=total_ah[1:])
        return np.add(np.round(total_ah, 12, out=total_ah), 0.0, out=total_ah)


def _resolution(changes: Floats) -> float:
    least = np.min(np.abs(changes), where=changes != 0, initial=np.inf)
    return float(least) if np.isfinite(least) else 0.0


def _follow(count_ah: Floats, expected_ah: Floats, steps_s: Floats, only_rises: bool) -> Counter:
    """A count has restarted where its new value, rather than its change, is what flowed."""
    moved_ah = np.diff(count_ah)
    resolution_ah = _resolution(moved_ah)
    # A count that restarts gets smaller or changes sign, or else hides too little to matter.
    rows = np.flatnonzero(moved_ah * count_ah[:-1] < 0)
    old, new, flowed = count_ah[rows], count_ah[rows + 1], expected_ah[rows]
    miss = np.abs(moved_ah[rows] - flowed)
    earlier = np.abs(expected_ah[np.maximum(rows - 1, 0)])
    usual = np.maximum(np.abs(flowed), np.where(steps_s[rows] > 0, earlier, 0))
    is_restart = (miss > usual + resolution_ah) & (np.abs(new - flowed) < 0.5 * miss)
    is_restart &= np.abs(new) <= 2 * usual + 2 * resolution_ah
    is_gap = steps_s[rows] > GAP_FACTOR * steps_s[np.maximum(rows - 1, 0)]
    is_restart |= (new == 0) & ((miss > 0.5 * np.abs(old)) | is_gap)
    if only_rises:
        is_restart |= new < 0.9 * old
    restarts = np.zeros(len(moved_ah), bool)
    restarts[rows[is_restart]] = True
    moved_ah[rows[is_restart]] = new[is_restart]
    return Counter(moved_ah, restarts, resolution_ah, float(np.abs(count_ah).max()))


def from_pair(in_ah: Floats, out_ah: Floats, time_s: Floats, current_a: Floats) -> Counter:
    steps_s = np.diff(time_s)

    def follow(count_ah: Floats, way: int) -> Counter:
        flowed_ah = np.maximum(way * current_a[1:], 0) * steps_s / 3600
        sizes_ah = count_ah if count_ah.min() >= 0 else np.abs(count_ah)
        return _follow(sizes_ah, flowed_ah, steps_s, only_rises=True)

    out, into = follow(out_ah, 1), follow(in_ah, -1)
    resolution_ah = min({out.resolution_ah, into.resolution_ah} - {0}, default=0)
    restarts, largest_ah = out.restarts | into.restarts, max(out.largest_ah, into.largest_ah)
    return Counter(out.moved_ah - into.moved_ah, restarts, resolution_ah, largest_ah)


def from_one(
    count_ah: Floats, time_s: Floats, current_a: Floats, voltage_v: Floats | None
) -> Counter:
    """One count may rise on discharge, on charge or on both: the current shows which."""
    steps_s = np.diff(time_s)
    flowed_ah = current_a[1:] * steps_s / 3600
    ways = np.sign(np.diff(count_ah))
    ways *= np.abs(current_a[1:])
    along, regardless = float(ways @ np.sign(current_a[1:])), float(ways.sum())
    del ways
    if regardless <= 1.02 * abs(along) or count_ah.min() < 0:
        return _follow(count_ah if along >= 0 else -count_ah, flowed_ah, steps_s, only_rises=False)
    counter = _follow(count_ah, np.abs(flowed_ah), steps_s, only_rises=True)
    ways = np.sign(np.where(current_a[1:] != 0, current_a[1:], current_a[:-1]))
    if voltage_v is not None:  # between two rests, only the voltage tells which way it went
        ways = np.where(ways != 0, ways, -np.sign(np.nan_to_num(np.diff(voltage_v))))
    return evolve(counter, moved_ah=counter.moved_ah * ways)


def stretch(counter: Counter, time_s: Floats, current_a: Floats, gaps: Rows) -> float | None:
    """The charge by the current, over that by the counter; None if too little moved to tell."""
    flowed_ah = np.abs(current_a[1:]) * np.diff(time_s) / 3600
    counted_ah = np.abs(counter.moved_ah)
    left_out = counter.restarts | (flowed_ah == 0)
    left_out[gaps - 1] = True
    flowed_ah[left_out] = counted_ah[left_out] = 0
    if counted_ah.sum() <= 8 * counter.resolution_ah:
        return None
    ratio = float(flowed_ah.sum() / counted_ah.sum())
    # A few samples of a changing current say little, short of a wrong unit.
    return None if np.count_nonzero(flowed_ah) < 10 and 0.1 < ratio < 10 else ratio


def unlogged(counter: Counter, time_s: Floats, current_a: Floats, gaps: Rows) -> Rows:
    """The rows that end a long interval in which the counter and the current clearly differ."""
    steps_s = np.diff(time_s)
    rows = np.union1d(np.flatnonzero(steps_s > 3 * typical_step_s(time_s)), gaps - 1)
    flowed_ah = current_a[rows + 1] * steps_s[rows] / 3600
    # Sparse rows of a tapering charge are samples worth keeping, so they must be further out.
    share = WORTH_BRIDGING * np.where(np.isin(rows + 1, gaps), 1, 20)
    range_ah = min(float(np.ptp(counter.ah)), counter.largest_ah)
    least_ah = np.maximum(share * range_ah, 1.5 * counter.resolution_ah)
    miss_ah = np.abs(counter.moved_ah[rows] - flowed_ah)
    found: Rows = rows[(miss_ah > least_ah) & (miss_ah > 0.01 * np.abs(flowed_ah))] + 1
    return found
