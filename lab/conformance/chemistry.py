"""The checks of a chemistry."""

import itertools

import attrs
import numpy as np

from cellwarden.engine.records import layout
from cellwarden.plugins import Cell, load_cell

from .bench import EXERCISE, Bench, CellSource, follow, listed, require, step
from .common import require_untouched, run_checks

SPREAD = {"seed": 1, "capacity": 0.02, "resistance": 0.05}
LONG_STEP_SHARE = 0.005  # of the voltage
HEAT_SHARE = 0.1  # of a cycle's loss; reversible heat does not quite cancel as the cell warms


def own_fields(bench: Bench) -> None:
    pack = bench.pack()
    cells = pack._plant.cells
    own = layout(cells.rows._record).keys() - attrs.fields_dict(Cell).keys()
    for c_rate, dt_s in EXERCISE:
        step(pack, c_rate, dt_s)
        require_untouched(pack, cells.source, "`source`", cells.rows, ("source_v", "source_ohm"))
        may_set = {*own, "side_current_a", "heat_w"}
        require_untouched(pack, cells.advance, "`advance`", cells.rows, may_set)


def conservation(bench: Bench) -> None:
    """A cycle that puts back the charge that it took leaves no more charge, and no more energy."""
    pack = bench.pack(0.6)
    cell, start = pack.descriptor.cell, pack.cells.soc
    cycle = ["Discharge at 0.5C for 20 min", "Rest for 1 h", "Charge at 0.5C for 20 min"]
    summary = pack.run([*cycle, "Rest for 1 h"]).summary
    lost_ah = (start - pack.cells.soc) * pack.cells.capacity_ah
    moved_ah = cell.one_c_a / 6 * start.size
    require(
        lost_ah.sum() > -1e-4 * moved_ah,
        f"the cells gain {-lost_ah.sum():.4g} Ah in a cycle that puts back what it took",
    )
    released_wh = float((lost_ah * cell.ocv_v((start + pack.cells.soc) / 2)).sum())
    loss_wh, heat_wh = released_wh - summary["energy_out_wh"], summary["heat_wh"]
    slack_wh = 2e-4 * moved_ah * cell.mean_ocv_v
    require(loss_wh > -slack_wh, f"a closed cycle makes {-loss_wh:.4g} Wh out of nothing")
    require(
        abs(heat_wh - loss_wh) < HEAT_SHARE * loss_wh + 2 * slack_wh,
        f"a closed cycle loses {loss_wh:.4g} Wh, but makes {heat_wh:.4g} Wh of heat. The framework "
        "already counts the heat of every voltage drop and side current",
    )


def limits(bench: Bench) -> None:
    """From either end and past it, cold and hot, the cell is still a source with a resistance."""
    for soc, celsius, c_rate in itertools.product((0.0, 0.5, 1.0), (-20.0, 55.0), (1.0, -1.0)):
        pack = bench.pack(soc, ambient_c=celsius, spread={})
        where = f"from SoC {soc:g} at {celsius:g} C and {c_rate:g}C"
        for dt_s in (0.0, 1.0, 60.0):
            step(pack, c_rate, dt_s)
            for name in ("soc", "temperature_c", "heat_w"):
                values = getattr(pack.cells, name)
                require(np.isfinite(values).all(), f"{where}, cells.{name} is {listed(values)}")
            least_ohm = pack._plant.cells.rows.source_ohm.min()
            require(least_ohm >= 0, f"{where}, `source_ohm` is {least_ohm:.4g}, which is below 0")


def own_charger(bench: Bench) -> None:
    """The cell's limits let it rest, and let its own charger finish."""
    pack = bench.pack(0.5, protection=True, spread={})
    load = ["Rest for 1 min", *(["Charge"] if pack.descriptor.cell.charging else [])]
    summary = pack.run(load).summary
    faults = "; ".join(map(str, pack.bms.faults))
    require(
        summary["stop_reason"] == "completed" and not summary["faults"],
        f"from half full, {load} ends in {faults or summary['stop_reason']}",
    )


def long_steps(bench: Bench) -> None:
    long, short = bench.pack(), bench.pack()
    for c_rate, dt_s in ((0.5, 600), (0.0, 300), (-0.5, 600), (0.0, 7200)):
        step(long, c_rate, float(dt_s))
        follow(short, [(c_rate, 1.0)] * min(dt_s, 600) + [(c_rate, 10.0)] * (dt_s // 10 - 60))
        require(
            abs(long.voltage_v - short.voltage_v) <= LONG_STEP_SHARE * abs(short.voltage_v),
            f"{dt_s} s at {c_rate:g}C ends at {long.voltage_v:.5g} V in one step, and at "
            f"{short.voltage_v:.5g} V in short ones. Let state decay by exp(-dt_s / tau_s)",
        )


def check_chemistry(chemistry: CellSource) -> None:
    """Check a chemistry, given by name, or as a cell file or mapping that sets its options."""
    cell = load_cell(chemistry)
    bench = Bench(f"chemistry {cell.chemistry!r}", {"cell": cell, "spread": SPREAD})
    run_checks(bench, own_fields, conservation, limits, own_charger, long_steps)
