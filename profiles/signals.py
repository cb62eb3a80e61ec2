"""Test signals from which a cell's circuit can be identified."""

import math

import numpy as np

from cellwarden.plugins import Floats, InputError
from cellwarden.plugins.errors import under
from cellwarden.plugins.schema import number, structure

from .trace import Trace

MAX_ROWS = 100_000_000


def pulse_test(
    current_a: float,
    pulses: int = 10,
    *,
    pulse_s: float = 300.0,
    rest_s: float = 600.0,
    dt_s: float = 1.0,
) -> Trace:
    """Pulses of `current_a`, each followed by a rest. The default times are Çakrak's (2019)."""
    if _finite("current_a", current_a) == 0:
        raise InputError("found 0, but a pulse needs a current", "current_a")
    pulses = _count("pulses", pulses, 1, MAX_ROWS)
    on, off = _rows("pulse_s", pulse_s, dt_s), _rows("rest_s", rest_s, dt_s)
    if (rows := pulses * (on + off)) > MAX_ROWS:
        raise InputError(f"the test would have {rows:,} rows, but the most is {MAX_ROWS:,}")
    return _trace(np.tile(np.repeat([current_a, 0.0], [on, off]), pulses), dt_s, "pulse test")


def prbs_test(
    mean_a: float,
    amplitude_a: float,
    duration_s: float,
    *,
    bit_s: float = 4.0,
    order: int = 6,
    dt_s: float = 1.0,
) -> Trace:
    """A current that switches pseudo-randomly between `mean_a` plus and minus `amplitude_a`.

    The pattern is a maximum-length sequence, which repeats after `2**order - 1` bits of `bit_s`.
    The default period of 252 s fits into one window of 300 s.
    """
    from scipy.signal import max_len_seq  # slow to import, and of no use to a host that only steps

    mean_a, amplitude_a = _finite("mean_a", mean_a), _positive("amplitude_a", amplitude_a)
    order = _count("order", order, 2, 32)
    bit = np.arange(_rows("duration_s", duration_s, dt_s)) // _rows("bit_s", bit_s, dt_s)
    high = max_len_seq(order, length=int(bit[-1]) + 1)[0][bit]
    return _trace(mean_a + np.where(high, amplitude_a, -amplitude_a), dt_s, "PRBS test")


def _trace(current_a: Floats, dt_s: float, name: str) -> Trace:
    # The first row only marks the start.
    return Trace(np.arange(len(current_a) + 1) * dt_s, np.append(0.0, current_a), name=name)


def _finite(name: str, value: float) -> float:
    with under(name):
        return number(value)


def _positive(name: str, value: float) -> float:
    if _finite(name, value) <= 0:
        raise InputError(f"found {value:g}, but it must be above 0", name)
    return float(value)


def _count(name: str, value: int, least: int, most: int) -> int:
    with under(name):
        if not least <= structure(int, value) <= most:
            raise InputError(f"found {value}, but it must be from {least} to {most:,}")
    return int(value)


def _rows(name: str, span_s: float, dt_s: float) -> int:
    rows = _positive(name, span_s) / _positive("dt_s", dt_s)
    if rows > MAX_ROWS:
        raise InputError(f"would take {rows:.3g} rows, but the most is {MAX_ROWS:,}", name)
    if rows < 0.5 or not math.isclose(rows, round(rows)):
        raise InputError(f"found {span_s:g}, which is no multiple of dt_s ({dt_s:g} s)", name)
    return round(rows)
