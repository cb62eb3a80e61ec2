"""What reaches the BMS, and the screening that keeps absurd readings from its estimators."""

import math
from typing import Any, ClassVar

from attrs import define, frozen

from cellwarden.plugins import Rows, String
from cellwarden.plugins.engine.intrinsics import add, greater, lesser
from cellwarden.plugins.engine.records import copying

COLDEST_C, HOTTEST_C = -100.0, 200.0


@define
class Reading:
    voltage_v: float = math.nan
    temperature_c: float = math.nan  # its hottest
    coldest_c: float = math.nan
    named: bool = False  # its thermometer has failed, and a warning has said so

    state_version: ClassVar[int] = 2
    upgrade = copying(coldest_c="temperature_c")


@define
class StringReading:
    current_a: float = 0.0
    doubts: int = 0  # how many voltages and currents of the last set were not believed
    stuck_group: int = 0  # from 1


@define
class Failure:
    """How many temperature probes fail, and the last to be named. Both numbers count from 1."""

    count: int = 0
    of: int = 0
    is_news: bool = False
    probe: int = 0
    group: int = 0
    temperature_c: float = math.nan


@frozen(kw_only=True)
class Readings:
    groups: Rows[Reading]
    string: StringReading
    failure: Failure
    least_voltage_v: float
    most_voltage_v: float
    most_current_a: float


def believes_voltage(readings: Readings, voltage_v: float) -> bool:
    return (voltage_v >= readings.least_voltage_v) & (voltage_v <= readings.most_voltage_v)


def believes_temperature(temperature_c: Any) -> Any:
    """Of one number, or of each in an array."""
    return (temperature_c >= COLDEST_C) & (temperature_c <= HOTTEST_C)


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
    current_ok = abs(readings.string.current_a) <= readings.most_current_a
    status.current_a = current_a = readings.string.current_a if current_ok else 0.0
    low_v, high_v, total_v, count = math.inf, -math.inf, 0.0, 0
    for s in range(len(groups)):
        group, voltage_v, kept_v = groups[s], raw[s].voltage_v, groups[s].voltage_v
        ok = believes_voltage(readings, voltage_v)
        group.valid, group.current_a = ok & current_ok, current_a
        group.voltage_v = voltage_v if ok else kept_v
        total_v, count = add(total_v, voltage_v if ok else 0.0), count + ok
        low_v = lesser(low_v, voltage_v if ok else math.inf)
        high_v = greater(high_v, voltage_v if ok else -math.inf)
    readings.string.doubts = len(groups) - count + (not current_ok)
    if count > 0:
        status.min_voltage_v, status.max_voltage_v = low_v, high_v
        status.mean_voltage_v = total_v / count
    _screen_temperatures(readings, string)
