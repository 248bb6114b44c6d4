"""The section on how the test was run: its stages, what went wrong, and what the operator did."""

import datetime
from collections.abc import Iterable, Sequence
from dataclasses import replace

from ....acquisition.results.model import OperatorAction, Results, RunDetails, StageSummary
from ....config.formatting import Notation, format_clock, format_duration
from ....config.methods import choice_in_words
from ...presentation.cells import facts_of
from ...presentation.content import ResultTable, TableCell, TableColumn, filled
from ...presentation.quantities import CV, TEST
from ...presentation.restating import restated
from ...presentation.tables import duration_cell, step_number_cell
from ..particulars import measure
from .blocks import Block, Heading, Paragraph
from .wording import ABSENT, facts, known, moment, with_notes, without_backticks

MOST_ROWS = 200  # of a list that a faulty sensor can make endless
_MM3_PER_CM3 = 1000


def conduct(results: Results, page: Notation) -> list[Block]:
    run = results.run
    if run is None:
        return []
    if not run.stages:
        return _since_import(run, page)
    return [
        Heading("Conduct of the test"),
        Heading("Stages", minor=True),
        *with_notes(_stages(results, run, page)),
        *_log("Alarms", _alarms(run, page), "No alarm was raised."),
        *_log("Gaps in the record", _gaps(run), "The controller ran without a break."),
        *_log("Operator's actions and notes", _actions(run, page), "None was recorded."),
        Heading("Checks on the measurements", minor=True),
        facts(_checks(results, run, page)),
    ]


def _since_import(run: RunDetails, page: Notation) -> list[Block]:
    """Rowecell did not conduct an imported test, and can only tell what has been done with its file."""
    blocks: list[Block] = []
    if run.alarms:
        columns = [column for column in _alarms(run, page) if column.label not in ("Stage", "Held")]
        blocks += _log("Alarms", columns, "")
    if run.operator_actions:
        blocks += _log("Operator's actions and notes", _actions(run, page)[1:], "")
    return [Heading("Since the file was imported"), *blocks] if blocks else []


def _clock_column(label: str, times_s: Iterable[float | None]) -> TableColumn:
    cells = []
    for time_s in times_s:
        if time_s is None:
            cells.append(TableCell(ABSENT, known=False))
        else:
            cells.append(TableCell(format_clock(time_s, seconds=False)))
    return TableColumn(label, cells, "h:min")


def _log(title: str, columns: Sequence[TableColumn], when_empty: str) -> list[Block]:
    heading = Heading(title, minor=True)
    count = len(columns[0].cells)
    if not count:
        return [heading, Paragraph(when_empty)]
    notes = []
    if count > MOST_ROWS:
        notes.append(f"The first {MOST_ROWS} of {count} are shown. The exported events list them all.")
    shown = [replace(column, cells=column.cells[:MOST_ROWS]) for column in columns]
    return [heading, *with_notes(ResultTable(shown, title, notes))]


def _alarms(run: RunDetails, page: Notation) -> list[TableColumn]:
    alarms = run.alarms
    messages = [restated(without_backticks(alarm.message), page) for alarm in alarms]
    stages = [str(run.stage_number(alarm.stage)) if alarm.stage else ABSENT for alarm in alarms]
    return [
        _clock_column("Raised", (alarm.time_s for alarm in alarms)),
        _clock_column("Cleared", (alarm.cleared_s for alarm in alarms)),
        TableColumn.of_texts("Stage", stages),
        TableColumn.of_texts("Held", ("yes" if alarm.holding else "no" for alarm in alarms)),
        TableColumn.of_texts("Alarm", messages, words=True),
    ]


def _gaps(run: RunDetails) -> list[TableColumn]:
    lengths = [format_duration(gap.to_s - gap.from_s) for gap in run.gaps]
    return [
        _clock_column("From", (gap.from_s for gap in run.gaps)),
        _clock_column("To", (gap.to_s for gap in run.gaps)),
        TableColumn.of_texts("Without readings", lengths, words=True),
    ]


