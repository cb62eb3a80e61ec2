"""The command `store`."""

import datetime
from collections.abc import Callable
from pathlib import Path
from typing import Any, get_args

import attrs
import click

from cellwarden.app.console import say, say_json, say_table
from cellwarden.app.monitor import store_tables
from cellwarden.core.files import check_destination, write_text
from cellwarden.lab.store.catalogue import LABELS, Catalogue, catalogue_rows, checked_code
from cellwarden.lab.store.claims import claim
from cellwarden.lab.store.reading import changing, now, opened
from cellwarden.lab.store.records import samples_of
from cellwarden.lab.store.writing import begin, extended, remove
from cellwarden.plugins import InputError
from cellwarden.plugins.schema import section
from cellwarden.profiles.load import LogReader

from . import options
from .log_flags import log_flags

file_argument = click.argument("file", type=options.FILE)


@click.group()
def store() -> None:
    """Keep batteries and their experiments in one SQLite file.

    FILE#EXPERIMENT stands for a log in `fit`, `train`, `estimate` and the other commands.
    """


def _or_blank(kind: type) -> Callable[[str], Any]:
    def value(text: str) -> Any:
        return text and kind(text)

    return value


def _catalogue_flags(command: Callable[..., None]) -> Callable[..., None]:
    for each in reversed(attrs.fields(Catalogue)):
        flag, kind = f"--{each.name.replace('_', '-')}", get_args(each.type)[0]
        metavar = "TEXT" if kind is str else "NUMBER"
        read = _or_blank(kind)
        click.option(flag, type=read, metavar=metavar, help=f"{LABELS[each.name]}.")(command)
    return command


def _given(catalogue: dict[str, Any]) -> dict[str, Any]:
    given = {name: None if v == "" else v for name, v in catalogue.items() if v is not None}
    try:
        section(Catalogue, given)
    except InputError as error:
        raise InputError(error.rule, f"--{str(error.key[0]).replace('_', '-')}") from None
    return given


def _show_battery(battery: dict[str, Any], title: str, as_json: bool) -> None:
    if as_json:
        say_json(battery)
    else:
        say_table(catalogue_rows(battery), f"{title} {battery['code']}")


@store.command()
@file_argument
@click.argument("code", required=False)
@_catalogue_flags
@options.as_json
def add(file: Path, code: str | None, as_json: bool, **catalogue: Any) -> None:
    """Register a battery, under CODE or else under a new one. FILE is made if need be."""
    given, code = _given(catalogue), code if code is None else checked_code(code, "CODE")
    with changing(file, create=True) as kept:
        battery = kept.register(code, given)
    _show_battery(battery, "Added", as_json)


@store.command()
@file_argument
@click.argument("code")
@_catalogue_flags
@options.as_json
def edit(file: Path, code: str, as_json: bool, **catalogue: Any) -> None:
    """Change a battery's catalogue data. An empty value clears a field."""
    with changing(file) as kept:
        battery = kept.describe(code, _given(catalogue))
    _show_battery(battery, "Changed", as_json)


def _started(date: str | None) -> str:
    try:
        return datetime.datetime.fromisoformat(date or now()).astimezone().isoformat()
    except (ValueError, OverflowError):
        rule = f"found {date!r}, but expected a date such as 2026-03-31 or 2026-03-31T14:00"
        raise InputError(rule, "--date") from None


