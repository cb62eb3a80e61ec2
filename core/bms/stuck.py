"""Finds a voltage reading that stays put while the current, and the other groups, have moved."""

import math
from typing import Any, ClassVar

from attrs import define, frozen

from cellwarden.core.descriptor.sections import Descriptor
from cellwarden.core.readings import Readings
from cellwarden.engine.memory import NOTHING, Call
from cellwarden.plugins import Battery, Rows, String

# One reading may repeat by chance, or come late. So it takes three, and as many seconds.
STUCK_AFTER_S, MOST_S_A_READING = 3.0, 1.0


@define
class Anchor:
    """How things stood when a group's reading last changed."""

    voltage_v: float = math.nan
    mean_voltage_v: float = 0.0
    current_a: float = 0.0
    overdue_s: float = 0.0  # for which it should have changed again

    state_version: ClassVar[int] = 2

    @staticmethod
    def upgrade(fields: dict[str, Any], _: int) -> dict[str, Any]:
        fields["overdue_s"] = fields.pop("stuck") * STUCK_AFTER_S
        return fields


@frozen(kw_only=True)
class Detector:
    anchors: Rows[Anchor]
    least_ohm: float
    notable_v: float


def find_stuck(detector: Detector, readings: Readings, string: String, dt_s: float) -> None:
    anchors, groups, raw = detector.anchors, string.groups, readings.groups
    mean_v, current_a = string.status.mean_voltage_v, string.status.current_a
    lowest_v, highest_v = string.status.min_voltage_v, string.status.max_voltage_v
    ohm, notable_v, count = detector.least_ohm, detector.notable_v, 0
    for s in range(len(groups)):
        anchor, voltage_v = anchors[s], raw[s].voltage_v
        same = voltage_v == anchor.voltage_v
        then_v = anchor.mean_voltage_v
        then_a = anchor.current_a
        moved_v = min(abs(mean_v - then_v), abs(current_a - then_a) * ohm)
        # A charger or a load may be holding the leading group at a set voltage.
        held = voltage_v == (highest_v if current_a < 0 else lowest_v)
        is_overdue = (moved_v > notable_v) & (not held)
        anchor.overdue_s = same * (anchor.overdue_s + is_overdue * min(dt_s, MOST_S_A_READING))
        anchor.voltage_v = voltage_v
        anchor.mean_voltage_v = then_v if same else mean_v
        anchor.current_a = then_a if same else current_a
        count += anchor.overdue_s >= STUCK_AFTER_S
    # If most stand still, it is the few that moved which are odd.
    readings.string.stuck = count if 2 * count <= len(groups) else 0
    for s in range(len(groups) * (readings.string.stuck > 0)):
        groups[s].valid &= anchors[s].overdue_s < STUCK_AFTER_S


def build_stuck_finder(
    pack: Descriptor, battery: Battery, readings: Readings, string: String
) -> Call:
    if not pack.protection or battery.series < 3 or pack.sensors.voltage.per == "pack":
        return NOTHING
    detector = Detector(
        anchors=Rows(Anchor, battery.series),
        least_ohm=min(battery.group.r0_ohm.tabulated().values),
        notable_v=0.002 * battery.group.mean_ocv_v + 3 * pack.sensors.voltage.step_v,
    )
    return Call(find_stuck, detector, readings, string)
