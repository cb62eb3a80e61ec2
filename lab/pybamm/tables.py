"""Samples a function of SoC, temperature and current until a linear table follows it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cellwarden.plugins import Floats, Table

Span = tuple[float, float]
# Gives the values at some points, and the error that each may have.
Sample = Callable[[Floats, Floats, Floats], tuple[Floats, Any]]

MOST_VALUES = 100_000  # so that a cell's seven tables fit in one cell file
FINEST = 1e-6  # of an axis; a jump or a pole is followed no further
CHECKED = (0.25, 0.5, 0.75)  # the middle alone would miss an S-shaped error


def tabulate(sample: Sample, axes: list[Floats]) -> tuple[Table, float]:
    """A table that starts from the points of `axes`, and its worst error over that allowed."""
    values, allowed = _on_grid(sample, axes)
    # An axis that makes no difference keeps its ends, where a current weighs most, until the last.
    axes = [
        axis[[0, -1]] if _is_idle(sample, axes, values, allowed, k) else axis
        for k, axis in enumerate(axes)
    ]
    while True:
        values, allowed = _on_grid(sample, axes)
        excesses = [_excess(sample, axes, values, k) for k in range(3)]
        worst = max(float(excess.max()) for excess in excesses)
        # Worst first, so that a table that runs out of room has spent it well.
        finer = [
            np.union1d(axis, (axis[:-1] + np.diff(axis) / 2)[excess > max(1, worst / 4)])
            for axis, excess in zip(axes, excesses, strict=True)
        ]
        if worst <= 1 or np.prod([len(axis) for axis in finer]) > MOST_VALUES:
            break
        axes = finer
    for k in range(3):
        if _is_level(values, allowed, k):
            values, allowed = values.take([0], k), allowed.min(k, keepdims=True)
            axes[k] = np.zeros(1)
    return Table([float(f"{value:.9g}") for value in values.flat], *axes), worst


def _on_grid(sample: Sample, axes: list[Floats]) -> tuple[Floats, Floats]:
    soc, celsius, amps = np.meshgrid(*axes, indexing="ij")
    values, allowed = sample(soc, celsius, amps)
    return values, np.broadcast_to(np.maximum(allowed, 1e-300), values.shape)


def _is_level(values: Floats, allowed: Floats, k: int) -> bool:
    return bool((np.ptp(values, axis=k) <= allowed.min(axis=k) / 10).all())


def _is_idle(sample: Sample, axes: list[Floats], values: Floats, allowed: Floats, k: int) -> bool:
    return _is_level(values, allowed, k) and _excess(sample, axes, values, k).max() <= 0.1


def _excess(sample: Sample, axes: list[Floats], values: Floats, k: int) -> Floats:
    """For each interval of axis `k`, the worst error within it over the error allowed."""
    axis, widths = axes[k], np.diff(axes[k])
    starts, rises = np.delete(values, -1, axis=k), np.diff(values, axis=k)
    worst = np.zeros(len(widths))
    for share in CHECKED:
        true, allowed = _on_grid(sample, [*axes[:k], axis[:-1] + share * widths, *axes[k + 1 :]])
        excess = np.abs(starts + share * rises - true) / allowed
        worst = np.maximum(worst, np.moveaxis(excess, k, 0).max(axis=(1, 2)))
    return np.where(widths > FINEST * np.ptp(axis), worst, 0.0)
