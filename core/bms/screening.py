"""Keeps absurd readings from the estimators and from protection."""

import math

from cellwarden.core.readings import (
    Readings,
    believes_current,
    believes_temperature,
    believes_voltage,
)
from cellwarden.engine.intrinsics import add, greater, lesser
from cellwarden.plugins import String


def _screen_temperatures(readings: Readings, string: String) -> None:
    """A group with no reading takes the mean of the others; if none reads, nothing changes."""
    raw, groups, status = readings.groups, string.groups, string.status
    low_c, high_c, total_c, count = math.inf, -math.inf, 0.0, 0
    for reading in raw:
        hottest_c, coldest_c = reading.temperature_c, reading.coldest_c
        ok = believes_temperature(hottest_c)
        low_c = lesser(low_c, coldest_c if ok else math.inf)
        high_c = greater(high_c, hottest_c if ok else -math.inf)
        total_c, count = add(total_c, (hottest_c + coldest_c) / 2 if ok else 0.0), count + ok
    if count == 0:
        return
    status.min_temperature_c, status.max_temperature_c = low_c, high_c
    status.mean_temperature_c = mean_c = total_c / count
    for s in range(len(groups)):
        hottest_c, coldest_c = raw[s].temperature_c, raw[s].coldest_c
        ok = believes_temperature(hottest_c)
        groups[s].temperature_c = hottest_c if ok else mean_c
        groups[s].coldest_c = coldest_c if ok else mean_c


def screen(readings: Readings, string: String) -> None:
    """Pass believable readings on. A group keeps its last good voltage; a bad current is 0."""
    raw, groups, status = readings.groups, string.groups, string.status
    current_ok = believes_current(readings)
    status.current_a = current_a = readings.string.current_a if current_ok else 0.0
    low_v, high_v, total_v, count = math.inf, -math.inf, 0.0, 0
    for s in range(len(groups)):
        group, voltage_v, kept_v = groups[s], raw[s].voltage_v, groups[s].voltage_v
        ok = believes_voltage(readings, voltage_v)
        group.valid, group.current_a = ok & current_ok, current_a
        group.voltage_v = voltage_v if ok else kept_v
        counted_v, barred_v = voltage_v if ok else 0.0, 1e30 * (not ok)  # which vectorises
        total_v, count = add(total_v, counted_v), count + ok
        low_v, high_v = lesser(low_v, counted_v + barred_v), greater(high_v, counted_v - barred_v)
    readings.string.doubts = len(groups) - count + (not current_ok)
    if count > 0:
        status.min_voltage_v, status.max_voltage_v = low_v, high_v
        status.mean_voltage_v = total_v / count
    _screen_temperatures(readings, string)
