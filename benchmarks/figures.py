"""Keeps the accuracy figures in `figures.json`, and the pages that cite them in step with it.

    python benchmarks/NAME.py [PART ...] [--quick] [--check] [--accept]

A benchmark records what it measures, unless a figure is worse by over a twentieth. `--accept`
records that too. `--check` records nothing, and fails on such a change either way, so that a gain
is held from then on.

A page cites a figure as `10.4<!--fitting.panasonic.warm-->`. A name that starts with a dot, such as
`<!--.worst-->`, replaces the last word of the name before it.
"""

import argparse
import json
import math
import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
FILE = ROOT / "benchmarks" / "figures.json"
PAGES = (ROOT / "docs" / "explanation" / "evidence.md", ROOT / "README.md")
SLACK = 1 / 20
CITATION = re.compile(r"([-+]?\d[\d,]*(?:\.(\d+))?)<!--([\w.-]+)-->")
LOWER, HIGHER, EITHER = "lower", "higher", "either"


class Figure(NamedTuple):
    """In the unit that the page gives. `better` is said of its size."""

    name: str
    value: float
    better: str = LOWER


Part = Callable[[], Iterable[Figure]]


def change(figure: Figure, recorded: float | None) -> str | None:
    """`new`, `worse` or `better`; or None within the slack. With no better way, a move is worse."""
    if not math.isfinite(figure.value):
        return "worse"
    if recorded is None:
        return "new"
    if abs(figure.value - recorded) <= SLACK * abs(recorded):
        return None
    moved = LOWER if abs(figure.value) < abs(recorded) else HIGHER
    return "better" if moved == figure.better else "worse"


def recorded() -> dict[str, float]:
    return json.loads(FILE.read_text(encoding="utf-8"))


def cited(text: str, figures: dict[str, float]) -> tuple[str, set[str]]:
    """The text with each figure as recorded, to the decimals that it has; and their names."""
    names: list[str] = []

    def rewritten(found: re.Match[str]) -> str:
        number, decimals, name = found.groups("")
        names.append(names[-1].rpartition(".")[0] + name if name.startswith(".") else name)
        sign = "+" * number.startswith("+")
        return f"{figures[names[-1]]:{sign}z,.{len(decimals)}f}<!--{name}-->"

    return CITATION.sub(rewritten, text), set(names)


def _record(figures: dict[str, float]) -> None:
    FILE.write_text(json.dumps(figures, indent=0, sort_keys=True) + "\n", encoding="utf-8")
    for page in PAGES:
        page.write_text(cited(page.read_text(encoding="utf-8"), figures)[0], encoding="utf-8")


def _measured(prefix: str, part: Part, figures: dict[str, float]) -> set[str | None]:
    """Runs a part into `figures`, and gives the kinds of change."""
    before = {name: figures.pop(name) for name in list(figures) if name.startswith(prefix)}
    changes = set()
    for figure in part():
        name = prefix + figure.name
        figures[name], was = float(f"{figure.value:.5g}"), before.pop(name, None)
        changes.add(found := change(figure, was))
        note = "" if not found else f"  {found}" if was is None else f"  {found}: was {was:g}"
        print(f"{name:58}{figures[name]:10g}{note}", flush=True)
    for name in before:
        print(f"{name} is no longer measured")
        changes.add("worse")
    return changes


def main(parts: dict[str, Part], quick: Iterable[str] | None = None) -> None:
    """`quick` names the parts that the tests run: all of them, if it is None."""
    parser = argparse.ArgumentParser(
        description=sys.modules["__main__"].__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--quick", action="store_true", help="the parts that the tests run")
    parser.add_argument("--check", action="store_true", help="compare, and record nothing")
    parser.add_argument("--accept", action="store_true", help="record a worse figure too")
    asked, figures, changes = parser.parse_args(), recorded(), set()
    for name in set(asked.parts) - set(parts):
        parser.error(f"there is no part {name!r}")
    with tempfile.TemporaryDirectory() as folder:
        os.environ["CELLWARDEN_CACHE"] = folder  # weights trained earlier would hide a change
        for name in asked.parts or (quick if asked.quick and quick else parts):
            changes |= _measured(f"{Path(sys.argv[0]).stem}.{name}.", parts[name], figures)
    if "worse" in changes and (asked.check or not asked.accept):
        sys.exit("A figure is worse by over a twentieth. Find the cause, or --accept it.")
    if asked.check and changes - {None}:
        sys.exit("A figure is new or better. Run this without --check, to record it.")
    if not asked.check:
        _record(figures)
