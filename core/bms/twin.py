"""The BMS's picture of one group, which it can run forward to see what a load would do."""

import math
from typing import NamedTuple

from attrs import frozen

from cellwarden.core.descriptor.sections import Descriptor
from cellwarden.plugins import Battery, RcPair, Status, Table, look_up, refilled
from cellwarden.plugins.gauges import extended_ocv
from cellwarden.plugins.table import varies

ERROR_LASTS_S = 1000.0


@frozen(kw_only=True)
class Model:
    """A nominal group. Diffusion is given as a pair whose resistance is its lag."""

    capacity_ah: float
    ocv_v: Table
    r0_ohm: Table
    gasses: bool  # on charge, which `r0_ohm` holds too, but which is no resistance
    rc: tuple[RcPair, ...]
    diffusion: tuple[RcPair, ...]
    has_varying_tau: bool
    hysteresis_v: Table
    hysteresis_rate: float
    heat_capacity_j_per_k: float  # infinite with no thermal model
    to_ambient_w_per_k: float
    to_coolant_w_per_k: float
    coolant_c: float  # NaN for the ambient
    cool_from_c: float


class Traits(NamedTuple):
    """What sets a group apart from the nominal one."""

    capacity_ah: float
    resistance_factor: float
    ambient_c: float
    hotter_k: float  # its hottest cell, above the temperature that its tables are read at


class Twin(NamedTuple):
    traits: Traits
    soc: float
    temperature_c: float
    depletion: float
    hysteresis: float
    rc_v: tuple[float, float, float]
    error_v: float  # by how much the reading lay above the model; it fades


def after_history(model: Model, status: Status, traits: Traits, soc: float, celsius: float) -> Twin:
    """A group at `soc`, polarised as the string's recent currents have left it."""
    per_as, depletion, rc_v = 1 / (3600 * traits.capacity_ah), 0.0, (0.0, 0.0, 0.0)
    for lag in model.diffusion:
        # At the SoC for which the history holds it, or else a lower SoC would seem less depleted.
        lagged_a, at_soc = status.diffusion_current_a, soc if math.isnan(status.soc) else status.soc
        depletion = look_up(lag.r_ohm, at_soc, celsius, lagged_a) * lagged_a * per_as
    for k in range(len(model.rc)):
        pair, lagged_a = model.rc[k], status.rc_current_a[k]
        # A slow pair was charged at an earlier SoC, and at the present current if that is larger.
        then_soc = soc - depletion + lagged_a * look_up(pair.tau_s, soc, celsius, 0.0) * per_as
        then_a = status.current_a if status.current_a * lagged_a > lagged_a**2 else lagged_a
        ohm = traits.resistance_factor * look_up(pair.r_ohm, then_soc, celsius, then_a)
        rc_v = _with(rc_v, k, ohm * lagged_a)
    return Twin(traits, soc, celsius, depletion, status.hysteresis, rc_v, 0.0)


def _with(values: tuple[float, float, float], k: int, value: float) -> tuple[float, float, float]:
    first, second, third = values
    return value if k == 0 else first, value if k == 1 else second, value if k == 2 else third


def anchored(twin: Twin, error_v: float) -> Twin:
    traits, soc, celsius, depletion, hysteresis, rc_v, _ = twin
    return Twin(traits, soc, celsius, depletion, hysteresis, rc_v, error_v)


def heated(model: Model, twin: Twin, heater_w: float, dt_s: float) -> Twin:
    """With what a heater has added over the `dt_s` by which it was just advanced."""
    traits, soc, celsius, depletion, hysteresis, rc_v, error_v = twin
    celsius += heater_w * dt_s / (model.heat_capacity_j_per_k + model.to_ambient_w_per_k * dt_s)
    return Twin(traits, soc, celsius, depletion, hysteresis, rc_v, error_v)


def source_and_drop_v(model: Model, twin: Twin, current_a: float) -> tuple[float, float]:
    """The voltage behind the resistances, and what they take from it."""
    surface, celsius = twin.soc - twin.depletion, twin.temperature_c
    source_v = look_up(model.ocv_v, surface, celsius, 0.0) + twin.error_v
    source_v += look_up(model.hysteresis_v, surface, celsius, current_a) * twin.hysteresis
    ohm = ohmic = look_up(model.r0_ohm, surface, celsius, current_a)
    if model.gasses and current_a < 0:
        ohmic = look_up(model.r0_ohm, surface, celsius, -current_a)
    drop_v = (ohm + (twin.traits.resistance_factor - 1) * ohmic) * current_a
    for level_v in twin.rc_v:
        drop_v += level_v
    return source_v, drop_v


