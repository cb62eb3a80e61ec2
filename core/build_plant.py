"""Builds the records of the simulated pack from its descriptor."""

import math
from typing import Any

import attrs
import numpy as np

from cellwarden.plugins import Cell, CellKernel, Channel, Floats, Gauges, Rows, single
from cellwarden.plugins.engine.memory import NOTHING, Call
from cellwarden.plugins.engine.records import List
from cellwarden.plugins.gauges import Gauge, Lag

from . import kernels
from .build_bms import BuiltBms
from .build_outlook import allowance, charge_window_c
from .descriptor import Descriptor, Injection, Override
from .step import damage
from .step.ageing import Ageing, Elapsed, Wear, age
from .step.cells import HOUR_S, Cells, Private, Relaxation, Response, Timing
from .step.circuit import Circuit, Demand, Node, Terminals
from .step.following import Follower, Pace
from .step.heat import Heat, Surroundings
from .step.sensors import Generator, Instruments, Sensor
from .step.stepper import Stepper
from .step.survey import Survey
from .step.tick import Clock, Plant, Switches, Totals, tick

CURRENT_TOLERANCE_C = 1e-4
RISE_S, SMALL_C_RATE = 60.0, 0.1
LEAST_FACTOR = 0.05  # no draw makes a capacity or a resistance smaller than this share


def by_cell(column: Floats, series: int) -> Floats:
    """A column of cells, seen with the shape (series, parallel)."""
    return column.reshape(-1, series).T


def _deviations(pack: Descriptor, stream: int, sigma: float) -> Floats | float:
    if not sigma:
        return 0.0
    # A stream for each quantity, so that changing one spread leaves the other draws alone.
    generator = np.random.default_rng([pack.spread.seed, stream])
    return sigma * generator.standard_normal((pack.layout.series, pack.layout.parallel)).T.ravel()


def soc_offsets(pack: Descriptor) -> Floats:
    """How far each cell starts from `initial.soc`; NaN where an override gives it its own."""
    offsets = np.zeros(pack.layout.cells) + _deviations(pack, 2, pack.spread.soc)
    for override in pack.overrides:
        if override.soc is not None:
            by_cell(offsets, pack.layout.series)[_place(override)] = math.nan
    return offsets


def _place(override: Override) -> tuple[int, int | slice]:
    return override.group - 1, slice(None) if override.cell is None else override.cell - 1


def _draw_cells(pack: Descriptor, rows: Rows[Cell], private: Rows[Private]) -> None:
    spread, series = pack.spread, pack.layout.series

    def factors(stream: int, sigma: float) -> Floats:
        return np.maximum(1 + _deviations(pack, stream, sigma), LEAST_FACTOR)

    initial_c = pack.initial.temperature_c
    rows.capacity_ah[:] = pack.cell.capacity_ah * factors(0, spread.capacity)
    rows.resistance_factor[:] = factors(1, spread.resistance)
    rows.soc[:] = np.clip(pack.initial.soc + soc_offsets(pack), 0, 1)
    rows.temperature_c[:] = pack.ambient_c if initial_c is None else initial_c
    private.self_discharge_factor[:] = np.exp(
        _deviations(pack, 3, spread.of_rate(spread.self_discharge))
    )
    private.hysteresis[:] = pack.initial.hysteresis
    private.link_ohm[:] = pack.wiring.link_ohm
    for override in pack.overrides:
        for name, value in attrs.asdict(override).items():
            if value is not None and name not in ("group", "cell"):
                home: Rows[Any] = rows if name in attrs.fields_dict(Cell) else private
                by_cell(getattr(home, name), series)[_place(override)] = value
    rows.surface_soc[:] = rows.soc
    private.soc_per_as[:] = 1 / (HOUR_S * rows.capacity_ah)


