"""The unknowns of the fit, in forms that cannot leave the physical range.

A table is its prior times the exponential of a smooth correction, so it stays positive and keeps
the prior's shape where the logs say nothing. The OCV is a sum of such positive rises.
"""

import itertools
from typing import Any

import attrs
import numpy as np
from attrs import frozen
from scipy import sparse
from scipy.linalg import block_diag

from cellwarden.plugins import Floats, Table
from cellwarden.plugins.gauges import STEEPNESS

Sparse = Any
Point = tuple[Floats, Floats, Floats]  # SoC, temperature and current, for every row


def _corners(axis: Floats, x: Floats) -> list[tuple[Any, Floats]]:
    if len(axis) == 1:
        return [(0, np.ones(len(x)))]
    place = np.interp(x, axis, np.arange(len(axis)))
    low = np.minimum(place.astype(np.intp), len(axis) - 2)
    return [(low, 1 - (place - low)), (low + 1, place - low)]


def weights(table: Table, point: Point) -> Sparse:
    """The matrix that takes a table's values to its value at every row."""
    axes = (table.soc, table.temperature_c, table.current_a)
    corners = list(itertools.product(*map(_corners, map(np.array, axes), point)))
    _, warm, amps = table.shape
    count = len(point[0])
    shares, nodes = np.empty((count, len(corners))), np.empty((count, len(corners)), np.intp)
    for corner, ((i, u), (j, v), (k, w)) in enumerate(corners):
        shares[:, corner], nodes[:, corner] = u * v * w, (i * warm + j) * amps + k
    starts = np.arange(0, shares.size + 1, len(corners))
    return sparse.csr_array((shares.ravel(), nodes.ravel(), starts), (count, len(table.values)))


def differences(size: int, order: int = 1) -> Floats:
    return np.diff(np.eye(size), order, axis=0)


@frozen(eq=False)
class Surface:
    """A table with the logarithm `log(prior) + spread @ unknowns`, held back by `penalty`."""

    prior: Table
    spread: Sparse
    penalty: Floats
    reach: float  # no unknown goes further than this from 0

    @property
    def size(self) -> int:
        return int(self.spread.shape[1])

    def values(self, unknowns: Floats) -> Floats:
        return np.asarray(self.prior.values * np.exp(self.spread @ unknowns))

    def slopes(self, unknowns: Floats) -> Sparse:
        return sparse.diags_array(self.values(unknowns)) @ self.spread

    def table(self, unknowns: Floats) -> Table:
        return attrs.evolve(self.prior, values=self.values(unknowns))


def surface(prior: Table, freedom: float, reach: float = 6.0) -> Surface:
    """A correction over SoC and temperature, plus one over temperature and current.

    Each penalty is the reciprocal of how far, in e-folds, a cell may plausibly stray. `freedom` is
    that distance for the level as a whole.
    """
    socs, warm, amps = prior.shape
    over_soc, over_warm, over_amps = (differences(size) for size in prior.shape)
    spread: list[Sparse] = [sparse.kron(sparse.eye_array(socs * warm), np.ones((amps, 1)))]
    shape = [
        np.kron(over_soc, np.full((1, warm), 1 / warm)) / 0.3,
        np.kron(np.full((1, socs), 1 / socs), over_warm) / 0.3,
        np.kron(over_soc, over_warm) / 0.12,
        np.kron(np.eye(socs), differences(warm, 2)) / 0.05,  # Arrhenius's law is nearly straight
    ]
    level = np.full((1, socs * warm), 1 / (socs * warm * freedom))
    penalties = [np.vstack([level, *shape])]
    if amps > 1:
        # The point at no current is left out, since the first correction already sets it.
        moving = np.eye(amps)[:, np.array(prior.current_a) != 0]
        spread.append(
            sparse.kron(sparse.coo_array(np.ones((socs, 1))), np.kron(np.eye(warm), moving))
        )
        steps = over_amps @ moving
        by_current = [np.kron(np.eye(warm), steps) / 0.3, np.kron(over_warm, steps) / 0.1]
        penalties.append(np.vstack(by_current))
    return Surface(prior, sparse.hstack(spread, format="csr"), block_diag(*penalties), reach)


@frozen(eq=False)
class Curve:
    """The OCV: its shift at mid SoC, then the logarithm of each rise over the prior's."""

    prior: Table

    @property
    def size(self) -> int:
        return len(self.prior.soc)

    @property
    def penalty(self) -> Floats:
        rises = np.eye(self.size)[1:]
        return np.vstack([differences(self.size - 1) @ rises / 0.4, rises / 3])

    def unknowns_for(self, volts: Floats) -> Floats:
        ratios = np.clip(np.diff(volts) / np.diff(self.prior.values), 0.1, 10)
        unknowns = np.r_[0.0, np.log(ratios)]
        unknowns[0] = np.median(volts - self.values(unknowns))
        return np.asarray(unknowns)

    def _rises(self, unknowns: Floats) -> Floats:
        return np.asarray(np.diff(self.prior.values) * np.exp(unknowns[1:]))

    def _from_middle(self) -> Floats:
        """Sums rises outwards from the middle, so that a change at one end moves only that end."""
        sums = np.tri(self.size, self.size - 1, -1)
        return np.asarray(sums - sums[self.size // 2])

    def values(self, unknowns: Floats) -> Floats:
        middle_v = self.prior.values[self.size // 2] + unknowns[0]
        return np.asarray(middle_v + self._from_middle() @ self._rises(unknowns))

    def slopes(self, unknowns: Floats) -> Floats:
        return np.column_stack([np.ones(self.size), self._from_middle() * self._rises(unknowns)])

    def table(self, unknowns: Floats) -> Table:
        return attrs.evolve(self.prior, values=self.values(unknowns))

    def at(self, unknowns: Floats, soc: Floats) -> tuple[Floats, Floats]:
        """Voltage and slope, continued beyond the ends as a simulated cell's are."""
        axis, volts = np.array(self.prior.soc), self.values(unknowns)
        slopes = np.diff(volts) / np.diff(axis)
        steep = STEEPNESS * np.trapezoid(volts, axis)
        slopes = np.r_[max(slopes[0], steep), slopes, max(slopes[-1], steep)]
        slope = slopes[np.searchsorted(axis[:-1], soc, "right") + (soc > 1)]
        return np.interp(soc, axis, volts) + slope * (soc - np.clip(soc, 0, 1)), slope
