"""Runs a whole load. It returns to Python only to hand over rows and to let Ctrl-C in."""

import math

from attrs import define, frozen

from cellwarden.plugins.engine.memory import Call
from cellwarden.plugins.engine.records import List

from .circuit import CURRENT
from .program import JUMP, TRACE, Instruction, Progress, begin, has_stopped
from .recording import Recorder, Tally, record_alarms, record_row
from .tick import Plant, close_row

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
        record_row(job.recorder)
        cursor.recorded_s, cursor.unrecorded = time_s, False


def _is_blocked(plant: Plant) -> bool:
    contactors, wanted_a = plant.bms.protection.contactors, plant.circuit.terminals.wanted_a
    held = contactors.discharge_open if wanted_a > 0 else contactors.charge_open and wanted_a < 0
    return held and not plant.switches.watch_only


def _hold_demand(job: Job, instruction: Instruction, row_s: float) -> int:
    """Make one row, of `row_s` unless the instruction ends sooner. Returns how it stands."""
    plant, progress = job.plant, job.progress
    terminals, left_s, outcome = plant.circuit.terminals, row_s, RUNNING
    last_a = terminals.current_a
    while outcome == RUNNING:
        job.tick(left_s)
        job.cursor.ticks += 1
        if not terminals.reachable:
            if left_s == row_s:
                _undo_solve(job, last_a)
                return UNREACHABLE
            outcome = UNREACHABLE
            _undo_solve(job, last_a)
            break
        left_s, last_a = left_s - plant.clock.tick_s, terminals.current_a
        _watch(job, plant.clock.tick_s)
        if not math.isfinite(terminals.voltage_v):
            outcome = BROKEN
        elif not plant.switches.blocked and has_stopped(plant, instruction, progress, True):
            outcome = COMPLETED
        elif _is_blocked(plant) and not (job.keep_going and instruction.kind == TRACE):
            outcome = FAULT
        if not left_s > 0:
            break
    close_row(plant, row_s - left_s)
    progress.elapsed_s += row_s - left_s
    progress.rows += 1
    job.cursor.unrecorded = True
    return outcome


def _undo_solve(job: Job, current_a: float) -> None:
    """A failed solve leaves trial currents behind. A tick of no time puts real ones back."""
    demand = job.plant.circuit.demand
    demand.mode, demand.value = CURRENT, current_a
    job.plant.bms.mode.first_look = True
    job.tick(0.0)


def _steady_row(job: Job, instruction: Instruction) -> int:
    progress, demand, row_s = job.progress, job.plant.circuit.demand, instruction.row_s
    left_s = instruction.duration_s - progress.rows * row_s
    demand.mode, demand.value = instruction.mode, instruction.value
    outcome = _hold_demand(job, instruction, left_s if left_s < row_s * (1 - 1e-6) else row_s)
    if outcome == RUNNING and left_s <= row_s * (1 + 1e-6):
        return COMPLETED
    return (
        TIMEOUT if outcome == RUNNING and progress.elapsed_s >= instruction.timeout_s else outcome
    )


def _trace_row(job: Job, instruction: Instruction) -> int:
    plant, row = job.plant, job.progress.rows + 1
    if row >= len(instruction.time_s):
        return COMPLETED
    demand, around = plant.circuit.demand, plant.heat.surroundings
    demand.mode, demand.value = instruction.mode, instruction.values[row]
    if len(instruction.ambient_c) > 0 and not math.isnan(instruction.ambient_c[row]):
        around.ambient_c = instruction.ambient_c[row]
    around.imposed = len(instruction.temperature_c) > 0
    if around.imposed and not math.isnan(instruction.temperature_c[row]):
        plant.switches.stale = True
        for cell in plant.cells.rows:
            cell.temperature_c = instruction.temperature_c[row]
    plant.switches.watch_only = len(instruction.measured_v) > 0
    outcome = _hold_demand(job, instruction, instruction.time_s[row] - instruction.time_s[row - 1])
    if plant.switches.watch_only and not math.isnan(instruction.measured_v[row]):
        error_v = plant.circuit.terminals.voltage_v - instruction.measured_v[row]
        job.statistics.voltage_error_squares += error_v * error_v
        job.statistics.voltage_errors += 1
    around.imposed = plant.switches.watch_only = False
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
        if has_stopped(job.plant, instruction, progress, False):
            outcome = COMPLETED
    if outcome == RUNNING:
        is_trace = instruction.kind == TRACE
        outcome = _trace_row(job, instruction) if is_trace else _steady_row(job, instruction)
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
