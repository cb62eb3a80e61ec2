"""Reports what befalls the monitoring, without flooding the screen or the store."""

import time
from collections import Counter, deque
from collections.abc import Callable

from cellwarden.lab.store.records import Notice

WINDOW_S, MOST_IN_WINDOW = 10.0, 10
MOST_SHOWN = 20


class Notices:
    def __init__(self, report: Callable[[Notice], None]) -> None:
        self.counts, self.recent = Counter[str](), deque[Notice](maxlen=MOST_SHOWN)
        self._report, self._in_window, self._since_s = report, Counter[str](), time.monotonic()

    def tell(self, kind: str, text: str) -> None:
        self.counts[kind] += 1
        self._in_window[kind] += 1
        if self._in_window[kind] <= MOST_IN_WINDOW:
            self._pass_on(kind, text)

    def _pass_on(self, kind: str, text: str) -> None:
        self.recent.append(notice := Notice(time.time(), kind, text))
        self._report(notice)

    def sum_up(self, now: bool = False) -> None:
        """Once a window has passed, say how many were held back."""
        if now or time.monotonic() - self._since_s >= WINDOW_S:
            for kind, count in self._in_window.items():
                if count > MOST_IN_WINDOW:
                    self._pass_on(kind, f"and {count - MOST_IN_WINDOW:,} more of this kind")
            self._in_window, self._since_s = Counter(), time.monotonic()
