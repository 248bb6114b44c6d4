"""A table of readings against time as increments: one, or a whole test."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...acquisition.results.model import TestedSpecimen
from ...analysis.readings import Array, IncrementReadings
from ...config.errors import InputError
from .columns import factor
from .headings import COLUMNS
from .movement import Gauge, direction, since_start, travel
from .options import MAX_STRESS_KPA, FileOptions, ImportLog, LoggedTest
from .pore_pressure import excess
from .steps import Step, filled_down, split, timed
from .table import Table
from .times import read_times

Stresses = list[tuple[float | None, float | None]]


def read_logged(table: Table, options: FileOptions, log: ImportLog) -> LoggedTest:
    time_s, is_clock = read_times(table, options, log)
    height_mm = options.height_mm or _first(table, "height")
    void_ratio = options.void_ratio or _first(table, "void ratio")
    dial, volume = length_gauge(table, options, height_mm, void_ratio), _volume_gauge(table)
    back_kpa = _back_pressure(table, options)
    pore = next((name for name in ("excess pore pressure", "pore pressure") if name in table), None)
    pore_kpa = table.numbers(pore) if pore else None
    moving = dial or volume
    reading = moving.values if moving else pore_kpa
    if reading is None:
        raise table.missing("settlement")
    if options.signal and not (dial if options.signal == "settlement" else volume):
        raise table.missing(options.signal)

    stress_kpa = effective_stress(table, back_kpa, log)
    groups = split(time_s, _labels(table), stress_kpa, table.place, is_clock=is_clock)
    steps = timed(groups, time_s, reading, options.start_s, table.place, log)
    stresses = _stresses(table, steps, stress_kpa, options, log)
    loads_kpa = [None if a is None or b is None else b - a for a, b in stresses]
    loads = [load or 0 for load in loads_kpa]

    settlements = outflows = None
    if dial:
        sign = {"up": 1, "down": -1, None: 0}[options.dial] or direction(dial, steps, loads, log)
        settlements = [sign * moved for moved in since_start(dial, steps, options.zero_mm, log)]
        loads = [sign * travel(dial, step) or load for step, load in zip(steps, loads, strict=True)]
    if volume:
        sign = direction(volume, steps, loads, log)
        outflows = [sign * moved for moved in since_start(volume, steps, None, log)]
    if pore == "pore pressure" and pore_kpa is not None:
        pore_kpa = excess(pore_kpa, back_kpa, steps, loads_kpa, log)
    temperature = _temperature(table, options, log)

    stages = {}
    for index, (number, step) in enumerate(zip(_numbers(table, steps), steps, strict=True)):
        loaded = step.time_s >= 0
        if not loaded.all():
            table.skipped.append(f"{(~loaded).sum():,} of the rows are from before increment {number} began.")
        stages[number] = IncrementReadings(
            time_s=step.time_s[loaded],
            settlement_mm=settlements[index][loaded] if settlements else None,
            outflow_mm3=outflows[index][loaded] if outflows else None,
            excess_pore_kpa=None if pore_kpa is None else pore_kpa[step.rows][loaded],
            stress_from_kpa=stresses[index][0],
            stress_to_kpa=stresses[index][1],
        )
        if temperature is not None:
            stages[number] = replace(
                stages[number], temperature_degc=float(np.median(temperature[step.rows]))
            )
    return LoggedTest(stages, TestedSpecimen(height_mm=height_mm, void_ratio=void_ratio))


def _first(table: Table, name: str) -> float | None:
    if name not in table or (name == "height" and not _readable(table, name)):
        return None
    value = float(filled_down(table.numbers(name))[0])
    if value <= 0:
        raise InputError(f"{table.place(0)}: {table.heading(name)!r} is {value:g}, and must be above zero.")
    return value


def _readable(table: Table, name: str) -> bool:
    return bool(factor(table.unit(name), next(c.units for c in COLUMNS if c.name == name)))


def length_gauge(
    table: Table, options: FileOptions, height_mm: float | None, void_ratio: float | None
) -> Gauge | None:
    """The column that shows the specimen's height changing, in mm."""
    signs = {"settlement": 1, "dial": None, "height": -1}
    present = [name for name in signs if name in table and (name != "height" or _readable(table, name))]
    for name in sorted(present, key=lambda name: name not in options.table.columns):
        values = table.numbers(name)
        if name != "height" or np.nanmax(values) > np.nanmin(values):
            return Gauge(table.heading(name), "mm", values, signs[name])
    if height_mm and "strain" in table:
        return Gauge(table.heading("strain"), "mm", table.numbers("strain") / 100 * height_mm, 1)
    if height_mm and void_ratio and "void ratio" in table:
        lost = (void_ratio - table.numbers("void ratio")) / (1 + void_ratio)
        return Gauge(table.heading("void ratio"), "mm", lost * height_mm, 1)
    if "volume" not in table and (name := next((n for n in ("strain", "void ratio") if n in table), None)):
        raise InputError(f"{table.path}: to turn {table.heading(name)!r} into settlement, give --height-mm.")
    return None


def _volume_gauge(table: Table) -> Gauge | None:
    for name, sign in (("volume", 1), ("back volume", None)):
        if name in table:
            return Gauge(table.heading(name), "mm³", table.numbers(name), sign)
    return None


