"""The strings' BMSs together: what they say of the bus, and when an open string may join it."""

import math
from collections.abc import Sequence

from attrs import frozen

from cellwarden.engine.memory import NOTHING, Call
from cellwarden.engine.records import List
from cellwarden.plugins import Status, single

from .alarms import Contactors, clear_trips, set_contactors
from .bounds import cables_ohm
from .estimation import Verdict
from .isolation import Isolation, Thevenin, isolate
from .management import Allowed, BuiltBms
from .member import Member, is_open, terminal_v

LEAST_SPAN_AH = 1e-12


@frozen(kw_only=True)
class Bank:
    """With one string, the records that speak for the bus are that string's own."""

    members: tuple[Member, ...]
    status: Status
    contactors: Contactors
    allowed: Allowed
    verdicts: List[Verdict]  # of each estimator, where there are several strings
    reconnect_within_v: float
    isolate: Call


def _reconnect(bank: Bank) -> None:
    """A contactor stays open while closing it would join strings whose voltages lie far apart."""
    lowest_taker_v, highest_giver_v = math.inf, -math.inf
    for closing in (False, True):  # first see who is on the bus
        for member in bank.members:
            contactors, own_v = member.bms.protection.contactors, terminal_v(member)
            if closing and (contactors.charge_open or contactors.discharge_open):
                would_take = highest_giver_v - own_v > bank.reconnect_within_v
                would_give = own_v - lowest_taker_v > bank.reconnect_within_v
                contactors.charge_waits = contactors.charge_open and would_take
                contactors.discharge_waits = contactors.discharge_open and would_give
                set_contactors(member.bms.protection)
            if not contactors.charge_open and own_v < lowest_taker_v:
                lowest_taker_v = own_v
            if not contactors.discharge_open and own_v > highest_giver_v:
                highest_giver_v = own_v


def sum_up_contactors(bank: Bank) -> None:
    """The bus is open to a current when every string is."""
    charge_open, discharge_open, preheating, next_s = True, True, False, math.inf
    raised = tripped = 0
    for member in bank.members:
        own = member.bms.protection.contactors
        charge_open &= own.charge_open
        discharge_open &= own.discharge_open
        preheating, next_s = preheating | own.preheating, min(next_s, own.next_s)
        raised, tripped = raised + own.raised, tripped + own.tripped
    whole = bank.contactors
    whole.charge_open, whole.discharge_open = charge_open, discharge_open
    whole.preheating, whole.next_s = preheating, next_s
    whole.raised, whole.tripped = raised, tripped


def reset_faults(own: Bank, whole: Bank, _: float) -> None:
    """Clear the trips of some strings of the `whole`."""
    for member in own.members:
        clear_trips(member.bms.protection, True)
    whole.isolate(0.0)
    sum_up_contactors(whole)


def sum_up_status(bank: Bank) -> None:
    current_a, coldest_c, hottest_c, next_s = 0.0, math.inf, -math.inf, math.inf
    lowest_v, highest_v = math.inf, -math.inf
    for member in bank.members:
        own = member.bms.string.status
        lowest_v, highest_v = min(lowest_v, own.min_voltage_v), max(highest_v, own.max_voltage_v)
        current_a, next_s = current_a + own.current_a, min(next_s, own.next_decision_s)
        coldest_c = min(coldest_c, own.min_temperature_c)
        hottest_c = max(hottest_c, own.max_temperature_c)
    whole = bank.status
    whole.current_a, whole.next_decision_s = current_a, next_s
    whole.min_voltage_v, whole.max_voltage_v = lowest_v, highest_v
    whole.min_temperature_c, whole.max_temperature_c = coldest_c, hottest_c


def _sum_up_estimates(bank: Bank, n: int) -> None:
    """The strings share one model of the cell, so their errors add, and do not average out."""
    span_ah = held_ah = doubt_ah = 0.0
    for member in bank.members:
        own = member.bms.estimation.slots[n].verdict
        own_ah = own.span_ah if own.span_ah > LEAST_SPAN_AH else LEAST_SPAN_AH
        span_ah += own_ah
        held_ah += own.soc * own_ah
        doubt_ah += own.soc_sigma * own_ah
    bank.verdicts[n].soc, bank.verdicts[n].soc_sigma = held_ah / span_ah, doubt_ah / span_ah


def _spare_together(bank: Bank) -> None:
    """Every heater draws on every string, so one that runs low takes them all off the cells."""
    is_low = False
    for member in bank.members:
        is_low |= member.bms.mode.has_sagged and not is_open(member, 1.0)
    for member in bank.members:
        member.bms.mode.spares_cells |= is_low


def manage_bank(bank: Bank, dt_s: float) -> None:
    for member in bank.members:
        member.manage(dt_s)
    if math.isfinite(bank.reconnect_within_v):
        _reconnect(bank)
    bank.isolate(dt_s)
    _spare_together(bank)
    sum_up_contactors(bank)
    sum_up_status(bank)
    for n in range(len(bank.verdicts)):
        _sum_up_estimates(bank, n)
    if len(bank.verdicts) > 0:
        bank.status.soc, bank.status.soc_sigma = bank.verdicts[0].soc, bank.verdicts[0].soc_sigma


def ask_first_look(bank: Bank) -> None:
    for member in bank.members:
        member.bms.mode.first_look = True


def set_time(bank: Bank, time_s: float) -> None:
    bank.status.time_s = time_s
    for member in bank.members:
        member.bms.string.status.time_s = time_s


def set_awake(bank: Bank, awake: bool) -> None:
    for member in bank.members:
        status = member.bms.string.status
        if status.awake != awake:
            status.awake = awake
            status.next_decision_s = bank.status.next_decision_s = 0.0


@frozen
class BuiltBank:
    strings: tuple[BuiltBms, ...]
    records: Bank
    manage: Call

    @property
    def verdicts(self) -> list[Verdict]:
        """Each estimator's, for the bus."""
        lone = [slot.verdict for slot in self.strings[0].records.estimation.slots]
        return list(self.records.verdicts) if len(self.strings) > 1 else lone

    def only(self, index: int) -> "BuiltBank":
        """A view of one string, through which nothing is stepped."""
        return build_bank(self.strings[index : index + 1], is_managed=False)


def build_bank(strings: Sequence[BuiltBms], is_managed: bool = True) -> BuiltBank:
    first, protection, lone = strings[0].records, strings[0].string.protection, len(strings) == 1
    within_v = None if lone else protection and protection.reconnect_within_v
    members = tuple(
        Member(each.records, each.manage if is_managed else NOTHING, cables_ohm(each.string))
        for each in strings
    )
    isolates = not lone and first.protection.watching < len(first.protection.rules)
    isolation = Isolation(members, List(Thevenin, len(members)))
    bank = Bank(
        members=members,
        isolate=Call(isolate, isolation) if isolates else NOTHING,
        status=first.string.status if lone else single(Status),
        contactors=first.protection.contactors if lone else single(Contactors),
        allowed=first.allowed if lone else single(Allowed),
        verdicts=List(Verdict, 0 if lone else len(first.estimation.slots)),
        reconnect_within_v=within_v or math.inf,
    )
    for each in strings if within_v else ():  # they start open, and close in turn
        contactors = each.records.protection.contactors
        contactors.charge_waits = contactors.discharge_waits = True
        set_contactors(each.records.protection)
    manage = bank.members[0].manage if lone or not is_managed else Call(manage_bank, bank)
    return BuiltBank(tuple(strings), bank, manage)
