"""A column of times in seconds, whether it holds elapsed times, clock times or dates."""

import datetime as dt
import re
from functools import cache

import numpy as np

from ...analysis.readings import Array
from ...config.errors import InputError
from .columns import TIME, factor, plain
from .options import FileOptions, ImportLog
from .table import Table

DAY_S = 86400

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_STAMP = re.compile(
    r"(?:(?P<date>\w+[-/. ]+\w+[-/., ]+\d+)(?:[T ,]+|$))?"
    r"(?:(?P<a>\d{1,6}):(?P<b>[0-5]?\d(?:[.,]\d+)?)(?::(?P<c>[0-6]?\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[ap])?(?:\.?m\.?)?"
    r" ?(?:z|utc|gmt)?(?:(?P<sign>[+-])(?P<zone_h>\d\d):?(?P<zone_min>\d\d)?)?)?",
    re.I,
)


def read_times(table: Table, options: FileOptions, log: ImportLog) -> tuple[Array, bool]:
    """Seconds, NaN where blank, and whether they are a clock's, which count from the first reading."""
    name = "time" if "time" in table or "date" not in table else "date"
    if "step time" in table and "time" not in {*options.table.columns, *options.table.units}:
        name = "step time"  # it shows where each increment began, which the test's time does not
    cells = table.text(name)
    first = plain(next(cell for cell in cells if cell))
    if name != "date" and not re.search(r"\d:\d|\w[-/. ]\w+[-/., ]+\d{2,4}$|\d[-/]\w+[-/]\d", first):
        seconds = table.numbers(name)
        is_clock = bool(np.nanmin(seconds) > 1e8)  # a computer's or a spreadsheet's count of time
    else:
        seconds, is_clock = _stamps(table, name, cells, options, log)
    if is_clock:
        log.remarks.append("The times are a clock's, and were counted from the first reading.")
        seconds = np.round(seconds - np.nanmin(seconds), 3)
    return seconds, is_clock


def _stamps(
    table: Table, name: str, cells: list[str], options: FileOptions, log: ImportLog
) -> tuple[Array, bool]:
    days = table.text("date") if name == "time" and "date" in table else None
    seconds, dates = np.full(len(cells), np.nan), [""] * len(cells)
    date, pair_unit_s, blank = "", cache(lambda: _pair_unit_s(table, name)), 0
    for row, cell in enumerate(cells):
        found = _STAMP.fullmatch(plain(cell)) if len(cell) < 60 else None
        if not found:
            raise InputError(
                f"{table.place(row)}: {cell[:40]!r} is not a time like 14:05:30 or 2024-03-01 14:05:30."
            )
        if not cell:
            blank += 1
            continue
        own_date, a, b, c, half, sign, zone_h, zone_min = found.groups()
        typed = own_date or (plain(days[row]).removesuffix(" 00:00:00") if days else "")
        date = dates[row] = typed if typed and typed != date else date
        hours = int(a or 0) % 12 + 12 * (half in "pP") if half else int(a or 0)
        value = 3600 * hours + 60 * float((b or "0").replace(",", ".")) + float((c or "0").replace(",", "."))
        if c is None and not date and not half:
            value *= pair_unit_s() / 3600
        zone_s = (3600 * int(zone_h) + 60 * int(zone_min or 0)) * (-1 if sign == "-" else 1) if sign else 0
        seconds[row] = value - zone_s
    if blank:
        table.skipped.append(f"{blank:,} of the rows have no time.")
    table.take(name, "date and time" if date else "hours, minutes and seconds")
    if date:
        return seconds + DAY_S * _day_numbers(table, dates, options), True
    known = np.flatnonzero(np.isfinite(seconds))
    steps = np.diff(seconds[known])
    # A stopwatch starts near zero; a clock starts at whatever time the load went on.
    if np.nanmax(seconds) >= DAY_S or seconds[known[0]] <= 2 * max(steps[:3], default=0) < 1800:
        return seconds, False
    if (midnight := steps < -2 * 3600).any():
        seconds[known[1:]] += DAY_S * np.cumsum(midnight)
        log.warnings.append(
            "The times have no dates: each fall of the clock was taken as one midnight. "
            "If a whole day passed between two readings, add a column of dates."
        )
    return seconds, True


def _pair_unit_s(table: Table, name: str) -> float:
    """The seconds in the first part of a time such as 12:30."""
    if "clock" in table.heading(name).lower():
        return 3600
    unit = re.sub(r"[\W_]", "", table.unit(name).lower())
    size = {"hhmm": 3600, "hmm": 3600, "hmin": 3600, "mmss": 60, "mins": 60}.get(unit) or factor(unit, TIME)
    if size not in (60, 3600):
        raise InputError(
            f"{table.path}: a time like 12:30 could be hours and minutes, or minutes and seconds. "
            "Give --unit time=hh:mm or --unit time=mm:ss."
        )
    return size


def _day_numbers(table: Table, dates: list[str], options: FileOptions) -> Array:
    distinct = list(dict.fromkeys(dates))
    dotted = "." in distinct[0]  # 01.03.2024 has the day first wherever it is written
    orders = [options.dates or "day-first"] if options.dates or dotted else ["day-first", "month-first"]
    tried = [[_day_number(date, order == "day-first") for date in distinct] for order in orders]
    valid = [np.array(days, dtype=float) for days in tried if None not in days]
    if not valid:
        bad = distinct[max(days.index(None) for days in tried)]
        raise InputError(f"{table.place(dates.index(bad))}: {bad!r} is not a date. Write it like 2024-03-01.")
    if not np.array_equal(np.diff(valid[0]), np.diff(valid[-1])):
        raise InputError(
            f"{table.place(0)}: {distinct[0]!r} could have the day or the month first. "
            "Give --dates day-first or --dates month-first."
        )
    number = dict(zip(distinct, valid[0] - valid[0][0], strict=True))
    return np.array([number[date] for date in dates])


def _day_number(date: str, day_first: bool) -> int | None:
    parts = re.findall(r"\d{1,4}|[a-z]+", date.lower())
    named = [part for part in parts if part[:3] in _MONTHS]
    numbers = [int(part) for part in parts if part.isdecimal()]
    if len(parts) != 3 or len(numbers) + len(named) != 3 or named[1:]:
        return None
    year = numbers.pop(0 if len(parts[0]) == 4 and parts[0].isdecimal() else -1)
    if named:
        month, day = _MONTHS.index(named[0][:3]) + 1, numbers[0]
    else:
        day, month = numbers if day_first and len(parts[0]) < 4 else numbers[::-1]
    if 1300 <= year < 1500:  # the Iranian calendar, whose months are 31 days long until autumn
        before = 31 * (month - 1) if month < 8 else 30 * (month - 1) + 6
        real = 1 <= month <= 12 and 1 <= day <= (31 if month < 7 else 30)
        return 365 * year + (8 * year + 21) // 33 + before + day if real else None
    try:
        return dt.date(year if year > 99 else 2000 + year, month, day).toordinal()
    except ValueError:
        return None
