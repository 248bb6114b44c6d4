"""The worksheets of an .xlsx, .xls or .ods workbook as rows of text."""

import datetime as dt
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from functools import lru_cache, partial
from itertools import islice
from pathlib import Path
from typing import Any

from ....config.errors import InputError
from .limits import HEAD_ROWS, MAX_BYTES, MAX_CELLS, MAX_COLUMNS, MAX_ROWS, too_many_rows
from .rows import NumberedRow, Sheet

_ZIP_SIGNATURE = b"PK\x03\x04"  # of .xlsx and .ods
_OLE_SIGNATURE = b"\xd0\xcf\x11\xe0"  # of .xls, and of an .xlsx with a password
_EXCEL_DAY_ZERO = dt.datetime(1899, 12, 31)
_FIRST_CALENDAR_DAY = 367  # a spreadsheet's earlier days are in its first year, and are durations

_ODS_CONTENT = "content.xml"
_ODS_PERCENTAGE = re.compile(rb'office:value-type="percentage" office:value="([-+.\deE]+)"')
_ODS_DURATION = re.compile(r"PT(\d{1,9})H(\d\d?)M(\d\d?(?:\.\d+)?)S")
_ODS_ROW_OR_CELL = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)(?=[\s/>])([^>]*)>")
_ODS_REPEATS = re.compile(rb"""number-(?:rows|columns)-repeated\s*=\s*["'](\d{1,18})""")


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP_SIGNATURE, _OLE_SIGNATURE))


def worksheets(path: Path, data: bytes) -> list[Sheet]:
    try:
        with warnings.catch_warnings(action="ignore"):
            if data.startswith(_OLE_SIGNATURE):
                return _xls_sheets(data)
            archive = zipfile.ZipFile(io.BytesIO(data))
            _refuse_large_archive(path, archive)
            if _ODS_CONTENT in archive.namelist():
                return _ods_sheets(path, archive)
            return _xlsx_sheets(path, data)
    except InputError:
        raise
    except Exception:  # the libraries have no error of their own for a damaged part
        raise _damaged(path) from None


def _damaged(path: Path) -> InputError:
    return InputError(
        f"{path}: not a workbook, or a damaged one, or one with a password. Save it again as .xlsx or CSV."
    )


def _refuse_large_archive(path: Path, archive: zipfile.ZipFile) -> None:
    # zipfile never unpacks more than the size declared, so a false one gains nothing.
    unpacked = sum(member.file_size for member in archive.infolist())
    if unpacked > MAX_BYTES:
        raise InputError(
            f"{path}: the workbook unpacks to {unpacked / 1e6:,.0f} MB, over the limit of "
            f"{MAX_BYTES // 10**6} MB. Save the sheet of readings as CSV."
        )


# .xlsx


def _xlsx_sheets(path: Path, data: bytes) -> list[Sheet]:
    import openpyxl  # slow to import, and most files are text

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    return [Sheet(partial(_xlsx_rows, path, sheet), sheet.title) for sheet in book.worksheets]


def _xlsx_rows(path: Path, sheet: Any) -> Iterator[NumberedRow]:
    sheet.reset_dimensions()  # the size that a sheet declares is often wrong
    rows = enumerate(sheet.iter_rows(), 1)
    while True:
        try:
            with warnings.catch_warnings(action="ignore"):
                batch = [(line, _xlsx_cells(row)) for line, row in islice(rows, HEAD_ROWS)]
        except Exception:
            raise _damaged(path) from None
        if not batch:
            return
        last_line, _ = batch[-1]
        if last_line > MAX_ROWS:
            raise too_many_rows(path)
        yield from batch


def _xlsx_cells(row: Any) -> list[str]:
    return [_cell_text(cell.value, cell.number_format or "") for cell in row[: MAX_COLUMNS + 1]]


# .xls, which by its format has at most 65,536 rows of 256 columns


def _xls_sheets(data: bytes) -> list[Sheet]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    formats = [book.format_map[style.format_key].format_str for style in book.xf_list]

    def text(cell: Any) -> str:
        value = cell.value
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return "#VALUE!"
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            value = bool(value)
        elif cell.ctype == xlrd.XL_CELL_DATE and abs(value) < _FIRST_CALENDAR_DAY:
            value = dt.timedelta(days=value)
        elif cell.ctype == xlrd.XL_CELL_DATE:
            value = xlrd.xldate_as_datetime(value, book.datemode)
        return _cell_text(value, formats[cell.xf_index])

    return [_held(sheet.name, (map(text, row) for row in sheet.get_rows())) for sheet in book.sheets()]


