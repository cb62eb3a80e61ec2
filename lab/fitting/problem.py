"""The cell's equations over all logs at once, with their derivatives by every unknown."""

import numpy as np
from attrs import frozen
from scipy import sparse

from cellwarden.plugins import Floats

from .loops import Indices, relax, relax_columns
from .unknowns import Curve, Point, Sparse, Surface, weights

Unknowns = dict[str, Floats]
PAIRS = ("1", "2", "3")


@frozen(eq=False, kw_only=True)
class Samples:
    """The runs end to end. Each one's first row has `dt_s` of 0 and `follows` of 0."""

    run: Indices
    follows: Floats
    dt_s: Floats
    current_a: Floats
    stored_a: Floats  # the current, less what charging fails to store
    voltage_v: Floats
    temperature_c: Floats
    moved: Floats  # SoC lost since the run's start
    recharged: Floats  # SoC put in by long charges, which may be off by a run's slip
    weight: Floats  # 0 for rows that drive the model but are not compared with it
    capacity_ah: float
    overflows: bool  # charge beyond full is lost, as in lead and nickel cells


@frozen(eq=False, kw_only=True)
class Reading:
    """A table at every row."""

    weights: Sparse
    value: Floats


@frozen(eq=False, kw_only=True)
class Response:
    """A first-order lag: `level` follows `gain * drive`, keeping `decay` of itself each row."""

    gain: Reading
    tau_s: Reading
    drive: Floats
    decay: Floats
    level: Floats


@frozen(eq=False, kw_only=True)
class Simulation:
    voltage_v: Floats
    soc: Floats
    feels_start: Floats
    point: Point
    volts_per_soc: Floats
    r0: Reading
    width: Reading
    hysteresis: Floats
    kept: Floats
    lags: dict[str, Response]


def _before(levels: Floats, follows: Floats) -> Floats:
    return np.asarray(np.roll(levels, 1) * follows)


