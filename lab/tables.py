"""Writes tables, whole or not at all, with users' text kept as text."""

import gzip
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cellwarden.core.files import replacing
from cellwarden.core.run.recording import Sink
from cellwarden.plugins import Floats, InputError
from cellwarden.profiles.trace import flat_columns

if TYPE_CHECKING:
    import pandas as pd

BATCH_NUMBERS = 2_000_000  # Parquet keeps notes on every batch, so they should be few


class _Rows:
    def __init__(self, file: Any, is_parquet: bool, closing: ExitStack) -> None:
        self._file, self._is_parquet, self._closing = file, is_parquet, closing
        self._writer: Any = None
        self._waiting: list[dict[str, Floats]] = []
        self._waiting_numbers = 0
        self._begun = False

    def add(self, columns: dict[str, Floats]) -> None:
        self._waiting.append(columns)
        self._waiting_numbers += sum(each.size for each in columns.values())
        if self._waiting_numbers > BATCH_NUMBERS:
            self.flush()

    def flush(self) -> None:
        import pyarrow as pa  # slow to import, and ten times as quick as pandas over many rows
        from pyarrow import csv, parquet

        waiting, self._waiting, self._waiting_numbers = self._waiting, [], 0
        if not waiting:
            return
        whole = waiting[0]
        if len(waiting) > 1:
            whole = {name: np.concatenate([each[name] for each in waiting]) for name in whole}
        flat = flat_columns(whole)
        table = pa.table({name: pa.array(each, from_pandas=True) for name, each in flat.items()})
        if self._is_parquet:
            if not self._begun:
                writer = parquet.ParquetWriter(self._file, table.schema, use_dictionary=False)
                self._writer = self._closing.enter_context(writer)
            self._writer.write_table(table)
        else:
            if not self._begun:
                self._file.write(",".join(map(_heading, flat)).encode() + b"\n")
            csv.write_csv(table, self._file, csv.WriteOptions(include_header=False))
        self._begun = True


def _heading(name: str) -> str:
    """An estimator's name is the user's, and may need quoting."""
    text = str(as_text(name))
    return '"{}"'.format(text.replace('"', '""')) if set(text) & set(',"\r\n') else text


@contextmanager
def row_file(path: Path) -> Iterator[Sink]:
    """A sink that writes CSV, gzipped for `.gz`, or Parquet for `.parquet`; whole or not at all."""
    suffix = path.suffix.lower()
    if suffix in (".xlsx", ".xls", ".zip", ".xz", ".bz2"):
        rule = f"cannot be written as {suffix}: name it .csv, .csv.gz or .parquet"
        raise InputError(rule, file=str(path))
    with replacing(path) as draft, ExitStack() as closing:
        file: Any = closing.enter_context(draft.open("wb"))
        if suffix == ".gz":
            file = closing.enter_context(gzip.GzipFile(path.name, "wb", 3, file))
        rows = _Rows(file, suffix == ".parquet", closing)
        yield rows.add
        rows.flush()


def as_text(value: object) -> object:
    """Keep a spreadsheet from running a user's text as a formula."""
    is_formula = isinstance(value, str) and value.lstrip(" ")[:1] in tuple("=+-@\t\r")
    return f"'{value}" if is_formula else value


def write_entries(table: "pd.DataFrame", path: Path) -> None:
    """A table with text in it, as CSV; gzipped for `.gz`."""
    with replacing(path) as draft:
        texts = {
            str(name): each.map(as_text) for name, each in table.items() if each.dtype.kind == "O"
        }
        safe = table.assign(**texts).rename(columns=as_text)
        safe.to_csv(draft, index=False, lineterminator="\n")
