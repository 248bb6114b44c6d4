"""One reader for CSV, TSV and Excel tables, as people and loggers save them.

    table = read_table(path, [
        Column("head", LENGTH, aliases=("head loss", "h")),          # head_cm, "Head loss (in)": given in mm
        Column("mass", {"g": 1, "kg": 1000}),                        # any units, as factors to the first
        Column("water content", PERCENT, ("w",), default_unit="%"),  # a heading may leave this unit out
        Column("cc", required=False),                                # no unit
    ])
    table.numbers("head")   # floats, NaN where a cell is blank; `complete=True` refuses blanks
    "cc" in table           # whether an optional column is there
    table.text("soil")      # the cells as typed
    table.place(3)          # "file.csv, line 7", for a message about the fourth row
    table.source()          # the columns and units taken and what was skipped

Every problem is an InputError that names the file, the place and the fix.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np

from ...acquisition.results.model import ColumnUsed, SourceFile
from ...analysis.readings import Array
from ...config.errors import InputError
from .columns import (
    LENGTH,
    TIME,
    Column,
    factor,
    plain,
    spelling,
    words,
)
from .layout import Body, Header, find_header, read_body
from .numbers import Ambiguous, Mark, parse_number, proven_marks
from .sheets import Sheet, read_sheets

_LOGGER_ERROR_CODES = (-6999, -7999, -9999, -99999)


@dataclass(frozen=True)
class TableOptions:
    """The user's answers to what a file leaves open. Messages offer them only to commands that pass these."""

    columns: Mapping[str, str] = field(default_factory=dict)  # a Column's name: its heading, or number from 1
    units: Mapping[str, str] = field(default_factory=dict)  # a Column's name: its unit
    encoding: str | None = None
    decimal: Mark | None = None
    sheet: str | None = None


def read_table(path: Path, columns: Sequence[Column], options: TableOptions | None = None) -> "Table":
    """The table in `path` that has `columns`. This module's docstring shows how to use it."""
    return find_table(path, read_sheets(path, options.encoding if options else None), columns, options)


def find_table(
    path: Path, found: list[Sheet], columns: Sequence[Column], options: TableOptions | None
) -> "Table":
    given = options or TableOptions()
    names = ", ".join(repr(sheet.name) for sheet in found if sheet.name)
    if given.sheet is not None:
        found = [s for s in found if (s.name or "").strip().lower() == given.sheet.strip().lower()]
        if not found:
            raise InputError(f"{path}: no sheet {given.sheet!r}. Its sheets: {names or 'none, it is text'}.")
    headed = [(s, header) for s in found if (header := find_header(s, columns, given.columns.values()))]
    if not headed:
        raise InputError(f"{path}: no table of numbers was found. {_needs(columns)}".strip())
    sheet, header = max(headed, key=lambda pair: pair[1].matches)
    rivals = [repr(s.name) for s, h in headed if s.name and h.matches >= min(header.matches, 2)]
    if len(rivals) > 1:
        fix = "Choose one with --sheet NAME" if options else "Save the one you want as a file of its own"
        raise InputError(f"{path}: the sheets {', '.join(rivals)} all hold a table. {fix}.")
    return Table(path, sheet, header, read_body(path, sheet, header), columns, options)


def _needs(columns: Sequence[Column]) -> str:
    required = ", ".join(column.example for column in columns if column.required)
    return f"It needs the headings {required}, with numbers below them." if required else ""


