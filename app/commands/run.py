"""The command `run`."""

import functools
import re
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from cellwarden.app.console import (
    INTERRUPTED,
    MOST_LISTED,
    alarm_rows,
    duration,
    grounds_rows,
    number,
    percent,
    progress_bar,
    say,
    say_json,
    say_table,
    title,
)
from cellwarden.app.plots.thinning import Thinner
from cellwarden.app.reading import read_load
from cellwarden.app.report import write_run_report
from cellwarden.app.report.run import report_signals
from cellwarden.core.arguments import within
from cellwarden.core.descriptor.reading import opened
from cellwarden.core.descriptor.sections import Descriptor
from cellwarden.core.loading import from_data
from cellwarden.core.pack import Pack
from cellwarden.core.run.signals import set_of
from cellwarden.lab.logs.packs import starting_as
from cellwarden.lab.tables import row_file
from cellwarden.plugins import Floats, InputError
from cellwarden.profiles.load import LogReader

from . import options
from .log_flags import log_flags


def _string_lines(strings: list[dict[str, Any]]) -> Iterator[str]:
    for k, each in enumerate(strings[:MOST_LISTED], 1):
        peaks = f"{number(each['max_discharge_a'])} A out and {number(each['max_charge_a'])} A in"
        waits = "; it waits to reconnect" * each["waiting"]
        yield f"{k}: {percent(each['soc'])} at the end, peaks of {peaks}{waits}"
    if len(strings) > MOST_LISTED:
        yield f"and {len(strings) - MOST_LISTED} more; --json lists them"


def _held_back(summary: dict[str, Any]) -> Iterator[str]:
    if seconds := summary.get("held_back_s"):
        yield f"the discharge was less than asked for {duration(seconds)}"
    if seconds := summary.get("too_hot_or_cold_s"):
        yield f"the cells were too hot or too cold for the load for {duration(seconds)}"


