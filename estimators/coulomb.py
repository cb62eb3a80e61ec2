"""Coulomb counting, with optional recalibration at rest and at full charge."""

import math
from typing import ClassVar

from attrs import define, field, frozen

from cellwarden.plugins import (
    Battery,
    BmsKernel,
    Estimate,
    Estimator,
    Group,
    Rows,
    String,
    Table,
    look_up,
    positive,
    soc_at,
)

from .full import LOOK_EVERY_S, Top, soc_near_full, top_of

REST_C_RATE = 0.025
TRUSTED_V = 0.002  # of the mean OCV: how far a rested voltage may be off
TRUSTED_SOC = 0.04  # a rested voltage is used only where that is worth less than this


@define
class Count(Estimate):
    hysteresis: float = 0.0
    rested_s: float = 0.0
    full_s: float = 0.0  # since it was last seen whether the group is full
    charged: bool = False  # the last current was a charge
    owed: float = 0.0  # a correction not yet made


@frozen(kw_only=True)
class Parameters:
    charge_efficiency: Table
    ocv_v: Table
    hysteresis_v: Table
    hysteresis_rate: float
    rest_a: float
    rest_s: float
    doubt_v: float
    top: Top
    slew_per_s: float


def count(estimate: Count, group: Group, p: Parameters, dt_s: float) -> None:
    current_a = group.current_a
    if current_a < 0:
        current_a *= look_up(p.charge_efficiency, estimate.soc, group.temperature_c, current_a)
    soc = estimate.soc - current_a * dt_s / (3600 * estimate.capacity_ah)
    estimate.soc, estimate.soc_sigma = min(max(soc, 0.0), 1.0), math.nan


def _rested_soc(estimate: Count, group: Group, p: Parameters) -> float:
    """What the rested voltage says; the present estimate, where the curve is too flat to say."""
    celsius = group.temperature_c
    width_v = look_up(p.hysteresis_v, estimate.soc, celsius, 0.0)
    ocv_v, doubt_v = group.voltage_v - width_v * estimate.hysteresis, p.doubt_v + 0.2 * width_v
    low, high = soc_at(p.ocv_v, ocv_v - doubt_v, celsius), soc_at(p.ocv_v, ocv_v + doubt_v, celsius)
    return soc_at(p.ocv_v, ocv_v, celsius) if high - low < 2 * TRUSTED_SOC else estimate.soc


def count_and_recalibrate(estimate: Count, group: Group, p: Parameters, dt_s: float) -> None:
    count(estimate, group, p, dt_s)
    resting = abs(group.current_a) <= p.rest_a
    if not resting:
        moved = abs(group.current_a) * dt_s / (3600 * estimate.capacity_ah)
        kept = math.exp(-p.hysteresis_rate * moved)
        estimate.hysteresis = kept * estimate.hysteresis - math.copysign(1 - kept, group.current_a)
    estimate.charged = group.current_a < 0 or (estimate.charged and resting)
    estimate.rested_s = estimate.rested_s + dt_s if resting else 0.0
    if estimate.rested_s >= p.rest_s and group.valid:
        estimate.owed, estimate.rested_s = _rested_soc(estimate, group, p) - estimate.soc, 0.0
    paid = min(max(estimate.owed, -p.slew_per_s * dt_s), p.slew_per_s * dt_s)
    estimate.soc, estimate.owed = min(max(estimate.soc + paid, 0.0), 1.0), estimate.owed - paid


def recalibrate_at_full(counts: Rows[Count], string: String, p: Parameters, dt_s: float) -> None:
    for s in range(len(counts)):
        estimate, group = counts[s], string.groups[s]
        estimate.full_s = estimate.full_s + dt_s if estimate.charged and group.valid else 0.0
        if estimate.full_s >= LOOK_EVERY_S:
            estimate.full_s, soc = 0.0, soc_near_full(p.top, group, string.status, group.current_a)
            estimate.owed = estimate.owed if math.isnan(soc) else soc - estimate.soc


@frozen(kw_only=True)
class Coulomb(Estimator):
    """Counts charge from its first guess."""

    kind: ClassVar[str] = "coulomb"
    recalibrate_after_rest_s: float | None = field(default=None, validator=positive)
    recalibrate_at_full: bool = False
    slew_per_min: float = field(default=0.01, validator=positive)

    def kernel(self, battery: Battery) -> BmsKernel:
        group, hysteresis = battery.group, battery.group.hysteresis
        parameters = Parameters(
            charge_efficiency=group.charge_efficiency or Table(1.0),
            ocv_v=group.ocv_v,
            hysteresis_v=hysteresis.voltage_v if hysteresis else Table(0.0),
            hysteresis_rate=hysteresis.rate if hysteresis else 0.0,
            rest_a=REST_C_RATE * group.capacity_ah,
            rest_s=self.recalibrate_after_rest_s or math.inf,
            doubt_v=TRUSTED_V * group.mean_ocv_v,
            top=top_of(battery),
            slew_per_s=self.slew_per_min / 60,
        )
        recalibrates = self.recalibrate_after_rest_s or self.recalibrate_at_full
        kernel = count_and_recalibrate if recalibrates else count
        at_full = recalibrate_at_full if self.recalibrate_at_full else None
        return BmsKernel(
            each_group=kernel, whole_string=at_full, state=Count, parameters=parameters
        )
