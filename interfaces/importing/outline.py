"""The top of a file as it stands, with what each column is taken for. It is there for a refused file too."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

from ...acquisition.results.model import SourceFile
from ...config.errors import InputError
from .document import DeclaredFormat, declared_format
from .options import FileOptions
from .readings.gds import GDS_COLUMNS
from .readings.headings import COLUMNS
from .readings.load_parts import Part
from .readings.load_tables import by_load
from .records.ags_rows import Dialect, find_ags
from .records.specimens import SPECIMEN_COLUMNS
from .tables.columns import WantedColumn
from .tables.layout import TableBody, TableHeader, fitted
from .tables.limits import HEAD_ROWS
from .tables.rows import NumberedRow, Sheet
from .tables.sheets import sheets_of
from .tables.table import ImportedTable, headed_sheets
from .tables.units import factor, spelling
from .tables.workbooks import as_typed

ROWS_SHOWN = 8
ROWS_SHOWN_WITHOUT_HEADINGS = 20
COLUMNS_SHOWN = 100
LETTERS_SHOWN = 60  # of a cell


@dataclass(frozen=True)
class OutlineColumn:
    heading: str
    reference: str  # what names it, and no other, in --column
    role: str | None = None  # the name of the wanted column that it is taken for
    unit: str | None = None  # in which it is read, if that is known
    load: str | None = None  # where each load has columns of its own


@dataclass(frozen=True)
class Outline:
    worksheets: list[str]
    worksheet: str | None  # the one that is shown
    rows: list[NumberedRow]
    columns: list[OutlineColumn] = field(default_factory=list)  # none where there are none to choose among
    roles: dict[str, list[str]] = field(default_factory=dict)  # what a column can be, each with its units


def outline_of(path: Path, data: bytes, options: FileOptions, source: SourceFile | None) -> Outline:
    """`source` is that of the file's results. Without it, the columns are judged by their headings."""
    sheets = sheets_of(path, data, options.table.encoding)
    if not sheets:
        return Outline([], None, [])
    named = (sheet for sheet in sheets if sheet.name == options.table.sheet)
    bare = _bare(sheets, next(named, sheets[0]))
    with suppress(InputError):  # it is the reading of the whole file that tells of it
        ags = find_ags(path, data, sheets, options.table.sheet)
        if ags is None or ags.dialect is Dialect.SHEET:
            return _with_columns(bare, path, sheets, options, source)
    return bare


def _bare(sheets: list[Sheet], sheet: Sheet) -> Outline:
    rows = _rows_below(sheet, 0)[:ROWS_SHOWN_WITHOUT_HEADINGS]
    width = max((len(cells) for _, cells in rows), default=0)
    return Outline([each.name for each in sheets if each.name], sheet.name, _shown(sheet, rows, width))


def _with_columns(
    bare: Outline, path: Path, sheets: list[Sheet], options: FileOptions, source: SourceFile | None
) -> Outline:
    is_gdslab = declared_format(sheets) is DeclaredFormat.GDSLAB
    wanted = [replace(column, required=False) for column in GDS_COLUMNS] if is_gdslab else COLUMNS
    headed = headed_sheets(path, sheets, wanted, options.table)
    read = (found for found in headed if source and found.sheet.name == source.sheet)
    sheet, header = next(read, headed[0])
    rows = _rows_below(sheet, header.last_line)
    width = len(header.names)
    cells = ["\0".join(column) for column in zip(*(fitted(row, width) for _, row in rows), strict=True)]
    if not cells:
        return bare
    top = Part(sheet, header, TableBody(cells, [line for line, _ in rows], []), wanted)

    columns = [_unread_column(header, index) for index in range(width)]
    for part in by_load(top, options):
        _mark_roles(columns, path, part, options, source)
    _mark_by_heading(columns, header, options, source)
    choosable = wanted if is_gdslab else (*wanted, *SPECIMEN_COLUMNS)
    return replace(
        bare,
        worksheet=sheet.name,
        rows=_shown(sheet, rows[:ROWS_SHOWN], width),
        columns=columns[:COLUMNS_SHOWN],
        roles={column.name: list(column.units) for column in choosable},
    )


def _rows_below(sheet: Sheet, last_line: int) -> list[NumberedRow]:
    rows = []
    with suppress(InputError):  # the rows above a fault are still worth showing
        for line, cells in islice(sheet.rows(), last_line + HEAD_ROWS):
            if line > last_line and any(map(str.strip, cells)):
                rows.append((line, cells))
    return rows


def _shown(sheet: Sheet, rows: Sequence[NumberedRow], width: int) -> list[NumberedRow]:
    shown = []
    for line, cells in rows:
        texts = fitted(cells, min(width, COLUMNS_SHOWN))
        if sheet.name:
            texts = [as_typed(text) for text in texts]
        shown.append((line, [text[:LETTERS_SHOWN] for text in texts]))
    return shown


def _unread_column(header: TableHeader, index: int) -> OutlineColumn:
    name = header.names[index]
    is_unique = bool(name.strip()) and header.names.count(name) == 1 and name.lower() != "none"
    heading = f"{name} {header.units[index]}".strip()[:LETTERS_SHOWN]
    return OutlineColumn(heading, name if is_unique else str(index + 1))


def _mark_roles(
    columns: list[OutlineColumn], path: Path, part: Part, options: FileOptions, source: SourceFile | None
) -> None:
    try:
        table = ImportedTable(path, part.sheet, part.header, part.body, part.wanted, options.table)
    except InputError:  # a column was chosen that this file does not have
        return
    # Where two could take a column, the user's choice has it, or else the first.
    for wanted in sorted(part.wanted, key=lambda column: column.name not in options.table.columns):
        if source and wanted.name not in source.columns and wanted.name not in options.table.columns:
            continue
        for index in table.candidates(wanted.name):
            place = part.places[index] if part.places else index
            if columns[place].role is None:
                unit = _unit(part, index, wanted, source)
                columns[place] = replace(columns[place], role=wanted.name, unit=unit)
    for place in part.own_places:
        columns[place] = replace(columns[place], load=str(part.label or "") or None)


def _unit(part: Part, index: int, wanted: WantedColumn, source: SourceFile | None) -> str | None:
    if source and wanted.name in source.columns:
        return source.columns[wanted.name].unit
    unit = wanted.unit_of(part.header.names[index], part.header.units[index])
    return spelling(unit, wanted.units) if factor(unit, wanted.units) else None


def _mark_by_heading(
    columns: list[OutlineColumn], header: TableHeader, options: FileOptions, source: SourceFile | None
) -> None:
    """Those that name the specimens, which have no part in finding the table."""
    for role, used in source.columns.items() if source else ():
        if header.names.count(used.heading) == 1:
            index = header.names.index(used.heading)
            if columns[index].role is None:
                columns[index] = replace(columns[index], role=role, unit=used.unit)
    for index, column in enumerate(columns):
        for role, reference in options.table.columns.items():
            if column.role is None and reference == column.reference:
                columns[index] = replace(column, role=role)
