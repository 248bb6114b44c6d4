"""The tables of results. Each is None when it would be empty."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from ...acquisition.results.model import ConstantRateStage, Results, RunDetails, Step
from ...analysis.curve.result import Curve
from ...analysis.values import Value
from ...config.formatting import Notation, format_duration
from .cells import as_drained, cell_of, cv_symbol, drains_radially, facts_of, value_of
from .changes import who_drew
from .content import Fact, ResultTable, TableCell, TableColumn, filled
from .quantities import (
    CONSTANT_HEAD,
    CONSTANT_RATE,
    CURVE,
    CV,
    INVERSE_PARAMETERS,
    LABORATORY,
    MEASURED_K,
    STEP,
    STRESS,
    Quantity,
    Shown,
)

CONSTANT_RATE_ROWS = 10  # of a stage's hundred points; the exports have them all
_CONTINUOUS_TITLES = {
    "constant_rate": "Constant rate of strain",
    "constant_loading": "Constant rate of loading",
    "controlled_gradient": "Controlled gradient",
}


def column_of(quantity: Quantity, holders: Iterable[object], notation: Notation) -> TableColumn:
    cells = [cell_of(quantity, value_of(quantity, holder), notation) for holder in holders]
    unit = quantity.unit_in(notation)
    return TableColumn(quantity.label, cells, unit, quantity.names_method, quantity.name)


def step_columns(
    results: Results, quantities: Iterable[Quantity], notation: Notation, *, full_labels: bool = False
) -> list[TableColumn]:
    """A column for each quantity that any step has. `full_labels` are for a table of mixed quantities."""
    columns = []
    for quantity in as_drained(quantities, results.increments):
        column = column_of(quantity, results.increments, notation)
        columns.append(replace(column, label=quantity.full_label) if full_labels else column)
    return filled(columns)


def step_number_cell(number: int, step: Step) -> TableCell:
    return TableCell(str(number), unfinished=not step.finished)


def table_by_step(
    results: Results,
    columns: Sequence[TableColumn],
    notation: Notation,
    title: str,
    notes: Sequence[str] = (),
) -> ResultTable:
    """The columns, after each step's number and stress."""
    numbers = [step_number_cell(number, step) for number, step in results.numbered_steps()]
    first = [TableColumn("Step", numbers, key="step"), *step_columns(results, [STRESS], notation)]
    return ResultTable([*first, *columns], title, notes, row_labels=len(first))


def steps_table(results: Results, notation: Notation) -> ResultTable | None:
    if not results.increments:
        return None
    columns = step_columns(results, STEP.shown_in(Shown.MAIN), notation, full_labels=True)
    return table_by_step(results, columns, notation, "Increments")


def k_title(steps: Sequence[Step]) -> str:
    return "Horizontal permeability" if drains_radially(steps) else "Permeability"


def k_table(results: Results, notation: Notation) -> ResultTable | None:
    steps = results.increments
    measured = step_columns(results, MEASURED_K, notation)
    inferred = step_columns(results, STEP.shown_in(Shown.INFERRED_K), notation)
    if not measured and not inferred:
        return None
    notes = [f"k is {at_temperature(steps)}."]
    if any(step.k_m_per_s.falling_head.value for step in steps):
        notes.append("Falling head is the published formula, which reads about 1.5 times high.")
    if inferred:
        notes.append("Inferred k is Cv × mv × γw: it is not a measurement.")
    return table_by_step(results, measured + inferred, notation, f"{k_title(steps)}, k", notes)


def cv_title(steps: Sequence[Step]) -> str:
    return f"Coefficient of consolidation, {cv_symbol(steps)}"


def cv_table(results: Results, notation: Notation) -> ResultTable | None:
    steps = results.increments
    columns = step_columns(results, CV, notation)
    if not columns:
        return None
    notes = ["Ch is horizontal, as the drainage was radial."] if drains_radially(steps) else []
    sources = [step.direct_cv_from.value for step in steps if step.direct_cv_from.value]
    if sources:
        methods = " or ".join(MEASURED_K.named(source).lower_label for source in dict.fromkeys(sources))
        direct = f"Direct {cv_symbol(steps)} is k / (mv γw), with k by {methods}."
        notes.append(f"{direct} It is {at_temperature(steps)}.")
    notes.append("The graphical values are at the test's temperature.")
    return table_by_step(results, columns, notation, cv_title(steps), notes)


def at_temperature(steps: Sequence[Step]) -> str:
    corrected = [step.viscosity_ratio.value is not None for step in steps]
    if all(corrected):
        return "at 20 °C"
    if any(corrected):
        return "at 20 °C, where the step's temperature is known"
    return "at the test's temperature, which was not recorded"


def laboratory_table(results: Results, notation: Notation) -> ResultTable | None:
    theirs = step_columns(results, LABORATORY, notation)
    if not theirs:
        return None
    ours = column_of(STEP.named("mv_m2_per_mn"), results.increments, notation)
    notes = ["mv is worked out from the file's void ratios."]
    return table_by_step(results, [ours, *theirs], notation, "Beside the laboratory's own values", notes)


