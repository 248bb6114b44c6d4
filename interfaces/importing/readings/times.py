"""A column of times in seconds, whether it holds elapsed times, clock times or dates."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import islice

import numpy as np

from ....analysis.readings import Array
from ....config.errors import InputError
from ....config.units import DAY_S, HOUR_S, MINUTE_S
from ..options import FileOptions, ImportLog
from ..tables.layout import ZERO_TIME
from ..tables.numbers import is_missing
from ..tables.table import LETTERS_QUOTED, ImportedTable
from ..tables.units import TIME, factor
from ..tables.words import plain
from .dates import day_numbers
from .headings import TIME_PARTS
from .summer_time import in_zone, without_zone

CLOCK_COUNT_S = 1e8  # three years: a time that starts later is a computer's or a spreadsheet's clock
CLOCK_DECIMALS = 3  # below a millisecond, a difference of such large counts is rounding error
LONGEST_STAMP = 59  # letters; a longer cell is no time, and would be slow to match
ROWS_TO_TELL_STAMPS = 3  # the first may be a plain 0, or "initial"
MIDNIGHT_FALL_S = 2 * HOUR_S  # more than the hour by which a clock goes back when summer time ends

# A stopwatch starts within a few of its first intervals of zero, and those intervals are short.
STOPWATCH_EARLY_INTERVALS = 3
STOPWATCH_START_INTERVALS = 2
STOPWATCH_LATEST_START_S = 1800

_LOOKS_LIKE_STAMP = re.compile(r"\d:\d|\w[-/. ]\w+[-/., ]+\d{2,4}$|\d[-/]\w+[-/]\d")
_WITH_EXPONENT = re.compile(r"[\d.,]+e[-+]?\d+", re.I)  # 2.5E-01 has the shape of a date
_STAMP = re.compile(
    r"(?:(?P<date>\w+[-/. ]+\w+[-/., ]+\d+)(?:[T ,]+|$))?"
    r"(?:(?P<hours>\d{1,6}):(?P<minutes>[0-5]?\d(?:[.,]\d+)?)(?::(?P<seconds>[0-6]?\d(?:[.,]\d+)?))?"
    r" ?(?:(?P<shown_in>h|min)|(?P<am_pm>[ap])?(?:\.?m\.?)?)"
    r" ?(?P<utc>z|utc|gmt)?(?:(?P<zone_sign>[+-])(?P<zone_h>\d\d):?(?P<zone_min>\d\d)?)?)?",
    re.I,
)
# The units of a time in two parts, without their punctuation, and the size of the first part.
_PAIR_UNITS_S = {
    **dict.fromkeys(("hhmm", "hmm", "hmin", "hrmin", "hm"), HOUR_S),
    **dict.fromkeys(("mmss", "mss", "mins", "minsec", "minseg", "minsek"), MINUTE_S),
}
_CLOCK_HEADING = re.compile("clock|time of day|uhrzeit|^hora$|^ساعت$|时刻", re.I)
_THREE_PARTS = re.compile(r"(\d+):\d\d:(\d\d(?:[.,]\d+)?)")


@dataclass(frozen=True)
class Times:
    seconds: Array  # for each row; NaN where it is blank
    is_clock: bool  # a clock never starts again, and its zero says nothing of the load


@dataclass(frozen=True)
class _Stamps:
    seconds: Array  # since midnight, or since a stopwatch started
    dates: list[str]  # as typed on the row or above it; empty where there is none
    has_offsets: bool  # from Greenwich, which have been taken off


def read_times(table: ImportedTable, options: FileOptions, log: ImportLog) -> Times:
    """The time of each row. A clock's times count from the first reading."""
    times = _split_times(table, options, log) or _column_times(table, options, log)
    if not times.is_clock:
        return times
    log.remarks.append("The times are a clock's, and were counted from the first reading.")
    since_first_s = times.seconds - np.nanmin(times.seconds)
    return Times(np.round(since_first_s, CLOCK_DECIMALS), is_clock=True)


