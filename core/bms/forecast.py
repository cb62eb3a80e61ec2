"""The time and energy left: the present load, run forward on the model until it is cut off."""

import math
from typing import NamedTuple

from attrs import define, frozen

from cellwarden.core.descriptor.sections import Descriptor
from cellwarden.engine.memory import Call
from cellwarden.plugins import Limits, Status

from .bounds import VOLTS_A_KELVIN, bounds_of, cables_ohm, cut_off_soc, cut_off_v, trip_of
from .estimation import Slot
from .history import AVERAGING_S, Load
from .management import Management
from .trickle import most_offset_a
from .twin import Model, Twin, advanced, heated, voltage_v
from .weakest import known_of, mean_known, suspects, twin_of

SLOW_C_RATE = 0.02  # stands in for a load where there is none
LEAST_STRIDE_SOC, MOST_STRIDE_SOC = 2e-4, 0.01
MOST_STRIDES = 1000
PEAK_S = 5.0
TELLING_SHARE = 1e-3  # the voltage must have moved by this much to tell the kind of load
VOLTS_A_SOC = 10.0  # lets room in SoC and in voltage be compared


@define
class Left:
    time_s: float = math.nan
    energy_wh: float = math.nan


@frozen(kw_only=True)
class Forecast:
    slots: tuple[Slot, ...]  # the one estimator that it goes by
    cut_off_v: float
    hottest_c: float
    least_soc: float
    trip_a: float
    held_to_a: float  # by `follow`
    cables_ohm: float
    heater_w: float  # for one group, that the cells may feed
    heats_above_soc: float
    left: Left


class Drain(NamedTuple):
    """The current goes as the voltage to the `power`: -1 for watts, 0 for amperes, 1 for ohms."""

    current_a: float
    voltage_v: float
    power: int
    crest: float  # its peaks, over its mean


def _drain(load: Load, status: Status) -> Drain:
    if load.steady_s < AVERAGING_S:
        crest = max(load.peak_a / max(load.recent_a, 1e-12), 1.0)
        return Drain(load.recent_a, math.nan, _power(load), crest)
    return Drain(load.present_a, status.mean_voltage_v, _power(load), 1.0)


def _power(load: Load) -> int:
    """Until the readings tell, it is taken to be constant power, which ends soonest."""
    doubt = (TELLING_SHARE * load.mean_v) ** 2
    slope = load.covariance_w * load.mean_v / max(load.mean_a, 1e-12)
    power = (slope - doubt) / (load.variance_v2 + doubt + 1e-30)
    return -1 if power < -0.5 else 1 if power > 0.5 else 0


def _room_v(forecast: Forecast, model: Model, twin: Twin, current_a: float, drain: Drain) -> float:
    # Peaks that have passed the limit already were too brief to trip it.
    crest = drain.crest if drain.crest * drain.current_a < forecast.trip_a else 1.0
    spare = 1 - crest * current_a / forecast.trip_a  # a share, which counts as so many volts
    if drain.crest > 1:
        current_a *= drain.crest
        twin = advanced(model, twin, current_a, PEAK_S)
    room_k = forecast.hottest_c - twin.temperature_c - twin.traits.hotter_k
    return min(
        voltage_v(model, twin, current_a) - forecast.cut_off_v,
        VOLTS_A_KELVIN * room_k,
        VOLTS_A_SOC * (twin.soc - forecast.least_soc),
        spare,
    )


def _heater_w(forecast: Forecast, bms: Management, mean: Twin, load_a: float, dt_s: float) -> float:
    """Its mean draw for one group: what keeps the cells in the middle of the thermostat's band."""
    model, thermostat = bms.model, bms.thermostat
    runs_low = bms.protection.contactors.runs_low or mean.soc < forecast.heats_above_soc
    if forecast.heater_w == 0 or runs_low:
        return 0.0
    unheated_c = advanced(model, mean, load_a, dt_s).temperature_c
    lacks_k = (thermostat.heat_from_c + thermostat.heat_to_c) / 2 - unheated_c
    needed_w = lacks_k * (model.heat_capacity_j_per_k / dt_s + model.to_ambient_w_per_k)
    return min(max(needed_w, 0.0), forecast.heater_w)


