"""Finds the headings among titles and unit rows, and the readings among blank rows and remarks."""

import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from ...config.errors import InputError
from .columns import Column, factor, is_unit, words
from .numbers import is_value
from .sheets import HEAD_ROWS, MAX_COLUMNS, Sheet

MAX_CELLS = 30_000_000

_SUMMARY = re.compile(
    r"\s*(#(?![A-Z/0]+[!?]?$)|(?i:(grand |sub)?total|sum|average|mean|max|min)(imum|s)?\W*$)"
)


@dataclass(frozen=True)
class Header:
    names: list[str]
    units: list[str]  # from the row below the names; empty where there is none
    last_line: int
    preamble: list[list[str]]  # the rows above
    matches: int  # how many of the wanted columns it names


@dataclass(frozen=True)
class Body:
    columns: list[str]  # each column's cells joined by NUL, a tenth of the memory of a list
    lines: Sequence[int]
    skipped: list[str]


def find_header(sheet: Sheet, wanted: Sequence[Column], chosen: Iterable[str]) -> Header | None:
    """The row that names most of the wanted columns, or failing that the widest just above numbers."""
    head = [(n, [c.strip() for c in row[: MAX_COLUMNS + 1]]) for n, row in islice(sheet.rows(), HEAD_ROWS)]
    head = [(n, row) for n, row in head if any(row)]
    values = [sum(map(is_value, row)) for _, row in head]
    given = [words(heading) for heading in chosen]

    def unit_row(at: int) -> bool:
        return (
            at < len(head)
            and not values[at]
            and any(is_unit(cell) or any(factor(cell, c.units) for c in wanted) for cell in head[at][1])
        )

    def matches(row: list[str]) -> int:
        return sum(words(cell) in given or any(c.rank(cell) for c in wanted) for cell in row if cell)

    best: tuple[tuple[int, int], int] | None = None
    for at, (_, row) in enumerate(head):
        width, below = sum(map(bool, row)), values[at + 1 : at + 5]
        numbers = sum(is_value(cell) and not cell[-1].isalpha() for cell in row)  # "50 kPa" may be a heading
        if 2 * numbers >= width or (len(below) == 4 and not any(below)):
            continue
        score = (matches(row), width)
        if score[0] < 2 and (
            numbers or (values[at] and not score[0]) or not any(below) or width < max(below)
        ):
            continue
        # Of two rows of headings, the lower one names the columns and the upper one groups them.
        if not best or score > best[0] or (score == best[0] and at == best[1] + 1 and not unit_row(at)):
            best = (score, at)
    if best is None:
        at = next((at for at, count in enumerate(values) if count > 1), None)
        if at is None:
            return None
        names = [f"column {n + 1}" for n in range(len(head[at][1]))]
        return Header(names, [""] * len(names), head[at][0] - 1, [row for _, row in head[:at]], 0)
    (count, _), at = best
    line, names = head[at]
    units: list[str] = []
    if unit_row(at + 1):
        line, units = head[at + 1]
    names = [" ".join(name.lstrip("#").split()) for name in names]
    del names[max(i for i, name in enumerate(head[at][1]) if name) + 1 :]
    return Header(
        names, (units + [""] * len(names))[: len(names)], line, [row for _, row in head[:at]], count
    )


def read_body(path: Path, sheet: Sheet, header: Header) -> Body:
    width = len(header.names)
    if width > MAX_COLUMNS:
        raise InputError(
            f"{path}: over the limit of {MAX_COLUMNS} columns. Delete those that are not needed."
        )
    lines, remarks = array("l"), array("l")
    pieces: list[list[str]] = [[] for _ in range(width)]
    rows = _readings(path, sheet, header, lines, remarks)
    while chunk := list(islice(rows, 500)):
        for column, cells in zip(pieces, zip(*chunk, strict=True), strict=True):
            column.append("\0".join(cells))
        if len(lines) * width > MAX_CELLS:
            raise InputError(f"{path}: over the limit of {MAX_CELLS:,} cells. Delete unused columns.")
    if not lines:
        raise InputError(f"{path}: there are no readings below the headings on line {header.last_line}.")
    listed = ", ".join(map(str, remarks[:8])) + (f" and {len(remarks) - 8:,} more" if remarks[8:] else "")
    skipped = [f"Remarks, totals or repeated headings on line {listed}."] if remarks else []
    return Body(["\0".join(column) for column in pieces], lines, skipped)


def _readings(
    path: Path, sheet: Sheet, header: Header, lines: "array[int]", remarks: "array[int]"
) -> Iterator[list[str]]:
    width = len(header.names)
    # With commas for both jobs, 0,5 spills into the next column, and nothing else would show it.
    can_spill = sheet.separator in (",", " ")
    for line, row in sheet.rows():
        if line <= header.last_line:
            continue
        if not (row and row[0][:1].isdigit()):
            first = next((cell for cell in row if cell.strip()), None)
            if first is None:
                continue
            if _SUMMARY.match(first) or not any(map(is_value, row)):
                remarks.append(line)
                continue
        if can_spill and len(row) > width and is_value(row[width]):
            raise InputError(
                f"{path}, line {line}: more numbers than headings. If commas mark the decimals, save the "
                "file with semicolons or tabs between the columns; otherwise give every column a heading."
            )
        if sheet.separator == " " and len(row) < width:
            raise InputError(
                f"{path}, line {line}: fewer values than headings, and spaces do not show which is missing. "
                "Save the file with tabs or commas between the columns."
            )
        lines.append(line)
        yield row if len(row) == width else (row + [""] * width)[:width]
