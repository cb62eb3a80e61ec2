"""What an experiment is made of."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from attrs import define, frozen

from cellwarden.core.bms.faults import Fault
from cellwarden.plugins import Floats
from cellwarden.profiles import Trace

NONE: Floats = np.zeros(0)
NUMBERS = (
    *("time_s", "current_a", "voltage_v", "temperature_c", "ambient_c", "ah"),
    *("soc", "soc_sigma", "estimated_capacity_ah", "unix_time_s", "source_time_s", "gap"),
)
ARRAYS = ("group_voltage_v", "group_temperature_c")
COLUMNS = ", ".join((*NUMBERS, *ARRAYS))


@define(kw_only=True, eq=False)
class Sample:
    """One set of readings, and what the BMS made of it. NaN is whatever is not known.

    `time_s` never goes back, while `source_time_s` is as the source gave it. `gap` says that
    nothing was read for a while before. `group_temperature_c` has a value for each probe.
    `has_probes`, which is not stored, tells a blank temperature from a source that has none.
    """

    time_s: float = math.nan
    current_a: float = math.nan
    voltage_v: float = math.nan
    temperature_c: float = math.nan
    ambient_c: float = math.nan
    ah: float = math.nan
    soc: float = math.nan
    soc_sigma: float = math.nan
    estimated_capacity_ah: float = math.nan
    unix_time_s: float = math.nan
    source_time_s: float = math.nan
    gap: bool = False
    group_voltage_v: Floats = NONE
    group_temperature_c: Floats = NONE
    has_probes: bool = False

    @property
    def probes_c(self) -> Floats:
        probes_c = self.group_temperature_c
        return probes_c if len(probes_c) else np.array([self.temperature_c])

    def to_row(self) -> list[Any]:
        blobs = (getattr(self, name).astype("<f8").tobytes() or None for name in ARRAYS)
        return [*(getattr(self, name) for name in NUMBERS), *blobs]

    @classmethod
    def from_row(cls, row: Any) -> "Sample":
        known = {name: row[name] for name in NUMBERS if row[name] is not None}
        known |= {name: np.frombuffer(row[name] or b"", "<f8") for name in ARRAYS}
        return cls(**known)


@frozen
class Alarm:
    """A trip or a warning that was raised, or with `cleared_s` one that has ended."""

    fault: Fault
    trip: bool
    cleared_s: float | None = None


@frozen
class Notice:
    """Something that befell the monitoring, rather than the battery."""

    unix_time_s: float
    kind: str
    text: str


@frozen
class State:
    """A BMS's snapshot; and for the pack `auto`, in JSON, what that was found to be."""

    snapshot: str
    identified: str | None


Record = Sample | Alarm | Notice | State


def samples_of(log: Trace) -> Iterator[Sample]:
    columns = log.columns()
    numbers = {name: columns[name] for name in NUMBERS if name in columns}
    arrays = {name: columns[name] for name in ARRAYS if name in columns}
    gaps = set(getattr(log, "gap_rows", ()))
    for row in range(len(log)):
        values: dict[str, Any] = {name: float(column[row]) for name, column in numbers.items()}
        values |= {name: column[row] for name, column in arrays.items()}
        yield Sample(**values, source_time_s=values["time_s"], gap=row in gaps)


def columns_of(rows: Sequence[Any], groups: int, probes: int) -> dict[str, Floats]:
    """Rows of `samples` as arrays, in which NULL and missing probes are NaN."""
    numbers = np.array([row[: len(NUMBERS)] for row in rows], float).reshape(-1, len(NUMBERS))
    columns = dict(zip(NUMBERS, numbers.T, strict=True))
    for name, width in zip(ARRAYS, (groups, probes), strict=True):
        if width:
            blank = np.full(width, np.nan, "<f8").tobytes()
            blobs = (((row[name] or b"") + blank)[: len(blank)] for row in rows)
            columns[name] = np.frombuffer(b"".join(blobs), "<f8").reshape(-1, width)
    return columns
