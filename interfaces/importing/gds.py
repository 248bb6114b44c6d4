"""GDSLAB data files: lines of "key","value", then a table whose columns vary from rig to rig."""

import math

import numpy as np

from ...acquisition.results.model import Description, TestedSpecimen
from ...analysis.readings import Array, IncrementReadings
from ...config.errors import InputError
from ...config.units import Drainage
from .columns import LENGTH, PRESSURE, TEMPERATURE, TIME, VOLUME, Column, words
from .numbers import parse_number
from .options import FileOptions, ImportLog, LoggedTest
from .steps import MAX_INCREMENTS, MIN_ROWS, Rows, filled_down
from .table import Table

MARKER = "start of repeated data"
GDS_COLUMNS = (
    Column("step", aliases=("stage number",)),
    Column("time", TIME, ("time since start of stage",)),
    Column("settlement", LENGTH, ("axial displacement",), required=False),
    Column("back volume", VOLUME, required=False),
    Column("pore pressure", PRESSURE, required=False),
    Column("back pressure", PRESSURE, required=False),
    Column("cell pressure", PRESSURE, ("radial pressure",), required=False),
    Column("total stress", PRESSURE, ("axial stress",), required=False),
    Column("temperature", TEMPERATURE, required=False),
)


def read_gds(table: Table, options: FileOptions, log: ImportLog) -> LoggedTest:
    stage, time_s = table.numbers("step", complete=True), table.numbers("time", complete=True)
    groups = np.split(np.arange(len(table)), np.flatnonzero(np.diff(stage)) + 1)
    numbers = [int(stage[rows[0]]) for rows in groups]
    if len(set(numbers)) < len(numbers) or len(numbers) > MAX_INCREMENTS:
        raise InputError(
            f"{table.path}: its stages repeat, or are over the limit of {MAX_INCREMENTS}. Split it."
        )
    if options.stage is not None and options.stage not in numbers:
        raise InputError(f"{table.path}: no stage {options.stage}. It has {', '.join(map(str, numbers))}.")
    if options.stress_kpa[2:]:
        raise InputError(f"{table.path}: give one stage's stresses, with --stage N and --stress-kpa FROM TO.")
    channels = _Channels(table, options)
    specimen = _specimen(table, options, log)
    stages = {}
    for number, rows in zip(numbers, groups, strict=True):
        if (back := np.diff(time_s[rows]) < 0).any():
            raise InputError(f"{table.place(rows[back.argmax() + 1])}: the time goes back within a stage.")
        reason = channels.why_not_consolidation(rows)
        if reason and number != options.stage:
            table.skipped.append(f"Stage {number}: {reason}.")
            continue
        if reason:
            log.warnings.append(f"Stage {number} does not look like consolidation: {reason}.")
        given = options.stress_kpa if number == options.stage or not (options.stage or stages) else ()
        stages[number] = channels.readings(number, rows, time_s[rows], specimen, given, log)
    if not stages:
        raise InputError(
            f"{table.path}: no stage looks like consolidation. {' '.join(table.skipped)} "
            "To analyse one anyway, give --stage N."
        )
    return LoggedTest(stages, specimen)


