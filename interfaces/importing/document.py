"""The results document of a file of readings."""

from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ...analysis.curve.analyze import analyze_curve
from ...analysis.increment.analyze import analyze_increment
from ...analysis.readings import IncrementReadings
from ...config.errors import InputError
from .ags import Tested, read_ags
from .gds import GDS_COLUMNS, MARKER, read_gds
from .headings import COLUMNS
from .logged import read_logged
from .options import FileOptions, ImportLog, Record
from .sheets import HEAD_ROWS, Sheet, read_sheets
from .steps import MAX_INCREMENTS, filled_down
from .summary import curve_entries, read_curve
from .table import Table, find_table

Document = dict[str, Any]

_UNUSED = {
    "an AGS file": ("picks", "stage", "signal", "start_s", "zero_mm", "dial", "void_ratio"),
    "a compression curve": ("picks", "stage", "signal", "start_s", "specimen"),
    "a GDSLAB file": ("start_s", "zero_mm", "specimen"),
    "a table of readings": ("specimen",),
}


def analyze_file(path: Path, options: FileOptions | None = None) -> Document:
    """The results of one increment, a whole test, a compression curve, or the tests in an AGS file."""
    options, log = options or FileOptions(), ImportLog()
    sheets = read_sheets(path, options.table.encoding)
    form = _format(path, sheets)
    if form == "AGS":
        _refuse_unused(path, "an AGS file", options)
        tests, source = read_ags(path, sheets[0], options, log)
        document = _from_ags(tests)
    else:
        columns = GDS_COLUMNS if form == "GDSLAB" else COLUMNS
        known = [column.name for column in columns]
        if unknown := sorted({*options.table.columns, *options.table.units} - {*known}):
            names = ", ".join(name.replace(" ", "-") for name in known)
            raise InputError(f"--column and --unit do not know {unknown[0]!r}. The names are {names}.")
        table = find_table(path, sheets, columns, options.table)
        if form == "GDSLAB":
            _refuse_unused(path, "a GDSLAB file", options)
            document = _from_record(path, read_gds(table, options, log), options, log)
        elif _is_curve(table, options):
            _refuse_unused(path, "a compression curve", options)
            document = _from_curve(table, options, log)
        else:
            _refuse_unused(path, "a table of readings", options)
            document = _from_record(path, read_logged(table, options, log), options, log)
        source = table.source() | ({"format": form} if form else {})
    document["warnings"] = list(dict.fromkeys(log.warnings + document["warnings"]))
    return document | {"source": source | {"remarks": list(dict.fromkeys(log.remarks))}}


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


def _document(specimen: Document, increments: list[Document], curve: Document | None = None) -> Document:
    durations = [entry["duration_s"] for entry in increments if entry["duration_s"]]
    notes = {"b": "a file of readings has no saturation stage"}
    if not durations:
        notes["duration_s"] = "the file has no readings against time"
    blank = dict.fromkeys(("name", "height_mm", "diameter_mm", "void_ratio", "drainage"))
    return {
        "status": "complete",
        "simulated": False,
        "duration_s": sum(durations) or None,
        "saturation": {"b": None},
        "specimen": blank | specimen,
        "increments": increments,
        "curve": curve or _curve(increments, specimen.get("void_ratio")),
        "notes": notes,
        "warnings": [],
    }


def _curve(increments: list[Document], initial_void_ratio: float | None) -> Document:
    points = [
        (entry["final_stress_kpa"] or entry["stress_kpa"], entry["void_ratio"], _best_k(entry["k_m_per_s"]))
        for entry in increments
        if entry["stress_kpa"] is not None and entry["void_ratio"] is not None
    ]
    stress_kpa, void_ratio, k_m_per_s = np.array(points, dtype=float).reshape(-1, 3).T
    curve = analyze_curve(stress_kpa, void_ratio, k_m_per_s, initial_void_ratio=initial_void_ratio)
    if increments[1:] and not points:
        reason = (
            "the curve needs each step's stress and void ratio: give --height-mm, --void-ratio and the loads"
        )
        curve["notes"] = dict.fromkeys(curve["notes"], reason)
    return curve


def _best_k(k_m_per_s: Document) -> float | None:
    return k_m_per_s["inverse"] or k_m_per_s["dissipation"]


