import pytest

import cellwarden as cw
from cellwarden.testing import check_chemistry


def test_conforms():
    check_chemistry("tremblay")


@pytest.mark.parametrize(("current_a", "expected_v"), [(1.0, 3.62275), (-1.0, 3.75942)])
def test_half_full_cell_follows_the_published_equation(current_a, expected_v):
    # 792 s at 1 A moves a tenth of the capacity, and lets the filtered current settle.
    pack = cw.load_pack({"cell": "tremblay", "initial": {"soc": 0.5 + 0.1 * current_a}})
    assert pack.step(current_a, 792.0) == pytest.approx(expected_v, abs=1e-5)


def test_parallel_cells_share_the_load():
    pack = cw.load_pack({"cell": "tremblay", "layout": "3s2p", "spread": {"resistance": 0.1}})
    pack.run("Discharge at 2 A for 10 min")
    assert pack.cells.current_a.sum(axis=1) == pytest.approx(2.0)
    assert pack.cells.current_a.std() > 0
