"""Checks `life` against stepping through every day, and sets it beside BLAST-Lite.

BLAST-Lite needs NumPy 1. To run it too, set BLAST_PYTHON to the interpreter of an environment with
`blast-lite` and `numpy<2`.
"""

import functools
import json
import os
import subprocess
import time

import numpy as np
from figures import EITHER, Figure, main

import cellwarden as cw
from cellwarden.lab.life.laps import as_duty
from cellwarden.profiles.load import Repeat

SEASONS_C = [-4, -2, 3, 9, 15, 20, 23, 22, 17, 10, 4, -1]
PACKS = {
    "home": "home-lfp",
    "scooter": {
        "cell": {"chemistry": "nmc", "thermal": {"to_ambient_w_per_k": 0.05}},
        "layout": "6s3p",
        "ambient_c": [each + 10 for each in SEASONS_C],
        "spread": {"seed": 2, "capacity": 0.015, "resistance": 0.08, "self_discharge": 0.05},
        "heat": {"between_cells_w_per_k": 0.05, "inner_exposure": 0.2},
        "load": [
            "Discharge at 160 W for 20 min",
            "Rest for 9 h",
            "Discharge at 160 W for 20 min",
            "Charge at 0.2C until 4.1 V/cell",
            "Rest for 12 h",
        ],
    },
    "strings": {
        "cell": {"chemistry": "lfp", "capacity_ah": 50},
        "layout": {"series": 4, "strings": 2},
        "ambient_c": SEASONS_C,
        "spread": {"seed": 3, "capacity": 0.02, "soc": 0.02},
        "overrides": [{"string": 2, "soh": 0.9}],
        "heating": {"power_w": 40, "on_c": 3},
        "balancer": {"kind": "resistor", "resistance_ohm": 33},
        "load": ["Discharge at 35 W for 10 h", "Charge at up to 20 A for 8 h", "Rest for 6 h"],
    },
}
# SoC from, SoC to, hours each way, cycles a day, Celsius
DUTIES = {
    "stored": (0.9, 0.9, 12, 1, 35),
    "deep": (0.9, 0.1, 4, 1, 25),
    "shallow": (0.65, 0.35, 1, 3, 25),
}
MODELS = {"lfp": "Lfp_Gr_SonyMurata3Ah_Battery", "nmc": "Nmc811_GrSi_LGM50_5Ah_Battery"}
BLAST = """
import json, sys, time, numpy as np
from blast import models
name, time_s, soc, celsius, years = json.load(sys.stdin)
cell, start = getattr(models, name)(), time.perf_counter()
duty = {"Time_s": np.array(time_s), "SOC": np.array(soc)}
duty["Temperature_C"] = np.full(len(soc), celsius)
cell.simulate_battery_life(duty, threshold_time=years, is_conserve_energy_throughput=False)
print(json.dumps([time.perf_counter() - start, cell.outputs["q"][-1]]))
"""


def stepped(source, years):
    """The days and the SoH, with nothing skipped."""
    pack, rows = cw.load_pack(source), []
    while pack.time_s < years * 365 * 86400:
        pack.run(Repeat(30, as_duty(pack.descriptor.load)), 60, record_every_s=1e9)
        rows.append((pack.time_s / 86400, pack.soh))
    return np.array(rows).T


def against_stepping(source):
    found, (days, soh) = cw.life(source, 10.1, None), stepped(source, 10)
    error = np.interp(days, found.columns["days"], found.columns["soh"]) - soh
    yield Figure("loss", 100 * (1 - soh[-1]), EITHER)
    yield Figure("worst", 100 * np.abs(error).max())
    yield Figure("days", found.summary["simulated_days"])


def in_blast(python, chemistry, duty, years, row_s=600):
    high, low, hours, times, celsius = duty
    time_s = np.arange(0, 86400 + 1, float(row_s))
    soc = np.interp(time_s % (86400 / times) / 3600, [0, hours, 2 * hours], [high, low, high])
    asked = json.dumps([MODELS[chemistry], time_s.tolist(), soc.tolist(), float(celsius), years])
    done = subprocess.run(
        [python, "-c", BLAST], input=asked, capture_output=True, text=True, check=True
    )
    return json.loads(done.stdout)


def in_cellwarden(chemistry, duty, years):
    """As in BLAST-Lite, the cell keeps the stated temperature and SoCs."""
    high, low, hours, times, celsius = duty
    cell = {"chemistry": chemistry, "thermal": None, "self_discharge_per_month": None}
    rate, load = (high - low) / hours, [f"Rest for {24 / times - 2 * hours or 24} h"]
    if rate:
        load += [f"Discharge at {rate}C until {low} SoC", f"Charge at {rate}C until {high} SoC"]
    pack = {"cell": cell, "ambient_c": celsius, "initial": {"soc": high}, "protection": False}
    return cw.life(pack, years, None, load).summary["soh"]


def race(python):
    cw.life("home-lfp", 0.1)
    ours_s, theirs_s = np.inf, dict.fromkeys((3600, 600, 60), np.inf)
    for _ in range(3):
        start = time.perf_counter()
        cw.life("home-lfp", 10, None)
        ours_s = min(ours_s, time.perf_counter() - start)
        for row_s, best_s in theirs_s.items():
            theirs_s[row_s] = min(
                best_s, in_blast(python, "lfp", (1.0, 0.2, 8, 1, 20), 10, row_s)[0]
            )
    print(f"ten years of home-lfp: {ours_s:.2f} s")
    for row_s, best_s in theirs_s.items():
        print(
            f"  BLAST-Lite's one cell, a row every {row_s} s: {best_s:.2f} s; {ours_s / best_s:.2f}"
        )


def duties():
    if python := os.environ.get("BLAST_PYTHON"):
        race(python)
    for chemistry in MODELS:
        for name, duty in DUTIES.items():
            loss = 1 - in_cellwarden(chemistry, duty, 5)
            yield Figure(f"{name}.{chemistry}", 100 * loss, EITHER)
            if python:
                print(f"  BLAST-Lite: {100 - 100 * in_blast(python, chemistry, duty, 5)[1]:.1f}")


if __name__ == "__main__":
    parts = {name: functools.partial(against_stepping, each) for name, each in PACKS.items()}
    main(parts | {"duties": duties}, quick=["home", "duties"])
