"""Temperature probes, of any number. One that fails is named, and left out.

As many as the descriptor gives places to lie at those places. Any other number lie evenly along
the groups.
"""

import math
from typing import Any

from cellwarden.engine.records import List
from cellwarden.plugins import Rows

from .readings import Probe, Readings, believes_temperature


def group_of(readings: Readings, k: int, probes: int) -> int:
    """The first group, from 1, that the probe at index `k` watches."""
    if probes == len(readings.probe_groups):
        return int(readings.probe_groups[k]) + 1
    groups = len(readings.groups)
    return min(((k + 1) * groups - 1) // probes, (k * groups + probes - 1) // probes) + 1


def has_own_probe(readings: Readings, s: int) -> bool:
    """Of the groups that share a probe, the first speaks for it."""
    probes, groups = readings.string.probes, len(readings.groups)
    is_first = probes == 0 or s == 0 or s * probes // groups != (s - 1) * probes // groups
    return is_first and not readings.string.shares_temperature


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
            failure.group = group_of(readings, k, len(probes))
        probe.named |= failed == len(probes)  # that is one piece of news, not many


def _take_in(group: Any, probe: Probe) -> None:
    if believes_temperature(probe.temperature_c):
        hottest_c, coldest_c = probe.temperature_c, probe.temperature_c - probe.spread_k
        if not math.isnan(group.temperature_c):
            hottest_c = max(hottest_c, group.temperature_c)
            coldest_c = min(coldest_c, group.coldest_c)
        group.temperature_c, group.coldest_c = hottest_c, coldest_c


def gather_probes(probes: List[Probe], readings: Readings, _: float) -> None:
    """Give each group the hottest and the coldest of its probes; with none, no reading."""
    groups, count = readings.groups, len(probes)
    for group in groups:
        group.temperature_c = group.coldest_c = math.nan
    is_placed = count == len(readings.probe_groups)
    readings.string.probes = 0 if is_placed else count
    readings.string.shares_temperature = readings.per_pack or (
        count == 1 < len(groups) and not is_placed
    )
    if is_placed:
        for k in range(count):
            _take_in(groups[int(readings.probe_groups[k])], probes[k])
    else:
        for s in range(len(groups)):
            first = s * count // len(groups)
            for k in range(first, max((s + 1) * count // len(groups), first + 1)):
                _take_in(groups[s], probes[k])
    find_failures(probes, readings)
