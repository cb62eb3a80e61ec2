"""Scores `identify`, on simulations of Soylu's bench and on measured logs.

The measured logs leave out those that `calibrate.py` fits the built-in cells to. Only the built-in
chemistries are candidates, whatever else is installed.
"""

import functools
from collections import Counter

import numpy as np
from data import SCORED, files, part
from figures import EITHER, HIGHER, Figure, main

import cellwarden as cw
from cellwarden.lab.identification import identify
from cellwarden.plugins.registry import registry

WINDOW_S, BENCH_WINDOWS, MEASURED_WINDOWS = 400, 4, 12
BENCH = {"lead-acid": 4.8, "li-ion": 3.0, "lipo": 2.75, "nicd": 3.0, "nimh": 2.7}  # cut-offs
FAMILY = {"lead-acid": "lead", "nicd": "nickel", "nimh": "nickel", "lfp": "LFP", "lto": "LTO"}
FAMILY["nickel"] = "nickel"
FAMILY |= dict.fromkeys(["li-ion", "nmc", "lipo", "lipo-hv"], "3.7 V lithium")
# Folder, chemistry, series count and logs.
MEASURED = [
    ("leadacid-bboxx-17ah", "lead-acid", 6, ["discharge_?.5A", "*_first", "unit2*"]),
    ("nimh-dataexplorer", "nimh", 1, ["eneloop*", "fujitsu_aa_cellB"]),
    ("nicd-dataexplorer", "nicd", 4, ["pack_4s_discharge1"]),
    ("panasonic-18650pf", "li-ion", 1, [f"*degC_{kind}" for kind in SCORED]),
    ("nasa-pcoe-ageing", "li-ion", 1, ["*_discharges"]),
    ("calce-cs2-ageing", "li-ion", 1, ["cs2*"]),
    ("nissan-leaf-2013", "li-ion", 6, ["pack6s*"]),
    ("lipo-dataexplorer", "lipo", 4, ["*_discharge", "kokam*"]),
    ("lipo-turnigy-graphene-5ah", "lipo", 1, ["la92_40degC"]),
    ("a123-lfp", "lfp", 1, ["5degC_dyn_s1*", "*5degC_ocv_s1*"]),
    ("lto-30ah-waterloo", "lto", 1, ["discharge_rates", "dynamic"]),
]
FITTED = {"25degC_ocv_s1_discharge.csv.gz"}


def bench_run(chemistry, load_ohm, random):
    """A unit with its own capacity, resistance and leads, read by imperfect sensors."""
    nominal = cw.load_pack(f"bench-{chemistry}").descriptor
    pack = {
        "cell": nominal.cell,
        "layout": {"series": nominal.layout.series},
        "spread": {"seed": int(random.integers(2**31)), "capacity": 0.05, "resistance": 0.15},
        "wiring": {"pack_ohm": random.uniform(0, 0.02)},
        "protection": False,
    }
    run = cw.load_pack(pack).run(f"Discharge at {load_ohm} Ohm until {BENCH[chemistry]} V")

    def sensed(truth, gain, noise):
        return truth * random.normal(1, gain) + random.normal(0, noise, len(truth))

    voltage_v = np.round(sensed(run.voltage_v, 0.001, 0.002), 3)
    return cw.Trace(run.time_s, sensed(run.current_a, 0.005, 0.002), voltage_v=voltage_v)


