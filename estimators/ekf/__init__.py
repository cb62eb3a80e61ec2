"""An extended Kalman filter on the cell's own model: its options, and its tuning."""

import math
from typing import ClassVar

from attrs import field, frozen

from cellwarden.estimators.full import top_of
from cellwarden.plugins import (
    Battery,
    BmsKernel,
    CellModel,
    Estimator,
    Gauges,
    load_cell,
    non_negative,
    positive,
)

from .in_turns import in_turns
from .model import FIRST_OWN, Model, State, Tuning
from .step import update_of

DAY_S = 86400.0
# What a model fitted to a real cell still gets wrong: as shares of the voltage, of the hysteresis
# and of the voltage lost to the load. One state follows hysteresis so roughly that nearly all of
# it is in doubt. Those errors change as the SoC moves, and so average out over a long swing.
ERROR_OF_VOLTAGE, ERROR_OF_HYSTERESIS, ERROR_OF_LOAD = 0.003, 0.85, 0.03
SLOW_ERROR_SOC = 0.025  # moved, over which they change: the spacing of an OCV's points
QUICK_ERROR_OF_LOAD, QUICK_ERROR_S = 0.2, 20.0  # and one more, that follows each change of load
BIAS_OF_VOLTAGE = 0.002  # which never averages out: a sensor's offset, or a curve a little off
BORROWED_SOC = 0.04  # by how much two makers' curves lie apart, half full
# A sensor of which nothing is stated is taken to be a cheap one.
CHEAP_OFFSET_C_RATE, CHEAP_NOISE_C_RATE, LEAST_NOISE_OF_VOLTAGE = 1 / 60, 1 / 300, 5e-4
OFFSET_OVER_NOISE = 5  # a quiet sensor is seldom far off
OFFSET_DRIFTS_S = 30 * DAY_S  # in which an offset may change by its own size
SOC_DRIFT_A_DAY = 0.003  # what unknown self-discharge may take
# Sigmas, as shares of the nominal value: at first, and what a full swing of SoC adds.
CAPACITY_SIGMA, CAPACITY_DRIFT = 0.03, 0.003
RESISTANCE_SIGMA, RESISTANCE_DRIFT = 0.15, 0.03
# A nickel cell, known by a loop this wide, may have several times the resistance of its twin.
NICKEL_LOOP, NICKEL_RESISTANCE_SIGMA = 0.015, 2.0
HISTORY_C_RATE = 0.2  # the sigma of the current before the start
SLOPE_SOC = 0.03  # the least reach over which the OCV's slope is taken
OUTLIER_SIGMAS = EVIDENCE_SIGMAS = 4.0  # passed by chance once in 16,000 readings


def _given(value: float | None, default: float) -> float:
    return default if value is None else value


def _is_another_cell(cell: CellModel) -> bool:
    """Whether its OCV is borrowed. At the chemistry's own size, it may well be that very cell."""
    if "ocv" not in cell.borrowed or cell.chemistry is None:
        return False
    return not math.isclose(cell.capacity_ah, load_cell(cell.chemistry).capacity_ah, rel_tol=1e-3)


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
        offset_a = min(CHEAP_OFFSET_C_RATE * one_c_a, OFFSET_OVER_NOISE * stated_a or math.inf)
        offset_a = _given(self.offset_sigma_a, extras * offset_a)
        capacity = _given(self.capacity_sigma, extras * CAPACITY_SIGMA)
        error_v = math.hypot(ERROR_OF_VOLTAGE * mean_v, ERROR_OF_HYSTERESIS * width_v)
        resistance = NICKEL_RESISTANCE_SIGMA if width_v > NICKEL_LOOP * mean_v else RESISTANCE_SIGMA
        resistance = _given(self.resistance_sigma, extras * resistance)
        return Tuning(
            voltage=_given(self.voltage_noise_v, max(stated_v, LEAST_NOISE_OF_VOLTAGE * mean_v))
            ** 2,
            current=_given(self.current_noise_a, stated_a or CHEAP_NOISE_C_RATE * one_c_a) ** 2,
            soc_per_s=_given(self.soc_noise, extras * SOC_DRIFT_A_DAY / math.sqrt(DAY_S)) ** 2,
            rc_per_s=self.rc_noise_v**2,
            first_rc=self.initial_rc_sigma_v**2,
            offset=offset_a**2,
            offset_per_s=offset_a**2 / OFFSET_DRIFTS_S,
            capacity=capacity**2,
            capacity_per_cycle=CAPACITY_DRIFT**2 * (capacity > 0),
            resistance=resistance**2,
            resistance_per_cycle=RESISTANCE_DRIFT**2 * (resistance > 0),
            error=_given(self.model_error_v, extras * error_v) ** 2,
            bias=_given(self.model_error_v, extras * BIAS_OF_VOLTAGE * mean_v) ** 2,
            borrowed=extras * BORROWED_SOC**2 * _is_another_cell(battery.cell),
            error_share=extras * ERROR_OF_LOAD,
            error_soc=SLOW_ERROR_SOC,
            quick_share=extras * QUICK_ERROR_OF_LOAD,
            quick_s=QUICK_ERROR_S,
            history_a=extras * HISTORY_C_RATE * one_c_a,
            slope_soc=SLOPE_SOC,
            gate=math.inf if self.plain else OUTLIER_SIGMAS,
            evidence=EVIDENCE_SIGMAS,
            guessed_by_voltage=self.initial_soc is None,
            plain=self.plain,
        )

    def kernel(self, battery: Battery) -> BmsKernel:
        group, series = battery.group, battery.series
        ocv_alone = CellModel(capacity_ah=group.capacity_ah, ocv_v=group.ocv_v)
        diffusion = FIRST_OWN + bool(group.hysteresis)
        first_rc = diffusion + bool(group.diffusion)
        at_once = 1 if battery.is_lean else series
        model = Model(
            gauges=Gauges.of(group, at_once),
            fuller=Gauges.of(ocv_alone, at_once),
            emptier=Gauges.of(ocv_alone, at_once),
            capacity_ah=group.capacity_ah,
            gasses=group.gasses,
            hysteresis=FIRST_OWN if group.hysteresis else 0,
            diffusion=diffusion if group.diffusion else 0,
            first_rc=first_rc,
            bias=first_rc + len(group.rc),
            size=first_rc + len(group.rc) + (not self.plain),
            tuning=self._tuning(battery),
            top=top_of(battery),
        )
        if at_once < series:
            return in_turns(model)
        return BmsKernel(
            whole_string=update_of(model.size if series == 1 else 0), state=State, parameters=model
        )
