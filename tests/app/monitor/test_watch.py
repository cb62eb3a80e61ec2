"""The monitor on lines, logs and simulations, and what it does when they go wrong."""

import numpy as np
import pytest

import cellwarden as cw

from monitoring import HEADER, lines, pack_file, query, running, soc_at, volts_at
from support import PLAIN, cli, cli_json, measured

COUNTER = [{"kind": "coulomb", "initial_soc": 0.9}]


@pytest.fixture
def watch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def watch(text, *flags, **keys):
        pack = pack_file(tmp_path, **{"estimators": COUNTER, **keys})
        stored = ("--store", "lab.db", "--no-page")
        return cli_json("monitor", pack, "--source", "-", *stored, *flags, input=text)

    return watch


def said(summary, kind):
    return [each["text"] for each in summary["notices"] if each["kind"] == kind]


def test_lines_are_judged_and_stored_a_row_each(watch):
    summary = watch(HEADER + lines(range(721)))
    assert (summary["samples"], summary["stop_reason"]) == (721, "completed")
    assert summary["soc"] == pytest.approx(0.8)
    assert summary["remaining_time_s"] == pytest.approx(0.8 * 7200)
    rows = np.array(query("lab.db", "SELECT time_s, voltage_v, soc, ah FROM samples"))
    time_s = np.arange(721)
    expected = np.c_[time_s, 2 * volts_at(time_s), soc_at(time_s), time_s / 3600]
    assert rows == pytest.approx(expected, abs=2e-6)
    assert query("lab.db", "PRAGMA journal_mode") == [("delete",)]


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("\ufefftime_s,current_a,voltage_v\r\n0,1,8\r\n\r\n720,1,7.8", ()),
        ("time_s,current_a,voltage_v\r0,1,8\r720,1,7.8\r".encode("utf-16"), ()),
        ("Time (min);Current (mA);Voltage (V);\n0;1000;8,0;\n12,0;1000;7,8;\n", ()),
        ('booting\n# v2\n"Time [ms]", "I [A]", "U [mV]"\n0, 1, 8000\n"720000",1,7800\n', ()),
        ("timestamp\tamps\tvolts\n2026-01-01T23:55:00Z\t1\t8\n2026-01-02T00:07:00Z\t1\t7.8\n", ()),
        ("time current voltage\n0:00:00 -1 8\n0:12:00 -1 7.8\n", ("--sign", "charge-positive")),
        ("date,time,amps,volts\n2026-01-01,23:55:00,1,8\n2026-01-02,00:07:00,1,7.8\n", ()),
        ("0,1,8\n720,1,7.8\n", ("--header", "time_s,current_a,voltage_v")),
        (
            "t,a,b\n0,1000,8\n720,1000,7.8\n",
            ("--column", "current=a", "--column", "voltage=b", "--unit", "current=mA"),
        ),
    ],
)
def test_lines_as_devices_and_people_write_them(watch, text, flags):
    summary = watch(text, *flags)
    found = [summary[key] for key in ("samples", "duration_s", "current_a", "voltage_v")]
    assert found == pytest.approx([2, 720, 1, 7.8])


def test_garbled_lines_are_reported_and_cost_only_themselves(watch):
    junk = [
        b"\xff\xfe\x00\x01\n",
        b"5,1.0,4\n",
        b"5,1.O,4,4,25\n",
        b"5,inf,4,4,25\n",
        b",1,4,4,25\n",
    ]
    junk += [b"9005,1.0,4,4,25\n", b"-7,1.0,4,4,25\n", b"x" * 3_000_000 + b"\n", HEADER.encode()]
    text = (HEADER + lines(range(10))).encode()
    for time_s, line in enumerate(junk, 10):
        text += line + lines([time_s]).encode()
    summary = watch(text + lines(range(19, 721)).encode())
    assert (summary["samples"], summary["soc"]) == (721, pytest.approx(0.8))
    assert summary["notice_counts"].keys() == {"garbled", "registered"}
    for cause in ("3 fields", "'1.O' is not a number", "'inf'", "no time", "9005 s", "-7 s"):
        assert any(cause in text for text in said(summary, "garbled")), cause
    assert query("lab.db", "SELECT count(*) FROM notices WHERE kind = 'garbled'")[0][0] >= 8


@pytest.mark.parametrize(
    "header",
    ["# time, current, voltage\n", HEADER[:-15] + "\n", HEADER.replace("p2", "~2"), HEADER[7:]],
)
def test_a_damaged_header_or_a_comment_replaces_nothing(watch, header):
    summary = watch(HEADER + lines(range(10)) + header + lines(range(10, 100)))
    assert (summary["samples"], len(summary["group_voltage_v"])) == (100, 2)
    assert len(said(summary, "garbled")) == (header[0] != "#")


