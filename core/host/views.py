"""What a pack shows of its strings, its cells and its balancer."""

import numpy as np
from numpy.typing import ArrayLike

from cellwarden.core.arguments import numbers, within
from cellwarden.core.assembly import Rig
from cellwarden.core.bms.bank import BuiltBank
from cellwarden.core.descriptor.plausibility import COLDEST_C, HOTTEST_C
from cellwarden.core.descriptor.sections import Balancing, Descriptor, Layout
from cellwarden.core.plant.bus import Feed
from cellwarden.core.plant.plant import Plant
from cellwarden.core.plant.spread import by_cell
from cellwarden.core.run.plugin_state import chemistry_state, strategy_state, wear_state
from cellwarden.plugins import Floats, InputError

from .belonging import View
from .bms import Bms
from .fields import Fields, group_fields

SETTABLE = {
    "soc": (0.0, 1.0),
    "temperature_c": (COLDEST_C, HOTTEST_C),
    "capacity_ah": (1e-9, 1e9),
    "resistance_factor": (1e-6, 1e6),
}


class StringView(View):
    """The truth about one string, and its own BMS."""

    def __init__(self, feed: Feed, bms: Bms) -> None:
        self._feed, self.bms = feed, bms

    def __repr__(self) -> str:
        return f"<string: {self.voltage_v:.4g} V, {self.current_a:.4g} A, SoC {self.soc:.3f}>"

    @property
    def current_a(self) -> float:
        return float(self._feed.current_a)

    @property
    def voltage_v(self) -> float:
        """Before its contactors, so it is the bus's only while it conducts."""
        return float(self._feed.voltage_v)

    @property
    def soc(self) -> float:
        return float(self._feed.soc)


def for_each_cell(name: str, values: ArrayLike, layout: Layout) -> Floats:
    """One number, or one for each group or cell, in a shape that spreads over the cells."""
    groups = layout.group_shape
    found = numbers(name, values, (*groups, layout.parallel), groups)
    return found[..., None] if found.ndim == len(groups) else found


class CellsView(View):
    """The truth about every cell. Each array is a copy, shaped ([strings,] series, parallel).

    Assigning to `soc`, `temperature_c`, `capacity_ah` or `resistance_factor` sets the cells.
    """

    __slots__ = ("_layout", "_pack", "_plant", "_rig", "_rows")

    def __init__(self, rig: Rig, pack: Descriptor) -> None:
        self._rig, self._pack, self._plant, self._layout = rig, pack, rig.plant, pack.layout
        self._rows = rig.plant.cells.rows

    def _copy(self, column: Floats) -> Floats:
        return by_cell(column, self._layout).copy()

    def _set(self, name: str, values: ArrayLike) -> None:
        now, (least, most) = by_cell(getattr(self._rows, name), self._layout), SETTABLE[name]
        given = np.broadcast_to(for_each_cell(name, values, self._layout), now.shape)
        # A cell that has been driven past full or empty may stay where it is.
        for stray in given[~((given >= least) & (given <= most) | (given == now))][:1]:
            within(name, float(stray), least, most)
        take_in = self._rig.take_in
        now[...] = given
        take_in(0.0)

    @property
    def state(self) -> Fields:
        """The fields that the chemistry has added to its cells."""
        return Fields(chemistry_state(self._pack, self._plant), self._copy)

    @property
    def wear(self) -> Fields:
        """The losses that the ageing law has found, and the fields that it has added."""
        return Fields(wear_state(self._pack, self._plant), self._copy)

    @property
    def soc(self) -> Floats:
        return self._copy(self._rows.soc)

    @soc.setter
    def soc(self, values: ArrayLike) -> None:
        self._set("soc", values)

    @property
    def current_a(self) -> Floats:
        return self._copy(self._rows.current_a)

    @property
    def voltage_v(self) -> Floats:
        circuit = self._plant.circuit
        joint_v = circuit.nodes.voltage_v + circuit.group_ohm * circuit.nodes.current_a
        link_v = self._copy(self._plant.cells.private.link_ohm * self._rows.current_a)
        return joint_v.reshape(*self._layout.group_shape, 1) + link_v

    @property
    def temperature_c(self) -> Floats:
        return self._copy(self._rows.temperature_c)

    @temperature_c.setter
    def temperature_c(self, values: ArrayLike) -> None:
        self._set("temperature_c", values)

    @property
    def capacity_ah(self) -> Floats:
        return self._copy(self._rows.capacity_ah)

    @capacity_ah.setter
    def capacity_ah(self, values: ArrayLike) -> None:
        self._set("capacity_ah", values)

    @property
    def resistance_factor(self) -> Floats:
        """Each cell's resistance over the nominal one's, as drawn and aged."""
        return self._copy(self._rows.resistance_factor)

    @resistance_factor.setter
    def resistance_factor(self, values: ArrayLike) -> None:
        self._set("resistance_factor", values)

    @property
    def heat_w(self) -> Floats:
        """The heat that each cell made, as a mean over the last step."""
        return self._copy(self._rows.heat_w)


class BalancerView(View):
    """A pack's balancer: its options, what it is doing, and a way to command it."""

    def __init__(self, plant: Plant, bank: BuiltBank, balancing: Balancing, layout: Layout) -> None:
        self._plant, self._bank, self._shape = plant, bank, layout.group_shape
        self.options = balancing.balancer
        self.strategy = balancing.strategy
        self.name = self.kind = balancing.balancer.kind

    def __str__(self) -> str:
        return self.kind

    def __repr__(self) -> str:
        return f"<balancer: {self.options}, under {self.strategy or 'the host'}>"

    @property
    def current_a(self) -> Floats:
        """What it draws from each group; negative where it charges."""
        return self._plant.circuit.channels.current_a.reshape(self._shape).copy()

    @property
    def state(self) -> Fields:
        """The fields of its strategy's state, for each group."""
        return group_fields(strategy_state(self._bank))

    @property
    def loss_wh(self) -> float:
        """The energy that it has turned into heat so far."""
        return float(self._plant.totals.balancer_loss_j) / 3600

    def command(self, commands: ArrayLike) -> None:
        """Set each group's duty, from 1 (take charge out) to -1 (put in), until it is set again."""
        if self.strategy is not None:
            raise InputError(f"{self.strategy.kind!r} commands this balancer: set `strategy: host`")
        least, members = -1 if self.options.can_charge else 0, self._bank.records.members
        duties = np.broadcast_to(numbers("commands", commands, self._shape), self._shape)
        if not np.all((duties >= least) & (duties <= 1)):
            raise InputError(f"for a {self.kind} balancer each must be {least} to 1", "commands")
        for member, own in zip(members, duties.reshape(len(members), -1), strict=True):
            member.bms.string.groups.command[:] = own
