"""Çakrak's (2019) form for SoC, and for resistance, over the open-circuit voltage."""

from typing import Self

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from cellwarden.core.arguments import within
from cellwarden.plugins import Floats, InputError, Table

from .inputs import SOC_SLACK, count, curve, positive, vector


def _bells(x: Floats, centres: Floats, widths: Floats) -> Floats:
    return np.exp(-np.square((x[..., None] - centres) / widths))


def _terms(values: ArrayLike) -> Floats:
    return vector("terms", values)


@frozen(eq=False)
class Gaussians:
    """The sum of `heights * exp(-((voltage_v - centres_v) / widths_v) ** 2)`."""

    heights: Floats = field(converter=_terms)
    centres_v: Floats = field(converter=_terms)
    widths_v: Floats = field(converter=_terms)

    def __attrs_post_init__(self) -> None:
        if not len(self.heights) == len(self.centres_v) == len(self.widths_v):
            raise InputError("heights, centres_v and widths_v must be equally long")
        positive("widths_v", self.widths_v.min())

    def __call__(self, voltage_v: ArrayLike) -> Floats:
        bells = _bells(np.asarray(voltage_v, dtype=float), self.centres_v, self.widths_v)
        return np.asarray(bells @ self.heights)

    @classmethod
    def fit(cls, voltage_v: ArrayLike, values: ArrayLike, terms: int = 5) -> Self:
        """Least squares. Many sums draw nearly the same curve, so the terms alone mean little."""
        terms = count("terms", terms, 1, 20)
        v, y = curve(3 * terms, voltage_v=voltage_v, values=values)
        span_v, size = np.ptp(v), np.abs(y).max() or 1.0
        x, y = (v - v[0]) / span_v, y / size

        def solve(shape: Floats) -> tuple[Floats, Floats]:
            bells = _bells(x, shape[:terms], shape[terms:])
            heights = np.asarray(np.linalg.lstsq(bells, y, rcond=1e-6)[0], dtype=float)
            return heights, bells @ heights - y

        def misfit(shape: Floats) -> Floats:
            return solve(shape)[1]

        # The heights are linear, so only centres and widths are searched. A bell narrower than
        # the points' spacing could spike between them.
        narrowest = 0.5 / len(x)
        bounds = np.repeat([-1, narrowest], terms), np.repeat([2, 10], terms)
        starts = (
            np.append(centres, np.full(terms, overlap / terms))
            for centres in (np.linspace(0, 1, terms), (np.arange(terms) + 0.5) / terms)
            for overlap in (0.5, 1, 2)
        )
        fits = [least_squares(misfit, start, bounds=bounds, max_nfev=100) for start in starts]
        best = min(fits, key=lambda fit: fit.cost).x
        return cls(solve(best)[0] * size, v[0] + best[:terms] * span_v, best[terms:] * span_v)

    def to_table(self, min_voltage_v: float, max_voltage_v: float, points: int = 201) -> Table:
        """A cell's `ocv_v`, from a sum that gives SoC: its inverse between the two voltages.

        The table ends sooner where SoC reaches 0 or 1.
        """
        if within("min_voltage_v", min_voltage_v) >= within("max_voltage_v", max_voltage_v):
            raise InputError(f"must lie below {max_voltage_v:g} V", "min_voltage_v")
        voltage_v = np.linspace(min_voltage_v, max_voltage_v, count("points", points, 2))
        soc = self(voltage_v)
        last = min([len(soc) - 1, *np.flatnonzero(soc >= 1)])
        first = max([0, *np.flatnonzero(soc[:last] <= 0)])
        soc, voltage_v = soc[first : last + 1], voltage_v[first : last + 1]
        if len(soc) < 2 or soc[0] < -SOC_SLACK or soc[-1] > 1 + SOC_SLACK:
            raise InputError("between these voltages the sum is no SoC, a fraction from 0 to 1")
        for falls_v in voltage_v[:-1][np.diff(soc) <= 0]:
            raise InputError(f"the sum stops rising at {falls_v:.4g} V, so it has no inverse there")
        ends = np.unique(np.clip(soc, 0, 1))
        return Table(np.interp(ends, soc, voltage_v), soc=ends)