def test_a_header_may_change_its_order_or_its_columns(watch):
    text = "time_s,current_a,voltage_v\n0,1,8\nvoltage_v,time_s,current_a\n7.9,1,2\n"
    watch(text + "time_s,current_a,voltage_v,temperature_c\n2,3,7.8,30\n")
    found = query("lab.db", "SELECT time_s, current_a, voltage_v FROM samples")
    assert found == [(0, 1, 8), (1, 2, 7.9), (2, 3, 7.8)]


def test_a_column_of_words_gives_the_sign_only_on_request(watch):
    text = "time_s,current_a,voltage_v,state\n0,1,8,Charge\n1,1,8,Charge\n"
    unasked = watch(text)
    assert (unasked["current_a"], len(said(unasked, "source"))) == (1, 1)
    assert "--column direction=4" in said(unasked, "source")[0]
    assert watch(text, "--column", "direction=4")["current_a"] == -1


def test_a_garbled_second_stamp_is_left_out(watch):
    assert watch(HEADER + lines([0, 501, *range(2, 73)]))["soc"] == pytest.approx(0.89)


def test_gaps_in_a_row_do_not_become_the_usual_pace(watch):
    summary = watch(HEADER + lines([*range(20), 3620, 3621, 7221, 7222, 10822]))
    assert (summary["notice_counts"]["gap"], summary["soc"]) == (3, pytest.approx(soc_at(21)))


def test_wild_readings_stay_out_of_a_batterys_life(watch):
    wild = "300,65535,4,4,25\n301,1,0.4,0.4,25\n"
    watch(HEADER + lines(range(300)) + wild + lines(range(302, 722)))
    (found,) = query("lab.db", "SELECT charge_ah, lowest_voltage_v FROM discharges")
    assert found == pytest.approx((0.2, 2 * volts_at(721)))


def test_a_dead_probe_is_never_silent(watch):
    dead = watch(HEADER + lines(range(10)).replace(",25\n", ",\n"), protection={})
    assert [each["kind"] for each in dead["faults"]] == ["sensor"]
    one_of_four = watch("time_s,current_a,voltage_v,t1_c,t2_c,t3_c,t4_c\n0,1,8,25,25,,25\n")
    assert said(one_of_four, "source") == ["no reading from temperature probe 3"]


def test_a_flood_of_noise_is_counted_and_not_listed(watch):
    summary = watch(HEADER + lines([0]) + "?\n" * 500 + lines([1]))
    assert (summary["samples"], summary["notice_counts"]["garbled"]) == (2, 500)
    assert said(summary, "garbled")[-1] == "and 490 more of this kind"


def test_a_short_gap_is_bridged_and_a_long_one_counts_nothing(watch):
    summary = watch(HEADER + lines([*range(10), *range(360, 371), *range(90_000, 90_011)]))
    assert summary["soc"] == pytest.approx(0.9 - 380 / 7200)
    assert ["1 A is taken" in text for text in said(summary, "gap")] == [True, False]
    assert query("lab.db", "SELECT time_s FROM samples WHERE gap") == [(360,), (90_000,)]
    log = cw.read_log("lab.db")
    assert log.current_a[1:] @ np.diff(log.time_s) == pytest.approx(380)


def test_a_filter_owns_up_to_a_gap_and_finds_what_moved_in_it(watch):
    """3 A flowed unseen for five minutes, between stretches at 1 A."""
    text = HEADER + lines(range(600))
    text += "".join(
        f"{t},1.0,{volts_at(t + 600)},{volts_at(t + 600)},25\n" for t in range(900, 1500)
    )
    watch(text, estimators=["ekf"])
    (before, after) = query("lab.db", "SELECT soc_sigma FROM samples WHERE time_s IN (599, 900)")
    assert after[0] > before[0]
    assert query("lab.db", "SELECT soc FROM samples")[-1][0] == pytest.approx(
        soc_at(2099), abs=0.01
    )


def test_a_device_that_restarts_keeps_the_time_going(watch):
    summary = watch(HEADER + lines(range(100, 461)) + "rebooted\n" + HEADER + lines(range(361)))
    assert (summary["samples"], summary["soc"]) == (722, pytest.approx(0.8, abs=1e-3))
    assert "went back from 460 to 0 s" in said(summary, "clock")[0]
    assert (np.diff(cw.read_log("lab.db").time_s) >= 0).all()