def _cells(pack: Descriptor) -> Cells:
    cell, count, owner = pack.cell, pack.layout.cells, f"chemistry {pack.cell.chemistry!r}"
    kernel = CellKernel()
    if cell.physics:
        kernel = kernels.ask(owner, CellKernel, cell.physics.kernel, cell)
    rows, private = kernels.state_rows(owner, kernel.state, Cell, count), Rows(Private, count)
    _draw_cells(pack, rows, private)
    gauges = Gauges.of(cell, count)

    def relaxations(lags: tuple[Lag, ...]) -> tuple[Relaxation, ...]:
        return tuple(Relaxation(lag, Rows(Response, count), single(Timing)) for lag in lags)

    losses = (cell.charge_efficiency, cell.self_discharge_per_month, private.leak_a.any())
    return Cells(
        rows=rows,
        private=private,
        gauges=gauges,
        bulk_ocv_v=Gauge.of(gauges.ocv_v.table, count) if cell.diffusion else gauges.ocv_v,
        self_discharge=Gauge.of(cell.self_discharge_per_month, count),
        rc=relaxations(gauges.rc),
        diffusion=relaxations(gauges.diffusion),
        loses_charge=any(losses) or any(each.kind == "leak" for each in pack.inject),
        source=kernels.over_cells(owner, kernel.source, rows, kernel.parameters),
        advance=kernels.over_cells(owner, kernel.advance, rows, kernel.parameters),
    )


def _circuit(pack: Descriptor, cells: Cells, bms: BuiltBms) -> Circuit:
    channels = Rows(Channel, pack.layout.series)
    nonlinear = cells.gauges.by_current or cells.source is not NOTHING
    balancer = bms.records.balancer
    if pack.balancer:
        balancer = Call(balancer.function, channels, balancer.arguments[1], owner=balancer.owner)
    return Circuit(
        nodes=Rows(Node, pack.layout.series),
        channels=channels,
        demand=single(Demand),
        terminals=single(Terminals),
        parallel=pack.layout.parallel,
        group_ohm=pack.wiring.group_ohm,
        pack_ohm=pack.wiring.pack_ohm,
        has_balancer=pack.balancer is not None,
        balancer=balancer,
        balancer_heats=bms.balancer_heats,
        tolerance_a=CURRENT_TOLERANCE_C * pack.cell.capacity_ah if nonlinear else math.inf,
    )


def _heat(pack: Descriptor) -> Heat:
    thermal, cooling, surroundings = pack.cell.thermal, pack.cooling, single(Surroundings)
    surroundings.ambient_c = pack.ambient_c
    return Heat(
        capacity_j_per_k=thermal.heat_capacity_j_per_k if thermal else math.inf,
        to_ambient_w_per_k=thermal.to_ambient_w_per_k if thermal else 0.0,
        to_coolant_w_per_k=cooling.to_coolant_w_per_k if cooling else 0.0,
        coolant_c=math.nan if not cooling or cooling.coolant_c is None else cooling.coolant_c,
        surroundings=surroundings,
    )


def _instruments(pack: Descriptor) -> Instruments:
    sensors, generator = pack.sensors, single(Generator)
    # Each seed starts far along the one sequence of noise.
    generator.draws = (sensors.seed * 0x5851F42D4C957F2D + 0x14057B7EF767814F) % 2**62
    return Instruments(
        voltage=Sensor(*attrs.astuple(sensors.voltage)[:4]),
        current=Sensor(*attrs.astuple(sensors.current)),
        temperature=Sensor(*attrs.astuple(sensors.temperature)),
        per_pack=sensors.voltage.per == "pack",
        generator=generator,
    )


def _ageing(pack: Descriptor, cells: Cells) -> Call:
    if not (ageing := pack.cell.ageing):
        return NOTHING
    count, wear = pack.layout.cells, Rows(Wear, pack.layout.cells)
    wear.pace[:] = np.exp(_deviations(pack, 4, pack.spread.of_rate(pack.spread.ageing)))
    wear.new_capacity_ah[:] = cells.rows.capacity_ah
    wear.new_resistance_factor[:] = cells.rows.resistance_factor
    records = Ageing(
        calendar_per_year=Gauge.of(ageing.calendar_per_year, count),
        per_cycle=Gauge.of(ageing.per_cycle, count),
        resistance_growth=ageing.resistance_growth,
        wear=wear,
        elapsed=single(Elapsed),
    )
    return Call(age, records, cells)


