"""Checks on the arguments of `step`, `update` and `run`, made before anything changes."""

import math
from typing import Any

import numpy as np

from cellwarden.plugins import Floats
from cellwarden.plugins.errors import InputError, shown

HUGE = 1e12


def within(name: str, value: Any, least: float = -HUGE, most: float = HUGE) -> float:
    try:
        number = math.nan if isinstance(value, str | bytes) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not least <= number <= most:
        raise InputError(
            f"found {shown(value)}, but expected a finite number from {least:g} to {most:g}", name
        )
    return number


def numbers(name: str, values: Any, *shapes: tuple[int, ...]) -> Floats:
    """An array of one of the `shapes`, or one number for them all."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"found {shown(values)}, but expected numbers", name) from None
    if array.ndim and array.shape not in shapes:
        wanted = " or ".join(map(str, shapes))
        raise InputError(f"has shape {array.shape}, but this pack needs {wanted}", name)
    return array
