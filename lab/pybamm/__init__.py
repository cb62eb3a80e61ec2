"""Carries a cell to the parameters of PyBaMM's Thevenin model, and back."""

import itertools
import os
import warnings
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from cellwarden.plugins import (
    CellModel,
    Floats,
    InputError,
    Limit,
    Limits,
    RcPair,
    Table,
    Thermal,
    load_cell,
)
from cellwarden.plugins.cell import MAX_RC_PAIRS
from cellwarden.plugins.errors import shown, under
from cellwarden.plugins.gauges import extended_ocv
from cellwarden.plugins.schema import number

from .functions import Function, capacitance, import_pybamm, open_circuit, resistance
from .tables import Sample, Span, tabulate

ROOM_C = 25.0
NEARLY_FULL = 0.999  # PyBaMM refuses to start at SoC 1, which is one of its stops
ISOTHERMAL_J_PER_K = 1e12
STILL_JIG_S = 1e6  # a jig this slow stays at the temperature at which it starts
# Each sampled table may add this error to the voltage, for as long as its own drop is credible.
ERROR_V, MOST_DROP_V = 2e-4, 0.5
# Where a formula is sampled, and how far data are believed. Currents are in multiples of 1C.
USUAL = {"soc": (0, 1), "temperature_c": (-20, 60), "current_a": (-10, 10)}
WIDEST = {"soc": (0, 1), "temperature_c": (-100, 200), "current_a": (-1000, 1000)}

OCV, ENTROPIC = "Open-circuit voltage [V]", "Entropic change [V/K]"
CAPACITY, RATING = "Cell capacity [A.h]", "Nominal cell capacity [A.h]"
CELL_MASS, JIG_MASS = "Cell thermal mass [J/K]", "Jig thermal mass [J/K]"
TO_JIG, TO_AIR = (f"{path} heat transfer coefficient [W/K]" for path in ("Cell-jig", "Jig-air"))
CUT_OFFS = {
    "min_voltage_v": "Lower voltage cut-off [V]",
    "max_voltage_v": "Upper voltage cut-off [V]",
}
NOT_IN_PYBAMM = (
    *("hysteresis", "diffusion", "charge_efficiency", "self_discharge_per_month"),
    *("ageing", "charging"),
)


def to_pybamm(cell: CellModel | str | os.PathLike[str] | dict[str, Any]) -> Any:
    """The `pybamm.ParameterValues` of a cell, a chemistry or a cell file, for a Thevenin model.

    That model needs `len(cell.rc)` RC elements. A warning lists whatever is left behind.
    """
    pybamm = import_pybamm()
    cell = cell if isinstance(cell, CellModel) else load_cell(cell)
    _warn("PyBaMM's Thevenin model", list(_left_behind(cell)))
    cell = cell.physics.as_tables(cell) if cell.physics else cell
    soc = np.unique(np.clip([0, *cell.ocv_v.soc, 1], 0, 1))
    ocv = Table(extended_ocv(cell)(soc, ROOM_C), soc=soc)
    thermal = cell.thermal or Thermal(heat_capacity_j_per_k=ISOTHERMAL_J_PER_K)
    values = {
        "chemistry": "ecm",
        CAPACITY: cell.capacity_ah,
        RATING: cell.one_c_a,
        OCV: open_circuit(ocv),
        "R0 [Ohm]": resistance(cell.r0_ohm),
        ENTROPIC: 0.0,
        CELL_MASS: thermal.heat_capacity_j_per_k,
        TO_JIG: thermal.to_ambient_w_per_k,
        # A light jig, tied so closely to the air that it is the ambient.
        JIG_MASS: 1.0,
        TO_AIR: 1e6 * max(thermal.to_ambient_w_per_k, 1.0),
        "Initial SoC": NEARLY_FULL,
        "Initial temperature [K]": ROOM_C + 273.15,
        "Ambient temperature [K]": ROOM_C + 273.15,
        "Current function [A]": cell.one_c_a,
    }
    for (name, key), far_v in zip(CUT_OFFS.items(), (0.0, 2 * max(ocv.values)), strict=True):
        trip_v = getattr(getattr(cell.limits, name, None), "trip", None)
        values[key] = far_v if trip_v is None else trip_v
    for k, pair in enumerate(cell.rc, 1):
        values[f"R{k} [Ohm]"] = resistance(pair.r_ohm, in_pair=True)
        values[f"C{k} [F]"] = capacitance(pair)
        values[f"Element-{k} initial overpotential [V]"] = 0.0
    return pybamm.ParameterValues(values)


