"""An unscented Kalman filter over SoC and the voltages of the RC pairs.

Where an extended filter takes a slope, this one sends a few chosen points through the cell model
and looks at how they spread. Hysteresis and diffusion are not modelled: they count as noise, so
it does not suit lead or nickel cells, where they are large.
"""

from typing import ClassVar

from attrs import field, frozen

from cellwarden.plugins import Battery, BmsKernel, Estimator, Table, hookimpl, positive

from .filter import Belief, Model, update


@frozen(kw_only=True)
class SigmaPoint(Estimator):
    """An unscented Kalman filter."""

    kind: ClassVar[str] = "sigma-point"
    voltage_sigma_v: float = field(default=0.02, validator=positive)  # sensor and model together
    # How far each state may stray from the model in an hour, as one standard deviation.
    soc_drift: float = field(default=0.01, validator=positive)
    rc_drift_v: float = field(default=0.01, validator=positive)

    def kernel(self, battery: Battery) -> BmsKernel:
        group = battery.group
        model = Model(
            ocv_v=group.ocv_v,
            ocv_span_v=float(group.ocv_v(1.0) - group.ocv_v(0.0)),
            r0_ohm=group.r0_ohm,
            rc=group.rc,
            charge_efficiency=group.charge_efficiency or Table(1.0),
            voltage_variance_v2=self.voltage_sigma_v**2,
            soc_variance_per_s=self.soc_drift**2 / 3600,
            rc_variance_v2_per_s=self.rc_drift_v**2 / 3600,
        )
        return BmsKernel(each_group=update, state=Belief, parameters=model)


@hookimpl
def cellwarden_estimators() -> list[type[Estimator]]:
    return [SigmaPoint]
