"""The changes that people have made to the analysis of a run. They are numbered from 1, in their order.

A change is never taken off the record. An `undo` names its number, and the results then pass over it.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from ...config.formatting import format_duration, format_list
from ...config.methods import CURVE_LINES, RULED_LINES, choice_in_words, method_in_words
from .entries import Event

CHANGES = ("pick", "redraw", "leave_out", "points", "choose")
UNDO = "undo"
MOST_NAMED_POINTS = 8


def numbered_changes(events: Iterable[Event]) -> dict[int, Event]:
    return dict(enumerate((each for each in events if each.kind == "operator" and each.name in CHANGES), 1))


def changes_not_undone(events: list[Event]) -> dict[int, Event]:
    undone = {each.data["change"] for each in events if each.kind == "operator" and each.name == UNDO}
    return {number: each for number, each in numbered_changes(events).items() if number not in undone}


def change_in_words(action: str, data: Mapping[str, Any]) -> str:
    """It goes by the data, as the first picks and choices were stored with no message."""
    if action == "choose":
        return choice_in_words(data)
    if action == "points":
        return " ".join(_points_in_words(name, points) for name, points in data["points"].items())
    step = f"Step {data['increment']}"
    if action == "leave_out":
        done = "put back" if data["back"] else "left out"
        if data["from_s"] == data["to_s"]:
            return f"{step}: the reading at {_exactly(data['from_s'])} is {done}."
        return f"{step}: the readings from {_exactly(data['from_s'])} to {_exactly(data['to_s'])} are {done}."
    place = f"{step}, {method_in_words(data['method'])}"
    if action == "redraw":
        names = [words for name, words in RULED_LINES[data["method"]].items() if name in data["lines"]]
        return f"{place}: the {format_list(names)} {'is' if len(names) == 1 else 'are'} drawn by hand."
    if data["pick_s"] is None:
        return f"{place}: automatic again."
    return f"{place}: the pick is moved to {format_duration(data['pick_s'])}."


def _exactly(time_s: float) -> str:
    return f"{round(time_s, 2):.10g} s"


def _points_in_words(name: str, points: list[Mapping[str, Any]] | None) -> str:
    if points is None:
        return f"The points for {CURVE_LINES[name]} are automatic again."
    stresses = [f"{each['stress_kpa']:.4g}" for each in points]
    if len(stresses) == 1:
        chosen = f"the point at {stresses[0]} kPa is"
    elif len(stresses) <= MOST_NAMED_POINTS:
        chosen = f"the points at {format_list(stresses)} kPa are"
    else:
        chosen = f"{len(stresses)} points from {stresses[0]} to {stresses[-1]} kPa are"
    return f"For {CURVE_LINES[name]}, {chosen} chosen."