@frozen(eq=False)
class Problem:
    samples: Samples
    ocv: Curve
    surfaces: dict[str, Surface]

    def _read(self, name: str, unknowns: Unknowns, point: Point) -> Reading:
        matrix = weights(self.surfaces[name].prior, point)
        return Reading(weights=matrix, value=matrix @ self.surfaces[name].values(unknowns[name]))

    def _respond(self, name: str, unknowns: Unknowns, point: Point, drive: Floats) -> Response:
        gain, tau_s = (self._read(part + name, unknowns, point) for part in ("gain", "tau"))
        decay = np.exp(-self.samples.dt_s / tau_s.value)
        level = relax(decay * self.samples.follows, (1 - decay) * gain.value * drive)
        return Response(gain=gain, tau_s=tau_s, drive=drive, decay=decay, level=level)

    def _soc(self, unknowns: Unknowns) -> tuple[Floats, Floats]:
        rows = self.samples
        soc = (
            unknowns["starts"][rows.run] - rows.moved + unknowns["slips"][rows.run] * rows.recharged
        )
        if not rows.overflows:
            return soc, np.ones(len(soc))
        apart = 1e3 * rows.run  # keeps the running maximum within each run
        lost = np.maximum.accumulate(np.maximum(soc - 1, 0) + apart) - apart
        return soc - lost, 1.0 * (lost == 0)

    def simulate(self, unknowns: Unknowns) -> Simulation:
        rows = self.samples
        soc, feels_start = self._soc(unknowns)
        soc_per_s = rows.stored_a / (3600 * rows.capacity_ah)
        bulk = (soc, rows.temperature_c, rows.current_a)
        lags = {"d": self._respond("d", unknowns, bulk, soc_per_s)}
        point = (soc - lags["d"].level, rows.temperature_c, rows.current_a)
        lags |= {pair: self._respond(pair, unknowns, point, rows.current_a) for pair in PAIRS}
        rate = self.surfaces["rate"].values(unknowns["rate"])[0]
        kept = np.exp(-rate * np.abs(rows.current_a) * rows.dt_s / (3600 * rows.capacity_ah))
        hysteresis = relax(kept * rows.follows, (kept - 1) * np.sign(rows.current_a))
        ocv_v, volts_per_soc = self.ocv.at(unknowns["ocv"], point[0])
        r0, width = self._read("r0", unknowns, point), self._read("width", unknowns, point)
        polarisation_v = r0.value * rows.current_a + sum(lags[pair].level for pair in PAIRS)
        return Simulation(
            voltage_v=ocv_v + width.value * hysteresis - polarisation_v,
            soc=soc,
            feels_start=feels_start,
            point=point,
            volts_per_soc=volts_per_soc,
            r0=r0,
            width=width,
            hysteresis=hysteresis,
            kept=kept,
            lags=lags,
        )

    def _volts_per_soc(self, unknowns: Unknowns, now: Simulation) -> Floats:
        """With the resistances' share: the fastest pair taken as settled, the others as fixed."""
        rows, step = self.samples, 1e-3
        shifted = (now.point[0] + step, *now.point[1:])
        ohms = self._read("r0", unknowns, shifted).value - now.r0.value
        pair = self._read("gain1", unknowns, shifted).value / now.lags["1"].gain.value - 1
        return np.asarray(
            now.volts_per_soc - (ohms * rows.current_a + pair * now.lags["1"].level) / step
        )

    def derivatives(
        self, unknowns: Unknowns, now: Simulation, scale: Floats, out: Unknowns
    ) -> None:
        """Fill `out` with those of `scale * voltage`, for the rows where `scale` is not 0."""
        rows, used = self.samples, scale != 0
        volts_per_soc = self._volts_per_soc(unknowns, now)

        def fill(name: str, inputs: Sparse, drive: Floats, decay: Floats, effect: Floats) -> None:
            inputs = sparse.csr_array(sparse.diags_array(drive) @ inputs)
            starts, columns = inputs.indptr.astype(np.intp), inputs.indices.astype(np.intp)
            factor = np.where(used, scale * effect + 1e-300, 0.0)
            relax_columns(decay * rows.follows, starts, columns, inputs.data, factor, out[name])

        def by(name: str, reading: Reading) -> Sparse:
            return reading.weights @ self.surfaces[name].slopes(unknowns[name])

        ones, at_once = np.ones(len(scale)), np.zeros(len(scale))
        fill("r0", by("r0", now.r0), -rows.current_a, at_once, ones)
        fill("width", by("width", now.width), now.hysteresis, at_once, ones)
        for name, lag in now.lags.items():
            effect = -volts_per_soc if name == "d" else -ones
            fill(
                "gain" + name,
                by("gain" + name, lag.gain),
                (1 - lag.decay) * lag.drive,
                lag.decay,
                effect,
            )
            gap = _before(lag.level, rows.follows) - lag.gain.value * lag.drive
            by_tau = gap * lag.decay * rows.dt_s / lag.tau_s.value**2
            fill("tau" + name, by("tau" + name, lag.tau_s), by_tau, lag.decay, effect)
        gap = _before(now.hysteresis, rows.follows) + np.sign(rows.current_a)
        by_rate = gap * now.kept * np.log(np.maximum(now.kept, 1e-300))
        fill("rate", sparse.csr_array(ones[:, None]), by_rate, now.kept, now.width.value)
        runs = sparse.csr_array((ones, rows.run, np.arange(len(ones) + 1)))
        fill("starts", runs, now.feels_start, at_once, volts_per_soc)
        fill("slips", runs, now.feels_start * rows.recharged, at_once, volts_per_soc)
        on_curve = sparse.diags_array(scale[used]) @ weights(self.ocv.prior, now.point)[used]
        out["ocv"][...] = on_curve @ self.ocv.slopes(unknowns["ocv"])
