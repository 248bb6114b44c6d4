"""The results in short: what must be read with them, and then one table of the values that are reported."""

from collections.abc import Iterator
from dataclasses import replace

from ....acquisition.results.model import Results
from ....config.formatting import Notation
from ...presentation import tables
from ...presentation.bearing import bearing_on, unquoted
from ...presentation.cells import cv_symbol, value_of
from ...presentation.content import ResultTable
from ...presentation.quantities import REPORTED, REPORTED_CV, REPORTED_K, STEP, Quantity
from ...presentation.remarks import warnings_of, why_steps_lack
from ...presentation.reported import reported_notes
from .page import TerminalPage
from .results import remark_lines, show_curve, show_heading, show_overview

PLAIN = Notation.PLAIN

_STATE = STEP.only("void_ratio", "mv_m2_per_mn")
_VALUES = [quantity for quantity in REPORTED if not quantity.names_method]
_WITHOUT_CV = STEP.only("settlement_mm", "t50_s", "t90_s")  # all that a file with no height gives


def show_summary(results: Results, how_to_see_all: str) -> None:
    page = TerminalPage()
    show_heading(page, results)
    if results.specimens:
        page.bullets("Warnings", [caveat.text for caveat in results.warnings], "yellow")
    for specimen in results.specimens or [results]:
        _specimen(page, specimen)
    page.say(f"For each method's values and warnings, {how_to_see_all}", "dim")


def _specimen(page: TerminalPage, results: Results) -> None:
    show_overview(page, results)
    bearing = _with_bearing_warnings(results)
    page.bullets("Warnings", remark_lines(warnings_of(bearing, brief=True)), "yellow")
    if any(step.duration_s for step in results.increments):
        missing = why_steps_lack(results, [*_STATE, REPORTED_K, REPORTED_CV])
        page.bullets("Why values are missing", remark_lines(missing))
    show_curve(page, results, every_method=False)
    for stage in results.continuous_stages:
        page.table(tables.constant_rate_table(results.run, stage, PLAIN))
    page.table(tables.laboratory_table(results, PLAIN))
    page.table(_table(results))


def _with_bearing_warnings(results: Results) -> Results:
    of_curve = results.curve.warnings
    steps = [replace(step, warnings=unquoted(bearing_on(step), of_curve)) for step in results.increments]
    return replace(results, increments=steps)


def _table(results: Results) -> ResultTable | None:
    if not results.increments:
        return None
    quantities = [*_STATE, *_VALUES]
    if not any(step.reported.cv_method.value for step in results.increments):
        quantities += _WITHOUT_CV
    columns = tables.step_columns(results, quantities, PLAIN)
    notes = [*_methods(results), *reported_notes(results)]
    return tables.table_by_step(results, columns, PLAIN, "Reported values", notes)


def _methods(results: Results) -> Iterator[str]:
    """In sentences, since two more columns would not fit a narrow terminal."""
    for symbol, name in (("k", "k_method"), (cv_symbol(results.increments), "cv_method")):
        steps = _steps_by_method(results, REPORTED.named(name))
        if len(steps) == 1:
            yield f"Method of {symbol}: {next(iter(steps))}."
        elif steps:
            each = (f"{method} in step {', '.join(numbers)}" for method, numbers in steps.items())
            yield f"Method of {symbol}: {'; '.join(each)}."


def _steps_by_method(results: Results, quantity: Quantity) -> dict[str, list[str]]:
    steps: dict[str, list[str]] = {}
    for number, step in results.numbered_steps():
        method = value_of(quantity, step).value
        if method:
            steps.setdefault(quantity.format(method), []).append(str(number))
    return steps
