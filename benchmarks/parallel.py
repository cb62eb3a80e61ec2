"""Scores the branch currents of two unlike cells in parallel, measured by Weng and others.

The cell is made from each one's own tables, measured alone. Nothing is fitted to the logs.
"""

import numpy as np
import pandas as pd
from data import DATA, rms
from figures import Figure, main

import cellwarden as cw

FOLDER = DATA / "parallel-2p-michigan"
CAPACITIES_AH = {"151805": 1.83, "152098": 1.93}
WIRINGS = {
    "two strings": ({"strings": 2}, [{"string": 1}, {"string": 2}]),
    "one group": ({"parallel": 2}, [{"group": 1, "cell": 1}, {"group": 1, "cell": 2}]),
}


def pair(wiring, rest_v):
    """A pack has one cell's tables. So those are the two's mean, and each has its own factor."""
    tables = [pd.read_csv(FOLDER / f"cell_{name}.csv") for name in CAPACITIES_AH]
    soc = tables[0].soc.to_numpy()
    ocv_v = np.mean([np.interp(soc, each.soc, each.ocv_v) for each in tables], axis=0)
    logs = np.log([np.interp(soc, each.soc, each.resistance_ohm) for each in tables])
    factors = np.exp(logs.mean(axis=1) - logs.mean())
    layout, places = WIRINGS[wiring]
    return cw.load_pack(
        {
            "cell": {
                "capacity_ah": 1.88,
                "ocv_v": {"soc": soc.tolist(), "values": ocv_v.tolist()},
                "r0_ohm": {"soc": soc.tolist(), "values": np.exp(logs.mean(axis=0)).tolist()},
            },
            "layout": layout,
            "initial": {"soc": float(np.interp(rest_v, ocv_v, soc))},
            "overrides": [
                {**place, "capacity_ah": capacity_ah, "resistance_factor": factor}
                for place, capacity_ah, factor in zip(
                    places, CAPACITIES_AH.values(), factors, strict=True
                )
            ],
        }
    )


def error_a(name, wiring):
    """The RMS error in the first cell's current, given the total."""
    log = pd.read_csv(FOLDER / f"{name}.csv.gz").drop_duplicates("time_s")
    trace = cw.Trace(log.time_s, log.current_a)
    result = pair(wiring, log.voltage_v[0]).run(trace, record="cell_current_a")
    return rms(result.cell_current_a.reshape(-1, 2)[:, 0] - log.cell1_current_a)


def pair_errors():
    for name in ("c_over_4", "c_over_10"):
        yield Figure(name, 1000 * max(error_a(name, wiring) for wiring in WIRINGS))


if __name__ == "__main__":
    main({"pair": pair_errors})
