"""Simulates how a cell would have answered a stretch's current, at many sizes and SoCs."""

import copy
import functools

import numpy as np
from attrs import frozen

from cellwarden.core.pack import Pack
from cellwarden.core.run.runner import uninterrupted
from cellwarden.lab.logs.packs import load_pack
from cellwarden.plugins import CellModel, Floats
from cellwarden.profiles import Trace

from .stretch import Stretch

SOC_STEP = 0.02
SOCS = np.linspace(0, 1, round(1 / SOC_STEP) + 1)
LEAD_IN = 5  # steps of SoC for which a discharge that is under way has already run
INSTANT_S = 1e-3


@frozen(eq=False)
class Responses:
    """One cell's voltages, shaped (sizes, starting SoCs, points)."""

    rested_v: Floats
    under_way_v: Floats  # when the load was on before the log began
    rested_drop_v: Floats  # the part of each that grows with the cell's resistance
    under_way_drop_v: Floats


@functools.lru_cache(maxsize=32)
def _ladder(cell: CellModel) -> Pack:
    """A string with one cell at each starting SoC, so that one run tries them all."""
    overrides = [{"group": i + 1, "soc": soc} for i, soc in enumerate(SOCS.tolist())]
    layout = {"series": len(SOCS)}
    return load_pack({"cell": cell, "layout": layout, "overrides": overrides, "protection": False})


def simulate(cell: CellModel, stretch: Stretch, sizes_ah: Floats) -> Responses:
    pack = copy.deepcopy(_ladder(cell))
    fresh = pack.snapshot()
    opening = stretch.time_s <= stretch.time_s[0] + max(300, stretch.dt_s[1])
    opening_a = np.average(stretch.current_a[opening], weights=stretch.dt_s[opening] + 1e-9)
    opening_a = max(opening_a, 0.1 * stretch.load_a)

    def run(size_ah: float, lead_in_s: float) -> Floats:
        # A larger battery is the same cell under a smaller current.
        current_a = np.concatenate([[0, opening_a], stretch.current_a]) * cell.capacity_ah / size_ah
        times_s = stretch.time_s - stretch.time_s[0] + lead_in_s + INSTANT_S
        measured_c = stretch.temperature_c
        trace = Trace(
            np.concatenate([[0, lead_in_s], times_s]),
            current_a,
            temperature_c=None if measured_c is None else np.pad(measured_c, (2, 0), "edge"),
            ambient_c=np.full(len(current_a), stretch.ambient_c),
        )
        pack.restore(fresh)
        volts = np.full((len(stretch.time_s), len(SOCS)), np.nan)
        reached = uninterrupted(pack.run(trace, record="group_voltage_v")).group_voltage_v[2:]
        volts[: len(reached)] = reached
        return np.transpose(stretch.averaging @ volts)

    rested_v = np.array([run(size, INSTANT_S) for size in sizes_ah])
    # The effect of a lead-in changes slowly with size, so only some sizes are run with one.
    places = np.arange(len(sizes_ah))
    some = np.union1d(places[::3], places[-1:])
    lead_in_s_per_ah = LEAD_IN * SOC_STEP * 3600 / opening_a
    led_v = np.array([run(size, lead_in_s_per_ah * size) for size in sizes_ah[some]])
    blend = np.array([np.interp(places, some, row) for row in np.eye(len(some))])
    effect_v = np.tensordot(blend.T, led_v[:, LEAD_IN:] - rested_v[some, :-LEAD_IN], 1)
    # No lead-in can end at the highest SoCs, so they borrow the effect of the nearest.
    effect_v = np.pad(effect_v, [(0, 0), (0, LEAD_IN), (0, 0)], "edge")
    depth = (stretch.averaging @ stretch.out_ah) / sizes_ah[:, None, None]
    soc = SOCS[:, None] - depth
    room_c = stretch.ambient_c if stretch.temperature_c is None else stretch.temperature_c.mean()
    drop_v = np.interp(soc, SOCS, cell.ocv_v(SOCS, room_c)) - rested_v
    led_drop_v = drop_v - effect_v
    if loop := cell.hysteresis:
        loop_v = np.interp(soc, SOCS, loop.voltage_v(SOCS, room_c))
        drop_v += loop_v * np.expm1(-loop.rate * depth.clip(min=0))
        led_drop_v += loop_v * np.expm1(-loop.rate * (depth.clip(min=0) + LEAD_IN * SOC_STEP))
    return Responses(rested_v, rested_v + effect_v, drop_v, led_drop_v)
