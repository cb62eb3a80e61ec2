"""Trains a neural estimator on logs."""

import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from attrs import frozen

from cellwarden.core.arguments import within
from cellwarden.core.descriptor.plausibility import MOST_C_RATE
from cellwarden.core.files import check_destination, replacing, write_text
from cellwarden.estimators.networks import Learned, Mlp, Network, Rbf, Run, learn
from cellwarden.plugins import CellModel, Floats, InputError, load_cell, yaml_file
from cellwarden.plugins.errors import under, unknown
from cellwarden.plugins.registry import registry
from cellwarden.plugins.schema import check_keys, section, unstructure
from cellwarden.profiles import Trace

from .fitting.likeness import other_chemistry
from .fitting.runs import prepare
from .logs.reading import read_log

CellSource = str | os.PathLike[str] | dict[str, Any] | CellModel
KINDS: dict[str, type[Network]] = {"rbf": Rbf, "mlp": Mlp}
ROOM_C = 25.0
LEAST_ROWS = 10
SOC_SLACK = 0.1  # by which a label may pass empty or full
POOR_ERROR = 0.05


def weights_beside(descriptor: Path) -> Path:
    return descriptor.with_name(f"{descriptor.stem}.weights.json")


@frozen(eq=False, kw_only=True)
class Training:
    """A trained network, and its error on each log while that log was held out."""

    learned: Learned
    cell: str | Path | CellModel  # a chemistry's name, a cell file or the cell itself
    series: int
    logs: list[str]
    warnings: list[str]

    @property
    def summary(self) -> dict[str, Any]:
        errors = self.learned.errors
        return {
            "estimator": self.learned.weights.kind,
            "series": self.series,
            "held_out": self.learned.held_out,
            "soc_rmse": float(np.mean(list(errors.values()))),
            "worst_soc_rmse": max(errors.values()),
            "logs": [{"log": self.logs[i], "soc_rmse": error} for i, error in errors.items()],
            "warnings": self.warnings,
        }

    def _cell_from(self, folder: Path) -> Any:
        if not isinstance(self.cell, Path):
            return unstructure(self.cell)
        try:
            path = Path(os.path.relpath(self.cell, folder.resolve())).as_posix()
        except ValueError:  # on another drive
            return str(self.cell)
        return path if "." in path else f"./{path}"  # a bare name could be a chemistry's

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write a descriptor that uses the network. Returns the path of the weights, beside it."""
        path = Path(path)
        check_destination(path, [self.cell] if isinstance(self.cell, Path) else [])
        check_destination(weights := weights_beside(path))
        descriptor = {"cell": self._cell_from(path.parent)}
        if self.series > 1:
            descriptor["layout"] = f"{self.series}s"
        descriptor["estimators"] = [{"kind": self.learned.weights.kind, "weights": weights.name}]
        with replacing(path) as draft:
            draft.write_text(yaml_file.dump(descriptor), encoding="utf-8")
            write_text(self.learned.weights.to_json(), weights)
        return weights


def delivered_soc(time_s: Floats, current_a: Floats) -> Floats:
    """Soylu's label for a run from full to empty: the share of its own charge still to come."""
    out_as = np.r_[0, np.cumsum((current_a[1:] + current_a[:-1]) * np.diff(time_s))] / 2
    if not out_as[-1] > 0:
        raise InputError("gives no charge, so it cannot run from full to empty")
    return np.asarray(1 - out_as / out_as[-1])


def _bridged(time_s: Floats, column: Floats | None, low: float, high: float) -> Floats | None:
    """The column with its absurd values interpolated, if it has any others."""
    if column is None or not (good := (column >= low) & (column <= high)).any():
        return None
    return np.where(good, column, np.interp(time_s, time_s[good], column[good]))


def _cell_voltage(log: Trace, cell: CellModel, series: int) -> Floats:
    if log.voltage_v is not None:
        volts = log.voltage_v / series
    elif log.group_voltage_v is not None:
        volts = log.group_voltage_v.mean(axis=1)
    else:
        raise InputError("has no voltage, so there is nothing to learn from")
    if not (volts > 0).any():
        raise InputError("has no positive voltage")
    typical_v = np.median(volts[volts > 0])
    if not 0.8 * min(cell.ocv_v.values) < typical_v < 1.25 * max(cell.ocv_v.values):
        likely = max(round(typical_v * series / cell.mean_ocv_v), 1)
        raise InputError(
            f"reads about {typical_v:.3g} V a cell, but this cell rests near {cell.mean_ocv_v:.3g} "
            "V. Check the cell" + (f", or give --series {likely}" if likely != series else "")
        )
    return np.where(abs(volts / cell.mean_ocv_v - 1) < 0.7, volts, np.nan)


def _temperature(log: Trace) -> Floats | None:
    groups_c = None if log.group_temperature_c is None else log.group_temperature_c.mean(axis=1)
    columns = log.temperature_c, groups_c, log.ambient_c
    found = (_bridged(log.time_s, column, -100, 200) for column in columns)
    return next((column for column in found if column is not None), None)


def _counted_soc(log: Trace, current_a: Floats, cell: CellModel, initial_soc: float) -> Floats:
    out_ah = _bridged(log.time_s, log.ah, -1e12, 1e12)
    if out_ah is None or not np.ptp(out_ah):
        out_ah = np.r_[0, np.cumsum(current_a[1:] * np.diff(log.time_s))] / 3600
    soc: Floats = initial_soc - (out_ah - out_ah[0]) / cell.capacity_ah
    beyond = np.abs(soc - 0.5) > 0.5 + SOC_SLACK
    if beyond.mean() > 0.01:
        raise InputError(
            f"from SoC {initial_soc:g}, its charge takes a cell of {cell.capacity_ah:g} Ah to SoC "
            f"{soc[np.abs(soc - 0.5).argmax()]:.2f}. Check --initial-soc, the cell's capacity "
            "and the current's sign"
        )
    return np.where(beyond, np.nan, soc)


