import numpy as np
import pytest

import cellwarden as cw
from cellwarden.lab.methods import (
    Gaussians,
    OcvPoints,
    Polynomial,
    Tangent,
    ThreeSegments,
    ocv_from_rests,
    ocv_from_slow_curves,
)
from cellwarden.profiles.signals import pulse_test

from support import PLAIN, RICH, pack_of, rms

# Kvaternik's rested LTO cell, and two of the fits that the thesis prints.
LTO_AH = np.array([*range(8), *range(10, 25, 3), *range(25, 35)])
LTO_SOC = LTO_AH / 34
LTO_V = np.array([
    1.75322, 2.03987, 2.09326, 2.10675, 2.11610, 2.12451, 2.13360, 2.13860,
    2.16270, 2.18163, 2.19778, 2.22238, 2.24607, 2.29094, 2.30815, 2.32132,
    2.34510, 2.36715, 2.39125, 2.41715, 2.44550, 2.48900, 2.68371,
])  # fmt: skip
TANGENT = Tangent(0.1081, 2.4364, -1.0315, 2.1816)
POLYNOMIAL = Polynomial([1.8, 9.0, -86.1, 425.2, -1164.4, 1828.8, -1619.8, 740.9, -132.5])

# Çakrak's fits of an ICR18650-26F.
SOC_OF_V = Gaussians(
    [0.995398083, 0.411342022, 0.249389430, 0.055190916, 0.065829038],
    [4.236491275, 3.867583460, 3.684324620, 3.486157650, 3.650031005],
    [0.329934917, 0.212538445, 0.152633644, 0.053402352, 0.055585800],
)
OHM_OF_V = Gaussians(
    [0.188222598, 0.028257808, -0.014534978, 0.009563203, 0.095990232],
    [2.966270684, 3.352600366, 3.447932742, 3.652150352, 4.062124884],
    [0.374196434, 0.111925332, 0.041296175, 0.196353738, 0.958339909],
)
CURVED = {**PLAIN, "ocv_v": RICH["ocv_v"], "rc": [{"r_ohm": 0.02, "tau_s": 20}]}


def true_ocv_v(soc):
    return np.interp(soc, *RICH["ocv_v"].values())


def test_kvaternik_check_1_three_segments():
    form = ThreeSegments.fit(LTO_SOC, LTO_V)
    expected_v = [1.75322, 2.08591, 2.14834, 2.20289, 2.30158, 2.40785, 2.52617, 2.68371]
    assert form([0, 0.05, 0.25, 0.5, 0.75, 0.9, 0.98, 1]) == pytest.approx(expected_v, abs=5e-6)
    soc = np.linspace(0, 1, 10001)
    slope_v = np.gradient(form(soc), soc)
    assert slope_v[5000] == pytest.approx(0.26503, abs=5e-6)
    assert slope_v.min() == pytest.approx(0.2024, abs=5e-5)
    assert form.high_v == pytest.approx([2.4455, 0.9639, -17.42959, 1188.06166])
    assert form([-1, 2]) == pytest.approx([1.75322, 2.68371])


@pytest.mark.parametrize(
    ("form", "rms_mv", "worst_mv", "digits"),
    [
        (ThreeSegments.fit(LTO_SOC, LTO_V), 2.86, 6.94, 2),
        (TANGENT, 70.9, 247.8, 1),
        (POLYNOMIAL, 115.4, 258.8, 1),
        (Polynomial.fit(LTO_SOC, LTO_V), 17.5, 45.6, 1),
    ],
)
def test_kvaternik_check_2_errors_of_the_forms(form, rms_mv, worst_mv, digits):
    error_mv = 1000 * (form(LTO_SOC) - LTO_V)
    assert round(rms(error_mv), digits) == rms_mv
    assert round(np.abs(error_mv).max(), digits) == worst_mv


def test_kvaternik_check_3_tangent():
    assert TANGENT([0, 0.5, 1]) == pytest.approx([2.00097, 2.20202, 2.82722], abs=5e-6)
    form = Tangent.fit(LTO_SOC, LTO_V)
    found = form.amplitude_v, form.span_rad, form.phase_rad, form.offset_v
    assert found == pytest.approx((0.1091, 2.3667, -1.0091, 2.1787), abs=5e-5)


