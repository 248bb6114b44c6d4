"""The sheet that a workbook opens on: the client's values, as numbers, with charts that Excel draws."""

import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from openpyxl.cell import Cell, WriteOnlyCell
from openpyxl.drawing.image import Image
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter

from ....acquisition.results.model import Results, Step
from ....config.formatting import Notation
from ...presentation.cells import as_drained, value_of
from ...presentation.quantities import CONSTANT_HEAD, CONSTANT_RATE, CURVE, REPORTED_K, Quantity, Shown
from ...presentation.reported import reported_yield
from ...presentation.tables import at_temperature, constant_rate_title
from .. import particulars
from ..client_values import RESULTS, flows_of_no_step, for_the_client, nominal_stress
from ..logo import fitted_size
from ..options import ReportOptions
from ..report.client_remarks import client_remarks
from ..report.departures import departures
from .sheets import safe_cell
from .summary_charts import CHART_ROWS, ChartedTable, charts_of

NAME = "Summary"
_COLUMNS = 10
_COLUMN_WIDTH = 13.5  # in characters
_LINE_CHARACTERS = 140  # a spreadsheet does not make a merged cell taller by itself
_LINE_PT = 15
_LOGO_PIXELS = (180, 62)
_ACCENT = "12405F"
_TITLE = Font(name="Calibri", size=18, bold=True, color=_ACCENT)
_HEADING = Font(name="Calibri", size=12, bold=True, color=_ACCENT)
_BOLD = Font(name="Calibri", size=11, bold=True)
_BODY = Font(name="Calibri", size=11)
_FAINT = Font(name="Calibri", size=10, color="5F666D")
_ALERT = Font(name="Calibri", size=11, bold=True, color="A8200D")
_TINT = PatternFill("solid", fgColor="EAF0F4")
_RULED = Border(bottom=Side("thin", color="D5D9DD"))


@dataclass(frozen=True)
class _Column:
    quantity: Quantity
    values: Sequence[Any]  # in the results' own unit


def add_summary(results: Results, options: ReportOptions, book: Any) -> None:
    page = options.notation
    sheet = _Sheet(book.create_sheet(NAME), page)
    sheet.line(particulars.title_of(results), _TITLE)
    sheet.line(particulars.laboratory_of(results, options), _BOLD)
    sheet.line(particulars.stamp_of(results), _ALERT)
    sheet.facts(
        particulars.identity(results) | particulars.project(results) | particulars.issue_of(results, options)
    )
    _add_steps(sheet, for_the_client(results))
    _add_specimen(sheet, results)
    sheet.bullets("Departures from the procedure, and changes by hand", departures(results, page))
    sheet.bullets("Remarks", client_remarks(results, page))
    _add_other_stages(sheet, results)
    if options.logo:
        sheet.logo(options.logo)
    sheet.write()


def _add_specimen(sheet: "_Sheet", results: Results) -> None:
    rows, notes = particulars.states_of(results)
    if rows:
        names = _Column(Quantity("state", "State"), list(rows))
        sheet.table("Specimen", [names, *_columns(particulars.STATE, list(rows.values()))])
        sheet.line(" ".join(notes), _FAINT)
    sheet.facts(particulars.specimen_particulars(results) | particulars.further_particulars(results))


def _add_steps(sheet: "_Sheet", results: Results) -> None:
    steps = results.increments
    if not steps:
        return
    numbers = [number if step.finished else f"{number}*" for number, step in results.numbered_steps()]
    quantities = as_drained([nominal_stress(results), *RESULTS], steps)
    table = sheet.table(
        "Results", [_Column(Quantity("step", "Step", decimals=0), numbers), *_columns(quantities, steps)]
    )
    sheet.line(" ".join(_notes(steps)), _FAINT)
    sheet.facts(_indices(results, sheet.page))
    sheet.charts(table)


def _notes(steps: list[Step]) -> list[str]:
    notes = ["Stress is the step's nominal effective stress, and the void ratio is at its end."]
    if any(value_of(REPORTED_K, step).value for step in steps):
        notes.append(f"k is {at_temperature(steps)}.")
    if not all(step.finished for step in steps):
        notes.append("* Not finished: provisional.")
    return notes


def _indices(results: Results, page: Notation) -> particulars.Particulars:
    found: particulars.Particulars = {}
    for index in CURVE.shown_in(Shown.MAIN):
        value = value_of(index, results.curve).value
        if value is not None:
            found[f"{index.meaning.capitalize()} {index.label}"] = index.format(value, page)
    return found | reported_yield(results.curve, page)


def _add_other_stages(sheet: "_Sheet", results: Results) -> None:
    flows = flows_of_no_step(results)
    if flows:
        sheet.table("Permeability stages", _columns(CONSTANT_HEAD.shown_in(Shown.MAIN), flows))
    for stage in results.continuous_stages:
        if stage.time_s:
            columns = [_Column(each, getattr(stage, each.key)) for each in CONSTANT_RATE]
            sheet.table(constant_rate_title(results.run, stage), columns, charts_first=True)


def _columns(quantities: Sequence[Quantity], holders: Sequence[object]) -> list[_Column]:
    """Those that have anything in them."""
    columns = [_Column(each, [value_of(each, holder).value for holder in holders]) for each in quantities]
    return [column for column in columns if any(value is not None for value in column.values)]


