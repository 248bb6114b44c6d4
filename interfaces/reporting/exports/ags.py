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
    escaped = any(_needs_escape(row) for rows in groups.values() for row in rows)
    transfer = {
        "TRAN_DATE": datetime.date.today().isoformat(),
        "TRAN_AGS": EDITION,
        "TRAN_DLIM": "|",
        "TRAN_RCON": "+",
        "TRAN_REM": _ESCAPED if escaped else None,
    }
    groups["TRAN"] = [groups["TRAN"][0] | transfer]
    tables = {name: _table(name, rows) for name, rows in groups.items()}
    tables["ABBR"] = _table("ABBR", _abbreviations(tables))
    tables["UNIT"] = _table("UNIT", _definitions("UNIT", tables))
    tables["TYPE"] = _table("TYPE", _definitions("TYPE", tables))
    frames = {name: pandas.DataFrame(table) for name, table in tables.items()}
    with replacing(path) as draft:
        AGS4.dataframe_to_AGS4(frames, {name: list(table) for name, table in tables.items()}, draft)
    if escaped:
        return [f"{_ESCAPED} Give Latin names in the test file if the recipient needs to read them."]
    return []


def _needs_escape(row: Row) -> bool:
    texts = [value for value in row.values() if isinstance(value, str)]
    return any(_text(text).count("\\") > text.count("\\") for text in texts)


def _definitions(group: str, tables: dict[str, dict[str, list[str]]]) -> list[Row]:
    """The rows of UNIT or of TYPE: one for each that the tables use."""
    used = set()
    for table in tables.values():
        line = table["HEADING"].index(group)
        used |= {cells[line] for heading, cells in table.items() if heading != "HEADING"}
    code, description = f"{group}_{group}", f"{group}_DESC"
    known = {row[code]: row[description] for row in _standard()[group]}
    return [{code: each, description: known.get(each, each)} for each in sorted(used - {""})]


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
    if value and kind == "PA":  # codes joined by +, each of which must stand in ABBR just as it is here
        return "+".join(_text(code) for code in value.split("+"))
    if value is None or isinstance(value, str):
        return _text(value or "")
    digits = int(kind[0])
    if kind.endswith("SCI"):
        return f"{value:.{digits}E}"
    if kind.endswith("SF"):  # which AGS never lets have a power of ten, however small
        rounded = f"{value:.{digits - 1}e}"
        decimals = max(digits - 1 - int(rounded.partition("e")[2]), 0)
        return f"{float(rounded):.{decimals}f}" if value else "0"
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
