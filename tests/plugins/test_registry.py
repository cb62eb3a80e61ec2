import json

import pytest
from attrs import define, frozen

import cellwarden as cw
from cellwarden.plugins import Cell, CellKernel, Chemistry, Physics, Strategy, load_strategy

from support import PLAIN, pack_of, python


@define
class CountingCell(Cell):
    seconds: float = 0.0


def sag(cell, parameters, dt_s):
    cell.source_v -= parameters.volts_per_s * (cell.seconds + dt_s)


def count(cell, parameters, dt_s):
    cell.seconds += dt_s


@frozen
class Sagging(Physics):
    volts_per_s: float = 0.001

    def kernel(self, cell):
        return CellKernel(source=sag, advance=count, state=CountingCell, parameters=self)


def test_chemistry_with_a_kernel_registers_in_process(plug_in):
    plug_in("cellwarden_chemistries", Chemistry("Saggy", cw.load_cell(PLAIN), physics=Sagging))
    assert pack_of("saggy").step(0.0, 10.0) == pytest.approx(3.59)
    pack = pack_of({"chemistry": "saggy", "physics": {"volts_per_s": 0.01}}, layout="9s2p")
    assert pack.step(0.0, 10.0) == pytest.approx(9 * 3.5)
    assert pack.chemistry.name == "Saggy"


def test_strategy_that_needs_soc_is_refused_without_an_estimator(plug_in):
    plug_in("cellwarden_strategies", type("S", (Strategy,), {"kind": "s", "needs_soc": True}))
    with pytest.raises(cw.CellwardenError, match="'s' needs SoC"):
        pack_of(layout="2s", balancer={"kind": "resistor", "strategy": "s"})


@pytest.mark.parametrize(
    ("hook", "item", "message"),
    [
        ("cellwarden_chemistrys", None, "Did you mean 'cellwarden_chemistries'"),
        ("cellwarden_chemistries", Chemistry("LFP", "x.yaml"), "'lfp' is already taken"),
        (
            "cellwarden_chemistries",
            Chemistry("new", "x", contract=9),
            "'new' was written for contract 9",
        ),
        ("cellwarden_estimators", "ekf", "not a subclass of Estimator"),
    ],
)
def test_unsound_plugin_is_refused_by_name(plug_in, hook, item, message):
    with pytest.raises(cw.PluginError, match=message):
        plug_in(hook, item)
    assert cw.load_cell("lfp").chemistry == "lfp"


def test_broken_installed_plugins_are_named_and_the_others_work(tmp_path):
    head = "from cellwarden.plugins import *\n@hookimpl\n"
    twin = head + "def cellwarden_chemistries(): return [Chemistry('twin', load_cell('lto'))]"
    sources = {
        "crashes": "import math\nraise RuntimeError('boom')",
        "first": twin,
        "second": twin,
        "typo": head + "def cellwarden_chemistry(): return []",
    }
    for name, source in sources.items():
        (tmp_path / f"{name}.py").write_text(source)
        (info := tmp_path / f"{name}-1.dist-info").mkdir()
        (info / "METADATA").write_text(f"Name: {name}\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[cellwarden]\nplugin = {name}\n")
    start = "from cellwarden.app.cli import main\n"
    listing = json.loads(python(start + "main(['list', '--json'])", tmp_path))
    origins = {each["name"]: each["origin"] for each in listing["chemistries"]}
    assert (origins["twin"], origins["lto"]) == ("first (first)", "built-in")
    problems = {each["origin"].split()[0]: each["message"] for each in listing["problems"]}
    assert problems.keys() == sources.keys() - {"first"}
    assert "RuntimeError: boom (" in problems["crashes"]
    assert "crashes.py, line 2)" in problems["crashes"]
    assert "already taken by first" in problems["second"]
    assert "Did you mean 'cellwarden_chemistries'" in problems["typo"]

    code = "import cellwarden as cw; print(cw.load_cell('twin').capacity_ah)\n"
    printed = python(code + start + "main(['list'])", tmp_path)
    assert printed.startswith("34.0")
    assert "boom" in printed.partition("Problems")[2]


def test_plugin_that_reads_a_chemistry_as_it_is_imported_still_registers(tmp_path):
    (tmp_path / "early.py").write_text(
        "from cellwarden.plugins import *\nCELL = load_cell('lto')\n"
        "@hookimpl\ndef cellwarden_chemistries(): return [Chemistry('early', CELL)]"
    )
    (info := tmp_path / "early-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: early\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[cellwarden]\nplugin = early\n")
    code = "import early, cellwarden as cw; print(cw.load_cell('early').capacity_ah)"
    assert python(code, tmp_path) == "34.0\n"


def test_strategy_is_loaded_by_name_with_checked_options():
    assert load_strategy("Burst", on_s=5).on_s == 5.0
    with pytest.raises(cw.InputError, match="Did you mean 'on_s'"):
        load_strategy("burst", on=5)
