"""Drives a compiled run from Python."""

import math
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import attrs

from cellwarden.core.bms.bank import BuiltBank
from cellwarden.core.bms.sharing import build_allowance
from cellwarden.core.descriptor.sections import Descriptor
from cellwarden.engine.memory import NOTHING, Call, Memory, linked
from cellwarden.engine.records import List
from cellwarden.plugins import single
from cellwarden.profiles.load import Load

from .charger import Charge, charger_of, judge_charge, steer_charger
from .execution import run
from .job import BROKEN, RUNNING, Cursor, Job, Peaks, Statistics
from .loads import build_program, least_rows
from .plugin_state import pack_states
from .program import CHARGER, CLOSE, OPEN, Progress
from .recording import Recording, Sink
from .result import Result
from .signals import choose, default_signals, plant_signals, set_of
from .summary import summary_of, totals_of
from .tick import Stepper

ProgressCallback = Callable[[float, str], None]
CELL_TICKS_A_CALL = 2_000_000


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


def uninterrupted(result: Result) -> Result:
    """For a run that is part of a larger piece of work, which Ctrl-C is meant to end."""
    if result.summary["stop_reason"] == "interrupted":
        raise KeyboardInterrupt
    return result


def _share_done(job: Job) -> float:
    """Every step counts alike, and one with no duration is judged by the SoC that it has left."""
    program, index = job.program, min(job.cursor.index, len(job.program) - 1)
    progress = job.progress[index]
    within = progress.elapsed_s / (program[index].duration_s or math.inf)
    if math.isinf(program[index].duration_s):
        soc, charging = job.plant.survey.soc, job.plant.circuit.terminals.current_a < 0
        within = soc if charging else 1 - soc
    weights = [float(each.kind < OPEN) for each in program]
    done = sum(weights[:index]) + min(within, 1.0) * progress.begun
    for at, each in enumerate(program):
        if each.kind == CLOSE:
            lap, laps = sum(weights[each.partner : at]), job.progress[each.partner].rows
            times = program[each.partner].times
            weights[at] = lap * (times - 1 if math.isfinite(times) else laps)
            done += weights[at] if at < index else lap * laps * (each.partner < index)
    return min(done / sum(weights), 1.0)


def run_load(
    pack: Descriptor,
    bank: BuiltBank,
    stepper: Stepper,
    memory: Memory,
    load: Load,
    dt_s: float = 1.0,
    *,
    record: str | Iterable[str] = (),
    record_every_s: float = 0.0,
    sink: Sink | None = None,
    keep_going: bool = False,
    progress: ProgressCallback | None = None,
) -> Result:
    plant, bms, charge = stepper.loop.plant, stepper.loop.bms, single(Charge)
    program = build_program(load, pack, dt_s)
    states = pack_states(pack, plant, bank) if record else ()
    signals = choose(plant_signals(pack, plant, bank), default_signals(pack), record, states)
    recording = Recording(memory, signals, bms, pack.layout, sink)
    recording.require_room(least_rows(program, record_every_s))
    steer = judge = NOTHING
    if pack.cell.charging and any(each.kind == CHARGER for each in program):
        bms_v = stepper.follower.charge.voltage_v if stepper.follows else math.inf
        charger = charger_of(pack.cell.charging.scaled(pack.layout.abreast), charge, bms_v)
        steer, judge = Call(steer_charger, charger, plant), Call(judge_charge, charger, plant)
    records_allowed = any(name.startswith("allowed_") for name in recording.names)
    find_allowed = stepper.follower.find_allowed
    if not stepper.follows and (records_allowed or any(len(each.speed_kmh) for each in program)):
        find_allowed = (
            build_allowance(pack, bank) if pack.protection or records_allowed else NOTHING
        )
    job = Job(
        plant=plant,
        bms=bms,
        tick=stepper.tick,
        program=program,
        progress=List(Progress, len(program)),
        cursor=single(Cursor),
        statistics=single(Statistics),
        peaks=List(Peaks, pack.layout.strings),
        recorder=recording.recorder,
        record_every_s=record_every_s,
        charge=charge,
        steer_charger=steer,
        judge_charge=judge,
        follows=stepper.follows,
        limits_regeneration=pack.protection is not None,
        read=stepper.read,
        records_readings=records_allowed or "readings" in map(set_of, recording.names),
        records_allowed=records_allowed,
        follower=attrs.evolve(stepper.follower, find_allowed=find_allowed),
        keep_going=keep_going,
        ticks_a_call=max(CELL_TICKS_A_CALL // (len(plant.cells.rows) + 16), 1),
    )
    advance = linked(Call(run, job), memory)
    before = totals_of(plant)
    with interruptible() as interrupted:
        while True:
            advance(0.0)
            recording.collect()
            if job.cursor.outcome != RUNNING or interrupted.is_set() or recording.is_full:
                break
            if progress:
                progress(_share_done(job), program[min(job.cursor.index, len(program) - 1)].text)
    if job.cursor.left_s > 0:
        job.cursor.breaks_off = True
        advance(0.0)
        recording.collect()
    if interrupted.is_set() and job.cursor.outcome != BROKEN:  # even as the load ended
        job.cursor.outcome = RUNNING
    plant.clock.step = plant.clock.cycle = 0.0
    for member in bms.members:
        member.bms.string.status.awake = True
    return Result(recording.columns(), summary_of(pack, job, recording, before))