def _split_times(table: ImportedTable, options: FileOptions, log: ImportLog) -> Times | None:
    """Hours, minutes and seconds in columns side by side, or one time given in several of those units."""
    names = [part.name for part in TIME_PARTS if table.is_single(part.name)]
    if len(names) < 2 or "time" in options.table.columns or "step time" in table:
        return None
    try:
        parts_s = np.array([table.numbers(name, note_blanks=False) for name in names])
    except InputError:  # one of them is a clock's time, perhaps
        parts_s = None
    for name in names:
        table.leave(name)
    if parts_s is None:
        return None
    sizes_s = np.array([factor(name, TIME) for name in names])[:, None]
    if _are_one_time(parts_s, sizes_s):
        return Times(table.numbers(names[-1]), is_clock=False)
    is_side_by_side = (np.diff([table.position(name) for name in names]) == 1).all()
    overflows = (parts_s[1:] > sizes_s[:-1]) & (parts_s[:-1] > 0)
    if not is_side_by_side or overflows.any():
        return None
    for name in names:
        table.take(name, name)
    seconds = np.where(np.isnan(parts_s).all(axis=0), np.nan, np.nansum(parts_s, axis=0))
    return _stopwatch_or_clock(seconds, log)


def _are_one_time(parts_s: Array, sizes_s: Array) -> bool:
    """Whether each column is the last one in a larger unit, as far as its rounding shows."""
    differences_s = np.nan_to_num(np.abs(parts_s - parts_s[-1]))
    return bool((differences_s <= sizes_s / 2).all() and np.nanmax(parts_s[-1]) > sizes_s[-2, 0])


def _column_times(table: ImportedTable, options: FileOptions, log: ImportLog) -> Times:
    name = _time_column(table, options)
    cells = table.text(name)
    early = islice(filter(None, cells), ROWS_TO_TELL_STAMPS)
    if name == "date" or any(map(_looks_like_a_stamp, early)):
        return _stamped_times(table, name, cells, options, log)
    seconds = table.numbers(name)
    return Times(seconds, is_clock=bool(np.nanmin(seconds) > CLOCK_COUNT_S))


def _looks_like_a_stamp(cell: str) -> bool:
    text = plain(cell)
    return bool(_LOOKS_LIKE_STAMP.search(text)) and not _WITH_EXPONENT.fullmatch(text)


def _time_column(table: ImportedTable, options: FileOptions) -> str:
    user_named_time = "time" in options.table.columns or "time" in options.table.units
    if "step time" in table and not user_named_time:
        return "step time"  # it shows where each increment began, which the test's time does not
    return table.first_of("time", "date") or "time"


def _stamped_times(
    table: ImportedTable, name: str, cells: list[str], options: FileOptions, log: ImportLog
) -> Times:
    """Times that are written with colons, with or without dates."""
    stamps = _read_stamps(table, name, _as_typed(table, name, cells, options, log))
    blanks = cells.count("")
    if blanks:
        table.skipped.append(f"{blanks:,} of the rows have no time.")
    if any(stamps.dates):
        table.take(name, "date and time")
        local_s = stamps.seconds + DAY_S * day_numbers(table, stamps.dates, options)
        if stamps.has_offsets:
            return Times(local_s, is_clock=True)
        if options.time_zone:
            return Times(in_zone(table, local_s, options.time_zone, log), is_clock=True)
        return Times(without_zone(table, local_s, log), is_clock=True)
    table.take(name, "hours, minutes and seconds")
    return _stopwatch_or_clock(stamps.seconds, log)


def _stopwatch_or_clock(seconds: Array, log: ImportLog) -> Times:
    if _is_stopwatch(seconds):
        return Times(seconds, is_clock=False)
    return Times(_past_midnights(seconds, log), is_clock=True)


