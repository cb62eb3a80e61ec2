"""The whole simulated pack, and the stages of a tick that span its parts."""

import math
from collections.abc import Sequence

from attrs import define, frozen

from cellwarden.core.descriptor.sections import Descriptor
from cellwarden.core.probes import find_failures
from cellwarden.core.readings import Readings
from cellwarden.engine.intrinsics import add
from cellwarden.engine.memory import Call
from cellwarden.plugins import BalancerKernel, single

from .ageing import Ageing, build_ageing
from .cells import HOUR_S, TICK_SOC, Cells, build_cells, read_tables, travel
from .circuit import (
    Circuit,
    build_circuit,
    guess_currents,
    refresh_voltages,
    solve,
    spread_balancer_heat,
    wiring_loss_w,
)
from .clock import SHORTEST_TICK_S, Clock
from .demand import CURRENT
from .heat import Heat, build_heat, longest_heated_tick_s, warm_cells
from .injections import build_damage
from .sensors import Instruments, build_instruments, sense
from .surroundings import Surroundings, follow_seasons
from .survey import Survey, take_survey

MOST_TICKS = 100_000  # in one step
# Faster than 36C, as a capacitor goes, ticks are cut below `SHORTEST_TICK_S`.
FAST_SOC_PER_S, FINEST_TICK_S = 0.01, 1e-3


@define
class Totals:
    charge_out_as: float = 0.0
    energy_out_j: float = 0.0
    heat_j: float = 0.0
    wiring_loss_j: float = 0.0
    balancer_loss_j: float = 0.0
    balancer_charge_as: float = 0.0
    heater_j: float = 0.0


@define
class Switches:
    watch_only: bool = False  # trips are recorded, but the contactors stay closed
    stale: bool = True  # the cells were changed from outside, so their tables must be read anew
    blocked: bool = False  # a contactor held the last tick's current back
    charging: bool = False  # a charger reads the sensors, even where there is no BMS
    unseen: bool = False  # the BMS takes no part in this step


@frozen(kw_only=True)
class Plant:
    cells: Cells
    circuit: Circuit
    heat: Heat
    survey: Survey
    surroundings: Surroundings
    instruments: tuple[Instruments, ...]
    clock: Clock
    totals: Totals
    switches: Switches
    ageing: Ageing
    damage_cells: Call
    damage_readings: Call
    has_wiring: bool
    soc_per_as: float  # of a nominal string


def _soc_per_s(plant: Plant) -> float:
    """Of the fastest string, as if its cells were nominal."""
    most_a = 0.0
    for feed in plant.circuit.feeds:
        most_a = max(most_a, abs(feed.current_a))
    return most_a * plant.soc_per_as


def _solve_for_a_tick(plant: Plant, left_s: float, next_decision_s: float) -> float:
    finest_s = max(FINEST_TICK_S, (plant.clock.row_s + left_s) / MOST_TICKS)
    shortest_s = max(SHORTEST_TICK_S, finest_s)
    month_s = follow_seasons(plant.heat.paths, plant.clock.time_s + plant.clock.row_s)
    dt_s = min(left_s, plant.clock.next_event_s, month_s)
    dt_s = min(dt_s, max(next_decision_s, shortest_s))
    if plant.heat.heater_w_a_cell > 0:
        heated_s = longest_heated_tick_s(
            plant.heat, plant.survey, plant.circuit.demand.heater_w > 0
        )
        dt_s /= max(math.ceil(dt_s / max(heated_s, 2 * shortest_s)), 1)
    while True:
        solve(plant.circuit, plant.cells, dt_s)
        soc_per_s = _soc_per_s(plant)
        if soc_per_s > FAST_SOC_PER_S:
            shortest_s = max(TICK_SOC / soc_per_s, finest_s)
        if dt_s < 2 * shortest_s:
            return dt_s
        parts = travel(plant.cells, dt_s) if plant.circuit.terminals.reachable else 8.0
        if not parts > 1:
            return dt_s
        dt_s /= min(math.ceil(min(parts, MOST_TICKS)), math.floor(dt_s / shortest_s))


def find_currents(plant: Plant, left_s: float, next_decision_s: float) -> float:
    """Solve the circuit over as much of `left_s` as one tick may take, and return that time."""
    clock, switches, terminals = plant.clock, plant.switches, plant.circuit.terminals
    if switches.stale:
        switches.stale = False
        read_tables(plant.cells)
    plant.damage_cells(0.0)
    guess_currents(plant.circuit, plant.cells)
    dt_s = _solve_for_a_tick(plant, left_s, next_decision_s)
    clock.tick_s = dt_s if terminals.reachable else 0.0
    if terminals.reachable:
        switches.blocked = terminals.current_a != terminals.wanted_a
        clock.row_is_cut |= dt_s < left_s
        clock.row_s += dt_s
    return dt_s


