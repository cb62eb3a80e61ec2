"""A level that could never act, or always would, is refused with the likely cause."""

import pytest

import cellwarden as cw

from support import CHEMISTRIES, cli

SCOOTER = {"cell": {"chemistry": "li-ion", "capacity_ah": 3}, "layout": "13s4p"}


@pytest.mark.parametrize("load", [cw.load_pack, cw.load_bms, lambda keys: cw.load_fleet(keys, 2)])
@pytest.mark.parametrize(
    ("limits", "cause"),
    [
        ({"max_voltage_v": 54.6}, r"could never act.*for one cell, and 54\.6 V over 13 is 4\.2$"),
        ({"min_voltage_v": 39}, "found 39, .*for one cell"),
        ({"min_voltage_v": 39, "max_voltage_v": None}, r"would always act.*39 V over 13 is 3$"),
        ({"max_voltage_v": {"warn": 53.3, "trip": 54.6}}, r"max_voltage_v\.trip"),
        ({"min_voltage_v": {"trip": 2.5, "reset": 42}}, "reset: found 42, which could never be"),
        ({"max_voltage_v": 4200}, r"4200 mV is 4\.2"),
        ({"max_voltage_v": 2.48}, "would always act"),
        ({"min_voltage_v": 0.1}, "could never act"),
        ({"max_discharge_current_a": 30_000}, "30000 mA is 30"),
        ({"max_temperature_c": 333.15}, r"333\.15 K is 60"),
        ({"min_temperature_c": -273}, "could never act"),
        ({"min_soc": 1}, "would always act"),
    ],
)
def test_a_level_that_cannot_work_is_refused(limits, cause, load):
    with pytest.raises(cw.InputError, match=cause):
        load(SCOOTER | {"protection": limits})


@pytest.mark.parametrize(
    "keys",
    [
        {"limits": {"max_voltage_v": 54.6}},
        {"voltage_range_v": [39, 54.6]},
        {"charging": {"current_a": 1, "voltage_v": 54.6}},
    ],
)
def test_so_is_a_packs_voltage_among_the_cells_keys(keys):
    with pytest.raises(cw.InputError, match="one cell"):
        cw.load_pack(SCOOTER | {"cell": SCOOTER["cell"] | keys})


@pytest.mark.parametrize("command", [["check"], ["export", "-o", "a.fmu"], ["run"]])
def test_commands_refuse_it(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (path := tmp_path / "a.yaml").write_text(str(SCOOTER | {"protection": {"max_voltage_v": 54.6}}))
    assert "54.6 V over 13 is 4.2" in cli(command[0], path, *command[1:], status=2).output


@pytest.mark.parametrize("chemistry", CHEMISTRIES)
def test_levels_for_abuse_tests_are_still_taken(chemistry):
    curve = cw.load_cell(chemistry).ocv_v.values
    limits = {"max_voltage_v": 1.5 * max(curve), "min_voltage_v": min(curve) / 2}
    pack = cw.load_pack({"cell": chemistry, "protection": limits})
    assert pack.descriptor.protection.max_voltage_v.trip == limits["max_voltage_v"]


@pytest.mark.parametrize(
    ("chemistry", "volts", "layout"), [("nmc", 36, "10s"), ("lfp", 12.8, "4s")]
)
def test_a_lithium_batterys_nominal_voltage_suggests_its_layout(chemistry, volts, layout):
    with pytest.raises(cw.InputError, match=f"layout: {layout}"):
        cw.load_cell({"chemistry": chemistry, "nominal_voltage_v": volts})


@pytest.mark.parametrize(("chemistry", "volts", "count"), [("lead-acid", 12, 6), ("nimh", 8.4, 7)])
def test_for_lead_and_nickel_it_makes_a_block(chemistry, volts, count):
    cell, load = {"chemistry": chemistry, "capacity_ah": 7}, "Discharge at 0.5C for 3 h"
    block = cw.load_pack({"cell": cell | {"nominal_voltage_v": volts}}).run(load)
    cells = cw.load_pack({"cell": cell, "layout": f"{count}s"}).run(load)
    assert block.voltage_v == pytest.approx(cells.voltage_v, rel=1e-6)
    assert block.max_temperature_c == pytest.approx(cells.max_temperature_c, abs=1e-3)
    assert block.summary["stop_reason"] == cells.summary["stop_reason"] == "fault"


def test_check_shows_the_trips_and_warns_of_one_beyond_the_cells_own(tmp_path):
    (path := tmp_path / "pack.yaml").write_text("cell: lfp\nprotection: {max_voltage_v: 4.2}")
    done = cli("check", path)
    assert "over 4.2 V" in done.stdout
    assert "protection.max_voltage_v is 4.2, beyond the cell's own 3.8" in done.stderr
