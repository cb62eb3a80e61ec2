"""The three formulas for OCV over SoC that Kvaternik (2023) compares."""

from abc import ABC, abstractmethod
from typing import Self

import numpy as np
from attrs import field, frozen
from numpy.polynomial.polynomial import polyfit, polyval
from numpy.typing import ArrayLike
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicHermiteSpline

from cellwarden.plugins import Floats, InputError, Table

from .inputs import count, curve, vector


class _Form(ABC):
    @abstractmethod
    def _voltage_v(self, soc: Floats) -> Floats: ...

    def __call__(self, soc: ArrayLike) -> Floats:
        """The OCV. SoC is clipped to 0 to 1, since every form diverges outside."""
        return np.asarray(self._voltage_v(np.clip(np.asarray(soc, dtype=float), 0, 1)))

    def to_table(self, points: int = 201) -> Table:
        """A cell's `ocv_v`. A form that falls anywhere is refused."""
        soc = np.linspace(0, 1, count("points", points, 2))
        voltage_v = self(soc)
        for falls in soc[:-1][np.diff(voltage_v) < 0]:
            raise InputError(
                f"this curve falls from SoC {falls:.3g} on, but OCV must rise with SoC: "
                "use another form, or the measured points"
            )
        return Table(voltage_v, soc=soc)


def _regress(target: Floats, *columns: Floats) -> list[float]:
    """Least-squares weights for the columns, and last for a constant."""
    design = np.column_stack([*columns, np.ones_like(target)])
    return [float(weight) for weight in np.linalg.lstsq(design, target)[0]]


@frozen
class Tangent(_Form):
    """`amplitude_v * tan(span_rad * soc + phase_rad) + offset_v`."""

    amplitude_v: float
    span_rad: float
    phase_rad: float
    offset_v: float

    def _voltage_v(self, soc: Floats) -> Floats:
        return self.amplitude_v * np.tan(self.span_rad * soc + self.phase_rad) + self.offset_v

    @classmethod
    def fit(cls, soc: ArrayLike, voltage_v: ArrayLike) -> Self:
        """Three linear regressions, with no starting guess and no iteration."""
        z, v = curve(4, soc=soc, voltage_v=voltage_v)
        # A tangent's slope is a quadratic in its value. Integrating that spares a noisy derivative.
        integrals = (cumulative_trapezoid(power, z, initial=0) for power in (v**2, v))
        a, b, c, _ = _regress(v, *integrals, z)
        if (squared := a * c - b**2 / 4) < 1e-9:
            raise InputError("no tangent fits: the points do not steepen towards their ends")
        span_rad = float(np.sqrt(squared))
        unshifted = np.tan(span_rad * z)
        phase_rad = float(np.arctan(_regress(v, unshifted * v, unshifted)[0]))
        amplitude_v, offset_v = _regress(v, np.tan(span_rad * z + phase_rad))
        return cls(amplitude_v, span_rad, phase_rad, offset_v)


def _coefficients(values: ArrayLike) -> Floats:
    return vector("coefficients_v", values)


@frozen(eq=False)
class Polynomial(_Form):
    """`coefficients_v` multiply ascending powers of SoC."""

    coefficients_v: Floats = field(converter=_coefficients)

    def _voltage_v(self, soc: Floats) -> Floats:
        return np.asarray(polyval(soc, self.coefficients_v), dtype=float)

    @classmethod
    def fit(cls, soc: ArrayLike, voltage_v: ArrayLike, degree: int = 8) -> Self:
        """Least squares. Above degree 15, powers of SoC are too much alike to tell apart."""
        degree = count("degree", degree, 1, 15)
        return cls(polyfit(*curve(degree + 1, soc=soc, voltage_v=voltage_v), degree))


@frozen(eq=False)
class ThreeSegments(_Form):
    """A quintic, a cubic and a cubic, which meet at the `joints` in value and slope.

    Coefficients multiply ascending powers of the SoC above a joint: the first joint for `low_v` and
    `middle_v`, the second for `high_v`.
    """

    joints: tuple[float, float]
    low_v: Floats
    middle_v: Floats
    high_v: Floats

    def _voltage_v(self, soc: Floats) -> Floats:
        lower, upper = self.joints
        ends = [polyval(soc - lower, self.low_v), polyval(soc - upper, self.high_v)]
        return np.select([soc < lower, soc > upper], ends, polyval(soc - lower, self.middle_v))

    @classmethod
    def fit(
        cls, soc: ArrayLike, voltage_v: ArrayLike, joints: tuple[float, float] = (4 / 34, 32 / 34)
    ) -> Self:
        """Each joint moves to the nearest point, and takes the slope to the next point inwards.

        The middle follows from the joints alone. An end with too few points drops in degree, and
        one with more than it can pass through is fitted by least squares.
        """
        z, v = curve(4, soc=soc, voltage_v=voltage_v)
        rows = [int(np.abs(z - joint).argmin()) for joint in vector("joints", joints)]
        if len(rows) != 2 or not 0 < rows[0] < rows[1] < len(z) - 1:
            rule = "must be two rising SoCs, nearest to different points, with a point beyond each"
            raise InputError(rule, "joints")
        i, j = rows
        slopes = (np.diff(v) / np.diff(z))[[i, j - 1]]
        return cls(
            (float(z[i]), float(z[j])),
            _end(z[:i] - z[i], v[:i], v[i], slopes[0], degree=5),
            np.asarray(CubicHermiteSpline(z[rows], v[rows], slopes).c[::-1, 0], dtype=float),
            _end(z[j + 1 :] - z[j], v[j + 1 :], v[j], slopes[1], degree=3),
        )


def _end(beyond: Floats, voltage_v: Floats, joint_v: float, slope_v: float, degree: int) -> Floats:
    powers = np.arange(2, min(degree, len(beyond) + 1) + 1)
    higher = polyfit(beyond, voltage_v - joint_v - slope_v * beyond, powers)[2:]
    return np.array([joint_v, slope_v, *higher])
