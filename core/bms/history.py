"""What the BMS keeps of the recent past: the polarising currents, the load, and the ambient."""

import math
from typing import ClassVar

from attrs import define, frozen

from cellwarden.engine.records import dropping
from cellwarden.plugins import Battery, Floats, Status, look_up, refilled, single, vector

from .twin import Model

AVERAGING_S = 120.0
SMOOTHING_S, HOTTEST_S = 5.0, 20.0
PEAK_LASTS_S = 1800.0
STEADY_SHARE = 0.05  # of a load, by which it may move from one reading to the next


@define
class Decays:
    """What each lag keeps over `dt_s`: the RC pairs, and then diffusion."""

    dt_s: float = 0.0
    kept: Floats = vector(4)
    depleted_as: float = 0.0

    state_version: ClassVar[int] = 2
    upgrade = dropping("temperature_c")


@define
class Load:
    """Means, and how the current follows the voltage, are over the time that it has been steady."""

    last_a: float = 0.0
    present_a: float = 0.0
    recent_a: float = 0.0  # over two minutes, but not from before the last steady load ended
    recent_s: float = 0.0
    peak_a: float = 0.0
    steady_s: float = 0.0
    mean_a: float = 0.0
    mean_v: float = 0.0
    variance_v2: float = 0.0
    covariance_w: float = 0.0


@define
class Surroundings:
    ambient_c: float = math.nan
    last_c: float = math.nan
    hottest_c: float = math.nan  # the highest reading, without its noise


@frozen(kw_only=True)
class History:
    decays: Decays
    load: Load
    surroundings: Surroundings
    notable_a: float  # a change in current that noise does not make
    notable_k: float


def ambient_c(around: Surroundings, status: Status) -> float:
    return status.mean_temperature_c if math.isnan(around.ambient_c) else around.ambient_c


def lag_currents(model: Model, decays: Decays, status: Status, dt_s: float) -> None:
    current_a, celsius, kept = status.current_a, status.mean_temperature_c, decays.kept
    soc = 0.5 if math.isnan(status.soc) else status.soc
    surface = soc - decays.depleted_as / (3600 * model.capacity_ah)
    moved_soc = current_a * dt_s / (3600 * model.capacity_ah)
    if dt_s != decays.dt_s or model.has_varying_tau:
        decays.dt_s = dt_s
        for k in range(len(model.rc) + len(model.diffusion)):
            lag = model.rc[k] if k < len(model.rc) else model.diffusion[0]
            kept[k] = math.exp(-dt_s / look_up(lag.tau_s, surface, celsius, current_a))
    for k in range(len(model.rc)):
        status.rc_current_a[k] = _lagged(status.rc_current_a[k], current_a, kept[k])
    for lag in model.diffusion:
        # The lag changes with SoC and warmth, so the depletion is what is carried over. It is
        # handed on as the steady current that would give it here and now.
        settled_as = look_up(lag.r_ohm, surface, celsius, current_a) * current_a
        lagged_as = _lagged(decays.depleted_as, settled_as, kept[len(model.rc)])
        decays.depleted_as = refilled(
            lagged_as, decays.depleted_as, soc, moved_soc * (not model.gasses)
        )
        lag_s = look_up(lag.r_ohm, soc, celsius, decays.depleted_as)
        status.diffusion_current_a = decays.depleted_as / max(lag_s, 1e-9)
    side, folds = -math.copysign(1.0, current_a), model.hysteresis_rate * abs(moved_soc)
    status.hysteresis = _lagged(status.hysteresis, side, math.exp(-folds))


def _lagged(level: float, target: float, kept: float) -> float:
    gap = kept * (level - target)
    return target + gap * (abs(gap) > 1e-200)  # a denormal number is slow


def note_load(history: History, status: Status, current_a: float, dt_s: float) -> None:
    """`current_a` leaves out the heater's, which comes and goes by a rule that is known."""
    load = history.load
    jumped = abs(current_a - load.last_a) > STEADY_SHARE * abs(current_a) + history.notable_a
    is_new = jumped and load.steady_s >= AVERAGING_S
    load.recent_s = (0.0 if is_new else min(load.recent_s, AVERAGING_S)) + dt_s
    load.recent_a += (current_a - load.recent_a) * dt_s / load.recent_s
    load.last_a, load.steady_s = current_a, dt_s if jumped else load.steady_s + dt_s
    load.present_a += (current_a - load.present_a) * dt_s / min(load.steady_s, SMOOTHING_S + dt_s)
    load.peak_a = max(
        load.peak_a * (not is_new) * PEAK_LASTS_S / (PEAK_LASTS_S + dt_s), load.present_a
    )
    if load.steady_s >= AVERAGING_S:
        load.peak_a = load.present_a
    if not math.isnan(status.mean_voltage_v):
        share = dt_s / load.steady_s if load.mean_v > 0 else 1.0
        off_v, off_a = status.mean_voltage_v - load.mean_v, current_a - load.mean_a
        load.mean_v, load.mean_a = load.mean_v + share * off_v, load.mean_a + share * off_a
        load.variance_v2 = (1 - share) * (load.variance_v2 + share * off_v * off_v)
        load.covariance_w = (1 - share) * (load.covariance_w + share * off_v * off_a)


def smooth_hottest(history: History, status: Status, dt_s: float) -> None:
    around, reading_c = history.surroundings, status.max_temperature_c
    lag_k = (around.hottest_c - reading_c) * HOTTEST_S / (HOTTEST_S + dt_s)
    around.hottest_c = reading_c + (
        0.0 if math.isnan(lag_k) else min(max(lag_k, -history.notable_k), history.notable_k)
    )


def hottest_c(around: Surroundings, status: Status) -> float:
    return status.max_temperature_c if math.isnan(around.hottest_c) else around.hottest_c


def infer_ambient(
    model: Model, around: Surroundings, status: Status, cooled: bool, heater_w: float, dt_s: float
) -> None:
    """From C dT/dt = P - G (T - ambient), smoothed over a third of the cell's time constant."""
    celsius, conductance = status.mean_temperature_c, model.to_ambient_w_per_k
    if math.isnan(around.ambient_c) or conductance == 0:
        around.ambient_c = around.last_c = celsius
        return
    heat_w = heater_w
    if not math.isnan(status.soc + status.mean_voltage_v):
        ocv_v = look_up(model.ocv_v, status.soc, celsius, 0.0)
        heat_w += status.current_a * (ocv_v - status.mean_voltage_v)
    if cooled:
        coolant_c = around.ambient_c if math.isnan(model.coolant_c) else model.coolant_c
        heat_w -= model.to_coolant_w_per_k * (celsius - coolant_c)
    tau_s = model.heat_capacity_j_per_k / conductance
    kelvin_s = (celsius - heat_w / conductance - around.ambient_c) * dt_s
    around.ambient_c += (kelvin_s + tau_s * (celsius - around.last_c)) / (tau_s / 3 + dt_s)
    around.last_c = celsius


def build_history(battery: Battery) -> History:
    return History(
        decays=single(Decays),
        load=single(Load),
        surroundings=single(Surroundings),
        notable_a=8 * battery.sensors.current.sigma_a + battery.group.capacity_ah / 500,
        notable_k=4 * battery.sensors.temperature.noise_c,
    )
