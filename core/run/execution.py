"""Runs a whole load. It returns to Python only to hand over rows and to let Ctrl-C in."""

import math

from cellwarden.core.bms.bank import set_awake
from cellwarden.core.plant.plant import Plant
from cellwarden.profiles.steps import SHORTEST_PERIOD_S

from .charger import BULK
from .holding import hold_demand, watch
from .job import BROKEN, COMPLETED, PAUSED, RUNNING, TIMEOUT, Job
from .program import CHARGER, CLOSE, OPEN, TRACE, Instruction, Progress, begin, has_stopped
from .recorder import record_row


def _record(job: Job, always: bool) -> None:
    cursor, time_s = job.cursor, job.plant.clock.time_s
    due = time_s - cursor.recorded_s >= job.record_every_s * (1 - 1e-9) and not cursor.mid_period
    if cursor.unrecorded and cursor.left_s == 0 and (always or due):
        if job.records_readings:
            job.read(0.0)
        if job.records_allowed:
            job.follower.find_allowed(0.0)
        record_row(job.recorder)
        cursor.recorded_s, cursor.unrecorded = time_s, False


def _steady_row(job: Job, instruction: Instruction, progress: Progress) -> int:
    row_s = instruction.row_s
    left_s = instruction.duration_s - progress.rows * row_s
    this_s = left_s if left_s < row_s * (1 - 1e-6) else row_s
    job.cursor.speed_kmh = instruction.speed_kmh[0] if len(instruction.speed_kmh) > 0 else 0.0
    outcome = hold_demand(job, instruction, instruction.value, this_s)
    progress.rows += outcome != PAUSED
    return COMPLETED if outcome == RUNNING and left_s <= row_s * (1 + 1e-6) else outcome


def _impose_temperatures(plant: Plant, instruction: Instruction, row: int) -> None:
    around = plant.surroundings
    if len(instruction.ambient_c) > 0 and not math.isnan(instruction.ambient_c[row]):
        around.ambient_c, around.month_ends_s = instruction.ambient_c[row], math.inf
    around.imposed = len(instruction.temperature_c) > 0
    if around.imposed and not math.isnan(instruction.temperature_c[row]):
        plant.switches.stale = True
        for cell in plant.cells.rows:
            cell.temperature_c = instruction.temperature_c[row]


def _until_period_s(period_s: float, elapsed_s: float) -> float:
    if math.isinf(period_s):
        return period_s
    return (math.floor(elapsed_s / period_s + 1e-7) + 1) * period_s - elapsed_s


def _trace_row(job: Job, instruction: Instruction, progress: Progress) -> int:
    """On to the trace's next row; or to the end of a period, if that comes first."""
    plant, statistics, speed_kmh = job.plant, job.statistics, instruction.speed_kmh
    row, intervals = progress.rows + 1, len(instruction.time_s) - 1
    if job.cursor.left_s == 0:
        progress.row_start_s = progress.elapsed_s
    left_s = instruction.duration_s - progress.row_start_s if instruction.loops else math.inf
    if left_s < 1e-6 or (row > intervals and not instruction.loops):
        return COMPLETED
    row = row if row <= intervals else progress.rows % intervals + 1
    row_s = min(
        instruction.time_s[row] - instruction.time_s[row - 1] - progress.within_row_s, left_s
    )
    period_s = _until_period_s(instruction.row_s, progress.row_start_s)
    hair_s = 1e-7 * min(instruction.row_s, 1e9)
    ends_row = row_s < period_s + hair_s
    job.cursor.mid_period = row_s < period_s - hair_s and not math.isinf(period_s)
    job.cursor.speed_kmh = (speed_kmh[row - 1] + speed_kmh[row]) / 2 if len(speed_kmh) > 0 else 0.0
    _impose_temperatures(plant, instruction, row)
    plant.switches.watch_only = len(instruction.measured_v) > 0
    outcome = hold_demand(
        job, instruction, instruction.values[row], row_s if ends_row else period_s
    )
    is_replay = plant.switches.watch_only
    plant.surroundings.imposed = plant.switches.watch_only = False
    if outcome == PAUSED:
        return outcome
    progress.rows += ends_row
    progress.within_row_s = 0.0 if ends_row else progress.within_row_s + period_s
    if ends_row and is_replay and not math.isnan(instruction.measured_v[row]):
        error_v = plant.circuit.terminals.voltage_v - instruction.measured_v[row]
        statistics.voltage_error_squares += error_v * error_v
        statistics.voltage_errors += 1
    return outcome