def constant_head_table(run: RunDetails, notation: Notation) -> ResultTable | None:
    flows = run.permeability
    if not flows:
        return None
    stages = TableColumn.of_texts("Stage", (str(run.stage_number(flow.stage)) for flow in flows))
    outcome = ("steady", "k_m_per_s")
    conditions = CONSTANT_HEAD.shown_in(Shown.MAIN).without(*outcome)
    columns = [column_of(each, flows, notation) for each in (*conditions, *CONSTANT_HEAD.only(*outcome))]
    notes = []
    if any(flow.reverse for flow in flows):
        notes.append("A negative head and flow are reversed: the water went in by the drain.")
    for flow in flows:
        if flow.asked_flow_mm3_per_s:
            number = run.stage_number(flow.stage)
            notes.append(
                f"In stage {number} the head was steered to pass {flow.asked_flow_mm3_per_s:g} mm³/s."
            )
    return ResultTable([stages, *columns], "Constant-head stages", notes, row_labels=1)


def constant_rate_title(run: RunDetails | None, stage: ConstantRateStage) -> str:
    if run is None or not run.constant_rate:  # a file's record, which does not say how it was driven
        first_kpa, last_kpa = stage.stress_kpa[0] or 0, stage.stress_kpa[-1] or 0
        direction = "unloading" if last_kpa < first_kpa else "loading"
        return f"Continuous {direction}, stage {stage.stage}"
    number = run.stage_number(stage.stage)
    summary = run.stages[number - 1]
    unloading = " (unloading)" if summary.settings.get("unload") else ""
    return f"{_CONTINUOUS_TITLES[summary.type]}{unloading}, stage {number}"


def constant_rate_table(
    run: RunDetails | None, stage: ConstantRateStage, notation: Notation
) -> ResultTable | None:
    count = len(stage.time_s)
    if not count:
        return None
    rows = sorted({round(n * (count - 1) / (CONSTANT_RATE_ROWS - 1)) for n in range(CONSTANT_RATE_ROWS)})
    columns = [TableColumn("Time", [duration_cell(stage.time_s[row], notation) for row in rows])]
    for quantity in CONSTANT_RATE.shown_in(Shown.MAIN):
        values = getattr(stage, quantity.key)
        cells = [cell_of(quantity, Value(values[row]), notation) for row in rows]
        columns.append(TableColumn(quantity.label, cells, quantity.unit_in(notation), key=quantity.name))
    notes = [f"These are {len(rows)} of its {count} points."]
    return ResultTable(columns, constant_rate_title(run, stage), notes, row_labels=1)


def duration_cell(time_s: float | None, notation: Notation) -> TableCell:
    if time_s is None:
        return TableCell(notation.absent, known=False)
    return TableCell(format_duration(time_s))


def inverse_fit_table(step: Step, notation: Notation) -> ResultTable | None:
    estimates = step.inverse.parameters if step.inverse else {}
    columns = []
    for quantity in INVERSE_PARAMETERS:
        estimate = estimates.get(quantity.key)
        if estimate:
            interval = (
                f"{quantity.format(estimate.low, notation)} to {quantity.format(estimate.high, notation)}"
            )
            texts = [quantity.format(estimate.value, notation), interval]
            columns.append(TableColumn.of_texts(quantity.label, texts, quantity.unit_in(notation)))
    if not columns:
        return None
    title = MEASURED_K.named("inverse").label
    first = TableColumn.of_texts(title, ["Value", "95 % interval"], "as tested", words=True)
    return ResultTable([first, *columns], title, row_labels=1)


def picks_table(results: Results, notation: Notation) -> ResultTable | None:
    """The picks that stand as a person set them."""
    rows = []
    for number, step in results.numbered_steps():
        for method, drawing in step.constructions.items():
            if drawing and drawing.overridden:
                by, reason = _who_and_why(results, number, method)
                rows.append(
                    (
                        step_number_cell(number, step),
                        TableCell(CV.named(method).label),
                        duration_cell(drawing.automatic_time_s, notation),
                        duration_cell(drawing.pick.time_s, notation),
                        TableCell(by, known=bool(by)),
                        TableCell(reason, known=bool(reason)),
                    )
                )
    if not rows:
        return None
    steps, methods, automatic, by_hand, people, reasons = zip(*rows, strict=True)
    columns = [
        TableColumn("Step", steps),
        TableColumn("Method", methods, words=True),
        TableColumn("Automatic", automatic),
        TableColumn("Set by hand", by_hand),
        TableColumn("By", people, words=True),
        TableColumn("Reason", reasons, words=True),
    ]
    return ResultTable(filled(columns), "Overridden picks", row_labels=2)


def _who_and_why(results: Results, number: int, method: str) -> tuple[str, str]:
    """Of the pick or the redrawing that stands. A file has no record."""
    action = who_drew(results.run, number, method) if results.run else None
    if action is None:
        return "", ""
    return action.by or "", (action.details or {}).get("reason") or ""


def curve_facts(curve: Curve, notation: Notation) -> list[Fact]:
    """Those that are missing too, each with its note."""
    return facts_of(CURVE.shown_in(Shown.MAIN, Shown.REPORTED, Shown.PRECONSOLIDATION), curve, notation)


def step_title(number: int, step: Step, notation: Notation) -> str:
    if step.stress_kpa.value is None:
        return f"Step {number}"
    title = f"Step {number}: {step.direction or 'loading'}"
    if step.stress_from_kpa.value is not None:
        title += f" from {STRESS.format(step.stress_from_kpa.value, notation)}"
    return f"{title} to {STRESS.format_with_unit(step.stress_kpa.value, notation)}"
