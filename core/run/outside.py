"""What a host does to a pack between steps: start it afresh, set its cells, or try a current."""

import numpy as np
from attrs import define, frozen

from cellwarden.core.bms.bank import Bank, ask_first_look
from cellwarden.core.descriptor.plausibility import COLDEST_C, HOTTEST_C
from cellwarden.core.descriptor.sections import Descriptor
from cellwarden.core.plant.ageing import find_health, share_left
from cellwarden.core.plant.demand import CURRENT
from cellwarden.core.plant.plant import Plant
from cellwarden.core.plant.spread import overridden
from cellwarden.engine.memory import Call
from cellwarden.engine.records import List, constant
from cellwarden.plugins import Floats, Rows, single

from .recorder import Number

NUDGE_C_RATE = 0.05
STARTS = {
    "soc": (0.0, 1.0),
    "temperature_c": (COLDEST_C, HOTTEST_C),
    "soh": (0.05, 1.0),
    "hysteresis": (-1.0, 1.0),
}


@define
class Start:
    """As a descriptor's `initial`."""

    soc: float = 1.0
    temperature_c: float = 25.0
    soh: float = 1.0
    hysteresis: float = 0.0


@define
class Spread:
    soc: float = 0.0


@define
class Exceptions:
    """Where an override gives a cell a start of its own."""

    has_soc: bool = False
    has_temperature_c: bool = False
    has_soh: bool = False


@frozen(kw_only=True)
class Beginning:
    start: Start
    spread: Rows[Spread]
    exceptions: Rows[Exceptions]
    plant: Plant
    bms: Bank
    step: Call


def begin(beginning: Beginning, _: float) -> None:
    """Put cells that are as they were built at their start, and give the BMS its first look."""
    plant, start = beginning.plant, beginning.start
    rows, wears = plant.cells.rows, plant.ageing.wearing.wear
    for i in range(len(rows)):
        cell, own = rows[i], beginning.exceptions[i]
        if not own.has_soc:
            cell.soc = cell.surface_soc = min(max(start.soc + beginning.spread[i].soc, 0.0), 1.0)
        if not own.has_temperature_c:
            cell.temperature_c = start.temperature_c
        if not own.has_soh:
            wears[i].initial_loss = 1 - start.soh
        plant.cells.private[i].hysteresis = start.hysteresis
        cell.capacity_ah = wears[i].new_capacity_ah
        cell.resistance_factor = wears[i].new_resistance_factor
    plant.cells.start(0.0)
    plant.ageing.reckon(0.0)
    ask_first_look(beginning.bms)
    beginning.step(0.0)


def build_beginning(pack: Descriptor, plant: Plant, bms: Bank, step: Call) -> Beginning:
    start, exceptions, initial = single(Start), Rows(Exceptions, pack.layout.cells), pack.initial
    start.soc, start.soh, start.hysteresis = initial.soc, initial.soh, initial.hysteresis
    start.temperature_c = pack.first_temperature_c
    for key in ("soc", "temperature_c", "soh"):
        getattr(exceptions, f"has_{key}")[:] = np.isfinite(overridden(pack, key))
    return Beginning(
        start=start,
        spread=Rows(Spread, pack.layout.cells),
        exceptions=constant(exceptions),
        plant=plant,
        bms=bms,
        step=step,
    )


def take_in(beginning: Beginning, _: float) -> None:
    """Bring all that follows from the cells into line with what was set. The BMS is not told."""
    plant, wearing = beginning.plant, beginning.plant.ageing.wearing
    for i in range(len(wearing.wear)):
        cell, wear = plant.cells.rows[i], wearing.wear[i]
        wear.host_factor = cell.capacity_ah / (wear.new_capacity_ah * share_left(wear))
        wear.new_resistance_factor = cell.resistance_factor / (1 + wear.resistance_gain)
        cell.surface_soc = cell.soc
        for diffusion in plant.cells.diffusion:
            cell.surface_soc -= diffusion.state[i].level
    find_health(wearing)
    demand, switches = plant.circuit.demand, plant.switches
    demand.mode, demand.value = CURRENT, plant.circuit.terminals.current_a
    switches.stale = switches.unseen = True
    beginning.step(0.0)
    switches.unseen = False


@define
class Equivalent:
    near_a: float = 0.0
    source_v: float = 0.0
    source_ohm: float = 0.0


@frozen(kw_only=True)
class Trial:
    beginning: Beginning
    equivalent: Equivalent
    state: Floats
    saved: List[Number]
    nudge_a: float


def _end_v(trial: Trial, current_a: float, dt_s: float) -> float:
    """Of a step that is then undone. A way that every string blocks is tried as if closed."""
    plant, contactors = trial.beginning.plant, trial.beginning.bms.contactors
    plant.circuit.demand.mode, plant.circuit.demand.value = CURRENT, current_a
    charging = trial.equivalent.near_a < 0
    plant.switches.watch_only = contactors.charge_open if charging else contactors.discharge_open
    plant.switches.unseen = True
    trial.beginning.step(dt_s)
    end_v = plant.circuit.terminals.voltage_v
    for k in range(len(trial.state)):
        trial.state[k] = trial.saved[k].value
    return end_v


def find_equivalent(trial: Trial, dt_s: float) -> None:
    """The line through the ends of two steps, so it holds however the step is cut into ticks."""
    found = trial.equivalent
    nudge_a = -trial.nudge_a if found.near_a < 0 else trial.nudge_a
    for k in range(len(trial.state)):
        trial.saved[k].value = trial.state[k]
    near_v = _end_v(trial, found.near_a, dt_s)
    found.source_ohm = (near_v - _end_v(trial, found.near_a + nudge_a, dt_s)) / nudge_a
    found.source_v = near_v + found.source_ohm * found.near_a


def build_trial(pack: Descriptor, beginning: Beginning, state: Floats) -> Trial:
    return Trial(
        beginning=beginning,
        equivalent=single(Equivalent),
        state=state,
        saved=List(Number, len(state)),
        nudge_a=NUDGE_C_RATE * pack.cell.one_c_a * pack.layout.abreast,
    )
