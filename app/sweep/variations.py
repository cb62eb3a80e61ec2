"""Reads what a sweep varies: keys, and the values for each."""

import math
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from cellwarden.plugins import yaml_file
from cellwarden.plugins.errors import InputError, shown, under

Variations = dict[str, list[Any]]


def _from_text(text: object) -> tuple[str, list[Any]]:
    if not isinstance(text, str) or not all(part.strip() for part in text.partition("=")):
        raise InputError(f"found {shown(text)}, but expected KEY=A,B,C")
    key, _, values = text.partition("=")
    try:
        return key, yaml_file.parse(f"[{values}]")[0]
    except InputError as error:
        raise InputError(f"{shown(values)} {error.rule}", key) from None


def read_variations(vary: Mapping[str, Iterable[Any]] | Iterable[str]) -> Variations:
    variations: Variations = {}
    with under("vary"):
        if not isinstance(vary, Iterable):
            raise InputError(f"found {shown(vary)}, but expected a mapping of keys to values")
        texts = [vary] if isinstance(vary, str) else vary
        for given, values in vary.items() if isinstance(vary, Mapping) else map(_from_text, texts):
            key = str(given).strip()
            if not all(key.split(".")):
                raise InputError(f"found {shown(key)}, but expected a key such as cell.capacity_ah")
            if key in variations:
                raise InputError("is varied twice: give all its values at once", key)
            if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
                raise InputError(f"found {shown(values)}, but expected a list of values", key)
            variations[key] = [v.item() if isinstance(v, np.generic) else v for v in values]
            if not variations[key]:
                raise InputError("has no values", key)
    return variations


def is_none(value: object) -> bool:
    return value is None or (isinstance(value, str) and value.lower() == "none")


def label(value: Any) -> str | float | bool:
    """A value as one cell of a table: a number or a truth stays one, and the rest is text."""
    if is_none(value):
        return "none"
    if isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {as_written(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(as_written, value)) + "]"
    if isinstance(value, os.PathLike):
        return str(value)
    return str(getattr(value, "name", None) or value)


def as_written(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(label(value))
