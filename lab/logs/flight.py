"""The battery records of PX4 and ArduPilot flight logs, one table for each battery."""

import contextlib
import importlib
import io
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cellwarden.plugins import Floats, InputError

_BATTERY_MESSAGES = {"BAT": 0, "CURR": 0, "BAT2": 1, "CUR2": 1}


def _library(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        rule = f"a flight log needs {name.partition('.')[0]}: pip install 'cellwarden[drone]'"
        raise InputError(rule) from None


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """Both libraries print what they think of a damaged log, which would spoil `--json`."""
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        yield


def _measured(batteries: list[dict[str, Floats]], voltage: str) -> list[dict[str, Floats]]:
    """Autopilots also log the inputs that have no battery on them."""
    batteries = [each for each in batteries if (each[voltage] > 0).any()]
    if not batteries:
        raise InputError("has no battery records: it is damaged, or no battery was monitored")
    return batteries


def _px4_battery(data: dict[str, Any]) -> dict[str, Floats]:
    names = ["timestamp", "current_a", "voltage_v", "discharged_mah", "temperature"]
    names += [name for name in data if name.startswith("voltage_cell_v[")]
    columns = {name: np.array(data[name], dtype=float) for name in names if name in data}
    columns["timestamp"] -= columns["timestamp"][0]
    for name in ("current_a", "discharged_mah"):  # -1 stands for unknown
        if name in columns:
            columns[name][columns[name] == -1] = np.nan
    if "temperature" in columns and not np.nan_to_num(columns["temperature"]).any():
        del columns["temperature"]
    cells = [columns.pop(name) for name in names[5:]]
    cells = [each for each in cells if np.nan_to_num(each).any()]
    # A monitor may report only the first few cells.
    if cells and len(cells) == np.max(data.get("cell_count", len(cells))):
        columns |= {f"voltage_cell_{k + 1} [V]": each for k, each in enumerate(cells)}
    return columns


def read_ulog(path: Path) -> list[dict[str, Floats]]:
    pyulog = _library("pyulog")
    with _quiet(), path.open("rb") as file:
        log = pyulog.ULog(file, ["battery_status"])
    topics = sorted(log.data_list, key=lambda topic: topic.multi_id)
    return _measured([_px4_battery(topic.data) for topic in topics], "voltage_v")


def _ardupilot_battery(records: list[dict[str, Any]]) -> dict[str, Floats]:
    first = records[0]
    clock = "TimeUS" if "TimeUS" in first else "TimeMS"
    names = [name for name in (clock, "Curr", "Volt", "CurrTot", "Temp") if name in first]
    columns = {name: np.array([each[name] for each in records], dtype=float) for name in names}
    if clock in columns:
        columns[clock] -= columns[clock][0]
    for name in ("Curr", "Volt"):
        if isinstance(first.get(name), int):  # old firmware logs hundredths
            columns[name] /= 100
    if "Temp" in columns and not columns["Temp"].any():
        del columns["Temp"]
    return columns


def read_dataflash(path: Path) -> list[dict[str, Floats]]:
    dataflash = _library("pymavlink.DFReader")
    records: dict[int, list[dict[str, Any]]] = defaultdict(list)
    with _quiet(), contextlib.closing(dataflash.DFReader_binary(str(path))) as log:
        while (message := log.recv_match(type=list(_BATTERY_MESSAGES))) is not None:
            fields = message.to_dict()
            usual = _BATTERY_MESSAGES[message.get_type()]
            records[fields.get("Inst", fields.get("Instance", usual))].append(fields)
    return _measured([_ardupilot_battery(records[key]) for key in sorted(records)], "Volt")
