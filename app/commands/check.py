"""The command `check`."""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import attrs
import click

from cellwarden.app.console import borrowed, number, say, say_json, say_table, title
from cellwarden.core.assembly import Rig, assemble_pack
from cellwarden.core.bms.bounds import bounds_of, trip_of
from cellwarden.core.descriptor.reading import opened
from cellwarden.core.descriptor.sections import Descriptor
from cellwarden.core.loading import from_data
from cellwarden.core.run.loads import build_program
from cellwarden.lab.logs.packs import read_log_lazily
from cellwarden.plugins import Limits
from cellwarden.plugins.correcting import dc_resistance_ohm
from cellwarden.plugins.errors import under

from . import options


def _data_sheet(pack: Descriptor) -> dict[str, Any]:
    """The mass is the cells' alone. The currents are those that the BMS allows at most."""
    cell, layout, wiring = pack.cell, pack.layout, pack.wiring
    group_ohm = (dc_resistance_ohm(cell) + wiring.link_ohm) / layout.parallel + wiring.group_ohm
    (out, back), limits = bounds_of(pack), pack.protection or Limits()
    volts = [out.voltage_v * layout.series, back.voltage_v * layout.series]
    each_ohm = [max(group_ohm * layout.series + ohm, 1e-300) for ohm in pack.strings_ohm]
    bank_ohm = 1 / sum(1 / ohm for ohm in each_ohm)
    as_if_strings = min(each_ohm) / bank_ohm  # the least resistive one reaches its limit first
    return {
        "mass_kg": cell.mass_kg and cell.mass_kg * layout.cells,
        "dc_resistance_ohm": bank_ohm + pack.bus_ohm,
        "voltage_range_v": volts if limits.min_voltage_v else None,
        "max_discharge_a": as_if_strings * out.current_a
        if limits.max_discharge_current_a
        else None,
        "max_charge_a": as_if_strings * back.current_a if limits.max_charge_current_a else None,
        "borrowed": list(cell.borrowed),
    }


def _sheet_rows(facts: dict[str, Any]) -> Iterator[tuple[str, str]]:
    size = "{nominal_voltage_v:.4g} V, {capacity_ah:.4g} Ah, ".format(**facts)
    yield "Size", f"{size}{number(facts['energy_wh'], 4)} Wh"
    if mass_kg := facts["mass_kg"]:
        yield "Mass", f"{number(mass_kg)} kg of cells, {number(facts['energy_wh'] / mass_kg)} Wh/kg"
    yield "Resistance", f"{number(1000 * facts['dc_resistance_ohm'])} milliohm, after 10 s of 1C"
    if facts["voltage_range_v"]:
        yield "Voltage range", "{:.4g} to {:.4g} V".format(*facts["voltage_range_v"])
    for way in ("discharge", "charge"):
        if amps := facts[f"max_{way}_a"]:
            yield way.capitalize(), f"up to {number(amps)} A"


def _protection_row(pack: Descriptor) -> str:
    if not (limits := pack.protection):
        return "off"
    said = [
        f"{side} {level:g} {unit}"
        for name, unit in (("voltage_v", "V"), ("temperature_c", "C"))
        for end, side in (("min", "under"), ("max", "over"))
        if math.isfinite(level := trip_of(getattr(limits, f"{end}_{name}"), math.nan))
    ]
    return f"on; a cell trips {', '.join(said)}" if said else "on, but no voltage or heat trips it"


def _looser_trips(pack: Descriptor) -> Iterator[str]:
    """Such as another chemistry's voltage, or a temperature in Fahrenheit."""
    for name in attrs.fields_dict(Limits) if pack.protection else ():
        given, own = (
            trip_of(getattr(limits, name, None), math.nan)
            for limits in (pack.protection, pack.nominal_cell.limits)
        )
        if name.endswith(("_v", "_c")) and (given > own if "max" in name else given < own):
            yield f"protection.{name} is {given:g}, beyond the cell's own {own:g}"


@click.command()
@click.argument("file")
@options.as_json
def check(file: str, as_json: bool) -> None:
    """Check a pack or cell file, and show its ratings."""
    with opened(file) as (data, folder), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        pack = from_data(data, folder, read_log_lazily)
        (Rig if pack.initial.rest_voltage_v else assemble_pack)(pack)  # that takes a trial
        with under("load"):
            build_program(pack.load, pack, 1.0)
    cell, layout = pack.cell, pack.layout
    facts: dict[str, Any] = {
        "valid": True,
        "name": pack.name,
        "chemistry": cell.chemistry,
        "series": layout.series,
        "parallel": layout.parallel,
        "strings": layout.strings,
        "capacity_ah": cell.capacity_ah * layout.abreast,
        "nominal_voltage_v": (cell.nominal_voltage_v or cell.mean_ocv_v) * layout.series,
        "energy_wh": cell.mean_ocv_v * cell.capacity_ah * layout.cells,
        **_data_sheet(pack),
        "estimators": [each.kind for each in pack.estimators],
        "balancer": pack.balancer and pack.balancer.balancer.kind,
        "protection": pack.protection is not None,
        "warnings": [*dict.fromkeys(str(each.message) for each in caught), *_looser_trips(pack)],
    }
    for warning in facts["warnings"]:
        say(f"Warning: {warning}", err=True)
    if as_json:
        say_json(facts)
        return
    rows = [
        *_sheet_rows(facts),
        ("Estimators", ", ".join(facts["estimators"]) or "none"),
        ("Balancer", facts["balancer"] or "none"),
        ("Protection", _protection_row(pack)),
        ("Borrowed", borrowed(cell.chemistry, cell.borrowed) if cell.borrowed else "nothing"),
    ]
    say_table(rows, f"{file} is valid. {title(pack)}")
