"""One step of the extended Kalman filter, for every group."""

import functools
import math
from collections.abc import Callable

from cellwarden.estimators.full import LOOK_EVERY_S
from cellwarden.plugins import Gauge, Group, Rows, String, read_gauges, refilled

from .capacity import is_due, mark_ends
from .kalman import at, bound, correct, couple, predict_covariance, project, share
from .model import CAPACITY, ERROR, OFFSET, RESISTANCE, SOC, Model, State
from .recovery import (
    GAP_RATIO,
    GAP_S,
    adopt_resistance,
    cross_gap,
    doubt_count,
    find_full,
    judge_suspects,
)
from .start import start, wake

BEND_LASTS = 30.0  # times longer than the model's quick error
BIAS_LASTS_S = 365 * 86400.0  # it moves with the seasons
EMPTY_SOC = 0.02  # below it, the voltage collapses in a way that no table follows
LOSS_VARIANCE = 0.01  # of the charge that is lost to gassing, for each full swing
STRAIN_S = 60.0  # over which the recent load is averaged
IDLE_ERRORS = 5  # with no load, the quick error is that of a load of so many slow errors
OFFSET_SIGMAS = 5  # an offset past this is something else, and is not taken for one
ENDS_AGREE = 10.0  # within a tenth of either end, the curves of all makers close in
CAPACITY_RANGE, RESISTANCE_RANGE = (-0.5, 4.0), (-0.8, 10.0)  # of those two states
SWING_MEMORY_SOC = 20.0  # moved, over which a measured capacity goes stale


def _predict_charge(filters: Rows[State], string: String, m: Model, dt_s: float) -> None:
    t, efficiency, groups = m.tuning, m.gauges.charge_efficiency.at, string.groups
    read = 0.0 if string.status.gap else 1.0  # a guessed current has no sensor's offset in it
    soc_per_a = dt_s / (3600 * m.capacity_ah)
    for s in range(len(filters)):
        f = filters[s]
        f.current_a = groups[s].current_a - read * f.x[OFFSET]
        stored = 1 + (efficiency[s].value - 1) * (f.current_a < 0)  # a branch would not vectorise
        # A current that may be nothing but the sensor's offset is no reason to forget anything.
        f.sure_a = max(abs(f.current_a) - 2 * math.sqrt(f.covariance[at(OFFSET, OFFSET)]), 0.0)
        moved = f.sure_a * soc_per_a
        f.drive[SOC] = -soc_per_a * stored * (1 + f.x[CAPACITY])
        f.x[SOC] += f.drive[SOC] * f.current_a
        f.drive[SOC] *= read
        f.surface_soc = f.x[SOC]
        f.swing_soc -= soc_per_a * stored * groups[s].current_a
        f.age_s += dt_s
        f.swing_trust *= SWING_MEMORY_SOC / (SWING_MEMORY_SOC + moved)
        # Where charge is partly lost, how much is itself uncertain.
        f.noise[SOC] = t.soc_per_s * dt_s + LOSS_VARIANCE * (1 - stored) * stored * moved
        f.noise[OFFSET] = t.offset_per_s * dt_s * (f.covariance[at(OFFSET, OFFSET)] < t.offset)
        f.noise[CAPACITY] = t.capacity_per_cycle * moved
        f.noise[RESISTANCE] = t.resistance_per_cycle * moved
        f.decay[ERROR] = kept = t.error_soc / (t.error_soc + moved)
        f.x[ERROR] *= kept
        f.noise[ERROR] = (1 - kept**2) * (t.error + (t.error_share * f.strain_v) ** 2)


def _predict_bias(filters: Rows[State], m: Model, dt_s: float) -> None:
    """It wanders with the seasons. A filter that has none yet starts with all of it unknown."""
    b, kept = m.bias, BIAS_LASTS_S / (BIAS_LASTS_S + dt_s)
    most_v = OFFSET_SIGMAS * math.sqrt(m.tuning.bias)
    for f in filters:
        f.decay[b], f.sensitivity[b], f.x[b] = kept, 1.0, min(max(kept * f.x[b], -most_v), most_v)
        f.noise[b] = m.tuning.bias * (1 - kept**2 * (f.covariance[at(b, b)] > 0))


