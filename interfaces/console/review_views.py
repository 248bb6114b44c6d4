"""What the Review screen is sent: the results, each construction, and all that may be changed by hand."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

from ...acquisition.results.model import Choice, Results, Step
from ...acquisition.results.reported import VALUE_BY
from ...analysis.curve.result import REPORTED_YIELD, YIELD_RESTS_ON, BranchPoint, Curve
from ...analysis.cv.construction import RuledLines
from ...analysis.increment.result import IncrementResult, LeftOut
from ...analysis.values import Caveat
from ...config.formatting import format_duration
from ...config.methods import (
    ASYMPTOTES,
    CHOOSABLE,
    DEFAULT_METHOD,
    GRAPHICAL_CV,
    INFERRED_K,
    YIELD_METHODS,
    method_in_words,
    yield_method_in_words,
)
from ..presentation.apparatus import apparatus_table
from ..presentation.cells import cell_of, cv_symbol, value_of
from ..presentation.changes import all_changes, changes_table
from ..presentation.content import Fact, Plot, ResultTable, TableCell
from ..presentation.plots import compression_plot, curve_construction
from ..presentation.quantities import CURVE, CV, REPORTED_CV, REPORTED_K, STRESS, Quantity
from ..presentation.reported import budget_table, reported_yield
from ..presentation.screen import Tile, overview_table, step_details
from ..presentation.step_plots import CvConstruction, cv_construction
from ..presentation.tables import constant_rate_title, curve_facts, step_title
from ..presentation.wire import SCREEN_NOTATION

# The lines whose points may be chosen on each construction of the curve.
_LINES_OF = {"cc": ("cc",), "cr": ("cr",), ASYMPTOTES: YIELD_RESTS_ON[REPORTED_YIELD], **YIELD_RESTS_ON}

Option = tuple[str, str]  # the key of a method, and what a list shows for it


# The curve


@dataclass(frozen=True)
class CurveConstruction:
    fact: Fact
    plot: Plot
    remarks: list[str]
    lines: tuple[str, ...]
    places: list[tuple[float, float] | None]  # of each of the curve's points, on this plot
    method: str | None  # if it gives a preconsolidation pressure


@dataclass(frozen=True)
class PointToChoose:
    point: BranchPoint
    label: str


@dataclass(frozen=True)
class CurveView:
    constructions: list[CurveConstruction]
    points: list[PointToChoose]
    through: dict[str, list[int]]
    by_hand: list[str]
    reported: list[str]  # the preconsolidation pressure and OCR, in words
    method: str
    methods: list[Option]


def curve_view(results: Results) -> CurveView | None:
    curve = results.curve
    if not curve.points.void_ratio:
        return None
    lines = curve.lines
    return CurveView(
        constructions=[_curve_construction(results, fact) for fact in curve_facts(curve, SCREEN_NOTATION)],
        points=[PointToChoose(point, _point_label(point)) for point in lines.points],
        through=lines.through,
        by_hand=lines.by_hand,
        reported=[f"{label}: {text}" for label, text in reported_yield(curve, SCREEN_NOTATION).items()],
        method=curve.reported.preconsolidation_method.value or ASYMPTOTES,
        methods=_yield_options(curve),
    )


def _curve_construction(results: Results, fact: Fact) -> CurveConstruction:
    curve = results.curve
    plot = curve_construction(curve, fact.key, SCREEN_NOTATION)
    if plot is None:
        plot = compression_plot(results)
        remark = f"No {fact.label}: {fact.cell.note}"
    else:
        remark = plot.caption
    remarks = [_sentence(remark)] if remark else []
    key = fact.key
    if key == REPORTED_YIELD:
        key = curve.reported.preconsolidation_method.value or ASYMPTOTES
        fact = replace(fact, label=f"{fact.label}, reported")
    return CurveConstruction(
        fact=fact,
        plot=plot,
        remarks=remarks + _texts(curve.warnings),
        lines=_LINES_OF.get(key, ()),
        places=[_place(curve, fact.key, point) for point in curve.lines.points],
        method=key if key in YIELD_METHODS else None,
    )


def _place(curve: Curve, key: str, point: BranchPoint) -> tuple[float, float] | None:
    """A construction of the preconsolidation pressure shows only first loading, on axes of its own."""
    drawing = curve.constructions.get(key)
    if drawing is None or key in ("cc", "cr"):
        return point.stress_kpa, point.void_ratio
    shown = zip(drawing.series.x, drawing.series.y, strict=True)
    return next((at for at in shown if point.first_loading and math.isclose(at[0], point.stress_kpa)), None)


def _point_label(point: BranchPoint) -> str:
    label = STRESS.format_with_unit(point.stress_kpa, SCREEN_NOTATION)
    if point.first_loading:
        return label
    cycle = f" {point.branch // 2}" if point.branch > 3 else ""
    return f"{label}, {'reloading' if point.branch % 2 else 'unloading'}{cycle}"


def _yield_options(curve: Curve) -> list[Option]:
    options = [(ASYMPTOTES, "Asymptotes (the default)")]
    for method, pressure in curve.preconsolidation_kpa.values():
        if pressure.value:
            text = CURVE.named(method).format_with_unit(pressure.value, SCREEN_NOTATION)
            options.append((method, f"{_capital(yield_method_in_words(method))}: {text}"))
    return options


# The whole test


@dataclass(frozen=True)
class ReviewView:
    steps: ResultTable | None
    warnings: list[str]  # but for those of the steps and the curve, which are shown with them
    curve: CurveView | None
    apparatus: ResultTable | None
    changes: ResultTable | None
    can_undo: list[bool]  # for each of its rows
    numbers: list[int]  # of the steps, which in an imported run are the file's own


def review_view(results: Results | None) -> ReviewView:
    if results is None or results.run is None:
        return ReviewView(None, [], None, None, None, [], [])
    warnings = _texts(results.warnings)
    for stage in results.continuous_stages:
        title = constant_rate_title(results.run, stage)
        warnings += [f"{title}: {text}" for text in _texts(stage.warnings)]
    changes = all_changes(results.run)
    return ReviewView(
        steps=overview_table(results, SCREEN_NOTATION),
        warnings=warnings,
        curve=curve_view(results),
        apparatus=apparatus_table(results, SCREEN_NOTATION),
        changes=changes_table(changes),
        can_undo=[not (change.undone_by or change.replaced) for change in changes],
        numbers=[number for number, _ in results.numbered_steps()],
    )


# A step


@dataclass(frozen=True)
class ReportedValue:
    """The step's one k or one Cv, and the others that could be reported in its place."""

    symbol: str
    tile: Tile
    method: str | None
    how: str  # the method, in words
    chosen: str  # DEFAULT_METHOD, unless a person has chosen
    origin: str
    options: list[Option]