def test_faults_are_stored_with_their_group_and_their_end(watch):
    hot = "time_s,current_a,group1_voltage_v,group2_voltage_v,t1_c,t2_c,t3_c,t4_c\n"
    hot += "".join(f"{t},1,4,4,25,25,25,{70 if 10 <= t < 20 else 25}\n" for t in range(30))
    summary = watch(hot + "30,1,4,,25,25,25,25\n", protection={"max_temperature_c": 60})
    assert [(each["kind"], each["group"]) for each in summary["faults"]] == [("overtemperature", 2)]
    assert query(
        "lab.db", "SELECT time_s, kind, trip, group_number, value, cleared_s FROM faults"
    ) == [
        (11, "overtemperature", 1, 2, 70, 20),
        (30, "sensor", 0, 2, None, None),
    ]


def test_each_groups_fault_is_stored_with_its_own_end(watch):
    rows = (f"{t},0,{2.6 if 20 <= t < 60 else 4},{2.5 if t >= 50 else 4},25\n" for t in range(99))
    summary = watch(HEADER + "".join(rows), protection={"min_voltage_v": 3})
    assert [each["group"] for each in summary["faults"]] == [1, 2]
    stored = query("lab.db", "SELECT group_number, time_s, cleared_s FROM faults WHERE trip")
    assert stored == [(1, 21, 60), (2, 51, None)]


def test_nothing_is_allowed_on_readings_of_zero(watch):
    summary = watch(HEADER + "0,0,0,0,25\n1,0,0,0,25\n")
    assert [summary[key] for key in ("can_charge", "can_discharge", "allowed_charge_a")] == [0] * 3


def test_a_restart_resumes_unless_told_or_unfit(watch):
    def then(*flags, **keys):
        return watch(HEADER + "721,1,3.3,3.3,25\n", *flags, **{"estimators": ["coulomb"], **keys})

    watch(HEADER + lines(range(721)))
    resumed = then()
    assert (resumed["resumed"], resumed["soc"]) == (True, pytest.approx(soc_at(721)))
    by_voltage = pytest.approx((3.35 - 3) / 1.2, abs=1e-3)
    assert then("--battery", "another")["soc"] == by_voltage
    assert then("--fresh")["soc"] == by_voltage
    unfit = then(estimators=["ocv"])
    assert (unfit["resumed"], unfit["soc"]) == (False, by_voltage)
    assert "does not fit" in said(unfit, "resume")[0]


def test_a_latched_trip_stands_until_it_is_reset(watch):
    latch = {"max_temperature_c": {"trip": 60, "latch": True}, "min_voltage_v": 3.5}
    hot = HEADER + "".join(f"{t},0,3.4,3.4,70\n" for t in range(5))

    def then(*flags, **keys):
        summary = watch(HEADER + "9,0,3.6,3.6,25\n", *flags, protection=latch, **keys)
        return summary["can_charge"], [each["kind"] for each in summary["faults"]]

    watch(hot, protection=latch)
    assert then() == then("--initial-soc", 0.5) == (False, ["overtemperature"])
    assert then(estimators=["ocv"]) == then() == (False, ["overtemperature"])
    assert then("--reset-faults") == then() == (True, [])
    watch(hot, protection=latch)
    assert then("--fresh") == (True, [])


def test_the_coldest_probe_counts_and_a_failed_one_does_not(watch):
    header = "time_s,current_a,voltage_v,t1_c,t2_c,t3_c,t4_c\n"
    rows = "".join(f"{t},-1,7.6,-127,6,-8,6\n" for t in range(10))
    summary = watch(header + rows, protection={"min_charge_temperature_c": 0})
    assert [(each["kind"], each["value"]) for each in summary["faults"]] == [
        ("undertemperature_charge", -8)
    ]
    assert ([each["probe"] for each in summary["warnings"]], summary["allowed_charge_a"]) == (
        [1],
        0,
    )


def test_no_real_run_resumes_from_a_simulation(watch, tmp_path):
    flags = ("--speed", "max", "--load", "Rest for 5 s", "--store", "lab.db", "--battery", "bench")
    cli("monitor", pack_file(tmp_path, estimators=COUNTER), "--source", "sim", "--no-page", *flags)
    assert not watch(HEADER + lines([6]))["resumed"]


def test_a_replay_of_the_leaf_pack_gives_what_estimate_gives(tmp_path):
    log = measured("nissan-leaf-2013/pack6s_2c_discharge.csv.gz")
    pack = pack_file(tmp_path, cell={"chemistry": "lipo", "capacity_ah": 31}, layout="6s2p")
    flags = ("--speed", "max", "--no-page", "--store", tmp_path / "lab.db")
    summary = cli_json("monitor", pack, "--source", log, *flags)
    assert (summary["lowest_group"], summary["odd_groups"]) == (1, [1])
    assert np.argmin(summary["group_soc"]) == 0
    cli("estimate", pack, log, "-o", tmp_path / "soc.csv")
    offline = np.genfromtxt(tmp_path / "soc.csv", delimiter=",", names=True)["soc"]
    assert np.ravel(query(tmp_path / "lab.db", "SELECT soc FROM samples")) == pytest.approx(
        offline, abs=1e-3
    )
    assert not cli_json("monitor", pack, "--source", log, *flags)["resumed"]


