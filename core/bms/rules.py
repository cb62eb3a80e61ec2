"""Turns a descriptor's limits into the rules that protection follows."""

import math
import warnings
from collections.abc import Iterator

import numpy as np
from attrs import evolve, frozen

from cellwarden.core.descriptor.sections import Descriptor
from cellwarden.engine.records import List
from cellwarden.plugins import Battery, Floats, Limit, Limits, single

from . import alarms as watched
from .alarms import NEVER, Alarm, Contactors, Protection, Rule, RuleState, Timer, set_contactors
from .bounds import isolation_levels
from .trickle import Trickle, build_thresholds

SENSOR_TRIP_S = 5.0
PROMPT_RETRIES = 3  # but none for a current, which an open contactor ends at once

# Each kind's bit in a mask of faults or warnings. FMUs, firmware and CAN frames carry it.
BITS = {
    "overvoltage": 0,
    "undervoltage": 1,
    "overcurrent_discharge": 2,
    "overcurrent_charge": 3,
    "overtemperature": 4,
    "undertemperature": 5,
    "overtemperature_charge": 6,
    "undertemperature_charge": 7,
    "low_soc": 8,
    "sensor": 9,
    "stuck_sensor": 10,
    "estimator": 11,
    "cross_current": 12,
}
KINDS = tuple(sorted(BITS, key=BITS.__getitem__))


@frozen
class Guard:
    """What one limit watches and blocks, and its default delay and distance to the reset level."""

    kind: str
    quantity: int
    blocks: str
    delay_s: float
    margin: float
    flow: int = 0


GUARDS = {
    "max_voltage_v": Guard("overvoltage", watched.MAX_VOLTAGE, "charge", 2.0, 0.025),
    "min_voltage_v": Guard("undervoltage", watched.MIN_VOLTAGE, "discharge", 2.0, 0.1),
    "max_discharge_current_a": Guard(
        "overcurrent_discharge", watched.DISCHARGE, "discharge", 1, 0.1
    ),
    "max_charge_current_a": Guard("overcurrent_charge", watched.CHARGE, "charge", 1.0, 0.1),
    "max_temperature_c": Guard("overtemperature", watched.MAX_TEMPERATURE, "both", 2.0, 5.0),
    "min_temperature_c": Guard("undertemperature", watched.MIN_TEMPERATURE, "discharge", 2, 5, 1),
    "max_charge_temperature_c": Guard(
        "overtemperature_charge", watched.MAX_TEMPERATURE, "charge", 2.0, 5.0, -1
    ),
    "min_charge_temperature_c": Guard(
        "undertemperature_charge", watched.MIN_TEMPERATURE, "charge", 2.0, 5.0, -1
    ),
    "min_soc": Guard("low_soc", watched.SOC, "discharge", 2.0, 0.02),
}


def _blocking(rule: Rule, blocks: str) -> Rule:
    return evolve(rule, blocks_charge=blocks != "discharge", blocks_discharge=blocks != "charge")


def _rules_of(name: str, limit: Limit) -> Iterator[Rule]:
    guard, sign = GUARDS[name], 1.0 if name.startswith("max") else -1.0
    for level, trips in ((limit.warn, False), (limit.trip, True)):
        if level is None:
            continue
        margin = guard.margin * level if name.endswith(("_v", "_a")) else guard.margin
        reset = level - sign * margin * (1.0 if trips else 0.5)
        rule = Rule(
            kind=guard.kind,
            name=f"{guard.kind}.{'trip' if trips else 'warning'}",
            quantity=guard.quantity,
            sign=sign,
            level=level,
            reset=limit.reset if trips and limit.reset is not None else reset,
            delay_s=guard.delay_s if limit.delay_s is None else limit.delay_s,
            flow=guard.flow,
            is_trip=trips,
            latch=trips and limit.latch,
            prompt_retries=PROMPT_RETRIES * (not name.endswith("_a")) if trips else NEVER,
        )
        yield _blocking(rule, guard.blocks) if trips else rule


