"""What a report is made of. The PDF and the HTML file are two renderings of one Report."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

Pair = tuple[str, str]


@dataclass(frozen=True)
class Heading:
    text: str
    minor: bool = False
    new_page: bool = False


@dataclass(frozen=True)
class Paragraph:
    text: str
    tone: Literal["plain", "small", "notice"] = "plain"


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]
    small: bool = False


@dataclass(frozen=True)
class Facts:
    """Labelled values, in two columns. A long value has a line to itself."""

    pairs: Sequence[Pair]

    def by_length(self) -> tuple[list[Pair], list[Pair]]:
        short = [p for p in self.pairs if len(p[1]) <= 48 and all(len(word) < 28 for word in p[1].split())]
        return short, [pair for pair in self.pairs if pair not in short]


class Column(NamedTuple):
    name: str
    cells: Sequence[str]
    unit: str = ""
    words: bool = False  # set to the left, and wrapped


@dataclass(frozen=True)
class Table:
    columns: Sequence[Column]

    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.cells for column in self.columns), strict=True))


Values = Sequence[float | None]
TraceStyle = Literal["readings", "dots", "curve", "line", "dashed", "marks", "point", "pick"]
MOST_MARKS = 60  # a curve of more points is drawn as a plain line


@dataclass(frozen=True)
class Trace:
    x: Values
    y: Values
    style: TraceStyle
    label: str = ""  # in the legend; beside it, for a point or a pick
    colour: int = 0
    band: tuple[Values, Values] | None = None


class Axis(NamedTuple):
    label: str
    log: bool = False
    downward: bool = False
    limits: tuple[float, float] | None = None


@dataclass(frozen=True)
class Plot:
    title: str
    x: Axis
    y: Axis
    traces: Sequence[Trace]
    caption: str = ""


@dataclass(frozen=True)
class Plots:
    plots: Sequence[Plot]
    across: int = 2

    def size_mm(self) -> tuple[float, float]:
        return {1: (180, 80), 2: (90, 58), 3: (60, 45)}[self.across]


@dataclass(frozen=True)
class Signatures:
    roles: Sequence[tuple[str, str]]  # each with a name, where it is known


Block = Heading | Paragraph | Bullets | Facts | Table | Plots | Signatures


@dataclass(frozen=True)
class Report:
    title: str
    subject: str  # the specimen or the file
    stamp: str  # on every page, when the data is simulated or the test unfinished
    footer: str
    blocks: Sequence[Block]
