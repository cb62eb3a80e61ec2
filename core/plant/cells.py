"""The cells: each is a source behind a resistance, and advances under the current it is given."""

import math

from attrs import define, frozen

from cellwarden.core.descriptor.sections import Descriptor
from cellwarden.engine.intrinsics import greater
from cellwarden.engine.memory import Call
from cellwarden.plugins import Cell, Gauge, Gauges, Rows, refilled, single
from cellwarden.plugins.gauges import Lag, read_each
from cellwarden.plugins.table import follows_current

from .chemistry import chemistry_calls, in_turn
from .spread import override_cells

HOUR_S = 3600.0
MONTH_H = 720.0
# The furthest that one tick may carry a cell, which keeps its linearised source true.
TICK_SOC = 0.002
TICK_V = 0.005
SLIGHT = 0.05


@define
class Private:
    """What only the framework knows of a cell."""

    soc_per_as: float = 0.0
    hysteresis: float = 0.0
    self_discharge_factor: float = 1.0
    leak_a: float = 0.0
    link_ohm: float = 0.0
    conductance: float = 0.0
    row_charge_as: float = 0.0
    row_heat_j: float = 0.0


@define
class Response:
    level: float = 0.0
    decay: float = 1.0


@define
class Timing:
    decay_dt_s: float = 0.0


@frozen
class Relaxation:
    """An RC pair's voltage, or the SoC by which diffusion leaves the surface behind."""

    lag: Lag
    state: Rows[Response]
    timing: Timing


@frozen(kw_only=True)
class Cells:
    rows: Rows[Cell]
    private: Rows[Private]
    gauges: Gauges
    bulk_ocv_v: Gauge
    self_discharge: Gauge
    at_surface: tuple[Gauge, ...]  # read as a tick ends; the others wait for the next current
    at_bulk: tuple[Gauge, ...]
    rc: tuple[Relaxation, ...]
    diffusion: tuple[Relaxation, ...]
    gasses: bool
    loses_charge: bool
    source: Call
    advance: Call
    start: Call
    kernels: list[Call]  # those within the three above


def read_tables(cells: Cells) -> None:
    rows = cells.rows
    read_each(cells.at_surface, rows.surface_soc, rows.temperature_c, rows.current_a)
    read_each(cells.at_bulk, rows.soc, rows.temperature_c, rows.current_a)


def read_current_tables(cells: Cells) -> None:
    rows = cells.rows
    read_each(cells.gauges.by_current, rows.surface_soc, rows.temperature_c, rows.current_a)


def _update_decays(relaxation: Relaxation, dt_s: float) -> None:
    tau_s, state = relaxation.lag.tau_s, relaxation.state
    if dt_s > 0 and (dt_s != relaxation.timing.decay_dt_s or tau_s.varies):
        relaxation.timing.decay_dt_s = dt_s
        taus = tau_s.at
        for i in range(len(state)):
            state[i].decay = math.exp(-dt_s / taus[i].value)


def find_sources(cells: Cells, dt_s: float) -> None:
    """Each cell's voltage after `dt_s` at a steady current I, as `source_v - source_ohm * I`."""
    rows, private = cells.rows, cells.private
    ocv, r0 = cells.gauges.ocv_v.at, cells.gauges.r0_ohm.at
    for i in range(len(rows)):
        cell = rows[i]
        storage_ohm = ocv[i].slope * dt_s * private[i].soc_per_as
        cell.ocv_v = ocv[i].value
        cell.source_v = cell.ocv_v - storage_ohm * cell.side_current_a
        cell.source_ohm = storage_ohm + r0[i].value * cell.resistance_factor
    for pair in cells.rc:
        _add_rc_pair(rows, pair, dt_s)
    if dt_s > 0:
        for diffusion in cells.diffusion:
            _add_diffusion(cells, diffusion, dt_s)
    if cells.gauges.hysteresis_rate > 0:
        _add_hysteresis(cells, dt_s)
    cells.source(dt_s)


def _add_rc_pair(rows: Rows[Cell], pair: Relaxation, dt_s: float) -> None:
    state, r_ohm = pair.state, pair.lag.gain.at
    if dt_s == 0:
        for i in range(len(rows)):
            rows[i].source_v -= state[i].level
        return
    _update_decays(pair, dt_s)
    for i in range(len(rows)):
        cell, decay = rows[i], state[i].decay
        cell.source_v -= decay * state[i].level
        cell.source_ohm += (1 - decay) * r_ohm[i].value * cell.resistance_factor