def _stages(results: Results, run: RunDetails, page: Notation) -> ResultTable:
    stages = run.stages
    steps = {}
    for number, step in results.numbered_steps():
        if step.in_run:
            steps[step.in_run.stage] = step_number_cell(number, step)
    end_s = results.duration_s.value or 0.0
    columns = [
        TableColumn.of_texts("Stage", (str(run.stage_number(stage.id)) for stage in stages)),
        TableColumn("Step", [steps.get(stage.id, TableCell("", known=False)) for stage in stages]),
        TableColumn.of_texts("Procedure", (restated(stage.title, page) for stage in stages), words=True),
        _clock_column("Started", (stage.started_s for stage in stages)),
        TableColumn("Lasted", [duration_cell(_lasted_s(stage, end_s), page) for stage in stages]),
        TableColumn.of_texts("Ended on", map(_ending, stages), words=True),
    ]
    return ResultTable(filled(columns))


def _lasted_s(stage: StageSummary, end_of_run_s: float) -> float | None:
    if stage.started_s is None:
        return None
    return max((stage.ended_s or end_of_run_s) - stage.started_s, 0)


def _ending(stage: StageSummary) -> str:
    if stage.outcome:
        return stage.outcome.replace("_", " ")
    return "not begun" if stage.started_s is None else "not finished"


def _actions(run: RunDetails, page: Notation) -> list[TableColumn]:
    actions = run.operator_actions
    dates = [moment(datetime.datetime.fromtimestamp(action.unix_s, datetime.UTC)) for action in actions]
    names = [action.action.replace("_", " ").capitalize() for action in actions]
    return [
        _clock_column("Time", (action.time_s for action in actions)),
        TableColumn.of_texts("Date", (date.removesuffix(" UTC") for date in dates), "UTC"),
        TableColumn.of_texts("Action", names, words=True),
        TableColumn.of_texts("By", (action.by for action in actions), words=True),
        TableColumn.of_texts("Detail", (_detail(run, action, page) for action in actions), words=True),
    ]


def _detail(run: RunDetails, action: OperatorAction, page: Notation) -> str | None:
    details = action.details or {}
    if "message" in details:
        return f"{restated(details['message'], page)}\n{details.get('reason') or ''}".strip()
    match action.action:
        case "pick":
            change = (
                f"set to {format_duration(details['pick_s'])}" if details["pick_s"] else "automatic again"
            )
            method = CV.named(details["method"]).lower_label
            return f"Step {details['increment']}, {method}: {change}.\n{details['reason']}".strip()
        case "choose":
            return f"{choice_in_words(details)}\n{details['reason']}".strip()
        case "water_content":
            return f"{details['pct']:g} %"
        case "acknowledge":
            return ", ".join(details["alarms"])
        case "end_stage" if details["stage"] is None:
            return "The file was followed no further."
        case "end_stage":
            return f"Stage {run.stage_number(details['stage'])}"
        case "plan":
            return "The stages to come were changed."
    return details.get("text") or details.get("name")


def _checks(results: Results, run: RunDetails, page: Notation) -> dict[str, str | None]:
    found: dict[str, str | None] = {}
    totals = run.water_balance.value
    if totals and totals.water_mm3 is not None and totals.specimen_mm3 is not None:
        found["Water that moved"] = measure(totals.water_mm3 / _MM3_PER_CM3, "cm³")
        found["Change in volume"] = measure(totals.specimen_mm3 / _MM3_PER_CM3, "cm³")
    found |= known(facts_of(TEST.only("ratio"), results, page))
    computed_pct = run.final_water_content.computed_pct
    if computed_pct is not None:
        found["Water to fill the voids"] = f"{measure(computed_pct, '%', 1)} of the dry mass, at the end"
    return found
