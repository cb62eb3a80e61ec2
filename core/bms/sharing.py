"""The bus's state of power: the loads at which no string passes its own.

Each string's model says at what bus voltage it would reach its own limit. The first to do so sets
the voltage, and the others give what they would there.
"""

import math

from attrs import define, frozen

from cellwarden.core.descriptor.sections import Descriptor
from cellwarden.core.readings import is_blind
from cellwarden.engine.memory import Call
from cellwarden.engine.records import List
from cellwarden.plugins import single

from .allowance import HORIZON_S, build_string_allowance, size_or_zero
from .bank import Bank, BuiltBank
from .bracket import MOST_TRIALS, between, is_found, narrowed
from .management import Allowed
from .member import Member, is_on_bus, is_open, mean_bus_v, terminal_v
from .thermostat import heater_soon_w
from .twin import Traits, Twin, advanced, voltage_v
from .weakest import Known, mean_known, twin_of

# By how much a string may answer a change in load less than its model says: at least; and by the
# sigma of its measured resistance, and its square. Unmeasured, it may have three times the nominal.
LEAST_DOUBT, DOUBT_BY_SIGMA, DOUBT_BY_VARIANCE = 0.06, 0.15, 0.45
MOST_DOUBT = LEAST_DOUBT + DOUBT_BY_SIGMA + DOUBT_BY_VARIANCE
NEAR_SHARE = 0.5  # of a string's own allowed current


@frozen
class Share:
    find_allowed: Call
    allowed: Allowed


@define
class Binding:
    """For one way and one moment: where the first string reaches its limit, and what all give."""

    sign: float = 1.0
    after_s: float = 0.0
    bus_v: float = 0.0
    volts: float = 0.0  # that string's allowed watts for each ampere
    string: int = -1
    total_a: float = 0.0


@frozen(kw_only=True)
class Sharing:
    shares: tuple[Share, ...]
    bindings: List[Binding]
    doubt: float  # the least of any string
    cables_ohm: float
    allowed: Allowed


def _pictured(member: Member) -> tuple[Twin, float]:
    """A string's mean group, with the resistance that was measured, and the doubt of that."""
    bms, factor, sigma = member.bms, 0.0, 0.0
    for group in bms.string.groups:
        factor += group.resistance_factor / len(bms.string.groups)
        sigma += group.resistance_sigma / len(bms.string.groups)
    mean = mean_known(bms, bms.estimation.slots)
    traits = Traits(mean.traits.capacity_ah, factor, mean.traits.ambient_c, 0.0)
    known = Known(traits, mean.soc, 0.0, mean.temperature_c, mean.voltage_v, 0.0)
    doubt = LEAST_DOUBT + (DOUBT_BY_SIGMA + DOUBT_BY_VARIANCE * sigma) * sigma
    return twin_of(bms, known, 0.0), doubt


def _string_v(member: Member, twin: Twin, bus_v: float, current_a: float, after_s: float) -> float:
    """Strings on the bus have one voltage now, so any difference in their readings is error."""
    model, series = member.bms.model, len(member.bms.string.groups)
    later = advanced(model, twin, current_a, after_s) if after_s > 0 else twin
    error_v = terminal_v(member) - bus_v if is_on_bus(member) else 0.0
    return series * voltage_v(model, later, current_a) - member.cables_ohm * current_a - error_v


def _bind(binding: Binding, k: int, member: Member, twin: Twin, own: Allowed, bus_v: float) -> None:
    sign = binding.sign
    size_a, size_w = (
        (own.discharge_a, own.discharge_w) if sign > 0 else (own.charge_a, own.charge_w)
    )
    limit_v = _string_v(member, twin, bus_v, sign * size_a, binding.after_s)
    if not is_open(member, sign) and sign * limit_v > sign * binding.bus_v:
        binding.string, binding.bus_v = k, limit_v
        binding.volts = min(size_w / size_a, limit_v) if size_a > 0 else limit_v
        binding.total_a = size_a


def _size_at_a(binding: Binding, member: Member, twin: Twin, own: Allowed, bus_v: float) -> float:
    """What a string's model gives where the bus is bound, as a size in the binding's way."""
    sign, now_a = binding.sign, binding.sign * member.bms.string.status.current_a
    high_a, back_a = (
        (own.discharge_a, own.charge_a) if sign > 0 else (own.charge_a, own.discharge_a)
    )
    bracket = between(min(-back_a, now_a), high_a)
    for trial in range(MOST_TRIALS):
        string_v = _string_v(member, twin, bus_v, sign * bracket.next_a, binding.after_s)
        room_v = sign * (string_v - binding.bus_v)
        if is_found(trial, room_v):
            return bracket.next_a
        bracket = narrowed(bracket, room_v)
    return bracket.low_a


