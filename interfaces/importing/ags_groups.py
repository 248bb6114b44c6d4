"""The consolidation groups of an AGS 4 file, with each number as the laboratory printed it."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from ...acquisition.results.model import SourceFile
from ...config.errors import InputError
from ...config.units import SECONDS_PER_YEAR
from .columns import LENGTH, PRESSURE, Units, WantedColumn, plain
from .layout import TableHeader, read_body
from .sheets import NumberedRow, Sheet
from .table import ImportedTable, TableOptions

MAX_GROUP_ROWS = 10_000
KEY_HEADINGS = ("LOCA_ID", "SAMP_TOP", "SAMP_REF", "SAMP_TYPE", "SAMP_ID", "SPEC_REF", "SPEC_DPTH")


class SpecimenKey(NamedTuple):
    """The cells under KEY_HEADINGS, which together tell one specimen from another."""

    location: str
    sample_top: str
    sample_reference: str
    sample_type: str
    sample_id: str
    specimen_reference: str
    specimen_depth: str

    @property
    def depth_m(self) -> float:
        typed = self.specimen_depth or self.sample_top
        depth = re.match(r"\d+(\.\d+)?", typed.replace(",", "."))
        return float(depth[0]) if depth else 0.0


@dataclass(frozen=True)
class Printed:
    """A number as a laboratory printed it: the true one is within `rounding` of it."""

    value: float
    rounding: float


@dataclass(frozen=True)
class PrintedSpecimen:
    height_mm: Printed | None = None
    diameter_mm: Printed | None = None
    void_ratio: Printed | None = None
    saturation_cell_kpa: Printed | None = None
    saturation_back_kpa: Printed | None = None


@dataclass(frozen=True)
class PrintedIncrement:
    number: float
    stress_kpa: Printed | None
    start_void_ratio: Printed | None
    end_void_ratio: Printed | None
    mv_m2_per_mn: Printed | None
    cv_m2_per_year: Printed | None
    cv_log_time_m2_per_year: Printed | None
    cv_root_time_m2_per_year: Printed | None


@dataclass(frozen=True)
class PrintedTests:
    specimens: dict[SpecimenKey, PrintedSpecimen]
    increments: dict[SpecimenKey, list[PrintedIncrement]]
    source: SourceFile


class _GroupPair(NamedTuple):
    specimens: str
    increments: str


_GROUP_PAIRS = (_GroupPair("CONG", "CONS"), _GroupPair("ESCG", "ESCT"))  # oedometer, hydraulic cell
_MV = {"m2/MN": 1.0, "1/MPa": 1.0, "m2/kN": 1e3, "1/kPa": 1e3}
_CV = {"m2/yr": 1.0, "m2/year": 1.0, "m2/s": SECONDS_PER_YEAR}


def _column(name: str, units: Units, *headings: str, required: bool = False) -> WantedColumn:
    """A file that gives no unit is taken to use the first of `units`."""
    return WantedColumn(name, units, headings, required, default_unit=next(iter(units), None))


_KEY_COLUMNS = [WantedColumn(heading, required=False) for heading in KEY_HEADINGS]
_SPECIMEN_COLUMNS = (
    _column("height", LENGTH, "CONG_HIGT", "ESCG_HIGT"),
    _column("diameter", LENGTH, "CONG_SDIA", "ESCG_SDIA"),
    _column("initial void ratio", {}, "CONG_IVR", "ESCG_IVR"),
    _column("saturation cell pressure", PRESSURE, "ESCG_CELF"),
    _column("saturation back pressure", PRESSURE, "ESCG_BACF"),
)
_INCREMENT_COLUMNS = (
    _column("step", {}, "CONS_INCN", "ESCT_INCN", required=True),
    _column("stress", PRESSURE, "CONS_INCF", "ESCT_INCF", required=True),
    _column("start void ratio", {}, "CONS_IVR", "ESCT_VR0"),
    _column("void ratio", {}, "CONS_INCE", "ESCT_VRE"),
    _column("mv", _MV, "CONS_INMV", "ESCT_INMV"),
    _column("cv root time", _CV, "CONS_CVRT"),
    _column("cv log time", _CV, "CONS_CVLG"),
    _column("cv", _CV, "ESCT_INCV"),
)


def read_groups(path: Path, sheet: Sheet, options: TableOptions) -> PrintedTests:
    groups = _groups(sheet)
    pairs = [pair for pair in _GROUP_PAIRS if pair.increments in groups]
    if not pairs:
        raise InputError(f"{path}: it has no CONS or ESCT group, so there is no consolidation test in it.")
    specimens: dict[SpecimenKey, PrintedSpecimen] = {}
    increments: dict[SpecimenKey, list[PrintedIncrement]] = {}
    sources = []
    for pair in pairs:  # a test that is in both pairs of groups is read from the first
        table = _table(path, sheet, pair.increments, groups[pair.increments], _INCREMENT_COLUMNS, options)
        increments = _increments(table) | increments
        sources.append(table.source())
        if pair.specimens in groups:
            table = _table(path, sheet, pair.specimens, groups[pair.specimens], _SPECIMEN_COLUMNS, options)
            specimens = _specimens(table) | specimens
    return PrintedTests(specimens, increments, replace(sources[0], unused_columns=[]))


def _groups(sheet: Sheet) -> dict[str, list[NumberedRow]]:
    """The rows of each consolidation group that has data. A row's first cell says what kind it is."""
    groups: dict[str, list[NumberedRow]] = {name: [] for pair in _GROUP_PAIRS for name in pair}
    rows = None
    for line, cells in sheet.rows():
        if not any(cell.strip() for cell in cells):
            continue
        kind = cells[0].strip().upper()
        if kind == "GROUP" and len(cells) > 1:
            rows = groups.get(cells[1].strip().upper())
        elif rows is not None and len(rows) <= MAX_GROUP_ROWS:
            rows.append((line, [kind, *cells[1:]]))
    return {name: rows for name, rows in groups.items() if _of_kind("DATA", rows)}