def _keep_accounts(plant: Plant, heat_w: float, dt_s: float) -> None:
    totals, terminals = plant.totals, plant.circuit.terminals
    totals.charge_out_as += terminals.current_a * dt_s
    terminals.power_w = terminals.current_a * terminals.voltage_v
    totals.energy_out_j += terminals.power_w * dt_s
    totals.heat_j += heat_w * dt_s
    totals.heater_j += terminals.heater_w * dt_s
    for feed in plant.circuit.feeds:
        feed.charge_out_as += feed.current_a * dt_s
        feed.row_charge_as += feed.current_a * dt_s * plant.clock.row_is_cut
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


def warm(plant: Plant, dt_s: float) -> None:
    """Turn the tick's losses into heat, and book its charge and energy."""
    circuit, cells = plant.circuit, plant.cells
    borrowed_w = spread_balancer_heat(circuit, cells) if circuit.balancer_heats else 0.0
    if circuit.demand.heater_w > 0:
        supplied = circuit.terminals.heater_w / circuit.demand.heater_w
        plant.surroundings.heater_w = supplied * plant.heat.heater_w_a_cell
    _keep_accounts(plant, warm_cells(plant.heat, cells.rows, dt_s) - borrowed_w, dt_s)


def settle(plant: Plant) -> None:
    """Find the voltages, and the extremes, that the tick ends on."""
    circuit, cells = plant.circuit, plant.cells
    read_tables(cells)
    # Under any other demand the solved voltage stays, since it is the one that meets the demand.
    if circuit.demand.mode == CURRENT or circuit.terminals.bounded:
        refresh_voltages(circuit, cells)
    take_survey(plant.survey, circuit, cells.rows)


def read_sensors(plant: Plant, dt_s: float) -> None:
    circuit, asked_a = plant.circuit, plant.circuit.terminals.asked_a
    asked_way = -1 if asked_a < 0 else int(asked_a > 0 and not plant.switches.charging)
    for k in range(len(circuit.feeds)):
        sense(plant.instruments[k], circuit.branches[k].nodes, circuit.feeds[k])
        string = plant.instruments[k].readings.string
        string.asked_way, string.is_refused = asked_way, plant.switches.blocked
    plant.damage_readings(dt_s)
    for k in range(len(circuit.feeds)):
        readings = plant.instruments[k].readings
        if len(readings.probes) > 0:
            plant.instruments[k].gather_probes(0.0)
        else:
            find_failures(readings.groups, readings)


def close_row(plant: Plant, dt_s: float) -> None:
    """End a step that took `dt_s`. Its currents and heat are the means over its ticks."""
    clock, rows, private = plant.clock, plant.cells.rows, plant.cells.private
    if clock.row_is_cut and clock.row_s > 0:
        plant.circuit.terminals.current_a = clock.row_charge_as / clock.row_s
        for feed in plant.circuit.feeds:
            feed.current_a, feed.row_charge_as = feed.row_charge_as / clock.row_s, 0.0
        for i in range(len(rows)):
            rows[i].current_a = private[i].row_charge_as / clock.row_s
            rows[i].heat_w = private[i].row_heat_j / clock.row_s
            private[i].row_charge_as = private[i].row_heat_j = 0.0
    clock.row_s, clock.row_charge_as, clock.row_is_cut = 0.0, 0.0, False
    # Kahan's summation, so that 600 steps of 0.1 s make 60 s.
    owed_s = dt_s - clock.rounding_s
    time_s = clock.time_s + owed_s
    clock.rounding_s = (time_s - clock.time_s) - owed_s
    clock.time_s = time_s


def build_plant(
    pack: Descriptor, readings: tuple[Readings, ...], balancers: Sequence[BalancerKernel | None]
) -> Plant:
    """Each string has its own `readings`, and its own balancer."""
    cells, clock, survey = build_cells(pack), single(Clock), single(Survey)
    heat = build_heat(pack, cells.rows)
    loosens = any(each.kind == "loose_connection" for each in pack.inject)
    wires = (pack.wiring.group_ohm, pack.bus_ohm, *pack.strings_ohm, cells.private.link_ohm.any())
    damage_cells, damage_readings = build_damage(pack, cells, readings, clock)
    return Plant(
        cells=cells,
        circuit=build_circuit(pack, cells, balancers),
        heat=heat,
        surroundings=heat.paths.surroundings,
        survey=survey,
        instruments=tuple(
            build_instruments(pack, k, own, cells.rows) for k, own in enumerate(readings)
        ),
        clock=clock,
        totals=single(Totals),
        switches=single(Switches),
        ageing=build_ageing(pack, cells, survey),
        damage_cells=damage_cells,
        damage_readings=damage_readings,
        has_wiring=any(wires) or loosens,
        soc_per_as=1 / (HOUR_S * pack.cell.capacity_ah * pack.layout.parallel),
    )
