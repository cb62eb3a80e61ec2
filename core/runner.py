"""Drives a compiled run from Python, and sums it up."""

import math
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import attrs

from cellwarden.plugins import single
from cellwarden.plugins.engine.memory import NOTHING, Call, Memory
from cellwarden.plugins.engine.records import List

from .build_allowance import allowance
from .descriptor import Descriptor
from .faults import standing
from .recording import Recording
from .result import Result
from .step import run as outcomes
from .step.charger import ENDINGS, Charge, charger_of, judge_charge, steer_charger
from .step.program import CHARGER, JUMP, Instruction, Progress
from .step.recording import Tally
from .step.run import Cursor, Job, Statistics, run
from .step.tick import Stepper, Totals

ProgressCallback = Callable[[float, str], None]
CELL_TICKS_A_CALL = 2_000_000
REASONS = {
    outcomes.RUNNING: "interrupted",
    outcomes.COMPLETED: "completed",
    outcomes.FAULT: "fault",
    outcomes.UNREACHABLE: "unreachable",
    outcomes.TIMEOUT: "timeout",
    outcomes.BROKEN: "broken",
}


@contextmanager
def interruptible() -> Iterator[threading.Event]:
    """Turn Ctrl-C into a flag, so that it cannot land in the middle of collecting rows."""
    flag = threading.Event()
    in_main = threading.current_thread() is threading.main_thread()
    ours = in_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if ours:
        signal.signal(signal.SIGINT, lambda *_: flag.set())
    try:
        yield flag
    except KeyboardInterrupt:
        flag.set()
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def _share_done(job: Job) -> float:
    """Every instruction counts alike, and one with no duration is judged by the SoC it has left."""
    program, index = job.program, min(job.cursor.index, len(job.program) - 1)
    within = job.progress.elapsed_s / (program[index].duration_s or math.inf)
    if math.isinf(program[index].duration_s):
        soc, charging = job.plant.survey.soc, job.plant.circuit.terminals.current_a < 0
        within = soc if charging else 1 - soc
    weights = [float(each.kind != JUMP) for each in program]
    done = sum(weights[:index]) + min(within, 1.0) * job.progress.begun
    for at, jump in enumerate(program):
        if jump.kind == JUMP:
            lap = sum(weights[jump.target : at])
            weights[at] = lap * (jump.times - 1)
            done += weights[at] if at < index else lap * job.laps[at].count
    return min(done / sum(weights), 1.0)


def _detail(job: Job) -> str:
    outcome, plant = job.cursor.outcome, job.plant
    if outcome == outcomes.COMPLETED:
        return f"{job.cursor.cut_short} steps were cut short" if job.cursor.cut_short else ""
    text = job.program[min(job.cursor.index, len(job.program) - 1)].text
    if outcome == outcomes.FAULT:
        return f"{text!r} is blocked by {standing(plant.bms.protection, trips=True)[-1]}"
    if outcome == outcomes.UNREACHABLE:
        most_w = plant.circuit.terminals.most_power_w
        return f"{text!r} asks for more than the {most_w:.4g} W that the pack can give"
    if outcome == outcomes.TIMEOUT:
        terminals = plant.circuit.terminals
        return (
            f"{text!r} had not reached its stop after {job.progress.elapsed_s / 3600:.3g} h, at "
            f"{terminals.voltage_v:.4g} V and {terminals.current_a:.3g} A. To wait longer, give "
            "it a duration with 'for'"
        )
    return f"during {text!r}"


