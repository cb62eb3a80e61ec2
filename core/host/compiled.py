"""Lets a host's own `@njit` function take a `Pack`, and step it with no Python in between.

Compiled code sees a pack as a *port*: an array of the addresses of its entries and its signals.
"""

import ctypes
import hashlib
import inspect
import sys
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import carray, types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.extending import (
    NativeValue,
    intrinsic,
    make_attribute_wrapper,
    models,
    overload_attribute,
    overload_method,
    register_jitable,
    register_model,
    unbox,
)

from cellwarden.core.arguments import HUGE
from cellwarden.core.plant.circuit import CURRENT, POWER, RESISTANCE, VOLTAGE
from cellwarden.core.readings import COLDEST_C, HOTTEST_C
from cellwarden.core.run.recording import column
from cellwarden.core.run.tick import UnreachableError
from cellwarden.engine import jit
from cellwarden.plugins import CellwardenError, InputError

# Where each signal is, from the plant. Its name is its path from the pack.
NUMBERS = {
    "time_s": "clock.time_s",
    "current_a": "circuit.terminals.current_a",
    "voltage_v": "circuit.terminals.voltage_v",
    "soc": "survey.soc",
    "ambient_c": "heat.surroundings.ambient_c",
    "bms.soc": "bms.string.status.soc",
    "bms.soc_sigma": "bms.string.status.soc_sigma",
}
IN_HOURS = {"charge_out_ah": "totals.charge_out_as", "energy_out_wh": "totals.energy_out_j"}
UNLESS = {
    "bms.can_charge": "bms.protection.contactors.charge_open",
    "bms.can_discharge": "bms.protection.contactors.discharge_open",
}
GROUPS = {
    "group_voltage_v": "circuit.nodes.voltage_v",
    "group_soc": "circuit.nodes.soc",
    "bms.group_soc": "bms.string.groups.soc",
    "bms.group_voltage_v": "bms.string.groups.voltage_v",
}
CELLS = {
    f"cells.{name}": f"cells.rows.{name}"
    for name in ("soc", "current_a", "temperature_c", "capacity_ah", "resistance_factor", "heat_w")
}
CONTROLS = {
    "mode": "circuit.demand.mode",
    "value": "circuit.demand.value",
    "reachable": "circuit.terminals.reachable",
    "imposed": "heat.surroundings.imposed",
    "stale": "switches.stale",
}
ALLOWED = [f"bms.allowed_{way}_{unit}" for way in ("discharge", "charge") for unit in "aw"]
IN_PLANT = NUMBERS | IN_HOURS | UNLESS | GROUPS | CELLS | CONTROLS

STEP, FIND_ALLOWED = 0, 2
STATE, SIZE, SERIES, PARALLEL, IDENTITY, FIRST_SIGNAL = range(4, 10)
SLOT = {name: slot for slot, name in enumerate([*IN_PLANT, *ALLOWED], FIRST_SIGNAL)}
MODE, VALUE, REACHABLE, IMPOSED, STALE = (SLOT[name] for name in CONTROLS)
AMBIENT, END_V, TEMPERATURES = SLOT["ambient_c"], SLOT["voltage_v"], SLOT["cells.temperature_c"]
PORT = types.int64[::1]


def _address(record: Any, path: str) -> int:
    *parents, name = path.split(".")
    for parent in parents:
        record = getattr(record, parent)
    field = getattr(record, name)
    return int((field if isinstance(field, np.ndarray) else column(record, name)).ctypes.data)


def port_of(pack: Any) -> Any:
    if jit.interpreted():
        raise CellwardenError(
            "with CELLWARDEN_DEBUG a pack is not compiled: debug its host with NUMBA_DISABLE_JIT=1"
        )
    bms, memory, layout = pack.bms, pack._memory, pack.descriptor.layout
    find_allowed, loop = bms._find_allowed, pack._rig.stepper.loop
    words = [
        *memory.entry(pack._step),
        *bms._asking.entry(find_allowed),
        *(memory.state.ctypes.data, len(memory.state), layout.series, layout.parallel),
        zlib.crc32(repr((pack._chart.memory, pack._chart.pack)).encode()),
        *(
            _address(loop if path.startswith("bms.") else loop.plant, path)
            for path in IN_PLANT.values()
        ),
        *(_address(bms._asked, name.removeprefix("bms.allowed_")) for name in ALLOWED),
    ]
    port = (ctypes.c_int64 * len(words))(*words)
    port.keep = memory, bms._asking  # type: ignore[attr-defined]
    return np.ctypeslib.as_array(port)


