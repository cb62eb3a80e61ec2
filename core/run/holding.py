"""Holds one demand of a load for one row, tick by tick, and sees whether its step has ended."""

import math

from cellwarden.core.bms.bank import ask_first_look
from cellwarden.core.plant.clock import SHORTEST_TICK_S
from cellwarden.core.plant.demand import CURRENT, POWER

from .charger import DONE
from .following import keep_within
from .job import BROKEN, COMPLETED, FAULT, PAUSED, RUNNING, UNREACHABLE, Job
from .program import CHARGER, STEADY, TRACE, Instruction, has_stopped, needs_first_look, shaped
from .recorder import average_flows, has_alarms, record_alarms
from .tick import end_row


def watch(job: Job, dt_s: float) -> None:
    statistics, survey, bms = job.statistics, job.plant.survey, job.bms
    statistics.min_group_voltage_v = min(statistics.min_group_voltage_v, survey.min_group_voltage_v)
    statistics.max_group_voltage_v = max(statistics.max_group_voltage_v, survey.max_group_voltage_v)
    statistics.min_temperature_c = min(statistics.min_temperature_c, survey.min_temperature_c)
    statistics.max_temperature_c = max(statistics.max_temperature_c, survey.max_temperature_c)
    statistics.min_soc = min(statistics.min_soc, survey.min_group_soc)
    statistics.max_soc = max(statistics.max_soc, survey.max_group_soc)
    circuit = job.plant.circuit
    for k in range(len(circuit.feeds)):
        peaks, current_a = job.peaks[k], circuit.feeds[k].current_a
        peaks.min_current_a = min(peaks.min_current_a, current_a)
        peaks.max_current_a = max(peaks.max_current_a, current_a)
    demand, terminals = circuit.demand, circuit.terminals
    if terminals.bounded and demand.value > 0 and demand.mode <= POWER and job.follows:
        statistics.held_back_s += dt_s
    if job.follows and job.follower.pace.is_too_hot_or_cold and not job.plant.switches.watch_only:
        statistics.too_hot_or_cold_s += dt_s
    if bms.contactors.preheating and terminals.wanted_a < 0:
        statistics.preheated_s += dt_s
    error = bms.status.soc - survey.soc
    if not math.isnan(error):
        statistics.soc_error_squares += error * error * dt_s
        statistics.soc_error_s += dt_s
    if has_alarms(job.recorder, bms):
        record_alarms(job.recorder, bms)


def _drive(job: Job, asked: float, dt_s: float) -> None:
    """A vehicle that gets only a share of its power covers only that share of the way."""
    statistics, circuit = job.statistics, job.plant.circuit
    given = (
        circuit.terminals.current_a if circuit.demand.mode == CURRENT else circuit.terminals.power_w
    )
    share = given / asked if asked > 0 and circuit.terminals.bounded else 1.0
    statistics.distance_km += share * job.cursor.speed_kmh * dt_s / 3600
    statistics.driving_energy_j += circuit.terminals.power_w * dt_s


def _is_blocked(job: Job, has_tripped: bool) -> bool:
    """A charge that waits for a heater is not. Nor, but by a trip, is a load that follows."""
    plant = job.plant
    contactors, wanted_a = job.bms.contactors, plant.circuit.terminals.wanted_a
    refuses_charge = contactors.charge_open and not contactors.preheating
    held = contactors.discharge_open if wanted_a > 0 else refuses_charge and wanted_a < 0
    return held and (has_tripped or not job.follows) and not plant.switches.watch_only


