"""The `cellwarden` command."""

import gc
from typing import Any

import click

from cellwarden.plugins import CellwardenError

from .catalogue import check, list_, show
from .compare import sweep
from .console import compile_notice, say
from .convert import convert
from .export import export
from .identify import identify
from .learn import fit
from .live import monitor
from .new import new
from .schema import schema
from .simulate import estimate, run
from .store import store
from .train import train

BAD_INPUT = 2


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            with compile_notice():
                return super().invoke(ctx)
        except CellwardenError as error:
            say(f"Error: {error}", err=True)
            ctx.exit(BAD_INPUT)


@click.group(
    cls=_Commands,
    commands=[
        *(run, estimate, convert, fit, train, identify, sweep),
        *(check, list_, show, schema, new, export, monitor, store),
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="cellwarden")
def main() -> None:
    """Battery packs and their management system, in one compiled step.

    Current is positive on discharge, and SoC is a fraction. Try: cellwarden run city-ev
    """


def start() -> None:
    """Run `main` as a process of its own, which need not sweep Numba's objects again and again."""
    gc.freeze()
    gc.set_threshold(100_000)
    try:
        main(prog_name="cellwarden")
    finally:
        gc.freeze()
