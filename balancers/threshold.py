"""Balancing by voltage, with hysteresis."""

from typing import ClassVar

from attrs import field, frozen

from cellwarden.plugins import Balancer, Battery, BmsKernel, Rows, Strategy, String, non_negative


def decide(_: Rows[object], string: String, options: "Threshold", dt_s: float) -> None:
    lowest_v = string.status.min_voltage_v
    for group in string.groups:
        margin_v = options.stop_v if group.command > 0 else options.start_v
        group.command = 1.0 * (group.valid & (group.voltage_v - lowest_v > margin_v))


@frozen(kw_only=True)
class Threshold(Strategy):
    """Bleeds a group from `start_v` above the lowest until it is within `stop_v`."""

    kind: ClassVar[str] = "threshold"
    start_v: float = field(default=0.02, validator=non_negative)
    stop_v: float = field(default=0.01, validator=non_negative)

    def kernel(self, battery: Battery, balancer: Balancer) -> BmsKernel:
        return BmsKernel(whole_string=decide, parameters=self)
