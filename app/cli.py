"""The `cellwarden` command."""

import _thread
import gc
import io
import sys
import threading
from typing import Any

import click

from cellwarden.engine import side_by_side
from cellwarden.plugins import CellwardenError

from .commands.check import check
from .commands.convert import convert
from .commands.estimate import estimate
from .commands.export import export
from .commands.fit import fit
from .commands.identify import identify
from .commands.life import life
from .commands.list import list_
from .commands.monitor import monitor
from .commands.new import new
from .commands.run import run
from .commands.schema import schema
from .commands.show import show
from .commands.store import store
from .commands.sweep import sweep
from .commands.train import train
from .console import INTERRUPTED, compile_notice, say

BAD_INPUT = 2


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            with compile_notice():
                return super().invoke(ctx)
        except CellwardenError as error:
            say(f"Error: {error}", err=True)
            ctx.exit(BAD_INPUT)
        except KeyboardInterrupt:
            say("\nInterrupted.", err=True)
            ctx.exit(INTERRUPTED)


@click.group(
    cls=_Commands,
    commands=[
        *(run, life, estimate, convert, fit, train, identify, sweep),
        *(check, list_, show, schema, new, export, monitor, store),
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="cellwarden")
def main() -> None:
    """Battery packs and their management system, in one compiled step.

    Current is positive on discharge, and SoC is a fraction. Try: cellwarden run city-ev
    """


def _repeat_lost_ctrl_c(unraisable: "sys.UnraisableHookArgs") -> None:
    """Python drops a Ctrl-C that lands in a finaliser or a callback, of which LLVM has many."""
    if issubclass(unraisable.exc_type, KeyboardInterrupt):
        threading.Timer(0.01, _thread.interrupt_main).start()
    else:
        sys.__unraisablehook__(unraisable)


def start() -> None:
    """Run `main` as a process of its own, which need not sweep Numba's objects again and again."""
    side_by_side.allow()
    sys.unraisablehook = _repeat_lost_ctrl_c
    if isinstance(sys.stdout, io.TextIOWrapper):  # a code page may lack the letters of a name
        sys.stdout.reconfigure(errors="backslashreplace")
    gc.freeze()
    gc.set_threshold(100_000)
    try:
        main(prog_name="cellwarden")
    finally:
        gc.freeze()
