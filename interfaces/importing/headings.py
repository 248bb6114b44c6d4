"""The columns that `rowe analyze` knows, and the other names that people and loggers give them."""

from collections.abc import Mapping

from .columns import LENGTH, PERCENT, PRESSURE, TEMPERATURE, TIME, VOLUME, WantedColumn

_KEYWORDS = {
    "time": ("time", "elapsed"),
    "settlement": ("settlement",),
    "dial": ("dial", "displacement", "deformation", "lvdt"),
    "volume": ("outflow",),
    "pore pressure": ("pore", "pwp"),
    "excess pore pressure": ("excess",),
}


def _column(name: str, units: Mapping[str, float], aliases: str) -> WantedColumn:
    return WantedColumn(
        name, units, tuple(aliases.split(", ")), required=False, keywords=_KEYWORDS.get(name, ())
    )


COLUMNS = (
    _column(
        "time",
        TIME,
        "seconds, minutes, hours, "
        "t, elapsed, elapsed time, time elapsed, stage time, step time, test time, total time, run time, "
        "time since start, time since start of stage, time since loading, timestamp, date time, date/time, "
        "date and time, clock, clock time, time of day, zeit, tijd, temps, tiempo, tempo, время, زمان",
    ),
    _column("step time", TIME, "stage time, increment time, time since start of stage"),
    _column("date", {}, "datum, fecha, дата, تاریخ"),
    _column("step", {}, "stage, increment, load step, step no, step number, stage no, stage number, مرحله"),
    _column(
        "settlement",
        LENGTH,
        "compression, total settlement, cumulative settlement, vertical settlement, setzung, zetting, "
        "tassement, asentamiento, осадка, نشست",
    ),
    _column(
        "dial",
        LENGTH,
        "dial reading, dial gauge, dial gauge reading, gauge, gauge reading, reading, disp, lvdt, "
        "displacement, axial displacement, vertical displacement, deformation, vertical deformation, "
        "axial deformation, change in height, height change, delta h, Δh, dh, قرائت, قرائت گیج, تغییر شکل",
    ),
    _column("height", LENGTH, "specimen height, sample height, thickness, ارتفاع"),
    _column("strain", PERCENT, "axial strain, vertical strain"),
    _column("volume", VOLUME, "outflow, outflow volume, volume out, drained volume, volume change, حجم"),
    _column("back volume", VOLUME, "controller volume, burette, burette reading"),
    _column(
        "pore pressure",
        PRESSURE,
        "pore, pore water pressure, base pore pressure, pwp, u, ub, "
        "فشار آب حفره ای, فشار آب منفذی, فشار منفذی",
    ),
    _column("excess pore pressure", PRESSURE, "excess pore, excess pore water pressure, excess pwp, Δu, du"),
    _column("back pressure", PRESSURE, "back, bp"),
    _column(
        "stress",
        PRESSURE,
        "effective stress, vertical stress, vertical effective stress, effective vertical stress, "
        "axial stress, applied stress, load, pressure, applied pressure, consolidation pressure, "
        "sigma, sigma v, σ, σv, p, spannung, تنش, تنش موثر, تنش مؤثر, فشار",
    ),
    _column("total stress", PRESSURE, "total vertical stress, diaphragm, diaphragm pressure, cell pressure"),
    _column("void ratio", {}, "e, voids ratio, porenzahl, نسبت تخلخل"),
    _column("temperature", TEMPERATURE, "temp, water temperature, دما"),
)
