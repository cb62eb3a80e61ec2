"""Copies of all that changes in a pack or a BMS."""

import numpy as np
from attrs import field, frozen

from cellwarden.plugins import InputError
from cellwarden.plugins.engine.memory import Memory

from .descriptor import Descriptor


@frozen
class Snapshot:
    """Good for any pack of the same description, under the same installed version."""

    fits: str
    state: bytes = field(repr=False)


class Stateful:
    """Snapshots and pickling, for whatever keeps its state in one `Memory`."""

    _memory: Memory
    descriptor: Descriptor

    @property
    def _signature(self) -> str:
        return f"{self._memory.signature}-{len(self._memory.state)}"

    def snapshot(self) -> Snapshot:
        """A copy of the whole state: cells, filters, timers and the noise generator."""
        return Snapshot(self._signature, self._memory.state.tobytes())

    def restore(self, snapshot: Snapshot) -> None:
        """Go back to a snapshot, bit for bit."""
        if not isinstance(snapshot, Snapshot):
            raise InputError(f"expected a snapshot, but found a {type(snapshot).__name__}")
        if snapshot.fits != self._signature:
            raise InputError("this snapshot is of a different pack, or from another version")
        self._memory.state[:] = np.frombuffer(snapshot.state)

    def __getstate__(self) -> tuple[Descriptor, Snapshot]:
        return self.descriptor, self.snapshot()

    def __setstate__(self, saved: tuple[Descriptor, Snapshot]) -> None:
        self.__init__(saved[0])  # type: ignore[misc]
        self.restore(saved[1])
