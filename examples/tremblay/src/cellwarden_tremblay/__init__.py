"""The Tremblay-Dessaint lithium cell, in the form that E. Soylu's thesis (2016) gives.

    V = E0 - R i - K Q/(Q - q) q + G exp(-B q) - polarisation * i*

q is the charge taken out and i* the filtered current. The polarisation resistance is K Q/(Q - q) on
discharge and K Q/(q + 0.1 Q) on charge. The numbers are illustrative, and describe no real cell.
"""

import math

import numpy as np
from attrs import define, field, frozen

from cellwarden.plugins import (
    Cell,
    CellKernel,
    CellModel,
    Chemistry,
    Physics,
    Table,
    hookimpl,
    positive,
)

CAPACITY_AH = 2.2
NEARLY_EMPTY = 0.01  # the model is singular at SoC 0


@define
class TremblayCell(Cell):
    filtered_a: float = 0.0


@frozen(kw_only=True)
class Tremblay(Physics):
    """The polarisation, for a cell of 2.2 Ah. The rest of the equation is in the tables."""

    k_ohm: float = field(default=0.01, validator=positive)
    filter_s: float = field(default=30.0, validator=positive)

    def kernel(self, cell: CellModel) -> CellKernel:
        sized = Tremblay(k_ohm=self.k_ohm * CAPACITY_AH / cell.capacity_ah, filter_s=self.filter_s)
        return CellKernel(source=source, advance=advance, state=TremblayCell, parameters=sized)


def source(cell: TremblayCell, model: Tremblay, dt_s: float) -> None:
    """Add the polarisation at the end of `dt_s` to the source that the tables give."""
    kept = math.exp(-dt_s / model.filter_s)
    charging = kept * cell.filtered_a + (1 - kept) * cell.current_a < 0
    polarisation_ohm = model.k_ohm / max(1.1 - cell.soc if charging else cell.soc, NEARLY_EMPTY)
    cell.source_v -= polarisation_ohm * kept * cell.filtered_a
    cell.source_ohm += polarisation_ohm * (1 - kept)


def advance(cell: TremblayCell, model: Tremblay, dt_s: float) -> None:
    kept = math.exp(-dt_s / model.filter_s)
    cell.filtered_a = kept * cell.filtered_a + (1 - kept) * cell.current_a


def rested_voltage(e0_v: float, k_v_per_ah: float, g_v: float, b_per_ah: float) -> Table:
    soc = np.linspace(NEARLY_EMPTY, 1, 100)
    out_ah = CAPACITY_AH * (1 - soc)
    return Table(e0_v - k_v_per_ah * out_ah / soc + g_v * np.exp(-b_per_ah * out_ah), soc=soc)


@hookimpl
def cellwarden_chemistries() -> list[Chemistry]:
    cell = CellModel(
        name="Tremblay-Dessaint example",
        capacity_ah=CAPACITY_AH,
        ocv_v=rested_voltage(e0_v=3.7, k_v_per_ah=0.01, g_v=0.4, b_per_ah=3.0),
        r0_ohm=Table(0.05),
    )
    return [Chemistry("tremblay", cell, physics=Tremblay)]