def test_a_replay_keeps_to_its_speed(tmp_path):
    (tmp_path / "log.csv").write_text(HEADER + lines(range(0, 101, 10)))
    flags = ("--speed", 200, "--no-page", "--store", tmp_path / "lab.db")
    cli("monitor", pack_file(tmp_path), "--source", tmp_path / "log.csv", *flags)
    assert np.ptp(query(tmp_path / "lab.db", "SELECT unix_time_s FROM samples")) >= 0.45


def test_a_simulation_shows_its_sensors_and_not_its_truth(tmp_path):
    pack = pack_file(
        tmp_path,
        sensors={"current": {"offset_a": 0.25}},
        inject=[{"kind": "open_sensor", "group": 2, "at_s": 50}],
    )
    flags = ("--speed", "max", "--no-page", "--load", "Discharge at 1 A for 60 s")
    summary = cli_json("monitor", pack, "--source", "sim", *flags)
    assert (summary["samples"], summary["current_a"]) == (61, pytest.approx(1.25))
    assert [(each["kind"], each["group"]) for each in summary["warnings"]] == [("sensor", 2)]


def test_a_simulation_with_no_load_cycles(tmp_path):
    with running("monitor", pack_file(tmp_path), "--source", "sim", "--speed", 5000) as monitor:
        monitor.until(lambda status: (status["current_a"] or 0) < 0)
        monitor.until(lambda status: status["current_a"] > 0)


def test_the_pack_auto_is_identified_and_remembered(tmp_path):
    battery = pack_file(tmp_path, cell="lto", layout="4s", load="Discharge at 1C for 20 min")
    flags = ("--no-page", "--store", tmp_path / "lab.db", "--battery", "X")
    cli("run", battery, "-o", tmp_path / "log.csv")
    summary = cli_json(
        "monitor", "auto", "--source", tmp_path / "log.csv", "--speed", "max", *flags
    )
    assert (summary["chemistry"], summary["layout"]) == ("lto", "4s1p")
    assert summary["soc"] == pytest.approx(2 / 3, abs=0.15)
    text = f"time_s,current_a,voltage_v\n1201,0,{summary['voltage_v']}\n"
    again = cli_json("monitor", "auto", "--source", "-", *flags, input=text)
    assert (again["resumed"], again["identified"]["chemistry"]) == (True, "lto")
    assert "nan" not in said(again, "resume")[0]


@pytest.mark.parametrize(
    ("arguments", "text", "cause"),
    [
        (("--source", "seriel"), "", "expected -, serial:PORT"),
        (("--source", "gone.csv"), "", "does not exist"),
        (("--source", "-", "--baud", 9600), "", "--baud: does not apply"),
        (("--source", "sim", "--speed", -1), "", "--speed"),
        (("--source", "sim", "--fresh"), "", "--fresh: goes with --store"),
        (("--source", "sim", "--store", "no/lab.db"), "", "there is no folder"),
        (("--source", "sim", "--store", "bench.yaml"), "", "is not a Cellwarden store"),
        (("--source", "sim", "--store", "a.db", "--battery", "a/b"), "", "letters and digits"),
        (("--source", "sim", "--publish", "can0"), "", "socketcan:can0"),
        (("--source", "-"), "1,2,3\n", "found no header"),
        (("--source", "-"), "time_s,voltage_v\n1,2\n", "names no current"),
        (("--source", "-"), HEADER + "1,2\n", "no line that could be read"),
        (("--source", "-"), "time_s,current_a,cell1_v,cell2_v,cell3_v\n0,0,4,4,4\n", "layout: 3s"),
    ],
)
def test_bad_input_is_named(arguments, text, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = cli("monitor", pack_file(tmp_path), *arguments, "--no-page", status=2, input=text)
    assert cause in result.stderr


def test_a_bms_skips_time_without_the_sensors_offset():
    """It has learnt an offset, which a week with no readings must not be counted with."""
    bms = cw.load_bms({"cell": PLAIN, "estimators": ["ekf"]})
    for _ in range(2000):
        bms.update(0.03, voltage_v=3.6, dt_s=10)
    bms.skip(7 * 86400)
    assert bms.update(0.03, voltage_v=3.6, dt_s=0) == pytest.approx(0.5, abs=0.01)
    assert (bms.time_s, bms.warnings) == (20_000 + 7 * 86400, [])