class Table:
    def __init__(
        self,
        path: Path,
        sheet: Sheet,
        header: Header,
        body: Body,
        columns: Sequence[Column],
        options: TableOptions | None,
    ) -> None:
        self.path, self.headings, self.preamble = path, header.names, header.preamble
        self.skipped = list(body.skipped)
        self._sheet, self._units_row, self._body = sheet, header.units, body
        self._options, self._has_options = options or TableOptions(), options is not None
        self._columns = {column.name: column for column in columns}
        self._taken: dict[str, ColumnUsed] = {}
        chosen = {name: self._chosen(name, heading) for name, heading in self._options.columns.items()}
        taken = {index for found in chosen.values() for index in found}
        self._found = {c.name: chosen[c.name] if c.name in chosen else self._best(c, taken) for c in columns}
        if missing := [column.name for column in columns if column.required and column.name not in self]:
            raise self.missing(*missing)

    def __len__(self) -> int:
        return len(self._body.lines)

    def __contains__(self, name: str) -> bool:
        """Whether the column is there and has anything in it."""
        return bool(self._found.get(name))

    def place(self, row: int) -> str:
        line = self._body.lines[row]
        return f"{self.path}, " + (
            f"sheet {self._sheet.name!r}, row {line}" if self._sheet.name else f"line {line}"
        )

    def heading(self, name: str) -> str:
        return self.headings[self._index(name)]

    def unit(self, name: str) -> str:
        """The column's unit as the user, its heading or the row of units gives it; empty if none does."""
        index, column = self._index(name), self._columns[name]
        named = column.unit_in(self.headings[index])
        below = self._units_row[index].strip("()[] ")
        in_file = below if below and not factor(named, column.units) else named
        return self._options.units.get(name) or in_file

    def text(self, name: str) -> list[str]:
        joined = self._body.columns[self._index(name)]
        if self._sheet.name:
            joined = re.sub(r"(?<=\d)e0(?=[\0 ]|$)", "", joined)
        self.take(name, None)
        return [cell.strip() for cell in joined.split("\0")]

    def numbers(self, name: str, *, complete: bool = False) -> Array:
        """The column in the first of its units, with NaN for blanks and error codes unless `complete`."""
        column = self._columns[name]
        unit = self.unit(name) or column.default_unit or ""
        values, sizes = self._parse(name)
        values[~np.isfinite(values) | np.isin(values, _LOGGER_ERROR_CODES)] = np.nan
        blank = np.isnan(values)
        if blank.all() or (complete and blank.any()):
            where = self.place(int(blank.argmax()))
            raise InputError(f"{where}: {self.heading(name)!r} has no number. Fill it in, or delete the row.")
        if blank.any():
            first = self._body.lines[int(blank.argmax())]
            self.skipped.append(
                f"{self.heading(name)!r} has no reading on line {first}"
                + (f" and on {blank.sum() - 1:,} more." if blank.sum() > 1 else ".")
            )
        if column.units and (bare := np.isnan(sizes) & ~blank).any():
            sizes[bare] = factor(unit, column.units) or self._refuse_unit(name, unit)
        self.take(
            name, (spelling(unit, column.units) or "the unit typed in each cell") if column.units else None
        )
        return values * sizes if column.units else values

    def take(self, name: str, unit: str | None) -> None:
        """Note for `source` that the column was used."""
        self._taken[name] = ColumnUsed(self.heading(name), unit)

    def leave(self, name: str) -> None:
        """Note for `source` that the column was only looked at."""
        self._taken.pop(name, None)

    def source(self) -> SourceFile:
        used = {self._index(name) for name in self._taken}
        text_format = "TSV" if self._sheet.separator == "\t" else "CSV"
        return SourceFile(
            file=self.path.name,
            format="Excel" if self._sheet.name else text_format,
            sheet=self._sheet.name,
            encoding=self._sheet.encoding,
            rows=len(self),
            columns=dict(self._taken),
            unused_columns=[name for i, name in enumerate(self.headings) if name and i not in used],
            skipped=list(dict.fromkeys(self.skipped)),
            remarks=[],
        )

    def missing(self, *names: str) -> InputError:
        """The error for columns that are needed and absent."""
        for heading in self.headings:
            if any(self._columns[name].rank(heading) for name in names if name not in self._options.columns):
                return InputError(
                    f"{self.path}: the column {heading!r} is empty. If it holds formulas, open and save the "
                    "workbook in a spreadsheet, so that their values are in the file."
                )
        examples = " and ".join(self._columns[name].example for name in names)
        flags = " ".join(f"--column {_flag(name)}=HEADING" for name in names)
        legacy = self._sheet.encoding == "cp1252" and not "".join(self.headings).isascii()
        return InputError(
            f"{self.path}: found no column of {' or '.join(names)}. {self._listing()} "
            + self._fix(f"Use the heading {examples}", flags)
            + (" If the headings look garbled, save the file as UTF-8." if legacy else "")
        )

    def _listing(self) -> str:
        return f"The headings are {', '.join(repr(name[:40]) for name in self.headings[:60] if name)}."

    def _fix(self, in_file: str, option: str) -> str:
        return f"{in_file}, or give {option}." if self._has_options else f"{in_file}."

    def _chosen(self, name: str, heading: str) -> list[int]:
        if heading.lower() == "none":
            return []
        for same in (str.strip, words, lambda text: words(re.split(r"[(\[]", text)[0])):
            if len(hits := [i for i, h in enumerate(self.headings) if same(h) == same(heading)]) == 1:
                return hits
        if heading.isdecimal() and len(heading) < 4 and 1 <= int(heading) <= len(self.headings):
            return [int(heading) - 1]
        raise InputError(
            f"{self.path}: --column {_flag(name)}={heading} names no single column. {self._listing()} "
            "Give one of them, or the column's number."
        )

    def _best(self, column: Column, chosen: set[int]) -> list[int]:
        ranks = {
            i: rank
            for i, heading in enumerate(self.headings)
            if i not in chosen
            and (rank := column.rank(heading, self._units_row[i]))
            and self._body.columns[i].strip("\0 ")
        }
        return [i for i, rank in ranks.items() if rank == max(ranks.values())]

    def _index(self, name: str) -> int:
        found = self._found[name]
        if not found:
            raise self.missing(name)
        if len(found) > 1:
            rivals = " and ".join(f"{self.headings[i]!r} (column {i + 1})" for i in found)
            fix = self._fix("Rename all but one", f"--column {_flag(name)}={found[0] + 1}")
            raise InputError(f"{self.path}: {rivals} could each be the {name}. {fix}")
        return found[0]

    def _refuse_unit(self, name: str, unit: str) -> float:
        column = self._columns[name]
        problem = f"is in {unit!r}, which is no known unit of {name}" if unit else "does not say its unit"
        fix = self._fix(f"Put it in the heading, as in {column.example}", f"--unit {_flag(name)}=UNIT")
        hint = " A dial's division can be one, such as 0.002mm." if column.units is LENGTH else ""
        if column.units is TIME:
            hint = " A spreadsheet's serial dates are in d."
        elif self._has_options and not column.required and column.units is not LENGTH:
            hint = f" To leave the column out, give --column {_flag(name)}=none."
        raise InputError(
            f"{self.path}: the column {self.heading(name)!r} {problem}. {fix} "
            f"The units are {', '.join(column.units)}.{hint}"
        )

    def _mark(self, joined: str) -> Mark | None:
        """The decimal mark, as this column shows it or else as the rest of the file does."""
        if self._options.decimal or not ("." in joined or "," in joined):
            return self._options.decimal or "point"
        marks = proven_marks(joined) or set().union(*(proven_marks(plain(c)) for c in self._body.columns))
        if len(marks) == 1:
            return marks.pop()
        return "point" if "," not in joined and self._sheet.separator != ";" else None

    def _parse(self, name: str) -> tuple[Array, Array]:
        """The cells' numbers, and the size of any unit typed beside them."""
        joined, units = plain(self._body.columns[self._index(name)]), self._columns[name].units
        mark, sizes = self._mark(joined), np.full(len(self), np.nan)
        simple = mark and not any(sign in joined for sign in ("," if mark == "point" else ".", "_"))
        values, size_of = np.empty(len(self)), cache(lambda unit: factor(unit, units))
        for row, cell in enumerate((joined.replace(",", ".") if simple else joined).split("\0")):
            if simple:
                try:  # nearly every cell, at a tenth of the cost
                    values[row] = float(cell)
                    continue
                except ValueError:
                    pass
            try:
                values[row], unit = parse_number(cell, "point" if simple else mark)
                if unit and not size_of(unit):
                    raise ValueError(unit)
                sizes[row] = size_of(unit) if unit else np.nan
            except ValueError as error:
                raise self._not_a_number(name, row, error) from None
        return values, sizes

    def _not_a_number(self, name: str, row: int, error: ValueError) -> InputError:
        cell = f"{self.place(row)}: {self.text(name)[row][:40]!r} in the column {self.heading(name)!r}"
        if isinstance(error, Ambiguous):
            fix = self._fix(
                "Save it with decimal points and no thousands separators", "--decimal point|comma"
            )
            return InputError(f"{cell} has a mark that could be for decimals or for thousands. {fix}")
        return InputError(f"{cell} is not a number. Correct it, or leave the cell blank.")


def _flag(name: str) -> str:
    return name.replace(" ", "-")