@store.command("import")
@file_argument
@click.argument("code")
@click.argument("logs", nargs=-1, required=True, type=options.FILE)
@click.option("--kind", default="log", show_default=True, help="The kind of test, in one word.")
@click.option("--date", help="When it began, which sets its place in the battery's life.")
@click.option("--notes")
@options.as_json
@log_flags
def import_(
    file: Path,
    code: str,
    logs: tuple[Path, ...],
    kind: str,
    date: str | None,
    notes: str | None,
    as_json: bool,
    read_log: LogReader,
) -> None:
    """Store each of LOGS as an experiment on the battery CODE."""
    kind, started = checked_code(kind, "--kind"), _started(date)
    with opened(file) as kept:
        kept.battery(code)
    traces = [read_log(path) for path in logs]
    for path, log in zip(logs, traces, strict=True):
        if log.current_a is None:
            raise InputError("has no current, which an experiment needs", file=str(path))
    with changing(file) as kept:
        added = []
        for log in traces:
            begun = begin(kept, code, kind=kind, started=started, source=log.name, notes=notes)
            added.append(kept.experiment(extended(kept, begun, samples_of(log)).code))
    if as_json:
        say_json({"experiments": added})
    else:
        say_table(store_tables.experiment_rows(added), "Added", store_tables.EXPERIMENTS)


@store.command("remove")
@file_argument
@click.argument("experiment")
@options.as_json
def remove_(file: Path, experiment: str, as_json: bool) -> None:
    """Delete EXPERIMENT, given by its full code, with all its samples. This cannot be undone."""
    with changing(file) as kept:
        found = kept.experiment(experiment)
        if found["code"].lower() != experiment.lower():
            raise InputError(f"give the full code, which is {found['code']}", "EXPERIMENT")
        with claim(file, found["battery"]) as is_free:
            if not is_free:
                raise InputError(f"a monitor is recording {found['battery']}: stop it first")
            remove(kept, found)
    if as_json:
        say_json({"removed": found})
    else:
        say(f"Removed {found['code']}, with its {found['samples']:,} samples")


@store.command("list")
@file_argument
@click.argument("code", required=False)
@options.as_json
def list_(file: Path, code: str | None, as_json: bool) -> None:
    """List the batteries and experiments; or all of the one battery or experiment CODE."""
    with opened(file) as kept:
        listing = store_tables.listing(kept, code)
    if as_json:
        say_json(listing)
        return
    for heading, header, rows in store_tables.tables_of(listing):
        say_table(rows or [["none"]], heading, header if rows else ())


@store.command()
@file_argument
@click.argument("experiment", required=False)
@click.option(
    "--table",
    type=click.Choice(["samples", *store_tables.EXPORTED]),
    default="samples",
    show_default=True,
)
@options.output("The CSV file to write; for samples, also Parquet.", required=True)
@options.as_json
def export(file: Path, experiment: str | None, table: str, output: Path, as_json: bool) -> None:
    """Write the samples of EXPERIMENT, given by its code or number; or another table.

    For another table, a battery's code may stand in its place.
    """
    check_destination(output, [file])
    with opened(file) as kept:
        rows = store_tables.export(kept, experiment, table, output)
    if as_json:
        say_json({"output": str(output), "table": table, "rows": rows})
    else:
        say(f"Wrote {rows:,} {table} to {output}")


@store.command()
@file_argument
@click.argument("code")
@options.output("The SVG file to write.", required=True)
@options.as_json
def label(file: Path, code: str, output: Path, as_json: bool) -> None:
    """Draw a battery's label, 62 by 29 mm, with its code as a QR symbol."""
    with options.needs_monitor_extra():
        from cellwarden.app.monitor.pages.label import label_svg

    check_destination(output, [file])
    if output.suffix.lower() != ".svg":
        raise InputError(f"found {output.name!r}, but a label's name ends in .svg", "-o")
    with opened(file) as kept:
        write_text(label_svg(kept.battery(code)), output)
    if as_json:
        say_json({"output": str(output)})
    else:
        say(f"Wrote {output}")


@store.command()
@file_argument
@options.serving
@options.as_json
def serve(file: Path, host: str, port: int | None, names: tuple[str, ...], as_json: bool) -> None:
    """Show the store in a browser, until Ctrl-C."""
    with options.needs_monitor_extra():
        from cellwarden.app.monitor.pages.server import serving, site

    with opened(file):
        pass
    with options.stop_on_signal() as stop, serving(site(file, None), host, port, names) as url:
        if as_json:
            say_json({"url": url})
        else:
            say(f"Serving {url}")
        while not stop.wait(0.2):
            pass