def _add_diffusion(cells: Cells, diffusion: Relaxation, dt_s: float) -> None:
    _update_decays(diffusion, dt_s)
    rows, private, ocv = cells.rows, cells.private, cells.gauges.ocv_v.at
    state, lag_s = diffusion.state, diffusion.lag.gain.at
    for i in range(len(rows)):
        cell = rows[i]
        volts_per_soc = ocv[i].slope * (1 - state[i].decay)
        diffusion_ohm = volts_per_soc * lag_s[i].value * private[i].soc_per_as
        cell.source_v += volts_per_soc * state[i].level - diffusion_ohm * cell.side_current_a
        cell.source_ohm += diffusion_ohm


def _direction(current_a: float) -> float:
    return math.copysign(1.0, current_a) if current_a != 0 else 0.0


def _add_hysteresis(cells: Cells, dt_s: float) -> None:
    rows, private = cells.rows, cells.private
    width_v, rate = cells.gauges.hysteresis_v.at, cells.gauges.hysteresis_rate
    for i in range(len(rows)):
        rows[i].source_v += width_v[i].value * private[i].hysteresis
    for i in range(len(rows) * (dt_s > 0)):
        way_left = 1 + _direction(rows[i].current_a) * private[i].hysteresis
        rows[i].source_ohm += width_v[i].value * way_left * (rate * dt_s) * private[i].soc_per_as


def travel(cells: Cells, dt_s: float) -> float:
    """How many ticks' worth the solved currents would move the fastest cell in `dt_s`."""
    rows, private, ocv = cells.rows, cells.private, cells.gauges.ocv_v.at
    most = 0.0
    for i in range(len(rows)):
        soc_per_s = (rows[i].current_a + rows[i].side_current_a) * private[i].soc_per_as
        moved = soc_per_s * dt_s
        for diffusion in cells.diffusion:
            state = diffusion.state[i]
            moved += (1 - state.decay) * (diffusion.lag.gain.at[i].value * soc_per_s - state.level)
        moved = max(abs(moved), abs(rows[i].current_a * private[i].soc_per_as * dt_s))
        most = greater(most, moved * max(1 / TICK_SOC, ocv[i].slope / TICK_V))
    return most


def _find_side_currents(cells: Cells) -> None:
    """Charge that a cell loses inside: by self-discharge, a leak, or imperfect charging."""
    rows, private = cells.rows, cells.private
    per_month, efficiency = cells.self_discharge.at, cells.gauges.charge_efficiency.at
    for i in range(len(rows)):
        cell, own = rows[i], private[i]
        idle_a = per_month[i].value * own.self_discharge_factor * cell.capacity_ah * (1 / MONTH_H)
        lost_a = max(-cell.current_a, 0.0) * (1 - efficiency[i].value)
        cell.side_current_a = (idle_a + own.leak_a) * (cell.soc > 0) + lost_a


def advance_cells(cells: Cells, dt_s: float) -> None:
    """Move each cell's charge and polarisation on by `dt_s`, and find the heat that it makes."""
    rows, private, bulk = cells.rows, cells.private, cells.bulk_ocv_v.at
    for cell in rows:
        cell.voltage_v = cell.source_v - cell.source_ohm * cell.current_a
        cell.side_current_a = 0.0
        cell.heat_w = 0.0
    if cells.loses_charge:
        _find_side_currents(cells)
    cells.advance(dt_s)
    for i in range(len(rows)):
        cell = rows[i]
        drawn_a = cell.current_a + cell.side_current_a
        moved = drawn_a * dt_s * private[i].soc_per_as
        cell.soc -= moved
        cell.surface_soc = cell.soc
        # What leaves the store and does not reach the terminals is heat.
        ocv_v = bulk[i].value - bulk[i].slope * moved
        cell.heat_w += drawn_a * ocv_v - cell.current_a * cell.voltage_v
    if dt_s > 0:
        for pair in cells.rc:
            _advance_rc_pair(rows, pair)
    for diffusion in cells.diffusion:
        _advance_diffusion(cells, diffusion, dt_s)
    if cells.gauges.hysteresis_rate > 0:
        _advance_hysteresis(cells, dt_s)


