import numpy as np
import pytest
from scipy.signal import lfilter

import cellwarden as cw
from cellwarden.lab.methods import Circuit, identify_arx, read_pulses, step_resistance_ohm
from cellwarden.profiles.signals import prbs_test, pulse_test

from support import PLAIN, pack_of

TRUTH = (0.0012, 0.0015, 10)
LTO = {
    "capacity_ah": 34,
    "ocv_v": {"soc": [0, 1], "values": [2.1, 2.4]},
    "r0_ohm": 0.0012,
    "rc": [{"r_ohm": 0.0015, "tau_s": 10}],
}


def values(circuit):
    return circuit.r0_ohm, circuit.r1_ohm, circuit.tau_s


def run(load, soc=0.5, **changes):
    return pack_of({**LTO, **changes}, soc).run(load)


def altered(log, sign=1, noise_v=0.0):
    noise = np.random.default_rng(1).normal(0, noise_v, len(log))
    return cw.Trace(log.time_s, sign * log.current_a, voltage_v=log.voltage_v + noise)


def test_kulunk_check_2_rebound():
    circuit = Circuit.from_rebound(4.3, instant_v=0.07, total_v=0.09, settling_s=60)
    assert values(circuit) == pytest.approx((0.016279, 0.004651, 15), abs=5e-7)
    assert circuit.c1_f == pytest.approx(3225)
    assert step_resistance_ohm(9.6, 9.55055, 4.3) == pytest.approx(0.0115)
    a, b1_ohm, b0_ohm = Circuit(0.00953, 0.00219, 0.87).to_arx(1)
    assert (b1_ohm + b0_ohm) / (1 - a) == pytest.approx(0.01172)


def test_kulunk_checks_3_and_4_capacitances_and_poles():
    r1_mohm = [6.51, 6.80, 6.24, 6.97, 6.19, 6.56, 6.84, 4.50, 4.03, 2.19]
    tau_s = [8.58, 9.33, 8.91, 9.80, 8.26, 13.63, 14.19, 3.09, 3.04, 0.87]
    regions = [Circuit(0, r / 1000, tau) for r, tau in zip(r1_mohm, tau_s, strict=True)]
    expected_f = [1318, 1372, 1428, 1406, 1334, 2078, 2075, 687, 754, 397]
    assert [round(region.c1_f) for region in regions] == expected_f
    poles = [regions[k].to_arx(1)[0] for k in (0, 9)]
    assert poles == pytest.approx([0.889985, 0.316819], abs=5e-7)


def test_cakrak_check_4_resistance_at_switch_on():
    before_v = [3.594641, 3.625860, 4.108351, 3.518807]
    after_v = [3.734926, 3.887801, 3.256463, 3.919626]
    found_ohm = list(map(step_resistance_ohm, before_v, after_v, [-0.9, -0.9, 4.5, -0.9]))
    assert found_ohm == pytest.approx([0.15587, 0.29105, 0.18931, 0.44535], abs=5e-6)


def test_kvaternik_check_5_coefficients():
    a, b1_ohm, b0_ohm = Circuit(*TRUTH).to_arx(1, current_leads=True)
    assert (a, b1_ohm, b0_ohm) == pytest.approx((0.904837, 1.2e-3, -9.43061e-4), rel=1e-6)
    assert (b1_ohm + b0_ohm) / (1 - a) == pytest.approx(0.0027)


@pytest.mark.parametrize("prefilter", [False, True])
def test_kvaternik_check_5_least_squares(prefilter):
    test = prbs_test(12, 4, 600)
    charging_a = test.current_a  # the thesis's sign
    voltage_v = 2.2 + lfilter([1.2e-3, -9.43061e-4], [1, -0.904837], charging_a)
    log = cw.Trace(test.time_s, -charging_a, voltage_v=voltage_v)
    found = identify_arx(log, 34, 0.5, prefilter=prefilter, current_leads=True)
    assert np.array([values(each) for each in found]) / TRUTH == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize("current_leads", [False, True])
def test_arx_coefficients_convert_back(current_leads):
    model = Circuit(*TRUTH).to_arx(2.5, current_leads=current_leads)
    found = Circuit.from_arx(*model, 2.5, current_leads=current_leads)
    assert values(found) == pytest.approx(TRUTH)


@pytest.mark.parametrize("prefilter", [False, True])
@pytest.mark.parametrize(("mean_a", "dt_s"), [(24, 1), (-6, 0.5), (0, 2)])
def test_arx_is_exact_on_a_simulated_log(mean_a, dt_s, prefilter):
    log = run(prbs_test(mean_a, 4, 1000, dt_s=dt_s))
    found = identify_arx(log, 34, 0.5, prefilter=prefilter)
    assert np.array([values(each) for each in found]) / TRUTH == pytest.approx(1, rel=1e-6)
    middle_s = np.array([150, 450, 750])
    assert [each.time_s for each in found] == pytest.approx(middle_s, abs=dt_s)
    assert [each.current_a for each in found] == pytest.approx([mean_a] * 3, abs=0.5)
    expected_soc = 0.5 - mean_a * middle_s / 3600 / 34
    assert [each.soc for each in found] == pytest.approx(expected_soc, abs=0.003)


