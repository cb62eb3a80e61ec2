"""The timed bleed of A. A. Sayın's thesis.

On waking, each group is set to lose the charge that it holds above the emptiest. Its timer is kept
as that charge, and runs down by the balancer's current, so it suits any balancer.
"""

import math
from typing import ClassVar

from attrs import define, field, frozen

from cellwarden.plugins import (
    Balancer,
    Battery,
    BmsKernel,
    Rows,
    Strategy,
    String,
    fraction,
    single,
)

DISCHARGING_C_RATE = 0.01


@define
class Timer:
    owed_ah: float = 0.0


@define
class Shift:
    armed: bool = False


@frozen(kw_only=True)
class Parameters:
    options: "Timed"
    discharging_a: float
    shift: Shift


def _arm(timers: Rows[Timer], string: String, gate: float) -> None:
    groups, least_ah = string.groups, math.inf
    for group in groups:
        least_ah = min(least_ah, group.soc * group.capacity_ah)
    for s in range(len(groups)):
        excess_ah = groups[s].soc * groups[s].capacity_ah - least_ah
        timers[s].owed_ah = excess_ah if excess_ah >= gate * groups[s].capacity_ah else 0.0


def decide(timers: Rows[Timer], string: String, p: Parameters, dt_s: float) -> None:
    groups, status, options = string.groups, string.status, p.options
    low, high, running = math.inf, -math.inf, False
    for s in range(len(groups)):
        timers[s].owed_ah -= groups[s].balancer_current_a * (groups[s].command > 0) * dt_s / 3600
        low, high = min(low, groups[s].soc), max(high, groups[s].soc)
        running |= timers[s].owed_ah > 0
    if status.awake and not (p.shift.armed and running):
        _arm(timers, string, options.charge_gate)
    p.shift.armed = status.awake
    discharging = status.current_a > p.discharging_a
    permitted = status.awake and (not discharging or high - low >= options.discharge_gate)
    for s in range(len(groups)):
        group, owed_ah = groups[s], timers[s].owed_ah
        group.command = 1.0 * (permitted and owed_ah > 0 and group.soc >= options.floor_soc)
        if group.command > 0:
            left_s = (
                3600 * owed_ah / group.balancer_current_a if group.balancer_current_a > 0 else 0.0
            )
            status.next_decision_s = min(status.next_decision_s, left_s)


@frozen(kw_only=True)
class Timed(Strategy):
    """Bleeds each group for a time that is set on waking, and only while awake."""

    kind: ClassVar[str] = "timed"
    needs_soc: ClassVar[bool] = True
    charge_gate: float = field(default=0.01, validator=fraction)
    discharge_gate: float = field(default=0.03, validator=fraction)
    floor_soc: float = field(default=0.08, validator=fraction)

    def kernel(self, battery: Battery, balancer: Balancer) -> BmsKernel:
        discharging_a = DISCHARGING_C_RATE * battery.group.capacity_ah
        parameters = Parameters(options=self, discharging_a=discharging_a, shift=single(Shift))
        return BmsKernel(whole_string=decide, state=Timer, parameters=parameters)
