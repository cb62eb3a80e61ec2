"""A row of bars, one for each group or probe, in plain HTML."""

import statistics
from collections.abc import Mapping, Sequence
from typing import Any

from cellwarden.app.report.page import section, text

MOST_LABELLED = 16


def bars(
    what: str,
    values: Sequence[float | None],
    span: tuple[float, float],
    form: str,
    marks: Mapping[int, str],
) -> str:
    """`span` is the axis, `form` formats a value, and `marks` gives some bars a class, from 1."""
    low, high = span
    few = len(values) <= MOST_LABELLED
    every = 1 if few else 5 * 2 ** (len(values) // 60).bit_length()
    shown = []
    for number, value in enumerate(values, 1):
        said = "no reading" if value is None else form.format(value)
        share = 1.0 if value is None else min(max((value - low) / (high - low), 0.01), 1.0)
        kind = "unread" if value is None else marks.get(number, "")
        tick = number if number % every == 0 or number == 1 else ""
        shown.append(
            f'<div class="bar {kind}" title="{text(what)} {number}: {text(said)}">'
            f'<i style="height:{100 * share:.1f}%"><b>{text(said) * few}</b></i><s>{tick}</s></div>'
        )
    axis = "".join(f"<span>{text(form.format(each))}</span>" for each in (high, low))
    return f'<div class="bars"><div class="axis">{axis}</div>{"".join(shown)}</div>'


def around(values: Sequence[float | None], least: float) -> tuple[float, float]:
    """An axis that shows how the values differ, and spans `least` so that noise stays small."""
    known = [each for each in values if each is not None] or [0.0]
    width = max(max(known) - min(known), least)
    middle = (max(known) + min(known)) / 2
    return middle - 0.75 * width, middle + 0.55 * width


def group_bars(heading: str, status: Mapping[str, Any]) -> str:
    volts, lowest = status["group_voltage_v"], status["lowest_group"]
    if not (read := [each for each in volts if each is not None]):
        return ""
    median_v = statistics.median(read)
    marks = {lowest: "lowest"} | dict.fromkeys(status["odd_groups"], "odd")
    named = sorted((k for k in marks if k), key=lambda k: -abs(volts[k - 1] - median_v))
    said = [
        f"Group {k} is {1000 * abs(volts[k - 1] - median_v):.0f} mV "
        f"{'below' if volts[k - 1] < median_v else 'above'} the median."
        for k in named[:4]
    ]
    note = " ".join([*said, f"The groups span {1000 * (max(read) - min(read)):.0f} mV."])
    drawn = bars("Group", volts, around(volts, max(0.015 * median_v, 0.001)), "{:.3f} V", marks)
    return section(heading, drawn, note)
