"""The state of power: the steady current, each way, that keeps within the limits for 10 s."""

import math

from attrs import frozen

from cellwarden.plugins import Group, RcPair, Table, look_up, soc_at

from .management import Allowed, Management

HORIZON_S = 10.0
HALVINGS = 9


@frozen(kw_only=True)
class Bounds:
    """For one direction, where `sign` is that of its current."""

    sign: float
    voltage_v: float
    current_a: float
    coldest_c: float
    hottest_c: float


@frozen(kw_only=True)
class Outlook:
    """One group's model. Diffusion is given as a pair whose resistance is its lag."""

    ocv_v: Table
    r0_ohm: Table
    rc: tuple[RcPair, ...]
    diffusion: tuple[RcPair, ...]
    discharge: Bounds
    charge: Bounds
    allowed: Allowed


def _built_up(pairs: tuple[RcPair, ...], soc: float, celsius: float, current_a: float) -> float:
    total = 0.0
    for pair in pairs:
        share = 1 - math.exp(-HORIZON_S / look_up(pair.tau_s, soc, celsius, current_a))
        total += share * look_up(pair.r_ohm, soc, celsius, current_a)
    return total


def _drop_v(outlook: Outlook, group: Group, soc: float, current_a: float) -> float:
    """How far a rested group's voltage falls over the horizon at this current."""
    celsius = group.temperature_c
    seconds = HORIZON_S + _built_up(outlook.diffusion, soc, celsius, current_a)
    end_soc = soc - current_a * seconds / (3600 * group.capacity_ah)
    ohm = look_up(outlook.r0_ohm, end_soc, celsius, current_a)
    ohm += _built_up(outlook.rc, end_soc, celsius, current_a)
    sag_v = look_up(outlook.ocv_v, soc, celsius, 0.0) - look_up(
        outlook.ocv_v, end_soc, celsius, 0.0
    )
    return sag_v + ohm * current_a


def _allowed(outlook: Outlook, bms: Management, bounds: Bounds) -> tuple[float, float]:
    """The current and the power, as sizes, judged by the group that is nearest its limit."""
    groups, status, sign = bms.string.groups, bms.string.status, bounds.sign
    if status.min_temperature_c < bounds.coldest_c or status.max_temperature_c > bounds.hottest_c:
        return 0.0, 0.0
    nearest, nearest_v = 0, math.inf
    for s in range(len(groups)):
        if sign * groups[s].voltage_v < nearest_v:
            nearest, nearest_v = s, sign * groups[s].voltage_v
    group = groups[nearest]
    soc = group.soc
    lift_v = group.current_a * look_up(
        outlook.r0_ohm, 0.5 if math.isnan(soc) else soc, group.temperature_c, group.current_a
    )
    if math.isnan(soc):
        soc = soc_at(outlook.ocv_v, group.voltage_v + lift_v, group.temperature_c)
    # Polarisation that would help is not counted on; that which hurts is taken to stay.
    if sign * group.current_a < 0:
        lift_v = _drop_v(outlook, group, soc, group.current_a)
    room_v = sign * (group.voltage_v + lift_v - bounds.voltage_v)
    low_a, low_v = 0.0, 0.0
    high_a, high_v = bounds.current_a, sign * _drop_v(outlook, group, soc, sign * bounds.current_a)
    if high_v <= room_v:
        low_a = high_a
    elif room_v > 0:
        for _ in range(HALVINGS):
            middle_a = (low_a + high_a) / 2
            middle_v = sign * _drop_v(outlook, group, soc, sign * middle_a)
            if middle_v <= room_v:
                low_a, low_v = middle_a, middle_v
            else:
                high_a, high_v = middle_a, middle_v
        low_a += (high_a - low_a) * (room_v - low_v) / (high_v - low_v)
    end_v = status.mean_voltage_v + lift_v - _drop_v(outlook, group, soc, sign * low_a)
    return low_a, low_a * end_v * len(groups)


def find_allowed(outlook: Outlook, bms: Management, _: float) -> None:
    allowed, contactors = outlook.allowed, bms.protection.contactors
    if math.isnan(bms.string.status.mean_voltage_v):
        allowed.discharge_a = allowed.discharge_w = allowed.charge_a = allowed.charge_w = math.nan
        return
    allowed.discharge_a, allowed.discharge_w = _allowed(outlook, bms, outlook.discharge)
    allowed.charge_a, allowed.charge_w = _allowed(outlook, bms, outlook.charge)
    if contactors.discharge_open:
        allowed.discharge_a = allowed.discharge_w = 0.0
    if contactors.charge_open:
        allowed.charge_a = allowed.charge_w = 0.0
