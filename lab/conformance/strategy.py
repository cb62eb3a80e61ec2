"""The checks of a balancing strategy."""

import numpy as np

from cellwarden.plugins import InputError, load_cell

from .bench import EXERCISE, Bench, CellSource, Named, follow, listed, require, step
from .common import require_invalid_readings_unused, require_string_untouched, run_checks

# High up, where a strategy that waits for the top of a charge works too.
UNEVEN_SOC = (0.95, 0.75, 0.85)
SLOW_CHARGE_AND_REST = ((-0.02, 7200), (0.0, 43200))
LONG_STEP_SOC = 0.02


def own_fields(bench: Bench) -> None:
    require_string_untouched(bench, "command", "next_decision_s")


def limits(bench: Bench) -> None:
    for soc in (UNEVEN_SOC, (0.0, 1.0, 0.5), 0.6):
        pack = bench.pack(soc)
        least = -1 if pack.balancer and pack.balancer.options.can_charge else 0
        for row in follow(pack, EXERCISE):
            commands = row["bms.balancer_commands"]
            require(
                ((commands >= least) & (commands <= 1)).all(),
                f"it commands {listed(commands)}, but this balancer takes {least} to 1",
            )


def equal_cells(bench: Bench) -> None:
    for row in follow(bench.pack(0.6), EXERCISE):
        current_a = row["balancer.current_a"]
        require(
            np.abs(current_a).max() < 1e-9, f"groups that are all alike lose {listed(current_a)} A"
        )


def balancing(bench: Bench) -> None:
    """A strategy may wait for conditions that never come here, but it may not do harm."""
    pack, idle = bench.pack(UNEVEN_SOC), bench.pack(UNEVEN_SOC, balancer=None)
    for each in (pack, idle):
        for c_rate, duration_s in SLOW_CHARGE_AND_REST:
            for _ in range(duration_s // 60):
                step(each, c_rate, 60.0)
    require(
        np.ptp(pack.group_soc) <= np.ptp(idle.group_soc) + 1e-4,
        f"the groups end at SoC {listed(pack.group_soc)}, further apart than the "
        f"{listed(idle.group_soc)} of no balancing. A positive command takes charge out",
    )


def long_steps(bench: Bench) -> None:
    long, short = bench.pack(UNEVEN_SOC), bench.pack(UNEVEN_SOC)
    for c_rate, duration_s in SLOW_CHARGE_AND_REST:
        step(long, c_rate, float(duration_s))
        for _ in range(duration_s // 10):
            step(short, c_rate, 10.0)
        require(
            np.abs(long.group_soc - short.group_soc).max() <= LONG_STEP_SOC,
            f"{duration_s} s ends at SoC {listed(long.group_soc)} in one step, and at "
            f"{listed(short.group_soc)} in short ones. A strategy sets `status.next_decision_s`",
        )


def invalid_readings(bench: Bench) -> None:
    require_invalid_readings_unused(bench, "`command`", lambda bms: bms.balancer_commands)


def check_strategy(
    strategy: Named, *, balancer: Named = "resistor", cell: CellSource = "li-ion"
) -> None:
    """Check a strategy, given by name or as a mapping with `kind`, in command of `balancer`."""
    hardware = {"kind": balancer} if isinstance(balancer, str) else balancer
    keys = {
        "cell": load_cell(cell),
        "estimators": ["coulomb"],
        "balancer": {**hardware, "strategy": strategy},
    }
    found = Bench("", keys).bms().descriptor.balancer
    if not (found and found.strategy):
        raise InputError(f"found {strategy!r}, but expected a strategy that a plugin provides")
    own = (own_fields, limits, equal_cells, balancing, long_steps, invalid_readings)
    run_checks(Bench(f"strategy {found.strategy.kind!r}", keys), *own)
