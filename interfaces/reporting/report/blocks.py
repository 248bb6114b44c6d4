"""What a report is made of. The PDF and the HTML file are two renderings of one Report."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from ...presentation.content import Plot, ResultTable, TableCell

Pair = tuple[str, str]

BY_HAND_MARK = "†"
UNFINISHED_MARK = "*"
# What half of the page's width holds, in characters.
_SHORT_VALUE = 48
_SHORT_WORD = 27


def marked_text(cell: TableCell) -> str:
    """The dagger goes in front, so that the digits of a column stay in line."""
    if cell.by_hand:
        return BY_HAND_MARK + cell.text
    if cell.unfinished:
        return cell.text + UNFINISHED_MARK
    return cell.text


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
        short = [(label, value) for label, value in self.pairs if _is_short(value)]
        return short, [pair for pair in self.pairs if pair not in short]


def _is_short(value: str) -> bool:
    return len(value) <= _SHORT_VALUE and all(len(word) <= _SHORT_WORD for word in value.split())


@dataclass(frozen=True)
class Plots:
    plots: Sequence[Plot]
    across: int = 2

    def size_mm(self) -> tuple[float, float]:
        return {1: (180, 80), 2: (90, 58), 3: (60, 45)}[self.across]


@dataclass(frozen=True)
class Signatures:
    roles: Sequence[tuple[str, str]]  # each with a name, where it is known


# Of a table, only the columns are drawn. Its title and its notes are blocks of their own.
Block = Heading | Paragraph | Bullets | Facts | ResultTable | Plots | Signatures


@dataclass(frozen=True)
class Report:
    title: str
    subject: str  # the specimen or the file
    stamp: str  # on every page, when the data is simulated or the test unfinished
    footer: str
    blocks: Sequence[Block]
