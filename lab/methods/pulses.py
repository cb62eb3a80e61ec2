"""Reads a circuit off the rebound that follows each pulse."""

import math

import numpy as np

from cellwarden.core.arguments import within
from cellwarden.plugins import InputError

from .circuit import Circuit, Reading, step_resistance_ohm
from .inputs import Log, Samples


def read_pulses(
    log: Log,
    capacity_ah: float,
    initial_soc: float = 1.0,
    *,
    min_rest_s: float = 30.0,
    rest_current_a: float | None = None,
) -> list[Reading]:
    """A reading for each pulse that ends in a rest (Külünk 2022, Çakrak 2019).

    The instant rebound gives R0, the slow one R1, and the time to 63 % of the slow one tau. A rest
    that shows no such rebound gives no reading.
    """
    samples = Samples.of(log)
    time_s, soc = samples.time_s, samples.soc(capacity_ah, initial_soc)
    least_s = within("min_rest_s", min_rest_s, 0) * (1 - 1e-9)  # time stamps carry rounding
    readings = []
    cause = f"none ends in a rest of {min_rest_s:g} s or more. Run a pulse test"
    for first, last in samples.rests(rest_current_a):
        edge = first - 1
        if edge < 1 or time_s[last] - time_s[edge] < least_s:
            continue
        try:
            found = _rebound(samples, edge, last)
        except InputError as error:
            cause = f"at {time_s[edge]:g} s, {error}"
        else:
            place = (float(column[edge]) for column in (time_s, soc, samples.current_a))
            readings.append(Reading(found.r0_ohm, found.r1_ohm, found.tau_s, *place))
    if not readings:
        raise InputError(f"no pulse can be read: {cause}")
    return readings


def _rebound(samples: Samples, edge: int, last: int) -> Circuit:
    """The circuit from a rest that follows the row `edge` and ends at the row `last`."""
    rest = slice(edge + 1, last + 1)
    since_s, voltage_v = samples.time_s[rest] - samples.time_s[edge], samples.voltage_v[rest]
    pulse_a = float(samples.current_a[edge])
    jump_ohm = step_resistance_ohm(voltage_v[0], samples.voltage_v[edge], pulse_a)
    settled_v = np.median(voltage_v[since_s >= 0.9 * since_s[-1]])
    left_ohm = (settled_v - voltage_v) / pulse_a
    if left_ohm[0] < 1e-6 * jump_ohm or left_ohm[0] <= 0:
        raise InputError("the voltage shows no slow rebound")
    below = int(np.argmax(left_ohm <= left_ohm[0] / math.e))
    around = [below, below - 1]
    tau_s = float(np.interp(left_ohm[0] / math.e, left_ohm[around], since_s[around]) - since_s[0])
    if below < 2 or tau_s <= since_s[0]:
        raise InputError("the rows are too far apart to follow the rebound. Log faster")
    # By the first row of the rest, part of the slow rebound has passed, and looks instant.
    slow_ohm = left_ohm[0] * math.exp(since_s[0] / tau_s)
    r0_ohm = jump_ohm - (slow_ohm - left_ohm[0])
    # A short pulse leaves the pair only partly charged.
    start = max(int(np.searchsorted(samples.time_s, samples.time_s[edge] - 20 * tau_s)) - 1, 0)
    weights = np.diff(np.exp((samples.time_s[start : edge + 1] - samples.time_s[edge]) / tau_s))
    charged = weights @ samples.current_a[start + 1 : edge + 1] / pulse_a
    if charged <= 0:
        raise InputError("the pulse is too short to outweigh the current before it")
    return Circuit(float(r0_ohm), float(slow_ohm / charged), tau_s)
