"""The matrix arithmetic of a Kalman filter with one measurement, for every group at once.

The loop over groups is innermost throughout, so each line is vectorised across them.
"""

from attrs import define

from cellwarden.plugins import Estimate, Floats, Rows, vector

MAX_STATES = 10


@define
class Filter(Estimate):
    """Between readings, `x[i]` becomes `decay[i] * x[i] + drive[i] * current`."""

    x: Floats = vector(MAX_STATES)
    covariance: Floats = vector(MAX_STATES * (MAX_STATES + 1) // 2)  # its lower triangle
    decay: Floats = vector(MAX_STATES)
    drive: Floats = vector(MAX_STATES)
    noise: Floats = vector(MAX_STATES)  # the variance that each state gains
    sensitivity: Floats = vector(MAX_STATES)  # of the voltage to each state
    scratch: Floats = vector(MAX_STATES)
    current_variance: float = 0.0
    innovation_v: float = 0.0
    innovation_variance: float = 0.0
    weight: float = 0.0


def at(i: int, j: int) -> int:
    """Where a symmetric matrix keeps element (i, j)."""
    return (max(i, j) * (max(i, j) + 1) >> 1) + min(i, j)


def predict_covariance(filters: Rows[Filter], size: int, offset: int) -> None:
    """P = F P F' + Q, where the state `offset` is subtracted from the current that drives all."""
    for i in range(size):
        for f in filters:
            f.scratch[i] = f.decay[i] * f.covariance[at(i, offset)]
    for f in filters:
        f.current_variance += f.scratch[offset]
    for i in range(size):
        for j in range(i + 1):
            for f in filters:
                f.covariance[at(i, j)] = (
                    f.decay[i] * f.decay[j] * f.covariance[at(i, j)]
                    + f.drive[i] * (f.drive[j] * f.current_variance - f.scratch[j])
                    - f.drive[j] * f.scratch[i]
                )
        for f in filters:
            f.covariance[at(i, i)] += f.noise[i]


def project(filters: Rows[Filter], size: int) -> None:
    """Leave P H' in `scratch`, and add H P H' to the innovation's variance."""
    for i in range(size):
        for f in filters:
            f.scratch[i] = 0.0
        for j in range(size):
            for f in filters:
                f.scratch[i] += f.covariance[at(i, j)] * f.sensitivity[j]
        for f in filters:
            f.innovation_variance += f.sensitivity[i] * f.scratch[i]


def correct(filters: Rows[Filter], size: int) -> None:
    """With the gain K = P H' * weight: x += K * innovation, and P -= K H P."""
    for i in range(size):
        for f in filters:
            f.x[i] += f.scratch[i] * f.weight * f.innovation_v
        for j in range(i + 1):
            for f in filters:
                f.covariance[at(i, j)] -= f.scratch[i] * f.scratch[j] * f.weight
