"""The circuit: reduce each group to one source, solve for the pack current, and share it out.

Cell `p` of group `s` is row `p * series + s`, so a loop over groups runs along a column.
"""

import math

from attrs import define, frozen

from cellwarden.core.descriptor.sections import Descriptor
from cellwarden.core.kernels import over_channels
from cellwarden.engine.intrinsics import add, greater, lesser
from cellwarden.engine.memory import NOTHING, Call
from cellwarden.plugins import BalancerKernel, Channel, Rows, single

from .cells import Cells, find_sources, read_current_tables

CURRENT, POWER, VOLTAGE, RESISTANCE, GROUP_VOLTAGE = range(5)
LEAST_OHM = 1e-9  # lets ideal cells share a current
MOST_PASSES = 12
CURRENT_TOLERANCE_C = 1e-4


@define
class Demand:
    """What is asked of the pack, within the load's own bounds and then the contactors'."""

    mode: int = CURRENT
    value: float = 0.0
    floor_a: float = -math.inf
    ceiling_a: float = math.inf
    least_a: float = -math.inf
    most_a: float = math.inf


@define
class Terminals:
    current_a: float = 0.0
    voltage_v: float = 0.0
    power_w: float = 0.0
    wanted_a: float = 0.0  # before the contactors
    bounded: bool = False  # the current is a bound's, not the demand's
    most_power_w: float = 0.0
    reachable: bool = True
    balancer_loss_w: float = 0.0


@define
class Node:
    """A group, as it truly is."""

    conductance: float = 0.0
    offset_v: float = 0.0  # of its source from its first cell's
    source_v: float = 0.0
    source_ohm: float = 0.0
    current_a: float = 0.0
    voltage_v: float = 0.0
    soc: float = 0.0
    charge_ah: float = 0.0
    capacity_ah: float = 0.0
    temperature_c: float = 0.0  # of its hottest cell
    coldest_c: float = 0.0


@frozen(kw_only=True)
class Circuit:
    nodes: Rows[Node]
    channels: Rows[Channel]
    demand: Demand
    terminals: Terminals
    parallel: int
    group_ohm: float
    pack_ohm: float
    has_balancer: bool
    balancer: Call
    balancer_heats: bool
    tolerance_a: float  # infinite where no source depends on its own current


def _reduce_groups(circuit: Circuit, cells: Cells) -> None:
    nodes, rows, private = circuit.nodes, cells.rows, cells.private
    series, group_ohm = len(nodes), circuit.group_ohm
    for node in nodes:
        node.conductance = node.offset_v = 0.0
    for p in range(circuit.parallel):
        for s in range(series):
            cell, own = rows[p * series + s], private[p * series + s]
            own.conductance = 1 / max(cell.source_ohm + own.link_ohm, LEAST_OHM)
            nodes[s].conductance += own.conductance
            # Differences, since whole voltages times a huge conductance would lose the current.
            nodes[s].offset_v += own.conductance * (cell.source_v - rows[s].source_v)
    for s in range(series):
        node, cells_ohm = nodes[s], 1 / nodes[s].conductance
        node.offset_v *= cells_ohm
        node.source_v = rows[s].source_v + node.offset_v
        node.source_ohm = cells_ohm + group_ohm


def _current_holding_groups(circuit: Circuit, voltage_v: float) -> float:
    """The largest current that carries no group past `voltage_v`."""
    nodes, channels = circuit.nodes, circuit.channels
    least_a, most_a = math.inf, -math.inf
    for s in range(len(nodes)):
        current_a = (nodes[s].source_v - voltage_v) / nodes[s].source_ohm - channels[s].current_a
        least_a, most_a = lesser(least_a, current_a), greater(most_a, current_a)
    return min(most_a, 0.0) + max(least_a, 0.0)


def _meet_demand(circuit: Circuit) -> None:
    nodes, channels = circuit.nodes, circuit.channels
    demand, terminals = circuit.demand, circuit.terminals
    source_v, source_ohm = 0.0, circuit.pack_ohm
    for s in range(len(nodes)):
        source_v = add(source_v, nodes[s].source_v - nodes[s].source_ohm * channels[s].current_a)
        source_ohm = add(source_ohm, nodes[s].source_ohm)
    current_a, reachable = demand.value, True
    if demand.mode == POWER and demand.value != 0:
        terminals.most_power_w = max(source_v, 0.0) ** 2 / (4 * source_ohm)
        reachable = demand.value <= terminals.most_power_w
        root_v = math.sqrt(max(source_v * source_v - 4 * source_ohm * demand.value, 0.0))
        if reachable:
            current_a = 2 * demand.value / (source_v + root_v)
        else:
            current_a = max(source_v, 0.0) / (2 * source_ohm)
    elif demand.mode == VOLTAGE:
        current_a = (source_v - demand.value) / source_ohm
    elif demand.mode == RESISTANCE:
        current_a = source_v / (source_ohm + demand.value)
    elif demand.mode == GROUP_VOLTAGE:
        current_a = _current_holding_groups(circuit, demand.value)
    terminals.wanted_a = min(max(current_a, demand.floor_a), demand.ceiling_a)
    terminals.reachable = reachable or min(demand.ceiling_a, demand.most_a) <= current_a
    terminals.current_a = min(max(terminals.wanted_a, demand.least_a), demand.most_a)
    terminals.bounded = terminals.current_a != current_a
    terminals.voltage_v = source_v - source_ohm * terminals.current_a


