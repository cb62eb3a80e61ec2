"""How the filter starts, and starts again when it has lost its way."""

import math

from cellwarden.plugins import Group, Rows, String, look_up, read_gauges

from .ekf_model import CAPACITY, ERROR, FIRST_OWN, OFFSET, RESISTANCE, SOC, Model, State
from .full import FULL_SOC, depletion, soc_near_full
from .kalman import at, forget

GRID = 200
SURE_SOC = 0.04  # a first guess with a smaller sigma needs no search
WAKING_S = 120.0
LOADED_C_RATE = 0.04
HISTORY_SOC = 0.3  # how much charge an unknown past is taken to have moved
JUMP_SOC = 0.3  # a correction this large means that the count since the last mark is void
MARKS_BEAR_SOC = 0.01
FULL_MISS_SOC = 0.04
WEAR_SHARE, MOST_WEAR = (
    0.3,
    0.15,
)  # of capacity that may be lost, for each share of resistance gained
GAP_S, GAP_RATIO = 600.0, 20.0
LOST_AFTER_S, LOST_AFTER_READINGS = 20.0, 3


def _built_up(m: Model, current_a: float, tau_s: float) -> float:
    """The current, by as much of its effect as a lag has reached after `HISTORY_SOC` at it."""
    if current_a == 0:
        return 0.0
    return current_a * (1 - math.exp(-HISTORY_SOC * 3600 * m.capacity_ah / abs(current_a * tau_s)))


def _assume_history(f: State, m: Model, s: int, current_a: float) -> None:
    """Set the cell's own states as after a time at about `current_a`."""
    gauges, tuning, per_as = m.gauges, m.tuning, 1 / (3600 * m.capacity_ah)
    for k in range(len(gauges.rc)):
        i, r_ohm, tau_s = (
            m.first_rc + k,
            gauges.rc[k].gain.at[s].value,
            gauges.rc[k].tau_s.at[s].value,
        )
        if tau_s > WAKING_S / 4 or current_a == 0:
            f.x[i] = r_ohm * _built_up(m, current_a, tau_s)
        f.column[i] = r_ohm * _built_up(m, tuning.history_a, tau_s)
    for lag in gauges.diffusion:
        lag_s, tau_s = lag.gain.at[s].value, lag.tau_s.at[s].value
        f.x[m.diffusion] = lag_s * per_as * _built_up(m, current_a, tau_s)
        f.column[m.diffusion] = lag_s * per_as * _built_up(m, tuning.history_a, tau_s)
    if m.hysteresis > 0:
        f.x[m.hysteresis] = -0.85 * math.tanh(current_a / (LOADED_C_RATE * m.capacity_ah))
        f.column[m.hysteresis] = (0.3 * abs(f.x[m.hysteresis]) - 0.7) * (not tuning.plain)
    for i in range(FIRST_OWN, m.size):
        forget(f, m.size, i, 0.0)
    for i in range(FIRST_OWN, m.size):
        for j in range(FIRST_OWN, i + 1):  # one past current lies behind them all
            f.covariance[at(i, j)] = f.column[i] * f.column[j] * (1.0 if i == j else 0.7)
        f.covariance[at(i, i)] += tuning.first_rc * (i >= m.first_rc)
    f.x[ERROR] = 0.0
    forget(f, m.size, ERROR, tuning.error)


def implied_ocv(f: State, group: Group, m: Model, s: int) -> tuple[float, float]:
    """The OCV that a reading implies, and its variance from all but the SoC."""
    load_v = m.gauges.r0_ohm.at[s].value * (group.current_a - f.x[OFFSET])
    variance = m.tuning.voltage + f.covariance[at(ERROR, ERROR)]
    for i in range(m.first_rc, m.size):
        load_v += f.x[i]
        variance += 2 * f.covariance[at(i, i)]
    variance += load_v**2 * (f.covariance[at(RESISTANCE, RESISTANCE)] + m.tuning.quick_share**2)
    ocv_v = group.voltage_v + (1 + f.x[RESISTANCE]) * load_v - f.x[ERROR]
    if m.hysteresis > 0:
        width_v = m.gauges.hysteresis_v.at[s].value
        ocv_v -= width_v * f.x[m.hysteresis]
        variance += width_v**2 * f.covariance[at(m.hysteresis, m.hysteresis)]
    return ocv_v, variance


def _search(f: State, group: Group, m: Model, s: int, sigma: float) -> None:
    """Weigh every SoC against one reading, since a wide guess is beyond any linearisation."""
    ocv_v, variance = implied_ocv(f, group, m, s)
    depletion = f.x[m.diffusion] if m.diffusion > 0 else 0.0
    f.x[SOC], total, first, second = min(max(f.x[SOC], 0.0), 1.0), 0.0, 0.0, 0.0
    for k in range(GRID + 1):
        soc = k / GRID
        miss_v = look_up(m.gauges.ocv_v.table, soc - depletion, group.temperature_c, 0.0) - ocv_v
        likelihood = (1 + miss_v**2 / variance / 8) ** -4.5  # Student's, for its tails
        weight = likelihood * math.exp(-0.5 * ((soc - f.x[SOC]) / sigma) ** 2)
        total, first, second = total + weight, first + weight * soc, second + weight * soc**2
    if abs(first / total - f.x[SOC]) > JUMP_SOC:
        f.mark_soc = f.far_mark_soc = math.nan
    f.x[SOC], f.least_sigma = first / total, min(sigma, 0.3)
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
    _assume_history(f, m, s, history_a)
    if group.valid and f.first_sigma > SURE_SOC and not m.tuning.plain:
        _search(f, group, m, s, f.first_sigma)


