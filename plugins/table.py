"""Parameters that vary with SoC, temperature and signed current."""

import itertools
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from cellwarden.engine.records import Floats

from .errors import InputError, shown, under, unknown
from .schema import number

AXES = ("soc", "temperature_c", "current_a")
SOC_RANGE = (-0.5, 1.5)  # an axis may reach a little past the ends, but percentages are a mistake
Axis = tuple[float, ...]


def _flat(values: ArrayLike) -> Axis:
    return tuple(np.asarray(values, dtype=float).ravel().tolist())


@attrs.frozen
class Table:
    """Values on a grid: linear between points, and held beyond the ends.

    `values` nest in the order of the axes, and are kept flat. An axis left out has one point.
    """

    values: Axis = attrs.field(converter=_flat)
    soc: Axis = attrs.field(default=(0.0,), converter=_flat)
    temperature_c: Axis = attrs.field(default=(0.0,), converter=_flat)
    current_a: Axis = attrs.field(default=(0.0,), converter=_flat)

    def __attrs_post_init__(self) -> None:
        for name in AXES:
            for before, after in itertools.pairwise(getattr(self, name)):
                if not after > before:
                    raise InputError(f"must ascend, but {after:g} follows {before:g}", name)
        if not self.values or len(self.values) != np.prod(self.shape):
            raise InputError(f"found {len(self.values)} for a grid of {self.shape}", "values")
        if not np.isfinite(self.values).all():
            raise InputError("must all be finite numbers", "values")

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.soc), len(self.temperature_c), len(self.current_a)

    @property
    def grid(self) -> Floats:
        """The values, shaped (soc, temperature, current)."""
        return np.reshape(self.values, self.shape)

    def __call__(
        self, soc: ArrayLike = 0.5, temperature_c: ArrayLike = 25.0, current_a: ArrayLike = 0.0
    ) -> Floats:
        """Interpolate in NumPy. A kernel calls `look_up` instead."""
        corners = []
        for name, x in zip(AXES, (soc, temperature_c, current_a), strict=True):
            axis = getattr(self, name)
            place = np.interp(np.asarray(x, dtype=float), axis, np.arange(len(axis)))
            low = np.nan_to_num(place).astype(int)
            high = np.minimum(low + 1, len(axis) - 1)
            corners.append([(low, 1 - (place - low)), (high, place - low)][: len(axis)])
        grid = self.grid
        terms = (
            grid[i, j, k] * u * v * w for (i, u), (j, v), (k, w) in itertools.product(*corners)
        )
        return np.asarray(sum(terms))

    def scaled(self, values: float = 1.0, current: float = 1.0) -> Self:
        return attrs.evolve(
            self, values=self.grid * values, current_a=np.multiply(self.current_a, current)
        )

    @classmethod
    def from_data(cls, data: Any) -> Self:
        if not isinstance(data, dict):
            return cls(number(data, "a number or a table such as {soc: [0, 1], values: [2, 1]}"))
        for key in data.keys() - {*AXES, "values"}:
            raise InputError(unknown("key", key, [*AXES, "values"]), key)
        axes = {name: _nested(data[name], [None], name) for name in AXES if name in data}
        if not axes or "values" not in data:
            raise InputError(f"a table needs `values` and at least one of {', '.join(AXES)}")
        for soc in axes.get("soc", ()):
            if not SOC_RANGE[0] <= soc <= SOC_RANGE[1]:
                raise InputError(f"found {soc:g}, but SoC is a fraction from 0 to 1", "soc")
        return cls(_nested(data["values"], [len(axis) for axis in axes.values()], "values"), **axes)

    def to_data(self) -> Any:
        axes = {name: list(getattr(self, name)) for name in AXES if len(getattr(self, name)) > 1}
        return {**axes, "values": self.grid.squeeze().tolist()} if axes else self.values[0]


def _nested(data: Any, shape: list[Any], key: str | int) -> Any:
    with under(key):
        if not shape:
            return number(data)
        data = data.tolist() if isinstance(data, np.ndarray) else data
        if not isinstance(data, list | tuple) or not data or shape[0] not in (None, len(data)):
            wanted = (
                "numbers" if shape[0] is None else f"{shape[0]}, one for each point of its axis"
            )
            raise InputError(f"found {shown(data)}, but expected a list of {wanted}")
        return [_nested(item, shape[1:], index) for index, item in enumerate(data)]


def segment(axis: Axis, x: float) -> int:
    """The index at which the segment that holds `x` starts; beyond an end, the end segment's."""
    low, size = 0, len(axis) - 1
    while size > 1:
        half = size >> 1
        low = low + half if axis[low + half] <= x else low
        size -= half
    return low


def _place(axis: Axis, x: float) -> tuple[int, int, float]:
    """The point below `x`, the step to the one above, and the share of the way to it."""
    if len(axis) == 1:
        return 0, 0, 0.0
    low = segment(axis, x)
    return low, 1, min(max((x - axis[low]) / (axis[low + 1] - axis[low]), 0.0), 1.0)


def _blend(values: Axis, at: int, step: int, share: float) -> float:
    return values[at] + share * (values[at + step] - values[at])


def look_up(table: Table, soc: float, temperature_c: float, current_a: float) -> float:
    """A table's value at one point, for use inside a kernel."""
    i, di, u = _place(table.soc, soc)
    j, dj, v = _place(table.temperature_c, temperature_c)
    k, dk, w = _place(table.current_a, current_a)
    values, column = table.values, len(table.current_a)
    row = column * len(table.temperature_c)
    at, di, dj = i * row + j * column + k, di * row, dj * column
    cold = (1 - u) * _blend(values, at, dk, w) + u * _blend(values, at + di, dk, w)
    warm = (1 - u) * _blend(values, at + dj, dk, w) + u * _blend(values, at + di + dj, dk, w)
    return cold + v * (warm - cold)


def soc_at(ocv: Table, voltage_v: float, temperature_c: float) -> float:
    """The SoC, from 0 to 1, at which an OCV table gives `voltage_v`. For use inside a kernel."""
    low, high = 0.0, 1.0
    for _ in range(30):
        middle = (low + high) / 2
        if look_up(ocv, middle, temperature_c, 0.0) < voltage_v:
            low = middle
        else:
            high = middle
    return (low + high) / 2
