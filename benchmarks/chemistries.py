"""Replays measured runs that no fit has seen against the built-in chemistries.

The part `picture` draws them for the manual, and needs matplotlib.
"""

import attrs
import numpy as np
import pandas as pd
from data import DATA, part, read, rms
from figures import ROOT, Figure, main

import cellwarden as cw


def given_ah(log):
    return np.max(np.cumsum(log.current_a[1:] * np.diff(log.time_s))) / 3600


def sized_by(log, chemistry):
    """The capacity at which the built-in cell, at this log's current, is as empty at its end."""
    amps, cell = np.median(log.current_a[log.current_a > 0.2]), cw.load_cell(chemistry)
    capacity_ah = given_ah(log)
    for _ in range(6):
        pack = cw.load_pack({"chemistry": chemistry, "capacity_ah": capacity_ah})
        cut_off_v = {"lead-acid": 1.75}.get(cell.chemistry, 1.0)
        summary = pack.run(f"Discharge at {amps} A until {cut_off_v} V").summary
        capacity_ah *= given_ah(log) / summary["charge_out_ah"]
    return capacity_ah


def cases():
    """Chemistry, what was run, the log, cells in series, and the rest of the descriptor."""
    yield "li-ion", "US06 at 10 C", read("panasonic-18650pf/10degC_us06"), 1, {}
    yield "nmc", "1C and a charge at 10 C", read("lg-m50/10degC_1c"), 1, {}
    yield "lfp", "profile at 5 C", read("a123-lfp/5degC_dyn_s1_profile"), 1, {}
    yield "lipo", "LA92 at 40 C", read("lipo-turnigy-graphene-5ah/la92_40degC"), 1, {}

    log = read("lto-30ah-waterloo/discharge_rates")
    flowing = np.abs(log.current_a - 15) < 1
    start = np.argmax(flowing) - 1
    log = part(log, start, start + np.argmin(flowing[start + 1 :]))
    yield "lto", "another maker's cell at 0.5C", log, 1, {"capacity_ah": given_ah(log) / 0.97}

    log = read("leadacid-bboxx-17ah/unit2_discharge_2.3A")
    yield "lead-acid", "another unit at 2.3 A", log, 6, {"capacity_ah": sized_by(log, "lead-acid")}

    log = read("nimh-dataexplorer/eneloop_aa_used_cellB")
    # Its charge voltages were read with the current off, so only the discharge and rests count.
    begins, ends = np.flatnonzero(log.current_a > 0.1)[[0, -1]]
    log = part(log, begins - 1, ends + 3000)
    yield "nimh", "another maker's cell at 0.5 A", log, 1, {"capacity_ah": sized_by(log, "nimh")}

    # The pack's size and its extra resistance come from its other cycle, which was fitted.
    log = read("nicd-dataexplorer/pack_4s_charge2")
    yield "nicd", "second charge", log, 4, {"capacity_ah": 1.037, "soc": 0.0, "group_ohm": 0.135}


def replayed():
    for chemistry, label, log, series, keys in cases():
        pack = {
            "initial": {"soc": keys.pop("soc", 1.0)},
            "wiring": {"group_ohm": keys.pop("group_ohm", 0.0)},
            "cell": {"chemistry": chemistry, **keys},
        }
        log = attrs.evolve(log, voltage_v=log.voltage_v / series)
        yield chemistry, label, log, cw.load_pack(pack).run(log)


def runs():
    for chemistry, _, log, result in replayed():
        error_v, cell = rms(result.voltage_v - log.voltage_v), cw.load_cell(chemistry)
        yield Figure(f"{chemistry}.mv", 1000 * error_v)
        yield Figure(f"{chemistry}.share", 100 * error_v / cell.nominal_voltage_v)


def ratings():
    table, errors = pd.read_csv(DATA / "leadacid-datasheet-tables/t105_rate_capacity.csv"), []
    for rating in table.itertuples():
        result = cw.load_pack("lead-acid").run(f"Discharge at {rating.current_a} A until 1.75 V")
        errors.append(result.summary["charge_out_ah"] / rating.capacity_ah - 1)
    yield Figure("worst", 100 * np.abs(errors).max())


def picture():
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(4, 2, figsize=(10, 9), layout="constrained")
    for axis, (chemistry, label, log, result) in zip(axes.flat, replayed(), strict=True):
        hours = result.time_s / 3600
        axis.plot(hours, log.voltage_v, color="0.55", linewidth=1.4, label="measured")
        axis.plot(hours, result.voltage_v, color="tab:blue", linewidth=0.6, label="simulated")
        axis.set(title=f"{chemistry}: {label}", xlabel="hours", ylabel="V a cell")
    axes.flat[0].legend()
    figure.savefig(ROOT / "docs" / "images" / "chemistries.png", dpi=90)
    return ()


if __name__ == "__main__":
    main({"runs": runs, "ratings": ratings, "picture": picture}, quick=["runs", "ratings"])
