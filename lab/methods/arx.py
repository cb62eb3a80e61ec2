"""Windowed ARX identification of a circuit from a PRBS test."""

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.signal import lfilter

from cellwarden.plugins import Floats, InputError

from .circuit import Circuit, Reading
from .inputs import Log, Samples, count, positive

MIN_WINDOW_ROWS = 30
MAX_JITTER = 0.2  # of the usual time between rows
MIN_SWITCHES = 4
SWITCH_SHARE = 0.05  # of the peak current: a smaller change is taken for noise
MAX_PASSES = 50


def identify_arx(
    log: Log,
    capacity_ah: float,
    initial_soc: float = 1.0,
    *,
    window_s: float = 300.0,
    drift_degree: int = 2,
    prefilter: bool = True,
    current_leads: bool = False,
) -> list[Reading]:
    """A reading for each whole window, at its mean time, SoC and current (Kvaternik 2023).

    Within a window the OCV is a polynomial of `drift_degree` in the charge moved. `prefilter`
    removes the bias that voltage noise gives plain least squares. `current_leads` is for a log
    whose current flows from its row on. A window gives no reading if its current hardly switches,
    or if its model does not decay or has a negative resistance.
    """
    samples = Samples.of(log)
    time_s, soc = samples.time_s, samples.soc(capacity_ah, initial_soc)
    degree, dt_s = count("drift_degree", drift_degree, 0, 5), _period_s(time_s)
    rows = round(positive("window_s", window_s) / dt_s)
    if rows < MIN_WINDOW_ROWS:
        raise InputError(f"holds {rows} rows, but a window needs {MIN_WINDOW_ROWS}", "window_s")
    if rows >= len(time_s):
        raise InputError(f"is longer than the log, which lasts {np.ptp(time_s):g} s", "window_s")
    readings = []
    cause = "the current hardly switches. Run a PRBS test"
    switches = np.abs(np.diff(samples.current_a)) > SWITCH_SHARE * np.abs(samples.current_a).max()
    for start in range(0, len(time_s) - rows, rows):
        if switches[start : start + rows].sum() < MIN_SWITCHES:
            continue
        window = slice(start, start + rows + 1)
        current_a, voltage_v = samples.current_a[window], samples.voltage_v[window]
        moved = np.cumsum(np.append(0, current_a[:-1] if current_leads else current_a[1:]))
        model = _arx(current_a, voltage_v, _drift(moved, degree), prefilter)
        try:
            found = Circuit.from_arx(*model, dt_s, current_leads=current_leads)
        except InputError as error:
            cause = f"from {time_s[start]:g} s, {error}. Is current positive on discharge?"
        else:
            place = (float(x[window][1:].mean()) for x in (time_s, soc, samples.current_a))
            readings.append(Reading(found.r0_ohm, found.r1_ohm, found.tau_s, *place))
    if not readings:
        raise InputError(f"no window gives a circuit: {cause}")
    return readings


def _period_s(time_s: Floats) -> float:
    steps_s = np.diff(time_s)
    usual_s = np.median(steps_s)
    for row in np.flatnonzero((np.abs(steps_s - usual_s) > MAX_JITTER * usual_s) | (steps_s == 0)):
        raise InputError(
            f"row {row + 2} comes after {steps_s[row]:g} s and most after {usual_s:g} s, but an "
            "ARX model needs evenly spaced rows: resample the log, or cut it there",
            "time_s",
        )
    return float(steps_s.mean())


def _drift(moved: Floats, degree: int) -> Floats:
    """Columns whose weighted sums are the polynomials in the charge moved."""
    scaled = 2 * (moved - moved.min()) / (np.ptp(moved) or 1.0) - 1
    return np.asarray(legvander(scaled, degree), dtype=float)


def _arx(
    current_a: Floats, voltage_v: Floats, drift: Floats, prefilter: bool
) -> tuple[float, float, float]:
    """`a`, `b1` and `b0` of one window.

    A trend taken off beforehand would take part of the response with it, so each pass corrects
    the trend along with the coefficients.
    """
    drop_v = drift @ np.linalg.lstsq(drift, voltage_v)[0] - voltage_v
    pole = 0.0
    for _ in range(MAX_PASSES):
        trend = pole * drift[:-1] - drift[1:]
        table = np.column_stack([drop_v[1:], drop_v[:-1], current_a[1:], current_a[:-1], trend])
        if prefilter:
            # Steiglitz-McBride: through the model's own lag, the error is the voltage noise again.
            # The added column frees the lag's starting value.
            table = np.column_stack([table, np.arange(len(table)) == 0])
            table = np.asarray(lfilter([1.0], [1.0, -pole], table, axis=0), dtype=float)
        a, b1_ohm, b0_ohm, *correction_v = np.linalg.lstsq(table[:, 1:], table[:, 0])[0]
        drop_v = drop_v + drift @ correction_v[: drift.shape[1]]
        before, pole = pole, float(np.clip(a, 0, 1 - 0.1 / len(table)))
        if abs(pole - before) < 1e-10:
            break
    return float(a), float(b1_ohm), float(b0_ohm)
