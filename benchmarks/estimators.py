"""Scores the model-based estimators, with their defaults, on measured logs that no fit has seen."""

import functools
import sys
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
from data import DATA, FITTED, SCORED, files, panasonic, part, read, rms
from figures import EITHER, HIGHER, Figure, main
from scoring import hard_starts, kind_start, replay

import cellwarden as cw

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from promises import HOME_CELL, month_at_home

PLATEAU_AH = 1.2
NASA_CELLS = ("b0005", "b0006", "b0007", "b0018")


def discharge_of(log):
    """From the row before the first discharge to the last."""
    begins, ends = np.flatnonzero(log.current_a > 0.1)[[0, -1]]
    log = part(log, begins - 1, ends + 1)
    return attrs.evolve(log, ah=None)


def plateau(name):
    """It starts part full, so its authors' reference SoC stands in for a counter."""
    reference = pd.read_csv(DATA / f"lfp-plateau/25degC_{name}.csv.gz").reference_soc.to_numpy()
    log = read(f"lfp-plateau/25degC_{name}")
    return log, attrs.evolve(log, ah=(1 - reference) * PLATEAU_AH)


@functools.cache
def plateau_cell(name):
    return cw.fit([DATA / "lfp-plateau/ocv.csv", plateau(name)[0]], "lfp").cell


@functools.cache
def a123_cell():
    return cw.fit(files("lfp-a123-26650", "*slow*", "*dynamic", "*pulse_heating"), "lfp").cell


def hard(name, cell, logs, capacity_ah=None):
    for kind in ("ekf", "ocv", "coulomb"):
        errors, within, sigmas = [], [], []
        for log in logs:
            trials = hard_starts(log, capacity_ah or cell.capacity_ah)
            runs = [replay({"cell": cell}, {"kind": kind}, each) for each in trials]
            errors.append(100 * np.mean([rms(error) for error, _ in runs]))
            within += [np.abs(error) < 2 * sigma for error, sigma in runs]
            sigmas += [sigma for _, sigma in runs]
        yield Figure(f"{name}.{kind}", np.mean(errors))
        if kind == "ekf":
            if len(logs) > 1:
                yield Figure(f"{name}.worst", max(errors))
            yield Figure(f"{name}.within", 100 * np.concatenate(within).mean(), HIGHER)
            yield Figure(f"{name}.sigma", 100 * np.median(np.concatenate(sigmas)), EITHER)


def easy(cell, logs):
    estimator = {"kind": "ekf", "initial_soc_sigma": 0.001, "offset_sigma_a": 0}
    trials = (kind_start(log, cell.capacity_ah) for log in logs)
    errors = [100 * rms(replay({"cell": cell}, estimator, trial)[0]) for trial in trials]
    return Figure("easy.ekf", np.mean(errors)), Figure("easy.worst", max(errors))


def lithium_ion():
    drives = [cw.read_log(path) for path in panasonic(SCORED)]
    yield from hard("fitted", cell := cw.fit(panasonic(FITTED), "li-ion").cell, drives)
    yield from easy(cell, drives)
    yield from hard("built_in", cw.load_cell("li-ion"), drives)
    yield from hard("borrowed", cw.load_cell({"chemistry": "nmc", "capacity_ah": 2.997}), drives)


def lfp():
    steady, flat = "with_constant_current", "flat_zone"
    yield from hard("steady", plateau_cell(flat), [plateau(steady)[1]], PLATEAU_AH)
    yield from hard("flat", plateau_cell(steady), [plateau(flat)[1]], PLATEAU_AH)
    yield from hard("udds", a123_cell(), [read("lfp-a123-26650/25degC_udds")])
    yield from hard("cold", cw.load_cell("lfp"), [read("a123-lfp/5degC_dyn_s1_profile")])


def aqueous():
    def lead(amps):
        log = read(f"leadacid-bboxx-17ah/discharge_{amps}A")
        return attrs.evolve(log, voltage_v=log.voltage_v / 6)

    cell = cw.fit([lead("3.0"), lead("2.0")], "lead-acid").cell
    yield from hard("lead", cell, [lead("2.5"), lead("1.5")])

    names = ("fujitsu_aa_cellA", "fujitsu_aa_cellB", "eneloop_aa_used_cellB")
    first, *others = (read(f"nimh-dataexplorer/{name}") for name in names)
    rests = np.flatnonzero(first.current_a > 0.1)[[0, -1]] + [-600, 3000]
    cell = cw.fit([part(first, *rests)], "nimh").cell
    yield from hard("nimh", cell, list(map(discharge_of, others)))


def nasa_life(name):
    """The cell fitted to its first discharge, all its discharges, and their measured capacities."""
    table = pd.read_csv(DATA / f"nasa-pcoe-ageing/24degC_{name}_discharges.csv.gz")
    table.loc[table.cycle.diff() != 0, "current_a"] = 0.0  # the charges between are not logged

    def trace(rows):
        return cw.Trace(
            rows.time_s, rows.current_a, voltage_v=rows.voltage_v, temperature_c=rows.temperature_c
        )

    first = table[table.cycle == table.cycle.min()]
    cell = cw.fit([trace(first)], "li-ion", capacity_ah=first.ah.max()).cell
    ends = np.flatnonzero(table.cycle.diff(-1) != 0)
    return cell, trace(table), ends, table.groupby("cycle").ah.max().to_numpy()


def capacity():
    for name in NASA_CELLS:
        cell, log, ends, measured_ah = nasa_life(name)
        bms = cw.load_bms({"cell": cell, "estimators": ["ekf"], "protection": False})
        estimated_ah = bms.replay(log, record="group_capacity_ah").group_capacity_ah[ends, 0]
        errors = 100 * np.abs(estimated_ah / measured_ah - 1)[1:]
        yield from (Figure(f"rms.{name}", rms(errors)), Figure(f"worst.{name}", errors.max()))


def month():
    cells = {"generic": cw.load_cell("lfp"), "a123": a123_cell()}
    cells |= {"flat": plateau_cell("flat_zone"), "steady": plateau_cell("with_constant_current")}
    draws = {name: [month_at_home(seed, cell) for seed in range(6)] for name, cell in cells.items()}
    resistive = cw.load_cell(HOME_CELL | {"dc_resistance_ohm": 0.0015})
    draws["resistive"] = [month_at_home(seed, resistive) for seed in range(24)]
    for name, own in draws.items():
        error, _, health, _ = 100 * np.transpose(own)
        yield from (Figure(f"{name}.least", error.min()), Figure(f"{name}.most", error.max()))
        yield Figure(f"{name}.met", np.sum(error <= 5), HIGHER)
        yield Figure(f"{name}.soh", health.max())
    _, within, _, jump = 100 * np.concatenate(list(draws.values())).T
    yield from (Figure("within", within.min(), HIGHER), Figure("jump", jump.max()))


if __name__ == "__main__":
    main({"li": lithium_ion, "lfp": lfp, "aqueous": aqueous, "capacity": capacity, "month": month})
