"""One reader for CSV, TSV and Excel tables, as people and loggers save them.

    table = read_table(path, [
        WantedColumn("head", LENGTH, aliases=("head loss", "h")),  # head_cm, "Head loss (in)": given in mm
        WantedColumn("mass", {"g": 1, "kg": 1000}),                # any units, as factors to the first
        WantedColumn("water content", PERCENT, default_unit="%"),  # a heading may leave this unit out
        WantedColumn("cc", required=False),                        # no unit
    ])
    table.numbers("head")   # floats, NaN where a cell is blank; `complete=True` refuses blanks
    "cc" in table           # whether an optional column is there
    table.text("soil")      # the cells as typed
    table.place(3)          # "file.csv, line 7", for a message about the fourth row
    table.source()          # the columns and units taken and what was skipped

Every problem is an InputError that names the file, the place and the fix.
"""

import copy
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....acquisition.results.model import ColumnUsed, SourceFile
from ....analysis.readings import Array
from ....config.errors import InputError
from .cells import BadCell, ParsedColumn, parse_column, slash_is_decimal, slashes_as_points
from .columns import HeadingMatch, WantedColumn, names_root_or_log
from .heading_rows import CONVINCING_MATCHES, HeaderFinder
from .layout import NumericColumns, TableBody, TableHeader, is_filled, read_body
from .load_labels import load_in
from .numbers import DITTO_MARKS, Ambiguous, DecimalMark, marks_in, proven_marks
from .rows import Sheet
from .sheets import read_sheets
from .units import LENGTH, TIME, factor, spelling
from .words import plain, words, words_before_bracket
from .workbooks import as_typed

_LOGGER_ERROR_CODES = (-6999, -7999, -9999, -99999)
_UNDECODED = "\ufffd"  # stands for a byte that is no letter in the encoding tried
THOUSAND = 1000
COLUMN_NUMBER_DIGITS = 3  # enough for the most columns that are read
# So that a message about a wrong file stays short:
LETTERS_QUOTED = 40
HEADINGS_LISTED = 60


@dataclass(frozen=True)
class TableOptions:
    """The user's answers to what a file leaves open. Messages offer them only to commands that pass these."""

    columns: Mapping[str, str] = field(default_factory=dict)  # a column's name: its heading, or number from 1
    units: Mapping[str, str] = field(default_factory=dict)  # a column's name: its unit
    encoding: str | None = None
    decimal: DecimalMark | None = None
    sheet: str | None = None


class HeadedSheet(NamedTuple):
    sheet: Sheet
    header: TableHeader


def read_table(
    path: Path, columns: Sequence[WantedColumn], options: TableOptions | None = None
) -> "ImportedTable":
    """The table in `path` that has `columns`. This module's docstring shows how to use it."""
    sheets = read_sheets(path, options.encoding if options else None)
    return find_table(path, sheets, columns, options)


def find_table(
    path: Path, sheets: list[Sheet], columns: Sequence[WantedColumn], options: TableOptions | None
) -> "ImportedTable":
    """The table on the sheet whose headings name most of `columns`."""
    headed = headed_sheets(path, sheets, columns, options or TableOptions())
    if len(headed) > 1:
        raise rival_sheets(path, [sheet for sheet, _ in headed], has_options=options is not None)
    sheet, header = headed[0]
    body = read_body(path, sheet, header, numeric_columns(header, columns))
    return ImportedTable(path, sheet, header, body, columns, options)


def headed_sheets(
    path: Path, sheets: list[Sheet], columns: Sequence[WantedColumn], options: TableOptions
) -> list[HeadedSheet]:
    """The worksheets that hold a table, or a text file in the encoding that gives the best headings."""
    if options.sheet is not None:
        sheets = _sheets_named(path, sheets, options.sheet)
    finder = HeaderFinder(columns, list(options.columns.values()))
    headed: list[HeadedSheet] = []
    for sheet in sheets:
        header = finder.of_sheet(sheet)
        if header:
            headed.append(HeadedSheet(sheet, header))
    if not headed:
        raise _no_table(path, columns)
    best = max(
        headed, key=lambda found: (_UNDECODED not in "".join(found.header.names), found.header.matches)
    )
    if not best.sheet.name:
        return [best]
    enough = min(best.header.matches, CONVINCING_MATCHES)
    return [found for found in headed if found.header.matches >= enough]


