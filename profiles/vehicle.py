"""From a road vehicle's speed to the power at its battery."""

import functools
from collections.abc import Callable

import attrs
import numpy as np
from attrs import field, frozen

from cellwarden.plugins import InputError, fraction, non_negative, positive

from .trace import Trace, require_finite

GRAVITY_M_PER_S2 = 9.81
AIR_KG_PER_M3 = 1.2


@frozen(kw_only=True)
class Vehicle:
    """On a flat road in still air. The defaults are assumed, and suit a small car."""

    mass_kg: float = field(default=1500.0, validator=positive)
    drag_area_m2: float = field(default=0.7, validator=non_negative)  # drag coefficient times area
    rolling_coefficient: float = field(default=0.01, validator=fraction)
    rotating_share: float = field(default=0.03, validator=fraction)  # extra inertia, of the mass
    efficiency: float = field(default=0.85, validator=[positive, fraction])  # battery to wheel
    regeneration: float = field(default=0.6, validator=fraction)  # the motor's share of braking
    auxiliary_w: float = field(default=300.0, validator=non_negative)

    def cruise_w(self, speed_kmh: float) -> float:
        """The power at a steady speed."""
        power_w = self.drive(Trace([0.0, 1.0], speed_kmh=speed_kmh)).columns()["power_w"]
        return float(power_w[1])

    def drive(self, speeds: Trace) -> Trace:
        """The trace with its `power_w`. Speed changes evenly from each row to the next."""
        if speeds.speed_kmh is None:
            raise InputError(f"{speeds.name} has no `speed_kmh`")
        require_finite(speeds.speed_kmh, "speed_kmh")
        speed, dt_s = np.abs(speeds.speed_kmh) / 3.6, np.diff(speeds.time_s)
        before, after = speed[:-1], speed[1:]
        kinetic_j = self.mass_kg * (1 + self.rotating_share) * (after**2 - before**2) / 2
        mean_cube = (before + after) * (before**2 + after**2) / 4
        wheel_w = (
            np.divide(kinetic_j, dt_s, out=np.zeros(len(dt_s)), where=dt_s > 0)
            + self.rolling_coefficient * self.mass_kg * GRAVITY_M_PER_S2 * (before + after) / 2
            + AIR_KG_PER_M3 * self.drag_area_m2 * mean_cube / 2
        )
        recovered = self.regeneration * self.efficiency
        motor_w = wheel_w * np.where(wheel_w > 0, 1 / self.efficiency, recovered)
        return attrs.evolve(speeds, power_w=np.r_[0.0, motor_w + self.auxiliary_w])


# The operations of UNECE Regulation 83, each as its seconds and the km/h at its end.
_URBAN = (
    "11:0 4:15 8:15 2:10 3:0 21:0 5:15 2:15 5:32 24:32 8:10 3:0 21:0 5:15 2:15 9:35 2:35 8:50 "
    "12:50 8:35 13:35 2:32 7:10 3:0 7:0 "
)
_EXTRA_URBAN = (
    "20:0 5:15 2:15 9:35 2:35 8:50 2:50 13:70 50:70 8:50 69:50 13:70 50:70 35:100 30:100 20:120 "
    "10:120 16:80 8:50 10:0 20:0"
)


@functools.cache
def nedc() -> Trace:
    """The New European Driving Cycle: four urban cycles, then the extra-urban one."""
    operations = [each.split(":") for each in ("0:0 " + 4 * _URBAN + _EXTRA_URBAN).split()]
    seconds, speed_kmh = np.array(operations, dtype=float).T
    time_s = np.arange(seconds.sum() + 1)
    return Trace(time_s, speed_kmh=np.interp(time_s, np.cumsum(seconds), speed_kmh), name="nedc")


CYCLES: dict[str, Callable[[], Trace]] = {"nedc": nedc}
