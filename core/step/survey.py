"""The truth about each group and the whole pack, gathered from the cells."""

import math

from attrs import define

from cellwarden.plugins import Cell, Rows
from cellwarden.plugins.engine.intrinsics import greater, lesser

from .circuit import Circuit


@define
class Survey:
    soc: float = 0.0
    min_group_voltage_v: float = 0.0
    max_group_voltage_v: float = 0.0
    min_group_soc: float = 0.0
    max_group_soc: float = 0.0
    min_temperature_c: float = 0.0
    max_temperature_c: float = 0.0


def pack_soc(give_ah: float, take_ah: float) -> float:
    """From the charge that a pack can give before a group is empty, and take before one is full."""
    give_ah, take_ah = max(give_ah, 0.0), max(take_ah, 0.0)
    return give_ah / (give_ah + take_ah) if give_ah > 0 else 0.0


def _gather_groups(circuit: Circuit, cells: Rows[Cell]) -> float:
    """Sum each group's charge and find its hottest cell. Returns the coldest cell's temperature."""
    nodes, coldest_c = circuit.nodes, math.inf
    series = len(nodes)
    for node in nodes:
        node.charge_ah, node.capacity_ah, node.temperature_c = 0.0, 0.0, -math.inf
    for p in range(circuit.parallel):
        for s in range(series):
            node, cell = nodes[s], cells[p * series + s]
            node.charge_ah += cell.soc * cell.capacity_ah
            node.capacity_ah += cell.capacity_ah
            node.temperature_c = greater(node.temperature_c, cell.temperature_c)
            coldest_c = lesser(coldest_c, cell.temperature_c)
    return coldest_c


def take_survey(survey: Survey, circuit: Circuit, cells: Rows[Cell]) -> None:
    survey.min_temperature_c = _gather_groups(circuit, cells)
    give_ah = take_ah = low_v = low_soc = math.inf
    high_v = high_soc = hottest_c = -math.inf
    for node in circuit.nodes:
        node.soc = node.charge_ah / node.capacity_ah
        give_ah = lesser(give_ah, node.charge_ah)
        take_ah = lesser(take_ah, node.capacity_ah - node.charge_ah)
        low_v, high_v = lesser(low_v, node.voltage_v), greater(high_v, node.voltage_v)
        low_soc, high_soc = lesser(low_soc, node.soc), greater(high_soc, node.soc)
        hottest_c = greater(hottest_c, node.temperature_c)
    survey.soc = pack_soc(give_ah, take_ah)
    survey.min_group_voltage_v, survey.max_group_voltage_v = low_v, high_v
    survey.min_group_soc, survey.max_group_soc = low_soc, high_soc
    survey.max_temperature_c = hottest_c
