"""The pack that a plugin is checked in, and the running of a list of checks."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from attrs import frozen

from cellwarden.core.host.bms import Bms
from cellwarden.core.pack import Pack
from cellwarden.engine.memory import Call
from cellwarden.lab.logs.packs import load_bms, load_pack
from cellwarden.plugins import CellModel, CellwardenError, Floats, InputError, PluginError

CellSource = str | os.PathLike[str] | dict[str, Any] | CellModel
Named = str | dict[str, Any]  # a plugin, as a descriptor names it
Steps = Iterable[tuple[float, float]]  # each a C-rate and a `dt_s`

# Several cells, so that the compiled core is the one that every other such pack uses.
SERIES, PARALLEL = 3, 2
START_SOC = (0.7, 0.5, 0.6)
# Discharge, rest, charge and rest, in steps of several lengths.
EXERCISE = [
    (c_rate, dt_s) for c_rate in (1.0, 0.0, -0.5, 0.0) for dt_s in (1.0, 0.1, 30.0, 1.0, 120.0)
]


class CheckError(Exception):
    """What one check found, with its figures."""


def require(holds: object, finding: str) -> None:
    if not holds:
        raise CheckError(finding)


def listed(values: Floats) -> str:
    return f"[{', '.join(f'{value:.4g}' for value in np.ravel(values))}]"


@frozen
class Bench:
    """`owner` is the plugin as messages name it, and `keys` the descriptor that puts it to work."""

    owner: str
    keys: dict[str, Any]

    def _descriptor(self, soc: float | tuple[float, ...], keys: dict[str, Any]) -> dict[str, Any]:
        each = np.broadcast_to(soc, SERIES).tolist()
        return {
            "layout": {"series": SERIES, "parallel": PARALLEL},
            "overrides": [{"group": s + 1, "soc": each[s]} for s in range(SERIES)],
            "protection": False,
            **self.keys,
            **keys,
        }

    def pack(self, soc: float | tuple[float, ...] = START_SOC, **keys: Any) -> Pack:
        return load_pack(self._descriptor(soc, keys))

    def bms(self, **keys: Any) -> Bms:
        return load_bms(self._descriptor(START_SOC, keys))

    def kernels(self, pack: Pack) -> list[Call]:
        return [call for call in pack._memory.calls if call.owner == self.owner]


Check = Callable[[Bench], None]


def step(pack: Pack, c_rate: float, dt_s: float) -> None:
    pack.step(c_rate * PARALLEL * pack.descriptor.cell.one_c_a, dt_s)


def observe(pack: Pack) -> dict[str, Floats]:
    """What a plugin can affect, by the name that a user reads it under."""
    seen = {
        "group_voltage_v": pack.group_voltage_v,
        "cells.soc": pack.cells.soc,
        "cells.temperature_c": pack.cells.temperature_c,
    }
    if pack.bms.estimators:
        seen["bms.group_soc"] = pack.bms.group_soc
    if pack.balancer:
        seen["balancer.current_a"] = pack.balancer.current_a
        seen["bms.balancer_commands"] = pack.bms.balancer_commands
    return seen


def follow(pack: Pack, steps: Steps) -> list[dict[str, Floats]]:
    rows = []
    for c_rate, dt_s in steps:
        step(pack, c_rate, dt_s)
        rows.append(observe(pack))
    return rows


@contextmanager
def _exceptions_heard() -> Iterator[list[str]]:
    """Compiled code cannot pass an exception on: it tells this hook, and leaves its work undone."""
    heard: list[str] = []
    hook = sys.unraisablehook

    def hear(event: "sys.UnraisableHookArgs") -> None:
        if "numba" in f"{event.object} {event.err_msg}":
            heard.append(repr(event.exc_value))
        else:
            hook(event)

    sys.unraisablehook = hear
    try:
        yield heard
    finally:
        sys.unraisablehook = hook


def finding_of(check: Check, bench: Bench) -> tuple[str, str] | None:
    """The name of the rule that the plugin breaks in this check, and how."""
    finding = None
    with _exceptions_heard() as heard:
        try:
            check(bench)
        except (InputError, PluginError):
            raise  # such as a kernel that does not compile, which is an error of its own
        except (CheckError, CellwardenError) as error:
            finding = check.__name__.replace("_", " "), str(error)
    return ("no exceptions", f"a kernel raised {heard[0]}") if heard else finding
