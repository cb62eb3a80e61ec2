"""Each chemistry does what an engineer who works with it expects."""

import numpy as np
import pandas as pd
import pytest

import cellwarden as cw

from support import CHEMISTRIES, NOISY, PLAIN, measured, pack_of

MONTH_S = 30 * 86400.0


def test_lead_gives_the_t105_ratings():
    ratings = pd.read_csv(measured("leadacid-datasheet-tables/t105_rate_capacity.csv"))
    for rating in ratings.itertuples():
        result = cw.load_pack("lead-acid").run(
            f"Discharge at {rating.current_a} A until 1.75 V", 60
        )
        assert result.summary["charge_out_ah"] == pytest.approx(rating.capacity_ah, rel=0.05)


def test_lead_recovers_capacity_at_rest():
    pack, discharge = cw.load_pack("lead-acid"), "Discharge at 75 A until 1.75 V"
    first_ah = pack.run(discharge).summary["charge_out_ah"]
    pack.run("Rest for 4 h", 60)
    assert pack.run(discharge).summary["charge_out_ah"] > 0.1 * first_ah


@pytest.mark.parametrize("chemistry", ["lead-acid", "nimh", "nicd"])
def test_charge_efficiency_falls_near_full_and_overcharge_is_heat(chemistry):
    def stored(soc):
        pack = pack_of(chemistry, soc, protection=False)
        summary = pack.run("Charge at C/10 for 5 min").summary
        gained_ah = (pack.cells.soc - soc) * pack.cells.capacity_ah
        return gained_ah.item() / -summary["charge_out_ah"], summary["heat_wh"] / -summary[
            "energy_out_wh"
        ]

    assert stored(0.3)[0] > 0.97
    assert stored(0.99)[0] < 0.6
    assert stored(1.0) == pytest.approx((0, 1), abs=0.02)


@pytest.mark.parametrize("celsius", [0, 40])
def test_lead_set_points_follow_the_temperature(celsius):
    pack = pack_of({"chemistry": "lead-acid", "thermal": None}, layout="6s", ambient_c=celsius)
    result = pack.run("Charge for 30 h", 60)
    shift_v = -0.005 * (celsius - 25)
    assert result.current_a[1] == pytest.approx(-29, rel=1e-3)
    assert result.voltage_v.max() == pytest.approx(6 * (2.40 + shift_v), abs=0.01)
    assert pack.voltage_v == pytest.approx(6 * (2.25 + shift_v), abs=1e-3)
    assert -1 < pack.current_a < 0
    assert 0.95 < pack.cells.soc.min() <= pack.cells.soc.max() < 1.001


@pytest.mark.parametrize(("chemistry", "drop_v"), [("nimh", 0.005), ("nicd", 0.013)])
@pytest.mark.parametrize("dt_s", [1, 300])
def test_nickel_peaks_sags_and_then_trickles(chemistry, drop_v, dt_s):
    pack = pack_of(chemistry, 0.0, layout="4s", sensors=NOISY)
    saved, result = pack.snapshot(), pack.run("Charge", dt_s)
    assert result.summary["charge_ended_by"] == "voltage_drop"
    peak_v = result.summary["max_group_voltage_v"]
    assert 1.48 < peak_v < 1.62
    assert peak_v - pack.voltage_v / 4 == pytest.approx(drop_v, abs=0.002)
    assert 0.95 < pack.soc <= 1
    assert 30 < result.summary["max_temperature_c"] < 55
    pack.restore(saved)
    pack.run("Charge for 5 h", dt_s)
    assert 0.02 < -pack.current_a / pack.descriptor.cell.capacity_ah < 0.06


def test_nickel_charger_goes_by_the_sensors_and_has_its_backstops():
    def ending(*stuck, **cell):
        inject = [{"kind": "stuck_sensor", "group": 1, "sensor": sensor} for sensor in stuck]
        pack = pack_of({"chemistry": "nimh", **cell}, 0.0, inject=inject, protection=False)
        return pack.run("Charge").summary["charge_ended_by"]

    assert ending("voltage", charging={"rise_k_per_min": 0.5}) == "temperature_rise"
    assert ending("voltage") == "temperature"
    assert ending("voltage", "temperature") == "timer"


