"""For the pack `auto`: identifies the battery in the background, and again as it learns more."""

import math
import threading
from collections import deque
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from attrs import frozen

from cellwarden.core.loading import from_data
from cellwarden.lab.store.records import Sample
from cellwarden.plugins import CellwardenError
from cellwarden.profiles import Trace

from .judge import Judge
from .watching import identified_pack, with_estimator

FIRST_TRY_S, LAST_TRY_S = 420.0, 3000.0  # of discharge
SPACING_S = 0.9
MOST_KEPT = 10_000


@frozen
class Verdict:
    """`identified` holds the descriptor's data as `pack`, and what `identify` says as `summary`."""

    judge: Judge
    identified: dict[str, Any]


def judge_of(identified: dict[str, Any]) -> Judge:
    return Judge(with_estimator(from_data(identified["pack"], Path()), None, None))


class Identifier:
    def __init__(self, series: int | None) -> None:
        self._series, self._kept = series, deque[Sample](maxlen=MOST_KEPT)
        self._discharged_s, self._due_s, self._gap = 0.0, FIRST_TRY_S, False
        self._thread: threading.Thread | None = None
        self._outcome: Verdict | str | None = None
        self._settled = False

    def already_knows(self, identified: dict[str, Any]) -> None:
        """Only a longer discharge than the one that told it may overrule a stored verdict."""
        self._due_s = 2 * identified["summary"]["duration_s"]

    def take(self, sample: Sample) -> None:
        self._gap |= sample.gap
        since_s = sample.time_s - self._kept[-1].time_s if self._kept else math.inf
        if since_s < SPACING_S or self._settled:
            return
        if sample.current_a > 0 and self._kept and not self._gap:
            self._discharged_s += since_s
        self._kept.append(attrs.evolve(sample, gap=self._gap))
        self._gap = False

    def outcome(self, wait: bool = False) -> Verdict | str | None:
        """A verdict whose BMS has seen the samples so far, or why there is none; or nothing new."""
        if self._thread is None and self._discharged_s >= self._due_s and not self._settled:
            self._due_s = self._discharged_s + min(self._discharged_s, 3600.0)
            self._thread = threading.Thread(target=self._work, args=[list(self._kept)], daemon=True)
            self._thread.start()
        if self._thread is None:
            return None
        self._thread.join(None if wait else 0)
        if self._thread.is_alive():
            return None
        outcome, self._outcome, self._thread = self._outcome, None, None
        if isinstance(outcome, Verdict):
            seen = outcome.judge.last
            for sample in self._kept:
                if seen is None or sample.time_s > seen.time_s:
                    outcome.judge.take(sample)
            self._settled = self._discharged_s >= LAST_TRY_S
        return outcome

    def _work(self, samples: list[Sample]) -> None:
        def column(name: str) -> Any:
            return np.array([getattr(each, name) for each in samples])

        celsius = column("temperature_c")
        log = Trace(
            column("time_s"),
            column("current_a"),
            voltage_v=column("voltage_v"),
            temperature_c=celsius if np.isfinite(celsius).all() else None,
            name="the battery",
        )
        try:
            data, summary = identified_pack(log, len(samples[-1].group_voltage_v) or self._series)
            identified = {"pack": data, "summary": summary}
            judge = judge_of(identified)
            for sample in samples:
                judge.take(sample)
            self._outcome = Verdict(judge, identified)
        except CellwardenError as error:
            self._outcome = str(error)
