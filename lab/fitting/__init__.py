"""Fits a cell model to logs."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from importlib import metadata
from typing import Any

import attrs
import numpy as np
from attrs import frozen

from cellwarden.core.arguments import within
from cellwarden.core.files import write_text
from cellwarden.core.run.result import Result
from cellwarden.lab.logs.packs import load_pack, starting_as
from cellwarden.lab.logs.reading import read_log
from cellwarden.plugins import CellModel, InputError
from cellwarden.plugins.cell_file import chemistry_cell
from cellwarden.plugins.errors import under
from cellwarden.plugins.registry import registry
from cellwarden.profiles import Trace

from .alignment import align
from .cell import fitted_cell, unlearned
from .priors import set_up
from .runs import believable, mended, pack_voltage, prepare, series_count
from .solver import Solver

MOST_STEPS = 22
POOR_FIT = 0.025  # of the voltage


@frozen(eq=False, kw_only=True)
class LogFit:
    """One of the fitted logs, replayed against the cell. It is no held-out score."""

    log: Trace
    initial_soc: float
    replay: Result

    @property
    def voltage_rmse_v(self) -> float:
        """For one cell of the pack."""
        return float(self.replay.summary["voltage_rmse_v"])


@frozen(eq=False, kw_only=True)
class Fit:
    cell: CellModel
    series: int
    logs: list[LogFit]
    from_chemistry: list[str]
    warnings: list[str]

    @property
    def summary(self) -> dict[str, Any]:
        logs = [
            {"log": e.log.name, "initial_soc": e.initial_soc, "voltage_rmse_v": e.voltage_rmse_v}
            for e in self.logs
        ]
        return {
            "chemistry": self.cell.chemistry,
            "series": self.series,
            "capacity_ah": self.cell.capacity_ah,
            "voltage_rmse_v": float(np.mean([each.voltage_rmse_v for each in self.logs])),
            "logs": logs,
            "from_chemistry": self.from_chemistry,
            "warnings": self.warnings,
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the cell file, whole or not at all."""
        write_text(self.cell.to_yaml(), path)


def _replayed(
    log: Trace, cell: CellModel, series: int, initial_soc: float, until_s: float
) -> LogFit:
    volts = believable(pack_voltage(log) / series, cell.mean_ocv_v)
    one_cell = Trace(
        log.time_s,
        log.current_a,
        voltage_v=np.where(log.time_s - log.time_s[0] <= until_s, volts, np.nan),
        temperature_c=log.temperature_c,
        ambient_c=log.ambient_c,
        name=log.name,
    )
    pack = load_pack(starting_as({"cell": cell, "initial": {"soc": initial_soc}}, one_cell))
    return LogFit(log=one_cell, initial_soc=initial_soc, replay=pack.run(one_cell))


def _warnings(solver: Solver, cell: CellModel, logs: list[LogFit]) -> Iterator[str]:
    for each, slip in zip(logs, solver.miscounts, strict=True):
        if slip:
            yield (
                f"{each.log.name}: its voltage while charging moves as if over {abs(slip):.0%} "
                f"{'more' if slip > 0 else 'less'} charge went in than its current says, so the "
                "fit and its error leave out that charge and what follows"
            )
        elif each.voltage_rmse_v > POOR_FIT * cell.mean_ocv_v:
            yield f"{each.log.name} fits poorly: check that it is of the same cell, at the same age"
    limit = cell.limits and cell.limits.max_voltage_v
    if limit and limit.trip and max(cell.ocv_v.values) > limit.trip:
        yield f"the full cell rests above the chemistry's limit of {limit.trip:g} V: edit `limits`"


def _provenance(logs: list[LogFit], series: int, from_chemistry: list[str]) -> str:
    errors = ", ".join(f"{each.log.name} ({1000 * each.voltage_rmse_v:.1f} mV)" for each in logs)
    pack = f", as the mean of {series} in series" if series > 1 else ""
    return (
        f"Fitted by Cellwarden {metadata.version('cellwarden')}{pack} to these logs, with the RMS "
        f"error on each: {errors}. From the chemistry: {'; '.join(from_chemistry)}."
    )


def _starts(initial_soc: float | Sequence[float], logs: int) -> list[float]:
    starts = [within("initial_soc", each, 0, 1) for each in np.ravel(initial_soc).tolist()]
    if len(starts) not in (1, logs):
        rule = f"found {len(starts)} for {logs} logs: give one for them all, or one for each"
        raise InputError(rule, "initial_soc")
    return starts * (logs // len(starts))


def _warm_up() -> None:
    """Compile the step, if it is not cached yet, while the solver works."""
    load_pack({"capacity_ah": 1, "ocv_v": 1, "limits": {}}).run("Rest for 1 s")


def fit(
    logs: Sequence[Trace | str | os.PathLike[str]],
    chemistry: str,
    *,
    series: int | None = None,
    initial_soc: float | Sequence[float] | None = None,
    capacity_ah: float | None = None,
    name: str = "Fitted cell",
    progress: Callable[[float, str], None] | None = None,
) -> Fit:
    """A cell from any mix of slow discharges, pulse tests and drive cycles.

    `initial_soc` is where every log starts, or each one, and `capacity_ah` the cell's; both are
    found if left out. What the logs cannot tell comes from `chemistry`.
    """
    with under("chemistry"):
        prior = chemistry_cell(registry().find("chemistry", chemistry))
    if capacity_ah is not None:
        capacity_ah = within("capacity_ah", capacity_ah, 1e-9, 1e9)
    given = [logs] if isinstance(logs, Trace | str | os.PathLike) else logs
    traces = [log if isinstance(log, Trace) else read_log(log) for log in given]
    if not traces:
        raise InputError("there are no logs to fit")
    given_soc = None if initial_soc is None else _starts(initial_soc, len(traces))
    series = series_count(traces, prior, series and int(within("series", series, 1, 1e4)))
    repairs = [mended(log, series * prior.mean_ocv_v) for log in traces]
    traces = [log for log, _ in repairs]
    runs = prepare(traces, prior, series)
    aligned = align(runs, prior, given_soc, capacity_ah)
    (compiling := threading.Thread(target=_warm_up)).start()
    known = [
        initial_soc is not None or soc == 1 or index == aligned.anchor
        for index, soc in enumerate(aligned.initial_soc)
    ]
    solver = Solver(*set_up(runs, aligned, prior), known)
    for step in solver.descend(MOST_STEPS):
        if progress:
            progress(step / MOST_STEPS, "fitting")
    compiling.join()
    cell, has_heat = fitted_cell(solver, runs, prior)
    starts = solver.unknowns["starts"].round(4).tolist()
    replays = [
        _replayed(log, cell, series, soc, solver.trusted_s(index))
        for index, (log, soc) in enumerate(zip(traces, starts, strict=True))
    ]
    from_chemistry = list(unlearned(solver, aligned, cell, has_heat))
    return Fit(
        cell=attrs.evolve(cell, name=name, source=_provenance(replays, series, from_chemistry)),
        series=series,
        logs=replays,
        from_chemistry=from_chemistry,
        warnings=[
            *(line for _, said in repairs for line in said),
            *_warnings(solver, cell, replays),
        ],
    )
