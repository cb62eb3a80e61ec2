import numpy as np
import pytest

import cellwarden as cw
from cellwarden.profiles.steps import Quantity, Stop, parse_step

from support import RICH, pack_of


@pytest.mark.parametrize(
    ("text", "demand", "duration_s", "stops"),
    [
        ("Discharge at 1C for 0.5 hours", (1, "C"), 1800, []),
        ("Discharge at C/20 for 30 m", (0.05, "C"), 1800, []),
        ("Charge at 200mA for 45 minutes", (-0.2, "A"), 2700, []),
        ("Discharge at 1e3 mW for 2 days", (1, "W"), 172800, []),
        ("discharge at 4 ohm until 3V", (4, "Ohm"), None, [(3, "V", -1)]),
        ("Charge at 1 C until 4.1 V/cell", (-1, "C"), None, [(4.1, "V/cell", 1)]),
        ("Hold at 4.1 V until 50mA", (4.1, "V"), None, [(0.05, "A", -1)]),
        ("Hold at 3V until C/50", (3, "V"), None, [(0.02, "C", -1)]),
        ("Discharge at C/3 for 2 hours or until 2.5 V", (1 / 3, "C"), 7200, [(2.5, "V", -1)]),
        ("Rest for 1 month or until > 3.9 V", (0, "A"), 2592000, [(3.9, "V", 1)]),
        (
            "Charge at 2 kW until 80% SoC or 45 °C",
            (-2e3, "W"),
            None,
            [(0.8, "SoC", 1), (45, "degC", 0)],
        ),
    ],
)
def test_sentences(text, demand, duration_s, stops):
    step = parse_step(text)
    assert (step.demand, step.duration_s) == (Quantity(*demand), duration_s)
    assert step.stops == tuple(Stop(Quantity(value, unit), way) for value, unit, way in stops)


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("Dischrage at 1C for 1 h", 1),
        ("Discharge 1C for 1 h", 11),
        ("Discharge at 1C", 16),
        ("Discharge at 3 Ah for 1 h", 16),
        ("Discharge at C/0 for 1 h", 14),
        ("Rest for -1 s", 10),
        ("Charge at 1C until 80 SoC", 20),
        ("Rest for 1 h please", 14),
    ],
)
def test_mistake_gets_its_place_and_an_example(text, column):
    with pytest.raises(cw.CellwardenError, match=rf"(?s)at column {column} .*\^.*valid example"):
        parse_step(text)


def test_period_sets_the_rows_of_one_step():
    result = pack_of().run(["Rest for 1 min (20 second period)", "Rest for 2 s"])
    assert result.time_s.tolist() == [0, 20, 40, 60, 61, 62]


def test_nested_repeats():
    inner = {"repeat": 2, "steps": "Charge at 1 A for 1 s"}
    result = pack_of().run({"repeat": 3, "steps": ["Discharge at 2 A for 1 s", inner]})
    assert result.current_a[1:].tolist() == [2, -1, -1] * 3


@pytest.mark.parametrize("dt_s", [1.0, 600.0])
def test_cc_cv_overcharges_no_group(dt_s):
    pack = pack_of(RICH, 0.3, layout="4s2p", spread={"soc": 0.03, "capacity": 0.03})
    result = pack.run(["Charge at 1C until 4.15 V/cell", "Hold at 4.15 V/cell until C/20"], dt_s)
    assert result.summary["stop_reason"] == "completed"
    assert result.summary["max_group_voltage_v"] < 4.155
    assert pack.group_voltage_v.max() == pytest.approx(4.15)
    pack.step(voltage_v=pack.voltage_v)
    assert 0.16 < -pack.current_a <= 0.2


def test_stops_on_soc_charge_and_temperature():
    pack = pack_of(RICH)
    assert pack.run("Charge at 1C until 80% SoC").soc[-1] == pytest.approx(0.8, abs=3e-4)
    assert len(pack.run("Charge at 1C until 70% SoC")) == 1
    summary = pack.run("Discharge at 1C until 500 mAh").summary
    assert summary["charge_out_ah"] == pytest.approx(0.5, abs=6e-4)
    assert pack.run("Discharge at 4C until 30 degC").max_temperature_c[-1] == pytest.approx(
        30, abs=0.1
    )
    assert pack.run("Rest until 26 degC").max_temperature_c[-1] == pytest.approx(26, abs=0.01)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0, 2, 1], [1, 1, 1]), "goes back from 2 to 1 s at row 3"),
        (([0, 1], [1, 1, 1]), "there are 2 times"),
        (([0, np.nan], [1, 1]), "at row 2"),
        (([], []), "at least one"),
    ],
)
def test_bad_trace(arguments, message):
    with pytest.raises(cw.CellwardenError, match=message):
        cw.Trace(*arguments)