def finite_or_none(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _summary(job: Job, recording: Recording, before: dict[str, float]) -> dict[str, Any]:
    plant, statistics, survey = job.plant, job.statistics, job.plant.survey

    def gained(name: str) -> float:
        return float(getattr(plant.totals, name) - before[name]) / 3600

    summary = {
        "duration_s": float(plant.clock.time_s - before["time_s"]),
        "stop_reason": REASONS[job.cursor.outcome],
        "stop_detail": _detail(job),
        "charge_out_ah": gained("charge_out_as"),
        "energy_out_wh": gained("energy_out_j"),
        "heat_wh": gained("heat_j"),
        "wiring_loss_wh": gained("wiring_loss_j"),
        "balancer_loss_wh": gained("balancer_loss_j"),
        "voltage_v": float(plant.circuit.terminals.voltage_v),
        "soc": float(survey.soc),
        "soc_spread": float(survey.max_group_soc - survey.min_group_soc),
        "estimated_soc": finite_or_none(plant.bms.string.status.soc),
        "soc_rmse": None,
        "min_group_voltage_v": float(statistics.min_group_voltage_v),
        "max_group_voltage_v": float(statistics.max_group_voltage_v),
        "max_temperature_c": float(statistics.max_temperature_c),
        "faults": recording.alarms(trips=True),
        "warnings": recording.alarms(trips=False),
    }
    if statistics.soc_error_s:
        summary["soc_rmse"] = math.sqrt(statistics.soc_error_squares / statistics.soc_error_s)
    if statistics.voltage_errors:
        mean_square = statistics.voltage_error_squares / statistics.voltage_errors
        summary["voltage_rmse_v"] = math.sqrt(mean_square)
    if statistics.distance_km:
        distance_km, used = float(statistics.distance_km), float(statistics.driving_soc)
        summary["distance_km"] = distance_km
        summary["consumption_wh_per_km"] = float(statistics.driving_energy_j) / 3600 / distance_km
        summary["range_km"] = distance_km / used if used > 0 else None
    if job.charge.ended_by:
        summary["charge_ended_by"] = ENDINGS[job.charge.ended_by]
    if job.cursor.outcome == outcomes.FAULT and not summary["faults"]:
        summary["faults"] = [each.to_data() for each in standing(plant.bms.protection, trips=True)]
    return summary


def run_program(
    pack: Descriptor,
    stepper: Stepper,
    memory: Memory,
    program: tuple[Instruction, ...],
    recording: Recording,
    *,
    record_every_s: float,
    keep_going: bool,
    progress: ProgressCallback | None,
) -> Result:
    plant, charge = stepper.plant, single(Charge)
    steer = judge = NOTHING
    if pack.cell.charging and any(each.kind == CHARGER for each in program):
        charger = charger_of(pack.cell.charging.scaled(pack.layout.parallel), charge)
        steer, judge = Call(steer_charger, charger, plant), Call(judge_charge, charger, plant)
    records_allowed = any(name.startswith("allowed_") for name in recording.names)
    find_allowed = stepper.find_allowed
    if not stepper.follows and (records_allowed or any(len(each.speed_kmh) for each in program)):
        find_allowed = allowance(pack, plant.bms) if pack.protection or records_allowed else NOTHING
    job = Job(
        plant=plant,
        tick=stepper.tick,
        program=program,
        laps=List(Tally, len(program)),
        progress=single(Progress),
        cursor=single(Cursor),
        statistics=single(Statistics),
        recorder=recording.recorder,
        record_every_s=record_every_s,
        charge=charge,
        steer_charger=steer,
        judge_charge=judge,
        follows=stepper.follows,
        records_allowed=records_allowed,
        find_allowed=find_allowed,
        keep_going=keep_going,
        ticks_a_call=max(CELL_TICKS_A_CALL // (len(plant.cells.rows) + 16), 1),
    )
    advance = Call(run, job)
    Memory(advance, parent=memory)
    before = {name: getattr(plant.totals, name) for name in attrs.fields_dict(Totals)}
    before["time_s"] = plant.clock.time_s
    with interruptible() as interrupted:
        while True:
            advance(0.0)
            recording.collect()
            if job.cursor.outcome != outcomes.RUNNING or interrupted.is_set():
                break
            if progress:
                progress(_share_done(job), program[min(job.cursor.index, len(program) - 1)].text)
    plant.bms.string.status.awake = True
    return Result(recording.columns(), _summary(job, recording, before))
