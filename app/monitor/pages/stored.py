"""The pages of a store: its registry, a battery's life, and one experiment."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from cellwarden.app.console import duration, percent
from cellwarden.app.monitor import store_tables as tables
from cellwarden.app.monitor.status import of_groups
from cellwarden.app.monitor.trends import with_gaps
from cellwarden.app.plots.panels import BLUE, GREY, ORANGE, Panel, plain, stacked
from cellwarden.app.plots.thinning import Thinner
from cellwarden.app.plots.timeline import timeline
from cellwarden.app.report import page
from cellwarden.app.report.page import Headline, Link
from cellwarden.lab.store.catalogue import catalogue_rows
from cellwarden.lab.store.reading import Entry, Store
from cellwarden.plugins import Floats

from .bars import group_bars
from .live import drawn_summary

Page = tuple[str, str, list[str]]
MOST_DRAWN, MOST_LISTED = 200_000, 200


def _linked(rows: tables.Rows, place: str, at: int = 0) -> tables.Rows:
    return [[*row[:at], Link(row[at], f"/{place}/{row[at]}"), *row[at + 1 :]] for row in rows]


def _experiments(heading: str, entries: list[Entry]) -> str:
    rows = _linked(tables.experiment_rows(entries[::-1]), "experiments")
    return page.table(heading, tables.EXPERIMENTS, rows)


def registry(store: Store) -> Page:
    batteries, experiments = store.batteries(), store.experiments()
    listed = page.table(
        "Batteries", tables.BATTERIES, _linked(tables.battery_rows(batteries), "batteries")
    )
    lead = f"Batteries: {len(batteries)}. Experiments: {len(experiments)}."
    return store.path.name, lead, [listed, _experiments("Latest experiments", experiments[-20:])]


def _life(discharges: list[Entry], rated_ah: float | None) -> Any:
    def points(name: str, key: str, full: bool | None, **marker: Any) -> Iterator[dict[str, Any]]:
        chosen = {k: e for k, e in enumerate(discharges, 1) if e[key] and full in (None, e["full"])}
        if chosen:
            yield {
                "type": "scatter",
                "mode": "lines+markers" if full else "markers",
                "name": name,
                "x": list(chosen),
                "y": [each[key] for each in chosen.values()],
                "text": [plain(each["experiment"]) for each in chosen.values()],
                "yhoverformat": ".4~g",
                "marker": {"size": 8 if len(discharges) < 60 else 5, **marker},
                "line": {"color": marker["color"], "width": 1},
                "showlegend": True,
            }

    traces = [
        *points("Full discharge", "charge_ah", True, color=BLUE),
        *points("Partial", "charge_ah", False, color=GREY, symbol="circle-open"),
        *points(
            "The BMS's estimate", "estimated_capacity_ah", None, color=ORANGE, symbol="diamond"
        ),
    ]
    figure = stacked([Panel("Capacity over its life", "Ah", traces, 260)], "Discharge")
    figure.update_xaxes(dtick=1 if len(discharges) < 12 else None)
    if rated_ah:
        figure.add_hline(rated_ah, line={"color": GREY, "width": 1, "dash": "dot"})
    return figure


def battery(store: Store, entry: Entry) -> Page:
    code, discharges = entry["code"], store.discharges(entry)
    label = page.text(f"/batteries/{code}/label.svg")
    picture = f'<a href="{label}"><img class="label" src="{label}" alt="QR label"></a>'
    about = [
        page.table("Catalogue", ("Entry", "Value"), catalogue_rows(entry)),
        page.section("Label", picture, "Open it to print it at 62 by 29 mm."),
    ]
    parts = [page.grid(about)]
    if discharges:
        note = "A full discharge runs from the highest voltage seen down to the cut-off."
        note += " The dotted line is the catalogue's capacity." * bool(entry["capacity_ah"])
        parts.append(page.chart(_life(discharges, entry["capacity_ah"]), note=note))
    rows = _linked(tables.discharge_rows(discharges)[::-1][:MOST_LISTED], "experiments", at=1)
    parts.append(_experiments("Experiments", store.experiments_of(entry)))
    parts.append(page.table("Latest discharges", tables.DISCHARGES, rows))
    return f"Battery {code}", entry["name"] or "", parts


def _drawable(chunk: dict[str, Floats]) -> dict[str, Floats]:
    names = ("time_s", "current_a", "voltage_v", "soc", "soc_sigma", "ambient_c", "gap")
    columns = {name: chunk[name] for name in names}
    spreads = {"temperature_c": chunk.get("group_temperature_c", chunk["temperature_c"][:, None])}
    if "group_voltage_v" in chunk:
        spreads["group_voltage_v"] = chunk["group_voltage_v"]
    for name, values in spreads.items():
        columns[f"min_{name}"] = np.fmin.reduce(values, axis=1)
        columns[f"max_{name}"] = np.fmax.reduce(values, axis=1)
    return with_gaps(columns)


def experiment(store: Store, entry: Entry) -> Page:
    every, thinner, last = math.ceil(entry["samples"] / MOST_DRAWN) or 1, Thinner(), None
    for last in store.chunks(entry, every):
        thinner(_drawable(last))
    faults, notices = store.faults(entry, 1000), store.notices(entry, MOST_LISTED)
    soc = last["soc"][-1] if last else math.nan
    figures = [
        Headline("Duration", duration(entry["duration_s"]), f"{entry['samples']:,} samples"),
        Headline("Trips", str(entry["faults"]), alarming=entry["faults"] > 0),
        *([Headline("SoC at the end", percent(soc), "estimated")] if soc == soc else []),
    ]
    owner = page.text(Link(entry["battery"], f"/batteries/{entry['battery']}"))
    parts = [f'<p class="lead">Of the battery {owner}. {page.text(entry["notes"] or "")}</p>']
    parts.append(page.headlines(figures))
    if lines := thinner.lines():
        note = f"Drawn from one sample in {every}." * (every > 1)
        parts.append(
            page.chart(timeline(lines, drawn_summary(entry["duration_s"], faults)), note=note)
        )
    if last and "group_voltage_v" in last:
        parts.append(
            group_bars("Group voltages at the end", of_groups(last["group_voltage_v"][-1]))
        )
    parts.append(
        page.table("Trips and warnings", tables.FAULTS, tables.fault_rows(faults[:MOST_LISTED]))
    )
    parts.append(page.table("Notices", tables.NOTICES, tables.notice_rows(notices)))
    began = entry["started"][:16].replace("T", " at ")
    return entry["code"], f"From {entry['source']}, begun on {began}.", parts
