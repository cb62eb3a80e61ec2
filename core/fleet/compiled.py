"""Lets a host's own `@njit` function take a `Fleet`."""

from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import (
    intrinsic,
    overload,
    overload_attribute,
    overload_method,
    register_jitable,
)

from cellwarden.core.arguments import HUGE
from cellwarden.core.descriptor.plausibility import COLDEST_C, HOTTEST_C
from cellwarden.core.host.compiled.handle import hold_port, version_of, which_demand
from cellwarden.core.pack import DEMANDS
from cellwarden.core.run.outside import STARTS
from cellwarden.plugins import InputError

from .signals import ALLOWED, IN_HOURS, SINGLE, UNLESS
from .visiting import FIND_ALLOWED, RESET, RESET_FAULTS, STEP, visit

_VERSION = version_of(__file__)
END_V = SINGLE.index("voltage_v")
SOC, CELSIUS, SOH, HYSTERESIS = STARTS.values()


class FleetHandle(types.Type):
    """A fleet, or with a `prefix` its BMSs."""

    def __init__(self, port: Any, prefix: str = "") -> None:
        self.port, self.prefix = (
            port if isinstance(port, types.Type) else numba.typeof(port),
            prefix,
        )
        super().__init__(f"cellwarden.Fleet.{prefix}v{_VERSION}")


hold_port(FleetHandle)


@intrinsic
def _its_bms(context: Any, fleet: Any) -> Any:
    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        context.nrt.incref(builder, fleet, args[0])
        return args[0]

    return FleetHandle(fleet.port, "bms.")(fleet), emit


@overload_attribute(FleetHandle, "bms", strict=False)
def _bms(fleet: Any) -> Any:
    return None if fleet.prefix else lambda fleet: _its_bms(fleet)


@overload_attribute(FleetHandle, "unreachable", strict=False)
def _unreachable(fleet: Any) -> Any:
    return None if fleet.prefix else lambda fleet: fleet._port[0].unreachable.copy()


@overload(len)
def _count(fleet: Any) -> Any:
    def count(fleet: Any) -> Any:
        return len(fleet._port[0].states)

    return count if isinstance(fleet, FleetHandle) else None


@register_jitable
def _chosen(crew: Any, where: Any) -> Any:
    mask = np.ones(len(crew.states), np.bool_)
    if where is not None:
        if len(where) != len(mask):
            raise InputError("where: expected true or false for each pack")
        mask &= where
    return mask


def _signal(path: str) -> Any:
    index, is_allowed = SINGLE.index(path), path in ALLOWED
    unit = 3600.0 if path in IN_HOURS else 1.0

    def read(fleet: Any) -> Any:
        crew, places = fleet._port
        if is_allowed:
            visit(crew, FIND_ALLOWED, _chosen(crew, None), np.empty((0, 0)), 0, 0.0)
        return crew.states[:, places[index]] / unit

    def is_clear(fleet: Any) -> Any:
        crew, places = fleet._port
        return crew.states[:, places[index]].copy().view(np.int64) == 0

    return is_clear if path in UNLESS else read


def _offer(name: str) -> None:
    @overload_attribute(FleetHandle, name, strict=False)
    def attribute(fleet: Any) -> Any:
        return _signal(fleet.prefix + name) if fleet.prefix + name in SINGLE else None


for _name in {path.rpartition(".")[2] for path in SINGLE}:
    _offer(_name)


@register_jitable
def _fill(column: Any, name: str, values: Any, ends: tuple[float, float]) -> None:
    if values is not None:
        given = np.atleast_1d(np.asarray(values))
        if np.asarray(values).ndim > 0 and given.shape != column.shape:
            raise InputError(name + ": expected one number, or one for each pack")
        column[:] = given
        if not np.all((column >= ends[0]) & (column <= ends[1])):
            raise InputError(name + ": a value is not finite, or is out of its range")


@overload_method(FleetHandle, "step", strict=False)
def _step(
    fleet: Any,
    current_a: Any = None,
    dt_s: Any = 1.0,
    power_w: Any = None,
    voltage_v: Any = None,
    resistance_ohm: Any = None,
    ambient_c: Any = None,
    temperature_c: Any = None,
) -> Any:
    which = which_demand(current_a, power_w, voltage_v, resistance_ohm)
    name, (mode, least) = list(DEMANDS.items())[which]

    def step(
        fleet: Any,
        current_a: Any = None,
        dt_s: Any = 1.0,
        power_w: Any = None,
        voltage_v: Any = None,
        resistance_ohm: Any = None,
        ambient_c: Any = None,
        temperature_c: Any = None,
    ) -> Any:
        crew, places = fleet._port
        table = np.full((len(crew.states), 3), np.nan)
        _fill(
            table[:, 0], name, (current_a, power_w, voltage_v, resistance_ohm)[which], (least, HUGE)
        )
        _fill(table[:, 1], "ambient_c", ambient_c, (COLDEST_C, HOTTEST_C))
        _fill(table[:, 2], "temperature_c", temperature_c, (COLDEST_C, HOTTEST_C))
        if not 0 <= dt_s <= HUGE:
            raise InputError("dt_s: expected a finite number, 0 or more")
        visit(crew, STEP, _chosen(crew, None), table, mode, float(dt_s))
        return np.where(crew.unreachable, np.nan, crew.states[:, places[END_V]])

    return None if fleet.prefix else step


@overload_method(FleetHandle, "reset", strict=False)
def _reset(
    fleet: Any,
    where: Any = None,
    soc: Any = None,
    temperature_c: Any = None,
    soh: Any = None,
    hysteresis: Any = None,
) -> Any:
    def reset(
        fleet: Any,
        where: Any = None,
        soc: Any = None,
        temperature_c: Any = None,
        soh: Any = None,
        hysteresis: Any = None,
    ) -> None:
        crew = fleet._port[0]
        table = np.full((len(crew.states), 4), np.nan)
        _fill(table[:, 0], "soc", soc, SOC)
        _fill(table[:, 1], "temperature_c", temperature_c, CELSIUS)
        _fill(table[:, 2], "soh", soh, SOH)
        _fill(table[:, 3], "hysteresis", hysteresis, HYSTERESIS)
        visit(crew, RESET, _chosen(crew, where), table, 0, 0.0)

    return None if fleet.prefix else reset


@overload_method(FleetHandle, "reset_faults", strict=False)
def _reset_faults(bms: Any, where: Any = None) -> Any:
    def reset_faults(bms: Any, where: Any = None) -> None:
        crew = bms._port[0]
        visit(crew, RESET_FAULTS, _chosen(crew, where), np.empty((0, 0)), 0, 0.0)

    return reset_faults if bms.prefix else None


@overload_method(FleetHandle, "snapshot", strict=False)
def _snapshot(fleet: Any) -> Any:
    return None if fleet.prefix else lambda fleet: fleet._port[0].states.copy()


@overload_method(FleetHandle, "restore", strict=False)
def _restore(fleet: Any, snapshot: Any) -> Any:
    def restore(fleet: Any, snapshot: Any) -> None:
        states = fleet._port[0].states
        if snapshot.shape != states.shape:
            raise InputError("this snapshot is of a different fleet")
        states[:] = snapshot

    return None if fleet.prefix else restore
