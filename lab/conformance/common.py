"""The checks that hold for a plugin of any kind."""

import traceback
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numba.core.runtime import _nrt_python as runtime

from cellwarden.core.host.bms import Bms
from cellwarden.core.pack import Pack
from cellwarden.engine.memory import Call
from cellwarden.engine.records import Kind, layout
from cellwarden.plugins import CellwardenError, Floats, InputError, PluginError, Rows

from .bench import (
    EXERCISE,
    SERIES,
    Bench,
    Check,
    CheckError,
    finding_of,
    follow,
    listed,
    observe,
    require,
    step,
)


def _require_same(
    first: list[dict[str, Floats]], second: list[dict[str, Floats]], what: str
) -> None:
    for number, (one, other) in enumerate(zip(first, second, strict=True), 1):
        for name in one:
            require(
                np.array_equal(one[name], other[name], equal_nan=True),
                f"{what}: at step {number}, {name} differs by {listed(one[name] - other[name])}",
            )


def first_step(bench: Bench) -> None:
    try:
        bench.pack()
    except (InputError, PluginError):
        raise
    except CellwardenError as error:
        raise CheckError(f"{error}. A pack starts with no current and a `dt_s` of 0") from None


def determinism(bench: Bench) -> None:
    one, other = bench.pack(), bench.pack()
    _require_same(follow(one, EXERCISE), follow(other, EXERCISE), "two equal packs part ways")


def snapshots(bench: Bench) -> None:
    pack = bench.pack()
    constants = pack._memory.constants.tobytes()
    follow(pack, EXERCISE[:3])
    saved = pack.snapshot()
    first = follow(pack, EXERCISE)
    require(
        pack._memory.constants.tobytes() == constants,
        "a kernel writes to its parameters, which no snapshot holds: keep that in its state",
    )
    pack.restore(saved)
    _require_same(first, follow(pack, EXERCISE), "a restored pack does not repeat itself")


def zero_step(bench: Bench) -> None:
    pack = bench.pack()
    for c_rate, dt_s in EXERCISE:
        before = pack.cells.soc
        step(pack, c_rate, 0.0)
        moved = pack.cells.soc - before
        require(not moved.any(), f"a `dt_s` of 0 moves cells.soc by {listed(moved)}")
        for name, values in observe(pack).items():
            require(np.isfinite(values).all(), f"after a `dt_s` of 0, {name} is {listed(values)}")
        step(pack, c_rate, dt_s)


@contextmanager
def _allocations_counted() -> Iterator[Callable[[], int]]:
    """Numba's runtime does the counting, so it is all one whether a kernel came from the cache."""
    was_on = runtime.memsys_stats_enabled()
    runtime.memsys_enable_stats()
    try:
        yield runtime.memsys_get_stats_alloc
    finally:
        if not was_on:
            runtime.memsys_disable_stats()


def no_allocation(bench: Bench) -> None:
    packs = [bench.pack(), bench.pack((0.02, 0.1, 0.05)), bench.pack((1.0, 0.9, 0.95))]
    with _allocations_counted() as count:
        before = count()
        for pack in packs:
            follow(pack, EXERCISE)
        made = count() - before
    require(
        made == 0,
        f"{made} allocations in {len(packs) * len(EXERCISE)} steps. In place of an array or a "
        "list, use a tuple, or a `vector(n)` in the state",
    )


def _as_python(call: Call, dt_s: float) -> bool:
    """Whether it ran through. Python raises on some arithmetic that compiled code lets pass."""
    try:
        with np.errstate(all="ignore"):
            call.function(*call.arguments, dt_s)
    except IndexError as error:
        frames = traceback.extract_tb(error.__traceback__)
        at = [frame for frame in frames if frame.name not in ("__getitem__", "__getattr__")][-1]
        raise CheckError(f"{error}, at {at.filename}, line {at.lineno}: {at.line}") from None
    except (ArithmeticError, AttributeError, TypeError, ValueError):
        return False
    return True


def indices(bench: Bench) -> None:
    """Only Python checks an index, so each kernel runs that way before each step."""
    pack = bench.pack()
    for c_rate, dt_s in EXERCISE[::3]:
        saved = pack.snapshot()
        for call in bench.kernels(pack):
            _as_python(call, dt_s)
        pack.restore(saved)
        step(pack, c_rate, dt_s)


