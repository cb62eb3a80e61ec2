"""A data sheet's discharge curves and figures of resistance, as runs to be fitted."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from attrs import frozen

from cellwarden.core.run.runner import uninterrupted
from cellwarden.lab.logs.packs import load_pack
from cellwarden.lab.logs.plain import read_plain_table
from cellwarden.plugins import CellModel, Floats, InputError
from cellwarden.plugins.correcting import PULSE_S
from cellwarden.plugins.data_sheet import Curve, DataSheet
from cellwarden.plugins.errors import shown, under
from cellwarden.plugins.schema import number
from cellwarden.profiles import Trace

from .runs import ROOM_C, Run

LEAST_POINTS, MOST_POINTS, ROWS = 3, 400, 240
DELIVERED = (0.05, 1.6)  # of the capacity, between which a curve may end
# How a header names each unit of x.
AXES = {
    "ah": r"(?<![a-z])ah\b",
    "mah": r"mah\b",
    "percent": r"%|percent",
    "minutes": r"(?<![a-z])min(s|utes)?\b",
    "hours": r"(?<![a-z])(h|hrs?|hours)\b",
}
ON_THE_EDGE = 0.005  # of the capacity. So early, a point may show the cell before or after its step
READ_TO_V, READ_TO_AH = 0.002, 0.004  # how well a plot is read, as shares of voltage and capacity
RESTED_WEIGHT = 0.03
FIGURES_TO = 0.01


@frozen(eq=False, kw_only=True)
class Discharge:
    """A curve's points, in order."""

    name: str
    current_a: float
    ambient_c: float
    out_ah: Floats
    voltage_v: Floats

    def as_log(self) -> Trace:
        """With rows between the points, since the cell must be followed there too."""
        out_ah = np.union1d(self.out_ah, np.linspace(0, self.out_ah[-1], ROWS))
        volts = np.full(len(out_ah), np.nan)
        volts[np.searchsorted(out_ah, self.out_ah)] = self.voltage_v
        amps, time_s = self.current_a * (out_ah > 0), 3600 * out_ah / self.current_a
        return Trace(time_s, amps, voltage_v=volts, ambient_c=self.ambient_c, name=self.name)

    def as_run(self, cell: CellModel) -> Run:
        """Each point counts for its share of the charge, and less where the curve is steep."""
        log, rested_v = self.as_log(), max(float(cell.ocv_v(1.0)), self.voltage_v.max())
        out_ah, least_error_v = log.time_s * self.current_a / 3600, READ_TO_V * cell.mean_ocv_v
        blur_v = np.gradient(self.voltage_v, self.out_ah) * READ_TO_AH * self.out_ah[-1]
        shares = np.gradient(self.out_ah) / np.hypot(1, blur_v / least_error_v)
        weight = np.r_[RESTED_WEIGHT, np.zeros(len(log) - 1)]
        weight[np.isfinite(log.columns()["voltage_v"])] = shares / shares.sum()
        return Run(
            name=self.name,
            kind="curve",
            dt_s=np.diff(log.time_s, prepend=0),
            current_a=log.columns()["current_a"],
            voltage_v=np.r_[rested_v, np.interp(out_ah[1:], self.out_ah, self.voltage_v)],
            temperature_c=np.full(len(log), self.ambient_c),
            ambient_c=None,
            has_temperature=False,
            weight=weight,
            least_error_v=least_error_v,
        )


def _file_points(path: Path, axis: str) -> tuple[Floats, Floats]:
    table = read_plain_table(path)
    columns = table.columns
    if len(columns) > 2:  # a spreadsheet's numbering of its rows is no data
        columns = [each for each in columns if not (np.diff(each) == 1).all()]
    if len(columns) != 2:
        rule = f"has {len(table.columns)} columns, but a curve has two: the x axis, then volts"
        raise InputError(rule, file=str(path))
    stated = [name for name, pattern in AXES.items() if table.named(pattern)]
    if len(stated) == 1 and stated != [axis]:
        way = "convert them to minutes" if stated[0] == "hours" else f"set `axis: {stated[0]}`"
        raise InputError(
            f"its header says {stated[0]}, but `axis` is {axis}: {way}", file=str(path)
        )
    is_swapped = [each is columns[0] for each in table.named(r"volt|^[uv]\b")] == [True]
    return (columns[1], columns[0]) if is_swapped else (columns[0], columns[1])


