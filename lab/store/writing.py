"""Adds records to an experiment."""

import copy
import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any

import attrs
from attrs import define, field

from .discharges import Discharge, Follower
from .reading import Store
from .records import ARRAYS, COLUMNS, NUMBERS, Alarm, Notice, Record, Sample, State

_MARKS = ", ".join("?" * (2 + len(NUMBERS) + len(ARRAYS)))
_ADD_SAMPLE = f"INSERT INTO samples (experiment_id, number, {COLUMNS}) VALUES ({_MARKS})"


@define(kw_only=True)
class Experiment:
    """One that is being written. `started` is an ISO time."""

    id: int
    code: str
    samples: int = 0
    start_s: float = math.nan
    groups: int = 0
    probes: int = 0
    follower: Follower = field(factory=Follower)


def begin(
    store: Store, battery: str, *, kind: str, started: str, source: str, notes: str | None = None
) -> Experiment:
    """Within a transaction. Its code is `BATTERY_KIND_DATE_NUMBER`."""
    owner = store.battery(battery)
    stem = f"{owner['code']}_{kind}_{started[:10].replace('-', '')}"
    taken = {each["code"].lower() for each in store.experiments()}
    code = next(c for n in itertools.count(1) if (c := f"{stem}_{n}").lower() not in taken)
    cursor = store.database.execute(
        "INSERT INTO experiments (code, battery_id, kind, started, source, notes) "
        "VALUES (?, ?, ?, ?, ?, ?)",
        (code, owner["id"], kind, started, _storable(source), notes and _storable(notes)),
    )
    return Experiment(id=cursor.lastrowid or 0, code=code)


def _storable(text: str) -> str:
    return text.encode(errors="replace").decode()  # a file's name may hold bytes that are no text


def _keep_discharge(store: Store, experiment: Experiment, discharge: Discharge | None) -> None:
    if discharge and discharge.counts:
        values = [each if math.isfinite(each) else None for each in attrs.astuple(discharge)]
        change = "INSERT OR REPLACE INTO discharges VALUES (?, ?, ?, ?, ?, ?, ?)"
        store.database.execute(change, (experiment.id, *values))


def _sample_rows(store: Store, experiment: Experiment, samples: Iterable[Any]) -> Iterator[Any]:
    for sample in samples:
        if not experiment.samples:
            experiment.start_s = sample.time_s
        experiment.samples += 1
        experiment.groups = max(experiment.groups, len(sample.group_voltage_v))
        experiment.probes = max(experiment.probes, len(sample.group_temperature_c))
        _keep_discharge(store, experiment, experiment.follower.take(sample))
        yield experiment.id, experiment.samples, *sample.to_row()


def _keep_other(store: Store, experiment: Experiment, record: Record) -> None:
    execute = store.database.execute
    match record:
        case Alarm(fault, trip, None):
            values = (fault.time_s, fault.kind, trip, fault.group, fault.to_data()["value"])
            change = "INSERT INTO faults VALUES (?, ?, ?, ?, ?, ?, ?, NULL)"
            execute(change, (experiment.id, *values, fault.limit))
        case Alarm(fault, trip, cleared_s):
            standing = (  # two probes of one group may fail at once, and have rows that are alike
                "SELECT min(rowid) FROM faults WHERE experiment_id = ? AND kind = ? AND trip = ? "
                "AND cleared_s IS NULL AND group_number IS ? AND time_s = ?"
            )
            change = f"UPDATE faults SET cleared_s = ? WHERE rowid = ({standing})"
            execute(change, (cleared_s, experiment.id, fault.kind, trip, fault.group, fault.time_s))
        case Notice(unix_time_s, kind, text):
            change = "INSERT INTO notices VALUES (?, ?, ?, ?)"
            execute(change, (experiment.id, unix_time_s, kind, _storable(text)))
        case State(snapshot, identified):
            change = "INSERT OR REPLACE INTO states VALUES (?, ?, ?, ?)"
            execute(change, (experiment.id, experiment.samples, snapshot, identified))


def extended(store: Store, before: Experiment, records: Iterable[Record]) -> Experiment:
    """Within a transaction. `before` stays as it was, to start from again if that fails."""
    experiment = copy.deepcopy(before)
    for kind, run in itertools.groupby(records, type):
        if kind is Sample:
            store.database.executemany(_ADD_SAMPLE, _sample_rows(store, experiment, run))
        else:
            for record in run:
                _keep_other(store, experiment, record)
    if last := experiment.follower.last:
        _keep_discharge(store, experiment, experiment.follower.present)
        sizes = (experiment.samples, experiment.groups, experiment.probes)
        store.database.execute(
            "UPDATE experiments SET samples = ?, groups = ?, probes = ?, duration_s = ? "
            "WHERE id = ?",
            (*sizes, last.time_s - experiment.start_s, experiment.id),
        )
    return experiment


def remove(store: Store, experiment: dict[str, Any]) -> None:
    """Within a transaction."""
    for table in ("samples", "faults", "notices", "discharges", "states"):
        store.database.execute(f"DELETE FROM {table} WHERE experiment_id = ?", [experiment["id"]])
    store.database.execute("DELETE FROM experiments WHERE id = ?", [experiment["id"]])
