"""Sweeps on this machine, against closed forms of a cell with a linear OCV."""

import csv
import math
import statistics
from typing import ClassVar

import numpy as np
import pytest
import yaml
from attrs import frozen

import cellwarden as cw
from cellwarden.app.sweep.case import BalanceClock
from cellwarden.app.sweep.designs import designs_of
from cellwarden.app.sweep.variations import read_variations
from cellwarden.plugins import Balancer

from support import NOISY, PLAIN, cli, cli_json

UNEVEN = {
    "cell": PLAIN,
    "layout": "2s",
    "initial": {"soc": 0.5},
    "overrides": [{"group": 2, "soc": 0.6}],
    "balancer": {"kind": "resistor", "resistance_ohm": 40, "strategy": "threshold"},
    "load": "Rest for 4 h",
}
RANDOM = {
    **UNEVEN,
    "spread": {"seed": 5, "capacity": 0.03, "soc": 0.01},
    "sensors": NOISY,
    "estimators": ["coulomb"],
    "load": "Discharge at 1 A for 5 min",
}


@pytest.fixture
def file(tmp_path):
    (tmp_path / "pack.yaml").write_text(yaml.safe_dump(UNEVEN))
    return tmp_path / "pack.yaml"


def design(pack, *vary):
    (only,) = designs_of(pack, read_variations(vary), "Rest for 1 s", cw.read_log)
    return only.descriptor


def test_metrics_match_a_bleed_in_closed_form():
    # The OCV is 3 + 1.2 SoC, so a 2 Ah cell is a capacitor of 6000 F.
    for case in cw.sweep(UNEVEN, {"balancer.resistance_ohm": [20, 40]}).cases:
        tau_s = (case["balancer.resistance_ohm"] + 0.05) * 6000
        end_v = 3.6 + 1.2 * case["soc_spread"]
        assert case["time_to_balance_s"] == pytest.approx(tau_s * math.log(3.72 / 3.636), abs=3)
        assert case["balancer_loss_wh"] == pytest.approx((3.72**2 - end_v**2) / 1.2, rel=0.005)
        assert case["usable_capacity_ah"] == pytest.approx(2 * (1 - case["soc_spread"]))
        assert (case["error"], case["stop_reason"], case["faults"]) == (None, "completed", 0)


def test_a_pack_left_alone_never_balances_unless_it_already_counts_as_balanced():
    (case,) = cw.sweep(UNEVEN, "balancer=none").cases
    assert case["time_to_balance_s"] is case["soc_rmse"] is None
    assert (case["usable_capacity_ah"], case["balancer_loss_wh"]) == pytest.approx((1.8, 0))
    assert cw.sweep(UNEVEN, "balancer=none", balanced_at=0.11).cases[0]["time_to_balance_s"] == 0


@pytest.mark.parametrize("size", [1, 2, 3, 7])
def test_balance_counts_from_the_last_crossing_however_the_rows_are_cut(size):
    spread, clock = np.array([0.1, 0.01, 0.01, 0.1, 0.01, 0.01, 0.01]), BalanceClock(0.03)
    rows = {"time_s": np.arange(7.0), "max_group_soc": spread, "min_group_soc": np.zeros(7)}
    for start in range(0, 7, size):
        clock.watch({name: values[start : start + size] for name, values in rows.items()})
    assert clock.since_s == 4


def test_seeds_are_shared_by_designs_and_do_not_depend_on_the_workers():
    result = cw.sweep(RANDOM, "name=a,b", seeds=3, workers=1)
    assert result.cases == cw.sweep(RANDOM, "name=a,b", seeds=3, workers=4).cases
    spreads = [case["soc_spread"] for case in result.cases]
    assert spreads[:3] == spreads[3:]
    assert len(set(spreads)) == 3
    third = {**RANDOM, "spread": {**RANDOM["spread"], "seed": 7}, "sensors": {**NOISY, "seed": 2}}
    assert result.cases[2]["soc_rmse"] == cw.load_pack(third).run().summary["soc_rmse"]
    expected = {"mean": np.mean(spreads), "sd": statistics.stdev(spreads[:3]), "count": 3}
    assert result.designs[0]["soc_spread"] == pytest.approx(expected)


