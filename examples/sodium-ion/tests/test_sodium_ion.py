import pytest

import cellwarden as cw
from cellwarden.testing import check_chemistry


def test_conforms():
    check_chemistry("sodium-ion")


def test_slow_discharge_gives_the_capacity_at_any_size():
    pack = cw.load_pack({"cell": {"chemistry": "sodium-ion", "capacity_ah": 10}, "layout": "4s"})
    assert pack.voltage_v == pytest.approx(4 * 3.95)
    summary = pack.run("Discharge at 0.05C until 1.6 V/cell", dt_s=10).summary
    assert summary["charge_out_ah"] == pytest.approx(10, rel=0.005)
