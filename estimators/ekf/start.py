"""How the filter starts, knowing nothing of what went before."""

import math

from cellwarden.plugins import Group, Rows, String, look_up, read_gauges

from .kalman import at, forget
from .model import CAPACITY, ERROR, FIRST_OWN, OFFSET, RESISTANCE, SOC, Model, State

GRID = 200  # SoCs that a search weighs, finer than any OCV is known
FREEDOM = 8  # of the Student's distribution that weighs a reading, for its tails
SURE_SOC = 0.04  # a first guess with a smaller sigma needs no search
JUMP_SOC = 0.3  # a correction this large means that the count since the last mark is void
WAKING_S = 120.0  # enough to see a mean current, and for the quick pairs to settle
LOADED_C_RATE = 0.04  # twice a cheap sensor's offset, so surely a load
HISTORY_SOC = 0.3  # how much charge an unknown past is taken to have moved
HISTORY_CORRELATION = 0.7  # of the lags, since one unknown current built them all
# Under load the hysteresis is taken to be mostly built up, and is then less in doubt.
LOADED_HYSTERESIS, HYSTERESIS_SIGMA, HYSTERESIS_SURER = 0.85, 0.7, 0.3


def _built_up(m: Model, current_a: float, tau_s: float) -> float:
    """The current, by as much of its effect as a lag has reached after `HISTORY_SOC` at it."""
    if current_a == 0:
        return 0.0
    return current_a * (1 - math.exp(-HISTORY_SOC * 3600 * m.capacity_ah / abs(current_a * tau_s)))


def assume_history(f: State, m: Model, s: int, current_a: float) -> None:
    """Set the cell's own states as after a time at about `current_a`."""
    gauges, tuning, per_as = m.gauges, m.tuning, 1 / (3600 * m.capacity_ah)
    for k in range(len(gauges.rc)):
        i, pair = m.first_rc + k, gauges.rc[k]
        r_ohm, tau_s = pair.gain.at[s].value, pair.tau_s.at[s].value
        if tau_s > WAKING_S / 4 or current_a == 0:
            f.x[i] = r_ohm * _built_up(m, current_a, tau_s)
        f.column[i] = r_ohm * _built_up(m, tuning.history_a, tau_s)
    for lag in gauges.diffusion:
        lag_s, tau_s = lag.gain.at[s].value, lag.tau_s.at[s].value
        f.x[m.diffusion] = lag_s * per_as * _built_up(m, current_a, tau_s)
        f.column[m.diffusion] = lag_s * per_as * _built_up(m, tuning.history_a, tau_s)
    if m.hysteresis > 0:
        f.x[m.hysteresis] = -LOADED_HYSTERESIS * math.tanh(
            current_a / (LOADED_C_RATE * m.capacity_ah)
        )
        sigma = HYSTERESIS_SIGMA - HYSTERESIS_SURER * abs(f.x[m.hysteresis])
        f.column[m.hysteresis] = -sigma * (not tuning.plain)
    for i in range(FIRST_OWN, m.bias):
        forget(f, m.size, i, 0.0)
    for i in range(FIRST_OWN, m.bias):
        for j in range(FIRST_OWN, i + 1):  # one past current lies behind them all
            f.covariance[at(i, j)] = (
                f.column[i] * f.column[j] * (1.0 if i == j else HISTORY_CORRELATION)
            )
        f.covariance[at(i, i)] += tuning.first_rc * (i >= m.first_rc)
    forget_errors(f, m)


def forget_errors(f: State, m: Model) -> None:
    """Once the filter has been lost, what it took for the model's error was its own."""
    f.x[ERROR] = f.x[m.bias] = 0.0
    forget(f, m.size, ERROR, m.tuning.error)
    forget(f, m.size, m.bias, m.tuning.bias)


