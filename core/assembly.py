"""Builds a plant and its BMS from one descriptor, and joins them."""

import functools
from collections.abc import Callable

import numpy as np

from cellwarden.engine.memory import NOTHING, Call, Memory, linked
from cellwarden.engine.records import layout
from cellwarden.plugins import CellModel, Floats, InputError
from cellwarden.plugins.errors import under
from cellwarden.profiles import Trace

from .bms.bank import BuiltBank, build_bank
from .bms.management import build_bms
from .descriptor.nominal import battery_of, string_of
from .descriptor.sections import Descriptor, Initial
from .plant.plant import build_plant
from .plant.sensors import drawn_sensors
from .plant.spread import drawn
from .run.following import build_follower
from .run.outside import (
    Beginning,
    Start,
    begin,
    build_beginning,
    build_trial,
    find_equivalent,
    take_in,
)
from .run.runner import run_load, uninterrupted
from .run.signals import column
from .run.tick import Loop, Stepper, read_without_bms, step, tick

NEAR_AN_END = 0.005  # a rested voltage may lie this share beyond full or empty


def assemble_bms(pack: Descriptor, is_simulated: bool = False, is_lean: bool = False) -> BuiltBank:
    """A simulated pack has contactors only under protection, and may have no BMS at all."""
    has_contactors, is_bank = (
        pack.protection is not None or not is_simulated,
        pack.layout.strings > 1,
    )
    built = [
        build_bms(each, battery_of(each, simulate, is_lean), has_contactors, is_bank)
        for each in (string_of(pack, k) for k in range(pack.layout.strings))
    ]
    return build_bank(built, pack.has_bms or not is_simulated)


def seeded(pack: Descriptor, beginning: Beginning, shifts: range) -> list[tuple[Floats, Floats]]:
    """Each column that the seeds decide, with a row of values for each shift of the seeds."""
    plant, cells = beginning.plant, drawn(pack, shifts)
    wear = plant.ageing.wearing.wear
    found = [
        (wear.new_capacity_ah, cells["capacity_ah"]),
        (wear.new_resistance_factor, cells["resistance_factor"]),
        (beginning.spread.soc, cells["soc_offset"]),
        (plant.cells.private.self_discharge_factor, cells["self_discharge_factor"]),
        (wear.pace, cells["pace"]),
    ]
    for k, instruments in enumerate(plant.instruments):
        starts, offsets_v = drawn_sensors(pack, k, shifts)
        found.append((column(instruments.generator, "draws").view(float), starts.view(float)))
        found.append((instruments.offsets.voltage_v, offsets_v))
    return [(home, values) for home, values in found if len(home)]


def assemble_pack(pack: Descriptor) -> tuple[BuiltBank, Stepper, Beginning]:
    """As built: `begin` gives it its start."""
    bank = assemble_bms(pack, is_simulated=True)
    readings = tuple(each.records.readings for each in bank.strings)
    plant = build_plant(pack, readings, [each.balancer for each in bank.strings])
    loop = Loop(plant, bank.records, bank.manage, pack.has_bms)
    read = NOTHING if pack.has_bms else Call(read_without_bms, loop)
    stepper = Stepper(loop, Call(tick, loop), read, pack.follows, build_follower(pack, bank))
    beginning = build_beginning(pack, plant, bank.records, Call(step, stepper))
    for home, values in seeded(pack, beginning, range(1)):
        home[:] = values[0]
    return bank, stepper, beginning


def soc_at_rest(rested_v: Callable[[Floats], Floats], voltage_v: Floats) -> Floats:
    """Found by trying, so that it holds for any kernel, spread or hysteresis."""
    low, high = np.zeros_like(voltage_v), np.ones_like(voltage_v)
    empty_v, full_v = rested_v(low), rested_v(high)
    within = ((1 - NEAR_AN_END) * empty_v <= voltage_v) & (voltage_v <= (1 + NEAR_AN_END) * full_v)
    for k in np.flatnonzero(~within):
        rule = f"this pack rests between {empty_v[k]:.4g} V, empty, and {full_v[k]:.4g} V, full"
        raise InputError(f"found {voltage_v[k]:g} V, but {rule}", "rest_voltage_v")
    for _ in range(40):
        is_low = rested_v(middle := (low + high) / 2) < voltage_v
        low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
    return high


class Rig:
    """An assembled pack, compiled and in memory, whose BMS has had its first look."""

    def __init__(self, pack: Descriptor) -> None:
        self._pack, (self.bank, self.stepper, self.beginning) = pack, assemble_pack(pack)
        self.plant, self.step = self.beginning.plant, self.beginning.step
        self.begin = Call(begin, self.beginning)
        self.memory = Memory(self.begin)
        self.as_built = self.memory.state.copy()
        self.start_at = {
            name: self.memory.offset(column(self.beginning.start, name)) for name in layout(Start)
        }
        self.run = functools.partial(run_load, pack, self.bank, self.stepper, self.memory)
        self._start_as_described()

    def _start_as_described(self) -> None:
        if rest_v := self._pack.initial.rest_voltage_v:
            with under("initial"):
                self.as_built[self.start_at["soc"]] = self.soc_at_rest(rest_v)
        self.restart()

    def reseed(self, shift: int) -> None:
        """As if built with both seeds raised by `shift`, which is far quicker than doing so."""
        for home, values in seeded(self._pack, self.beginning, range(shift, shift + 1)):
            self.as_built[self.memory.offset(home) :][: len(home)] = values[0]
        self._start_as_described()

    def restart(self, **start: float) -> None:
        """With these fields of a `Start` in place of the descriptor's."""
        state = self.memory.state
        state[:] = self.as_built
        for name, value in start.items():
            state[self.start_at[name]] = value
        self.begin.invoke(0.0)

    def soc_at_rest(self, voltage_v: float, **start: float) -> float:
        def rested_v(soc: Floats) -> Floats:
            self.restart(soc=soc[0], **start)
            return np.array([self.plant.circuit.terminals.voltage_v])

        before = self.memory.state.copy()
        try:
            return float(soc_at_rest(rested_v, np.array([voltage_v]))[0])
        finally:
            self.memory.state[:] = before

    @functools.cached_property
    def take_in(self) -> Call:
        """Compiled on first use, as is all that few packs need."""
        return linked(Call(take_in, self.beginning), self.memory)

    @functools.cached_property
    def find_equivalent(self) -> Call:
        trial = build_trial(self._pack, self.beginning, self.memory.state)
        return linked(Call(find_equivalent, trial), self.memory)


def simulate(
    cell: CellModel, time_s: Floats, current_a: Floats, soc: float, temperature_c: Floats
) -> tuple[Floats, Floats]:
    """What `Battery.simulate` does for a plugin."""
    initial = Initial(soc=soc, temperature_c=float(np.ravel(temperature_c)[0]))
    trace = Trace(time_s, current_a, temperature_c=temperature_c)
    result = uninterrupted(Rig(Descriptor(cell=cell, initial=initial)).run((trace,)))
    return result.voltage_v, result.min_group_soc
