"""What a charge does to the depletion that a discharge has left at a cell's surface."""


def refilled(depletion: float, last_depletion: float, soc: float, moved_soc: float) -> float:
    """The depletion after a step from `soc` that took out `moved_soc`. For use inside a kernel.

    A depletion is the SoC by which the surface lies below the bulk, and `depletion` is where its
    lag alone would take it from `last_depletion`. A charge shrinks it at least as fast as the
    square of the room left in the cell, so the bulk is never full before the surface. This is for
    cells that do not gas. In the others, overcharge turns to gas and cannot lift the voltage.
    """
    room_kept = max(1 + moved_soc / max(1 - soc, 1e-9), 0.0)
    is_refilled = (moved_soc < 0) & (last_depletion > 0)
    return min(depletion, last_depletion * room_kept**2) if is_refilled else depletion
