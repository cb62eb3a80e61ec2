"""Gives every record that changes a name, under which a snapshot is saved.

The names here are a stored format, and so are the records' fields. Where a record lives is not.
A plugin's state is named by the fields of its own parameters.
"""

from collections.abc import Iterator
from typing import Any, cast

import attrs
from attrs import frozen

from cellwarden.core.bms.alarms import Protection
from cellwarden.core.bms.bank import Bank
from cellwarden.core.bms.management import Management
from cellwarden.core.descriptor.sections import Descriptor
from cellwarden.core.plant.plant import Plant
from cellwarden.core.run.outside import Start
from cellwarden.core.run.tick import Stepper
from cellwarden.engine.memory import NOTHING, Call
from cellwarden.engine.records import Guarded, Row, layout
from cellwarden.plugins import Gauge, Rows

ALARMS, TABLES = "alarms.", "tables."
# A snapshot may lack these, and they then start afresh. Older releases had only the first two.
OPTIONAL = (
    *(
        ALARMS,
        TABLES,
        "bms.history.",
        "bms.ohmmeter.",
        "bms.readings.failure",
        "bms.readings.probes",
    ),
    *("pack.pace", "pack.start", "pack.circuit.feeds", "pack.heat.climates", "bus.sources"),
)


@frozen
class Home:
    """Where one part of the state lives: some rows, or `count` of them from `first`."""

    rows: Rows[Any]
    first: int = 0
    count: int | None = None


Homes = dict[str, Home]
Roots = Iterator[tuple[str, Any]]


def _walk(name: str, value: Any, seen: set[int]) -> Iterator[tuple[str, Rows[Any]]]:
    value = value._rows if isinstance(value, Row) else value
    value = value._whole if isinstance(value, Guarded) else value
    if id(value) in seen:
        return
    if isinstance(value, Rows):
        seen.add(id(value))
        yield name, value
    elif isinstance(value, Gauge):
        seen.add(id(value))
        if value.varies:
            yield f"{TABLES}{name}", value.at
            yield f"{TABLES}{name}.hint", value.hint._rows  # type: ignore[attr-defined]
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
    yield "bms.groups", bms.string.groups
    yield "bms.status", bms.string.status
    yield "bms.channels", bms.channels
    for options, slot in zip(pack.estimators, bms.estimation.slots, strict=True):
        name = f"estimators.{options.name}"
        yield name, slot.estimates
        yield f"{name}.verdict", slot.verdict
        yield from _plugin(name, slot.each_group, slot.whole_string)
    yield from _plugin("strategy", bms.decide_each_group, bms.decide_whole_string)
    yield from _plugin("balancer", bms.balancer)
    for detector in bms.find_stuck.arguments[:1]:
        yield "bms.stuck.anchors", detector.anchors
    yield "bms.readings.groups", bms.readings.groups
    yield "bms.readings.string", bms.readings.string
    yield "bms.readings.failure", bms.readings.failure
    if len(bms.readings.probes):
        yield "bms.readings.probes", bms.readings.probes
    yield "bms.mode", bms.mode
    yield "bms.history.decays", bms.history.decays
    yield "bms.history.load", bms.history.load
    yield "bms.history.surroundings", bms.history.surroundings
    yield "bms.ohmmeter.before", bms.ohmmeter.before
    yield "bms.ohmmeter.last", bms.ohmmeter.last
    yield "bms.protection.contactors", bms.protection.contactors
    yield "bms.allowed", bms.allowed


def _prefixes(strings: int) -> list[str]:
    return [f"strings.{k}." for k in range(1, strings + 1)] if strings > 1 else [""]


def _plant_roots(plant: Plant) -> Roots:
    cells, circuit = plant.cells, plant.circuit
    yield "cells", cells.rows
    yield "cells.private", cells.private
    yield "cells.gauges", cells.gauges
    yield "cells.bulk_ocv_v", cells.bulk_ocv_v
    yield "cells.self_discharge", cells.self_discharge
    for kind, relaxations in (("rc", cells.rc), ("diffusion", cells.diffusion)):
        for number, relaxation in enumerate(relaxations, 1):
            yield f"cells.{kind}.{number}.state", relaxation.state
            yield f"cells.{kind}.{number}.timing", relaxation.timing
    yield from _plugin("cells", *cells.kernels)
    yield "pack.circuit.nodes", circuit.nodes
    yield "pack.circuit.channels", circuit.channels
    yield "pack.circuit.demand", circuit.demand
    yield "pack.circuit.terminals", circuit.terminals
    yield "pack.circuit.feeds", circuit.feeds
    yield "pack.heat.surroundings", plant.surroundings
    yield "pack.heat.climates", plant.heat.paths.climates
    yield "pack.survey", plant.survey
    for prefix, instruments in zip(_prefixes(len(circuit.feeds)), plant.instruments, strict=True):
        yield f"{prefix}pack.instruments.generator", instruments.generator
    yield "pack.clock", plant.clock
    yield "pack.totals", plant.totals
    yield "pack.switches", plant.switches
    yield "ageing.elapsed", plant.ageing.wearing.elapsed
    yield from _plugin("ageing.wear", *plant.ageing.wearing.kernels)
    yield "ageing.wear", plant.ageing.wearing.wear
    for damage in plant.damage_cells.arguments[:1]:
        yield "injections.courses", damage.courses


def alarm_homes(protection: Protection, prefix: str = "") -> Homes:
    """Alarms go by their rule, not their place, so that they outlast a change of limits."""
    homes: Homes = {}
    for r, rule in enumerate(protection.rules):
        name = f"{ALARMS}{prefix}{rule.name}"
        homes[name] = Home(protection.states, r, 1)
        homes[f"{name}.timers"] = Home(protection.timers, rule.first, rule.places)
        homes[f"{name}.records"] = Home(protection.alarms, rule.first, rule.places)
        if rule.flow:
            homes[f"{name}.trickle"] = Home(protection.trickles, rule.trickle, 1)
    return homes


def _homes(bank: Bank, pack: Descriptor, *others: tuple[str, Any]) -> Homes:
    strings = list(zip(_prefixes(len(bank.members)), bank.members, strict=True))
    roots = [
        (at + name, value) for at, each in strings for name, value in _bms_roots(each.bms, pack)
    ]
    if len(strings) > 1:
        own = ("status", "contactors", "allowed", *["verdicts"] * bool(pack.estimators))
        roots += [(f"bus.{name}", getattr(bank, name)) for name in own]
    roots += [("bus.sources", each.sources) for each in bank.isolate.arguments]
    alarms = {k: v for at, each in strings for k, v in alarm_homes(each.bms.protection, at).items()}
    seen = {id(home.rows) for home in alarms.values()}
    found = (named for root in (*roots, *others) for named in _walk(*root, seen))
    return {name: Home(rows) for name, rows in found} | alarms


def bms_homes(bank: Bank, pack: Descriptor) -> Homes:
    return _homes(bank, pack)


def pack_homes(stepper: Stepper, start: Start, pack: Descriptor) -> Homes:
    loop, pace = stepper.loop, ("pack.pace", stepper.follower.pace)
    return _homes(loop.bms, pack, *_plant_roots(loop.plant), pace, ("pack.start", start))
