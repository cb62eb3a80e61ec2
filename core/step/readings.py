"""What reaches the BMS, and the screening that keeps absurd readings from its estimators."""

import math

from attrs import define, frozen

from cellwarden.plugins import Rows, String
from cellwarden.plugins.engine.intrinsics import add, greater, lesser

COLDEST_C, HOTTEST_C = -100.0, 200.0


@define
class Reading:
    voltage_v: float = math.nan
    temperature_c: float = math.nan


@define
class StringReading:
    current_a: float = 0.0
    doubts: int = 0  # how many readings of the last set were not believed
    stuck_group: int = 0  # from 1


@frozen(kw_only=True)
class Readings:
    groups: Rows[Reading]
    string: StringReading
    least_voltage_v: float
    most_voltage_v: float
    most_current_a: float


def believes_voltage(readings: Readings, voltage_v: float) -> bool:
    return (voltage_v >= readings.least_voltage_v) & (voltage_v <= readings.most_voltage_v)


def believes_temperature(temperature_c: float) -> bool:
    return (temperature_c >= COLDEST_C) & (temperature_c <= HOTTEST_C)


def screen(readings: Readings, string: String) -> None:
    """Pass believable readings on. A group keeps its last good ones; a bad current counts as 0."""
    raw, groups, status = readings.groups, string.groups, string.status
    current_ok = abs(readings.string.current_a) <= readings.most_current_a
    status.current_a = current_a = readings.string.current_a if current_ok else 0.0
    low_v = low_c = math.inf
    high_v = high_c = -math.inf
    total_v, voltages, temperatures = 0.0, 0, 0
    for s in range(len(groups)):
        group, voltage_v, temperature_c = groups[s], raw[s].voltage_v, raw[s].temperature_c
        voltage_ok = believes_voltage(readings, voltage_v)
        temperature_ok = believes_temperature(temperature_c)
        kept_v, kept_c = group.voltage_v, group.temperature_c
        group.valid = voltage_ok & current_ok
        group.voltage_v = voltage_v if voltage_ok else kept_v
        group.temperature_c = temperature_c = temperature_c if temperature_ok else kept_c
        group.current_a = current_a
        voltages += voltage_ok
        temperatures += temperature_ok
        total_v = add(total_v, voltage_v if voltage_ok else 0.0)
        low_v = lesser(low_v, voltage_v if voltage_ok else math.inf)
        high_v = greater(high_v, voltage_v if voltage_ok else -math.inf)
        low_c, high_c = lesser(low_c, temperature_c), greater(high_c, temperature_c)
    readings.string.doubts = 2 * len(groups) - voltages - temperatures + (not current_ok)
    status.min_temperature_c, status.max_temperature_c = low_c, high_c
    if voltages > 0:
        status.min_voltage_v, status.max_voltage_v = low_v, high_v
        status.mean_voltage_v = total_v / voltages
