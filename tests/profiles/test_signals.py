import numpy as np
import pytest

import cellwarden as cw
from cellwarden.profiles.signals import prbs_test, pulse_test

from support import PLAIN, pack_of


def test_pulse_rows_hold_the_current_that_ends_at_them():
    trace = pulse_test(-2, 2, pulse_s=0.2, rest_s=0.3, dt_s=0.1)
    assert trace.time_s == pytest.approx(np.arange(11) / 10)
    assert trace.current_a.tolist() == [0, -2, -2, 0, 0, 0, -2, -2, 0, 0, 0]


def test_kulunk_check_1_each_pulse_takes_a_tenth():
    trace = pulse_test(25.8, 10, pulse_s=60, rest_s=60)
    result = pack_of({**PLAIN, "capacity_ah": 4.3, "r0_ohm": 0.005}, 1.0).run(trace)
    assert result.time_s[-1] == 1200
    assert result.soc[::120] == pytest.approx(np.linspace(1, 0, 11), abs=1e-9)


@pytest.mark.parametrize("order", [3, 6, 9])
def test_prbs_has_the_autocorrelation_of_a_maximum_length_sequence(order):
    period = 2**order - 1
    trace = prbs_test(24, 4, 2 * period * 1.5, bit_s=1.5, order=order, dt_s=0.5)
    held = trace.current_a[1:].reshape(2, period, 3)
    assert set(held.flat) == {20, 28}
    assert (held == held[:1, :, :1]).all()
    bits = (held[0, :, 0] - 24) / 4
    assert [bits @ np.roll(bits, lag) for lag in range(period)] == [period] + [-1] * (period - 1)


def test_prbs_may_end_inside_a_bit():
    assert prbs_test(0, 1, 10, bit_s=4).time_s.tolist() == list(range(11))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pulse_test(0), "current_a: found 0"),
        (lambda: pulse_test("1C"), "current_a: found '1C'"),
        (lambda: pulse_test(1, 0), "pulses: found 0"),
        (lambda: pulse_test(1, 2.5), "pulses: .* whole number"),
        (lambda: pulse_test(1, 10**7), "rows, but the most"),
        (lambda: pulse_test(1, rest_s=-1), "rest_s: .* above 0"),
        (lambda: pulse_test(1, dt_s=7), "pulse_s: .* no multiple of dt_s"),
        (lambda: prbs_test(np.nan, 1, 60), "mean_a: .* finite"),
        (lambda: prbs_test(1, 0, 60), "amplitude_a: .* above 0"),
        (lambda: prbs_test(1, 1, 60, dt_s=0), "dt_s: .* above 0"),
        (lambda: prbs_test(1, 1, 1e12), "duration_s: would take"),
        (lambda: prbs_test(1, 1, 60, order=1), "order: .* from 2 to 32"),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises(cw.InputError, match=message):
        make()
