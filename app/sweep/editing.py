"""Sets a dotted key in a descriptor's data, spelling out any shorthand on the way to it."""

from pathlib import Path
from typing import Any

import attrs

from cellwarden.core.descriptor.reading import HOST
from cellwarden.core.descriptor.sections import Layout
from cellwarden.core.loading import from_data
from cellwarden.plugins import CellModel, yaml_file
from cellwarden.plugins.cell_file import read_cell
from cellwarden.plugins.errors import InputError, Key, shown, under, unknown
from cellwarden.plugins.registry import registry
from cellwarden.plugins.schema import unstructure

from .variations import is_none

STRATEGY = ("balancer", "strategy")


def is_off(value: object) -> bool:
    return value is False or is_none(value)


def with_value(data: dict[str, Any], key: str, value: Any, folder: Path) -> dict[str, Any]:
    """A copy of `data` in which `key` holds `value`. List items count from 1."""
    parts = key.split(".")
    if is_none(value):
        if parts == ["balancer", "kind"]:
            return {**data, "balancer": None}
        # A missing strategy would mean the default one, and here there is no host to command.
        value = HOST if tuple(parts) == STRATEGY else None
    edited: dict[str, Any] = _Editor(data, folder).put(data, (), parts, value)
    return edited


@attrs.frozen
class _Editor:
    data: dict[str, Any]
    folder: Path

    def put(self, node: Any, at: Key, parts: list[str], value: Any) -> Any:
        if not parts:
            return value
        part, rest = parts[0], parts[1:]
        node = self._spelled_out(node, at, part)
        if isinstance(node, dict):
            return {**node, part: self.put(node.get(part), (*at, part), rest, value)}
        if not isinstance(node, list | tuple):
            raise InputError(f"holds {shown(node)}, which has no key {shown(part)}", *at)
        numbers = [str(index + 1) for index in range(len(node))]
        if part not in numbers:
            valid = f"whose items count from 1 to {len(node)}" if node else "and it is empty"
            raise InputError(f"found the key {shown(part)}, but this is a list, {valid}", *at)
        index, items = numbers.index(part), list(node)
        items[index] = self.put(items[index], (*at, index), rest, value)
        return items

    def _spelled_out(self, node: Any, at: Key, part: str) -> Any:
        if at in (("estimators",), ("load",)) and not isinstance(node, list | tuple):
            return [] if is_off(node) else [node]
        if isinstance(node, dict | list | tuple):
            return node
        if at == ("cell",):
            with under("cell"):
                return self._cell(node)
        if at == ("layout",) and node is not None:
            with under("layout"):
                return unstructure(node if isinstance(node, Layout) else Layout.from_data(node))
        if at == ("balancer",) and is_off(node):
            if part != "kind":
                raise InputError("there is none: give the pack one, or vary `balancer` too", *at)
            return {}
        is_plugin = at in (("balancer",), STRATEGY) or at[:-1] == ("estimators",)
        if is_plugin and isinstance(node, str):
            return {"kind": node}
        needs_default = part.isdecimal() or (at == STRATEGY and part != "kind")
        if isinstance(node, bool | None) and not needs_default:
            return {}
        return self._as_resolved(at, node)

    def _cell(self, source: Any) -> Any:
        cell = read_cell(source, self.folder)
        if isinstance(source, CellModel):
            return unstructure(cell)
        if isinstance(source, str) and registry().get("chemistry", source):
            return {"chemistry": source}
        with yaml_file.opened(self.folder / Path(source).expanduser()) as data:
            return yaml_file.without_format(data)

    def _as_resolved(self, at: Key, node: Any) -> Any:
        """What the loaded descriptor holds here: an inherited list, a default or a shorthand."""
        found: Any = from_data(self.data, self.folder)
        for depth, part in enumerate(at):
            if isinstance(part, int):
                found = found[part] if isinstance(found, tuple) and part < len(found) else None
            elif not attrs.has(type(found)):
                return node
            elif part in (valid := attrs.fields_dict(type(found))):
                found = getattr(found, part)
            else:
                raise InputError(unknown("key", part, valid), *at[: depth + 1])
        data = node if found is None else unstructure(found)
        return {"kind": found.kind, **data} if hasattr(found, "kind") else data
