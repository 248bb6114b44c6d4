"""Groups of values as an AGS 4.1.1 file, with the order, units and types of the standard dictionary."""

import datetime
import re
import unicodedata
from functools import cache
from importlib.resources import as_file, files
from pathlib import Path
from typing import Any

import pandas
from python_ags4 import AGS4

from ..destination import replacing

Row = dict[str, Any]

EDITION = "4.1.1"
# Finer than the dictionary suggests: two figures would move a Cv by up to 5 %, and 12.5 kPa would be 12.
_TYPES = {
    **dict.fromkeys(("ESCT_INMV", "ESCT_INCV", "ESCT_INSC"), "3SF"),
    **dict.fromkeys(("CONS_INMV", "CONS_CVRT", "CONS_CVLG", "CONS_INSC"), "3SF"),
    **dict.fromkeys(("ESCT_INCF", "CONS_INCF", "PTST_TSTR", "PTST_HYGR"), "1DP"),
    "PTST_K": "2SCI",
}
_PLAIN = str.maketrans(
    {"‘": "'", "’": "'", "′": "'", "“": '"', "”": '"', "–": "-", "—": "-", "−": "-", "²": "2", "³": "3"}
    | {"…": "...", "×": "x", "°": "deg", "σ": "sigma", "α": "alpha", "γ": "gamma", "Δ": "delta"}
)
_ESCAPED = r"Characters that AGS cannot hold are written as their Unicode code points, in the form \uXXXX."


class Sentence(str):
    """The program's own words, whose symbols are spelt out. A user's text is never respelt."""


def write_ags(groups: dict[str, list[Row]], path: Path) -> list[str]:
    """Adds ABBR, UNIT and TYPE. Empty groups, and headings with no value that are not keys, are left out."""
    groups = {name: rows for name, rows in groups.items() if rows}
    texts = [v for rows in groups.values() for row in rows for v in row.values() if isinstance(v, str)]
    escaped = any(_text(text).count("\\") > text.count("\\") for text in texts)
    transfer = {
        "TRAN_DATE": datetime.date.today().isoformat(),
        "TRAN_AGS": EDITION,
        "TRAN_DLIM": "|",
        "TRAN_RCON": "+",
    }
    groups["TRAN"] = [groups["TRAN"][0] | transfer | {"TRAN_REM": _ESCAPED if escaped else None}]
    tables = {name: _table(name, rows) for name, rows in groups.items()}
    tables["ABBR"] = _table("ABBR", _abbreviations(tables))
    for name, position in (("UNIT", 0), ("TYPE", 1)):
        used = {cells[position] for table in tables.values() for cells in list(table.values())[1:]} - {""}
        known = {row[f"{name}_{name}"]: row[f"{name}_DESC"] for row in _standard()[name]}
        tables[name] = _table(
            name, [{f"{name}_{name}": k, f"{name}_DESC": known.get(k, k)} for k in sorted(used)]
        )
    frames = {name: pandas.DataFrame(table) for name, table in tables.items()}
    with replacing(path) as draft:
        AGS4.dataframe_to_AGS4(frames, {name: list(table) for name, table in tables.items()}, draft)
    return [f"{_ESCAPED} Give Latin names in the test file if the recipient needs to read them."] * escaped


@cache
def _standard() -> dict[str, list[Row]]:
    with as_file(files("python_ags4") / f"Standard_dictionary_v{EDITION.replace('.', '_')}.ags") as path:
        groups: Any = AGS4.AGS4_to_dict(path)[0]
    rows = {
        n: [dict(zip(g, row, strict=True)) for row in zip(*g.values(), strict=True)]
        for n, g in groups.items()
    }
    return {name: [row for row in found if row["HEADING"] == "DATA"] for name, found in rows.items()}


def _table(group: str, rows: list[Row]) -> dict[str, list[str]]:
    """Each heading with its unit, its type and then its values."""
    table = {"HEADING": ["UNIT", "TYPE", *["DATA"] * len(rows)]}
    for entry in _standard()["DICT"]:
        if entry["DICT_GRP"] == group and (heading := entry["DICT_HDNG"]):
            kind = _TYPES.get(heading) or entry["DICT_DTYP"]
            cells = [_cell(row.get(heading), kind) for row in rows]
            if any(cells) or entry["DICT_STAT"].startswith(("KEY", "REQUIRED")):
                table[heading] = [entry["DICT_UNIT"], kind, *cells]
    return table


def _cell(value: Any, kind: str) -> str:
    if value is None or isinstance(value, str):
        return _text(value or "")
    digits = int(kind[0])
    if kind.endswith("SCI"):
        return f"{value:.{digits}E}"
    if kind.endswith("SF"):
        rounded = f"{value:.{digits - 1}e}"
        return f"{float(rounded):.{max(digits - 1 - int(rounded.partition('e')[2]), 0)}f}" if value else "0"
    return f"{value:z.{digits}f}"


def _text(text: str) -> str:
    """One line of the characters that AGS allows: ASCII, and the accented letters of Latin-1."""
    if isinstance(text, Sentence):
        text = text.translate(_PLAIN).replace("`", "")
    text = " ".join(unicodedata.normalize("NFC", text).split())
    # python-ags4 halves a run of quotes, and its checker misreads these few uses of a comma.
    return re.sub(r'[^\x20-\x7e\xa1-\xff]|(?<=")"|(?<="),$|^,$|(?<=,)\|', _escape, text)


def _escape(found: re.Match[str]) -> str:
    code = ord(found[0])
    return f"\\u{code:04X}" if code <= 0xFFFF else f"\\U{code:08X}"


def _abbreviations(tables: dict[str, dict[str, list[str]]]) -> list[Row]:
    known = {(row["ABBR_HDNG"], row["ABBR_CODE"]): row["ABBR_DESC"] for row in _standard()["ABBR"]}
    # One entry is always there: the key SAMP_TYPE calls for this group even when empty, and it needs a row.
    used = {("PTST_CELL", "HYDRAULIC CELL")} | {
        (heading, code)
        for table in tables.values()
        for heading, (_, kind, *cells) in table.items()
        if kind == "PA"
        for cell in cells
        for code in cell.split("+")
        if code
    }
    return [
        {
            "ABBR_HDNG": heading,
            "ABBR_CODE": code,
            "ABBR_DESC": known.get((heading, code), "As given by the laboratory"),
        }
        for heading, code in sorted(used)
    ]
