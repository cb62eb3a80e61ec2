"""Temperature probes, of any number. One that fails is named, and left out."""

import math

from attrs import define

from cellwarden.core.readings import Readings, believes_temperature, find_failures
from cellwarden.engine.records import List


@define
class Probe:
    temperature_c: float = math.nan
    named: bool = False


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