def test_a_signed_current_stop_and_a_charge_at_a_voltage():
    for load, end_a in (
        ("Hold at 4.1 V until > -0.5 A", 0.5),
        ("Charge at 4.1 V until C/50", 0.04),
    ):
        result = pack_of(soc=0.6).run(load)
        assert (result.current_a[-1], result.voltage_v[-1]) == pytest.approx(
            (-end_a, 4.1), rel=0.01
        )


@pytest.mark.parametrize("load", ["Discharge at 1C until 2 Wh", "Charge at 5 W until 2000 mWh"])
def test_stop_on_energy(load):
    assert abs(pack_of().run(load).summary["energy_out_wh"]) == pytest.approx(2, abs=0.003)


def test_charger_with_a_stop_on_its_current():
    assert pack_of("lipo").run("Charge until C/5").current_a[-1] == pytest.approx(-1, abs=0.02)


@pytest.mark.parametrize("dt_s", [1, 600])
@pytest.mark.parametrize(
    "load",
    [
        "Charge at 1C until 40% SoC",
        "Discharge at 1C until 3.8 V",
        "Hold at 3.6 V until C/20",
        {"steps": "Discharge at 1C for 1 min", "until": "60% SoC"},
    ],
)
def test_a_stop_that_already_holds_is_reported(load, dt_s):
    summary = pack_of().run([load, "Discharge at 1C until 45% SoC"], dt_s).summary
    assert summary["stop_detail"].count("already held") == 1
    assert summary["duration_s"] < 190


@pytest.mark.parametrize("count", [{}, {"repeat": 1000}])
def test_repeat_until_a_stop_with_steps_and_cycles(count):
    pulses = {"steps": ["Discharge at 1C for 5 min", "Rest for 1 min"], "until": "20% SoC", **count}
    result = pack_of().run(
        ["Rest for 1 min", pulses, "Rest for 1 min"], 60, record=["step", "cycle"]
    )
    assert (result.soc[-1], result.summary["stop_detail"]) == (pytest.approx(0.2, abs=0.002), "")
    assert result.step[:22].tolist() == [0, 1, *[2, 2, 2, 2, 2, 3] * 3, 2, 2]
    assert result.cycle[:22].tolist() == [0, 0, *[1] * 6, *[2] * 6, *[3] * 6, 4, 4]
    assert (result.step[-1], result.cycle[-1]) == (4, 0)


def test_a_count_ends_a_repeat_first_and_an_outer_stop_ends_an_inner_repeat():
    inner = {"repeat": 3, "steps": "Discharge at 2 A for 10 s", "until": "1 Ah"}
    assert pack_of().run(inner).summary["duration_s"] == 30
    assert pack_of().run({"steps": inner, "until": "25 mAh"}).summary["duration_s"] == 45


@pytest.mark.parametrize(
    ("step", "said"),
    [("Rest for 1 day", "give it a count"), ("Charge at 1C until 40% SoC", "steps end at once")],
)
def test_a_repeat_that_gets_nowhere_times_out(step, said):
    summary = pack_of().run({"steps": step, "until": "90% SoC"}, 86400).summary
    assert summary["stop_reason"] == "timeout"
    assert said in summary["stop_detail"]
    result = pack_of().run({"steps": step, "until": "90% SoC"}, 86400, keep_going=True)
    assert "gave up" in result.summary["stop_detail"]


def test_a_log_that_charges_repeats_up_to_its_stop(tmp_path):
    (path := tmp_path / "charge.csv").write_text("time_s,current_a\n0,0\n60,-2\n70,1\n")
    pack = pack_of(soc=0.3, load={"log": str(path), "until": "80% SoC"})
    assert pack.run().soc[-1] == pytest.approx(0.8, abs=0.002)


@pytest.mark.parametrize(
    ("period", "time_s", "current_a"),
    [
        ("20 s", [20, 40, 45], [1.5, 3.5, 5]),
        ("15 s", [15, 30, 45], [4 / 3, 8 / 3, 13 / 3]),
        ("5 s", range(5, 50, 5), [1, 1, 2, 2, 3, 3, 4, 4, 5]),
    ],
)
def test_a_period_sets_the_rows_of_a_trace(period, time_s, current_a):
    trace = cw.Trace([0, 10, 20, 30, 40, 45], range(6))
    result = pack_of().run({"log": trace, "period": period})
    assert result.time_s[1:] == pytest.approx(time_s)
    assert result.current_a[1:] == pytest.approx(current_a)
