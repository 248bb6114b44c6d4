"""The steps of each kind of file, handed to the assembler."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...acquisition.results.assemble import assemble
from ...acquisition.results.model import Choice, Results, Saturation, Step, TestedSpecimen
from ...acquisition.results.supply import (
    Completion,
    GivenCurve,
    LoggedStep,
    StepEnds,
    StepSource,
    SuppliedTest,
)
from ...analysis.curve.result import Curve
from ...analysis.readings import Array, IncrementReadings
from ...analysis.values import missing
from ...config.errors import InputError
from .options import FileOptions, ImportLog, LoggedTest
from .readings.steps import END_READINGS, MAX_INCREMENTS
from .records.ags import AgsSpecimen, mv_warnings
from .records.continuous import ContinuousRecord
from .records.legs import analysed_legs

NO_SATURATION = Saturation(missing("a file of readings has no saturation stage"))
NEGLIGIBLE_EXCESS_SHARE = 0.005  # of a load step: less, left by the step before, does not show in mv
MOST_SWELLING_HEIGHTS = 2  # no specimen swells by more than this many times its height

Assembler = Callable[[SuppliedTest], Results]


def _assembled(
    specimen: TestedSpecimen, steps: Sequence[StepSource], curve: GivenCurve | None = None
) -> Results:
    return assemble(SuppliedTest(specimen=specimen, saturation=NO_SATURATION, loadings=steps, curve=curve))


def _explained(curve: Curve, why: str) -> Curve:
    """An empty curve, with a better reason than its having no points."""
    return curve.changed(lambda _, value: replace(value, note=why))


# Readings against time


def logged_results(
    path: Path, test: LoggedTest, options: FileOptions, log: ImportLog, assembler: Assembler = assemble
) -> Results:
    specimen = _specimen(test.specimen, options, log)
    _refuse_wrong_stages(path, list(test.stages), options)
    steps = []
    past_kpa = 0.0
    for number, readings in test.stages.items():
        readings = replace(readings, past_stress_kpa=past_kpa or None)
        steps.append(FileStep(path, number, readings, specimen, options))
        past_kpa = max(past_kpa, readings.stress_from_kpa or 0, readings.stress_to_kpa or 0)
        if number == options.stage:
            break
    results = assembler(SuppliedTest(specimen=specimen, saturation=NO_SATURATION, loadings=steps))
    placed = [
        step.stress_kpa.value is not None and step.void_ratio.value is not None for step in results.increments
    ]
    if len(placed) > 1 and not any(placed):
        why = (
            "the curve needs each step's stress and void ratio: give --height-mm, --void-ratio and the loads"
        )
        return replace(results, curve=_explained(results.curve, why))
    return results


def _specimen(in_file: TestedSpecimen, options: FileOptions, log: ImportLog) -> TestedSpecimen:
    """The readers apply the options' height and void ratio, and allow for a file that starts part way."""
    height_mm = in_file.height_mm or options.height_mm
    drainage = options.drainage or in_file.drainage
    if drainage is None and height_mm:
        log.warnings.append(
            "One-way drainage was assumed, as in a Rowe cell. If both faces drained, as in an oedometer, "
            "Cv is four times too high: give --drainage two-way."
        )
    return replace(
        in_file,
        height_mm=height_mm,
        diameter_mm=options.diameter_mm or in_file.diameter_mm,
        void_ratio=in_file.void_ratio or options.void_ratio,
        drainage=drainage or "one-way",
    )


def _refuse_wrong_stages(path: Path, numbers: list[int], options: FileOptions) -> None:
    shown = [number for number in numbers if options.stage in (None, number)]
    for number in (options.stage, *options.picks):
        if number is not None and number not in shown:
            listed = ", ".join(map(str, shown or numbers))
            raise InputError(f"{path}: no stage {number}. The stages are {listed}.")
    if None in options.picks and len(shown) > 1:
        raise InputError(f"{path}: it holds {len(shown)} increments. Give --pick STAGE:METHOD=SECONDS.")


