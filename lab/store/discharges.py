"""Finds the discharges in a stream of samples, and tells which of them measure capacity."""

import math
from typing import Any

import numpy as np
from attrs import define

from .records import Sample

REVERSAL = 0.1  # of its depth, taken back for LEAST_S, ends a discharge; less is regeneration
LEAST_S = 60.0
LONGEST_GAP_S = 600.0
LOOSE = 0.4  # of the starting voltage: a lower reading is a loose lead, or garbled
SLIGHT = 0.1  # of the deepest discharge: a shallower one is not listed
DEEP = 0.5  # of the catalogue's capacity
NEAR_END = 0.08  # of the span of voltages


@define
class Discharge:
    start_s: float
    end_s: float
    charge_ah: float
    start_voltage_v: float
    lowest_voltage_v: float
    estimated_capacity_ah: float = math.nan

    @property
    def counts(self) -> bool:
        return self.end_s - self.start_s >= LEAST_S


def _weakest_v(sample: Sample) -> float:
    """The voltage if all groups stood as low as the lowest, since that one ends a discharge."""
    volts = sample.group_voltage_v
    return float(np.fmin.reduce(volts)) * len(volts) if len(volts) else sample.voltage_v


@define
class Follower:
    """`present` runs from where the battery last held the most, to where it has held the least."""

    present: Discharge | None = None
    out_ah: float = 0.0
    last: Sample | None = None

    def take(self, sample: Sample) -> Discharge | None:
        """Returns the discharge that this sample ends, if it ends one."""
        last, self.last, present = self.last, sample, self.present
        if last is None or present is None:
            return self._restart(sample)
        dt_s, moved_ah = sample.time_s - last.time_s, sample.ah - last.ah
        if math.isnan(moved_ah):
            moved_ah = 0.0 if sample.gap else sample.current_a * dt_s / 3600
        if sample.gap and dt_s > LONGEST_GAP_S and not moved_ah:
            return self._restart(sample)
        self.out_ah += moved_ah if math.isfinite(moved_ah) else 0.0
        lasting = sample.time_s - present.end_s >= LEAST_S
        if self.out_ah <= 0 or (lasting and self.out_ah <= (1 - REVERSAL) * present.charge_ah):
            # A counter may first move some rows after the current has pulled the voltage down.
            waiting = sample.current_a > 0 and not present.charge_ah
            return self._restart(sample, present.start_voltage_v if waiting else last.voltage_v)
        if self.out_ah > present.charge_ah:
            present.end_s, present.charge_ah = sample.time_s, self.out_ah
            present.estimated_capacity_ah = sample.estimated_capacity_ah
        voltage_v = _weakest_v(sample)
        if max(0.1, LOOSE * present.start_voltage_v) < voltage_v < present.lowest_voltage_v:
            present.lowest_voltage_v = voltage_v
        return None

    def _restart(self, sample: Sample, before_v: float = 0.0) -> Discharge | None:
        """A tester may log the fall in voltage a row before the current that causes it."""
        ended, self.out_ah, start_v = self.present, 0.0, max(sample.voltage_v, before_v)
        self.present = Discharge(sample.time_s, sample.time_s, 0.0, start_v, math.inf)
        return ended


def graded(discharges: list[dict[str, Any]], battery: dict[str, Any]) -> list[dict[str, Any]]:
    """Those worth listing, each marked `full` if it ran from the top of the range to its foot."""
    deepest_ah = max((each["charge_ah"] for each in discharges), default=0.0)
    listed = [each for each in discharges if each["charge_ah"] >= SLIGHT * deepest_ah]
    ends = [(each["start_voltage_v"], each["lowest_voltage_v"]) for each in listed]
    read = [pair for pair in ends if None not in pair]
    top_v = max((start_v for start_v, _ in read), default=0.0)
    foot_v = battery["cutoff_voltage_v"] or 0.0
    # With no cut-off, the lowest voltage seen stands in, once some discharge has gone deep.
    if not foot_v and deepest_ah >= DEEP * (battery["capacity_ah"] or 0):
        foot_v = min((lowest_v for _, lowest_v in read), default=0.0)
    near_v = NEAR_END * (top_v - foot_v)
    return [
        {
            **each,
            "full": None not in pair and pair[0] >= top_v - near_v and pair[1] <= foot_v + near_v,
        }
        for each, pair in zip(listed, ends, strict=True)
    ]
