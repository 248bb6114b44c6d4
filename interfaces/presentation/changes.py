"""What people have changed in the analysis of a run: every change, and those that are in force."""

import time
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from ...acquisition.record.changes import CHANGES, UNDO, change_in_words
from ...acquisition.results.model import OperatorAction, RunDetails
from ...acquisition.results.run.choices import overlap
from ...config.methods import CHOOSABLE, DEFAULT_METHOD
from .content import ResultTable, TableColumn


@dataclass(frozen=True)
class Change:
    number: int
    action: OperatorAction
    undone_by: OperatorAction | None = None
    replaced: bool = False  # later changes have settled all that it did

    @property
    def data(self) -> Mapping[str, Any]:
        return self.action.details or {}

    @property
    def text(self) -> str:
        return change_in_words(self.action.action, self.data)

    @property
    def by(self) -> str:
        return self.action.by

    @property
    def reason(self) -> str:
        return self.data.get("reason", "")

    @property
    def unix_s(self) -> float:
        return self.action.unix_s


def all_changes(run: RunDetails) -> list[Change]:
    actions = run.operator_actions
    undoings = {each.details["change"]: each for each in actions if each.action == UNDO and each.details}
    made = (each for each in actions if each.action in CHANGES)
    changes = [Change(number, action, undoings.get(number)) for number, action in enumerate(made, 1)]
    later: list[Change] = []
    for change in reversed(changes):
        later.append(replace(change, replaced=_is_replaced(change, later)))
    return later[::-1]


def changes_in_force(run: RunDetails) -> list[Change]:
    """Those by which the results now differ from the program's own."""
    standing = [each for each in all_changes(run) if not (each.undone_by or each.replaced)]
    return [each for each in standing if any(_subjects(each).values())]


def who_drew(run: RunDetails, number: int, method: str) -> OperatorAction | None:
    """The pick or the redrawing that a step's construction rests on."""
    return next((each.action for each in changes_in_force(run) if (number, method) in _subjects(each)), None)


def _subjects(change: Change) -> dict[tuple[Hashable, Hashable], bool]:
    """What it settles, by step and name, and for each whether it is then by hand. No step is every step."""
    data = change.data
    match change.action.action:
        case "pick":
            return {(data["increment"], data["method"]): data["pick_s"] is not None}
        case "redraw":
            return {(data["increment"], data["method"]): True}
        case "leave_out":
            return {(data["increment"], (data["from_s"], data["to_s"])): not data["back"]}
        case "points":
            return {(None, name): points is not None for name, points in data["points"].items()}
    steps = dict.fromkeys(CHOOSABLE, data["increment"]) | {"preconsolidation": None}
    return {(step, name): data[name] != DEFAULT_METHOD for name, step in steps.items() if data.get(name)}


def _is_replaced(change: Change, later: list[Change]) -> bool:
    settled = [subject for each in later if not each.undone_by for subject in _subjects(each)]
    return all(any(_covers(other, subject) for other in settled) for subject in _subjects(change))


def _covers(later: tuple[Hashable, Any], earlier: tuple[Hashable, Any]) -> bool:
    (later_step, later_name), (step, name) = later, earlier
    if isinstance(name, tuple) and isinstance(later_name, tuple):  # spans of readings
        return later_step == step and overlap(later_name, name)
    return later_step in (None, step) and later_name == name


def changes_table(changes: list[Change]) -> ResultTable | None:
    if not changes:
        return None
    moments = [time.strftime("%a %d %b %H:%M", time.localtime(each.unix_s)) for each in changes]
    columns = [
        TableColumn.of_texts("No.", (str(each.number) for each in changes)),
        TableColumn.of_texts("Change", (each.text for each in changes), words=True),
        TableColumn.of_texts("When", moments),
        TableColumn.of_texts("By", (each.by for each in changes), words=True),
        TableColumn.of_texts("Reason", (each.reason for each in changes), words=True),
        TableColumn.of_texts("Now", map(_state, changes), words=True),
    ]
    return ResultTable(columns, "Changes by hand", row_labels=1)


def _state(change: Change) -> str:
    undoing = change.undone_by
    if undoing is None:
        return "replaced" if change.replaced else "in force"
    reason = (undoing.details or {}).get("reason")
    return "undone" + (f" by {undoing.by}" if undoing.by else "") + (f": {reason}" if reason else "")
