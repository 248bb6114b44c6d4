"""Increments known only by their ends, as in a compression curve or an AGS file."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...analysis.increment.analyze import analyze_increment
from ...analysis.readings import Array, IncrementReadings
from ...config.errors import InputError
from .logged import effective_stress, length_gauge
from .movement import direction
from .options import FileOptions, ImportLog
from .steps import MAX_INCREMENTS, Step
from .table import Table

NO_READINGS = "the file has no readings against time"


def summary_entry(ends: IncrementReadings, void_ratio: float | None) -> dict[str, Any]:
    """An increment of the results document, from its stresses, its start and its last void ratio."""
    entry = analyze_increment(ends, inverse=False)
    entry["notes"], entry["warnings"] = entry["notes"] | _no_readings(entry["notes"]), []
    found: dict[str, Any] = {"void_ratio": void_ratio}
    before, after = ends.stress_from_kpa, ends.stress_to_kpa
    if void_ratio is None or ends.void_ratio is None:
        entry["notes"]["mv_m2_per_mn"] = "the void ratio at one end of the step is not known"
    else:
        strain = (ends.void_ratio - void_ratio) / (1 + ends.void_ratio)
        if ends.height_mm:
            found |= {"settlement_mm": strain * ends.height_mm, "height_mm": (1 - strain) * ends.height_mm}
        if before is None or after is None:
            entry["notes"]["mv_m2_per_mn"] = "the stress at one end of the step is not known"
        elif before == after:
            entry["notes"]["mv_m2_per_mn"] = "the stress does not change"
        elif strain * (after - before) <= 0:
            entry["notes"]["mv_m2_per_mn"] = "the void ratio stays the same, or moves against the stress"
        else:
            found["mv_m2_per_mn"] = 1000 * strain / (after - before)
    for key, value in found.items():
        if value is not None:
            entry[key] = value
            entry["notes"].pop(key, None)
    return entry


def _no_readings(notes: dict[str, str]) -> dict[str, str]:
    return {key: NO_READINGS for key in notes if not key.startswith(("start_", "stress_", "temperature"))}


def read_curve(table: Table, options: FileOptions, log: ImportLog) -> tuple[Array, Array]:
    """Effective stress and void ratio, in the order of the rows."""
    back_kpa = None if options.back_pressure_kpa is None else np.full(len(table), options.back_pressure_kpa)
    stress_kpa = effective_stress(table, back_kpa, log)
    assert stress_kpa is not None
    stress_kpa[np.isnan(table.numbers("stress" if "stress" in table else "total stress"))] = np.nan
    void_ratio = (
        table.numbers("void ratio")
        if "void ratio" in table
        else _void_ratios(table, stress_kpa, options, log)
    )
    if (wrong := (void_ratio <= 0) | (void_ratio > 100)).any():
        raise InputError(
            f"{table.place(int(wrong.argmax()))}: a void ratio of {void_ratio[wrong][0]:.4g} is not "
            "possible. Check the value and the units."
        )
    known = np.isfinite(stress_kpa + void_ratio)
    return stress_kpa[known], void_ratio[known]


def _void_ratios(table: Table, stress_kpa: Array, options: FileOptions, log: ImportLog) -> Array:
    if not any(name in table for name in ("settlement", "dial", "height", "strain")):
        raise table.missing("void ratio")
    height_mm = options.height_mm or (1.0 if "settlement" not in table and "dial" not in table else None)
    if options.void_ratio is None or height_mm is None or ("height" in table and not options.height_mm):
        raise InputError(
            f"{table.path}: it has no column of time or of void ratio. For a compression curve from its "
            "readings, give --void-ratio and --height-mm, both at the start."
        )
    gauge = length_gauge(table, options, height_mm, options.void_ratio)
    if gauge is None:
        raise table.missing("void ratio")
    zero = {1: 0.0, -1: height_mm, None: gauge.values[0] if stress_kpa[0] == 0 else None}[gauge.sign]
    if (zero := zero if options.zero_mm is None else options.zero_mm) is None:
        raise InputError(
            f"{table.path}: give --zero-mm, the reading of {gauge.heading!r} before the first load."
        )
    loading = np.arange(int(np.nanargmax(stress_kpa)) + 1)
    sign = {"up": 1, "down": -1, None: 0}[options.dial] or direction(
        gauge, [Step(loading, loading.astype(float))], [1], log
    )
    return options.void_ratio - (1 + options.void_ratio) * sign * (gauge.values - zero) / height_mm


def curve_entries(stress_kpa: Array, void_ratio: Array, options: FileOptions) -> list[dict[str, Any]]:
    """An increment for each change of stress; none for a continuous record, which has no steps."""
    lasts = np.flatnonzero(np.diff(stress_kpa, append=np.inf))
    if len(lasts) > MAX_INCREMENTS:
        return []
    ends = IncrementReadings(
        np.empty(0),
        height_mm=options.height_mm,
        void_ratio=options.void_ratio,
        stress_from_kpa=options.stress_kpa[0] if options.stress_kpa else None,
    )
    entries = []
    for row, stress, e in zip(lasts, stress_kpa[lasts].tolist(), void_ratio[lasts].tolist(), strict=True):
        height_mm = ends.height_mm
        if stress or row != lasts[0]:
            entries.append(summary_entry(replace(ends, stress_to_kpa=stress), e))
            height_mm = entries[-1]["height_mm"]
        ends = replace(ends, height_mm=height_mm, void_ratio=e, stress_from_kpa=stress)
    return entries
