"""Scores `rbf` and `mlp` from a hard start: `python benchmarks/networks.py [--simulated]`."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from data import FITTED, SCORED, panasonic, rms
from scoring import hard_starts, replay

import cellwarden as cw
from cellwarden.lab.training import train

CELL = "li-ion"
NETWORKS = {
    "`rbf`": ("rbf", {}),
    "`mlp`": ("mlp", {}),
    "`mlp`, cascade": ("mlp", {"cascade": True}),
    "`mlp`, Soylu's inputs": ("mlp", {"inputs": "soylu"}),
}


def score(estimator, logs):
    """The mean and the worst of the files' errors, the share within two sigma, and the sigma."""
    capacity_ah, files, runs = cw.load_cell(CELL).capacity_ah, [], []
    for log in logs:
        draws = [replay({"cell": CELL}, estimator, each) for each in hard_starts(log, capacity_ah)]
        files.append(rms(np.concatenate([errors for errors, _ in draws])))
        runs += draws
    errors, sigmas = np.concatenate(runs, axis=1)
    return (
        f"{100 * np.mean(files):.2f} | {100 * max(files):.2f} | "
        f"{np.mean(abs(errors) <= 2 * sigmas):.0%} | {100 * np.median(sigmas):.2f}"
    )


def measured():
    fitted, scored = ([cw.read_log(f) for f in panasonic(kinds)] for kinds in (FITTED, SCORED))
    print("| Network | Mean | Worst file | Within 2 sigma | Median sigma | Held out | Training |")
    print("|---|---|---|---|---|---|---|")
    for title, (kind, options) in NETWORKS.items():
        started = time.perf_counter()
        trained = train(CELL, fitted, kind, **options)
        took_s, held_out = time.perf_counter() - started, trained.summary["soc_rmse"]
        with tempfile.TemporaryDirectory() as folder:
            estimator = {"kind": kind, "weights": trained.save(Path(folder, "pack.yaml"))}
            figures, bare = score(estimator, scored), score({**estimator, "smoothing_s": 0}, scored)
        print(f"| {title} | {figures} | {100 * held_out:.2f} | {took_s:.0f} s |")
        print(f"| {title}, `smoothing_s: 0` | {bare} | | |", flush=True)
    for kind in ("rbf", "mlp"):
        print(f"| `{kind}`, no weights | {score({'kind': kind}, scored)} | | |", flush=True)


def simulated():
    """Each chemistry with no weights, on a load that training does not hold."""
    load = ["Discharge at 0.5C for 40 min", "Rest for 10 min", "Charge at 0.2C for 20 min"]
    load += ["Discharge at 1C for 2 min", "Discharge at 0.1C for 3 min"] * 9
    sensors = {"voltage": {"noise_v": 0.002}, "current": {"gain": 1.01, "noise_a": 0.01}}
    print("| Chemistry | `rbf` | `mlp` |\n|---|---|---|")
    for cell in ("lead-acid", "li-ion", "lipo", "lfp", "lto", "nicd", "nimh"):
        pack = {"cell": cell, "initial": {"soc": 0.9}, "sensors": sensors, "protection": False}
        runs = [cw.load_pack({**pack, "estimators": [kind]}).run(load) for kind in ("rbf", "mlp")]
        errors = [100 * rms((run.estimated_soc - run.soc)[run.time_s > 300]) for run in runs]
        print(f"| {cell} | {errors[0]:.1f} | {errors[1]:.1f} |", flush=True)


if __name__ == "__main__":
    simulated() if "--simulated" in sys.argv else measured()
