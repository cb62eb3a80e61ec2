"""A simulated pack: cells, sensors and their BMS."""

import functools
import math
from collections.abc import Iterable
from typing import Any

import attrs
from numpy.typing import ArrayLike

from cellwarden.plugins import CellwardenError, Chemistry, Floats, InputError
from cellwarden.plugins.registry import registry
from cellwarden.profiles.load import LoadReader

from .arguments import HUGE, within
from .assembly import Rig
from .descriptor.plausibility import COLDEST_C, HOTTEST_C
from .descriptor.sections import Descriptor
from .driving_range import cells_of, drives_of, range_km
from .host.bms import Bms
from .host.trials import Preview, Source
from .host.views import BalancerView, CellsView, StringView, for_each_cell
from .plant.demand import CURRENT, POWER, RESISTANCE, VOLTAGE
from .plant.spread import by_cell
from .run.outside import STARTS
from .run.recording import Sink
from .run.result import Result
from .run.runner import ProgressCallback
from .run.signals import column
from .run.tick import UnreachableError
from .state.parts import Homes, pack_homes
from .state.snapshot import Stateful

DEMANDS = {
    "current_a": (CURRENT, -HUGE),
    "power_w": (POWER, -HUGE),
    "voltage_v": (VOLTAGE, 0.0),
    "resistance_ohm": (RESISTANCE, 0.0),
}


