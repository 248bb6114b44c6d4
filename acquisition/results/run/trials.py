"""Trying a change on a run's readings before it is recorded. One that could not be used is refused."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from ....analysis.curve.by_hand import points_of_line
from ....analysis.cv.construction import RuledLines, point
from ....analysis.cv.methods import Override
from ....analysis.documents import from_document, to_document
from ....analysis.increment.analyze import NO_PERMEABILITY_STAGE, IncrementAnalysis
from ....analysis.increment.channels import times_behind
from ....analysis.increment.left_out import rows_in
from ....analysis.increment.result import IncrementResult
from ....analysis.increment.state import IncrementState
from ....analysis.readings import NoFit
from ....analysis.signal.gaps import Span
from ....config.errors import InputError
from ....config.formatting import format_duration
from ....config.methods import ASYMPTOTES, CHOOSABLE, CURVE_LINES, DEFAULT_METHOD, yield_method_in_words
from ...record.entries import Event
from ...record.reader import Record
from ..disturbed import LEAST_SOUND_DEGREE, sound_degree
from ..model import Results
from ..reported import VALUE_BY
from ..supply import Completion, LoggedStep
from .choices import chosen_points, overlap, with_curve_changes
from .results import results_of_run
from .run_view import RunView
from .steps import run_steps

TYPED_TIME_SHARE = 0.02  # a time that was typed to two or three figures is this near its reading

Data = Mapping[str, Any]


class ReviewedRun(Protocol):
    """A rig's run, or an imported one."""

    @property
    def events(self) -> list[Event]: ...

    def results(self) -> Results: ...

    def logged_step(self, number: int) -> LoggedStep:
        """Raises InputError if there is no such step."""
        ...


class RigRun:
    def __init__(self, folder: Path) -> None:
        self._record = Record(folder)

    @property
    def events(self) -> list[Event]:
        return self._record.events()

    def results(self) -> Results:
        return results_of_run(self._record.folder)

    def logged_step(self, number: int) -> LoggedStep:
        steps = run_steps(RunView(self._record), flows=[], b=None, fit_inverse=False)
        if not 1 <= number <= len(steps):
            raise InputError(f"The results have no increment {number} yet.")
        return steps[number - 1].read(None)


def tried(run: ReviewedRun, action: str, data: Data, request: Data) -> dict[str, Any]:
    """The request to send, made exact by the readings. `data` is how `request` would be recorded."""
    exact: dict[str, Any] = {}
    if action == "choose":
        _try_choice(run, data)
    elif action == "points":
        exact = {"points": try_points(run.results(), run.events, data["points"])[1]}
    else:
        trial = StepTrial(run.logged_step(data["increment"]), data["increment"])
        if action == "leave_out":
            from_s, to_s = trial.span_of(data, as_drawn=request.get("as_drawn") is True)
            exact = {"from_s": from_s, "to_s": to_s}
        elif action == "redraw":
            exact = {"lines": trial.lines_to_record(data["method"], from_document(RuledLines, data["lines"]))}
        elif data["pick_s"] is not None:
            trial.with_time(data["method"], data["pick_s"])
    return {**request, **exact}