def _left_behind(cell: CellModel) -> Iterator[str]:
    yield from (name for name in NOT_IN_PYBAMM if getattr(cell, name))
    if cell.physics:
        yield "physics (the kernel is replaced by the tables that the BMS knows)"
    if np.ptp(cell.ocv_v.grid, axis=1).any():
        yield f"the change of ocv_v with temperature (it is taken at {ROOM_C:g} C)"
    limits = attrs.asdict(cell.limits or Limits(), recurse=False)
    if any(
        limit and (name not in CUT_OFFS or limit != Limit(trip=limit.trip))
        for name, limit in limits.items()
    ):
        yield "limits other than the two voltage trips"


def _warn(target: str, lost: list[str]) -> None:
    if lost:
        warnings.warn(f"not carried over to {target}: {'; '.join(lost)}", stacklevel=3)


def from_pybamm(
    values: Any, *, temperature_c: Span | None = None, current_a: Span | None = None
) -> CellModel:
    """The cell in a Thevenin model's `pybamm.ParameterValues`, in a dict, or in a named set.

    Functions become tables over the ranges `temperature_c` and `current_a`, each (low, high): by
    default those of their own data, or else -20 to 60 C and 10C either way. A warning lists
    whatever is left behind.
    """
    name = values if isinstance(values, str) else ""
    values = _own_copy(values)
    for key in (OCV, "R0 [Ohm]", CAPACITY):
        if key not in values:
            raise InputError(f"the parameter {key!r} is missing: only a Thevenin set converts")
    capacity_ah = _constant(values, CAPACITY)
    rated_ah = _constant(values, RATING, capacity_ah)
    if not capacity_ah > 0:
        raise InputError(f"found {capacity_ah:g}, but it must be above 0", CAPACITY)
    asked = _span("temperature_c", temperature_c), _span("current_a", current_a)
    sampler = _Sampler(values, capacity_ah, (None, *asked))
    pairs = next(k for k in itertools.count() if f"R{k + 1} [Ohm]" not in values)
    if pairs > MAX_RC_PAIRS:
        raise InputError(f"found {pairs} RC elements, but a cell holds at most {MAX_RC_PAIRS}")
    cut_offs = {name: _constant(values, key, 0.0) for name, key in CUT_OFFS.items()}
    trips = {name: Limit(trip=volts) for name, volts in cut_offs.items() if volts > 0}
    cell = CellModel(
        name=name,
        source="Converted from the parameters of PyBaMM's Thevenin model.",
        capacity_ah=capacity_ah,
        rated_capacity_ah=None if rated_ah == capacity_ah else rated_ah,
        ocv_v=(ocv := sampler.ocv()),
        r0_ohm=sampler.resistance("R0 [Ohm]"),
        rc=tuple(sampler.pair(k + 1) for k in range(pairs)),
        thermal=_thermal(values, sampler.lost),
        limits=Limits(**trips) if trips else None,
    )
    if ENTROPIC in values:
        volts, celsius = np.meshgrid(ocv(np.linspace(0, 1, 21)), [0.0, ROOM_C, 45.0])
        if Function(values, ENTROPIC, ("ocv_v", "temperature_c"))(volts, celsius).any():
            sampler.lost.append("entropic heat")
    if "Diffusion time constant [s]" in values:
        sampler.lost.append("the diffusion element")
    _warn("the cell", sampler.lost)
    return cell


def _own_copy(values: Any) -> Any:
    """PyBaMM caches all that it evaluates, which should not weigh on the caller's values."""
    pybamm = import_pybamm()
    if not isinstance(values, pybamm.ParameterValues | dict | str):
        raise InputError(f"found {shown(values)}, but expected ParameterValues, a dict or a name")
    try:
        return pybamm.ParameterValues(values if isinstance(values, str) else dict(values.items()))
    except (ValueError, KeyError) as error:
        raise InputError(f"PyBaMM refuses these parameters: {error}") from None


def _span(name: str, span: Any) -> Span | None:
    if span is None:
        return None
    with under(name):
        if np.shape(span) != (2,) or not number(span[0]) < number(span[1]):
            raise InputError(f"found {span!r}, but expected a range: (low, high)")
    return float(span[0]), float(span[1])


def _constant(values: Any, key: str, default: float = 0.0) -> float:
    return float(Function(values, key, ())()) if key in values else default