class Pack(Stateful):
    """Made by `load_pack`. One pack serves one thread at a time; separate packs share nothing."""

    def __init__(self, descriptor: Descriptor) -> None:
        self._rig = rig = Rig(descriptor)
        self.descriptor = descriptor = descriptor.starting_at(rig.beginning.start.soc)
        self._plant, self._step, self._memory = plant, _, memory = rig.plant, rig.step, rig.memory
        self.bms = Bms._inside(self, descriptor, rig.bank)
        self.cells = CellsView(rig, descriptor)._within(self, "cells")
        self.balancer: BalancerView | None = None
        if descriptor.balancer:
            view = BalancerView(plant, rig.bank, descriptor.balancer, descriptor.layout)
            self.balancer = view._within(self, "balancer")
        # `step` goes through memoryviews, which are several times quicker than NumPy's scalars.
        self._floats: Any = memory.state.data
        self._integers: Any = memory.state.data.cast("B").cast("q")
        demand, terminals = plant.circuit.demand, plant.circuit.terminals
        self._mode_at = memory.offset(column(demand, "mode"))
        self._value_at = memory.offset(column(demand, "value"))
        self._voltage_at = memory.offset(column(terminals, "voltage_v"))
        self._current_at = memory.offset(column(terminals, "current_a"))
        self._reachable_at = memory.offset(column(terminals, "reachable"))
        self._time_at = memory.offset(column(plant.clock, "time_s"))
        self._soc_at = memory.offset(column(plant.survey, "soc"))
        self._ambient_at = memory.offset(column(plant.surroundings, "ambient_c"))
        self._month_ends_at = memory.offset(column(plant.surroundings, "month_ends_s"))
        if not math.isfinite(self.voltage_v):
            raise self._broken()

    def __repr__(self) -> str:
        name, layout = self.descriptor.name or "pack", self.descriptor.layout
        return (
            f"<{name}: {layout}, {self.voltage_v:.4g} V, SoC {self.soc:.3f} at {self.time_s:g} s>"
        )

    def _homes(self) -> Homes:
        return pack_homes(self._rig.stepper, self._rig.beginning.start, self.descriptor)

    def _forget_tables(self) -> None:
        self._plant.switches.stale = True
        feeds, terminals = self._plant.circuit.feeds, self._plant.circuit.terminals
        if not self._plant.circuit.has_bus:  # which older snapshots did not hold
            feeds.current_a[:], feeds.voltage_v[:] = terminals.current_a, terminals.voltage_v
            feeds.soc[:] = self.soc
        for relaxation in (*self._plant.cells.rc, *self._plant.cells.diffusion):
            relaxation.timing.decay_dt_s = 0.0

    @functools.cached_property
    def _numba_type_(self) -> Any:
        """Numba asks for this when a pack is handed to a compiled function."""
        from .host.compiled import Handle, port_of

        self._port = port_of(self)
        return Handle(several=self.descriptor.layout.strings > 1)

    @property
    def strings(self) -> tuple[StringView, ...]:
        """Each string and its own BMS. With one string, that BMS is `bms`."""
        return self._strings

    @functools.cached_property
    def _strings(self) -> tuple[StringView, ...]:
        bank, feeds = self._rig.bank, self._plant.circuit.feeds
        if len(feeds) == 1:
            return (StringView(feeds[0], self.bms)._within(self, "strings", 0),)
        # A string's own allowed loads leave out the heaters, which draw on the bus.
        knowns = (attrs.evolve(each.string, heating=None) for each in bank.strings)
        return tuple(
            StringView(feeds[k], Bms._inside(self, known, bank, k + 1))._within(self, "strings", k)
            for k, known in enumerate(knowns)
        )

    @property
    def chemistry(self) -> Chemistry | None:
        found: Chemistry | None = registry().get("chemistry", self.descriptor.cell.chemistry)
        return found

    @property
    def time_s(self) -> float:
        return float(self._floats[self._time_at])

    @property
    def current_a(self) -> float:
        """What the last step delivered, as a mean over it."""
        return float(self._floats[self._current_at])

    @property
    def voltage_v(self) -> float:
        """At the terminals, at the end of the last step."""
        return float(self._floats[self._voltage_at])

    @property
    def soc(self) -> float:
        """The true SoC. The BMS's estimate is `bms.soc`."""
        return float(self._floats[self._soc_at])

    @property
    def soh(self) -> float:
        """The true capacity of the weakest group, over its own when new."""
        return float(self._plant.survey.soh)

    @property
    def ambient_c(self) -> float:
        return float(self._floats[self._ambient_at])

    @property
    def charge_out_ah(self) -> float:
        """Net, at the terminals, since the pack was made."""
        return float(self._plant.totals.charge_out_as) / 3600

    @property
    def energy_out_wh(self) -> float:
        """Likewise. Over a long step this is exact, where current times end voltage is not."""
        return float(self._plant.totals.energy_out_j) / 3600

    @property
    def string_current_a(self) -> Floats:
        """What each string gave, as a mean over the last step. It feeds any heaters too."""
        return self._plant.circuit.feeds.current_a.copy()

    @property
    def group_voltage_v(self) -> Floats:
        return self._plant.circuit.nodes.voltage_v.reshape(
            self.descriptor.layout.group_shape
        ).copy()

    @property
    def group_soc(self) -> Floats:
        """The true SoC of each group."""
        return self._plant.circuit.nodes.soc.reshape(self.descriptor.layout.group_shape).copy()

    def step(
        self,
        current_a: float | None = None,
        dt_s: float = 1.0,
        *,
        power_w: float | None = None,
        voltage_v: float | None = None,
        resistance_ohm: float | None = None,
        ambient_c: float | None = None,
        temperature_c: ArrayLike | None = None,
    ) -> float:
        """Hold one demand for `dt_s`, and return the pack's voltage at the end.

        `ambient_c` holds from now on. `temperature_c` imposes the cells' temperature for this step.
        """
        if type(dt_s) is not float or not 0.0 <= dt_s <= HUGE:
            dt_s = within("dt_s", dt_s, least=0.0)
        if type(current_a) is float and power_w is voltage_v is resistance_ohm is None:
            mode = CURRENT
            value = current_a if -HUGE <= current_a <= HUGE else within("current_a", current_a)
        else:
            name, value = only_demand(current_a, power_w, voltage_v, resistance_ohm)
            mode, value = DEMANDS[name][0], within(name, value, least=DEMANDS[name][1])
        if ambient_c is not None:
            ambient_c = within("ambient_c", ambient_c, COLDEST_C, HOTTEST_C)
        imposed_c = None if temperature_c is None else self._cell_temperatures(temperature_c)
        before = self._memory.state.copy() if mode == POWER else None
        floats = self._floats
        self._integers[self._mode_at] = mode
        floats[self._value_at] = value
        if ambient_c is not None:
            floats[self._ambient_at], floats[self._month_ends_at] = ambient_c, math.inf
        if imposed_c is None:
            self._step.invoke(dt_s)
        else:
            self._step_at(imposed_c, dt_s)
        if before is not None and not self._integers[self._reachable_at]:
            most_w = self._plant.circuit.terminals.most_power_w
            self._memory.state[:] = before
            raise UnreachableError(
                f"power_w: the pack cannot give {value:g} W for {dt_s:g} s; "
                f"its most falls to {most_w:.4g} W"
            )
        end_v: float = floats[self._voltage_at]
        if end_v - end_v != 0.0:
            raise self._broken()
        return end_v

    def preview(self, current_a: float | None = None, dt_s: float = 1.0, **others: Any) -> Preview:
        """How `step` would end with these arguments. The pack stays as it is."""
        state, survey = self._memory.state, self._plant.survey
        contactors = self._rig.bank.records.contactors
        before, trips = state.copy(), contactors.tripped
        try:
            end_v = self.step(current_a, dt_s, **others)
            surveyed = (float(getattr(survey, name)) for name in Preview._fields[2:-1])
            return Preview._make((end_v, self.current_a, *surveyed, contactors.tripped > trips))
        finally:
            state[:] = before

    def source(self, dt_s: float = 1.0, current_a: float | None = None) -> Source:
        """The pack over the coming `dt_s`, as a source behind a resistance. It stays as it is.

        The line is exact at `current_a`, by default the last step's, and close to it nearby.
        """
        dt_s, find = within("dt_s", dt_s, least=0.0), self._rig.find_equivalent
        found = find.arguments[0].equivalent
        found.near_a = self.current_a if current_a is None else within("current_a", current_a)
        find(dt_s)
        return Source(float(found.source_v), float(found.source_ohm))

    def reset(
        self,
        soc: float | None = None,
        temperature_c: float | None = None,
        soh: float | None = None,
        hysteresis: float | None = None,
        *,
        rest_voltage_v: float | None = None,
    ) -> None:
        """As if just loaded with this `initial`. What is left out is the descriptor's own."""
        given = zip(STARTS, (soc, temperature_c, soh, hysteresis), strict=True)
        start = {
            name: within(name, each, *STARTS[name]) for name, each in given if each is not None
        }
        if rest_voltage_v is not None:
            if soc is not None:
                raise InputError("give either `soc` or `rest_voltage_v`")
            start["soc"] = self._rig.soc_at_rest(within("rest_voltage_v", rest_voltage_v), **start)
        self._rig.restart(**start)

    def _cell_temperatures(self, temperature_c: ArrayLike) -> Floats:
        celsius = for_each_cell("temperature_c", temperature_c, self.descriptor.layout)
        for extreme in (celsius.min(), celsius.max()):
            within("temperature_c", extreme, COLDEST_C, HOTTEST_C)
        return celsius

    def _step_at(self, temperature_c: Floats, dt_s: float) -> None:
        plant = self._plant
        by_cell(plant.cells.rows.temperature_c, self.descriptor.layout)[:] = temperature_c
        plant.surroundings.imposed = plant.switches.stale = True
        self._step.invoke(dt_s)
        plant.surroundings.imposed = False

    def _broken(self) -> CellwardenError:
        cell = self.descriptor.cell
        suspects = [f"the kernel of {cell.chemistry!r}"] if cell.physics else []
        suspects += [f"the {self.balancer} balancer"] if self.balancer else []
        return CellwardenError(
            f"the pack's voltage stopped being a number at {self.time_s:g} s. "
            f"Check {' and '.join(suspects) or 'the size of the demand'}"
        )

    def run(
        self,
        load: Any = None,
        dt_s: float = 1.0,
        *,
        record: str | Iterable[str] = (),
        record_every_s: float = 0.0,
        sink: Sink | None = None,
        keep_going: bool = False,
        progress: ProgressCallback | None = None,
    ) -> Result:
        """Follow a step, a list of steps or a `Trace`; by default, the descriptor's own load.

        `record` names further signals. A `sink` is handed the columns chunk by chunk, and the
        result then keeps only the first and last rows. With `keep_going`, a step that is blocked,
        out of reach or endless gives way to the next one.
        """
        steps = self.descriptor.load if load is None else LoadReader()(load)
        if not steps:
            raise InputError("there is no load: give one, such as 'Discharge at 1C for 10 min'")
        dt_s = within("dt_s", dt_s, least=1e-9)
        drives, ambient_c = drives_of(steps), self.ambient_c
        cells = cells_of(self._plant) if drives else {}
        result = self._rig.run(
            steps,
            dt_s,
            record=record,
            sink=sink,
            record_every_s=within("record_every_s", record_every_s, least=0.0),
            keep_going=bool(keep_going),
            progress=progress,
        )
        summary = result.summary
        if summary["stop_reason"] == "broken":
            raise self._broken()
        if "distance_km" in summary:
            known = summary["consumption_wh_per_km"] > 0 and summary["stop_reason"] != "interrupted"
            summary["range_km"] = (
                range_km(self.descriptor, drives, cells, ambient_c) if known and drives else None
            )
        return result


def only_demand(*values: Any) -> tuple[str, Any]:
    """The name and the value of the one that is given."""
    given = {name: value for name, value in zip(DEMANDS, values, strict=True) if value is not None}
    if len(given) != 1:
        found = " and ".join(given) or "none"
        raise InputError(f"a step takes exactly one of {', '.join(DEMANDS)}, but found {found}")
    return given.popitem()
