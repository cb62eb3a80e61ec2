"""Holds a demand within what the BMS allows, as an inverter or a vehicle's controller would."""

import math

from attrs import define, frozen

from cellwarden.core.bms.allowance import HORIZON_S
from cellwarden.core.bms.bank import Bank, BuiltBank
from cellwarden.core.bms.bounds import DRIFT_K_PER_S, Bounds, bounds_of
from cellwarden.core.bms.sharing import build_allowance
from cellwarden.core.descriptor.sections import Descriptor
from cellwarden.core.plant.clock import SHORTEST_TICK_S
from cellwarden.core.plant.demand import CURRENT, POWER
from cellwarden.core.plant.plant import Plant
from cellwarden.engine.memory import NOTHING, Call
from cellwarden.plugins import single

FAR_SHARE = 0.5  # of the allowed current
REUSE_ALLOWED_S = 10.0
STEADY_SHARE = 0.02
LONGEST_HOLD_S = 3600.0
RISE_S, SMALL_C_RATE = 60.0, 0.1
TRICKLE_SHARE = 0.2  # of a small current


@define
class Pace:
    """A bound is held for twice as long each time that it has not moved."""

    hold_s: float = 0.0
    allowed_until_s: float = 0.0
    demand: float = math.nan
    demand_a: float = 0.0
    drawn_a: float = 0.0
    allowed_a: float = 0.0
    way: float = 0.0  # for which it was last worked out
    raised: int = 0  # the alarms until then
    room_v: float = 0.0  # how far the voltage then was from its bound
    is_too_hot_or_cold: bool = False  # for any of the demand


@frozen(kw_only=True)
class Follower:
    find_allowed: Call
    pace: Pace
    rise_s: float  # with noisy sensors, a bound in force falls at once but rises this slowly
    small_a: float
    discharge: Bounds
    charge: Bounds


def _asked_a(plant: Plant, pace: Pace) -> float:
    """About what the demand will draw; infinite if only solving the circuit can tell."""
    demand, terminals = plant.circuit.demand, plant.circuit.terminals
    if demand.mode == CURRENT:
        return demand.value
    if demand.mode == POWER:
        return demand.value / max(terminals.voltage_v, 1e-9)
    return (
        terminals.wanted_a if abs(demand.value - pace.demand) < 0.002 * demand.value else math.inf
    )


def _hold_s(
    follower: Follower, asked_a: float, allowed_a: float, tick_s: float, is_calm: bool
) -> float:
    """Unless `is_calm`, the last tick moved the voltage by much of the way from bound to trip."""
    pace, slack_a = follower.pace, STEADY_SHARE * (allowed_a + follower.small_a)
    drawn_a = min(max(asked_a, -allowed_a), allowed_a)
    moved, near = abs(drawn_a - pace.drawn_a) > 5 * slack_a, abs(asked_a) >= FAR_SHARE * allowed_a
    moved |= math.isinf(asked_a) or (near and abs(allowed_a - pace.allowed_a) > slack_a)
    # A full or an empty pack's trickle moves with every bit of noise, and can do no harm meanwhile.
    trickles = max(abs(drawn_a), abs(pace.drawn_a)) < TRICKLE_SHARE * follower.small_a
    shortest_s = HORIZON_S if trickles and near and is_calm else SHORTEST_TICK_S
    moved |= near and not is_calm
    pace.drawn_a, pace.allowed_a = drawn_a, allowed_a
    longest_s = HORIZON_S if near and abs(drawn_a) > follower.small_a else LONGEST_HOLD_S
    return shortest_s if moved else min(max(2 * tick_s, pace.hold_s, shortest_s), longest_s)


