"""Builds the records of a BMS from a descriptor. It never looks at spread, overrides or state."""

import math

import attrs
from attrs import frozen

from cellwarden.plugins import (
    BalancerKernel,
    Battery,
    BmsKernel,
    CellModel,
    Channel,
    Estimate,
    Estimator,
    Group,
    RcPair,
    Rows,
    Status,
    String,
    Table,
    single,
)
from cellwarden.plugins.contract import NoParameters
from cellwarden.plugins.engine.memory import NOTHING, Call
from cellwarden.plugins.engine.records import List
from cellwarden.plugins.errors import under
from cellwarden.plugins.gauges import extended_ocv

from . import kernels
from .descriptor import Balancing, Descriptor
from .descriptor_file import battery_of
from .rules import rules_of
from .step.estimation import Estimation, Slot, Verdict
from .step.history import Decays, History, Load, Surroundings
from .step.management import Allowed, Management, Mode, manage
from .step.protection import Alarm, Contactors, Protection
from .step.readings import Failure, Reading, Readings, StringReading
from .step.resistance import Before, LastStep, Ohmmeter
from .step.stuck import Anchor, Detector, find_stuck
from .step.trickle import Thresholds
from .step.twin import Model

MOST_C_RATE = 500.0
IDLE_C_RATE, DRIFT_C_RATE, STEP_C_RATE = 0.02, 1 / 150, 0.02
LEAST_NOISE = 3e-4  # of the voltage, whatever the descriptor states


@frozen
class BuiltBms:
    records: Management
    manage: Call
    group: CellModel
    balancer_heats: bool


def _slot(estimator: Estimator, battery: Battery, string: String) -> Slot:
    owner = f"estimator {estimator.kind!r}"
    kernel = kernels.ask(owner, BmsKernel, estimator.kernel, battery)
    estimates = kernels.state_rows(owner, kernel.state or Estimate, Estimate, battery.series)
    estimates.capacity_ah[:] = battery.group.capacity_ah
    verdict = single(Verdict)
    if estimator.initial_soc is not None:
        estimates.soc[:] = verdict.soc = estimator.initial_soc
        estimates.soc_sigma[:] = verdict.soc_sigma = estimator.initial_soc_sigma
        verdict.guessed = True
    return Slot(
        estimates=estimates,
        verdict=verdict,
        initial_soc_sigma=estimator.initial_soc_sigma,
        each_group=kernels.over_groups(owner, kernel, estimates, string),
        whole_string=kernels.over_string(owner, kernel, estimates, string),
    )


def _estimation(pack: Descriptor, battery: Battery, string: String) -> Estimation:
    slots = []
    for index, estimator in enumerate(pack.estimators):
        with under("estimators", index):
            slots.append(_slot(estimator, battery, string))
    if slots:
        string.groups.soc[:], string.status.soc = slots[0].estimates.soc, slots[0].verdict.soc
    group = battery.group
    return Estimation(slots=tuple(slots), ocv_v=extended_ocv(group), r0_ohm=group.r0_ohm)


def _balancer(
    balancing: Balancing | None, battery: Battery, channels: Rows[Channel]
) -> tuple[Call, bool]:
    if balancing is None:
        return NOTHING, False
    owner = f"balancer {balancing.balancer.kind!r}"
    with under("balancer"):
        kernel = kernels.ask(owner, BalancerKernel, balancing.balancer.kernel, battery)
    transfer = kernels.checked(owner, kernel.transfer, "channels", "parameters", "dt_s")
    return Call(transfer, channels, kernel.parameters, owner=owner), kernel.heats


def _strategy(balancing: Balancing | None, battery: Battery, string: String) -> tuple[Call, Call]:
    if balancing is None or balancing.strategy is None:
        return NOTHING, NOTHING
    strategy, owner = balancing.strategy, f"strategy {balancing.strategy.kind!r}"
    with under("balancer", "strategy"):
        kernel = kernels.ask(owner, BmsKernel, strategy.kernel, battery, balancing.balancer)
    states = kernels.state_rows(owner, kernel.state or NoParameters, object, battery.series)
    return (
        kernels.over_groups(owner, kernel, states, string),
        kernels.over_string(owner, kernel, states, string),
    )


def _readings(pack: Descriptor, battery: Battery) -> Readings:
    groups, ocv_v = Rows(Reading, battery.series), battery.group.ocv_v.values
    groups.temperature_c[:] = groups.coldest_c[:] = pack.ambient_c
    return Readings(
        groups=groups,
        failure=single(Failure),
        string=single(StringReading),
        least_voltage_v=0.1 * max(min(ocv_v), max(ocv_v) / 2),
        most_voltage_v=2 * max(ocv_v),
        most_current_a=MOST_C_RATE * battery.group.capacity_ah,
    )


