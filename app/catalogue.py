"""The commands `check`, `list` and `show`."""

import inspect
import warnings
from pathlib import Path
from typing import Any

import attrs
import click

from cellwarden.core.build_bms import build_bms
from cellwarden.core.build_plant import build_plant
from cellwarden.core.build_program import build_program
from cellwarden.core.descriptor_file import from_data, opened
from cellwarden.lab.loading import read_log_lazily
from cellwarden.plugins import CellwardenError, InputError, yaml_file
from cellwarden.plugins.cell_file import chemistry_cell
from cellwarden.plugins.errors import under, unknown
from cellwarden.plugins.registry import KINDS, Entry, registry
from cellwarden.plugins.schema import unstructure
from cellwarden.profiles import built_in_packs

from . import options
from .console import say, say_json, say_table
from .simulate import title


@click.command()
@click.argument("file")
@options.as_json
def check(file: str, as_json: bool) -> None:
    """Validate a descriptor or a cell file, without running it."""
    with opened(file) as (data, folder), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        pack = from_data(data, folder, read_log_lazily)
        build_plant(pack, build_bms(pack))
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


def _about(entry: Entry) -> str:
    if entry.kind == "log format":
        return str(getattr(entry.item, "about", ""))
    if entry.kind != "chemistry":
        return (inspect.getdoc(entry.item) or "").partition("\n")[0]
    try:
        cell = chemistry_cell(entry.item)
    except CellwardenError as error:
        return f"cannot be used: {error}"
    return (
        f"{cell.name}: {cell.nominal_voltage_v or cell.mean_ocv_v:.3g} V, {cell.capacity_ah:.4g} Ah"
    )


def _pack_name(path: Path) -> str:
    with yaml_file.opened(path) as data:
        return f"{data['name']}: {data.get('layout', '1s')}"


@click.command("list")
@options.as_json
def list_(as_json: bool) -> None:
    """List the installed plugins and the built-in packs."""
    listing: dict[str, list[dict[str, str]]] = {
        hook.removeprefix("cellwarden_"): [
            {"name": entry.name, "origin": entry.origin, "about": _about(entry)}
            for entry in registry().entries
            if entry.kind == kind
        ]
        for kind, (hook, _) in KINDS.items()
    }
    listing["packs"] = [
        {"name": name, "origin": "built-in", "about": _pack_name(path)}
        for name, path in built_in_packs().items()
    ]
    listing["problems"] = [attrs.asdict(problem) for problem in registry().problems]
    if as_json:
        say_json(listing)
        return
    for heading, items in listing.items():
        if items:
            say_table(
                [list(item.values()) for item in items], heading.replace("_", " ").capitalize()
            )


def _yaml_of(name: str) -> str:
    if path := built_in_packs().get(name.lower()):
        return path.read_text(encoding="utf-8")
    if chemistry := registry().get("chemistry", name):
        return chemistry_cell(chemistry).to_yaml()
    for kind in ("estimator", "balancer", "strategy"):
        if plugin := registry().get(kind, name):
            fields = (f for f in attrs.fields(plugin) if f.default is not attrs.NOTHING)
            own = {"kind": plugin.kind, **{f.name: unstructure(f.default) for f in fields}}
            bms: dict[str, dict[str, Any]] = {
                "estimator": {"estimators": [own]},
                "balancer": {"estimators": ["ekf"], "balancer": own},
                "strategy": {
                    "estimators": ["ekf"],
                    "balancer": {"kind": "resistor", "strategy": own},
                },
            }
            return yaml_file.dump({"cell": "li-ion", "layout": "4s", **bms[kind]})
    names = [*built_in_packs(), *(e.name for e in registry().entries if e.kind != "log format")]
    raise InputError(unknown("name", name, names) + registry().excuses())


@click.command()
@click.argument("name")
@options.as_json
def show(name: str, as_json: bool) -> None:
    """Print a built-in pack, a chemistry or a plugin's options, as YAML to start from.

    The name `dbc` prints the frames that `monitor --publish` sends.
    """
    if name.lower() == "dbc":
        dbc = (Path(__file__).parent / "monitor" / "cellwarden.dbc").read_text(encoding="ascii")
        say_json({"dbc": dbc}) if as_json else click.echo(dbc, nl=False)
        return
    text = _yaml_of(name)
    if as_json:
        say_json(yaml_file.parse(text)[0])
    else:
        click.echo(text.encode(), nl=False)  # UTF-8 whatever the terminal's, as it goes to a file
