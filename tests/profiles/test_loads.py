import sys

import numpy as np
import pandas as pd
import pytest

import cellwarden as cw
from cellwarden.profiles import Vehicle, built_in_packs
from cellwarden.profiles.load import LoadReader
from cellwarden.profiles.vehicle import nedc

from support import cli_json, measured, pack_of, python

CAR = {"cell": {"capacity_ah": 68, "ocv_v": 3.7}, "layout": "96s", "vehicle": {}}


def test_ramp_square_and_sine():
    assert pack_of().run("Ramp from 0 A to 4 A for 4 s").current_a[1:] == pytest.approx(
        [0.5, 1.5, 2.5, 3.5]
    )
    result = pack_of().run("Square from 1C to -1 A every 3 s for 6 s")
    assert result.current_a[1:] == pytest.approx([2, 0.5, -1, 2, 0.5, -1])
    result = pack_of().run("Sine from 0 A to 2 A every 100 s for 200 s")
    phase = 2 * np.pi * result.time_s / 100
    assert 7200 * (0.5 - result.soc) == pytest.approx(
        result.time_s - np.sin(phase) * 50 / np.pi, abs=0.01
    )


def test_wave_is_not_aliased_by_a_long_step():
    result = pack_of().run("Sine from -1 W to 3 W every 10 s for 10 min", dt_s=60)
    assert result.summary["energy_out_wh"] == pytest.approx(1 / 6)


def test_kulunk_pulses_empty_the_pack_in_ten_cycles():
    pack = pack_of({"capacity_ah": 4.3, "ocv_v": 11.1}, 1.0)
    summary = pack.run("Square from 6C to 0C every 2 min until 4300 mAh").summary
    assert summary["duration_s"] == 1200 - 60


def test_nedc_matches_the_published_trace():
    published = pd.read_csv(measured("drive-cycles/nedc.csv")).speed_kmh.to_numpy()
    assert nedc().time_s[-1] == 1180
    assert nedc().speed_kmh.sum() == pytest.approx(published.sum(), rel=1e-3)
    assert min(np.abs(nedc().speed_kmh[k : k + 1180] - published).max() for k in (0, 1)) < 0.01


def test_steady_speed_costs_rolling_and_drag():
    power_w = Vehicle().drive(cw.Trace([0, 1], speed_kmh=72)).power_w[1]
    assert power_w == pytest.approx((0.01 * 1500 * 9.81 + 0.6 * 0.7 * 20**2) * 20 / 0.85 + 300)


def test_braking_returns_its_share_of_the_kinetic_energy():
    vehicle = Vehicle(drag_area_m2=0, rolling_coefficient=0, rotating_share=0, auxiliary_w=0)
    power_w = vehicle.drive(cw.Trace([0, 10, 20], speed_kmh=[0, 72, 0])).power_w
    assert 10 * power_w[1:] == pytest.approx([300e3 / 0.85, -300e3 * 0.85 * 0.6])


def test_sayin_range_at_170_wh_a_kilometre():
    vehicle = {"drag_area_m2": 0, "rolling_coefficient": 0, "auxiliary_w": 170 * 60}
    summary = (
        cw.load_pack({**CAR, "vehicle": vehicle}).run(cw.Trace([0, 600], speed_kmh=60)).summary
    )
    assert (summary["distance_km"], summary["consumption_wh_per_km"]) == pytest.approx((10, 170))
    assert summary["range_km"] == pytest.approx(142.08)


def test_cycle_repeats_until_its_stop_and_range_agrees():
    summary = cw.load_pack(CAR).run("Drive nedc until 5% SoC").summary
    assert summary["soc"] == pytest.approx(0.05, abs=1e-3)
    assert summary["distance_km"] == pytest.approx(0.95 * summary["range_km"], rel=0.01)
    assert cw.load_pack(CAR).run("Drive nedc for 90 s").summary["duration_s"] == 90


def test_speed_file_is_driven(tmp_path):
    summary = cli_json("run", "city-ev", "--load", measured("drive-cycles/udds.csv"))
    assert summary["distance_km"] == pytest.approx(11.99, abs=0.01)
    (tmp_path / "mph.csv").write_text("Time (s);Speed (mph)\n0;50\n30;50\n60;50\n")
    (tmp_path / "car.yaml").write_text(
        "cell: lto\nlayout: 150s\nvehicle: {}\nload: {log: mph.csv, for: 6 min}"
    )
    assert cli_json("run", tmp_path / "car.yaml")["distance_km"] == pytest.approx(5 * 1.609344)


