"""How things stand, as plain data: for the page, for CAN and for the closing summary."""

import math
from typing import Any

import numpy as np

from cellwarden.core.run.summary import finite_or_none
from cellwarden.lab.store.records import Alarm, Sample
from cellwarden.plugins import Floats

from .judge import Judge

READINGS = ("time_s", "current_a", "voltage_v", "ambient_c")
ESTIMATES = (
    *("soc", "soc_sigma", "soh", "remaining_time_s", "remaining_energy_wh", "usable_energy_wh"),
    *("allowed_discharge_a", "allowed_charge_a", "allowed_discharge_w", "allowed_charge_w"),
)
NOTABLE = 0.003  # of the median voltage
ODD_SPREADS = 6.0  # median absolute deviations, which is four sigma


def _listed(values: Floats) -> list[float | None]:
    return [each if math.isfinite(each) else None for each in values.tolist()]


def _standing_out(volts: Floats) -> tuple[int | None, list[int]]:
    """The lowest group, if it is notably low; and those far from the rest. Both count from 1."""
    if np.isfinite(volts).sum() < 2:
        return None, []
    median_v = np.nanmedian(volts)
    offsets_v, notable_v = volts - median_v, NOTABLE * abs(median_v)
    lowest = int(np.nanargmin(volts))
    odd_v = max(3 * notable_v, ODD_SPREADS * np.nanmedian(np.abs(offsets_v)))
    odd = np.flatnonzero(np.abs(offsets_v) > odd_v) + 1
    return lowest + 1 if -offsets_v[lowest] > notable_v else None, odd.tolist()


def of_groups(volts: Floats) -> dict[str, Any]:
    lowest, odd = _standing_out(volts)
    return {"group_voltage_v": _listed(volts), "lowest_group": lowest, "odd_groups": odd}


def of_readings(sample: Sample) -> dict[str, Any]:
    probes_c = sample.probes_c
    return {
        **{name: finite_or_none(getattr(sample, name)) for name in READINGS},
        **of_groups(sample.group_voltage_v),
        "temperatures_c": [] if np.isnan(probes_c).all() else _listed(probes_c),
    }


def of_bms(judge: Judge | None) -> dict[str, Any]:
    if judge is None:
        unknown = ("chemistry", "layout", "estimator", "can_charge", "can_discharge", *ESTIMATES)
        return {**dict.fromkeys(unknown), "group_soc": []}
    bms, judged = judge.bms, judge.last is not None
    return {
        "chemistry": judge.pack.cell.chemistry,
        "layout": str(judge.pack.layout),
        "estimator": next(iter(bms.estimators)),
        **{name: finite_or_none(getattr(bms, name)) if judged else None for name in ESTIMATES},
        "can_charge": bms.can_charge if judged else None,
        "can_discharge": bms.can_discharge if judged else None,
        "group_soc": _listed(bms.group_soc) if judged else [],
    }


def of_alarm(alarm: Alarm) -> dict[str, Any]:
    return {**alarm.fault.to_data(), "trip": alarm.trip, "cleared_s": alarm.cleared_s}
