"""Turns the solved unknowns into a cell that reads well, and says what the logs did not tell."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from cellwarden.plugins import CellModel, Diffusion, Floats, Hysteresis, RcPair, Table
from cellwarden.plugins.schema import section, unstructure

from .alignment import Alignment
from .problem import PAIRS
from .runs import Run
from .solver import Solver
from .thermal import fit_thermal

NO_VARIATION = 0.02  # an axis along which a table changes by less than this is dropped
NO_EFFECT = 1e-4  # of the voltage: a part of the circuit that never does more is dropped
BEYOND_SEEN = 1.5
UNLEARNED = 0.35  # of the prior's uncertainty


def _significant(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _significant(value) for key, value in data.items()}
    if isinstance(data, list):
        return [_significant(item) for item in data]
    return float(f"{data:.4g}") if isinstance(data, float) else data


def _tidy(table: Table, readings: Floats) -> Table:
    """Without the axes along which it hardly changes. `readings` is each point's use."""
    grid, use, axes = table.grid, readings.reshape(table.shape) + 1e-12, {}
    for index, name in enumerate(("soc", "temperature_c", "current_a")):
        if np.ptp(np.log(grid), axis=index).max() < NO_VARIATION:
            grid = np.average(grid, index, use, keepdims=True)
            use = use.sum(axis=index, keepdims=True)
        else:
            axes[name] = getattr(table, name)
    return Table(grid, **axes)


def _heats_w(solver: Solver) -> list[Floats]:
    rows, now = solver.problem.samples, solver.now
    ocv_v = solver.problem.ocv.at(solver.unknowns["ocv"], np.clip(now.soc, 0, 1))[0]
    volts = np.where(np.isfinite(rows.voltage_v), rows.voltage_v, now.voltage_v)
    heat_w = rows.stored_a * now.feels_start * ocv_v - rows.current_a * volts
    return np.split(heat_w, np.flatnonzero(rows.follows == 0)[1:])


def fitted_cell(solver: Solver, runs: list[Run], chemistry: CellModel) -> tuple[CellModel, bool]:
    """The cell, and whether its thermal section was fitted."""
    problem, unknowns, now = solver.problem, solver.unknowns, solver.now
    rows, least_v = problem.samples, NO_EFFECT * chemistry.mean_ocv_v

    def table(name: str, weights: Any) -> Table:
        use = weights.T @ (rows.weight * np.abs(rows.current_a))
        surface = problem.surfaces[name]
        values, prior = surface.values(unknowns[name]), np.array(surface.prior.values)
        # Corrections add up in the corners that no log reaches, far beyond any that was seen.
        most = BEYOND_SEEN * np.max((weights @ values) / (weights @ prior))
        return _tidy(attrs.evolve(surface.prior, values=np.minimum(values, most * prior)), use)

    def lag(name: str) -> tuple[Table, Table]:
        response = now.lags[name]
        return table("gain" + name, response.gain.weights), table(
            "tau" + name, response.tau_s.weights
        )

    lags = {name: lag(name) for name in now.lags}
    pairs = [name for name in PAIRS if np.abs(now.lags[name].level).max() > least_v]
    rate = problem.surfaces["rate"].values(unknowns["rate"])[0]
    hysteresis = Hysteresis(voltage_v=table("width", now.width.weights), rate=float(rate))
    diffuses = np.quantile(np.abs(now.lags["d"].level * now.volts_per_soc), 0.99) > least_v
    sized = chemistry.scaled(rows.capacity_ah / chemistry.capacity_ah)
    thermal = fit_thermal(runs, _heats_w(solver))
    cell = attrs.evolve(
        sized,
        rated_capacity_ah=None,
        r0_ohm=table("r0", now.r0.weights),
        rc=tuple(RcPair(r_ohm=lags[name][0], tau_s=lags[name][1]) for name in pairs),
        hysteresis=hysteresis if max(hysteresis.voltage_v.values) > least_v else None,
        diffusion=Diffusion(lag_s=lags["d"][0], tau_s=lags["d"][1]) if diffuses else None,
        thermal=thermal or sized.thermal,
    )
    ocv = problem.ocv.table(unknowns["ocv"])
    ramp = 1e-5 * np.arange(len(ocv.values))  # so that it still rises strictly once rounded
    volts = (np.maximum.accumulate(np.maximum(np.round(ocv.values, 5), 0) - ramp) + ramp).round(5)
    data = _significant(unstructure(cell))
    data |= {"ocv_v": attrs.evolve(ocv, values=volts), "physics": cell.physics}
    return section(CellModel, data), thermal is not None


def unlearned(solver: Solver, aligned: Alignment, cell: CellModel, has_heat: bool) -> Iterator[str]:
    """What comes from the chemistry, or is assumed, since the logs cannot tell it."""
    rows = solver.problem.samples
    used, soc = rows.weight > 0, solver.now.soc
    low, high = soc[used].min(), soc[used].max()
    if low > 0.03 or high < 0.97:
        yield f"everything outside SoC {max(low, 0):.2f} to {min(high, 1):.2f}"
    if not (aligned.saw_full and aligned.saw_empty):
        yield "the capacity beyond the charge that the logs move, by the chemistry's OCV curve"
    cold_c, warm_c = np.quantile(rows.temperature_c[used], [0.001, 0.999])
    yield f"how resistance changes outside {cold_c:.0f} to {warm_c:.0f} C"
    if aligned.resistance_ohm is None:
        yield "the resistances: no log has a step of current, so run a pulse test"
    elif np.quantile(rows.dt_s[1:][np.diff(rows.current_a) != 0], 0.05) > 5:
        yield "how the resistance divides between R0 and the RC pairs: log pulses every second"
    if np.abs(rows.current_a).max() < 0.15 * rows.capacity_ah:
        yield "the behaviour above a low current: run a pulse test or a drive cycle"
    charged = -np.minimum(rows.current_a, 0) @ rows.dt_s / (3600 * rows.capacity_ah)
    if charged < 0.05 or solver.level_sigma("width") > UNLEARNED:
        yield "hysteresis: log a slow charge as well as the discharge"
    if not has_heat:
        yield "thermal: log the cell's own temperature under a load that warms it"
    fitted = {"name", "chemistry", "source", "capacity_ah", "ocv_v", "r0_ohm", "rc", "thermal"}
    fitted |= {"hysteresis", "diffusion"}
    inherited = [
        key for key in attrs.fields_dict(CellModel) if key not in fitted and getattr(cell, key)
    ]
    if inherited:
        yield ", ".join(inherited)
