"""When samples come, by our own clock: what is stale, and what is worth a notice."""

import math
import statistics
import time
from collections import deque
from collections.abc import Callable

from cellwarden.app.console import duration

STALE_S, STALE_INTERVALS = 3.0, 3.0
SILENT_S = 10.0  # before a source that has sent nothing yet is reported
PACED_S = 0.005  # lines that come quicker than this may be a file, whose clock is its own
TOO_FAST = 300.0  # a clock in milliseconds, read as seconds, runs 1000 times too fast


class Arrivals:
    def __init__(self, source: str, tell: Callable[[str, str], None]) -> None:
        self._source, self._tell = source, tell
        self._intervals_s = deque[float](maxlen=8)
        self._begun_s, self._first_s, self._last_s = time.monotonic(), math.nan, math.nan
        self._told = set[str]()

    def note(self) -> None:
        now_s = time.monotonic()
        if math.isnan(self._last_s):
            self._first_s = now_s
        else:
            self._intervals_s.append(now_s - self._last_s)
        self._last_s = now_s
        self._told.discard("silence")

    @property
    def usual_s(self) -> float:
        return statistics.median_low(self._intervals_s.copy() or [0.0])

    @property
    def age_s(self) -> float:
        """NaN before the first sample."""
        return time.monotonic() - self._last_s

    @property
    def are_fresh(self) -> bool:
        return self.age_s <= max(STALE_S, STALE_INTERVALS * self.usual_s)

    def _once(self, matter: str, kind: str, text: str) -> None:
        if matter not in self._told:
            self._told.add(matter)
            self._tell(kind, text)

    def check(self, covered_s: float) -> None:
        """For a live source, whose samples so far cover `covered_s` by its own clock."""
        took_s = self._last_s - self._first_s
        if math.isnan(took_s):
            if time.monotonic() - self._begun_s > SILENT_S:
                self._once("silence", "source", f"no sample has yet come from {self._source}")
        elif not self.are_fresh:
            said = f"nothing from {self._source} for {duration(self.age_s)}"
            self._once("silence", "source", said)
        elif took_s > 2 and self.usual_s > PACED_S and covered_s > TOO_FAST * took_s:
            said = f"the source's clock runs {covered_s / took_s:.0f} times as fast as ours"
            self._once("pace", "clock", f"{said}: if it is not in seconds, give --time-unit")
