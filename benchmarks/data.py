"""Where the public measurements are, and which of them may be fitted and which scored."""

import os
from pathlib import Path

import numpy as np

DATA = Path(os.environ.get("CELLWARDEN_DATA", Path(__file__).parents[2] / "shared" / "data"))
FITTED = ("c20_ocv", "hppc_full", "cycle1", "cycle2")
SCORED = ("us06", "hwfet", "udds", "cycle3")


def files(folder, *patterns):
    found = sorted(file for each in patterns for file in (DATA / folder).glob(f"{each}.csv.gz"))
    if not found:
        raise SystemExit(f"no {folder} logs under {DATA}: set CELLWARDEN_DATA")
    return found


def panasonic(kinds):
    return files("panasonic-18650pf", *(f"*degC_{kind}" for kind in kinds))


def rms(errors):
    return float(np.sqrt(np.nanmean(np.square(errors))))
