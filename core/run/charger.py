"""A chemistry's own charger. It knows the pack only through the sensors."""

import math

from attrs import asdict, define, frozen

from cellwarden.core.plant.bus import takes_charge
from cellwarden.core.plant.clock import SHORTEST_TICK_S
from cellwarden.core.plant.demand import GROUP_VOLTAGE, VOLTAGE
from cellwarden.core.plant.plant import Plant
from cellwarden.core.readings import believes_temperature, believes_voltage
from cellwarden.plugins import Charging

BULK, ABSORPTION, DONE = range(3)
ENDINGS = (
    "",
    "current",
    "absorption_time",
    "voltage_drop",
    "temperature_rise",
    "temperature",
    "timer",
)
BY_CURRENT, BY_ABSORPTION, BY_DROP, BY_RISE, BY_TEMPERATURE, BY_TIMER = range(1, 7)
FIRST_LOOK_S, SMOOTHING_S = 1e-9, 30.0
RISE_WINDOW_S = 60.0
NEAR_SHARE = 0.995  # the BMS looks ahead, so a group stays a little under its bound


@define
class Charge:
    """One charge in progress. Voltage, current and temperature are smoothed readings."""

    stage: int = BULK
    ended_by: int = 0
    current_a: float = 0.0  # the bulk current, as a size
    look_again_s: float = 0.0
    elapsed_s: float = 0.0
    absorbed_s: float = 0.0
    blind: bool = False
    error_v: float = 0.0  # by how much the regulated reading exceeds the truth
    voltage_v: float = 0.0
    peak_v: float = 0.0
    flow_a: float = 0.0
    temperature_c: float = 0.0
    window_c: float = 0.0
    window_s: float = 0.0


@frozen(kw_only=True)
class Charger:
    """The cell's `charging` section for all the cells abreast, with NaN for what it leaves out."""

    current_a: float
    voltage_v: float
    compensation_v_per_k: float
    by_group: bool
    end_current_a: float
    absorption_s: float
    drop_v: float
    rise_k_per_min: float
    hold_off_s: float
    end_temperature_c: float
    timer_s: float
    float_v: float
    trickle_a: float
    bms_v: float  # where `follow` holds the highest group, which may be short of `voltage_v`
    charge: Charge


def charger_of(charging: Charging, charge: Charge, bms_v: float) -> Charger:
    values = {
        name: math.nan if value is None else value for name, value in asdict(charging).items()
    }
    by_group = values.pop("regulates") == "group"
    return Charger(by_group=by_group, bms_v=bms_v, charge=charge, **values)


def steer_charger(charger: Charger, plant: Plant, step_s: float) -> None:
    """Ask for a voltage, and bound the current: that is constant current, then constant voltage.

    `step_s` is the time since the step began.
    """
    charge, demand = charger.charge, plant.circuit.demand
    set_v, most_a = charger.voltage_v, charge.current_a
    charge.look_again_s = SMOOTHING_S / 2
    if charge.elapsed_s == 0:  # no current flows until it has read the sensors
        most_a, charge.look_again_s = 0.0, SHORTEST_TICK_S if step_s > 0 else FIRST_LOOK_S
    elif charge.stage == DONE:
        charge.look_again_s = 600.0
        if charger.float_v > 0:
            set_v = charger.float_v
        else:
            most_a = charger.trickle_a if charger.trickle_a > 0 else 0.0
    set_v += charger.compensation_v_per_k * (charge.temperature_c - 25) - charge.error_v
    demand.mode = GROUP_VOLTAGE if charger.by_group else VOLTAGE
    demand.value = set_v if charger.by_group else set_v * len(plant.circuit.branches[0].nodes)
    demand.floor_a, demand.ceiling_a = 0.0 if charge.blind else -most_a, 0.0