class StepTrial:
    """One step's readings, cleaned and smoothed once, on which any number of changes can be tried."""

    def __init__(self, logged: LoggedStep, number: int) -> None:
        self._logged = logged
        self._number = number
        self._state = IncrementState(logged.used_readings, logged.signal)

    # Constructions

    def with_time(self, method: str, time_s: float) -> IncrementResult:
        self._require_curve(method)
        times_s = self._state.readings.sound_part.time_s
        first_s = float(times_s[times_s > 0].min())
        last_s = float(times_s.max())
        if not first_s <= time_s <= last_s:
            readings = "sound readings" if self._logged.disturbance else "readings"
            raise self._refusal(
                f"{format_duration(time_s)} is outside its {readings}. "
                f"Give a time from {first_s:.3g} to {last_s:.0f} s after the drain opened"
            )
        return self._with(method, time_s)

    def with_lines(self, method: str, lines: RuledLines) -> IncrementResult:
        """Any that are not given stay as they are drawn now."""
        self._require_curve(method)
        return self._with(method, lines.over(self._moved_lines(method)))

    def with_zero_for(self, lines: RuledLines, t50_s: float) -> IncrementResult:
        """Log time with its tangent and secondary line as ruled, and the corrected zero that gives t50."""
        drawing = self.with_lines("log_time", lines).constructions["log_time"]
        assert drawing
        d100 = next(each.value for each in drawing.points if each.name == "d100")
        curve = self._state.drawn.curve
        _, d50 = point(curve, t50_s, float(curve.at(t50_s)))
        return self.with_lines("log_time", replace(lines, d0=2 * d50 - d100))

    def lines_in_full(self, method: str, lines: RuledLines) -> RuledLines:
        """With all the others of the method, whether or not they give a pick."""
        self._require_curve(method)
        return lines.over(self._moved_lines(method)).over(self._analysis.lines_to_start_from(method))

    def lines_to_record(self, method: str, lines: RuledLines) -> dict[str, Any]:
        drawing = self.with_lines(method, lines).constructions[method]
        assert drawing and drawing.ruled
        given = lines.over(self._moved_lines(method)).names
        if lacking := [name for name in drawing.moved if name not in given]:  # they would be rough guesses
            raise InputError(
                f"Step {self._number} has no automatic construction to take the other lines from. "
                f"Give {' and '.join(lacking)} too."
            )
        return {name: line for name, line in to_document(drawing.ruled).items() if name in drawing.moved}

    @cached_property
    def _analysis(self) -> IncrementAnalysis:
        return IncrementAnalysis(self._state, self._logged.picks)

    def _moved_lines(self, method: str) -> RuledLines:
        standing = self._logged.picks.get(method)
        if isinstance(standing, RuledLines):
            return standing
        drawing = self._analysis.drawing(method)
        return drawing.ruled.only(drawing.moved) if drawing and drawing.ruled else RuledLines()

    def _with(self, method: str, override: Override) -> IncrementResult:
        analysis = IncrementAnalysis(self._state, {**self._logged.picks, method: override})
        result = analysis.result(NO_PERMEABILITY_STAGE, inverse=False)
        cv = getattr(result.cv_m2_per_year, method)
        if result.constructions[method] is None:
            raise InputError(f"Step {self._number}: {cv.explanation}.")
        if not cv.value:
            raise self._refusal(cv.explanation)
        return result

    def _require_curve(self, method: str) -> None:
        logged, state = self._logged, self._state
        finished = logged.completion is Completion.CRITERIA_MET
        if logged.disturbance and sound_degree(state, finished) < LEAST_SOUND_DEGREE:
            raise self._refusal(f"it gives no rate, as {logged.disturbance}")
        channel = state.pore if method == "pore_pressure" else state.drawn
        if channel.smooth is None:
            raise self._refusal(f"there is no curve to put it on, as {channel.reason}")

    def _refusal(self, reason: str) -> InputError:
        return InputError(f"The pick cannot be used on increment {self._number}: {reason}.")

    # Readings

    def span_of(self, data: Data, *, as_drawn: bool) -> Span:
        """The first and last of the readings that a `leave_out` means, with any span that they run into.

        Times `as_drawn` are those of points on the step's plots, each of which may stand for many readings.
        """
        span_s = self._behind_points(data) if as_drawn else self._of_readings(data["from_s"], data["to_s"])
        touched = [other for other in self._logged.left_out_s if self._share_readings(span_s, other)]
        if data["back"]:
            if not touched:
                raise InputError(f"Step {self._number} has no reading left out there.")
            return touched[0][0], touched[-1][1]
        if any(other[0] <= span_s[0] and span_s[1] <= other[1] for other in touched):
            raise InputError(f"That is left out of step {self._number} already.")
        ends_s = [end_s for each in (span_s, *touched) for end_s in each]
        span_s = (min(ends_s), max(ends_s))
        rest = replace(self._logged, left_out_s=(*self._logged.left_out_s, span_s))
        drawn = IncrementState(rest.used_readings, rest.signal).drawn
        if self._state.drawn.smooth and not drawn.smooth:
            raise InputError(f"That would leave step {self._number} with no curve: {drawn.reason}.")
        if not np.any(rest.used_readings.time_s > 0):
            raise InputError(f"That would leave step {self._number} with no readings.")
        return span_s

    def _share_readings(self, one: Span, other: Span) -> bool:
        time_s = self._logged.readings.time_s
        return overlap(one, other) or bool(np.any(rows_in(time_s, [one]) & rows_in(time_s, [other])))

    def _behind_points(self, data: Data) -> Span:
        state = self._state
        if not any(channel.cleaned for channel in state.channels):
            raise InputError(f"Step {self._number} has no readings.")
        times_s = times_behind(state.readings, state.channels, data["from_s"], data["to_s"])
        zero_s = state.late_load.zero_s if state.late_load else 0.0
        return self._of_readings(float(times_s.min()) + zero_s, float(times_s.max()) + zero_s)

    def _of_readings(self, from_s: float, to_s: float) -> Span:
        time_s = self._logged.readings.time_s
        inside_s = time_s[rows_in(time_s, [(from_s, to_s)])]
        if len(inside_s):
            return float(inside_s.min()), float(inside_s.max())
        later_s = np.unique(time_s[time_s > 0])
        if to_s == 0 or not len(later_s):
            raise InputError("The reading at time zero cannot be left out: the others are measured from it.")
        nearest_s = later_s[np.argsort(np.abs(later_s - from_s))[:2]]
        if from_s == to_s and abs(nearest_s[0] - from_s) <= TYPED_TIME_SHARE * from_s:
            return float(nearest_s[0]), float(nearest_s[0])
        listed = " and ".join(f"{round(each_s, 2):.10g}" for each_s in sorted(nearest_s.tolist()))
        raise InputError(
            f"Step {self._number} has no reading there. The nearest are at {listed} s after the drain opened."
        )