def _from_curve(table: Table, options: FileOptions, log: ImportLog) -> Document:
    stress_kpa, void_ratio = read_curve(table, options, log)
    initial = options.void_ratio or (float(void_ratio[0]) if stress_kpa[:1].tolist() == [0] else None)
    specimen = {"height_mm": options.height_mm, "diameter_mm": options.diameter_mm, "void_ratio": initial}
    curve = analyze_curve(stress_kpa, void_ratio, initial_void_ratio=initial)
    return _document(specimen, curve_entries(stress_kpa, void_ratio, options), curve)


def _from_ags(tests: list[Tested]) -> Document:
    documents = [_document(t.specimen, t.increments) | {"warnings": t.warnings} for t in tests]
    if len(documents) == 1:
        return documents[0]
    curve = analyze_curve([], [])
    reason = (
        f"the file holds {len(tests)} specimens: each has its curve under `specimens`, or give --specimen"
    )
    curve["notes"] = dict.fromkeys(curve["notes"], reason)
    return _document({}, [entry for test in tests for entry in test.increments], curve) | {
        "specimens": documents
    }


def _from_record(path: Path, record: Record, options: FileOptions, log: ImportLog) -> Document:
    given = {key: getattr(options, key) for key in ("height_mm", "diameter_mm", "void_ratio", "drainage")}
    specimen = record.specimen | {key: value or record.specimen.get(key) for key, value in given.items()}
    if specimen["drainage"] is None:
        specimen["drainage"] = "one-way"
        if specimen["height_mm"]:
            log.warnings.append(
                "One-way drainage was assumed, as in a Rowe cell. If both faces drained, as in an oedometer, "
                "Cv is four times too high: give --drainage two-way."
            )
    shown = [n for n in record.stages if options.stage in (None, n)]
    if wrong := [n for n in (options.stage, *options.picks) if n is not None and n not in shown]:
        raise InputError(
            f"{path}: no stage {wrong[0]}. The stages are {', '.join(map(str, shown or record.stages))}."
        )
    if None in options.picks and len(shown) > 1:
        raise InputError(f"{path}: it holds {len(shown)} increments. Give --pick STAGE:METHOD=SECONDS.")
    height_mm, void_ratio, past_kpa = specimen["height_mm"], specimen["void_ratio"], None
    entries = []
    for number, logged in record.stages.items():
        readings = replace(
            logged,
            height_mm=height_mm,
            void_ratio=void_ratio,
            past_stress_kpa=past_kpa,
            diameter_mm=specimen["diameter_mm"],
            drainage=specimen["drainage"],
            well_diameter_mm=options.well_diameter_mm,
            equal_strain=options.equal_strain,
            temperature_degc=logged.temperature_degc
            if options.temperature_degc is None
            else options.temperature_degc,
        )
        _refuse_impossible(f"{path}, increment {number}", readings)
        picks = {**options.picks.get(None, {}), **options.picks.get(number, {})} if number in shown else {}
        entry = analyze_increment(readings, overrides=picks, signal=options.signal, inverse=number in shown)
        if number in shown:
            entries.append(entry | {"step": number})
        if number == options.stage:
            break
        height_mm, void_ratio = entry["height_mm"], entry["void_ratio"]
        past_kpa = max(past_kpa or 0, logged.stress_from_kpa or 0, logged.stress_to_kpa or 0) or None
    return _document(specimen, entries)


def _refuse_impossible(where: str, readings: IncrementReadings) -> None:
    """More settlement than there is specimen, or than it has pores, is a wrong unit or a wrong option."""
    if readings.settlement_mm is None or not readings.height_mm:
        return
    moved = readings.settlement_mm[np.isfinite(readings.settlement_mm)]
    last_mm = float(np.median(moved[-3:])) if len(moved) else 0
    e = readings.void_ratio
    if last_mm >= readings.height_mm * (e / (1 + e) if e else 1) or last_mm < -2 * readings.height_mm:
        pores = f" with a void ratio of {e:.3g}" if e else ""
        raise InputError(
            f"{where}: a specimen {readings.height_mm:.4g} mm high{pores} cannot move {abs(last_mm):.4g} mm. "
            "Check --height-mm, --void-ratio and the unit of the readings."
        )
