import math
import pickle

import numpy as np
import pytest

import cellwarden as cw

from support import NOISY, PLAIN, RICH, pack_of


def readings(pack, count, current_a=1.0):
    rows = []
    for _ in range(count):
        pack.step(current_a, 0.0)
        rows.append((pack.bms.current_a, *pack.bms.group_voltage_v))
    return np.array(rows)


@pytest.mark.compiled
def test_sensors_have_their_gain_offset_noise_and_step():
    sensors = {
        "current": {"gain": 1.01, "offset_a": 0.05, "noise_a": 0.02},
        "voltage": {"noise_v": 0.004, "step_v": 0.001},
    }
    rows = readings(pack_of(layout="2s", sensors=sensors, estimators=["coulomb"]), 4000)
    assert rows.mean(axis=0) == pytest.approx([1.06, 3.55, 3.55], abs=1e-3)
    assert rows.std(axis=0) == pytest.approx([0.02, 0.004, 0.004], rel=0.05)
    assert np.mean(np.abs(rows[:, 0] - 1.06) > 0.04) == pytest.approx(0.0455, abs=0.01)
    assert np.abs(np.corrcoef(rows.T) - np.eye(3)).max() < 0.05
    assert rows[:, 1] * 1000 == pytest.approx(np.round(rows[:, 1] * 1000))


def test_pack_sensor_sees_equal_groups():
    overrides = [{"group": 1, "soc": 0.7}]
    sensors = {"voltage": {"per": "pack"}}
    pack = pack_of(layout="2s", overrides=overrides, sensors=sensors, estimators=["coulomb"])
    assert pack.bms.group_soc == pytest.approx([0.6, 0.6])


def test_without_an_estimator_there_is_no_soc():
    assert math.isnan(pack_of().bms.soc)


def test_first_guess_comes_from_the_reading_and_never_from_the_truth():
    pack = pack_of(sensors={"voltage": {"offset_v": 0.12}}, estimators=["coulomb"])
    assert pack.bms.soc == pytest.approx(0.6)
    pack = pack_of(estimators=[{"kind": "coulomb", "initial_soc": 0.9}, "ekf"])
    assert (pack.bms.soc, pack.bms.estimators["ekf"].soc) == pytest.approx((0.9, 0.5))


@pytest.mark.compiled
def test_bms_alone_is_the_same_code_as_in_the_pack():
    descriptor = {
        "cell": {**RICH, "thermal": None},
        "layout": "3s2p",
        "spread": {"soc": 0.05},
        "initial": {"soc": 0.7},
        "sensors": NOISY,
        "estimators": [{"kind": "ekf", "initial_soc": 0.4}],
    }
    pack, bms, rows = cw.load_pack(descriptor), cw.load_bms(descriptor), []
    for k in range(100):
        pack.step(4 * math.sin(k / 5))
        rows.append((pack.bms.current_a, pack.bms.group_voltage_v))
        bms.update(current_a=rows[-1][0], group_voltage_v=rows[-1][1], dt_s=1.0)
        bms = pickle.loads(pickle.dumps(bms)) if k == 50 else bms
    assert np.array_equal(bms.group_soc, pack.bms.group_soc)
    amps, volts = zip(rows[0], *rows, strict=True)
    replayed = cw.load_bms(descriptor).replay(cw.Trace(range(101), amps, group_voltage_v=volts))
    assert (len(replayed), replayed.soc[0], replayed.soc[-1]) == (101, 0.4, bms.soc)


@pytest.mark.parametrize("estimator", ["coulomb", "ekf"])
@pytest.mark.parametrize("bad_v", [0.0, 65.535, math.nan])
def test_absurd_reading_is_flagged_and_skipped(estimator, bad_v):
    bms = cw.load_bms({"cell": PLAIN, "layout": "2s", "estimators": [estimator]})
    assert math.isnan(bms.update(0.0, voltage_v=2 * bad_v))
    for volts in ([3.6, bad_v], [3.6, 3.6], [3.6, bad_v]):
        bms.update(0.0, group_voltage_v=volts)
    assert [(each.kind, each.group) for each in bms.warnings] == [("sensor", 2)]
    bms.update(math.nan, group_voltage_v=[3.6, 3.6])
    assert bms.update(0.0, voltage_v=7.2) == pytest.approx(0.5, abs=1e-6)
    assert not bms.warnings


def test_wrong_shapes_and_wrong_batteries_are_refused():
    bms = cw.load_bms({"cell": PLAIN, "layout": "2s", "estimators": ["ekf"]})
    before = bms.snapshot()
    with pytest.raises(cw.CellwardenError, match=r"group_voltage_v: has shape \(3,\)"):
        bms.update(0.0, group_voltage_v=[3, 3, 3])
    with pytest.raises(cw.CellwardenError, match="reads about 24 V"):
        bms.replay(cw.Trace(range(20), 0.0, voltage_v=24.0))
    assert bms.snapshot() == before
