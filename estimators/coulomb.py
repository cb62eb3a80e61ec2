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
    Table,
    look_up,
    positive,
    soc_at,
)

REST_C_RATE = 0.025
FULL_FOR_S = 20.0
TRUSTED_V = 0.002  # of the mean OCV: how far a rested voltage may be off
TRUSTED_SOC = 0.04  # a rested voltage is used only where that is worth less than this


@define
class Count(Estimate):
    hysteresis: float = 0.0
    rested_s: float = 0.0
    full_s: float = 0.0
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
    full_v: float
    full_a: float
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
    topping = group.valid and group.voltage_v >= p.full_v and -p.full_a <= group.current_a <= 0
    estimate.rested_s = estimate.rested_s + dt_s if resting else 0.0
    estimate.full_s = estimate.full_s + dt_s if topping else 0.0
    if estimate.full_s >= FULL_FOR_S:
        estimate.owed = 1 - estimate.soc
    elif estimate.rested_s >= p.rest_s and group.valid:
        estimate.owed, estimate.rested_s = _rested_soc(estimate, group, p) - estimate.soc, 0.0
    paid = min(max(estimate.owed, -p.slew_per_s * dt_s), p.slew_per_s * dt_s)
    estimate.soc, estimate.owed = min(max(estimate.soc + paid, 0.0), 1.0), estimate.owed - paid


@frozen(kw_only=True)
class Coulomb(Estimator):
    """Counts charge from its first guess."""

    kind: ClassVar[str] = "coulomb"
    recalibrate_after_rest_s: float | None = field(default=None, validator=positive)
    recalibrate_at_full: bool = False
    slew_per_min: float = field(default=0.01, validator=positive)

    def kernel(self, battery: Battery) -> BmsKernel:
        group, hysteresis, charging = (
            battery.group,
            battery.group.hysteresis,
            battery.group.charging,
        )
        # Full is a small charging current near the charger's voltage, or else the full OCV.
        end_a = charging.end_current_a if charging else None
        full_v = 0.99 * charging.voltage_v if charging and end_a else float(group.ocv_v(1.0))
        parameters = Parameters(
            charge_efficiency=group.charge_efficiency or Table(1.0),
            ocv_v=group.ocv_v,
            hysteresis_v=hysteresis.voltage_v if hysteresis else Table(0.0),
            hysteresis_rate=hysteresis.rate if hysteresis else 0.0,
            rest_a=REST_C_RATE * group.capacity_ah,
            rest_s=self.recalibrate_after_rest_s or math.inf,
            doubt_v=TRUSTED_V * group.mean_ocv_v,
            full_v=full_v if self.recalibrate_at_full else math.inf,
            full_a=1.5 * (end_a or 0.05 * group.capacity_ah),
            slew_per_s=self.slew_per_min / 60,
        )
        recalibrates = self.recalibrate_after_rest_s or self.recalibrate_at_full
        kernel = count_and_recalibrate if recalibrates else count
        return BmsKernel(each_group=kernel, state=Count, parameters=parameters)
