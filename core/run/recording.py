"""Chooses what a run records, and collects it chunk by chunk."""

import itertools
import math
from collections.abc import Callable, Iterable
from typing import Any

import attrs
import numpy as np

from cellwarden.core.bms.faults import fault_of
from cellwarden.core.bms.management import Allowed, Management
from cellwarden.core.bms.protection import Protection
from cellwarden.core.plant.plant import Plant
from cellwarden.engine.memory import Memory
from cellwarden.engine.records import List
from cellwarden.plugins import Floats, single
from cellwarden.plugins.errors import InputError, unknown

from .recorder import Event, Filling, Number, Recorder, Signal, Tally
from .room import room_bytes

Sink = Callable[[dict[str, Floats]], None]
CHUNK_NUMBERS = 65_536
MOST_EVENTS = 1000
WAYS_OUT = "Record fewer signals, raise `record_every_s` or `dt_s`, or hand the rows to a `sink`"
SETS = ("groups", "cells", "readings")
DEFAULT = (
    "time_s",
    "current_a",
    "voltage_v",
    "soc",
    "estimated_soc",
    "min_group_voltage_v",
    "max_group_voltage_v",
    "min_group_soc",
    "max_group_soc",
    "min_temperature_c",
    "max_temperature_c",
)
FLOWS = (
    *("current_a", "power_w", "sensed_current_a", "cell_current_a", "cell_heat_w"),
    *("balancer_loss_w", "group_balancer_current_a"),
)


def column(record: Any, name: str) -> Floats:
    """The place in the state of one field of a single record."""
    found: Floats = getattr(record._rows, name)[record._index : record._index + 1]
    return found


def estimator_signals(bms: Management, names: Iterable[str]) -> dict[str, Floats]:
    signals: dict[str, Floats] = {}
    for name, slot in zip(names, bms.estimation.slots, strict=True):
        signals.setdefault("soc_sigma", column(slot.verdict, "soc_sigma"))
        signals[f"{name}_soc"] = column(slot.verdict, "soc")
    return signals


def allowed_signals(bms: Management) -> dict[str, Floats]:
    return {f"allowed_{name}": column(bms.allowed, name) for name in attrs.fields_dict(Allowed)}


def plant_signals(plant: Plant, bms: Management, estimators: Iterable[str]) -> dict[str, Floats]:
    """All that a run can record. Names that start with `group_` or `cell_` are arrays."""
    nodes, cells, string = plant.circuit.nodes, plant.cells.rows, bms.string
    readings = bms.readings
    return {
        "time_s": column(plant.clock, "time_s"),
        "current_a": column(plant.circuit.terminals, "current_a"),
        "voltage_v": column(plant.circuit.terminals, "voltage_v"),
        "power_w": column(plant.circuit.terminals, "power_w"),
        "step": column(plant.clock, "step"),
        "cycle": column(plant.clock, "cycle"),
        "estimated_soc": column(string.status, "soc"),
        **{name: column(plant.survey, name) for name in ("soc", *DEFAULT[5:])},
        **estimator_signals(bms, estimators),
        **allowed_signals(bms),
        "ambient_c": column(plant.heat.surroundings, "ambient_c"),
        "balancer_loss_w": column(plant.circuit.terminals, "balancer_loss_w"),
        "group_voltage_v": nodes.voltage_v,
        "group_soc": nodes.soc,
        "group_temperature_c": nodes.temperature_c,
        "group_estimated_soc": string.groups.soc,
        "group_estimated_capacity_ah": string.groups.capacity_ah,
        "group_balancer_current_a": plant.circuit.channels.current_a,
        "sensed_current_a": column(readings.string, "current_a"),
        "group_sensed_voltage_v": readings.groups.voltage_v,
        "group_sensed_temperature_c": readings.groups.temperature_c,
        "group_sensed_coldest_c": readings.groups.coldest_c,
        "cell_soc": cells.soc,
        "cell_current_a": cells.current_a,
        "cell_temperature_c": cells.temperature_c,
        "cell_capacity_ah": cells.capacity_ah,
        "cell_heat_w": cells.heat_w,
    }


