import copy
import gc
import math
import os
import pickle
import signal
import tracemalloc

import numpy as np
import pytest

import cellwarden as cw

from support import NOISY, PLAIN, RICH, pack_of


def busy_pack():
    return pack_of(
        RICH,
        layout="9s2p",
        spread={"capacity": 0.03, "soc": 0.05},
        sensors=NOISY,
        estimators=["ekf", "coulomb"],
        balancer="resistor",
        protection={"min_voltage_v": 2.5},
    )


def walk(pack):
    return [(pack.step(3 * math.sin(k), 1.0 + k % 3), pack.bms.soc) for k in range(60)]


def test_stepping_equals_one_whole_run():
    random = np.random.default_rng(1)
    time_s = np.cumsum(random.choice([0.25, 1.0, 64.0], 200))
    trace = cw.Trace(time_s, random.normal(0, 2, 200), ambient_c=random.uniform(0, 40, 200))
    result, pack = busy_pack().run(trace), busy_pack()
    for k in range(1, 200):
        voltage_v = pack.step(
            trace.current_a[k], time_s[k] - time_s[k - 1], ambient_c=trace.ambient_c[k]
        )
        assert (voltage_v, pack.bms.soc) == (result.voltage_v[k], result.estimated_soc[k])
    assert result.time_s == pytest.approx(time_s - time_s[0])


def test_restore_repeats_every_bit():
    pack = busy_pack()
    walk(pack)
    saved = pack.snapshot()
    first, end = walk(pack), pack.snapshot()
    pack.restore(saved)
    assert walk(pack) == first
    assert pack.snapshot() == end != saved


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda pack: pickle.loads(pickle.dumps(pack))])
def test_a_copy_goes_on_alike_and_apart(clone):
    pack = busy_pack()
    walk(pack)
    other = clone(pack)
    ahead = walk(other)
    assert other.time_s == 2 * pack.time_s
    assert walk(pack) == ahead


def test_snapshot_of_another_pack_is_refused():
    with pytest.raises(cw.CellwardenError, match="different pack"):
        pack_of().restore(pack_of({**PLAIN, "r0_ohm": 0.06}).snapshot())


def test_run_starts_from_the_present_state():
    pack = pack_of()
    voltage_v = pack.step(1.0, 10.0)
    result = pack.run("Rest for 1 s", dt_s=0.4)
    assert result.time_s == pytest.approx([10, 10.4, 10.8, 11])
    assert (result.current_a[0], result.voltage_v[0]) == (1, voltage_v)


def test_time_does_not_drift():
    result = pack_of().run("Rest for 60 s", dt_s=0.1)
    assert (len(result), result.time_s[-1]) == (601, 60)


def test_cell_arrays_are_copies():
    pack = pack_of(layout="2s3p")
    pack.cells.soc[:] = 0
    assert pack.cells.soc.tolist() == [[0.5] * 3] * 2


def test_trace_or_host_can_impose_the_temperature():
    pack = pack_of(RICH)
    result = pack.run(cw.Trace([0, 1, 2], current_a=4.0, temperature_c=[9, 0, 40]))
    assert result.max_temperature_c.tolist() == [25, 0, 40]
    pack.step(4.0, temperature_c=-5)
    assert pack.cells.temperature_c == -5
    pack.step(4.0)
    assert pack.cells.temperature_c > -5


def test_groups_and_cells_are_recorded_on_request():
    pack = pack_of(layout="3s2p", overrides=[{"group": 3, "cell": 1, "soc": 0.9}])
    result = pack.run("Rest for 10 s", record=["groups", "cells"], record_every_s=4)
    assert result.time_s.tolist() == [0, 4, 8, 10]
    assert np.array_equal(result.cell_soc[-1], pack.cells.soc)
    table = result.to_frame()
    assert list(table)[:4] == ["time_s", "current_a", "voltage_v", "soc"]
    assert (table["group3_cell1_soc"][0], table["group3_soc"][0]) == pytest.approx((0.9, 0.7))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"current_a": 1.0, "dt_s": math.nan}, "dt_s"),
        ({"current_a": 1.0, "dt_s": -1.0}, "dt_s"),
        ({"current_a": math.nan}, "current_a"),
        ({"current_a": "3"}, "current_a"),
        ({"power_w": math.inf}, "power_w"),
        ({"resistance_ohm": -1}, "resistance_ohm"),
        ({"current_a": 1.0, "ambient_c": 298.15}, "ambient_c"),
        ({"current_a": 1.0, "temperature_c": [1, 2]}, "temperature_c"),
        ({"current_a": 1.0, "power_w": 1.0}, "exactly one"),
        ({}, "exactly one"),
        ({"power_w": 1e5, "ambient_c": 0}, "cannot give 100000 W"),
        ({"power_w": 500.0, "dt_s": 36000}, "cannot give 500 W"),
    ],
)
def test_bad_step_leaves_the_pack_untouched(arguments, message):
    pack = pack_of(RICH, layout="9s2p", sensors=NOISY, estimators=["ekf"])
    before = pack.snapshot()
    with pytest.raises(cw.CellwardenError, match=message):
        pack.step(**arguments)
    assert pack.snapshot() == before


def test_bad_load_leaves_the_pack_untouched():
    pack = pack_of()
    before = pack.snapshot()
    for load in (["Rest for 1 s", "Rest"], ["Rest for 1 s", cw.Trace([0, 1], [0, math.nan])], []):
        with pytest.raises(cw.CellwardenError):
            pack.run(load)
    assert pack.snapshot() == before


def test_power_beyond_reach_ends_a_run_with_its_rows():
    pack = pack_of(soc=1.0)
    result = pack.run(["Discharge at 70 W for 1 h", "Rest for 1 h"])
    assert result.summary["stop_reason"] == "unreachable"
    # The most that a source can give is E**2 / 4R.
    assert 3 + 1.2 * pack.soc == pytest.approx(math.sqrt(4 * 0.05 * 70), abs=0.01)
    assert pack.current_a == pytest.approx(result.current_a[-1])


def test_step_that_can_never_end_times_out_and_says_why():
    summary = pack_of().run("Rest until 4 V", dt_s=600).summary
    assert summary["stop_reason"] == "timeout"
    assert "'Rest until 4 V' had not reached its stop" in summary["stop_detail"]


def test_ctrl_c_keeps_the_rows_so_far(request):
    # A background job starts with Ctrl-C ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    pack = pack_of()
    result = pack.run("Rest for 1 year", progress=lambda *_: os.kill(os.getpid(), signal.SIGINT))
    assert result.summary["stop_reason"] == "interrupted"
    assert np.array_equal(result.time_s, np.arange(pack.time_s + 1))


def test_packs_and_steps_leave_nothing_behind():
    def churn(packs, steps):
        for _ in range(packs):
            pack = pack_of(layout="2s")
        for _ in range(steps):
            pack.step(0.0, 1.0)
        del pack
        gc.collect()

    churn(5, 5)
    tracemalloc.start()
    try:
        churn(100, 100_000)
        kept = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert kept < 100_000  # less than a byte a step, or a kilobyte a pack


def test_python_path_gives_the_compiled_result(monkeypatch):
    load = ["Discharge at 20 W for 10 s", "Hold at 3.8 V/cell for 10 s"]
    compiled = busy_pack().run(load)
    monkeypatch.setenv("CELLWARDEN_DEBUG", "1")
    with np.errstate(all="ignore"):
        interpreted = busy_pack().run(load)
    for name, values in compiled.columns.items():
        assert interpreted.columns[name] == pytest.approx(values, abs=1e-9), name