def _run(log: Trace, cell: CellModel, series: int, initial_soc: float | None) -> Run:
    """With no `initial_soc`, the log runs from full to empty."""
    most_a = MOST_C_RATE * cell.capacity_ah
    current_a = _bridged(log.time_s, log.current_a, -most_a, most_a)
    if current_a is None:
        raise InputError("has no current, so there is nothing to learn from")
    voltage_v = np.where(current_a == log.current_a, _cell_voltage(log, cell, series), np.nan)
    voltage_v[list(getattr(log, "bridged_rows", ()))] = np.nan  # their current is a gap's mean
    if (rows := np.isfinite(voltage_v).sum()) < LEAST_ROWS:
        raise InputError(f"has {rows} usable rows, but training needs {LEAST_ROWS} or more")
    if initial_soc is None:
        soc = delivered_soc(log.time_s, current_a)
    else:
        soc = _counted_soc(log, current_a, cell, initial_soc)
    if not np.isfinite(soc + voltage_v).any():
        raise InputError("has no usable voltage between empty and full")
    temperature_c = _temperature(log)
    return Run(
        name=log.name,
        time_s=log.time_s,
        current_a=current_a,
        voltage_v=voltage_v,
        temperature_c=np.full(len(log), ROOM_C) if temperature_c is None else temperature_c,
        soc=soc,
    )


def _warnings(logs: list[Trace], runs: list[Run], learned: Learned) -> Iterator[str]:
    if not learned.held_out:
        yield (
            "there is only one run, so none was held out: the error and soc_sigma are from the "
            "training data, and too hopeful"
        )
    for index, (log, run) in enumerate(zip(logs, runs, strict=True)):
        if skipped := int((~run.valid).sum()) - len(getattr(log, "bridged_rows", ())):
            yield f"{log.name}: rows skipped for a missing or absurd reading: {skipped}"
        if learned.weights.inputs == "history" and _temperature(log) is None:
            yield f"{log.name} has no temperature, so {ROOM_C:g} C is assumed"
        if learned.errors[index] > POOR_ERROR:
            yield f"{log.name} is estimated poorly: check where it starts, or add runs like it"
    labels = np.concatenate([run.soc for run in runs])
    if (low := np.nanmin(labels)) > 0.3 or np.nanmax(labels) < 0.8:
        yield f"the logs only cover SoC {low:.2f} to {np.nanmax(labels):.2f}"


def _reference(source: CellSource, cell: CellModel) -> str | Path | CellModel:
    if isinstance(source, dict | CellModel):
        return cell
    if isinstance(source, str) and registry().get("chemistry", source):
        return source
    return Path(source).expanduser().resolve()


def train(
    cell: CellSource,
    logs: Sequence[Trace | str | os.PathLike[str]],
    estimator: str = "rbf",
    *,
    initial_soc: float | None = None,
    series: int | None = None,
    to_empty: bool = False,
    progress: Callable[[float, str], None] | None = None,
    **options: Any,
) -> Training:
    """Train `rbf` or `mlp`, with its `options`, on logs that start at `initial_soc` or else full.

    With `to_empty`, every log runs from full to empty, whatever charge that takes.
    """
    if (kind := KINDS.get(str(estimator).lower())) is None:
        raise InputError(unknown("network", estimator, KINDS), "estimator")
    network = section(kind, check_keys(options, kind().settings))
    with under("cell"):
        model = cell if isinstance(cell, CellModel) else load_cell(cell)
    start = 1.0 if initial_soc is None else within("initial_soc", initial_soc, 0, 1)
    if to_empty and start != 1:
        raise InputError("cannot go with --to-empty, whose logs start full", "initial_soc")
    given = [logs] if isinstance(logs, Trace | str | os.PathLike) else logs
    traces = [log if isinstance(log, Trace) else read_log(log) for log in given]
    if not traces:
        raise InputError("there are no logs to train on")
    if series is None:
        series = max(1 if t.group_voltage_v is None else t.group_voltage_v.shape[1] for t in traces)
    series, runs = int(within("series", series, 1, 1e4)), list[Run]()
    for log in traces:
        try:
            run = _run(log, model, series, None if to_empty else start)
        except InputError as error:
            raise InputError(error.rule, file=log.name) from None
        for twin in (r for r in runs if np.array_equal(r.voltage_v, run.voltage_v, equal_nan=True)):
            raise InputError(f"repeats {twin.name}, so it cannot be held out", file=log.name)
        runs.append(run)
    if not any(np.nanmax(run.soc) - np.nanmin(run.soc) > 0.01 for run in runs):
        raise InputError("the logs move hardly any charge, so there is nothing to learn from")
    names = [run.name for run in runs]
    believed = [Trace(r.time_s, r.current_a, voltage_v=r.voltage_v, name=r.name) for r in runs]
    unlike = other_chemistry(prepare(believed, model, 1), model)
    learned = learn(network, model, runs, ", ".join(names), progress=progress)
    return Training(
        learned=learned,
        cell=_reference(cell, model),
        series=series,
        logs=names,
        warnings=[*filter(None, [unlike]), *_warnings(traces, runs, learned)],
    )