@dataclass(frozen=True)
class LeftOutSpan:
    from_s: float
    to_s: float
    text: str


@dataclass(frozen=True)
class StepView:
    number: int
    title: str
    warnings: list[str]
    constructions: list[CvConstruction]
    details: list[Tile]
    reported: dict[str, ReportedValue]  # under `cv` and `k`
    budget: ResultTable | None
    left_out: list[LeftOutSpan]
    has_readings: bool


def step_view(number: int, step: Step) -> StepView:
    title = step_title(number, step, SCREEN_NOTATION)
    if step.under_way:
        title += ", under way"
    return StepView(
        number=number,
        title=title,
        warnings=_texts(step.warnings),
        constructions=[_cv_construction(step, method) for method in GRAPHICAL_CV],
        details=step_details(step, SCREEN_NOTATION),
        reported={"cv": _reported_cv(step), "k": _reported_k(step)},
        budget=budget_table(number, step, SCREEN_NOTATION),
        left_out=[LeftOutSpan(span.from_s, span.to_s, _span_text(span)) for span in step.left_out],
        has_readings=bool(step.series.time_s),
    )


def _cv_construction(step: Step, method: str) -> CvConstruction:
    construction = cv_construction(step, method, SCREEN_NOTATION)
    if construction.remark:
        return replace(construction, remark=_sentence(construction.remark))
    return construction


def _reported_cv(step: Step) -> ReportedValue:
    reported = step.reported
    interval = (reported.cv_low_m2_per_year.value, reported.cv_high_m2_per_year.value)
    quantity = replace(REPORTED_CV, label=cv_symbol([step]))
    return _reported_value(step, "cv", quantity, reported.cv_method.value, interval, reported.cv_choice)


def _reported_k(step: Step) -> ReportedValue:
    reported = step.reported
    interval = (reported.k_low_m_per_s.value, reported.k_high_m_per_s.value)
    return _reported_value(step, "k", REPORTED_K, reported.k_method.value, interval, reported.k_choice)


def _reported_value(
    step: Step,
    name: str,
    quantity: Quantity,
    method: str | None,
    interval: tuple[float | None, float | None],
    choice: Choice | None,
) -> ReportedValue:
    value = value_of(quantity, step)
    how = _how(method) if method else value.explanation or ""
    note = how
    if all(interval):
        low, high = (quantity.format(end, SCREEN_NOTATION) for end in interval)
        note += f"; 95 % interval {low} to {high}"
    origin = "By the default rule." if method else ""
    if choice:
        origin = _sentence(": ".join(filter(None, (f"chosen by {choice.by or 'the user'}", choice.reason))))
    options = [(DEFAULT_METHOD, "The default rule")]
    for each in CHOOSABLE[name]:
        if found := VALUE_BY[name](step, each).value:
            options.append(
                (each, f"{_capital(method_in_words(each))}: {quantity.format(found, SCREEN_NOTATION)}")
            )
    tile = Tile(f"{quantity.label} ({quantity.unit})", cell_of(quantity, value, SCREEN_NOTATION), note)
    return ReportedValue(
        quantity.label, tile, method, how, choice.method if choice else DEFAULT_METHOD, origin, options
    )


def _how(method: str) -> str:
    words = method_in_words(method)
    return words if method in INFERRED_K else f"by {words}"


def _span_text(span: LeftOut) -> str:
    if span.count == 1:
        return f"The reading at {format_duration(span.from_s)}"
    return f"{span.count} readings from {format_duration(span.from_s)} to {format_duration(span.to_s)}"


# A change that is being tried


@dataclass(frozen=True)
class TrialView:
    construction: CvConstruction | None = None
    cvs: list[TableCell] | None = None  # of every method, as some follow this one
    ruled: RuledLines | None = None
    refusal: str | None = None


def trial_view(step: Step, method: str, trial: IncrementResult) -> TrialView:
    step = replace(
        step, constructions=trial.constructions, cv_m2_per_year=trial.cv_m2_per_year, warnings=trial.warnings
    )
    construction = _cv_construction(step, method)
    cvs = [cell_of(each, value_of(each, step), SCREEN_NOTATION) for each in CV.only(*GRAPHICAL_CV)]
    return TrialView(construction, cvs, construction.ruled)


def _texts(warnings: Iterable[Caveat]) -> list[str]:
    return [caveat.text for caveat in warnings]


def _capital(words: str) -> str:
    return words[0].upper() + words[1:]


def _sentence(remark: str) -> str:
    return f"{_capital(remark).removesuffix('.')}."
