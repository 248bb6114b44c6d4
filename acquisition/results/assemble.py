"""From the steps that a run or a file supplies to the results of the test."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ...analysis.apparatus import Apparatus
from ...analysis.curve.analyze import compression_curve
from ...analysis.curve.result import Curve
from ...analysis.increment.analyze import NOT_FITTED, IncrementAnalysis
from ...analysis.increment.from_ends import NO_READINGS, increment_from_ends
from ...analysis.increment.left_out import left_out_of
from ...analysis.increment.state import IncrementState
from ...analysis.inverse.result import InverseFit
from ...analysis.values import Caveat, CaveatKind, Number, Value, missing
from .apparatus_warnings import apparatus_warnings
from .budget import Budget
from .curve_warnings import curve_warnings
from .disturbed import SETTLED_DEGREE, degrees_at_end, keeping_what_is_sound, sound_degree
from .finishing import end_stress_is_known, is_consolidated
from .learnt import Learnt, gains_from_hindsight
from .model import ConstantRateStage, Results, Step
from .reported import with_reported
from .supply import Completion, Fitting, LoggedStep, StepEnds, StepSource, SuppliedTest

STOPS_EARLY = Caveat(
    "The readings stop before consolidation was over, so the void ratio is not that of a finished step, "
    "and the step is left out of the compression curve.",
    CaveatKind.UNFINISHED,
    about=("void_ratio", "settlement_mm", "mv_m2_per_mn"),
)
FOLLOWS_UNFINISHED = Caveat(
    "The step before had not finished, and its settlement runs on into this one.",
    CaveatKind.UNFINISHED,
    about=("settlement_mm", "mv_m2_per_mn"),
)


class _Point(NamedTuple):
    stress_kpa: float | None
    void_ratio: float | None
    k_m_per_s: float | None


def assemble(test: SuppliedTest) -> Results:
    steps: list[Step] = []
    points: list[_Point] = []
    analysed, apparatus = _analysed_steps(test)
    next_step = iter(analysed)
    for loading in test.loadings:
        if isinstance(loading, ConstantRateStage):
            points += map(_Point, loading.stress_kpa, loading.void_ratio, loading.k_m_per_s)
            continue
        step = next(next_step)
        if not loading.is_wanted:
            continue
        budget = Budget(step, test.specimen, test.tolerances, loading.permeability_stage)
        step = with_reported(budget, loading.choices)
        steps.append(step)
        if step.finished:
            points.append(
                _Point(step.end_stress_kpa, step.void_ratio.value, step.reported.measured_k_m_per_s)
            )
    curve = _curve(test, points)
    return Results(
        status=test.status,
        simulated=test.simulated,
        duration_s=_duration_s(test, steps),
        saturation=test.saturation,
        specimen=test.specimen,
        increments=steps,
        curve=curve.warned(curve_warnings(curve, steps)),
        apparatus=apparatus.without_assumptions(),
        warnings=tuple(apparatus_warnings(apparatus, steps)),
    )


def _analysed_steps(test: SuppliedTest) -> tuple[list[Step], Apparatus]:
    """Each is fitted with what came before it. The loose ones are then fitted again, in hindsight."""
    sources = [loading for loading in test.loadings if isinstance(loading, StepSource)]
    steps: list[Step] = []
    learnt = Learnt(test.apparatus)
    for source in sources:
        steps.append(_kept_step(source, steps, learnt))
        learnt = learnt.after(steps[-1], source.apparatus_shown_after)

    learnt = Learnt(learnt.apparatus, in_hindsight=True)
    for index in reversed(range(len(steps))):  # backwards, so that each takes Ck from its neighbour
        if learnt.per_ck and gains_from_hindsight(steps[index]):
            steps[index] = _kept_step(sources[index], steps[:index], learnt)
        learnt = learnt.with_soil_of(steps[index])
    return steps, learnt.apparatus


def _kept_step(source: StepSource, earlier: list[Step], learnt: Learnt) -> Step:
    previous = earlier[-1] if earlier else None
    step = source.cached(partial(_step, source, previous, learnt), learnt)
    if previous and previous.consolidated is False:
        return step.warned([FOLLOWS_UNFINISHED])
    return step


def _step(source: StepSource, previous: Step | None, learnt: Learnt) -> Step:
    supplied = source.read(previous)
    if isinstance(supplied, StepEnds):
        step = Step.of(increment_from_ends(supplied.start, supplied.void_ratio))
    else:
        readings = learnt.given_to(supplied.readings)
        logged = replace(supplied, readings=readings)
        state = IncrementState(logged.used_readings, logged.signal)
        kept_fit = partial(source.cached_fit, readings=state.as_logged, learnt=learnt)
        step = _logged_step(logged, state, previous, kept_fit)
        left_out, warnings = left_out_of(step, state, readings, logged.left_out_s)
        step = replace(step, left_out=left_out).warned(warnings)
    return source.annotate(step)


def _logged_step(
    logged: LoggedStep,
    state: IncrementState,
    previous: Step | None,
    kept_fit: Callable[[Fitting], Value[InverseFit]],
) -> Step:
    degree = 1.0
    if logged.disturbance:
        degree = sound_degree(state, finished=logged.completion is Completion.CRITERIA_MET)
    analysis = IncrementAnalysis(state, logged.picks)
    fit = NOT_FITTED
    if logged.fit_inverse and degree >= SETTLED_DEGREE:
        fit = kept_fit(analysis.inverse_fit)
    step = Step.of(analysis.result_with(fit, logged.constant_head_m_per_s))
    if logged.disturbance:
        sound_until_s = logged.readings.sound_until_s or 0.0
        step = keeping_what_is_sound(step, logged.disturbance, sound_until_s, degree)
        step = replace(step, degree_of_consolidation=degrees_at_end(logged, step))
    consolidated = is_consolidated(logged.completion, step, state, previous)
    step = replace(step, consolidated=consolidated)
    if consolidated:
        return step
    if not end_stress_is_known(logged.completion, step, state):
        step = step.without_mv("consolidation has not gone far enough for the effective stress to be known")
    if logged.completion is Completion.NOT_RECORDED:  # a run says itself how its step ended
        step = step.warned([STOPS_EARLY])
    return step


def _duration_s(test: SuppliedTest, steps: list[Step]) -> Number:
    if test.duration_s is not None:
        return Value(test.duration_s)
    total_s = sum(step.duration_s for step in steps)
    return Value(total_s) if total_s else missing(NO_READINGS)


def _curve(test: SuppliedTest, points: list[_Point]) -> Curve:
    initial_void_ratio = test.specimen.void_ratio
    if test.curve:
        return compression_curve(test.curve.stress_kpa, test.curve.void_ratio, None, initial_void_ratio)
    known = [point for point in points if point.stress_kpa is not None and point.void_ratio is not None]
    return compression_curve(
        [point.stress_kpa for point in known],
        [point.void_ratio for point in known],
        [point.k_m_per_s for point in known],
        initial_void_ratio,
    )
