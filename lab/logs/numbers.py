"""Turns cells of text into numbers, however a spreadsheet or a person wrote them."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cellwarden.plugins import Floats, InputError

from .log import Mask
from .names import Column
from .units import UNITS, from_base, plain, to_base, unit_of

_MISSING = re.compile(r"|[-–—?]+|[-+]?(nan|inf|infinity)|na|n/a|n\.a\.|nat|null|none|#.*[!?a]")  # noqa: RUF001
_PLAIN = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_DRESSED = re.compile(r"(\()?([-+])?\s*([\d.,][\d.,' ]*(?:e[-+]?\d+)?)\s*(-)?\s*([^\d)]*)(?(1)\))")
OVERLOAD = 1e30  # meters write 9.9e37 for a reading out of range
_MARKS = {"point": (".", ","), "comma": (",", ".")}


def is_text(cells: Any) -> bool:
    return bool(pa.types.is_string(cells.type))


def to_mask(flags: Any) -> Mask:
    return np.array(flags.fill_null(False).to_numpy(zero_copy_only=False), dtype=bool)


def to_floats(cells: Any) -> Floats:
    return np.array(cells.cast(pa.float64()).to_numpy(zero_copy_only=False))


def is_missing(text: str) -> bool:
    return bool(_MISSING.fullmatch(plain(text)))


def _shows(cells: Any, style: str) -> bool:
    """Whether any cell has this decimal mark where it cannot be grouping thousands."""
    mark, other = map(re.escape, _MARKS[style])
    has_mark = pc.match_substring_regex(cells, rf"^\W?[\d{other}'\pZ]*{mark}\d+([^\d.,:]|$)")
    grouped = pc.match_substring_regex(cells, rf"^\W?[1-9]\d?\d?{mark}\d\d\d([^\deE]|$)")
    return bool(pc.any(pc.and_not(has_mark, grouped)).as_py())


class Numbers:
    """Reads the numbers of one file, which has one decimal mark."""

    def __init__(self, decimal: str | None, delimiter: str) -> None:
        self.decimal = decimal
        self._is_given = decimal is not None
        self._delimiter = delimiter

    def settle(self, columns: Iterable[Any], lines: Any) -> None:
        """Tell the decimal mark from the first block that shows it."""
        if self.decimal:
            return
        texts = [cells for cells in columns if is_text(cells)]
        with_comma = [pc.match_substring_regex(cells, r"^\W?[\d.]*\d,\d") for cells in texts]
        votes = {style: sum(_shows(cells, style) for cells in texts) for style in _MARKS}
        if any(votes.values()):
            self.decimal = max(
                votes, key=lambda s: (votes[s], s == "comma" and self._delimiter == ";")
            )
            return
        for cells, flags in zip(texts, with_comma, strict=True):
            for row in np.flatnonzero(to_mask(flags))[:1]:
                if self._delimiter == ";":  # which is chosen for the sake of decimal commas
                    self.decimal = "comma"
                    return
                raise InputError(
                    f"the comma in {cells[row].as_py()!r} may mark decimals or thousands: settle "
                    "it with --decimal comma or --decimal point",
                    line=int(lines[row]),
                )

    def _style(self, cells: Any) -> str:
        style = self.decimal or "point"
        other = "comma" if style == "point" else "point"
        first = cells.slice(0, 1000)
        # Files that were pasted together differ from column to column.
        if not self._is_given and _shows(first, other) and not _shows(first, style):
            return other
        return style

    def read(self, cells: Any, column: Column) -> tuple[Floats, Mask]:
        """The values, NaN where there is none; and which cells hold something else."""
        bad = np.zeros(len(cells), bool)
        if not is_text(cells):
            values = to_floats(cells)
        else:
            style = self._style(cells)
            simple = cells
            if style == "comma":  # a point then groups thousands, and takes the slow road
                simple = pc.replace_substring(pc.replace_substring(cells, ".", "_"), ",", ".")
            try:
                values = to_floats(pc.if_else(pc.equal(simple, ""), None, simple))
            except pa.ArrowInvalid:
                is_plain = pc.match_substring_regex(simple, _PLAIN)
                values = to_floats(pc.if_else(is_plain, simple, None))
                odd = np.flatnonzero(~to_mask(is_plain))
                words = cells.take(odd).dictionary_encode()
                found = [_dressed(word, style, column) for word in words.dictionary.to_pylist()]
                places = words.indices.to_numpy()
                values[odd] = np.array(found, dtype=float)[places]
                bad[odd] = np.array([each is None for each in found], dtype=bool)[places]
        values[np.abs(values) > OVERLOAD] = np.nan
        return values, bad


def _dressed(text: str, style: str, column: Column) -> float | None:
    """A number with grouped thousands, an accountant's minus or a unit; None if it is no number."""
    text = re.sub("[−–]", "-", plain(text)).replace("\u2019", "'").lstrip("'")  # noqa: RUF001
    if is_missing(text):
        return np.nan
    if not (found := _DRESSED.fullmatch(text[:100])):
        return None
    bracket, sign, digits, trailing, suffix = found.groups()
    mark, other = _MARKS[style]
    whole, _, rest = digits.strip().partition(mark)
    if re.fullmatch(rf"\d{{1,3}}([{other}' ]\d{{2,3}})*[{other}' ]\d{{3}}", whole):
        whole = re.sub(r"\D", "", whole)
    elif other in whole:
        return None
    try:
        value = float(f"{whole}.{rest}" if rest else whole)
    except ValueError:
        return None
    if bracket or trailing or sign == "-":
        value = -value
    if not suffix:
        return value
    unit = unit_of(suffix)
    if unit is None or UNITS[unit].dimension != UNITS[column.unit].dimension:
        return None
    if not column.stated:
        column.unit, column.stated = unit, True
    return value if unit == column.unit else from_base(to_base(value, unit), column.unit)