def test_keys_reach_into_names_defaults_and_shorthands():
    pack = {"cell": "li-ion", "layout": "3s", "estimators": "coulomb", "balancer": "resistor"}
    assert design(pack, "cell.capacity_ah=7").cell.capacity_ah == 7
    assert design(pack, "cell.rc.1.tau_s=3").cell.rc[0].tau_s.grid.item() == 3
    assert design(pack, "cell.thermal=none").cell.thermal is None
    assert str(design(pack, "layout.parallel=2").layout) == "3s2p"
    assert design(pack, "estimators.1.initial_soc=0.4").estimators[0].initial_soc == 0.4
    assert design(pack, "balancer.resistance_ohm=1e2").balancer.balancer.resistance_ohm == 100
    assert design(pack, "balancer.strategy=none").balancer.strategy is None
    assert design(pack, "sensors.current.gain=1.1").sensors.current.gain == 1.1
    assert design(pack, "protection.follow=true").protection.follow
    assert design(UNEVEN, "balancer=resistor").balancer.balancer.resistance_ohm is None
    inner_first = design(pack, "balancer.strategy.start_v=0.05", "balancer.strategy=threshold")
    assert inner_first.balancer.strategy.start_v == 0.05
    assert design(pack, "balancer.strategy.kind=threshold", "balancer=none").balancer is None
    assert pack["cell"] == "li-ion"


def test_a_cell_file_is_varied_as_if_it_were_edited(tmp_path):
    (tmp_path / "cell.yaml").write_text("chemistry: li-ion\ncapacity_ah: 3\n")
    (tmp_path / "pack.yaml").write_text("cell: cell.yaml\n")
    edited = cw.load_cell({"chemistry": "li-ion", "capacity_ah": 6})
    for name in ("cell.yaml", "pack.yaml"):
        assert design(tmp_path / name, "cell.capacity_ah=6").cell.r0_ohm == edited.r0_ohm


def test_a_failed_case_loses_no_other(plug_in, file):
    @frozen(kw_only=True)
    class Broken(Balancer):
        kind: ClassVar[str] = "broken"

        def kernel(self, battery):
            raise RuntimeError("no such part")

    plug_in("cellwarden_balancers", Broken)
    vary = "balancer={kind: broken, strategy: threshold},resistr,none"
    broken, misspelt, sound = cli_json("sweep", file, "--vary", vary)["cases"]
    assert broken["balancer"] == "{kind: broken, strategy: threshold}"
    assert "no such part" in broken["error"]
    assert "Did you mean 'resistor'" in misspelt["error"]
    assert (sound["error"], sound["soc_spread"]) == (None, pytest.approx(0.1))
    assert broken.keys() == sound.keys()
    assert "no such part" in cli("sweep", file, "--vary", vary[:-13], status=1).stdout


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--vary balancr=none", "--vary: balancr: unknown key 'balancr'. Did you mean 'balancer'"),
        ("--vary balancer=none,resistor --vary balancer.resistence_ohm=1", "'resistance_ohm'?"),
        ("--vary overides.1.soc=0.1", "Did you mean 'overrides'"),
        ("--vary overrides.0.soc=0.1", "count from 1 to 1"),
        ("--vary ambient_c.x=1", "ambient_c"),
        ("--vary balancer", "expected KEY=A,B,C"),
        ("--vary balancer={kind", "not valid YAML"),
        ("--vary name=a --vary name=b", "varied twice"),
        ("--vary name=a,b --seeds 50001", "the limit is 100,000"),
        ("--seeds 0", "--seeds: found 0"),
        ("--dt nan", "--dt"),
        ("--balanced-at 3", "--balanced-at"),
    ],
)
def test_bad_input_is_refused(file, flags, message):
    assert message in cli("sweep", file, *flags.split(), status=2).stderr


def test_the_screen_has_designs_and_the_file_has_cases(file, tmp_path):
    flags = ["--vary", "name==1+1,'[b]x'", "--vary", "ambient_c=-5", "--seeds", 2]
    shown = cli("sweep", file, *flags, "--load", "Rest for 1 min", "-o", tmp_path / "o.csv").stdout
    assert shown.count("never") == 2
    assert "[b]x" in shown
    rows = list(csv.DictReader((tmp_path / "o.csv").read_text().splitlines()))
    found = [(row["name"], row["ambient_c"], row["seed"], row["faults"]) for row in rows]
    assert found == [(name, "-5", seed, "0") for name in ("'=1+1", "[b]x") for seed in "01"]


def test_the_report_shows_each_design(file, tmp_path):
    cli("sweep", file, "--vary", "name=first-design,<i>second", "--report", tmp_path / "o.html")
    page = (tmp_path / "o.html").read_text(encoding="utf-8")
    assert "first-design" in page
    assert "&lt;i&gt;second" in page


def test_ctrl_c_keeps_the_finished_cases():
    def press(share, text):
        if text.startswith("1 of"):
            raise KeyboardInterrupt

    loads = {"load": ["Rest for 1 s", "Rest for 9000 days", "Rest for 1 s"]}
    result = cw.sweep(UNEVEN, loads, workers=1, progress=press)
    assert [case["error"] for case in result.cases] == [None, "interrupted", "interrupted"]
    assert result.interrupted
