"""Reads and writes cell files, which inherit from a chemistry what they leave out."""

import functools
import os
from pathlib import Path
from typing import Any

import attrs

from . import yaml_file
from .cell import CellModel
from .contract import Chemistry, Physics
from .errors import InputError, shown, under, unknown
from .registry import registry
from .schema import check_keys, number, section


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
        cell = chemistry.cell
    else:
        with yaml_file.opened(Path(chemistry.cell)) as data:
            data = yaml_file.without_format(data)
            if str(data.get("chemistry")).lower() == chemistry.name.lower():
                del data["chemistry"]
            cell = cell_from_data(data, chemistry.physics)
    physics = cell.physics or (chemistry.physics and chemistry.physics())
    name = chemistry.name.lower()
    return attrs.evolve(cell, chemistry=name, name=cell.name or name, physics=physics)


def cell_from_data(data: Any, physics: type[Physics] | None = None) -> CellModel:
    data = yaml_file.without_format(data)
    check_keys(data, ["format", *attrs.fields_dict(CellModel)])
    base = None
    if data.get("chemistry") is not None:
        with under("chemistry"):
            base = chemistry_cell(registry().find("chemistry", data.pop("chemistry")))
        base = _resized(base, data)
        physics = physics or (type(base.physics) if base.physics else None)
    if data.get("physics") is not None:
        with under("physics"):
            if physics is None:
                raise InputError("only a chemistry with a kernel of its own takes this section")
            inherited = base.physics if base and isinstance(base.physics, physics) else None
            data["physics"] = section(physics, data["physics"], inherited)
    return section(CellModel, data, base)


def _resized(cell: CellModel, data: dict[str, Any]) -> CellModel:
    """The chemistry's cell at the size that `data` states, which is then also its rating."""
    for key in ("capacity_ah", "rated_capacity_ah"):
        if data.get(key) is not None:
            with under(key):
                if not 1e-9 <= number(data[key]) <= 1e9:
                    raise InputError(
                        f"found {shown(data[key])}, but it must be above 0 (1e-9 to 1e9)"
                    )
            size = cell.capacity_ah if key == "capacity_ah" else cell.one_c_a
            return attrs.evolve(cell.scaled(data[key] / size), rated_capacity_ah=None)
    return cell
