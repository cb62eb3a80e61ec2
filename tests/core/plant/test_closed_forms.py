import math

import numpy as np
import pytest

import cellwarden as cw

from support import PLAIN, pack_of

FLAT = {"capacity_ah": 34, "ocv_v": 3.7, "r0_ohm": 0.001}


@pytest.mark.parametrize("dt_s", [0.001, 0.5, 7.0, 300.0])
@pytest.mark.parametrize("pairs", range(4))
def test_rc_pairs_follow_their_exponentials_at_any_step(dt_s, pairs):
    rc = [{"r_ohm": 0.01 * (k + 1), "tau_s": 4.0 * 10**k} for k in range(pairs)]
    result = pack_of({**PLAIN, "rc": rc}, 0.9).run(f"Discharge at 2 A for {5 * dt_s} s", dt_s)
    t = result.time_s[1:]
    lag_v = sum(2 * pair["r_ohm"] * (1 - np.exp(-t / pair["tau_s"])) for pair in rc)
    assert result.voltage_v[1:] == pytest.approx(
        3 + 1.2 * (0.9 - t / 3600) - 0.1 - lag_v, abs=1e-11
    )


@pytest.mark.parametrize("dt_s", [1.0, 450.0])
def test_temperature_follows_the_lumped_heat_balance(dt_s):
    cell = {**PLAIN, "thermal": {"heat_capacity_j_per_k": 45, "to_ambient_w_per_k": 0.1}}
    result = pack_of(cell, 1.0, ambient_c=10).run("Discharge at 2 A for 30 min", dt_s)
    rise_k = 2**2 * 0.05 / 0.1 * (1 - np.exp(-result.time_s / 450))
    assert result.max_temperature_c == pytest.approx(10 + rise_k, abs=1e-9)


def test_without_cooling_all_heat_stays_in_the_cell():
    pack = pack_of({**PLAIN, "thermal": {"heat_capacity_j_per_k": 40}})
    pack.step(2.0, 600.0)
    assert pack.cells.temperature_c == pytest.approx(25 + 0.2 * 600 / 40)


def test_cell_with_no_thermal_section_keeps_its_temperature():
    pack = pack_of()
    pack.step(4.0, 600.0, ambient_c=-10)
    assert pack.cells.temperature_c == 25


def test_hysteresis_follows_the_charge_moved_and_holds_at_rest():
    pack = pack_of({**PLAIN, "hysteresis": {"voltage_v": 0.02, "rate": 10}})
    pack.step(-2.0, 360.0)
    assert pack.step(0.0, 1e5) == pytest.approx(3 + 1.2 * 0.6 + 0.02 * (1 - math.exp(-1)))


def test_diffusion_lowers_the_voltage_under_load_and_recovers():
    pack = pack_of({**PLAIN, "diffusion": {"lag_s": 180, "tau_s": 100}}, 0.9)
    depleted = 180 / 3600 * (1 - math.exp(-3))
    assert pack.step(2.0, 300.0) == pytest.approx(3 + 1.2 * (pack.soc - depleted) - 0.1)
    assert pack.step(0.0, 100.0) == pytest.approx(3 + 1.2 * (pack.soc - depleted / math.e))


def test_efficiency_costs_charge_only_when_charging():
    pack = pack_of({**PLAIN, "charge_efficiency": 0.9})
    pack.step(-2.0, 360.0)
    assert pack.soc == pytest.approx(0.59)
    pack.step(2.0, 360.0)
    assert pack.soc == pytest.approx(0.49)


def test_self_discharge_takes_its_share_each_month():
    pack = pack_of({**PLAIN, "self_discharge_per_month": 0.03})
    pack.step(0.0, 30 * 86400.0)
    assert pack.soc == pytest.approx(0.47)


@pytest.mark.parametrize(("current_a", "r0_ohm"), [(-4, 0.08), (-1, 0.065), (1, 0.055), (9, 0.04)])
def test_resistance_follows_signed_current(current_a, r0_ohm):
    cell = {**PLAIN, "r0_ohm": {"current_a": [-4, 4], "values": [0.08, 0.04]}}
    assert pack_of(cell).step(current_a, 0.0) == pytest.approx(3.6 - r0_ohm * current_a)
    pack = pack_of(cell)
    pack.step(voltage_v=3.6 - r0_ohm * current_a, dt_s=0.0)
    assert pack.current_a == pytest.approx(current_a, abs=1e-3)


def test_each_demand_is_met_at_the_end_of_the_step():
    pack = pack_of(layout="3s2p", spread={"resistance": 0.1, "soc": 0.02})
    assert pack.step(power_w=20.0) * pack.current_a == pytest.approx(20)
    assert pack.step(power_w=-20.0) * pack.current_a == pytest.approx(-20)
    assert pack.step(voltage_v=11.0) == pytest.approx(11)
    assert pack.step(resistance_ohm=5.0) / pack.current_a == pytest.approx(5)


def test_held_voltage_makes_the_current_decay_exponentially():
    result = pack_of().run("Hold at 3.7 V for 10 min", dt_s=0.1)
    tau_s = 0.05 * 7200 / 1.2
    assert result.current_a[1:] == pytest.approx(-2 * np.exp(-result.time_s[1:] / tau_s), rel=1e-3)


