"""Gives every record that changes a name, under which a snapshot is saved.

These names are a stored format. Renaming a field that they reach needs a migration.
"""

from collections.abc import Iterator
from typing import Any, cast

import attrs
from attrs import frozen

from cellwarden.plugins import Rows
from cellwarden.plugins.engine.memory import NOTHING, Call
from cellwarden.plugins.engine.records import Row, layout
from cellwarden.plugins.gauges import Gauge

from .descriptor import Descriptor
from .step.management import Management
from .step.protection import Rule
from .step.stepper import Stepper
from .step.tick import Plant

ALARMS, TABLES = "alarms.", "tables."
# A snapshot may lack these, and they then start afresh. Older releases had none of the last four.
OPTIONAL = (ALARMS, TABLES, "bms.history.", "bms.ohmmeter.", "bms.readings.failure", "pack.pace")


@frozen
class Home:
    """Where one part of the state lives: some rows, or the one among them at `index`."""

    rows: Rows[Any]
    index: int | None = None


Homes = dict[str, Home]
Roots = Iterator[tuple[str, Any]]


def _walk(name: str, value: Any, seen: set[int]) -> Iterator[tuple[str, Rows[Any]]]:
    value = value._rows if isinstance(value, Row) else value
    if id(value) in seen:
        return
    if isinstance(value, Rows):
        seen.add(id(value))
        yield name, value
    elif isinstance(value, Gauge):
        seen.add(id(value))
        if len(value.table.values) > 1:
            yield f"{TABLES}{name}", value.at
        if len(value.table.current_a) > 1:
            yield f"{TABLES}{name}.slabs", value.slabs
    elif isinstance(value, tuple) and value and attrs.has(type(value[0])):
        for number, item in enumerate(value, 1):
            yield from _walk(f"{name}.{number}", item, seen)
    elif attrs.has(type(value)):
        for field in layout(cast(type, type(value))):
            yield from _walk(f"{name}.{field}", getattr(value, field), seen)


def _plugin(name: str, *calls: Call) -> Roots:
    """A kernel's first argument is its state, and its last its parameters, which may hold more."""
    for call in calls:
        if call is not NOTHING:
            yield name, call.arguments[0]
            yield f"{name}.parameters", call.arguments[-1]


def _bms_roots(bms: Management, pack: Descriptor) -> Roots:
    yield "bms", bms.string
    yield "bms.channels", bms.channels
    for options, slot in zip(pack.estimators, bms.estimation.slots, strict=True):
        name = f"estimators.{options.name}"
        yield name, slot.estimates
        yield f"{name}.verdict", slot.verdict
        yield from _plugin(name, slot.each_group, slot.whole_string)
    yield from _plugin("strategy", bms.decide_each_group, bms.decide_whole_string)
    yield from _plugin("balancer", bms.balancer)
    yield "bms.stuck", next(iter(bms.find_stuck.arguments), None)
    yield "bms", bms


def _plant_roots(plant: Plant) -> Roots:
    yield "cells", plant.cells.rows
    yield "cells", plant.cells
    yield from _plugin("cells", plant.cells.source, plant.cells.advance)
    yield "pack", plant
    yield "ageing", next(iter(plant.age.arguments), None)
    yield "injections", next(iter(plant.damage_cells.arguments), None)


def alarm_part(rule: Rule) -> str:
    return f"{ALARMS}{rule.kind}.{'trip' if rule.is_trip else 'warning'}"


def _homes(bms: Management, *roots: tuple[str, Any]) -> Homes:
    # Alarms go by their rule, not their place, so that they outlast a change of limits.
    alarms = bms.protection.alarms
    seen = {id(alarms)}
    return {
        **{name: Home(rows) for root in roots for name, rows in _walk(*root, seen)},
        **{alarm_part(rule): Home(alarms, k) for k, rule in enumerate(bms.protection.rules)},
    }


def bms_homes(bms: Management, pack: Descriptor) -> Homes:
    return _homes(bms, *_bms_roots(bms, pack))


def pack_homes(stepper: Stepper, pack: Descriptor) -> Homes:
    plant, pace = stepper.plant, ("pack.pace", stepper.follower.pace)
    return _homes(plant.bms, *_bms_roots(plant.bms, pack), *_plant_roots(plant), pace)
