"""Nothing is allowed until one good set of readings, and one bad set does no lasting harm."""

import math

import numba
import numpy as np
import pytest

import cellwarden as cw

from support import pack_of

LF280 = {"chemistry": "lfp", "capacity_ah": 280, "voltage_range_v": [2.5, 3.65]}
LF280 |= {"dc_resistance_ohm": 0.0005, "ac_resistance_ohm": 0.00025}
LIPO = {"cell": "lipo", "layout": "4s", "estimators": ["ekf"]}
GOOD = {"current_a": 0.0, "group_voltage_v": [3.8] * 4, "temperature_c": 25.0}
DEAD = [{"kind": "open_sensor", "group": 2, "until_s": 3}]


def answers(bms):
    """Whether it may charge and discharge, as its flags and all its allowed loads agree."""
    for way in ("charge", "discharge"):
        can = getattr(bms, f"can_{way}")
        for unit in "aw":
            size = getattr(bms, f"allowed_{way}_{unit}")
            assert np.all(np.where(can, size > 0, size == 0))
        yield can


@pytest.mark.parametrize("protection", [True, False])
@pytest.mark.parametrize(
    "bad",
    [
        {"group_voltage_v": [0.0] * 4},
        {"group_voltage_v": [math.nan] * 4},
        {"group_voltage_v": [3.8, 3.8, math.nan, 3.8]},
        {"current_a": math.nan},
        {"temperature_c": math.nan},
    ],
)
def test_nothing_is_allowed_before_a_good_set(bad, protection):
    bms = cw.load_bms(LIPO | {"protection": protection})
    assert list(answers(bms)) == [False, False]
    for _ in range(2):
        bms.update(**GOOD | bad)
        assert list(answers(bms)) == [False, False]
    bms.update(**GOOD)
    assert list(answers(bms)) == [True, True]


@pytest.mark.parametrize(
    ("first", "allowed"),
    [
        ({"group_voltage_v": [4.6] * 4}, [False, True]),
        ({"group_voltage_v": [3.8, 2.0, 3.8, 3.8]}, [True, False]),
        ({"temperature_c": 95.0}, [False, False]),
        ({"temperature_c": -5.0}, [False, True]),
    ],
)
@pytest.mark.parametrize("dt_s", [0, 0.1, 1])
def test_a_contactor_whose_limit_is_passed_never_closes(first, allowed, dt_s):
    bms = cw.load_bms(LIPO)
    for _ in range(4):
        bms.update(**GOOD | first, dt_s=dt_s)
        assert [bms.can_charge, bms.can_discharge] == allowed


def test_a_reading_that_goes_missing_allows_nothing_at_once():
    bms = cw.load_bms(LIPO)
    bms.update(**GOOD)
    bms.update(**GOOD | {"current_a": math.nan})
    assert (bms.allowed_discharge_a, bms.allowed_charge_w) == (0, 0)


def test_a_simulated_pack_gives_nothing_until_its_sensors_read():
    result = pack_of("lipo", layout="4s", inject=DEAD).run("Discharge at 1 A for 2 s")
    assert result.summary["charge_out_ah"] == 0
    pack = pack_of("lipo", layout="4s", inject=DEAD)
    assert list(answers(pack.bms)) == [False, False]
    pack.run("Rest for 5 s")
    assert list(answers(pack.bms)) == [True, True]


def test_nor_does_one_that_starts_too_hot():
    summary = pack_of("lipo", ambient_c=95).run("Discharge at 1C for 1 min").summary
    assert (summary["charge_out_ah"], summary["faults"][0]["kind"]) == (0, "overtemperature")


@pytest.mark.compiled
def test_nor_does_a_fleet():
    fleet = cw.load_fleet(LIPO | {"initial": {"soc": 0.5}}, 2)
    fleet.reset(temperature_c=[25, 95])
    assert [each.tolist() for each in answers(fleet.bms)] == [[True, False]] * 2
    fleet.step(1.0)
    assert fleet.current_a.tolist() == [1, 0]
    assert not np.any(list(answers(cw.load_fleet(LIPO | {"inject": DEAD}, 2).bms)))


@pytest.mark.compiled
def test_nor_does_a_compiled_host():
    @numba.njit
    def first_step(pack):
        asked_w = min(500.0, pack.bms.allowed_discharge_w)
        pack.step(1.0, 1.0)
        return asked_w, pack.current_a, pack.bms.can_discharge

    assert first_step(pack_of("lipo", layout="4s", inject=DEAD)) == (0, 0, False)


@pytest.mark.parametrize("estimator", ["ekf", "coulomb", "ocv"])
@pytest.mark.parametrize("glitch_v", [2.5, 3.2])
@pytest.mark.compiled
def test_a_glitch_in_the_first_reading_is_forgotten(glitch_v, estimator):
    clean, glitched = (cw.load_bms({"cell": LF280, "estimators": [estimator]}) for _ in range(2))
    glitched.update(0.0, voltage_v=glitch_v)
    for _ in range(600):
        clean.update(0.0, voltage_v=3.45)
        glitched.update(0.0, voltage_v=3.45)
    assert clean.soc == pytest.approx(0.98, abs=0.02)
    assert glitched.soc == pytest.approx(clean.soc, abs=0.002)


def test_a_first_update_of_no_length_is_the_first_row_of_a_replay():
    keys = {"cell": LF280, "estimators": ["ekf"]}
    run = pack_of(LF280, 0.6).run("Discharge at 30 A for 10 min", 10)
    log = cw.Trace(run.time_s[1:], run.current_a[1:], voltage_v=run.voltage_v[1:])
    bms, dts_s = cw.load_bms(keys), np.diff(log.time_s, prepend=log.time_s[0])
    found = [
        bms.update(30.0, dt_s=dt, voltage_v=v) for dt, v in zip(dts_s, log.voltage_v, strict=True)
    ]
    assert found == pytest.approx(cw.load_bms(keys).replay(log).soc, abs=1e-9)


def test_sensors_are_read_where_there_is_no_bms():
    pack = cw.load_pack({"cell": "lfp", "layout": "4s", "protection": False})
    pack.step(1.0)
    assert pack.bms.group_voltage_v == pytest.approx(pack.group_voltage_v)
    result = pack.run("Discharge at 1 A for 3 s", record="readings")
    assert result.sensed_current_a[1:] == pytest.approx(1)
    assert all(np.isfinite(rows).all() for name, rows in result.columns.items() if "sensed" in name)
