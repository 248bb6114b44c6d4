"""The first page: what was tested, what was found, and room to sign."""

from dataclasses import replace

from ....acquisition.results.model import Results
from ....config.formatting import Notation
from ...presentation.bearing import OF_CREEP, bearing_on
from ...presentation.cells import drains_radially, facts_of
from ...presentation.content import ResultTable, TableColumn, filled
from ...presentation.quantities import CURVE, STEP
from ...presentation.reported import YIELD_LABEL, reported_yield
from ...presentation.tables import (
    at_temperature,
    column_of,
    constant_rate_table,
    step_columns,
)
from .. import particulars
from ..client_values import RESULTS, for_the_client, stress_columns
from ..options import ReportOptions
from .blocks import BY_HAND_MARK, Block, Heading, Letterhead, Pair, Panel, Paragraph, Signatures
from .client_plots import client_curve
from .client_remarks import client_remarks
from .departures import departures
from .step_panels import only_step_panel
from .wording import ABSENT, SET_BY_HAND, counted, facts, known, marks_explained, with_notes

_UNFINISHED = {
    "running": "The test is still running. These results are provisional and will change.",
    "held": "The test is on hold and has not finished. These results are provisional.",
    "interrupted": "The test was interrupted and has not finished. These results are provisional.",
    "aborted": "The test was aborted before its end. The results cover the stages that were run.",
}
_TIMES = STEP.only("t50_s", "t90_s")  # these stand in for Cv when there is none


def front_page(results: Results, options: ReportOptions) -> list[Block]:
    page = options.notation
    names = [("Tested by", particulars.sample_of(results).operator), ("Checked by", ""), ("Approved by", "")]
    return [
        _letterhead(results, options),
        Paragraph(_UNFINISHED.get(results.status, ""), "notice"),
        facts(particulars.project(results) | particulars.specimen_particulars(results)),
        *_states(results, page),
        Heading("Results", minor=True),
        *_summary(results, page),
        *_picture(results, page),
        Paragraph(_cautions(results, page)),
        Signatures(names),
    ]


def _letterhead(results: Results, options: ReportOptions) -> Letterhead:
    return Letterhead(
        title=particulars.title_of(results),
        laboratory=particulars.laboratory_of(results, options),
        logo=options.logo,
        issue=[(label, text or ABSENT) for label, text in particulars.issue_of(results, options).items()],
        identity=[(label, text or ABSENT) for label, text in particulars.identity(results).items()],
    )


def issue_line(results: Results, options: ReportOptions) -> str:
    """The report's number and revision, for the pages that have no letterhead."""
    issue = particulars.issue_of(results, options)
    parts = [f"{label} {issue[label]}" for label in ("Report no.", "Revision") if issue[label]]
    return particulars.SEPARATOR.join(parts)


def _states(results: Results, page: Notation) -> list[Block]:
    rows, notes = particulars.states_of(results)
    if not rows:
        return []
    columns = [column_of(quantity, rows.values(), page) for quantity in particulars.STATE]
    table = ResultTable([TableColumn.of_texts("Specimen", rows, words=True), *columns])
    if not all(cell.known for cell in table.cells()):
        notes.append(f"{ABSENT} Not measured.")
    return with_notes(replace(table, notes=notes))


def _summary(results: Results, page: Notation) -> list[Block]:
    if not results.increments:
        return _without_steps(results, page)
    shown = for_the_client(results)
    has_cv = any(step.reported.cv_m2_per_year.value for step in results.increments)
    remarked = ["yes" if bearing_on(step, OF_CREEP) else None for step in shown.increments]
    columns = [
        *stress_columns(results, page),
        *step_columns(shown, RESULTS if has_cv else (*RESULTS, *_TIMES), page),
        *filled([TableColumn.of_texts("Remarks", remarked)]),
    ]
    table = ResultTable(columns, "Results")
    return [table, Paragraph(" ".join(_summary_notes(shown, table)), "small")]


def _without_steps(results: Results, page: Notation) -> list[Block]:
    """A constant-rate test has its first stage here."""
    stages = results.continuous_stages
    table = constant_rate_table(results.run, stages[0], page) if stages else None
    if table is None:
        return [Paragraph("There is no load increment to report.")]
    return with_notes(replace(table, notes=[f"{table.title}.", *table.notes]))


def _summary_notes(results: Results, table: ResultTable) -> list[str]:
    steps = results.increments
    notes = []
    if steps[0].stress_kpa.value and steps[0].void_ratio.value:
        notes.append("Stress is the step's nominal effective stress, and the void ratio is at its end.")
    if any(step.reported.k_m_per_s.value for step in steps):
        notes.append(f"k is {at_temperature(steps)}.")
    if any(step.reported.k_m_per_s.value != step.reported.measured_k_m_per_s for step in steps):
        notes.append("An inferred k is not a measurement.")
    if drains_radially(steps):
        notes.append("Ch and k are horizontal.")
    notes += marks_explained(table)
    if any(value.by_hand for _, value in results.curve.values()) and SET_BY_HAND not in notes:
        notes.append(SET_BY_HAND)
    if any(cell.text == ABSENT for cell in table.cells()):
        notes.append(f"{ABSENT} Not given.")
    return notes


def _picture(results: Results, page: Notation) -> list[Block]:
    """The compression curve with its indices, or the construction of a step that stands alone."""
    curve = client_curve(results, page)
    if curve:
        return [Panel(curve, facts=_indices(results, page), stretches=True)]
    return only_step_panel(results, page)


def _indices(results: Results, page: Notation) -> list[Pair]:
    found: dict[str, str | None] = {}
    for index in CURVE.only("cc", "cr", "ck"):
        for text in known(facts_of([index], results.curve, page)).values():
            found[f"{index.meaning.capitalize()} {index.label}"] = text
    mark = BY_HAND_MARK if results.curve.reported.preconsolidation_kpa.by_hand else ""
    found |= {label: mark + text for label, text in reported_yield(results.curve, page).items()}
    if found:  # an engineer looks for it, and should see that it was not forgotten
        found.setdefault(YIELD_LABEL, "Not given")
    return list(facts(found).pairs)


def _cautions(results: Results, page: Notation) -> str:
    """Nobody should sign this page without knowing what the others hold against it."""
    counts = {"departure": len(departures(results, page)), "remark": len(client_remarks(results, page))}
    found = [counted(count, noun) for noun, count in counts.items() if count]
    scope = "The results apply only to the specimen tested."
    return f"{scope} Read them with the details, which list {' and '.join(found)}." if found else scope