# A host's cached code holds a copy of this module's, so the type's name changes when it does.
_VERSION = hashlib.sha256(inspect.getsource(sys.modules[__name__]).encode()).hexdigest()[:8]


class Handle(types.Type):
    """A pack, or with a `part` its `bms` or its `cells`."""

    def __init__(self, part: str = "") -> None:
        self.prefix = f"{part}." if part else ""
        super().__init__(f"cellwarden.Pack.{self.prefix}v{_VERSION}")


PACK = Handle()


@register_model(Handle)
class _Model(models.StructModel):
    def __init__(self, manager: Any, handle: Handle) -> None:
        super().__init__(manager, handle, [("port", PORT)])


make_attribute_wrapper(Handle, "port", "_port")


@unbox(Handle)
def _unbox(handle: Handle, pack: Any, c: Any) -> Any:
    array = c.pyapi.object_getattr_string(pack, "_port")
    port = c.unbox(PORT, array)
    c.pyapi.decref(array)
    return NativeValue(cgutils.make_anonymous_struct(c.builder, [port.value]), port.is_error)


def _pointer_to(number: Any) -> Any:
    @intrinsic
    def pointer(context: Any, address: Any) -> Any:
        def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
            return builder.inttoptr(args[0], context.get_value_type(sig.return_type))

        return types.CPointer(number)(types.int64), emit

    return pointer


_floats, _integers = _pointer_to(types.float64), _pointer_to(types.int64)


@intrinsic
def _call(context: Any, code: Any, arguments: Any, dt_s: Any) -> Any:
    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        pointer = ir.DoubleType().as_pointer()
        entry = ir.FunctionType(ir.VoidType(), [pointer, ir.DoubleType()]).as_pointer()
        given = [builder.inttoptr(args[1], pointer), args[2]]
        builder.call(builder.inttoptr(args[0], entry), given)
        return context.get_dummy_value()

    return types.void(types.int64, types.int64, types.float64), emit


@register_jitable
def _state(port: Any) -> Any:
    return carray(_floats(port[STATE]), port[SIZE])


@register_jitable
def _by_cell(port: Any, slot: int) -> Any:
    return carray(_floats(port[slot]), (port[PARALLEL], port[SERIES])).T


def _part(part: str) -> Callable[[Any], Any]:
    @intrinsic
    def retype(context: Any, pack: Any) -> Any:
        def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
            context.nrt.incref(builder, pack, args[0])
            return args[0]

        return Handle(part)(pack), emit

    return lambda pack: retype(pack)


def _signal(path: str) -> Callable[[Any], Any]:
    slot = SLOT[path]

    def allowed(pack: Any) -> Any:
        _call(pack._port[FIND_ALLOWED], pack._port[FIND_ALLOWED + 1], 0.0)
        return _floats(pack._port[slot])[0]

    if path in NUMBERS:
        return lambda pack: _floats(pack._port[slot])[0]
    if path in IN_HOURS:
        return lambda pack: _floats(pack._port[slot])[0] / 3600
    if path in UNLESS:
        return lambda pack: _integers(pack._port[slot])[0] == 0
    if path in GROUPS:
        return lambda pack: carray(_floats(pack._port[slot]), pack._port[SERIES]).copy()
    return allowed if path in ALLOWED else lambda pack: _by_cell(pack._port, slot).copy()


def _offer(name: str) -> None:
    @overload_attribute(Handle, name, strict=False)
    def attribute(pack: Any) -> Any:
        path = pack.prefix + name
        if path in ("bms", "cells"):
            return _part(path)
        return _signal(path) if path in SLOT else None


for _name in {"bms", "cells", *(path.rpartition(".")[2] for path in SLOT.keys() - CONTROLS.keys())}:
    _offer(_name)


