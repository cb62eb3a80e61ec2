"""From whatever stands for a pack to its descriptor."""

from pathlib import Path
from typing import Any

from cellwarden.profiles.load import LogReader

from .assembly import simulate
from .descriptor.reading import Source, opened, resolve
from .descriptor.sections import Descriptor


def from_data(data: dict[str, Any], folder: Path, read_log: LogReader | None = None) -> Descriptor:
    """With no reader the load is left out, so that the logs which it names need not exist."""
    return resolve(data if read_log else {**data, "load": None}, folder, read_log, simulate)


def without_load(source: Source) -> Descriptor:
    if isinstance(source, Descriptor):
        return source
    with opened(source) as (data, folder):
        return from_data(data, folder)
