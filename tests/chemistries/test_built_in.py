import numpy as np
import pytest

import cellwarden as cw

from support import CHEMISTRIES

NOMINAL_V = dict(zip(CHEMISTRIES, [2.0, 3.6, 3.7, 3.3, 2.3, 1.2, 1.2], strict=True))


@pytest.mark.parametrize("chemistry", CHEMISTRIES)
def test_slow_discharge_gives_the_capacity_near_the_nominal_voltage(chemistry):
    pack = cw.load_pack(chemistry)
    summary = pack.run("Discharge at C/20 for 2 days", dt_s=60).summary
    assert summary["faults"][0]["kind"] == "undervoltage"
    assert summary["charge_out_ah"] == pytest.approx(pack.descriptor.cell.capacity_ah, rel=0.13)
    mean_v = summary["energy_out_wh"] / summary["charge_out_ah"]
    assert mean_v == pytest.approx(NOMINAL_V[chemistry], rel=0.08)


def test_kvaternik_lto_curve_holds_its_energy():
    ocv = cw.load_cell("lto").ocv_v
    assert 34 * np.trapezoid(ocv.values, ocv.soc) == pytest.approx(75.81, abs=0.005)
