"""Builds a plant and its BMS from one descriptor, and joins them."""

import functools

import numpy as np

from cellwarden.engine.memory import NOTHING, Call, Memory
from cellwarden.plugins import CellModel, Floats
from cellwarden.profiles import Trace

from .bms.management import BuiltBms, build_bms
from .descriptor.nominal import battery_of
from .descriptor.sections import Descriptor, Initial
from .plant.plant import build_plant
from .run.following import build_follower
from .run.runner import run_load
from .run.tick import Loop, Stepper, step, tick


def assemble_bms(pack: Descriptor) -> BuiltBms:
    return build_bms(pack, battery_of(pack, simulate))


def assemble(pack: Descriptor, bms: BuiltBms) -> Stepper:
    plant = build_plant(pack, bms.records.readings, bms.balancer)
    has_bms = bool(pack.estimators or pack.balancer or pack.protection or pack.cooling)
    loop = Loop(plant, bms.records, bms.manage if has_bms else NOTHING, has_bms)
    return Stepper(loop, Call(tick, loop), pack.follows, build_follower(pack, bms.records))


class Rig:
    """An assembled pack, compiled and in memory, whose BMS has had its first look."""

    def __init__(self, pack: Descriptor) -> None:
        self.bms = assemble_bms(pack)
        self.stepper = assemble(pack, self.bms)
        self.plant, self.step = self.stepper.loop.plant, Call(step, self.stepper)
        self.memory = Memory(self.step)
        self.run = functools.partial(run_load, pack, self.stepper, self.memory)
        self.bms.records.mode.first_look = True
        self.step(0.0)


def simulate(
    cell: CellModel, time_s: Floats, current_a: Floats, soc: float, temperature_c: Floats
) -> tuple[Floats, Floats]:
    """What `Battery.simulate` does for a plugin."""
    initial = Initial(soc=soc, temperature_c=float(np.ravel(temperature_c)[0]))
    trace = Trace(time_s, current_a, temperature_c=temperature_c)
    result = Rig(Descriptor(cell=cell, initial=initial)).run((trace,))
    return result.voltage_v, result.min_group_soc
