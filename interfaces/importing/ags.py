"""Consolidation tests in an AGS 4 file: each specimen's increments, beside the laboratory's own values."""

from dataclasses import dataclass, replace
from itertools import pairwise, product, zip_longest
from pathlib import Path

import numpy as np

from ...acquisition.results.model import LaboratoryValues, SourceFile, Step, TestedSpecimen
from ...acquisition.results.supply import StepEnds, StepSource
from ...analysis.readings import IncrementReadings
from ...analysis.values import Caveat, CaveatKind
from ...config.errors import InputError
from .ags_groups import KEY_HEADINGS, Printed, PrintedIncrement, PrintedSpecimen, SpecimenKey, read_groups
from .options import FileOptions, ImportLog
from .sheets import Sheet

KPA_PER_MPA = 1000
ROUNDING_SLACK = 1.001  # so that numbers exactly a rounding apart agree in floating point too


@dataclass(frozen=True)
class AgsStep(StepSource):
    specimen: TestedSpecimen
    printed: PrintedIncrement
    start_void_ratio: Printed | None
    void_ratio: Printed | None
    stress_from_kpa: Printed | None
    follows_on: bool  # from the step before it in the file

    def read(self, previous: Step | None) -> StepEnds:
        height_mm = self.specimen.height_mm
        if previous:
            height_mm = previous.height_mm.value if self.follows_on else None
        start = IncrementReadings(
            np.empty(0),
            height_mm=height_mm,
            void_ratio=_value(self.start_void_ratio),
            stress_from_kpa=_value(self.stress_from_kpa),
            stress_to_kpa=_value(self.printed.stress_kpa),
        )
        return StepEnds(start, _value(self.void_ratio))

    def annotate(self, step: Step) -> Step:
        laboratory = LaboratoryValues(
            mv_m2_per_mn=_value(self.printed.mv_m2_per_mn),
            mv_difference_pct=self._mv_difference_pct(step.mv_m2_per_mn.value),
            mv_within_rounding=self._mv_within_rounding(),
            cv_m2_per_year=_value(self.printed.cv_m2_per_year),
            cv_log_time_m2_per_year=_value(self.printed.cv_log_time_m2_per_year),
            cv_root_time_m2_per_year=_value(self.printed.cv_root_time_m2_per_year),
        )
        return replace(
            step, step=int(self.printed.number), specimen=self.specimen.name, laboratory=laboratory
        )

    def _mv_difference_pct(self, ours: float | None) -> float | None:
        theirs = _value(self.printed.mv_m2_per_mn)
        if ours is None or not theirs:
            return None
        return 100 * (ours / abs(theirs) - 1)

    def _mv_within_rounding(self) -> bool | None:
        """Whether the laboratory's mv, with or without its sign, can follow from its own figures."""
        theirs = self.printed.mv_m2_per_mn
        possible = self._possible_mvs()
        if theirs is None or not possible:
            return None
        low = min(possible) - theirs.rounding
        high = max(possible) + theirs.rounding
        return low <= abs(theirs.value) <= high or low <= theirs.value <= high

    def _possible_mvs(self) -> list[float]:
        """mv with each figure at either end of its rounding; none if the load could be nothing."""
        stress_from = self.stress_from_kpa
        stress_to = self.printed.stress_kpa
        if not (self.start_void_ratio and self.void_ratio and stress_from and stress_to):
            return []
        figures = (self.start_void_ratio, self.void_ratio, stress_from, stress_to)
        bounds = [(figure.value - figure.rounding, figure.value + figure.rounding) for figure in figures]
        printed_load_kpa = stress_to.value - stress_from.value
        possible = []
        for e0, e1, from_kpa, to_kpa in product(*bounds):
            load_kpa = to_kpa - from_kpa
            if load_kpa * printed_load_kpa <= 0:
                return []
            possible.append(KPA_PER_MPA * (e0 - e1) / (1 + e0) / load_kpa)
        return possible


@dataclass(frozen=True)
class AgsSpecimen:
    specimen: TestedSpecimen
    steps: list[AgsStep]
    warnings: list[Caveat]


def read_ags(
    path: Path, sheet: Sheet, options: FileOptions, log: ImportLog
) -> tuple[list[AgsSpecimen], SourceFile]:
    """The specimens, and the `source` of the results document."""
    tests = read_groups(path, sheet, options.table)
    keys = sorted(tests.increments, key=lambda key: (key.location, key.depth_m, key))
    chosen = dict(enumerate(keys, 1))
    if options.specimen is not None:
        chosen = _choose(path, chosen, options.specimen)
    if len(chosen) > 1 and (options.height_mm or options.stress_kpa):
        raise InputError(
            f"{path}: it holds {len(keys)} specimens. Say which the options are for with --specimen."
        )
    if not options.stress_kpa:
        log.remarks.append(
            "The stress before the first increment was taken as that at the end of saturation, or as zero "
            "where the file gives none."
        )
    specimens = []
    for number, key in chosen.items():
        about = tests.specimens.get(key, PrintedSpecimen())
        specimens.append(_tested(number, key, about, tests.increments[key], options))
    return specimens, tests.source