def start(filters: Rows[State], string: String, m: Model) -> None:
    groups, idle = string.groups, abs(string.status.first_current_a) < LOADED_C_RATE * m.capacity_ah
    rested = idle and m.tuning.guessed_by_voltage
    read_gauges(m.gauges, filters.soc, groups.temperature_c, groups.current_a)
    for s in range(len(filters)):
        f = filters[s]
        f.counted_soc, f.first_sigma, f.least_sigma = f.soc, f.soc_sigma, f.soc_sigma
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


def adopt_resistance(filters: Rows[State], groups: Rows[Group], m: Model) -> None:
    """A step in the current shows at once a resistance that the filter would mistake for SoC.

    What all groups show alike may be the model's error, and is held loosely. A group that stands
    out from the rest is worn, so its capacity is in doubt too.
    """
    least, changed = math.inf, 0
    for s in range(len(filters)):
        least = min(least, groups[s].resistance_factor)
        changed += groups[s].resistance_sigma != filters[s].adopted_sigma
    for s in range(len(filters) if changed else 0):
        f, group = filters[s], groups[s]
        f.adopted_sigma, variance = group.resistance_sigma, group.resistance_sigma**2
        miss = group.resistance_factor - 1 - f.x[RESISTANCE]
        own = f.covariance[at(RESISTANCE, RESISTANCE)]
        if miss > 0 and (variance < own or miss**2 > 4 * (variance + own)):
            apart = min(miss, group.resistance_factor - least)
            f.x[RESISTANCE] += miss
            forget(f, m.size, RESISTANCE, max(variance, (miss - apart) ** 2))
            if m.tuning.capacity > 0:
                f.covariance[at(CAPACITY, CAPACITY)] += min(WEAR_SHARE * apart, MOST_WEAR) ** 2


def find_full(filters: Rows[State], string: String, m: Model) -> None:
    """A filter that misses the end of a charge has gone astray, and starts again from there."""
    filters[0].charging_s = 0.0
    for s in range(len(filters)):
        f, group = filters[s], string.groups[s]
        # The sensor's offset matters at a small current, but a lost filter has it wrong.
        current_a = f.current_a if f.x[SOC] > FULL_SOC else group.current_a
        soc = soc_near_full(m.top, group, string.status, current_a) if group.valid else math.nan
        if not soc - f.x[SOC] > FULL_MISS_SOC:
            continue
        f.x[SOC], f.x[ERROR], f.least_sigma = soc, 0.0, FULL_MISS_SOC / 2
        f.mark_soc = f.far_mark_soc = math.nan
        forget(f, m.size, SOC, f.least_sigma**2)
        forget(f, m.size, ERROR, m.tuning.error)
        if m.diffusion > 0:
            f.x[m.diffusion] = depletion(m.top, group, string.status)
            forget(f, m.size, m.diffusion, (f.x[m.diffusion] / 4) ** 2)


def doubt_count(filters: Rows[State], unseen_soc: float) -> None:
    """Charge may have moved unseen. If much, the count since the last mark measures nothing."""
    for f in filters:
        f.noise[SOC] += min(unseen_soc, HISTORY_SOC) ** 2
        if unseen_soc > MARKS_BEAR_SOC:
            f.mark_soc = f.far_mark_soc = math.nan


def cross_gap(filters: Rows[State], groups: Rows[Group], m: Model) -> None:
    """Anything may have happened in a gap, so what follows says nothing of offset or capacity."""
    for s in range(len(filters)):
        f = filters[s]
        forget(f, m.size, SOC, min(f.covariance[at(SOC, SOC)], 0.1))
        if f.suspect:
            f.mark_soc = f.far_mark_soc = math.nan
            _assume_history(f, m, s, 0.0)
            _search(f, groups[s], m, s, 1.0)
        f.factor, f.suspect = 0.0, False


def _is_outlier(f: State, group: Group, m: Model, s: int) -> bool:
    """Whether no SoC within the gate could give this reading."""
    ocv_v, variance = implied_ocv(f, group, m, s)
    ocv, gate = m.gauges.ocv_v.table, m.tuning.gate
    reach = gate * math.sqrt(f.covariance[at(SOC, SOC)])
    if m.diffusion > 0:
        reach += gate * math.sqrt(f.covariance[at(m.diffusion, m.diffusion)])
    low_v = look_up(ocv, f.surface_soc - reach, group.temperature_c, 0.0)
    high_v = look_up(ocv, f.surface_soc + reach, group.temperature_c, 0.0)
    slack_v = gate * math.sqrt(variance + (m.tuning.quick_share * f.strain_v) ** 2 + m.tuning.error)
    return not low_v - slack_v <= ocv_v <= high_v + slack_v


def judge_suspects(filters: Rows[State], groups: Rows[Group], m: Model, dt_s: float) -> None:
    """Skip outliers. If they keep coming, charge has moved unseen, and the group starts again."""
    for s in range(len(filters)):
        f = filters[s]
        f.doubtful = f.suspect and _is_outlier(f, groups[s], m, s)
        if not f.doubtful:
            f.rejected_s, f.rejected = 0.0, 0
            continue
        f.factor, f.rejected_s, f.rejected = 0.0, f.rejected_s + dt_s, f.rejected + 1
        if f.rejected_s >= LOST_AFTER_S and f.rejected >= LOST_AFTER_READINGS:
            f.rejected_s, f.rejected = 0.0, 0
            _assume_history(f, m, s, 0.0)
            _search(f, groups[s], m, s, 1.0)
