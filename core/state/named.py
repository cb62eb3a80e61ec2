"""The state as named fields, which outlast any change to its layout in memory."""

import hashlib
import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from cellwarden.core.descriptor.sections import Descriptor
from cellwarden.engine.memory import Memory
from cellwarden.engine.records import Kind, layout
from cellwarden.plugins import Floats, InputError, PluginError, Rows

from .old_alarms import split_alarm
from .parts import ALARMS, OPTIONAL, TABLES, Home, Homes

Fields = dict[str, NDArray[Any]]
NEAR = {"capacity_ah": 0.02, "mean_ocv_v": 0.05}  # how far a refitted cell is still the same cell


@frozen
class Part:
    """One record's fields, each with a row for each cell or group."""

    version: int
    fields: Fields


@frozen(kw_only=True)
class NamedState:
    """`pack` says what it fits. `cell` and `memory` are digests of the tables and the constants."""

    pack: dict[str, Any]
    cell: str
    memory: str
    parts: dict[str, Part]


@frozen
class Column:
    """Where a field lies in the flat state."""

    kind: Kind
    start: int
    size: int
    stride: int
    rows: slice

    def view(self, state: Floats) -> NDArray[Any]:
        """A fleet's state, and so each of its fields, has a first axis for the packs."""
        block: Floats = state[..., self.start : self.start + self.size * self.stride]
        block = block.reshape(*state.shape[:-1], self.size, self.stride)[..., self.rows]
        if self.kind is Kind.VECTOR:
            return block.swapaxes(-1, -2)
        return (block if self.kind is Kind.FLOAT else block.view(np.int64))[..., 0, :]


@frozen(kw_only=True)
class Chart:
    """All that it takes to name the numbers in a copy of one pack's state."""

    pack: dict[str, Any]
    cell: str
    memory: str
    parts: dict[str, tuple[int, dict[str, Column]]]

    def read(self, state: Floats) -> NamedState:
        parts = {
            name: Part(version, {key: column.view(state) for key, column in columns.items()})
            for name, (version, columns) in self.parts.items()
        }
        return NamedState(pack=self.pack, cell=self.cell, memory=self.memory, parts=parts)


def _columns(home: Home, memory: Memory) -> dict[str, Column]:
    rows = home.rows
    start, stride = memory.offset(rows._data), rows._data.shape[1]
    span = slice(home.first, home.first + (len(rows) if home.count is None else home.count))
    return {
        name: Column(field.kind, start + field.slot * stride, field.size, stride, span)
        for name, field in layout(rows._record).items()
    }


def _as_built(pack: Descriptor) -> dict[str, Any]:
    """What makes each cell its own. It lies in the state, where a snapshot would overwrite it."""

    def stated(record: Any) -> dict[str, Any]:
        starting = ("soc", "temperature_c")
        return {k: v for k, v in attrs.asdict(record).items() if v and k not in starting}

    spread, overrides = stated(pack.spread), [stated(each) for each in pack.overrides]
    return {
        "spread": spread if spread.keys() - {"seed"} else {},
        "overrides": [each for each in overrides if each.keys() - {"string", "group", "cell"}],
        "link_ohm": pack.wiring.link_ohm,
        "bms_cell": pack.bms_cell
        and f"{pack.bms_cell.capacity_ah:.2g} Ah {pack.bms_cell.chemistry}",
    }


def chart_of(homes: Homes, memory: Memory, pack: Descriptor) -> Chart:
    cell, balancing = pack.cell if "cells" in homes else pack.nominal_cell, pack.balancer
    tables = [cell.ocv_v, cell.r0_ohm, *(t for pair in cell.rc for t in (pair.r_ohm, pair.tau_s))]
    numbers = " ".join(
        f"{value:.9g}" for table in tables for value in (*table.values, *table.laws.values())
    )
    return Chart(
        pack={
            "of": "a pack" if "cells" in homes else "a BMS alone",
            "layout": str(pack.layout),
            "chemistry": cell.chemistry,
            "capacity_ah": cell.capacity_ah,
            "mean_ocv_v": cell.mean_ocv_v,
            "estimators": {each.name: each.kind for each in pack.estimators},
            "balancer": balancing and balancing.balancer.kind,
            "strategy": balancing and balancing.strategy and balancing.strategy.kind,
            **(_as_built(pack) if "cells" in homes else {}),
        },
        cell=hashlib.sha256(numbers.encode()).hexdigest()[:16],
        memory=f"{memory.signature}-{len(memory.state)}",
        parts={
            name: (getattr(home.rows._record, "state_version", 1), _columns(home, memory))
            for name, home in homes.items()
        },
    )