def numeric_columns(header: TableHeader, columns: Sequence[WantedColumn]) -> NumericColumns:
    measured = [column for column in columns if column.units or column.name == "date"]
    numeric = []
    leading = []
    for index, (heading, unit) in enumerate(zip(header.names, header.units, strict=True)):
        name = load_in(heading).rest
        if names_root_or_log(name) or any(column.match(name, unit) for column in measured):
            numeric.append(index)
        if columns[0].match(name, unit):
            leading.append(index)
    return NumericColumns(numeric, leading)


def _sheets_named(path: Path, sheets: list[Sheet], name: str) -> list[Sheet]:
    found = [sheet for sheet in sheets if (sheet.name or "").strip().lower() == name.strip().lower()]
    if not found:
        names = ", ".join(repr(sheet.name) for sheet in sheets if sheet.name)
        raise InputError(f"{path}: no sheet {name!r}. Its sheets: {names or 'none, it is text'}.")
    return found


def _no_table(path: Path, columns: Sequence[WantedColumn]) -> InputError:
    message = f"{path}: no table of numbers was found."
    required = ", ".join(column.example for column in columns if column.required)
    if required:
        message += f" It needs the headings {required}, with numbers below them."
    return InputError(message.strip())


def rival_sheets(path: Path, sheets: Sequence[Sheet], *, has_options: bool) -> InputError:
    names = ", ".join(repr(sheet.name) for sheet in sheets)
    fix = "Choose one with --sheet NAME" if has_options else "Save the one you want as a file of its own"
    return InputError(f"{path}: the sheets {names} all hold a table. {fix}.")


