"""The BMS's part of a step: screen the readings, estimate, balance and protect."""

import math

from attrs import define, frozen

from cellwarden.core.descriptor.sections import Descriptor
from cellwarden.core.kernels import balancer_of, over_channels
from cellwarden.core.readings import Readings, believes_current, build_readings
from cellwarden.engine.memory import Call
from cellwarden.plugins import (
    BalancerKernel,
    Battery,
    CellModel,
    Channel,
    Group,
    Rows,
    Status,
    String,
    single,
)

from .alarms import Protection
from .balancing import allow_for_balancer, build_strategy
from .estimation import Estimation, build_estimation, estimate, guess_again
from .first_guess import TRIAL_S, refutes_guess
from .history import (
    AVERAGING_S,
    History,
    build_history,
    infer_ambient,
    lag_currents,
    note_load,
    smooth_hottest,
)
from .protection import look_first, protect
from .resistance import Ohmmeter, build_ohmmeter, measure_resistance
from .rules import build_protection
from .screening import screen
from .stuck import build_stuck_finder
from .thermostat import (
    Mode,
    Thermostat,
    build_thermostat,
    heater_from_cells_w,
    spare_cells,
    switch_cooling,
    switch_heater,
)
from .twin import Model, build_model


@define
class Allowed:
    """The state of power, as last worked out. All four are sizes."""

    discharge_a: float = 0.0
    charge_a: float = 0.0
    discharge_w: float = 0.0
    charge_w: float = 0.0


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
    thermostat: Thermostat
    allowed: Allowed
    find_stuck: Call


def _remember(bms: Management, dt_s: float) -> None:
    history, status = bms.history, bms.string.status
    if math.isnan(status.first_current_a) and believes_current(bms.readings):
        status.first_current_a = status.current_a
    measure_resistance(bms.ohmmeter, bms.model, bms.string, dt_s)
    drawn_w = heater_from_cells_w(bms.thermostat, bms.mode, bms.protection.contactors)
    # With no charger to feed it, a heater gets only what the cells may give.
    is_loaded = status.current_a > bms.protection.small.idle_a
    heater_w = drawn_w if is_loaded else bms.mode.heating * bms.thermostat.heater_w
    heater_w /= len(bms.string.groups)
    infer_ambient(bms.model, history.surroundings, status, bms.mode.cooling, heater_w, dt_s)
    smooth_hottest(history, status, dt_s)
    if dt_s > 0:
        bms.mode.averaged_s = averaged_s = min(bms.mode.averaged_s, AVERAGING_S) + dt_s
        status.mean_current_a += (status.current_a - status.mean_current_a) * dt_s / averaged_s
        lag_currents(bms.model, history.decays, status, dt_s)
        string_v = len(bms.string.groups) * status.mean_voltage_v
        heater_a = drawn_w / string_v if drawn_w > 0 and string_v > 0 else 0.0
        heater_a = min(heater_a, max(status.current_a, 0.0))
        note_load(history, status, status.current_a - heater_a, dt_s)


def manage(bms: Management, dt_s: float) -> None:
    """First readings that end no interval are only looked at."""
    status, contactors, doubts = bms.string.status, bms.protection.contactors, 0
    update = not (bms.mode.first_look or (dt_s == 0 and math.isnan(status.first_current_a)))
    bms.mode.first_look = False
    status.time_s += dt_s
    contactors.were_closed = not (contactors.charge_open or contactors.discharge_open)
    screen(bms.readings, bms.string)
    bms.find_stuck(dt_s)
    if bms.has_balancer:
        allow_for_balancer(bms.balancer, bms.channels, bms.string, dt_s)
    if bms.mode.trial_s > 0 and refutes_guess(bms.mode, bms.ohmmeter, bms.model, bms.string, dt_s):
        guess_again(bms.estimation)
    _remember(bms, dt_s)
    if len(bms.estimation.slots) > 0:
        estimate(bms.estimation, bms.string, dt_s, update)
        doubts = bms.estimation.slots[0].verdict.doubts
    if bms.thermostat.heater_w > 0:
        switch_heater(bms.thermostat, bms.mode, status, bms.readings, contactors)
    if update:
        status.next_decision_s = math.inf
        bms.decide_each_group(dt_s)
        bms.decide_whole_string(dt_s)
        protect(bms.protection, bms.model, bms.string, bms.readings, doubts, dt_s)
        switch_cooling(bms.thermostat, bms.mode, status)
    else:
        look_first(bms.protection, bms.model, status, bms.readings)
    if bms.thermostat.heater_w > 0:
        spare_cells(bms.thermostat, bms.mode, status, contactors, dt_s)


@frozen
class BuiltBms:
    string: Descriptor  # as a pack of its own
    records: Management
    manage: Call
    group: CellModel
    balancer: BalancerKernel | None


def build_bms(
    pack: Descriptor, battery: Battery, has_contactors: bool, is_in_bank: bool
) -> BuiltBms:
    string = String(Rows(Group, battery.series), single(Status))
    string.groups.capacity_ah[:] = battery.group.capacity_ah
    string.groups.temperature_c[:] = string.groups.coldest_c[:] = pack.first_ambient_c
    string.status.mean_temperature_c = pack.first_ambient_c
    channels = Rows(Channel, battery.series)
    balancer = balancer_of(pack.balancer, battery)
    each_group, whole_string = build_strategy(pack.balancer, battery, string)
    readings = build_readings(pack, battery)
    model = build_model(pack, battery)
    records = Management(
        readings=readings,
        string=string,
        mode=single(Mode),
        model=model,
        history=build_history(battery),
        ohmmeter=build_ohmmeter(battery, model, is_in_bank),
        estimation=build_estimation(pack, battery, string, model.ocv_v),
        has_balancer=pack.balancer is not None,
        channels=channels,
        balancer=over_channels(pack.balancer, balancer, channels),
        decide_each_group=each_group,
        decide_whole_string=whole_string,
        thermostat=build_thermostat(pack),
        allowed=single(Allowed),
        find_stuck=build_stuck_finder(pack, battery, readings, string),
        protection=build_protection(pack, battery, has_contactors, is_in_bank),
    )
    records.mode.trial_s = TRIAL_S * any(each.initial_soc is None for each in pack.estimators)
    return BuiltBms(pack, records, Call(manage, records), battery.group, balancer)
