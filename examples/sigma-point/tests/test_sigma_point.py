import numpy as np
import pytest

import cellwarden as cw
from cellwarden.testing import check_estimator


def test_conforms():
    check_estimator("sigma-point")


def test_on_a_linear_cell_it_is_the_kalman_filter():
    cell = {
        "capacity_ah": 2.0,
        "ocv_v": {"soc": [0, 1], "values": [3.0, 4.2]},
        "r0_ohm": 0.05,
        "rc": [{"r_ohm": 0.02, "tau_s": 30}],
    }
    estimator = {"kind": "sigma-point", "initial_soc": 0.4}
    bms = cw.load_bms({"cell": cell, "layout": "2s", "estimators": [estimator]})
    dt_s, kept, random = 5.0, np.exp(-5 / 30), np.random.default_rng(0)
    f, h = np.diag([1, kept]), np.array([1.2, -1])
    q = 0.01**2 / 3600 * np.diag([dt_s, 15 * (1 - kept**2)])
    x, p = np.array([0.4, 0]), np.diag([0.3**2, 0])
    for current_a, voltage_v in random.normal([1, 3.7], [1, 0.02], (100, 2)):
        x = f @ x + current_a * np.array([-dt_s / 7200, 0.02 * (1 - kept)])
        p = f @ p @ f.T + q
        gain = p @ h / (h @ p @ h + 0.02**2)
        x = x + gain * (voltage_v - (3.0 + h @ x - 0.05 * current_a))
        p = p - np.outer(gain, h @ p)
        bms.update(current_a, voltage_v=2 * voltage_v, dt_s=dt_s)
        assert (bms.soc, bms.soc_sigma) == pytest.approx((x[0], np.sqrt(p[0, 0])), rel=1e-8)


def test_finds_the_truth_from_a_wrong_guess_with_poor_sensors():
    pack = cw.load_pack(
        {
            "cell": "li-ion",
            "layout": "4s",
            "initial": {"soc": 0.9},
            "sensors": {"voltage": {"noise_v": 0.002}, "current": {"offset_a": 0.03}},
            "estimators": [{"kind": "sigma-point", "initial_soc": 0.6}],
        }
    )
    result = pack.run(["Discharge at 1C for 5 min", "Rest for 5 min"] * 8)
    assert np.abs(result.estimated_soc - result.soc)[300:].max() < 0.03
