"""Reads tidy CSV logs."""

import os
from pathlib import Path

import attrs
import pandas as pd

from cellwarden.plugins import InputError
from cellwarden.profiles import Trace


def read_log(path: str | os.PathLike[str]) -> Trace:
    """A log with the columns `time_s`, `current_a`, `voltage_v` and so on, gzipped or not."""
    try:
        table = pd.read_csv(path, encoding="utf-8-sig")
        if "time_s" not in table:
            raise InputError("has no column `time_s`")
        known = attrs.fields_dict(Trace).keys() - {"name"}
        return Trace(**{name: table[name] for name in known if name in table}, name=Path(path).name)
    except InputError as error:
        error.file = str(path)
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {error}", file=str(path)) from None
