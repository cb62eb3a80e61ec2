"""Reads a descriptor from a file, a name or a mapping, and resolves the plugins that it names."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import attrs

from cellwarden.plugins import Balancer, CellModel, Estimator, Limits, yaml_file
from cellwarden.plugins.cell_file import cell_from_data, is_bare_name, read_cell
from cellwarden.plugins.contract import Simulate
from cellwarden.plugins.errors import InputError, shown, under, unknown
from cellwarden.plugins.registry import KINDS, registry
from cellwarden.plugins.schema import check_keys, section
from cellwarden.profiles import built_in_packs
from cellwarden.profiles.load import LoadReader, LogReader

from .levels import check_charging, check_limits
from .nominal import battery_of, string_of
from .sections import Balancing, Descriptor, Initial, Protection

Source = str | os.PathLike[str] | dict[str, Any] | CellModel | Descriptor
HOST = "host"  # the strategy that leaves the balancer to the program


@contextmanager
def opened(source: Source) -> Iterator[tuple[dict[str, Any], Path]]:
    """The mapping that `source` stands for, and the folder that its paths start from."""
    if isinstance(source, CellModel):
        yield {"cell": source}, Path()
    elif isinstance(source, dict):
        yield _as_pack(source), Path()
    elif not isinstance(source, str | os.PathLike):
        raise InputError(f"found {shown(source)}, but expected a path, a name or a dict")
    elif isinstance(source, str) and registry().get("chemistry", source):
        yield {"cell": source}, Path()
    else:
        path = _locate(source)
        with yaml_file.opened(path) as data:
            yield _as_pack(data), path.parent


def _locate(source: str | os.PathLike[str]) -> Path:
    packs = built_in_packs()
    if isinstance(source, str) and source.lower() in packs:
        return packs[source.lower()]
    if is_bare_name(source) and not os.path.exists(source):  # noqa: PTH110
        names = [*packs, *registry().names("chemistry")]
        raise InputError(unknown("file, pack or chemistry", source, names) + registry().excuses())
    return Path(source).expanduser()


def _as_pack(content: Any) -> dict[str, Any]:
    """A cell file means a pack of that one cell."""
    data = yaml_file.without_format(content)
    if "cell" not in data and data.keys() & {"chemistry", "capacity_ah", "ocv_v"}:
        return {"cell": cell_from_data(data)}
    return data


def resolve(
    data: dict[str, Any], folder: Path, read_log: LogReader | None, simulate: Simulate
) -> Descriptor:
    plain = dict(check_keys(data, ["format", *attrs.fields_dict(Descriptor)]))
    if plain.get("cell") is None:
        raise InputError("the key 'cell' is missing: give a chemistry, a cell file or a cell")
    for key in ("cell", "bms_cell"):
        with under(key):
            plain[key] = None if plain.get(key) is None else read_cell(plain[key], folder)
    plain.setdefault("name", plain["cell"].name)
    named = {key: plain.pop(key, None) for key in ("estimators", "balancer", "load")}
    protection = plain.pop("protection", True)
    pack = section(Descriptor, plain, folder=folder)
    if pack.initial.rest_voltage_v and pack.initial.soc != Initial().soc:
        raise InputError("give either `soc` or `rest_voltage_v`", "initial")
    with under("protection"):
        pack = attrs.evolve(pack, protection=_protection(protection, pack))
        if pack.protection:
            check_limits(pack.protection, pack)
    for key in ("cell", "bms_cell"):
        with under(key):
            check_charging(getattr(pack, key) or pack.cell, pack.layout.series)
    with under("estimators"):
        pack = attrs.evolve(pack, estimators=_estimators(named["estimators"], folder))
    with under("balancer"):
        pack = attrs.evolve(pack, balancer=_balancing(named["balancer"], pack, folder, simulate))
    with under("load"):
        load = () if named["load"] is None else LoadReader(folder, read_log)(named["load"])
    return attrs.evolve(pack, load=load)


def _check_window(cell: CellModel, limits: Limits) -> None:
    """Limits inherited by a cell of some other voltage would trip at once."""
    for limit, sign in ((limits.max_voltage_v, 1), (limits.min_voltage_v, -1)):
        if limit and limit.trip is not None and sign * (cell.mean_ocv_v - limit.trip) > 0:
            raise InputError(
                f"the cell rests at about {cell.mean_ocv_v:.3g} V, beyond its own limit of "
                f"{limit.trip:g} V. `ocv_v` is one cell's: for a block, use `layout`, or give the "
                "cell `limits` and `charging` of its own"
            )


def _protection(data: Any, pack: Descriptor) -> Protection | None:
    if data is None:
        raise InputError("found nothing, but expected true, false or limits of your own")
    if data is False or (data is True and not pack.nominal_cell.limits):
        return None
    if isinstance(data, Protection):
        return data
    limits = (pack.nominal_cell.limits or Limits()).scaled(pack.layout.parallel)
    if data is True:
        _check_window(pack.nominal_cell, limits)
    base = Protection(**attrs.asdict(limits, recurse=False))
    return base if data is True else section(Protection, data, base)


def plugin_options(kind: str, data: Any, folder: Path, also: tuple[str, ...] = ()) -> Any:
    """A plugin's options, from its name or from a mapping with `kind`."""
    if isinstance(data, KINDS[kind][1]):
        return data
    if isinstance(data, str):
        return section(registry().find(kind, data), {}, folder=folder)
    if not isinstance(data, dict) or "kind" not in data:
        names = ", ".join(registry().names(kind))
        raise InputError(f"found {shown(data)}, but expected a name or a `kind`, one of: {names}")
    with under("kind"):
        options = registry().find(kind, data["kind"])
    check_keys(data, ["kind", *attrs.fields_dict(options), *also])
    own = {key: value for key, value in data.items() if key not in ("kind", *also)}
    return section(options, own, folder=folder)


def _says(data: Any, word: str) -> bool:
    return str(data).strip().lower() == word


def _estimators(data: Any, folder: Path) -> tuple[Estimator, ...]:
    items = data if isinstance(data, list | tuple) else [] if _says(data, "none") else [data]
    named: dict[str, Estimator] = {}
    for index, item in enumerate(items):
        with under(index):
            estimator = plugin_options("estimator", item, folder)
            name = estimator.name or estimator.kind
            if name in named and estimator.name:
                raise InputError(f"another estimator is already called {name!r}", "name")
            name = f"{name}_{index + 1}" if name in named else name
            named[name] = attrs.evolve(estimator, name=name)
    return tuple(named.values())


def _balancing(data: Any, pack: Descriptor, folder: Path, simulate: Simulate) -> Balancing | None:
    if data is False or _says(data, "none"):
        return None
    balancer: Balancer = plugin_options("balancer", data, folder, also=("strategy",))
    wanted = data.get("strategy") if isinstance(data, dict) else None
    if _says(wanted, HOST):
        return Balancing(balancer, None)
    if pack.sensors.voltage.per == "pack":
        raise InputError("a strategy cannot tell groups apart with `sensors.voltage.per: pack`")
    with under("strategy"):
        if wanted is None:
            battery = battery_of(string_of(pack, 0), simulate)
            strategy = balancer.default_strategy(battery, bool(pack.estimators))
        else:
            strategy = plugin_options("strategy", wanted, folder)
        if strategy.needs_soc and not pack.estimators:
            raise InputError(
                f"{strategy.kind!r} needs SoC: add an estimator, as in `estimators: [ekf]`"
            )
    return Balancing(balancer, strategy)
