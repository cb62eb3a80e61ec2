"""A switched bleed resistor across each group."""

from typing import ClassVar

from attrs import field, frozen

from cellwarden.plugins import Balancer, BalancerKernel, Battery, Channel, Rows, Strategy, positive

from .threshold import Threshold

DEFAULT_HOURS = 100.0  # to bleed a whole group


@frozen
class Parameters:
    resistance_ohm: float


def bleed(channels: Rows[Channel], parameters: Parameters, dt_s: float) -> None:
    for channel in channels:
        on_a = channel.source_v / (parameters.resistance_ohm + channel.source_ohm)
        channel.current_a = min(max(channel.command, 0.0), 1.0) * on_a


@frozen(kw_only=True)
class Resistor(Balancer):
    """Burns the surplus of the fuller groups."""

    kind: ClassVar[str] = "resistor"
    resistance_ohm: float | None = field(default=None, validator=positive)

    def default_strategy(self, battery: Battery, has_soc: bool) -> Strategy:
        return Threshold()

    def kernel(self, battery: Battery) -> BalancerKernel:
        default_ohm = battery.group.mean_ocv_v * DEFAULT_HOURS / battery.group.capacity_ah
        return BalancerKernel(
            transfer=bleed, parameters=Parameters(self.resistance_ohm or default_ohm)
        )