def _of_kind(kind: str, rows: list[NumberedRow]) -> list[NumberedRow]:
    return [(line, cells) for line, cells in rows if cells[0] == kind]


def _table(
    path: Path,
    sheet: Sheet,
    group: str,
    rows: list[NumberedRow],
    columns: Sequence[WantedColumn],
    options: TableOptions,
) -> ImportedTable:
    _refuse_malformed(path, group, rows)
    heading_line, names = rows[0]
    units = next((cells for _, cells in _of_kind("UNIT", rows)), [""] * len(names))
    header = TableHeader([name.strip() for name in names], units, heading_line, preamble=[], matches=0)
    data = replace(sheet, rows=lambda: iter(_of_kind("DATA", rows)))
    body = read_body(path, data, header)
    return ImportedTable(path, data, header, body, [*_KEY_COLUMNS, *columns], replace(options, columns={}))


def _refuse_malformed(path: Path, group: str, rows: list[NumberedRow]) -> None:
    if len(rows) > MAX_GROUP_ROWS:
        raise InputError(f"{path}: {group} is over the limit of {MAX_GROUP_ROWS:,} rows. Split the file.")
    heading_line, names = rows[0]
    for line, cells in rows:
        expected = ("HEADING",) if line == heading_line else ("UNIT", "TYPE", "DATA")
        fits_headings = len(cells) >= len(names) and not any(cells[len(names) :])
        if cells[0] not in expected or not fits_headings:
            raise InputError(
                f"{path}, line {line}: expected a {' or '.join(expected)} row of {group}, with one field for "
                "each heading. Ask the laboratory for a file that passes the AGS checker."
            )


def _specimens(table: ImportedTable) -> dict[SpecimenKey, PrintedSpecimen]:
    specimens = {}
    for key, row in zip(_keys(table), _printed_rows(table, _SPECIMEN_COLUMNS), strict=True):
        specimens[key] = PrintedSpecimen(
            height_mm=row.get("height"),
            diameter_mm=row.get("diameter"),
            void_ratio=row.get("initial void ratio"),
            saturation_cell_kpa=row.get("saturation cell pressure"),
            saturation_back_kpa=row.get("saturation back pressure"),
        )
    return specimens


def _increments(table: ImportedTable) -> dict[SpecimenKey, list[PrintedIncrement]]:
    increments: dict[SpecimenKey, list[PrintedIncrement]] = {}
    for key, row in zip(_keys(table), _printed_rows(table, _INCREMENT_COLUMNS), strict=True):
        increment = PrintedIncrement(
            number=row["step"].value,
            stress_kpa=row.get("stress"),
            start_void_ratio=row.get("start void ratio"),
            end_void_ratio=row.get("void ratio"),
            mv_m2_per_mn=row.get("mv"),
            cv_m2_per_year=row.get("cv"),
            cv_log_time_m2_per_year=row.get("cv log time"),
            cv_root_time_m2_per_year=row.get("cv root time"),
        )
        increments.setdefault(key, []).append(increment)
    return increments


def _keys(table: ImportedTable) -> list[SpecimenKey]:
    columns = []
    for heading in KEY_HEADINGS:
        columns.append(table.text(heading) if heading in table else [""] * len(table))
        table.leave(heading)
    return [SpecimenKey(*cells) for cells in zip(*columns, strict=True)]


def _printed_rows(table: ImportedTable, columns: Sequence[WantedColumn]) -> list[dict[str, Printed]]:
    """Each row's numbers by the name of their column. Blanks are ordinary: an unloading step has no Cv."""
    rows: list[dict[str, Printed]] = [{} for _ in range(len(table))]
    for column in columns:
        if column.name not in table:
            continue
        cells = table.text(column.name)
        values = table.numbers(column.name, complete=column.name == "step", note_blanks=False)
        for row, cell, value in zip(rows, cells, values.tolist(), strict=True):
            if math.isfinite(value):
                row[column.name] = Printed(value, _rounding(cell, value))
    return rows


def _rounding(cell: str, value: float) -> float:
    """Half of the last digit printed in `cell`, in the unit of `value`."""
    digits = re.search(r"\d*\.?\d+(e[+-]?\d{1,2})?", plain(cell).replace(",", "."), re.I | re.A)
    printed = Decimal(digits[0] if digits else 0)
    last_digit = 10.0 ** int(printed.as_tuple().exponent)
    unit_size = abs(value) / float(printed) if printed else 1
    return 0.5 * last_digit * unit_size
