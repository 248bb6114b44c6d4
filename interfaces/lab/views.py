"""What the laboratory page is sent of finished tests: tables, plots and text that are ready to draw."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...acquisition.results.model import Results
from ...analysis.curve.result import Curve
from ...analysis.documents import from_document
from ...analysis.values import Value
from ...config.units import RADIAL
from ..presentation.cells import cell_of, value_of
from ..presentation.content import Plot, Remark, ResultTable, TableColumn
from ..presentation.plots import NamedTests, compared_curves, compared_cv, compared_k, compared_mv
from ..presentation.quantities import CURVE, CV, MEASURED_K, REPORTED_CV, REPORTED_K, STEP, Quantity
from ..presentation.remarks import warnings_of
from ..presentation.reported import who_chose
from ..presentation.screen import overview_quantities
from ..presentation.tables import step_columns, table_by_step
from ..presentation.wire import SCREEN_NOTATION
from .catalogue import MOST_COMPARED

Entry = Mapping[str, Any]  # a run, as the catalogue gives it

_DEPTH = Quantity("depth_m", "Depth", unit="m", decimals=2)
_LISTED = CURVE.only("cc", "cr", "preconsolidation_kpa", "casagrande", "work")
_UNMARKED = (
    "an earlier release stored its results, and did not mark picks made by hand. Run `rowe sync` again."
)


@dataclass(frozen=True)
class FoundTest:
    id: str
    origin: list[str]  # its project, rig and date
    marks: list[str]


@dataclass(frozen=True)
class SearchView:
    tests: list[FoundTest]
    table: ResultTable  # a row for each
    more: bool
    most_compared: int = MOST_COMPARED


def search_view(entries: Sequence[Entry], more: bool) -> SearchView:
    names = TableColumn.of_texts("Tick to compare", map(_name, entries), words=True)
    columns = [names, _column(_DEPTH, [Value(entry["depth_m"]) for entry in entries])]
    curves = [from_document(Curve, entry) for entry in entries]  # an entry has some of a curve's keys
    for quantity in _LISTED:
        columns.append(_column(quantity, [value_of(quantity, curve) for curve in curves]))
    return SearchView([_found_test(entry) for entry in entries], ResultTable(columns, row_labels=1), more)


def _name(entry: Entry) -> str:
    specimen = f"{entry['location']} {entry['specimen']}".strip()
    return f"{specimen} ({entry['folder']})"


def _column(quantity: Quantity, values: Iterable[Value[Any]]) -> TableColumn:
    cells = [cell_of(quantity, value, SCREEN_NOTATION) for value in values]
    return TableColumn(quantity.full_label, cells, quantity.shown_unit, key=quantity.name)


def _found_test(entry: Entry) -> FoundTest:
    day = time.strftime("%d %b %Y", time.localtime(entry["started_unix_s"]))
    origin = [part for part in (entry["project"], entry["rig"], day) if part]
    marks = {
        "simulated": entry["simulated"],
        "aborted": entry["status"] == "aborted",
        "picked by hand": entry["picked_by_hand"] or from_document(Curve, entry).keys_set_by_hand(),
    }
    return FoundTest(entry["id"], origin, [mark for mark, applies in marks.items() if applies])


@dataclass(frozen=True)
class MethodPlot:
    label: str
    plot: Plot
    has_values: bool = True


@dataclass(frozen=True)
class PlotChoice:
    """One plot, as each method gives it."""

    methods: dict[str, MethodPlot]
    usual: str


@dataclass(frozen=True)
class ComparedTest:
    name: str
    steps: ResultTable | None
    warnings: list[str]


@dataclass(frozen=True)
class ComparisonView:
    cautions: list[Remark]
    plots: list[PlotChoice]
    tests: list[ComparedTest]


def comparison_view(entries: Sequence[Entry]) -> ComparisonView:
    named: list[tuple[str, Results]] = []
    cautions = []
    tests = []
    for entry in entries:
        name = _name(entry)
        summary = entry["results"]
        results = from_document(Results, summary)
        named.append((f"{name}, simulated" if entry["simulated"] else name, results))
        cautions += [Remark(name, text) for text in _cautions(summary, results)]
        warnings = [_line(remark) for remark in warnings_of(results)]
        tests.append(ComparedTest(name, _steps_table(summary, results), warnings))
    plots = [
        _only(compared_curves(named)),
        _only(compared_mv(named)),
        _by_method(named, compared_cv, REPORTED_CV, CV),
        _by_method(named, compared_k, REPORTED_K, MEASURED_K),
    ]
    return ComparisonView(cautions, plots, tests)


def _line(remark: Remark) -> str:
    return f"{remark.about}: {remark.text}" if remark.about else remark.text


def _cautions(summary: Entry, results: Results) -> list[str]:
    cautions = []
    if results.specimen.drainage in RADIAL:
        cautions.append("it drained radially, so its Cv and k are horizontal.")
    if "summary_format" not in summary:
        cautions.append(_UNMARKED)
    for number, keys in enumerate(_keys_by_hand(summary), 1):
        names = [quantity.phrase for quantity in STEP if quantity.key in keys and quantity.in_summary]
        if names:
            cautions.append(f"in step {number}, a pick made by hand gives {', '.join(names)}.")
    if results.curve.keys_set_by_hand():
        cautions.append("a choice made by hand gives its Cc, Cr or preconsolidation pressure.")
    return [*cautions, *who_chose(results)]


def _keys_by_hand(summary: Entry) -> list[list[str]]:
    """For each step. The typed results cannot say, as a summary has no constructions."""
    return [increment.get("by_hand", []) for increment in summary["increments"]]


def _steps_table(summary: Entry, results: Results) -> ResultTable | None:
    if not results.increments:
        return None
    keys_by_hand = _keys_by_hand(summary)
    columns = []
    for quantity in overview_quantities():
        for column in step_columns(results, [quantity], SCREEN_NOTATION, full_labels=True):
            steps = zip(column.cells, keys_by_hand, strict=True)
            cells = [replace(cell, by_hand=quantity.key in keys) for cell, keys in steps]
            columns.append(replace(column, cells=cells))
    return table_by_step(results, columns, SCREEN_NOTATION, "Steps")


def _only(plot: Plot) -> PlotChoice:
    return PlotChoice({"only": MethodPlot("", plot)}, "only")


def _by_method(
    tests: NamedTests,
    make_plot: Callable[[NamedTests, Quantity], Plot],
    reported: Quantity,
    methods: Iterable[Quantity],
) -> PlotChoice:
    """It opens with the reported values, unless an earlier release stored the tests without them."""
    steps = [step for _, results in tests for step in results.increments]
    offered = {"reported": replace(reported, label="Reported")} | {method.name: method for method in methods}
    plots = {}
    for name, method in offered.items():
        has_values = any(value_of(method, step).value for step in steps)
        plots[name] = MethodPlot(method.label, make_plot(tests, method), has_values)
    usual = next((name for name, plot in plots.items() if plot.has_values), "reported")
    return PlotChoice(plots, usual)
