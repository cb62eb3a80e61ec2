"""A chemistry's own kernel in a fit to logs: its marked options, and its share of the voltage."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from cellwarden.core.run.result import Result
from cellwarden.core.run.runner import uninterrupted
from cellwarden.lab.logs.packs import load_pack, starting_as
from cellwarden.plugins import Ageing, CellModel, Floats
from cellwarden.plugins.layers import layers_of, stacked
from cellwarden.plugins.options import ranges_to_fit
from cellwarden.profiles import Trace

from .options import Tuned, Unknown, tune
from .runs import Run, believable

LEAST_EFFECT = 3e-5  # of the voltage, RMS
HELD_OUT = 0.2  # of each log, at its end
SOC_LEEWAY, CAPACITY_LEEWAY = 0.1, 1.25


def replay(cell: CellModel, log: Trace, soc: float) -> Result:
    """The cell does not age meanwhile, since the fit takes it as it was in these logs."""
    keys = {"cell": attrs.evolve(cell, ageing=Ageing()), "initial": {"soc": soc}}
    return uninterrupted(load_pack(starting_as(keys, log)).run(log))


def has_kernel(cell: CellModel) -> bool:
    """One for overcharge does not count, since the fit of the tables allows for that itself."""
    return any(not layer.gasses for layer in layers_of(cell.physics))


def less_kernel(run: Run, cell: CellModel, soc: float) -> Run:
    """With the voltage that is left for the tables to explain."""
    log = Trace(np.cumsum(run.dt_s), run.current_a, temperature_c=run.temperature_c)
    bare = attrs.evolve(cell, physics=stacked([e for e in layers_of(cell.physics) if e.gasses]))
    keys = {"initial": {"soc": soc}, "protection": False}
    with_v, without_v = (
        uninterrupted(load_pack(keys | {"cell": attrs.evolve(each, ageing=Ageing())}).run(log))
        for each in (cell, bare)
    )
    own_v = np.interp(
        log.time_s - log.time_s[0], with_v.time_s, with_v.voltage_v - without_v.voltage_v
    )
    return attrs.evolve(run, voltage_v=run.voltage_v - own_v)


@attrs.frozen(eq=False)
class Logs:
    """Of one cell. Each start, and the capacity, is either known or a first guess."""

    logs: Sequence[Trace]
    socs: Sequence[float]
    soc_is_known: Sequence[bool]
    capacity_is_known: bool
    size_is_stated: bool  # or else the chemistry's tables follow the capacity

    def _errors_v(self, cell: CellModel, early: float, late: float) -> list[Floats]:
        """Over a stretch of each log, such that the sum of their squares is the mean square."""
        found = []
        for log, soc in zip(self.logs, self.socs, strict=True):
            assert log.voltage_v is not None
            errors_v = replay(cell, log, soc).voltage_v - believable(log.voltage_v, cell.mean_ocv_v)
            errors_v = errors_v[round(early * len(log)) : round(late * len(log))]
            found.append(np.nan_to_num(errors_v) / np.sqrt(max(np.isfinite(errors_v).sum(), 1)))
        return found

    def rmse_v(self, cell: CellModel, early: float = 0.0) -> float:
        return float(np.mean([np.linalg.norm(each) for each in self._errors_v(cell, early, 1.0)]))

    def _with(self, cell: CellModel, others: Floats) -> tuple[CellModel, "Logs"]:
        values = iter(others.tolist())
        pairs = zip(self.socs, self.soc_is_known, strict=True)
        socs = [soc if is_known else next(values) for soc, is_known in pairs]
        capacity_ah = next(values, cell.capacity_ah)
        if not self.size_is_stated:
            kept = {name: getattr(cell.physics, name) for name in ranges_to_fit(cell.physics, 1.0)}
            cell = cell.scaled(capacity_ah / cell.capacity_ah)
            cell = attrs.evolve(cell, physics=attrs.evolve(cell.physics, **kept))
        cell = attrs.evolve(cell, capacity_ah=capacity_ah)
        return cell, attrs.evolve(self, socs=socs)

    def tune(self, cell: CellModel, late: float = 1.0) -> tuple[Tuned, "Logs"]:
        """To the first part of each log, up to the share `late` of its rows."""
        others = [
            Unknown(soc, max(soc - SOC_LEEWAY, 0.0), min(soc + SOC_LEEWAY, 1.0))
            for soc, is_known in zip(self.socs, self.soc_is_known, strict=True)
            if not is_known
        ]
        size_ah = cell.capacity_ah
        if not self.capacity_is_known:
            others.append(Unknown(size_ah, size_ah / CAPACITY_LEEWAY, size_ah * CAPACITY_LEEWAY))

        def errors_v(trial: CellModel, values: Floats) -> Floats:
            trial, logs = self._with(trial, values)
            return np.concatenate(logs._errors_v(trial, 0.0, late)) / math.sqrt(len(self.logs))

        tuned = tune(cell, errors_v, LEAST_EFFECT * cell.mean_ocv_v, others)
        found, logs = self._with(tuned.cell, tuned.others)
        return attrs.evolve(tuned, cell=found), logs
