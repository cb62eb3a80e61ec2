"""Runs the estimators side by side, and gives each its first guess."""

import math

from attrs import define, frozen

from cellwarden.plugins import Estimate, Group, Rows, String, Table, look_up, soc_at
from cellwarden.plugins.engine.intrinsics import add, greater, lesser
from cellwarden.plugins.engine.memory import Call

from .survey import pack_soc


@define
class Verdict:
    """One estimator's view of the whole pack."""

    soc: float = math.nan
    soc_sigma: float = math.nan
    settled: bool = False  # every group has had its first guess and its first update


@frozen(kw_only=True)
class Slot:
    estimates: Rows[Estimate]
    verdict: Verdict
    initial_soc_sigma: float
    each_group: Call
    whole_string: Call


@frozen(kw_only=True)
class Estimation:
    slots: tuple[Slot, ...]
    ocv_v: Table
    r0_ohm: Table


def _guess(estimation: Estimation, slot: Slot, groups: Rows[Group], dt_s: float) -> None:
    """From the first good voltage, for the start of the interval that it ends."""
    for s in range(len(groups)):
        estimate, group = slot.estimates[s], groups[s]
        if group.valid and not estimate.guessed:
            r0_ohm = look_up(estimation.r0_ohm, 0.5, group.temperature_c, group.current_a)
            ocv_v = group.voltage_v + r0_ohm * group.current_a
            counted = group.current_a * dt_s / (3600 * estimate.capacity_ah)
            estimate.soc = soc_at(estimation.ocv_v, ocv_v, group.temperature_c) + counted
            estimate.soc_sigma = slot.initial_soc_sigma
            estimate.guessed = True


def _settle(slot: Slot) -> None:
    slot.verdict.settled = True
    for estimate in slot.estimates:
        estimate.fresh = not estimate.guessed
        if estimate.fresh:
            estimate.soc = estimate.soc_sigma = math.nan
            slot.verdict.settled = False


def _sum_up(slot: Slot) -> None:
    give_ah = take_ah = math.inf
    total, sigma, sigmas = 0.0, 0.0, 0.0
    for estimate in slot.estimates:
        give_ah = lesser(give_ah, estimate.soc * estimate.capacity_ah)
        take_ah = lesser(take_ah, (1 - estimate.soc) * estimate.capacity_ah)
        sigma = greater(sigma, estimate.soc_sigma)
        total, sigmas = add(total, estimate.soc), add(sigmas, estimate.soc_sigma)
    slot.verdict.soc = math.nan if math.isnan(total) else pack_soc(give_ah, take_ah)
    slot.verdict.soc_sigma = math.nan if math.isnan(sigmas) else sigma


def estimate(estimation: Estimation, string: String, dt_s: float, update: bool) -> None:
    """Without `update`, only the first guesses are made."""
    groups = string.groups
    for slot in estimation.slots:
        if not slot.verdict.settled:
            _guess(estimation, slot, groups, dt_s)
        if update:
            slot.each_group(dt_s)
            slot.whole_string(dt_s)
            if not slot.verdict.settled:
                _settle(slot)
        _sum_up(slot)
    driver = estimation.slots[0]
    estimates, string.status.soc = driver.estimates, driver.verdict.soc
    for s in range(len(groups)):
        groups[s].soc, groups[s].capacity_ah = estimates[s].soc, estimates[s].capacity_ah
