"""The accuracy figures are as recorded in `benchmarks/figures.json`, and the pages agree."""

import math
import runpy
import shutil
import subprocess
import sys
from types import SimpleNamespace

import pytest

from support import DATA, ROOT, library, measured

BENCHMARKS = ROOT / "benchmarks"
figures = SimpleNamespace(**runpy.run_path(BENCHMARKS / "figures.py"))
SIMULATED = ("answers", "life", "single_particle")
NAMES = sorted(file.stem for file in BENCHMARKS.glob("*.py") if "from figures" in file.read_text())


def run(script, *words):
    return subprocess.run([sys.executable, script, *words], capture_output=True, text=True)


def test_the_pages_cite_every_figure_as_it_is_recorded():
    recorded, names = figures.recorded(), set()
    for page in figures.PAGES:
        text = page.read_text(encoding="utf-8")
        rewritten, cited = figures.cited(text, recorded)
        assert text.splitlines() == rewritten.splitlines()
        assert text.count("<!--") == len(figures.CITATION.findall(text))
        names |= cited
    assert [name for name in recorded if name not in names and ".sample." not in name] == []
    assert sorted({name.partition(".")[0] for name in recorded}) == NAMES


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=pytest.mark.peers) if n == "single_particle" else n for n in NAMES],
)
def test_no_figure_of_the_quick_parts_has_moved(name, monkeypatch):
    if name not in SIMULATED:
        measured("panasonic-18650pf")
    if name == "single_particle":
        library("pybamm")
    monkeypatch.setenv("CELLWARDEN_DATA", str(DATA))
    done = run(BENCHMARKS / f"{name}.py", "--quick", "--check")
    assert done.returncode == 0, done.stdout + done.stderr
    assert f"{name}." in done.stdout


@pytest.mark.parametrize(
    ("value", "better", "recorded", "change"),
    [
        (10.49, "lower", 10, None),
        (10.51, "lower", 10, "worse"),
        (9.4, "lower", 10, "better"),
        (-1.7, "lower", -1.6, "worse"),
        (1, "lower", 0, "worse"),
        (0, "lower", 0, None),
        (85, "higher", 90, "worse"),
        (9, "either", 10, "worse"),
        (math.nan, "lower", 10, "worse"),
        (1, "lower", None, "new"),
    ],
)
def test_a_twentieth_is_the_slack(value, better, recorded, change):
    assert figures.change(figures.Figure("a", value, better), recorded) == change


def test_a_worse_figure_is_recorded_only_when_it_is_accepted(tmp_path):
    def measure(value, *flags):
        code = f"from figures import *\nmain({{'p': lambda: [Figure('mv', {value})]}})"
        (script := tmp_path / "benchmarks" / "b.py").write_text(code)
        return run(script, *flags).returncode, (tmp_path / "README.md").read_text()[:4]

    for folder in ("benchmarks", "docs/explanation"):
        (tmp_path / folder).mkdir(parents=True)
    shutil.copy(BENCHMARKS / "figures.py", tmp_path / "benchmarks")
    (tmp_path / "benchmarks" / "figures.json").write_text('{"b.p.mv": 20}')
    (tmp_path / "docs/explanation/evidence.md").touch()
    (tmp_path / "README.md").write_text("20.0<!--b.p.mv--> mV")
    assert measure(22) == measure(22, "--check") == measure(15, "--check") == (1, "20.0")
    assert [measure(20.5), measure(15), measure(22, "--accept")] == [
        (0, "20.5"),
        (0, "15.0"),
        (0, "22.0"),
    ]
