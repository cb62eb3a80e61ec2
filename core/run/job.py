"""The records of one run."""

import math

from attrs import define, frozen

from cellwarden.core.bms.bank import Bank
from cellwarden.core.plant.plant import Plant
from cellwarden.engine.memory import Call
from cellwarden.engine.records import List

from .charger import Charge
from .following import Follower
from .program import Instruction, Progress
from .recorder import Recorder

RUNNING, COMPLETED, FAULT, UNREACHABLE, TIMEOUT, BROKEN, PAUSED = range(7)


@define
class Cursor:
    index: int = 0
    outcome: int = RUNNING
    ended_repeat: int = -1  # the `OPEN` whose stop has just been reached
    cut_short: int = 0  # instructions that ended early, with `keep_going`
    gave_up: int = -1  # the end of the last repeat that never met its stop
    ticks: int = 0
    left_s: float = 0.0  # of a row so long that it has paused, to let Ctrl-C in
    breaks_off: bool = False  # that row is to end at once
    recorded_s: float = -math.inf
    unrecorded: bool = True
    mid_period: bool = False  # a trace is between two of the rows that were asked for
    speed_kmh: float = math.nan  # while driving


@define
class Statistics:
    """Over every tick or step, whether or not it is recorded."""

    min_group_voltage_v: float = math.inf
    max_group_voltage_v: float = -math.inf
    min_temperature_c: float = math.inf
    max_temperature_c: float = -math.inf
    min_soc: float = math.inf
    max_soc: float = -math.inf
    soc_error_squares: float = 0.0
    soc_error_s: float = 0.0
    voltage_error_squares: float = 0.0
    voltage_errors: int = 0
    distance_km: float = 0.0
    driving_energy_j: float = 0.0
    held_back_s: float = 0.0  # for which a discharge was less than was asked
    too_hot_or_cold_s: float = 0.0  # for which `follow` therefore allowed none of the demand
    preheated_s: float = 0.0  # for which a charge waited on a heater


@define
class Peaks:
    """Of one string, likewise."""

    min_current_a: float = 0.0
    max_current_a: float = 0.0


@frozen(kw_only=True)
class Job:
    plant: Plant
    bms: Bank
    tick: Call
    read: Call  # the sensors of a pack with no BMS
    program: tuple[Instruction, ...]
    progress: List[Progress]  # of each instruction
    cursor: Cursor
    statistics: Statistics
    peaks: List[Peaks]
    recorder: Recorder
    record_every_s: float
    charge: Charge
    steer_charger: Call
    judge_charge: Call
    follows: bool
    limits_regeneration: bool
    follower: Follower
    records_readings: bool
    records_allowed: bool
    keep_going: bool
    ticks_a_call: int
