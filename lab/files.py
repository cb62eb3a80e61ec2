"""Writes tables, whole or not at all, with users' text kept as text."""

import os
from typing import TYPE_CHECKING

from cellwarden.core.files import replacing

if TYPE_CHECKING:
    import pandas as pd


def as_text(value: object) -> object:
    """Keep a spreadsheet from running a user's text as a formula."""
    is_formula = isinstance(value, str) and value.lstrip(" ")[:1] in tuple("=+-@\t\r")
    return f"'{value}" if is_formula else value


def write_table(table: "pd.DataFrame", path: str | os.PathLike[str]) -> None:
    """CSV, gzipped if the name ends in `.gz`."""
    with replacing(path) as draft:
        table.rename(columns=as_text).to_csv(draft, index=False, lineterminator="\n")
