"""Tables as CSV files or an Excel workbook, a row at a time, with text that a spreadsheet never runs."""

import csv
import datetime
import io
import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, suppress
from itertools import chain, count, islice
from pathlib import Path
from typing import Any

from ....config.errors import InputError
from ..destination import replacing
from .tables import ExportTable

EXCEL_ROWS = 1_048_576
_EXCEL_CHARACTERS = 32_767
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_WIDE = {
    "item": 46,
    "value": 70,
    "meaning": 80,
    "description": 70,
    "column": 36,
    "table": 20,
    "title": 32,
    "time_utc": 20,
}


def write_folder(tables: Sequence[ExportTable], folder: Path) -> None:
    """Replaces an earlier export, but not a file that only happens to be called readings.csv."""
    paths = [folder / f"{table.name}.csv" for table in tables]
    for table, path in zip(tables, paths, strict=True):
        if path.is_file():
            with path.open(encoding="utf-8-sig", errors="replace") as file:
                found = file.readline(10_000).rstrip().split(",")
            if (found[0], found[-1]) != (table.headings[0], table.headings[-1]):
                raise InputError(f"{path}: is not from an export, and would be lost. Name another folder.")
    with ExitStack() as drafts:  # none takes its place until all are whole
        for table, path in zip(tables, paths, strict=True):
            _write_rows(table, drafts.enter_context(replacing(path)))


def write_csv(table: ExportTable, path: Path) -> None:
    with replacing(path) as draft:
        _write_rows(table, draft)


def _write_rows(table: ExportTable, path: Path) -> None:
    # Without the byte-order mark, Excel reads the file in the computer's legacy code page.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(table.headings)
        writer.writerows(map(_field, row) for row in table.rows)


def _field(value: Any) -> Any:
    match value:
        case float():
            return f"{value:z.12g}" if math.isfinite(value) else None
        case str():
            text = _NOT_XML.sub(" ", value)
            return f"'{text}" if _FORMULA.match(value) else text
        case bool():
            return "true" if value else "false"
        case datetime.datetime():
            return value.isoformat(timespec="milliseconds").replace("+00:00", "Z")
    return value


def write_workbook(
    tables: Iterable[ExportTable], path: Path, add_first_sheet: Callable[[Any], None] | None = None
) -> None:
    from openpyxl import Workbook

    with replacing(path) as draft:
        book = Workbook(write_only=True)
        book.properties.creator = "Rowecell"
        packed = io.BytesIO()  # openpyxl prints tracebacks when its own file fails under it
        try:
            if add_first_sheet:
                add_first_sheet(book)
            for table in tables:
                _add_sheets(book, table)
            book.save(packed)
        finally:
            for sheet in book.worksheets:
                _close(sheet)
        draft.write_bytes(packed.getbuffer())


def _close(sheet: Any) -> None:
    """One that a failure left open would print a traceback as the program ends."""
    with suppress(Exception):
        sheet.close()


def _add_sheets(book: Any, table: ExportTable) -> None:
    rows = iter(table.rows)
    for part in count(1):
        first = list(islice(rows, 1))
        if part > 1 and not first:
            break
        sheet = book.create_sheet(table.name if part == 1 else f"{table.name} {part}")
        _head(sheet, table)
        for row in chain(first, islice(rows, EXCEL_ROWS - 2)):
            sheet.append([safe_cell(sheet, value) for value in row])


def _head(sheet: Any, table: ExportTable) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font, PatternFill
    from openpyxl.utils import get_column_letter

    sheet.freeze_panes = "B2"
    cells = [WriteOnlyCell(sheet, heading) for heading in table.headings]
    for index, (cell, heading) in enumerate(zip(cells, table.headings, strict=True), 1):
        cell.font = Font(bold=True)
        cell.fill = PatternFill("solid", fgColor="EAF0F4")
        width = _WIDE.get(heading, max(len(heading) + 3, 12))
        sheet.column_dimensions[get_column_letter(index)].width = width
    sheet.append(cells)


def safe_cell(sheet: Any, value: Any) -> Any:
    """The value as a sheet can hold it, or a cell that keeps it from being run."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, datetime.datetime):
        return value.replace(tzinfo=None)  # Excel has no time zones; the heading says UTC
    if not isinstance(value, str):
        return value
    text = _NOT_XML.sub(" ", value)[:_EXCEL_CHARACTERS]
    if not _FORMULA.match(text) and not text.startswith("#"):  # #N/A would become an error
        return text or None
    from openpyxl.cell import WriteOnlyCell

    cell = WriteOnlyCell(sheet, text)
    cell.data_type = "s"
    cell.quotePrefix = True  # keeps it text when someone edits the cell
    return cell
