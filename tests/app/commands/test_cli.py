import os
import subprocess
import sys

import pandas as pd
import pytest

from support import CHEMISTRIES, cli, cli_json

REST = ["--load", "Rest for 2 s"]


def test_city_ev_runs_its_own_load(tmp_path):
    summary = cli_json("run", "city-ev", "-o", tmp_path / "out.csv")
    assert (summary["stop_reason"], summary["faults"]) == ("completed", [])
    promised = "duration_s charge_out_ah energy_out_wh soc soc_spread balancer_loss_wh warnings"
    assert set(promised.split()) <= summary.keys()
    table = pd.read_csv(tmp_path / "out.csv")
    assert list(table)[:4] == ["time_s", "current_a", "voltage_v", "soc"]
    assert table.time_s.iloc[-1] == summary["duration_s"]


def test_sayin_pack_figures():
    facts = cli_json("check", "city-ev")
    assert (facts["series"], facts["parallel"], facts["capacity_ah"]) == (96, 2, 68)
    assert facts["nominal_voltage_v"] == pytest.approx(355.2)


def test_trip_is_a_result_and_not_an_error():
    printed = cli("run", "lto", "--initial-soc", 0.1, "--load", "Discharge at 1C for 1 h").stdout
    assert "undervoltage in group 1" in printed


@pytest.mark.parametrize(
    ("arguments", "part"),
    [
        (["run", "city-eve"], "Did you mean 'city-ev'"),
        (["run", "lto"], "--load"),
        (["run", "lto", *REST, "--dt", "nan"], "--dt"),
        (["run", "lto", *REST, "--initial-soc", "80"], "80 % is 0.8"),
        (["run", "lto", *REST, "--record", "group_volts"], "Did you mean 'group_voltage_v'"),
        (["run", "lto", *REST, "-o", "no/such/out.csv"], "there is no folder"),
        (["run", "lto", "--load", "gone.csv"], "gone.csv"),
        (["estimate", "lto", "x.csv", "--estimator", "ekg"], "Did you mean 'ekf'"),
        (["check", "gone.yaml"], "gone.yaml"),
        (["show", "nimhh"], "Did you mean 'nimh'"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(arguments, part):
    result = cli(*arguments, "--json", status=2)
    assert result.stdout == ""
    assert part in result.stderr


def test_list_names_every_built_in():
    listing = cli_json("list")
    assert set(CHEMISTRIES) <= {each["name"] for each in listing["chemistries"]}
    assert listing["problems"] == []


@pytest.mark.parametrize("name", ["city-ev", "lead-acid", "ekf", "resistor", "threshold"])
def test_what_show_prints_is_a_valid_file(tmp_path, name):
    (tmp_path / "shown.yaml").write_bytes(cli("show", name).stdout_bytes)
    assert cli_json("check", tmp_path / "shown.yaml")["valid"]


def test_names_stay_text(tmp_path):
    (tmp_path / "pack.yaml").write_text('cell: lto\nname: "[/bold] \\e[2J"')
    assert cli("run", tmp_path / "pack.yaml", *REST).stdout.startswith("[/bold] ?[2J")


def test_output_never_replaces_an_input(tmp_path):
    log = tmp_path / "log.csv"
    cli("run", "lto", *REST, "-o", log)
    before = log.read_bytes()
    cli("estimate", "lto", log, "-o", log, status=2)
    assert log.read_bytes() == before


def test_a_run_replays_against_its_own_rows(tmp_path):
    cli("run", "lto", "--load", "Discharge at 1C for 1 min", "-o", tmp_path / "log.csv")
    assert cli_json("run", "lto", "--load", tmp_path / "log.csv")["voltage_rmse_v"] < 1e-9


def test_estimator_flag_keeps_the_descriptors_options(tmp_path):
    (tmp_path / "pack.yaml").write_text(
        "cell: lto\nestimators: [ekf, {kind: coulomb, initial_soc: 0.25}]"
    )
    cli("run", "lto", *REST, "-o", tmp_path / "log.csv")
    summary = cli_json(
        "estimate", tmp_path / "pack.yaml", tmp_path / "log.csv", "--estimator", "coulomb"
    )
    assert summary["soc"] == pytest.approx(0.25)


def test_replay_from_the_wrong_soc_gets_a_hint(tmp_path):
    cli(
        "run",
        "lto",
        "--initial-soc",
        0.1,
        "--load",
        "Charge at 1C for 5 min",
        "-o",
        tmp_path / "log.csv",
    )
    assert "--initial-soc" in cli("run", "lto", "--load", tmp_path / "log.csv").stderr


def test_auto_identifies_and_then_estimates(tmp_path):
    summary = cli_json(
        "run", "lto", "--load", "Discharge at 1C for 30 min", "-o", tmp_path / "log.csv"
    )
    found = cli_json("estimate", "auto", tmp_path / "log.csv", "--series", 1)
    assert (found["chemistry"], found["soc"]) == ("lto", pytest.approx(summary["soc"], abs=0.05))


@pytest.mark.parametrize("command", [("run", "--load", "Rest for 1 s"), ("check",)])
def test_a_name_that_the_code_page_lacks_is_escaped(tmp_path, command):
    (path := tmp_path / "pack.yaml").write_text("{name: Çağrı, cell: lto}", encoding="utf-8")
    done = subprocess.run(
        [sys.executable, "-m", "cellwarden", *command, path],
        env={**os.environ, "PYTHONIOENCODING": "cp1252"},
        capture_output=True,
        check=True,
    )
    assert r"Ça\u011fr\u0131" in done.stdout.decode("cp1252")
