"""A text file or a workbook as rows of text, within the limits of size."""

import csv
import datetime as dt
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from ...config.errors import InputError
from ...config.text import unicode_encoding
from .numbers import is_value

MAX_BYTES = 100_000_000  # of a file, and of what a workbook unpacks to
MAX_ROWS = 2_000_000
MAX_COLUMNS = 500
HEAD_ROWS = 300  # the headings are looked for this far down

# Tried in turn on a file that is not Unicode: the one in which the wanted headings appear is taken.
_CODE_PAGES = ("cp1252", "utf-8", "cp1256", "cp1251", "gbk", "cp932")
_LONGEST_LINE = 100_000
_SEPARATORS = ("\t", ";", "|", "؛", "،", ",", " ")

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Sheet:
    """One way to see the file as rows: a worksheet, or the text in one encoding."""

    rows: Callable[[], Iterator[Row]]  # each with its line number
    name: str | None = None
    encoding: str | None = None
    separator: str | None = None


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = b"" if (large := path.stat().st_size > MAX_BYTES) else file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give the path of a file of readings.") from None
    if large or len(data) > MAX_BYTES:
        raise InputError(f"{path}: over the limit of {MAX_BYTES // 10**6} MB. Split it, or thin its rows.")
    if not data.strip():
        raise InputError(f"{path}: the file is empty.")
    return data


def read_sheets(path: Path, encoding: str | None) -> list[Sheet]:
    data = _read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        return _worksheets(path, data)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{path}: an old .xls workbook, or one with a password. Save it as CSV or plain .xlsx."
        )
    names = _encodings(path, data, encoding)
    if max(data.count(b"\n"), data.count(b"\r")) > MAX_ROWS:
        raise _too_many_rows(path)
    found = []
    for name in names:
        head = re.split("\r\n?|\n", data[:400_000].decode(name, errors="replace"))[:HEAD_ROWS]
        separator = _separator(head)
        found.append(Sheet(partial(_text_rows, path, data, name, separator), None, name, separator))
    return found


def _encodings(path: Path, data: bytes, given: str | None) -> tuple[str, ...]:
    """The encodings that `data` could be in, likeliest first."""
    found = unicode_encoding(data)
    name = found if found == "utf-8-sig" else given or found
    try:
        head = data[:4096].decode(name or "cp1252", errors="replace")
    except (LookupError, UnicodeError):
        raise InputError(f"--encoding {given}: unknown. Examples are utf-8, cp1252 and cp1256.") from None
    if head.startswith("%PDF") or len(re.findall("[\x01-\x08\x0e-\x19]", head)) > 2 + len(head) // 50:
        raise InputError(f"{path}: this is not a text file or a workbook. Export the readings as CSV.")
    return (name,) if name else _CODE_PAGES


def _too_many_rows(path: Path) -> InputError:
    return InputError(f"{path}: over the limit of {MAX_ROWS:,} rows. Split it, or thin its rows.")


def _separator(lines: list[str]) -> str:
    if declared := re.fullmatch(r'"?sep=([^\w"\0])"?\s*', lines[0], re.I):
        return declared[1]

    def rows_split(separator: str) -> int:
        rows = ([c for c in line[:2000].replace('"', "").split(separator) if c.strip()] for line in lines)
        return sum(len(row) > 1 and any(map(is_value, row)) for row in rows)

    # Commas and spaces also stand inside numbers and dates, so the others go first.
    counts = {separator: rows_split(separator) for separator in _SEPARATORS}
    if not any(counts.values()):
        return next((separator for separator in _SEPARATORS[:-1] if separator in lines[0]), ",")
    return next(separator for separator, count in counts.items() if 2 * count > max(counts.values()))


def _lines(path: Path, data: bytes, encoding: str) -> Iterator[str]:
    text = io.TextIOWrapper(io.BytesIO(data), encoding, errors="replace")
    while line := text.readline(_LONGEST_LINE):
        if len(line) == _LONGEST_LINE:
            raise InputError(
                f"{path}: a line is over the limit of {_LONGEST_LINE:,} letters. Is this a table?"
            )
        yield line.replace("\0", "").replace("\x1a", "")


def _text_rows(path: Path, data: bytes, encoding: str, separator: str) -> Iterator[Row]:
    lines = _lines(path, data, encoding)
    if separator == " ":  # a unit in brackets belongs to the heading before it
        lines = (re.sub(r" (?=[(\[]\D)", "", " ".join(line.split())) for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if reader.line_num > line and re.search(rf"\n[^\n]*\d\{separator}[-\d]", "".join(row)):
                raise csv.Error  # an open quote has swallowed rows of readings
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{path}, line {line}: a quote is left open, or this is not a table.") from None


def _worksheets(path: Path, data: bytes) -> list[Sheet]:
    import openpyxl  # slow to import, and most files are text

    try:
        # zipfile never unpacks more than the size declared, so a false one gains nothing.
        unpacked = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if unpacked > MAX_BYTES:
            raise InputError(
                f"{path}: the workbook unpacks to {unpacked / 1e6:,.0f} MB, over the limit of "
                f"{MAX_BYTES // 10**6} MB. Save the sheet of readings as CSV."
            )
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        return [Sheet(partial(_sheet_rows, path, sheet), sheet.title) for sheet in book.worksheets]
    except InputError:
        raise
    except Exception:  # openpyxl has no error of its own for a damaged part
        raise _damaged(path) from None


def _damaged(path: Path) -> InputError:
    return InputError(f"{path}: not an Excel workbook, or a damaged one. Save it again as .xlsx or CSV.")


def _sheet_rows(path: Path, sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # the size that a sheet declares is often wrong
    rows = enumerate(sheet.iter_rows(), 1)
    while True:
        try:
            with warnings.catch_warnings(action="ignore"):
                batch = [(n, list(map(_cell, row[: MAX_COLUMNS + 1]))) for n, row in islice(rows, HEAD_ROWS)]
        except Exception:
            raise _damaged(path) from None
        if not batch:
            return
        if batch[-1][0] > MAX_ROWS:
            raise _too_many_rows(path)
        yield from batch


def _cell(cell: Any) -> str:
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool):
        if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or ""):  # shown as 5 %, stored as 0.05
            return f"{100 * value:.12e} %"
        # With an exponent, 1.234 cannot be taken for a thousand.
        return repr(value) if isinstance(value, int) or "e" in repr(value) else f"{value!r}e0"
    if isinstance(value, dt.datetime) and value.year == 1900:  # a duration of a day or more
        value -= dt.datetime(1899, 12, 31)
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return "" if value is None else str(value).replace("\0", "")
