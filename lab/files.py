"""Writes files whole or not at all."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from cellwarden.core.files import replacing as replacing
from cellwarden.core.files import write_text as write_text
from cellwarden.plugins import InputError

if TYPE_CHECKING:
    import pandas as pd


def check_destination(path: Path | None, inputs: Iterable[str | Path] = ()) -> None:
    """Refuse, before the work is done, a place that cannot or must not be written."""
    if path is None:
        return
    if path.is_dir():
        raise InputError("is a folder, but the output needs a file's name", file=str(path))
    if not path.parent.is_dir():
        raise InputError(f"cannot be written: there is no folder {path.parent}", file=str(path))
    for source in inputs:
        if os.path.isfile(source) and path.is_file() and path.samefile(source):  # noqa: PTH113
            raise InputError("is also an input: write to another name", file=str(path))


def as_text(value: object) -> object:
    """Keep a spreadsheet from running a user's text as a formula."""
    is_formula = isinstance(value, str) and value.lstrip(" ")[:1] in tuple("=+-@\t\r")
    return f"'{value}" if is_formula else value


def write_table(table: "pd.DataFrame", path: str | os.PathLike[str]) -> None:
    """CSV, gzipped if the name ends in `.gz`."""
    with replacing(path) as draft:
        table.rename(columns=as_text).to_csv(draft, index=False, lineterminator="\n")
