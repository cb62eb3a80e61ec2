"""Tells a small current from a sensor's offset, for the limits that need a current to flow.

An offset is there from the first reading, and moves no voltage. So a small current counts once it
has added up, and either the reading has changed since then or the voltage bears it out.
"""

import math

from attrs import define, frozen

from cellwarden.core.readings import LEAST_NOISE
from cellwarden.plugins import Battery, Status, look_up, soc_at

from .twin import Model

ADDS_UP_SOC = 0.003
SETTLES_SOC = 0.001  # a rise before this may be a recovery that the model does not know of
LOOKS_BACK_SOC = 0.02  # so that a slow drift in the voltage does not add up
SMOOTHING_S, SMALL_S = 60.0, 300.0
SIGMAS = 4.0
RELAXATION_DOUBT = 3.0  # how many times the model's relaxation may still be to come
ENTROPIC_PER_K = 1e-4  # of the voltage, by which the temperature alone may move it
IDLE_C_RATE, DRIFT_C_RATE = 0.02, 1 / 150


@define
class Trickle:
    """Voltages are signed so that the current in question would raise them."""

    moved_soc: float = 0.0
    watched_s: float = 0.0
    small_a: float = 0.0
    pulsed: bool = False
    voltage_v: float = 0.0
    settled_v: float = 0.0  # the most that it could come to with no current
    least_settled_v: float = math.inf
    least_at_c: float = 0.0
    noise_left: float = 1.0  # of one reading's variance, in those means


@frozen(kw_only=True)
class Thresholds:
    idle_a: float  # no offset is larger
    drift_a: float  # nor changes by more
    noise_v: float
    rise_v: float


def _relaxation_v(model: Model, status: Status, small_a: float) -> float:
    """How far the voltage has yet to rise from loads before `small_a`, which may be no current."""
    celsius = status.mean_temperature_c
    soc = soc_at(model.ocv_v, status.mean_voltage_v, celsius)  # no estimator need be there
    volts = look_up(model.r0_ohm, soc, celsius, status.current_a) * (status.current_a - small_a)
    for k in range(len(model.rc)):
        lagged_a = status.rc_current_a[k]
        volts += look_up(model.rc[k].r_ohm, soc, celsius, lagged_a) * (lagged_a - small_a)
    for lag in model.diffusion:
        lag_s = look_up(lag.r_ohm, soc, celsius, status.diffusion_current_a)
        depletion = lag_s * (status.diffusion_current_a - small_a) / (3600 * model.capacity_ah)
        volts += look_up(model.ocv_v, soc + depletion, celsius, 0.0)
        volts -= look_up(model.ocv_v, soc, celsius, 0.0)
    return volts


def most_offset_a(first_a: float, drift_a: float, idle_a: float) -> float:
    """The most that the sensor may read with no current. A small first reading is its zero."""
    return min(max(first_a, 0.0) + drift_a, idle_a) if abs(first_a) <= idle_a else idle_a


def adds_up(
    trickle: Trickle, flow: int, levels: Thresholds, model: Model, status: Status, dt_s: float
) -> bool:
    """Whether enough has surely flowed, on discharge (1) or on charge (-1), to count."""
    if not dt_s > 0 or math.isnan(status.mean_voltage_v):
        return False
    if trickle.watched_s == 0:
        trickle.moved_soc, trickle.pulsed = 0.0, False
    trickle.watched_s = min(trickle.watched_s, SMOOTHING_S) + dt_s
    if abs(status.current_a) <= levels.idle_a:
        trickle.small_a += (status.current_a - trickle.small_a) * dt_s / (dt_s + SMALL_S)
    # A current moves every group, while one that is past empty or full recovers by itself.
    voltage_v = status.max_voltage_v if flow < 0 else -status.min_voltage_v
    share = dt_s / trickle.watched_s
    settled_v = voltage_v + RELAXATION_DOUBT * max(
        -flow * _relaxation_v(model, status, trickle.small_a), 0.0
    )
    trickle.voltage_v += share * (voltage_v - trickle.voltage_v)
    trickle.settled_v += share * (settled_v - trickle.settled_v)
    trickle.noise_left = (1 - share) ** 2 * trickle.noise_left + share**2
    doubt_v = SIGMAS * levels.noise_v * math.sqrt(trickle.noise_left)
    if trickle.moved_soc < SETTLES_SOC or trickle.settled_v + doubt_v < trickle.least_settled_v:
        trickle.least_settled_v = trickle.settled_v + doubt_v
        trickle.least_at_c = status.mean_temperature_c
    warmth_v = ENTROPIC_PER_K * abs(voltage_v * (status.mean_temperature_c - trickle.least_at_c))
    risen = trickle.voltage_v - doubt_v > trickle.least_settled_v + warmth_v + levels.rise_v
    offset_a = most_offset_a(flow * status.first_current_a, levels.drift_a, levels.idle_a)
    moved_soc = flow * status.current_a * dt_s / (3600 * model.capacity_ah)
    if not (trickle.pulsed and flow * status.current_a < -levels.idle_a):  # no pulse is undone
        trickle.moved_soc = max(trickle.moved_soc + moved_soc, 0.0)
    trickle.pulsed = trickle.moved_soc > 0 and (
        trickle.pulsed or flow * status.current_a > 2 * levels.idle_a
    )
    changed = trickle.pulsed or flow * status.mean_current_a > offset_a
    if trickle.moved_soc > ADDS_UP_SOC and (risen or changed):
        return True
    if trickle.moved_soc > LOOKS_BACK_SOC:
        trickle.moved_soc = 0.0
    return False


def build_thresholds(battery: Battery) -> Thresholds:
    group, sensors = battery.group, battery.sensors
    return Thresholds(
        idle_a=IDLE_C_RATE * group.capacity_ah + 4 * sensors.current.sigma_a,
        drift_a=DRIFT_C_RATE * group.capacity_ah + 4 * sensors.current.sigma_a,
        noise_v=sensors.voltage.group_sigma_v(battery.series),
        rise_v=LEAST_NOISE * group.mean_ocv_v,
    )
