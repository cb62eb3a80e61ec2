"""The command `check`."""

import warnings
from typing import Any

import click

from cellwarden.app.console import say, say_json, say_table, title
from cellwarden.core.assembly import assemble, assemble_bms
from cellwarden.core.descriptor.reading import opened
from cellwarden.core.loading import from_data
from cellwarden.core.run.loads import build_program
from cellwarden.lab.logs.packs import read_log_lazily
from cellwarden.plugins.errors import under

from . import options


@click.command()
@click.argument("file")
@options.as_json
def check(file: str, as_json: bool) -> None:
    """Validate a descriptor or a cell file, without running it."""
    with opened(file) as (data, folder), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        pack = from_data(data, folder, read_log_lazily)
        assemble(pack, assemble_bms(pack))
        with under("load"):
            build_program(pack.load, pack, 1.0)
    cell, layout = pack.cell, pack.layout
    facts: dict[str, Any] = {
        "valid": True,
        "name": pack.name,
        "chemistry": cell.chemistry,
        "series": layout.series,
        "parallel": layout.parallel,
        "capacity_ah": cell.capacity_ah * layout.parallel,
        "nominal_voltage_v": (cell.nominal_voltage_v or cell.mean_ocv_v) * layout.series,
        "energy_wh": cell.mean_ocv_v * cell.capacity_ah * layout.cells,
        "estimators": [each.kind for each in pack.estimators],
        "balancer": pack.balancer and pack.balancer.balancer.kind,
        "protection": pack.protection is not None,
        "warnings": list(dict.fromkeys(str(each.message) for each in caught)),
    }
    for warning in facts["warnings"]:
        say(f"Warning: {warning}", err=True)
    if as_json:
        say_json(facts)
        return
    size = "{nominal_voltage_v:.4g} V, {capacity_ah:.4g} Ah, {energy_wh:.5g} Wh".format(**facts)
    rows = [
        ("Size", size),
        ("Estimators", ", ".join(facts["estimators"]) or "none"),
        ("Balancer", facts["balancer"] or "none"),
        ("Protection", "on" if facts["protection"] else "off"),
    ]
    say_table(rows, f"{file} is valid. {title(pack)}")