def _mishap(injection: Injection, pack: Descriptor) -> damage.Mishap:
    parallel, lone = pack.layout.parallel, injection.cell is not None
    sizes = {
        "leak": (damage.LEAK, (injection.current_a or 0) / (1 if lone else parallel)),
        "loose_connection": (
            damage.LINK,
            (injection.resistance_ohm or 0) * (1 if lone else parallel),
        ),
    }
    reading = math.nan if injection.value is None else injection.value
    target, size = sizes.get(injection.kind, (damage.SENSORS[injection.sensor], reading))
    first_group, first_cell = (injection.group or 1) - 1, (injection.cell or 1) - 1
    # The one sensor of a pack feeds every group.
    shared = pack.sensors.voltage.per == "pack" and injection.kind not in sizes
    return damage.Mishap(
        target=target,
        size=size / pack.layout.series if shared and target == damage.VOLTAGE else size,
        freezes=injection.kind == "stuck_sensor" and injection.value is None,
        start_s=injection.at_s,
        end_s=injection.until_s or math.inf,
        first_group=0 if shared else first_group,
        groups=pack.layout.series if shared else 1,
        first_cell=first_cell,
        cells=1 if lone else parallel,
    )


def _damage(pack: Descriptor, cells: Cells, bms: BuiltBms, clock: Clock) -> tuple[Call, Call]:
    if not pack.inject:
        return NOTHING, NOTHING
    mishaps = tuple(_mishap(injection, pack) for injection in pack.inject)
    records = damage.Damage(mishaps, List(damage.Course, len(mishaps)), clock, pack.layout.series)
    return (
        Call(damage.damage_cells, records, cells),
        Call(damage.damage_readings, records, bms.records.readings),
    )


def build_plant(pack: Descriptor, bms: BuiltBms) -> Plant:
    cells, clock = _cells(pack), single(Clock)
    has_bms = bool(pack.estimators or pack.balancer or pack.protection or pack.cooling)
    loosens = any(each.kind == "loose_connection" for each in pack.inject)
    damage_cells, damage_readings = _damage(pack, cells, bms, clock)
    return Plant(
        cells=cells,
        circuit=_circuit(pack, cells, bms),
        heat=_heat(pack),
        survey=single(Survey),
        instruments=_instruments(pack),
        bms=bms.records,
        manage=bms.manage if has_bms else NOTHING,
        clock=clock,
        totals=single(Totals),
        switches=single(Switches),
        age=_ageing(pack, cells),
        damage_cells=damage_cells,
        damage_readings=damage_readings,
        has_bms=has_bms,
        has_wiring=any(attrs.astuple(pack.wiring)) or bool(cells.private.link_ohm.any()) or loosens,
    )


def build_stepper(pack: Descriptor, bms: BuiltBms) -> Stepper:
    plant = build_plant(pack, bms)
    follows = bool(pack.protection and pack.protection.follow)
    find_allowed = allowance(pack, plant.bms) if follows else NOTHING
    sensors, (coldest_c, hottest_c) = pack.sensors, charge_window_c(pack)
    noisy = (
        sensors.voltage.group_sigma_v(1) or sensors.current.sigma_a or sensors.temperature.noise_c
    )
    follower = Follower(
        find_allowed=find_allowed,
        pace=single(Pace),
        rise_s=RISE_S if noisy else 0.0,
        small_a=SMALL_C_RATE * bms.group.capacity_ah,
        coldest_charge_c=coldest_c,
        hottest_charge_c=hottest_c,
    )
    return Stepper(plant, Call(tick, plant), follows, follower)
