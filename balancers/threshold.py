"""Balancing by voltage."""

import math
from typing import ClassVar

from attrs import define, field, frozen

from cellwarden.plugins import (
    Balancer,
    Battery,
    BmsKernel,
    Group,
    Rows,
    Strategy,
    String,
    non_negative,
    positive,
)

from .levelling import Band, Level, band, level_out

SMOOTHING_S = 20.0
# Under a heavier load the groups' voltages differ by their resistances, and not by their charge.
MOST_DISCHARGE_C_RATE = 0.1
RESISTANCE_SPREAD = 0.15  # of the load's voltage, by which even groups may differ


@define
class Reading(Level):
    slow_drop_v: float = 0.0
    read_s: float = 0.0


@frozen(kw_only=True)
class Parameters:
    band: Band
    above_v: float
    noise_v: float
    r0_ohm: float
    slow_ohm: float
    slow_s: float
    most_discharge_a: float


def read(reading: Reading, group: Group, p: Parameters, dt_s: float) -> None:
    """Smooth the voltage, with the drop from the balancer's own current put back."""
    own_a = group.balancer_current_a
    reading.slow_drop_v += (p.slow_ohm * own_a - reading.slow_drop_v) * dt_s / (dt_s + p.slow_s)
    voltage_v = group.voltage_v + p.r0_ohm * own_a + reading.slow_drop_v
    string_a = group.current_a - own_a
    calm = group.valid & (string_a < p.most_discharge_a)
    memory_s = min(reading.read_s, SMOOTHING_S)
    smoothed_v = reading.level + (voltage_v - reading.level) * dt_s / (dt_s + memory_s)
    reading.level = (smoothed_v if memory_s > 0 else voltage_v) if calm else reading.level
    reading.read_s = (reading.read_s + dt_s) * calm
    reading.allowed = calm


def decide(readings: Rows[Reading], string: String, p: Parameters, dt_s: float) -> None:
    if p.above_v > 0:
        for reading in readings:
            high_v = string.status.max_voltage_v if p.band.two_way else reading.level
            reading.allowed &= high_v > p.above_v
    samples = 1 + min(readings[0].read_s, SMOOTHING_S) / max(dt_s, 1e-9)
    load_v = abs(string.status.current_a) * (p.r0_ohm + p.slow_ohm)
    doubt_v = 8 * p.noise_v / math.sqrt(samples) + RESISTANCE_SPREAD * load_v
    level_out(readings, string, p.band, doubt_v)


@frozen(kw_only=True)
class Threshold(Strategy):
    """Evens the voltages, from a spread of `start_v` until they are within `stop_v`."""

    kind: ClassVar[str] = "threshold"
    start_v: float = field(default=0.02, validator=non_negative)
    stop_v: float | None = field(default=None, validator=non_negative)
    above_v: float | None = field(default=None, validator=positive)

    def kernel(self, battery: Battery, balancer: Balancer) -> BmsKernel:
        group = battery.group
        ohms = [float(pair.r_ohm()) for pair in group.rc]
        weighted_s = sum(
            ohm * float(pair.tau_s()) for ohm, pair in zip(ohms, group.rc, strict=True)
        )
        stop_v = self.start_v / 2 if self.stop_v is None else self.stop_v
        parameters = Parameters(
            band=band(self.start_v, stop_v, balancer.can_charge, "stop_v"),
            above_v=self.above_v or 0.0,
            noise_v=battery.sensors.voltage.noise_v,
            r0_ohm=float(group.r0_ohm()),
            slow_ohm=sum(ohms),
            slow_s=weighted_s / sum(ohms) if sum(ohms) else 1.0,
            most_discharge_a=MOST_DISCHARGE_C_RATE * group.capacity_ah,
        )
        return BmsKernel(each_group=read, whole_string=decide, state=Reading, parameters=parameters)
