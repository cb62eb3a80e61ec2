"""What is asked at the pack's terminals, and how a source behind a resistance meets it."""

import math

from attrs import define

CURRENT, POWER, VOLTAGE, RESISTANCE, GROUP_VOLTAGE = range(5)


@define
class Demand:
    """What is asked of the pack, within the load's own bounds and then the contactors'."""

    mode: int = CURRENT
    value: float = 0.0
    floor_a: float = -math.inf
    ceiling_a: float = math.inf
    least_a: float = -math.inf
    most_a: float = math.inf
    heater_w: float = 0.0  # of all that are switched on
    heater_from_cells_w: float = 0.0  # how much of that the cells may give


@define
class Terminals:
    current_a: float = 0.0
    voltage_v: float = 0.0
    power_w: float = 0.0
    asked_a: float = 0.0  # before the load's own bounds
    wanted_a: float = 0.0  # within those, and before the contactors
    bounded: bool = False  # the current is a bound's, not the demand's
    most_power_w: float = 0.0
    reachable: bool = True
    balancer_loss_w: float = 0.0
    heater_w: float = 0.0


def holding_a(least_a: float, most_a: float) -> float:
    """The largest current that carries no group past a voltage, from those that take each to it."""
    return min(most_a, 0.0) + max(least_a, 0.0)


def current_for(power_w: float, source_v: float, source_ohm: float) -> float:
    """The smaller of the two currents at which a source gives this power."""
    root_v = math.sqrt(max(source_v * source_v - 4 * source_ohm * power_w, 0.0))
    return 2 * power_w / (source_v + root_v)


def meet(
    demand: Demand,
    terminals: Terminals,
    source_v: float,
    source_ohm: float,
    held_a: float,
    heater_a: float,
) -> None:
    """`held_a` answers a `GROUP_VOLTAGE`. `heater_a` can flow in whatever the contactors do."""
    current_a, reachable = demand.value, True
    if demand.mode == POWER and demand.value != 0:
        terminals.most_power_w = max(source_v, 0.0) ** 2 / (4 * source_ohm)
        reachable = demand.value <= terminals.most_power_w
        if reachable:
            current_a = current_for(demand.value, source_v, source_ohm)
        else:
            current_a = max(source_v, 0.0) / (2 * source_ohm)
    elif demand.mode == VOLTAGE:
        current_a = (source_v - demand.value) / source_ohm
    elif demand.mode == RESISTANCE:
        current_a = source_v / (source_ohm + demand.value)
    elif demand.mode == GROUP_VOLTAGE:
        current_a = held_a
    terminals.asked_a = current_a
    terminals.wanted_a = min(max(current_a, demand.floor_a), demand.ceiling_a)
    # A load that keeps to a bound also makes do with the most power that there is.
    terminals.reachable = reachable or demand.ceiling_a < math.inf or demand.most_a <= current_a
    terminals.current_a = min(max(terminals.wanted_a, demand.least_a - heater_a), demand.most_a)
    terminals.bounded = terminals.current_a != current_a or not reachable
    terminals.voltage_v = source_v - source_ohm * terminals.current_a
