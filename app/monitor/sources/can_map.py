"""The file that says which bus to listen to, and which of a DBC's signals is which reading."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

import cantools
from attrs import field, frozen

from cellwarden.app.monitor.bus import Bus
from cellwarden.lab.logs.units import UNITS, base_unit, unit_of
from cellwarden.plugins import InputError, positive, yaml_file
from cellwarden.plugins.errors import shown, under, unknown
from cellwarden.plugins.schema import check_keys, section

DIMENSIONS = {
    "current": "current",
    "voltage": "voltage",
    "group_voltage": "voltage",
    "temperature": "temperature",
    "ambient": "temperature",
}


@frozen(kw_only=True)
class _File:
    bus: Bus
    dbc: Path
    signals: Any
    units: Any = None
    sign: Literal["discharge-positive", "charge-positive"] = "discharge-positive"
    timeout_s: float = field(default=3.0, validator=positive)


@frozen
class Signal:
    """One reading: a DBC's message and signal, and the unit of its values."""

    message: Any
    signal: Any
    unit: str


@frozen(kw_only=True)
class CanMap:
    bus: Bus
    signals: dict[str, list[Signal]]
    frame_ids: set[tuple[int, bool]]  # of all in the DBC, and whether each is extended
    sign: float
    timeout_s: float


def load_dbc(path: Path) -> Any:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", file=str(path)) from None
    text = data.decode(yaml_file.encoding_of(data), "replace")
    try:
        # Real files often hold some message with overlapping signals, which need not stop us.
        return cantools.database.load_string(text, "dbc", strict=False)
    except Exception as error:
        raise InputError(f"is not a DBC file: {str(error)[:200]}", file=str(path)) from None


def _matches(name: Any, dbc: Any) -> list[tuple[Any, Any]]:
    """The signals that `Signal` or `Message.Signal` names, in the order of the numbers at `*`."""
    if not isinstance(name, str):
        raise InputError(f"found {shown(name)}, but expected a signal's name")
    pattern = re.compile(r"(\d+)".join(map(re.escape, name.split("*"))))
    every = {f"{m.name}.{s.name}": (m, s) for m in dbc.messages for s in m.signals}
    found: dict[tuple[int, ...], str] = {}
    for full, (_, signal) in every.items():
        match = pattern.fullmatch(full if "." in name else signal.name)
        if match and (other := found.setdefault(tuple(map(int, match.groups())), full)) != full:
            raise InputError(f"{name!r} is both {other} and {full}: write MESSAGE.SIGNAL")
    if not found:
        names = every if "." in name else {signal.name for _, signal in every.values()}
        by_case = {each.lower(): each for each in names}
        said = unknown("signal", name, by_case).partition(" Valid:")[0]
        raise InputError(re.sub(r"(?<=mean ')\S+(?=')", lambda word: by_case[word[0]], said))
    return [every[full] for _, full in sorted(found.items())]


def _unit(quantity: str, signal: Any, stated: Any) -> str:
    text = str(stated or signal.unit or base_unit(DIMENSIONS[quantity]))
    valid = [name for name, unit in UNITS.items() if unit.dimension == DIMENSIONS[quantity]]
    if (unit := unit_of(text)) not in valid:
        rule = f"{signal.name} is in {shown(text)}, which is none of {', '.join(valid)}"
        raise InputError(f"{rule}: say which it is, as in `units: {{{quantity}: {valid[0]}}}`")
    return str(unit)


def _signals(quantity: str, names: Any, unit: Any, dbc: Any) -> Iterator[Signal]:
    pairs = [
        pair
        for name in (names if isinstance(names, list) else [names])
        for pair in _matches(name, dbc)
    ]
    if len(pairs) != 1 and quantity not in ("group_voltage", "temperature"):
        raise InputError(f"names {len(pairs)} signals, but takes one")
    for message, signal in pairs:
        yield Signal(message, signal, _unit(quantity, signal, unit))


def load_map(path: Path) -> CanMap:
    with yaml_file.opened(path) as data:
        file = section(_File, yaml_file.without_format(data), folder=path.parent)
        dbc, signals = load_dbc(file.dbc), {}
        with under("units"):
            units = check_keys(file.units or {}, DIMENSIONS)
        with under("signals"):
            for quantity, names in check_keys(file.signals, DIMENSIONS).items():
                with under(quantity):
                    signals[quantity] = list(_signals(quantity, names, units.get(quantity), dbc))
            if "current" not in signals or not (
                signals.get("voltage") or signals.get("group_voltage")
            ):
                raise InputError("needs `current`, and `voltage` or `group_voltage`")
    return CanMap(
        bus=file.bus,
        signals=signals,
        frame_ids={(each.frame_id, each.is_extended_frame) for each in dbc.messages},
        sign=-1.0 if file.sign == "charge-positive" else 1.0,
        timeout_s=file.timeout_s,
    )
