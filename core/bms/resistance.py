"""Measures each group's resistance from how its voltage answers a step in the current."""

import math

from attrs import define, frozen

from cellwarden.core.readings import LEAST_NOISE
from cellwarden.plugins import Battery, Rows, String, single, soc_at

from .twin import Model, Traits, advanced, after_history, source_and_drop_v

STEP_C_RATE = 0.02
BRIEF_S, LONGEST_STEP_S = 30.0, 120.0
AGAIN_AFTER_S = 120.0  # unless a much larger step comes
MODEL_SHARE = 0.1  # of a step's voltage, by which the model may be out
DRIFT = 0.1  # of the factor, from one step to the next
STEEP_SOC, LEAST_SOC = 0.2, 0.02  # towards empty, the resistance depends ever more on the SoC
LEAST_FACTOR, MOST_FACTOR = 0.3, 10.0


@define
class Before:
    voltage_v: float = math.nan
    balancer_current_a: float = 0.0


@define
class LastStep:
    current_a: float = 0.0  # the last reading
    size_a: float = 0.0
    age_s: float = 0.0


@frozen(kw_only=True)
class Ohmmeter:
    before: Rows[Before]
    last: LastStep
    least_step_a: float
    least_a: float  # a cell that gasses says little of its resistance on charge
    noise_v: float


def _measure(meter: Ohmmeter, model: Model, string: String, dt_s: float) -> None:
    status, before_a = string.status, meter.last.current_a
    rough_soc = math.nan
    if math.isnan(status.soc):
        nominal = Traits(model.capacity_ah, 1.0, status.mean_temperature_c, 0.0)
        middling = after_history(model, status, nominal, 0.5, status.mean_temperature_c)
        drop_v = source_and_drop_v(model, middling, status.current_a)[1]
        rough_soc = soc_at(model.ocv_v, status.mean_voltage_v + drop_v, status.mean_temperature_c)
    for s in range(len(string.groups)):
        group, before = string.groups[s], meter.before[s]
        soc = rough_soc if math.isnan(status.soc) else group.soc
        if not (group.valid and soc > LEAST_SOC) or math.isnan(before.voltage_v):
            continue
        old_a, new_a = before_a + before.balancer_current_a, group.current_a
        if min(old_a, new_a) < meter.least_a:
            continue
        if model.gasses:
            old_a, new_a = max(old_a, 0.0), max(new_a, 0.0)
        traits = Traits(group.capacity_ah, 1.0, group.coldest_c, 0.0)
        twin = after_history(model, status, traits, soc, group.coldest_c)
        old_v, old_drop_v = source_and_drop_v(model, twin, old_a)
        twin = advanced(model, twin, new_a, dt_s)
        new_v, new_drop_v = source_and_drop_v(model, twin, new_a)
        nominal_v = new_drop_v - old_drop_v
        measured_v = (new_v - group.voltage_v) - (old_v - before.voltage_v)
        # One Kalman update of the factor, which is the ratio of the two.
        prior = min(group.resistance_sigma**2 + (DRIFT * group.resistance_factor) ** 2, 1.0)
        share = MODEL_SHARE * (1 + dt_s / BRIEF_S) * max(STEEP_SOC / soc, 1.0)
        noise = 2 * meter.noise_v**2 + (share * nominal_v) ** 2 + (new_v - old_v) ** 2 / 4
        gain = prior * nominal_v / (prior * nominal_v**2 + noise)
        factor = group.resistance_factor + gain * (measured_v - group.resistance_factor * nominal_v)
        # Near empty, a low reading is more likely an error in the SoC than a better cell.
        least = LEAST_FACTOR if soc > STEEP_SOC else min(group.resistance_factor, 1.0)
        group.resistance_factor = min(max(factor, least), MOST_FACTOR)
        group.resistance_sigma = math.sqrt(prior * (1 - gain * nominal_v))


def measure_resistance(meter: Ohmmeter, model: Model, string: String, dt_s: float) -> None:
    """It runs before the history takes in this reading."""
    last, current_a, groups = meter.last, string.status.current_a, string.groups
    size_a = abs(current_a - last.current_a)
    last.age_s += dt_s
    due = size_a > 1.5 * last.size_a or last.age_s > AGAIN_AFTER_S
    due &= min(current_a, last.current_a) >= meter.least_a
    if due and size_a > meter.least_step_a and 0 < dt_s <= LONGEST_STEP_S:
        _measure(meter, model, string, dt_s)
        last.size_a, last.age_s = size_a, 0.0
    last.current_a = current_a
    for s in range(len(groups)):
        voltage_v = groups[s].voltage_v
        meter.before[s].voltage_v = voltage_v if groups[s].valid else math.nan
        meter.before[s].balancer_current_a = groups[s].balancer_current_a


def build_ohmmeter(battery: Battery, model: Model, is_in_bank: bool) -> Ohmmeter:
    group, sensors = battery.group, battery.sensors
    least_step_a = STEP_C_RATE * group.capacity_ah + 10 * sensors.current.sigma_a
    # A slight charge is the sensor's offset in a lone string. In a bank, it comes from the others.
    offset_a = 0.0 if is_in_bank else least_step_a / 4
    return Ohmmeter(
        before=Rows(Before, battery.series),
        last=single(LastStep),
        least_step_a=least_step_a,
        least_a=-offset_a if model.gasses else -math.inf,
        noise_v=max(sensors.voltage.group_sigma_v(battery.series), LEAST_NOISE * group.mean_ocv_v),
    )
