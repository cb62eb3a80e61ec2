"""Runs one pack's compiled code on the state of each pack of a fleet, over all cores.

Each worker has its own copy of the constants, and points it at one pack's state after another. The
functions here are plain Numba, so that a host's compiled code can call them as Python does.
"""

import functools
from typing import Any, NamedTuple

import numba
import numpy as np

from cellwarden.core.plant.demand import POWER
from cellwarden.engine.cache import cached_njit
from cellwarden.engine.lowering import jump
from cellwarden.engine.records import LINE

STEP, RESET, TAKE_IN, FIND_ALLOWED, RESET_FAULTS = range(5)
LEAST_FOR_THREADS = 64  # packs
# The rows of `Crew.places`: where these words lie in a pack's state.
MODE, VALUE, REACHABLE, AMBIENT, MONTH_ENDS, IMPOSED, STALE, START = range(8)


class Crew(NamedTuple):
    states: Any  # a row for each pack
    unreachable: Any
    constants: Any  # a row for each worker, as whole numbers
    spares: Any  # likewise, for a state that may have to be put back
    pointers: Any  # the slots of the constants that point into the state, and their offsets
    entries: Any  # for each task: its code, and the offset of its arguments
    as_built: Any
    seeded_at: Any
    seeded: Any  # a row for each pack
    temperatures_at: Any
    places: Any


def _compiled(**options: Any) -> Any:
    return functools.partial(cached_njit, nogil=True, **options)


@numba.njit(inline="always")
def _order_step(crew: Crew, k: int, mode: int, given: Any) -> None:
    """`given` has the demand, the ambient and the cells' temperature; NaN to leave one be."""
    state, at, (value, ambient_c, celsius) = crew.states[k], crew.places, given[k, :3]
    whole = state.view(np.int64)
    whole[at[MODE]], state[at[VALUE]] = mode, value
    if not np.isnan(ambient_c):
        state[at[AMBIENT]], state[at[MONTH_ENDS]] = ambient_c, np.inf
    if not np.isnan(celsius):
        for place in crew.temperatures_at:
            state[place] = celsius
        whole[at[IMPOSED]] = whole[at[STALE]] = 1


@numba.njit(inline="always")
def _order_reset(crew: Crew, k: int, given: Any) -> None:
    """`given` has the fields of a `Start`; NaN for the descriptor's."""
    state = crew.states[k]
    for i in range(len(state)):
        state[i] = crew.as_built[i]
    for i in range(len(crew.seeded_at)):
        state[crew.seeded_at[i]] = crew.seeded[k, i]
    for i in range(given.shape[1]):
        if not np.isnan(given[k, i]):
            state[crew.places[START] + i] = given[k, i]


@_compiled()
def _work(
    crew: Crew, worker: int, workers: int, task: int, where: Any, given: Any, mode: int, dt_s: float
) -> None:
    states, at = crew.states, crew.places
    constants, spare = crew.constants[worker], crew.spares[worker]
    code = crew.entries[task, 0]
    arguments = np.int64(constants.ctypes.data) + 8 * crew.entries[task, 1]
    count, size = states.shape
    may_fail = task == STEP and mode == POWER
    for k in range(worker * count // workers, (worker + 1) * count // workers):
        if not where[k]:
            continue
        state, home = states[k], np.int64(states.ctypes.data) + 8 * size * k
        # Besides keeping a way back, this streams the state into the cache, which the kernels'
        # scattered reads would take far longer to do.
        for i in range(0, size, 1 if may_fail else LINE):
            spare[i] = state[i]
        if task == STEP:
            _order_step(crew, k, mode, given)
        elif task == RESET:
            _order_reset(crew, k, given)
        for i in range(len(crew.pointers)):
            constants[crew.pointers[i, 0]] = home + crew.pointers[i, 1]
        jump(code, arguments, dt_s)
        if task <= RESET:
            state[at[IMPOSED]] = 0.0
            crew.unreachable[k] = may_fail and state.view(np.int64)[at[REACHABLE]] == 0
            for i in range(size if crew.unreachable[k] else 0):
                state[i] = spare[i]


@_compiled(parallel=True)
def _work_together(crew: Crew, task: int, where: Any, given: Any, mode: int, dt_s: float) -> None:
    workers = len(crew.constants)
    for worker in numba.prange(workers):
        _work(crew, np.int64(worker), workers, task, where, given, mode, dt_s)


@_compiled()
def visit(crew: Crew, task: int, where: Any, given: Any, mode: int, dt_s: float) -> None:
    if len(where) < LEAST_FOR_THREADS:
        _work(crew, 0, 1, task, where, given, mode, dt_s)
    else:
        _work_together(crew, task, where, given, mode, dt_s)
