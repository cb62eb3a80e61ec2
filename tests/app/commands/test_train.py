"""The command `train`, on simulated logs."""

import numpy as np
import pandas as pd
import pytest
import yaml

import cellwarden as cw

from support import PLAIN, cli, cli_json, pack_of, rms


def write_log(path, mean_a, soc=1.0, series=1):
    time_s = np.linspace(0, (soc - 0.05) * 7200 / mean_a, 600)
    run = pack_of(soc=soc).run(cw.Trace(time_s, mean_a * (1 + 0.8 * np.sin(np.arange(600) / 5))))
    columns = {"time_s": time_s, "current_a": run.current_a, "voltage_v": series * run.voltage_v}
    pd.DataFrame({**columns, "temperature_c": 25.0}).to_csv(path, index=False)
    return run.soc


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cell.yaml").write_text(yaml.safe_dump(PLAIN))
    (tmp_path / "out").mkdir()
    write_log("a.csv", 1.0)
    return tmp_path


@pytest.mark.parametrize(
    "flags", [("rbf", "--centres", 30), ("mlp", "--hidden", 4, "--cascade", "--epochs", 20)]
)
def test_trains_a_descriptor_that_estimates_another_run(flags, folder, monkeypatch):
    for name, mean_a in (("b", 0.5), ("c", 2.0), ("d", 1.5)):
        write_log(f"{name}.csv", mean_a)
    logs = [f"{name}.csv" for name in "abcd"]
    summary = cli_json("train", "cell.yaml", *logs, "--estimator", *flags, "-o", "out/pack.yaml")
    assert summary["held_out"]
    assert [each["log"] for each in summary["logs"]] == logs
    assert summary["soc_rmse"] < 0.02
    assert yaml.safe_load((folder / "out/pack.yaml").read_text())["cell"] == "../cell.yaml"
    true_soc = write_log("new.csv", 1.2, soc=0.7)
    monkeypatch.chdir(folder.parent)
    found = cw.load_bms(folder / "out/pack.yaml").replay(cw.read_log(folder / "new.csv"))
    assert rms((found.soc - true_soc)[found.time_s > 300]) < 0.015


def test_one_run_of_a_pack_from_part_full():
    true_soc = write_log("b.csv", 1.0, soc=0.6, series=3)
    flags = "--estimator", "rbf", "--centres", 10, "--initial-soc", 0.6, "-o", "pack.yaml"
    assert "--series 3" in cli("train", "cell.yaml", "b.csv", *flags, status=2).output
    said = cli("train", "cell.yaml", "b.csv", *flags, "--series", 3).output
    assert "only one run" in " ".join(said.split())
    assert rms(cw.load_bms("pack.yaml").replay(cw.read_log("b.csv")).soc - true_soc) < 0.015


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--estimator", "ekf"), "Valid: mlp, rbf"),
        (("--cascade",), "unknown key 'cascade'"),
        (("--centres", 0), "from 1 to"),
        (("--initial-soc", 0.3), "Check --initial-soc"),
        (("a.csv",), "repeats a.csv"),
        (("-o", "cell.yaml"), "also an input"),
    ],
)
def test_bad_input_is_refused_and_writes_nothing(flags, message, folder):
    usual = "train", "cell.yaml", "a.csv", "--estimator", "rbf", "-o", "out/pack.yaml"
    assert message in cli(*usual, *flags, status=2).output
    assert not list((folder / "out").iterdir())
