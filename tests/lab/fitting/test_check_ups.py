import runpy

import numpy as np
import pandas as pd
import pytest

import cellwarden as cw
from cellwarden.lab.logs.check_ups import read_check_ups

from support import ROOT, cli, cli_json, measured, pack_of

DAYS, CYCLES = np.array([0, 30, 90, 180, 360]), np.arange(0, 801, 100)


def stored_soh(celsius, soc, days):
    warmth = np.exp(-35 / 8.314e-3 * (1 / (celsius + 273.15) - 1 / 298.15))
    return 1 - 0.02 * (0.5 + soc) * warmth * (days / 365) ** 0.6


def storage_table():
    rows = [
        {"test": f"{c} C, {soc}", "temperature_c": c, "soc": soc, "days": days}
        | {"capacity_ah": 3 * soh, "resistance_ohm": 0.03 * (1 + 1.5 * (1 - soh))}
        for c in (10, 25, 45)
        for soc in (0.1, 0.5, 0.9)
        for days, soh in zip(DAYS, stored_soh(c, soc, DAYS), strict=True)
    ]
    return pd.DataFrame(rows)


def test_storage_law_is_found_again(tmp_path):
    storage_table().to_csv(path := tmp_path / "tests.csv", index=False)
    summary = cli_json("fit", path, "--chemistry", "lfp", "-o", tmp_path / "cell.yaml")
    assert summary["ageing"]["rmse"] < summary["ageing"]["held_out_rmse"] < 0.003
    cell = cw.load_cell(tmp_path / "cell.yaml")
    assert (cell.capacity_ah, cell.ageing.resistance_growth) == pytest.approx((3, 1.5))
    assert "ageing" not in cell.borrowed
    assert cell.ageing.storage_tested.temperature_c == (10, 45)
    assert cell.ageing.cycle_exponent == cw.load_cell("lfp").ageing.cycle_exponent
    pack = pack_of(cell, 0.7, ambient_c=35)
    for _ in range(30):
        pack.step(0.0, 86400.0)
    assert 1 - pack.soh == pytest.approx(1 - stored_soh(35, 0.68, 30), rel=0.15)


def test_held_out_error_is_of_a_test_that_the_fit_did_not_see():
    table = storage_table()
    odd = table.test == "45 C, 0.9"
    table.loc[odd, "capacity_ah"] -= 0.3 * table.days[odd] / 360
    last = cw.fit(table, "lfp").summary["ageing"]["tests"][-1]
    assert last["held_out_rmse"] > 0.9 * np.sqrt(np.mean((0.1 * DAYS / 360) ** 2)) > last["rmse"]


def cycled_soh(depth, full_cycles):
    return 1 - 0.0025 * depth**0.5 * full_cycles**0.6


def test_cycle_law_is_found_again_and_holds_in_a_simulation():
    rows = [
        {
            "test": f"{depth}/{c}",
            "temperature_c": c,
            "min_soc": 0.5 - depth / 2,
            "max_soc": 0.5 + depth / 2,
        }
        | {
            "charge_c_rate": 0.5,
            "discharge_c_rate": 0.5,
            "full_cycles": n,
            "soh": cycled_soh(depth, n),
        }
        for depth, c in ((0.2, 25), (0.4, 35), (0.8, 25), (0.8, 35), (0.2, 35))
        for n in CYCLES
    ]
    found = cw.fit(pd.DataFrame(rows), "nmc")
    load = ["Discharge at 0.5C until 20% SoC", "Rest for 30 min", "Charge at 0.5C until 80% SoC"]
    life = cw.life({"cell": found.cell, "initial": {"soc": 0.8}}, until_soh=0.9, load=load)
    assert cycled_soh(0.6, life.summary["full_cycles"]) == pytest.approx(0.9, abs=0.01)
    assert life.summary["plating_loss"] == 0
    assert found.summary["ageing"]["held_out_rmse"] < 0.02


