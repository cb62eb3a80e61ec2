"""A vehicle's range: its drives, repeated on a full copy of the pack until they are cut off."""

import attrs
import numpy as np

from cellwarden.plugins import Ageing, Floats, Limit
from cellwarden.profiles import Trace
from cellwarden.profiles.load import Load, Repeat
from cellwarden.profiles.steps import Quantity, Step, Stop

from .assembly import Rig
from .bms.bounds import cut_off_soc, cut_off_v
from .descriptor.sections import Descriptor, Layout
from .plant.plant import Plant
from .plant.spread import by_cell
from .run.runner import uninterrupted

OWN = ("soc", "temperature_c", "capacity_ah", "resistance_factor")


def drives_of(load: Load) -> Load:
    """The steps that drive, without their stops, and with no measured voltage to replay."""
    kept: list[Step | Trace | Repeat] = []
    for item in load:
        if isinstance(item, Repeat):
            kept += [Repeat(item.times or 1, steps)] if (steps := drives_of(item.steps)) else []
        elif isinstance(item, Trace):
            kept += [attrs.evolve(item, voltage_v=None)] if _has_speed(item) else []
        elif item.demand.unit == "km/h" or (item.trace is not None and _has_speed(item.trace)):
            trace = None if item.trace is None else attrs.evolve(item.trace, voltage_v=None)
            kept.append(attrs.evolve(item, stops=(), period_s=None, trace=trace))
    return tuple(kept)


def _has_speed(trace: Trace) -> bool:
    demands = trace.columns().keys() & {"current_a", "power_w", "resistance_ohm"}
    return trace.speed_kmh is not None and bool(demands or trace.voltage_v is None)


def cells_of(plant: Plant) -> dict[str, Floats]:
    return {name: getattr(plant.cells.rows, name).copy() for name in OWN}


def _bare(pack: Descriptor, ambient_c: float) -> Descriptor:
    """With only what decides the range. Under `follow` it ends where the power begins to fade."""
    # With no estimator a limit on SoC cannot act, so a stop stands in for it.
    protection = pack.protection and attrs.evolve(
        pack.protection, min_soc=None, reconnect_within_v=None
    )
    if protection and protection.follow:
        protection = attrs.evolve(
            protection,
            follow=False,
            min_voltage_v=protection.min_voltage_v and Limit(trip=max(cut_off_v(pack), 0.0)),
            max_discharge_current_a=None,
        )
    return attrs.evolve(
        pack,
        cell=attrs.evolve(pack.cell, ageing=Ageing()),
        ambient_c=ambient_c,
        protection=protection,
        estimators=(),
        balancer=None,
        inject=(),
    )


def _fill(plant: Plant, layout: Layout, cells: dict[str, Floats]) -> None:
    """Take on these cells, charged until the first group of each string is full."""
    rows = plant.cells.rows
    for name, values in cells.items():
        getattr(rows, name)[:] = values
    soc, capacity_ah = by_cell(rows.soc, layout), by_cell(rows.capacity_ah, layout)
    group_ah = capacity_ah.sum(axis=-1, keepdims=True)
    room_ah = group_ah - (soc * capacity_ah).sum(axis=-1, keepdims=True)
    soc[:] = 1 - (room_ah - room_ah.min(axis=-2, keepdims=True)) / group_ah


def range_km(
    pack: Descriptor,
    drives: Load,
    cells: dict[str, Floats],
    ambient_c: float,
) -> float | None:
    """`None` if the drives never empty it."""
    full = Rig(_bare(pack, ambient_c))
    _fill(full.plant, pack.layout, cells)
    full.take_in(0.0)
    least_soc = cut_off_soc(pack)
    stops = (Stop(Quantity(least_soc, "SoC"), -1),) if np.isfinite(least_soc) else ()
    summary = uninterrupted(full.run((Repeat(None, drives, stops),), record_every_s=np.inf)).summary
    distance_km = float(summary.get("distance_km", 0.0))
    if summary["stop_reason"] == "completed":  # its last tick went a little past the stop
        used = 1 - min(full.plant.survey.soc or full.plant.survey.min_group_soc, 1 - 1e-12)
        return float(distance_km * (1 - least_soc) / used)
    return distance_km if summary["stop_reason"] in ("fault", "unreachable") else None
