"""Consolidation tests in an AGS 4 file: each specimen's increments, beside the laboratory's own values."""

import math
import re
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ...acquisition.results.model import LaboratoryValues, SourceFile, Step, TestedSpecimen
from ...acquisition.results.supply import StepEnds, StepSource
from ...analysis.readings import IncrementReadings
from ...analysis.values import Caveat, CaveatKind
from ...config.errors import InputError
from ...config.units import SECONDS_PER_YEAR
from .columns import LENGTH, PRESSURE, Column, plain
from .layout import Header, read_body
from .options import FileOptions, ImportLog
from .sheets import Row, Sheet
from .table import Table

MAX_INCREMENT_ROWS = 10_000

_KEYS = ("LOCA_ID", "SAMP_TOP", "SAMP_REF", "SAMP_TYPE", "SAMP_ID", "SPEC_REF", "SPEC_DPTH")
_MV = {"m2/MN": 1.0, "1/MPa": 1.0, "m2/kN": 1e3, "1/kPa": 1e3}
_CV = {"m2/yr": 1.0, "m2/year": 1.0, "m2/s": SECONDS_PER_YEAR}
# A quantity's units, and its heading in the oedometer's group and in the hydraulic cell's.
_SPECIMEN = {
    "height": (LENGTH, "CONG_HIGT", "ESCG_HIGT"),
    "diameter": (LENGTH, "CONG_SDIA", "ESCG_SDIA"),
    "initial void ratio": ({}, "CONG_IVR", "ESCG_IVR"),
    "saturation cell pressure": (PRESSURE, "ESCG_CELF"),
    "saturation back pressure": (PRESSURE, "ESCG_BACF"),
}
_INCREMENT = {
    "step": ({}, "CONS_INCN", "ESCT_INCN"),
    "stress": (PRESSURE, "CONS_INCF", "ESCT_INCF"),
    "start void ratio": ({}, "CONS_IVR", "ESCT_VR0"),
    "void ratio": ({}, "CONS_INCE", "ESCT_VRE"),
    "mv": (_MV, "CONS_INMV", "ESCT_INMV"),
    "cv root time": (_CV, "CONS_CVRT"),
    "cv log time": (_CV, "CONS_CVLG"),
    "cv": (_CV, "ESCT_INCV"),
}


@dataclass(frozen=True)
class Printed:
    """A number as a laboratory printed it: the true one is within `rounding` of it."""

    value: float
    rounding: float


Values = dict[str, Printed]


@dataclass(frozen=True)
class AgsStep(StepSource):
    number: int
    specimen: TestedSpecimen
    printed: Values
    start_void_ratio: Printed | None
    void_ratio: Printed | None
    stress_from_kpa: Printed | None
    follows_on: bool  # from the step before it in the file

    def read(self, previous: Step | None) -> StepEnds:
        height_mm = self.specimen.height_mm
        if previous:
            height_mm = previous.height_mm.value if self.follows_on else None
        start = IncrementReadings(
            np.empty(0),
            height_mm=height_mm,
            void_ratio=_value(self.start_void_ratio),
            stress_from_kpa=_value(self.stress_from_kpa),
            stress_to_kpa=_value(self.printed.get("stress")),
        )
        return StepEnds(start, _value(self.void_ratio))

    def annotate(self, step: Step) -> Step:
        inputs = (self.start_void_ratio, self.void_ratio, self.stress_from_kpa, self.printed.get("stress"))
        laboratory = _compared(step.mv_m2_per_mn.value, self.printed, inputs)
        return replace(step, step=self.number, specimen=self.specimen.name, laboratory=laboratory)


@dataclass(frozen=True)
class AgsSpecimen:
    specimen: TestedSpecimen
    steps: list[AgsStep]
    warnings: list[Caveat]