def test_kvaternik_check_4_rested_steps_give_the_table_and_its_energy():
    ocv_v = {"soc": LTO_SOC, "values": LTO_V}
    cell = {**CURVED, "capacity_ah": 34, "ocv_v": ocv_v, "r0_ohm": 0.0012}
    steps = [(f"Charge at 6 A for {600 * ah} s", "Rest for 2 h") for ah in np.diff(LTO_AH)]
    points = ocv_from_rests(pack_of(cell, 0.0).run([s for pair in steps for s in pair], 60))
    assert points.capacity_ah == pytest.approx(34)
    assert points.soc == pytest.approx(LTO_SOC, abs=1e-8)
    assert points.voltage_v == pytest.approx(LTO_V)
    assert np.trapezoid(points.voltage_v, 34 * points.soc) == pytest.approx(75.81, abs=0.005)


def test_tangent_is_recovered_from_its_own_points_in_any_order():
    soc = np.linspace(1, 0, 1001)
    assert Tangent.fit(soc, TANGENT(soc))(soc) == pytest.approx(TANGENT(soc), abs=1e-4)


@pytest.mark.parametrize("points", [18, 35, 341])
def test_three_segments_reproduce_a_line_from_few_points_or_many(points):
    soc = np.linspace(0, 1, points)
    between = np.linspace(0, 1, 77)
    assert ThreeSegments.fit(soc, 3 + soc)(between) == pytest.approx(3 + between)


def test_cakrak_check_2_soc_over_voltage():
    expected = [0.01671, 0.13715, 0.32204, 0.56776, 0.68519, 0.87796, 1.01893]
    assert SOC_OF_V([3.4, 3.5, 3.6, 3.7, 3.8, 4.0, 4.2]) == pytest.approx(expected, abs=5e-6)
    table = SOC_OF_V.to_table(3.3, 4.3)
    assert table([0.5, 1]) == pytest.approx([3.6544, 4.1505], abs=1e-4)
    assert pack_of({**PLAIN, "ocv_v": table}).voltage_v == pytest.approx(3.6544, abs=1e-4)


def test_cakrak_check_3_resistance_over_voltage():
    expected_ohm = [0.21481, 0.13035, 0.09626, 0.09403]
    assert OHM_OF_V([3.0, 3.4, 3.7, 4.2]) == pytest.approx(expected_ohm, abs=5e-6)


@pytest.mark.parametrize(("truth", "low_v"), [(SOC_OF_V, 3.3), (OHM_OF_V, 3.0)])
def test_fitted_gaussians_follow_the_curve_between_its_points(truth, low_v):
    given_v, between_v = np.linspace(low_v, 4.2, 40), np.linspace(low_v, 4.2, 333)
    error = Gaussians.fit(given_v, truth(given_v))(between_v) - truth(between_v)
    assert np.abs(error).max() < 0.01 * truth(between_v).max()


@pytest.mark.parametrize("form", [TANGENT, ThreeSegments.fit(LTO_SOC, LTO_V), Polynomial([2, 1])])
def test_a_cell_accepts_a_form_as_its_table(form):
    assert pack_of({**PLAIN, "ocv_v": form.to_table()}).voltage_v == pytest.approx(form(0.5))


def test_noisy_points_become_a_table_that_never_falls():
    points = OcvPoints(np.linspace(0, 1, 4), np.array([3.0, 3.32, 3.30, 3.6]), 1.0)
    assert points.to_table().values == pytest.approx([3.0, 3.31, 3.31, 3.6])


def test_rests_of_a_partial_test_lie_on_the_true_curve():
    log = pack_of(CURVED, 0.9).run(pulse_test(2.4, 6, dt_s=5))
    points = ocv_from_rests(log, 2.0, 0.9)
    assert points.soc == pytest.approx(np.linspace(0.3, 0.9, 7))
    assert points.voltage_v == pytest.approx(true_ocv_v(points.soc))


def test_rests_follow_the_testers_count_and_average_at_equal_soc():
    volts = [4.0, 3.4, 3.5, 4.1, 4.02]
    log = cw.Trace(np.arange(5) * 600, [0, 1, 0, -1, 0], voltage_v=volts, ah=[5, 7, 7, 5, 5])
    points = ocv_from_rests(log)
    assert (points.capacity_ah, *points.voltage_v) == pytest.approx((2, 3.5, 4.01))


