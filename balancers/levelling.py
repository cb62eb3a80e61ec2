"""What the threshold, SoC and charge strategies share: evening a level, where that is sure to help.

A group is worked on only if it is fuller or emptier than another beyond doubt. Below the top,
unequal capacities part the SoCs too, and evening that out would only have to be undone. So the
further the pack is below the highest that it has lately been, the more it takes to convince.
"""

import math
from typing import NamedTuple

from attrs import define, frozen

from cellwarden.plugins import Balancer, Battery, Group, InputError, Rows, String, single

from .evidence import Evidence, Model, model_of, weigh

DECIDE_EVERY_S = 20.0
LOOK_AGAIN_S, WAIT_S = 120.0, 900.0  # at the latest, at work and in doubt, however long the step
USUAL_CAPACITY, ODD_CAPACITY = 0.04, 0.5  # shares by which two groups' capacities may differ
NEAR_SOC = 0.03
SUMMIT_FALLS_PER_S = 0.1 / (30 * 86400)
WIDE_SOC = 0.04

EVEN, FLAT, LOADED, LOW, BARRED = range(5)
REASONS = {
    EVEN: "the groups read no further apart than its `start`, or than the sensors may be off",
    FLAT: "on this flat stretch of the curve the voltages cannot tell the groups apart; "
    "it waits for the top of a charge",
    LOADED: "under load a group's resistance hides its charge; "
    "it waits for a rest or a small current",
    LOW: "this far below full, unequal capacities would explain the spread; "
    "it waits for the top of a charge",
    BARRED: "a reading is missing, or the pack is outside the window that it works in",
}


@define
class Level(Evidence):
    """A strategy sets `level`, and `allowed` to say whether this group may be worked on."""

    level: float = math.nan
    allowed: bool = False


@define
class Campaign:
    running: bool = False
    since_s: float = math.inf  # the last decision
    summit_soc: float = 0.0  # that all groups have surely reached
    mean_soc: float = 0.5
    reason: int = BARRED


@frozen(kw_only=True)
class Band:
    start: float
    stop: float
    two_way: bool
    needs_rest: bool
    anywhere: bool
    model: Model
    campaign: Campaign


def band(
    start: float, stop: float, stop_key: str, battery: Battery, balancer: Balancer, anywhere: bool
) -> Band:
    if stop > start:
        raise InputError(f"found {stop:g}, but it must not exceed the start, {start:g}", stop_key)
    return Band(
        start=start,
        stop=stop,
        model=model_of(battery),
        campaign=single(Campaign),
        two_way=balancer.can_charge,
        needs_rest=balancer.follows_voltage,
        anywhere=anywhere,
    )


def has_weighed(levels: Rows[Level], string: String, band: Band, dt_s: float) -> bool:
    """Weigh the evidence, if a decision is due. A group that does not read is left alone."""
    groups, status, campaign = string.groups, string.status, band.campaign
    campaign.since_s += dt_s
    campaign.summit_soc -= SUMMIT_FALLS_PER_S * dt_s
    for group in groups:
        group.command = group.command if group.valid else 0.0
    if campaign.since_s < DECIDE_EVERY_S:
        status.next_decision_s = DECIDE_EVERY_S if campaign.running else WAIT_S
        return False
    campaign.since_s, least_soc, total, count, loaded = 0.0, math.inf, 0.0, 0, False
    for s in range(len(groups)):
        levels[s].allowed = groups[s].valid
        if groups[s].valid:
            weigh(levels[s], groups[s], status, band.model, campaign.mean_soc)
            least_soc = min(least_soc, levels[s].least_soc)
            total, count = total + levels[s].soc, count + 1
            loaded |= levels[s].loaded
    for each in levels:
        each.allowed &= not (band.needs_rest and loaded)
    campaign.mean_soc += (total - count * campaign.mean_soc) / (count + 1e-9)
    campaign.summit_soc = max(campaign.summit_soc, min(least_soc, 1.0) * (count > 0))
    return True


def _reason(levels: Rows[Level], capacity_doubt: float) -> int:
    width = loaded = barred = 0.0
    for each in levels:
        width += (each.most_soc - each.least_soc) / len(levels)
        loaded, barred = loaded + each.loaded, barred + (not each.allowed)
    if barred > 0 and not loaded > 0:
        return BARRED
    if capacity_doubt > max(width, WIDE_SOC / 2):
        return LOW
    return LOADED if loaded > 0 else FLAT if width > WIDE_SOC else EVEN


class Extent(NamedTuple):
    """Of the groups that read. One is surely below `ceiling_soc`, and one above `floor_soc`."""

    low: float
    mean: float
    high: float
    ceiling_soc: float
    floor_soc: float


def _extent(levels: Rows[Level], groups: Rows[Group]) -> Extent:
    low = ceiling_soc = math.inf
    high = floor_soc = -math.inf
    total = count = 0.0
    for s in range(len(groups)):
        if groups[s].valid:
            each = levels[s]
            low, high = min(low, each.level), max(high, each.level)
            total, count = total + each.level, count + 1
            ceiling_soc, floor_soc = min(ceiling_soc, each.most_soc), max(floor_soc, each.least_soc)
    return Extent(low, total / max(count, 1.0), high, ceiling_soc, floor_soc)


def _command(each: Level, command: float, extent: Extent, band: Band, doubt: float) -> float:
    """A group joins well away from the aim and leaves only near it, so noise makes no chatter."""
    aim = extent.mean if band.two_way else extent.low
    join = band.stop * (0.5 if band.two_way else 1.0)
    leave = 0.0 if band.two_way else 0.5 * band.stop
    over, under = each.least_soc - extent.ceiling_soc, extent.floor_soc - each.most_soc
    # The fullest stops first and so stays the fullest, which is best if it is also the smallest.
    slack = min(doubt, USUAL_CAPACITY / 2) + (each.most_soc - each.least_soc) / 2 * (
        each.level < extent.high
    )
    if over > doubt - slack * (command > 0) and each.level - aim > (leave if command > 0 else join):
        return 1.0
    if under > doubt - slack * (command < 0) and aim - each.level > (
        leave if command < 0 else join
    ):
        return -1.0 * band.two_way
    return 0.0


def level_out(levels: Rows[Level], string: String, band: Band) -> None:
    """Begin when the spread passes `start`, and go on until it is within `stop`."""
    groups, campaign, extent = string.groups, band.campaign, _extent(levels, string.groups)
    below_summit = max(campaign.summit_soc - campaign.mean_soc - NEAR_SOC, 0.0)
    capacity_doubt = USUAL_CAPACITY * (1 - campaign.mean_soc) + ODD_CAPACITY * below_summit
    capacity_doubt *= not band.anywhere
    spread = extent.high - extent.low
    running, campaign.running = spread > (band.stop if campaign.running else band.start), False
    for s in range(len(groups)):
        command = _command(levels[s], groups[s].command, extent, band, capacity_doubt)
        groups[s].command = command if running and levels[s].allowed else 0.0
        campaign.running |= groups[s].command != 0
    campaign.reason = _reason(levels, capacity_doubt)
    wait_s = WAIT_S if campaign.reason == LOADED or spread > band.start else math.inf
    string.status.next_decision_s = LOOK_AGAIN_S if campaign.running else wait_s
