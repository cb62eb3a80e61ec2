"""The command `export`."""

from pathlib import Path

import click

from cellwarden.app.console import say, say_json, say_table
from cellwarden.plugins import InputError

from . import options


@click.command()
@click.argument("pack")
@options.output("The FMU to write, as in pack.fmu.", required=True)
@options.as_json
def export(pack: str, output: Path, as_json: bool) -> None:
    """Export PACK as an FMI 2.0 co-simulation FMU, with no Python inside."""
    from cellwarden.app.export import export_fmu

    if output.suffix.lower() != ".fmu":
        raise InputError(f"found {output.name!r}, but an FMU's name ends in .fmu", "-o")
    facts = export_fmu(pack, output)
    for warning in facts["warnings"]:
        say(f"Warning: {warning}", err=True)
    if as_json:
        say_json(facts)
        return
    rows = [
        (key.capitalize(), ", ".join(facts[key])) for key in ("inputs", "parameters", "outputs")
    ]
    say_table(rows, f"Wrote {output}, for {facts['platform']}")
