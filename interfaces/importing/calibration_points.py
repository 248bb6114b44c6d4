"""A table of a sensor's raw readings against a reference."""

from pathlib import Path

from ...config.errors import InputError
from ...config.rig import RigFile
from ...config.roles import QUANTITY, SensorRole
from .columns import LENGTH, PRESSURE, TEMPERATURE, VOLUME, Column
from .table import read_table

MAX_POINTS = 200
LARGEST = 1e12

_UNITS = {"pressure": PRESSURE, "length": LENGTH, "volume": VOLUME, "temperature": TEMPERATURE}
_RAW = ("raw reading", "reading", "output", "indicated", "signal")
_RAW_UNITS = ("v", "mv", "ma", "counts")
_REFERENCE = ("applied", "true", "standard", "known", "reference value")


def read_points(path: Path, rig: RigFile, role: SensorRole) -> tuple[list[tuple[float, float]], list[str]]:
    """Each raw reading with its reference in kPa, mm, mm³ or °C, and notes on how the file was read."""
    quantity, unit = QUANTITY[role], rig.sensors[role].unit
    suffixed = (f"{name} {suffix}" for name in ("raw", *_RAW) for suffix in (*_RAW_UNITS, unit))
    reference = Column("reference", _UNITS[quantity], (*_REFERENCE, quantity), default_unit=unit)
    table = read_table(path, [Column("raw", aliases=(*_RAW, *suffixed)), reference])
    if len(table) > MAX_POINTS:
        raise InputError(f"{path}: {len(table):,} points are over the limit of {MAX_POINTS}. Give fewer.")
    columns = (table.numbers(name, complete=True).tolist() for name in ("raw", "reference"))
    points = list(zip(*columns, strict=True))
    for row, point in enumerate(points):
        if max(map(abs, point)) > LARGEST:
            raise InputError(f"{table.place(row)}: no instrument reads so much. Correct it.")
    read = f"The references were taken to be in {table.source().columns['reference'].unit}."
    return points, [read, *table.source().skipped]
