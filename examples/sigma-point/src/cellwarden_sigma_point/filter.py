"""The filter's kernel. It may not allocate, so its matrices are flat vectors in its state."""

import math

from attrs import define, frozen

from cellwarden.plugins import Estimate, Floats, Group, RcPair, Table, look_up, vector

N = 4  # SoC, then up to three RC pairs. A pair that the cell lacks stays at 0.
POINTS = 2 * N + 1
KAPPA = 1.0  # the centre's weight, against a half for each other point
REACH = math.sqrt(N + KAPPA)  # in standard deviations


@define
class Belief(Estimate):
    mean: Floats = vector(N)
    covariance: Floats = vector(N * N)
    # Scratch, worked out anew at each update.
    root: Floats = vector(N * N)
    points: Floats = vector(POINTS * N)
    points_v: Floats = vector(POINTS)
    gain: Floats = vector(N)


@frozen(kw_only=True)
class Model:
    ocv_v: Table
    ocv_span_v: float
    r0_ohm: Table
    rc: tuple[RcPair, ...]
    charge_efficiency: Table
    voltage_variance_v2: float
    soc_variance_per_s: float
    rc_variance_v2_per_s: float


def weight(point: int) -> float:
    return (KAPPA if point == 0 else 0.5) / (N + KAPPA)


def draw_points(belief: Belief) -> None:
    """The mean, and a point on either side of it along each column of the covariance's root."""
    root = belief.root
    for j in range(N):  # Cholesky's method, where a state that is certain gets a column of zeros
        for i in range(j, N):
            rest = belief.covariance[i * N + j]
            for k in range(j):
                rest -= root[i * N + k] * root[j * N + k]
            if i == j:
                root[j * N + j] = math.sqrt(rest) if rest > 1e-20 else 0.0
            else:
                root[i * N + j] = rest / root[j * N + j] if root[j * N + j] > 0 else 0.0
    for i in range(N):
        belief.points[i] = belief.mean[i]
        for j in range(N):
            belief.points[(1 + j) * N + i] = belief.mean[i] + REACH * root[i * N + j]
            belief.points[(1 + N + j) * N + i] = belief.mean[i] - REACH * root[i * N + j]


def advance_point(belief: Belief, at: int, group: Group, model: Model, dt_s: float) -> None:
    points, current_a, celsius = belief.points, group.current_a, group.temperature_c
    soc = points[at]
    stored = look_up(model.charge_efficiency, soc, celsius, current_a) if current_a < 0 else 1.0
    points[at] = soc - stored * current_a * dt_s / (3600 * belief.capacity_ah)
    for k in range(len(model.rc)):
        kept = math.exp(-dt_s / look_up(model.rc[k].tau_s, soc, celsius, current_a))
        settled_v = look_up(model.rc[k].r_ohm, soc, celsius, current_a) * current_a
        points[at + 1 + k] = kept * points[at + 1 + k] + (1 - kept) * settled_v


def point_voltage_v(belief: Belief, at: int, group: Group, model: Model) -> float:
    soc, current_a, celsius = belief.points[at], group.current_a, group.temperature_c
    # A table is flat beyond its ends, where a point would then tell the filter nothing.
    beyond = soc - min(max(soc, 0.0), 1.0)
    voltage_v: float = look_up(model.ocv_v, soc, celsius, 0.0) + model.ocv_span_v * beyond
    for k in range(len(model.rc)):
        voltage_v -= belief.points[at + 1 + k]
    return voltage_v - look_up(model.r0_ohm, soc, celsius, current_a) * current_a


def predict(belief: Belief, group: Group, model: Model, dt_s: float) -> None:
    draw_points(belief)
    mean, points = belief.mean, belief.points
    for p in range(POINTS):
        advance_point(belief, p * N, group, model, dt_s)
    for i in range(N):
        mean[i] = 0.0
        for p in range(POINTS):
            mean[i] += weight(p) * points[p * N + i]
    for i in range(N):
        for j in range(N):
            total = 0.0
            for p in range(POINTS):
                total += weight(p) * (points[p * N + i] - mean[i]) * (points[p * N + j] - mean[j])
            belief.covariance[i * N + j] = total
    belief.covariance[0] += model.soc_variance_per_s * dt_s
    for k in range(len(model.rc)):
        # A pair forgets its noise as it does its voltage, however long the step.
        tau_s = look_up(model.rc[k].tau_s, mean[0], group.temperature_c, group.current_a)
        remembered_s = tau_s / 2 * (1 - math.exp(-2 * dt_s / tau_s))
        belief.covariance[(1 + k) * (N + 1)] += model.rc_variance_v2_per_s * remembered_s


def correct(belief: Belief, group: Group, model: Model) -> None:
    draw_points(belief)
    mean, gain, points_v = belief.mean, belief.gain, belief.points_v
    expected_v, variance_v2 = 0.0, model.voltage_variance_v2
    for p in range(POINTS):
        points_v[p] = point_voltage_v(belief, p * N, group, model)
        expected_v += weight(p) * points_v[p]
    for p in range(POINTS):
        variance_v2 += weight(p) * (points_v[p] - expected_v) ** 2
    for i in range(N):
        cross = 0.0
        for p in range(POINTS):
            cross += weight(p) * (belief.points[p * N + i] - mean[i]) * (points_v[p] - expected_v)
        gain[i] = cross / variance_v2
    for i in range(N):
        mean[i] += gain[i] * (group.voltage_v - expected_v)
        for j in range(N):
            belief.covariance[i * N + j] -= gain[i] * variance_v2 * gain[j]


def update(belief: Belief, group: Group, model: Model, dt_s: float) -> None:
    if belief.fresh:
        belief.mean[0], belief.covariance[0] = belief.soc, belief.soc_sigma**2
    predict(belief, group, model, dt_s)
    if group.valid:
        correct(belief, group, model)
    belief.soc = belief.mean[0] = min(max(belief.mean[0], 0.0), 1.0)
    belief.soc_sigma = math.sqrt(max(belief.covariance[0], 0.0))
