"""An extended Kalman filter on the cell's own model."""

import math
from typing import ClassVar

from attrs import field, frozen

from cellwarden.plugins import (
    Battery,
    BmsKernel,
    Estimator,
    Gauges,
    Rows,
    String,
    non_negative,
    positive,
    read_gauges,
)

from .kalman import Filter, at, correct, predict_covariance, project

SOC, OFFSET, HYSTERESIS, FIRST_RC = range(4)


@frozen(kw_only=True)
class Parameters:
    gauges: Gauges
    size: int
    voltage_variance: float
    current_variance: float


def _predict(filters: Rows[Filter], string: String, p: Parameters, dt_s: float) -> None:
    gauges, groups = p.gauges, string.groups
    for s in range(len(filters)):
        f, current_a = filters[s], groups[s].current_a
        if f.fresh:
            f.x[SOC], f.covariance[at(SOC, SOC)] = f.soc, f.soc_sigma**2
        soc_per_a = dt_s / (3600 * f.capacity_ah)
        kept = math.exp(-gauges.hysteresis_rate * abs(current_a) * soc_per_a)
        f.decay[SOC], f.drive[SOC] = 1.0, -soc_per_a
        f.decay[HYSTERESIS], f.current_variance = kept, p.current_variance
        f.x[SOC] -= current_a * soc_per_a
        f.x[HYSTERESIS] = kept * f.x[HYSTERESIS] - math.copysign(1 - kept, current_a)
        f.soc = min(max(f.x[SOC], 0.0), 1.0)
    read_gauges(gauges, filters.soc, groups.temperature_c, groups.current_a)
    for k in range(len(gauges.rc)):
        pair, i = gauges.rc[k], FIRST_RC + k
        for s in range(len(filters)):
            f = filters[s]
            f.decay[i] = math.exp(-dt_s / pair.tau_s.at[s].value)
            f.drive[i] = (1 - f.decay[i]) * pair.gain.at[s].value
            f.x[i] = f.decay[i] * f.x[i] + f.drive[i] * groups[s].current_a
    predict_covariance(filters, p.size, OFFSET)


def update(filters: Rows[Filter], string: String, p: Parameters, dt_s: float) -> None:
    _predict(filters, string, p, dt_s)
    gauges = p.gauges
    for s in range(len(filters)):
        f, group, ocv = filters[s], string.groups[s], gauges.ocv_v.at[s]
        f.sensitivity[SOC], f.sensitivity[HYSTERESIS] = ocv.slope, gauges.hysteresis_v.at[s].value
        voltage_v = ocv.value + f.sensitivity[HYSTERESIS] * f.x[HYSTERESIS]
        voltage_v -= gauges.r0_ohm.at[s].value * group.current_a
        for i in range(FIRST_RC, p.size):
            f.sensitivity[i] = -1.0
            voltage_v -= f.x[i]
        f.innovation_v = group.voltage_v - voltage_v if group.valid else 0.0
        f.innovation_variance = p.voltage_variance
    project(filters, p.size)
    for s in range(len(filters)):
        filters[s].weight = string.groups[s].valid / filters[s].innovation_variance
    correct(filters, p.size)
    for f in filters:
        f.soc = f.x[SOC] = min(max(f.x[SOC], 0.0), 1.0)
        f.soc_sigma = math.sqrt(f.covariance[at(SOC, SOC)])


@frozen(kw_only=True)
class Ekf(Estimator):
    """Corrects the count by the voltage, through the cell's own model."""

    kind: ClassVar[str] = "ekf"
    voltage_noise_v: float | None = field(default=None, validator=positive)
    current_noise_a: float | None = field(default=None, validator=non_negative)

    def kernel(self, battery: Battery) -> BmsKernel:
        group = battery.group
        voltage_noise_v = self.voltage_noise_v or 0.02 * group.mean_ocv_v
        current_noise_a = self.current_noise_a
        if current_noise_a is None:
            current_noise_a = math.hypot(battery.sensors.current.noise_a, 0.1 * group.capacity_ah)
        parameters = Parameters(
            gauges=Gauges.of(group, battery.series),
            size=FIRST_RC + len(group.rc),
            voltage_variance=voltage_noise_v**2,
            current_variance=current_noise_a**2,
        )
        return BmsKernel(whole_string=update, state=Filter, parameters=parameters)