def _points(points: Any, axis: str, folder: Path) -> tuple[Floats, Floats]:
    if isinstance(points, str | Path):
        return _file_points(folder / Path(points).expanduser(), axis)
    pairs = points.tolist() if isinstance(points, np.ndarray) else points
    if not isinstance(pairs, list | tuple) or not all(np.shape(p) == (2,) for p in pairs):
        raise InputError(f"found {shown(points)}, but expected a file, or a list of [x, volts]")
    x, volts = np.reshape([[number(each) for each in pair] for pair in pairs], (-1, 2)).T
    return x, volts


def _discharge(curve: Curve, cell: CellModel, has_size: bool, folder: Path) -> Discharge:
    if not has_size and (curve.c_rate or curve.axis == "percent"):
        raise InputError("a rate or a percentage needs the cell's `capacity_ah`")
    amps = curve.current_a or (curve.c_rate or 0.0) * cell.one_c_a
    unit_ah = {"ah": 1, "mah": 1e-3, "percent": cell.one_c_a / 100, "minutes": amps / 60}[
        curve.axis
    ]
    with under("points"):
        x, volts = _points(curve.points, curve.axis, folder)
        for wrong_v in volts[np.abs(volts / cell.mean_ocv_v - 1) > 0.7][:1]:
            rule = f"found {wrong_v:g} V, but one cell rests near {cell.mean_ocv_v:.3g} V"
            raise InputError(f"{rule}. A point is the x axis, then volts")
        end_ah = x.max(initial=0) * unit_ah
        kept = x * unit_ah > ON_THE_EDGE * end_ah
        # Points that were clicked twice, or traced by the thousand, are averaged.
        _, places = np.unique(
            (x[kept] * unit_ah / end_ah * MOST_POINTS).round(), return_inverse=True
        )
        out_ah, volts = (
            np.bincount(places, e[kept]) / np.bincount(places) for e in (x * unit_ah, volts)
        )
        if len(out_ah) < LEAST_POINTS - 1 or len(x) < LEAST_POINTS:
            raise InputError(
                f"found {len(x)}, but a curve needs {LEAST_POINTS} different points or more"
            )
        if has_size and not DELIVERED[0] <= end_ah / cell.capacity_ah <= DELIVERED[1]:
            raise InputError(
                f"they end at {end_ah:.4g} Ah, but `capacity_ah` is {cell.capacity_ah:g}. Their "
                f"`axis` is taken as {curve.axis}: it may be ah, mah, percent or minutes"
            )
        if volts[-1] >= volts[0]:
            raise InputError(
                "their voltage rises, but a curve is a discharge: x is what is taken out"
            )
    rate = f"{curve.c_rate:g}C" if curve.c_rate else f"{amps:g} A"
    return Discharge(
        name=f"{rate} at {curve.temperature_c:g} C",
        current_a=amps,
        ambient_c=curve.temperature_c,
        out_ah=out_ah,
        voltage_v=volts,
    )


def read_curves(
    curves: Sequence[Curve], cell: CellModel, has_size: bool, folder: Path
) -> list[Discharge]:
    found = []
    for index, curve in enumerate(curves):
        with under(index):
            found.append(_discharge(curve, cell, has_size, folder))
    return found


def capacity_shown(curves: list[Discharge], cell: CellModel) -> float:
    """The longest curve's charge, and what a cell like `cell` would have left at its end."""
    longest = max(curves, key=lambda each: each.out_ah[-1])
    cell = cell.scaled(longest.out_ah[-1] / cell.capacity_ah)
    pack = load_pack({"cell": cell, "ambient_c": longest.ambient_c, "protection": False})
    load = f"Discharge at {longest.current_a} A until {longest.voltage_v[-1]} V"
    dt_s = 3600 * cell.capacity_ah / longest.current_a / 1000
    left = uninterrupted(pack.run(load, dt_s)).summary["soc"]
    return float(longest.out_ah[-1] / (1 - np.clip(left, 0, 0.5)))


def figures_run(sheet: DataSheet, cell: CellModel) -> list[Run]:
    """The pulse by which both resistances are defined, if either is stated."""
    ohms = np.array([sheet.ac_resistance_ohm or np.nan, sheet.dc_resistance_ohm or np.nan])
    if np.isnan(ohms).all():
        return []
    run = Run(
        name="the stated resistance",
        kind="figures",
        dt_s=np.array([0, PULSE_S]),
        current_a=np.full(2, cell.one_c_a),
        voltage_v=-ohms * cell.one_c_a,
        temperature_c=np.full(2, ROOM_C),
        ambient_c=None,
        has_temperature=False,
        weight=0.5 * np.isfinite(ohms),
        least_error_v=FIGURES_TO * np.nanmin(ohms) * cell.one_c_a,
    )
    return [run]
