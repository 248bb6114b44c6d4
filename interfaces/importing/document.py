"""The results of a file of readings: finds what kind of file it is, and has it read."""

from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ...acquisition.results.model import Results, SourceFile
from ...analysis.documents import to_document
from ...analysis.values import Caveat, CaveatKind
from ...config.errors import InputError
from .ags import read_ags
from .file_steps import ags_results, curve_results, logged_results
from .gds import GDS_COLUMNS, MARKER, read_gds
from .headings import COLUMNS
from .logged import read_logged
from .options import FileOptions, ImportLog
from .sheets import HEAD_ROWS, Sheet, read_sheets
from .steps import MAX_INCREMENTS, filled_down
from .summary import read_curve
from .table import Table, find_table

_UNUSED = {
    "an AGS file": ("picks", "stage", "signal", "start_s", "zero_mm", "dial", "void_ratio"),
    "a compression curve": ("picks", "stage", "signal", "start_s", "specimen"),
    "a GDSLAB file": ("start_s", "zero_mm", "specimen"),
    "a table of readings": ("specimen",),
}


def analyze_file(path: Path, options: FileOptions | None = None) -> dict[str, Any]:
    """The results of one increment, a whole test, a compression curve, or the tests in an AGS file."""
    return to_document(results_of_file(path, options or FileOptions()))


def results_of_file(path: Path, options: FileOptions) -> Results:
    log = ImportLog()
    sheets = read_sheets(path, options.table.encoding)
    declared = _format(path, sheets)
    if declared == "AGS":
        _refuse_unused(path, "an AGS file", options)
        specimens, source = read_ags(path, sheets[0], options, log)
        results = ags_results(specimens)
    else:
        results, source = _from_table(path, sheets, declared, options, log)
    doubts = [Caveat(text, CaveatKind.FILE_READING) for text in log.warnings]
    return replace(
        results,
        source=replace(source, format=declared or source.format, remarks=list(dict.fromkeys(log.remarks))),
        warnings=tuple(dict.fromkeys([*doubts, *results.warnings])),
    )


def _from_table(
    path: Path, sheets: list[Sheet], declared: str | None, options: FileOptions, log: ImportLog
) -> tuple[Results, SourceFile]:
    columns = GDS_COLUMNS if declared == "GDSLAB" else COLUMNS
    known = [column.name for column in columns]
    if unknown := sorted({*options.table.columns, *options.table.units} - {*known}):
        names = ", ".join(name.replace(" ", "-") for name in known)
        raise InputError(f"--column and --unit do not know {unknown[0]!r}. The names are {names}.")
    table = find_table(path, sheets, columns, options.table)
    if declared == "GDSLAB":
        _refuse_unused(path, "a GDSLAB file", options)
        results = logged_results(path, read_gds(table, options, log), options, log)
    elif _is_curve(table, options):
        _refuse_unused(path, "a compression curve", options)
        results = curve_results(*read_curve(table, options, log), options)
    else:
        _refuse_unused(path, "a table of readings", options)
        results = logged_results(path, read_logged(table, options, log), options, log)
    return results, table.source()


def _format(path: Path, sheets: list[Sheet]) -> str | None:
    """The format that the file's first rows declare, whatever its name."""
    firsts = [
        row[0].strip().lower() for sheet in sheets[:1] for _, row in islice(sheet.rows(), HEAD_ROWS) if row
    ]
    if "**proj" in firsts:
        raise InputError(f"{path}: this is AGS 3. Ask the laboratory for AGS 4, or convert it.")
    if "group" in firsts and "heading" in firsts:
        return "AGS"
    return "GDSLAB" if MARKER in firsts else "TOA5" if "toa5" in firsts else None


def _is_curve(table: Table, options: FileOptions) -> bool:
    """Stresses with no times, with one reading at each, or with void ratios and no way to a settlement."""
    name = next((name for name in ("stress", "total stress") if name in table), None)
    if name is None or ("time" not in table and "date" not in table):
        return name is not None
    if "void ratio" in table and not options.height_mm:
        return not any(other in table for other in ("settlement", "dial", "height", "volume")) or _stepped(
            table, name
        )
    return _stepped(table, name)


def _stepped(table: Table, name: str) -> bool:
    if len(table) > MAX_INCREMENTS or len(table) < 2:
        return False
    stress_kpa = filled_down(table.numbers(name))
    return bool(np.mean(np.abs(np.diff(stress_kpa)) > 0.15 * np.abs(stress_kpa[1:]) + 0.5) > 0.7)


def _refuse_unused(path: Path, kind: str, options: FileOptions) -> None:
    """An option that would be ignored is refused, lest the user think that it was applied."""
    for name in _UNUSED[kind]:
        if getattr(options, name) not in (None, {}):
            flag = name.removesuffix("s" if name == "picks" else "").replace("_", "-")
            raise InputError(f"{path}: --{flag} does not apply to {kind}. Leave it out.")
