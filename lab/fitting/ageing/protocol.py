"""Simulates a cycling test, to find the SoC, warmth and current that its cell goes through."""

import math

import attrs
import numpy as np
from attrs import frozen

from cellwarden.core.run.runner import uninterrupted
from cellwarden.lab.logs.check_ups import AgeingTest
from cellwarden.lab.logs.packs import load_pack
from cellwarden.plugins import CellModel, Floats, InputError
from cellwarden.plugins.ageing import Ageing, Use

HEALTHS = (1.0, 0.85, 0.7)  # a cycle is simulated at each
ASSUMED_REST_S = 1800.0  # after each stroke, where a table has no `days`
SAMPLES = 20  # of a stroke
END_C_RATE = 0.05


def steps_of(test: AgeingTest, cell: CellModel, rest_s: float) -> list[str]:
    """One cycle, from `max_soc`. Each stroke also ends at the cell's own voltage limit."""
    at, limit = test.conditions, cell.limits and cell.limits.min_voltage_v
    low_v = 1.02 * limit.trip if limit and limit.trip else 0.7 * float(cell.ocv_v(0.0))
    high_v = cell.charging.voltage_v if cell.charging else float(cell.ocv_v(1.0))
    top, out, back = f"> {at['max_soc']} SoC", at["discharge_c_rate"], at["charge_c_rate"]
    row_s = 3600 * (at["max_soc"] - at["min_soc"]) / SAMPLES  # at 1C
    rest = [f"Rest for {rest_s} s ({rest_s / 4} s period)"] * (rest_s > 1)
    return [
        f"Discharge at {out}C until {at['min_soc']} SoC or {low_v} V/cell ({row_s / out} s period)",
        *rest,
        f"Charge at {back}C until {top} or {high_v} V/cell ({row_s / back} s period)",
        f"Hold at {high_v} V/cell for 10 h or until {top} or {END_C_RATE}C"
        f" ({row_s / back} s period)",
        *rest,
    ]


def _cycle(test: AgeingTest, cell: CellModel, soh: float, rest_s: float) -> Use:
    """The second of two, so that it starts as warm as the first has left it."""
    at = test.conditions
    pack = load_pack(
        {
            "cell": cell,
            "ambient_c": at["temperature_c"],
            "initial": {"soc": at["max_soc"], "soh": soh},
            "protection": False,
        }
    )
    load = {"repeat": 2, "steps": steps_of(test, cell, rest_s)}
    run = uninterrupted(pack.run(load, record="cycle", keep_going=True))
    rows = np.flatnonzero(run.cycle == 2)
    dt_s, current_a = run.time_s[rows] - run.time_s[rows - 1], run.current_a[rows]
    soc = (run.min_group_soc[rows] + run.min_group_soc[rows - 1]) / 2
    moved = np.abs(current_a) * dt_s / (3600 * cell.capacity_ah)
    if not len(rows) or moved.sum() < 0.1 * soh * (at["max_soc"] - at["min_soc"]):
        raise InputError(
            f"the cell cannot follow the test {test.name!r}: it meets a voltage limit at once. "
            "Start from a cell file with its own resistance"
        )
    ends = run.min_group_soc[np.r_[rows[0] - 1, rows]]
    return Use(
        dt_s=dt_s,
        soc=soc,
        temperature_c=(run.max_temperature_c[rows] + run.max_temperature_c[rows - 1]) / 2,
        current_a=current_a,
        moved=moved,
        stroke=np.where(current_a > 0, ends.max() - soc, soc - ends.min()),
    )


@frozen(eq=False)
class Cycles:
    """A test's cycle at each of `HEALTHS`."""

    test: AgeingTest
    uses: list[Use]

    def counted(self, soh: Floats) -> Floats:
        """How many cycles lie before each check-up since the last, if it is at `soh` meanwhile."""
        gained = np.diff(self.test.age, prepend=0.0)
        return gained if self.test.age_unit == "cycles" else gained / self.full_cycles(soh)

    def full_cycles(self, soh: Floats) -> Floats:
        """Of one cycle."""
        return at_health(soh, np.array([use.moved.sum() / 2 for use in self.uses]))


def at_health(soh: Floats, values: Floats) -> Floats:
    return np.interp(soh, HEALTHS[::-1], values[::-1])


def _unageing(cell: CellModel, resistance_growth: float) -> CellModel:
    return attrs.evolve(cell, ageing=Ageing(resistance_growth=resistance_growth))


def timing_of(
    test: AgeingTest, cell: CellModel, resistance_growth: float = 0.0
) -> tuple[float, float]:
    """The rest after each stroke, and about how long a whole cycle takes."""
    soh = min(max(float(test.soh.mean()), HEALTHS[-1]), 1.0)
    busy = _cycle(test, _unageing(cell, resistance_growth), soh, 0.0)
    cycles = test.age[-1] / (1 if test.age_unit == "cycles" else busy.moved.sum() / 2)
    spare_s = max(86400 * test.days / cycles - busy.dt_s.sum(), 0.0)
    rest_s = ASSUMED_REST_S if math.isnan(test.days) else float(spare_s) / 2
    return rest_s, float(busy.dt_s.sum()) / soh + 2 * rest_s


def cycles_of(test: AgeingTest, cell: CellModel, resistance_growth: float) -> Cycles:
    still = _unageing(cell, resistance_growth)
    rest_s, _ = timing_of(test, cell, resistance_growth)
    return Cycles(test, [_cycle(test, still, soh, rest_s) for soh in HEALTHS])
