"""A switched bleed resistor across each group."""

from typing import ClassVar

from attrs import field, frozen

from cellwarden.plugins import (
    Balancer,
    BalancerKernel,
    Battery,
    Channel,
    Rows,
    Strategy,
    fraction,
    positive,
)

from .by_estimate import ByCharge
from .threshold import Threshold

DEFAULT_HOURS = 100.0  # to bleed a whole group


@frozen(kw_only=True)
class Parameters:
    resistance_ohm: float
    max_active: int
    heat_to_cells: float


def bleed(channels: Rows[Channel], p: Parameters, dt_s: float) -> None:
    for channel in channels:
        on_a = max(channel.source_v, 0.0) / (p.resistance_ohm + channel.source_ohm)
        channel.current_a = min(max(channel.command, 0.0), 1.0) * on_a
        channel.heat_w = p.heat_to_cells * channel.current_a * on_a * p.resistance_ohm
    if p.max_active < len(channels):
        active = 0
        for channel in channels:
            active += channel.current_a > 0
            if active > p.max_active:
                channel.current_a = channel.heat_w = 0.0


@frozen(kw_only=True)
class Resistor(Balancer):
    """Burns the surplus of the fuller groups."""

    kind: ClassVar[str] = "resistor"
    resistance_ohm: float | None = field(default=None, validator=positive)
    max_active: int | None = field(default=None, validator=positive)
    heat_to_cells: float = field(default=0.0, validator=fraction)

    def default_strategy(self, battery: Battery, has_soc: bool) -> Strategy:
        return ByCharge() if has_soc else Threshold()

    def kernel(self, battery: Battery) -> BalancerKernel:
        default_ohm = battery.group.mean_ocv_v * DEFAULT_HOURS / battery.group.capacity_ah
        parameters = Parameters(
            resistance_ohm=self.resistance_ohm or default_ohm,
            max_active=self.max_active or battery.series,
            heat_to_cells=self.heat_to_cells,
        )
        return BalancerKernel(transfer=bleed, parameters=parameters, heats=self.heat_to_cells > 0)
