"""Lumped heat: each cell is one mass, cooled towards the ambient."""

import math

from attrs import define, frozen

from cellwarden.core.descriptor.sections import Descriptor
from cellwarden.engine.intrinsics import add
from cellwarden.plugins import Cell, Rows, single


@define
class Surroundings:
    ambient_c: float = 25.0
    imposed: bool = False  # the host or a log sets the cells' temperature
    last_rate: float = 0.0
    last_share: float = 0.0


@frozen(kw_only=True)
class Heat:
    capacity_j_per_k: float  # infinite where the cell has no thermal model
    to_ambient_w_per_k: float
    to_coolant_w_per_k: float
    coolant_c: float  # NaN for the ambient
    surroundings: Surroundings


def warm_cells(heat: Heat, cells: Rows[Cell], cooled: bool, dt_s: float) -> float:
    """Solve C dT/dt = P - G (T - ambient) exactly over `dt_s`, and return the total of P."""
    around, conductance = heat.surroundings, heat.to_ambient_w_per_k
    ambient_c, total_w = around.ambient_c, 0.0
    if cooled:
        conductance += heat.to_coolant_w_per_k
        if not math.isnan(heat.coolant_c):
            ambient_c += (heat.coolant_c - ambient_c) * heat.to_coolant_w_per_k / conductance
    kelvin_per_w = 0.0 if around.imposed else dt_s / heat.capacity_j_per_k
    rate = kelvin_per_w * conductance
    if rate > 0:
        if rate != around.last_rate:
            around.last_rate, around.last_share = rate, -math.expm1(-rate) / rate
        kelvin_per_w *= around.last_share
    for cell in cells:
        net_w = cell.heat_w - conductance * (cell.temperature_c - ambient_c)
        cell.temperature_c += kelvin_per_w * net_w
        total_w = add(total_w, cell.heat_w)
    return total_w


def build_heat(pack: Descriptor) -> Heat:
    thermal, cooling, surroundings = pack.cell.thermal, pack.cooling, single(Surroundings)
    surroundings.ambient_c = pack.ambient_c
    return Heat(
        capacity_j_per_k=thermal.heat_capacity_j_per_k if thermal else math.inf,
        to_ambient_w_per_k=thermal.to_ambient_w_per_k if thermal else 0.0,
        to_coolant_w_per_k=cooling.to_coolant_w_per_k if cooling else 0.0,
        coolant_c=math.nan if not cooling or cooling.coolant_c is None else cooling.coolant_c,
        surroundings=surroundings,
    )
