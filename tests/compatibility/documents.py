"""Writes JSON that is easy to read in a diff, and reads JSON, CSV and AGS files into nested dictionaries."""

import csv
import json
from collections import defaultdict
from pathlib import Path
from typing import Any

LINE_LENGTH = 110
# Tables that are looked up by their first columns, and so may gain rows: the number of those columns.
KEY_COLUMNS = {"about": 1, "columns": 2, "ABBR": 2, "DICT": 3, "TYPE": 1, "UNIT": 1}


def write_json(path: Path, document: Any) -> None:
    path.write_text(_layout(_rounded(document), "") + "\n", encoding="utf-8", newline="\n")


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [_rounded(inner) for inner in value]
    return float(f"{value:.8g}") if isinstance(value, float) else value


def _layout(value: Any, indent: str) -> str:
    """What is short, and any list of plain values, takes one line."""
    line = json.dumps(value, ensure_ascii=False)
    if len(line) <= LINE_LENGTH:
        return line
    deeper = indent + " "
    if isinstance(value, dict):
        lines = [f"{deeper}{json.dumps(key)}: {_layout(inner, deeper)}" for key, inner in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and isinstance(value[0], dict):
        lines = [deeper + _layout(inner, deeper) for inner in value]
        return "[\n" + ",\n".join(lines) + f"\n{indent}]"
    return line


def read(path: Path) -> Any:
    readers = {".json": _read_json, ".csv": _read_csv, ".ags": _read_ags}
    return readers[path.suffix](path)


def _read_json(path: Path) -> Any:
    return json.loads(path.read_text(encoding="utf-8"))


def _rows(path: Path) -> list[list[str]]:
    """A byte-order mark stays in the first heading, so that it is compared too."""
    with path.open(encoding="utf-8", newline="") as file:
        return [row for row in csv.reader(file) if row]


def _read_csv(path: Path) -> dict[str, Any]:
    headings, *rows = _rows(path)
    return _table(path.stem, headings, [[_cell(text) for text in row] for row in rows])


def _cell(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _read_ags(path: Path) -> dict[str, Any]:
    """Its figures stay text, because the number of decimal places is part of the format."""
    groups = defaultdict(list)
    name = ""
    for descriptor, *fields in _rows(path):
        if descriptor == "GROUP":
            name = fields[0]
        else:
            groups[name].append(fields)
    return {name: _table(name, headings, rows) for name, (headings, *rows) in groups.items()}


def _table(name: str, headings: list[str], rows: list[list[Any]]) -> dict[str, Any]:
    """Columns by their headings. A table of KEY_COLUMNS has that for each key."""
    if name not in KEY_COLUMNS:
        return _columns(headings, rows)
    rows_by_key = defaultdict(list)
    for row in rows:
        rows_by_key[" ".join(row[: KEY_COLUMNS[name]])].append(row)
    return {key: _columns(headings, found) for key, found in rows_by_key.items()}


def _columns(headings: list[str], rows: list[list[Any]]) -> dict[str, list[Any]]:
    return {heading: [row[index] for row in rows] for index, heading in enumerate(headings)}
