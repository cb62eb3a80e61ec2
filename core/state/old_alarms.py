"""Reads alarms that were saved as one record for each rule, at version 1, into today's parts."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from cellwarden.core.bms.alarms import RETRY_S, STANDS
from cellwarden.core.bms.trickle import Trickle

Fields = dict[str, NDArray[Any]]
DESCRIBED = ("time_s", "group", "probe", "value", "limit")


def split_alarm(name: str, old: Fields, places: int, has_trickle: bool) -> dict[str, Fields]:
    """The fields of each new part. The alarm goes to the group that it blamed."""
    old = {"probe": 0 * old["group"], **old}  # which the first release lacked
    active, timer_s = old["active"] != 0, old["timer_s"]
    blamed = np.where((old["probe"] == 0) & (old["group"] < places), old["group"], 0)
    is_here = active & (np.arange(places) == blamed)
    is_timing = ~active & (timer_s > 0)
    waits = active & ("overcurrent" in name and name.endswith(".trip"))
    parts = {
        name: {
            "standing": 1 * active,
            "timing": 1 * (active | is_timing),
            "wait_s": waits * np.maximum(RETRY_S - timer_s, 0.0),
        },
        f"{name}.timers": {"beyond_s": np.where(is_here, STANDS, is_timing * timer_s)},
        f"{name}.records": {"number": 1 * is_here}
        | {key: np.where(is_here, old[key], 0) for key in DESCRIBED},
    }
    if has_trickle:
        parts[f"{name}.trickle"] = {k: old[k] for k in attrs.fields_dict(Trickle) if k in old}
    return parts
