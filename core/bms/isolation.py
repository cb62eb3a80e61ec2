"""Opens a string's contactor, with a warning, where no load on the bus could keep it safe.

Strings of unlike voltage drive a current through each other, whatever the load does. So a string
is isolated while it is too hot, too cold or too empty for a current, or while the current that
would flow with no load would take it to a trip.
"""

import math

from attrs import define, frozen

from cellwarden.engine.records import List
from cellwarden.plugins import look_up

from .alarms import (
    CROSS_CURRENT,
    MAX_TEMPERATURE,
    MAX_VOLTAGE,
    MIN_TEMPERATURE,
    MIN_VOLTAGE,
    SOC,
    Protection,
    Rule,
    clear_alarm,
    count_down,
    describe_alarm,
    raise_alarm,
    set_contactors,
)
from .bounds import DRIFT_K_PER_S
from .member import Member, is_on_bus, is_open, mean_bus_v, terminal_v

LEAST_OHM = 1e-9
HALVINGS = 30
NEAR_SHARE = 0.5  # of a level, from which a current is looked at every tick


@define
class Thevenin:
    """A string as a source behind a resistance, for a sudden change in its current."""

    source_v: float = 0.0
    ohm: float = 0.0
    cross_a: float = 0.0  # what it would give with no load on the bus


@frozen
class Isolation:
    members: tuple[Member, ...]
    sources: List[Thevenin]


def _way_of(rule: Rule) -> int:
    return 1 if rule.blocks_discharge else -1


def _find_sources(isolation: Isolation) -> None:
    """Strings on the bus have one voltage, so any difference in their readings is error."""
    bus_v = mean_bus_v(isolation.members)
    for k in range(len(isolation.members)):
        member, source, factors = isolation.members[k], isolation.sources[k], 0.0
        status = member.bms.string.status
        for group in member.bms.string.groups:
            factors += group.resistance_factor
        soc = 0.5 if math.isnan(status.soc) else status.soc
        r0_ohm = look_up(member.bms.model.r0_ohm, soc, status.mean_temperature_c, 0.0)
        source.ohm = max(factors * r0_ohm + member.cables_ohm, LEAST_OHM)
        own_v = bus_v if is_on_bus(member) else terminal_v(member)
        source.source_v = own_v + source.ohm * status.current_a


def _given_a(member: Member, source: Thevenin, bus_v: float) -> float:
    current_a = (source.source_v - bus_v) / source.ohm
    return current_a if abs(current_a) > 0 and not is_open(member, current_a) else 0.0


def _bus_v(isolation: Isolation, load_a: float) -> float:
    """At which the strings would give this load, through the contactors as they are."""
    low_v, high_v = math.inf, -math.inf
    conductance = short_a = 0.0
    is_linear = True
    for k in range(len(isolation.members)):
        member, source = isolation.members[k], isolation.sources[k]
        is_linear &= not (is_open(member, 1.0) or is_open(member, -1.0))
        if not math.isnan(source.source_v):
            low_v = min(low_v, source.source_v - source.ohm * max(load_a, 0.0))
            high_v = max(high_v, source.source_v - source.ohm * min(load_a, 0.0))
            conductance += 1 / source.ohm
            short_a += (source.source_v - isolation.sources[0].source_v) / source.ohm
    if is_linear:
        return isolation.sources[0].source_v + (short_a - load_a) / conductance
    for _ in range(HALVINGS):
        bus_v, total_a = (low_v + high_v) / 2, 0.0
        for k in range(len(isolation.members)):
            total_a += _given_a(isolation.members[k], isolation.sources[k], bus_v)
        low_v, high_v = (bus_v, high_v) if total_a > load_a else (low_v, bus_v)
    return (low_v + high_v) / 2


def _value(member: Member, source: Thevenin, rule: Rule) -> float:
    """What the rule watches. A voltage or a current is as it would be with no load on the bus."""
    status, groups = member.bms.string.status, len(member.bms.string.groups)
    if rule.quantity == CROSS_CURRENT:
        return _way_of(rule) * source.cross_a
    if rule.quantity in (MAX_TEMPERATURE, MIN_TEMPERATURE):
        return status.max_temperature_c if rule.sign > 0 else status.min_temperature_c
    if rule.quantity == SOC:
        return status.soc
    extreme_v = status.max_voltage_v if rule.sign > 0 else status.min_voltage_v
    group_ohm = (source.ohm - member.cables_ohm) / groups
    return extreme_v + group_ohm * (status.current_a - source.cross_a)


def _warn(member: Member, r: int, value: float, limit: float) -> None:
    protection = member.bms.protection
    if protection.states[r].standing == 0:
        raise_alarm(protection, r, 0, True)
        time_s = member.bms.string.status.time_s
        describe_alarm(protection, protection.rules[r].first, time_s, (0, 0, value, limit))


def _hold(protection: Protection, r: int) -> None:
    protection.states[r].holds = True
    set_contactors(protection)


