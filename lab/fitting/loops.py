"""The recurrences of the fit, which NumPy cannot vectorise."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from cellwarden.engine.cache import cached_njit
from cellwarden.plugins import Floats

F = TypeVar("F", bound=Callable[..., Any])
Indices = NDArray[np.intp]


def compiled(function: F) -> F:
    jitted: F = cached_njit(function, nogil=True, error_model="numpy")
    return jitted


@compiled
def relax(decay: Floats, drive: Floats) -> Floats:
    """level[k] = decay[k] * level[k - 1] + drive[k]."""
    levels, level = np.empty(len(decay)), 0.0
    for k in range(len(decay)):
        level = decay[k] * level + drive[k]
        levels[k] = level
    return levels


@compiled
def interval_ends(time_s: Floats, c_rate: Floats, coarseness: float) -> NDArray[np.bool_]:
    """Which rows to keep: all around a change of current, and ever fewer as it lasts."""
    keep = np.ones(len(time_s), np.bool_)
    start_s, changed_s, rate = time_s[0], time_s[0], c_rate[0]
    for k in range(1, len(time_s) - 1):
        if abs(c_rate[k] - rate) > 0.03 * coarseness:
            changed_s, rate = time_s[k - 1], c_rate[k]
        longest_s = min(0.1 * (time_s[k] - changed_s), 5.0 / (abs(rate) + 0.02)) * coarseness
        changes_next = abs(c_rate[k + 1] - rate) > 0.03 * coarseness
        keep[k] = changes_next or time_s[k + 1] - start_s > longest_s
        if keep[k]:
            start_s = time_s[k]
    return keep
