"""Compiled code sees a pack as a *port*: an array of the addresses of its entries and its signals.

The pack's port is followed by one of the same form for each string.
"""

import ctypes
import zlib
from types import SimpleNamespace
from typing import Any

import attrs
import numpy as np

from cellwarden.core.bms.alarms import Alarm
from cellwarden.core.bms.rules import KINDS
from cellwarden.core.plant.survey import Survey
from cellwarden.core.run.outside import Equivalent, Start
from cellwarden.core.run.signals import column
from cellwarden.engine import jit
from cellwarden.engine.records import layout
from cellwarden.plugins import CellwardenError

# Where each signal is, from the plant. Its name is its path from the pack.
NUMBERS = {
    "time_s": "clock.time_s",
    "current_a": "circuit.terminals.current_a",
    "voltage_v": "circuit.terminals.voltage_v",
    "soc": "survey.soc",
    "soh": "survey.soh",
    "ambient_c": "surroundings.ambient_c",
    "bms.soc": "bms.status.soc",
    "bms.soc_sigma": "bms.status.soc_sigma",
}
IN_HOURS = {"charge_out_ah": "totals.charge_out_as", "energy_out_wh": "totals.energy_out_j"}
UNLESS = {
    "bms.can_charge": "bms.contactors.charge_open",
    "bms.can_discharge": "bms.contactors.discharge_open",
}
GROUPS = {
    "group_voltage_v": "circuit.nodes.voltage_v",
    "group_soc": "circuit.nodes.soc",
}
BMS_GROUPS = {"bms.group_soc": "groups.soc", "bms.group_voltage_v": "groups.voltage_v"}
STRINGS_OWN = {f"string.{name}": f"feed.{name}" for name in ("current_a", "voltage_v", "soc")}
CELLS = {
    f"cells.{name}": f"cells.rows.{name}"
    for name in ("soc", "current_a", "temperature_c", "capacity_ah", "resistance_factor", "heat_w")
}
CONTROLS = {
    "mode": "circuit.demand.mode",
    "value": "circuit.demand.value",
    "reachable": "circuit.terminals.reachable",
    "imposed": "surroundings.imposed",
    "stale": "switches.stale",
    "month_ends_s": "surroundings.month_ends_s",
    "tripped": "bms.contactors.tripped",
}
CONTROLS |= {f"start.{name}": f"start.{name}" for name in layout(Start)}
CONTROLS |= {f"equivalent.{name}": f"equivalent.{name}" for name in layout(Equivalent)}
CONTROLS |= {f"alarms.{name}": f"alarms.{name}" for name in layout(Alarm)}
CONTROLS |= {f"survey.{name}": f"survey.{name}" for name in layout(Survey)}
ALLOWED = [f"bms.allowed_{way}_{unit}" for way in ("discharge", "charge") for unit in "aw"]
IN_PLANT = NUMBERS | IN_HOURS | UNLESS | GROUPS | BMS_GROUPS | STRINGS_OWN | CELLS | CONTROLS
IN_PLANT |= {"string_current_a": "circuit.feeds.current_a"}

# An entry takes two words: its code, and its arguments.
STEP, FIND_ALLOWED, BEGIN, TAKE_IN, FIND_EQUIVALENT, RESET_FAULTS = range(0, 12, 2)
STATE, SIZE, STRINGS, SERIES, PARALLEL, IDENTITY, AS_BUILT, RULES, RULE_COUNT = range(12, 21)
STRING, FIRST_SIGNAL = 21, 22  # from 1, or 0 for the whole pack
SLOT = {name: slot for slot, name in enumerate([*IN_PLANT, *ALLOWED], FIRST_SIGNAL)}
WORDS = FIRST_SIGNAL + len(SLOT)


def _address(record: Any, path: str) -> int:
    *parents, name = path.split(".")
    for parent in parents:
        record = getattr(record, parent)
    field = getattr(record, name)
    return int((field if isinstance(field, np.ndarray) else column(record, name)).ctypes.data)


def _words(pack: Any, bms: Any, feed: Any, shared: list[int], string: int) -> list[int]:
    rig, memory, shape = pack._rig, pack._memory, pack.descriptor.layout
    roots = SimpleNamespace(
        **attrs.asdict(pack._plant, recurse=False),
        bms=bms._bank.records,
        groups=bms._records.string.groups,
        alarms=bms._records.protection.alarms,
        feed=feed,
        start=rig.beginning.start,
        equivalent=rig.find_equivalent.arguments[0].equivalent,
    )
    calls = rig.step, bms._find_allowed, rig.begin, rig.take_in, rig.find_equivalent
    return [
        *(word for call in (*calls, bms._reset_faults) for word in call.entry),
        *(memory.state.ctypes.data, len(memory.state)),
        *(shape.strings, shape.series, shape.parallel, *shared, string),
        *(_address(roots, path) for path in IN_PLANT.values()),
        *(_address(bms._asked, name.removeprefix("bms.allowed_")) for name in ALLOWED),
    ]


def port_of(pack: Any) -> Any:
    if jit.interpreted():
        raise CellwardenError(
            "with CELLWARDEN_DEBUG a pack is not compiled: debug its host with NUMBA_DISABLE_JIT=1"
        )
    identity = zlib.crc32(repr((pack._chart.memory, pack._chart.pack)).encode())
    rules = pack.bms._records.protection.rules
    table = np.array([(KINDS.index(r.kind), r.is_trip, r.first, r.places) for r in rules], np.int64)
    shared = [identity, pack._rig.as_built.ctypes.data, table.ctypes.data, len(rules)]
    parts = [(pack.bms, pack.strings[0]._feed), *((each.bms, each._feed) for each in pack.strings)]
    words = [word for k, part in enumerate(parts) for word in _words(pack, *part, shared, k)]
    port = (ctypes.c_int64 * len(words))(*words)
    port.keep = pack._rig, table, [bms for bms, _ in parts]  # type: ignore[attr-defined]
    return np.ctypeslib.as_array(port)
