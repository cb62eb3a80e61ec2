"""Protection: holds each reading to its rules, raises alarms, and sets the contactors."""

import math

from cellwarden.core.probes import has_own_probe
from cellwarden.core.readings import (
    Readings,
    believes_current,
    believes_temperature,
    believes_voltage,
    is_blind,
    lacks_probes,
    passed_limit_c,
    passed_limit_v,
)
from cellwarden.plugins import Status, String

from .alarms import (
    BLIND,
    DOUBTS,
    MAX_TEMPERATURE,
    MAX_VOLTAGE,
    MIN_TEMPERATURE,
    MIN_VOLTAGE,
    PROBES,
    RETRY_S,
    SOC,
    STANDS,
    STUCK,
    Protection,
    Rule,
    blocks,
    clear_alarm,
    count_down,
    describe_alarm,
    open_contactors,
    raise_alarm,
    set_contactors,
)
from .trickle import adds_up
from .twin import Model

Cause = tuple[int, int, float, float]  # the group, the probe, the value and the limit


def _extremes(status: Status, readings: Readings, estimator_doubts: int) -> tuple[float, ...]:
    """Each quantity at its worst over the string, in the order of their numbers."""
    current_a = status.current_a if believes_current(readings) else math.nan
    return (
        status.max_voltage_v,
        status.min_voltage_v,
        status.max_temperature_c,
        status.min_temperature_c,
        1.0 * readings.string.doubts,
        1.0 * is_blind(readings),
        1.0 * readings.string.stuck,
        current_a,
        -current_a,
        status.soc,
        1.0 * readings.failure.count,
        1.0 * estimator_doubts,
    )


def _reads_no_group(readings: Readings) -> bool:
    """That is one piece of news, not one for each group."""
    unread = readings.string.doubts - (not believes_current(readings))
    return unread == len(readings.groups) and (unread > 1 or readings.string.shares_voltage)


def _of_string(rule: Rule, readings: Readings, extreme: float) -> tuple[float, bool]:
    """The value, and whether it is the whole string's own, with no group to name."""
    if rule.places == 1:
        return extreme, True
    if rule.quantity in (DOUBTS, BLIND):
        fails = _reads_no_group(readings) or not believes_current(readings)
        fails |= rule.quantity == BLIND and lacks_probes(readings)
        return 1.0 * fails, fails
    if rule.quantity in (MAX_VOLTAGE, MIN_VOLTAGE):
        return extreme, readings.string.shares_voltage
    if rule.quantity in (MAX_TEMPERATURE, MIN_TEMPERATURE):
        return extreme, readings.string.shares_temperature
    return extreme, False


def _of_group(rule: Rule, string: String, readings: Readings, s: int) -> tuple[float, bool]:
    """The value, NaN if it was not read, and whether the group has a sensor of its own for it."""
    reading = readings.groups[s]
    if rule.quantity in (MAX_TEMPERATURE, MIN_TEMPERATURE):
        celsius = reading.temperature_c if rule.sign > 0 else reading.coldest_c
        is_read = believes_temperature(reading.temperature_c)
        return celsius if is_read else math.nan, has_own_probe(readings, s)
    is_read = believes_voltage(readings, reading.voltage_v)
    if rule.quantity in (DOUBTS, BLIND):
        return 1.0 * (not is_read), not _reads_no_group(readings)
    if rule.quantity == STUCK:
        is_stuck = is_read and not string.groups[s].valid
        return 1.0 * is_stuck if believes_current(readings) else math.nan, True
    return reading.voltage_v if is_read else math.nan, not readings.string.shares_voltage


def _failed_sensor(rule: Rule, readings: Readings, place: int) -> Cause:
    failure = readings.failure
    if rule.quantity != PROBES and (place > 0 or _reads_no_group(readings)):
        voltage_v = readings.groups[max(place - 1, 0)].voltage_v
        return place, 0, voltage_v, passed_limit_v(readings, voltage_v)
    if rule.quantity != PROBES and not believes_current(readings):
        return 0, 0, readings.string.current_a, readings.most_current_a
    group = 0 if readings.string.shares_temperature else failure.group
    return group, failure.probe, failure.temperature_c, passed_limit_c(failure.temperature_c)


def _cause(rule: Rule, string: String, readings: Readings, place: int, value: float) -> Cause:
    if rule.quantity in (DOUBTS, BLIND, PROBES):
        return _failed_sensor(rule, readings, place)
    if rule.quantity == STUCK:
        return place, 0, string.groups[place - 1].voltage_v, string.status.mean_voltage_v
    if rule.quantity == SOC and not readings.string.shares_voltage:  # the emptiest group sets it
        for s in range(len(string.groups)):
            if place == 0 or string.groups[s].soc < string.groups[place - 1].soc:
                place = s + 1
    return place, 0, value, rule.level


def _has_lost_probe(protection: Protection, rule: Rule, readings: Readings) -> bool:
    """Since a temperature passed a level. It may be the very probe that read it."""
    is_temperature = rule.quantity in (MAX_TEMPERATURE, MIN_TEMPERATURE)
    return is_temperature and readings.failure.count > protection.contactors.failed_probes


