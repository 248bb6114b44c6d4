"""Permeameter trials, from a table's columns and from figures that hold for every row."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path

from ...analysis.limits import require_within
from ...analysis.soil_tools.permeameter import Trial, constant_head, falling_head
from ...config.errors import InputError
from ...config.text import flags
from .columns import LENGTH, TEMPERATURE, TIME, VOLUME, Column
from .soil_tables import VOID_RATIO, passed_over, placed, read_short_table

_CM = {"cm": 1.0} | {unit: mm / 10 for unit, mm in LENGTH.items()}
_CM2 = {"cm2": 1.0} | {f"{unit}2": cm**2 for unit, cm in _CM.items()}
_CM3 = {"cm3": 1.0} | {unit: mm3 / 1e3 for unit, mm3 in VOLUME.items()}
_COLUMNS = {
    "length_cm": Column("length", _CM, ("specimen length",), False),
    "area_cm2": Column("area", _CM2, ("specimen area",), False),
    "diameter_cm": Column("diameter", _CM, ("specimen diameter",), False),
    "time_s": Column("time", TIME, ("t", "duration", "elapsed time"), False),
    "head_cm": Column("head", _CM, ("h", "head loss", "head difference"), False),
    "volume_cm3": Column("volume", _CM3, ("q", "outflow", "volume collected", "water collected"), False),
    "start_head_cm": Column("start head", _CM, ("h1", "initial head"), False),
    "end_head_cm": Column("end head", _CM, ("h2", "final head"), False),
    "standpipe_area_cm2": Column("standpipe area", _CM2, (), False),
    "standpipe_diameter_cm": Column("standpipe diameter", _CM, (), False),
    "temperature_degc": Column("temperature", TEMPERATURE, ("temp", "water temperature"), False, "degC"),
    "void_ratio": VOID_RATIO,
}
_OPTIONAL = ("temperature_degc", "void_ratio")
_CONSTANT = ("length_cm", "area_cm2", "time_s", "head_cm", "volume_cm3")
_FALLING = ("length_cm", "area_cm2", "time_s", "standpipe_area_cm2", "start_head_cm", "end_head_cm")
_FOLLOWED = ("length_cm", "area_cm2", "time_s", "standpipe_area_cm2", "head_cm")

Row = tuple[str, dict[str, float]]  # the place in the file, and the figures


def read_trials(path: Path | None, given: Mapping[str, float | list[float]]) -> tuple[list[Trial], list[str]]:
    """The trials, and what the reader passed over. Keys are named as the command's options are."""
    rows, remarks = _rows(path, given)
    for place, figures in rows:
        for prefix in ("", "standpipe_"):
            if (diameter_cm := figures.pop(f"{prefix}diameter_cm", None)) is not None:
                if f"{prefix}area_cm2" in figures:
                    raise InputError(f"Give {prefix}area_cm2 or {prefix}diameter_cm, not both.")
                with placed(place):
                    require_within("the diameter", diameter_cm, 0.01, 300, "cm")
                figures[f"{prefix}area_cm2"] = math.pi / 4 * diameter_cm**2
    known = rows[0][1].keys()
    if "volume_cm3" in known and "standpipe_area_cm2" not in known:
        needed = _CONSTANT
    elif known & {"start_head_cm", "end_head_cm"}:
        needed = _FALLING
    elif "standpipe_area_cm2" in known:
        needed = _FOLLOWED if path else _FALLING
    else:
        needed = _CONSTANT
    method = "constant" if needed is _CONSTANT else "falling"
    if missing := [key for key in needed if key not in known]:
        where = f"{path}: " if path else ""
        columns = ", as options or as columns headed like them" if path else ""
        raise InputError(f"{where}A {method}-head test also needs {flags(missing)}{columns}.")
    if unused := [key for key in known if key not in (*needed, *_OPTIONAL)]:
        remarks.append(f"Read as a {method}-head test, which does not use {', '.join(unused)}.")
    rows = [(place, {key: v for key, v in figures.items() if key not in unused}) for place, figures in rows]

    trials = []
    for place, figures in _intervals(rows) if needed is _FOLLOWED else rows:
        with placed(place):
            trials.append((constant_head if needed is _CONSTANT else falling_head)(**figures))
    if not trials:
        raise InputError(f"{path}: the head never falls from one row to the next, so there is no trial.")
    return trials, remarks


def _rows(path: Path | None, given: Mapping[str, float | list[float]]) -> tuple[list[Row], list[str]]:
    lists = {key: value if isinstance(value, list) else [value] for key, value in given.items()}
    places, remarks = [""] * max(map(len, lists.values()), default=1), []
    if path is not None:
        if len(places) > 1:
            raise InputError("With a table, the volumes go in a column volume_cm3.")
        table = read_short_table(path, list(_COLUMNS.values()))
        found = {key: column for key, column in _COLUMNS.items() if column.name in table}
        if not found:
            raise table.missing("head", "volume", "time")
        if twice := [key for key in found if key in given]:
            raise InputError(f"{path}: it has its own column for {flags(twice)}. Leave out the option.")
        lists |= {key: table.numbers(column.name, complete=True).tolist() for key, column in found.items()}
        places, remarks = [table.place(row) for row in range(len(table))], passed_over(table)
    rows = [(place, {key: v[i % len(v)] for key, v in lists.items()}) for i, place in enumerate(places)]
    return rows, remarks


def _intervals(rows: list[Row]) -> Iterator[Row]:
    """One trial for each fall of the head. Where the head is back up, the standpipe was refilled."""
    start = rows[0][1]
    for place, figures in rows[1:]:
        if figures["head_cm"] == start["head_cm"]:  # too small a fall to read: the next reading takes it in
            continue
        if figures["head_cm"] < start["head_cm"]:
            if figures["time_s"] <= start["time_s"]:
                raise InputError(
                    f"{place}: the head fell but the time did not advance. Times count from the start."
                )
            trial = {
                **figures,
                "time_s": figures["time_s"] - start["time_s"],
                "start_head_cm": start["head_cm"],
            }
            trial["end_head_cm"] = trial.pop("head_cm")
            yield place, trial
        start = figures
