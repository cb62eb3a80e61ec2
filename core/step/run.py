"""Runs a whole load. It returns to Python only to hand over rows and to let Ctrl-C in."""

import math

from attrs import define, frozen

from cellwarden.plugins.engine.memory import Call
from cellwarden.plugins.engine.records import List

from .charger import BULK, DONE, Charge
from .circuit import CURRENT
from .program import CHARGER, JUMP, STEADY, TRACE, Instruction, Progress, begin, has_stopped, shaped
from .recording import Recorder, Tally, record_alarms, record_row
from .tick import Plant, close_row, keep_within

RUNNING, COMPLETED, FAULT, UNREACHABLE, TIMEOUT, BROKEN = range(6)


@define
class Cursor:
    index: int = 0
    outcome: int = RUNNING
    cut_short: int = 0  # instructions that ended early, with `keep_going`
    ticks: int = 0
    recorded_s: float = -math.inf
    unrecorded: bool = True


@define
class Statistics:
    """Over every tick or step, whether or not it is recorded."""

    min_group_voltage_v: float = math.inf
    max_group_voltage_v: float = -math.inf
    max_temperature_c: float = -math.inf
    soc_error_squares: float = 0.0
    soc_error_s: float = 0.0
    voltage_error_squares: float = 0.0
    voltage_errors: int = 0
    distance_km: float = 0.0
    driving_energy_j: float = 0.0
    driving_soc: float = 0.0


@frozen(kw_only=True)
class Job:
    plant: Plant
    tick: Call
    program: tuple[Instruction, ...]
    laps: List[Tally]
    progress: Progress
    cursor: Cursor
    statistics: Statistics
    recorder: Recorder
    record_every_s: float
    charge: Charge
    steer_charger: Call
    judge_charge: Call
    follows: bool
    records_allowed: bool
    find_allowed: Call
    keep_going: bool
    ticks_a_call: int


def _watch(job: Job, dt_s: float) -> None:
    statistics, survey, bms = job.statistics, job.plant.survey, job.plant.bms
    statistics.min_group_voltage_v = min(statistics.min_group_voltage_v, survey.min_group_voltage_v)
    statistics.max_group_voltage_v = max(statistics.max_group_voltage_v, survey.max_group_voltage_v)
    statistics.max_temperature_c = max(statistics.max_temperature_c, survey.max_temperature_c)
    error = bms.string.status.soc - survey.soc
    if not math.isnan(error):
        statistics.soc_error_squares += error * error * dt_s
        statistics.soc_error_s += dt_s
    if bms.protection.contactors.raised != job.recorder.filling.raised:
        record_alarms(job.recorder, bms.protection)


def _record(job: Job, always: bool) -> None:
    cursor, time_s = job.cursor, job.plant.clock.time_s
    due = time_s - cursor.recorded_s >= job.record_every_s * (1 - 1e-9)
    if cursor.unrecorded and (always or due):
        if job.records_allowed:
            job.find_allowed(0.0)
        record_row(job.recorder)
        cursor.recorded_s, cursor.unrecorded = time_s, False


def _is_blocked(plant: Plant) -> bool:
    contactors, wanted_a = plant.bms.protection.contactors, plant.circuit.terminals.wanted_a
    held = contactors.discharge_open if wanted_a > 0 else contactors.charge_open and wanted_a < 0
    return held and not plant.switches.watch_only


def _set_demand(job: Job, instruction: Instruction, value: float, left_s: float) -> float:
    """Set the demand for the next tick, and return how much of `left_s` it holds for."""
    plant, demand = job.plant, job.plant.circuit.demand
    demand.mode, demand.value = instruction.mode, value
    demand.floor_a, demand.ceiling_a = -math.inf, math.inf
    if instruction.kind == CHARGER:
        job.steer_charger(0.0)
        left_s = left_s if left_s < 2 * job.charge.look_again_s else job.charge.look_again_s
    elif instruction.kind != STEADY and instruction.kind != TRACE:
        demand.value, left_s = shaped(instruction, job.progress.elapsed_s, left_s)
    # A vehicle has brakes, so it can always do with less regeneration.
    regenerates = len(instruction.speed_kmh) > 0 and value < 0
    if (job.follows or regenerates) and not plant.switches.watch_only:
        keep_within(plant, job.find_allowed, job.follows)
    return left_s


def _judge_tick(job: Job, instruction: Instruction) -> int:
    plant = job.plant
    _watch(job, plant.clock.tick_s)
    if not math.isfinite(plant.circuit.terminals.voltage_v):
        return BROKEN
    if not plant.switches.blocked and has_stopped(plant, instruction, job.progress, True):
        return COMPLETED
    if instruction.kind == CHARGER and not plant.switches.blocked:
        job.judge_charge(plant.clock.tick_s)
        if job.charge.stage == DONE and math.isinf(instruction.duration_s):
            return COMPLETED
    brakes = len(instruction.speed_kmh) > 0 and plant.circuit.terminals.wanted_a < 0
    carries_on = brakes or (job.keep_going and instruction.kind == TRACE)
    return FAULT if _is_blocked(plant) and not carries_on else RUNNING