def mv_warnings(steps: list[Step]) -> list[Caveat]:
    differ = [
        str(step.step) for step in steps if step.laboratory and step.laboratory.mv_within_rounding is False
    ]
    if not differ:
        return []
    text = f"The laboratory's mv does not follow from its own figures in step {', '.join(differ)}."
    return [Caveat(text, CaveatKind.FILE_READING)]


def _name(number: int, key: SpecimenKey) -> str:
    return f"{number}: {key.location} at {key.depth_m:.2f} m"


def _choose(path: Path, numbered: dict[int, SpecimenKey], wanted: str) -> dict[int, SpecimenKey]:
    """The one specimen that has this number, or else this location or sample."""
    found = {}
    for number, key in numbered.items():
        if wanted == str(number):
            return {number: key}
        if wanted.lower() in (key.location.lower(), key.sample_id.lower()):
            found[number] = key
    if len(found) != 1:
        listing = "; ".join(_name(number, key) for number, key in (found or numbered).items())
        raise InputError(f"{path}: --specimen {wanted} names no single specimen. Give a number: {listing}.")
    return found


def _tested(
    number: int,
    key: SpecimenKey,
    about: PrintedSpecimen,
    increments: list[PrintedIncrement],
    options: FileOptions,
) -> AgsSpecimen:
    increments = sorted(increments, key=lambda increment: increment.number)
    warnings = []
    if any(after.number - before.number != 1 for before, after in pairwise(increments)):
        text = "Its increment numbers repeat or have gaps, so mv is given only where they follow on."
        warnings.append(Caveat(text, CaveatKind.FILE_READING))
    void_ratio = _positive(increments[0].start_void_ratio) or _positive(about.void_ratio)
    specimen = TestedSpecimen(
        name=_name(number, key),
        keys=dict(zip(KEY_HEADINGS, key, strict=True)),
        height_mm=options.height_mm or _value(_positive(about.height_mm)),
        diameter_mm=options.diameter_mm or _value(_positive(about.diameter_mm)),
        void_ratio=_value(void_ratio),
    )
    has_first_increment = increments[0].number <= 1
    stress_kpa = _first_stress_kpa(about, options) if has_first_increment else None
    return AgsSpecimen(specimen, _steps(specimen, increments, void_ratio, stress_kpa), warnings)


def _steps(
    specimen: TestedSpecimen,
    increments: list[PrintedIncrement],
    void_ratio: Printed | None,
    stress_kpa: Printed | None,
) -> list[AgsStep]:
    """The first starts at `void_ratio` and `stress_kpa`, and each other where the one before ended."""
    steps = []
    follows_on = False
    for increment, following in zip_longest(increments, increments[1:]):
        start = _positive(increment.start_void_ratio) or void_ratio
        end = _positive(increment.end_void_ratio)
        leads_on = following is not None and following.number == increment.number + 1
        if following and leads_on:
            end = _finer(end, _positive(following.start_void_ratio))
        steps.append(AgsStep(specimen, increment, start, end, stress_kpa, follows_on))
        follows_on = leads_on
        void_ratio = end if leads_on else None
        stress_kpa = increment.stress_kpa if leads_on else None
    return steps


def _first_stress_kpa(about: PrintedSpecimen, options: FileOptions) -> Printed:
    if options.stress_kpa:
        return Printed(options.stress_kpa[0], rounding=0.0)
    cell = about.saturation_cell_kpa
    back = about.saturation_back_kpa
    if cell and back:
        return Printed(max(cell.value - back.value, 0.0), cell.rounding + back.rounding)
    return Printed(0.0, rounding=0.0)


def _value(printed: Printed | None) -> float | None:
    return printed.value if printed else None


def _positive(printed: Printed | None) -> Printed | None:
    return printed if printed and printed.value > 0 else None


def _finer(end: Printed | None, next_start: Printed | None) -> Printed | None:
    """The next step's first void ratio is this one's last, and is usually printed with a digit more."""
    if not (end and next_start):
        return end or next_start
    agree = abs(end.value - next_start.value) <= ROUNDING_SLACK * (end.rounding + next_start.rounding)
    return next_start if agree and next_start.rounding < end.rounding else end
