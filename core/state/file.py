"""The JSON text of a saved snapshot."""

import json
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cellwarden.plugins import InputError
from cellwarden.plugins.errors import shown, under

from .named import NamedState, Part

FORMAT = 1
KIND = "cellwarden snapshot"


def _listed(values: NDArray[Any]) -> Any:
    """JSON has no number for NaN or infinity, so those are written as text."""
    odd = ~np.isfinite(values)
    if not odd.any():
        return values.tolist()
    mixed = values.astype(object)
    mixed[odd] = values[odd].astype(str)
    return mixed.tolist()


def to_text(state: NamedState) -> str:
    head = {
        "kind": KIND,
        "format": FORMAT,
        "fits": state.pack,
        "digests": {"cell": state.cell, "memory": state.memory},
    }
    parts = {
        name: {"version": part.version, "fields": {k: _listed(v) for k, v in part.fields.items()}}
        for name, part in state.parts.items()
    }

    def lines(items: dict[str, Any], indent: str) -> str:
        return ",\n".join(f"{indent}{json.dumps(k)}: {json.dumps(v)}" for k, v in items.items())

    return f'{{\n{lines(head, " ")},\n "state": {{\n{lines(parts, "  ")}\n }}\n}}\n'


def _entry(data: Any, key: str, kind: type) -> Any:
    found = data.get(key) if isinstance(data, dict) else None
    if not isinstance(found, kind):
        raise InputError(f"found {shown(found)}: the snapshot is damaged", key)
    return found


def _array(key: str, listed: Any) -> NDArray[Any]:
    try:
        values = np.array(listed)
        if values.dtype.kind in "ifU":
            return values if values.dtype.kind == "i" else np.array(listed, dtype=float)
    except ValueError:
        pass
    raise InputError(f"found {shown(listed)}, but expected numbers", key)


def _part(name: str, data: Any) -> Part:
    with under("state", name):
        fields = {key: _array(key, each) for key, each in _entry(data, "fields", dict).items()}
        return Part(_entry(data, "version", int), fields)


def from_text(text: str | bytes) -> NamedState:
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not a snapshot, or is cut short: {error}") from None
    if not isinstance(data, dict) or data.get("kind") != KIND:
        raise InputError("is not a snapshot")
    if (version := _entry(data, "format", int)) > FORMAT:
        raise InputError(
            f"has format {version}, and this Cellwarden reads up to {FORMAT}: upgrade Cellwarden"
        )
    digests = _entry(data, "digests", dict)
    return NamedState(
        pack=_entry(data, "fits", dict),
        cell=_entry(digests, "cell", str),
        memory=_entry(digests, "memory", str),
        parts={name: _part(name, part) for name, part in _entry(data, "state", dict).items()},
    )
