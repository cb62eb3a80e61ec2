"""How much memory a run's rows may take."""

import mmap
import os
from contextlib import suppress
from pathlib import Path

ASSUMED_BYTES = 64e9  # where the system does not say


def room_bytes() -> float:
    """A third of what this process can still have, since the rows are copied once at the end."""
    limits, mapped, resident = [], 0, 0
    with suppress(OSError):
        pages = Path("/proc/self/statm").read_bytes().split()
        mapped, resident = int(pages[0]) * mmap.PAGESIZE, int(pages[1]) * mmap.PAGESIZE
    with suppress(AttributeError, ValueError, OSError):
        limits.append((os.sysconf("SC_PHYS_PAGES") * mmap.PAGESIZE, resident))
    with suppress(ValueError, OSError):  # a container's
        limits.append((int(Path("/sys/fs/cgroup/memory.max").read_bytes()), resident))
    with suppress(ImportError):
        import resource

        limits.append((resource.getrlimit(resource.RLIMIT_AS)[0], mapped))
    free = min((most - used for most, used in limits if most > 0), default=ASSUMED_BYTES)
    return max(free / 3, 1e6)
