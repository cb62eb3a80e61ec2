"""One step of a pack and its BMS.

A step makes one row of results. A long one is cut into ticks, each a pass through the whole loop
and short enough that no cell moves far, so accuracy and protection do not depend on `dt_s`.
"""

import math
from typing import ClassVar

from attrs import define, frozen

from cellwarden.plugins.engine.intrinsics import add
from cellwarden.plugins.engine.memory import Call
from cellwarden.plugins.engine.records import dropping

from .cells import Cells, advance_cells, read_tables, travel
from .circuit import (
    CURRENT,
    Circuit,
    guess_currents,
    refresh_voltages,
    solve,
    spread_balancer_heat,
    wiring_loss_w,
)
from .heat import Heat, warm_cells
from .management import Management
from .probes import find_failures
from .sensors import Instruments, sense
from .survey import Survey, take_survey

SHORTEST_TICK_S = 1.0
MOST_TICKS = 100_000  # in one step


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


@define
class Totals:
    charge_out_as: float = 0.0
    energy_out_j: float = 0.0
    heat_j: float = 0.0
    wiring_loss_j: float = 0.0
    balancer_loss_j: float = 0.0
    balancer_charge_as: float = 0.0


@define
class Switches:
    watch_only: bool = False  # trips are recorded, but the contactors stay closed
    stale: bool = True  # the cells were changed from outside, so their tables must be read anew
    blocked: bool = False  # a contactor held the last tick's current back
    charging: bool = False  # a charger reads the sensors, even where there is no BMS


@frozen(kw_only=True)
class Plant:
    cells: Cells
    circuit: Circuit
    heat: Heat
    survey: Survey
    instruments: Instruments
    bms: Management
    manage: Call
    clock: Clock
    totals: Totals
    switches: Switches
    age: Call
    damage_cells: Call
    damage_readings: Call
    has_bms: bool
    has_wiring: bool


def _take_orders(plant: Plant) -> None:
    """Apply what the BMS decided at the end of the last tick."""
    demand, contactors = plant.circuit.demand, plant.bms.protection.contactors
    obey = not plant.switches.watch_only
    demand.least_a = 0.0 if obey and contactors.charge_open else -math.inf
    demand.most_a = 0.0 if obey and contactors.discharge_open else math.inf
    if plant.circuit.has_balancer:
        groups, channels = plant.bms.string.groups, plant.circuit.channels
        for s in range(len(groups)):
            channels[s].command = groups[s].command


def _solve_for_a_tick(plant: Plant, left_s: float) -> float:
    """Solve the circuit over as much of `left_s` as one tick may take, and return that time."""
    shortest_s = max(SHORTEST_TICK_S, (plant.clock.row_s + left_s) / MOST_TICKS)
    dt_s = min(left_s, plant.clock.next_event_s)
    if plant.circuit.has_balancer:
        dt_s = min(dt_s, max(plant.bms.string.status.next_decision_s, shortest_s))
    while True:
        solve(plant.circuit, plant.cells, dt_s)
        if dt_s < 2 * shortest_s:
            return dt_s
        parts = travel(plant.cells, dt_s) if plant.circuit.terminals.reachable else 8.0
        if not parts > 1:
            return dt_s
        dt_s /= min(math.ceil(min(parts, MOST_TICKS)), math.floor(dt_s / shortest_s))


def _keep_accounts(plant: Plant, heat_w: float, dt_s: float) -> None:
    totals, terminals = plant.totals, plant.circuit.terminals
    totals.charge_out_as += terminals.current_a * dt_s
    terminals.power_w = terminals.current_a * terminals.voltage_v
    totals.energy_out_j += terminals.power_w * dt_s
    totals.heat_j += heat_w * dt_s
    if plant.circuit.has_balancer:
        drawn_a = 0.0
        for channel in plant.circuit.channels:
            drawn_a = add(drawn_a, channel.current_a)
        totals.balancer_charge_as += drawn_a * dt_s
        totals.balancer_loss_j += terminals.balancer_loss_w * dt_s
    if plant.has_wiring:
        totals.wiring_loss_j += wiring_loss_w(plant.circuit, plant.cells) * dt_s
    if plant.clock.row_is_cut:
        plant.clock.row_charge_as += terminals.current_a * dt_s
        rows, private = plant.cells.rows, plant.cells.private
        for i in range(len(rows)):
            private[i].row_charge_as += rows[i].current_a * dt_s
            private[i].row_heat_j += rows[i].heat_w * dt_s


def tick(plant: Plant, left_s: float) -> None:
    """Advance by `left_s` or a part of it, which `clock.tick_s` then holds."""
    cells, circuit, clock, switches = plant.cells, plant.circuit, plant.clock, plant.switches
    terminals = circuit.terminals
    if switches.stale:
        switches.stale = False
        read_tables(cells)
    plant.damage_cells(0.0)
    _take_orders(plant)
    guess_currents(circuit, cells)
    clock.tick_s = dt_s = _solve_for_a_tick(plant, left_s)
    if not terminals.reachable:
        clock.tick_s = 0.0
        return
    switches.blocked = terminals.current_a != terminals.wanted_a
    clock.row_is_cut |= dt_s < left_s
    clock.row_s += dt_s
    advance_cells(cells, dt_s)
    borrowed_w = spread_balancer_heat(circuit, cells) if circuit.balancer_heats else 0.0
    heat_w = warm_cells(plant.heat, cells.rows, plant.bms.mode.cooling, dt_s)
    _keep_accounts(plant, heat_w - borrowed_w, dt_s)
    plant.age(dt_s)
    read_tables(cells)
    # Under any other demand the solved voltage stays, since it is the one that meets the demand.
    if circuit.demand.mode == CURRENT or terminals.bounded:
        refresh_voltages(circuit, cells)
    take_survey(plant.survey, circuit, cells.rows)
    if plant.has_bms or switches.charging:
        sense(plant.instruments, circuit, plant.survey, plant.bms.readings)
        plant.damage_readings(dt_s)
        find_failures(plant.bms.readings.groups, plant.bms.readings)
        plant.manage(dt_s)


def close_row(plant: Plant, dt_s: float) -> None:
    """End a step that took `dt_s`. Its currents and heat are the means over its ticks."""
    clock, rows, private = plant.clock, plant.cells.rows, plant.cells.private
    if clock.row_is_cut and clock.row_s > 0:
        plant.circuit.terminals.current_a = clock.row_charge_as / clock.row_s
        for i in range(len(rows)):
            rows[i].current_a = private[i].row_charge_as / clock.row_s
            rows[i].heat_w = private[i].row_heat_j / clock.row_s
            private[i].row_charge_as = private[i].row_heat_j = 0.0
    clock.row_s, clock.row_charge_as, clock.row_is_cut = 0.0, 0.0, False
    # Kahan's summation, so that 600 steps of 0.1 s make 60 s.
    owed_s = dt_s - clock.rounding_s
    time_s = clock.time_s + owed_s
    clock.rounding_s = (time_s - clock.time_s) - owed_s
    clock.time_s = plant.bms.string.status.time_s = time_s