def test_wiring_adds_to_the_resistance():
    wiring = {"link_ohm": 0.01, "group_ohm": 0.002, "pack_ohm": 0.1}
    pack = pack_of(layout="3s2p", wiring=wiring)
    assert pack.step(2.0, 0.0) == pytest.approx(3 * 3.6 - 2 * (3 * (0.06 / 2 + 0.002) + 0.1))
    assert pack.cells.voltage_v == pytest.approx(3.6 - 0.05)


def test_true_soc_is_never_clipped_and_abuse_shows_in_the_voltage():
    pack = pack_of(soc=1.0)
    pack.step(-2.0, 180.0)
    assert pack.cells.soc == pytest.approx(1.05)
    assert pack.soc == 1
    assert pack.step(0.0) > 5


def test_pack_soc_is_what_it_can_give_over_that_plus_what_it_can_take():
    overrides = [{"group": 1, "soc": 0.2}, {"group": 2, "soc": 0.7, "capacity_ah": 1.0}]
    assert pack_of(layout="2s", overrides=overrides).soc == pytest.approx(0.4 / (0.4 + 0.3))
    overrides = [{"group": 1, "soc": 0.0}, {"group": 2, "soc": 1.0}]
    assert pack_of(layout="2s", overrides=overrides).soc == 0


def test_sayin_two_rc_cell():
    rc = [{"r_ohm": 0.001, "tau_s": 10}, {"r_ohm": 0.001, "tau_s": 100}]
    thermal = {"heat_capacity_j_per_k": 50, "to_ambient_w_per_k": 0.5}
    pack = pack_of({**FLAT, "rc": rc, "thermal": thermal}, 1.0)
    assert pack.step(34.0, 10.0) == pytest.approx(3.64127, abs=5e-6)
    assert pack.step(34.0, 3000.0) == pytest.approx(3.598, abs=1e-6)
    assert pack.step(34.0) == pytest.approx(3.598, abs=1e-6)
    assert pack.cells.heat_w == pytest.approx(3.468)
    assert pack.cells.temperature_c == pytest.approx(25 + 6.936)


def test_sayin_bi_cell_shares_current_and_bleeds():
    cell = {"capacity_ah": 34, "ocv_v": {"soc": [0, 1], "values": [3, 4]}, "r0_ohm": 0.002}
    weaker = {"group": 1, "cell": 2, "soc": 0.78, "resistance_factor": 1.5}
    balancer = {"kind": "resistor", "resistance_ohm": 330, "strategy": "host"}
    pack = pack_of(cell, 0.8, layout="1s2p", overrides=[weaker], balancer=balancer)
    assert pack.voltage_v == pytest.approx(3.792)
    assert pack.cells.current_a[0] == pytest.approx([4, -4])
    assert pack.step(50.0, 0.0) == pytest.approx(3.792 - 50 * 0.0012)
    assert pack.cells.current_a[0] == pytest.approx([34, 16])
    pack.balancer.command([1])
    pack.step(50.0, 0.0)
    assert pack.balancer.current_a == pytest.approx(0.011309, abs=5e-7)


def test_kulunk_pulse_and_rest():
    cell = {
        "capacity_ah": 4.3,
        "ocv_v": 12.0,
        "r0_ohm": 0.02215,
        "rc": [{"r_ohm": 0.00651, "tau_s": 8.58}],
        "hysteresis": {"voltage_v": 0.008528, "rate": 8.39},
    }
    instant_v = -2.07e-5  # the thesis's M0, a term that this model leaves out
    pack = pack_of(cell, 1.0)
    pack.run("Discharge at 6C for 60 s")
    assert pack.soc == pytest.approx(0.9)
    assert pack.voltage_v - 12 + instant_v == pytest.approx(-0.744137, abs=1e-6)
    pack.run("Rest for 60 s")
    assert pack.voltage_v - 12 + instant_v == pytest.approx(-0.005017, abs=1e-6)


def test_kvaternik_charge_step():
    soc = np.linspace(0.49, 0.51, 21)
    ocv_v = np.polyval([0.66332662, -0.64190017, 0.40943236, 2.0757358], soc)
    cell = {
        "capacity_ah": 34,
        "ocv_v": {"soc": soc, "values": ocv_v},
        "r0_ohm": 0.0012,
        "rc": [{"r_ohm": 0.0015, "tau_s": 10}],
    }
    pack = pack_of(cell)
    assert pack.step(-24.0, 0.0) == pytest.approx(2.23169, abs=5e-6)
    assert pack.step(-24.0, 10.0) == pytest.approx(2.25497, abs=5e-6)
    assert pack.soc == pytest.approx(0.501961, abs=1e-6)


def test_one_c_is_the_rating_times_the_parallel_count():
    pack = pack_of({**PLAIN, "rated_capacity_ah": 1.8}, layout="2s3p")
    assert pack.run("Discharge at 2C for 1 s").current_a[-1] == pytest.approx(10.8)
    assert cw.load_cell({"chemistry": "lto", "capacity_ah": 10}).one_c_a == pytest.approx(10)
