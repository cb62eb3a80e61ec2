"""Sets the problem up: which rows count how much, and the grid and prior of every table."""

import numpy as np

from cellwarden.plugins import CellModel, Floats, Table

from .alignment import GRID, Alignment
from .problem import PAIRS, Problem, Samples, Unknowns
from .runs import Run
from .unknowns import Curve, surface

OCV_SOC = np.r_[
    [0, 0.005, 0.01, 0.02, 0.03, 0.04, 0.05, 0.065, 0.08],
    np.linspace(0.1, 0.9, 33).round(3),
    [0.92, 0.94, 0.96, 0.97, 0.98, 0.99, 0.995, 1],
]
TABLE_SOC = np.array([0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.55, 0.7, 0.85, 0.95, 1])
TABLE_C = np.array([-20.0, -10, 0, 10, 25, 45])
TABLE_C_RATES = np.array([-6, -2, -0.5, 0, 0.5, 1.5, 3, 6, 15, 40])
FIRST_TAUS_S = (2.0, 20.0, 200.0)
LONG_CHARGE = 0.2
MOST_COMPARED = 40_000
OVERCHARGE_SOC = 0.8  # a kernel's side reactions, which the fit leaves to it, begin about here


def _weights(run: Run, soc: Floats, overflows: bool) -> Floats:
    """By time, but a sparse row counts for no more than a few seconds."""
    weight = np.clip(run.dt_s, 0.0, 5.0) * np.isfinite(run.voltage_v)
    weight[0] = 5.0 * np.isfinite(run.voltage_v[0])
    if overflows:
        weight[(soc > OVERCHARGE_SOC) & (run.current_a < 0)] = 0
    return np.asarray(weight / max(weight.sum(), 1e-9) * min(len(weight) / 200, 1.0))


def _thinned(weight: Floats) -> Floats:
    """About `MOST_COMPARED` rows, the heavier ones the likelier, carrying the same total weight."""
    rows = np.count_nonzero(weight)
    if rows <= MOST_COMPARED:
        return weight
    chance = np.minimum(np.sqrt(weight) * MOST_COMPARED / np.sqrt(weight).sum(), 1.0)
    drawn = np.random.default_rng(0).random(len(weight)) < chance
    return np.asarray(np.divide(weight, chance, out=np.zeros(len(weight)), where=drawn))


def _recharged(moved: Floats) -> Floats:
    """The SoC gained so far in stretches of charging too long to be pulses or regeneration."""
    gained = -np.diff(moved, prepend=0)
    stretch = np.cumsum(gained < 0)
    is_long = np.bincount(stretch, np.maximum(gained, 0))[stretch] > LONG_CHARGE
    return np.asarray(np.cumsum(np.maximum(gained, 0) * is_long))


def _samples(runs: list[Run], aligned: Alignment, chemistry: CellModel) -> Samples:
    efficiency = float(chemistry.charge_efficiency()) if chemistry.charge_efficiency else 1.0
    stored = [np.where(run.current_a < 0, efficiency, 1.0) * run.current_a for run in runs]
    pairs = zip(stored, runs, strict=True)
    moved = [np.cumsum(amps * run.dt_s) / (3600 * aligned.capacity_ah) for amps, run in pairs]
    overflows = chemistry.physics is not None
    weights = [
        _weights(run, start - lost, overflows)
        for run, start, lost in zip(runs, aligned.initial_soc, moved, strict=True)
    ]
    index = np.repeat(np.arange(len(runs)), [len(run.dt_s) for run in runs])
    return Samples(
        run=index,
        follows=1.0 * (np.diff(index, prepend=-1) == 0),
        dt_s=np.concatenate([run.dt_s for run in runs]),
        current_a=np.concatenate([run.current_a for run in runs]),
        stored_a=np.concatenate(stored),
        voltage_v=np.concatenate([run.voltage_v for run in runs]),
        temperature_c=np.concatenate([run.temperature_c for run in runs]),
        moved=np.concatenate(moved),
        recharged=np.concatenate([_recharged(each) for each in moved]),
        weight=_thinned(np.concatenate(weights)),
        capacity_ah=aligned.capacity_ah,
        overflows=overflows,
    )


