"""The state of power: the steady current, each way, that keeps within the limits for 10 s."""

import math

from attrs import frozen

from cellwarden.core.readings import is_blind
from cellwarden.engine.memory import Call

from .bounds import VOLTS_A_KELVIN, Bounds, bounds_of, cables_ohm
from .bracket import MOST_TRIALS, between, is_found, narrowed
from .history import ambient_c, hottest_c
from .management import Allowed, BuiltBms, Management
from .twin import Model, Twin, advanced, source_and_drop_v, voltage_v
from .weakest import known_of, mean_known, suspects, twin_of

HORIZON_S = 10.0
STRIDES_S = (0.0, 1.0, 3.0, 6.0)  # the voltage is judged after each
DOUBT_SHARE = 0.1  # of the way to a trip that is kept in hand, since the model may be out
GASSING_DOUBT_SHARE = 0.35  # of the rise under charge, since a cell may not gas as yet


@frozen(kw_only=True)
class Outlook:
    discharge: Bounds
    charge: Bounds
    cables_ohm: float  # what the groups' readings do not include
    allowed: Allowed


def size_or_zero(size: float) -> float:
    """What is not a number, as from an estimator that has failed, allows nothing."""
    return size if size > 0 else 0.0


def _ahead(model: Model, twin: Twin, current_a: float) -> tuple[float, float, float]:
    """The lowest and the highest voltage over the horizon, and the temperature at its end."""
    low_v, high_v = math.inf, -math.inf
    for dt_s in STRIDES_S:
        twin = advanced(model, twin, current_a, dt_s) if dt_s > 0 else twin
        volts = voltage_v(model, twin, current_a)
        low_v, high_v = min(low_v, volts), max(high_v, volts)
    return low_v, high_v, twin.temperature_c + twin.traits.hotter_k


def _wary_v(bounds: Bounds, source_v: float) -> float:
    """The voltage to keep to: the bound, unless that lies too near the trip."""
    wary_v = bounds.trip_v + DOUBT_SHARE * (source_v - bounds.trip_v)
    return wary_v if bounds.sign * wary_v > bounds.sign * bounds.voltage_v else bounds.voltage_v


def _most_for(model: Model, twin: Twin, own_a: float, bounds: Bounds, most_a: float) -> float:
    """The largest current up to `most_a` that leaves one group room."""
    sign, limit_v = bounds.sign, _wary_v(bounds, source_and_drop_v(model, twin, 0.0)[0])
    bracket = between(0.0, most_a)
    for trial in range(MOST_TRIALS):
        lowest_v, highest_v, celsius = _ahead(model, twin, sign * bracket.next_a + own_a)
        room_v = lowest_v - limit_v if sign > 0 else limit_v - highest_v
        room_v = min(room_v, VOLTS_A_KELVIN * (bounds.hottest_c - celsius))
        if is_found(trial, room_v):
            return bracket.next_a
        bracket = narrowed(bracket, room_v)
    return bracket.low_a


def _fade(room_k: float, fade_k: float) -> float:
    return 1.0 if room_k >= fade_k else max(room_k, 0.0) / (fade_k + 1e-12)


def _allowed_a(bms: Management, bounds: Bounds) -> float:
    status, slots = bms.string.status, bms.estimation.slots
    most_a = bounds.current_a
    extreme_v = status.min_voltage_v if bounds.sign > 0 else status.max_voltage_v
    if bounds.sign * (extreme_v - bounds.trip_v) < 0:
        return 0.0  # whatever the model says, it is about to trip
    if status.soc - bounds.least_soc < 1:
        left_ah = max(status.soc - bounds.least_soc, 0.0) * bms.model.capacity_ah
        most_a = min(most_a, 3600 * left_ah / (2 * HORIZON_S))
    above_k = max(status.min_temperature_c - ambient_c(bms.history.surroundings, status), 0.0)
    cools_k = above_k * HORIZON_S * bms.model.to_ambient_w_per_k / bms.model.heat_capacity_j_per_k
    most_a *= _fade(status.min_temperature_c - cools_k - bounds.coldest_c, bounds.cold_fade_k)
    most_a *= _fade(
        bounds.hottest_c - hottest_c(bms.history.surroundings, status), bounds.hot_fade_k
    )
    for s in suspects(bms, slots, bounds.sign, bounds.voltage_v):
        if s >= 0 and most_a > 0:
            known = known_of(bms, slots, s)
            twin = twin_of(bms, known, bounds.sign)
            most_a = _most_for(bms.model, twin, known.own_a, bounds, most_a)
    return size_or_zero(most_a)


def _allowed_w(
    outlook: Outlook, bms: Management, mean: Twin, bounds: Bounds, size_a: float
) -> float:
    """At the voltage that the current ends on, unless that would pass the current limit first."""
    model, series, sign = bms.model, len(bms.string.groups), bounds.sign
    lowest_v, highest_v, _ = _ahead(model, mean, sign * size_a)
    rested_v, cables_v = voltage_v(model, mean, 0.0), sign * size_a * outlook.cables_ohm / series
    doubt = GASSING_DOUBT_SHARE if model.gasses and sign < 0 else DOUBT_SHARE
    wary_v = lowest_v - doubt * abs(lowest_v - rested_v)
    end_v = lowest_v if sign > 0 else highest_v
    if sign > 0 and _wary_v(bounds, rested_v) != bounds.voltage_v:
        end_v = wary_v
    return series * size_or_zero(
        min(size_a * (end_v - cables_v), bounds.current_a * (wary_v - cables_v))
    )


def find_allowed(outlook: Outlook, bms: Management, way: float) -> None:
    """With a `way` of 1 or -1, only the current on discharge or on charge: that costs far less."""
    allowed, contactors = outlook.allowed, bms.protection.contactors
    if is_blind(bms.readings) or math.isnan(bms.string.status.mean_voltage_v):
        allowed.discharge_a = allowed.discharge_w = allowed.charge_a = allowed.charge_w = 0.0
        return
    if way >= 0:
        allowed.discharge_a = (
            0.0 if contactors.discharge_open else _allowed_a(bms, outlook.discharge)
        )
    if way <= 0:
        allowed.charge_a = 0.0 if contactors.charge_open else _allowed_a(bms, outlook.charge)
    if way == 0:
        mean = twin_of(bms, mean_known(bms, bms.estimation.slots), 0.0)
        allowed.discharge_w = _allowed_w(outlook, bms, mean, outlook.discharge, allowed.discharge_a)
        allowed.charge_w = _allowed_w(outlook, bms, mean, outlook.charge, allowed.charge_a)


def build_string_allowance(bms: BuiltBms, into: Allowed) -> Call:
    discharge, charge = bounds_of(bms.string)
    outlook = Outlook(
        discharge=discharge, charge=charge, cables_ohm=cables_ohm(bms.string), allowed=into
    )
    return Call(find_allowed, outlook, bms.records)
