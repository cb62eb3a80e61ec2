"""Sign, time and counters are checked against each other."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cellwarden as cw

from support import measured

TIME_S = 10.0 * np.arange(600)
CURRENT_A = np.repeat([0, 2.0, 0, -1.0, 2.0, 0], 100)
AH = np.cumsum(CURRENT_A) / 360
VOLTAGE_V = 4.1 - 0.6 * AH - 0.05 * CURRENT_A
OWN = {"time_s": TIME_S, "current_a": CURRENT_A, "voltage_v": VOLTAGE_V}


@pytest.fixture
def read(tmp_path):
    def read(table, rows=slice(None), **options):
        pd.DataFrame(table).iloc[rows].to_csv(tmp_path / "log.csv", index=False)
        return cw.read_log(tmp_path / "log.csv", **options)

    return read


def anyones(current_a, **more):
    return {"Time (s)": TIME_S, "Current (A)": current_a, "Voltage (V)": VOLTAGE_V, **more}


def per_step(count_ah):
    return count_ah - np.repeat([0, *count_ah[99:-1:100]], 100)


@pytest.mark.parametrize("rows", [slice(None), slice(105, 195)], ids=["steps", "steady"])
@pytest.mark.parametrize(("way", "sign"), [(1, "discharge-positive"), (-1, "charge-positive")])
def test_the_voltage_tells_the_sign(read, way, sign, rows):
    log = read(anyones(way * CURRENT_A), rows)
    assert log.sign == sign
    assert_array_equal(log.current_a, CURRENT_A[rows])


def test_a_voltage_that_lags_does_not_flip_a_random_current(read):
    current_a = np.random.default_rng(1).choice([0.0, 2.0], 600)
    log = read({**OWN, "current_a": current_a, "voltage_v": 4 - 0.05 * np.roll(current_a, 1)})
    assert_array_equal(log.current_a, current_a)


def test_a_flipped_current_is_named_and_the_flag_has_the_last_word(read):
    flipped = {**OWN, "current_a": -CURRENT_A}
    with pytest.raises(cw.InputError, match=r"flipped.*--sign charge-positive"):
        read(flipped)
    assert_array_equal(read(flipped, sign="charge-positive").current_a, CURRENT_A)
    assert "flipped" in read(flipped, sign="discharge-positive").warnings[0]


def test_with_no_voltage_only_our_own_names_tell_the_sign(read):
    assert_array_equal(read({"time_s": TIME_S, "current_a": CURRENT_A}).current_a, CURRENT_A)
    assert_array_equal(read({"time_s": TIME_S, "power_w": CURRENT_A}).power_w, CURRENT_A)
    with pytest.raises(cw.InputError, match="--sign"):
        read({"Time (s)": TIME_S, "Current (A)": CURRENT_A})


def test_an_unsigned_current_needs_a_direction(read):
    words = np.choose(np.sign(CURRENT_A).astype(int) + 1, ["CC Chg", "Rest", "CC DChg"])
    assert_array_equal(read(anyones(abs(CURRENT_A), Status=words)).current_a, CURRENT_A)
    columns = anyones(abs(CURRENT_A), Phase=words)
    with pytest.raises(cw.InputError, match="--column direction="):
        read(columns, slice(400))
    assert_array_equal(read(columns, columns={"direction": "Phase"}).current_a, CURRENT_A)


OUT_AH, IN_AH = (np.cumsum(np.maximum(way * CURRENT_A, 0)) / 360 for way in (1, -1))
COUNTERS = {
    "net out": {"Ah": AH + 7},
    "net in": {"Capacity (mAh)": -1000 * AH},
    "signed, each step": {"Capacity (Ah)": per_step(-AH)},
    "unsigned, each step": {"Capacity (Ah)": per_step(OUT_AH + IN_AH)},
    "pair": {"Charge capacity (Ah)": IN_AH, "Discharge capacity (Ah)": OUT_AH},
    "pair, each step": {"Chg. Cap. (Ah)": per_step(IN_AH), "DChg. Cap. (Ah)": per_step(OUT_AH)},
}


@pytest.mark.parametrize("name", COUNTERS)
def test_every_kind_of_counter_gives_the_net_charge_out(read, name):
    log = read(anyones(-CURRENT_A, **COUNTERS[name]))
    assert_allclose(log.ah, AH, atol=1e-9)
    assert log.warnings == ()


def test_a_counter_bridges_a_gap(read):
    rows = np.r_[:95, 205:600]
    log = read({**OWN, "ah": AH}, rows)
    assert_allclose(np.cumsum(log.current_a[1:] * np.diff(log.time_s)) / 3600, AH[rows][1:])
    assert log.bridged_rows == log.gap_rows == (95,)
    assert "line 97: bridged" in log.warnings[0]
    assert_array_equal(read({**OWN, "ah": AH}, rows, bridge=False).current_a, CURRENT_A[rows])
    assert "gap in the logging ends at line 97" in read(OWN, rows).warnings[0]


def test_a_rating_is_not_a_counter(read):
    assert read(anyones(CURRENT_A, Capacity=2.9)).ah is None


DATES = pd.Timestamp("2024-05-20") + pd.to_timedelta(TIME_S, "s")


@pytest.mark.parametrize(
    ("factor", "witness", "unit", "word"),
    [
        (1000, {}, "ms", "milliseconds"),
        (1000, {"ah": AH}, "ms", "milliseconds"),
        (1 / 60, {"ah": AH}, "min", "minutes"),
        (1 / 3600, {"date": DATES}, "h", "hours"),
    ],
)
def test_a_wrong_unit_of_time_is_named(read, factor, witness, unit, word):
    columns = {**OWN, "time_s": factor * TIME_S, **witness}
    with pytest.raises(cw.InputError, match=f"{word}.*--time-unit {unit}"):
        read(columns)
    assert_allclose(read(columns, time_unit=unit).time_s, TIME_S)


def test_repeated_time_stamps_are_kept(read):
    log = read(OWN, np.r_[:10, 9:600])
    assert len(log) == 601
    assert "repeated time stamps at line 12" in log.warnings[0]


def test_time_that_goes_back(read):
    swapped = np.r_[:10, 11, 10, 12:600]
    with pytest.raises(cw.InputError, match=r"line 13.*from 110 to 100 s.*--backward-time"):
        read(OWN, swapped)
    assert_allclose(read(OWN, swapped, backward_time="sort").voltage_v, VOLTAGE_V)
    restarting = {**OWN, "time_s": np.where(TIME_S > 3000, TIME_S - 3000, TIME_S)}
    assert_array_equal(read(restarting, backward_time="join").time_s, TIME_S)
    dropout = read({**OWN, "time_s": np.where(TIME_S == 50, 0, TIME_S)})
    assert list(dropout.time_s[4:7]) == [40, 40, 60]
    assert "goes back at line 7" in dropout.warnings[0]


def test_measured_pulse_test_with_unlogged_discharges():
    path = measured("panasonic-18650pf/25degC_hppc.csv.gz")
    table, log = pd.read_csv(path), cw.read_log(path)
    assert_allclose(log.time_s, table.time_s)
    assert_allclose(log.ah, table.ah, atol=1e-9)
    assert log.summary["charge_out_ah"] == pytest.approx(table.ah.iloc[-1], rel=0.01)


@pytest.mark.parametrize(
    "name",
    [
        "panasonic-18650pf/25degC_us06",
        "panasonic-18650pf/25degC_1c_discharge_new_1",
        "a123-lfp/25degC_ocv_s1_discharge",
        "drone-ardupilot/log171_4s",
        "leadacid-bboxx-17ah/discharge_3.0A",
        "nicd-dataexplorer/pack_4s_charge1",
    ],
)
def test_measured_logs_load_and_their_flipped_copies_do_not(read, name):
    table = pd.read_csv(measured(f"{name}.csv.gz"))
    assert_allclose(read(table).current_a, table.current_a)
    with pytest.raises(cw.InputError, match="flipped"):
        read(table.assign(current_a=-table.current_a))
