"""The levels that a load is kept to, a little short of a descriptor's trips."""

import math

from attrs import frozen

from cellwarden.core.descriptor.sections import Descriptor
from cellwarden.plugins import Limit, Limits

UNLIMITED_C_RATE = 100.0
SIGMAS = 4.0  # of a sensor's noise, kept between a level and its trip
HOT_MARGIN_K = 0.25
SOC_MARGIN = 0.002
# How far within its level an isolated string joins again. A charge would soon reheat a hot one.
REJOIN_SHARE, REJOIN_K, REJOIN_SOC = 0.8, {-1: 0.5, 1: 2.0}, 0.02
DRIFT_K_PER_S = 0.05  # at most, under a load that is far from its limit
VOLTS_A_KELVIN = 0.1  # lets room in temperature and in voltage be compared


@frozen(kw_only=True)
class Bounds:
    """For one direction, where `sign` is that of its current. Each `fade_k` leads to its limit."""

    sign: float
    voltage_v: float
    trip_v: float
    current_a: float
    coldest_c: float
    cold_fade_k: float
    hottest_c: float
    hot_fade_k: float
    least_soc: float


def trip_of(limit: Limit | None, default: float) -> float:
    return limit.trip if limit and limit.trip is not None else default


def _level(limit: Limit | None, default: float, factor: float = 1.0, shift: float = 0.0) -> float:
    """The warning level, or else a little short of the trip."""
    if limit and limit.warn is not None:
        return limit.warn
    return limit.trip * factor + shift if limit and limit.trip is not None else default


def cables_ohm(pack: Descriptor) -> float:
    return pack.wiring.pack_ohm if pack.sensors.voltage.per == "group" else 0.0


def bounds_of(pack: Descriptor) -> tuple[Bounds, Bounds]:
    cell, limits, sensors = pack.nominal_cell, pack.protection or Limits(), pack.sensors
    unlimited_a = UNLIMITED_C_RATE * cell.capacity_ah * pack.layout.parallel
    noise_v = SIGMAS * sensors.voltage.group_sigma_v(pack.layout.series)
    noise_a = SIGMAS * sensors.current.sigma_a
    noise_k = SIGMAS * sensors.temperature.noise_c + sensors.temperature.step_c
    full_v = cell.charging.voltage_v if cell.charging else math.inf
    full_v = min(full_v, _level(limits.max_voltage_v, math.inf, 0.99, -noise_v))
    hottest_c = _level(limits.max_temperature_c, math.inf, shift=-HOT_MARGIN_K - noise_k)
    fades = {"cold_fade_k": noise_k, "hot_fade_k": HOT_MARGIN_K + 2 * noise_k}
    discharge = Bounds(
        sign=1.0,
        # With no limit, half the OCV: below it, more current gives less power.
        voltage_v=_level(limits.min_voltage_v, cell.mean_ocv_v / 2, 1.02, noise_v),
        trip_v=trip_of(limits.min_voltage_v, math.nan),
        current_a=max(_level(limits.max_discharge_current_a, unlimited_a, 0.95, -noise_a), 0.0),
        coldest_c=_level(limits.min_temperature_c, -math.inf, shift=noise_k),
        hottest_c=hottest_c,
        least_soc=trip_of(limits.min_soc, math.nan) + SOC_MARGIN,
        **fades,
    )
    charge = Bounds(
        sign=-1.0,
        voltage_v=full_v if math.isfinite(full_v) else max(cell.ocv_v.values),
        trip_v=trip_of(limits.max_voltage_v, math.nan),
        current_a=max(_level(limits.max_charge_current_a, unlimited_a, 0.95, -noise_a), 0.0),
        coldest_c=_level(limits.min_charge_temperature_c, -math.inf, shift=noise_k),
        hottest_c=min(
            hottest_c, _level(limits.max_charge_temperature_c, math.inf, 1, -HOT_MARGIN_K - noise_k)
        ),
        least_soc=math.nan,
        **fades,
    )
    return discharge, charge


def isolation_levels(pack: Descriptor) -> dict[str, tuple[float, float]]:
    """For each limit: where a string among others is isolated, and where it may join again."""
    limits, (out, back), found = pack.protection or Limits(), bounds_of(pack), {}
    for name, bounds, near in (("min_voltage_v", out, 1.01), ("max_voltage_v", back, 0.995)):
        if not math.isnan(trip_v := bounds.trip_v):
            noise_v = SIGMAS * pack.sensors.voltage.group_sigma_v(pack.layout.series)
            room_v = min(abs(near - 1) * trip_v + noise_v, abs(bounds.voltage_v - trip_v) / 2)
            found[name] = trip_v + bounds.sign * room_v, trip_v + 2 * bounds.sign * room_v
    currents = {"max_discharge_current_a": out, "max_charge_current_a": back}
    trips_a = {name: trip_of(getattr(limits, name), math.inf) for name in currents}
    for name, trip_a in trips_a.items() if min(trips_a.values()) < math.inf else ():
        level_a = max(currents[name].current_a, REJOIN_SHARE * trip_a)
        found[name] = level_a, REJOIN_SHARE * level_a
    for name, sign, level_c in (
        ("min_temperature_c", -1, out.coldest_c),
        ("min_charge_temperature_c", -1, back.coldest_c),
        ("max_charge_temperature_c", 1, back.hottest_c),
    ):
        level_c = level_c if pack.follows else trip_of(getattr(limits, name), math.inf)
        if math.isfinite(level_c) and getattr(limits, name):
            found[name] = level_c, level_c - sign * (REJOIN_K[sign] + back.cold_fade_k)
    if pack.follows and not math.isnan(out.least_soc):
        found["min_soc"] = out.least_soc - SOC_MARGIN / 2, out.least_soc + REJOIN_SOC
    return found


def cut_off_v(pack: Descriptor) -> float:
    """Where a discharge trips; under `follow`, where it begins to fade. Without, minus infinity."""
    limit = (pack.protection or Limits()).min_voltage_v
    return bounds_of(pack)[0].voltage_v if limit and pack.follows else trip_of(limit, -math.inf)


def cut_off_soc(pack: Descriptor) -> float:
    """Where a discharge trips. Without that: minus infinity, or 0 if no voltage ends it either."""
    limit = (pack.protection or Limits()).min_soc
    return trip_of(limit, -math.inf if cut_off_v(pack) > 0 else 0.0)