def _keep_windows(member: Member, source: Thevenin, dt_s: float) -> None:
    """Hold for temperature and SoC, and let the other holds go, to be judged afresh."""
    protection, status = member.bms.protection, member.bms.string.status
    contactors = protection.contactors
    for r in range(protection.watching, len(protection.rules)):
        rule, state = protection.rules[r], protection.states[r]
        count_down(state, dt_s)
        if rule.quantity in (CROSS_CURRENT, MAX_VOLTAGE, MIN_VOLTAGE):
            state.holds = state.standing > 0 and state.wait_s > 0
            contactors.next_s = min(contactors.next_s, state.wait_s if state.holds else math.inf)
            continue
        past = rule.sign * (
            _value(member, source, rule) - (rule.reset if state.holds else rule.level)
        )
        state.holds = past > 0
        is_wanted = member.bms.readings.string.asked_way == _way_of(rule)
        if rule.quantity != SOC and (
            is_wanted or _way_of(rule) * status.current_a > protection.small.idle_a
        ):
            contactors.next_s = min(contactors.next_s, abs(past) / DRIFT_K_PER_S)
    set_contactors(protection)


def _stop_cross_current(isolation: Isolation, current_a: float, limit_a: float) -> bool:
    """At the string that takes most. But a charger that follows can fill that one first."""
    members, sources, worst = isolation.members, isolation.sources, 0
    first = members[0].bms
    way = 1 if first.readings.string.asked_way < 0 and first.protection.follows else -1
    for k in range(len(members)):
        worst = k if way * sources[k].cross_a > way * sources[worst].cross_a else worst
    protection = members[worst].bms.protection
    for r in range(protection.watching, len(protection.rules)):
        rule = protection.rules[r]
        if (
            rule.quantity == CROSS_CURRENT
            and _way_of(rule) == way
            and not protection.states[r].holds
        ):
            _hold(protection, r)
            _warn(members[worst], r, current_a, limit_a)
            return True
    return False


def _hold_one_more(isolation: Isolation, had_cross_current: bool) -> bool:
    """Whether it found a string that the others would drive past a level."""
    members, bus_v = isolation.members, _bus_v(isolation, 0.0)
    for k in range(len(members)):
        isolation.sources[k].cross_a = _given_a(members[k], isolation.sources[k], bus_v)
    for k in range(len(members)):
        member, source, protection = members[k], isolation.sources[k], members[k].bms.protection
        for r in range(protection.watching, len(protection.rules)):
            rule, state = protection.rules[r], protection.states[r]
            if rule.quantity not in (CROSS_CURRENT, MAX_VOLTAGE, MIN_VOLTAGE):
                continue
            if not _way_of(rule) * source.cross_a > 0:
                continue
            value, is_current = _value(member, source, rule), rule.quantity == CROSS_CURRENT
            was_held = had_cross_current if is_current else state.standing > 0
            if is_current and value > NEAR_SHARE * rule.level:
                protection.contactors.next_s = 0.0
            level = rule.reset if was_held else rule.level
            if not rule.sign * (value - level) > 0:
                continue
            if is_current:
                return _stop_cross_current(isolation, value, level)
            _hold(protection, r)
            _warn(member, r, value, level)
            return True
    return False


def _report(isolation: Isolation, load_a: float) -> None:
    """A hold is news once it stops a current. Its warning ends with it."""
    bus_v = math.nan
    for k in range(len(isolation.members)):
        member, source = isolation.members[k], isolation.sources[k]
        protection, asked_way = member.bms.protection, member.bms.readings.string.asked_way
        for r in range(protection.watching, len(protection.rules)):
            rule, state = protection.rules[r], protection.states[r]
            way = _way_of(rule)
            if state.standing > 0 and not state.holds:
                clear_alarm(protection, r, 0)
                protection.contactors.next_s = 0.0
            elif (
                state.holds
                and state.standing == 0
                and not (way < 0 and protection.contactors.preheating)
            ):
                bus_v = _bus_v(isolation, load_a) if math.isnan(bus_v) else bus_v
                stopped_a = way * (source.source_v - bus_v) / source.ohm
                if asked_way == way or stopped_a > protection.small.idle_a:
                    _warn(member, r, _value(member, source, rule), rule.level)


def isolate(isolation: Isolation, dt_s: float) -> None:
    load_a, had_cross_current = 0.0, False
    _find_sources(isolation)
    for k in range(len(isolation.members)):
        member, protection = isolation.members[k], isolation.members[k].bms.protection
        load_a += member.bms.string.status.current_a
        for r in range(protection.watching, len(protection.rules)):
            had_cross_current |= (
                protection.rules[r].quantity == CROSS_CURRENT and protection.states[r].holds
            )
        _keep_windows(member, isolation.sources[k], dt_s)
    while _hold_one_more(isolation, had_cross_current):  # each time opens one more contactor
        pass
    _report(isolation, load_a)
