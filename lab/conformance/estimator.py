"""The checks of an estimator."""

from typing import Any

import attrs
import numpy as np

from cellwarden.plugins import Floats, load_cell

from .bench import PARALLEL, Bench, CellSource, Named, listed, require, step
from .common import require_invalid_readings_unused, require_string_untouched, run_checks

# Wide enough for any method: these checks look for a wrong sign or unit, and rank nothing.
MOST_ERROR = 0.1
SOC_MARGIN = 0.05
CYCLE = ((0.0, 600), (0.5, 3600), (0.0, 1800), (-0.5, 2400), (0.0, 7200))


def _told(bench: Bench, soc: float) -> dict[str, Any]:
    """The descriptor's keys for an estimator that knows where it starts."""
    options = bench.keys["estimators"][0]
    return {"estimators": [attrs.evolve(options, initial_soc=soc, initial_soc_sigma=0.02)]}


def _require_near(estimate: Floats, truth: Floats, when: str) -> None:
    require(
        (np.abs(estimate - truth) <= MOST_ERROR).all(),
        f"{when}, it estimates {listed(estimate)}, and the truth is {listed(truth)}",
    )


def own_fields(bench: Bench) -> None:
    require_string_untouched(bench)


def tracking(bench: Bench) -> None:
    pack = bench.pack(0.8, **_told(bench, 0.8))
    for c_rate, duration_s in CYCLE:
        for _ in range(duration_s // 2):
            step(pack, c_rate, 2.0)
        _require_near(pack.bms.group_soc, pack.group_soc, f"after {duration_s} s at {c_rate:g}C")


def long_steps(bench: Bench) -> None:
    """A pack cuts a long step short, but a BMS alone takes its readings as they come."""
    pack, bms = bench.pack(0.8, estimators=[]), bench.bms(**_told(bench, 0.8))
    for c_rate, duration_s in (*CYCLE, (0.0, 3 * 86400)):
        dt_s = 600 if duration_s < 86400 else 86400
        for _ in range(duration_s // dt_s):
            step(pack, c_rate, float(dt_s))
            bms.update(
                pack.current_a,
                dt_s=dt_s,
                group_voltage_v=pack.group_voltage_v,
                temperature_c=pack.cells.temperature_c.sum(axis=1) / PARALLEL,
            )
        _require_near(bms.group_soc, pack.group_soc, f"with a reading every {dt_s} s")


def limits(bench: Bench) -> None:
    """With a current sensor that reads double, at either end, cold and hot."""
    sensors = {"current": {"gain": 2.0}}
    for soc, c_rate, celsius in ((0.2, 0.2, -10.0), (0.8, -0.2, 45.0)):
        pack = bench.pack(soc, ambient_c=celsius, sensors=sensors)
        (view,) = pack.bms.estimators.values()
        for _ in range(360):
            step(pack, c_rate, 10.0)
            where, sigma = f"at a true SoC of {pack.soc:.3f}", view.group_soc_sigma
            require(
                (np.abs(view.group_soc - 0.5) <= 0.5 + SOC_MARGIN).all(),
                f"{where}, `soc` is {listed(view.group_soc)}: keep it from 0 to 1",
            )
            require(
                not ((sigma < 0) | np.isinf(sigma)).any(),
                f"{where}, `soc_sigma` is {listed(sigma)}",
            )
            for name in ("capacity_ah", "resistance_factor"):
                values = getattr(view, f"group_{name}")
                sound = (values > 0) & np.isfinite(values)
                require(sound.all(), f"{where}, `{name}` is {listed(values)}")


def invalid_readings(bench: Bench) -> None:
    require_invalid_readings_unused(bench, "`soc`", lambda bms: bms.group_soc)


def check_estimator(estimator: Named, *, cell: CellSource = "li-ion") -> None:
    """Check an estimator, given by name or as a mapping with `kind`, on a pack of `cell`."""
    keys: dict[str, Any] = {"cell": load_cell(cell), "estimators": [estimator]}
    (options,) = Bench("", keys).bms().descriptor.estimators
    bench = Bench(f"estimator {options.kind!r}", {**keys, "estimators": [options]})
    run_checks(bench, own_fields, tracking, long_steps, limits, invalid_readings)
