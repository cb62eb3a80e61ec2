"""What the threshold, SoC and charge strategies share: evening a level, with hysteresis."""

import math

from attrs import define, frozen

from cellwarden.plugins import InputError, Rows, String, single

LOOK_AGAIN_S = 120.0  # at the latest, however long the step


@define
class Level:
    """A strategy sets `level`, and `allowed` to say whether this group may be worked on."""

    level: float = math.nan
    allowed: bool = False


@define
class Campaign:
    running: bool = False


@frozen(kw_only=True)
class Band:
    start: float
    stop: float
    two_way: bool
    campaign: Campaign


def band(start: float, stop: float, two_way: bool, stop_key: str) -> Band:
    if stop > start:
        raise InputError(f"found {stop:g}, but it must not exceed the start, {start:g}", stop_key)
    return Band(start=start, stop=stop, two_way=two_way, campaign=single(Campaign))


def level_out(levels: Rows[Level], string: String, band: Band, doubt: float) -> None:
    """Begin when the spread passes `start` and `doubt`, and go on until it is within `stop`."""
    low, high, total = math.inf, -math.inf, 0.0
    for each in levels:
        low, high, total = min(low, each.level), max(high, each.level), total + each.level
    limit = band.stop if band.campaign.running else band.start + doubt
    band.campaign.running = running = high - low > limit and not math.isnan(total)
    if running:
        string.status.next_decision_s = LOOK_AGAIN_S
    groups = string.groups
    aim = total / len(levels) if band.two_way else low
    # A group joins well away from the aim and leaves only near it, so noise cannot make it chatter.
    join = band.stop * (0.5 if band.two_way else 1.0)
    leave = 0.0 if band.two_way else 0.5 * band.stop
    for s in range(len(groups)):
        excess, command = levels[s].level - aim, groups[s].command
        gives = excess > (leave if command > 0 else join)
        takes = band.two_way & (-excess > (leave if command < 0 else join))
        groups[s].command = (running & levels[s].allowed) * (1.0 * gives - 1.0 * takes)
