import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cellwarden as cw

from support import cli, cli_json

EXPORT = """Zeit [min];Strom [mA];Spannung [V];Temperatur [°C];Capacity [mAh]
0;0;4,1;20;0
6;-1500;3,9;21;-150
12;500;4,05;22;-100
"""


@pytest.fixture
def export(tmp_path):
    (tmp_path / "export.csv").write_text(EXPORT, encoding="cp1252")
    return tmp_path / "export.csv"


def test_it_says_what_it_took_and_writes_a_tidy_file(export, tmp_path):
    said = cli("convert", export).stdout
    assert "'Strom [mA]', read as mA" in said
    assert "charge-positive" in said
    assert list(tmp_path.iterdir()) == [export]
    summary = cli_json("convert", export, "-o", tmp_path / "out.csv")
    assert (summary["rows"], summary["duration_s"], summary["sign"]) == (3, 720, "charge-positive")
    assert summary["columns"]["time"] == [{"column": "Zeit [min]", "unit": "min"}]
    assert (tmp_path / "out.csv").read_text().splitlines() == [
        "time_s,current_a,voltage_v,temperature_c,ah",
        "0,0,4.1,20,0",
        "360,1.5,3.9,21,0.15",
        "720,-0.5,4.05,22,0.1",
    ]


@pytest.mark.parametrize("target", [["out.bdf"], ["out.bdf.csv"], ["out.csv", "--bdf"]])
def test_battery_data_format_is_charge_positive(export, tmp_path, target):
    cli("convert", export, "-o", tmp_path / target[0], *target[1:])
    table = pd.read_csv(tmp_path / target[0])
    assert list(table)[:3] == ["Test Time / s", "Voltage / V", "Current / A"]
    assert_array_equal(table["Current / A"], [0, -1.5, 0.5])
    assert_array_equal(table["Net Capacity / Ah"], [0, -0.15, -0.1])


@pytest.mark.parametrize("name", ["a.csv", "a.csv.gz", "a.parquet", "a.bdf.gz", "a.bdf.parquet"])
def test_what_it_writes_reads_back(export, tmp_path, name):
    cli("convert", export, "-o", tmp_path / name)
    again = cw.read_log(tmp_path / name)
    assert again.format == ("bdf" if "bdf" in name else "cellwarden")
    pd.testing.assert_frame_equal(again.to_frame(), cw.read_log(export).to_frame())


@pytest.mark.parametrize(
    "load",
    [
        "Rest for 1 min",
        "Discharge at 1C for 20 min",
        "Charge at 1C for 5 min",
        "Discharge at 2 ohm for 20 min",
        "Hold at 7.8 V for 20 min",
    ],
)
def test_a_runs_output_needs_no_flag(tmp_path, load):
    (tmp_path / "pack.yaml").write_text("cell: li-ion\nlayout: 2s\ninitial: {soc: 0.6}\n")
    cli("run", tmp_path / "pack.yaml", "--load", load, "-o", tmp_path / "rows.csv")
    log = cw.read_log(tmp_path / "rows.csv")
    assert_allclose(log.current_a, pd.read_csv(tmp_path / "rows.csv").current_a)
    assert (log.warnings, log.temperature_c, log.group_voltage_v) == ((), None, None)


def test_flags_reach_every_command_and_warnings_go_to_stderr(tmp_path):
    (tmp_path / "log.csv").write_text("tick,draw,u\n0,0,3.9\n1000,5,3.9\n1000,5,3.9\n")
    flags = ["--column", "time=tick", "--column", "current=2", "--unit", "current=mA"]
    flags += ["--time-unit", "ms", "--sign", "discharge-positive"]
    for command in (["convert"], ["estimate", "li-ion"], ["run", "li-ion", "--load"]):
        result = cli(*command, tmp_path / "log.csv", *flags, "--json")
        assert '"duration_s": 1.0' in result.stdout
        assert "repeated time stamps at line 4" in result.stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--format", "arbn"], "Did you mean 'arbin'"),
        (["--column", "current"], "expected QUANTITY=NAME"),
        (["--column", "current=I9"], "no column 'I9'"),
        (["--unit", "current=V"], "unknown unit of current"),
    ],
)
def test_bad_flags_leave_the_output_as_it_was(export, tmp_path, flags, message):
    (tmp_path / "out.csv").write_text("kept")
    assert message in cli("convert", export, "-o", tmp_path / "out.csv", *flags, status=2).stderr
    assert (tmp_path / "out.csv").read_text() == "kept"


def test_it_never_writes_over_its_input(export):
    assert "also an input" in cli("convert", export, "-o", export, status=2).stderr
    assert export.read_text(encoding="cp1252") == EXPORT
