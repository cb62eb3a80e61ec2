"""One step of a pack and its BMS.

A step makes one row of results. A long one is cut into ticks, each a pass through the whole loop
and short enough that no cell moves far, so accuracy and protection do not depend on `dt_s`.
"""

import math

from attrs import frozen

from cellwarden.core.bms.bank import Bank, set_time, sum_up_status
from cellwarden.core.bms.screening import screen
from cellwarden.core.bms.thermostat import heater_from_cells_w
from cellwarden.core.plant.ageing import age
from cellwarden.core.plant.cells import advance_cells
from cellwarden.core.plant.plant import Plant, close_row, find_currents, read_sensors, settle, warm
from cellwarden.engine.memory import Call
from cellwarden.plugins import CellwardenError

from .following import Follower, keep_within


class UnreachableError(CellwardenError):
    """A step asked for more power than the pack can give. The pack is as it was."""


@frozen
class Loop:
    plant: Plant
    bms: Bank
    manage: Call  # `bms.management.manage` for each string, or nothing in a pack with no BMS
    has_bms: bool


@frozen
class Stepper:
    loop: Loop
    tick: Call
    read: Call  # `read_without_bms`, in such a pack
    follows: bool
    follower: Follower


def tick(loop: Loop, left_s: float) -> None:
    """Advance by `left_s` or a part of it, which `clock.tick_s` then holds."""
    plant, bms = loop.plant, loop.bms
    _take_orders(plant, bms)
    balancer_s = bms.status.next_decision_s if plant.circuit.has_balancer else math.inf
    dt_s = find_currents(plant, left_s, min(balancer_s, bms.contactors.next_s))
    if not plant.circuit.terminals.reachable:
        return
    advance_cells(plant.cells, dt_s)
    warm(plant, dt_s)
    if plant.ageing.has_law:
        age(plant.ageing, plant.cells.rows, dt_s)
    settle(plant)
    if (loop.has_bms or plant.switches.charging) and not plant.switches.unseen:
        read_sensors(plant, dt_s)
        loop.manage(dt_s)  # screens, estimates, balances, and sets the contactors


def _take_orders(plant: Plant, bank: Bank) -> None:
    """Apply what each BMS decided at the end of the last tick."""
    circuit, obey = plant.circuit, not plant.switches.watch_only
    least_a = most_a = heater_w = from_cells_w = 0.0
    for k in range(len(circuit.feeds)):
        bms, feed, climate = bank.members[k].bms, circuit.feeds[k], plant.heat.paths.climates[k]
        contactors = bms.protection.contactors
        feed.least_a = 0.0 if obey and contactors.charge_open else -math.inf
        feed.most_a = 0.0 if obey and contactors.discharge_open else math.inf
        least_a, most_a = least_a + feed.least_a, most_a + feed.most_a
        climate.cooled, climate.heated = bms.mode.cooling, bms.mode.heating
        if climate.heated:
            heater_w += bms.thermostat.heater_w
            from_cells_w += heater_from_cells_w(bms.thermostat, bms.mode, contactors)
        if circuit.has_balancer:
            groups, channels = bms.string.groups, circuit.branches[k].channels
            for s in range(len(groups)):
                channels[s].command = groups[s].command
    demand = circuit.demand
    demand.least_a, demand.most_a = least_a, most_a
    demand.heater_w, demand.heater_from_cells_w = heater_w, from_cells_w


def read_without_bms(loop: Loop, _: float) -> None:
    """With no BMS to feed, the sensors are read only where someone may look: after a step."""
    if not loop.plant.switches.unseen:
        read_sensors(loop.plant, 0.0)
        for member in loop.bms.members:
            screen(member.bms.readings, member.bms.string)
        sum_up_status(loop.bms)


def end_row(plant: Plant, bank: Bank, dt_s: float) -> None:
    close_row(plant, dt_s)
    set_time(bank, plant.clock.time_s)  # rather than each BMS's own sum, which rounds


def step(stepper: Stepper, dt_s: float) -> None:
    """What `Pack.step` runs: as many ticks as it takes."""
    plant, bms, left_s = stepper.loop.plant, stepper.loop.bms, dt_s
    demand = plant.circuit.demand
    while True:
        demand.floor_a, demand.ceiling_a, span_s = -math.inf, math.inf, left_s
        if stepper.follows and not plant.switches.unseen:
            span_s = keep_within(stepper.follower, plant, bms, left_s, True)
            plant.clock.row_is_cut |= span_s < left_s
        stepper.tick(span_s)
        left_s -= plant.clock.tick_s
        if not left_s > 0 or not plant.circuit.terminals.reachable:
            break
    stepper.read(0.0)
    end_row(plant, bms, dt_s - left_s)
