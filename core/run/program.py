"""A load as the compiled run reads it: a flat list of instructions, and the stops that end them."""

import math

import numpy as np
from attrs import define, frozen

from cellwarden.core.plant.plant import Plant
from cellwarden.plugins import Floats, vector
from cellwarden.profiles.steps import MAX_STOPS

STEADY, RAMP, SQUARE, SINE, CHARGER, TRACE, OPEN, CLOSE = range(8)
# The first four mean nothing until the step's own load is on.
PACK_VOLTAGE, GROUP_VOLTAGE, CURRENT, CURRENT_SIZE = range(4)
PACK_SOC, CHARGE_MOVED, ENERGY_MOVED, TEMPERATURE, PACK_SOH = range(4, 9)
SAMPLES_A_PERIOD = 40
ABSENT: Floats = np.empty(0)


@frozen
class Stop:
    quantity: int
    level: float
    direction: int


@frozen(kw_only=True)
class Instruction:
    """A step; or a repeat's `OPEN` or `CLOSE`, each of which has the other as its `partner`."""

    text: str = ""
    kind: int = STEADY
    number: int = 0  # of a step in the load, from 1
    parent: int = -1  # the `OPEN` of the repeat that it stands in
    mode: int = 0
    value: float = 0.0
    other_value: float = 0.0  # a ramp's end, or a wave's second level
    period_s: float = math.inf
    awake: bool = True
    row_s: float = math.inf
    duration_s: float = math.inf
    timeout_s: float = math.inf
    stops: tuple[Stop, ...] = ()
    # A trace's columns. A steady drive has one speed.
    time_s: Floats = ABSENT
    values: Floats = ABSENT
    ambient_c: Floats = ABSENT
    temperature_c: Floats = ABSENT
    measured_v: Floats = ABSENT
    speed_kmh: Floats = ABSENT
    loops: bool = False
    partner: int = 0
    times: float = math.inf


@define
class Progress:
    """How far an instruction has come."""

    begun: bool = False
    rows: int = 0  # for a repeat, its laps
    elapsed_s: float = 0.0
    row_start_s: float = 0.0  # what had elapsed when the present row began
    within_row_s: float = 0.0
    looks: int = 0  # at the stops, under load
    held_already: int = 0  # how often, in the whole run, a stop held from the start
    start_s: float = 0.0
    start_charge_as: float = 0.0
    start_energy_j: float = 0.0
    directions: Floats = vector(MAX_STOPS)


def _measure(plant: Plant, progress: Progress, quantity: int, direction: float) -> float:
    """Of several groups or cells, the one that gets there first counts."""
    survey, terminals = plant.survey, plant.circuit.terminals
    if quantity == PACK_VOLTAGE:
        return terminals.voltage_v
    if quantity == GROUP_VOLTAGE:
        return survey.max_group_voltage_v if direction > 0 else survey.min_group_voltage_v
    if quantity <= CURRENT_SIZE:
        return terminals.current_a if quantity == CURRENT else abs(terminals.current_a)
    if quantity == PACK_SOC:
        return survey.soc
    if quantity == CHARGE_MOVED:
        return abs(plant.totals.charge_out_as - progress.start_charge_as) / 3600
    if quantity == ENERGY_MOVED:
        return abs(plant.totals.energy_out_j - progress.start_energy_j) / 3600
    return survey.soh if quantity == PACK_SOH else survey.max_temperature_c


def begin(plant: Plant, instruction: Instruction, progress: Progress) -> None:
    progress.begun, progress.rows, progress.looks = True, 0, 0
    progress.elapsed_s = progress.within_row_s = 0.0
    progress.start_s = plant.clock.time_s
    progress.start_charge_as = plant.totals.charge_out_as
    progress.start_energy_j = plant.totals.energy_out_j
    for k in range(len(instruction.stops)):
        stop = instruction.stops[k]
        rises = _measure(plant, progress, stop.quantity, 1.0) < stop.level
        progress.directions[k] = stop.direction if stop.direction != 0 else 2 * rises - 1


def needs_first_look(instruction: Instruction, progress: Progress) -> bool:
    """Whether it has a stop that may hold from the moment that its load comes on."""
    needed = False
    for stop in instruction.stops:
        needed |= stop.quantity <= CURRENT_SIZE
    return needed and progress.looks == 0


def has_stopped(plant: Plant, instruction: Instruction, progress: Progress, loaded: bool) -> bool:
    progress.looks += loaded
    for k in range(len(instruction.stops)):
        stop, direction = instruction.stops[k], progress.directions[k]
        past = direction * (_measure(plant, progress, stop.quantity, direction) - stop.level)
        needs_load = stop.quantity <= CURRENT_SIZE
        if past >= -1e-12 and (loaded or not needs_load):
            progress.held_already += progress.looks == needs_load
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