def _relax(state: Response, target: float) -> None:
    # Left to decay for ever to 0 it would become a denormal number, which is slow.
    target += 1e-200
    state.level = target + state.decay * (state.level - target)


def _advance_rc_pair(rows: Rows[Cell], pair: Relaxation) -> None:
    state, r_ohm = pair.state, pair.lag.gain.at
    for i in range(len(rows)):
        _relax(state[i], r_ohm[i].value * rows[i].resistance_factor * rows[i].current_a)


def _advance_diffusion(cells: Cells, diffusion: Relaxation, dt_s: float) -> None:
    rows, private, state, lag_s = cells.rows, cells.private, diffusion.state, diffusion.lag.gain.at
    refill_s = 0.0 if cells.gasses else dt_s
    for i in range(len(rows)):
        cell = rows[i]
        soc_per_s = (cell.current_a + cell.side_current_a) * private[i].soc_per_as
        if dt_s > 0:
            last, moved = state[i].level, soc_per_s * refill_s
            _relax(state[i], lag_s[i].value * soc_per_s)
            state[i].level = refilled(state[i].level, last, cell.soc + moved, moved)
        cell.surface_soc -= state[i].level


def _slight_share(x: float) -> float:
    """1 - exp(-x), to within 2e-13 below `SLIGHT`."""
    return x * (1 - x / 2 + x * x * (1 / 6 - x * (1 / 24) + x * x * (1 / 120 - x * (1 / 720))))


def _follow_loop(own: Private, current_a: float, share: float) -> None:
    own.hysteresis -= share * (own.hysteresis + math.copysign(1.0, current_a))


def _advance_hysteresis(cells: Cells, dt_s: float) -> None:
    rows, private, per_soc = cells.rows, cells.private, cells.gauges.hysteresis_rate * dt_s
    furthest = 0.0
    for i in range(len(rows)):
        furthest = greater(furthest, abs(rows[i].current_a) * private[i].soc_per_as)
    if per_soc * furthest < SLIGHT:
        for i in range(len(rows)):
            folds = per_soc * abs(rows[i].current_a) * private[i].soc_per_as
            _follow_loop(private[i], rows[i].current_a, _slight_share(folds))
    else:
        for i in range(len(rows)):
            folds = per_soc * abs(rows[i].current_a) * private[i].soc_per_as
            _follow_loop(private[i], rows[i].current_a, 1 - math.exp(-folds))


def build_cells(pack: Descriptor) -> Cells:
    cell, count = pack.cell, pack.layout.cells
    chemistry, private = chemistry_calls(cell, count), Rows(Private, count)
    rows = chemistry.rows
    override_cells(pack, rows, private)
    gauges = Gauges.of(cell, count)

    def relaxations(lags: tuple[Lag, ...]) -> tuple[Relaxation, ...]:
        return tuple(Relaxation(lag, Rows(Response, count), single(Timing)) for lag in lags)

    bulk_ocv_v = Gauge.of(gauges.ocv_v.table, count) if cell.diffusion else gauges.ocv_v
    self_discharge = Gauge.of(cell.self_discharge_per_month, count)
    lags = [each for lag in (*gauges.rc, *gauges.diffusion) for each in (lag.gain, lag.tau_s)]
    waits = {id(each) for each in lags if follows_current(each.table)}
    at_surface = [each for each in gauges.varying if id(each) not in waits]
    at_bulk = [bulk_ocv_v] * bool(cell.diffusion)
    (at_bulk if cell.diffusion else at_surface).extend([self_discharge] * self_discharge.varies)
    losses = (cell.charge_efficiency, cell.self_discharge_per_month, private.leak_a.any())
    return Cells(
        rows=rows,
        private=private,
        gauges=gauges,
        bulk_ocv_v=bulk_ocv_v,
        self_discharge=self_discharge,
        at_surface=tuple(at_surface),
        at_bulk=tuple(at_bulk),
        rc=relaxations(gauges.rc),
        diffusion=relaxations(gauges.diffusion),
        gasses=cell.gasses,
        loses_charge=any(losses) or any(each.kind == "leak" for each in pack.inject),
        source=in_turn(*chemistry.sources),
        advance=in_turn(*chemistry.advances),
        start=in_turn(*chemistry.starts),
        kernels=[*chemistry.sources, *chemistry.advances, *chemistry.starts],
    )