def implied_ocv(f: State, group: Group, m: Model, s: int) -> tuple[float, float]:
    """The OCV that a reading implies, and its variance from all but the SoC."""
    load_v = m.gauges.r0_ohm.at[s].value * (group.current_a - f.x[OFFSET])
    variance = m.tuning.voltage + f.covariance[at(ERROR, ERROR)] + f.covariance[at(m.bias, m.bias)]
    for i in range(m.first_rc, m.bias):
        load_v += f.x[i]
        variance += 2 * f.covariance[at(i, i)]
    variance += load_v**2 * (f.covariance[at(RESISTANCE, RESISTANCE)] + m.tuning.quick_share**2)
    ocv_v = group.voltage_v + (1 + f.x[RESISTANCE]) * load_v - f.x[ERROR] - f.x[m.bias]
    if m.hysteresis > 0:
        width_v = m.gauges.hysteresis_v.at[s].value
        ocv_v -= width_v * f.x[m.hysteresis]
        variance += width_v**2 * f.covariance[at(m.hysteresis, m.hysteresis)]
    return ocv_v, variance


def search(f: State, group: Group, m: Model, s: int, sigma: float) -> None:
    """Weigh every SoC against one reading, since a wide guess is beyond any linearisation."""
    ocv_v, variance = implied_ocv(f, group, m, s)
    depletion = f.x[m.diffusion] if m.diffusion > 0 else 0.0
    f.x[SOC], total, first, second = min(max(f.x[SOC], 0.0), 1.0), 0.0, 0.0, 0.0
    for k in range(GRID + 1):
        soc = k / GRID
        miss_v = look_up(m.gauges.ocv_v.table, soc - depletion, group.temperature_c, 0.0) - ocv_v
        likelihood = (1 + miss_v**2 / variance / FREEDOM) ** (-(FREEDOM + 1) / 2)
        weight = likelihood * math.exp(-0.5 * ((soc - f.x[SOC]) / sigma) ** 2)
        total, first, second = total + weight, first + weight * soc, second + weight * soc**2
    if abs(first / total - f.x[SOC]) > JUMP_SOC:
        f.mark_soc = f.far_mark_soc = math.nan
    f.x[SOC] = first / total
    f.looked_at_soc, f.surface_soc = math.inf, f.x[SOC] - depletion
    # Widened, since the filter is about to use this reading again.
    found = 4 * max(second / total - f.x[SOC] ** 2, 0.0) + (SURE_SOC / 2) ** 2
    forget(f, m.size, SOC, min(found, sigma**2))


def _begin(f: State, group: Group, m: Model, s: int, history_a: float) -> None:
    f.x[SOC] = min(max(f.counted_soc, 0.0), 1.0)
    f.x[OFFSET] = f.x[CAPACITY] = f.x[RESISTANCE] = 0.0
    f.adopted_sigma = 1.0
    forget(f, m.size, SOC, f.first_sigma**2)
    forget(f, m.size, OFFSET, m.tuning.offset)
    forget(f, m.size, CAPACITY, m.tuning.capacity)
    forget(f, m.size, RESISTANCE, m.tuning.resistance)
    assume_history(f, m, s, history_a)
    if group.valid and f.first_sigma > SURE_SOC and not m.tuning.plain:
        search(f, group, m, s, f.first_sigma)


def start(filters: Rows[State], string: String, m: Model) -> None:
    groups, idle = string.groups, abs(string.status.first_current_a) < LOADED_C_RATE * m.capacity_ah
    rested = idle and m.tuning.guessed_by_voltage
    read_gauges(m.gauges, filters.soc, groups.temperature_c, groups.current_a)
    for s in range(len(filters)):
        f = filters[s]
        f.counted_soc, f.first_sigma = f.soc, f.soc_sigma
        f.mark_soc = f.far_mark_soc = math.nan
        f.decay[SOC] = f.decay[OFFSET] = f.decay[CAPACITY] = f.decay[RESISTANCE] = 1.0
        f.sensitivity[ERROR] = 1.0
        f.waking_s = 0.0 if rested or f.soc_sigma <= SURE_SOC or m.tuning.plain else WAKING_S
        _begin(f, groups[s], m, s, 0.0)
        if rested:  # the guess is then the likeliest SoC, and the search only tells how sure
            f.x[SOC] = f.soc


def wake(filters: Rows[State], string: String, m: Model, dt_s: float) -> None:
    """Unless it woke at rest, start again once the mean current hints at what went before."""
    for s in range(len(filters)):
        f, group = filters[s], string.groups[s]
        f.counted_soc -= group.current_a * dt_s / (3600 * m.capacity_ah)
        f.waking_s -= dt_s
        if f.waking_s <= 0 and group.valid:
            _begin(f, group, m, s, string.status.mean_current_a)
