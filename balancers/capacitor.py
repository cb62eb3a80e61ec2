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


def flying(channels: Rows[Channel], p: Parameters, dt_s: float) -> None:
    """Between the groups with the highest and the lowest command; of equals, by their voltage."""
    duty, giver, taker = _duty(channels), channels[0], channels[0]
    for channel in channels:
        if (channel.command, channel.source_v) > (giver.command, giver.source_v):
            giver = channel
        if (channel.command, channel.source_v) < (taker.command, taker.source_v):
            taker = channel
    if duty > 0:
        loop_ohm = p.link_ohm / duty + giver.source_ohm + taker.source_ohm - 2 * p.cell_ohm
        giver.current_a = (giver.source_v - taker.source_v) / loop_ohm
        taker.current_a = -giver.current_a


@frozen(kw_only=True)
class Capacitor(Balancer):
    """Shuttles charge from higher voltages to lower ones."""

    kind: ClassVar[str] = "capacitor"
    can_charge: ClassVar[bool] = True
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
