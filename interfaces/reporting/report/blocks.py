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
_TITLE_MM = 4.5
_TALLEST_BESIDE_MM = 55.0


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
    keeps_section: bool = False  # all that it heads goes on one page, if a page can hold it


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
class Panel:
    """One large plot, with small plots or a few values beside it."""

    plot: Plot
    beside: Sequence[Plot] = ()
    facts: Sequence[Pair] = ()
    stretches: bool = False  # it takes the room that its page has to spare
    height_mm: float = 95.0  # with its heading and its working, two go on a page

    def size_mm(self) -> tuple[float, float]:
        if self.beside:
            return 118, self.height_mm
        return (132 if self.facts else 180), self.height_mm

    def beside_size_mm(self) -> tuple[float, float]:
        """Each but the first gives up some height to its title."""
        return 62, min((self.height_mm - _TITLE_MM) / 2, _TALLEST_BESIDE_MM)


@dataclass(frozen=True)
class Letterhead:
    """It starts a specimen's first page. The identity is then at the head of each of its pages."""

    title: str
    laboratory: str
    logo: bytes | None
    issue: Sequence[Pair]
    identity: Sequence[Pair]


@dataclass(frozen=True)
class Signatures:
    roles: Sequence[tuple[str, str]]  # each with a name, where it is known


# Of a table, only the columns are drawn. Its title and its notes are blocks of their own.
Block = Heading | Paragraph | Bullets | Facts | ResultTable | Plots | Panel | Letterhead | Signatures


@dataclass(frozen=True)
class Report:
    title: str
    subject: str  # the specimen or the file, for the document's title
    stamp: str  # on every page, when the data is simulated or the test unfinished
    footer: str
    blocks: Sequence[Block]
    issuer: str = ""  # the report's number and revision, and the laboratory

    def parts(self) -> list[list[Block]]:
        """The blocks of each specimen, from its letterhead on."""
        parts: list[list[Block]] = []
        for block in self.blocks:
            if not parts or isinstance(block, Letterhead):
                parts.append([])
            parts[-1].append(block)
        return parts
