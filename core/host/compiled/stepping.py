"""How compiled code steps a pack, tries a step, and goes back."""

from typing import Any

import numpy as np
from numba.extending import overload_method, register_jitable

from cellwarden.core.arguments import HUGE
from cellwarden.core.descriptor.plausibility import COLDEST_C, HOTTEST_C
from cellwarden.core.host.trials import Preview, Source
from cellwarden.core.plant.demand import CURRENT, POWER, RESISTANCE, VOLTAGE
from cellwarden.core.run.tick import UnreachableError
from cellwarden.plugins import CellwardenError, InputError

from .handle import Handle, call_entry, cells_at, floats, integers, state_of, which_demand
from .port import FIND_EQUIVALENT, IDENTITY, SIZE, SLOT, STEP
from .setting import for_each_cell

MODE, VALUE, REACHABLE, IMPOSED, STALE, MONTH_ENDS = (
    SLOT[name] for name in ("mode", "value", "reachable", "imposed", "stale", "month_ends_s")
)
AMBIENT, END_V, TEMPERATURES = SLOT["ambient_c"], SLOT["voltage_v"], SLOT["cells.temperature_c"]
CURRENT_A, TRIPPED = SLOT["current_a"], SLOT["tripped"]
SOC, LOW_V, HIGH_V, HOTTEST = (SLOT[f"survey.{name}"] for name in Preview._fields[2:-1])
NEAR_A, SOURCE_V, SOURCE_OHM = (SLOT[f"equivalent.{k}"] for k in ("near_a", *Source._fields))


@register_jitable
def _impose(port: Any, temperature_c: Any) -> None:
    celsius = for_each_cell(port, temperature_c, "temperature_c")
    if not np.all((celsius >= COLDEST_C) & (celsius <= HOTTEST_C)):
        raise InputError("temperature_c: expected Celsius, from -100 to 200")
    cells_at(port, TEMPERATURES)[:] = celsius
    integers(port[IMPOSED])[0] = integers(port[STALE])[0] = 1


@register_jitable
def _advance(port: Any, mode: int, value: Any, dt_s: Any, ambient_c: Any, celsius: Any) -> Any:
    if ambient_c is not None and not COLDEST_C <= ambient_c <= HOTTEST_C:
        raise InputError("ambient_c: expected Celsius, from -100 to 200")
    if celsius is not None:
        _impose(port, celsius)
    if ambient_c is not None:
        floats(port[AMBIENT])[0], floats(port[MONTH_ENDS])[0] = ambient_c, np.inf
    integers(port[MODE])[0], floats(port[VALUE])[0] = mode, value
    call_entry(port, STEP, dt_s)
    integers(port[IMPOSED])[0] = 0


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
    if pack.prefix:
        return None
    which = which_demand(current_a, power_w, voltage_v, resistance_ohm)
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
            before = state_of(port).copy()
            _advance(port, mode, value, dt_s, ambient_c, temperature_c)
            if not integers(port[REACHABLE])[0]:
                state_of(port)[:] = before
                raise UnreachableError("power_w: the pack cannot give that much")
        else:
            _advance(port, mode, value, dt_s, ambient_c, temperature_c)
        end_v = floats(port[END_V])[0]
        if not np.isfinite(end_v):
            raise CellwardenError("the pack's voltage stopped being a number")
        return end_v

    return step


@overload_method(Handle, "preview", strict=False)
def _preview(
    pack: Any,
    current_a: Any = None,
    dt_s: Any = 1.0,
    power_w: Any = None,
    voltage_v: Any = None,
    resistance_ohm: Any = None,
    ambient_c: Any = None,
    temperature_c: Any = None,
) -> Any:
    def preview(
        pack: Any,
        current_a: Any = None,
        dt_s: Any = 1.0,
        power_w: Any = None,
        voltage_v: Any = None,
        resistance_ohm: Any = None,
        ambient_c: Any = None,
        temperature_c: Any = None,
    ) -> Any:
        port = pack._port
        before, trips = state_of(port).copy(), integers(port[TRIPPED])[0]
        end_v = pack.step(
            current_a, dt_s, power_w, voltage_v, resistance_ohm, ambient_c, temperature_c
        )
        # No comprehension here: with one, Numba drops the last write as dead code.
        found = Preview(
            end_v,
            floats(port[CURRENT_A])[0],
            floats(port[SOC])[0],
            floats(port[LOW_V])[0],
            floats(port[HIGH_V])[0],
            floats(port[HOTTEST])[0],
            integers(port[TRIPPED])[0] > trips,
        )
        state_of(port)[:] = before
        return found

    return None if pack.prefix else preview


@overload_method(Handle, "source", strict=False)
def _source(pack: Any, dt_s: Any = 1.0, current_a: Any = None) -> Any:
    def source(pack: Any, dt_s: Any = 1.0, current_a: Any = None) -> Any:
        port = pack._port
        near_a = floats(port[CURRENT_A])[0] if current_a is None else float(current_a)
        if not (0 <= dt_s <= HUGE and abs(near_a) <= HUGE):
            raise InputError("current_a or dt_s is not finite, or dt_s is negative")
        floats(port[NEAR_A])[0] = near_a
        call_entry(port, FIND_EQUIVALENT, dt_s)
        return Source(floats(port[SOURCE_V])[0], floats(port[SOURCE_OHM])[0])

    return None if pack.prefix else source


@overload_method(Handle, "snapshot", strict=False)
def _snapshot(pack: Any) -> Any:
    def snapshot(pack: Any) -> Any:
        saved = np.empty(pack._port[SIZE] + 1)
        saved[:-1], saved[-1] = state_of(pack._port), pack._port[IDENTITY]
        return saved

    return None if pack.prefix else snapshot


@overload_method(Handle, "restore")
def _restore(pack: Any, snapshot: Any) -> Any:
    def restore(pack: Any, snapshot: Any) -> Any:
        if len(snapshot) != pack._port[SIZE] + 1 or snapshot[-1] != pack._port[IDENTITY]:
            raise InputError("this snapshot is of a different pack")
        state_of(pack._port)[:] = snapshot[:-1]

    return None if pack.prefix else restore