def test_full_pack_refuses_regeneration():
    def braking_a(soc):
        pack = pack_of({"chemistry": "lipo", "capacity_ah": 68}, soc, layout="96s", vehicle={})
        result = pack.run(cw.Trace(range(11), speed_kmh=np.linspace(100, 0, 11)))
        assert (result.summary["stop_reason"], result.summary["faults"]) == ("completed", [])
        assert result.summary["max_group_voltage_v"] < 4.201
        return -result.current_a.min()

    assert braking_a(1.0) < 0.05 * braking_a(0.5)


def test_flight_is_flown_by_phases():
    phases = [{"hover": "1 min"}, {"climb": "30 s"}, {"cruise": "30 s", "power_w": 4}]
    summary = pack_of().run({"flight": {"hover_w": 6, "phases": phases}}).summary
    assert summary["energy_out_wh"] == pytest.approx((6 * 60 + 6 * 1.35 * 30 + 4 * 30) / 3600)
    with pytest.raises(cw.CellwardenError, match=r"phases\[1\].*Did you mean 'hover'"):
        pack_of().run({"flight": {"hover_w": 6, "phases": [{"hoover": "1 s"}]}})


@pytest.mark.parametrize(
    ("profile", "awake_h"), [("P1", 252), ("P2", 23.33), ("P3", 33.33), ("P4", 18.33), ("P5", 8.33)]
)
def test_sayin_hours_awake_in_four_weeks(profile, awake_h):
    steps = LoadReader()({"calendar": profile})[0].steps
    assert sum(step.duration_s for step in steps) == 28 * 86400
    assert sum(step.duration_s for step in steps if step.awake) / 3600 == pytest.approx(
        awake_h, abs=0.005
    )


@pytest.mark.parametrize("name", built_in_packs())
def test_built_in_pack_runs_its_load_without_a_trip(name):
    summary = cw.load_pack(name).run().summary
    assert (summary["stop_reason"], summary["faults"]) == ("completed", [])


def test_steady_drive_and_a_cycle_with_a_period():
    vehicle = {"drag_area_m2": 0, "rolling_coefficient": 0, "auxiliary_w": 3000}
    summary = cw.load_pack({**CAR, "vehicle": vehicle}).run("Drive at 30 km/h for 10 min").summary
    assert (summary["distance_km"], summary["energy_out_wh"]) == pytest.approx((5, 500))
    assert len(cw.load_pack(CAR).run("Drive nedc (10 s period)")) == 119


def test_rows_that_cannot_fit_are_refused_before_the_run():
    pack = cw.load_pack("city-ev")
    with pytest.raises(cw.InputError, match=r"315,360,000 rows .* 2,449\.7 GB.*sink"):
        pack.run("Rest for 10 years", record="cells")
    assert pack.time_s == 0


def test_rows_that_fill_the_memory_end_the_run_and_are_kept(monkeypatch):
    monkeypatch.setattr("cellwarden.core.run.recording.room_bytes", lambda: 1e6)
    result = pack_of().run("Discharge at C/100 until 3 V")
    assert "fill the memory" in result.summary["stop_detail"]
    assert len(result) == result.summary["duration_s"] + 1


def test_warnings_about_a_descriptors_log_are_passed_on(tmp_path):
    (tmp_path / "log.csv").write_text("time_s,current_a\n0,1\n1,\n2,1\n")
    (path := tmp_path / "pack.yaml").write_text("{cell: lto, load: {log: log.csv}}")
    with pytest.warns(UserWarning, match=r"log\.csv: no current at line 3"):
        cw.load_pack(path)
    assert "no current at line 3" in cli_json("check", path)["warnings"][0]


def test_a_fraction_of_c_may_be_negative():
    ends = [pack_of().run(f"Hold at 3.8 V until > {each}") for each in ("-C/10", "-0.1C")]
    assert ends[0].summary == ends[1].summary


@pytest.mark.skipif(sys.platform != "linux", reason="the limit is Linux's")
def test_rows_fit_under_a_limit_on_the_address_space(tmp_path):
    code = """
import resource, cellwarden as cw
pack = cw.load_pack({"cell": "lto", "layout": "96s"})
pack.run("Rest for 1 s", record="cells")
mapped = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (mapped + 200_000_000, -1))
print(pack.run("Discharge at C/500 until 2 V", record="cells").summary["stop_detail"])
"""
    assert "fill the memory" in python(code, tmp_path)
