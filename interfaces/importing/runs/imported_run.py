"""The results of an imported run: those of its file, with the picks and choices that are on its record."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

from ....acquisition.control.status import status_word
from ....acquisition.record.folder import is_owned
from ....acquisition.record.original import versions
from ....acquisition.record.reader import Record
from ....acquisition.record.state import RunState
from ....acquisition.results.assemble import assemble
from ....acquisition.results.learnt import Learnt
from ....acquisition.results.model import Choice, Results, Step, StepInRun, TestedSpecimen
from ....acquisition.results.run.cache import cached, cached_fit, digest, step_name
from ....acquisition.results.run.choices import (
    standing_choices,
    standing_left_out,
    standing_picks,
    with_curve_changes,
)
from ....acquisition.results.run.details import details_of_any_run
from ....acquisition.results.run.specimen_states import specimen_warnings, with_states
from ....acquisition.results.supply import Fitting, LoggedStep, StepSource, SuppliedTest
from ....analysis.inverse.result import InverseFit
from ....analysis.readings import IncrementReadings
from ....analysis.values import Caveat, CaveatKind, Value, missing
from ....config.errors import InputError
from ....config.facts import Facts
from ....config.imported import ImportedFacts
from ..document import results_of_bytes
from ..file_steps import NO_SATURATION, FileStep
from ..options import FileOptions
from .facts import as_mounted, checked_facts, standing_options, with_those_of_file
from .joining import Joined, joined
from .typed_options import file_options

NOT_LOGGED = missing("a file of readings does not show the load going on")


class ImportedRun:
    def __init__(self, record: Record, *, inverse: bool = True) -> None:
        assert isinstance(record.facts, ImportedFacts)
        self.record = record
        self.facts = record.facts
        self.events = record.events()
        self.state = RunState(record.facts, self.events)
        self.fit_inverse = inverse
        self.logged: dict[int, LoggedStep] = {}  # by step number, once `results` has read them

    def logged_step(self, number: int) -> LoggedStep:
        if not self.logged:
            self.results()
        if not self.logged and self.state.outcome:
            raise InputError(f"{self.record.folder}: has no load step with readings against time.")
        if number not in self.logged:
            steps = ", ".join(map(str, self.logged)) or "none yet"
            raise InputError(f"The results have no step {number}. Their steps: {steps}.")
        return self.logged[number]

    def readings_file(self) -> Joined:
        return joined(versions(self.events), still_written=not self.state.outcome)

    def results(self) -> Results:
        """While the file is followed, one that cannot be read yet gives no steps, and a warning says why."""
        file = self.readings_file()
        try:
            results = self._results_of(file.data)
        except InputError as error:
            if self.state.outcome:
                raise
            nothing = assemble(SuppliedTest(specimen=TestedSpecimen(), saturation=NO_SATURATION, loadings=[]))
            results = nothing.warned([Caveat(f"No results yet. {error}", CaveatKind.FILE_READING)])
        if results.source:
            remarks = [*results.source.remarks, *dict.fromkeys(file.log.remarks)]
            results = replace(results, source=replace(results.source, remarks=remarks))
        doubts = [Caveat(text, CaveatKind.FILE_READING) for text in dict.fromkeys(file.log.warnings)]
        return with_curve_changes(self.as_run(results.warned(doubts)), self.events)

    def as_run(self, results: Results) -> Results:
        """The file's results, with what only its record knows."""
        record = self.record
        # A followed file gives its own names only after the run has been made.
        facts = checked_facts(with_those_of_file(self.facts.model_dump(exclude_unset=True), results.specimen))
        specimen = replace(results.specimen, name=facts.specimen.name)
        details = details_of_any_run(record, self.events, results.increments, specimen.diameter_mm)
        mounted = as_mounted(facts.specimen, specimen)
        if mounted:
            specimen = replace(specimen, mounted=mounted, initial_void_ratio=specimen.void_ratio)
        specimen = with_states(specimen, facts.specimen, details.final_water_content.computed_void_ratio)
        results = replace(
            results,
            status=status_word(self.state, not self.state.outcome and is_owned(record.folder)),
            specimen=specimen,
            run=replace(details, sample=facts.sample),
        )
        return results.warned(specimen_warnings(specimen, facts.specimen))

    def _results_of(self, data: bytes) -> Results:
        path = Path(self.record.sources["import"].name)
        if not data.strip():
            raise InputError(f"{path}: the file has no readings.")
        results = results_of_bytes(path, data, options_for(self.record, self.facts, data), self._assemble)
        refuse_several_specimens(path, results)
        return results

    def _assemble(self, test: SuppliedTest) -> Results:
        steps: list[_RecordedStep] = []
        for source in test.loadings:
            assert isinstance(source, FileStep)
            steps.append(_RecordedStep(self, source, steps[-1] if steps else None))
        steps[-1].is_last = True
        return assemble(replace(test, loadings=steps))


