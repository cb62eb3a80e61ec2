"""What an estimator shows of the pack: charge, health, and the energy and time that are left."""

import functools

import numpy as np

from cellwarden.core.bms.estimation import Slot
from cellwarden.core.bms.forecast import Left, build_forecast
from cellwarden.core.bms.management import BuiltBms
from cellwarden.core.descriptor.sections import Descriptor
from cellwarden.engine.memory import Call, Memory
from cellwarden.plugins import Floats, single


class EstimatorView:
    """What one estimator believes now."""

    def __init__(self, pack: Descriptor, slot: Slot, bms: BuiltBms, memory: Memory) -> None:
        self._pack, self._slot, self._memory = pack, slot, memory
        self._bms, self._group = bms.records, bms.group

    def __repr__(self) -> str:
        return f"<estimate: SoC {self.soc:.4f} +/- {self.soc_sigma:.4f}>"

    @property
    def soc(self) -> float:
        return float(self._slot.verdict.soc)

    @property
    def soc_sigma(self) -> float:
        """One standard deviation, of the least certain group; NaN if the estimator has none."""
        return float(self._slot.verdict.soc_sigma)

    @property
    def doubtful(self) -> bool:
        """Whether the readings lie outside what the estimator knows."""
        return self._slot.verdict.doubts > 0

    @property
    def group_soc(self) -> Floats:
        return self._slot.estimates.soc.copy()

    @property
    def group_soc_sigma(self) -> Floats:
        return self._slot.estimates.soc_sigma.copy()

    @property
    def group_capacity_ah(self) -> Floats:
        return self._slot.estimates.capacity_ah.copy()

    @property
    def group_resistance_factor(self) -> Floats:
        """Each group's resistance, over the nominal cell's."""
        return self._slot.estimates.resistance_factor.copy()

    @property
    def soh(self) -> float:
        return float(self.group_capacity_ah.min() / self._group.capacity_ah)

    @property
    def _remaining_ah(self) -> float:
        return float(np.maximum(self.group_soc * self.group_capacity_ah, 0).min())

    @property
    def remaining_energy_wh(self) -> float:
        """What a slow discharge would give before the emptiest group is empty."""
        way = (np.arange(100) + 0.5) / 100
        soc = self.group_soc - way[:, None] * self._remaining_ah / self.group_capacity_ah
        volts = self._group.ocv_v(soc, self._bms.string.groups.temperature_c)
        return float(self._remaining_ah * volts.sum(axis=1).mean())

    @functools.cached_property
    def _forecast(self) -> tuple[Call, Left]:
        """Built on first use, so that a BMS that is never asked pays nothing."""
        left = single(Left)
        call = build_forecast(self._pack, self._bms, self._slot, into=left)
        Memory(call, parent=self._memory)
        return call, left

    def _left(self) -> Left:
        find_left, left = self._forecast
        find_left(0.0)
        return left

    @property
    def usable_energy_wh(self) -> float:
        """What the present load will get before it is cut off; with none, a slow one.

        A small load can go a little past empty, which is not counted on.
        """
        return min(float(self._left().energy_wh), self.remaining_energy_wh)

    @property
    def remaining_time_s(self) -> float:
        """Until the present load is cut off; infinite unless discharging."""
        return float(self._left().time_s)