@register_jitable
def _impose(port: Any, temperature_c: Any) -> None:
    celsius, cells = np.asarray(temperature_c), _by_cell(port, TEMPERATURES)
    values = np.atleast_1d(celsius)  # before 0.64, Numba cannot loop over no dimensions
    if not np.all((values >= COLDEST_C) & (values <= HOTTEST_C)):
        raise InputError("temperature_c: expected Celsius, from -100 to 200")
    shape = (*celsius.shape, 0, 0)
    if (celsius.ndim > 0 and shape[0] != port[SERIES]) or (
        celsius.ndim > 1 and shape[1] != port[PARALLEL]
    ):
        raise InputError("temperature_c: expected one number, or one for each group or cell")
    cells.T[:] = values.T
    _integers(port[IMPOSED])[0] = _integers(port[STALE])[0] = 1


@register_jitable
def _advance(port: Any, mode: int, value: Any, dt_s: Any, ambient_c: Any, celsius: Any) -> Any:
    if ambient_c is not None and not COLDEST_C <= ambient_c <= HOTTEST_C:
        raise InputError("ambient_c: expected Celsius, from -100 to 200")
    if celsius is not None:
        _impose(port, celsius)
    if ambient_c is not None:
        _floats(port[AMBIENT])[0] = ambient_c
    _integers(port[MODE])[0], _floats(port[VALUE])[0] = mode, value
    _call(port[STEP], port[STEP + 1], dt_s)
    _integers(port[IMPOSED])[0] = 0


@overload_method(Handle, "step")
def _step(
    pack: Any,
    current_a: Any = None,
    dt_s: Any = 1.0,
    power_w: Any = None,
    voltage_v: Any = None,
    resistance_ohm: Any = None,
    ambient_c: Any = None,
    temperature_c: Any = None,
) -> Any:
    demands = (current_a, power_w, voltage_v, resistance_ohm)
    given = [not isinstance(each, types.NoneType | types.Omitted | None) for each in demands]
    if pack.prefix:
        return None
    if sum(given) != 1:
        raise TypingError("a step takes one of current_a, power_w, voltage_v and resistance_ohm")
    which = given.index(True)
    mode = (CURRENT, POWER, VOLTAGE, RESISTANCE)[which]
    least = -HUGE if mode in (CURRENT, POWER) else 0.0

    def step(
        pack: Any,
        current_a: Any = None,
        dt_s: Any = 1.0,
        power_w: Any = None,
        voltage_v: Any = None,
        resistance_ohm: Any = None,
        ambient_c: Any = None,
        temperature_c: Any = None,
    ) -> Any:
        port, value = pack._port, (current_a, power_w, voltage_v, resistance_ohm)[which]
        if not (0 <= dt_s <= HUGE and least <= value <= HUGE):
            raise InputError("the demand or dt_s is not finite, or is negative where it cannot be")
        if mode == POWER:
            before = _state(port).copy()
            _advance(port, mode, value, dt_s, ambient_c, temperature_c)
            if not _integers(port[REACHABLE])[0]:
                _state(port)[:] = before
                raise UnreachableError("power_w: the pack cannot give that much")
        else:
            _advance(port, mode, value, dt_s, ambient_c, temperature_c)
        end_v = _floats(port[END_V])[0]
        if not np.isfinite(end_v):
            raise CellwardenError("the pack's voltage stopped being a number")
        return end_v

    return step


@overload_method(Handle, "snapshot", strict=False)
def _snapshot(pack: Any) -> Any:
    def snapshot(pack: Any) -> Any:
        saved = np.empty(pack._port[SIZE] + 1)
        saved[:-1], saved[-1] = _state(pack._port), pack._port[IDENTITY]
        return saved

    return None if pack.prefix else snapshot


@overload_method(Handle, "restore")
def _restore(pack: Any, snapshot: Any) -> Any:
    def restore(pack: Any, snapshot: Any) -> Any:
        if len(snapshot) != pack._port[SIZE] + 1 or snapshot[-1] != pack._port[IDENTITY]:
            raise InputError("this snapshot is of a different pack")
        _state(pack._port)[:] = snapshot[:-1]

    return None if pack.prefix else restore
