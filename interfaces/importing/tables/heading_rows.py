"""Finds the headings among titles and labels, and joins those that take several rows."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from .columns import HeadingMatch, WantedColumn, names_root_or_log
from .layout import TableHeader, fitted
from .limits import HEAD_ROWS, MAX_COLUMNS
from .load_labels import label_among, label_of, load_in
from .numbers import is_bare_value, is_value
from .rows import NumberedRow, Sheet
from .units import factor, is_unit
from .words import words

CONVINCING_MATCHES = 2  # one wanted name can be a label in a title block, such as "Height"; two are headings
ROWS_TO_FIRST_READING = 4  # below the headings, which leaves room for units and a logger's other rows
ROWS_OF_A_TABLE = 3  # with fewer rows of numbers below them, names may be those of a title block
MOST_HEADING_ROWS = 4


@dataclass(frozen=True)
class _TopRow:
    """A row near the top of a sheet that is not blank."""

    line: int
    cells: list[str]
    values: int  # how many of the cells are numbers, dates or times
    bare_numbers: int  # the values with no unit after them

    @property
    def width(self) -> int:
        return sum(1 for cell in self.cells if cell)

    @property
    def is_reading(self) -> bool:
        return self.values > self.width / 2


class _Score(NamedTuple):
    """The earlier fields count most."""

    heads_a_table: bool
    has_first_column: bool  # such as time, which tells the readings from a summary of them
    matches: int
    width: int


class _HeadingRow(NamedTuple):
    position: int  # among the top rows
    score: _Score


@dataclass(frozen=True)
class HeaderFinder:
    wanted: Sequence[WantedColumn]
    chosen: Sequence[str] = ()  # the headings that the user named, which count as wanted

    def of_sheet(self, sheet: Sheet) -> TableHeader | None:
        """The row that names most of the wanted columns, or failing that the widest just above numbers."""
        rows = _top_rows(islice(sheet.rows(), HEAD_ROWS))
        candidates = self._heading_rows(rows)
        if not candidates:
            return _numbered_header(rows)
        best = max(candidates, key=lambda candidate: candidate.score)
        if best.score.heads_a_table:  # of several tables of one kind, the first may have fewer columns
            best = next(other for other in candidates if other.score[:2] == best.score[:2])
        return self._header(rows, self._lowest_of_its_rows(best, candidates))

    def at_top_of(self, numbered: Iterable[NumberedRow], above_line: int) -> TableHeader | None:
        """The headings of a later table in a sheet, which are above `above_line`."""
        rows = _top_rows(numbered)
        candidates = [
            candidate
            for candidate in self._heading_rows(rows)
            if rows[candidate.position].line < above_line and candidate.score.matches >= CONVINCING_MATCHES
        ]
        if not candidates:
            return None
        return self._header(rows, max(reversed(candidates), key=lambda candidate: candidate.score))

    def count_matches(self, cells: Sequence[str]) -> int:
        return sum(1 for cell in cells if self._is_wanted(cell.strip()))

    def _is_wanted(self, heading: str) -> bool:
        if not heading or heading.endswith(":"):  # a label, with its value beside it
            return False
        if any(words(heading) == words(chosen) for chosen in self.chosen):
            return True
        if names_root_or_log(heading) and "(" in heading:  # no column of ours, but plainly a heading
            return True
        label, rest = load_in(heading)
        return bool(self._grade(heading) or (label and (self._grade(rest) or label_of(heading))))

    def _grade(self, heading: str, unit_below: str = "") -> HeadingMatch:
        return max(column.match(heading, unit_below) for column in self.wanted)

    def _heading_rows(self, rows: list[_TopRow]) -> list[_HeadingRow]:
        candidates = []
        for position, row in enumerate(rows):
            below = rows[position + 1 : position + 1 + ROWS_TO_FIRST_READING]
            if self._has_bare_loads(row, below):
                matches = row.width
            elif _could_be_headings(row, below):
                matches = self.count_matches(row.cells)
            else:
                continue
            is_convincing = matches >= CONVINCING_MATCHES
            if not is_convincing and not _shaped_like_headings(row, below, matches):
                continue
            heads_a_table = is_convincing and _readings_follow(rows, position)
            has_first = is_convincing and any(self.wanted[0].match(cell) for cell in row.cells if cell)
            candidates.append(_HeadingRow(position, _Score(heads_a_table, has_first, matches, row.width)))
        return candidates

    def _has_bare_loads(self, row: _TopRow, below: list[_TopRow]) -> bool:
        """The first column's name, and then a number over each column: "Time (min), 50, 100, 200"."""
        if row.bare_numbers < CONVINCING_MATCHES or row.bare_numbers != row.width - 1:
            return False
        first = next(cell for cell in row.cells if cell)
        return bool(below and below[0].values > row.bare_numbers and self.wanted[0].match(first))

    def _lowest_of_its_rows(self, best: _HeadingRow, candidates: list[_HeadingRow]) -> _HeadingRow:
        """Of two rows of headings, the lower one names the columns and the upper one groups them."""
        for other in candidates:
            if other.position == best.position + 1 and other.score >= best.score and other.score.matches:
                best = other
        return best

    def _header(self, rows: list[_TopRow], best: _HeadingRow) -> TableHeader:
        first = best.position
        if first and self._holds_units(rows[first]) and not rows[first - 1].values:
            first = self._above_units(rows, first)
        # A merged heading spans columns in which only the rows below it have anything.
        width = max(len(row.cells) for row in rows[first : first + MOST_HEADING_ROWS])
        names = fitted([_name(cell) for cell in rows[first].cells], width)
        units = [""] * width
        last = first
        for position in range(first + 1, min(len(rows), first + MOST_HEADING_ROWS)):
            cells = fitted(rows[position].cells, width)
            if not any(units) and self._holds_units(rows[position]):
                names, units = _spread(names, cells), cells
            elif _has_loads(names, rows[position]) or (
                not any(units) and self._goes_on(names, rows, position)
            ):
                names = _joined(_spread(names, cells), cells)
                units = _spread(units, cells)
            else:
                break
            last = position
        for above in rows[max(first - MOST_HEADING_ROWS, 0) : first]:
            under_loads = _columns_under_loads(above, rows[last + 1 : last + 2], width)
            names, units = _spread(names, under_loads), _spread_with(names, units, under_loads)
        if first and rows[first - 1].line == rows[first].line - 1:
            names = self._with_row_above(names, units, rows[first - 1])
        named = max(index for index, name in enumerate(names) if name) + 1
        return TableHeader(
            names[:named],
            units[:named],
            rows[last].line,
            preamble=[row.cells for row in rows[:first]],
            matches=max(best.score.matches, self.count_matches(names)),
            as_typed=[row.cells for row in rows[first : last + 1]],
        )

    def _above_units(self, rows: list[_TopRow], position: int) -> int:
        """Units such as "min" and "s" can pass for names. The names are then in the row above."""
        above = rows[position - 1]
        all_units = all(
            self._is_unit(cell) or names_root_or_log(cell) for cell in rows[position].cells if cell
        )
        return position - 1 if all_units and self.count_matches(above.cells) else position

    def _holds_units(self, row: _TopRow) -> bool:
        only_units = not row.bare_numbers and all(self._is_unit(cell) for cell in row.cells if is_value(cell))
        has_loads = any(label_of(cell) for cell in row.cells if cell)
        return only_units and not has_loads and not row.is_reading and any(map(self._is_unit, row.cells))

    def _is_unit(self, cell: str) -> bool:
        return is_unit(cell) or any(factor(cell, column.units) for column in self.wanted)

    def _goes_on(self, names: list[str], rows: list[_TopRow], position: int) -> bool:
        """Whether a row of words below the names is the rest of them, and no remark."""
        row = rows[position]
        if row.values or (row.width == 1 and label_of("".join(row.cells))):
            return False
        cells = fitted(row.cells, len(names))
        before = sum(self._grade(name) for name in names)
        after = sum(self._grade(name) for name in _joined(_spread(names, cells), cells))
        is_above_units = position + 1 < len(rows) and self._holds_units(rows[position + 1])
        is_under_a_span = any(cell and not name for name, cell in zip(names, cells, strict=True))
        if after > before or is_above_units or (is_under_a_span and row.width > 1):
            return True
        under_loads = [cell for name, cell in zip(names, cells, strict=True) if name and label_of(name)]
        return self.count_matches(under_loads) >= CONVINCING_MATCHES

    def _with_row_above(self, names: list[str], units: list[str], above: _TopRow) -> list[str]:
        """A word above a name is part of it where it is needed, or makes sense: "Pore" over "pressure"."""
        if above.values or above.width < CONVINCING_MATCHES or any(map(label_of, above.cells)):
            return names
        uppers = fitted(above.cells, len(names))
        spread = _spread(uppers, names)
        result = []
        for name, unit, upper, spanning in zip(names, units, uppers, spread, strict=True):
            joined = f"{upper} {name}".strip()
            alone, together = self._grade(name, unit), self._grade(joined, unit)
            makes_sense = together and together >= min(alone, HeadingMatch.ALIAS_WITH_UNIT)
            if not name or (upper and makes_sense) or names_root_or_log(upper):
                result.append(joined)
            elif names.count(name) > 1 or (is_unit(name) and not self._grade(name)):
                result.append(f"{spanning} {name}".strip())
            else:
                result.append(name)
        return result