def _back_pressure(table: Table, options: FileOptions) -> Array | None:
    if options.back_pressure_kpa is not None:
        return np.full(len(table), options.back_pressure_kpa)
    return filled_down(table.numbers("back pressure")) if "back pressure" in table else None


def effective_stress(table: Table, back_kpa: Array | None, log: ImportLog) -> Array | None:
    """The effective stress that each row's load leads to."""
    if "total stress" in table and (back_kpa is not None or "stress" not in table):
        name = "total stress"
        if back_kpa is None:
            log.warnings.append(
                f"{table.heading(name)!r} was taken as effective stress. "
                "If there was a back pressure, give --back-pressure-kpa."
            )
        stress_kpa = filled_down(table.numbers(name)) - (0 if back_kpa is None else back_kpa)
    elif (name := "stress") in table:
        stress_kpa = filled_down(table.numbers(name))
    else:
        return None
    if (wrong := (stress_kpa < -5) | (stress_kpa > MAX_STRESS_KPA)).any():
        raise InputError(
            f"{table.place(int(wrong.argmax()))}: {table.heading(name)!r} gives an effective stress of "
            f"{stress_kpa[wrong][0]:g} kPa. Check the value, its unit and the back pressure."
        )
    return np.maximum(stress_kpa, 0)  # a transducer at no load reads a little either side of zero


def _labels(table: Table) -> Array | None:
    """A number for each row that changes when the step's label does; NaN for a row outside the steps."""
    if "step" not in table:
        return None
    codes: dict[str, float] = {"": np.nan}
    labels = np.array([codes.setdefault(label.lower(), len(codes)) for label in table.text("step")])
    if not (np.diff(labels) == 0).any():  # typed only on each step's first row
        return filled_down(labels)
    if outside := int(np.isnan(labels).sum()):
        table.skipped.append(f"{outside:,} of the rows have no {table.heading('step')!r}.")
    return labels


def _numbers(table: Table, steps: list[Step]) -> list[int]:
    """The file's own step numbers where it has them, so that --stage means what the user sees."""
    if "step" in table:
        labels = table.text("step")
        firsts = [labels[step.rows.min()].removesuffix(".0") for step in steps]
        if all(label.isdecimal() and len(label) < 7 for label in firsts):
            numbers = list(map(int, firsts))
            if len(set(numbers)) == len(numbers):
                return numbers
    return list(range(1, len(steps) + 1))


def _stresses(
    table: Table, steps: list[Step], stress_kpa: Array | None, options: FileOptions, log: ImportLog
) -> Stresses:
    """Each step's effective stress before and after."""
    given, count = list(options.stress_kpa), len(steps)
    if len(given) == count + 1 and (stress_kpa is None or count > 1):
        return list(pairwise(given))
    if len(given) > 2 or (given and stress_kpa is None and options.stage is None):
        raise InputError(
            f"{table.path}: it holds {count} increments. Give --loads-kpa with {count + 1} stresses, the one "
            "before the first load and then each load, or choose one increment with --stage."
        )
    if stress_kpa is None:
        return [
            (given[0], given[1]) if given and n == options.stage else (None, None)
            for n in _numbers(table, steps)
        ]
    targets = [float(np.median(stress_kpa[step.rows[len(step.rows) // 2 :]])) for step in steps]
    for number, (step, target) in enumerate(zip(steps, targets, strict=True), 1):
        low, high = np.percentile(stress_kpa[step.rows], (20, 90), method="nearest")
        if high - low > 0.1 * target + 1 and len(step.rows) > 10:
            log.warnings.append(
                f"The stress is not steady in increment {number}: it runs from {low:.4g} to {high:.4g} kPa. "
                "Every method here needs a constant load. If the file holds several, add a column named step."
            )
    first_kpa = float(stress_kpa[steps[0].rows[0]])
    before = first_kpa if abs(first_kpa - targets[0]) > 0.1 * targets[0] + 0.5 else None
    if given:
        numbers = _numbers(table, steps)
        meant = [targets[numbers.index(options.stage)]] if options.stage in numbers else []
        meant += [targets[0], targets[-1]] if given[0] <= targets[0] else [targets[0]]
        if not any(abs(given[1] - target) <= 0.05 * target + 0.5 for target in meant):
            raise InputError(
                f"{table.path}: --stress-kpa ends at {given[1]:g} kPa, but the file's stresses are "
                f"{', '.join(f'{target:.4g}' for target in targets)} kPa. "
                "Give the stress before the first of them, then the first."
            )
        if options.stage in (None, numbers[0]):
            before = given[0]
    elif before is None:
        log.remarks.append(
            f"The file does not give the stress before the first increment. For its mv, give "
            f"--stress-kpa FROM {targets[0]:.4g}."
        )
    return list(zip([before, *targets[:-1]], targets, strict=True))


def _temperature(table: Table, options: FileOptions, log: ImportLog) -> Array | None:
    if options.temperature_degc is not None or "temperature" not in table:
        return None
    if _readable(table, "temperature"):
        values = filled_down(table.numbers("temperature"))
        if 0 < np.median(values) < 60:
            return values
    log.warnings.append(
        f"{table.heading('temperature')!r} is not plainly a water temperature in °C, and was left out. "
        "To bring k to 20 °C, give --temperature-degc."
    )
    return None
