"""Collects a run's rows, chunk by chunk."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from attrs import evolve

from cellwarden.core.bms.bank import Bank
from cellwarden.core.bms.faults import fault_of
from cellwarden.core.descriptor.sections import Layout
from cellwarden.engine.memory import Memory
from cellwarden.engine.records import List
from cellwarden.plugins import Floats, InputError, single

from .recorder import Event, Filling, Number, Recorder, Signal, Standing, Tally
from .room import room_bytes
from .signals import FLOWS, Signals

Sink = Callable[[dict[str, Floats]], None]
CHUNK_NUMBERS = 65_536
MOST_EVENTS = 1000  # of trips, and as many warnings
WAYS_OUT = "Record fewer signals, raise `record_every_s` or `dt_s`, or hand the rows to a `sink`"


def _items(piece: Floats) -> list[Floats]:
    return list(piece.T) if piece.ndim > 1 else [piece]


class Recording:
    def __init__(
        self, memory: Memory, signals: Signals, bank: Bank, layout: Layout, sink: Sink | None = None
    ) -> None:
        self._widths = {name: sum(p.size for p in pieces) for name, pieces in signals.items()}
        self._forms = {
            name: (first.dtype, first.shape[1:]) for name, (first, *_) in signals.items()
        }
        self.names = list(signals)
        self._sink = sink
        self._rules = bank.members[0].bms.protection.rules
        self._layout = layout
        self._chunks: list[Floats] = []
        placed, width = [], 0
        for name, pieces in signals.items():
            for piece in (own for item in zip(*map(_items, pieces), strict=True) for own in item):
                placed.append((name, Signal(memory.offset(piece), len(piece), width)))
                width += len(piece)
        room = max(CHUNK_NUMBERS // width, 4)
        self._kept_rows, self._most_rows = 0, math.inf if sink else room_bytes() / (8 * width)
        # What the first look raised, before any time had passed, is news to the first run.
        has_run = bank.members[0].bms.string.status.time_s != 0
        counts = [has_run * each.bms.protection.contactors.raised for each in bank.members]
        self.recorder = Recorder(
            state=memory.state,
            signals=tuple(each for _, each in placed),
            flows=tuple(each for name, each in placed if name in FLOWS),
            means=List(Number, width),
            width=width,
            room=room,
            output=List(Number, room * width),
            events=List(Event, 2 * MOST_EVENTS),
            standing=List(Standing, 2 * MOST_EVENTS),
            tallies=List(Tally, len(counts)),
            filling=single(Filling),
        )
        self.recorder.tallies.raised[:] = counts
        self.recorder.filling.raised = has_run * bank.contactors.raised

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
        start, columns, layout = 0, dict[str, Floats](), self._layout
        for name, width in self._widths.items():
            values = table[:, start : (start := start + width)]
            kind, items = self._forms[name]
            if kind != table.dtype:  # the recorder copies the bits of a whole number
                values = values.view(kind).astype(float)
            if name.startswith("cell_"):
                values = values.reshape(len(table), *items, layout.parallel, *layout.group_shape)
                values = np.moveaxis(values, 1 + len(items), -1)
            elif name.startswith("group_"):
                values = values.reshape(len(table), *items, *layout.group_shape)
            elif width == 1 and not name.startswith("string_"):
                values = values[:, 0]
            if items:
                columns |= {f"{name}_{k + 1}": values[:, k] for k in range(items[0])}
            else:
                columns[name] = values
        return columns

    def alarms(self, trips: bool) -> list[dict[str, Any]]:
        found = []
        for event in (self.recorder.events[k] for k in range(self.recorder.filling.events)):
            if (rule := self._rules[event.rule]).is_trip == trips:
                fault = fault_of(rule, event, event.string if self._layout.strings > 1 else None)
                cleared_s = None if math.isnan(event.cleared_s) else float(event.cleared_s)
                found.append(evolve(fault, cleared_s=cleared_s).to_data())
        return found
