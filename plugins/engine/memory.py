"""Packs a tree of records into two flat buffers, one constant and one that changes.

A reference is an offset into a buffer, so neither holds a pointer. Addresses, of the buffers and
of the kernels, stand apart in `links`, which is all that compiled code is handed.
"""

import ctypes
import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from . import jit
from .lowering import BUFFERS
from .records import LINE, REFERENCE, SCALARS, Floats, Kind, Routine, Row, Rows, layout, width

Reference = tuple[int, int, int]


class Call(Routine):
    """`function(*arguments, dt_s)`, compiled on its own and called by address."""

    def __init__(self, function: Callable[..., None], *arguments: Any, owner: str = "") -> None:
        self.function = function
        self.arguments = arguments
        self.owner = owner
        self.invoke: Callable[[float], None] = functools.partial(function, *arguments)

    def __call__(self, dt_s: float) -> None:
        self.invoke(dt_s)


def _nothing(dt_s: float) -> None:
    pass


NOTHING = Call(_nothing)


def _aligned(size: int) -> Floats:
    spare = np.zeros(size + LINE)
    start = -spare.ctypes.data // 8 % LINE
    return spare[start : start + size]


class Memory:
    """The buffers behind some calls. With a `parent`, records that it holds are shared."""

    def __init__(self, *calls: Call, parent: "Memory | None" = None) -> None:
        self._parent = parent
        self._first = 2 if parent else 0
        self._known: dict[int, tuple[Any, Reference]] = dict(parent._known) if parent else {}
        self._addresses: list[int] = list(parent._addresses) if parent else [0] * BUFFERS
        self._sizes = [0, 0]
        self._constant_parts: list[tuple[int, Floats]] = []
        self._rows: list[tuple[int, Rows[Any]]] = []
        self._calls: list[tuple[Call, int, int]] = []
        for call in calls:
            self._refer(call)
        self.constants, self.state = map(_aligned, self._sizes)
        self._fill()
        self._known[id(self.state)] = self.state, (self._first + 1, len(self.state), 1)
        if not jit.interpreted():
            self._link()

    def offset(self, column: Floats) -> int:
        """Where in `state` a column starts."""
        return int(column.ctypes.data - self.state.ctypes.data) // 8

    def _fill(self) -> None:
        for start, part in self._constant_parts:
            self.constants[start : start + part.size] = part.ravel()
        self._constant_parts.clear()
        for start, rows in self._rows:
            home = self.state[start : start + rows._data.size].reshape(rows._data.shape)
            home[...] = rows._data
            rows._data = home

    def _link(self) -> None:
        self._addresses[self._first] = self.constants.ctypes.data
        self._addresses[self._first + 1] = self.state.ctypes.data
        links = (ctypes.c_int64 * len(self._addresses))(*self._addresses)
        # A call must keep the buffers alive for as long as anyone holds it.
        links.buffers = (self.constants, self.state, self._parent)  # type: ignore[attr-defined]
        for call, link, arguments in self._calls:
            entry = jit.PROTOTYPE(self._addresses[link])
            call.invoke = functools.partial(entry, links, arguments)

    def _reserve(self, buffer: int, size: int) -> int:
        start = self._sizes[buffer]
        start += -start % LINE if size >= LINE else 0
        self._sizes[buffer] = start + size
        return start

    def _constant(self, part: Floats) -> int:
        start = self._reserve(0, part.size)
        self._constant_parts.append((start, part))
        return start * BUFFERS + self._first

    def _refer(self, value: Any, record: type | None = None) -> Reference:
        if id(value) not in self._known:
            self._known[id(value)] = value, self._place(value, record)
        return self._known[id(value)][1]

    def _place(self, value: Any, record: type | None) -> Reference:
        if isinstance(value, Call):
            return self._place_call(value)
        if isinstance(value, Row):
            where, _, stride = self._refer(value._rows)
            return where + value._index * BUFFERS, 1, stride
        if isinstance(value, Rows):
            start = self._reserve(1, value._data.size)
            self._rows.append((start, value))
            return start * BUFFERS + self._first + 1, len(value), value._data.shape[1]
        if isinstance(value, tuple) and record:
            return self._place_records(value, record)
        if isinstance(value, tuple | np.ndarray):
            numbers = np.asarray(value, dtype=float)
            return self._constant(numbers), numbers.size, 1
        return self._place_records([value], type(value))

    def _place_records(self, items: Sequence[Any], record: type) -> Reference:
        floats = np.zeros((width(record), len(items)))
        integers = floats.view(np.int64)
        for index, item in enumerate(items):
            for name, field in layout(record).items():
                value = getattr(item, name)
                if field.kind is Kind.FLOAT:
                    floats[field.slot, index] = value
                elif field.kind in SCALARS.values():
                    integers[field.slot, index] = value
                else:
                    slots = slice(field.slot, field.slot + REFERENCE)
                    integers[slots, index] = self._refer(value, field.target)
        return self._constant(floats), len(items), len(items)

    def _place_call(self, call: Call) -> Reference:
        """A call's reference holds where its arguments are, and which link is its address."""
        if call is NOTHING:
            return 0, 0, 0
        references = np.array([self._refer(argument) for argument in call.arguments], np.int64)
        arguments = self._constant(references.view(np.float64))
        if not jit.interpreted():
            self._addresses.append(jit.address(call.function, call.arguments, call.owner))
            self._calls.append((call, len(self._addresses) - 1, arguments))
        return 0, len(self._addresses) - 1, arguments
