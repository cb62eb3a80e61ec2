"""Many packs of one description, stepped together."""

import functools
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from cellwarden.core import arguments
from cellwarden.core.arguments import HUGE, numbers, within
from cellwarden.core.assembly import soc_at_rest
from cellwarden.core.descriptor.plausibility import COLDEST_C, HOTTEST_C
from cellwarden.core.descriptor.sections import Descriptor
from cellwarden.core.pack import DEMANDS, only_demand
from cellwarden.core.run.outside import STARTS
from cellwarden.core.run.signals import column
from cellwarden.core.state.named import Chart, chart_of
from cellwarden.core.state.parts import Homes, pack_homes
from cellwarden.core.state.snapshot import Stateful
from cellwarden.engine import jit
from cellwarden.plugins import CellwardenError, Floats, InputError
from cellwarden.plugins.errors import under

from .building import build_crew, build_pattern
from .views import FleetBms, FleetCells, Visitor, checked, signal
from .visiting import RESET, STEP

MOST_PACKS = 10_000_000


class Fleet(Stateful):
    """Made by `load_fleet`. Each array is a copy, with a first axis for the packs."""

    def __init__(self, descriptor: Descriptor, count: int) -> None:
        count = arguments.count("count", count, MOST_PACKS)
        if jit.interpreted():
            raise CellwardenError("a fleet is compiled code: debug a lone pack instead")
        self.descriptor, pattern = descriptor, build_pattern(descriptor, count)
        self._memory = pattern.memory
        self._visitor = visitor = Visitor(pattern, build_crew(descriptor, pattern, count))
        self.bms = FleetBms(visitor)._within(self, "bms")
        self.cells = FleetCells(visitor, descriptor.layout)._within(self, "cells")
        if rest_v := descriptor.initial.rest_voltage_v:
            with under("initial"):
                visitor.crew.seeded[:, -1] = self._socs_at_rest(np.full(count, rest_v), {})
        self.reset()

    def __len__(self) -> int:
        return self._visitor.count

    def __repr__(self) -> str:
        return (
            f"<fleet of {len(self):,}: {self.descriptor.name or 'pack'}, {self.descriptor.layout}>"
        )

    time_s: Floats = signal("time_s")
    current_a: Floats = signal("current_a")
    voltage_v: Floats = signal("voltage_v")
    soc: Floats = signal("soc")
    soh: Floats = signal("soh")
    ambient_c: Floats = signal("ambient_c")
    charge_out_ah: Floats = signal("charge_out_ah")
    energy_out_wh: Floats = signal("energy_out_wh")

    @property
    def unreachable(self) -> NDArray[np.bool_]:
        """Which packs could not give the power of the last step, and so did not take it."""
        return np.array(self._visitor.crew.unreachable)

    def _of_groups(self, name: str) -> Floats:
        pattern = self._visitor.pattern
        places = pattern.places(getattr(pattern.beginning.plant.circuit.nodes, name))
        return self._state[:, places.reshape(self.descriptor.layout.group_shape)]

    @property
    def group_voltage_v(self) -> Floats:
        return self._of_groups("voltage_v")

    @property
    def group_soc(self) -> Floats:
        return self._of_groups("soc")

    def _table(self, *columns: tuple[str, ArrayLike | None, float, float]) -> Floats:
        """A row for each pack, with NaN for what is not given."""
        table = np.full((len(self), len(columns)), np.nan)
        for k, (name, values, least, most) in enumerate(columns):
            if values is not None:
                table[:, k] = checked(
                    name, np.atleast_1d(numbers(name, values, (len(self),))), least, most
                )
        return table

    def step(
        self,
        current_a: ArrayLike | None = None,
        dt_s: float = 1.0,
        *,
        power_w: ArrayLike | None = None,
        voltage_v: ArrayLike | None = None,
        resistance_ohm: ArrayLike | None = None,
        ambient_c: ArrayLike | None = None,
        temperature_c: ArrayLike | None = None,
    ) -> Floats:
        """As `Pack.step`, with one value or one for each pack. It gives NaN where `unreachable`."""
        name, demand = only_demand(current_a, power_w, voltage_v, resistance_ohm)
        given = self._table(
            (name, demand, DEMANDS[name][1], HUGE),
            ("ambient_c", ambient_c, COLDEST_C, HOTTEST_C),
            ("temperature_c", temperature_c, COLDEST_C, HOTTEST_C),
        )
        self._visitor.do(STEP, None, given, DEMANDS[name][0], within("dt_s", dt_s, least=0.0))
        return np.where(self._visitor.crew.unreachable, np.nan, self.voltage_v)

    def _starts(self, start: dict[str, Any]) -> Floats:
        return self._table(*((name, start.get(name), *ends) for name, ends in STARTS.items()))

    def _socs_at_rest(self, voltage_v: Floats, start: dict[str, Any]) -> Floats:
        def rested_v(soc: Floats) -> Floats:
            self._visitor.do(RESET, None, self._starts(start | {"soc": soc}))
            return self.voltage_v

        return soc_at_rest(rested_v, voltage_v)

    def reset(
        self,
        where: ArrayLike | None = None,
        soc: ArrayLike | None = None,
        temperature_c: ArrayLike | None = None,
        soh: ArrayLike | None = None,
        hysteresis: ArrayLike | None = None,
        *,
        rest_voltage_v: ArrayLike | None = None,
    ) -> None:
        """As `Pack.reset`, for the packs `where` it is true, with one value or one a pack."""
        start = dict(zip(STARTS, (soc, temperature_c, soh, hysteresis), strict=True))
        where = self._visitor.chosen(where)
        if rest_voltage_v is not None:
            if soc is not None:
                raise InputError("give either `soc` or `rest_voltage_v`")
            rest_v, before = (
                self._table(("rest_voltage_v", rest_voltage_v, 0, HUGE)),
                self.snapshot(),
            )
            try:
                start["soc"] = self._socs_at_rest(rest_v[:, 0], start)
            finally:
                self.restore(before)
        self._visitor.do(RESET, where, self._starts(start))

    @property
    def _state(self) -> Floats:
        states: Floats = self._visitor.crew.states
        return states

    def _homes(self) -> Homes:
        pattern = self._visitor.pattern
        return pack_homes(pattern.stepper, pattern.beginning.start, self.descriptor)

    @functools.cached_property
    def _chart(self) -> Chart:
        chart = chart_of(self._homes(), self._memory, self.descriptor)
        return attrs.evolve(chart, pack=chart.pack | {"of": "a fleet", "count": len(self)})

    def _forget_tables(self) -> None:
        plant, offset = self._visitor.pattern.beginning.plant, self._memory.offset
        self._state.view(np.int64)[:, offset(column(plant.switches, "stale"))] = True
        for relaxation in (*plant.cells.rc, *plant.cells.diffusion):
            self._state[:, offset(column(relaxation.timing, "decay_dt_s"))] = 0.0

    def __getstate__(self) -> Any:
        return self.descriptor, len(self), self.snapshot()

    def __setstate__(self, saved: Any) -> None:
        self.__init__(*saved[:2])  # type: ignore[misc]
        self.restore(saved[2])

    @functools.cached_property
    def _numba_type_(self) -> Any:
        """Numba asks for this when a fleet is handed to a compiled function."""
        from .compiled import FleetHandle

        self._port = self._visitor.crew, self._visitor.signals_at
        return FleetHandle(self._port)
