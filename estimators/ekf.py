"""An extended Kalman filter on the cell's own model: its options, and its tuning."""

import math
from typing import ClassVar

from attrs import field, frozen

from cellwarden.plugins import (
    Battery,
    BmsKernel,
    CellModel,
    Estimator,
    Gauges,
    non_negative,
    positive,
)

from .ekf_model import FIRST_OWN, Model, State, Tuning
from .ekf_step import update_of
from .full import top_of

DAY_S = 86400.0
# What a model fitted to a real cell still gets wrong. These are the same for every cell.
ERROR_OF_VOLTAGE, ERROR_OF_HYSTERESIS, ERROR_OF_LOAD = 0.003, 0.25, 0.03
QUICK_ERROR_OF_LOAD, QUICK_ERROR_S, SLOW_ERROR_SOC = 0.2, 20.0, 0.05
CHEAP_OFFSET_C_RATE = 1 / 60


def _given(value: float | None, default: float) -> float:
    return default if value is None else value


@frozen(kw_only=True)
class Ekf(Estimator):
    """Corrects the count by the voltage, and tracks sensor offset, capacity and resistance."""

    kind: ClassVar[str] = "ekf"
    plain: bool = False
    voltage_noise_v: float | None = field(default=None, validator=positive)
    current_noise_a: float | None = field(default=None, validator=non_negative)
    offset_sigma_a: float | None = field(default=None, validator=non_negative)
    model_error_v: float | None = field(default=None, validator=non_negative)
    capacity_sigma: float | None = field(default=None, validator=non_negative)
    resistance_sigma: float | None = field(default=None, validator=non_negative)
    soc_noise: float | None = field(default=None, validator=non_negative)
    rc_noise_v: float = field(default=0.0, validator=non_negative)
    initial_rc_sigma_v: float = field(default=0.0, validator=non_negative)

    def _tuning(self, battery: Battery) -> Tuning:
        one_c_a, mean_v = battery.group.capacity_ah, battery.group.mean_ocv_v
        stated_v = battery.sensors.voltage.group_sigma_v(battery.series)
        stated_a = battery.sensors.current.sigma_a
        hysteresis = battery.group.hysteresis
        width_v = float(hysteresis.voltage_v()) if hysteresis else 0.0
        extras = 0.0 if self.plain else 1.0
        # A sensor of which nothing is stated is taken to be a cheap one.
        offset_a = min(CHEAP_OFFSET_C_RATE * one_c_a, 5 * stated_a or math.inf)
        offset_a = _given(self.offset_sigma_a, extras * offset_a)
        capacity = _given(self.capacity_sigma, extras * 0.03)
        resistance = _given(self.resistance_sigma, extras * 0.15)
        error_v = math.hypot(ERROR_OF_VOLTAGE * mean_v, ERROR_OF_HYSTERESIS * width_v)
        return Tuning(
            voltage=_given(self.voltage_noise_v, max(stated_v, 5e-4 * mean_v)) ** 2,
            current=_given(self.current_noise_a, stated_a or one_c_a / 300) ** 2,
            soc_per_s=_given(self.soc_noise, extras * 0.003 / math.sqrt(DAY_S)) ** 2,
            rc_per_s=self.rc_noise_v**2,
            first_rc=self.initial_rc_sigma_v**2,
            offset=offset_a**2,
            offset_per_s=offset_a**2 / (30 * DAY_S),
            capacity=capacity**2,
            capacity_per_cycle=0.01**2 * (capacity > 0),
            resistance=resistance**2,
            resistance_per_cycle=0.1**2 * (resistance > 0),
            error=_given(self.model_error_v, extras * error_v) ** 2,
            error_share=extras * ERROR_OF_LOAD,
            error_soc=SLOW_ERROR_SOC,
            quick_share=extras * QUICK_ERROR_OF_LOAD,
            quick_s=QUICK_ERROR_S,
            history_a=extras * 0.2 * one_c_a,
            slope_soc=0.03,
            gate=math.inf if self.plain else 4.0,
            evidence=4.0,
            guessed_by_voltage=self.initial_soc is None,
            plain=self.plain,
        )

    def kernel(self, battery: Battery) -> BmsKernel:
        group, series = battery.group, battery.series
        ocv_alone = CellModel(capacity_ah=group.capacity_ah, ocv_v=group.ocv_v)
        diffusion = FIRST_OWN + bool(group.hysteresis)
        first_rc = diffusion + bool(group.diffusion)
        gauges = Gauges.of(group, series)
        model = Model(
            gauges=gauges,
            fuller=Gauges.of(ocv_alone, series),
            emptier=Gauges.of(ocv_alone, series),
            capacity_ah=group.capacity_ah,
            hysteresis=FIRST_OWN if group.hysteresis else 0,
            diffusion=diffusion if group.diffusion else 0,
            first_rc=first_rc,
            size=first_rc + len(group.rc),
            tuning=self._tuning(battery),
            top=top_of(battery),
        )
        return BmsKernel(
            whole_string=update_of(model.size if series == 1 else 0), state=State, parameters=model
        )
