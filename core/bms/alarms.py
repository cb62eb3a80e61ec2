"""Rules, and the alarms that they raise: one for the whole string, and one for each group."""

import math
from typing import ClassVar

from attrs import define, frozen

from cellwarden.engine.records import List, dropping

from .trickle import Thresholds, Trickle

# What a rule watches. The first seven are known of each group. Isolation sets the last itself.
MAX_VOLTAGE, MIN_VOLTAGE, MAX_TEMPERATURE, MIN_TEMPERATURE, DOUBTS, BLIND, STUCK = range(7)
DISCHARGE, CHARGE, SOC, PROBES, ESTIMATOR, CROSS_CURRENT = range(7, 13)
STANDS = math.inf  # the timer of an alarm that has been raised
RETRY_S, LONGEST_RETRY_S = 30.0, 3600.0
RECURS_WITHIN_S = 60.0  # of clearing
NEVER = 2**31


@frozen(kw_only=True)
class Rule:
    """Raises an alarm once `sign * (quantity - level)` has been positive for `delay_s`."""

    kind: str
    name: str  # in a saved snapshot
    quantity: int
    sign: float = 1.0
    level: float = 0.0
    reset: float = 0.0
    delay_s: float = 0.0
    flow: int = 0  # 1 or -1 if it is raised only on discharge or on charge
    is_trip: bool = False
    latch: bool = False
    prompt_retries: int = NEVER  # how many in a row may clear without a wait
    blocks_charge: bool = False
    blocks_discharge: bool = False
    # Its alarms lie from `first`: the whole string's, and then each group's if it has them.
    first: int = 0
    places: int = 1
    trickle: int = 0


@define
class RuleState:
    standing: int = 0  # of its alarms
    timing: int = 0  # those, and any whose delay has begun
    holds: bool = False  # it keeps its contactors open, though it has not tripped
    wait_s: float = 0.0  # until it may clear; and then, for which another trip is a recurrence
    recurrences: int = 0

    state_version: ClassVar[int] = 2  # `state/old_alarms.py` reads version 1


@define
class Timer:
    beyond_s: float = 0.0


@define
class Alarm:
    number: int = 0  # in the order of raising, from 1; 0 unless it stands
    time_s: float = 0.0
    group: int = 0  # from 1; 0 is the whole string
    value: float = 0.0
    limit: float = 0.0
    probe: int = 0  # from 1, if it is about a temperature probe


@define
class Contactors:
    charge_open: bool = False
    discharge_open: bool = False
    raised: int = 0  # alarms so far, of any kind
    tripped: int = 0  # the trips among them
    # Besides the rules, these keep a contactor open.
    preheating: bool = False
    charge_waits: bool = False
    discharge_waits: bool = False
    were_closed: bool = False  # both, while the last readings were taken
    runs_low: bool = False  # an alarm for low voltage or SoC stands
    failed_probes: int = 0  # before a temperature passed a level
    next_s: float = math.inf  # they may have to switch this soon, so a longer tick is cut

    state_version: ClassVar[int] = 3
    upgrade = dropping("watched")


@frozen(kw_only=True)
class Protection:
    rules: tuple[Rule, ...]
    watching: int  # the rules after so many are isolation's
    follows: bool  # the load keeps to what is allowed, so a contactor refuses it nothing
    states: List[RuleState]
    timers: List[Timer]
    alarms: List[Alarm]  # beside each timer; firmware reports only bits, and has none
    trickles: List[Trickle]
    contactors: Contactors
    small: Thresholds


def blocks(rule: Rule, way: int) -> bool:
    """Whether it stops a discharge (1) or a charge (-1)."""
    return (way > 0 and rule.blocks_discharge) or (way < 0 and rule.blocks_charge)


def raise_alarm(protection: Protection, r: int, place: int, by_load: bool) -> None:
    """A trip that the load brings back each time waits twice as long as the last."""
    rule, state, contactors = protection.rules[r], protection.states[r], protection.contactors
    if state.standing == 0:
        state.recurrences = state.recurrences + 1 if state.wait_s > 0 and by_load else 0
        doublings = min(state.recurrences - rule.prompt_retries, 16)
        state.wait_s = min(RETRY_S * (1 << doublings), LONGEST_RETRY_S) if doublings >= 0 else 0.0
    timer = protection.timers[rule.first + place]
    state.standing += timer.beyond_s != STANDS
    timer.beyond_s = STANDS
    contactors.raised, contactors.tripped = contactors.raised + 1, contactors.tripped + rule.is_trip


def describe_alarm(
    protection: Protection, at: int, time_s: float, cause: tuple[int, int, float, float]
) -> None:
    """The alarm that was just raised. `cause` is its group, its probe, the value and the limit."""
    if len(protection.alarms) > 0:
        alarm = protection.alarms[at]
        alarm.number, alarm.time_s = protection.contactors.raised, time_s
        alarm.group, alarm.probe, alarm.value, alarm.limit = cause


def clear_alarm(protection: Protection, r: int, place: int) -> None:
    rule, state = protection.rules[r], protection.states[r]
    timer = protection.timers[rule.first + place]
    if timer.beyond_s == STANDS:
        state.standing -= 1
        if state.standing == 0 and rule.prompt_retries != NEVER:
            state.wait_s = RECURS_WITHIN_S
    timer.beyond_s = 0.0
    if len(protection.alarms) > 0:
        protection.alarms[rule.first + place].number = 0


def count_down(state: RuleState, dt_s: float) -> None:
    state.wait_s = state.wait_s - dt_s if state.wait_s - dt_s > 1e-9 else 0.0


def open_contactors(protection: Protection, is_busy: bool) -> None:
    """Unless `is_busy`, no rule holds or has an alarm."""
    contactors, runs_low = protection.contactors, False
    charge_open = contactors.preheating | contactors.charge_waits
    discharge_open = contactors.discharge_waits
    for r in range(len(protection.rules) * is_busy):
        rule, state = protection.rules[r], protection.states[r]
        if state.holds or (state.standing > 0 and rule.is_trip):
            charge_open |= rule.blocks_charge
            discharge_open |= rule.blocks_discharge
        runs_low |= state.standing > 0 and rule.quantity in (MIN_VOLTAGE, SOC)
    contactors.charge_open, contactors.discharge_open = charge_open, discharge_open
    contactors.runs_low = runs_low


def set_contactors(protection: Protection) -> None:
    open_contactors(protection, True)


def clear_trips(protection: Protection, latched_too: bool) -> None:
    for r in range(len(protection.rules)):
        rule, state = protection.rules[r], protection.states[r]
        if rule.is_trip and state.standing > 0 and (latched_too or not rule.latch):
            for place in range(rule.places):
                clear_alarm(protection, r, place)
            state.wait_s, state.recurrences, state.timing = 0.0, 0, 0
    set_contactors(protection)
