"""Balancing by the first estimator's SoC, or by the charge that it implies."""

from typing import ClassVar, Literal

from attrs import field, frozen

from cellwarden.plugins import Balancer, Battery, BmsKernel, Group, Rows, Strategy, String, fraction

from .evidence import gather
from .levelling import REASONS, Band, Level, band, has_weighed, level_out

SIGMAS = 2.0


@frozen(kw_only=True)
class Parameters:
    band: Band
    by_charge: bool
    aligned_soc: float
    nominal_ah: float


def read(level: Level, group: Group, p: Parameters, dt_s: float) -> None:
    gather(level, group, p.band.model, dt_s)


def _estimator_is_surer(levels: Rows[Level], groups: Rows[Group]) -> bool:
    """Whether it knows the groups better than their voltages alone, and agrees with those."""
    by_estimate = by_voltage = 0.0
    for s in range(len(groups)):
        each, group, doubt = levels[s], groups[s], SIGMAS * groups[s].soc_sigma
        if group.valid:
            if not each.least_soc - doubt <= group.soc <= each.most_soc + doubt:
                return False
            by_estimate = by_estimate + 2 * doubt
            by_voltage = by_voltage + each.most_soc - each.least_soc
    return by_estimate < by_voltage


def decide(levels: Rows[Level], string: String, p: Parameters, dt_s: float) -> None:
    """The estimate says how far to go. Unless told otherwise, the voltages must bear it out."""
    if not has_weighed(levels, string, p.band, dt_s):
        return
    groups = string.groups
    by_estimate = _estimator_is_surer(levels, groups)
    for s in range(len(groups)):
        each, group = levels[s], groups[s]
        soc = group.soc if by_estimate else each.soc
        size = group.capacity_ah / p.nominal_ah if p.by_charge else 1.0
        each.level = p.aligned_soc + (soc - p.aligned_soc) * size
        if p.band.anywhere:
            doubt = (
                SIGMAS * group.soc_sigma if by_estimate else (each.most_soc - each.least_soc) / 2
            )
            each.least_soc, each.most_soc = each.level - doubt, each.level + doubt
    level_out(levels, string, p.band)


@frozen(kw_only=True)
class BySoc(Strategy):
    """Evens the estimated SoC, from a spread of `start` until it is within `stop`."""

    kind: ClassVar[str] = "soc"
    needs_soc: ClassVar[bool] = True
    start: float = field(default=0.02, validator=fraction)
    stop: float | None = field(default=None, validator=fraction)
    anywhere: bool = False

    def _kernel(self, battery: Battery, balancer: Balancer, aligned_soc: float | None) -> BmsKernel:
        stop = self.start / 2 if self.stop is None else self.stop
        anywhere = self.anywhere or aligned_soc == 0
        parameters = Parameters(
            band=band(self.start, stop, "stop", battery, balancer, anywhere),
            by_charge=aligned_soc is not None,
            aligned_soc=aligned_soc or 0.0,
            nominal_ah=battery.group.capacity_ah,
        )
        return BmsKernel(each_group=read, whole_string=decide, state=Level, parameters=parameters)

    def kernel(self, battery: Battery, balancer: Balancer) -> BmsKernel:
        return self._kernel(battery, balancer, None)

    def why_idle(self, parameters: Parameters) -> str:
        return REASONS[parameters.band.campaign.reason]


@frozen(kw_only=True)
class ByCharge(BySoc):
    """Evens the charge to the top or the bottom, so that the groups get there together."""

    kind: ClassVar[str] = "charge"
    align: Literal["top", "bottom"] = "top"

    def kernel(self, battery: Battery, balancer: Balancer) -> BmsKernel:
        return self._kernel(battery, balancer, 1.0 if self.align == "top" else 0.0)