def _hold_demand(job: Job, instruction: Instruction, value: float, row_s: float) -> int:
    """Make one row, of `row_s` unless the instruction ends sooner. Returns how it stands."""
    plant, progress = job.plant, job.progress
    terminals, left_s = plant.circuit.terminals, row_s
    while True:
        last_a, span_s = terminals.current_a, _set_demand(job, instruction, value, left_s)
        plant.clock.row_is_cut |= span_s < left_s
        job.tick(span_s)
        job.cursor.ticks += 1
        if not terminals.reachable:
            _undo_solve(job, last_a)
            outcome = UNREACHABLE
            break
        left_s -= plant.clock.tick_s
        progress.elapsed_s += plant.clock.tick_s
        outcome = _judge_tick(job, instruction)
        if outcome != RUNNING or not left_s > 0:
            break
    close_row(plant, row_s - left_s)
    progress.rows += 1
    job.cursor.unrecorded |= left_s < row_s or outcome != UNREACHABLE
    return outcome


def _undo_solve(job: Job, current_a: float) -> None:
    """A failed solve leaves trial currents behind. A tick of no time puts real ones back."""
    demand = job.plant.circuit.demand
    demand.mode, demand.value = CURRENT, current_a
    job.plant.bms.mode.first_look = True
    job.tick(0.0)


def _steady_row(job: Job, instruction: Instruction) -> int:
    row_s = instruction.row_s
    left_s = instruction.duration_s - job.progress.rows * row_s
    this_s = left_s if left_s < row_s * (1 - 1e-6) else row_s
    outcome = _hold_demand(job, instruction, instruction.value, this_s)
    return COMPLETED if outcome == RUNNING and left_s <= row_s * (1 + 1e-6) else outcome


def _impose_temperatures(plant: Plant, instruction: Instruction, row: int) -> None:
    around = plant.heat.surroundings
    if len(instruction.ambient_c) > 0 and not math.isnan(instruction.ambient_c[row]):
        around.ambient_c = instruction.ambient_c[row]
    around.imposed = len(instruction.temperature_c) > 0
    if around.imposed and not math.isnan(instruction.temperature_c[row]):
        plant.switches.stale = True
        for cell in plant.cells.rows:
            cell.temperature_c = instruction.temperature_c[row]


def _trace_row(job: Job, instruction: Instruction) -> int:
    plant, progress, statistics = job.plant, job.progress, job.statistics
    row, intervals = progress.rows + 1, len(instruction.time_s) - 1
    left_s = instruction.duration_s - progress.elapsed_s if instruction.loops else math.inf
    if left_s < 1e-6 or (row > intervals and not instruction.loops):
        return COMPLETED
    row = row if row <= intervals else progress.rows % intervals + 1
    _impose_temperatures(plant, instruction, row)
    plant.switches.watch_only = len(instruction.measured_v) > 0
    soc, energy_j, start_s = plant.survey.soc, plant.totals.energy_out_j, progress.elapsed_s
    row_s = min(instruction.time_s[row] - instruction.time_s[row - 1], left_s)
    outcome = _hold_demand(job, instruction, instruction.values[row], row_s)
    if plant.switches.watch_only and not math.isnan(instruction.measured_v[row]):
        error_v = plant.circuit.terminals.voltage_v - instruction.measured_v[row]
        statistics.voltage_error_squares += error_v * error_v
        statistics.voltage_errors += 1
    if len(instruction.speed_kmh) > 0:
        speed_kmh = (instruction.speed_kmh[row - 1] + instruction.speed_kmh[row]) / 2
        statistics.distance_km += speed_kmh * (progress.elapsed_s - start_s) / 3600
        statistics.driving_energy_j += plant.totals.energy_out_j - energy_j
        statistics.driving_soc += soc - plant.survey.soc
    plant.heat.surroundings.imposed = plant.switches.watch_only = False
    return outcome


def _jump(job: Job, instruction: Instruction) -> None:
    cursor, laps = job.cursor, job.laps[job.cursor.index]
    laps.count = (laps.count + 1) % instruction.times
    cursor.index = instruction.target if laps.count > 0 else cursor.index + 1
    cursor.ticks += 1


def _follow(job: Job, instruction: Instruction) -> None:
    cursor, progress, outcome = job.cursor, job.progress, RUNNING
    if not progress.begun:
        begin(job.plant, instruction, progress)
        job.charge.stage, job.charge.elapsed_s = BULK, 0.0
        job.charge.current_a = instruction.value
        if has_stopped(job.plant, instruction, progress, False):
            outcome = COMPLETED
    if outcome == RUNNING:
        status, switches, is_trace = (
            job.plant.bms.string.status,
            job.plant.switches,
            instruction.kind == TRACE,
        )
        if status.awake != instruction.awake:
            status.next_decision_s = 0.0
        status.awake, switches.charging = instruction.awake, instruction.kind == CHARGER
        outcome = _trace_row(job, instruction) if is_trace else _steady_row(job, instruction)
        switches.charging = False
    if outcome == RUNNING and progress.elapsed_s >= instruction.timeout_s:
        outcome = TIMEOUT
    if outcome == COMPLETED or (outcome != RUNNING and outcome != BROKEN and job.keep_going):
        cursor.cut_short += outcome != COMPLETED
        cursor.index, progress.begun = cursor.index + 1, False
    else:
        cursor.outcome = outcome


def run(job: Job, _: float) -> None:
    cursor, recorder = job.cursor, job.recorder
    cursor.ticks = 0
    _watch(job, 0.0)
    _record(job, False)
    while recorder.filling.rows < recorder.room and cursor.ticks < job.ticks_a_call:
        if cursor.index == len(job.program):
            cursor.outcome = COMPLETED
        elif job.program[cursor.index].kind == JUMP:
            _jump(job, job.program[cursor.index])
        else:
            _follow(job, job.program[cursor.index])
        _record(job, cursor.outcome != RUNNING)
        if cursor.outcome != RUNNING:
            return
