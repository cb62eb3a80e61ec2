"""The picture of a run or a replay: load, voltages, SoC, balancing, temperature and faults."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from attrs import frozen

from cellwarden.core.bms.faults import place_of
from cellwarden.plugins import Floats

from .panels import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PINK,
    RED,
    SKY,
    Data,
    Panel,
    curve,
    faint,
    plain,
    stacked,
    time_unit,
)
from .thinning import BALANCING, SIGMAS, STATE, STRINGS, Line

MOST_RULED_FAULTS = 20
IDLE, PURPLE = "#f6f7f9", "#762a83"


@frozen
class _Drawing:
    lines: dict[str, Line]
    origin_s: float
    unit_s: float

    def x(self, time_s: Any) -> Floats:
        times_s: Floats = np.asarray(time_s, dtype=float)
        return (times_s - self.origin_s) / self.unit_s

    def line(
        self, signal: str, name: str, colour: str, scale: float = 1.0, width: float = 1.4
    ) -> list[Data]:
        if signal not in self.lines:
            return []
        time_s, values = self.lines[signal]
        return [curve(name, self.x(time_s), scale * values, colour, width)]

    def is_band(self, signal: str) -> bool:
        low, high = self.lines.get(f"min_{signal}"), self.lines.get(f"max_{signal}")
        return bool(low and high and not np.array_equal(low.values, high.values, equal_nan=True))

    def band(
        self, signal: str, name: str, colour: str, scale: float = 1.0, edge: float = 0.8
    ) -> list[Data]:
        if not self.is_band(signal):
            return []
        (low,) = self.line(f"min_{signal}", f"{name}, low", colour, scale, edge)
        (high,) = self.line(f"max_{signal}", name, colour, scale, edge)
        fill = {"fill": "tonexty", "fillcolor": faint(colour), "legendgroup": name}
        return [low | {"showlegend": False, "legendgroup": name}, high | fill]


def _soc(drawing: _Drawing) -> Panel:
    lines = {signal: line for signal, line in drawing.lines.items() if STATE not in signal}
    traces = [
        *drawing.band("estimated_soc", f"±{SIGMAS} sigma", ORANGE, 100, edge=0),
        *drawing.band("group_soc", "Groups", BLUE, 100, edge=0),
    ]
    # The first estimator is the estimate itself.
    others = [k for k in lines if k.endswith("_soc") and not _is_own(k)][1:]
    for index, signal in enumerate(others):
        colour = (GREEN, PINK, SKY, GREY)[index % 4]
        traces += drawing.line(signal, signal.removesuffix("_soc"), colour, 100, width=1)
    traces += drawing.line("soc", "True", BLUE, 100, width=2.4)
    traces += drawing.line("estimated_soc", "Estimated", ORANGE, 100)
    return Panel("State of charge", "%", traces, 190, {"range": _soc_range(lines)})


def _soc_range(lines: dict[str, Line]) -> list[float] | None:
    """Leaves out the doubt of the first moments, which would flatten all that follows."""
    shown = [
        values[time_s >= time_s[0] + 0.02 * np.ptp(time_s)] if "_estimated" in signal else values
        for signal, (time_s, values) in lines.items()
        if signal.endswith("soc")
    ]
    if not shown:
        return None
    low, high = (100 * float(extreme(np.concatenate(shown))) for extreme in (np.nanmin, np.nanmax))
    margin = max(0.06 * (high - low), 0.1)
    return [low - margin, high + margin]


def _is_own(signal: str) -> bool:
    return signal.removeprefix("min_").removeprefix("max_") in ("estimated_soc", "group_soc")


def _strings(drawing: _Drawing) -> Panel:
    traces = drawing.band(STRINGS, "Least to most", BLUE)
    for k, colour in enumerate((BLUE, ORANGE, GREEN, RED, PINK, SKY, PURPLE, GREY), 1):
        traces += drawing.line(f"string{k}_current_a", f"String {k}", colour, width=1.2)
    return Panel("Each string's current", "A", traces, 160, {"rangemode": "tozero"})


def _balancing(drawing: _Drawing, summary: dict[str, Any]) -> Iterator[Panel]:
    if BALANCING not in drawing.lines:
        return
    time_s, current_a = drawing.lines[BALANCING]
    series, most_a = current_a.shape[1], float(np.nanmax(np.abs(current_a)))
    if not most_a or len(time_s) < 2:
        return
    unit, scale = ("A", 1) if most_a >= 1 else ("mA", 1000)
    gives = bool((current_a < 0).any())
    colours = [PURPLE, IDLE, GREEN] if gives else [IDLE, GREEN]
    picture = {
        "type": "heatmap",
        "x": drawing.x(time_s),  # the columns' edges: a row's current flowed before its time
        "y": np.arange(series + 1) + 0.5,
        "z": (scale * current_a[1:].T).astype(np.float32),
        "zmin": -scale * most_a * gives,
        "zmax": scale * most_a,
        "colorscale": colours,
        "colorbar": {"thickness": 10, "outlinewidth": 0, "title": {"text": unit, "side": "right"}},
        "hovertemplate": f"group %{{y}}: %{{z:.3~g}} {unit}<extra></extra>",
    }
    ticks = {"showgrid": False, "zeroline": False, "dtick": 1 if series <= 8 else None}
    title = "Balancing: peak current out of each group"
    yield Panel(
        title,
        "Group of the pack" if "strings" in summary else "Group",
        [picture],
        min(max(2 * series, 120), 400),
        ticks,
    )


def _states(drawing: _Drawing) -> Iterator[Panel]:
    for signal in (each.removeprefix("max_") for each in drawing.lines if f"max_{STATE}" in each):
        name = signal.removeprefix(STATE)
        traces = drawing.band(signal, "Lowest to highest", PURPLE)
        traces = traces or drawing.line(f"max_{signal}", name, PURPLE)
        yield Panel(f"Plugin state: {name}", "", traces, 90, {"exponentformat": "e"})


def _alarms(drawing: _Drawing, summary: dict[str, Any]) -> Iterator[Panel]:
    traces, kinds = [], set()
    for key, colour, symbol in (("warnings", ORANGE, "triangle-up"), ("faults", RED, "x")):
        if alarms := summary.get(key):
            kinds |= {each["kind"] for each in alarms}
            traces.append(
                {
                    "type": "scatter",
                    "mode": "markers",
                    "name": key.capitalize(),
                    "x": drawing.x([each["time_s"] for each in alarms]),
                    "y": [plain(each["kind"]) for each in alarms],
                    "text": [place_of(e.get("string"), e["group"]) or "pack" for e in alarms],
                    "marker": {"color": colour, "symbol": symbol, "size": 11},
                    "cliponaxis": False,
                    "showlegend": True,
                }
            )
    if traces:
        axis = {"type": "category", "range": [-0.5, len(kinds) - 0.5]}
        yield Panel("Faults and warnings", "", traces, 20 + 22 * len(kinds), axis)


def _panels(drawing: _Drawing, summary: dict[str, Any]) -> Iterator[Panel]:
    current = drawing.line("current_a", "Current", INK, 1, 1)
    yield Panel("Load, positive on discharge", "A", current, axis={"rangemode": "tozero"})
    yield _strings(drawing)
    groups = drawing.band("group_voltage_v", "Groups", BLUE)
    logged = drawing.line("logged_voltage_v", "Logged", GREY)
    if logged or not groups:
        yield Panel("Voltage", "V", logged + drawing.line("voltage_v", "Voltage", BLUE), 160)
    yield Panel("Group voltages, lowest to highest", "V", groups, 160)
    yield _soc(drawing)
    yield from _balancing(drawing, summary)
    cells = drawing.band("temperature_c", "Coldest to hottest", RED)
    cells = cells or drawing.line("max_temperature_c", "Cells", RED)
    yield Panel("Temperature", "°C", cells + drawing.line("ambient_c", "Ambient", GREY, 1, 1))
    yield Panel("Heaters", "W", drawing.line("heater_w", "Heaters", ORANGE, 1, 1), 70)
    yield from _states(drawing)
    yield from _alarms(drawing, summary)


def timeline(lines: dict[str, Line], summary: dict[str, Any]) -> Any:
    """A Plotly figure with a panel for each subject that `lines` and `summary` tell of."""
    start_s = min((float(each.time_s[0]) for each in lines.values()), default=0.0)
    span_s = float(summary["duration_s"])
    unit, unit_s = time_unit(span_s)
    # A clock that started long before, such as Unix time, would give ticks that all look alike.
    origin_s = start_s if abs(start_s) > 100 * span_s else 0.0
    drawing = _Drawing(lines, origin_s, unit_s)
    figure = stacked(
        [each for each in _panels(drawing, summary) if each.traces],
        f"Time{' since the start' if origin_s else ''} ({unit})",
        drawing.x([start_s, start_s + 1.005 * span_s]).tolist() if span_s else None,
    )
    times_s = sorted({each["time_s"] for each in summary.get("faults", ())})
    if len(times_s) <= MOST_RULED_FAULTS:
        style = {"color": RED, "width": 1, "dash": "dot"}
        figure.layout.shapes = [
            {"type": "line", "x0": x, "x1": x, "yref": "paper", "y0": 0, "y1": 1, "line": style}
            for x in drawing.x(times_s).tolist()
        ]
    return figure
