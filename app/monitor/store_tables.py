"""A store's contents as tables, for the terminal, the pages and exports alike."""

import datetime
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cellwarden.app.console import duration
from cellwarden.lab.store.catalogue import LABELS, catalogue_rows
from cellwarden.lab.store.reading import Entry, NotFoundError, Store
from cellwarden.lab.tables import row_file, write_entries
from cellwarden.plugins import InputError

Rows = list[list[Any]]
BATTERIES = ("Code", "Name", "Chemistry", "Voltage", "Capacity", "Experiments")
EXPERIMENTS = ("Code", "Number", "Started", "Duration", "Samples", "Trips", "Source")
DISCHARGES = ("Discharge", "Experiment", "Starts at", "Charge", "From", "Down to", "Mean", "Extent")
FAULTS = ("Time", "Level", "Kind", "Group", "Value", "Limit", "Cleared")
NOTICES = ("When", "Kind", "What")
EXPORTED = {
    "batteries": ["id", "code", "added", *LABELS, "experiments"],
    "experiments": [
        *("id", "code", "battery_id", "kind", "started", "source", "notes", "samples"),
        *("duration_s", "groups", "probes", "battery", "faults"),
    ],
    "discharges": [
        *("battery", "experiment", "started", "start_s", "end_s", "charge_ah"),
        *("start_voltage_v", "lowest_voltage_v", "estimated_capacity_ah", "full"),
    ],
    "faults": ["experiment", "time_s", "kind", "trip", "group", "value", "limit", "cleared_s"],
    "notices": ["experiment", "unix_time_s", "kind", "text"],
}


def amount(value: float | None, unit: str = "") -> str:
    return "" if value is None else f"{value:.4g} {unit}".rstrip()


def clock(time_s: float | None) -> str:
    return "" if time_s is None else f"{time_s:,.1f} s"


def battery_rows(batteries: list[Entry]) -> Rows:
    return [
        [
            *(each[name] or "" for name in ("code", "name", "chemistry")),
            amount(each["nominal_voltage_v"], "V"),
            amount(each["capacity_ah"], "Ah"),
            each["experiments"],
        ]
        for each in batteries
    ]


def experiment_rows(experiments: list[Entry]) -> Rows:
    return [
        [
            each["code"],
            each["id"],
            each["started"][:16].replace("T", " "),
            duration(each["duration_s"]),
            f"{each['samples']:,}",
            each["faults"],
            each["source"],
        ]
        for each in experiments
    ]


def discharge_rows(discharges: list[Entry]) -> Rows:
    return [
        [
            number,
            each["experiment"],
            duration(each["start_s"]),
            amount(each["charge_ah"], "Ah"),
            amount(each["start_voltage_v"], "V"),
            amount(each["lowest_voltage_v"], "V"),
            amount(3600 * each["charge_ah"] / (each["end_s"] - each["start_s"]), "A"),
            "full" if each["full"] else "partial",
        ]
        for number, each in enumerate(discharges, 1)
    ]


def fault_rows(faults: list[Entry]) -> Rows:
    return [
        [
            clock(each["time_s"]),
            "trip" if each["trip"] else "warning",
            each["kind"],
            each["group"] or "pack",
            amount(each["value"]),
            amount(each["limit"]),
            clock(each["cleared_s"]) or "no",
        ]
        for each in faults
    ]


def notice_rows(notices: list[Entry]) -> Rows:
    def when(unix_time_s: float) -> str:
        return f"{datetime.datetime.fromtimestamp(unix_time_s):%Y-%m-%d %H:%M:%S}"

    return [[when(each["unix_time_s"]), each["kind"], each["text"]] for each in notices]


def listing(store: Store, code: str | None) -> dict[str, Any]:
    if code is None:
        return {"batteries": store.batteries(), "experiments": store.experiments()}
    if battery := store.find_battery(code):
        life = {"discharges": store.discharges(battery)}
        return {"battery": battery, "experiments": store.experiments_of(battery), **life}
    try:
        found = store.experiment(code)
    except NotFoundError:
        if code.count("_") < 3:  # not shaped like an experiment's
            store.battery(code)
        raise
    return {"experiment": found, "faults": store.faults(found), "notices": store.notices(found)}


def tables_of(listed: dict[str, Any]) -> Iterator[tuple[str, tuple[str, ...], Rows]]:
    kinds = {
        "batteries": (BATTERIES, battery_rows),
        "experiments": (EXPERIMENTS, experiment_rows),
        "discharges": (DISCHARGES, discharge_rows),
        "faults": (FAULTS, fault_rows),
        "notices": (NOTICES, notice_rows),
    }
    for key, content in listed.items():
        if key == "battery":
            yield f"Battery {content['code']}", (), [list(row) for row in catalogue_rows(content)]
        elif key == "experiment":
            yield "Experiment", EXPERIMENTS, experiment_rows([content])
        else:
            yield key.capitalize(), kinds[key][0], kinds[key][1](content)


def _entries(store: Store, name: str | None, table: str) -> list[Entry]:
    if battery := name and store.find_battery(name):
        experiments = store.experiments_of(battery)
    else:
        experiments = store.experiments() if name is None else [store.experiment(name)]
    if table == "experiments":
        return experiments
    if table in ("faults", "notices"):
        read = getattr(store, table)
        return [{"experiment": e["code"], **each} for e in experiments for each in read(e)]
    if name is not None and not battery:
        raise InputError(f"{table} are exported for a battery, or for all", "--table")
    batteries = [each for each in store.batteries() if not battery or each["id"] == battery["id"]]
    if table == "batteries":
        return batteries
    return [{"battery": b["code"], **each} for b in batteries for each in store.discharges(b)]


def export(store: Store, name: str | None, table: str, output: Path) -> int:
    """Returns the number of rows."""
    if table == "samples":
        experiment = store.experiment(name)
        if not experiment["samples"]:
            raise InputError(f"{experiment['code']} has no samples", file=str(store.path))
        with row_file(output) as write:
            for chunk in store.chunks(experiment):
                write(chunk)
        return int(experiment["samples"])
    import pandas as pd  # slow to import

    if not output.name.lower().endswith((".csv", ".csv.gz")):
        raise InputError(f"found {output.name!r}, but {table} are written as .csv", "-o")
    entries = _entries(store, name, table)
    write_entries(pd.DataFrame(entries, columns=EXPORTED[table], dtype=object), output)
    return len(entries)
