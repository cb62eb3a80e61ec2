"""Builds the calls that look ahead, from a descriptor's limits: state of power, and time left."""

import math

from cellwarden.plugins import Limit, Limits
from cellwarden.plugins.engine.memory import Call

from .descriptor import Descriptor
from .step.allowance import Bounds, Outlook, find_allowed
from .step.estimation import Slot
from .step.forecast import Forecast, Left, find_left
from .step.management import Allowed, Management

UNLIMITED_C_RATE = 100.0
SIGMAS = 4.0  # of a sensor's noise, kept between a level and its trip
HOT_MARGIN_K = 0.25
SOC_MARGIN = 0.002


def _trip(limit: Limit | None, default: float) -> float:
    return limit.trip if limit and limit.trip is not None else default


def _level(limit: Limit | None, default: float, factor: float = 1.0, shift: float = 0.0) -> float:
    """The warning level, or else a little short of the trip."""
    if limit and limit.warn is not None:
        return limit.warn
    return limit.trip * factor + shift if limit and limit.trip is not None else default


def _cables_ohm(pack: Descriptor) -> float:
    return pack.wiring.pack_ohm if pack.sensors.voltage.per == "group" else 0.0


def _bounds(pack: Descriptor) -> tuple[Bounds, Bounds]:
    cell, limits, sensors = pack.cell, pack.protection or Limits(), pack.sensors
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
        trip_v=_trip(limits.min_voltage_v, math.nan),
        current_a=max(_level(limits.max_discharge_current_a, unlimited_a, 0.95, -noise_a), 0.0),
        coldest_c=_level(limits.min_temperature_c, -math.inf, shift=noise_k),
        hottest_c=hottest_c,
        least_soc=_trip(limits.min_soc, math.nan) + SOC_MARGIN,
        **fades,
    )
    charge = Bounds(
        sign=-1.0,
        voltage_v=full_v if math.isfinite(full_v) else max(cell.ocv_v.values),
        trip_v=_trip(limits.max_voltage_v, math.nan),
        current_a=max(_level(limits.max_charge_current_a, unlimited_a, 0.95, -noise_a), 0.0),
        coldest_c=_level(limits.min_charge_temperature_c, -math.inf, shift=noise_k),
        hottest_c=min(
            hottest_c, _level(limits.max_charge_temperature_c, math.inf, 1, -HOT_MARGIN_K - noise_k)
        ),
        least_soc=math.nan,
        **fades,
    )
    return discharge, charge


def allowance(pack: Descriptor, bms: Management, into: Allowed | None = None) -> Call:
    discharge, charge = _bounds(pack)
    outlook = Outlook(
        discharge=discharge,
        charge=charge,
        cables_ohm=_cables_ohm(pack),
        allowed=into or bms.allowed,
    )
    return Call(find_allowed, outlook, bms)


def charge_window_c(pack: Descriptor) -> tuple[float, float]:
    charge = _bounds(pack)[1]
    return charge.coldest_c, charge.hottest_c


def cut_off_v(pack: Descriptor) -> float:
    """Where a discharge trips; under `follow`, where it begins to fade. Without, minus infinity."""
    limit = (pack.protection or Limits()).min_voltage_v
    follows = pack.protection and pack.protection.follow
    return _bounds(pack)[0].voltage_v if limit and follows else _trip(limit, -math.inf)


def forecast(pack: Descriptor, bms: Management, slot: Slot, into: Left) -> Call:
    limits, end_v = pack.protection or Limits(), cut_off_v(pack)
    records = Forecast(
        slots=(slot,),
        cut_off_v=end_v,
        hottest_c=_trip(limits.max_temperature_c, math.inf),
        least_soc=_trip(limits.min_soc, -math.inf if end_v > 0 else 0.0),
        cables_ohm=_cables_ohm(pack),
        left=into,
    )
    return Call(find_left, records, bms)