def _until_cut_off(
    forecast: Forecast, bms: Management, twin: Twin, mean: Twin, drain: Drain
) -> tuple[float, float]:
    """The time, and the pack's energy, until this one group ends the load."""
    model, series = bms.model, len(bms.string.groups)
    cables_ohm, current_a = forecast.cables_ohm / series, drain.current_a
    mean_v = voltage_v(model, mean, current_a) - cables_ohm * current_a
    first_v = mean_v if math.isnan(drain.voltage_v) else drain.voltage_v - cables_ohm * current_a
    room_v = _room_v(forecast, model, twin, current_a, drain)
    time_s, energy_j, heater_w, stride_soc = 0.0, 0.0, 0.0, LEAST_STRIDE_SOC
    for _ in range(MOST_STRIDES):
        if not (room_v > 0 and mean_v > 0):
            break
        load_a = min(drain.current_a * (mean_v / first_v) ** drain.power, forecast.held_to_a)
        dt_s = 3600 * stride_soc * model.capacity_ah / (load_a + heater_w / mean_v)
        heater_w = _heater_w(forecast, bms, mean, load_a, dt_s)
        current_a, last_v, last_room_v = load_a + heater_w / mean_v, mean_v, room_v
        twin = heated(model, advanced(model, twin, current_a, dt_s), heater_w, dt_s)
        mean = heated(model, advanced(model, mean, current_a, dt_s), heater_w, dt_s)
        mean_v = voltage_v(model, mean, current_a) - cables_ohm * current_a
        room_v = _room_v(forecast, model, twin, current_a, drain)
        share = 1.0 if room_v > 0 else last_room_v / (last_room_v - room_v)
        time_s += share * dt_s
        energy_j += share * dt_s * load_a * (last_v + share * (mean_v - last_v) / 2)
        # Strides shorten as the end nears, so that no more than a third of the room goes in one.
        stride_soc *= min(room_v / (3 * max(last_room_v - room_v, 1e-12)), 2.0)
        stride_soc = min(max(stride_soc, LEAST_STRIDE_SOC), MOST_STRIDE_SOC)
    return time_s, series * energy_j / 3600


def offset_a(bms: Management) -> float:
    """Up to which a reading is taken for no load."""
    first_a, idle_a = bms.string.status.first_current_a, bms.protection.small.idle_a
    return most_offset_a(first_a, bms.history.notable_a, idle_a)


def find_left(forecast: Forecast, bms: Management, _: float) -> None:
    left, slots, status = forecast.left, forecast.slots, bms.string.status
    if math.isnan(slots[0].verdict.soc + status.mean_voltage_v):
        left.time_s, left.energy_wh = math.inf, math.nan
        return
    drain = _drain(bms.history.load, status)
    discharging = drain.current_a > offset_a(bms)
    if not discharging:
        drain = Drain(SLOW_C_RATE * bms.model.capacity_ah, math.nan, 0, 1.0)
    mean = twin_of(bms, mean_known(bms, slots), 0.0)
    time_s = energy_wh = math.inf
    for s in suspects(bms, slots, 1.0, max(forecast.cut_off_v, 0.0)):
        if s >= 0:
            twin = twin_of(bms, known_of(bms, slots, s), 0.0)
            own_s, own_wh = _until_cut_off(forecast, bms, twin, mean, drain)
            time_s, energy_wh = min(time_s, own_s), min(energy_wh, own_wh)
    if bms.protection.contactors.discharge_open:
        time_s = energy_wh = 0.0
    left.time_s, left.energy_wh = time_s if discharging else math.inf, energy_wh


def build_forecast(pack: Descriptor, bms: Management, slot: Slot, into: Left) -> Call:
    limits, follows = pack.protection or Limits(), pack.follows
    heating, low = pack.heating, limits.min_soc
    records = Forecast(
        heater_w=heating.power_w / pack.layout.series
        if heating and not heating.charger_only
        else 0,
        heats_above_soc=(low and (low.warn or low.trip)) or -math.inf,
        slots=(slot,),
        cut_off_v=cut_off_v(pack),
        hottest_c=trip_of(limits.max_temperature_c, math.inf),
        least_soc=cut_off_soc(pack),
        trip_a=math.inf if follows else trip_of(limits.max_discharge_current_a, math.inf),
        held_to_a=bounds_of(pack)[0].current_a if follows else math.inf,
        cables_ohm=cables_ohm(pack),
        left=into,
    )
    return Call(find_left, records, bms)