def read_ags(
    path: Path, sheet: Sheet, options: FileOptions, log: ImportLog
) -> tuple[list[AgsSpecimen], SourceFile]:
    """The specimens, and the `source` of the results document."""
    groups = _groups(sheet)
    pairs = [pair for pair in (("CONG", "CONS"), ("ESCG", "ESCT")) if groups.get(pair[1])]
    if not pairs:
        raise InputError(f"{path}: it has no CONS or ESCT group, so there is no consolidation test in it.")
    steps: dict[tuple[str, ...], list[Values]] = {}
    about: dict[tuple[str, ...], Values] = {}
    sources = []
    for general, data in pairs:
        table = _table(path, sheet, data, groups[data], _INCREMENT, options)
        found: dict[tuple[str, ...], list[Values]] = {}
        for key, values in _rows(table, _INCREMENT):
            found.setdefault(key, []).append(values)
        steps = found | steps  # a test that is in both pairs of groups is read once
        sources.append(table.source())
        if groups.get(general):
            parents = _table(path, sheet, general, groups[general], _SPECIMEN, options)
            about = dict(_rows(parents, _SPECIMEN)) | about
    keys = sorted(steps, key=lambda key: (key[0], _depth_m(key), key))
    chosen = _choose(path, keys, options.specimen)
    if len(chosen) > 1 and (options.height_mm or options.stress_kpa):
        raise InputError(
            f"{path}: it holds {len(keys)} specimens. Say which the options are for with --specimen."
        )
    if not options.stress_kpa:
        log.remarks.append(
            "The stress before the first increment was taken as that at the end of saturation, or as zero "
            "where the file gives none."
        )
    return [_tested(n, key, about.get(key, {}), steps[key], options) for n, key in chosen], replace(
        sources[0], unused_columns=[]
    )


def _groups(sheet: Sheet) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {"CONG": [], "CONS": [], "ESCG": [], "ESCT": []}
    rows: list[Row] | None = None
    for line, row in sheet.rows():
        if len(row) > 1 and row[0].strip().upper() == "GROUP":
            rows = groups.get(row[1].strip().upper())
        elif rows is not None and any(cell.strip() for cell in row) and len(rows) <= MAX_INCREMENT_ROWS:
            rows.append((line, [row[0].strip().upper(), *row[1:]]))
    return {name: rows for name, rows in groups.items() if any(row[0] == "DATA" for _, row in rows)}


def _table(
    path: Path, sheet: Sheet, group: str, rows: list[Row], wanted: dict[str, Any], options: FileOptions
) -> Table:
    if len(rows) > MAX_INCREMENT_ROWS:
        raise InputError(f"{path}: {group} is over the limit of {MAX_INCREMENT_ROWS:,} rows. Split the file.")
    first_line, names = rows[0]
    for line, row in rows:
        expected = ("HEADING",) if line == first_line else ("UNIT", "TYPE", "DATA")
        if row[0] not in expected or len(row) < len(names) or any(row[len(names) :]):
            raise InputError(
                f"{path}, line {line}: expected a {' or '.join(expected)} row of {group}, with one field for "
                "each heading. Ask the laboratory for a file that passes the AGS checker."
            )
    units = next((row for _, row in rows if row[0] == "UNIT"), [""] * len(names))
    header = Header([name.strip() for name in names], units, first_line, [], 0)
    data = replace(sheet, rows=lambda: ((line, row) for line, row in rows if row[0] == "DATA"))
    columns = [Column(key, required=False) for key in _KEYS] + [
        Column(name, sizes, tuple(headings), name in ("step", "stress"), next(iter(sizes), None))
        for name, (sizes, *headings) in wanted.items()
    ]
    return Table(
        path, data, header, read_body(path, data, header), columns, replace(options.table, columns={})
    )


def _rows(table: Table, wanted: dict[str, Any]) -> list[tuple[tuple[str, ...], Values]]:
    keys = list(zip(*(table.text(key) if key in table else [""] * len(table) for key in _KEYS), strict=True))
    rows: list[Values] = [{} for _ in keys]
    for key in _KEYS:
        table.leave(key)
    for name in (name for name in wanted if name in table):
        cells, skipped = table.text(name), len(table.skipped)
        for row, cell, value in zip(
            rows, cells, table.numbers(name, complete=name == "step").tolist(), strict=True
        ):
            if math.isfinite(value):
                row[name] = Printed(value, _rounding(cell, value))
        del table.skipped[skipped:]  # blanks are ordinary here: an unloading step has no Cv
    return list(zip(keys, rows, strict=True))


def _rounding(cell: str, value: float) -> float:
    """Half of the last digit printed."""
    digits = re.search(r"\d*\.?\d+(e[+-]?\d{1,2})?", plain(cell).replace(",", "."), re.I | re.A)
    printed = Decimal(digits[0] if digits else 0)
    return 0.5 * 10.0 ** int(printed.as_tuple().exponent) * (abs(value) / float(printed) if printed else 1)


def _depth_m(key: tuple[str, ...]) -> float:
    depth = re.match(r"\d+(\.\d+)?", (key[6] or key[1]).replace(",", "."))
    return float(depth[0]) if depth else 0.0


def _name(number: int, key: tuple[str, ...]) -> str:
    return f"{number}: {key[0]} at {_depth_m(key):.2f} m"


