"""Protection: rules that watch the readings, raise alarms and open the contactors."""

import math

from attrs import define, frozen

from cellwarden.plugins import Floats, String, vector
from cellwarden.plugins.engine.records import List

from .readings import COLDEST_C, HOTTEST_C, Readings, believes_temperature, believes_voltage

MAX_VOLTAGE, MIN_VOLTAGE, DISCHARGE, CHARGE = range(4)
MAX_TEMPERATURE, MIN_TEMPERATURE, SOC, DOUBTS, STUCK, ESTIMATOR = range(4, 10)


@frozen(kw_only=True)
class Rule:
    """Raises its alarm once `sign * (quantity - level)` has been positive for `delay_s`."""

    kind: str
    quantity: int
    sign: float
    level: float
    reset: float
    delay_s: float
    least_s: float = 0.0  # how long the alarm stands at least
    flow: int = 0  # 1 or -1 if it is raised only on discharge or on charge
    latch: bool = False
    names_group: bool = True
    blocks_charge: bool = False
    blocks_discharge: bool = False

    @property
    def is_trip(self) -> bool:
        return self.blocks_charge or self.blocks_discharge


@define
class Alarm:
    active: bool = False
    timer_s: float = 0.0
    count: int = 0
    time_s: float = 0.0
    group: int = 0  # from 1; 0 is the whole pack
    value: float = 0.0
    limit: float = 0.0


@define
class Contactors:
    charge_open: bool = False
    discharge_open: bool = False
    raised: int = 0  # alarms so far, of any kind
    watched: Floats = vector(10)


@frozen(kw_only=True)
class Protection:
    rules: tuple[Rule, ...]
    alarms: List[Alarm]
    contactors: Contactors
    idle_a: float  # a smaller current is neither charge nor discharge


def _blame_sensor(alarm: Alarm, readings: Readings) -> None:
    alarm.value, alarm.limit = readings.string.current_a, readings.most_current_a
    for s in range(len(readings.groups)):
        reading = readings.groups[s]
        if not believes_voltage(readings, reading.voltage_v):
            high = reading.voltage_v > readings.most_voltage_v
            alarm.group, alarm.value = s + 1, reading.voltage_v
            alarm.limit = readings.most_voltage_v if high else readings.least_voltage_v
            return
        if not believes_temperature(reading.temperature_c):
            alarm.group, alarm.value = s + 1, reading.temperature_c
            alarm.limit = HOTTEST_C if reading.temperature_c > HOTTEST_C else COLDEST_C
            return


def _raise(alarm: Alarm, rule: Rule, value: float, string: String, readings: Readings) -> None:
    alarm.active, alarm.timer_s, alarm.time_s = True, 0.0, string.status.time_s
    alarm.group, alarm.value, alarm.limit = 0, value, rule.level
    alarm.count += 1
    if rule.quantity == DOUBTS:
        _blame_sensor(alarm, readings)
    elif rule.quantity == STUCK:
        alarm.group, alarm.limit = readings.string.stuck_group, string.status.mean_voltage_v
        alarm.value = string.groups[alarm.group - 1].voltage_v
    elif rule.quantity != DISCHARGE and rule.quantity != CHARGE and rule.quantity != ESTIMATOR:
        worst = -math.inf
        for s in range(len(string.groups)):
            group = string.groups[s]
            own = group.voltage_v if rule.quantity <= MIN_VOLTAGE else group.temperature_c
            own = group.soc if rule.quantity == SOC else own
            if rule.sign * own > worst:
                worst, alarm.group = rule.sign * own, s + 1


def protect(protection: Protection, string: String, readings: Readings, dt_s: float) -> None:
    status, contactors = string.status, protection.contactors
    watched = contactors.watched
    watched[MAX_VOLTAGE], watched[MIN_VOLTAGE] = status.max_voltage_v, status.min_voltage_v
    watched[DISCHARGE], watched[CHARGE] = status.current_a, -status.current_a
    watched[MAX_TEMPERATURE] = status.max_temperature_c
    watched[MIN_TEMPERATURE] = status.min_temperature_c
    watched[SOC], watched[DOUBTS] = status.soc, readings.string.doubts
    watched[STUCK] = readings.string.stuck_group
    charge_open = discharge_open = False
    for r in range(len(protection.rules)):
        rule, alarm = protection.rules[r], protection.alarms[r]
        value = watched[rule.quantity]
        if alarm.active:
            alarm.timer_s += dt_s
            recovered = rule.sign * (value - rule.reset) <= 0 and alarm.timer_s >= rule.least_s
            if recovered and not rule.latch:
                alarm.active, alarm.timer_s = False, 0.0
        elif rule.sign * (value - rule.level) > 0 and (
            rule.flow == 0 or rule.flow * status.current_a > protection.idle_a
        ):
            alarm.timer_s += dt_s
            if alarm.timer_s >= rule.delay_s * (1 - 1e-9):
                _raise(alarm, rule, value, string, readings)
                contactors.raised += 1
        else:
            alarm.timer_s = 0.0
        if alarm.active:
            charge_open |= rule.blocks_charge
            discharge_open |= rule.blocks_discharge
    contactors.charge_open, contactors.discharge_open = charge_open, discharge_open


def clear_trips(protection: Protection) -> None:
    for r in range(len(protection.rules)):
        rule, alarm = protection.rules[r], protection.alarms[r]
        if alarm.active and (rule.blocks_charge or rule.blocks_discharge):
            alarm.active, alarm.timer_s = False, 0.0
    protection.contactors.charge_open = protection.contactors.discharge_open = False