def set_of(signal: str) -> str | None:
    """The name under which a signal is recorded together with its kin."""
    if "sensed_" in signal:
        return "readings"
    return {"group": "groups", "cell": "cells"}.get(signal.partition("_")[0])


def choose(
    signals: dict[str, Floats], default: Iterable[str], record: str | Iterable[str]
) -> dict[str, Floats]:
    """The default signals and those in `record`, which may name whole `SETS`."""
    names = list(default)
    for name in [record] if isinstance(record, str) else record:
        if name in SETS:
            names += [each for each in signals if set_of(each) == name]
        elif name in signals:
            names.append(name)
        else:
            raise InputError(unknown("signal", name, [*signals, *SETS]), "record")
    return {name: signals[name] for name in names}


class Recording:
    def __init__(
        self,
        memory: Memory,
        signals: dict[str, Floats],
        protection: Protection,
        series: int,
        sink: Sink | None = None,
    ) -> None:
        self._signals = signals
        self.names = list(signals)
        self._sink = sink
        self._rules = protection.rules
        self._series = series
        self._chunks: list[Floats] = []
        width = sum(map(len, signals.values()))
        room = max(CHUNK_NUMBERS // width, 4)
        starts = itertools.accumulate(map(len, signals.values()), initial=0)
        placed = {
            name: Signal(memory.offset(each), len(each), at)
            for (name, each), at in zip(signals.items(), starts, strict=False)
        }
        self._kept_rows, self._most_rows = 0, math.inf if sink else room_bytes() / (8 * width)
        self.recorder = Recorder(
            state=memory.state,
            signals=tuple(placed.values()),
            flows=tuple(each for name, each in placed.items() if name in FLOWS),
            means=List(Number, width),
            width=width,
            room=room,
            output=List(Number, room * width),
            events=List(Event, MOST_EVENTS),
            tallies=List(Tally, len(protection.rules)),
            filling=single(Filling),
        )
        self.recorder.tallies.count[:] = protection.alarms.count
        self.recorder.filling.raised = protection.contactors.raised

    @property
    def is_full(self) -> bool:
        return self._kept_rows >= self._most_rows

    def require_room(self, rows: float) -> None:
        if rows > self._most_rows:
            width = self.recorder.width
            raise InputError(
                f"{rows:,.0f} rows of {width:,} numbers take {rows * width * 8e-9:,.1f} GB, and "
                f"this machine has room for {room_bytes() * 1e-9:.1f} GB. {WAYS_OUT}"
            )

    def collect(self) -> None:
        """Take the rows out of the recorder, to make room for more."""
        recorder = self.recorder
        rows = recorder.output.value[: recorder.filling.rows * recorder.width]
        table = rows.reshape(-1, recorder.width).copy()
        recorder.filling.rows = 0
        if self._sink and len(table):
            self._sink(self._named(table))
            first = self._chunks[0][:1] if self._chunks else None
            self._chunks = [table[:1], table[1:][-1:]] if first is None else [first, table[-1:]]
        elif not self._sink:
            self._chunks.append(table)
            self._kept_rows += len(table)

    def columns(self) -> dict[str, Floats]:
        """All the rows; or the first and the last, if a sink has taken them."""
        return self._named(np.concatenate(self._chunks))

    def _named(self, table: Floats) -> dict[str, Floats]:
        start, columns = 0, {}
        for name, signal in self._signals.items():
            values = table[:, start : (start := start + len(signal))]
            if name.startswith("cell_"):
                values = values.reshape(len(values), -1, self._series).transpose(0, 2, 1)
            columns[name] = values if name.startswith(("group_", "cell_")) else values[:, 0]
        return columns

    def alarms(self, trips: bool) -> list[dict[str, Any]]:
        events = (self.recorder.events[k] for k in range(self.recorder.filling.events))
        pairs = ((self._rules[event.rule], event) for event in events)
        return [fault_of(rule, event).to_data() for rule, event in pairs if rule.is_trip == trips]
