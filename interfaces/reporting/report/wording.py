"""The small pieces that the report's sections are put together from."""

import datetime
from collections.abc import Iterable, Mapping, Sequence

from ....analysis.values import Caveat, CaveatKind
from ....config.formatting import Notation
from ...presentation.content import Fact, Plot, Remark, ResultTable
from ...presentation.restating import restated
from .blocks import (
    BY_HAND_MARK,
    UNFINISHED_MARK,
    Block,
    Bullets,
    Facts,
    Heading,
    Paragraph,
    Plots,
    marked_text,
)

ABSENT = Notation.TYPESET.absent
SET_BY_HAND = f"{BY_HAND_MARK} Set by hand."
_LOWER_CASE_SYMBOLS = ("k", "mv", "e")


def moment(when: datetime.datetime) -> str:
    return f"{when.astimezone(datetime.UTC):%Y-%m-%d %H:%M} UTC"


def without_backticks(text: str) -> str:
    """They set off a command in a terminal."""
    return text.replace("`", "")


def sentence(text: str) -> str:
    first_word = text.partition(" ")[0].rstrip(",:")
    is_symbol = first_word in _LOWER_CASE_SYMBOLS or not text[:1].isascii()
    if not is_symbol:
        text = text[:1].upper() + text[1:]
    return without_backticks(text).rstrip(".") + "."


def sentences(remarks: Iterable[Remark]) -> list[str]:
    return [f"{each.about}. {sentence(each.text)}" if each.about else sentence(each.text) for each in remarks]


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"


def facts(pairs: Mapping[str, str | None]) -> Facts:
    return Facts([(label, value) for label, value in pairs.items() if value])


def known(found: Iterable[Fact]) -> dict[str, str | None]:
    return {fact.label: marked_text(fact.cell) for fact in found if fact.cell.known}


def plots(found: Iterable[Plot | None], across: int = 2) -> Plots:
    return Plots([plot for plot in found if plot], across)


def marks_explained(table: ResultTable) -> list[str]:
    notes = []
    if any(cell.unfinished for cell in table.cells()):
        notes.append(f"{UNFINISHED_MARK} Not finished: provisional.")
    if any(cell.by_hand for cell in table.cells()):
        notes.append(SET_BY_HAND)
    return notes


def with_notes(table: ResultTable | None) -> list[Block]:
    if table is None:
        return []
    return [table, Paragraph(" ".join([*table.notes, *marks_explained(table)]), "small")]


def under_its_title(table: ResultTable | None) -> list[Block]:
    return [Heading(table.title, minor=True), *with_notes(table)] if table else []


def condensed(warnings: Sequence[Caveat]) -> list[Caveat]:
    """Alarms have a table of their own, and one power cut raises a dozen."""
    alarms = [caveat for caveat in warnings if caveat.kind is CaveatKind.ALARM]
    if len(alarms) < 2:
        return list(warnings)
    count = Caveat(f"{len(alarms)} alarms fell in this time: see Conduct of the test.", CaveatKind.ALARM)
    return [*(caveat for caveat in warnings if caveat not in alarms), count]


def listed(title: str, items: Sequence[str], small: bool = False) -> list[Block]:
    return [Heading(title, minor=True), Bullets(items, small)] if items else []


def not_given(items: Sequence[str], page: Notation) -> list[Block]:
    return listed("Why values are not given", [restated(item, page) for item in items], small=True)
