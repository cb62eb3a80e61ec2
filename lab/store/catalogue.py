"""What the registry knows of a battery."""

import datetime
import re
from typing import Any

import attrs
from attrs import field, frozen

from cellwarden.plugins import InputError, celsius, positive
from cellwarden.plugins.errors import shown


def checked_code(code: str, key: str) -> str:
    """A code goes into names of files, addresses of pages and labels, so it is kept plain."""
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,39}", code):
        rule = "up to 40 letters and digits, with `.`, `-` or `_` between them"
        raise InputError(f"found {shown(code)}, but it must be {rule}", key)
    return code


def as_code(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "-", text).strip("-")[:36] or "battery"


def _date(_: Any, attribute: "attrs.Attribute[Any]", text: str | None) -> None:
    try:
        datetime.date.fromisoformat(text or "2000-01-01")
    except ValueError:
        rule = f"found {shown(text)}, but expected a date such as 2026-03-31"
        raise InputError(rule, attribute.name) from None


def _entry(label: str, validator: Any = None) -> Any:
    return field(default=None, validator=validator, metadata={"label": label})


@frozen(kw_only=True)
class Catalogue:
    """A data sheet's figures, for the whole battery. Each is a column of `batteries`."""

    name: str | None = _entry("Name")
    chemistry: str | None = _entry("Chemistry")
    nominal_voltage_v: float | None = _entry("Nominal voltage (V)", positive)
    cutoff_voltage_v: float | None = _entry("Cut-off voltage (V)", positive)
    capacity_ah: float | None = _entry("Capacity (Ah)", positive)
    min_capacity_ah: float | None = _entry("Least capacity (Ah)", positive)
    min_temperature_c: float | None = _entry("Lowest temperature (°C)", celsius)
    max_temperature_c: float | None = _entry("Highest temperature (°C)", celsius)
    charge_current_a: float | None = _entry("Standard charge current (A)", positive)
    charge_time_h: float | None = _entry("Standard charge time (h)", positive)
    fast_charge_current_a: float | None = _entry("Fast charge current (A)", positive)
    fast_charge_time_h: float | None = _entry("Fast charge time (h)", positive)
    c_rating: float | None = _entry("C rating", positive)
    cycle_life: int | None = _entry("Cycle life", positive)
    mass_kg: float | None = _entry("Mass (kg)", positive)
    manufactured: str | None = _entry("Manufactured", _date)
    expires: str | None = _entry("Expires", _date)
    datasheet: str | None = _entry("Data sheet")
    notes: str | None = _entry("Notes")


LABELS = {each.name: str(each.metadata["label"]) for each in attrs.fields(Catalogue)}


def catalogue_rows(battery: dict[str, Any]) -> list[tuple[str, str]]:
    known = {label: battery[name] for name, label in LABELS.items() if battery[name] is not None}
    return [(label, f"{v:g}" if isinstance(v, float) else str(v)) for label, v in known.items()]