def _steadied_a(follower: Follower, asked_a: float, allowed_a: float, tick_s: float) -> float:
    pace = follower.pace
    same_way = min(pace.demand_a, asked_a) > 0 or max(pace.demand_a, asked_a) < 0
    in_force = abs(pace.drawn_a) == pace.allowed_a and same_way
    pace.demand_a = asked_a
    if in_force and allowed_a > pace.allowed_a and follower.rise_s > 0:
        return pace.allowed_a + (allowed_a - pace.allowed_a) * tick_s / (tick_s + follower.rise_s)
    return allowed_a


def keep_within(
    follower: Follower, plant: Plant, bms: Bank, left_s: float, discharge: bool
) -> float:
    """Bound the demand by what the BMS allows, and return how much of `left_s` that holds for."""
    demand, allowed, pace = plant.circuit.demand, bms.allowed, follower.pace
    asked_a, now_s = _asked_a(plant, pace), plant.clock.time_s + plant.clock.row_s
    pace.demand = demand.value
    bounds, status = follower.charge if asked_a < 0 else follower.discharge, bms.status
    room_k = min(
        status.min_temperature_c - bounds.coldest_c, bounds.hottest_c - status.max_temperature_c
    )
    # Working it out costs many steps' time, so a load that is far from it reuses the last.
    last_a = min(allowed.discharge_a if asked_a >= 0 else allowed.charge_a, pace.allowed_a)
    way = math.copysign(1.0, asked_a + 0.0) * (demand.mode <= POWER)
    far = abs(asked_a) < FAR_SHARE * last_a and pace.way in (way, 0.0) and room_k > 1
    room_v = bounds.sign * (
        (status.max_voltage_v if asked_a < 0 else status.min_voltage_v) - bounds.voltage_v
    )
    far &= room_v > FAR_SHARE * pace.room_v
    is_calm = not abs(room_v - pace.room_v) > abs(bounds.voltage_v - bounds.trip_v) / 2
    has_switched = bms.contactors.raised != pace.raised or bms.contactors.next_s == 0
    if has_switched or not (far and now_s < pace.allowed_until_s and demand.mode <= POWER):
        follower.find_allowed(way)
        pace.allowed_until_s, pace.way = now_s + REUSE_ALLOWED_S, way
        pace.raised, pace.room_v = bms.contactors.raised, room_v
    allowed_a = allowed.discharge_a if asked_a >= 0 else allowed.charge_a
    allowed_a = _steadied_a(follower, asked_a, allowed_a, plant.clock.tick_s)
    demand.floor_a = max(demand.floor_a, -(allowed_a if asked_a < 0 else allowed.charge_a))
    if discharge:
        demand.ceiling_a = min(demand.ceiling_a, allowed_a if asked_a >= 0 else allowed.discharge_a)
    pace.hold_s = _hold_s(follower, asked_a, allowed_a, plant.clock.tick_s, is_calm)
    pace.is_too_hot_or_cold = allowed_a == 0 and asked_a != 0 and room_k <= 0
    if left_s < 2 * SHORTEST_TICK_S or (asked_a == 0 and demand.mode <= POWER):
        return left_s
    # The cells may reach the edge of their window, from within or from without.
    edge_s = max(abs(room_k) / DRIFT_K_PER_S, SHORTEST_TICK_S if allowed_a > 0 else HORIZON_S)
    return left_s / math.ceil(left_s / max(min(pace.hold_s, edge_s), SHORTEST_TICK_S) - 1e-9)


def build_follower(pack: Descriptor, bank: BuiltBank) -> Follower:
    sensors, (discharge, charge) = pack.sensors, bounds_of(pack)
    noises = sensors.voltage.group_sigma_v(1), sensors.current.sigma_a, sensors.temperature.noise_c
    return Follower(
        find_allowed=build_allowance(pack, bank) if pack.follows else NOTHING,
        pace=single(Pace),
        rise_s=RISE_S if any(noises) else 0.0,
        small_a=SMALL_C_RATE * sum(each.group.capacity_ah for each in bank.strings),
        discharge=discharge,
        charge=charge,
    )
