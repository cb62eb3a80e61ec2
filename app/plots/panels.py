"""A Plotly figure of panels, one above another, that share their horizontal axis."""

import html
from typing import Any

import numpy as np
from attrs import field, frozen

from cellwarden.plugins import Floats

Data = dict[str, Any]
# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, RED, PINK, SKY = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#cc79a7",
    "#56b4e9",
)
INK, GREY, GRID = "#1c2733", "#66727f", "#e6eaee"
HEADING_PX, TICKS_PX, FOOT_PX = 34, 26, 46
AXIS = {"gridcolor": GRID, "zerolinecolor": "#c3cbd3", "automargin": True}
STYLE = {
    "template": "none",
    "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
    "paper_bgcolor": "white",
    "plot_bgcolor": "white",
}


@frozen
class Panel:
    title: str
    unit: str
    traces: list[Data]
    height_px: int = 130
    axis: Data = field(factory=dict)


def plain(text: object) -> str:
    """Plotly reads tags, entities and TeX in a label. This one it shows as it is."""
    return html.escape(str(text), quote=False).replace("$", "&#36;")


def faint(colour: str) -> str:
    return "rgba({}, {}, {}, 0.2)".format(*bytes.fromhex(colour[1:]))


def time_unit(span_s: float) -> tuple[str, float]:
    units = (("days", 86400.0), ("h", 3600.0), ("min", 60.0))
    return next((unit for unit in units if span_s >= 3 * unit[1]), ("s", 1.0))


def curve(name: str, x: Floats, y: Floats, colour: str, width: float = 1.4) -> Data:
    return {
        "type": "scatter",
        "mode": "lines" if len(x) > 1 else "markers",
        "name": plain(name),
        "x": x,
        "y": y.astype(np.float32),
        "yhoverformat": ".5~g",
        "line": {"color": colour, "width": width, "simplify": False},
    }


def stacked(panels: list[Panel], x_title: str, x_range: list[float] | None = None) -> Any:
    import plotly.graph_objects as go  # a host that only steps a pack has no use for it

    inner_px = sum(HEADING_PX + each.height_px + TICKS_PX for each in panels) - TICKS_PX
    layout: Data = {
        **STYLE,
        "height": inner_px + 24 + FOOT_PX,
        "margin": {"l": 64, "r": 24, "t": 24, "b": FOOT_PX, "pad": 3},
        "hovermode": "x unified",
        "annotations": [],
    }
    traces, top = [], 1.0
    for number, panel in enumerate(panels, 1):
        n = str(number) if number > 1 else ""
        top -= HEADING_PX / inner_px
        bottom = max(top - panel.height_px / inner_px, 0.0)
        above = {"y": top + 4 / inner_px, "yanchor": "bottom"}
        heading = {"text": f"<b>{plain(panel.title)}</b>", "font": {"size": 14}, "showarrow": False}
        place = {"xref": "paper", "yref": "paper", "x": 0, "xanchor": "left", **above}
        layout["annotations"].append(heading | place)
        layout[f"legend{n}"] = {
            **above,
            "x": 1,
            "xanchor": "right",
            "orientation": "h",
            "traceorder": "normal",
            "bgcolor": "rgba(0, 0, 0, 0)",
        }
        layout[f"xaxis{n}"] = {
            **AXIS,
            "anchor": f"y{n}",
            "matches": "x" if n else None,
            "range": x_range,
            "zeroline": False,
            "title": {"text": x_title if number == len(panels) else ""},
        }
        layout[f"yaxis{n}"] = {
            **AXIS,
            "anchor": f"x{n}",
            "domain": [bottom, top],
            "title": {"text": panel.unit, "standoff": 8},
            **panel.axis,
        }
        for trace in panel.traces:
            links: Data = {"xaxis": f"x{n}", "yaxis": f"y{n}", "legend": f"legend{n}"}
            if "colorbar" in trace:
                span = {"y": bottom, "yanchor": "bottom", "len": top - bottom, "ypad": 0}
                links["colorbar"] = trace["colorbar"] | span
            traces.append({"showlegend": len(panel.traces) > 1, **trace, **links})
        top = bottom - TICKS_PX / inner_px
    return go.Figure(traces, layout)
