"""Turns a load into the instructions of a compiled run, in the units of one pack."""

import math

import numpy as np

from cellwarden.plugins import Floats, InputError
from cellwarden.profiles.load import Load, Repeat
from cellwarden.profiles.steps import DAY_S, Quantity, Step
from cellwarden.profiles.trace import Trace, require_finite

from .descriptor import Descriptor
from .step import circuit, program
from .step.program import ABSENT, JUMP, TRACE, Instruction, Stop
from .step.readings import COLDEST_C, HOTTEST_C

MODES = {
    "A": circuit.CURRENT,
    "C": circuit.CURRENT,
    "W": circuit.POWER,
    "V": circuit.VOLTAGE,
    "V/cell": circuit.GROUP_VOLTAGE,
    "Ohm": circuit.RESISTANCE,
}
QUANTITIES = {
    "A": program.CURRENT_SIZE,
    "C": program.CURRENT_SIZE,
    "V": program.PACK_VOLTAGE,
    "V/cell": program.GROUP_VOLTAGE,
    "SoC": program.PACK_SOC,
    "Ah": program.CHARGE_MOVED,
    "degC": program.TEMPERATURE,
}
TRACE_DEMANDS = {
    "current_a": circuit.CURRENT,
    "power_w": circuit.POWER,
    "resistance_ohm": circuit.RESISTANCE,
    "voltage_v": circuit.VOLTAGE,
}
LONGEST_WAIT_S = 90 * DAY_S


def _value(quantity: Quantity, pack: Descriptor) -> float:
    return quantity.value * (
        pack.cell.one_c_a * pack.layout.parallel if quantity.unit == "C" else 1
    )


def _timeout_s(step: Step, pack: Descriptor) -> float:
    """When to give up on a stop: after three times the capacity, or two days at no current."""
    if step.duration_s is not None:
        return math.inf
    size, voltage_v = abs(_value(step.demand, pack)), pack.cell.mean_ocv_v * pack.layout.series
    if step.demand.unit in ("V", "V/cell") or size == 0:
        return 2 * DAY_S
    current_a = {"W": size / voltage_v, "Ohm": voltage_v / size}.get(step.demand.unit, size)
    capacity_as = 3600 * pack.cell.capacity_ah * pack.layout.parallel
    floor_s = 3600.0 if step.demand.unit == "Ohm" else 0.0  # the cell's own resistance adds to it
    return min(max(3 * capacity_as / current_a, floor_s), LONGEST_WAIT_S)


def _steady(step: Step, pack: Descriptor, dt_s: float) -> Instruction:
    return Instruction(
        text=step.text,
        mode=MODES[step.demand.unit],
        value=_value(step.demand, pack),
        row_s=step.period_s or dt_s,
        duration_s=step.duration_s or math.inf,
        timeout_s=_timeout_s(step, pack),
        stops=tuple(
            Stop(QUANTITIES[stop.level.unit], _value(stop.level, pack), stop.direction)
            for stop in step.stops
        ),
    )


def _celsius(column: Floats | None, name: str) -> Floats:
    if column is None or np.isnan(column).all():
        return ABSENT
    for row in np.flatnonzero((column < COLDEST_C) | (column > HOTTEST_C))[:1]:
        raise InputError(f"found {column[row]:g} at row {row + 1}, which is not in Celsius", name)
    return column


def _trace(trace: Trace) -> Instruction:
    columns = trace.columns()
    name = next((name for name in TRACE_DEMANDS if name in columns), None)
    if name is None:
        raise InputError(f"{trace.name} holds no demand: one of {', '.join(TRACE_DEMANDS)}")
    require_finite(columns[name][1:], name, first_row=2)
    if name in ("resistance_ohm", "voltage_v") and (columns[name][1:] < 0).any():
        raise InputError("must be 0 or more in every row", name)
    return Instruction(
        text=trace.name,
        kind=TRACE,
        mode=TRACE_DEMANDS[name],
        duration_s=trace.time_s[-1] - trace.time_s[0],
        time_s=trace.time_s,
        values=columns[name],
        ambient_c=_celsius(trace.ambient_c, "ambient_c"),
        temperature_c=_celsius(trace.temperature_c, "temperature_c"),
        measured_v=ABSENT if name == "voltage_v" else columns.get("voltage_v", ABSENT),
    )


def build_program(load: Load, pack: Descriptor, dt_s: float) -> tuple[Instruction, ...]:
    instructions: list[Instruction] = []

    def add(items: Load) -> None:
        for item in items:
            if isinstance(item, Repeat):
                start = len(instructions)
                add(item.steps)
                instructions.append(Instruction(kind=JUMP, target=start, times=item.times))
            elif isinstance(item, Trace):
                instructions.append(_trace(item))
            else:
                instructions.append(_steady(item, pack, dt_s))

    add(load)
    return tuple(instructions)
