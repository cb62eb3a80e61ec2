"""A stated nominal voltage: one cell's, or for lead and nickel that of a block of them."""

from typing import Any, TypeVar

import attrs

from .cell import CellModel, Limit
from .errors import InputError
from .table import Table

T = TypeVar("T")
MOST_IN_A_BLOCK = 1000
SLACK = 0.25  # by which a nominal voltage may lie beyond the OCV's ends
ADD_IN_SERIES = ("_v", "_v_per_k", "_ohm", "_j_per_k", "_w_per_k", "_kg")


def _in_series(record: T, count: int) -> T:
    """A field's unit says whether it adds up."""
    changes: dict[str, Any] = {}
    for name, value in attrs.asdict(record, recurse=False).items():  # type: ignore[arg-type]
        if isinstance(value, Table | Limit | int | float):
            if name.endswith(ADD_IN_SERIES):
                is_number = isinstance(value, int | float)
                changes[name] = value * count if is_number else value.scaled(count)  # type: ignore[operator, union-attr]
        elif attrs.has(type(value)):
            changes[name] = _in_series(value, count)
        elif isinstance(value, tuple) and value and attrs.has(type(value[0])):
            changes[name] = tuple(_in_series(each, count) for each in value)
    return attrs.evolve(record, **changes)  # type: ignore[misc]


def as_block(cell: CellModel, nominal_v: float) -> CellModel:
    """Cells that gas are sold as blocks, since overcharge balances them with no wire to each."""
    count = round(nominal_v / (cell.nominal_voltage_v or cell.mean_ocv_v)) if cell.gasses else 1
    return _in_series(cell, count) if 1 < count <= MOST_IN_A_BLOCK else cell


def check_nominal_voltage(cell: CellModel, one_v: float | None) -> None:
    """`one_v` is the nominal voltage of the chemistry's own cell."""
    nominal_v, low_v, high_v = (
        cell.nominal_voltage_v,
        min(cell.ocv_v.values),
        max(cell.ocv_v.values),
    )
    if nominal_v is None or (1 - SLACK) * low_v <= nominal_v <= (1 + SLACK) * high_v:
        return
    count = round(nominal_v / (one_v or cell.mean_ocv_v or nominal_v))
    advice = "Check the chemistry, and that the voltage is one cell's"
    if count > 1 and nominal_v > high_v:
        advice = (
            f"For a battery of {nominal_v:g} V, leave this key out and write `layout: {count}s`"
        )
    rests = f"this cell rests between {low_v:.3g} and {high_v:.3g} V"
    raise InputError(f"found {nominal_v:g} V, but {rests}. {advice}", "nominal_voltage_v")