def test_arx_follows_resistance_over_soc_on_a_curved_ocv():
    soc = np.linspace(0, 1, 501)
    ocv_v = {"soc": soc, "values": np.polyval([0.6633, -0.6419, 0.4094, 2.0757], soc)}
    r0_ohm = {"soc": [0, 1], "values": [0.0016, 0.0010]}
    found = identify_arx(run(prbs_test(24, 4, 4800), 1.0, ocv_v=ocv_v, r0_ohm=r0_ohm), 34)
    assert len(found) == 16
    for each in found:
        assert values(each) == pytest.approx((0.0016 - 0.0006 * each.soc, 0.0015, 10), rel=0.02)


def test_prefilter_removes_the_bias_of_voltage_noise():
    log = altered(run(prbs_test(12, 4, 9000), 1.0), noise_v=0.001)
    filtered, plain = (
        np.median([values(each) for each in identify_arx(log, 34, prefilter=prefilter)], axis=0)
        for prefilter in (True, False)
    )
    assert filtered == pytest.approx(TRUTH, rel=0.05)
    assert plain[2] < 7


def test_arx_passes_over_windows_at_rest():
    log = run(["Rest for 600 s", prbs_test(12, 4, 300), "Rest for 300 s"])
    (found,) = identify_arx(log, 34, 0.5)
    assert values(found) == pytest.approx(TRUTH)


@pytest.mark.parametrize(("current_a", "pulse_s", "dt_s"), [(34, 300, 1), (-20, 5, 1), (9, 60, 2)])
def test_pulses_give_the_circuit_however_short_they_are(current_a, pulse_s, dt_s):
    log = run(pulse_test(current_a, 3, pulse_s=pulse_s, rest_s=200, dt_s=dt_s))
    found = read_pulses(log, 34, 0.5)
    assert len(found) == 3
    for done, each in enumerate(found, 1):
        assert values(each) == pytest.approx(TRUTH, rel=0.005)
        assert (each.time_s, each.current_a) == (done * (pulse_s + 200) - 200, current_a)
        assert each.soc == pytest.approx(0.5 - done * pulse_s * current_a / 3600 / 34)


def test_pulses_follow_resistance_over_soc_through_noise():
    log = run(pulse_test(34), 1.0, r0_ohm={"soc": [0, 1], "values": [0.0025, 0.001]})
    found = read_pulses(altered(log, noise_v=0.0005), 34)
    assert len(found) == 10
    for each in found:
        assert values(each) == pytest.approx((0.0025 - 0.0015 * each.soc, 0.0015, 10), rel=0.1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: step_resistance_ohm(4, 3, 0), "step_a: found 0"),
        (lambda: step_resistance_ohm(3, 4, 1), "positive on discharge"),
        (lambda: Circuit.from_rebound(1, 0.09, 0.07, 60), "total_v: must go beyond"),
        (lambda: Circuit.from_arx(1.01, 1e-3, -1e-3, 1), "a: .* between 0 and 1"),
        (lambda: read_pulses(run("Discharge at 1C for 60 s"), 34), "Run a pulse test"),
        (lambda: read_pulses(altered(run(pulse_test(9, 1)), -1), 34), "positive on discharge"),
        (lambda: read_pulses(pack_of(PLAIN).run(pulse_test(1, 1)), 2), "no slow rebound"),
        (lambda: read_pulses(run(pulse_test(9, 1, dt_s=30)), 34), "Log faster"),
        (lambda: read_pulses(run(pulse_test(9, 1)), 0), "capacity_ah: .* above 0"),
        (lambda: read_pulses(run(pulse_test(9, 1)), 34, 80), "initial_soc: .* 0 to 1"),
        (lambda: identify_arx(run("Discharge at 1C for 600 s"), 34), "Run a PRBS test"),
        (lambda: identify_arx(run(prbs_test(6, 4, 100)), 34), "longer than the log"),
        (lambda: identify_arx(run(prbs_test(6, 4, 100)), 34, window_s=5), "holds 5 rows"),
        (lambda: identify_arx(altered(run(prbs_test(6, 4, 300)), -1), 34), "positive on disch"),
        (lambda: identify_arx(run(cw.Trace([0, 1, 2, 3, 9], 1)), 34), "row 5 comes after 6 s"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(cw.InputError, match=message):
        call()
