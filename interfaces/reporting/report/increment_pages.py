"""The evidence of each step: the constructions that were not reported, so that a checker can redo them."""

from dataclasses import replace

from ....acquisition.results.model import Results, Step
from ....config.formatting import Notation, format_duration
from ...presentation.cells import cv_symbol, facts_of
from ...presentation.content import Plot
from ...presentation.quantities import ANY_CV, STEP, Shown
from ...presentation.step_plots import cv_against_degree, cv_construction, inverse_fit_plot
from ...presentation.tables import inverse_fit_table
from .blocks import BY_HAND_MARK, Block, Heading
from .step_panels import drawn_for_the_client, nominal_title
from .wording import facts, known, plots, with_notes


def increment_pages(results: Results, page: Notation) -> list[Block]:
    blocks: list[Block] = []
    for number, step in results.numbered_steps():
        drawn = plots(_plots(step, page), across=3)
        if drawn.plots:
            title = f"{nominal_title(results, number, step, page)}, by the other methods"
            blocks += [Heading(title, keeps_section=True), facts(_state(step, page)), drawn]
            blocks += with_notes(inverse_fit_table(step, page))
    return blocks


def _state(step: Step, page: Notation) -> dict[str, str | None]:
    """What no table of the report has."""
    ends = STEP.only("stress_from_kpa", "start_height_mm", "height_mm", "start_void_ratio")
    details = STEP.shown_in(Shown.DETAILS).without("temperature_degc", "from_pore_pressure")
    return known(facts_of([*ends, *details], step, page))


def _plots(step: Step, page: Notation) -> list[Plot | None]:
    reported = drawn_for_the_client(step)
    methods = [method for method, drawing in step.constructions.items() if drawing and method != reported]
    found: list[Plot | None] = [_construction(step, method, page) for method in methods]
    if reported != "inverse":
        found.append(inverse_fit_plot(step))
    return [*found, cv_against_degree(step)]


def _construction(step: Step, method: str, page: Notation) -> Plot:
    """With the working under it."""
    drawn = cv_construction(step, method, page)
    mark = BY_HAND_MARK if drawn.by_hand or drawn.cv.by_hand else ""
    lines = [drawn.plot.caption + mark]
    if drawn.cv.known:
        lines[0] += f",  {cv_symbol([step])} = {drawn.cv.text} {ANY_CV.unit_in(page)}"
        lines.append(drawn.formula or "")
    if drawn.by_hand:
        automatic = format_duration(drawn.automatic_s) if drawn.automatic_s else "none"
        lines.append(f"{mark} Set by hand; automatic: {automatic}.")
    lines.append(drawn.remark or "")
    *series, pick = drawn.plot.series
    series.append(replace(pick, label=pick.label + mark))
    return replace(drawn.plot, series=series, caption="\n".join(filter(None, lines)))