def _set_demand(job: Job, instruction: Instruction, value: float, left_s: float) -> float:
    """Set the demand for the next tick, and return how much of `left_s` it holds for."""
    plant, demand, progress = job.plant, job.plant.circuit.demand, job.progress[job.cursor.index]
    demand.mode, demand.value = instruction.mode, value
    demand.floor_a, demand.ceiling_a = -math.inf, math.inf
    if left_s >= 2 * SHORTEST_TICK_S and needs_first_look(instruction, progress):
        left_s = SHORTEST_TICK_S
    if instruction.kind == CHARGER:
        job.steer_charger(progress.elapsed_s)
        left_s = left_s if left_s < 2 * job.charge.look_again_s else job.charge.look_again_s
    elif instruction.kind != STEADY and instruction.kind != TRACE:
        demand.value, left_s = shaped(instruction, progress.elapsed_s, left_s)
    # A vehicle has brakes, so it can always do with less regeneration.
    regenerates = len(instruction.speed_kmh) > 0 and value < 0 and job.limits_regeneration
    if (job.follows or regenerates) and not plant.switches.watch_only:
        left_s = keep_within(job.follower, plant, job.bms, left_s, job.follows)
    return left_s


def _meets_a_stop(job: Job) -> bool:
    """Of the step, or of a repeat that it stands in."""
    index, met = job.cursor.index, False
    while index >= 0:
        if has_stopped(job.plant, job.program[index], job.progress[index], True):
            met, job.cursor.ended_repeat = True, index if index != job.cursor.index else -1
        index = job.program[index].parent
    return met


def _judge_tick(job: Job, instruction: Instruction, has_tripped: bool) -> int:
    plant, is_charger = job.plant, instruction.kind == CHARGER
    if not math.isfinite(plant.circuit.terminals.voltage_v):
        return BROKEN
    loaded = not (plant.switches.blocked or (is_charger and job.charge.elapsed_s == 0))
    if loaded and _meets_a_stop(job):
        return COMPLETED
    if is_charger and not plant.switches.blocked:
        job.judge_charge(plant.clock.tick_s)
        if job.charge.stage == DONE and math.isinf(instruction.duration_s):
            return COMPLETED
    brakes = len(instruction.speed_kmh) > 0 and plant.circuit.terminals.wanted_a < 0
    carries_on = brakes or (job.keep_going and instruction.kind == TRACE)
    return FAULT if _is_blocked(job, has_tripped) and not carries_on else RUNNING


def _undo_solve(job: Job, current_a: float) -> None:
    """A failed solve leaves trial currents behind. A tick of no time puts real ones back."""
    demand = job.plant.circuit.demand
    demand.mode, demand.value = CURRENT, current_a
    ask_first_look(job.bms)
    job.tick(0.0)


def hold_demand(job: Job, instruction: Instruction, value: float, row_s: float) -> int:
    """Make one row, of `row_s` unless the instruction ends sooner. Returns how it stands."""
    plant, progress = job.plant, job.progress[job.cursor.index]
    terminals, cursor, outcome = plant.circuit.terminals, job.cursor, RUNNING
    left_s, cursor.left_s = cursor.left_s if cursor.left_s > 0 else row_s, 0.0
    while not cursor.breaks_off:
        last_a, span_s = terminals.current_a, _set_demand(job, instruction, value, left_s)
        plant.clock.row_is_cut |= span_s < left_s
        trips = job.bms.contactors.tripped
        job.tick(span_s)
        cursor.ticks += 1
        if not terminals.reachable:
            _undo_solve(job, last_a)
            outcome = UNREACHABLE
            break
        dt_s = plant.clock.tick_s
        left_s -= dt_s
        progress.elapsed_s += dt_s
        watch(job, dt_s)
        average_flows(job.recorder, dt_s)
        if len(instruction.speed_kmh) > 0:
            _drive(job, value, dt_s)
        outcome = _judge_tick(job, instruction, job.bms.contactors.tripped > trips)
        if outcome != RUNNING or not left_s > 0:
            break
        if cursor.ticks >= job.ticks_a_call:
            cursor.left_s = left_s
            return PAUSED
    end_row(plant, job.bms, row_s - left_s)
    cursor.unrecorded |= left_s < row_s or outcome != UNREACHABLE
    return PAUSED if cursor.breaks_off else outcome
