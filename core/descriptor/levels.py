"""Refuses a level that could never act on this cell, or that always would."""

from collections.abc import Iterator

import attrs

from cellwarden.plugins import CellModel, Limits
from cellwarden.plugins.errors import InputError

from .plausibility import COLDEST_C, HOTTEST_C, MOST_C_RATE, voltage_range_v
from .sections import Descriptor

# Times a full cell's OCV. Lead and nickel are charged at up to 1.4, and two cells at 1.9 or more.
MOST_OF_FULL = 1.6
Span = tuple[float, float]


def _levels(limits: Limits) -> Iterator[tuple[str, str, float]]:
    for name in attrs.fields_dict(Limits):
        for level in ("trip", "warn", "reset"):
            if (value := getattr(getattr(limits, name), level, None)) is not None:
                yield name, level, value


def _span(name: str, level: str, cell: CellModel, parallel: int) -> Span:
    """Where the level must lie, without its ends."""
    empty_v, full_v = min(cell.ocv_v.values), max(cell.ocv_v.values)
    if name == "min_voltage_v":
        return voltage_range_v(cell)[0], MOST_OF_FULL * full_v if level == "reset" else full_v
    if name == "max_voltage_v":
        return empty_v, MOST_OF_FULL * full_v
    if name.endswith("_a"):
        return -1.0, MOST_C_RATE * cell.capacity_ah * parallel
    return (COLDEST_C, HOTTEST_C) if name.endswith("_c") else (-1.0, 1 + (level == "reset"))


def _advice(name: str, value: float, span: Span, series: int) -> str:
    low, high = span
    if name.endswith("_v") and series > 1 and low < value / series < high:
        return f"Voltages are for one cell, and {value:g} V over {series} is {value / series:.4g}"
    if name.endswith(("_v", "_a")) and value > high > value / 1000 > low:
        return f"The unit is {name[-1].upper()}: {value:g} m{name[-1].upper()} is {value / 1000:g}"
    if name.endswith("_c") and low < value - 273.15 < high:
        return f"The unit is Celsius: {value:g} K is {value - 273.15:.4g}"
    if name.endswith("_v"):
        return f"For one cell, it must lie between {max(low, 0):.3g} and {high:.3g} V"
    return "To do without this limit, write `null`"


def check_limits(limits: Limits, pack: Descriptor) -> None:
    """`limits` are those of one group."""
    for name, level, value in _levels(limits):
        low, high = span = _span(name, level, pack.nominal_cell, pack.layout.parallel)
        if not low < value < high:
            is_passed = (value <= low) == name.startswith("max")
            effect = "would always act" if is_passed else "could never act"
            effect = "could never be reached" if level == "reset" and is_passed else effect
            advice = _advice(name, value, span, pack.layout.series)
            path = [name] if getattr(limits, name).to_data() == value else [name, level]
            raise InputError(f"found {value:g}, which {effect}. {advice}", *path)


def check_charging(cell: CellModel, series: int) -> None:
    span = 0.0, MOST_OF_FULL * max(cell.ocv_v.values)
    for name in ("voltage_v", "float_v"):
        if (value := getattr(cell.charging, name, None) or 0.0) >= span[1] > 0:
            advice = _advice(name, value, span, series)
            raise InputError(f"found {value:g}, which no cell reaches. {advice}", "charging", name)