def _choose(path: Path, keys: list[tuple[str, ...]], wanted: str | None) -> list[tuple[int, tuple[str, ...]]]:
    numbered = list(enumerate(keys, 1))
    if wanted is None:
        return numbered
    found = [(n, key) for n, key in numbered if wanted == str(n)]
    found = found or [(n, key) for n, key in numbered if wanted.lower() in (key[0].lower(), key[4].lower())]
    if len(found) != 1:
        listing = "; ".join(_name(*pair) for pair in found or numbered)
        raise InputError(f"{path}: --specimen {wanted} names no single specimen. Give a number: {listing}.")
    return found


def _tested(
    number: int, key: tuple[str, ...], about: Values, steps: list[Values], options: FileOptions
) -> AgsSpecimen:
    steps = sorted(steps, key=lambda step: step["step"].value)
    order = [step["step"].value for step in steps]
    warnings = []
    if set(np.diff(order)) - {1}:
        text = "Its increment numbers repeat or have gaps, so mv is given only where they follow on."
        warnings.append(Caveat(text, CaveatKind.FILE_READING))
    start = _positive(steps[0].get("start void ratio")) or _positive(about.get("initial void ratio"))
    height_mm = options.height_mm or _value(_positive(about.get("height")))
    specimen = TestedSpecimen(
        name=_name(number, key),
        keys=dict(zip(_KEYS, key, strict=True)),
        height_mm=height_mm,
        diameter_mm=options.diameter_mm or _value(_positive(about.get("diameter"))),
        void_ratio=_value(start),
    )
    before = _first_stress(about, options) if order[0] <= 1 else None
    entries = []
    for index, step in enumerate(steps):
        follows = index + 1 < len(steps) and order[index + 1] == order[index] + 1
        start = _positive(step.get("start void ratio")) or start
        end = _finer(
            _positive(step.get("void ratio")),
            _positive(steps[index + 1].get("start void ratio")) if follows else None,
        )
        follows_on = index > 0 and order[index] == order[index - 1] + 1
        entries.append(AgsStep(int(order[index]), specimen, step, start, end, before, follows_on))
        start, before = (end, step.get("stress")) if follows else (None, None)
    return AgsSpecimen(specimen, entries, warnings)


def mv_warnings(steps: list[Step]) -> list[Caveat]:
    differ = [
        str(step.step) for step in steps if step.laboratory and step.laboratory.mv_within_rounding is False
    ]
    if not differ:
        return []
    text = f"The laboratory's mv does not follow from its own figures in step {', '.join(differ)}."
    return [Caveat(text, CaveatKind.FILE_READING)]


def _first_stress(about: Values, options: FileOptions) -> Printed:
    cell, back = about.get("saturation cell pressure"), about.get("saturation back pressure")
    if cell and back and not options.stress_kpa:
        return Printed(max(cell.value - back.value, 0.0), cell.rounding + back.rounding)
    return Printed(options.stress_kpa[0] if options.stress_kpa else 0.0, 0.0)


def _value(printed: Printed | None) -> float | None:
    return printed.value if printed else None


def _positive(printed: Printed | None) -> Printed | None:
    return printed if printed and printed.value > 0 else None


def _finer(end: Printed | None, next_start: Printed | None) -> Printed | None:
    """The next step's first void ratio is this one's last, and is usually printed with a digit more."""
    if not (end and next_start):
        return end or next_start
    agree = abs(end.value - next_start.value) <= 1.001 * (end.rounding + next_start.rounding)
    return next_start if agree and next_start.rounding < end.rounding else end


def _compared(mv: float | None, step: Values, inputs: tuple[Printed | None, ...]) -> LaboratoryValues:
    theirs, known = step.get("mv"), [printed for printed in inputs if printed]
    within = None
    if theirs and len(known) == len(inputs):
        corners = list(product(*((p.value - p.rounding, p.value + p.rounding) for p in known)))
        if all((after - before) * (known[3].value - known[2].value) > 0 for _, _, before, after in corners):
            possible = [1000 * (e0 - e1) / (1 + e0) / (after - before) for e0, e1, before, after in corners]
            low, high = min(possible) - theirs.rounding, max(possible) + theirs.rounding
            within = low <= abs(theirs.value) <= high or low <= theirs.value <= high
    return LaboratoryValues(
        mv_m2_per_mn=_value(theirs),
        mv_difference_pct=100 * (mv / abs(theirs.value) - 1)
        if mv is not None and theirs and theirs.value
        else None,
        mv_within_rounding=within,
        cv_m2_per_year=_value(step.get("cv")),
        cv_log_time_m2_per_year=_value(step.get("cv log time")),
        cv_root_time_m2_per_year=_value(step.get("cv root time")),
    )
