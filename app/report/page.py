"""The parts of a page. Each takes plain text and returns HTML."""

import html
import os
from collections.abc import Iterable, Sequence
from importlib import metadata, resources
from string import Template
from typing import Any, NamedTuple

from cellwarden.core.files import write_text

Destination = str | os.PathLike[str]


class Headline(NamedTuple):
    label: str
    value: str
    note: str = ""
    alarming: bool = False


def _text(value: object) -> str:
    return html.escape(str(value))


def number(value: float, digits: int = 3) -> str:
    """To so many digits, without turning thousands into powers of ten."""
    value = round(value, 9)  # a net sum of nothing leaves rounding noise
    return f"{value:,.0f}" if abs(value) >= 10**digits - 0.5 else f"{value + 0.0:.{digits}g}"


def headlines(figures: Iterable[Headline]) -> str:
    cards = (
        f'<div class="{"alarming" * each.alarming}"><dt>{_text(each.label)}</dt>'
        f'<dd class="value">{_text(each.value)}</dd><dd class="note">{_text(each.note)}</dd></div>'
        for each in figures
    )
    return f'<dl class="headlines">{"".join(cards)}</dl>'


def _section(heading: str, body: str, note: str, kind: str = "") -> str:
    top = f"<h2>{_text(heading)}</h2>" if heading else ""
    foot = f'<div class="note">{_text(note)}</div>' if note else ""
    return f'<section class="{kind}">{top}{body}{foot}</section>'


def table(
    heading: str, header: Sequence[str], rows: Iterable[Sequence[object]], note: str = ""
) -> str:
    """Nothing, if there are no rows."""

    def row(tag: str, cells: Sequence[object]) -> str:
        return f"<tr>{''.join(f'<{tag}>{_text(cell)}</{tag}>' for cell in cells)}</tr>"

    body = "".join(row("td", cells) for cells in rows)
    return body and _section(heading, f"<table>{row('th', header)}{body}</table>", note)


def chart(figure: Any, heading: str = "", note: str = "", wide: bool = True) -> str:
    data = figure.to_json().replace("<", "\\u003c")  # or a name could close the script
    body = f'<div class="chart"></div><script type="application/json">{data}</script>'
    return _section(heading, body, note, "wide" * wide)


def grid(parts: Iterable[str]) -> str:
    return f'<div class="grid">{"".join(parts)}</div>'


def write_page(path: Destination, title: str, lead: str, parts: Iterable[str]) -> None:
    from plotly.offline import get_plotlyjs  # slow to import

    def packaged(name: str) -> str:
        return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")

    page = Template(packaged("page.html")).substitute(
        title=_text(title),
        lead=_text(lead),
        body="\n".join(parts),
        version=metadata.version("cellwarden"),
        style=packaged("page.css"),
        plotly=get_plotlyjs(),
        script=packaged("page.js"),
    )
    # A file's name may hold bytes that are no text.
    write_text(page.encode(errors="replace").decode(), path)
