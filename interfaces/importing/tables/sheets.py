"""A text file or a workbook as rows of text, within the limits of size."""

import csv
import io
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from ....config.errors import InputError
from ....config.text import unicode_encoding
from .limits import HEAD_ROWS, MAX_BYTES, MAX_ROWS, too_large, too_many_rows
from .numbers import is_value
from .rows import NumberedRow, Sheet
from .workbooks import is_workbook, worksheets

# Tried in turn on a file that is not Unicode: the one in which the wanted headings appear is taken.
_CODE_PAGES = ("cp1252", "utf-8", "cp1256", "cp1251", "gbk", "big5", "cp932")
_LONGEST_LINE = 100_000
# Commas and spaces also stand inside numbers and dates, so the others go first.
_SEPARATORS = ("\t", ";", "|", "؛", "،", ",", " ")

# Only the start of a file, and of each line, is looked at to tell how it is written.
_BYTES_TO_TELL_TEXT = 4096
_BYTES_TO_TELL_SEPARATOR = 400_000
_LETTERS_TO_TELL_SEPARATOR = 2000
# Text may have a few control codes, and one more for so many letters. A file with more is binary.
_STRAY_CONTROL_CODES = 2
_LETTERS_PER_CONTROL_CODE = 50
_UNWRITTEN = b"\0" * 4  # a power cut leaves runs of these; a single one may just end a logger's line


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            if path.stat().st_size > MAX_BYTES:
                raise too_large(path)
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give the path of a file of readings.") from None
    if len(data) > MAX_BYTES:  # a pipe does not tell its size beforehand
        raise too_large(path)
    refuse_empty(path, data)
    return data


def refuse_empty(path: Path, data: bytes) -> None:
    if not data.strip(b" \t\r\n\0"):
        raise InputError(f"{path}: the file is empty.")


def read_sheets(path: Path, encoding: str | None) -> list[Sheet]:
    return sheets_of(path, read_bytes(path), encoding)


def sheets_of(path: Path, data: bytes, encoding: str | None) -> list[Sheet]:
    """`data` is the file's content, and `path` only names it in messages."""
    if is_workbook(data):
        return worksheets(path, data)
    names = _encodings(path, data, encoding)
    if max(data.count(b"\n"), data.count(b"\r")) > MAX_ROWS:
        raise too_many_rows(path)
    if _UNWRITTEN in data and not re.match("utf.?(16|32)", names[0], re.I):
        data = _without_unwritten(data)
    return [_text_sheet(path, data, name) for name in names]


def _without_unwritten(data: bytes) -> bytes:
    """A line that a power cut broke off becomes a remark, since its last number may lack digits."""
    pieces = re.split(_UNWRITTEN + b"+", data)
    for index, piece in enumerate(pieces[:-1]):
        start = max(piece.rfind(b"\n"), piece.rfind(b"\r")) + 1
        only_padded = pieces[index + 1][:1] in (b"\r", b"\n")
        if piece[start:].strip() and not only_padded:
            pieces[index] = piece[:start] + b"# cut short: " + piece[start:].replace(b'"', b"")
    return b"".join(pieces)


def _text_sheet(path: Path, data: bytes, encoding: str) -> Sheet:
    head = data[:_BYTES_TO_TELL_SEPARATOR].decode(encoding, errors="replace")
    separator = _separator(re.split("\r\n?|\n", head)[:HEAD_ROWS])
    rows = partial(_text_rows, path, data, encoding, separator)
    return Sheet(rows, encoding=encoding, separator=separator)


def _encodings(path: Path, data: bytes, given: str | None) -> tuple[str, ...]:
    """The encodings that `data` could be in, likeliest first."""
    name = unicode_encoding(data)
    if given and name != "utf-8-sig":  # UTF-8's byte-order mark overrules the option
        name = given
    try:
        head = data[:_BYTES_TO_TELL_TEXT].decode(name or "cp1252", errors="replace")
    except (LookupError, UnicodeError):
        raise InputError(f"--encoding {given}: unknown. Examples are utf-8, cp1252 and cp1256.") from None
    if _is_binary(head):
        raise InputError(f"{path}: this is not a text file or a workbook. Export the readings as CSV.")
    return (name,) if name else _CODE_PAGES


def _is_binary(head: str) -> bool:
    control_codes = len(re.findall("[\x01-\x08\x0e-\x19]", head))
    allowed = _STRAY_CONTROL_CODES + len(head) // _LETTERS_PER_CONTROL_CODE
    return head.startswith("%PDF") or control_codes > allowed


def _separator(lines: list[str]) -> str:
    """The one that the file declares, or the first that splits over half as many rows as the best does."""
    declared = re.fullmatch(r'"?sep=([^\w"\0])"?\s*', lines[0], re.I)
    if declared:
        return declared[1]
    counts = {separator: _rows_split_by(separator, lines) for separator in _SEPARATORS}
    most = max(counts.values())
    if most:
        return next(separator for separator, count in counts.items() if count > most / 2)
    # There are no numbers to go by, only headings, and those have spaces inside them.
    return next((separator for separator in _SEPARATORS if separator != " " and separator in lines[0]), ",")


def _rows_split_by(separator: str, lines: list[str]) -> int:
    """How many lines fall into several cells with a value among them."""
    count = 0
    for line in lines:
        unquoted = line[:_LETTERS_TO_TELL_SEPARATOR].replace('"', "")
        cells = [cell for cell in unquoted.split(separator) if cell.strip()]
        if len(cells) > 1 and any(map(is_value, cells)):
            count += 1
    return count


def _lines(path: Path, data: bytes, encoding: str) -> Iterator[str]:
    text = io.TextIOWrapper(io.BytesIO(data), encoding, errors="replace")
    has_stray_codes = b"\0" in data or b"\x1a" in data
    while lines := text.readlines(_LONGEST_LINE):
        if max(map(len, lines)) >= _LONGEST_LINE:
            raise InputError(
                f"{path}: a line is over the limit of {_LONGEST_LINE:,} letters. Is this a table?"
            )
        if has_stray_codes:
            lines = [line.replace("\0", "").replace("\x1a", "") for line in lines]
        yield from lines


def _text_rows(path: Path, data: bytes, encoding: str, separator: str) -> Iterator[NumberedRow]:
    lines = _lines(path, data, encoding)
    if separator == " ":  # a unit in brackets belongs to the heading before it, and a # to the one after
        lines = (re.sub(r" (?=[(\[]\D)|(?<=^#) ", "", " ".join(line.split())) for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    swallowed = rf"\n[^\n]*\d\{separator}[-\d]|(^|\0)\{separator}[^\n]*\d\n"  # the second, by a ditto mark
    line = 1
    try:
        for row in reader:
            if reader.line_num > line and re.search(swallowed, "\0".join(row)):
                raise csv.Error  # an open quote has swallowed rows of readings
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{path}, line {line}: a quote is left open, or this is not a table.") from None