def same_as_python(bench: Bench) -> None:
    pack = bench.pack()
    state = pack._memory.state
    for c_rate, dt_s in EXERCISE[::3]:
        for call in bench.kernels(pack):
            before = state.copy()
            ran, expected = _as_python(call, dt_s), state.copy()
            state[:] = before
            call(dt_s)
            apart = ~np.isclose(state, expected, rtol=1e-6, atol=1e-9, equal_nan=True)
            require(
                not (ran and apart.any()),
                f"compiled, a kernel's results are off by {listed(state[apart] - expected[apart])}"
                ". One cause: a negative index does not count from the end",
            )
            state[:] = before
        step(pack, c_rate, dt_s)


def require_untouched(
    pack: Pack, call: Call, what: str, rows: Rows[Any], may_set: Collection[str] = ()
) -> None:
    """Run one kernel by itself, see which fields of `rows` it sets, and undo it."""
    saved = pack.snapshot()
    fields = {name: field for name, field in layout(rows._record).items() if name not in may_set}
    for name, field in fields.items():
        if field.kind in (Kind.FLOAT, Kind.VECTOR):
            # Nudged, so that a kernel that writes the same value every time shows too.
            getattr(rows, name)[:] += 1e-9
    before = {name: getattr(rows, name).copy() for name in fields}
    call(1.0)
    for name, old in before.items():
        new = getattr(rows, name)
        require(
            np.array_equal(old, new, equal_nan=True),
            f"{what} changes `{name}`, to {listed(new)}, and may not set it",
        )
    pack.restore(saved)


def require_string_untouched(bench: Bench, *may_set: str) -> None:
    pack = bench.pack()
    string = pack.bms._records.string
    status: Rows[Any] = vars(string.status)["_rows"]
    for c_rate, dt_s in EXERCISE:
        step(pack, c_rate, dt_s)
        for call in bench.kernels(pack):
            require_untouched(pack, call, "a kernel", string.groups, may_set)
            require_untouched(pack, call, "a kernel", status, may_set)


def require_invalid_readings_unused(bench: Bench, name: str, read: Callable[[Bms], Floats]) -> None:
    """An invalid group still shows its last good voltage, and nothing may depend on that."""
    bms, volts = bench.bms(), bench.pack().group_voltage_v
    blind = np.arange(SERIES) == 1
    bms.update(0.0, group_voltage_v=np.where(blind, np.nan, volts))
    require(
        np.isfinite(read(bms)).all(), f"a first reading of NaN makes {name} {listed(read(bms))}"
    )
    bms = bench.bms()
    for _ in range(30):
        bms.update(0.0, group_voltage_v=volts, dt_s=10.0)
    saved, outcomes = bms.snapshot(), []
    for stale_v in (0.95 * volts.min(), 1.05 * volts.max()):
        bms.restore(saved)
        bms._records.string.groups.voltage_v[blind] = stale_v
        rows = []
        for absurd_v in (0.0, 65.535 * volts.max(), np.nan) * 10:
            bms.update(0.0, group_voltage_v=np.where(blind, absurd_v, volts), dt_s=10.0)
            rows.append(read(bms))
        outcomes.append(rows)
    for low, high in zip(*outcomes, strict=True):
        require(np.isfinite(low).all(), f"an invalid reading makes {name} {listed(low)}")
        require(
            np.array_equal(low, high),
            f"{name} is {listed(low)} or {listed(high)}, depending on the `voltage_v` of a group "
            "that is not `valid`",
        )


def run_checks(bench: Bench, *own: Check) -> None:
    """Run the common checks and these, and report every finding: one mistake may cause several."""
    common = (determinism, snapshots, zero_step, no_allocation, same_as_python)
    # Nothing can be believed of a pack that does not start, or whose memory is overwritten.
    for stage in ([first_step], [indices], [*common, *own]):
        if findings := dict(filter(None, (finding_of(check, bench) for check in stage))):
            lines = [f"  {name}: {finding}" for name, finding in findings.items()]
            raise AssertionError("\n".join([f"{bench.owner} does not conform:", *lines]))
