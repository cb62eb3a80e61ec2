"""Switches a string's cooling and its heater, and keeps a charge from cells that are too cold."""

import math

from attrs import define, frozen

from cellwarden.core.descriptor.sections import Descriptor
from cellwarden.core.readings import Readings, lacks_probes
from cellwarden.plugins import Status

from .alarms import Contactors
from .bounds import bounds_of

COOLING_BAND_K, HEATING_BAND_K = 3.0, 5.0  # unless `off_c` is stated
PREHEAT_BAND_K = 2.0
# After a sag, cells feed the heater from this SoC's voltage, and from so far above the least.
RECOVERED_SOC, RECOVERED_SHARE = 0.2, 0.05
SAG_SHARE_PER_S = 1e-3  # of the voltage, that a heater which has settled may still take
SOON_K = 1.0  # so near its threshold, a heater may come on within the state of power's horizon


@define
class Mode:
    first_look: bool = False  # readings that end no interval, good only for first guesses
    cooling: bool = False
    averaged_s: float = 0.0
    heating: bool = False
    has_sagged: bool = False  # to the least voltage, and has not yet recovered
    spares_cells: bool = False  # this string or another on the bus has
    draws: bool = False  # the heater does, on the cells
    trial_s: float = 0.0  # for which the readings must yet bear out the first guess


@frozen(kw_only=True)
class Thermostat:
    cool_from_c: float
    cool_to_c: float
    heater_w: float
    charger_only: bool
    heat_from_c: float
    heat_to_c: float
    hottest_c: float  # no heater works beside a cell this warm
    coldest_charge_c: float
    least_v: float  # of a group that feeds the heater
    recovered_v: float


def switch_cooling(thermostat: Thermostat, mode: Mode, status: Status) -> None:
    threshold_c = thermostat.cool_to_c if mode.cooling else thermostat.cool_from_c
    mode.cooling = status.max_temperature_c > threshold_c


def switch_heater(
    thermostat: Thermostat, mode: Mode, status: Status, readings: Readings, contactors: Contactors
) -> None:
    coldest_c, blind = status.min_temperature_c, lacks_probes(readings)
    threshold_c = thermostat.heat_to_c if mode.heating else thermostat.heat_from_c
    safe = status.max_temperature_c < thermostat.hottest_c and not blind
    mode.heating = coldest_c < threshold_c and safe
    ready_c = thermostat.coldest_charge_c + PREHEAT_BAND_K * contactors.preheating
    contactors.preheating = mode.heating and coldest_c < ready_c


def spare_cells(
    thermostat: Thermostat, mode: Mode, status: Status, contactors: Contactors, dt_s: float
) -> None:
    """Take the heater off the cells before it trips them. So its ticks start short, and grow."""
    room = status.min_voltage_v / thermostat.least_v - 1
    mode.has_sagged = status.min_voltage_v < thermostat.recovered_v if mode.has_sagged else room < 0
    mode.spares_cells = mode.has_sagged
    drew, mode.draws = mode.draws, heater_from_cells_w(thermostat, mode, contactors) > 0
    if mode.draws and math.isfinite(room):
        contactors.next_s = min(contactors.next_s, 2 * dt_s * drew, room / SAG_SHARE_PER_S)


def _may_draw(thermostat: Thermostat, mode: Mode, contactors: Contactors) -> bool:
    """A battery that runs low keeps what it has, and is heated by a charger alone."""
    return not (thermostat.charger_only or contactors.runs_low or mode.spares_cells)


def heater_from_cells_w(thermostat: Thermostat, mode: Mode, contactors: Contactors) -> float:
    return thermostat.heater_w * (mode.heating and _may_draw(thermostat, mode, contactors))


def heater_soon_w(
    thermostat: Thermostat, mode: Mode, status: Status, contactors: Contactors
) -> float:
    """What the heater may take from the cells in the next seconds."""
    may_heat = mode.heating or status.min_temperature_c < thermostat.heat_from_c + SOON_K
    return thermostat.heater_w * (may_heat and _may_draw(thermostat, mode, contactors))


def build_thermostat(pack: Descriptor) -> Thermostat:
    cooling, heating, (discharge, charge) = pack.cooling, pack.heating, bounds_of(pack)
    cool_from_c = cooling.on_c if cooling else math.inf
    heat_from_c = heating.on_c if heating else -math.inf
    cool_to_c, heat_to_c = (each.off_c if each else None for each in (cooling, heating))
    cell = pack.nominal_cell
    loop_v = cell.hysteresis.voltage_v(RECOVERED_SOC) if cell.hysteresis else 0.0
    rested_v = float(cell.ocv_v(RECOVERED_SOC) - loop_v)
    return Thermostat(
        cool_from_c=cool_from_c,
        cool_to_c=cool_from_c - COOLING_BAND_K if cool_to_c is None else cool_to_c,
        heater_w=heating.power_w if heating else 0.0,
        charger_only=bool(heating and heating.charger_only),
        heat_from_c=heat_from_c,
        heat_to_c=heat_from_c + HEATING_BAND_K if heat_to_c is None else heat_to_c,
        hottest_c=charge.hottest_c,
        coldest_charge_c=charge.coldest_c + charge.cold_fade_k,
        least_v=discharge.voltage_v if discharge.trip_v > 0 else math.nan,
        recovered_v=max(rested_v, (1 + RECOVERED_SHARE) * discharge.voltage_v),
    )
