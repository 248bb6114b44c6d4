"""A column of times in seconds, whether it holds elapsed times, clock times or dates."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from ...analysis.readings import Array
from ...config.errors import InputError
from ...config.units import DAY_S, HOUR_S, MINUTE_S
from .columns import TIME, factor, plain
from .dates import days_since_first
from .options import FileOptions, ImportLog
from .table import LETTERS_QUOTED, ImportedTable

CLOCK_COUNT_S = 1e8  # three years: a time that starts later is a computer's or a spreadsheet's clock
CLOCK_DECIMALS = 3  # below a millisecond, a difference of such large counts is rounding error
LONGEST_STAMP = 59  # letters; a longer cell is no time, and would be slow to match
MIDNIGHT_FALL_S = 2 * HOUR_S  # more than the hour by which a clock goes back when summer time ends

# A stopwatch starts within a few of its first intervals of zero, and those intervals are short.
STOPWATCH_EARLY_INTERVALS = 3
STOPWATCH_START_INTERVALS = 2
STOPWATCH_LATEST_START_S = 1800

_LOOKS_LIKE_STAMP = re.compile(r"\d:\d|\w[-/. ]\w+[-/., ]+\d{2,4}$|\d[-/]\w+[-/]\d")
_STAMP = re.compile(
    r"(?:(?P<date>\w+[-/. ]+\w+[-/., ]+\d+)(?:[T ,]+|$))?"
    r"(?:(?P<hours>\d{1,6}):(?P<minutes>[0-5]?\d(?:[.,]\d+)?)(?::(?P<seconds>[0-6]?\d(?:[.,]\d+)?))?"
    r" ?(?P<am_pm>[ap])?(?:\.?m\.?)?"
    r" ?(?:z|utc|gmt)?(?:(?P<zone_sign>[+-])(?P<zone_h>\d\d):?(?P<zone_min>\d\d)?)?)?",
    re.I,
)
# The units of a time in two parts, without their punctuation, and the size of the first part.
_PAIR_UNITS_S = {"hhmm": HOUR_S, "hmm": HOUR_S, "hmin": HOUR_S, "mmss": MINUTE_S, "mins": MINUTE_S}


@dataclass(frozen=True)
class Times:
    seconds: Array  # for each row; NaN where it is blank
    is_clock: bool  # a clock never starts again, and its zero says nothing of the load


@dataclass(frozen=True)
class _Stamps:
    seconds: Array  # since midnight, or since a stopwatch started
    dates: list[str]  # as typed on the row or above it; empty where there is none


def read_times(table: ImportedTable, options: FileOptions, log: ImportLog) -> Times:
    """The time of each row. A clock's times count from the first reading."""
    name = _time_column(table, options)
    cells = table.text(name)
    first = plain(next(cell for cell in cells if cell))
    if name == "date" or _LOOKS_LIKE_STAMP.search(first):
        times = _stamped_times(table, name, cells, options, log)
    else:
        seconds = table.numbers(name)
        times = Times(seconds, is_clock=bool(np.nanmin(seconds) > CLOCK_COUNT_S))
    if not times.is_clock:
        return times
    log.remarks.append("The times are a clock's, and were counted from the first reading.")
    since_first_s = times.seconds - np.nanmin(times.seconds)
    return Times(np.round(since_first_s, CLOCK_DECIMALS), is_clock=True)


def _time_column(table: ImportedTable, options: FileOptions) -> str:
    user_named_time = "time" in options.table.columns or "time" in options.table.units
    if "step time" in table and not user_named_time:
        return "step time"  # it shows where each increment began, which the test's time does not
    return table.first_of("time", "date") or "time"


def _stamped_times(
    table: ImportedTable, name: str, cells: list[str], options: FileOptions, log: ImportLog
) -> Times:
    """Times that are written with colons, with or without dates."""
    stamps = _read_stamps(table, name, cells)
    blanks = cells.count("")
    if blanks:
        table.skipped.append(f"{blanks:,} of the rows have no time.")
    if any(stamps.dates):
        table.take(name, "date and time")
        days = days_since_first(table, stamps.dates, options)
        return Times(stamps.seconds + DAY_S * days, is_clock=True)
    table.take(name, "hours, minutes and seconds")
    if _is_stopwatch(stamps.seconds):
        return Times(stamps.seconds, is_clock=False)
    return Times(_past_midnights(stamps.seconds, log), is_clock=True)


