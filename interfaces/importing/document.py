"""The results of a file of readings: finds what kind of file it is, and has it read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum
from itertools import islice
from pathlib import Path
from typing import Any

from ...acquisition.results.assemble import assemble
from ...acquisition.results.model import Results, SourceFile
from ...analysis.curve.analyze import with_in_situ_stress
from ...analysis.documents import to_document
from ...analysis.values import Caveat, CaveatKind
from ...config.errors import InputError
from .file_steps import Assembler, ags_results, continuous_results, curve_results, logged_results, together
from .options import FileOptions, ImportLog
from .readings.gds import GDS_COLUMNS, MARKER, read_gds, without_torn_line
from .readings.headings import COLUMNS
from .readings.load_tables import find_readings
from .readings.logged import read_logged
from .records.ags import read_ags
from .records.ags_rows import AgsFile, Dialect, find_ags
from .records.continuous import read_continuous
from .records.continuous_columns import has_base_pressure
from .records.continuous_signs import is_continuous
from .records.naming import NAMING_COLUMNS, is_one_test
from .records.specimens import SPECIMEN_COLUMNS, TablePart, table_parts
from .records.stacked import refuse_stacked_readings, warn_of_repeated_steps
from .records.summary import is_curve, read_curve
from .tables.columns import WantedColumn
from .tables.limits import HEAD_ROWS
from .tables.rows import Sheet
from .tables.sheets import read_bytes, sheets_of
from .tables.table import find_table


class DeclaredFormat(Enum):
    """A format that a file names in its first rows. The value is the `format` of the results' source."""

    AGS = "AGS"
    GDSLAB = "GDSLAB"
    TOA5 = "TOA5"


@dataclass(frozen=True)
class _FileKind:
    description: str
    unused_options: tuple[str, ...]  # fields of FileOptions


_OF_READINGS = ("picks", "stage", "signal", "start_s", "k", "cv")
_AGS = _FileKind("an AGS file", (*_OF_READINGS, "zero_mm", "dial", "void_ratio"))
_AGS_SHEET = _FileKind("a table of increments", (*_OF_READINGS, "zero_mm", "dial"))
_CURVE = _FileKind("a compression curve", _OF_READINGS)
_CONTINUOUS = _FileKind("a record of continuous loading", (*_OF_READINGS, "stress_kpa"))
_GDSLAB = _FileKind("a GDSLAB file", ("start_s", "zero_mm", "specimen"))


def analyze_file(path: Path, options: FileOptions | None = None) -> dict[str, Any]:
    """The results of one increment, a whole test, a compression curve, or the tests in an AGS file."""
    return to_document(results_of_file(path, options or FileOptions()))


def results_of_file(path: Path, options: FileOptions) -> Results:
    return results_of_bytes(path, read_bytes(path), options)


def results_of_bytes(
    path: Path, data: bytes, options: FileOptions, assembler: Assembler = assemble
) -> Results:
    """`path` only names `data` in messages. `assembler` is given the steps with readings against time."""
    log = ImportLog()
    data = without_torn_line(data, log)
    sheets = sheets_of(path, data, options.table.encoding)
    ags = find_ags(path, data, sheets, options.table.sheet)
    # Readings that the user has named are taken as named, whatever their headings.
    named = set(options.table.columns) - {column.name for column in NAMING_COLUMNS}
    if ags and not (ags.dialect is Dialect.SHEET and named):
        results, source = _from_ags(path, ags, options, log)
    else:
        results, source = _from_table(path, sheets, options, log, assembler)
    if results.specimens and options.in_situ_stress_kpa:
        raise InputError(f"{path}: --in-situ-stress-kpa is for one specimen. Give --specimen with it.")
    return replace(
        _with_doubts(results, log),
        curve=with_in_situ_stress(results.curve, options.in_situ_stress_kpa),
        source=replace(source, remarks=list(dict.fromkeys(log.remarks))),
    )


def _with_doubts(results: Results, log: ImportLog) -> Results:
    doubts = [Caveat(text, CaveatKind.FILE_READING) for text in log.warnings]
    return replace(results, warnings=tuple(dict.fromkeys([*doubts, *results.warnings])))


