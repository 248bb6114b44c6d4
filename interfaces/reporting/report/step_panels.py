"""Half a page for each step: the construction of its reported Cv, with dissipation and volume change."""

import math
from dataclasses import replace

from ....acquisition.results.model import Results, Step
from ....config.formatting import Notation, format_duration
from ....config.methods import method_in_words
from ...presentation.axes import LOG_TIME_AXIS
from ...presentation.cells import cv_symbol
from ...presentation.content import Plot
from ...presentation.quantities import ANY_CV, ANY_K, CV, Quantity
from ...presentation.restating import restated
from ...presentation.step_plots import cv_construction, inverse_fit_plot, readings_plot, volume_plot
from ..client_values import for_the_client, nominal_stress
from .blocks import Block, Heading, Panel, Paragraph
from .client_plots import client_curve
from .wording import SET_BY_HAND, sentence

# A step starts this near to the last one's nominal stress, unless some other stage came between them.
_SAME_STRESS_SHARE = 0.1


def step_panels(results: Results, page: Notation) -> list[Block]:
    if _is_on_first_page(results, page):
        return []
    blocks: list[Block] = []
    for number, step in for_the_client(results).numbered_steps():
        if step.series.time_s:
            blocks.append(Heading(nominal_title(results, number, step, page), keeps_section=True))
            blocks += _panel(results, step, page)
    return blocks


def only_step_panel(results: Results, page: Notation) -> list[Block]:
    """For the first page, when there is no curve to put there."""
    if not _is_on_first_page(results, page):
        return []
    ((number, step),) = for_the_client(results).numbered_steps()
    heading = Heading(nominal_title(results, number, step, page), minor=True)
    return [heading, *_panel(results, step, page, stretches=True)]


def _is_on_first_page(results: Results, page: Notation) -> bool:
    steps = results.increments
    return len(steps) == 1 and bool(steps[0].series.time_s) and client_curve(results, page) is None


def nominal_title(results: Results, number: int, step: Step, page: Notation) -> str:
    stress = nominal_stress(results)
    if step.stress_kpa.value is None:
        return f"Step {number}"
    title = f"Step {number}: {step.direction}"
    before_kpa = _nominal_before_kpa(results, number, step)
    if before_kpa is not None:
        title += f" from {stress.format(before_kpa, page)}"
    return f"{title} to {stress.format_with_unit(step.stress_kpa.value, page)}"


def _nominal_before_kpa(results: Results, number: int, step: Step) -> float | None:
    from_kpa = step.stress_from_kpa.value
    before = dict(results.numbered_steps()).get(number - 1)
    nominal_kpa = before.stress_kpa.value if before else None
    if from_kpa and nominal_kpa and math.isclose(from_kpa, nominal_kpa, rel_tol=_SAME_STRESS_SHARE):
        return nominal_kpa
    return from_kpa if results.source else None  # a file states it; a rig only measures it


def _panel(results: Results, step: Step, page: Notation, stretches: bool = False) -> list[Block]:
    main = _reported_plot(step, page)
    others = [_settlement(step), _dissipation(step), _volume_change(results, step)]
    beside = [plot for plot in others if plot and plot.y.label != main.y.label]
    lines = [_cv_working(step, page), _k_found(step, page)]
    blocks: list[Block] = [Panel(replace(main, caption=""), beside[:2], stretches=stretches)]
    blocks.append(Paragraph("\n".join(filter(None, lines))))
    if not step.finished:
        blocks.append(Paragraph("This step had not finished. Its values are provisional.", "notice"))
    return blocks


def _reported_plot(step: Step, page: Notation) -> Plot:
    method = drawn_for_the_client(step)
    if method and step.constructions.get(method):
        return cv_construction(step, method, page).plot
    fit = inverse_fit_plot(step) if method == "inverse" else None
    if fit:
        *others, model = fit.series
        others[0] = replace(others[0], label="Readings")
        return replace(fit, series=[*others, replace(model, label="Fitted model")])
    return readings_plot(step, "outflow_mm3" if step.signal == "volume" else "settlement_mm")


def _method_of_times(step: Step) -> str | None:
    """With no height there is no Cv, and the times are reported in its place."""
    return next((method for method in ("root_time", "log_time") if step.constructions.get(method)), None)


def drawn_for_the_client(step: Step) -> str | None:
    """The method whose plot the client's pages have."""
    return step.reported.cv_method.value or _method_of_times(step)


def _settlement(step: Step) -> Plot | None:
    return readings_plot(step, "settlement_mm") if any(step.series.settlement_mm) else None


def _dissipation(step: Step) -> Plot | None:
    if not any(step.series.excess_pore_kpa):
        return None
    return replace(readings_plot(step, "excess_pore_kpa"), title="Dissipation")


def _volume_change(results: Results, step: Step) -> Plot | None:
    if not any(step.series.outflow_mm3) or step.signal == "volume":
        return None
    plot = volume_plot(step, results.specimen.diameter_mm)
    return replace(plot, x=LOG_TIME_AXIS, y=replace(plot.y, downward=True))


def _cv_working(step: Step, page: Notation) -> str:
    reported = step.reported
    method = reported.cv_method.value
    symbol = cv_symbol([step])
    if method is None:
        return ""
    cv = ANY_CV.format_with_unit(reported.cv_m2_per_year.value, page)
    if step.constructions.get(method):
        return _graphical_working(step, method, cv, page)
    if method == "inverse":
        ends = _interval(ANY_CV, reported.cv_low_m2_per_year.value, reported.cv_high_m2_per_year.value, page)
        return f"{symbol} = {cv}{ends}, from the fitted model at half of the step's compression."
    k_method = method_in_words(step.direct_cv_from.value or "")
    return f"{symbol} = k / (mv γw) = {cv}, with k by {k_method}."


def _graphical_working(step: Step, method: str, cv: str, page: Notation) -> str:
    drawn = cv_construction(step, method, page)
    time = f"{drawn.pick_name} = {format_duration(drawn.pick_s or 0.0)}"
    parts = [f"{CV.named(method).label}: {time}, so {drawn.formula} = {cv}."]
    if drawn.cv.by_hand:
        parts.append(SET_BY_HAND)
    elif drawn.remark:
        parts.append(sentence(restated(drawn.remark, page)))
    return " ".join(parts)


def _k_found(step: Step, page: Notation) -> str:
    reported = step.reported
    method = reported.k_method.value
    if method is None:
        return ""
    k = ANY_K.format_with_unit(reported.k_m_per_s.value, page)
    ends = _interval(ANY_K, reported.k_low_m_per_s.value, reported.k_high_m_per_s.value, page)
    if reported.measured_k_m_per_s is None:
        return f"k = {k}{ends}, inferred {method.replace('_', ' ')} and not measured."
    return f"k = {k}{ends}, by {method_in_words(method)}."


def _interval(quantity: Quantity, low: float | None, high: float | None, page: Notation) -> str:
    if low is None or high is None:
        return ""
    return f" (95 % interval {quantity.format(low, page)} to {quantity.format(high, page)})"
