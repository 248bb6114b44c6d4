"""Splits a file's rows into increments, and finds the time at which each began."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...analysis.readings import Array
from ...config.errors import InputError
from .options import ImportLog

MAX_INCREMENTS = 200
MIN_ROWS = 3

Rows = NDArray[np.intp]
Place = Callable[[Any], str]  # names the line of a row


@dataclass(frozen=True)
class Step:
    rows: Rows  # of the table, those before the load included
    time_s: Array  # since the load; negative before it


def filled_down(values: Array) -> Array:
    """Blanks take the value above: a load is often typed only on its first row."""
    known = np.isfinite(values)
    return values[np.maximum.accumulate(np.where(known, np.arange(len(values)), known.argmax()))]


def split(
    time_s: Array, labels: Array | None, stress_kpa: Array | None, place: Place, *, is_clock: bool
) -> list[Rows]:
    """Each increment's rows: by the step's label, or else wherever time restarts or the stress changes."""
    rows = np.flatnonzero(np.isfinite(time_s if labels is None else time_s + labels))
    if not len(rows):
        raise InputError(f"{place(0)}: no row has both a time and a step. Fill them in.")
    changes = np.diff(time_s[rows])
    if (changes <= 0).all():  # newest first
        rows = rows[::-1] if changes.any() else rows
    time = time_s[rows]
    if labels is not None:
        starts = np.flatnonzero(np.diff(labels[rows])) + 1
    else:
        starts = np.empty(0, np.intp) if is_clock else _restarts(time)
        if stress_kpa is not None:
            starts = _with_stress_changes(starts, stress_kpa[rows])
    if len(starts) >= MAX_INCREMENTS:
        raise InputError(
            f"{place(rows[starts[MAX_INCREMENTS - 1]])}: over the limit of {MAX_INCREMENTS} increments. "
            "If the rows are out of order, sort them; otherwise split the file."
        )
    if len(back := np.setdiff1d(np.flatnonzero(np.diff(time) < 0) + 1, [] if is_clock else starts)):
        at = back[0]
        raise InputError(
            f"{place(rows[at])}: the time goes back from {time[at - 1]:g} s to {time[at]:g} s. Correct it, "
            "or sort the rows. If a new increment starts here, add a column named step."
        )
    return np.split(rows, starts)


def _restarts(time_s: Array) -> Rows:
    """Where time falls to about its first value and counts up again; one low time is a slip of the pen."""
    falls = np.flatnonzero(np.diff(time_s) < 0) + 1
    falls = falls[(falls >= MIN_ROWS) & (falls <= len(time_s) - MIN_ROWS)]
    before = time_s[falls - 1]
    return falls[(time_s[falls] <= 0.2 * before) & (time_s[falls + 1] < before)]


def _with_stress_changes(restarts: Rows, stress_kpa: Array) -> Rows:
    noise_kpa = 8 * float(np.median(np.abs(np.diff(stress_kpa)))) if len(stress_kpa) > 1 else 0

    def differ(a: Array, b: Array) -> NDArray[np.bool_]:
        return np.abs(a - b) > np.maximum(0.02 * np.maximum(a, b) + 0.4, noise_kpa)

    # A ramp or a spike is a run of short plateaus, which belong to the long one that follows.
    edges = np.r_[0, np.flatnonzero(differ(stress_kpa[:-1], stress_kpa[1:])) + 1, len(stress_kpa)]
    held = np.flatnonzero(np.diff(edges) >= MIN_ROWS)
    levels = np.array([np.median(stress_kpa[edges[i] : edges[i + 1]]) for i in held])
    starts = edges[held[:-1] + 1][differ(levels[:-1], levels[1:])]
    near = (restarts[:, None] + np.arange(1 - MIN_ROWS, MIN_ROWS)).ravel()
    return np.union1d(restarts, np.setdiff1d(starts, near))


def timed(
    groups: list[Rows], time_s: Array, reading: Array, start_s: float | None, place: Place, log: ImportLog
) -> list[Step]:
    """The increments with their times counted from the load. `reading` is what moves under it."""
    running = len(groups) > 1 and all(time_s[b[0]] >= time_s[a[-1]] for a, b in pairwise(groups))
    first = groups[0]
    origins = [_first_origin(first, time_s, reading, place, log) if start_s is None else start_s]
    if origins[0] >= time_s[first[-1]] and start_s is not None:
        raise InputError(f"--start-s {start_s:g}: the first increment ends at {time_s[first[-1]]:g} s.")
    for before, rows in pairwise(groups):
        origins.append(_later_origin(time_s, reading, before[-1], rows) if running else 0.0)
    if running:
        listed = ", ".join(f"{origin:.10g}" for origin in origins)
        log.remarks.append(f"Time runs on through the file. The increments start at {listed} s.")
    steps = [Step(rows, time_s[rows] - origin) for rows, origin in zip(groups, origins, strict=True)]
    for number, step in enumerate(steps, 1):
        if (idle_s := _idle_s(step.time_s, reading[step.rows])) is not None:
            fix = f"give --start-s {idle_s + origins[0]:.10g}" if number == 1 else "delete the rows before it"
            log.warnings.append(
                f"Increment {number} hardly moves for its first {idle_s:g} s. "
                f"If the load went on or the drain opened only then, every Cv is too low: {fix}."
            )
    return steps


def _first_origin(rows: Rows, time_s: Array, reading: Array, place: Place, log: ImportLog) -> float:
    time = time_s[rows]
    early = np.unique(time[:50])[:4]
    if len(early) < 2 or time[0] <= max(10 * np.diff(early).max(), 1e-3 * time[-1]):
        return 0.0
    if reading[rows[0]] == 0:
        log.remarks.append(f"The first reading is zero, so its time, {time[0]:g} s, is the start.")
        return float(time[0])
    raise InputError(
        f"{place(rows[0])}: the first reading is at {time[0]:.10g} s. If the load went on then, give "
        f"--start-s {time[0]:.10g}; if it went on at time zero, give --start-s 0."
    )


def _later_origin(time_s: Array, reading: Array, last: int, rows: Rows) -> float:
    """The increment's first row, unless it has no zero row and began at the last row of the one before."""
    rows = rows[np.isfinite(reading[rows])][:5] if np.isfinite(reading[rows[0]]) else rows[:1]
    time, moved = time_s[rows], reading[rows]
    if len(rows) < 4 or time[0] - time_s[last] > 3 * (time[2] - time[0]):
        return float(time[0])
    # A zero row repeats the last reading, or reads nought on a gauge that starts again.
    if not min(abs(moved[0] - reading[last]), abs(moved[0])) > 0.5 * abs(moved[1] - moved[0]):
        return float(time[0])
    # Early settlement is straight against the root of the time since the load.
    return float(min(time[0], time_s[last], key=lambda origin: _misfit(np.sqrt(time - origin), moved)))


def _misfit(x: Array, y: Array) -> float:
    design = np.c_[np.ones(len(x)), x]
    return float(np.square(design @ np.linalg.lstsq(design, y)[0] - y).sum())


def _idle_s(time_s: Array, reading: Array) -> float | None:
    """How long the reading stood still before it set off, where that is too long for consolidation."""
    usable = (time_s >= 0) & np.isfinite(reading)
    time, value = time_s[usable], reading[usable]
    if len(time) < 10 or value[-1] == value[0]:
        return None
    share = (value - value[0]) / (value[-1] - value[0])
    still = int((share > 0.02).argmax()) - 1
    # In theory 2 % takes a hundredth of the time that 20 % takes.
    return float(time[still]) if still >= 3 and time[still] > 0.2 * time[(share > 0.2).argmax()] else None
