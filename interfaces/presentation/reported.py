"""The tables of what each step reports, and of what makes up the interval of its k."""

from collections.abc import Iterator

from ...acquisition.results.model import Choice, Results, Step
from ...analysis.curve.result import Curve
from ...config.formatting import Notation, format_number
from ...config.methods import ASYMPTOTES, yield_method_in_words
from .cells import cv_symbol, value_of
from .content import ResultTable, TableColumn
from .quantities import CURVE, REPORTED, REPORTED_K
from .tables import at_temperature, step_columns, table_by_step

YIELD_LABEL = "Preconsolidation σ′p"


def reported_table(results: Results, notation: Notation) -> ResultTable | None:
    columns = step_columns(results, REPORTED, notation)
    if not columns:
        return None
    return table_by_step(results, columns, notation, "Reported values", reported_notes(results))


def reported_notes(results: Results) -> list[str]:
    """What a client must know to read them."""
    steps = results.increments
    symbol = cv_symbol(steps)
    cv_methods = {step.reported.cv_method.value for step in steps} - {None}
    notes = []
    if any(step.reported.k_m_per_s.value for step in steps):
        notes.append(f"k is {at_temperature(steps)}. Low and high are the ends of its 95 % interval.")
    if any(step.reported.k_m_per_s.value != step.reported.measured_k_m_per_s for step in steps):
        notes.append(f"Inferred k is {symbol} × mv × γw: it is not a measurement.")
    if "inverse" in cv_methods:
        notes.append(f"{symbol} by the inverse fit is the soil's own, half way through the compression.")
    if cv_methods - {"inverse", "direct"}:
        notes.append(f"A graphical {symbol} is the pace of soil and rig together, and often reads low.")
    return [*notes, *who_chose(results)]


def who_chose(results: Results) -> Iterator[str]:
    cv = cv_symbol(results.increments)
    numbers: dict[tuple[str, Choice], list[str]] = {}
    for number, step in results.numbered_steps():
        for symbol, choice in (("k", step.reported.k_choice), (cv, step.reported.cv_choice)):
            if choice:
                numbers.setdefault((symbol, choice), []).append(str(number))
    for (symbol, choice), chosen in numbers.items():
        steps = f"step {chosen[0]}" if len(chosen) == 1 else f"steps {', '.join(chosen)}"
        why = f": {choice.reason.rstrip('.')}" if choice.reason else ""
        yield f"The method of {symbol} in {steps} was chosen by {choice.by or 'the user'}{why}."


def reported_yield(curve: Curve, notation: Notation) -> dict[str, str]:
    """The preconsolidation pressure and OCR, each with its range, under their labels."""

    def text(name: str) -> str:
        quantity = CURVE.named(name)
        return quantity.format_with_unit(value_of(quantity, curve).value, notation)

    reported = curve.reported
    found = {}
    if reported.preconsolidation_kpa.value:
        how = yield_method_in_words(reported.preconsolidation_method.value or ASYMPTOTES)
        if reported.preconsolidation_low_kpa.value:  # one that a person has settled has no range
            low = CURVE.named("preconsolidation_low_kpa").format(
                reported.preconsolidation_low_kpa.value, notation
            )
            how += f"; range {low} to {text('preconsolidation_high_kpa')}"
        found[YIELD_LABEL] = f"{text('preconsolidation_kpa')} ({how})"
    if reported.ocr.value:
        span = f" (range {text('ocr_low')} to {text('ocr_high')})" if reported.ocr_low.value else ""
        found["OCR"] = f"{text('ocr')}{span}, at {text('in_situ_stress_kpa')} in the ground"
    return found


def budget_table(number: int, step: Step, notation: Notation) -> ResultTable | None:
    reported = step.reported
    if not reported.k_budget:
        return None
    k_m_per_s = reported.k_m_per_s.required()
    rows = [
        (line.source.replace("_", " ").capitalize(), line.below_pct, line.above_pct, line.basis)
        for line in reported.k_budget
    ]
    below_pct = 100 * (1 - reported.k_low_m_per_s.required() / k_m_per_s)
    above_pct = 100 * (reported.k_high_m_per_s.required() / k_m_per_s - 1)
    rows.append(("Together", below_pct, above_pct, "added as squares"))
    sources, below, above, bases = zip(*rows, strict=True)
    columns = [
        TableColumn.of_texts("Source", sources, words=True),
        TableColumn.of_texts("Below", (format_number(pct, notation, decimals=1) for pct in below), "%"),
        TableColumn.of_texts("Above", (format_number(pct, notation, decimals=1) for pct in above), "%"),
        TableColumn.of_texts("Basis", bases, words=True),
    ]
    method = REPORTED.named("k_method").format(reported.k_method.value)
    title = f"Step {number}: the 95 % interval of k = {REPORTED_K.format_with_unit(k_m_per_s, notation)}"
    return ResultTable(columns, f"{title} ({method})", row_labels=1)
