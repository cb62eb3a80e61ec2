"""Writes a log as a tidy table, or in Battery Data Format."""

import os
from pathlib import Path

from cellwarden.lab.tables import row_file
from cellwarden.plugins import Floats, InputError
from cellwarden.profiles import Trace

_FIRST = ("time_s", "current_a", "power_w", "resistance_ohm", "voltage_v", "temperature_c", "ah")


def is_bdf_name(path: str | os.PathLike[str]) -> bool:
    return "bdf" in Path(path).name.lower().split(".")[1:][-3:]


def _tidy(log: Trace) -> dict[str, Floats]:
    columns = log.columns()
    return {name: columns[name] for name in _FIRST if name in columns} | columns


def _bdf(log: Trace) -> dict[str, Floats]:
    if log.current_a is None or log.voltage_v is None:
        lacking = "current" if log.current_a is None else "voltage"
        raise InputError(f"{log.name} has no {lacking}, which Battery Data Format requires")
    columns = {
        "Test Time / s": log.time_s,
        "Voltage / V": log.voltage_v,
        "Current / A": 0.0 - log.current_a,  # unlike negation, this leaves no -0
        "Surface Temperature / degC": log.temperature_c,
        "Ambient Temperature / degC": log.ambient_c,
        "Net Capacity / Ah": None if log.ah is None else 0.0 - log.ah,
    }
    return {label: values for label, values in columns.items() if values is not None}


def write_log(log: Trace, path: str | os.PathLike[str], *, bdf: bool | None = None) -> None:
    """CSV, gzipped for `.gz`, or Parquet for `.parquet`. A name with `.bdf` implies `bdf`."""
    columns = _bdf(log) if (is_bdf_name(path) if bdf is None else bdf) else _tidy(log)
    with row_file(Path(path)) as write:
        write(columns)