def _begin_step(job: Job, instruction: Instruction) -> None:
    clock = job.plant.clock
    job.charge.stage, job.charge.elapsed_s, job.charge.current_a = BULK, 0.0, instruction.value
    set_awake(job.bms, instruction.awake)
    clock.step, clock.cycle, index = instruction.number, 0.0, instruction.parent
    while index >= 0:
        clock.cycle, index = job.progress[index].rows + 1, job.program[index].parent


def _follow_step(job: Job, instruction: Instruction, progress: Progress) -> int:
    if not progress.begun:
        begin(job.plant, instruction, progress)
        if has_stopped(job.plant, instruction, progress, False):
            return COMPLETED
        _begin_step(job, instruction)
    job.plant.switches.charging = instruction.kind == CHARGER
    if instruction.kind == TRACE:
        outcome = _trace_row(job, instruction, progress)
    else:
        outcome = _steady_row(job, instruction, progress)
    job.plant.switches.charging = False
    return (
        TIMEOUT if outcome == RUNNING and progress.elapsed_s >= instruction.timeout_s else outcome
    )


def _end_lap(job: Job, opening: int) -> int:
    repeat, progress = job.program[opening], job.progress[opening]
    elapsed_s = job.plant.clock.time_s - progress.start_s
    stands_still = elapsed_s - progress.elapsed_s < SHORTEST_PERIOD_S and math.isinf(repeat.times)
    progress.rows, progress.elapsed_s = progress.rows + 1, elapsed_s
    if progress.rows >= repeat.times:
        return COMPLETED
    if stands_still or elapsed_s >= repeat.timeout_s:
        return TIMEOUT
    job.cursor.index = opening + 1
    return RUNNING


def _advance(job: Job) -> None:
    """By one row of a step, or past the start or the end of a repeat."""
    cursor, outcome = job.cursor, COMPLETED
    instruction, progress = job.program[cursor.index], job.progress[cursor.index]
    cursor.ticks += 1
    if instruction.kind == OPEN:
        begin(job.plant, instruction, progress)
        if has_stopped(job.plant, instruction, progress, False):
            cursor.ended_repeat = cursor.index
    elif instruction.kind == CLOSE:
        outcome = _end_lap(job, instruction.partner)
    else:
        outcome = _follow_step(job, instruction, progress)
    if outcome == PAUSED:
        return
    if outcome == COMPLETED or (outcome != RUNNING and outcome != BROKEN and job.keep_going):
        if instruction.kind == CLOSE and outcome != COMPLETED:
            cursor.gave_up = cursor.index
        else:
            cursor.cut_short += outcome != COMPLETED
        if cursor.ended_repeat >= 0:
            cursor.index = job.program[cursor.ended_repeat].partner
        cursor.index, cursor.ended_repeat = cursor.index + 1, -1
        progress.begun = cursor.mid_period = False
    else:
        cursor.outcome = outcome


def run(job: Job, _: float) -> None:
    cursor, recorder = job.cursor, job.recorder
    cursor.ticks = 0
    watch(job, 0.0)
    _record(job, False)
    while recorder.filling.rows < recorder.room and cursor.ticks < job.ticks_a_call:
        if cursor.index == len(job.program):
            cursor.outcome = COMPLETED
        else:
            _advance(job)
        has_ended = cursor.outcome != RUNNING or cursor.breaks_off
        _record(job, has_ended)
        if has_ended:
            if not job.records_readings:
                job.read(0.0)
            return
