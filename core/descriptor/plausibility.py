"""The readings that a BMS believes. Any other is a sensor's fault."""

from cellwarden.plugins import CellModel

COLDEST_C, HOTTEST_C = -100.0, 200.0
MOST_C_RATE = 500.0


def voltage_range_v(cell: CellModel) -> tuple[float, float]:
    """A loose wire reads 0 V. But so does an empty capacitor, whose OCV falls that far."""
    empty_v, full_v = min(cell.ocv_v.values), max(cell.ocv_v.values)
    is_capacitor = empty_v < 0.1 * full_v and cell.ocv_v(0.1) < 0.5 * full_v
    return -0.1 * full_v if is_capacitor else 0.1 * max(empty_v, full_v / 2), 2 * full_v
