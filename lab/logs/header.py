"""Finds the header among a sheet's first rows, and the log among a file's sheets."""

import re
from collections.abc import Sequence

from attrs import frozen

from cellwarden.plugins import InputError, LogFormat
from cellwarden.plugins.errors import unknown

from .formats import TABLE
from .names import Matcher, headings, listing, recognise, squash
from .options import Options
from .sheets import Sheet
from .units import plain, unit_of

FULL_SCORE = 4
ENOUGH_DATA_ROWS = 50  # no preamble has so many rows of numbers
_NUMBER = re.compile(r"\s*[-+]?[.,]?\d[\d.,:/\- ]*(?:[eE][-+]?\d+)?\s*")


@frozen
class Layout:
    """Where a sheet's data are. `skip` counts the rows above them."""

    sheet: Sheet
    delimiter: str
    skip: int
    header: list[str]
    matcher: Matcher

    @property
    def rank(self) -> tuple[float, bool]:
        return self.matcher.score, self.matcher.format is not TABLE


def _is_data(cells: Sequence[str]) -> bool:
    numbers = sum(bool(_NUMBER.fullmatch(cell[:60])) for cell in cells)
    return numbers >= 2 and 2 * numbers >= sum(bool(cell.strip()) for cell in cells)


def _is_units(cells: Sequence[str]) -> bool:
    has_digits = any(re.match(r"\W*\d", cell) and squash(cell) != "1" for cell in cells)
    return not has_digits and any(unit_of(cell[:40]) for cell in cells)


class Search:
    def __init__(
        self, formats: Sequence[LogFormat], format: LogFormat | None, options: Options
    ) -> None:
        self._formats, self._format, self._options = formats, format, options
        self._nearest: tuple[tuple[int, int], int, Matcher] | None = None
        self._saw_anything = False

    def _layout(self, sheet: Sheet, delimiter: str, rows: list[list[str]], at: int) -> Layout:
        header = rows[at]
        above = plain(" ".join(cell for row in rows[: min(at, 10)] for cell in row))
        format = self._format or recognise(header, above, self._formats)
        below = [i for i in range(at + 1, min(at + 4, len(rows))) if any(map(str.strip, rows[i]))]
        units: list[str] = []
        skip = at + 1
        if below and _is_units(rows[below[0]]):
            units, skip = rows[below[0]], below[0] + 1
        elif below:
            # Some testers follow each auxiliary channel with a column that names its unit.
            pairs = zip(header[1:], rows[below[0]][1:], strict=False)
            units = [cell if squash(name) in ("unit", "units") else "" for name, cell in pairs]
            for index, cell in enumerate(units):
                if cell.strip() and not unit_of(cell):
                    header = [*header[:index], f"{header[index]} ({cell})", *header[index + 1 :]]
        matcher = Matcher(headings(header, units), format, self._options)
        return Layout(sheet, delimiter, skip, rows[at], matcher)

    def _candidates(self, sheet: Sheet, delimiter: str) -> list[Layout]:
        rows, texts, run = [], [], 0
        for cells in sheet.heads[delimiter]():
            rows.append(cells)
            filled = sum(bool(cell.strip()) for cell in cells)
            self._saw_anything |= filled > 0
            if _is_data(cells):
                if (run := run + 1) > ENOUGH_DATA_ROWS:
                    break
            elif filled >= 2:
                texts.append(len(rows) - 1)
        layouts: list[Layout] = []
        for at in texts:
            last = layouts[-1] if layouts else None
            if last and last.matcher.score == FULL_SCORE and at > last.skip + 3:
                break
            layout = self._layout(sheet, delimiter, rows, at)
            closeness = (len(layout.matcher.columns), len(rows[at]))
            if self._nearest is None or closeness > self._nearest[0]:
                self._nearest = (closeness, (at + 1) * sheet.has_lines, layout.matcher)
            if not layout.matcher.score:
                continue
            # A title may list the columns too; the row nearer the data is the header.
            if (
                last
                and last.rank == layout.rank
                and not any(re.search(r"\d", "".join(row)) for row in rows[last.skip : at])
            ):
                layouts.pop()
            layouts.append(layout)
        numbered = self._options.columns and all(map(str.isdigit, self._options.columns.values()))
        first = next((at for at, row in enumerate(rows) if _is_data(row)), None)
        if numbered and first is not None:
            layouts = [each for each in layouts if len(each.header) >= len(rows[first]) - 1]
            if not layouts:
                header = [f"column {n + 1}" for n in range(len(rows[first]))]
                matcher = Matcher(headings(header), self._format or TABLE, self._options)
                layouts = [Layout(sheet, delimiter, first, header, matcher)] * bool(matcher.score)
        return layouts

    def _best(self, sheet: Sheet) -> Layout | None:
        layouts: list[Layout] = []
        for delimiter in sheet.heads:
            layouts += self._candidates(sheet, delimiter)
            if any(each.matcher.score == FULL_SCORE for each in layouts):
                break
        return max(layouts, key=lambda layout: layout.rank, default=None)

    def _failure(self) -> InputError:
        if not self._saw_anything:
            return InputError("is empty")
        if self._nearest is None:
            return InputError(
                "has no header that names a time and a current. If it is a table without one, "
                "number its columns: --column time=1 --column current=2 --column voltage=3"
            )
        _, line, matcher = self._nearest
        missing = "current" if matcher.columns.keys() & {"time", "date", "step_time"} else "time"
        rule = f"found no column for the {missing}: name it with --column {missing}=NAME"
        rule = matcher.problems[0] if matcher.problems else rule
        return InputError(f"{rule}. {listing(matcher.headings)}", line=line)

    def find(self, sheets: Sequence[Sheet], kind: str) -> tuple[list[Layout], list[str]]:
        """The layouts to read one after another, and the names of other sheets with a log."""
        if (part := self._options.part) is not None:
            sheets = [_pick(sheets, part, kind)]
        layouts = [layout for sheet in sheets if (layout := self._best(sheet))]
        if not layouts:
            raise self._failure()
        best = max(layouts, key=lambda layout: layout.rank)
        rivals = [layout for layout in layouts if layout.rank == best.rank]
        if kind == "battery":
            rivals = [best]
        # Testers go on in a new sheet when one is full, under the same header.
        elif any(layout.header != best.header for layout in rivals):
            names = ", ".join(repr(layout.sheet.name) for layout in rivals)
            raise InputError(f"the sheets {names} each hold a log: choose with --sheet NAME")
        try:
            best.matcher.check()
        except InputError as error:
            error.line = best.skip * best.sheet.has_lines
            raise
        others = [each for each in layouts if not any(each is rival for rival in rivals)]
        return rivals, [each.sheet.name for each in others if "current" in each.matcher.columns]


def _pick(sheets: Sequence[Sheet], part: str, kind: str) -> Sheet:
    for sheet in sheets:
        if plain(sheet.name) == plain(part):
            return sheet
    if part.isdecimal() and 1 <= int(part) <= len(sheets):
        return sheets[int(part) - 1]
    raise InputError(unknown(kind, part, [sheet.name or "1" for sheet in sheets]), f"--{kind}")
