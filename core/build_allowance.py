"""Builds the call that works out the state of power, from a descriptor's limits."""

import math

from cellwarden.plugins import Limit, Limits, RcPair
from cellwarden.plugins.engine.memory import Call
from cellwarden.plugins.gauges import extended_ocv

from .descriptor import Descriptor
from .descriptor_file import battery_of
from .step.allowance import Bounds, Outlook, find_allowed
from .step.management import Allowed, Management

UNLIMITED_C_RATE = 100.0


def _level(limit: Limit | None, default: float, factor: float = 1.0, shift: float = 0.0) -> float:
    """The warning level, or else a little short of the trip."""
    if limit and limit.warn is not None:
        return limit.warn
    return limit.trip * factor + shift if limit and limit.trip is not None else default


def allowance(pack: Descriptor, bms: Management, into: Allowed | None = None) -> Call:
    group, limits = battery_of(pack).group, pack.protection or Limits()
    unlimited_a = UNLIMITED_C_RATE * group.capacity_ah
    full_v = group.charging.voltage_v if group.charging else math.inf
    full_v = min(full_v, _level(limits.max_voltage_v, math.inf, 0.99))
    hottest_c = _level(limits.max_temperature_c, math.inf, shift=-2)
    diffusion = group.diffusion
    outlook = Outlook(
        ocv_v=extended_ocv(group),
        r0_ohm=group.r0_ohm,
        rc=group.rc,
        diffusion=(RcPair(r_ohm=diffusion.lag_s, tau_s=diffusion.tau_s),) if diffusion else (),
        discharge=Bounds(
            sign=1.0,
            # With no limit, half the OCV: below it, more current gives less power.
            voltage_v=_level(limits.min_voltage_v, group.mean_ocv_v / 2, 1.02),
            current_a=_level(limits.max_discharge_current_a, unlimited_a, 0.95),
            coldest_c=_level(limits.min_temperature_c, -math.inf),
            hottest_c=hottest_c,
        ),
        charge=Bounds(
            sign=-1.0,
            voltage_v=full_v if math.isfinite(full_v) else max(group.ocv_v.values),
            current_a=_level(limits.max_charge_current_a, unlimited_a, 0.95),
            coldest_c=_level(limits.min_charge_temperature_c, -math.inf),
            hottest_c=min(hottest_c, _level(limits.max_charge_temperature_c, math.inf, shift=-2)),
        ),
        allowed=into or bms.allowed,
    )
    return Call(find_allowed, outlook, bms)
