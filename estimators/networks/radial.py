"""The radial-basis network: k-means centres, Gaussian units, and ridge regression."""

import math

import numpy as np
from attrs import frozen

from cellwarden.plugins import Floats

from .robust import trust

KMEANS_PASSES = 12
REWEIGHINGS = 4


def _squared_distances(points: Floats, centres: Floats) -> Floats:
    squares: Floats = (points**2).sum(1)[:, None] - 2 * points @ centres.T + (centres**2).sum(1)
    return squares


def units(points: Floats, centres: Floats, spread: float) -> Floats:
    """Each unit gives one half at `spread` from its centre."""
    return np.exp(-math.log(2) / spread**2 * _squared_distances(points, centres))


def _design(points: Floats, centres: Floats, spread: float) -> Floats:
    return np.column_stack([units(points, centres, spread), points, np.ones(len(points))])


@frozen(eq=False)
class Radial:
    """`coefficients` weigh the units, then the inputs themselves, and end with the bias."""

    centres: Floats
    spread: float
    coefficients: Floats

    def __call__(self, points: Floats) -> Floats:
        return _design(points, self.centres, self.spread) @ self.coefficients

    def suits(self, inputs: int) -> bool:
        count = len(self.centres)
        shapes = self.centres.shape, self.coefficients.shape
        return 1e-6 <= self.spread <= 1e6 and shapes == ((count, inputs), (count + inputs + 1,))


def _kmeans(points: Floats, count: int, random: np.random.Generator) -> Floats:
    points = random.permutation(points)[: 30 * count]
    centres = points[:count].copy()
    for _ in range(KMEANS_PASSES):
        nearest = _squared_distances(points, centres).argmin(1)
        members, sums = np.bincount(nearest, minlength=len(centres)), np.zeros_like(centres)
        np.add.at(sums, nearest, points)
        centres[members > 0] = sums[members > 0] / members[members > 0, None]
    return centres


def fit_radial(
    points: Floats,
    soc: Floats,
    count: int,
    spread: float,
    ridge: float,
    random: np.random.Generator,
) -> Radial:
    centres = _kmeans(points, count, random)
    design = _design(points, centres, spread)
    penalty, root = ridge * len(soc) * np.eye(design.shape[1]), np.ones(len(soc))
    for _ in range(REWEIGHINGS):
        weighed = design * root[:, None]
        coefficients = np.linalg.solve(weighed.T @ weighed + penalty, weighed.T @ (root * soc))
        root = np.sqrt(trust(design @ coefficients - soc))
    return Radial(centres, spread, np.asarray(coefficients, dtype=float))
