"""Finds the groups that will reach a limit first, and pictures them from all that is known."""

import math
from typing import NamedTuple

from cellwarden.plugins import look_up

from .estimation import Slot
from .history import ambient_c, hottest_c
from .management import Management
from .twin import Traits, Twin, after_history, anchored, voltage_v

SIGMAS = 2.25
HALVINGS = 10
KNEE_SIGMAS, MOST_KNEE_SOC = 0.5, 0.005


class Known(NamedTuple):
    """Of one group, or of the mean of them all. With no estimator the SoC is NaN."""

    traits: Traits
    soc: float
    soc_sigma: float
    temperature_c: float
    voltage_v: float
    own_a: float  # its balancer's current


def known_of(bms: Management, slots: tuple[Slot, ...], s: int) -> Known:
    """The resistance is the estimator's, unless the measured one is surely greater."""
    group, soc, sigma, factor = bms.string.groups[s], math.nan, math.nan, 1.0
    capacity_ah, around, status = bms.model.capacity_ah, bms.history.surroundings, bms.string.status
    if len(slots) > 0:
        estimate = slots[0].estimates[s]
        soc, sigma, capacity_ah = estimate.soc, estimate.soc_sigma, estimate.capacity_ah
        factor = estimate.resistance_factor
    traits = Traits(
        capacity_ah,
        max(factor, group.resistance_factor - (factor != 1) * group.resistance_sigma),
        ambient_c(around, status),
        min(group.temperature_c, hottest_c(around, status)) - group.coldest_c,
    )
    reading_v = bms.string.status.mean_voltage_v if math.isnan(group.voltage_v) else group.voltage_v
    return Known(traits, soc, sigma, group.coldest_c, reading_v, group.balancer_current_a)


def mean_known(bms: Management, slots: tuple[Slot, ...]) -> Known:
    status, count = bms.string.status, len(bms.string.groups)
    soc = capacity_ah = factor = 0.0
    for s in range(count):
        known = known_of(bms, slots, s)
        soc, capacity_ah = soc + known.soc / count, capacity_ah + known.traits.capacity_ah / count
        factor += known.traits.resistance_factor / count
    traits = Traits(
        capacity_ah, factor, ambient_c(bms.history.surroundings, bms.string.status), 0.0
    )
    return Known(traits, soc, 0.0, status.mean_temperature_c, status.mean_voltage_v, 0.0)


def suspects(
    bms: Management, slots: tuple[Slot, ...], sign: float, limit_v: float
) -> tuple[int, int, int, int]:
    """The group nearest `limit_v`, that with least charge to go, the most resistive, the hottest.

    One that comes up twice is -1 the second time.
    """
    nearest = ending = resistive = hottest = 0
    least_a = least_ah = math.inf
    most_ohm = most_c = -math.inf
    for s in range(len(bms.string.groups)):
        known = known_of(bms, slots, s)
        ohm = known.traits.resistance_factor * look_up(
            bms.model.r0_ohm, 0.5, known.temperature_c, 0.0
        )
        room_a = sign * (known.voltage_v - limit_v) / (ohm + 1e-12)
        left_ah = (known.soc if sign > 0 else 1 - known.soc) * known.traits.capacity_ah
        if math.isnan(left_ah):
            left_ah = sign * (known.voltage_v + ohm * bms.string.status.current_a)
        if room_a < least_a:
            nearest, least_a = s, room_a
        if left_ah < least_ah:
            ending, least_ah = s, left_ah
        if ohm > most_ohm:
            resistive, most_ohm = s, ohm
        if bms.string.groups[s].temperature_c > most_c:
            hottest, most_c = s, bms.string.groups[s].temperature_c
    return (
        nearest,
        -1 if ending == nearest else ending,
        -1 if resistive in (nearest, ending) else resistive,
        -1 if hottest in (nearest, ending, resistive) else hottest,
    )


def twin_of(bms: Management, known: Known, sign: float) -> Twin:
    """It reads just what the group reads.

    The SoC is moved to fit that, as far as its uncertainty allows: twice as far where that is worse
    for a current of this `sign`. With a `sign` of 0 the estimate is taken as it is.
    """
    model, status = bms.model, bms.string.status
    current_a, soc = status.current_a + known.own_a, known.soc
    current_a *= abs(current_a) > bms.history.notable_a  # lest an offset seem to make a cell gas
    reach = 1.0 if math.isnan(known.soc_sigma) else SIGMAS * known.soc_sigma
    low, high = soc - reach * (1 + sign / 3) * abs(sign), soc + reach * (1 - sign / 3) * abs(sign)
    low, high = (
        (0.0, 1.0) if math.isnan(soc) else (max(low, min(soc, 0.0)), min(high, max(soc, 1.0)))
    )
    soc = 0.5 if math.isnan(soc) else soc
    best_soc, least_v = soc, math.inf
    for _ in range(HALVINGS + 1):
        twin = after_history(model, status, known.traits, soc, known.temperature_c)
        error_v = known.voltage_v - voltage_v(model, twin, current_a)
        if abs(error_v) < abs(least_v):  # on charge, a fuller cell may well read lower
            best_soc, least_v = soc, error_v
        low, high = (soc, high) if error_v > 0 else (low, soc)
        if high - low < 1e-4:
            break
        soc = (low + high) / 2
    if known.soc_sigma > 0:  # where the curve is flat, no reading tells how near the knee is
        best_soc -= sign * min(KNEE_SIGMAS * known.soc_sigma, MOST_KNEE_SOC)
    twin = after_history(model, status, known.traits, best_soc, known.temperature_c)
    return anchored(twin, known.voltage_v - voltage_v(model, twin, current_a))
