"""Weights for a cell that has none: trained once on simulated runs, and kept in a cache."""

import contextlib
import hashlib
import os
import tempfile
from pathlib import Path

import attrs
import numpy as np

from cellwarden.plugins import Battery, CellModel, Floats, InputError, RcPair

from .inputs import Run
from .learning import Learner, learn
from .weights import FORMAT, Weights, read_weights

RECIPE = 3  # raise it when training or the model changes, so that cached weights are made again
RUNS = 96
ROWS = 4000
COLDEST_C, HOTTEST_C = -10.0, 45.0


def _peak_a(cell: CellModel, temperature_c: float) -> float:
    """A hard load: 6C, or less if the cell's limit or the sag of its voltage says so."""
    ohm = sum(float(r(0.5, temperature_c)) for r in (cell.r0_ohm, *(p.r_ohm for p in cell.rc)))
    limit = cell.limits and cell.limits.max_discharge_current_a
    sagging_a = 0.3 * cell.mean_ocv_v / max(ohm, 1e-12)
    return min(6 * cell.capacity_ah, sagging_a, (limit and limit.trip) or np.inf)


def _steps(time_s: Floats, mean_s: float, levels: Floats, random: np.random.Generator) -> Floats:
    """The `levels` in turn, each held for a random time."""
    changes = random.random(ROWS) < -np.expm1(-np.diff(time_s, prepend=0) / mean_s)
    return np.asarray(levels[np.cumsum(changes) % ROWS])


def _load(
    cell: CellModel, peak_a: float, charging: bool, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Times and currents that move the whole capacity: steady, stepped or as restless as a car."""
    mean_a = peak_a * (0.15 if charging else 0.5) * np.exp(random.uniform(-3.0, 0))
    time_s = np.linspace(0, 3600 * cell.capacity_ah / mean_a, ROWS)
    slow = _steps(time_s, time_s[-1] / 25, random.exponential(1, ROWS), random)
    fast = _steps(time_s, random.uniform(3, 40), random.normal(0, 1, ROWS), random)
    resting = _steps(time_s, time_s[-1] / 20, random.random(ROWS), random) < 0.15
    resting[: ROWS // 100] = random.random() < 0.5
    stepped, restless = random.choice([0, 0.5, 1]), random.choice([0, 0.5, 1, 1.5])
    restless *= 0.3 if charging else 1
    shape = (1 - stepped + stepped * slow) * (1 + restless * fast) * ~resting
    current_a = (mean_a * shape * (-1 if charging else 1)).clip(-peak_a / 2, peak_a)
    return time_s * mean_a / max(abs(current_a.mean()), mean_a / 10), current_a


def _unit(cell: CellModel, random: np.random.Generator) -> CellModel:
    """One like `cell`, with resistances a little off, so that the network does not lean on them."""
    r0, *others = np.exp(random.normal(0, 0.05, 1 + len(cell.rc)))
    pairs = zip(cell.rc, others, strict=True)
    rc = tuple(RcPair(r_ohm=pair.r_ohm.scaled(by), tau_s=pair.tau_s) for pair, by in pairs)
    return attrs.evolve(cell, r0_ohm=cell.r0_ohm.scaled(r0), rc=rc, limits=None, ageing=None)


def simulated_runs(battery: Battery, seed: int) -> list[Run]:
    cell, random, runs = battery.cell, np.random.default_rng(seed), []
    empty_v, full_v = float(cell.ocv_v(0.0)), float(cell.ocv_v(1.0))
    top_v = 1.03 * max(full_v, cell.charging.voltage_v if cell.charging else 1.1 * full_v)
    for index, start_c in enumerate(np.linspace(COLDEST_C, HOTTEST_C, RUNS)):
        charging = index % 3 == 1
        time_s, current_a = _load(cell, _peak_a(cell, start_c), charging, random)
        temperature_c = start_c + np.linspace(0, random.uniform(0, 8), ROWS)
        start = random.uniform(0.02, 0.3) if charging else 1.0
        unit = _unit(cell, random)
        voltage_v, soc = battery.simulate(unit, time_s, current_a, start, temperature_c)
        rows = slice(len(soc))
        # No BMS lets a cell go so far, and such rows would only distract the network.
        sane = (voltage_v > 0.75 * empty_v) & (voltage_v < top_v) & (abs(soc - 0.5) < 0.51)
        sane &= np.minimum.accumulate(voltage_v) > 0.5 * empty_v
        if sane.any():
            run = Run(
                name=f"simulated run {index + 1}",
                time_s=time_s[rows],
                current_a=np.r_[0, current_a[rows][1:]],
                voltage_v=voltage_v,
                temperature_c=temperature_c[rows],
                soc=np.where(sane, soc, np.nan),
            )
            runs.append(run)
    if not runs:
        raise InputError("this cell's simulated runs give nothing to learn from: give `weights`")
    return runs


def _cache_folder() -> Path:
    import platformdirs

    folder = os.environ.get("CELLWARDEN_CACHE") or platformdirs.user_cache_dir("cellwarden")
    return Path(folder) / "networks"


def _keep(weights: Weights, path: Path) -> None:
    """Whole or not at all, even with several processes at it. A cache may be unwritable."""
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder) / path.name
            draft.write_text(weights.to_json(), encoding="utf-8")
            draft.replace(path)


_unkept: dict[Path, Weights] = {}  # spares this process a second training where nothing is writable


def simulated_weights(learner: Learner, settings: object, battery: Battery) -> Weights:
    cell = attrs.evolve(battery.cell, name="", source="")
    key = hashlib.sha256(repr((FORMAT, RECIPE, settings, cell)).encode()).hexdigest()[:24]
    path = _cache_folder() / f"{learner.kind}-{key}.json"
    with contextlib.suppress(InputError):
        return read_weights(path, learner.kind, cell)
    if path in _unkept:
        return _unkept[path]
    runs = simulated_runs(battery, learner.seed)
    weights = learn(learner, battery.cell, runs, f"{len(runs)} simulated runs", folds=1).weights
    _keep(weights, path)
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises in a forbidden folder)
        _unkept[path] = weights
    return weights