# The curve


def try_points(results: Results, events: list[Event], by_line: Data) -> tuple[Results, dict[str, Any]]:
    """The results with these points, and the points as the curve has them."""
    lines = results.curve.lines
    exact = dict(by_line)
    for name, chosen in chosen_points(by_line).items():
        try:
            points = [lines.points[place] for place in points_of_line(lines, name, chosen)]
        except NoFit as reason:
            raise InputError(f"These points cannot be used for {CURVE_LINES[name]}: {reason}.") from None
        exact[name] = [{"stress_kpa": each.stress_kpa, "branch": each.branch} for each in points]
    changed = with_curve_changes(results, events, exact)
    curve = changed.curve
    if exact.get("bend") and curve.preconsolidation_kpa.casagrande.value is None:
        raise _no_pressure(curve.preconsolidation_kpa.casagrande.note)
    if (
        exact.get("before_yield") or exact.get("after_yield")
    ) and not curve.reported.preconsolidation_kpa.value:
        raise _no_pressure(curve.reported.preconsolidation_kpa.note)
    return changed, exact


def _no_pressure(reason: str | None) -> InputError:
    return InputError(f"These points give no preconsolidation pressure: {reason}.")


# The reported values


def _try_choice(run: ReviewedRun, choice: Data) -> None:
    """One for the whole test may wait for the steps to come."""
    results = run.results()
    number = choice["increment"]
    if number is None and results.status not in ("complete", "aborted"):
        return
    method = choice.get("preconsolidation")
    if method not in (None, DEFAULT_METHOD, ASYMPTOTES):
        pressure = getattr(results.curve.preconsolidation_kpa, method)
        if pressure.value is None:
            named = yield_method_in_words(method)
            raise InputError(f"There is no preconsolidation pressure by {named}: {pressure.note}.")
    if choice["k"] or choice["cv"]:
        _try_methods(results, choice)


def _try_methods(results: Results, choice: Data) -> None:
    number = choice["increment"]
    steps = [step for known_by, step in results.numbered_steps() if number in (None, known_by)]
    if not steps:
        raise InputError(f"The results have no step {number or 1}, so there is nothing to choose for it.")
    for name, methods in CHOOSABLE.items():
        method = choice[name]
        usable = [each for each in methods if any(VALUE_BY[name](step, each).value for step in steps)]
        if method in (None, DEFAULT_METHOD, *usable):
            continue
        lacking = f"Step {number} has no" if number else "No step has a"
        why = VALUE_BY[name](steps[-1], method).note
        others = f"Choose from {', '.join(usable)}." if usable else "No other method gives one either."
        raise InputError(f"{lacking} value for --{name} {method}: {why}. {others}")
