"""What the page draws over time: the last few minutes in full, and the whole run thinned."""

import threading
from collections import deque

import numpy as np

from cellwarden.app.plots.thinning import Line, Thinner, thinned
from cellwarden.lab.store.records import Sample
from cellwarden.plugins import Floats

RECENT_S, RECENT_ROWS = 600.0, 3000
FOLDED_ROWS = 2000
NUMBERS = ("time_s", "current_a", "voltage_v", "soc", "soc_sigma", "ambient_c", "gap")
NAMES = (
    *NUMBERS,
    *(f"{e}_{q}" for q in ("group_voltage_v", "temperature_c") for e in ("min", "max")),
)
Row = tuple[float, ...]


def with_gaps(columns: dict[str, Floats]) -> dict[str, Floats]:
    """A row of NaN before each gap, so that no line is drawn across it."""
    rows = np.flatnonzero(columns["gap"])
    return {
        name: np.insert(values, rows, values[rows] if name == "time_s" else np.nan)
        for name, values in columns.items()
        if name != "gap"
    }


def _columns(rows: list[Row]) -> dict[str, Floats]:
    return with_gaps(dict(zip(NAMES, np.array(rows).reshape(-1, len(NAMES)).T, strict=True)))


def _extremes(values: Floats) -> tuple[float, float]:
    return np.fmin.reduce(values, initial=np.nan), np.fmax.reduce(values, initial=np.nan)


class Trends:
    """Its memory does not grow with the run. One thread adds to it, and others may read."""

    def __init__(self) -> None:
        self._lock, self._whole = threading.Lock(), Thinner()
        self._unfolded, self._recent = list[Row](), deque[Row](maxlen=RECENT_ROWS)

    def add(self, sample: Sample) -> None:
        numbers = (getattr(sample, name) for name in NUMBERS)
        row = (*numbers, *_extremes(sample.group_voltage_v), *_extremes(sample.probes_c))
        with self._lock:
            self._unfolded.append(row)
            if not self._recent or row[0] - self._recent[-1][0] >= RECENT_S / RECENT_ROWS:
                self._recent.append(row)
            if len(self._unfolded) >= FOLDED_ROWS:
                self._fold()

    def _fold(self) -> dict[str, Line]:
        if self._unfolded:
            self._whole(_columns(self._unfolded))
            self._unfolded = []
        return self._whole.lines()

    def lines(self, whole: bool) -> dict[str, Line]:
        with self._lock:
            if whole:
                return self._fold()
            rows = [row for row in self._recent if row[0] >= self._recent[-1][0] - RECENT_S]
        return thinned(_columns(rows)) if rows else {}
