"""Offers a stored experiment, named `STORE.db#EXPERIMENT`, wherever a log is wanted."""

from pathlib import Path

import numpy as np

from cellwarden.plugins import Floats, InputError
from cellwarden.profiles.trace import flat_columns

from .reading import opened
from .records import ARRAYS, NUMBERS
from .schema import MAGIC

READINGS = (*NUMBERS[: NUMBERS.index("ah") + 1], *ARRAYS)


def _is_store(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(MAGIC)) == MAGIC


def stored_experiment(path: Path) -> dict[str, Floats] | None:
    """Its readings by column name, and none of the BMS's estimates. `None` for any other file."""
    file, name = path, None
    if "#" in path.name[1:] and not path.exists():
        stem, _, name = path.name.rpartition("#")
        file = path.with_name(stem)
    if not _is_store(file):
        return None
    with opened(file) as store:
        chunks = list(store.chunks(store.experiment(name)))
    if not chunks:
        raise InputError("has no samples")
    columns = {k: np.concatenate([each[k] for each in chunks]) for k in READINGS if k in chunks[0]}
    return flat_columns({k: each for k, each in columns.items() if not np.isnan(each).all()})
