import numpy as np
import pytest

import cellwarden as cw

from support import NOISY, cli_json, pack_of

HOME = {"cell": {"chemistry": "lfp", "capacity_ah": 100}, "layout": "4s", "estimators": ["ekf"]}


def charging(probes_c):
    celsius = np.tile(probes_c, (61, 1))
    return cw.Trace(range(61), -20.0, voltage_v=13.3, group_temperature_c=celsius)


def kinds(records):
    return [each["kind"] for each in records]


@pytest.mark.parametrize("count", [2, 3, 4, 8, 11])
@pytest.mark.parametrize(("odd_c", "kind"), [(-8, "under"), (50, "over")])
@pytest.mark.compiled
def test_one_probe_of_any_number_stops_a_charge(count, odd_c, kind):
    for probe in range(count):
        probes_c = np.where(np.arange(count) == probe, odd_c, 6.0)
        replayed, fed = cw.load_bms(HOME), cw.load_bms(HOME)
        (fault,) = replayed.replay(charging(probes_c)).summary["faults"]
        assert (fault["kind"], fault["value"]) == (f"{kind}temperature_charge", odd_c)
        fed.update(-20.0, voltage_v=13.3, temperature_c=probes_c, dt_s=2)
        assert (replayed.allowed_charge_a, fed.allowed_charge_a, fed.can_charge) == (0, 0, False)


@pytest.mark.parametrize("count", [3, 4, 8])
@pytest.mark.parametrize("reading", [-127.0, 999.0, np.nan])
def test_failed_probes_are_each_named_and_the_rest_serve(count, reading):
    probes_c = np.r_[reading, np.full(count - 2, 20.0), reading]
    bms = cw.load_bms(HOME)
    summary = bms.replay(charging(probes_c)).summary
    assert [(each["kind"], each["probe"]) for each in summary["warnings"]] == [
        ("sensor", 1),
        ("sensor", count),
    ]
    assert f"temperature probe {count}" in str(bms.warnings[-1])
    assert (summary["faults"], bms.allowed_charge_a > 50) == ([], True)
    probes_c[1] = -8
    assert kinds(bms.replay(charging(probes_c)).summary["faults"]) == ["undertemperature_charge"]


def test_with_no_probe_left_it_trips():
    summary = cw.load_bms(HOME).replay(charging([-127.0] * 4)).summary
    assert (kinds(summary["warnings"]), kinds(summary["faults"])) == (["sensor"], ["sensor"])


@pytest.mark.parametrize(("reading", "from_s"), [("-127", 0), ("-127", 900), ("", 0), ("", 100)])
@pytest.mark.compiled
def test_a_file_keeps_its_failed_probe(reading, from_s, tmp_path):
    header = "time_s,current_a,voltage_v," + ",".join(f"temperature{k}_c" for k in range(1, 9))
    rows = [
        f"{t},-2,3.3,20,20,{reading if t >= from_s else 20},20,20,20,20,20" for t in range(1000)
    ]
    (path := tmp_path / "log.csv").write_text("\n".join([header, *rows]))
    summary = cli_json("estimate", "lfp", path, "--sign", "discharge-positive")
    named = [each["probe"] for each in summary["warnings"] if each["kind"] == "sensor"]
    assert (named, summary["faults"]) == ([3], [])
    assert cw.read_log(path, sign="discharge-positive").temperature_c == pytest.approx(20)


@pytest.mark.parametrize("per", ["group", "pack"])
def test_a_cold_cell_beside_a_warm_one_is_seen(per):
    cold = [{"group": 2, "cell": 1, "temperature_c": -15}]
    keys = {"layout": "4s2p", "ambient_c": 10, "sensors": {"voltage": {"per": per}}}
    summary = pack_of("li-ion", overrides=cold, **keys).run("Charge at 0.5C for 30 s").summary
    (fault,) = summary["faults"]
    assert (fault["kind"], fault["group"]) == (
        "undertemperature_charge",
        2 if per == "group" else None,
    )


@pytest.mark.compiled
def test_a_charger_goes_on_without_one_thermometer():
    opened = {"kind": "open_sensor", "sensor": "temperature", "group": 2, "at_s": 10}
    summary = pack_of("lto", layout="3s", inject=[opened]).run("Charge").summary
    assert [(each["time_s"], each["probe"]) for each in summary["warnings"]] == [(11, 2)]
    assert (summary["faults"], summary["soc"] > 0.99) == ([], True)