class _Sheet:
    """Gathers the rows first, as a sheet that is streamed must be told their heights before them."""

    def __init__(self, sheet: Any, page: Notation) -> None:
        self.page = page
        self._sheet = sheet
        self._rows: list[list[Any]] = []

    def line(self, text: str, font: Font = _BODY) -> None:
        if text:
            self._rows.append([self._cell(text, font)])
            self._merge(1, _COLUMNS)
            self._fit(math.ceil(len(text) / _LINE_CHARACTERS), 26 if font is _TITLE else _LINE_PT + 1)

    def heading(self, text: str) -> None:
        self._rows.append([])
        self.line(text, _HEADING)

    def bullets(self, title: str, items: Sequence[str]) -> None:
        if items:
            self.heading(title)
            for item in items:
                self.line(f"• {item}")

    def facts(self, found: particulars.Particulars) -> None:
        """Down the left half, and then down the right."""
        pairs = [(label, text) for label, text in found.items() if text]
        half = (len(pairs) + 1) // 2
        if pairs:
            self._rows.append([])
        for row in range(half):
            self._rows.append([])
            for side, (label, text) in enumerate(pairs[row::half]):
                self._rows[-1] += [self._cell(label, _FAINT), None, self._cell(text, _BODY), None, None]
                self._merge(5 * side + 1, 5 * side + 2)
                self._merge(5 * side + 3, 5 * side + 5)
            longest = max(len(text) for _, text in pairs[row::half])
            self._fit(math.ceil(longest / (3 * _COLUMN_WIDTH)), _LINE_PT)

    def table(self, title: str, columns: Sequence[_Column], charts_first: bool = False) -> ChartedTable:
        self.heading(title)
        shown = {each.quantity.name: self._in_units(each) for each in columns}
        titles = {each.quantity.name: self._title(each.quantity) for each in columns}
        if charts_first:  # of a long table, whose cells start below the charts and its two rows of headings
            rows = CHART_ROWS * math.ceil(len(charts_of(ChartedTable(self._sheet, 1, shown, titles))) / 2)
            self.charts(ChartedTable(self._sheet, len(self._rows) + rows + 4, shown, titles))
        self._rows.append([self._head(each.quantity.label, _BOLD) for each in columns])
        self._rows.append([self._head(each.quantity.unit_in(self.page), _FAINT) for each in columns])
        table = ChartedTable(self._sheet, len(self._rows) + 1, shown, titles)
        for values in zip(*shown.values(), strict=True):
            self._rows.append(
                [self._value(each.quantity, value) for each, value in zip(columns, values, strict=True)]
            )
        return table

    def charts(self, table: ChartedTable) -> None:
        """Two to a row."""
        self._rows.append([])
        charts = charts_of(table)
        for index, chart in enumerate(charts):
            row = len(self._rows) + 1 + index // 2 * CHART_ROWS
            self._sheet.add_chart(chart, f"{'AF'[index % 2]}{row}")
        self._rows += [[] for _ in range(CHART_ROWS * math.ceil(len(charts) / 2))]

    def logo(self, png: bytes) -> None:
        picture = Image(io.BytesIO(png))
        picture.width, picture.height = map(round, fitted_size(png, *_LOGO_PIXELS))
        self._sheet.add_image(picture, f"{get_column_letter(_COLUMNS - 1)}1")

    def write(self) -> None:
        sheet = self._sheet
        sheet.sheet_view.showGridLines = False
        sheet.sheet_properties.pageSetUpPr.fitToPage = True
        sheet.page_setup.fitToHeight = 0
        sheet.page_setup.paperSize = 9  # A4
        for column in range(1, _COLUMNS + 1):
            sheet.column_dimensions[get_column_letter(column)].width = _COLUMN_WIDTH
        for row in self._rows:
            sheet.append(row)

    def _in_units(self, column: _Column) -> list[Any]:
        quantity = column.quantity
        factor = self.page.units.in_place_of(quantity.unit).factor
        shown = []
        for value in column.values:
            if isinstance(value, str | bool):
                value = quantity.format(value)
            elif value is not None:
                value *= factor
            shown.append(value)
        return shown

    def _title(self, quantity: Quantity) -> str:
        unit = quantity.unit_in(self.page)
        return f"{quantity.label} ({unit})" if unit else quantity.label

    def _head(self, text: str, font: Font) -> Cell:
        cell = self._cell(text, font, "center")
        cell.fill = _TINT
        return cell

    def _value(self, quantity: Quantity, value: Any) -> Cell:
        cell = self._cell(value, _BODY, "center")
        cell.border = _RULED
        if isinstance(value, float | int):
            cell.number_format = self._number_format(quantity, value)
        return cell

    def _number_format(self, quantity: Quantity, value: float) -> str:
        """The digits of the report. The cell itself keeps them all."""
        written = quantity.format(value / self.page.units.in_place_of(quantity.unit).factor, self.page)
        if "×" in written:
            return "0.00E+00"
        decimals = len(written.partition(".")[2])
        return f"0.{'0' * decimals}" if decimals else "0"

    def _cell(self, value: Any, font: Font, across: str = "left") -> Cell:
        safe = safe_cell(self._sheet, value)
        cell = safe if isinstance(safe, Cell) else WriteOnlyCell(self._sheet, safe)
        cell.font = font
        cell.alignment = Alignment(horizontal=across, vertical="top", wrap_text=True)
        return cell

    def _merge(self, first: int, last: int) -> None:
        row = len(self._rows)
        self._sheet.merged_cells.add(f"{get_column_letter(first)}{row}:{get_column_letter(last)}{row}")

    def _fit(self, lines: int, line_pt: float) -> None:
        self._sheet.row_dimensions[len(self._rows)].height = lines * line_pt
