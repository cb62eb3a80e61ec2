"""What an estimator shows of the pack: charge, health, and the energy and time that are left."""

import functools
import math

import numpy as np

from cellwarden.core.bms.bank import BuiltBank
from cellwarden.core.bms.forecast import Left, build_forecast, offset_a
from cellwarden.core.bms.management import BuiltBms
from cellwarden.core.run.plugin_state import estimator_state
from cellwarden.engine.memory import Call, Memory, linked
from cellwarden.plugins import Floats, single

from .belonging import View
from .fields import Fields, group_fields


class _StringEstimate:
    def __init__(self, bms: BuiltBms, index: int, memory: Memory) -> None:
        self.bms, self.slot, self._memory = bms, bms.records.estimation.slots[index], memory

    @property
    def remaining_energy_wh(self) -> float:
        soc, capacity_ah = self.slot.estimates.soc, self.slot.estimates.capacity_ah
        remaining_ah, way = np.maximum(soc * capacity_ah, 0).min(), (np.arange(100) + 0.5) / 100
        soc = soc - way[:, None] * remaining_ah / capacity_ah
        volts = self.bms.group.ocv_v(soc, self.bms.records.string.groups.temperature_c)
        return float(remaining_ah * volts.sum(axis=1).mean())

    @functools.cached_property
    def _forecast(self) -> tuple[Call, Left]:
        """Built on first use, so that a BMS that is never asked pays nothing."""
        left = single(Left)
        call = build_forecast(self.bms.string, self.bms.records, self.slot, into=left)
        return linked(call, self._memory), left

    @property
    def left(self) -> Left:
        find_left, left = self._forecast
        find_left(0.0)
        return left


class EstimatorView(View):
    """What one estimator believes now."""

    def __init__(self, bank: BuiltBank, index: int, memory: Memory) -> None:
        self._verdict = bank.verdicts[index]
        self._strings = [_StringEstimate(each, index, memory) for each in bank.strings]
        self._state = estimator_state(bank, index)

    @property
    def state(self) -> Fields:
        """The fields that the estimator has added to its state, for each group."""
        return group_fields(self._state)

    def __repr__(self) -> str:
        return f"<estimate: SoC {self.soc:.4f} +/- {self.soc_sigma:.4f}>"

    def _of_groups(self, name: str) -> Floats:
        columns = np.array([getattr(each.slot.estimates, name) for each in self._strings])
        return columns if len(columns) > 1 else columns[0, :]

    @property
    def soc(self) -> float:
        return float(self._verdict.soc)

    @property
    def soc_sigma(self) -> float:
        """One standard deviation, of the least certain group; NaN if the estimator has none."""
        return float(self._verdict.soc_sigma)

    @property
    def doubtful(self) -> bool:
        """Whether the readings lie outside what the estimator knows."""
        return any(each.slot.verdict.doubts > 0 for each in self._strings)

    @property
    def group_soc(self) -> Floats:
        return self._of_groups("soc")

    @property
    def group_soc_sigma(self) -> Floats:
        return self._of_groups("soc_sigma")

    @property
    def group_capacity_ah(self) -> Floats:
        return self._of_groups("capacity_ah")

    @property
    def group_resistance_factor(self) -> Floats:
        """Each group's resistance, over the nominal cell's."""
        return self._of_groups("resistance_factor")

    @property
    def soh(self) -> float:
        weakest_ah = self.group_capacity_ah.min(axis=-1).mean()
        return float(weakest_ah / self._strings[0].bms.group.capacity_ah)

    @property
    def remaining_energy_wh(self) -> float:
        """What a slow discharge would give before the emptiest group is empty."""
        return sum(each.remaining_energy_wh for each in self._strings)

    @property
    def usable_energy_wh(self) -> float:
        """What the present load will get before it is cut off; with none, a slow one.

        A small load can go a little past empty, which is not counted on.
        """
        return sum(min(float(e.left.energy_wh), e.remaining_energy_wh) for e in self._strings)

    @property
    def remaining_time_s(self) -> float:
        """Until the present load is cut off; infinite unless discharging."""
        times_s = np.array([each.left.time_s for each in self._strings])
        if len(times_s) == 1:
            return float(times_s[0])
        # When one string gives out, the others take its load. So their charge is pooled.
        loads_a = np.array([each.bms.records.history.load.recent_a for each in self._strings])
        giving = np.isfinite(times_s) & (loads_a > 0)
        if not (
            giving.any() and loads_a.sum() > sum(offset_a(e.bms.records) for e in self._strings)
        ):
            return math.inf
        return float(loads_a[giving] @ times_s[giving] / loads_a.sum())
