"""Checks what the methods are given, and finds the stretches of a log that they read."""

import numpy as np
from attrs import frozen
from numpy.typing import ArrayLike, NDArray

from cellwarden.core.arguments import within
from cellwarden.core.run.result import Result
from cellwarden.plugins import Floats, InputError
from cellwarden.plugins.errors import shown, under
from cellwarden.plugins.schema import structure
from cellwarden.profiles.trace import Trace, require_finite

Log = Trace | Result
REST_SHARE = 0.01  # of the peak current: below it, a reading is taken for the sensor's own error
SOC_SLACK = 0.1  # a rated capacity may be this far short of the true one


@frozen(eq=False)
class Samples:
    """The columns that every method needs. `out_ah` is the net charge out since the first row."""

    time_s: Floats
    current_a: Floats
    voltage_v: Floats
    out_ah: Floats

    @classmethod
    def of(cls, log: Log) -> "Samples":
        if not isinstance(log, Log):
            raise InputError(f"found {shown(log)}, but expected a Trace or the Result of a run")
        time_s, current_a, voltage_v = (
            _column(log, name) for name in ("time_s", "current_a", "voltage_v")
        )
        if not current_a[1:].any():
            raise InputError("the log holds only rest: run a test that draws current")
        if getattr(log, "ah", None) is None:
            ah = np.cumsum(current_a * np.diff(time_s, prepend=time_s[0])) / 3600
        else:
            ah = _column(log, "ah")  # a tester's count also covers what it did not log
        return cls(time_s, current_a, voltage_v, ah - ah[0])

    def soc(self, capacity_ah: float, initial_soc: float) -> Floats:
        start = within("initial_soc", initial_soc, 0, 1)
        soc = start - self.out_ah / positive("capacity_ah", capacity_ah)
        if soc.min() < -SOC_SLACK or soc.max() > 1 + SOC_SLACK:
            raise InputError(
                f"the counted SoC spans {soc.min():.2f} to {soc.max():.2f}: check capacity_ah, "
                "initial_soc, and that current is positive on discharge"
            )
        return soc

    def rests(self, rest_current_a: float | None) -> list[tuple[int, int]]:
        """The first and last row of each rest."""
        size_a = np.abs(self.current_a)
        if rest_current_a is None:
            rest_current_a = REST_SHARE * size_a.max()
        return runs(size_a <= within("rest_current_a", rest_current_a, 0))


def _column(log: Log, name: str) -> Floats:
    column: Floats | None = getattr(log, name, None)
    if column is None:
        raise InputError(f"the log has no {name}")
    require_finite(column, name)
    return column


def runs(holds: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """The first and last row of each stretch in which `holds` is true."""
    edges = np.flatnonzero(np.diff(holds, prepend=False, append=False))
    return [(int(first), int(stop) - 1) for first, stop in edges.reshape(-1, 2)]


def positive(name: str, value: float) -> float:
    if within(name, value) <= 0:
        raise InputError(f"found {shown(value)}, but it must be above 0", name)
    return float(value)


def count(name: str, value: int, least: int, most: int = 1_000_000) -> int:
    with under(name):
        if not least <= structure(int, value) <= most:
            raise InputError(f"found {value}, but it must be from {least} to {most:,}")
    return int(value)


def vector(name: str, values: ArrayLike) -> Floats:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.ndim != 1 or not len(array):
        raise InputError(f"found {shown(values)}, but expected a list of numbers", name)
    require_finite(array, name)
    return array


def curve(least: int, **columns: ArrayLike) -> tuple[Floats, Floats]:
    """Two named columns as at least `least` points, sorted by the first."""
    x_name, y_name = columns
    x, y = (vector(name, values) for name, values in columns.items())
    if len(x) != len(y):
        raise InputError(f"has {len(y)} values, but {x_name} has {len(x)}", y_name)
    if len(x) < least:
        raise InputError(f"found {len(x)} points, but this form needs at least {least}")
    order = np.argsort(x)
    x, y = x[order], y[order]
    for twice in x[1:][np.diff(x) == 0]:
        raise InputError(f"holds {twice:g} twice", x_name)
    if x_name == "soc" and (x[0] < -SOC_SLACK or x[-1] > 1 + SOC_SLACK):
        raise InputError(f"spans {x[0]:g} to {x[-1]:g}, but SoC is a fraction from 0 to 1", "soc")
    return x, y