def _top_rows(numbered: Iterable[NumberedRow]) -> list[_TopRow]:
    rows = []
    for line, row in numbered:
        cells = [cell.strip() for cell in row[: MAX_COLUMNS + 1]]
        values = [cell for cell in cells if cell and is_value(cell)]
        if any(cells):
            rows.append(_TopRow(line, cells, len(values), sum(map(is_bare_value, values))))
    return rows


def _could_be_headings(row: _TopRow, below: list[_TopRow]) -> bool:
    """Headings are mostly words, and readings follow soon unless the sheet ends first."""
    if row.bare_numbers >= row.width / 2:
        return False
    return len(below) < ROWS_TO_FIRST_READING or any(other.values for other in below)


def _shaped_like_headings(row: _TopRow, below: list[_TopRow], matches: int) -> bool:
    """For a row whose names prove little: it is all words, and has one for each of the values below."""
    if row.bare_numbers:
        return False
    if row.values and not matches:
        return False
    values_below = max((other.values for other in below), default=0)
    return values_below > 0 and (values_below <= row.width or bool(matches and row.width > 1))


def _readings_follow(rows: list[_TopRow], position: int) -> bool:
    """Whether several rows of numbers stand together below, with at most rows of words before them."""
    for start in range(position + 1, min(len(rows), position + 1 + ROWS_TO_FIRST_READING)):
        if rows[start].bare_numbers:
            run = rows[start : start + ROWS_OF_A_TABLE]
            return len(run) == ROWS_OF_A_TABLE and all(row.values >= CONVINCING_MATCHES for row in run)
    return False


