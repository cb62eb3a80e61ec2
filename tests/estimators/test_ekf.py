import numpy as np
import pytest

import cellwarden as cw
from cellwarden.estimators.ekf.kalman import at

from support import CHEMISTRIES, NOISY, PLAIN, RICH, measured, pack_of, rms

KULUNK = {
    "capacity_ah": 4.3,
    "ocv_v": {"soc": [0, 0.3488, 1], "values": [9.6, 11.4, 13.05]},
    "r0_ohm": 0.02215,
    "rc": [{"r_ohm": 0.00651, "tau_s": 8.58}],
    "hysteresis": {"voltage_v": 0.008528, "rate": 8.39},
}
MIDDLE = np.linspace(0.12, 0.94, 4101)
KVATERNIK = {
    "capacity_ah": 34,
    "ocv_v": {
        "soc": MIDDLE,
        "values": np.polyval([0.66332662, -0.64190017, 0.40943236, 2.0757358], MIDDLE),
    },
    "r0_ohm": 0.0012,
    # With this time constant the exact step is the thesis's Euler step for 10 s.
    "rc": [{"r_ohm": 0.0015, "tau_s": -1 / np.log(0.9)}],
}
CHEAP = {
    "voltage": {"noise_v": 0.002},
    "current": {"offset_a": 0.05, "gain": 1.005, "noise_a": 0.01},
}


def kulunk_filter(soc, sigma):
    noises = {"current_noise_a": 0.1, "voltage_noise_v": 0.01}
    return {"kind": "ekf", "plain": True, "initial_soc": soc, "initial_soc_sigma": sigma, **noises}


def kvaternik_filter():
    noises = {"current_noise_a": 0, "voltage_noise_v": 1e-3, "soc_noise": 1e-5, "rc_noise_v": 1e-4}
    return {**kulunk_filter(0.5, 0.1), **noises, "initial_rc_sigma_v": 0.01}


@pytest.mark.parametrize(
    ("sigma", "soc", "variance"), [(0.1, 0.940170, 1.55528e-5), (0, 0.949722, 0)]
)
def test_kulunk_one_step(sigma, soc, variance):
    bms = cw.load_bms({"cell": KULUNK, "estimators": [kulunk_filter(0.95, sigma)]})
    instant_v = -2.07e-5  # the thesis's M0, a term that this model leaves out
    assert bms.update(4.3, voltage_v=12.80 - instant_v) == pytest.approx(soc, abs=1e-6)
    assert bms.soc_sigma**2 == pytest.approx(variance, abs=1e-10)


@pytest.mark.parametrize(("sigma", "steps", "points"), [(0, 600, 6.26), (0.1, 1, 0.016)])
def test_kulunk_wrong_start(sigma, steps, points):
    pack = pack_of(KULUNK, 1.0, estimators=[kulunk_filter(0.9, sigma)])
    pack.run(f"Discharge at 4.3 A for {steps} s")
    assert 100 * (pack.soc - pack.bms.soc) == pytest.approx(points, rel=0.03)


def test_kvaternik_one_step():
    bms = cw.load_bms({"cell": KVATERNIK, "estimators": [kvaternik_filter()]})
    assert bms.update(-24.0, voltage_v=2.25) == pytest.approx(0.549691, abs=2e-5)


def test_kvaternik_convergence():
    result = pack_of(KVATERNIK, 0.2, estimators=[kvaternik_filter()]).run(
        "Charge at 24 A for 600 s"
    )
    errors = np.abs(result.estimated_soc - result.soc)
    assert errors[60] < 0.01
    assert errors[600] < 0.001


@pytest.mark.parametrize("chemistry", CHEMISTRIES)
def test_defaults_serve_every_chemistry(chemistry):
    cell = {"chemistry": chemistry, "capacity_ah": 3}
    estimators = [{"kind": "ekf", "initial_soc": 0.6}]
    pack = pack_of(
        cell, initial={"soc": 0.9, "hysteresis": -1}, sensors=CHEAP, estimators=estimators
    )
    load = ["Square from 0.6 A to 0 A every 4 min until 25% SoC", "Rest for 30 min", "Charge"]
    result = pack.run(load, record="soc_sigma")
    errors, later = result.estimated_soc - result.soc, result.time_s > 3600
    assert np.mean(np.abs(errors) < 2 * result.soc_sigma) > 0.9
    assert abs(errors[-1]) < 0.03
    # The filter doubts a nickel cell's model, even where it is exact: see the evidence page.
    assert rms(errors[later]) < {"nicd": 0.07, "nimh": 0.1}.get(chemistry, 0.05)


