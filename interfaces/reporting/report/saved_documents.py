"""The reported values of a document that release 0.1.0 saved, which had only those of each method."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from ....acquisition.results.model import Results, Step
from ....acquisition.results.reported import CV_ORDER, K_ORDER, cv_by, k_by
from ....analysis.curve.result import REPORTED_YIELD, Curve
from ....analysis.values import Number, Value

_YIELD_METHOD = "casagrande"  # that release did not fit the asymptotes


def with_reported_values(results: Results) -> Results:
    """They are chosen in today's order of methods. They have no intervals, which would need the record."""
    return replace(
        results,
        increments=[_with_k_and_cv(step) for step in results.increments],
        curve=_with_yield(results.curve),
        specimens=results.specimens and [with_reported_values(each) for each in results.specimens],
    )


def _is_blank(value: Number) -> bool:
    """Today, a value that is missing always has its reason."""
    return value.value is None and value.note is None


def _with_k_and_cv(step: Step) -> Step:
    if not _is_blank(step.reported.cv_m2_per_year):
        return step
    k, k_method = _first_known(step, K_ORDER, k_by)
    cv, cv_method = _first_known(step, [*step.methods_picked_by_hand, *CV_ORDER], cv_by)
    reported = replace(step.reported, k_m_per_s=k, k_method=k_method, cv_m2_per_year=cv, cv_method=cv_method)
    return replace(step, reported=reported)


def _first_known(
    step: Step, methods: Sequence[str], value_by: Callable[[Step, str], Number]
) -> tuple[Number, Value[str]]:
    for method in methods:
        found = value_by(step, method)
        if found.value:
            return found, Value(method)
    return Value(None, step.cv_m2_per_year.root_time.note or "no method gave it"), Value(None)


def _with_yield(curve: Curve) -> Curve:
    if not _is_blank(curve.reported.preconsolidation_kpa):
        return curve
    found = curve.preconsolidation_kpa.casagrande
    reported = replace(
        curve.reported, preconsolidation_kpa=found, preconsolidation_method=Value(_YIELD_METHOD)
    )
    drawings = curve.constructions | {REPORTED_YIELD: curve.constructions.get(_YIELD_METHOD)}
    return replace(curve, reported=reported, constructions=drawings)