def options_for(record: Record, facts: Facts, data: bytes) -> FileOptions:
    """Those that the run's file is read with, given these facts."""
    options = file_options(record.import_settings.options | standing_options(facts))
    if record.import_settings.follow:
        return _with_loads_so_far(Path(record.sources["import"].name), data, options)
    return options


class _Counted(Exception):
    """Stops the reading of a file once its steps are known. Its argument is how many there are."""


def _with_loads_so_far(path: Path, data: bytes, options: FileOptions) -> FileOptions:
    """`--loads-kpa` lists the whole plan, and a followed file may have had only the first of those loads."""

    def count(test: SuppliedTest) -> Results:
        raise _Counted(len(test.loadings))

    if len(options.stress_kpa) > 2:
        try:
            results_of_bytes(path, data, replace(options, stress_kpa=(), stage=None, picks={}), count)
        except _Counted as counted:
            return replace(options, stress_kpa=options.stress_kpa[: counted.args[0] + 1])
    return options


def refuse_several_specimens(path: Path, results: Results) -> None:
    if results.specimens:
        listed = [f"  {place}: {each.specimen.name}" for place, each in enumerate(results.specimens, 1)]
        raise InputError(
            f"{path}: it holds {len(listed)} specimens, and a run is of one. Give --specimen N:", *listed
        )


class _RecordedStep(StepSource):
    """A file's step, as the record has since changed it."""

    def __init__(self, run: ImportedRun, source: FileStep, before: "_RecordedStep | None") -> None:
        self.is_last = False
        self._run = run
        self._source = source
        self._before = before
        self._step: Step | None = None  # as it was last analysed

    @property
    def is_wanted(self) -> bool:
        return self._source.is_wanted

    @property
    def choices(self) -> Mapping[str, Choice]:
        return standing_choices(self._run.events, self._source.number, self._source.choices)

    def read(self, previous: Step | None) -> LoggedStep:
        logged = self._source.read(previous)
        return replace(
            logged,
            picks=standing_picks(self._run.events, self._source.number, logged.picks),
            left_out_s=standing_left_out(self._run.events, self._source.number),
            fit_inverse=logged.fit_inverse and self._run.fit_inverse,
        )

    def cached(self, compute: Callable[[], Step], learnt: Learnt) -> Step:
        """It is kept under its readings. The annotation comes after, as it may rest on other steps."""
        number = self._source.number
        previous = self._before._step if self._before else None
        logged = self.read(previous)
        if self.is_wanted:
            self._run.logged[number] = logged
        inputs = (digest(logged), previous and previous.t50_s, learnt)
        name = step_name(number, learnt)
        self._step = self._source.annotate(cached(self._run.record.folder, name, inputs, Step, compute))
        if self._run.state.outcome:
            return self._step
        in_run = StepInRun(NOT_LOGGED, NOT_LOGGED, number, self._start_s(), complete=not self.is_last)
        return replace(self._step, in_run=in_run)

    def cached_fit(self, compute: Fitting, readings: IncrementReadings, learnt: Learnt) -> Value[InverseFit]:
        return cached_fit(self._run.record.folder, step_name(self._source.number, learnt), readings, compute)

    def _start_s(self) -> float:
        before = self._before
        if before is None or before._step is None:
            return 0.0
        return before._start_s() + before._step.duration_s
