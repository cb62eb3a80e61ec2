"""What a pack shows of its cells and its balancer."""

import numpy as np
from numpy.typing import ArrayLike

from cellwarden.core.arguments import numbers
from cellwarden.core.bms.management import Management
from cellwarden.core.descriptor.sections import Balancing
from cellwarden.core.plant.plant import Plant
from cellwarden.core.plant.spread import by_cell
from cellwarden.plugins import Floats, InputError


class CellsView:
    """The truth about every cell. Each array is a copy, shaped (series, parallel)."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._rows = plant.cells.rows

    def _copy(self, column: Floats) -> Floats:
        return by_cell(column, len(self._plant.circuit.nodes)).copy()

    @property
    def soc(self) -> Floats:
        return self._copy(self._rows.soc)

    @property
    def current_a(self) -> Floats:
        return self._copy(self._rows.current_a)

    @property
    def voltage_v(self) -> Floats:
        circuit = self._plant.circuit
        joint_v = circuit.nodes.voltage_v + circuit.group_ohm * circuit.nodes.current_a
        link_v = self._copy(self._plant.cells.private.link_ohm * self._rows.current_a)
        return joint_v[:, None] + link_v

    @property
    def temperature_c(self) -> Floats:
        return self._copy(self._rows.temperature_c)

    @property
    def capacity_ah(self) -> Floats:
        return self._copy(self._rows.capacity_ah)

    @property
    def resistance_factor(self) -> Floats:
        """Each cell's resistance over the nominal one's, as drawn and aged."""
        return self._copy(self._rows.resistance_factor)

    @property
    def heat_w(self) -> Floats:
        """The heat that each cell made, as a mean over the last step."""
        return self._copy(self._rows.heat_w)


class BalancerView:
    """A pack's balancer: its options, what it is doing, and a way to command it."""

    def __init__(self, plant: Plant, bms: Management, balancing: Balancing) -> None:
        self._plant, self._bms = plant, bms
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
        return self._plant.circuit.channels.current_a.copy()

    @property
    def loss_wh(self) -> float:
        """The energy that it has turned into heat so far."""
        return float(self._plant.totals.balancer_loss_j) / 3600

    def command(self, commands: ArrayLike) -> None:
        """Set each group's duty, from 1 (take charge out) to -1 (put in), until it is set again."""
        if self.strategy is not None:
            raise InputError(f"{self.strategy.kind!r} commands this balancer: set `strategy: host`")
        groups, least = self._bms.string.groups, -1 if self.options.can_charge else 0
        duties = numbers("commands", commands, (len(groups),))
        if not np.all((duties >= least) & (duties <= 1)):
            raise InputError(f"for a {self.kind} balancer each must be {least} to 1", "commands")
        groups.command[:] = duties