def _find_decays(filters: Rows[State], i: int, tau_s: Gauge, dt_s: float) -> None:
    if tau_s.varies:
        for s in range(len(filters)):
            filters[s].decay[i] = math.exp(-dt_s / tau_s.at[s].value)
    else:
        kept = math.exp(-dt_s / tau_s.at[0].value)
        for f in filters:
            f.decay[i] = kept


def _predict_cell(filters: Rows[State], groups: Rows[Group], m: Model, dt_s: float) -> None:
    gauges, per_as = m.gauges, 1 / (3600 * m.capacity_ah)
    for lag in gauges.diffusion:
        i, stored = m.diffusion, gauges.charge_efficiency.at
        lag_s, refill_soc_per_a = lag.gain.at, 0.0 if m.gasses else dt_s * per_as
        _find_decays(filters, i, lag.tau_s, dt_s)
        for s in range(len(filters)):
            f, kept, share = filters[s], filters[s].decay[i], stored[s].value
            f.drive[i] = (
                (1 - kept) * lag_s[s].value * per_as * (1 + (share - 1) * (f.current_a < 0))
            )
            lagged, moved = kept * f.x[i] + f.drive[i] * f.current_a, f.current_a * refill_soc_per_a
            f.x[i] = refilled(lagged, f.x[i], f.x[SOC] + moved, moved)
            f.surface_soc -= f.x[i]
    for f in filters:
        f.surface_soc = min(max(f.surface_soc, 0.0), 1.0)
    read_gauges(gauges, filters.surface_soc, groups.temperature_c, filters.current_a)
    for k in range(len(gauges.rc)):
        i, r_ohm = m.first_rc + k, gauges.rc[k].gain.at
        _find_decays(filters, i, gauges.rc[k].tau_s, dt_s)
        for s in range(len(filters)):
            f, kept = filters[s], filters[s].decay[i]
            f.drive[i] = (1 - kept) * r_ohm[s].value
            f.x[i] = kept * f.x[i] + f.drive[i] * f.current_a
            f.noise[i] = m.tuning.rc_per_s * dt_s
    if m.hysteresis > 0:
        i, per_a = m.hysteresis, gauges.hysteresis_rate * dt_s * per_as
        for f in filters:
            kept, direction = math.exp(-per_a * f.sure_a), math.copysign(1.0, f.current_a)
            f.decay[i], f.drive[i] = kept, -per_a * kept * (1 + direction * f.x[i]) * (f.sure_a > 0)
            f.x[i] = kept * f.x[i] - (1 - kept) * direction


def _take_slopes(filters: Rows[State], groups: Rows[Group], m: Model) -> None:
    """Over the SoC's uncertainty, so that a kink in the table cannot pass for information."""
    ocv, fuller, emptier = m.gauges.ocv_v.at, m.fuller.ocv_v.at, m.emptier.ocv_v.at
    if m.tuning.plain:
        for s in range(len(filters)):
            filters[s].sensitivity[SOC], filters[s].doubt_variance = ocv[s].slope, 0.0
        return
    least = m.tuning.slope_soc
    for f in filters:
        reach = max(math.sqrt(f.covariance[at(SOC, SOC)]), least)
        reach = min(reach, max(0.5 * min(f.surface_soc, 1 - f.surface_soc), least))
        f.fuller_soc = min(f.surface_soc + reach, 1.0)
        f.emptier_soc = max(f.surface_soc - reach, 0.0)
    read_gauges(m.fuller, filters.fuller_soc, groups.temperature_c, filters.current_a)
    read_gauges(m.emptier, filters.emptier_soc, groups.temperature_c, filters.current_a)
    for s in range(len(filters)):
        f = filters[s]
        f.sensitivity[SOC] = (fuller[s].value - emptier[s].value) / (f.fuller_soc - f.emptier_soc)
        bend_v = (fuller[s].value + emptier[s].value) / 2 - ocv[s].value
        f.doubt_variance = BEND_LASTS * bend_v**2


