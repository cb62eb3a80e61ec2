"""Runs the estimators side by side, and gives each its first guess."""

import math

from attrs import define, frozen

from cellwarden.core import kernels
from cellwarden.core.descriptor.sections import Descriptor
from cellwarden.core.readings import pack_soc
from cellwarden.engine.intrinsics import add, greater, lesser
from cellwarden.engine.memory import Call
from cellwarden.plugins import (
    Battery,
    BmsKernel,
    Estimate,
    Estimator,
    Rows,
    String,
    Table,
    look_up,
    single,
    soc_at,
)
from cellwarden.plugins.errors import under


@define
class Verdict:
    """One estimator's view of the whole pack."""

    soc: float = math.nan
    soc_sigma: float = math.nan
    doubts: int = 0
    guessed: bool = False
    updated: bool = False
    span_ah: float = 0.0  # from empty to full


@frozen(kw_only=True)
class Slot:
    estimates: Rows[Estimate]
    verdict: Verdict
    initial_soc_sigma: float
    guesses: bool  # or else it was told its first SoC
    each_group: Call
    whole_string: Call


@frozen(kw_only=True)
class Estimation:
    slots: tuple[Slot, ...]
    ocv_v: Table
    r0_ohm: Table


def _guess(estimation: Estimation, slot: Slot, string: String, dt_s: float) -> None:
    """From the first voltages, for the start of the interval that they end."""
    for s in range(len(string.groups)):
        estimate, group = slot.estimates[s], string.groups[s]
        voltage_v = string.status.mean_voltage_v if math.isnan(group.voltage_v) else group.voltage_v
        r0_ohm = look_up(estimation.r0_ohm, 0.5, group.temperature_c, group.current_a)
        soc = soc_at(estimation.ocv_v, voltage_v + r0_ohm * group.current_a, group.temperature_c)
        estimate.soc = soc + group.current_a * dt_s / (3600 * estimate.capacity_ah)
        estimate.soc_sigma = slot.initial_soc_sigma
    slot.verdict.guessed = True


def guess_again(estimation: Estimation) -> None:
    """Have each estimator that began from a reading begin from the next."""
    for slot in estimation.slots:
        if slot.guesses:
            slot.verdict.guessed = slot.verdict.updated = False
            for estimate in slot.estimates:
                estimate.fresh = True


def _sum_up(slot: Slot) -> None:
    give_ah = take_ah = math.inf
    total, sigma, sigmas, doubts = 0.0, 0.0, 0.0, 0
    for estimate in slot.estimates:
        give_ah = lesser(give_ah, estimate.soc * estimate.capacity_ah)
        take_ah = lesser(take_ah, (1 - estimate.soc) * estimate.capacity_ah)
        sigma = greater(sigma, estimate.soc_sigma)
        total, sigmas = add(total, estimate.soc), add(sigmas, estimate.soc_sigma)
        doubts += estimate.doubtful
    slot.verdict.doubts, slot.verdict.span_ah = doubts, max(give_ah, 0.0) + max(take_ah, 0.0)
    slot.verdict.soc = math.nan if math.isnan(total) else pack_soc(give_ah, take_ah)
    slot.verdict.soc_sigma = math.nan if math.isnan(sigmas) else sigma


def estimate(estimation: Estimation, string: String, dt_s: float, update: bool) -> None:
    """Without `update`, only the first guesses are made."""
    groups = string.groups
    for slot in estimation.slots:
        if not slot.verdict.guessed and not math.isnan(string.status.mean_voltage_v):
            _guess(estimation, slot, string, dt_s)
        if update and slot.verdict.guessed:
            slot.each_group(dt_s)
            slot.whole_string(dt_s)
            if not slot.verdict.updated:
                slot.verdict.updated = True
                for each in slot.estimates:
                    each.fresh = False
        _sum_up(slot)
    driver = estimation.slots[0]
    estimates, string.status.soc = driver.estimates, driver.verdict.soc
    string.status.soc_sigma = driver.verdict.soc_sigma
    for s in range(len(groups)):
        groups[s].soc, groups[s].soc_sigma = estimates[s].soc, estimates[s].soc_sigma
        groups[s].capacity_ah = estimates[s].capacity_ah


def _slot(estimator: Estimator, battery: Battery, string: String) -> Slot:
    owner = f"estimator {estimator.kind!r}"
    kernel = kernels.ask(owner, BmsKernel, estimator.kernel, battery)
    estimates = kernels.state_rows(owner, kernel.state or Estimate, Estimate, battery.series)
    estimates.capacity_ah[:] = battery.group.capacity_ah
    verdict = single(Verdict)
    if estimator.initial_soc is not None:
        estimates.soc[:] = verdict.soc = estimator.initial_soc
        estimates.soc_sigma[:] = verdict.soc_sigma = estimator.initial_soc_sigma
        verdict.guessed = True
    return Slot(
        estimates=estimates,
        verdict=verdict,
        initial_soc_sigma=estimator.initial_soc_sigma,
        guesses=estimator.initial_soc is None,
        each_group=kernels.over_groups(owner, kernel, estimates, string),
        whole_string=kernels.over_string(owner, kernel, estimates, string),
    )


def build_estimation(
    pack: Descriptor, battery: Battery, string: String, ocv_v: Table
) -> Estimation:
    slots = []
    for index, estimator in enumerate(pack.estimators):
        with under("estimators", index):
            slots.append(_slot(estimator, battery, string))
    if slots:
        string.groups.soc[:], string.status.soc = slots[0].estimates.soc, slots[0].verdict.soc
    return Estimation(slots=tuple(slots), ocv_v=ocv_v, r0_ohm=battery.group.r0_ohm)
