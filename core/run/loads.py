"""Turns a load into the instructions of a compiled run, in the units of one pack."""

import itertools
import math

import attrs
import numpy as np

from cellwarden.core.descriptor.plausibility import COLDEST_C, HOTTEST_C
from cellwarden.core.descriptor.sections import Descriptor
from cellwarden.core.plant import demand
from cellwarden.plugins import Floats, InputError
from cellwarden.plugins.ageing import YEAR_S
from cellwarden.plugins.layers import has_ageing_kernel
from cellwarden.profiles.load import Load, Repeat
from cellwarden.profiles.steps import DAY_S, Quantity, Step
from cellwarden.profiles.trace import Trace, require_finite
from cellwarden.profiles.vehicle import Vehicle

from . import program
from .program import ABSENT, CLOSE, OPEN, TRACE, Instruction, Stop

MODES = {
    "A": demand.CURRENT,
    "C": demand.CURRENT,
    "W": demand.POWER,
    "V": demand.VOLTAGE,
    "V/cell": demand.GROUP_VOLTAGE,
    "Ohm": demand.RESISTANCE,
}
QUANTITIES = {
    "A": program.CURRENT_SIZE,
    "C": program.CURRENT_SIZE,
    "V": program.PACK_VOLTAGE,
    "V/cell": program.GROUP_VOLTAGE,
    "SoC": program.PACK_SOC,
    "SoH": program.PACK_SOH,
    "Ah": program.CHARGE_MOVED,
    "Wh": program.ENERGY_MOVED,
    "degC": program.TEMPERATURE,
}
TRACE_DEMANDS = {
    "current_a": demand.CURRENT,
    "power_w": demand.POWER,
    "resistance_ohm": demand.RESISTANCE,
    "voltage_v": demand.VOLTAGE,
}
SHAPES = {
    "steady": program.STEADY,
    "ramp": program.RAMP,
    "square": program.SQUARE,
    "sine": program.SINE,
}
LONGEST_WAIT_S = 90 * DAY_S
LONGEST_LIFE_S = 100 * YEAR_S
PARKED_ROW_S = 600.0


def _value(quantity: Quantity, pack: Descriptor) -> float:
    return quantity.value * (pack.cell.one_c_a * pack.layout.abreast if quantity.unit == "C" else 1)


def _longest_wait_s(step: Step | Repeat) -> float:
    ages = any(stop.level.unit == "SoH" for stop in step.stops)
    return LONGEST_LIFE_S if ages else LONGEST_WAIT_S


def _timeout_s(step: Step, pack: Descriptor) -> float:
    """When to give up on a stop: after three times the capacity, or two days at no current."""
    if step.duration_s is not None:
        return math.inf
    if _longest_wait_s(step) == LONGEST_LIFE_S:
        return LONGEST_LIFE_S
    levels = [_value(level, pack) for level in (step.demand, step.other or step.demand)]
    size, voltage_v = abs(sum(levels)) / 2, pack.cell.mean_ocv_v * pack.layout.series
    if step.demand.unit in ("V", "V/cell") or size == 0:
        return 2 * DAY_S
    current_a = {"W": size / voltage_v, "Ohm": voltage_v / size}.get(step.demand.unit, size)
    capacity_as = 3600 * pack.cell.capacity_ah * pack.layout.abreast
    floor_s = 3600.0 if step.demand.unit == "Ohm" else 0.0  # the cell's own resistance adds to it
    return min(max(3 * capacity_as / current_a, floor_s), LONGEST_WAIT_S)


def _stops(step: Step | Repeat, pack: Descriptor) -> tuple[Stop, ...]:
    for stop in step.stops:
        if stop.level.unit == "SoH" and not (
            pack.cell.ageing or has_ageing_kernel(pack.cell.physics)
        ):
            raise InputError(f"{step.text!r} would never end, since the cell has no `ageing`")
        one_cell = stop.level.value < min(1.3, 0.7 * pack.layout.series) * pack.cell.mean_ocv_v
        if stop.level.unit == "V" and stop.direction > 0 and pack.layout.series > 1 and one_cell:
            raise InputError(
                f"{step.text!r} would end at once, since V is the whole pack's voltage. "
                f"Did you mean {stop.level.value:g} V/cell?"
            )
    return tuple(
        Stop(
            program.CURRENT if stop.signed else QUANTITIES[stop.level.unit],
            _value(stop.level, pack),
            stop.direction,
        )
        for stop in step.stops
    )


