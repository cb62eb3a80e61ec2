"""Fits measured cells with no flag but the chemistry, and scores them on logs left out."""

import time

import attrs
import numpy as np
from data import FITTED, SCORED, files, panasonic

import cellwarden as cw


def fitted(paths, chemistry):
    start = time.perf_counter()
    found = cw.fit(paths, chemistry)
    seconds, own_mv = time.perf_counter() - start, 1000 * found.summary["voltage_rmse_v"]
    print(f"  {len(paths)} logs in {seconds:.1f} s: {found.cell.capacity_ah} Ah, {own_mv:.1f} mV")
    return found.cell


def score(cell, paths, label, series=1):
    errors_mv = {}
    for path in paths:
        log = cw.read_log(path)
        log = attrs.evolve(log, voltage_v=log.voltage_v / series)
        errors_mv[log.name] = 1000 * cw.load_pack(cell).run(log).summary["voltage_rmse_v"]
    worst = max(errors_mv, key=errors_mv.get)
    mean_mv = np.mean(list(errors_mv.values()))
    print(f"  held out, {label}: mean {mean_mv:.1f} mV, worst {errors_mv[worst]:.1f} ({worst})")


def main():
    print("Panasonic 18650PF")
    cell, scored = fitted(panasonic(FITTED), "li-ion"), panasonic(SCORED)
    score(cell, [path for path in scored if path.name.startswith("25degC")], "25 C")
    score(cell, scored, "all temperatures")

    print("A123 LFP")
    profiles = ["25degC_dyn_s1*", "45degC_dyn_s1*", "n5degC_dyn_s1*"]
    cell = fitted(files("a123-lfp", "25degC_ocv_s1*", "25degC_ocv_s3*", *profiles), "lfp")
    score(cell, files("a123-lfp", "5degC_dyn_s1*"), "the profile at 5 C")

    print("Nissan Leaf")
    cell = fitted(files("nissan-leaf-2013", "cell_10degC*", "cell_40degC*"), "li-ion")
    score(cell, files("nissan-leaf-2013", "cell_25degC*"), "the pulse test at 25 C")
    cell = fitted(files("nissan-leaf-2013", "pack6s_0p3c*", "pack6s_2c*"), "li-ion")
    score(cell, files("nissan-leaf-2013", "pack6s_1c*"), "the 6s pack at 1C, for a group", series=6)


if __name__ == "__main__":
    main()