def run_rows(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    detail = f": {summary['stop_detail']}" if summary["stop_detail"] else ""
    yield "Ended", f"{summary['stop_reason']} after {duration(summary['duration_s'])}{detail}"
    yield "Net discharge", f"{summary['charge_out_ah']:.5g} Ah, {summary['energy_out_wh']:.5g} Wh"
    yield (
        "SoC",
        f"{percent(summary['soc'])}, cell imbalance {100 * summary['soc_spread']:.1f} points",
    )
    if summary["soc_rmse"] is not None:
        error = f"off by {100 * summary['soc_rmse']:.2f} points RMS"
        yield "Estimated SoC", f"{percent(summary['estimated_soc'])}, {error}"
    groups = f"{summary['min_group_voltage_v']:.3f} to {summary['max_group_voltage_v']:.3f} V"
    yield "Voltage", f"{summary['voltage_v']:.5g} V at the end; groups ranged from {groups}"
    if "strings" in summary:
        yield "Strings", "\n".join(_string_lines(summary["strings"]))
    if "voltage_rmse_v" in summary:
        yield "Against the log", f"{1000 * summary['voltage_rmse_v']:.1f} mV RMS"
    if "distance_km" in summary:
        reach = (
            f"; a full pack would go {summary['range_km']:.0f} km" if summary["range_km"] else ""
        )
        use = f"{summary['distance_km']:.4g} km at {summary['consumption_wh_per_km']:.3g} Wh/km"
        yield "Driven", use + reach
    if held := list(_held_back(summary)):
        yield "Held back", "; ".join(held)
    if "charge_ended_by" in summary:
        yield "Charge ended by", summary["charge_ended_by"]
    if "balancer_idle" in summary:
        yield "Balancer", f"stood idle: {summary['balancer_idle']}"
    yield "Hottest cell", f"{summary['max_temperature_c']:.1f} C"
    losses = [("cells", "heat_wh"), ("wiring", "wiring_loss_wh"), ("balancer", "balancer_loss_wh")]
    lost = [f"{number(summary[key])} Wh in the {place}" for place, key in losses if summary[key]]
    yield "Heat", ", ".join(lost) or "none"
    if "heater_wh" in summary:
        waited_s = summary["charge_waited_s"]
        waited = f"; charging waited {duration(waited_s)} for them" * bool(waited_s)
        yield "Heaters", f"{number(summary['heater_wh'])} Wh{waited}"
    yield from alarm_rows(summary)


def _hint_at_start(pack: Descriptor, summary: dict[str, Any]) -> None:
    """A replay that is far out has most often been started at the wrong SoC."""
    if summary.get("voltage_rmse_v", 0) > 0.05 * pack.cell.mean_ocv_v * pack.layout.series:
        say(
            f"Warning: the replay is far from the log. It started at SoC {pack.initial.soc:g}: if "
            "the log did not, give --initial-soc.",
            err=True,
        )


@click.command()
@click.argument("pack")
@click.option(
    "--load",
    "loads",
    multiple=True,
    metavar="STEP_OR_LOG",
    help="Use this load in place of the pack's own. Repeat it for several steps.",
)
@click.option("--dt", type=float, default=1.0, show_default=True, help="Seconds between rows.")
@options.initial_soc("The cells' SoC at the start.")
@click.option(
    "--record",
    multiple=True,
    metavar="SIGNAL",
    help="Also record this signal, or all `strings`, `groups`, `cells` or `state`.",
)
@click.option(
    "--record-every", type=float, default=0.0, metavar="S", help="Keep one row in so many seconds."
)
@click.option("--keep-going", is_flag=True, help="Go on to the next step when one cannot finish.")
@options.output("Write the rows to this CSV or Parquet file.")
@options.report
@options.as_json
@log_flags
def run(
    pack: str,
    loads: tuple[str, ...],
    dt: float,
    initial_soc: float | None,
    record: tuple[str, ...],
    record_every: float,
    keep_going: bool,
    output: Path | None,
    report: Path | None,
    as_json: bool,
    read_log: LogReader,
) -> None:
    """Simulate a pack under a load.

    PACK is a pack file, a cell file, or the name of a built-in pack or chemistry. For example:
    cellwarden run lfp --load "Discharge at 1C until 2.5 V"
    """
    options.check_outputs(output, report, [pack, *loads])
    if not 0 < dt < 1e12:
        raise InputError(f"found {dt:g}, but it must be a time above 0", "--dt")
    steps = tuple(read_load(text, read_log) for text in loads)
    with opened(pack) as (data, folder):
        data = starting_as({**data, "load": steps}, steps[0]) if steps else data
        descriptor = from_data(data, folder, read_log)
        if not descriptor.load:
            raise InputError("there is no load: add one, as in --load 'Discharge at 1C for 10 min'")
        if initial_soc is not None:
            descriptor = descriptor.starting_at(initial_soc)
        simulated = Pack(descriptor)
        descriptor = simulated.descriptor
    every_s = within("--record-every", record_every, least=0.0)
    thinner, drawn = Thinner(), report_signals(simulated) if report else []
    unasked = [name for name in drawn if not {name, set_of(name)} & {*record}]
    start = simulated.snapshot()

    def is_asked(column: str) -> bool:
        """The items of a vector are numbered after their signal."""
        return not {column, re.sub(r"_\d+$", "", column)} & {*unasked}

    with ExitStack() as stack, progress_bar() as progress:
        write = stack.enter_context(row_file(output)) if output else None

        def hand_out(columns: dict[str, Floats]) -> None:
            if report:
                thinner(columns)
            if write:
                write({name: each for name, each in columns.items() if is_asked(name)})

        follow = functools.partial(simulated.run, dt_s=dt, keep_going=keep_going, progress=progress)
        # With nowhere to go, rows need not be made: the summary sees every step regardless.
        every_s = every_s if output else 0.0 if report else 1e12
        result = follow(record=[*record, *drawn], record_every_s=every_s, sink=hand_out)
        if report and every_s and result.summary["stop_reason"] != "interrupted":
            simulated.restore(start)  # the page needs every row, which the file must not get
            follow(record=drawn, sink=(thinner := Thinner()))
    _hint_at_start(descriptor, result.summary)
    if report:
        write_run_report(report, title(descriptor), descriptor, thinner.lines(), result.summary)
    if as_json:
        say_json(result.summary)
    else:
        rows = [*run_rows(result.summary), *grounds_rows(descriptor, result.summary)]
        say_table(rows, title(descriptor))
    if result.summary["stop_reason"] == "interrupted":
        raise SystemExit(INTERRUPTED)
