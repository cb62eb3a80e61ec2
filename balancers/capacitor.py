"""Switched capacitors: a ladder between neighbours, or one capacitor that flies between any two.

A capacitor C, switched at f between two sources through a loop of resistance R, acts as the
resistance coth(1 / (4 f R C)) / (f C). That is 1 / (f C) when it has time to settle, and 4 R
when it has none. The cell's R0 carries the pulses and so is part of R; its slower parts see
their mean.
"""

import math
from typing import ClassVar, Literal

from attrs import define, field, frozen

from cellwarden.plugins import Balancer, BalancerKernel, Battery, Channel, Rows, Strategy, positive

from .by_estimate import BySoc
from .threshold import Threshold

DEFAULT_F_PER_AH = 1.5e-4
DEFAULT_OHM_AH = 0.06


@define
class Link:
    """Scratch for solving the ladder."""

    coupling: float = 0.0
    current_a: float = 0.0


@frozen(kw_only=True)
class Parameters:
    link_ohm: float
    cell_ohm: float  # the part of a group's resistance that `link_ohm` already holds
    links: Rows[Link]


def _duty(channels: Rows[Channel]) -> float:
    duty = 0.0
    for channel in channels:
        duty, channel.current_a = max(duty, abs(channel.command)), 0.0
    return min(duty, 1.0)


def ladder(channels: Rows[Channel], p: Parameters, dt_s: float) -> None:
    """Any command runs the whole ladder. Link k carries current from group k to the next."""
    duty, links, last = _duty(channels), p.links, len(channels) - 1
    if duty == 0:
        return
    coupling = current_a = 0.0
    for k in range(last):  # Thomas's algorithm
        own_ohm = channels[k].source_ohm - p.cell_ohm
        next_ohm = channels[k + 1].source_ohm - p.cell_ohm
        pivot_ohm = p.link_ohm / duty + own_ohm * (1 - coupling) + next_ohm
        current_a = (
            channels[k].source_v - channels[k + 1].source_v + own_ohm * current_a
        ) / pivot_ohm
        coupling = next_ohm / pivot_ohm
        links[k].coupling, links[k].current_a = coupling, current_a
    current_a = 0.0
    for k in range(last - 1, -1, -1):
        current_a = links[k].current_a + links[k].coupling * current_a
        channels[k].current_a += current_a
        channels[k + 1].current_a -= current_a


def _side(channel: Channel, lowest: float, highest: float) -> int:
    """1 for a group that gives, -1 for one that takes."""
    return int(channel.command == highest) - int(channel.command == lowest)


def _mean_voltage(
    channels: Rows[Channel], p: Parameters, side: int, lowest: float, highest: float, duty: float
) -> tuple[float, float, float]:
    """One side's mean voltage, as `a + b * (the other's)`, and what each group sees of it."""
    count, a_v, b = 0, 0.0, 0.0
    for channel in channels:
        count += _side(channel, lowest, highest) == side
    visit_ohm = count * p.link_ohm / duty
    for channel in channels:
        if _side(channel, lowest, highest) == side:
            own_ohm = channel.source_ohm - p.cell_ohm
            pulled = own_ohm / (visit_ohm + own_ohm)
            a_v, b = a_v + (1 - pulled) * channel.source_v / count, b + pulled / count
    return a_v, b, visit_ohm


def flying(channels: Rows[Channel], p: Parameters, dt_s: float) -> None:
    """It visits each pair in turn, of a group with the highest command and one with the lowest."""
    duty, lowest, highest = _duty(channels), math.inf, -math.inf
    for channel in channels:
        lowest, highest = min(lowest, channel.command), max(highest, channel.command)
    if lowest == highest:
        return
    give_v, give_share, give_ohm = _mean_voltage(channels, p, 1, lowest, highest, duty)
    take_v, take_share, take_ohm = _mean_voltage(channels, p, -1, lowest, highest, duty)
    givers_v = (give_v + give_share * take_v) / (1 - give_share * take_share)
    takers_v = take_v + take_share * givers_v
    for channel in channels:
        side, own_ohm = _side(channel, lowest, highest), channel.source_ohm - p.cell_ohm
        if side > 0:
            channel.current_a = (channel.source_v - takers_v) / (give_ohm + own_ohm)
        elif side < 0:
            channel.current_a = (channel.source_v - givers_v) / (take_ohm + own_ohm)


@frozen(kw_only=True)
class Capacitor(Balancer):
    """Shuttles charge from higher voltages to lower ones."""

    kind: ClassVar[str] = "capacitor"
    can_charge: ClassVar[bool] = True
    follows_voltage: ClassVar[bool] = True
    topology: Literal["ladder", "flying"] = "ladder"
    capacitance_f: float | None = field(default=None, validator=positive)
    frequency_hz: float = field(default=20e3, validator=positive)
    path_ohm: float | None = field(default=None, validator=positive)

    def default_strategy(self, battery: Battery, has_soc: bool) -> Strategy:
        return BySoc() if has_soc else Threshold()

    def kernel(self, battery: Battery) -> BalancerKernel:
        capacity_ah, cell_ohm = battery.group.capacity_ah, float(battery.group.r0_ohm())
        settled_ohm = 1 / (
            self.frequency_hz * (self.capacitance_f or DEFAULT_F_PER_AH * capacity_ah)
        )
        loop_ohm = (self.path_ohm or DEFAULT_OHM_AH / capacity_ah) + cell_ohm
        parameters = Parameters(
            link_ohm=settled_ohm / math.tanh(settled_ohm / (4 * loop_ohm)),
            cell_ohm=cell_ohm,
            links=Rows(Link, battery.series),
        )
        return BalancerKernel(
            transfer=ladder if self.topology == "ladder" else flying, parameters=parameters
        )
