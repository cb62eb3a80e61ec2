"""The readings: all that passes from the plant to the BMS."""

import math
from typing import Any, ClassVar

import numpy as np
from attrs import define, frozen

from cellwarden.engine.records import List, copying, dropping
from cellwarden.plugins import Battery, Floats, Rows, single

from .descriptor.plausibility import COLDEST_C, HOTTEST_C, MOST_C_RATE, voltage_range_v
from .descriptor.sections import Descriptor

LEAST_NOISE = 3e-4  # of the voltage, whatever the descriptor states


@define
class Reading:
    voltage_v: float = math.nan
    temperature_c: float = math.nan  # its hottest
    coldest_c: float = math.nan
    named: bool = False  # its thermometer has failed, and a warning has said so

    state_version: ClassVar[int] = 2
    upgrade = copying(coldest_c="temperature_c")


@define
class Probe:
    """A thermometer that is not one of a group's own."""

    temperature_c: float = math.nan
    spread_k: float = 0.0  # down to the coldest of its cells
    named: bool = False


@define
class StringReading:
    current_a: float = 0.0
    doubts: int = 0  # how many voltages and currents of the last set were not believed
    stuck: int = 0  # how many voltages stand still that should have moved
    # Where groups share a sensor, an alarm cannot name one of them.
    shares_voltage: bool = False
    shares_temperature: bool = False
    probes: int = 0  # that lie evenly along the groups; 0 if each is a group's own
    # The terminals show a load (1) or a charger (-1), even where no current flows.
    asked_way: int = 0
    is_refused: bool = False  # by the contactors

    state_version: ClassVar[int] = 2
    upgrade = dropping("stuck_group")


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
    probes: List[Probe]  # at the places that the descriptor states, if it does
    probe_groups: Floats  # the index of each one's group
    per_pack: bool  # one voltage and one temperature stand for all the groups
    least_voltage_v: float
    most_voltage_v: float
    most_current_a: float


def believes_voltage(readings: Readings, voltage_v: float) -> bool:
    return (voltage_v >= readings.least_voltage_v) & (voltage_v <= readings.most_voltage_v)


def believes_current(readings: Readings) -> bool:
    return abs(readings.string.current_a) <= readings.most_current_a


def believes_temperature(temperature_c: Any) -> Any:
    """Of one number, or of each in an array."""
    return (temperature_c >= COLDEST_C) & (temperature_c <= HOTTEST_C)


def lacks_probes(readings: Readings) -> bool:
    return 0 < readings.failure.count == readings.failure.of


def is_blind(readings: Readings) -> bool:
    """Whether the last set lacks a voltage or the current, or has no temperature at all."""
    return readings.string.doubts > 0 or lacks_probes(readings)


def passed_limit_v(readings: Readings, voltage_v: float) -> float:
    """For a reading that is not believed."""
    is_high = voltage_v > readings.most_voltage_v
    return readings.most_voltage_v if is_high else readings.least_voltage_v


def passed_limit_c(temperature_c: float) -> float:
    """For a reading that is not believed."""
    return HOTTEST_C if temperature_c > HOTTEST_C else COLDEST_C


def pack_soc(give_ah: float, take_ah: float) -> float:
    """From the charge that a pack can give before a group is empty, and take before one is full."""
    give_ah, take_ah = max(give_ah, 0.0), max(take_ah, 0.0)
    return give_ah / (give_ah + take_ah) if give_ah > 0 else 0.0


def build_readings(pack: Descriptor, battery: Battery) -> Readings:
    groups, (least_v, most_v) = Rows(Reading, battery.series), voltage_range_v(battery.group)
    groups.temperature_c[:] = groups.coldest_c[:] = pack.first_ambient_c
    places, string = pack.sensors.temperature.at, single(StringReading)
    string.doubts = battery.series + 1  # nothing has been read yet
    string.shares_voltage = string.shares_temperature = pack.sensors.voltage.per == "pack"
    return Readings(
        groups=groups,
        failure=single(Failure),
        probes=List(Probe, len(places)),
        probe_groups=np.array([place.group - 1.0 for place in places]),
        string=string,
        per_pack=pack.sensors.voltage.per == "pack",
        least_voltage_v=least_v,
        most_voltage_v=most_v,
        most_current_a=MOST_C_RATE * battery.group.capacity_ah,
    )
