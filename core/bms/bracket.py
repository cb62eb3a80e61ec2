"""Narrows down the current at which some room, in volts, runs out: the Illinois method."""

from typing import NamedTuple

MOST_TRIALS = 24
NO_ROOM_V = 1e-6


class Bracket(NamedTuple):
    """The room is positive at `low_a` and negative at `high_a`. `next_a` is to be tried next."""

    low_a: float
    high_a: float
    next_a: float
    low_v: float
    high_v: float
    side: int  # that moved last


def between(low_a: float, high_a: float) -> Bracket:
    """The high end is tried first, and then the low."""
    return Bracket(low_a, high_a, high_a, 0.0, 0.0, 0)


def is_found(trial: int, room_v: float) -> bool:
    """Whether the room has run out at this trial, or does so beyond an end."""
    return abs(room_v) < NO_ROOM_V or (trial == 0 and room_v > 0) or (trial == 1 and room_v < 0)


def narrowed(bracket: Bracket, room_v: float) -> Bracket:
    """With the room that was found at `next_a`."""
    low_a, high_a, tried_a, low_v, high_v, side = bracket
    if room_v > 0:
        low_a, low_v, high_v, side = tried_a, room_v, high_v / 2 if side > 0 else high_v, 1
    else:
        high_a, high_v, low_v, side = tried_a, room_v, low_v / 2 if side < 0 else low_v, -1
    next_a = low_a + (high_a - low_a) * low_v / (low_v - high_v)
    return Bracket(low_a, high_a, next_a, low_v, high_v, side)