def _held(name: str, rows: Iterable[Iterable[str]]) -> Sheet:
    """For a library that reads the whole workbook at once."""
    joined = ["\0".join(row) for row in rows]  # a tenth of the memory of the cells
    return Sheet(lambda: ((line, row.split("\0")) for line, row in enumerate(joined, 1)), name)


# .ods


def _ods_sheets(path: Path, archive: zipfile.ZipFile) -> list[Sheet]:
    from python_calamine import CalamineWorkbook

    content = archive.read(_ODS_CONTENT)
    _refuse_large_ods(path, content)
    # Calamine gives no formats, and would give 5 % as 0.05.
    content = _ODS_PERCENTAGE.sub(_ods_percentage_as_text, content)
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as copy:
        for name in ("mimetype", "META-INF/manifest.xml"):
            copy.writestr(name, archive.read(name))
        copy.writestr(_ODS_CONTENT, content)
    data.seek(0)
    book = CalamineWorkbook.from_filelike(data)
    sheets = []
    for name in book.sheet_names:
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        sheets.append(_held(name, (map(_ods_cell_text, row) for row in rows)))
    return sheets


def _ods_cell_text(value: object) -> str:
    """Calamine leaves a time of a day or more as the file has it."""
    duration = _ODS_DURATION.fullmatch(value) if isinstance(value, str) else None
    if duration:
        hours, minutes, seconds = map(float, duration.groups())
        value = dt.timedelta(hours=hours, minutes=minutes, seconds=seconds)
    return _cell_text(value, "")


def _ods_percentage_as_text(found: re.Match[bytes]) -> bytes:
    text = _number_text(float(found[1]), "%")
    return f'office:value-type="string" office:string-value="{text}"'.encode()


def _refuse_large_ods(path: Path, content: bytes) -> None:
    """One tag may repeat a cell a billion times, and Calamine would make room for them all."""
    cells_before = 0  # of the sheets before this one
    rows = columns = 0  # as far as this sheet's last value
    row = column = 0
    for tag, attributes in (found.groups() for found in _ODS_ROW_OR_CELL.finditer(content)):
        repeated = b"-repeated" in attributes and _ODS_REPEATS.search(attributes)
        count = int(repeated[1]) if repeated else 1
        if tag == b"table":
            cells_before += rows * columns
            rows = columns = row = 0
        elif tag == b"table-row":
            row += count
            column = 0
        else:
            column += count
            if b"value" in attributes or b"formula" in attributes:
                rows, columns = row, max(columns, column)
        if rows > MAX_ROWS:
            raise too_many_rows(path)
        if cells_before + rows * columns > MAX_CELLS:
            raise InputError(f"{path}: over the limit of {MAX_CELLS:,} cells. Save the readings as CSV.")


# A cell's value as the text that it shows


def _cell_text(value: object, number_format: str) -> str:
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return _number_text(value, number_format)
    if isinstance(value, dt.datetime) and value.year == 1900:  # a duration of a day or more
        value -= _EXCEL_DAY_ZERO
    if isinstance(value, dt.time):
        value = dt.datetime.combine(dt.date.min, value) - dt.datetime.min
    if isinstance(value, dt.timedelta):
        return _duration_text(round(value.total_seconds(), 3), _without_literals(number_format))
    return str(value).replace("\0", "")


@lru_cache(maxsize=256)
def _without_literals(number_format: str) -> str:
    return re.sub(r'"[^"]*"|\\.', "", number_format).lower()


def _duration_text(total_s: float, number_format: str) -> str:
    """In two parts where it is shown so, with the unit of the first. 0:15 is stored as hours and minutes."""
    minutes, seconds = divmod(total_s, 60)
    shows_hours = "h" in number_format
    shows_seconds = "s" in number_format
    if shows_seconds and not shows_hours:
        return f"{minutes:.0f}:{seconds:06.3f} min"
    hours_and_minutes = f"{minutes // 60:.0f}:{minutes % 60:02.0f}"
    if shows_hours and not shows_seconds and not seconds:
        return f"{hours_and_minutes} h"
    return f"{hours_and_minutes}:{seconds:06.3f}"


def _number_text(value: float, number_format: str) -> str:
    if "%" in _without_literals(number_format):  # shown as 5 %, stored as 0.05
        return f"{100 * value:.12e} %"
    text = repr(value).removesuffix(".0")
    if "." not in text or "e" in text:
        return text
    return f"{text}e0"  # with an exponent, 1.234 cannot be taken for a thousand


def as_typed(cells: str) -> str:
    """One cell or several joined by NUL, without the exponent that a workbook's numbers were given here."""
    return re.sub(r"(?<=\d)e0(?=[\0 ]|$)", "", cells)
