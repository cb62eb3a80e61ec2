"""The BMS's part of a step: screen the readings, estimate, balance and protect."""

import math

from attrs import define, frozen

from cellwarden.plugins import Channel, Rows, String
from cellwarden.plugins.engine.memory import Call

from .estimation import Estimation, estimate
from .history import AVERAGING_S, History, infer_ambient, lag_currents, note_load, smooth_hottest
from .protection import ESTIMATOR, Protection, protect
from .readings import Readings, screen
from .resistance import Ohmmeter, measure_resistance
from .twin import Model


@define
class Mode:
    first_look: bool = False  # readings that end no interval, good only for first guesses
    cooling: bool = False
    averaged_s: float = 0.0


@define
class Allowed:
    """The state of power, as last worked out. All four are sizes."""

    discharge_a: float = math.nan
    charge_a: float = math.nan
    discharge_w: float = math.nan
    charge_w: float = math.nan


@frozen(kw_only=True)
class Management:
    readings: Readings
    string: String
    mode: Mode
    model: Model
    history: History
    ohmmeter: Ohmmeter
    estimation: Estimation
    has_balancer: bool
    channels: Rows[Channel]
    balancer: Call  # on the readings: what the BMS believes that its balancer does
    decide_each_group: Call
    decide_whole_string: Call
    protection: Protection
    cool_to_c: float
    allowed: Allowed
    find_stuck: Call


def _allow_for_balancer(bms: Management, dt_s: float) -> None:
    groups, channels, mean_v = bms.string.groups, bms.channels, bms.string.status.mean_voltage_v
    if math.isnan(mean_v):
        return
    for s in range(len(groups)):
        voltage_v = groups[s].voltage_v
        channels[s].command = groups[s].command
        channels[s].source_v = mean_v if math.isnan(voltage_v) else voltage_v
    bms.balancer(dt_s)
    for s in range(len(groups)):
        groups[s].balancer_current_a = channels[s].current_a
        groups[s].current_a += channels[s].current_a


def _remember(bms: Management, dt_s: float) -> None:
    history, status = bms.history, bms.string.status
    measure_resistance(bms.ohmmeter, bms.model, bms.string, dt_s)
    infer_ambient(bms.model, history.surroundings, status, bms.mode.cooling, dt_s)
    smooth_hottest(history, status, dt_s)
    if dt_s > 0:
        bms.mode.averaged_s = averaged_s = min(bms.mode.averaged_s, AVERAGING_S) + dt_s
        status.mean_current_a += (status.current_a - status.mean_current_a) * dt_s / averaged_s
        lag_currents(bms.model, history.decays, status, dt_s)
        note_load(history, status, dt_s)


def manage(bms: Management, dt_s: float) -> None:
    status, update = bms.string.status, not bms.mode.first_look
    bms.mode.first_look = False
    status.time_s += dt_s
    screen(bms.readings, bms.string)
    if math.isnan(status.first_current_a):
        status.first_current_a = status.current_a
    bms.find_stuck(dt_s)
    if bms.has_balancer:
        _allow_for_balancer(bms, dt_s)
    _remember(bms, dt_s)
    if len(bms.estimation.slots) > 0:
        estimate(bms.estimation, bms.string, dt_s, update)
        bms.protection.contactors.watched[ESTIMATOR] = bms.estimation.slots[0].verdict.doubts
    if update:
        status.next_decision_s = math.inf
        bms.decide_each_group(dt_s)
        bms.decide_whole_string(dt_s)
        protect(bms.protection, bms.model, bms.string, bms.readings, dt_s)
        threshold_c = bms.cool_to_c if bms.mode.cooling else bms.model.cool_from_c
        bms.mode.cooling = status.max_temperature_c > threshold_c
