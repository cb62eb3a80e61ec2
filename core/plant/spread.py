"""Makes each cell its own, from a descriptor's spread and overrides."""

import math
from typing import Any

import attrs
import numpy as np

from cellwarden.core.descriptor.sections import Descriptor, Override
from cellwarden.plugins import Cell, Floats, Rows

LEAST_FACTOR = 0.05  # no draw makes a capacity or a resistance smaller than this share


def by_cell(column: Floats, series: int) -> Floats:
    """A column of cells, seen with the shape (series, parallel)."""
    return column.reshape(-1, series).T


def deviations(pack: Descriptor, stream: int, sigma: float) -> Floats | float:
    if not sigma:
        return 0.0
    # A stream for each quantity, so that changing one spread leaves the other draws alone.
    generator = np.random.default_rng([pack.spread.seed, stream])
    return sigma * generator.standard_normal((pack.layout.series, pack.layout.parallel)).T.ravel()


def soc_offsets(pack: Descriptor) -> Floats:
    """How far each cell starts from `initial.soc`; NaN where an override gives it its own."""
    offsets = np.zeros(pack.layout.cells) + deviations(pack, 2, pack.spread.soc)
    for override in pack.overrides:
        if override.soc is not None:
            by_cell(offsets, pack.layout.series)[_place(override)] = math.nan
    return offsets


def _place(override: Override) -> tuple[int, int | slice]:
    return override.group - 1, slice(None) if override.cell is None else override.cell - 1


def draw_cells(pack: Descriptor, rows: Rows[Cell], private: Rows[Any]) -> None:
    spread, series = pack.spread, pack.layout.series

    def factors(stream: int, sigma: float) -> Floats:
        return np.maximum(1 + deviations(pack, stream, sigma), LEAST_FACTOR)

    initial_c = pack.initial.temperature_c
    rows.capacity_ah[:] = pack.cell.capacity_ah * factors(0, spread.capacity)
    rows.resistance_factor[:] = factors(1, spread.resistance)
    rows.soc[:] = np.clip(pack.initial.soc + soc_offsets(pack), 0, 1)
    rows.temperature_c[:] = pack.ambient_c if initial_c is None else initial_c
    private.self_discharge_factor[:] = np.exp(
        deviations(pack, 3, spread.of_rate(spread.self_discharge))
    )
    private.hysteresis[:] = pack.initial.hysteresis
    private.link_ohm[:] = pack.wiring.link_ohm
    for override in pack.overrides:
        for name, value in attrs.asdict(override).items():
            if value is not None and name not in ("group", "cell"):
                home: Rows[Any] = rows if name in attrs.fields_dict(Cell) else private
                by_cell(getattr(home, name), series)[_place(override)] = value
    rows.surface_soc[:] = rows.soc
    private.soc_per_as[:] = 1 / (3600 * rows.capacity_ah)
