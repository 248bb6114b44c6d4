"""What only a screen shows of the results: the latest values, and one table of every step."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from ...acquisition.results.model import ConstantRateStage, Results, RunDetails, Step
from ...analysis.values import Value
from ...config.formatting import Notation
from ...config.methods import method_in_words
from .cells import as_drained, cell_of, facts_of, value_of
from .content import ResultTable, TableCell, TableColumn
from .quantities import (
    ANY_CV,
    ANY_K,
    ANY_MV,
    CV,
    REPORTED,
    STEP,
    TEST,
    VOID_RATIO,
    Quantity,
    Shown,
)
from .tables import column_of, table_by_step

_DEGREES = STEP.only("from_pore_pressure", "from_settlement", "from_volume")  # the most trusted first
_ANY_DEGREE = Quantity("degree_of_consolidation", "Degree, U", percent=True, decimals=0)
_SWELLING = TEST.only("swelling_pressure_kpa", "heave_pct")  # shown only for a soil that has them
_USUAL_PICKS = CV.only("log_time", "root_time")
_SO_FAR = "so far"


@dataclass(frozen=True)
class Tile:
    """One value in a box. The label has its unit, unless the cell's text does."""

    label: str
    cell: TableCell
    note: str = ""


@dataclass(frozen=True)
class _Latest:
    """A value, and the method that gave it."""

    value: Value[float]
    method: str = ""


_UNKNOWN = _Latest(Value(None))


def latest_tiles(results: Results | None, b: float | None, notation: Notation) -> list[Tile]:
    """The state of the specimen now. B is given apart, as it is known before the analysis has run."""
    latest: dict[Quantity, _Latest] = {}
    under_way = False
    if results and results.run:
        stage = _constant_rate_if_latest(results, results.run)
        if stage:
            latest = _latest_of_constant_rate(stage)
            under_way = results.run.stages[results.run.stage_number(stage.stage) - 1].ended_s is None
        elif results.continuous_stages and not results.increments:  # of an imported file
            latest = _latest_of_constant_rate(results.continuous_stages[-1])
            under_way = results.status == "running"
        elif results.increments:
            latest = _latest_of_step(results.increments[-1])
            under_way = results.increments[-1].under_way
        latest |= _swelling(results)
    skempton_b = TEST.named("b")
    latest[skempton_b] = _Latest(Value(b))

    def tile(quantity: Quantity, *, provisional: bool = False) -> Tile:
        found = latest.get(quantity, _UNKNOWN)
        notes = [found.method]
        if provisional and found.value.value is not None:
            notes.append(_SO_FAR)
        label = f"{quantity.label} ({quantity.unit})" if quantity.unit else quantity.label
        cell = cell_of(quantity, found.value, notation, with_unit=quantity.percent)
        return Tile(label, cell, ", ".join(filter(None, notes)))

    return [
        tile(VOID_RATIO, provisional=under_way),
        tile(_ANY_DEGREE),
        tile(skempton_b),
        *(tile(quantity) for quantity in _SWELLING if quantity in latest),
        tile(ANY_K),
        tile(ANY_MV, provisional=under_way),
        tile(ANY_CV, provisional=under_way),
    ]


def _swelling(results: Results) -> dict[Quantity, _Latest]:
    values = {quantity: value_of(quantity, results) for quantity in _SWELLING}
    return {quantity: _Latest(value) for quantity, value in values.items() if value.value is not None}


def _constant_rate_if_latest(results: Results, run: RunDetails) -> ConstantRateStage | None:
    """The last constant-rate stage, unless a load step has come since."""
    if not run.constant_rate:
        return None
    stage = run.constant_rate[-1]
    last_step = results.increments[-1].in_run if results.increments else None
    if last_step and run.stage_number(last_step.stage) > run.stage_number(stage.stage):
        return None
    return stage


def _latest_of_constant_rate(stage: ConstantRateStage) -> dict[Quantity, _Latest]:
    latest = {}
    for quantity in (VOID_RATIO, ANY_MV, ANY_K, ANY_CV):
        values = getattr(stage, quantity.key)
        if values and values[-1] is not None:
            method = "constant rate" if quantity in (ANY_K, ANY_CV) else ""
            latest[quantity] = _Latest(Value(values[-1]), method)
    return latest


def _latest_of_step(step: Step) -> dict[Quantity, _Latest]:
    reported = step.reported
    return {
        VOID_RATIO: _Latest(step.void_ratio),
        ANY_MV: _Latest(step.mv_m2_per_mn),
        _ANY_DEGREE: _first_known(_DEGREES, step),
        ANY_K: _Latest(reported.k_m_per_s, method_in_words(reported.k_method.value or "")),
        ANY_CV: _Latest(reported.cv_m2_per_year, method_in_words(reported.cv_method.value or "")),
    }


def _first_known(methods: Iterable[Quantity], step: Step) -> _Latest:
    for method in methods:
        value = value_of(method, step)
        if value.value is not None:
            return _Latest(value, method.lower_label)
    return _UNKNOWN


def overview_quantities() -> list[Quantity]:
    """The reported values, then the main evidence. A phone shows only the first few."""
    main = STEP.shown_in(Shown.MAIN)
    leading = (VOID_RATIO.name, ANY_MV.name)
    return [*REPORTED, *main.only(*leading), *_USUAL_PICKS, *main.without(*leading)]


def overview_table(results: Results, notation: Notation) -> ResultTable | None:
    """A column stays when it is empty, as its cells say why, and so that the table keeps its shape."""
    steps = results.increments
    if not steps:
        return None
    columns = [_labelled_column(each, steps, notation) for each in as_drained(overview_quantities(), steps)]
    warnings = TableColumn("Warnings", [_warnings_cell(step) for step in steps], key="warnings")
    columns.insert(len(REPORTED), warnings)  # where a narrow screen still shows it
    return table_by_step(results, columns, notation, "Results")


def _labelled_column(quantity: Quantity, steps: list[Step], notation: Notation) -> TableColumn:
    return replace(column_of(quantity, steps, notation), label=quantity.full_label)


def _warnings_cell(step: Step) -> TableCell:
    if step.under_way:
        return TableCell("under way")
    if step.warnings:
        return TableCell(f"{len(step.warnings)} to read")
    return TableCell("", known=False)


def step_details(step: Step, notation: Notation) -> list[Tile]:
    """What is neither in the overview nor a construction."""
    quantities = [CV.named("direct"), *STEP.shown_in(Shown.K, Shown.INFERRED_K, Shown.DETAILS)]
    return [Tile(fact.label, fact.cell) for fact in facts_of(as_drained(quantities, [step]), step, notation)]
