"""Overcharge in cells with a watery electrolyte: lead-acid, NiCd and NiMH.

Towards full, a growing share of the charging current splits water rather than being stored. That
share costs a Tafel overpotential, and all its energy ends as heat. The overpotential falls as the
cell warms. In a sealed nickel cell this makes the voltage peak and sag; in a lead cell it is why
the charger's set points follow the temperature.
"""

import math

from attrs import field, frozen

from cellwarden.plugins import Cell, CellKernel, CellModel, Physics, positive


@frozen(kw_only=True)
class Gassing(Physics):
    """Rates are in multiples of the capacity an hour, so these suit a cell of any size."""

    onset_soc: float = field(default=0.03, validator=positive)  # the share falls by e over this
    exchange_c_rate: float = field(default=1e-4, validator=positive)  # at 25 C
    doubling_k: float = field(default=10.0, validator=positive)  # of the exchange current
    tafel_v: float = field(default=0.07, validator=positive)  # for each e-fold of gassing

    def kernel(self, cell: CellModel) -> CellKernel:
        return CellKernel(source=source, advance=advance, parameters=self)


def gassing_a(cell: Cell, gas: Gassing) -> float:
    share = math.exp(min(cell.surface_soc - 1, 0.0) / gas.onset_soc)
    return share * max(-cell.current_a, 0.0)


def source(cell: Cell, gas: Gassing, dt_s: float) -> None:
    if cell.current_a < 0:
        warmth = math.exp(math.log(2) * (cell.temperature_c - 25) / gas.doubling_k)
        exchange_a = gas.exchange_c_rate * cell.capacity_ah * warmth
        overpotential_v = gas.tafel_v * math.log1p(gassing_a(cell, gas) / exchange_a)
        # As a resistance, not a tangent, so that no solution can overshoot into discharge.
        cell.source_ohm += overpotential_v / -cell.current_a


def advance(cell: Cell, gas: Gassing, dt_s: float) -> None:
    cell.side_current_a += gassing_a(cell, gas)
