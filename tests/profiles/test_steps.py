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
        ("Discharge at 3 V for 1 h", 16),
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
