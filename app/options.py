"""Flags that several commands share."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import click

from cellwarden.core.files import check_destination
from cellwarden.plugins.errors import InputError

F = TypeVar("F", bound=Callable[..., Any])
FILE = click.Path(path_type=Path)

as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object and no more.")


def output(help: str, required: bool = False) -> Callable[[F], F]:
    return click.option("-o", "--output", type=FILE, required=required, help=help)


def _fraction(context: click.Context, flag: click.Parameter, value: float | None) -> float | None:
    if value is not None and not 0 <= value <= 1:
        rule = f"found {value:g}, but it must be a fraction from 0 to 1 (80 % is 0.8)"
        raise InputError(rule, flag.opts[0])
    return value


def initial_soc(help: str) -> Callable[[F], F]:
    return click.option("--initial-soc", type=float, callback=_fraction, help=help)


report = click.option(
    "--report", type=FILE, metavar="OUT.html", help="Write a page of charts that works offline."
)


def check_outputs(output: Path | None, report: Path | None, inputs: Sequence[str | Path]) -> None:
    check_destination(output, inputs)
    check_destination(report, inputs)
    if output and report and output.resolve() == report.resolve():
        raise InputError("is also the file of -o: give each its own name", "--report")