def voltage_v(model: Model, twin: Twin, current_a: float) -> float:
    source_v, drop_v = source_and_drop_v(model, twin, current_a)
    return source_v - drop_v


def _warmed_c(model: Model, twin: Twin, heat_w: float, dt_s: float) -> float:
    celsius, ambient_c = twin.temperature_c, twin.traits.ambient_c
    conductance = model.to_ambient_w_per_k
    heat_w -= conductance * (celsius - ambient_c)
    if celsius + twin.traits.hotter_k > model.cool_from_c:
        conductance += model.to_coolant_w_per_k
        coolant_c = ambient_c if math.isnan(model.coolant_c) else model.coolant_c
        heat_w -= model.to_coolant_w_per_k * (celsius - coolant_c)
    return celsius + heat_w * dt_s / (model.heat_capacity_j_per_k + conductance * dt_s)


def advanced(model: Model, twin: Twin, current_a: float, dt_s: float) -> Twin:
    """After `dt_s` at a steady current, with the tables read half way."""
    traits, celsius, depletion, rc_v = twin.traits, twin.temperature_c, twin.depletion, twin.rc_v
    soc_per_s = current_a / (3600 * traits.capacity_ah)
    surface = twin.soc - depletion - soc_per_s * dt_s / 2
    for lag in model.diffusion:
        share = 1 - math.exp(-dt_s / look_up(lag.tau_s, surface, celsius, current_a))
        depletion += share * (
            look_up(lag.r_ohm, surface, celsius, current_a) * soc_per_s - depletion
        )
        depletion = refilled(
            depletion, twin.depletion, twin.soc, soc_per_s * dt_s * (not model.gasses)
        )
    for k in range(len(model.rc)):
        share = 1 - math.exp(-dt_s / look_up(model.rc[k].tau_s, surface, celsius, current_a))
        ohm = traits.resistance_factor * look_up(model.rc[k].r_ohm, surface, celsius, current_a)
        rc_v = _with(rc_v, k, rc_v[k] + share * (ohm * current_a - rc_v[k]))
    kept = math.exp(-model.hysteresis_rate * abs(soc_per_s) * dt_s)
    hysteresis = kept * twin.hysteresis - math.copysign(1 - kept, current_a)
    soc, error_v = twin.soc - soc_per_s * dt_s, twin.error_v * math.exp(-dt_s / ERROR_LASTS_S)
    moved = Twin(traits, soc, celsius, depletion, hysteresis, rc_v, error_v)
    lost_v = look_up(model.ocv_v, soc, celsius, 0.0) + error_v - voltage_v(model, moved, current_a)
    celsius = _warmed_c(model, twin, lost_v * current_a, dt_s)
    return Twin(traits, soc, celsius, depletion, hysteresis, rc_v, error_v)


def build_model(pack: Descriptor, battery: Battery) -> Model:
    group, cooling = battery.group, pack.cooling
    diffusion, hysteresis, thermal = group.diffusion, group.hysteresis, group.thermal
    return Model(
        capacity_ah=group.capacity_ah,
        ocv_v=extended_ocv(group),
        r0_ohm=group.r0_ohm,
        gasses=min((group.charge_efficiency or Table(1.0)).values) < 0.5,
        rc=group.rc,
        diffusion=(RcPair(r_ohm=diffusion.lag_s, tau_s=diffusion.tau_s),) if diffusion else (),
        has_varying_tau=any(varies(lag.tau_s) for lag in (*group.rc, diffusion) if lag),
        hysteresis_v=hysteresis.voltage_v if hysteresis else Table(0.0),
        hysteresis_rate=hysteresis.rate if hysteresis else 0.0,
        heat_capacity_j_per_k=thermal.heat_capacity_j_per_k if thermal else math.inf,
        to_ambient_w_per_k=thermal.to_ambient_w_per_k if thermal else 0.0,
        to_coolant_w_per_k=cooling.to_coolant_w_per_k * battery.parallel if cooling else 0.0,
        coolant_c=math.nan if not cooling or cooling.coolant_c is None else cooling.coolant_c,
        cool_from_c=cooling.on_c if cooling else math.inf,
    )