def _judge(
    protection: Protection,
    r: int,
    string: String,
    readings: Readings,
    extreme: float,
    dt_s: float,
    at_once: bool,
) -> None:
    """Time, raise or clear each of a rule's alarms. Only a good reading stops a delay."""
    rule, state, contactors = protection.rules[r], protection.states[r], protection.contactors
    current_a, idle_a = string.status.current_a, protection.small.idle_a
    counts = rule.flow == 0 or rule.flow * current_a > idle_a or state.standing > 0 or at_once
    if not counts and state.timing == 0:
        return
    by_load = abs(current_a) > idle_a and blocks(rule, 1 if current_a > 0 else -1)
    is_unsure = _has_lost_probe(protection, rule, readings)
    may_clear = state.wait_s == 0 and not (rule.latch or is_unsure)
    is_unsure |= rule.flow != 0 and not believes_current(readings)
    delay_s, state.timing = rule.delay_s * (1 - 1e-9), 0
    longest_s, longest, longest_value = 0.0, 0, math.nan
    for place in range(rule.places):
        timer = protection.timers[rule.first + place]
        if place == 0:
            value, is_own = _of_string(rule, readings, extreme)
        else:
            value, is_own = _of_group(rule, string, readings, place - 1)
        past = rule.sign * ((value if place > 0 else extreme) - rule.level)
        if timer.beyond_s == STANDS:
            if may_clear and rule.sign * (value - rule.reset) <= 0:
                clear_alarm(protection, r, place)
                contactors.next_s = 0.0 if rule.is_trip else contactors.next_s
            is_due = rule.quantity == PROBES and readings.failure.is_news
        elif (counts and past > 0) or (timer.beyond_s > 0 and (is_unsure or math.isnan(past))):
            timer.beyond_s += dt_s
            is_due = is_own and (at_once or timer.beyond_s >= delay_s)
            if rule.is_trip and timer.beyond_s < rule.delay_s:
                contactors.next_s = min(contactors.next_s, rule.delay_s - timer.beyond_s)
            if is_own and timer.beyond_s > longest_s:
                longest_s, longest, longest_value = timer.beyond_s, place, value
        else:
            timer.beyond_s, is_due = 0.0, False
        if is_due:
            _raise(protection, r, string, readings, (place, value, by_load))
        state.timing += timer.beyond_s > 0
    # Groups that pass the level in turn have kept the string beyond it all the while.
    if state.standing == 0 and longest > 0 and protection.timers[rule.first].beyond_s >= delay_s:
        _raise(protection, r, string, readings, (longest, longest_value, by_load))


def _raise(
    protection: Protection,
    r: int,
    string: String,
    readings: Readings,
    found: tuple[int, float, bool],
) -> None:
    rule, (place, value, by_load) = protection.rules[r], found
    raise_alarm(protection, r, place, by_load)
    if len(protection.alarms) > 0:
        cause = _cause(rule, string, readings, place, value)
        describe_alarm(protection, rule.first + place, string.status.time_s, cause)


def _refused_way(protection: Protection, readings: Readings) -> int:
    """That of a demand which a contactor refuses with no trip to show for it; or else 0."""
    way = readings.string.asked_way * readings.string.is_refused
    if way == 0 or protection.follows or (way < 0 and protection.contactors.preheating):
        return 0
    for r in range(protection.watching):
        if protection.states[r].standing > 0 and blocks(protection.rules[r], way):
            return 0
    return way


def protect(
    protection: Protection,
    model: Model,
    string: String,
    readings: Readings,
    estimator_doubts: int,
    dt_s: float,
) -> None:
    status, contactors, small = string.status, protection.contactors, protection.small
    extremes = _extremes(status, readings, estimator_doubts)
    refused_way, is_hot_or_cold = _refused_way(protection, readings), False
    is_busy = protection.watching < len(protection.rules)
    contactors.next_s = RETRY_S if readings.string.is_refused else math.inf
    for r in range(protection.watching):
        rule, state = protection.rules[r], protection.states[r]
        extreme = extremes[rule.quantity]
        is_beyond = rule.sign * (extreme - rule.level) > 0
        if rule.flow != 0 and not (is_beyond and state.standing == 0):
            protection.trickles[rule.trickle].watched_s = 0.0
        if not (is_beyond or state.timing > 0 or state.holds or state.wait_s > 0):
            continue
        state.holds &= is_beyond or is_blind(readings)
        at_once = blocks(rule, refused_way) and math.isfinite(rule.delay_s)
        if rule.flow != 0 and is_beyond and state.standing == 0:
            trickle = protection.trickles[rule.trickle]
            has_added_up = adds_up(trickle, rule.flow, small, model, status, dt_s)
            at_once |= has_added_up and rule.flow * status.current_a <= small.idle_a
        count_down(state, dt_s)
        _judge(protection, r, string, readings, extreme, dt_s, at_once)
        is_busy |= state.holds or state.standing > 0
        is_hot_or_cold |= state.timing > 0 and rule.quantity in (MAX_TEMPERATURE, MIN_TEMPERATURE)
        if state.standing > 0 and state.wait_s > 0:
            contactors.next_s = min(contactors.next_s, state.wait_s)
    if not is_hot_or_cold:
        contactors.failed_probes = readings.failure.count
    readings.failure.is_news = False
    open_contactors(protection, is_busy)


def look_first(protection: Protection, model: Model, status: Status, readings: Readings) -> None:
    """Close what the first readings allow, and note the voltage before any current.

    A long first step would otherwise hide what a small current does to it.
    """
    extremes = _extremes(status, readings, 0)
    for r in range(protection.watching):
        rule = protection.rules[r]
        is_beyond = rule.sign * (extremes[rule.quantity] - rule.level) > 0
        protection.states[r].holds &= is_beyond or is_blind(readings)
        if rule.flow != 0:
            trickle = protection.trickles[rule.trickle]
            adds_up(trickle, rule.flow, protection.small, model, status, 1e-9)
    set_contactors(protection)