def _given_a(binding: Binding, member: Member, size_a: float, doubt: float) -> float:
    """What it surely gives, of the `size_a` that its model does."""
    sign = binding.sign
    if member.bms.model.gasses and sign < 0:  # a discharge shows little of how it takes charge
        doubt = MOST_DOUBT
    size_a -= doubt * abs(size_a - sign * member.bms.string.status.current_a)
    size_a = min(size_a, 0.0) if is_open(member, sign) else size_a
    return max(size_a, 0.0) if is_open(member, -sign) else size_a


def _share_out(sharing: Sharing, bank: Bank, bus_v: float) -> None:
    for binding in sharing.bindings:
        binding.string, binding.total_a, binding.volts = -1, 0.0, 0.0
        binding.bus_v = -binding.sign * math.inf
    for summing in (False, True):
        for k in range(len(bank.members)):
            member, own = bank.members[k], sharing.shares[k].allowed
            if math.isnan(terminal_v(member)):
                continue
            twin, doubt = _pictured(member)
            for binding in sharing.bindings:
                if not summing:
                    _bind(binding, k, member, twin, own, bus_v)
                elif binding.string >= 0 and binding.string != k:
                    size_a = _size_at_a(binding, member, twin, own, bus_v)
                    binding.total_a += _given_a(binding, member, size_a, max(doubt, sharing.doubt))


def _as_measured_a(sharing: Sharing, bank: Bank, sign: float) -> float:
    """Closes the loop: a string near its own limit is taken to keep its share of any change."""
    bus_a, most_a = sign * bank.status.current_a, math.inf
    for k in range(len(bank.members)):
        member, own = bank.members[k], sharing.shares[k].allowed
        own_a = own.discharge_a if sign > 0 else own.charge_a
        now_a = sign * member.bms.string.status.current_a
        is_near = now_a > max(NEAR_SHARE * own_a, member.bms.protection.small.idle_a)
        if is_near and bus_a > now_a and not is_open(member, sign):
            most_a = min(most_a, bus_a * own_a / now_a)
    return most_a


def _least(sharing: Sharing, bank: Bank, sign: float) -> tuple[float, float]:
    """The amperes and the watts of the moment that allows least."""
    least_a, least_w = _as_measured_a(sharing, bank, sign), math.inf
    for binding in sharing.bindings:
        if binding.sign == sign:
            size_a = min(size_or_zero(binding.total_a), least_a)
            volts = binding.volts - sign * sharing.cables_ohm * size_a
            least_a, least_w = size_a, min(least_w, size_or_zero(size_a * volts))
    return least_a, least_w


def _allow_for_heaters(allowed: Allowed, bank: Bank, bus_v: float) -> None:
    """They take from what the cells can give, and a charger may always feed them."""
    heater_w = from_cells_w = 0.0
    for member in bank.members:
        bms = member.bms
        heater_w += (bms.mode.heating and not is_blind(bms.readings)) * bms.thermostat.heater_w
        from_cells_w += heater_soon_w(
            bms.thermostat, bms.mode, bms.string.status, bms.protection.contactors
        )
    if allowed.discharge_w > 0:
        left = max(1 - from_cells_w / allowed.discharge_w, 0.0)
        allowed.discharge_a, allowed.discharge_w = (
            left * allowed.discharge_a,
            left * allowed.discharge_w,
        )
    if allowed.charge_w < heater_w and bus_v > 0:
        allowed.charge_a, allowed.charge_w = heater_w / bus_v, heater_w


def find_bus_allowed(sharing: Sharing, bank: Bank, _: float) -> None:
    allowed, first, bus_v = sharing.allowed, sharing.shares[0].allowed, mean_bus_v(bank.members)
    for share in sharing.shares:
        share.find_allowed(0.0)
    if len(bank.members) > 1:
        _share_out(sharing, bank, bus_v)
        allowed.discharge_a, allowed.discharge_w = _least(sharing, bank, 1.0)
        allowed.charge_a, allowed.charge_w = _least(sharing, bank, -1.0)
    else:
        allowed.discharge_a, allowed.discharge_w = first.discharge_a, first.discharge_w
        allowed.charge_a, allowed.charge_w = first.charge_a, first.charge_w
    _allow_for_heaters(allowed, bank, bus_v)


def build_allowance(pack: Descriptor, bank: BuiltBank, into: Allowed | None = None) -> Call:
    """At the terminals of `pack`, which may be one string of a larger one."""
    into = into or bank.records.allowed
    if len(bank.strings) == 1 and not pack.heating:
        return build_string_allowance(bank.strings[0], into)
    owns = [(each, single(Allowed)) for each in bank.strings]
    bindings = List(Binding, 4)
    bindings.sign[:], bindings.after_s[:] = (1, 1, -1, -1), (0, HORIZON_S, 0, HORIZON_S)
    sharing = Sharing(
        shares=tuple(Share(build_string_allowance(each, own), own) for each, own in owns),
        bindings=bindings,
        doubt=MOST_DOUBT if pack.follows else 0.0,  # a load that follows gets there in a few ticks
        cables_ohm=pack.bus_ohm,
        allowed=into,
    )
    return Call(find_bus_allowed, sharing, bank.records)
