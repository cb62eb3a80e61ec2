"""Trips and warnings, as users see them."""

import math
from collections.abc import Iterable
from typing import Any

from attrs import asdict, evolve, frozen

from cellwarden.core.probes import group_of
from cellwarden.core.readings import Readings, believes_temperature, passed_limit_c
from cellwarden.plugins import Floats

from .alarms import Protection, Rule
from .bank import Bank

UNITS = {"voltage": " V", "current": " A", "temperature": " C"}


@frozen
class Fault:
    """A limit that was passed. `group` counts from 1, and is None for the pack as a whole.

    `probe` is the number of a temperature probe that has failed. `string` counts from 1 too, and
    is None where there is only one. `opened` is "charge" or "discharge" in a warning that a string
    has been isolated by that contactor. `cleared_s` is given in a summary, for one that ended.
    """

    kind: str
    time_s: float
    group: int | None
    value: float
    limit: float
    probe: int | None = None
    string: int | None = None
    opened: str | None = None
    cleared_s: float | None = None

    def __str__(self) -> str:
        return line_of(self, place_of(self.string, self.group))

    def to_data(self) -> dict[str, Any]:
        data = asdict(self, filter=lambda field, value: (field.default, value) != (None, None))
        return {**data, "value": self.value if math.isfinite(self.value) else None}


def line_of(fault: Fault, place: str) -> str:
    place = place and f" in {place}"
    place = f" (temperature probe {fault.probe}){place}" if fault.probe else place
    unit = next((unit for word, unit in UNITS.items() if word in fault.kind), "")
    said = f"{fault.value:.5g}{unit}, limit {fault.limit:.5g}{unit}"
    if fault.kind == "estimator":
        said = "the readings do not fit its model; if often, check the cell and the current's sign"
    elif fault.kind == "stuck_sensor":
        said = f"it stays at {fault.value:.5g} V, while the other groups move"
    elif fault.kind == "low_soc":
        said = f"{100 * fault.value:.1f} %, limit {100 * fault.limit:.4g} %"
    elif math.isnan(fault.value):
        said = "no reading"
    if fault.opened:
        said = "it would reach " * (unit in (" V", " A")) + said
        said += f"; its {fault.opened} contactor opened"
    said += "" if fault.cleared_s is None else f"; cleared at {_seconds(fault.cleared_s)} s"
    return f"{fault.kind}{place} at {_seconds(fault.time_s)} s: {said}"


def _seconds(time_s: float) -> str:
    return f"{time_s:g}" if abs(time_s) < 1e5 else f"{time_s:.0f}"


def place_of(string: int | None, group: int | None) -> str:
    """Such as `string 2, group 5`; or nothing, for the whole pack."""
    return ", ".join(f"{name} {n}" for name, n in (("string", string), ("group", group)) if n)


def fault_of(rule: Rule, record: Any, string: int | None) -> Fault:
    """From an alarm, or from a run's note of one."""
    opened = None
    if not rule.is_trip and (rule.blocks_charge or rule.blocks_discharge):
        opened = "charge" if rule.blocks_charge else "discharge"
    time_s, value, limit = float(record.time_s), float(record.value), float(record.limit)
    group, probe = record.group or None, record.probe or None
    return Fault(rule.kind, time_s, group, value, limit, probe, string, opened)


def standing(protection: Protection, trips: bool, string: int | None) -> list[Fault]:
    numbers = protection.alarms.number
    rules = (protection.rules[r] for r in protection.states.standing.nonzero()[0].tolist())
    return oldest_first(
        fault_of(rule, protection.alarms[rule.first + place], string)
        for rule in rules
        if rule.is_trip == trips
        for place in numbers[rule.first : rule.first + rule.places].nonzero()[0].tolist()
    )


def standing_in_bank(bank: Bank, trips: bool) -> list[Fault]:
    numbered = enumerate(bank.members, 1) if len(bank.members) > 1 else [(None, bank.members[0])]
    return oldest_first(f for n, each in numbered for f in standing(each.bms.protection, trips, n))


def oldest_first(faults: Iterable[Fault]) -> list[Fault]:
    return sorted(faults, key=lambda fault: fault.time_s)


def each_failed_probe(warning: Fault, probes_c: Floats, readings: Readings) -> list[Fault]:
    """An alarm holds only the last probe to fail. That none reads is one piece of news."""
    failed = (~believes_temperature(probes_c)).nonzero()[0].tolist()
    if not (warning.probe and 1 < len(failed) < len(probes_c)):
        return [warning]
    return [
        evolve(
            warning,
            probe=k + 1,
            group=warning.group and group_of(readings, k, len(probes_c)),
            value=float(probes_c[k]),
            limit=passed_limit_c(probes_c[k]),
        )
        for k in failed
    ]
