"""A load as the compiled run reads it: a flat list of instructions, and the stops that end them."""

import math

import numpy as np
from attrs import define, frozen

from cellwarden.plugins import Floats, vector
from cellwarden.profiles.steps import MAX_STOPS

from .tick import Plant

STEADY, RAMP, SQUARE, SINE, CHARGER, TRACE, JUMP = range(7)
PACK_VOLTAGE, GROUP_VOLTAGE, CURRENT_SIZE, PACK_SOC, CHARGE_MOVED, TEMPERATURE = range(6)
SAMPLES_A_PERIOD = 40
ABSENT: Floats = np.empty(0)


@frozen
class Stop:
    quantity: int
    level: float
    direction: int


@frozen(kw_only=True)
class Instruction:
    text: str = ""
    kind: int = STEADY
    mode: int = 0
    value: float = 0.0
    other_value: float = 0.0  # a ramp's end, or a wave's second level
    period_s: float = math.inf
    awake: bool = True
    row_s: float = 1.0
    duration_s: float = math.inf
    timeout_s: float = math.inf
    stops: tuple[Stop, ...] = ()
    # A trace's columns.
    time_s: Floats = ABSENT
    values: Floats = ABSENT
    ambient_c: Floats = ABSENT
    temperature_c: Floats = ABSENT
    measured_v: Floats = ABSENT
    speed_kmh: Floats = ABSENT
    loops: bool = False
    # A jump goes back to `target` until it has been reached `times` times.
    target: int = 0
    times: int = 0


@define
class Progress:
    """How far the present instruction has come."""

    begun: bool = False
    rows: int = 0
    elapsed_s: float = 0.0
    start_charge_as: float = 0.0
    directions: Floats = vector(MAX_STOPS)


def _measure(plant: Plant, progress: Progress, quantity: int, direction: float) -> float:
    """Of several groups or cells, the one that gets there first counts."""
    survey, terminals = plant.survey, plant.circuit.terminals
    if quantity == PACK_VOLTAGE:
        return terminals.voltage_v
    if quantity == GROUP_VOLTAGE:
        return survey.max_group_voltage_v if direction > 0 else survey.min_group_voltage_v
    if quantity == CURRENT_SIZE:
        return abs(terminals.current_a)
    if quantity == PACK_SOC:
        return survey.soc
    if quantity == CHARGE_MOVED:
        return abs(plant.totals.charge_out_as - progress.start_charge_as) / 3600
    return survey.max_temperature_c


def begin(plant: Plant, instruction: Instruction, progress: Progress) -> None:
    progress.begun, progress.rows, progress.elapsed_s = True, 0, 0.0
    progress.start_charge_as = plant.totals.charge_out_as
    for k in range(len(instruction.stops)):
        stop = instruction.stops[k]
        rises = _measure(plant, progress, stop.quantity, 1.0) < stop.level
        progress.directions[k] = stop.direction if stop.direction != 0 else 2 * rises - 1


def has_stopped(plant: Plant, instruction: Instruction, progress: Progress, loaded: bool) -> bool:
    """Voltage and current count only once the step's own load is on."""
    for k in range(len(instruction.stops)):
        stop, direction = instruction.stops[k], progress.directions[k]
        past = direction * (_measure(plant, progress, stop.quantity, direction) - stop.level)
        if past >= -1e-12 and (loaded or stop.quantity > CURRENT_SIZE):
            return True
    return False


def shaped(instruction: Instruction, time_s: float, left_s: float) -> tuple[float, float]:
    """A ramp's or a wave's value from `time_s` on, and for how much of `left_s` it may be held."""
    swing, period_s = instruction.other_value - instruction.value, instruction.period_s
    if instruction.kind == SQUARE:
        halves = math.floor(2 * time_s / period_s + 1e-9)
        span_s, share = (halves + 1) * period_s / 2 - time_s, 1.0 * (halves & 1)
    else:
        span_s = period_s / SAMPLES_A_PERIOD
        share = (time_s + min(span_s, left_s) / 2) / period_s
        if instruction.kind == SINE:
            share = (1 - math.cos(2 * math.pi * share)) / 2
    return instruction.value + share * swing, span_s if span_s < left_s * (1 - 1e-9) else left_s
