"""Scores `rbf` and `mlp` from a hard start, on measured logs and on simulation."""

import functools
import tempfile
import time
from pathlib import Path

import numpy as np
from data import FITTED, SCORED, panasonic, rms
from figures import EITHER, HIGHER, Figure, main
from scoring import hard_starts, replay

import cellwarden as cw
from cellwarden.lab.training import train

CELL = "li-ion"
NETWORKS = {
    "rbf": ("rbf", {}),
    "mlp": ("mlp", {}),
    "cascade": ("mlp", {"cascade": True}),
    "soylu": ("mlp", {"inputs": "soylu"}),
}


@functools.cache
def logs(kinds):
    return [cw.read_log(path) for path in panasonic(kinds)]


def score(name, estimator):
    capacity_ah, files, runs = cw.load_cell(CELL).capacity_ah, [], []
    for log in logs(SCORED):
        draws = [replay({"cell": CELL}, estimator, each) for each in hard_starts(log, capacity_ah)]
        files.append(rms(np.concatenate([errors for errors, _ in draws])))
        runs += draws
    errors, sigmas = np.concatenate(runs, axis=1)
    yield Figure(f"{name}.mean", 100 * np.mean(files))
    yield Figure(f"{name}.worst", 100 * max(files))
    yield Figure(f"{name}.within", 100 * np.mean(abs(errors) <= 2 * sigmas), HIGHER)
    yield Figure(f"{name}.sigma", 100 * np.median(sigmas), EITHER)


def trained(kind, options):
    fitted, started = logs(FITTED), time.perf_counter()
    network = train(CELL, fitted, kind, **options)
    print(f"trained in {time.perf_counter() - started:.0f} s")
    yield Figure("smooth.held_out", 100 * network.summary["soc_rmse"])
    with tempfile.TemporaryDirectory() as folder:
        estimator = {"kind": kind, "weights": network.save(Path(folder, "pack.yaml"))}
        yield from score("smooth", estimator)
        yield from score("bare", {**estimator, "smoothing_s": 0})


def untrained():
    for kind in ("rbf", "mlp"):
        yield from score(kind, {"kind": kind})


def simulated():
    """Each chemistry with no weights, on a load that training does not hold."""
    load = ["Discharge at 0.5C for 40 min", "Rest for 10 min", "Charge at 0.2C for 20 min"]
    load += ["Discharge at 1C for 2 min", "Discharge at 0.1C for 3 min"] * 9
    sensors = {"voltage": {"noise_v": 0.002}, "current": {"gain": 1.01, "noise_a": 0.01}}
    for cell in ("lead-acid", "li-ion", "lipo", "lfp", "lto", "nicd", "nimh"):
        pack = {"cell": cell, "initial": {"soc": 0.9}, "sensors": sensors, "protection": False}
        for kind in ("rbf", "mlp"):
            run = cw.load_pack({**pack, "estimators": [kind]}).run(load)
            errors = (run.estimated_soc - run.soc)[run.time_s > 300]
            yield Figure(f"{cell}.{kind}", 100 * rms(errors))


if __name__ == "__main__":
    parts = {name: functools.partial(trained, *each) for name, each in NETWORKS.items()}
    main(parts | {"no_weights": untrained, "simulated": simulated}, quick=["rbf"])
