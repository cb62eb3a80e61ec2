"""Coulomb counting."""

from typing import ClassVar

from attrs import frozen

from cellwarden.plugins import Battery, BmsKernel, Estimate, Estimator, Group, Table, look_up


@frozen
class Parameters:
    charge_efficiency: Table


def count(estimate: Estimate, group: Group, parameters: Parameters, dt_s: float) -> None:
    current_a = group.current_a
    if current_a < 0:
        efficiency = parameters.charge_efficiency
        current_a *= look_up(efficiency, estimate.soc, group.temperature_c, current_a)
    soc = estimate.soc - current_a * dt_s / (3600 * estimate.capacity_ah)
    estimate.soc = min(max(soc, 0.0), 1.0)


@frozen(kw_only=True)
class Coulomb(Estimator):
    """Counts charge from its first guess."""

    kind: ClassVar[str] = "coulomb"

    def kernel(self, battery: Battery) -> BmsKernel:
        efficiency = battery.group.charge_efficiency or Table(1.0)
        return BmsKernel(each_group=count, parameters=Parameters(efficiency))
