"""SoC read off the OCV curve, from a voltage with the load's effects taken out."""

import math
from typing import ClassVar

from attrs import define, field, frozen

from cellwarden.plugins import (
    Battery,
    BmsKernel,
    Estimate,
    Estimator,
    Floats,
    Group,
    RcPair,
    Table,
    look_up,
    non_negative,
    refilled,
    soc_at,
    vector,
)


@define
class Polarisation(Estimate):
    rc_v: Floats = vector(3)
    hysteresis: float = 0.0
    depletion: float = 0.0


@frozen(kw_only=True)
class Parameters:
    ocv_v: Table
    r0_ohm: Table
    rc: tuple[RcPair, ...]
    hysteresis_v: Table
    hysteresis_rate: float
    lag_s: Table
    lag_tau_s: Table
    gasses: bool
    smoothing_s: float


def read_off(estimate: Polarisation, group: Group, p: Parameters, dt_s: float) -> None:
    current_a, celsius = group.current_a, group.temperature_c
    soc, soc_per_s = estimate.soc - estimate.depletion, current_a / (3600 * estimate.capacity_ah)
    ocv_v = group.voltage_v + look_up(p.r0_ohm, soc, celsius, current_a) * current_a
    for k in range(len(p.rc)):
        kept = math.exp(-dt_s / look_up(p.rc[k].tau_s, soc, celsius, current_a))
        settled_v = look_up(p.rc[k].r_ohm, soc, celsius, current_a) * current_a
        estimate.rc_v[k] = kept * estimate.rc_v[k] + (1 - kept) * settled_v
        ocv_v += estimate.rc_v[k]
    kept = math.exp(-p.hysteresis_rate * abs(soc_per_s) * dt_s)
    estimate.hysteresis = kept * estimate.hysteresis - math.copysign(1 - kept, current_a)
    ocv_v -= look_up(p.hysteresis_v, soc, celsius, current_a) * estimate.hysteresis
    kept = math.exp(-dt_s / look_up(p.lag_tau_s, soc, celsius, current_a))
    settled = look_up(p.lag_s, soc, celsius, current_a) * soc_per_s
    lagged = kept * estimate.depletion + (1 - kept) * settled
    estimate.depletion = refilled(
        lagged, estimate.depletion, estimate.soc, soc_per_s * dt_s * (not p.gasses)
    )
    if group.valid:
        read = min(max(soc_at(p.ocv_v, ocv_v, celsius) + estimate.depletion, 0.0), 1.0)
        kept = 0.0 if estimate.fresh or p.smoothing_s == 0 else math.exp(-dt_s / p.smoothing_s)
        estimate.soc = kept * estimate.soc + (1 - kept) * read
    estimate.soc_sigma = math.nan


@frozen(kw_only=True)
class Ocv(Estimator):
    """Looks the voltage up on the OCV curve, compensated for the load."""

    kind: ClassVar[str] = "ocv"
    smoothing_s: float = field(default=10.0, validator=non_negative)

    def kernel(self, battery: Battery) -> BmsKernel:
        group = battery.group
        hysteresis, diffusion = group.hysteresis, group.diffusion
        parameters = Parameters(
            ocv_v=group.ocv_v,
            r0_ohm=group.r0_ohm,
            rc=group.rc,
            hysteresis_v=hysteresis.voltage_v if hysteresis else Table(0.0),
            hysteresis_rate=hysteresis.rate if hysteresis else 0.0,
            lag_s=diffusion.lag_s if diffusion else Table(0.0),
            lag_tau_s=diffusion.tau_s if diffusion else Table(1.0),
            gasses=group.gasses,
            smoothing_s=self.smoothing_s,
        )
        return BmsKernel(each_group=read_off, state=Polarisation, parameters=parameters)