def _expect_voltage(filters: Rows[State], groups: Rows[Group], m: Model, dt_s: float) -> None:
    gauges, t = m.gauges, m.tuning
    ocv, r0, width = gauges.ocv_v.at, gauges.r0_ohm.at, gauges.hysteresis_v.at
    for s in range(len(filters)):
        f = filters[s]
        f.load_v = r0[s].value * f.current_a
        # Gassing, or a resistance that climbs towards empty, tells the SoC as a slope would.
        f.sensitivity[SOC] += max(-r0[s].slope * f.current_a, 0.0) * (not t.plain)
        f.sensitivity[OFFSET] = r0[s].value * (1 + f.x[RESISTANCE])
        f.innovation_v = groups[s].voltage_v - ocv[s].value - f.x[ERROR] - f.x[m.bias]
    for i in range(m.first_rc, m.bias):
        for f in filters:
            f.load_v += f.x[i]
            f.sensitivity[i] = -(1 + f.x[RESISTANCE])
    if m.diffusion > 0:
        for f in filters:
            f.sensitivity[m.diffusion] = -f.sensitivity[SOC]
    if m.hysteresis > 0:
        for s in range(len(filters)):
            filters[s].sensitivity[m.hysteresis] = width[s].value
            filters[s].innovation_v -= width[s].value * filters[s].x[m.hysteresis]
    recent = dt_s / (dt_s + STRAIN_S)
    for f in filters:
        f.innovation_v += (1 + f.x[RESISTANCE]) * f.load_v
        # Past empty the voltage collapses, which says only that the surface has come to 0.
        collapsed = (f.surface_soc < EMPTY_SOC) & (not t.plain)
        least_v = -f.sensitivity[SOC] * f.surface_soc if collapsed else -math.inf
        f.x[SOC] -= f.surface_soc * ((f.innovation_v < least_v) & (f.current_a < 0))
        f.innovation_v = max(f.innovation_v, least_v)
        f.sensitivity[RESISTANCE] = -f.load_v
        f.strain_v += recent * (abs(f.load_v) - f.strain_v)
        f.doubt_variance += t.quick_share**2 * (
            f.load_v**2 + f.strain_v**2 + IDLE_ERRORS**2 * t.error
        )


def _weigh(filters: Rows[State], groups: Rows[Group], m: Model, dt_s: float) -> int:
    """Set each reading's weight. Returns how many are suspect, or were the last time."""
    t, suspects = m.tuning, 0
    # The model's quick error lasts over many readings, which together count as one.
    repeats = max(t.quick_s / max(dt_s, 1e-9), 1.0)
    for s in range(len(filters)):
        f, valid = filters[s], groups[s].valid
        f.factor = valid / (f.innovation_variance + t.voltage + repeats * f.doubt_variance)
        usual = t.voltage + t.error + (t.quick_share * f.load_v) ** 2
        f.suspect = valid & (f.innovation_v**2 > t.gate**2 * usual)
        f.innovation_v = f.innovation_v if valid else 0.0
        suspects += f.suspect | f.doubtful
    return suspects


