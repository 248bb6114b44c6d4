"""What an edit does to the stages to come: which it adds, removes, moves and changes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from typing import Any, Literal

from ...config.stages import Stage
from ...config.text import printable
from ..stages.registry import procedure_for

MOST_CHANGES_TOLD = 20  # in a line of the log; the record has them all

ChangeKind = Literal["added", "removed", "moved", "changed"]


@dataclass(frozen=True)
class SettingChange:
    key: str
    before: str
    after: str


@dataclass(frozen=True)
class StageChange:
    kind: ChangeKind
    type: str
    title: str  # as it was, unless it is new
    number_before: int | None  # in the whole test, from 1
    number: int | None
    settings: tuple[SettingChange, ...] = ()  # of a new stage, those that are not the default

    def __str__(self) -> str:
        match self.kind:
            case "added":
                own = "".join(f", {each.key} {each.after}" for each in self.settings)
                return f"Added as stage {self.number}: {self.title}{own}."
            case "removed":
                return f"Removed stage {self.number_before}: {self.title}."
            case "moved":
                return f"Moved stage {self.number_before} to be stage {self.number}: {self.title}."
        changed = ", ".join(f"{each.key} from {each.before} to {each.after}" for each in self.settings)
        return f"Changed stage {self.number_before}, {self.title}: {changed}."


def stage_changes(before: Sequence[Stage], after: Sequence[Stage], first_number: int) -> list[StageChange]:
    """In the order of the test. A stage that only has a new number, as others came or went, is left out."""
    matcher = SequenceMatcher(None, _comparable(before), _comparable(after), autojunk=False)
    gaps = [
        (list(range(old_start, old_end)), list(range(new_start, new_end)))
        for tag, old_start, old_end, new_start, new_end in matcher.get_opcodes()
        if tag != "equal"
    ]
    origin_of = _origins(gaps, before, after)
    kept = set(origin_of.values())
    changes = []
    for olds, news in gaps:
        own = [_change("removed", before[old], first_number + old, None) for old in olds if old not in kept]
        for new in news:
            stage, number = after[new], first_number + new
            if new not in origin_of:
                own.append(_change("added", stage, None, number, tuple(_own_settings(stage))))
                continue
            old = origin_of[new]
            settings = tuple(_differences(before[old], stage))
            kind = "changed" if settings else "moved"
            own.append(_change(kind, before[old], first_number + old, number, settings))
        changes += sorted(own, key=lambda change: change.number_before or change.number or 0)
    return changes


def changes_in_words(changes: Sequence[StageChange]) -> str:
    if not changes:
        return "Nothing was changed."
    sentences = [str(change) for change in changes[:MOST_CHANGES_TOLD]]
    if len(changes) > MOST_CHANGES_TOLD:
        sentences.append(f"The record has {len(changes) - MOST_CHANGES_TOLD} more.")
    return " ".join(sentences)


def _comparable(stages: Sequence[Stage]) -> list[str]:
    return [stage.model_dump_json() for stage in stages]


def _origins(
    gaps: list[tuple[list[int], list[int]]], before: Sequence[Stage], after: Sequence[Stage]
) -> dict[int, int]:
    """The old index of each new stage that has one: its equal anywhere, or else its like in its own place."""
    origin_of: dict[int, int] = {}
    free = [old for olds, _ in gaps for old in olds]
    old_texts, new_texts = _comparable(before), _comparable(after)

    def pair(new: int, olds: list[int]) -> None:
        if olds and new not in origin_of:
            origin_of[new] = olds[0]
            free.remove(olds[0])

    for _, news in gaps:
        for new in news:
            pair(new, [old for old in free if old_texts[old] == new_texts[new]])
    for likeness in (_title, _type):
        for olds, news in gaps:
            alike = {old: likeness(before[old]) for old in olds}
            for new in news:
                wanted = likeness(after[new])
                in_order = _between_neighbours(new, olds, news, origin_of)
                pair(new, [old for old in in_order if old in free and alike[old] == wanted])
    return origin_of


def _between_neighbours(new: int, olds: list[int], news: list[int], origin_of: dict[int, int]) -> list[int]:
    """The old stages that it could be without having passed another, so that "changed" hides no move."""
    paired = {other: origin_of[other] for other in news if other in origin_of}
    own = set(olds)
    lowest = max((old for other, old in paired.items() if other < new and old in own), default=-1)
    later = [old for other, old in paired.items() if other > new and old in own]
    highest = min(later, default=math.inf)
    return [old for old in olds if lowest < old < highest]


def _title(stage: Stage) -> str:
    return procedure_for(stage).title


def _type(stage: Stage) -> str:
    return stage.type


def _change(
    kind: ChangeKind,
    stage: Stage,
    number_before: int | None,
    number: int | None,
    settings: tuple[SettingChange, ...] = (),
) -> StageChange:
    return StageChange(kind, stage.type, _title(stage), number_before, number, settings)


def _differences(before: Stage, after: Stage) -> Iterator[SettingChange]:
    old = before.model_dump()
    for key, value in after.model_dump().items():
        if value != old[key]:
            yield SettingChange(key, _in_words(old[key]), _in_words(value))


def _own_settings(stage: Stage) -> Iterator[SettingChange]:
    """The stress is in the title already."""
    for key, value in stage.model_dump(exclude_defaults=True, exclude={"type", "stress_kpa"}).items():
        yield SettingChange(key, "", _in_words(value))


def _in_words(value: Any) -> str:
    match value:
        case None | []:
            return "not set"
        case bool():
            return "yes" if value else "no"
        case float() | int():
            return f"{value:.12g}"
        case list():
            return " and ".join(value)
    return f'"{printable(value)}"'
