"""A bidirectional flyback converter between each group and the whole stack, in boundary mode.

The mean currents are those of D. Çakrak's thesis (2019), written for unequal voltages.
"""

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

from .by_estimate import BySoc
from .threshold import Threshold

DEFAULT_PEAK_C_RATE = 0.1
MOST_PASSES = 30
LEAST_V = 1e-3


@frozen(kw_only=True)
class Parameters:
    primary_peak_a: float
    secondary_peak_a: float
    turns_ratio: float
    discharge_efficiency: float
    charge_efficiency: float


def _voltage_v(channel: Channel) -> float:
    return max(channel.source_v - channel.source_ohm * channel.current_a, LEAST_V)


def _currents_a(channel: Channel, p: Parameters, stack_v: float) -> tuple[float, float]:
    """What one converter draws from its group, and from the stack."""
    group_v = _voltage_v(channel)
    primary_share = stack_v / (stack_v + p.turns_ratio * group_v)  # of each switching period
    out_a = min(max(channel.command, 0.0), 1.0) * p.primary_peak_a / 2 * primary_share
    in_a = min(max(-channel.command, 0.0), 1.0) * p.secondary_peak_a / 2 * (1 - primary_share)
    return (
        out_a - p.charge_efficiency * in_a * stack_v / group_v,
        in_a - p.discharge_efficiency * out_a * group_v / stack_v,
    )


def convert(channels: Rows[Channel], p: Parameters, dt_s: float) -> None:
    """The currents move the voltages that set them, so this goes round until they agree."""
    for channel in channels:
        channel.current_a = 0.0
    for _ in range(MOST_PASSES):
        stack_v = stack_a = change_a = 0.0
        for channel in channels:
            stack_v += _voltage_v(channel)
        for channel in channels:
            stack_a += _currents_a(channel, p, stack_v)[1]
        for channel in channels:
            current_a = _currents_a(channel, p, stack_v)[0] + stack_a
            change_a += abs(current_a - channel.current_a)
            channel.current_a = current_a
        if change_a <= 1e-10 * p.primary_peak_a * len(channels):
            return


@frozen(kw_only=True)
class Flyback(Balancer):
    """Moves energy between any group and the whole stack."""

    kind: ClassVar[str] = "flyback"
    can_charge: ClassVar[bool] = True
    primary_peak_a: float | None = field(default=None, validator=positive)
    secondary_peak_a: float | None = field(default=None, validator=positive)
    turns_ratio: float = field(default=1.0, validator=positive)
    discharge_efficiency: float = field(default=0.85, validator=fraction)
    charge_efficiency: float = field(default=0.85, validator=fraction)

    def default_strategy(self, battery: Battery, has_soc: bool) -> Strategy:
        return BySoc() if has_soc else Threshold()

    def kernel(self, battery: Battery) -> BalancerKernel:
        primary_peak_a = self.primary_peak_a or DEFAULT_PEAK_C_RATE * battery.group.capacity_ah
        parameters = Parameters(
            primary_peak_a=primary_peak_a,
            secondary_peak_a=self.secondary_peak_a or primary_peak_a / self.turns_ratio,
            turns_ratio=self.turns_ratio,
            discharge_efficiency=self.discharge_efficiency,
            charge_efficiency=self.charge_efficiency,
        )
        return BalancerKernel(transfer=convert, parameters=parameters)