def _covering(nodes: Floats, low: float, high: float) -> Floats:
    """The nodes from `low` to `high`, and the next one out where the data go well towards it."""
    middles = (nodes[1:] * 0.25 + nodes[:-1] * 0.75, nodes[1:] * 0.75 + nodes[:-1] * 0.25)
    return nodes[np.searchsorted(middles[1], low) : np.searchsorted(middles[0], high) + 1]


def _current_axis(samples: Samples) -> Floats:
    amps = samples.current_a[samples.weight > 0]
    low, high = np.quantile(amps, [0.002, 0.998]) / samples.capacity_ah
    rates = _covering(TABLE_C_RATES, min(low, 0), max(high, 0))
    return np.array([float(f"{rate * samples.capacity_ah:.2g}") for rate in rates])


def _temperature_axis(samples: Samples) -> Floats:
    low, high = np.quantile(samples.temperature_c, [0.001, 0.999])
    return np.array([*[-40.0] * int(low < -25), *TABLE_C, *[60.0] * int(high > 50)])


def set_up(runs: list[Run], aligned: Alignment, chemistry: CellModel) -> tuple[Problem, Unknowns]:
    samples = _samples(runs, aligned, chemistry)
    sized = chemistry.scaled(aligned.capacity_ah / chemistry.capacity_ah)
    warm = _temperature_axis(samples)
    amps = _current_axis(samples)
    usual_c = float(np.median(samples.temperature_c))

    def total_ohm(celsius: Floats | float) -> Floats:
        parts = (sized.r0_ohm, *(pair.r_ohm for pair in sized.rc))
        return np.asarray(sum(part(0.5, celsius, sized.capacity_ah) for part in parts) + 1e-9)

    def table(level: float, soc: Floats, celsius: Floats, current_a: Floats) -> Table:
        """Flat over SoC and current; over temperature, shaped like the chemistry's resistance."""
        shape = total_ohm(celsius) / total_ohm(max(usual_c, 25)) if len(celsius) > 1 else np.ones(1)
        values = np.broadcast_to(level * shape[:, None], (len(soc), len(celsius), len(current_a)))
        return Table(values, soc, celsius, current_a)

    ohm = aligned.resistance_ohm or float(total_ohm(25.0)) / 2
    one, nominal_v = np.zeros(1), chemistry.mean_ocv_v
    # Lead and nickel cells all have their kind's slow effects. Lithium cells differ too much.
    typical = chemistry.physics is not None
    hysteresis = chemistry.hysteresis if typical else None
    diffusion = chemistry.diffusion if typical else None
    width_v = float(hysteresis.voltage_v()) if hysteresis else 0.0
    lag_s = float(diffusion.lag_s(current_a=chemistry.capacity_ah / 5)) if diffusion else 50.0
    lag_tau_s = float(diffusion.tau_s()) if diffusion else 500.0
    surfaces = {
        "r0": surface(table(0.8 * ohm, TABLE_SOC, warm, amps), freedom=1.0),
        "gaind": surface(table(max(lag_s, 1.0), one, warm, one), freedom=1.5),
        # Held close: a much slower diffusion would stand in for ageing between the logs.
        "taud": surface(Table(lag_tau_s), freedom=1.0, reach=0.7),
        "width": surface(table(max(width_v, 1e-3 * nominal_v), TABLE_SOC, one, one), freedom=1.0),
        "rate": surface(Table(hysteresis.rate if hysteresis else 30.0), freedom=0.7, reach=1.2),
    }
    for pair, tau_s in zip(PAIRS, FIRST_TAUS_S, strict=True):
        prior = table(0.3 * ohm, TABLE_SOC, warm, one if pair == PAIRS[-1] else amps)
        surfaces["gain" + pair] = surface(prior, freedom=1.5)
        surfaces["tau" + pair] = surface(
            Table(np.full(len(warm), tau_s), temperature_c=warm), freedom=0.7, reach=1.8
        )
    # Even a flat chemistry must rise a little, or the correction would have nothing to multiply.
    ocv = Curve(Table(chemistry.ocv_v(OCV_SOC) + 0.005 * nominal_v * (OCV_SOC - 0.5), OCV_SOC))
    unknowns = {name: np.zeros(each.size) for name, each in surfaces.items()}
    unknowns["ocv"] = ocv.unknowns_for(Table(aligned.ocv_v, GRID)(OCV_SOC))
    unknowns["starts"] = np.array(aligned.initial_soc)
    unknowns["slips"] = np.zeros(len(runs))
    return Problem(samples, ocv, surfaces), unknowns
