"""What the commands print. Users' text is always shown as it is, never read as markup."""

import json
import logging
import re
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import click
from attrs import evolve

from cellwarden.core.bms.faults import Fault, line_of, place_of
from cellwarden.core.descriptor.sections import Descriptor
from cellwarden.core.run.runner import ProgressCallback
from cellwarden.plugins import CellModel, load_cell

QUIET_S = 0.5  # work that ends sooner shows no progress bar
MOST_LISTED = 8
INTERRUPTED = 130


def printable(text: object) -> str:
    """Without the control characters by which a file could command the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", str(text))


def say(text: object = "", err: bool = False) -> None:
    click.echo(printable(text), err=err)


def say_json(data: dict[str, Any]) -> None:
    click.echo(json.dumps(data, indent=2, allow_nan=False))


def say_table(
    rows: Iterable[Sequence[object]], title: str = "", header: Sequence[str] = ()
) -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(*header, box=None, show_header=bool(header), header_style="underline")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    for column in table.columns:
        column.overflow = "fold"
    console = Console(highlight=False, width=None if sys.stdout.isatty() else 200)
    with console.capture() as captured:
        if title:
            console.print(Text(printable(title), style="bold"))
        console.print(table)
    click.echo("\n".join(line.rstrip() for line in captured.get().splitlines()))


def duration(seconds: float) -> str:
    for unit, size, least in (("days", 86400, 2), ("h", 3600, 2), ("min", 60, 2)):
        if seconds >= least * size:
            return f"{seconds / size:.4g} {unit}"
    return f"{seconds:.4g} s"


def number(value: float, digits: int = 3) -> str:
    """To so many digits, without turning thousands into powers of ten."""
    value = round(value, 9)  # a net sum of nothing leaves rounding noise
    return f"{value:,.0f}" if abs(value) >= 10**digits - 0.5 else f"{value + 0.0:.{digits}g}"


def percent(share: float | None) -> str:
    return "unknown" if share is None else f"{100 * share:.1f} %"


def _lines(faults: Iterable[Fault]) -> Iterator[str]:
    """Groups that pass a limit together share a line, which gives the worst value."""
    together: dict[Fault, list[Fault]] = {}
    for each in faults:
        together.setdefault(evolve(each, group=None, value=0, cleared_s=None), []).append(each)
    for same in together.values():
        worst = max(same, key=lambda each: abs(each.value - each.limit))
        if len(same) == 1:
            yield str(worst)
        else:
            place = f"{place_of(worst.string, worst.group)} and {len(same) - 1} more"
            yield line_of(worst, place)


def alarm_rows(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for key in ("faults", "warnings"):
        lines = list(_lines(Fault(**{**e, "value": _number(e["value"])}) for e in summary[key]))
        if len(lines) > MOST_LISTED:
            lines[MOST_LISTED:] = [f"and {len(lines) - MOST_LISTED} more; --json lists them"]
        yield key.capitalize(), "\n".join(lines) or "none"


def grounds_rows(pack: Descriptor, summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """What a run rests on, where that is a reason to doubt it."""
    if summary["borrowed"]:
        yield "Borrowed", borrowed(pack.cell.chemistry, summary["borrowed"])
    if summary["extrapolated"]:
        yield "Outside the fitted range", "; ".join(summary["extrapolated"])


def borrowed(chemistry: str | None, parts: Sequence[str]) -> str:
    names = ", ".join(parts).replace("ocv", "OCV curve").replace("thermal", "thermal model")
    return f"{names}: from the generic {chemistry or 'model'} cell, so yours may differ"


def _number(value: float | None) -> float:
    return float("nan") if value is None else value


class _CompileNotice(logging.Handler):
    said = False

    def emit(self, record: logging.LogRecord) -> None:
        if not self.said:
            say("Compiling for this machine. This happens once.", err=True)
        self.said = True


@contextmanager
def compile_notice() -> Iterator[None]:
    logger, handler = logging.getLogger("cellwarden.compile"), _CompileNotice()
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@contextmanager
def progress_bar() -> Iterator[ProgressCallback | None]:
    """A bar on standard error, if that is a terminal and the work lasts."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    text = TextColumn("{task.description}", markup=False)
    columns = (BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), text)
    bar = Progress(*columns, console=Console(stderr=True), transient=True)
    task, times = bar.add_task("", total=1.0), []

    with ExitStack() as stack:

        def report(share: float, doing: str) -> None:
            times.append(time.monotonic())
            del times[1:-1]
            if not bar.live.is_started and times[-1] - times[0] > QUIET_S:
                stack.enter_context(bar)
            bar.update(task, completed=share, description=printable(doing))

        yield report


def _is_resized(cell: CellModel) -> bool:
    own = load_cell(cell.chemistry) if cell.chemistry else cell
    return own.name == cell.name and own.capacity_ah != cell.capacity_ah


def title(pack: Descriptor) -> str:
    chemistry = f" {pack.cell.chemistry}" if pack.cell.chemistry else ""
    # A chemistry's cell lends its numbers to one of another size, but not its name.
    is_lent = pack.name == pack.cell.name and "ocv" in pack.cell.borrowed and _is_resized(pack.cell)
    name = "Pack" if is_lent else pack.name or "Pack"
    return f"{name}: {pack.layout}{chemistry}, {pack.cell.capacity_ah:.4g} Ah cells"