def _run_balancer(circuit: Circuit, dt_s: float) -> None:
    nodes, channels, current_a = circuit.nodes, circuit.channels, circuit.terminals.current_a
    for s in range(len(nodes)):
        channels[s].source_v = nodes[s].source_v - nodes[s].source_ohm * current_a
        channels[s].source_ohm = nodes[s].source_ohm
    circuit.balancer(dt_s)


def _share_current(circuit: Circuit, cells: Cells) -> float:
    """Give each cell its current, and return the largest change from its last."""
    nodes, channels, rows, private = circuit.nodes, circuit.channels, cells.rows, cells.private
    series, current_a, group_ohm = len(nodes), circuit.terminals.current_a, circuit.group_ohm
    loss_w, change_a = 0.0, 0.0
    for s in range(series):
        node = nodes[s]
        node.current_a = current_a + channels[s].current_a
        node.voltage_v = node.source_v - node.source_ohm * node.current_a
        loss_w = add(loss_w, node.voltage_v * channels[s].current_a)
    circuit.terminals.balancer_loss_w = loss_w
    for p in range(circuit.parallel):
        for s in range(series):
            node, cell = nodes[s], rows[p * series + s]
            surplus_v = cell.source_v - rows[s].source_v - node.offset_v
            drop_v = node.current_a * (node.source_ohm - group_ohm)
            share_a = private[p * series + s].conductance * (surplus_v + drop_v)
            change_a = greater(change_a, abs(share_a - cell.current_a))
            cell.current_a = share_a
    return change_a


def guess_currents(circuit: Circuit, cells: Cells) -> None:
    """Start each cell near the current that it will carry, for sources that depend on it."""
    demand, terminals = circuit.demand, circuit.terminals
    guess_a = terminals.current_a
    if demand.mode == CURRENT:
        guess_a = demand.value
    elif demand.mode == POWER and terminals.voltage_v > 0:
        guess_a = demand.value / terminals.voltage_v
    guess_a = min(max(guess_a, demand.floor_a), demand.ceiling_a)
    guess_a = min(max(guess_a, demand.least_a), demand.most_a)
    shift_a = (guess_a - terminals.current_a) / circuit.parallel
    for cell in cells.rows:
        cell.current_a += shift_a


def solve(circuit: Circuit, cells: Cells, dt_s: float) -> None:
    """Find the steady currents that meet the demand at the end of `dt_s` (backward Euler)."""
    for _ in range(MOST_PASSES):
        read_current_tables(cells)
        find_sources(cells, dt_s)
        _reduce_groups(circuit, cells)
        _meet_demand(circuit)
        if circuit.has_balancer:
            _run_balancer(circuit, dt_s)
            _meet_demand(circuit)
        if not _share_current(circuit, cells) > circuit.tolerance_a:
            break


def refresh_voltages(circuit: Circuit, cells: Cells) -> None:
    """Replace the linearised voltages by those of the cells' present state and current."""
    find_sources(cells, 0.0)
    nodes, rows, private = circuit.nodes, cells.rows, cells.private
    series, group_ohm, each = len(nodes), circuit.group_ohm, 1 / circuit.parallel
    for node in nodes:
        node.voltage_v = -group_ohm * node.current_a
    for p in range(circuit.parallel):
        for s in range(series):
            cell, link_ohm = rows[p * series + s], private[p * series + s].link_ohm
            terminal_v = cell.source_v - (cell.source_ohm + link_ohm) * cell.current_a
            nodes[s].voltage_v += each * terminal_v
    total_v = -circuit.pack_ohm * circuit.terminals.current_a
    for node in nodes:
        total_v = add(total_v, node.voltage_v)
    circuit.terminals.voltage_v = total_v


def wiring_loss_w(circuit: Circuit, cells: Cells) -> float:
    rows, private, group_ohm = cells.rows, cells.private, circuit.group_ohm
    loss_w = circuit.pack_ohm * circuit.terminals.current_a**2
    for node in circuit.nodes:
        loss_w = add(loss_w, group_ohm * node.current_a**2)
    for i in range(len(rows)):
        loss_w = add(loss_w, private[i].link_ohm * rows[i].current_a ** 2)
    return loss_w


def spread_balancer_heat(circuit: Circuit, cells: Cells) -> float:
    """Add the balancer's heat to that of the cells beside it, and return its total."""
    channels, series, total_w = circuit.channels, len(circuit.channels), 0.0
    for p in range(circuit.parallel):
        for s in range(series):
            cells.rows[p * series + s].heat_w += channels[s].heat_w / circuit.parallel
            total_w += channels[s].heat_w / circuit.parallel
    return total_w


def build_circuit(pack: Descriptor, cells: Cells, balancer: BalancerKernel | None) -> Circuit:
    channels = Rows(Channel, pack.layout.series)
    nonlinear = cells.gauges.by_current or cells.source is not NOTHING
    return Circuit(
        nodes=Rows(Node, pack.layout.series),
        channels=channels,
        demand=single(Demand),
        terminals=single(Terminals),
        parallel=pack.layout.parallel,
        group_ohm=pack.wiring.group_ohm,
        pack_ohm=pack.wiring.pack_ohm,
        has_balancer=pack.balancer is not None,
        balancer=over_channels(pack.balancer, balancer, channels),
        balancer_heats=bool(balancer and balancer.heats),
        tolerance_a=CURRENT_TOLERANCE_C * pack.cell.capacity_ah if nonlinear else math.inf,
    )
