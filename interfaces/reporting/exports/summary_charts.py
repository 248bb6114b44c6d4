"""The summary's charts. They refer to its cells, so a reader can restyle them or copy them out."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from openpyxl.chart import Reference, ScatterChart
from openpyxl.chart.axis import ChartLines, NumericAxis
from openpyxl.chart.series_factory import SeriesFactory
from openpyxl.chart.shapes import GraphicalProperties
from openpyxl.chart.title import Title, title_maker
from openpyxl.drawing.line import LineProperties
from openpyxl.drawing.text import CharacterProperties

from ...presentation.content import MOST_DOTS

CHART_ROWS = 17  # of the sheet, which a chart covers
_SIZE_CM = (12.9, 8.3)
_STRESS = "stress_kpa"
_TITLES = {
    "void_ratio": "Compression curve",
    "mv_m2_per_mn": "Compressibility",
    "cv_m2_per_year": "Coefficient of consolidation",
    "k_m_per_s": "Permeability",
}
_COLOUR = "0072B2"
_LINE_EMU = 15_000
_LEAST_PLAIN_TICK = 1e-3


class ChartedTable(NamedTuple):
    sheet: Any
    first_row: int
    columns: Mapping[str, Sequence[Any]]  # as in the sheet, from its first column, under their keys
    axis_titles: Mapping[str, str]

    def cells(self, key: str) -> Reference:
        last_row = self.first_row + len(self.columns[key]) - 1
        return Reference(self.sheet, list(self.columns).index(key) + 1, self.first_row, max_row=last_row)

    def positive(self, key: str) -> list[float]:
        return [value for value in self.columns.get(key, ()) if value and value > 0]


def charts_of(table: ChartedTable) -> list[ScatterChart]:
    if not table.positive(_STRESS):
        return []
    return [_chart(table, key) for key in _TITLES if table.positive(key)]


def _chart(table: ChartedTable, key: str) -> ScatterChart:
    chart: Any = ScatterChart(scatterStyle="lineMarker", varyColors=False)
    chart.title = _title(_TITLES[key], 1200)
    chart.width, chart.height = _SIZE_CM
    chart.legend = None
    chart.roundedCorners = False
    series = SeriesFactory(table.cells(key), table.cells(_STRESS), title=table.axis_titles[key])
    series.smooth = False
    series.graphicalProperties = GraphicalProperties(ln=LineProperties(solidFill=_COLOUR, w=_LINE_EMU))
    stresses = table.positive(_STRESS)
    if key != "void_ratio" and stresses != sorted(stresses) and len(stresses) < MOST_DOTS:
        series.graphicalProperties.line = LineProperties(noFill=True)  # it would zigzag through an unloading
    series.marker.symbol = "circle" if len(table.columns[key]) < MOST_DOTS else "none"
    series.marker.size = 6
    series.marker.graphicalProperties = GraphicalProperties(solidFill=_COLOUR, ln=LineProperties(noFill=True))
    chart.series.append(series)
    for axis, name in ((chart.x_axis, _STRESS), (chart.y_axis, key)):
        axis.title = _title(table.axis_titles[name], 1000)
        axis.delete = False
        axis.crosses = "min"
        axis.majorGridlines = _grid("D5D9DD")
        if name == "void_ratio":
            _in_tenths(axis, table.positive(name))
        else:
            _in_decades(axis, table.positive(name))
    return chart


def _in_tenths(axis: NumericAxis, values: list[float]) -> None:
    """Left to itself, a spreadsheet starts from zero and flattens the curve."""
    axis.scaling.min = (math.ceil(10 * min(values)) - 1) / 10
    axis.scaling.max = (math.floor(10 * max(values)) + 1) / 10
    axis.number_format = "0.00"


def _in_decades(axis: NumericAxis, values: list[float]) -> None:
    lowest = math.floor(math.log10(min(values)))
    axis.scaling.logBase = 10
    axis.scaling.min = 10.0**lowest
    axis.scaling.max = 10.0 ** max(math.ceil(math.log10(max(values))), lowest + 1)
    axis.minorGridlines = _grid("EEEEEE")
    axis.number_format = "0E+00" if 10.0**lowest < _LEAST_PLAIN_TICK else "General"


def _grid(colour: str) -> ChartLines:
    return ChartLines(GraphicalProperties(ln=LineProperties(solidFill=colour)))


def _title(text: str, hundredths_pt: int) -> Title:
    title: Any = title_maker(text)
    title.overlay = False
    title.tx.rich.p[0].r[0].rPr = CharacterProperties(sz=hundredths_pt, b=False)
    return title
