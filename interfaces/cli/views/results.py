"""All the results, as a person reads them in a terminal."""

from collections.abc import Iterable

from ....acquisition.results.model import Results, SourceFile
from ....config.formatting import Notation, format_duration
from ...presentation import tables
from ...presentation.apparatus import apparatus_table
from ...presentation.cells import facts_of, value_of
from ...presentation.content import Remark
from ...presentation.quantities import CURVE, PRECONSOLIDATION, TEST, Shown
from ...presentation.remarks import warnings_of, why_curve_lacks, why_steps_lack_briefly
from ...presentation.reported import budget_table, reported_table, reported_yield
from .page import TerminalPage

PLAIN = Notation.PLAIN

_UNFINISHED = {
    "running": "The test is still running: these results will change.",
    "held": "The test is on hold: these results will change.",
    "interrupted": "The test was interrupted. `rowe resume` continues it.",
    "aborted": "The test was aborted before its end.",
}
_MOST_UNUSED_COLUMNS = 4
_MOST_REASONS = 8


def show_results(results: Results, *, budget: bool = False) -> None:
    page = TerminalPage()
    show_heading(page, results)
    for specimen in results.specimens or [results]:
        _specimen(page, specimen, budget)
    if results.specimens:
        page.bullets("Warnings", [caveat.text for caveat in results.warnings], "yellow")


def show_reported(results: Results) -> None:
    TerminalPage().table(reported_table(results, PLAIN))


def show_heading(page: TerminalPage, results: Results) -> None:
    if results.simulated:
        page.say("SIMULATED: these results come from the simulator, not from a real specimen.", "bold yellow")
    if results.source:
        _source(page, results.source)


def _source(page: TerminalPage, source: SourceFile) -> None:
    sheet = f", sheet {source.sheet!r}" if source.sheet else ""
    page.say(f"{source.file}: {source.format}{sheet}, {source.rows:,} rows", "bold")
    for name, column in source.columns.items():
        unit = f", in {column.unit}" if column.unit else ""
        page.say(f"  {name}: {column.heading!r}{unit}")
    if source.unused_columns:
        named = source.unused_columns[:_MOST_UNUSED_COLUMNS]
        others = len(source.unused_columns) - len(named)
        more = f" and {others} more" if others else ""
        page.say(f"  not used: {', '.join(map(repr, named))}{more}")
    page.bullets("How it was read", source.remarks)
    page.bullets("Skipped", source.skipped)


def _specimen(page: TerminalPage, results: Results, budget: bool) -> None:
    show_overview(page, results)
    page.table(reported_table(results, PLAIN))
    if budget:
        _budgets(page, results)
    for table in (tables.steps_table, tables.k_table, tables.cv_table, tables.laboratory_table):
        page.table(table(results, PLAIN))
    for stage in results.continuous_stages:
        page.table(tables.constant_rate_table(results.run, stage, PLAIN))
    show_curve(page, results, every_method=True)
    if budget:
        page.table(apparatus_table(results, PLAIN))
    page.bullets("Warnings", remark_lines(warnings_of(results, brief=True)), "yellow")
    page.bullets("Why values are missing", _reasons(results))


def _budgets(page: TerminalPage, results: Results) -> None:
    budgets = [budget_table(number, step, PLAIN) for number, step in results.numbered_steps()]
    for budget in budgets:
        page.table(budget)
    if not any(budgets):
        page.say("No step has a k, so there is no budget to list.")


def show_overview(page: TerminalPage, results: Results) -> None:
    if results.specimen.name:
        page.heading(f"Specimen {results.specimen.name}", "underline")
    if results.status in _UNFINISHED:
        page.say(_UNFINISHED[results.status], "bold yellow")
    if results.source:
        return
    known = []
    if results.duration_s.value:
        known.append(f"duration {format_duration(results.duration_s.value)}")
    for quantity in TEST:
        value = value_of(quantity, results).value
        if value is None:
            continue
        text = quantity.format_with_unit(value)
        if quantity.symbol:
            known.append(f"{quantity.symbol.lower()} {text} {quantity.lower_label}")
        else:
            known.append(f"{quantity.lower_label} {text}")
    if known:
        page.say(f"Test {'; '.join([results.status, *known])}.")


def show_curve(page: TerminalPage, results: Results, *, every_method: bool) -> None:
    curve = results.curve
    indices = [fact for fact in facts_of(CURVE.shown_in(Shown.MAIN), curve, PLAIN) if fact.cell.known]
    pressures = []
    for method in PRECONSOLIDATION:
        kpa = value_of(method, curve).value
        if kpa is not None:
            pressures.append(f"{method.format_with_unit(kpa)} ({method.label})")
    if not indices and not pressures and len(results.increments) < 2:
        return  # nobody looks for a curve in one step
    page.heading("Compression curve")
    if indices:
        page.say(", ".join(f"{fact.label} {fact.cell.text}" for fact in indices))
    for label, text in reported_yield(curve, PLAIN).items():
        page.say(f"{label} {text}")
    if pressures and every_method:
        page.say(f"{PRECONSOLIDATION[0].symbol} by construction: {', '.join(pressures)}")
    for reason in why_curve_lacks(curve):
        page.say(f"No {reason}", "dim")


def remark_lines(remarks: Iterable[Remark]) -> list[str]:
    return [f"{remark.about}: {remark.text}" if remark.about else remark.text for remark in remarks]


def _reasons(results: Results) -> list[str]:
    reasons = remark_lines(why_steps_lack_briefly(results))
    if len(results.increments) > 1 and len(reasons) > _MOST_REASONS:
        reasons[_MOST_REASONS:] = [f"{len(reasons) - _MOST_REASONS} more are under `notes` with --json."]
    return reasons
