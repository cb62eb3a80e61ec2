"""A battery's printable label."""

import html
import re
from typing import Any

import segno

from cellwarden.app.monitor.store_tables import amount

WIDTH_MM, HEIGHT_MM = 62, 29
TEXT_MM = WIDTH_MM - HEIGHT_MM - 2


def _line(text: str, y_mm: float, most_mm: float, bold: bool = False) -> str:
    """Set smaller if it would not fit."""
    size_mm = min(most_mm, TEXT_MM / (0.72 if bold else 0.62) / max(len(text), 1))
    legal = re.sub("[\x00-\x1f\ufffe\uffff]", " ", text)
    style = f'font-size="{size_mm:.2f}" font-weight="{"bold" if bold else "normal"}"'
    return f'<text x="{HEIGHT_MM}" y="{y_mm}" {style}>{html.escape(legal)}</text>'


def label_svg(battery: dict[str, Any]) -> str:
    """The QR symbol holds the battery's code and no more, so a scanner can type it."""
    symbol = segno.make_qr(battery["code"], error="q")
    rows = list(symbol.matrix_iter(border=4))
    squares = "".join(
        f"M{x} {y}h1v1h-1z" for y, row in enumerate(rows) for x, dark in enumerate(row) if dark
    )
    name = battery["name"] or ""
    sizes = (amount(battery["nominal_voltage_v"], "V"), amount(battery["capacity_ah"], "Ah"))
    lines = [
        _line(battery["code"], 9, 5, bold=True),
        _line(name if len(name) <= 28 else name[:27] + "…", 14.5, 3),
        _line((battery["chemistry"] or "")[:28], 19, 3),
        _line(", ".join(filter(None, sizes)), 23.5, 3),
    ]
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH_MM}mm" height="{HEIGHT_MM}mm" '
        f'viewBox="0 0 {WIDTH_MM} {HEIGHT_MM}" font-family="sans-serif">'
        f'<rect width="{WIDTH_MM}" height="{HEIGHT_MM}" fill="white"/>'
        f'<path transform="scale({HEIGHT_MM / len(rows):.5f})" d="{squares}"/>'
        f"{''.join(lines)}</svg>\n"
    )