def _report(filters: Rows[State], m: Model) -> int:
    """Returns how many groups are at an end of the curve, and due to be marked."""
    nominal_ah, t, due = m.capacity_ah, m.tuning, 0
    most_offset_a = OFFSET_SIGMAS * math.sqrt(t.offset)
    for f in filters:
        f.x[OFFSET] = min(max(f.x[OFFSET], -most_offset_a), most_offset_a)
        f.x[CAPACITY] = min(max(f.x[CAPACITY], CAPACITY_RANGE[0]), CAPACITY_RANGE[1])
        f.x[RESISTANCE] = min(max(f.x[RESISTANCE], RESISTANCE_RANGE[0]), RESISTANCE_RANGE[1])
        # The SoC is given as if the capacity were nominal, unless it differs beyond doubt.
        variance = f.covariance[at(CAPACITY, CAPACITY)] + 1e-30
        nominal = 1 / (1 + (f.x[CAPACITY] ** 2 / (variance * t.evidence**2)) ** 4)
        pull = nominal * f.covariance[at(SOC, CAPACITY)] / variance
        f.soc = min(max(f.x[SOC] - pull * f.x[CAPACITY], 0.0), 1.0)
        borrowed = t.borrowed * min(ENDS_AGREE * f.soc * (1 - f.soc), 1.0) ** 2
        f.soc_sigma = math.sqrt(f.covariance[at(SOC, SOC)] + borrowed)
        share_more = f.x[CAPACITY] + f.swing_trust * (f.swing_share - f.x[CAPACITY])
        f.capacity_ah = nominal_ah / (1 + share_more)
        f.resistance_factor = 1 + f.x[RESISTANCE]
        due += is_due(f)
    return due


def predict(filters: Rows[State], string: String, m: Model, dt_s: float, size: int) -> None:
    _predict_charge(filters, string, m, dt_s)
    if string.status.unseen_ah > 0:
        doubt_count(filters, string.status.unseen_ah / m.capacity_ah)
    _predict_cell(filters, string.groups, m, dt_s)
    _predict_bias(filters, m, dt_s)
    predict_covariance(filters, size, OFFSET, RESISTANCE, m.tuning.current)
    for f in filters:
        f.factor = f.drive[SOC] * f.current_a / (1 + f.x[CAPACITY])
    couple(filters, size, SOC, CAPACITY)


def correct_by_voltage(
    filters: Rows[State], groups: Rows[Group], m: Model, dt_s: float, size: int
) -> None:
    _take_slopes(filters, groups, m)
    _expect_voltage(filters, groups, m, dt_s)
    project(filters, size)
    suspects, usual_dt_s = _weigh(filters, groups, m, dt_s), filters[0].usual_dt_s
    filters[0].usual_dt_s = dt_s if dt_s > 0 else usual_dt_s
    if usual_dt_s > 0 and dt_s > max(GAP_S, GAP_RATIO * usual_dt_s):
        cross_gap(filters, groups, m)
    elif suspects > 0:
        judge_suspects(filters, groups, m, dt_s)
    correct(filters, size)
    bound(filters, size, SOC, 0.0, 1.0)


def conclude(filters: Rows[State], string: String, m: Model, dt_s: float) -> None:
    if filters[0].waking_s > 0:
        wake(filters, string, m, dt_s)
    charging = string.status.current_a < 0 and not m.tuning.plain
    filters[0].charging_s = filters[0].charging_s + dt_s if charging else 0.0
    if filters[0].charging_s >= LOOK_EVERY_S:
        find_full(filters, string, m)
    if _report(filters, m) > 0 and m.tuning.capacity > 0:
        mark_ends(filters, string.groups, m)
        _report(filters, m)


@functools.cache
def update_of(size: int) -> Callable[..., None]:
    """With a constant size the matrix loops unroll. That pays for one group; with 0 they stay."""

    def update(filters: Rows[State], string: String, m: Model, dt_s: float) -> None:
        states = size if size > 0 else m.size
        if filters[0].fresh:
            start(filters, string, m)
        if m.tuning.resistance > 0:
            adopt_resistance(filters, string.groups, m)
        predict(filters, string, m, dt_s, states)
        correct_by_voltage(filters, string.groups, m, dt_s, states)
        if len(filters) > 1 and m.tuning.offset > 0:
            share(filters, states, OFFSET)
        conclude(filters, string, m, dt_s)

    return update
