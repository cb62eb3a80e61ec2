"""The plant's time."""

import math
from typing import ClassVar

from attrs import define

from cellwarden.engine.records import dropping

SHORTEST_TICK_S = 1.0


@define
class Clock:
    time_s: float = 0.0
    rounding_s: float = 0.0
    tick_s: float = 0.0
    row_s: float = 0.0
    row_charge_as: float = 0.0
    row_is_cut: bool = False
    next_event_s: float = math.inf  # from now
    step: float = 0.0  # of the load that a run follows
    cycle: float = 0.0

    state_version: ClassVar[int] = 2
    upgrade = dropping("allowed_for", "allowed_until_s")