def _charger(step: Step, pack: Descriptor) -> Instruction:
    if not (charging := pack.cell.charging):
        raise InputError(
            f"{step.text!r} needs the cell's `charging` section. Add one, or spell the charge out, "
            "as in 'Charge at 0.5C until 4.2 V/cell'"
        )
    current_a = -_value(step.demand, pack) or charging.current_a * pack.layout.abreast
    timeout_s = 3 * 3600 * pack.cell.capacity_ah * pack.layout.abreast / current_a + DAY_S
    timeout_s = math.inf if step.duration_s else min(timeout_s, LONGEST_WAIT_S)
    return Instruction(kind=program.CHARGER, value=current_a, timeout_s=timeout_s)


def _vehicle(pack: Descriptor, text: str) -> Vehicle:
    if pack.vehicle is None:
        raise InputError(f"{text} needs a vehicle: add `vehicle: {{mass_kg: 1500}}`")
    return pack.vehicle


def _step(step: Step, pack: Descriptor, dt_s: float) -> Instruction:
    row_s = dt_s if step.awake else max(dt_s, PARKED_ROW_S)
    if step.demand.unit == "km/h":
        power = Quantity(_vehicle(pack, repr(step.text)).cruise_w(step.demand.value), "W")
        instruction = _step(attrs.evolve(step, demand=power), pack, dt_s)
        return attrs.evolve(instruction, speed_kmh=np.array([step.demand.value]))
    if step.shape == "charger":
        instruction = _charger(step, pack)
    elif step.trace is not None:
        loops = step.duration_s is not None or bool(step.stops)
        instruction = _trace(step.trace, pack)
        timeout_s = _longest_wait_s(step) if loops and step.duration_s is None else math.inf
        instruction = attrs.evolve(instruction, loops=loops, timeout_s=timeout_s)
        row_s = math.inf
        if not loops:
            return attrs.evolve(instruction, text=step.text, row_s=step.period_s or row_s)
    else:
        instruction = Instruction(
            kind=SHAPES[step.shape],
            mode=MODES[step.demand.unit],
            value=_value(step.demand, pack),
            other_value=_value(step.other or step.demand, pack),
            period_s=step.cycle_s or step.duration_s or math.inf,
            timeout_s=_timeout_s(step, pack),
        )
    return attrs.evolve(
        instruction,
        text=step.text,
        awake=step.awake,
        row_s=step.period_s or row_s,
        duration_s=step.duration_s or math.inf,
        stops=_stops(step, pack),
    )


def _celsius(column: Floats | None, name: str) -> Floats:
    if column is None or np.isnan(column).all():
        return ABSENT
    for row in np.flatnonzero((column < COLDEST_C) | (column > HOTTEST_C))[:1]:
        raise InputError(f"found {column[row]:g} at row {row + 1}, which is not in Celsius", name)
    return column


def _trace(trace: Trace, pack: Descriptor) -> Instruction:
    if trace.speed_kmh is not None and not trace.columns().keys() & TRACE_DEMANDS:
        trace = _vehicle(pack, f"{trace.name} is a speed trace, and").drive(trace)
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
        speed_kmh=np.nan_to_num(columns.get("speed_kmh", ABSENT)),
        measured_v=ABSENT if name == "voltage_v" else columns.get("voltage_v", ABSENT),
    )


def build_program(load: Load, pack: Descriptor, dt_s: float) -> tuple[Instruction, ...]:
    instructions: list[Instruction] = []
    numbers = itertools.count(1)

    def add(items: Load, parent: int) -> None:
        for item in items:
            if not isinstance(item, Repeat):
                step = _trace(item, pack) if isinstance(item, Trace) else _step(item, pack, dt_s)
                instructions.append(attrs.evolve(step, number=next(numbers), parent=parent))
                continue
            start = len(instructions)
            opening = Instruction(
                text=item.text,
                kind=OPEN,
                parent=parent,
                stops=_stops(item, pack),
                times=item.times or math.inf,
                timeout_s=math.inf if item.times else _longest_wait_s(item),
            )
            instructions.append(opening)
            add(item.steps, start)
            instructions[start] = attrs.evolve(opening, partner=len(instructions))
            instructions.append(Instruction(text=item.text, kind=CLOSE, partner=start))

    add(load, -1)
    return tuple(instructions)


def least_rows(instructions: tuple[Instruction, ...], every_s: float) -> float:
    """The rows of a run that nothing trips, counting no step that a stop may end."""
    rows, laps = 0.0, [1.0]
    for each in instructions:
        if each.kind == OPEN:
            laps.append(0.0 if each.stops or math.isinf(each.times) else laps[-1] * each.times)
        elif each.kind == CLOSE:
            laps.pop()
        elif not each.stops and math.isfinite(each.duration_s):
            row_s = each.row_s
            if each.kind == TRACE and math.isinf(row_s):
                row_s = np.ptp(each.time_s) / len(each.time_s) or math.inf
            rows += laps[-1] * each.duration_s / max(row_s, every_s)
    return rows
