"""What tables and plots are made of. Each output draws them in its own way, the browser from JSON."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, Self


@dataclass(frozen=True)
class TableCell:
    text: str
    known: bool = True  # when it is not, the text is a dash or nothing
    note: str | None = None  # why it is not known
    warnings: tuple[str, ...] = ()
    by_hand: bool = False  # it comes from a pick that a person set
    unfinished: bool = False  # it is the number of a step that has not finished


@dataclass(frozen=True)
class TableColumn:
    label: str
    cells: Sequence[TableCell]
    unit: str = ""
    words: bool = False  # set to the left, and wrapped
    key: str = ""  # of its quantity

    @classmethod
    def of_texts(cls, label: str, texts: Iterable[str | None], unit: str = "", words: bool = False) -> Self:
        return cls(label, [TableCell(text or "", known=bool(text)) for text in texts], unit, words)


def filled(columns: Iterable[TableColumn]) -> list[TableColumn]:
    """The columns that have anything in them."""
    return [column for column in columns if any(cell.known for cell in column.cells)]


@dataclass(frozen=True)
class ResultTable:
    columns: Sequence[TableColumn]
    title: str = ""
    notes: Sequence[str] = ()  # to be read with it
    row_labels: int = 0  # how many of the first columns only say which row this is

    def rows(self) -> list[tuple[TableCell, ...]]:
        return list(zip(*(column.cells for column in self.columns), strict=True))

    def cells(self) -> Iterator[TableCell]:
        for column in self.columns:
            yield from column.cells


@dataclass(frozen=True)
class Fact:
    """One value under its label. The cell's text has the unit."""

    key: str
    label: str
    cell: TableCell


@dataclass(frozen=True)
class Remark:
    about: str  # such as "Curve" or "Steps 2, 3"; empty when it is about the only step
    text: str


Coordinates = Sequence[float | None]
SeriesStyle = Literal[
    "readings",  # small dots
    "dots",
    "crosses",  # readings that were left out
    "curve",  # dots joined by a line
    "line",
    "dashed",
    "marks",  # like a curve, with a shape of its own for each colour
    "point",  # one point of a construction
    "pick",  # the point that a construction leads to
]
MOST_DOTS = 60  # a curve of more points is drawn as a plain line


@dataclass(frozen=True)
class PlotSeries:
    """Its coordinates are in the axes' units, whatever their scales."""

    x: Coordinates
    y: Coordinates
    style: SeriesStyle
    label: str = ""  # in the legend; beside it, for a point or a pick
    colour: int = 0
    band: tuple[Coordinates, Coordinates] | None = None
    guide: bool = False  # a line of a construction or a target, and not data
    screen_label: str = ""  # for one that has no label, as a printed plot has no room for it


@dataclass(frozen=True)
class PlotAxis:
    label: str
    log: bool = False
    exponent: float | None = None  # distance along the axis goes as the value to this power
    downward: bool = False
    limits: tuple[float, float] | None = None
    # A live plot starts with next to no data. These keep it from stretching noise over the whole axis.
    least_span: float | None = None
    includes: tuple[float, ...] = ()


@dataclass(frozen=True)
class Plot:
    title: str
    x: PlotAxis
    y: PlotAxis
    series: Sequence[PlotSeries]
    caption: str = ""
    when_empty: str = ""  # what a screen says until there is something to draw