CLEAN = """\
test,temperature_c,soc,min_soc,max_soc,charge_c_rate,discharge_c_rate,days,cycles,capacity_ah
a,25,0.5,,,,,0,,2.5
a,25,0.5,,,,,70,,2.45
b,40,,0.1,0.9,0.5,1,,0,2.4
b,40,,0.1,0.9,0.5,1,,1200,2.1
"""
SAVED = """Ageing study;;;

Test name;Chamber temp. (°F);SoC [%];Min SoC (%);Max SoC (%);\
Charge rate;Discharge rate;Weeks;Cycles;Capacity (mAh);Notes
a;77;50;;;;;10;;2.450,0;out of order
;;;;;;;0;;2.500,0;
b;104;;10;90;C/2;1C;;0;2400;
;;;;;;;;600;n/a;not measured
;;;;;;;;1.200;2100;
Mean;;;;;;;5;600;2362,5;
"""


@pytest.mark.parametrize("text", [CLEAN, SAVED, "xlsx"])
def test_tables_as_people_keep_them(text, tmp_path):
    (path := tmp_path / "tests.csv").write_text(CLEAN if text == "xlsx" else text, "cp1252")
    if text == "xlsx":
        table = pd.read_csv(path)
        with pd.ExcelWriter(path := tmp_path / "tests.xlsx") as book:
            for name, rows in table.groupby("test"):
                rows.dropna(axis=1).to_excel(book, sheet_name=name, index=False)
    a, b = read_check_ups(path).tests
    assert (a.name, a.conditions) == ("a", {"temperature_c": 25, "soc": 0.5})
    assert list(b.conditions.values()) == [40, 0.1, 0.9, 0.5, 1]
    assert [*a.age, *a.soh, *b.age, *b.soh] == pytest.approx([0, 70, 1, 0.98, 0, 1200, 1, 0.875])
    assert (a.age_unit, b.age_unit, b.capacity_ah) == ("days", "cycles", 2.4)


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("a,25,0.5,,,,,70", "a,35,0.5,,,,,70", "line 3.*'a' changes its `temperature_c`"),
        ("0.5,1,,", "0.5,,,", "'b' has no `discharge_c_rate`"),
        ("0.1,0.9", "0.9,0.1", "not below"),
        ("2.45", "2450", "line 3.*units"),
        ("2.45", "2.4.5", "line 3.*capacity_ah.*'2.4.5'"),
        (",70,", ",0,", "no check-up after its first"),
        ("b,40", "b,313", "temperature_c.*-100 to 200"),
    ],
)
def test_bad_tables_are_named(old, new, named, tmp_path):
    (path := tmp_path / "tests.csv").write_text(CLEAN.replace(old, new))
    with pytest.raises(cw.InputError, match=named):
        cw.fit(path, "lfp")


def test_one_test_of_each_kind_is_enough_and_says_what_is_assumed(tmp_path):
    (path := tmp_path / "tests.csv").write_text(CLEAN)
    said = cli("fit", path, "--chemistry", "lfp", "-o", tmp_path / "cell.yaml").stdout
    assert "none held out" in said
    assert "at one temperature" in said


def test_measured_storage(monkeypatch):
    measured("ageing-sony-lfp")
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    found = runpy.run_path(ROOT / "benchmarks" / "ageing.py")["storage"]()
    errors = [each.value for each in found if each.name.endswith("rms")]
    assert np.all(np.less(errors, [1.5, 0.5, 1.0]))


def test_measured_knee_that_was_left_out():
    table = pd.read_csv(measured("ageing-lg-m50/cycling.csv"))
    others = table[(table.discharge_c_rate == 0.3) & (table.test != "0p5C_0p3C_100_0_10degC")]
    start = {"chemistry": "nmc", "ageing": cw.load_cell("li-ion").ageing}
    pack = {"cell": cw.fit([start, others]).cell, "ambient_c": 10}
    load = ["Discharge at 0.3C until 2.5 V", "Charge at up to 0.5C", "Rest for 1 h"]
    summary = cw.life(pack, load=load).summary
    assert 200 / 1.5 < summary["full_cycles"] / 0.87 < 200 * 1.5
    assert summary["plating_loss"] > 0.1
