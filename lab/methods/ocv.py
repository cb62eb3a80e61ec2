"""Points of the open-circuit voltage, from slow curves or from rests."""

import numpy as np
from attrs import frozen
from scipy.optimize import isotonic_regression

from cellwarden.core.arguments import within
from cellwarden.plugins import Floats, InputError, Table

from .inputs import REST_SHARE, Log, Samples, count, runs

STEADY_SHARE = 0.95  # of a leg's current: below it, the constant-voltage tail has begun
LEG_MISMATCH = 0.2  # lead and nickel do take a tenth or more above what they give


@frozen(eq=False)
class OcvPoints:
    """Measured OCV over rising SoC, where SoC 0 to 1 spans `capacity_ah`.

    Slow curves also give `polarisation_v`, the depth of the discharge curve below the OCV, which
    is an upper bound on hysteresis.
    """

    soc: Floats
    voltage_v: Floats
    capacity_ah: float
    polarisation_v: Floats | None = None

    def __attrs_post_init__(self) -> None:
        if self.voltage_v[-1] < self.voltage_v[0]:
            raise InputError("the voltage falls as SoC rises: is current positive on discharge?")

    def to_table(self) -> Table:
        """A cell's `ocv_v`: the nearest curve, in least squares, that nowhere falls."""
        return Table(isotonic_regression(self.voltage_v).x, soc=self.soc)


def ocv_from_rests(
    log: Log,
    capacity_ah: float | None = None,
    initial_soc: float | None = None,
    *,
    min_rest_s: float = 600.0,
    rest_current_a: float | None = None,
) -> OcvPoints:
    """The voltage at the end of each rest, against counted charge (Kvaternik 2023, Çakrak 2019).

    Without `capacity_ah`, the emptiest rest is SoC 0 and the fullest is 1. With it, SoC is counted
    from `initial_soc` (default 1). A rest that opens the log counts however short it is, and rests
    at the same SoC are averaged.
    """
    samples = Samples.of(log)
    time_s = samples.time_s
    least_s = within("min_rest_s", min_rest_s, 0) * (1 - 1e-9)  # time stamps carry rounding
    rows = [
        last
        for first, last in samples.rests(rest_current_a)
        if first == 0 or time_s[last] - time_s[first - 1] >= least_s
    ]
    out_ah = samples.out_ah[rows]
    if not rows or np.ptp(out_ah) <= 1e-6 * np.ptp(samples.out_ah):
        raise InputError(
            f"the log has no two rests of {min_rest_s:g} s or more at different SoC: "
            "run a pulse test, or lower min_rest_s"
        )
    if capacity_ah is not None:
        soc = samples.soc(capacity_ah, 1.0 if initial_soc is None else initial_soc)[rows]
    elif initial_soc is not None:
        raise InputError("needs capacity_ah beside it", "initial_soc")
    else:
        capacity_ah = float(np.ptp(out_ah))
        soc = (out_ah.max() - out_ah) / capacity_ah
    soc, point = np.unique(soc.round(9), return_inverse=True)
    voltage_v = np.bincount(point, samples.voltage_v[rows]) / np.bincount(point)
    return OcvPoints(soc, np.asarray(voltage_v, dtype=float), capacity_ah)


@frozen(eq=False)
class _Leg:
    """The constant-current part of a slow discharge or charge, over rising SoC."""

    soc: Floats
    voltage_v: Floats
    current_a: float
    moved_ah: float

    def __call__(self, soc: Floats) -> Floats:
        return np.interp(soc, self.soc, self.voltage_v)


def _leg(log: Log, sign: int) -> _Leg:
    samples = Samples.of(log)
    current_a, ah = sign * samples.current_a[1:], sign * samples.out_ah
    stretches = runs(current_a > REST_SHARE * np.abs(current_a).max())
    first, last = max(stretches, key=lambda run: ah[run[1] + 1] - ah[run[0]], default=(0, 0))
    current_a = current_a[first : last + 1]
    moved_ah = ah[first + 1 : last + 2] - ah[first]
    if len(current_a) < 10 or moved_ah[-1] <= 0:
        what = "discharge" if sign > 0 else "charge"
        raise InputError(f"the {what} log has no steady {what} (current is positive on discharge)")
    # The median by charge: by time, a long constant-voltage tail would win.
    steps_ah = np.abs(np.diff(moved_ah, prepend=0.0))
    level_a = float(np.quantile(current_a, 0.5, weights=steps_ah, method="inverted_cdf"))
    steady = np.flatnonzero(current_a >= STEADY_SHARE * level_a)[::-sign]
    share = moved_ah[steady] / moved_ah[-1]
    soc = 1 - share if sign > 0 else share
    return _Leg(soc, samples.voltage_v[first + 1 + steady], level_a, float(moved_ah[-1]))


def ocv_from_slow_curves(discharge: Log, charge: Log, *, points: int = 101) -> OcvPoints:
    """The mean, at equal SoC, of a slow full discharge and a slow full charge (Külünk 2022).

    One log may serve as both. A constant-voltage tail counts towards the charge, but its voltage
    is left out. Unequal currents are weighted so that their resistive drops still cancel.
    """
    soc = np.linspace(0, 1, count("points", points, 2))
    down, up = _leg(discharge, 1), _leg(charge, -1)
    if abs(up.moved_ah / down.moved_ah - 1) > LEG_MISMATCH:
        raise InputError(
            f"the discharge moves {down.moved_ah:.4g} Ah and the charge {up.moved_ah:.4g} Ah, "
            "but both must span empty to full without a pause"
        )
    # Where only one leg is steady, the gap between them is held.
    shared = np.clip(soc, max(down.soc[0], up.soc[0]), min(down.soc[-1], up.soc[-1]))
    gap_v = up(shared) - down(shared)
    polarisation_v = gap_v * down.current_a / (down.current_a + up.current_a)
    discharge_v = np.where(soc >= down.soc[0], down(soc), up(soc) - gap_v)
    return OcvPoints(soc, discharge_v + polarisation_v, down.moved_ah, polarisation_v)
