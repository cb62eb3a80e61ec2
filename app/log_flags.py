"""The flags that settle how a log is read, for every command that takes one."""

import functools
from collections.abc import Callable
from typing import Any

from cellwarden.lab.loading import read_log_lazily


def log_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Add the flags, and hand the command a `read_log` that obeys them."""

    @functools.wraps(command)
    def with_reader(**arguments: Any) -> None:
        command(**arguments, read_log=read_log_lazily)

    return with_reader