def _stuck_finder(pack: Descriptor, battery: Battery, readings: Readings, string: String) -> Call:
    if not pack.protection or battery.series < 3 or pack.sensors.voltage.per == "pack":
        return NOTHING
    detector = Detector(
        anchors=Rows(Anchor, battery.series),
        least_ohm=min(battery.group.r0_ohm.values),
        notable_v=0.002 * battery.group.mean_ocv_v + 3 * pack.sensors.voltage.step_v,
    )
    return Call(find_stuck, detector, readings, string)


def _model(pack: Descriptor, battery: Battery) -> Model:
    group, cooling = battery.group, pack.cooling
    diffusion, hysteresis, thermal = group.diffusion, group.hysteresis, group.thermal
    return Model(
        capacity_ah=group.capacity_ah,
        ocv_v=extended_ocv(group),
        r0_ohm=group.r0_ohm,
        gasses=min((group.charge_efficiency or Table(1.0)).values) < 0.5,
        rc=group.rc,
        diffusion=(RcPair(r_ohm=diffusion.lag_s, tau_s=diffusion.tau_s),) if diffusion else (),
        hysteresis_v=hysteresis.voltage_v if hysteresis else Table(0.0),
        hysteresis_rate=hysteresis.rate if hysteresis else 0.0,
        heat_capacity_j_per_k=thermal.heat_capacity_j_per_k if thermal else math.inf,
        to_ambient_w_per_k=thermal.to_ambient_w_per_k if thermal else 0.0,
        to_coolant_w_per_k=cooling.to_coolant_w_per_k * battery.parallel if cooling else 0.0,
        coolant_c=math.nan if not cooling or cooling.coolant_c is None else cooling.coolant_c,
        cool_from_c=cooling.on_c if cooling else math.inf,
    )


def _history(battery: Battery) -> History:
    return History(
        decays=single(Decays),
        load=single(Load),
        surroundings=single(Surroundings),
        notable_a=8 * battery.sensors.current.sigma_a + battery.group.capacity_ah / 500,
        notable_k=4 * battery.sensors.temperature.noise_c,
    )


def _ohmmeter(battery: Battery) -> Ohmmeter:
    group, sensors = battery.group, battery.sensors
    return Ohmmeter(
        before=Rows(Before, battery.series),
        last=single(LastStep),
        least_step_a=STEP_C_RATE * group.capacity_ah + 10 * sensors.current.sigma_a,
        noise_v=max(sensors.voltage.group_sigma_v(battery.series), LEAST_NOISE * group.mean_ocv_v),
    )


def _small_currents(battery: Battery) -> Thresholds:
    group, sensors = battery.group, battery.sensors
    return Thresholds(
        idle_a=IDLE_C_RATE * group.capacity_ah + 4 * sensors.current.sigma_a,
        drift_a=DRIFT_C_RATE * group.capacity_ah + 4 * sensors.current.sigma_a,
        noise_v=sensors.voltage.group_sigma_v(battery.series),
        rise_v=LEAST_NOISE * group.mean_ocv_v,
    )


def build_bms(pack: Descriptor) -> BuiltBms:
    battery = battery_of(pack)
    string = String(Rows(Group, battery.series), single(Status))
    string.groups.capacity_ah[:] = battery.group.capacity_ah
    string.groups.temperature_c[:] = string.groups.coldest_c[:] = pack.ambient_c
    string.status.mean_temperature_c = pack.ambient_c
    channels, rules = Rows(Channel, battery.series), rules_of(pack.protection)
    if pack.sensors.voltage.per == "pack":
        rules = tuple(attrs.evolve(rule, names_group=False) for rule in rules)
    balancer, heats = _balancer(pack.balancer, battery, channels)
    each_group, whole_string = _strategy(pack.balancer, battery, string)
    readings, cooling = _readings(pack, battery), pack.cooling
    cool_from_c = cooling.on_c if cooling else math.inf
    records = Management(
        readings=readings,
        string=string,
        mode=single(Mode),
        model=_model(pack, battery),
        history=_history(battery),
        ohmmeter=_ohmmeter(battery),
        estimation=_estimation(pack, battery, string),
        has_balancer=pack.balancer is not None,
        channels=channels,
        balancer=balancer,
        decide_each_group=each_group,
        decide_whole_string=whole_string,
        cool_to_c=cool_from_c - 3 if not cooling or cooling.off_c is None else cooling.off_c,
        allowed=single(Allowed),
        find_stuck=_stuck_finder(pack, battery, readings, string),
        protection=Protection(
            rules=rules,
            alarms=List(Alarm, len(rules)),
            contactors=single(Contactors),
            small=_small_currents(battery),
        ),
    )
    return BuiltBms(records, Call(manage, records), battery.group, heats)
