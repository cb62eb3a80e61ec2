"""Fits measured cells with no flag but the chemistry, and scores them on logs left out."""

import time

import attrs
import numpy as np
from data import FITTED, M50_FITTED, SCORED, files, panasonic, part
from figures import Figure, main

import cellwarden as cw

SHEET = [*((rate, 25) for rate in (0.05, 0.2, 0.5, 1, 2)), (0.5, 10), (0.5, 0), (0.5, -10)]
POINTS = 30


def fitted(inputs, chemistry=None):
    start = time.perf_counter()
    found = cw.fit(inputs, chemistry)
    print(f"{len(found.logs)} logs fitted in {time.perf_counter() - start:.1f} s")
    return found.cell


def errors_mv(cell, log, series=1):
    """From full. A charge starts where its voltage says, and is scored until it tapers."""
    soc, log = 1.0, attrs.evolve(log, voltage_v=log.voltage_v / series)
    if log.current_a.max() < 0.01:
        grid = np.linspace(0, 1, 501)
        soc = float(np.interp(log.voltage_v[0], cell.ocv_v(grid), grid))
        log = part(log, 0, np.argmax(log.voltage_v > log.voltage_v.max() - 0.005))
    pack = cw.load_pack({"cell": cell, "initial": {"soc": soc}})
    return 1000 * pack.run(log).summary["voltage_rmse_v"]


def score(cell, paths, name, series=1):
    errors = [errors_mv(cell, cw.read_log(path), series) for path in paths]
    yield Figure(f"{name}.mean", np.mean(errors))
    if len(errors) > 1:
        yield Figure(f"{name}.worst", max(errors))


def peak_error_k(cell, log):
    pack = cw.load_pack({"cell": cell, "initial": {"temperature_c": log.temperature_c[0]}})
    peak_c = pack.run(attrs.evolve(log, temperature_c=None)).summary["max_temperature_c"]
    return peak_c - log.temperature_c.max()


def digitised(log, **keys):
    """The first discharge of a log, as a plot digitiser would save it."""
    out_ah = np.cumsum(log.current_a * np.diff(log.time_s, prepend=log.time_s[0])) / 3600
    rows = np.flatnonzero(log.current_a[: np.argmax(out_ah) + 1] > log.current_a.max() / 2)
    x = np.linspace(0, out_ah[rows[-1]], POINTS)
    points = np.c_[x, np.interp(x, out_ah[rows], log.voltage_v[rows])].tolist()
    return {"current_a": float(np.median(log.current_a[rows])), "points": points, **keys}


def simulated_curves(cell):
    for rate, ambient_c in SHEET:
        pack = cw.load_pack({"cell": cell, "ambient_c": ambient_c, "protection": False})
        result = pack.run(f"Discharge at {2.9 * rate} A until 2.5 V", dt_s=2 / rate)
        yield digitised(result, temperature_c=ambient_c)


def panasonic_cell():
    cell, scored = fitted(panasonic(FITTED), "li-ion"), panasonic(SCORED)
    yield from score(cell, [path for path in scored if path.name.startswith("25degC")], "warm")
    yield from score(cell, scored, "all")
    # From `nmc`, since the built-in `li-ion` is this very cell.
    sheet = {"chemistry": "nmc", "capacity_ah": 2.9, "mass_kg": 0.0465, "size_mm": [18.5, 65]}
    yield from score(fitted(sheet | {"curves": list(simulated_curves(cell))}), scored, "curves")


def m50():
    cell = fitted(files("lg-m50", *M50_FITTED), "li-ion")
    yield from score(cell, files("lg-m50", "*C_1c"), "1c")


def a123():
    cell = fitted(files("lfp-a123-26650", "*slow*", "*dynamic", "*pulse_heating"), "lfp")
    yield from score(cell, files("lfp-a123-26650", "*udds"), "udds")
    yield from score(cell, files("lfp-a123-26650", "*_charge_?c"), "charges")
    profiles = ["25degC_dyn_s1*", "45degC_dyn_s1*", "n5degC_dyn_s1*"]
    cell = fitted(files("a123-lfp", "25degC_ocv_s1*", "25degC_ocv_s3*", *profiles), "lfp")
    yield from score(cell, files("a123-lfp", "5degC_dyn_s1*"), "cold")


def samsung():
    logs = files("samsung-30q", "s001_c10", "s001_1c", "s001_3c")
    scored = files("samsung-30q", "s001_2c", "s001_4c")
    yield from score(cell := fitted(logs, "li-ion"), scored, "logs")
    for rate, path in zip(("2c", "4c"), scored, strict=True):
        yield Figure(f"peak.{rate}", peak_error_k(cell, cw.read_log(path)))
    sheet = {"chemistry": "li-ion", "capacity_ah": 3, "mass_kg": 0.046, "size_mm": [18.3, 65]}
    curves = [digitised(cw.read_log(path), temperature_c=23) for path in logs]
    yield from score(fitted(sheet | {"curves": curves}), scored, "curves")


def leaf():
    cell = fitted(files("nissan-leaf-2013", "cell_10degC*", "cell_40degC*"), "li-ion")
    yield from score(cell, files("nissan-leaf-2013", "cell_25degC*"), "cell")
    cell = fitted(files("nissan-leaf-2013", "pack6s_0p3c*", "pack6s_2c*"), "li-ion")
    yield from score(cell, files("nissan-leaf-2013", "pack6s_1c*"), "pack", series=6)


if __name__ == "__main__":
    main({"panasonic": panasonic_cell, "m50": m50, "a123": a123, "samsung": samsung, "leaf": leaf})
