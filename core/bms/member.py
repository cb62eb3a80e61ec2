"""One string's BMS, as the bus's sees it."""

import math

from attrs import frozen

from cellwarden.engine.memory import Call

from .management import Management


@frozen
class Member:
    bms: Management
    manage: Call
    cables_ohm: float  # to the bus, where its groups' readings do not include them


def terminal_v(member: Member) -> float:
    """A string's voltage before its contactors, from its readings."""
    groups, status = member.bms.string.groups, member.bms.string.status
    return len(groups) * status.mean_voltage_v - member.cables_ohm * status.current_a


def is_open(member: Member, sign: float) -> bool:
    """To a current of this sign."""
    contactors = member.bms.protection.contactors
    return contactors.discharge_open if sign > 0 else contactors.charge_open


def is_on_bus(member: Member) -> bool:
    """Whether it was read at the bus's voltage. One that has only just closed was not."""
    protection, current_a = member.bms.protection, member.bms.string.status.current_a
    conducted = protection.contactors.were_closed or abs(current_a) > protection.small.idle_a
    return conducted and not math.isnan(terminal_v(member))


def mean_bus_v(members: tuple[Member, ...]) -> float:
    """By the strings that are on the bus; with none, by all that have been read."""
    on_bus_v = any_v = 0.0
    on_bus = read = 0
    for member in members:
        if not math.isnan(terminal_v(member)):
            any_v, read = any_v + terminal_v(member), read + 1
        if is_on_bus(member):
            on_bus_v, on_bus = on_bus_v + terminal_v(member), on_bus + 1
    return on_bus_v / on_bus if on_bus > 0 else any_v / read if read > 0 else math.nan
