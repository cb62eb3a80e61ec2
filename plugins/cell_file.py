"""Reads and writes cell files, which inherit from a chemistry what they leave out."""

import functools
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from . import yaml_file
from .blocks import as_block, check_nominal_voltage
from .cell import CellModel, Part
from .contract import Chemistry, Physics
from .correcting import corrected, usual_for_its_size
from .data_sheet import DataSheet, check_sheet
from .errors import InputError, shown, under, unknown
from .layers import has_ageing_kernel, read_on_top
from .registry import registry
from .schema import check_keys, number, section

CELL_KEYS, SHEET_KEYS = attrs.fields_dict(CellModel), attrs.fields_dict(DataSheet)
RATES = ("max_charge_c_rate", "max_discharge_c_rate")
LARGE_KEYS = ("capacity_ah", "mass_kg", "dc_resistance_ohm", *RATES)
# The keys by which a file makes each part its own.
OWN_BY: dict[Part, tuple[str, ...]] = {
    "ocv": ("ocv_v",),
    "resistance": ("r0_ohm", "rc", "dc_resistance_ohm", "ac_resistance_ohm"),
    "thermal": ("thermal", "mass_kg", "size_mm"),
    "ageing": ("ageing", "cycle_life"),
    "limits": ("limits", "voltage_range_v", *RATES),
}


def load_cell(source: str | os.PathLike[str] | dict[str, Any] | CellModel) -> CellModel:
    """A cell, from a chemistry's name, a cell file's path or the mapping that such a file holds."""
    return read_cell(source, Path())


def read_cell(source: Any, folder: Path) -> CellModel:
    if isinstance(source, CellModel):
        return source
    if isinstance(source, dict):
        return cell_from_data(source)
    if type(source) is int and 0 <= source < 10**30 and registry().get("chemistry", source):
        source = str(source)  # a chemistry may well be called 18650
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"found {shown(source)}, but expected a chemistry, a path or a mapping")
    if isinstance(source, str) and (chemistry := registry().get("chemistry", source)):
        return chemistry_cell(chemistry)
    path = folder / Path(source).expanduser()
    if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a name that is too long)
        if is_bare_name(source):
            names = registry().names("chemistry")
            raise InputError(unknown("chemistry", source, names) + registry().excuses())
        raise InputError(f"the cell file {path} does not exist")
    with yaml_file.opened(path) as data:
        return cell_from_data(data)


def is_bare_name(source: object) -> bool:
    return isinstance(source, str) and not set(source) & set("./\\")


@functools.lru_cache(maxsize=64)
def chemistry_cell(chemistry: Chemistry) -> CellModel:
    if isinstance(chemistry.cell, CellModel):
        cell = _with_physics(chemistry.cell, chemistry.physics)
    elif base := _named_base(chemistry):
        cell = _with_physics(attrs.evolve(chemistry_cell(base), name=""), chemistry.physics)
    else:
        with yaml_file.opened(Path(chemistry.cell)) as data:
            data = yaml_file.without_format(data)
            if str(data.get("chemistry")).lower() == chemistry.name.lower():
                del data["chemistry"]
            cell = cell_from_data(data, chemistry.physics)
    with under("large"):
        for figure in check_keys(dict(chemistry.large), LARGE_KEYS).values():
            if not number(figure) > 0:
                raise InputError(f"found {shown(figure)}, but each figure must be above 0")
    name = chemistry.name.lower()
    has = {part: getattr(cell, keys[0]) for part, keys in OWN_BY.items()}
    has["ageing"] = cell.ageing or has_ageing_kernel(cell.physics)
    borrowed = tuple(part for part in has if has[part])
    return attrs.evolve(cell, chemistry=name, name=cell.name or name, borrowed=borrowed)


def _named_base(chemistry: Chemistry) -> Chemistry | None:
    """The chemistry whose name stands in place of a cell."""
    if not is_bare_name(chemistry.cell) or os.path.exists(str(chemistry.cell)):  # noqa: PTH110
        return None
    base: Chemistry = registry().find("chemistry", chemistry.cell)
    if base is chemistry:
        raise InputError(f"the chemistry {chemistry.name!r} cannot be based on itself")
    return base


def _large(chemistry: Chemistry) -> Mapping[str, float]:
    base = None if chemistry.large else _named_base(chemistry)
    return _large(base) if base else chemistry.large


def _with_physics(cell: CellModel, kind: type[Physics] | None) -> CellModel:
    """On top of any that the cell has. An ageing kernel takes the place of inherited laws."""
    if kind is None:
        return cell
    ageing = None if has_ageing_kernel(kind) else cell.ageing
    return attrs.evolve(cell, physics=read_on_top(kind, {}, cell.physics), ageing=ageing)


def sheet_of(data: dict[str, Any]) -> DataSheet:
    return section(DataSheet, {key: data[key] for key in SHEET_KEYS if key in data})


def cell_from_data(data: Any, physics: type[Physics] | None = None) -> CellModel:
    data = check_keys(yaml_file.without_format(data), ["format", *CELL_KEYS | SHEET_KEYS])
    sheet = sheet_of(data)
    stated = [key for key in data if key not in SHEET_KEYS or getattr(sheet, key)]
    data = {key: data[key] for key in stated if key in CELL_KEYS}
    base = one_v = None
    if data.get("chemistry") is not None:
        with under("chemistry"):
            chemistry = registry().find("chemistry", data.pop("chemistry"))
            base = chemistry_cell(chemistry)
        borrowed = tuple(part for part in base.borrowed if not {*OWN_BY[part]} & {*stated})
        one_v, base = base.nominal_voltage_v, _resized(base, chemistry, data)
        if data.get("nominal_voltage_v") is not None:
            with under("nominal_voltage_v"):
                base = as_block(base, number(data["nominal_voltage_v"]))
        ageing = base.ageing and base.ageing.beneath(data.get("ageing"))
        base = attrs.evolve(base, borrowed=borrowed, ageing=ageing)
    inherited = base.physics if base else None
    if base and physics and has_ageing_kernel(physics):
        base = attrs.evolve(base, ageing=None)
    with under("physics"):
        if physics:
            data["physics"] = read_on_top(physics, data.get("physics") or {}, inherited)
        elif data.get("physics") is not None:
            if inherited is None:
                raise InputError("only a chemistry with a kernel of its own takes this section")
            data["physics"] = section(type(inherited), data["physics"], inherited)
    cell = section(CellModel, data, base)
    check_sheet(sheet, cell)
    if "nominal_voltage_v" in data:
        check_nominal_voltage(cell, one_v)
    if sheet == DataSheet():
        return cell
    return section(CellModel, data, corrected(cell, sheet, stated))  # what is spelled out stays


def _resized(cell: CellModel, chemistry: Chemistry, data: dict[str, Any]) -> CellModel:
    """The chemistry's cell at the size that `data` states, which is then also its rating."""
    for key in ("capacity_ah", "rated_capacity_ah"):
        if data.get(key) is not None:
            with under(key):
                if not 1e-9 <= (given := number(data[key])) <= 1e9:
                    raise InputError(
                        f"found {shown(data[key])}, but it must be above 0 (1e-9 to 1e9)"
                    )
            size = cell.capacity_ah if key == "capacity_ah" else cell.one_c_a
            rating = given if key == "rated_capacity_ah" else None
            bundle = attrs.evolve(cell.scaled(given / size), rated_capacity_ah=rating)
            return usual_for_its_size(bundle, cell.capacity_ah, _large(chemistry))
    return cell