def bench(method):
    random, packs = np.random.default_rng(2016), [f"bench-{name}" for name in BENCH]
    answers = {}
    for chemistry in BENCH:
        for load_ohm in (3, 5, 10):
            log = bench_run(chemistry, load_ohm, random)
            first = part(log, 0, WINDOW_S + 1)
            cases = [("first_open", first, ()), ("first", first, packs)]
            for place in range(BENCH_WINDOWS):
                start = int((place + random.random()) / BENCH_WINDOWS * (len(log) - WINDOW_S - 1))
                cases.append(("any", part(log, start, start + WINDOW_S + 1), packs))
            end = random.integers(WINDOW_S + 1, len(log))
            cases.append(("any_open", part(log, end - WINDOW_S - 1, end), ()))
            cases.append(("so_far", part(log, 0, end), packs))
            for name, window, among in cases:
                if method == "network" and not among:
                    continue  # it would ask among the five all the same
                found = identify(window, among=among, method=method)
                answers.setdefault(name, []).append((chemistry, found))
    for name, pairs in answers.items():
        yield right(name, Counter((truth, found.chemistry) for truth, found in pairs), str)
    if method == "evidence":
        yield from calibration([pair for pairs in answers.values() for pair in pairs])


def discharge_windows(logs, count):
    """Windows spread evenly over the time for which the logs discharge."""
    starts = []
    for log in logs:
        time_s, current_a = log.time_s, log.current_a
        loaded = current_a > 0.03 * np.percentile(current_a[current_a > 0], 90)
        rows = np.flatnonzero(loaded)
        loaded_s, place = time_s[rows], 0
        # Each begins and ends under load, and discharges for most of its rows.
        while (ahead := np.searchsorted(loaded_s, loaded_s[place] + WINDOW_S)) < len(rows):
            start, end = rows[place], rows[ahead] + 1
            busy = loaded[start:end].mean() > 0.5 and current_a[start:end].mean() > 0
            if busy and time_s[end - 1] - time_s[start] < 1.5 * WINDOW_S:
                starts.append((log, start, end))
            place = ahead
    places = ((np.arange(count) + 0.5) / count * len(starts)).astype(int)
    return [part(*starts[place]) for place in np.unique(places)]


def measured(data_sets, windows):
    total, pairs = Counter(), []
    for folder, chemistry, series, patterns in data_sets:
        paths = [path for path in files(folder, *patterns) if path.name not in FITTED]
        counts = Counter()
        for window in discharge_windows([cw.read_log(path) for path in paths], windows):
            try:
                pairs.append((chemistry, identify(window, series)))
                found = pairs[-1][1].chemistry
            except cw.CellwardenError:
                found = "refused"
            counts[chemistry, found] += 1
        yield right(folder, counts, FAMILY.get)
        total += counts
    if data_sets is MEASURED:
        yield right("all", total, FAMILY.get)
        yield from calibration(pairs)


def calibration(pairs):
    """How often the likeliest chemistry is right, by the probability that it was given."""
    best = [(truth, found.candidates[0]) for truth, found in pairs]
    said = np.array([100 * each.probability for _, each in best])
    is_right = np.array([each.chemistry.replace("nmc", "li-ion") == truth for truth, each in best])
    for low, high in ((0, 50), (50, 75), (75, 90), (90, 101)):
        rows = (low <= said) & (said < high)
        yield Figure(f"from{low}.said", said[rows].mean(), EITHER)
        yield Figure(f"from{low}.right", 100 * is_right[rows].mean(), EITHER)
        yield Figure(f"from{low}.count", rows.sum(), EITHER)


def right(name, counts, kind):
    wrong = {pair: count for pair, count in counts.items() if kind(pair[0]) != kind(pair[1])}
    misses = ", ".join(f"{count} {truth} as {found}" for (truth, found), count in wrong.items())
    print(f"{name}, of {counts.total()}: {misses or 'all right'}")
    return Figure(name, 100 * (1 - sum(wrong.values()) / counts.total()), HIGHER)


if __name__ == "__main__":
    for entry in [each for each in registry().entries if each.package]:
        cw.unregister(entry.plugin)
    parts = {
        "bench": functools.partial(bench, "evidence"),
        "network": functools.partial(bench, "network"),
        "measured": functools.partial(measured, MEASURED, MEASURED_WINDOWS),
        "sample": functools.partial(measured, MEASURED[:4], 4),
    }
    main(parts, quick=["sample"])
