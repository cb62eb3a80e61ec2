import numpy as np
import pytest

import cellwarden as cw
from cellwarden.lab.methods import Gaussians

from support import NOISY, PLAIN, RICH, pack_of

KINDS = ["resistor", "flyback", "capacitor", {"kind": "capacitor", "topology": "flying"}]
EV = {"capacity_ah": 68, "ocv_v": 3.7}


def uneven(socs, cell="li-ion", **keys):
    overrides = [{"group": k + 1, "soc": soc} for k, soc in enumerate(socs)]
    return pack_of(cell, layout=f"{len(socs)}s", overrides=overrides, **keys)


@pytest.mark.parametrize("dt_s", [10, 3600])
@pytest.mark.parametrize("socs", [np.linspace(0.72, 0.9, 6), [0.9, 0.72, 0.8, 0.86, 0.75, 0.9]])
@pytest.mark.parametrize("balancer", KINDS, ids=str)
def test_kind_alone_closes_a_spread_in_two_days(balancer, socs, dt_s):
    summary = (
        uneven(socs, balancer=balancer, estimators=["ekf"]).run("Rest for 2 days", dt_s).summary
    )
    assert summary["soc_spread"] < 0.03
    assert summary["balancer_loss_wh"] > 0


@pytest.mark.parametrize("estimators", [[], ["ekf"]])
@pytest.mark.parametrize("cell", ["li-ion", "lfp"])
@pytest.mark.parametrize("balancer", KINDS[:3])
def test_even_pack_is_left_alone(balancer, cell, estimators):
    pack = uneven([0.8] * 6, cell, balancer=balancer, estimators=estimators, sensors=NOISY)
    assert pack.run("Rest for 6 h").summary["balancer_loss_wh"] == 0


def test_threshold_neither_chatters_nor_is_fooled_by_its_own_current():
    balancer = {"kind": "resistor", "resistance_ohm": 20}
    keys = {"balancer": balancer, "sensors": NOISY, "wiring": {"group_ohm": 0.1}}
    pack = uneven([0.6, 0.7, 0.65, 0.6], RICH, **keys)
    on = pack.run("Rest for 6 h", record="group_balancer_current_a").group_balancer_current_a > 0
    assert np.diff(on, axis=0).sum(axis=0).tolist() == [0, 2, 2, 0]
    assert pack.group_soc == pytest.approx(0.6, abs=0.02)


def test_threshold_keeps_to_its_top_of_charge_window():
    balancer = {"kind": "resistor", "strategy": {"kind": "threshold", "above_v": 3.9}}
    pack = uneven([0.5, 0.7, 0.8], PLAIN, balancer=balancer)
    pack.run("Rest for 2 days", 60)
    assert pack.group_soc == pytest.approx([0.5, 0.7, 0.75], abs=0.002)


@pytest.mark.parametrize("strategy", ["threshold", "soc", "charge", "timed", "burst"])
@pytest.mark.parametrize("kind", KINDS[:3])
def test_any_strategy_drives_any_balancer(kind, strategy):
    pack = uneven(
        [0.8, 0.4, 0.6], PLAIN, balancer={"kind": kind, "strategy": strategy}, estimators=["ekf"]
    )
    assert pack.run("Rest for 3 days", 600).summary["soc_spread"] < 0.13


def sayin(socs):
    estimator = {"kind": "ocv", "smoothing_s": 0}
    cell = {**EV, "ocv_v": {"soc": [0, 1], "values": [3.699, 3.701]}}
    balancer = {"kind": "resistor", "resistance_ohm": 3.7 / 0.008, "strategy": "timed"}
    return uneven(socs, cell, balancer=balancer, estimators=[estimator])


def bled_h(pack, load):
    result = pack.run(load, 3600, record="group_soc")
    lost = result.group_soc[0] - result.group_soc[-1]
    return (lost - lost.min()) * 68 / 0.008


def test_sayin_timers():
    assert bled_h(sayin([0.5, 0.505, 0.52, 0.555]), "Rest for 600 h") == pytest.approx(
        [0, 0, 170, 467.5], abs=0.1
    )


@pytest.mark.parametrize(
    ("socs", "load", "hours"),
    [
        ([0.5, 0.52], "Charge at 2 A for 5 h", 5),
        ([0.5, 0.52], "Discharge at 2 A for 5 h", 0),
        ([0.5, 0.54], "Discharge at 2 A for 5 h", 5),
        ([0.02, 0.07], "Rest for 5 h", 0),
        ([0.5, 0.6], ["Rest for 1 h", "Park for 5 h", "Rest for 1 h"], 2),
    ],
)
def test_sayin_gates_floor_and_sleep(socs, load, hours):
    assert bled_h(sayin(socs), load)[1] == pytest.approx(hours, abs=0.01)


