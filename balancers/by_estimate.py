"""Balancing by the first estimator's SoC, or by the charge that it implies."""

from typing import ClassVar, Literal

from attrs import field, frozen

from cellwarden.plugins import Balancer, Battery, BmsKernel, Rows, Strategy, String, fraction

from .levelling import Band, Level, band, level_out

SHARED_SIGMA = 0.03  # an estimate's error up to this is mostly the model's, and so common to all


@frozen(kw_only=True)
class Parameters:
    band: Band
    by_charge: bool
    aligned_soc: float
    nominal_ah: float


def decide(levels: Rows[Level], string: String, p: Parameters, dt_s: float) -> None:
    groups = string.groups
    for s in range(len(groups)):
        size = groups[s].capacity_ah / p.nominal_ah
        levels[s].level = (groups[s].soc - p.aligned_soc) * (size if p.by_charge else 1.0)
        levels[s].allowed = groups[s].valid
    doubt = string.status.soc_sigma - SHARED_SIGMA
    level_out(levels, string, p.band, doubt if doubt > 0 else 0.0)


@frozen(kw_only=True)
class BySoc(Strategy):
    """Evens the estimated SoC, from a spread of `start` until it is within `stop`."""

    kind: ClassVar[str] = "soc"
    needs_soc: ClassVar[bool] = True
    start: float = field(default=0.02, validator=fraction)
    stop: float | None = field(default=None, validator=fraction)

    def _kernel(self, battery: Battery, balancer: Balancer, aligned_soc: float | None) -> BmsKernel:
        stop = self.start / 2 if self.stop is None else self.stop
        parameters = Parameters(
            band=band(self.start, stop, balancer.can_charge, "stop"),
            by_charge=aligned_soc is not None,
            aligned_soc=aligned_soc or 0.0,
            nominal_ah=battery.group.capacity_ah,
        )
        return BmsKernel(whole_string=decide, state=Level, parameters=parameters)

    def kernel(self, battery: Battery, balancer: Balancer) -> BmsKernel:
        return self._kernel(battery, balancer, None)


@frozen(kw_only=True)
class ByCharge(BySoc):
    """Evens the charge to the top or the bottom, so that the groups get there together."""

    kind: ClassVar[str] = "charge"
    align: Literal["top", "bottom"] = "top"

    def kernel(self, battery: Battery, balancer: Balancer) -> BmsKernel:
        return self._kernel(battery, balancer, 1.0 if self.align == "top" else 0.0)
