"""Trips and warnings, as users see them."""

import math
from typing import Any

from attrs import asdict, evolve, frozen

from cellwarden.core.readings import (
    believes_temperature,
    group_of,
    passed_limit_c,
)
from cellwarden.plugins import Floats

from .protection import Protection, Rule


@frozen
class Fault:
    """A limit that was passed. `group` counts from 1, and is None for the pack as a whole.

    `probe` is the number of a temperature probe that has failed.
    """

    kind: str
    time_s: float
    group: int | None
    value: float
    limit: float
    probe: int | None = None

    def __str__(self) -> str:
        place = f" in group {self.group}" if self.group else ""
        place = f" (temperature probe {self.probe}){place}" if self.probe else place
        said = f"{self.value:.5g}, limit {self.limit:.5g}"
        if self.kind == "estimator":
            said = "the readings do not fit its model; check the cell and the current's sign"
        elif math.isnan(self.value):
            said = "no reading"
        return f"{self.kind}{place} at {self.time_s:g} s: {said}"

    def to_data(self) -> dict[str, Any]:
        data = asdict(self, filter=lambda field, value: field.name != "probe" or bool(value))
        return {**data, "value": self.value if math.isfinite(self.value) else None}


def fault_of(rule: Rule, record: Any) -> Fault:
    """From an alarm, or from a run's note of one."""
    group = record.group if record.group and rule.names_group else None
    numbers = float(record.value), float(record.limit)
    return Fault(rule.kind, float(record.time_s), group, *numbers, record.probe or None)


def standing(protection: Protection, trips: bool) -> list[Fault]:
    active = protection.alarms.active.nonzero()[0].tolist()
    pairs = ((protection.rules[k], protection.alarms[k]) for k in active)
    faults = (fault_of(rule, alarm) for rule, alarm in pairs if rule.is_trip == trips)
    return sorted(faults, key=lambda fault: fault.time_s)


def each_failed_probe(warning: Fault, probes_c: Floats, groups: int) -> list[Fault]:
    """An alarm holds only the last probe to fail. That none reads is one piece of news."""
    failed = (~believes_temperature(probes_c)).nonzero()[0].tolist()
    if not (warning.probe and 1 < len(failed) < len(probes_c)):
        return [warning]
    return [
        evolve(
            warning,
            probe=k + 1,
            group=warning.group and group_of(k, len(probes_c), groups),
            value=float(probes_c[k]),
            limit=passed_limit_c(probes_c[k]),
        )
        for k in failed
    ]
