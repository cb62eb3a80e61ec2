import pytest

from support import pack_of


@pytest.mark.parametrize(
    ("voltage_v", "current_ma", "power_mw"),
    [(2.7, 8.182, 22.09), (3.7, 11.212, 41.48), (4.2, 12.727, 53.45)],
)
def test_sayin_bleed_through_330_ohm(voltage_v, current_ma, power_mw):
    balancer = {"kind": "resistor", "resistance_ohm": 330, "strategy": "host"}
    pack = pack_of({"capacity_ah": 68, "ocv_v": voltage_v}, layout="2s", balancer=balancer)
    pack.balancer.command([1, 0])
    summary = pack.run("Rest for 1 h", dt_s=60).summary
    assert 1000 * pack.balancer.current_a == pytest.approx([current_ma, 0], abs=5e-4)
    assert 1000 * summary["balancer_loss_wh"] == pytest.approx(power_mw, abs=5e-3)


def test_sayin_one_point_takes_sixty_hours():
    balancer = {"kind": "resistor", "resistance_ohm": 330, "strategy": "host"}
    pack = pack_of({"capacity_ah": 68, "ocv_v": 3.7}, balancer=balancer)
    pack.balancer.command(1)
    pack.step(0.0, 60.65 * 3600)
    assert pack.soc == pytest.approx(0.49, abs=1e-6)


def test_equal_cells_are_left_alone():
    pack = pack_of(soc=0.917, layout="4s", balancer="resistor")
    assert pack.run("Rest for 1 day", dt_s=60).summary["balancer_loss_wh"] == 0