@dataclass(frozen=True)
class FileStep(StepSource):
    path: Path
    number: int
    readings: IncrementReadings
    specimen: TestedSpecimen
    options: FileOptions

    @property
    def is_wanted(self) -> bool:
        return self.options.stage in (None, self.number)

    @property
    def choices(self) -> dict[str, Choice]:
        return {name: Choice(method) for name, method in self.options.chosen_methods().items()}

    def read(self, previous: Step | None) -> LoggedStep:
        options = self.options
        readings = replace(
            self.readings,
            height_mm=previous.height_mm.value if previous else self.specimen.height_mm,
            void_ratio=previous.void_ratio.value if previous else self.specimen.void_ratio,
            stress_from_kpa=self._stress_from_kpa(previous),
            diameter_mm=self.specimen.diameter_mm,
            drainage=self.specimen.drainage,
            well_diameter_mm=options.well_diameter_mm,
            equal_strain=options.equal_strain,
        )
        if options.temperature_degc is not None:
            readings = replace(readings, temperature_degc=options.temperature_degc)
        self._refuse_impossible(readings)
        picks_s = {**options.picks.get(None, {}), **options.picks.get(self.number, {})}
        return LoggedStep(
            readings,
            Completion.NOT_RECORDED,
            picks=picks_s if self.is_wanted else {},
            signal=options.signal,
            fit_inverse=self.is_wanted,
        )

    def annotate(self, step: Step) -> Step:
        return replace(step, step=self.number)

    def _stress_from_kpa(self, previous: Step | None) -> float | None:
        """The load before this one or, if excess pressure was left under it, the stress that was reached."""
        from_kpa = self.readings.stress_from_kpa
        to_kpa = self.readings.stress_to_kpa
        if previous is None or from_kpa is None or to_kpa is None or to_kpa == from_kpa:
            return from_kpa
        # A start that the user typed for this step, or that the file measured, is not just the last load.
        typed = self.options.stage == self.number and len(self.options.stress_kpa) == 2
        reached_kpa = previous.final_stress_kpa.value
        if typed or from_kpa != previous.stress_kpa.value or reached_kpa is None:
            return from_kpa
        left_kpa = abs(from_kpa - reached_kpa)
        return reached_kpa if left_kpa > NEGLIGIBLE_EXCESS_SHARE * abs(to_kpa - from_kpa) else from_kpa

    def _refuse_impossible(self, readings: IncrementReadings) -> None:
        """More settlement than there is specimen, or than it has pores, is a wrong unit or a wrong option."""
        height_mm = readings.height_mm
        if readings.settlement_mm is None or not height_mm:
            return
        moved_mm = readings.settlement_mm[np.isfinite(readings.settlement_mm)]
        last_mm = float(np.median(moved_mm[-END_READINGS:])) if len(moved_mm) else 0.0
        e = readings.void_ratio
        pores_mm = height_mm * e / (1 + e) if e else height_mm
        if -MOST_SWELLING_HEIGHTS * height_mm <= last_mm < pores_mm:
            return
        with_pores = f" with a void ratio of {e:.3g}" if e else ""
        raise InputError(
            f"{self.path}, increment {self.number}: a specimen {height_mm:.4g} mm high{with_pores} "
            f"cannot move {abs(last_mm):.4g} mm. "
            "Check --height-mm, --void-ratio and the unit of the readings."
        )


# A compression curve


def curve_results(stress_kpa: Array, void_ratio: Array, options: FileOptions) -> Results:
    starts_unloaded = len(stress_kpa) > 0 and stress_kpa[0] == 0
    specimen = TestedSpecimen(
        height_mm=options.height_mm,
        diameter_mm=options.diameter_mm,
        void_ratio=options.void_ratio or (float(void_ratio[0]) if starts_unloaded else None),
    )
    return _assembled(
        specimen, _curve_steps(stress_kpa, void_ratio, options), GivenCurve(stress_kpa, void_ratio)
    )


@dataclass(frozen=True)
class _CurveStep(StepSource):
    start: IncrementReadings  # with the height at the start of the test
    void_ratio: float

    def read(self, previous: Step | None) -> StepEnds:
        height_mm = previous.height_mm.value if previous else self.start.height_mm
        return StepEnds(replace(self.start, height_mm=height_mm), self.void_ratio)


def _curve_steps(stress_kpa: Array, void_ratio: Array, options: FileOptions) -> list[StepSource]:
    """A step for each change of stress; none for a continuous record, which has no steps."""
    last_rows = np.flatnonzero(np.diff(stress_kpa, append=np.inf))
    if len(last_rows) > MAX_INCREMENTS:
        return []
    start = IncrementReadings(
        np.empty(0),
        height_mm=options.height_mm,
        void_ratio=options.void_ratio,
        stress_from_kpa=options.stress_kpa[0] if options.stress_kpa else None,
    )
    steps: list[StepSource] = []
    for row in last_rows:
        end_kpa = float(stress_kpa[row])
        end_void_ratio = float(void_ratio[row])
        before_any_load = row == last_rows[0] and end_kpa == 0
        if not before_any_load:
            steps.append(_CurveStep(replace(start, stress_to_kpa=end_kpa), end_void_ratio))
        start = replace(start, void_ratio=end_void_ratio, stress_from_kpa=end_kpa)
    return steps


# A continuous record


def continuous_results(record: ContinuousRecord) -> Results:
    legs = analysed_legs(record)
    supplied = SuppliedTest(
        specimen=record.specimen,
        saturation=NO_SATURATION,
        loadings=legs,
        duration_s=float(record.time_s[-1]),
    )
    results = replace(assemble(supplied), constant_rate=legs)
    if record.specimen.void_ratio is None:
        return replace(results, curve=_explained(results.curve, "the curve needs --void-ratio"))
    return results


# An AGS file


def ags_results(tested: AgsSpecimen) -> Results:
    results = _assembled(tested.specimen, tested.steps)
    return results.warned([*tested.warnings, *mv_warnings(results.increments)])


# Several specimens


def together(each: list[Results]) -> Results:
    if len(each) == 1:
        return each[0]
    whole = _assembled(TestedSpecimen(), [])
    why = f"the file holds {len(each)} specimens: each has its curve under `specimens`, or give --specimen"
    return replace(
        whole,
        increments=[step for results in each for step in results.increments],
        curve=_explained(whole.curve, why),
        specimens=each,
    )
