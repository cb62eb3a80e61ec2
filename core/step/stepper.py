"""A host's step: as many ticks as it takes."""

import math

from attrs import frozen

from cellwarden.plugins.engine.memory import Call

from .following import Follower, keep_within
from .tick import Plant, close_row


@frozen
class Stepper:
    plant: Plant
    tick: Call
    follows: bool
    follower: Follower


def step(stepper: Stepper, dt_s: float) -> None:
    plant, left_s, demand = stepper.plant, dt_s, stepper.plant.circuit.demand
    while True:
        demand.floor_a, demand.ceiling_a, span_s = -math.inf, math.inf, left_s
        if stepper.follows:
            span_s = keep_within(stepper.follower, plant, left_s, True)
            plant.clock.row_is_cut |= span_s < left_s
        stepper.tick(span_s)
        left_s -= plant.clock.tick_s
        if not left_s > 0 or not plant.circuit.terminals.reachable:
            break
    close_row(plant, dt_s - left_s)
