"""The same filter in far less memory, for firmware: the groups take turns in one working record.

Each group keeps only what outlasts a step, in vectors no longer than its cell needs.
"""

import functools
from typing import Any

import attrs
from attrs import define, frozen

from cellwarden.plugins import (
    BmsKernel,
    Estimate,
    Group,
    Rows,
    Status,
    String,
    copy_fields,
    read_gauges,
    single,
    vector,
)

from .kalman import at, share
from .model import OFFSET, Model, State
from .recovery import adopt_resistance
from .start import start
from .step import conclude, correct_by_voltage, predict

# Each is set before it is read in a step, or else is the same for every group.
WORKING = (
    *("decay", "drive", "noise", "sensitivity", "column", "gain", "innovation_v"),
    *("innovation_variance", "sure_a", "fuller_soc", "emptier_soc", "load_v", "doubt_variance"),
    "suspect",
)
GAUGED = ("at_soc", "at_c")  # with `current_a`, where the group last read the cell's tables
Kept = Any


@define
class Common:
    """What is the same in every group's state."""

    usual_dt_s: float = 0.0
    age_s: float = 0.0
    charging_s: float = 0.0
    waking_s: float = 0.0
    first_sigma: float = 0.0


@frozen
class Desk:
    """Where one group at a time is worked on."""

    filters: Rows[State]
    string: String
    common: Common
    model: Model


@functools.cache
def _kept(size: int) -> type[Estimate]:
    left_out = (*WORKING, *attrs.fields_dict(Estimate), *attrs.fields_dict(Common))
    own = [each for each in attrs.fields(State) if each.name not in left_out]
    types = {each.name: each.type for each in own} | dict.fromkeys(GAUGED, float)
    defaults = {each.name: each.default for each in own} | dict.fromkeys(GAUGED, 0.0)
    defaults |= {"x": vector(size), "covariance": vector(at(size, 0))}
    return attrs.define(type("Kept", (Estimate,), {**defaults, "__annotations__": types}))


def _take_up(desk: Desk, kept: Kept, group: Group) -> None:
    f, groups = desk.filters[0], desk.string.groups
    f.surface_soc, groups[0].temperature_c, f.current_a = kept.at_soc, kept.at_c, kept.current_a
    read_gauges(
        desk.model.gauges, desk.filters.surface_soc, groups.temperature_c, desk.filters.current_a
    )
    copy_fields(f, kept)
    copy_fields(f, desk.common)
    copy_fields(groups[0], group)


def _update(filters: Rows[Kept], string: String, desk: Desk, dt_s: float) -> None:
    f, groups, m = desk.filters[0], string.groups, desk.model
    copy_fields(desk.string.status, string.status)
    for s in range(len(filters) if filters[0].fresh else 0):
        kept, group = filters[s], groups[s]
        kept.at_soc, kept.at_c, kept.current_a = kept.soc, group.temperature_c, group.current_a
        _take_up(desk, kept, group)
        start(desk.filters, desk.string, m)
        copy_fields(kept, f)
    copy_fields(desk.common, f)
    if m.tuning.resistance > 0:
        adopt_resistance(filters, groups, m)
    for s in range(len(filters)):
        kept, group = filters[s], groups[s]
        _take_up(desk, kept, group)
        predict(desk.filters, desk.string, m, dt_s, m.size)
        kept.at_soc, kept.at_c = f.surface_soc, group.temperature_c
        correct_by_voltage(desk.filters, desk.string.groups, m, dt_s, m.size)
        copy_fields(kept, f)
    copy_fields(desk.common, f)
    if m.tuning.offset > 0:
        share(filters, m.size, OFFSET)
    for s in range(len(filters)):
        _take_up(desk, filters[s], groups[s])
        conclude(desk.filters, desk.string, m, dt_s)
        copy_fields(filters[s], f)
    copy_fields(desk.common, f)


def in_turns(model: Model) -> BmsKernel:
    """`model` has gauges for one group."""
    desk = Desk(Rows(State, 1), String(Rows(Group, 1), single(Status)), single(Common), model)
    return BmsKernel(whole_string=_update, state=_kept(model.bias + 1), parameters=desk)
