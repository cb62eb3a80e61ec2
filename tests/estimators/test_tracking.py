import numpy as np
import pandas as pd
import pytest

from support import NOISY, RICH, cli, measured, pack_of, rms


def test_coulomb_count_keeps_its_first_error_and_gathers_the_offset():
    sensors = {"current": {"offset_a": 0.02}}
    pack = pack_of(soc=0.9, sensors=sensors, estimators=[{"kind": "coulomb", "initial_soc": 0.8}])
    pack.run("Discharge at 1 A for 1 h")
    assert pack.bms.soc == pytest.approx(0.8 - 1.02 / 2)


def test_ekf_finds_each_group_from_a_wrong_start():
    estimators = [{"kind": "ekf", "initial_soc": 0.3}]
    pack = pack_of(
        RICH, 0.8, layout="8s", spread={"soc": 0.05}, sensors=NOISY, estimators=estimators
    )
    pack.run("Discharge at 1C for 10 min")
    assert pack.bms.group_soc == pytest.approx(pack.group_soc, abs=0.01)


def test_ekf_recovers_on_a_real_drive_cycle(tmp_path):
    log = pd.read_csv(measured("panasonic-18650pf/25degC_us06.csv.gz"))
    log.drop(columns="ah").to_csv(tmp_path / "log.csv.gz", index=False)
    (tmp_path / "pack.yaml").write_text("cell: {chemistry: li-ion, capacity_ah: 2.997}")
    flags = ["--estimator", "ekf", "--initial-soc", 0.5, "-o", tmp_path / "soc.csv"]
    cli("estimate", tmp_path / "pack.yaml", tmp_path / "log.csv.gz", *flags)
    estimated = pd.read_csv(tmp_path / "soc.csv")
    assert np.array_equal(estimated.time_s, log.time_s)
    assert rms((estimated.soc - (1 - log.ah / 2.997))[log.time_s > 300]) < 0.05