@pytest.mark.parametrize("dt_s", [1, 3600])
@pytest.mark.parametrize("before", [[], ["Discharge at 0.5C for 10 min"]])
@pytest.mark.parametrize(
    "load", ["Charge at C/60", "Charge at C/400", "Square from -1C to 0C every 2 s"]
)
@pytest.mark.parametrize("cell", ["li-ion", "lipo", "lfp", "nimh"])
@pytest.mark.compiled
def test_a_small_current_adds_up_to_a_trip(cell, load, before, dt_s):
    pack = pack_of(cell, 0.4, ambient_c=-5)
    if before:
        pack.run(before)
    summary = pack.run(f"{load} for 24 h", dt_s).summary
    assert kinds(summary["faults"]) == ["undertemperature_charge"]
    assert -summary["charge_out_ah"] < 0.01 * pack.descriptor.cell.capacity_ah


@pytest.mark.compiled
def test_a_trickle_that_flows_from_the_first_reading_is_told_by_its_voltage():
    keys = {"cell": "li-ion", "ambient_c": -5, "initial": {"soc": 0.3}}
    rows = cw.load_pack(keys | {"protection": False}).run("Charge at C/60 for 2 h", 10)
    log = cw.Trace(rows.time_s[1:], rows.current_a[1:], voltage_v=rows.voltage_v[1:])
    (fault,) = cw.load_bms(keys).replay(log).summary["faults"]
    assert fault["time_s"] < 0.01 * 60 * 3600


@pytest.mark.parametrize("dt_s", [1, 3600])
@pytest.mark.parametrize("noise", [{"current": {}}, NOISY])
@pytest.mark.parametrize("cell", ["li-ion", "lfp", "nimh"])
@pytest.mark.compiled
def test_an_offset_alone_never_trips(cell, noise, dt_s):
    sensors = noise | {"current": {**noise["current"], "offset_a": -0.03}}
    pack = pack_of(cell, 0.6, ambient_c=-5, sensors=sensors, estimators=["ekf"])
    load = ["Rest for 1 day", "Discharge at 0.5C for 20 min", "Rest for 1 day"]
    assert pack.run(load, dt_s, record_every_s=1e9).summary["faults"] == []


def feed(bms, celsius, seconds=20):
    for _ in range(seconds):
        bms.update(0.0, group_voltage_v=[3.3] * len(bms.group_soc), temperature_c=celsius)


def test_every_failed_probe_stands_among_the_warnings():
    feed(bms := cw.load_bms({"cell": "lfp", "layout": "6s"}), [-127, 20, 250, 20, np.nan, 20])
    named = [(each.probe, each.group, each.limit) for each in bms.warnings]
    assert named == [(1, 1, -100), (3, 3, 200), (5, 5, -100)]


def test_a_trip_outlasts_the_probe_that_raised_it():
    feed(bms := cw.load_bms({"cell": "lfp", "layout": "24s"}), [20, 90, 20])
    feed(bms, [20, 210, 20])
    assert "overtemperature" in [each.kind for each in bms.faults]
    assert {each.group for each in bms.faults + bms.warnings} == {9}
    feed(bms, [20, 20, 20])
    assert bms.can_discharge


@pytest.mark.parametrize(
    ("load", "dt_s"),
    [
        ("Charge at 1.2 A for 96 h", 600),
        ("Charge at 1.2 A for 96 h", 3600),
        ({"repeat": 99, "steps": ["Charge at 200 A for 1.5 s", "Discharge at 40 A for 10 s"]}, 0.5),
    ],
)
def test_neither_long_steps_nor_discharges_between_hide_a_cold_charge(load, dt_s):
    pack = cw.load_pack(
        {
            "cell": {"chemistry": "lfp", "capacity_ah": 200},
            "ambient_c": -10,
            "initial": {"soc": 0.45},
        }
    )
    result = pack.run(load, dt_s)
    assert result.summary["faults"][0]["kind"] == "undertemperature_charge"
    taken_ah = np.maximum(-result.current_a[1:], 0) @ np.diff(result.time_s) / 3600
    assert taken_ah < 0.01 * 200
