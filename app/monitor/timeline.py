"""Gives samples a time that never goes back, finds the gaps, and counts the charge."""

import math
import statistics
from collections import deque
from collections.abc import Callable, Iterator

from cellwarden.app.console import duration
from cellwarden.lab.store.records import Sample

LEAST_GAP_S, GAP_RATIO = 5.0, 10.0
STEADY_S = 600.0  # no current is taken to have lasted through a longer gap
EPOCH_S = 1e8  # a clock beyond this tells the date, and the experiment's own starts from 0


def through_gap(before: Sample, after: Sample) -> tuple[float, float]:
    """The current that likely flowed between two samples, and one sigma of the charge in Ah."""
    gap_s = after.time_s - before.time_s
    ends = [each.current_a if math.isfinite(each.current_a) else 0.0 for each in (before, after)]
    least_a, most_a = sorted(ends, key=abs)
    current_a = least_a if least_a * most_a > 0 and gap_s <= STEADY_S else 0.0
    # The load may have stopped or doubled. The cap keeps a sensor's offset from looking like use.
    return current_a, abs(most_a) * min(gap_s, STEADY_S) / 3600


class Timeline:
    """A stamp that jumps is held back for a while, since the next shows if it was only garbled."""

    def __init__(self, live: bool, tell: Callable[[str, str], None]) -> None:
        self._live, self._tell = live, tell
        self._last: Sample | None = None
        self._last_stamp_s = self._offset_s = math.nan
        self._intervals_s: deque[float] = deque(maxlen=8)
        self.held: Sample | None = None
        self.most_current_a = math.inf  # a larger one is not counted

    @property
    def _longest_s(self) -> float:
        """That is no gap. By the median, gaps do not count, but a slower pace soon does."""
        if not self._intervals_s:
            return STEADY_S
        return max(LEAST_GAP_S, GAP_RATIO * statistics.median_low(self._intervals_s))

    def _jumps(self, last: Sample, sample: Sample) -> bool:
        """Back, or further ahead than both its usual pace and our own clock explain."""
        waited_s = sample.unix_time_s - last.unix_time_s
        longest_s = self._longest_s if self._intervals_s else LEAST_GAP_S
        return not 0 <= _stamp_s(sample) - self._last_stamp_s <= max(longest_s, waited_s + 1)

    def _belies(self, held: Sample, sample: Sample) -> bool:
        """Whether `sample` carries on from the last one, with no place for `held` between."""
        last_s, next_s = self._last_stamp_s, _stamp_s(sample)
        return 0 <= next_s - last_s <= self._longest_s and not last_s <= _stamp_s(held) <= next_s

    def take(self, sample: Sample) -> Iterator[Sample]:
        if self.held and self._belies(self.held, sample):
            said = f"its time, {_stamp_s(self.held):.12g} s, is out of line"
            self._tell("garbled", f"a sample is left out: {said}")
            self.held = None
        yield from self.release()
        if self._live and self._last and self._jumps(self._last, sample):
            self.held = sample
        else:
            yield self._placed(sample)

    def release(self) -> Iterator[Sample]:
        held, self.held = self.held, None
        if held:
            yield self._placed(held)

    def _placed(self, sample: Sample) -> Sample:
        last, stamp_s = self._last, _stamp_s(sample)
        if last is None:
            self._offset_s = -stamp_s if abs(stamp_s) > EPOCH_S else 0.0
        elif stamp_s < self._last_stamp_s:
            waited_s = max(sample.unix_time_s - last.unix_time_s, 0.0)
            self._offset_s = last.time_s + waited_s - stamp_s
            went = f"from {self._last_stamp_s:.12g} to {stamp_s:.12g} s"
            self._tell("clock", f"the source's clock went back {went}: carrying on from there")
        sample.time_s = stamp_s + self._offset_s
        if last is not None:
            sample.time_s = max(sample.time_s, last.time_s)
            self._span(last, sample)
        elif math.isnan(sample.ah):
            sample.ah = 0.0
        self._last, self._last_stamp_s = sample, stamp_s
        return sample

    def _span(self, last: Sample, sample: Sample) -> None:
        dt_s = sample.time_s - last.time_s
        if self._live:
            sample.gap = dt_s > self._longest_s
        if dt_s > 0:
            self._intervals_s.append(dt_s)
        current_a = through_gap(last, sample)[0] if sample.gap else sample.current_a
        if sample.gap:
            guess = (
                f"{current_a:.3g} A is taken to have flowed" if current_a else "nothing is counted"
            )
            self._tell(
                "gap", f"no readings for {duration(dt_s)} before {sample.time_s:.1f} s: {guess}"
            )
        if math.isnan(sample.ah):
            believed = abs(current_a) < self.most_current_a
            sample.ah = last.ah + (current_a * dt_s / 3600 if believed else 0.0)


def _stamp_s(sample: Sample) -> float:
    return sample.unix_time_s if math.isnan(sample.source_time_s) else sample.source_time_s