def _watching_rules(limits: Limits | None, has_contactors: bool) -> Iterator[Rule]:
    """A bad reading is always flagged. Under protection, one that nothing stands in for trips."""
    yield Rule(kind="sensor", name="sensor.warning", quantity=watched.DOUBTS)
    yield Rule(kind="sensor", name="probe.warning", quantity=watched.PROBES)
    if has_contactors:  # with no limits it never trips, but still waits for a first good reading
        delay_s = SENSOR_TRIP_S if limits else math.inf
        blind = Rule(kind="sensor", name="sensor.trip", quantity=watched.BLIND, delay_s=delay_s)
        yield _blocking(evolve(blind, is_trip=True), "both")
    yield Rule(kind="stuck_sensor", name="stuck_sensor.warning", quantity=watched.STUCK)
    yield Rule(kind="estimator", name="estimator.warning", quantity=watched.ESTIMATOR, delay_s=2)
    for name in GUARDS:
        if limit := getattr(limits, name, None):
            yield from _rules_of(name, limit)


def _isolating_rules(pack: Descriptor) -> Iterator[Rule]:
    """For a string among others: where its contactor opens, short of each trip."""
    for name, (level, reset) in isolation_levels(pack).items():
        guard, is_current = GUARDS[name], name.endswith("_a")
        rule = Rule(
            kind="cross_current" if is_current else guard.kind,
            name=f"{guard.kind}.isolation",
            quantity=watched.CROSS_CURRENT if is_current else guard.quantity,
            sign=1.0 if name.startswith("max") else -1.0,
            level=level,
            reset=reset,
            prompt_retries=0 if name.endswith("_v") else NEVER,
        )
        yield _blocking(rule, guard.blocks)


def build_protection(
    pack: Descriptor, battery: Battery, has_contactors: bool, is_in_bank: bool
) -> Protection:
    """The contactors start open, and each trip's rule holds them until a reading lets it go."""
    least_soc = pack.protection and pack.protection.min_soc
    if least_soc and least_soc.trip is not None and not pack.estimators:
        warnings.warn("protection.min_soc does nothing without an estimator", stacklevel=1)
    rules, first, trickles = list(_watching_rules(pack.protection, has_contactors)), 0, 0
    watching = len(rules)
    rules += _isolating_rules(pack) if is_in_bank and pack.protection else ()
    for r, rule in enumerate(rules):
        # Firmware names no group, so it needs a place for each only to time it.
        is_pooled = battery.is_lean and rule.quantity in (watched.DOUBTS, watched.STUCK)
        by_group = r < watching and rule.quantity <= watched.STUCK and not is_pooled
        places = 1 + battery.series * by_group
        rules[r] = evolve(rule, first=first, places=places, trickle=trickles)
        first, trickles = first + places, trickles + (rule.flow != 0)
    protection = Protection(
        rules=tuple(rules),
        watching=watching,
        follows=pack.follows,
        states=List(RuleState, len(rules)),
        timers=List(Timer, first),
        alarms=List(Alarm, 0 if battery.is_lean else first),
        trickles=List(Trickle, trickles),
        contactors=single(Contactors),
        small=build_thresholds(battery),
    )
    protection.states.holds[:] = [rule.is_trip for rule in rules]
    set_contactors(protection)
    return protection


def bits_of(protection: Protection) -> Floats:
    """Each rule's bit."""
    return np.array([2.0 ** BITS[rule.kind] for rule in protection.rules])


def alarm_bits(protection: Protection, rule_bits: Floats) -> tuple[int, int]:
    """The trips that stand, and the warnings."""
    trips = warnings = 0
    for r in range(len(protection.rules)):
        bit = int(rule_bits[r]) * (protection.states[r].standing > 0)
        if protection.rules[r].is_trip:
            trips |= bit
        else:
            warnings |= bit
    return trips, warnings
