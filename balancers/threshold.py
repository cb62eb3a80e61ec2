"""Balancing by voltage."""

from typing import ClassVar

from attrs import field, frozen

from cellwarden.plugins import (
    Balancer,
    Battery,
    BmsKernel,
    Group,
    Rows,
    Strategy,
    String,
    non_negative,
    positive,
)

from .evidence import gather
from .levelling import REASONS, Band, Level, band, has_weighed, level_out

MOST_DISCHARGE_C_RATE = 0.1


@frozen(kw_only=True)
class Parameters:
    band: Band
    above_v: float
    most_discharge_a: float


def read(level: Level, group: Group, p: Parameters, dt_s: float) -> None:
    gather(level, group, p.band.model, dt_s)


def decide(levels: Rows[Level], string: String, p: Parameters, dt_s: float) -> None:
    if not has_weighed(levels, string, p.band, dt_s):
        return
    for each in levels:
        high_v = string.status.max_voltage_v if p.band.two_way else each.mean_v
        each.level = each.rested_v
        each.allowed &= high_v > p.above_v and string.status.current_a < p.most_discharge_a
    level_out(levels, string, p.band)


@frozen(kw_only=True)
class Threshold(Strategy):
    """Evens the voltages, from a spread of `start_v` until they are within `stop_v`."""

    kind: ClassVar[str] = "threshold"
    start_v: float = field(default=0.02, validator=non_negative)
    stop_v: float | None = field(default=None, validator=non_negative)
    above_v: float | None = field(default=None, validator=positive)
    anywhere: bool = False

    def kernel(self, battery: Battery, balancer: Balancer) -> BmsKernel:
        stop_v = self.start_v / 2 if self.stop_v is None else self.stop_v
        anywhere = self.anywhere or self.above_v is not None
        parameters = Parameters(
            band=band(self.start_v, stop_v, "stop_v", battery, balancer, anywhere),
            above_v=self.above_v or 0.0,
            most_discharge_a=MOST_DISCHARGE_C_RATE * battery.group.capacity_ah,
        )
        return BmsKernel(each_group=read, whole_string=decide, state=Level, parameters=parameters)

    def why_idle(self, parameters: Parameters) -> str:
        return REASONS[parameters.band.campaign.reason]