class ImportedTable:
    """A sheet's columns under the names that were asked for, with a note of which were used."""

    def __init__(
        self,
        path: Path,
        sheet: Sheet,
        header: TableHeader,
        body: TableBody,
        columns: Sequence[WantedColumn],
        options: TableOptions | None,
    ) -> None:
        self.path = path
        self.headings = header.names
        self.preamble = header.preamble
        self.skipped = list(body.skipped)
        self._sheet = sheet
        self._units_row = header.units
        self._body = body
        self._options = options or TableOptions()
        self._has_options = options is not None
        self._columns = {column.name: column for column in columns}
        self._taken: dict[str, ColumnUsed] = {}
        self._candidates = self._find_columns()
        missing = [column.name for column in columns if column.required and column.name not in self]
        if missing:
            raise self.missing(*missing)

    def __len__(self) -> int:
        return len(self._body.lines)

    def __contains__(self, name: str) -> bool:
        """Whether the column is there and has anything in it."""
        return bool(self._candidates.get(name))

    def is_single(self, name: str) -> bool:
        """Whether the column is there, and no other could as well be it."""
        return len(self._candidates.get(name, ())) == 1

    def candidates(self, name: str) -> Sequence[int]:
        """The position of each column that could be it."""
        return self._candidates.get(name, ())

    def position(self, name: str) -> int:
        return self._index(name)

    def adopt(self, column: WantedColumn, index: int) -> None:
        """Know the column at `index` as well, which had no part in finding the table."""
        self._columns[column.name] = column
        self._candidates[column.name] = [index]

    def with_column(self, name: str, heading: str, values: Array, in_place_of: str) -> "ImportedTable":
        """With a column that was worked out from the others, in the first of its units."""
        table = copy.copy(self)
        cells = "\0".join(f"{value:.9e}" for value in values.tolist())
        table.headings = [*self.headings, heading]
        table._units_row = [*self._units_row, next(iter(self._columns[name].units))]
        table._body = replace(self._body, columns=[*self._body.columns, cells])
        table._options = replace(
            self._options, columns={**self._options.columns, name: heading, in_place_of: "none"}
        )
        table._candidates = table._find_columns()
        return table

    def only(self, rows: Sequence[int]) -> "ImportedTable":
        """These rows as a table of their own. What is taken from it or skipped is noted in this one."""
        part = copy.copy(self)
        part._body = self._body.only(rows)
        part._candidates = part._find_columns()
        return part

    def place(self, row: int) -> str:
        line = self._body.lines[row]
        sheet_name = self._body.sheet_names[row] if self._body.sheet_names else self._sheet.name
        if sheet_name:
            return f"{self.path}, sheet {sheet_name!r}, row {line}"
        return f"{self.path}, line {line}"

    def heading(self, name: str) -> str:
        return self.headings[self._index(name)]

    def unit(self, name: str) -> str:
        """The column's unit as the user, its heading or the row of units gives it; empty if none does."""
        index = self._index(name)
        column = self._columns[name]
        if self._options.units.get(name):
            return self._options.units[name]
        return column.unit_of(self.headings[index], self._units_row[index])

    def has_known_unit(self, name: str) -> bool:
        return bool(factor(self.unit(name), self._columns[name].units))

    def first_of(self, *names: str) -> str | None:
        """The first of these columns that is there."""
        return next((name for name in names if name in self), None)

    def text(self, name: str) -> list[str]:
        joined = self._body.columns[self._index(name)]
        if self._sheet.name:
            joined = as_typed(joined)
        self.take(name, None)
        cells = list(map(str.strip, joined.split("\0")))
        if any(mark in joined for mark in DITTO_MARKS):
            return ["" if cell in DITTO_MARKS else cell for cell in cells]
        return cells

    def numbers(self, name: str, *, complete: bool = False, note_blanks: bool = True) -> Array:
        """The column in the first of its units, with NaN for blanks and error codes unless `complete`."""
        column = self._columns[name]
        unit = self.unit(name) or column.default_unit or ""
        values, unit_sizes = self._parse(name)
        values[~np.isfinite(values) | np.isin(values, _LOGGER_ERROR_CODES)] = np.nan
        blank_rows = np.flatnonzero(np.isnan(values))
        if len(blank_rows):
            if complete or len(blank_rows) == len(self):
                raise self._no_number(name, int(blank_rows[0]))
            if note_blanks:
                self._note_blanks(name, int(blank_rows[0]), len(blank_rows))
        if not column.units:
            self.take(name, None)
            return values
        without_unit = np.isnan(unit_sizes) & ~np.isnan(values)
        if values[without_unit].any() or not np.isfinite(unit_sizes).any():  # a plain 0 needs no unit
            unit_sizes[without_unit] = self._unit_size(name, unit)
        self.take(name, spelling(unit, column.units) or "the unit typed in each cell")
        return values * np.nan_to_num(unit_sizes, nan=1)

    def _no_number(self, name: str, row: int) -> InputError:
        return InputError(
            f"{self.place(row)}: {self.heading(name)!r} has no number. Fill it in, or delete the row."
        )

    def _note_blanks(self, name: str, first_row: int, count: int) -> None:
        note = f"{self.heading(name)!r} has no reading on line {self._body.lines[first_row]}"
        if count > 1:
            note += f" and on {count - 1:,} more"
        self.skipped.append(f"{note}.")

    def take(self, name: str, unit: str | None) -> None:
        """Note for `source` that the column was used."""
        self._taken[name] = ColumnUsed(self.heading(name), unit)

    def leave(self, name: str) -> None:
        """Note for `source` that the column was only looked at."""
        self._taken.pop(name, None)

    def source(self) -> SourceFile:
        used = {self._index(name) for name in self._taken}
        return SourceFile(
            file=self.path.name,
            format=self._format(),
            sheet=self._sheet.name,
            encoding=self._sheet.encoding,
            rows=len(self),
            columns=dict(self._taken),
            unused_columns=self._unused(used),
            skipped=list(dict.fromkeys(self.skipped)),
            remarks=[],
        )

    def _unused(self, used: set[int]) -> list[str]:
        unused = []
        for index, heading in enumerate(self.headings):
            if index in used or not (heading or is_filled(self._body.columns[index])):
                continue
            if self.headings.count(heading) > 1:
                heading = f"{heading} {self._units_row[index]}".strip()
            unused.append(heading or f"column {index + 1}")
        return unused

    def _format(self) -> str:
        if self._sheet.name:
            return "OpenDocument" if self.path.suffix.lower() == ".ods" else "Excel"
        return "TSV" if self._sheet.separator == "\t" else "CSV"

    def missing(self, *names: str) -> InputError:
        """The error for columns that are needed and absent."""
        searched = [self._columns[name] for name in names if name not in self._options.columns]
        for heading in self.headings:
            if any(column.match(heading) for column in searched):
                return InputError(
                    f"{self.path}: the column {heading!r} is empty. If it holds formulas, open and save the "
                    "workbook in a spreadsheet, so that their values are in the file."
                )
        examples = " and ".join(self._columns[name].example for name in names)
        flags = " ".join(f"--column {_flag(name)}=HEADING" for name in names)
        fix = self._fix(f"Use the heading {examples}", flags)
        message = f"{self.path}: found no column of {' or '.join(names)}. {self._listing()} {fix}"
        if any(map(names_root_or_log, self.headings)):
            message += " A column of roots or logarithms is never read."
        if self._sheet.encoding == "cp1252" and not "".join(self.headings).isascii():
            message += " If the headings look garbled, save the file as UTF-8."
        return InputError(message)

    def _listing(self) -> str:
        quoted = [repr(name[:LETTERS_QUOTED]) for name in self.headings[:HEADINGS_LISTED] if name]
        return f"The headings are {', '.join(quoted)}."

    def _fix(self, in_file: str, option: str) -> str:
        return f"{in_file}, or give {option}." if self._has_options else f"{in_file}."

    def _find_columns(self) -> dict[str, list[int]]:
        """The indices at which each column could be. One that the user chose is kept from the others."""
        candidates = {name: self._chosen(name, heading) for name, heading in self._options.columns.items()}
        chosen: set[int] = set().union(*candidates.values())
        for name, column in self._columns.items():
            if name not in candidates:
                candidates[name] = self._best(column, chosen)
        return candidates

    def _chosen(self, name: str, heading: str) -> list[int]:
        """The column that the user means by `heading`, which is compared ever more loosely."""
        if heading.lower() == "none":
            return []
        for simplified in (str.strip, words, words_before_bracket):
            hits = [i for i, other in enumerate(self.headings) if simplified(other) == simplified(heading)]
            if len(hits) == 1:
                return hits
        is_number = heading.isdecimal() and len(heading) <= COLUMN_NUMBER_DIGITS
        if is_number and 1 <= int(heading) <= len(self.headings):
            return [int(heading) - 1]
        raise InputError(
            f"{self.path}: --column {_flag(name)}={heading} names no single column. {self._listing()} "
            "Give one of them, or the column's number."
        )

    def _best(self, column: WantedColumn, chosen: set[int]) -> list[int]:
        matches = {}
        for index, heading in enumerate(self.headings):
            if index in chosen:
                continue
            match = column.match(heading, self._units_row[index])
            if match and is_filled(self._body.columns[index]) and not self._is_anothers(column, index, match):
                matches[index] = match
        for index, match in matches.items():
            if match.has_unit and column.is_corrected(self.headings[index]):
                matches[index] = HeadingMatch.CORRECTED_WITH_UNIT
        best = max(matches.values(), default=None)
        rivals = [index for index, match in matches.items() if match == best]
        return [index for index in rivals if re.search(column.preferred, self.headings[index])] or rivals

    def _is_anothers(self, column: WantedColumn, index: int, match: HeadingMatch) -> bool:
        """A name that two columns share goes by its unit: "Load (kg)" is a force, and "T (°C)" no time."""
        if match.has_unit or column.name in self._options.units:
            return False
        heading, unit_below = self.headings[index], self._units_row[index]
        others = (other for other in self._columns.values() if not other.units.keys() & column.units.keys())
        return any(other.match(heading, unit_below).has_unit for other in others)

    def _index(self, name: str) -> int:
        found = self._candidates[name]
        if not found:
            raise self.missing(name)
        if len(found) > 1:
            rivals = " and ".join(f"{self.headings[i]!r} (column {i + 1})" for i in found)
            fix = self._fix("Rename all but one", f"--column {_flag(name)}={found[0] + 1}")
            if self._has_options and len({self.headings[i] for i in found}) == 1:
                fix += " If each is one load of a test, give --loads-kpa with the stress before them."
            raise InputError(f"{self.path}: {rivals} could each be the {name}. {fix}")
        return found[0]

    def _unit_size(self, name: str, unit: str) -> float:
        column = self._columns[name]
        size = factor(unit, column.units)
        if size:
            return size
        problem = f"is in {unit!r}, which is no known unit of {name}" if unit else "does not say its unit"
        fix = self._fix(f"Put it in the heading, as in {column.example}", f"--unit {_flag(name)}=UNIT")
        raise InputError(
            f"{self.path}: the column {self.heading(name)!r} {problem}. {fix} "
            f"The units are {', '.join(column.units)}.{self._unit_hint(column)}"
        )

    def _unit_hint(self, column: WantedColumn) -> str:
        if column.units is LENGTH:
            return " A dial's division can be one, such as 0.002mm."
        if column.units is TIME:
            return " A spreadsheet's serial dates are in d."
        if self._has_options and not column.required:
            return f" To leave the column out, give --column {_flag(column.name)}=none."
        return ""

    def _decimal_mark(self, joined: str) -> DecimalMark | None:
        """The decimal mark, as this column shows it or else as the rest of the file does."""
        if self._options.decimal:
            return self._options.decimal
        if "." not in joined and "," not in joined:
            return "point"
        marks = proven_marks(joined)
        if not marks:
            for other in self._body.columns:
                marks |= proven_marks(plain(other))
        if not marks:
            marks = self._marks_by_size()
        if len(marks) == 1:
            return marks.pop()
        # Semicolons between the columns go with decimal commas, so there 1.234 may be a thousand.
        if "," in joined or self._sheet.separator == ";":
            return None
        return "point"

    def _marks_by_size(self) -> set[DecimalMark]:
        """The marks in columns that cannot reach a thousand: a dial at 2.000 mm has not moved two metres."""
        marks: set[DecimalMark] = set()
        for name, column in self._columns.items():
            if column.below is None or not self.is_single(name):
                continue
            size = factor(self.unit(name), column.units) if column.units else 1
            if size and THOUSAND * size >= column.below:
                marks |= marks_in(plain(self._body.columns[self._index(name)]))
        return marks

    def _parse(self, name: str) -> ParsedColumn:
        joined = plain(self._body.columns[self._index(name)])
        if "/" in joined and any(slash_is_decimal(plain(other)) for other in self._body.columns):
            joined = slashes_as_points(joined)
        try:
            return parse_column(joined, self._decimal_mark(joined), self._columns[name].units)
        except BadCell as bad:
            raise self._not_a_number(name, bad.row, bad.error) from None

    def _not_a_number(self, name: str, row: int, error: ValueError) -> InputError:
        typed = self.text(name)[row][:LETTERS_QUOTED]
        cell = f"{self.place(row)}: {typed!r} in the column {self.heading(name)!r}"
        if isinstance(error, Ambiguous):
            fix = self._fix(
                "Save it with decimal points and no thousands separators", "--decimal point|comma"
            )
            return InputError(f"{cell} has a mark that could be for decimals or for thousands. {fix}")
        if self._sheet.name and typed.endswith(" 00:00:00"):
            return InputError(f"{cell} is a date, as a spreadsheet makes of 1/4. Type it as a decimal.")
        return InputError(f"{cell} is not a number. Correct it, or leave the cell blank.")


def _flag(name: str) -> str:
    return name.replace(" ", "-")