def test_hold_off_ignores_an_early_drop():
    def duration_s(hold_off_s):
        cell = {"chemistry": "nimh", "charging": {"hold_off_s": hold_off_s, "drop_v": 0.001}}
        return pack_of(cell, 1.0).run("Charge").summary["duration_s"]

    assert duration_s(0) < 750 < duration_s(750)


@pytest.mark.parametrize(("chemistry", "least_v"), [("nimh", 0.06), ("nicd", 0.05), ("lfp", 0.01)])
def test_rested_voltage_remembers_the_direction(chemistry, least_v):
    def rested(soc, way):
        pack = pack_of(chemistry, soc)
        return pack.run([f"{way} at C/5 until 50% SoC", "Rest for 5 h"], 60).voltage_v[-1]

    assert least_v < rested(0.1, "Charge") - rested(0.9, "Discharge") < 0.14


@pytest.mark.parametrize(
    ("chemistry", "full_v"),
    [("li-ion", 4.2), ("lipo", 4.2), ("lipo-hv", 4.35), ("lfp", 3.6), ("lto", 2.7)],
)
def test_lithium_charges_cc_cv_and_overcharges_no_group(chemistry, full_v):
    pack = pack_of(chemistry, 0.2, layout="4s2p", spread={"soc": 0.02, "capacity": 0.02})
    result = pack.run("Charge")
    charging = pack.descriptor.cell.charging
    assert result.current_a[10] == pytest.approx(-2 * charging.current_a)
    assert result.summary["max_group_voltage_v"] == pytest.approx(full_v, abs=0.002)
    assert (result.summary["stop_reason"], result.summary["charge_ended_by"]) == (
        "completed",
        "current",
    )
    assert -pack.current_a <= 2 * charging.end_current_a
    assert pack.soc > 0.97


def test_charger_is_misled_by_a_sensor_offset():
    pack = pack_of("lipo", sensors={"voltage": {"offset_v": 0.05}})
    assert pack.run("Charge").summary["max_group_voltage_v"] == pytest.approx(4.15, abs=0.001)


def test_bare_charge_needs_a_charger():
    with pytest.raises(cw.CellwardenError, match="`charging` section"):
        pack_of().run("Charge")


def test_lto_capacity_falls_under_five_percent_from_6_to_24_amps():
    runs = (cw.load_pack("lto").run(f"Discharge at {amps} A until 1.7 V") for amps in (6, 24))
    slow_ah, fast_ah = (run.summary["charge_out_ah"] for run in runs)
    assert 30 < fast_ah < 0.99 * slow_ah < fast_ah / 0.96


@pytest.mark.parametrize("chemistry", CHEMISTRIES)
def test_storage_costs_charge_and_capacity_and_more_so_when_hot(chemistry):
    def after(celsius):
        pack = pack_of(chemistry, 0.9, ambient_c=celsius)
        pack.step(0.0, MONTH_S)
        return np.array(
            [pack.soc, pack.cells.capacity_ah.item() / pack.descriptor.cell.capacity_ah]
        )

    assert np.all(after(45) < after(25))
    assert np.all(after(25) < [0.9, 1])


def test_ageing_follows_its_rates():
    cell = {
        **PLAIN,
        "ageing": {"calendar_per_year": 0.1, "per_cycle": 0.001, "resistance_growth": 2},
    }
    pack = pack_of(cell)
    pack.step(0.0, 365 * 86400.0)
    pack.run(
        {"repeat": 10, "steps": ["Discharge at 1 A for 30 min", "Charge at 1 A for 30 min"]}, 60
    )
    lost = 0.1 * (1 + 10 / 8760) + 0.001 * 2.5
    assert pack.cells.capacity_ah == pytest.approx(2 * (1 - lost), rel=1e-5)
    assert pack.step(0.0, 0.0) - pack.step(1.0, 0.0) == pytest.approx(
        0.05 * (1 + 2 * lost), rel=1e-4
    )


def test_a_pack_drifts_apart_over_months():
    pack = pack_of("li-ion", 0.9, layout="40s", ambient_c=40, spread={"capacity": 0.01})
    before = pack.cells.capacity_ah.std() / pack.cells.capacity_ah.mean()
    summary = pack.run("Park for 6 months").summary
    assert pack.cells.capacity_ah.std() / pack.cells.capacity_ah.mean() > before
    assert summary["soc_spread"] > 0.05