def _thermal(values: Any, lost: list[str]) -> Thermal | None:
    """Cell and jig as one body, with the same steady temperature and the same mean delay."""
    cell_j_per_k = _constant(values, CELL_MASS, ISOTHERMAL_J_PER_K)
    if cell_j_per_k >= ISOTHERMAL_J_PER_K:
        return None
    jig_j_per_k, to_jig, to_air = (_constant(values, key) for key in (JIG_MASS, TO_JIG, TO_AIR))
    still = jig_j_per_k >= STILL_JIG_S * (to_jig + to_air)
    share = 0.0 if still else to_jig / (to_jig + to_air)  # of the cell's rise, that the jig takes
    added_j_per_k = share**2 * jig_j_per_k
    if added_j_per_k > 1e-3 * cell_j_per_k:
        lost.append("the jig's own temperature (it is lumped with the cell)")
    return Thermal(
        heat_capacity_j_per_k=cell_j_per_k + added_j_per_k, to_ambient_w_per_k=to_jig * (1 - share)
    )


@attrs.define
class _Sampler:
    """Turns PyBaMM's functions into tables, each as fine as its effect on the voltage demands."""

    values: Any
    capacity_ah: float
    asked: tuple[Span | None, ...]
    lost: list[str] = attrs.Factory(list)

    def ocv(self) -> Table:
        volts = Function(self.values, OCV, ("soc",))
        table = self._table(OCV, [volts], lambda soc, *_: (volts(soc), ERROR_V / 2))
        rising = np.maximum.accumulate(table.values)
        if (dip_v := (rising - table.values).max()) > ERROR_V:
            self.lost.append(f"a dip of {1e3 * dip_v:.2g} mV in the OCV (it is levelled)")
        return attrs.evolve(table, values=rising)

    def resistance(self, key: str) -> Table:
        ohms = Function(self.values, key)

        def sample(soc: Floats, celsius: Floats, amps: Floats) -> tuple[Floats, Floats]:
            r_ohm = ohms(celsius, amps, soc)
            return r_ohm, ERROR_V / self._credible_a(r_ohm, amps)

        table = self._table(key, [ohms], sample)
        if min(table.values) < 0:
            raise InputError(f"falls to {min(table.values):.3g}, but it must be 0 or more", key)
        return table

    def pair(self, k: int) -> RcPair:
        if (key := f"C{k} [F]") not in self.values:
            raise InputError(f"the parameter {key!r} is missing")
        ohms, farads = Function(self.values, f"R{k} [Ohm]"), Function(self.values, key)

        def sample(soc: Floats, celsius: Floats, amps: Floats) -> tuple[Floats, Floats]:
            r_ohm = np.maximum(ohms(celsius, amps, soc), 1e-300)
            tau_s = r_ohm * farads(celsius, amps, soc)
            # A share of error in tau moves a step's response by at most that share over e.
            share = np.e * ERROR_V / (r_ohm * self._credible_a(r_ohm, amps))
            return tau_s, np.abs(tau_s) * np.minimum(share, 0.05)

        r_ohm, tau_s = self.resistance(ohms.key), self._table(key, [ohms, farads], sample)
        with under(key):
            return RcPair(r_ohm=r_ohm, tau_s=tau_s)

    def _credible_a(self, r_ohm: Floats, amps: Floats) -> Floats:
        """The current at which an error in a resistance is weighed."""
        most_a = MOST_DROP_V / np.maximum(np.abs(r_ohm), 1e-12)
        return np.minimum(np.maximum(np.abs(amps), self.capacity_ah), most_a)

    def _table(self, key: str, functions: list[Function], sample: Sample) -> Table:
        axes = []
        for name, asked in zip(USUAL, self.asked, strict=True):
            unit = self.capacity_ah if name == "current_a" else 1.0
            knots = np.unique(np.concatenate([each.knots(name) for each in functions]))
            low, high = np.multiply(WIDEST[name], unit)
            knots = knots[(low <= knots) & (knots <= high)]
            if len(knots) < 2:
                low, high = asked or np.multiply(USUAL[name], unit)
                knots = np.linspace(low, high, 9)
            low, high = (0, 1) if name == "soc" else asked or knots[[0, -1]]
            axes.append(np.unique(np.clip([low, *knots, high], low, high).round(9)))
        table, excess = tabulate(sample, axes)
        if excess > 1:
            error_mv = 1e3 * ERROR_V * excess
            self.lost.append(f"up to {error_mv:.2g} mV of detail in {key!r} (narrow its ranges)")
        return table