def _from_ags(path: Path, ags: AgsFile, options: FileOptions, log: ImportLog) -> tuple[Results, SourceFile]:
    is_sheet = ags.dialect is Dialect.SHEET
    _refuse_unused(path, _AGS_SHEET if is_sheet else _AGS, options)
    specimens, source = read_ags(path, ags, options, log)
    if not is_sheet:
        source = replace(source, format=DeclaredFormat.AGS.value)
    return together([ags_results(specimen) for specimen in specimens]), source


def _from_table(
    path: Path, sheets: list[Sheet], options: FileOptions, log: ImportLog, assembler: Assembler
) -> tuple[Results, SourceFile]:
    declared = declared_format(sheets)
    is_gdslab = declared is DeclaredFormat.GDSLAB
    columns = GDS_COLUMNS if is_gdslab else COLUMNS
    _refuse_unknown_columns(columns if is_gdslab else (*columns, *SPECIMEN_COLUMNS), options)
    if declared:
        table = find_table(path, sheets, columns, options.table)
    else:
        table = find_readings(path, sheets, columns, options, log)
    if is_gdslab:
        _refuse_unused(path, _GDSLAB, options)
        results = logged_results(path, read_gds(table, options, log), options, log, assembler)
    else:
        results = _of_specimens(table_parts(table, options, log), log, assembler)
    source = table.source()
    return results, replace(source, format=declared.value) if declared else source


def _of_specimens(parts: list[TablePart], log: ImportLog, assembler: Assembler) -> Results:
    if len(parts) == 1:
        return _named(_of_part(parts[0], log, assembler), parts[0])
    each = []
    logs = [ImportLog() for _ in parts]
    for part, own in zip(parts, logs, strict=True):
        try:
            results = _named(_of_part(part, own, assembler), part)
        except InputError as error:
            raise InputError(f"Specimen {part.name}: {error}") from None
        steps = [replace(step, specimen=part.name) for step in results.increments]
        each.append(_with_doubts(replace(results, increments=steps), own))
    for part, own in zip(parts, logs, strict=True):
        for remark in own.remarks:
            is_shared = all(remark in other.remarks for other in logs)
            log.remarks.append(remark if is_shared else f"Specimen {part.name}: {remark}")
    return together(each)


def _named(results: Results, part: TablePart) -> Results:
    if part.name is None:
        return results
    specimen = replace(results.specimen, name=part.name, keys=part.key.under_ags_headings)
    return replace(results, specimen=specimen)


def _of_part(part: TablePart, log: ImportLog, assembler: Assembler) -> Results:
    table, options = part.table, part.options
    could_give_k = has_base_pressure(table) and options.height_mm
    holds_curve = is_curve(table, options)
    if (could_give_k or not holds_curve) and is_continuous(table, options):
        _refuse_unused(table.path, _CONTINUOUS, options)
        return continuous_results(read_continuous(table, options, log))
    if holds_curve:
        _refuse_unused(table.path, _CURVE, options)
        curve = read_curve(table, options, log)
        return curve_results(curve.stress_kpa, curve.void_ratio, options)
    test = read_logged(table, options, log)
    if not is_one_test(options.table):
        refuse_stacked_readings(table.path, test)
        warn_of_repeated_steps(table, log)
    return logged_results(table.path, test, options, log, assembler)


def declared_format(sheets: list[Sheet]) -> DeclaredFormat | None:
    """The format that a table's first rows declare, whatever the file's name."""
    if not sheets:
        return None
    first_cells = {row[0].strip().lower() for _, row in islice(sheets[0].rows(), HEAD_ROWS) if row}
    if MARKER in first_cells:
        return DeclaredFormat.GDSLAB
    if "toa5" in first_cells:
        return DeclaredFormat.TOA5
    return None


def _refuse_unknown_columns(columns: Sequence[WantedColumn], options: FileOptions) -> None:
    known = [column.name for column in columns]
    unknown = {*options.table.columns, *options.table.units} - set(known)
    if unknown:
        names = ", ".join(name.replace(" ", "-") for name in known)
        raise InputError(f"--column and --unit do not know {min(unknown)!r}. The names are {names}.")


def _refuse_unused(path: Path, kind: _FileKind, options: FileOptions) -> None:
    """An option that would be ignored is refused, lest the user think that it was applied."""
    for name in kind.unused_options:
        if getattr(options, name) not in (None, {}, ()):
            flag = "pick" if name == "picks" else name.replace("_", "-")
            raise InputError(f"{path}: --{flag} does not apply to {kind.description}. Leave it out.")