@pytest.mark.parametrize("dt_s", [1, 1000])
def test_cakrak_bursts_stop_after_34_rounds(dt_s):
    terms = [
        (0.995398083, 4.236491275, 0.329934917),
        (0.411342022, 3.867583460, 0.212538445),
        (0.249389430, 3.684324620, 0.152633644),
        (0.055190916, 3.486157650, 0.053402352),
        (0.065829038, 3.650031005, 0.055585800),
    ]
    soc_of = Gaussians(*zip(*terms, strict=True))
    volts = np.linspace(3.4, 4.15, 751)
    cell = {"capacity_ah": 5.2, "ocv_v": {"soc": soc_of(volts), "values": volts}}
    flyback = {"kind": "flyback", "primary_peak_a": 10, "secondary_peak_a": 5, "strategy": "burst"}
    flyback |= {"discharge_efficiency": 1, "charge_efficiency": 1}
    pack = uneven(soc_of([3.594641, 3.625860, 4.108351, 3.518807]), cell, balancer=flyback)
    pack.run("Rest for 2 s")
    assert pack.bms.balancer_commands.tolist() == [0, 0, 1, -1]
    pack.run("Rest for 2 h", dt_s)
    # The note's currents are those of equal voltages, so its end state is near ours but not equal.
    assert pack.group_soc == pytest.approx([0.3901, 0.4696, 0.5887, 0.3922], abs=0.03)
    assert np.abs(pack.group_voltage_v / pack.group_voltage_v.mean() - 1).max() <= 0.02


def test_small_lfp_cell_costs_more_to_bleed_than_to_shuttle():
    def balanced(kind):
        small = {"group": 3, "capacity_ah": 0.8 * cw.load_cell("lfp").capacity_ah}
        pack = pack_of(
            "lfp", 0.3, layout="8s", overrides=[small], balancer=kind, estimators=["ekf"]
        )
        summary = pack.run("Charge for 3 days", 10).summary
        return summary["balancer_loss_wh"], summary["soc_spread"]

    idle = balanced(None)[1]
    (burnt_wh, bled), (shuttled_wh, shuttled) = balanced("resistor"), balanced("flyback")
    assert shuttled < bled < idle
    assert 0 < shuttled_wh / (idle - shuttled) < burnt_wh / (idle - bled)


def test_flyback_gains_usable_energy_from_unequal_groups():
    def given_wh(balancer):
        cell = {"chemistry": "lipo", "capacity_ah": 200}
        spread = {"capacity": 0.05, "soc": 0.03, "seed": 2}
        pack = pack_of(
            cell, 0.3, layout="14s", spread=spread, balancer=balancer, estimators=["ekf"]
        )
        pack.run("Charge at up to 80 A", 5)
        return pack.run("Discharge at 40 A until 3.3 V/cell", 5).summary["energy_out_wh"]

    assert given_wh({"kind": "flyback", "primary_peak_a": 20}) > 1.05 * given_wh(None)


def test_lfp_home_battery_is_balanced_at_the_top_and_then_left_alone():
    keys = {"layout": "16s2p", "spread": {"seed": 1, "capacity": 0.02, "soc": 0.02}}
    keys |= {"estimators": ["ekf"], "balancer": "resistor", "protection": {"follow": True}}
    pack = pack_of({"chemistry": "lfp", "capacity_ah": 280}, 0.4, **keys)
    day = ["Charge at 4 kW for 7 h", "Rest for 3 h", "Discharge at 5 kW for 2 h"]
    day.append("Discharge at 1 kW for 12 h")
    room_ah = ((1 - pack.cells.soc) * pack.cells.capacity_ah).sum(axis=1)
    first = pack.run({"repeat": 3, "steps": day}, 60, record="group_balancer_current_a")
    bled = first.group_balancer_current_a > 0
    assert 0 < first.summary["balancer_charge_ah"] < (room_ah.max() - room_ah).sum()
    assert not bled.all(axis=1).any()
    assert first.max_group_soc[bled.any(axis=1)].min() > 0.93
    assert pack.run({"repeat": 7, "steps": day}, 60).summary["balancer_loss_wh"] < 7 * 6


@pytest.mark.parametrize(
    ("cell", "socs", "load", "why"),
    [
        ("nimh", [0.8, 0.6, 0.6], "Rest for 12 h", "flat stretch"),
        ("li-ion", [0.85, 0.8, 0.8], "Discharge at 2C for 5 min", "under load"),
    ],
)
def test_summary_says_why_a_balancer_stood_idle(cell, socs, load, why):
    summary = uneven(socs, cell, estimators=["ekf"], balancer="flyback").run(load).summary
    assert why in summary["balancer_idle"]
    assert "balancer_idle" not in uneven([0.8] * 3, cell, balancer="flyback").run(load).summary


@pytest.mark.parametrize("strategy", ["threshold", "soc", "charge"])
def test_a_small_group_is_not_chased_at_the_bottom_unless_asked(strategy):
    def run(anywhere):
        small = {"group": 1, "capacity_ah": 1.7}
        balancer = {"kind": "flyback", "strategy": {"kind": strategy, "anywhere": anywhere}}
        pack = pack_of(
            PLAIN, 1, layout="3s", overrides=[small], balancer=balancer, estimators=["ekf"]
        )
        return pack.run(["Rest for 1 min", "Discharge at 0.2C for 3 h", "Rest for 3 h"], 10).summary

    assert "this far below full" in run(False)["balancer_idle"]
    assert run(True)["balancer_loss_wh"] > 0