def _misfit(cause: str) -> InputError:
    return InputError(f"this snapshot is of a different pack: {cause}")


def check_fit(saved: Mapping[str, Any], here: Mapping[str, Any]) -> None:
    if saved.get("of") != here["of"]:
        raise InputError(f"this snapshot is of {saved.get('of')}, and cannot go into {here['of']}")
    for key, value in here.items():
        found = saved.get(key)
        near = key in NEAR and isinstance(found, int | float)
        if not (math.isclose(found, value, rel_tol=NEAR[key]) if near else found == value):  # type: ignore[arg-type]
            raise _misfit(f"it has {key} {found or 'none'}, and this one {value or 'none'}")


def _upgraded(name: str, part: Part, record: Any, version: int) -> Fields:
    if part.version == version:
        return part.fields
    versions = f"{name} was saved at state version {part.version}, and is now at {version}"
    if part.version > version:
        raise InputError(f"{versions}: upgrade Cellwarden or the plugin")
    if not hasattr(record, "upgrade"):
        raise InputError(f"{versions}, but {record.__name__} has no `upgrade` method")
    try:
        fields = record.upgrade({key: old.copy() for key, old in part.fields.items()}, part.version)
        return {key: np.asarray(values) for key, values in fields.items()}
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise PluginError(f"{versions}, and its `upgrade` failed: {cause}") from error


def _fill(name: str, fields: Fields, record: type, views: Fields) -> None:
    """A field that was not saved takes its starting value."""
    for key in fields.keys() - views.keys():
        raise _misfit(f"{name} has no field {key!r} here")
    starting: Rows[Any] = Rows(record, 1)
    for key, view in views.items():
        values = fields.get(key)
        if values is None:
            view[...] = getattr(starting, key)
        elif values.shape != view.shape:
            raise _misfit(f"{name}.{key} has shape {values.shape}, and here {view.shape}")
        elif view.dtype.kind == "i" and values.dtype.kind == "f":
            raise _misfit(f"{name}.{key} must hold whole numbers")
        else:
            view[...] = values


def _without_hints(parts: dict[str, Part], homes: Homes) -> dict[str, Part]:
    """A hint fits only that very table. What was last read from it is kept."""
    kept = {name: part for name, part in parts.items() if not name.startswith(TABLES)}
    for name in parts.keys() & homes.keys() - kept.keys():
        read = {key: v for key, v in parts[name].fields.items() if key in ("value", "slope")}
        kept[name] = Part(parts[name].version, read)
    return kept


def with_present_alarms(parts: dict[str, Part], homes: Homes) -> dict[str, Part]:
    """With each alarm of version 1 read into the parts that it has now."""
    present = {}
    for name, part in parts.items():
        if not (name.startswith(ALARMS) and "active" in part.fields):
            present[name] = part
            continue
        if name.endswith("sensor.warning") and np.all(part.fields.get("probe", 0)):
            name = name.replace("sensor.", "probe.")
        places = homes[f"{name}.timers"].count if name in homes else 1
        try:
            split = split_alarm(name, part.fields, places or 1, f"{name}.trickle" in homes)
        except (KeyError, ValueError):
            raise _misfit(f"{name} is damaged") from None
        present |= {key: Part(2 if key == name else 1, fields) for key, fields in split.items()}
    return present


def write_into(state: Floats, saved: NamedState, chart: Chart, homes: Homes) -> None:
    """Put named fields into `state`, which may be left half written if they do not fit."""
    check_fit(saved.pack, chart.pack)
    parts = saved.parts if saved.memory == chart.memory else _without_hints(saved.parts, homes)
    parts = with_present_alarms(parts, homes)
    for name in sorted(parts.keys() - homes.keys()):
        if not name.startswith(ALARMS) or np.any(parts[name].fields.get("standing", 0)):
            raise _misfit(f"it holds {name}, for which this one has no place")
    for name, here in chart.read(state).parts.items():
        record = homes[name].rows._record
        if name not in parts and name.startswith("ageing.") and "ageing.wear" not in parts:
            continue  # the first release saved no wear for a cell with no law
        if name not in parts and not name.startswith(OPTIONAL):
            raise _misfit(f"it lacks {name}")
        fields = _upgraded(name, parts[name], record, here.version) if name in parts else {}
        _fill(name, fields, record, here.fields)
