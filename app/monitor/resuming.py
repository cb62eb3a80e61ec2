"""Takes up a battery's estimator where an earlier monitor left it."""

import json
import math
from pathlib import Path
from typing import Any

import attrs
from attrs import frozen

from cellwarden.lab.store.reading import opened
from cellwarden.lab.store.records import Sample
from cellwarden.lab.store.schema import DiskError

from .timeline import EPOCH_S, STEADY_S


@frozen
class Past:
    snapshot: str
    identified: dict[str, Any] | None
    samples: list[Sample]


def past_of(path: Path, battery: str) -> Past | None:
    """Also refuses, before anything is written, a file that is no store of this version."""
    try:
        with opened(path, create=True) as store:
            found = store.last_state(battery)
    except DiskError:
        if not (path.exists() and path.stat().st_size):
            return None
        with opened(path, alone=True) as store:
            found = store.last_state(battery)
    if found is None:
        return None
    state, samples = found
    return Past(state.snapshot, json.loads(state.identified or "null"), samples)


def downtime_s(last: Sample, first: Sample, live: bool) -> float | None:
    """How long lies between two runs; `None` if a log does not carry on from the last one."""
    by_source_s = first.source_time_s - last.source_time_s
    if not live:
        return by_source_s if by_source_s >= 0 else None
    by_clock_s = max(first.unix_time_s - last.unix_time_s, 0.0)
    # A device whose clock restarted may by now have run past the old reading.
    agrees = 0 <= by_source_s < EPOCH_S and by_clock_s - by_source_s < STEADY_S
    return by_source_s if agrees else 0.0 if math.isnan(by_clock_s) else by_clock_s


def before(first: Sample, last: Sample, down_s: float) -> Sample:
    """The last run's final sample, on the clock of this run."""
    return attrs.evolve(last, time_s=first.time_s - down_s)