def test_slow_curves_cancel_resistance_and_hysteresis():
    cell = {**CURVED, "hysteresis": {"voltage_v": 0.01, "rate": 500}}
    steps = ["Discharge at C/20 for 20 h", "Rest for 1 h", "Charge at C/20 for 20 h"]
    log = pack_of(cell, 1.0).run(steps, 30)
    points = ocv_from_slow_curves(log, log)
    assert points.capacity_ah == pytest.approx(2)
    assert points.voltage_v[3:-3] == pytest.approx(true_ocv_v(points.soc[3:-3]), abs=1e-5)
    assert points.polarisation_v[3:-3] == pytest.approx(0.1 * 0.07 + 0.01, abs=1e-5)
    assert pack_of({**PLAIN, "ocv_v": points.to_table()}).voltage_v == pytest.approx(3.68)


def test_a_fast_charge_with_a_constant_voltage_tail_does_not_lift_the_curve():
    pack = pack_of(CURVED, 1.0)
    discharge = pack.run("Discharge at C/20 for 20 h", 10)
    charge = pack.run(["Charge at 1C until 4.19 V", "Hold at 4.19 V until C/500"])
    points = ocv_from_slow_curves(discharge, charge)
    settled = slice(3, -1)  # each leg starts with its RC pair still charging
    assert points.voltage_v[settled] == pytest.approx(true_ocv_v(points.soc[settled]), abs=5e-4)


def slow(current_a, hours, soc):
    return pack_of(soc=soc).run(cw.Trace(np.linspace(0, 3600 * hours, 50), current_a))


def flipped(log):
    return cw.Trace(log.time_s, -log.current_a, voltage_v=log.voltage_v)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ocv_from_rests("log.csv"), "expected a Trace"),
        (lambda: ocv_from_rests(pulse_test(1)), "no voltage_v"),
        (lambda: ocv_from_rests(cw.Trace([0, 1], 1, voltage_v=[3, np.nan])), "voltage_v: .* row 2"),
        (lambda: ocv_from_rests(slow(0, 1, 1)), "only rest"),
        (lambda: ocv_from_rests(slow(1, 1, 1)), "no two rests"),
        (lambda: ocv_from_rests(flipped(pack_of().run(pulse_test(1, 2)))), "positive on discharge"),
        (lambda: ocv_from_rests(pack_of().run(pulse_test(1, 2)), 0.1), "check capacity_ah"),
        (lambda: ocv_from_rests(pack_of().run(pulse_test(1, 2)), None, 1), "needs capacity_ah"),
        (lambda: ocv_from_slow_curves(slow(1, 2, 1), slow(1, 2, 1)), "no steady charge"),
        (lambda: ocv_from_slow_curves(slow(1, 2, 1), slow(-1, 1, 0)), "2 Ah and the charge 1 Ah"),
        (lambda: Polynomial.fit(LTO_SOC, LTO_V).to_table(), r"falls from SoC 0\.1"),
        (lambda: Polynomial.fit([0, 1], [3, 4]), "needs at least 9"),
        (lambda: Polynomial.fit(100 * LTO_SOC, LTO_V), "SoC is a fraction"),
        (lambda: Polynomial.fit([0, 0, 1], [3, 3, 4], 1), "holds 0 twice"),
        (lambda: Tangent.fit(LTO_SOC, LTO_V[1:]), "has 22 values, but soc has 23"),
        (lambda: Tangent.fit(LTO_SOC, 3 + np.tanh(4 * LTO_SOC - 2)), "no tangent fits"),
        (lambda: ThreeSegments.fit(LTO_SOC, LTO_V, (0, 0.9)), "joints: must be two"),
        (lambda: Gaussians([1], [3, 4], [1]), "equally long"),
        (lambda: Gaussians([1], [3], [0]), "widths_v: .* above 0"),
        (lambda: OHM_OF_V.to_table(3, 4.2), "stops rising at 3"),
        (lambda: SOC_OF_V.to_table(4, 3), "min_voltage_v: must lie below"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(cw.InputError, match=message):
        call()