def _read_stamps(table: ImportedTable, name: str, cells: list[str]) -> _Stamps:
    date_cells = table.text("date") if name == "time" and "date" in table else None
    pair_unit_s = cache(lambda: _pair_unit_s(table, name))  # it may refuse, so it is asked only when needed
    seconds = np.full(len(cells), np.nan)
    dates = [""] * len(cells)
    date = ""
    for row, cell in enumerate(cells):
        if not cell:
            continue
        stamp = _STAMP.fullmatch(plain(cell)) if len(cell) <= LONGEST_STAMP else None
        if not stamp:
            raise InputError(
                f"{table.place(row)}: {cell[:LETTERS_QUOTED]!r} is not a time like 14:05:30 or "
                "2024-03-01 14:05:30."
            )
        typed = stamp["date"]
        if not typed and date_cells:
            typed = plain(date_cells[row]).removesuffix(" 00:00:00")  # a workbook's dates have a time
        if typed and typed != date:  # the rows of one day share one string, which saves memory
            date = typed
        dates[row] = date
        seconds[row] = _stamp_s(stamp, date, pair_unit_s)
    return _Stamps(seconds, dates)


def _stamp_s(stamp: re.Match[str], date: str, pair_unit_s: Callable[[], float]) -> float:
    """The time of day in seconds, less its time zone's offset."""
    _, hours, minutes, seconds, am_pm, zone_sign, zone_h, zone_min = stamp.groups("")
    hour = int(hours or 0)
    if am_pm:
        hour %= 12
        if am_pm in "pP":
            hour += 12
    total_s = HOUR_S * hour + MINUTE_S * float(minutes.replace(",", ".") or 0)
    if seconds:
        total_s += float(seconds.replace(",", "."))
    elif not date and not am_pm:  # a bare 12:30 may be minutes and seconds
        total_s *= pair_unit_s() / HOUR_S
    if not zone_sign:
        return total_s
    zone_s = HOUR_S * int(zone_h) + MINUTE_S * int(zone_min or 0)
    return total_s + zone_s if zone_sign == "-" else total_s - zone_s


def _pair_unit_s(table: ImportedTable, name: str) -> float:
    """The seconds in the first part of a time such as 12:30."""
    if "clock" in table.heading(name).lower():
        return HOUR_S
    unit = re.sub(r"[\W_]", "", table.unit(name).lower())
    size_s = _PAIR_UNITS_S.get(unit) or factor(unit, TIME)
    if size_s not in (MINUTE_S, HOUR_S):
        raise InputError(
            f"{table.path}: a time like 12:30 could be hours and minutes, or minutes and seconds. "
            "Give --unit time=hh:mm or --unit time=mm:ss."
        )
    return size_s


def _is_stopwatch(seconds: Array) -> bool:
    """A stopwatch starts near zero or passes 24 hours; a clock starts at whatever time the load went on."""
    known_s = seconds[np.isfinite(seconds)]
    if known_s.max() >= DAY_S:
        return True
    interval_s = max(np.diff(known_s)[:STOPWATCH_EARLY_INTERVALS], default=0)
    return known_s[0] <= STOPWATCH_START_INTERVALS * interval_s < STOPWATCH_LATEST_START_S


def _past_midnights(seconds: Array, log: ImportLog) -> Array:
    """Times of day with a day added for each midnight that has passed."""
    known = np.flatnonzero(np.isfinite(seconds))
    is_midnight = np.diff(seconds[known]) < -MIDNIGHT_FALL_S
    if not is_midnight.any():
        return seconds
    log.warnings.append(
        "The times have no dates: each fall of the clock was taken as one midnight. "
        "If a whole day passed between two readings, add a column of dates."
    )
    running_s = seconds.copy()
    running_s[known[1:]] += DAY_S * np.cumsum(is_midnight)
    return running_s