def _listen(charger: Charger, plant: Plant, dt_s: float) -> float:
    """To the strings that take charge. Returns their highest group's reading."""
    charge, circuit = charger.charge, plant.circuit
    total_v, highest_v, true_highest_v, groups, flow_a = 0.0, 0.0, -math.inf, 0, 0.0
    hottest_c, blind = -math.inf, False
    for k in range(len(circuit.feeds)):
        readings, nodes = plant.instruments[k].readings, circuit.branches[k].nodes
        if not takes_charge(circuit.feeds[k], circuit.demand):
            continue
        flow_a, groups = flow_a - readings.string.current_a, groups + len(nodes)
        for s in range(len(nodes)):
            reading = readings.groups[s]
            total_v, highest_v = total_v + reading.voltage_v, max(highest_v, reading.voltage_v)
            true_highest_v = max(true_highest_v, nodes[s].voltage_v)
            if believes_temperature(reading.temperature_c):
                hottest_c = max(hottest_c, reading.temperature_c)
            blind |= not believes_voltage(readings, reading.voltage_v)
    charge.blind = blind or math.isnan(flow_a) or math.isinf(hottest_c)
    if charge.blind:
        return math.nan
    error_v = total_v / groups - circuit.terminals.voltage_v / len(circuit.branches[0].nodes)
    if charger.by_group:
        error_v = highest_v - true_highest_v
    share = 1.0 if charge.elapsed_s == 0 else 1 - math.exp(-dt_s / SMOOTHING_S)
    charge.error_v += share * (error_v - charge.error_v)
    charge.voltage_v += share * (total_v / groups - charge.voltage_v)
    charge.flow_a += share * (flow_a - charge.flow_a)
    charge.temperature_c += share * (hottest_c - charge.temperature_c)
    if charge.elapsed_s == 0:
        charge.absorbed_s = charge.peak_v = charge.window_s = 0.0
        charge.window_c, charge.flow_a = hottest_c, charge.current_a
    charge.elapsed_s += dt_s
    return highest_v


def _ending(charger: Charger, dt_s: float) -> int:
    charge = charger.charge
    listening = charge.elapsed_s > charger.hold_off_s
    charge.peak_v = max(charge.peak_v, charge.voltage_v) if listening else 0.0
    charge.window_s += dt_s
    rise_k_per_min = 0.0
    if charge.window_s >= RISE_WINDOW_S:
        rise_k_per_min = 60 * (charge.temperature_c - charge.window_c) / charge.window_s
        charge.window_c, charge.window_s = charge.temperature_c, 0.0
    if charge.stage == ABSORPTION and charge.flow_a <= charger.end_current_a:
        return BY_CURRENT
    if charge.absorbed_s >= charger.absorption_s:
        return BY_ABSORPTION
    if charge.peak_v - charge.voltage_v >= charger.drop_v:
        return BY_DROP
    if listening and rise_k_per_min >= charger.rise_k_per_min:
        return BY_RISE
    if charge.temperature_c >= charger.end_temperature_c:
        return BY_TEMPERATURE
    # The timer is set for the cell's own current, and stretches for a smaller one.
    return (
        BY_TIMER
        if charge.elapsed_s * charge.current_a >= charger.timer_s * charger.current_a
        else 0
    )


def judge_charge(charger: Charger, plant: Plant, dt_s: float) -> None:
    charge, terminals = charger.charge, plant.circuit.terminals
    was_on = charge.elapsed_s > 0 and not charge.blind
    highest_v = _listen(charger, plant, dt_s)
    if charge.stage == DONE or charge.blind or not was_on:
        return
    floor_a = plant.circuit.demand.floor_a
    is_held_by_bms = floor_a > -charge.current_a and highest_v > NEAR_SHARE * charger.bms_v
    if terminals.current_a > floor_a or is_held_by_bms:
        charge.stage = ABSORPTION
        charge.absorbed_s += dt_s
    ending = _ending(charger, dt_s)
    if ending != 0:
        charge.stage, charge.ended_by = DONE, ending