def _name(cell: str) -> str:
    """Without a comment's #, stray spaces, or the exponent that a workbook's numbers were given."""
    return re.sub(r"(?<=\d)e0$", "", " ".join(cell.lstrip("#").split()))


def _has_loads(names: list[str], row: _TopRow) -> bool:
    """Whether the row gives a load for each of several columns."""
    first_named = next(index for index, name in enumerate(names) if name)
    loads = sum(1 for cell in row.cells if cell and label_of(cell))
    if loads >= CONVINCING_MATCHES:
        return not row.bare_numbers
    is_under_a_span = any(cell and not name for name, cell in zip(names, row.cells, strict=False))
    has_no_time = not is_value(fitted(row.cells, len(names))[first_named])
    return row.bare_numbers >= CONVINCING_MATCHES and is_under_a_span and has_no_time


def _spread(upper: list[str], lower: list[str]) -> list[str]:
    """A merged cell is saved in its first column. It spans the blanks after it that have something below."""
    spread = list(upper)
    for index in range(1, len(spread)):
        if not spread[index] and lower[index]:
            spread[index] = spread[index - 1]
    return spread


def _spread_with(names: list[str], units: list[str], lower: list[str]) -> list[str]:
    """The units of columns that have no name of their own yet."""
    return _spread(units, ["" if name else cell for name, cell in zip(names, lower, strict=True)])


def _columns_under_loads(above: _TopRow, readings: list[_TopRow], width: int) -> list[str]:
    """The first readings that have a load over them in this row, and blanks for the others."""
    if above.values < CONVINCING_MATCHES or not readings or not label_among([above.cells]):
        return [""] * width
    pairs = zip(fitted(above.cells, width), fitted(readings[0].cells, width), strict=True)
    return [reading if is_value(load) else "" for load, reading in pairs]


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    return [f"{name} {_name(cell)}".strip() for name, cell in zip(upper, lower, strict=True)]


def _numbered_header(rows: list[_TopRow]) -> TableHeader | None:
    """For a table with no headings: its columns go by number, from the first row with several values."""
    for position, row in enumerate(rows):
        if row.values > 1:
            names = [f"column {number}" for number in range(1, len(row.cells) + 1)]
            preamble = [above.cells for above in rows[:position]]
            return TableHeader(names, [""] * len(names), row.line - 1, preamble, matches=0)
    return None
