"""Temperature probes, of any number. One that fails is named, and left out."""

import math
from typing import Any

from attrs import define

from cellwarden.plugins import Rows
from cellwarden.plugins.engine.records import List

from .readings import Readings, believes_temperature


@define
class Probe:
    temperature_c: float = math.nan
    named: bool = False


def find_failures(probes: Rows[Any], readings: Readings) -> None:
    """Count the probes that fail, and put the next that has not been named up for naming."""
    failure, failed = readings.failure, 0
    for probe in probes:
        failed += not believes_temperature(probe.temperature_c)
    if failed == 0 and failure.count == 0:
        return
    # When one comes back, the standing warning may be about it, so the rest are named again.
    start_over, failure.count, failure.of = failed < failure.count, failed, len(probes)
    for k in range(len(probes)):
        probe = probes[k]
        fails = not believes_temperature(probe.temperature_c)
        probe.named &= fails and not start_over
        if fails and not probe.named and not failure.is_news:
            probe.named, failure.is_news = True, True
            failure.probe, failure.temperature_c = k + 1, probe.temperature_c
            failure.group = ((k + 1) * len(readings.groups) - 1) // len(probes) + 1
        probe.named |= failed == len(probes)  # that is one piece of news, not many


def gather_probes(probes: List[Probe], readings: Readings, _: float) -> None:
    """Give each group the hottest and the coldest of its probes, which lie evenly along them."""
    groups, count = readings.groups, len(probes)
    for s in range(len(groups)):
        first, hottest_c, coldest_c = s * count // len(groups), -math.inf, math.inf
        for k in range(first, max((s + 1) * count // len(groups), first + 1)):
            celsius = probes[k].temperature_c
            if believes_temperature(celsius):
                hottest_c, coldest_c = max(hottest_c, celsius), min(coldest_c, celsius)
        groups[s].temperature_c, groups[s].coldest_c = hottest_c, coldest_c
    find_failures(probes, readings)