def test_it_knows_how_little_a_flat_or_hysteretic_curve_tells():
    def sigma(chemistry):
        pack = pack_of(chemistry, 0.5, estimators=["ekf"])
        pack.run("Rest for 1 day", 10)
        return pack.bms.soc_sigma

    assert sigma("lipo") < 0.035 < 0.1 < min(sigma("lfp"), sigma("nimh"))


@pytest.mark.parametrize(("chemistry", "bound"), [("li-ion", 0.02), ("lfp", 0.06)])
def test_a_week_of_partial_cycles_with_an_offset_stays_bounded(chemistry, bound):
    pack = pack_of(chemistry, 0.8, layout="4s", sensors=CHEAP, estimators=["ekf", "coulomb"])
    day = [
        "Discharge at C/5 for 150 min",
        "Rest for 1 h",
        "Charge at C/5 for 150 min",
        "Rest for 1 h",
    ]
    result = pack.run({"repeat": 24, "steps": day}, 5, record="coulomb_soc")
    assert np.abs(result.estimated_soc - result.soc)[len(result) // 7 :].max() < bound
    assert np.abs(result.coulomb_soc - result.soc).max() > 0.25


def test_covariance_stays_sound_for_years():
    pack = pack_of(RICH, 0.9, sensors=NOISY, estimators=["ekf"])
    day = [
        "Discharge at C/10 until 20% SoC",
        "Rest for 5 h",
        "Charge at C/10 until 90% SoC",
        "Rest for 5 h",
    ]
    pack.run({"repeat": 1100, "steps": day}, 60, record_every_s=1e9)
    packed = pack.bms._records.estimation.slots[0].estimates.covariance[0]
    covariance = np.array([[packed[at(i, j)] for j in range(8)] for i in range(8)])
    assert np.linalg.eigvalsh(covariance).min() > -1e-15
    assert (pack.bms.soc, pack.bms.soh) == pytest.approx((pack.soc, 1), abs=0.01)


def test_outlier_is_skipped_but_a_lasting_change_is_followed():
    bms = cw.load_bms({"cell": PLAIN, "estimators": ["ekf"]})
    for volts in [3.6] * 100 + [4.1]:
        bms.update(0.0, voltage_v=volts)
    assert bms.soc == pytest.approx(0.5, abs=1e-4)
    assert bms.estimators["ekf"].doubtful
    for _ in range(30):
        bms.update(0.0, voltage_v=4.08)
    assert bms.soc == pytest.approx(0.9, abs=0.005)


def test_balancer_current_is_allowed_for():
    balancer = {"kind": "resistor", "resistance_ohm": 10, "strategy": "host"}
    pack = pack_of(layout="2s", balancer=balancer, estimators=["coulomb", "ekf"])
    pack.balancer.command([1, 0])
    pack.run("Rest for 1 h")
    for view in pack.bms.estimators.values():
        assert view.group_soc == pytest.approx(pack.group_soc, abs=0.001)


@pytest.mark.parametrize(("low", "high"), [(5, 99), (30, 80)])
def test_health_is_tracked_for_each_group(low, high):
    worn = {"group": 2, "capacity_ah": 1.6, "resistance_factor": 1.5}
    pack = pack_of(
        RICH, high / 100, layout="3s", overrides=[worn], sensors=NOISY, estimators=["ekf"]
    )
    cycle = [
        f"Square from 1C to 0C every 2 min until {low}% SoC",
        f"Charge at C/3 until {high}% SoC",
    ]
    pack.run({"repeat": 12, "steps": cycle})
    view = pack.bms.estimators["ekf"]
    assert view.group_capacity_ah == pytest.approx([2, 1.6, 2], rel=0.03)
    assert view.group_resistance_factor == pytest.approx([1, 1.5, 1], rel=0.1)
    assert pack.bms.soh == pytest.approx(0.8, abs=0.025)


def test_remaining_energy_and_time():
    pack = pack_of(soc=0.75, layout="2s", estimators=["coulomb"])
    assert pack.bms.remaining_time_s == np.inf
    pack.run("Discharge at 1 A for 30 min")
    assert (pack.bms.remaining_energy_wh, pack.bms.remaining_time_s) == pytest.approx((6.6, 3600))


def test_hard_start_on_a_real_cycle():
    log = cw.read_log(measured("panasonic-18650pf/25degC_udds.csv.gz"))
    rows = slice(len(log) // 4, None)
    true_soc = 1 - log.ah[rows] / 2.997
    given = cw.Trace(
        log.time_s[rows], 1.01 * log.current_a[rows] + 0.06, voltage_v=log.voltage_v[rows]
    )
    bms = cw.load_bms(
        {"cell": "li-ion", "estimators": [{"kind": "ekf", "initial_soc": true_soc[0] - 0.3}]}
    )
    assert rms((bms.replay(given).soc - true_soc)[300:]) < 0.011