class _Channels:
    """The file's channels. GDSLAB fills those that the rig lacks with zeros."""

    def __init__(self, table: Table, options: FileOptions) -> None:
        def read(name: str) -> Array | None:
            values = filled_down(table.numbers(name)) if name in table else None
            return values if values is not None and values.any() else table.leave(name)

        self._table, self._options = table, options
        self._settlement, self._volume = read("settlement"), read("back volume")
        self._pore, self._temperature = read("pore pressure"), read("temperature")
        back = read("back pressure") if options.back_pressure_kpa is None else None
        self._back = np.full(len(table), options.back_pressure_kpa or 0.0) if back is None else back
        cell = None if "total stress" in options.table.columns else read("cell pressure")
        self._total = read("total stress") if cell is None else cell

    def why_not_consolidation(self, rows: Rows) -> str | None:
        if len(rows) <= MIN_ROWS:
            return "it has too few readings"
        after_ramp = rows[max(2, len(rows) // 20) :]
        if self._total is not None:
            effective_kpa = float(np.median(self._total[after_ramp] - self._back[after_ramp]))
            if any(np.ptp(p[after_ramp]) > max(5, 0.1 * effective_kpa) for p in (self._total, self._back)):
                return "the pressures are not steady, as in saturation or shearing"
        moved = self._volume if self._volume is not None else self._settlement
        if moved is None or not np.ptp(moved[rows]):
            return "no water drains"
        half = abs(moved[rows[len(rows) // 2]] - moved[rows[0]])
        if self._settlement is not None and len(rows) > 20:
            travel = self._settlement[rows] - self._settlement[rows[0]]
            if abs(travel[-1]) > 0.5 and np.corrcoef(travel, np.arange(len(rows)))[0, 1] ** 2 > 0.998:
                return "the ram moves at a steady rate, as in shearing"
        return None if half else "no water drains"

    def readings(
        self,
        number: int,
        rows: Rows,
        time_s: Array,
        specimen: TestedSpecimen,
        stress_kpa: tuple[float, ...],
        log: ImportLog,
    ) -> IncrementReadings:
        options, first = self._options, rows[0]
        settlement = None if self._settlement is None else self._settlement[rows] - self._settlement[first]
        if settlement is not None and options.dial == "down":
            settlement = -settlement
        outflow = None if self._volume is None else self._volume[first] - self._volume[rows]
        if options.signal and (settlement if options.signal == "settlement" else outflow) is None:
            raise self._table.missing("settlement" if options.signal == "settlement" else "back volume")
        if settlement is not None and outflow is not None and specimen.diameter_mm:
            squeezed = np.median(settlement) * math.pi * specimen.diameter_mm**2 / 4
            if abs(squeezed) < 0.6 * abs(np.median(outflow)) and options.signal != "settlement":
                settlement = None
                log.warnings.append(
                    "The axial displacement does not account for the water that left, as in a triaxial "
                    "cell, so only Back Volume was used. The formulas are one-dimensional: mv is then the "
                    "volumetric one, and "
                    "the settlement and height are those of a specimen that keeps its diameter."
                )
        before = after = excess = None
        back_kpa = float(np.median(self._back[rows]))
        if self._total is not None:
            after = max(0.0, round(float(np.median(self._total[rows])) - back_kpa, 2))
            pore_kpa = self._back if self._pore is None else self._pore
            # Until the water moves, the stress is the one that the stage before left.
            last = max(first - 1, 0)
            before = max(0.0, round(float(self._total[last] - pore_kpa[last]), 2))
        if stress_kpa:
            before, after = stress_kpa
        if self._pore is not None:
            excess = self._pore[rows] - back_kpa
            if (
                before is not None
                and after is not None
                and abs(np.median(excess[1:4])) < 0.1 * abs(after - before)
            ):
                excess = None
                log.remarks.append(
                    f"In stage {number} the pore pressure follows the back pressure, and was left out."
                )
        return IncrementReadings(
            time_s=time_s,
            settlement_mm=settlement,
            outflow_mm3=outflow,
            excess_pore_kpa=excess,
            stress_from_kpa=before,
            stress_to_kpa=after,
            temperature_degc=None if self._temperature is None else float(np.median(self._temperature[rows])),
        )


def _specimen(table: Table, options: FileOptions, log: ImportLog) -> TestedSpecimen:
    header = {" ".join(words(row[0])): row[1] for row in table.preamble if len(row) > 1 and row[1]}

    def size_mm(key: str, given: float | None) -> float | None:
        try:
            value, _ = parse_number(header.get(key, "").replace(",", "."), "point")
        except ValueError:
            value = math.nan
        if given is None and 0 < value < 1e4:
            log.remarks.append(f"The file gives the {key.removesuffix(' mm')} as {value:g} mm.")
            return value
        return given

    def used(drain: str) -> bool:
        return header.get(f"{drain} used y per n", "").lower().startswith("y")

    drainage = None
    if options.drainage is None:
        by_faces: dict[int, Drainage] = {1: "one-way", 2: "two-way"}
        drainage = by_faces.get(used("top drain") + used("base drain"))
        if drainage:
            log.remarks.append(f"By the drains that the file lists, drainage is {drainage}.")
        if used("side drains"):
            log.warnings.append("The file lists side drains. If they drained it, give --drainage radial-out.")
    return TestedSpecimen(
        name=" ".join(header[key] for key in ("borehole", "sample name") if key in header) or None,
        described=Description(header.get("description of sample")),
        height_mm=size_mm("initial height mm", options.height_mm),
        diameter_mm=size_mm("initial diameter mm", options.diameter_mm),
        drainage=drainage,
    )
