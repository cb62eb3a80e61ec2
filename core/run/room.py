"""How much memory a run's rows may take."""

import functools
import os
from contextlib import suppress
from pathlib import Path

ASSUMED_BYTES = 64e9  # where the system does not say


@functools.cache
def room_bytes() -> float:
    """Half of what this process can have, since the chunks are copied into one table at the end."""
    limits = []
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(ValueError, OSError):  # a container's
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min((each for each in limits if each > 0), default=ASSUMED_BYTES) / 2