def _as_typed(
    table: ImportedTable, name: str, cells: list[str], options: FileOptions, log: ImportLog
) -> list[str]:
    """A spreadsheet takes 0:15 for hours and minutes even under "mm:ss", and shows 25:00 as 25:00:00."""
    if _first_part_s(table, name) != MINUTE_S:
        return cells
    long_ones = [found for found in map(_THREE_PARTS.fullmatch, cells) if found]
    if any(float(found[2].replace(",", ".")) for found in long_ones):  # seconds, so they were typed so
        return cells
    taken_for_hours = any(cell.endswith(" h") for cell in cells)
    has_pairs = any(cell.count(":") == 1 for cell in cells)
    only_past_a_day = bool(long_ones) and min(int(found[1]) for found in long_ones) >= DAY_S / HOUR_S
    if long_ones and not has_pairs and ":" in table.unit(name) and name not in options.table.units:
        raise InputError(
            f"{table.path}: {table.heading(name)!r} has hours in every time, and never a second. "
            "A spreadsheet turns 0:15 into 0:15:00. If that happened, give --unit time=mm:ss; if not, give "
            "--unit time=hh:mm."
        )
    user_says_so = not has_pairs and ":" in table.unit(name)
    if not (taken_for_hours or (has_pairs and only_past_a_day) or user_says_so):
        return cells
    log.warnings.append(
        f"A spreadsheet took the times under {table.heading(name)!r} for hours and minutes. They were read "
        "as mm:ss, so 0:15 is 15 s. If they are hours and minutes, give --unit time=hh:mm."
    )
    return [re.sub(r"(?<=:\d\d)( h|:00([.,]0+)?)$", "", cell) for cell in cells]


def _read_stamps(table: ImportedTable, name: str, cells: list[str]) -> _Stamps:
    date_cells = table.text("date") if name == "time" and "date" in table else None
    pair_unit_s = cache(lambda: _pair_unit_s(table, name))  # it may refuse, so it is asked only when needed
    seconds = np.full(len(cells), np.nan)
    dates = [""] * len(cells)
    date = ""
    has_offsets = False
    for row, cell in enumerate(cells):
        if not cell:
            continue
        stamp = _STAMP.fullmatch(plain(cell)) if len(cell) <= LONGEST_STAMP else None
        if not stamp and is_missing(cell):
            continue
        if not stamp and (ZERO_TIME.fullmatch(cell) or plain(cell) == "0"):
            seconds[row] = 0
            continue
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
        has_offsets = has_offsets or bool(stamp["zone_sign"] or stamp["utc"])
    return _Stamps(seconds, dates, has_offsets)


def _stamp_s(stamp: re.Match[str], date: str, pair_unit_s: Callable[[], float]) -> float:
    """The time of day in seconds, less its time zone's offset."""
    _, hours, minutes, seconds, shown_in, am_pm, _, zone_sign, zone_h, zone_min = stamp.groups("")
    hour = int(hours or 0)
    if am_pm:
        hour %= 12
        if am_pm in "pP":
            hour += 12
    total_s = HOUR_S * hour + MINUTE_S * float(minutes.replace(",", ".") or 0)
    if seconds:
        total_s += float(seconds.replace(",", "."))
    elif shown_in:
        total_s *= TIME[shown_in.lower()] / HOUR_S
    elif not date and not am_pm:  # a bare 12:30 may be minutes and seconds
        total_s *= pair_unit_s() / HOUR_S
    if not zone_sign:
        return total_s
    zone_s = HOUR_S * int(zone_h) + MINUTE_S * int(zone_min or 0)
    return total_s + zone_s if zone_sign == "-" else total_s - zone_s


def _first_part_s(table: ImportedTable, name: str) -> float | None:
    """The seconds in the first part of a time such as 12:30, where the heading says."""
    if _CLOCK_HEADING.search(table.heading(name)):
        return HOUR_S
    unit = re.sub(r"[\W_]", "", table.unit(name).lower())
    return _PAIR_UNITS_S.get(unit) or factor(unit, TIME)


def _pair_unit_s(table: ImportedTable, name: str) -> float:
    size_s = _first_part_s(table, name)
    if size_s is None or size_s not in (MINUTE_S, HOUR_S):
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
