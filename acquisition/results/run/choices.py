"""What stands of the changes that people have made to a run's analysis. `events` are all of its own."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from ....analysis.curve.by_hand import ChosenPoint, redrawn
from ....analysis.cv.construction import RuledLines
from ....analysis.cv.methods import Override
from ....analysis.documents import from_document
from ....analysis.signal.gaps import Span
from ....config.methods import ASYMPTOTES, CHOOSABLE, DEFAULT_METHOD
from ...record.changes import changes_not_undone
from ...record.entries import Event
from ..curve_warnings import curve_warnings
from ..model import Choice, Results


def _standing(events: list[Event], *actions: str) -> Iterator[Event]:
    return (event for event in changes_not_undone(events).values() if event.name in actions)


def standing_picks(
    events: list[Event], number: int, at_first: Mapping[str, Override] | None = None
) -> dict[str, Override]:
    """For a step, the latest time or lines of each method. A pick of no time makes it automatic again."""
    latest: dict[str, Override | None] = dict(at_first or {})
    for event in _standing(events, "pick", "redraw"):
        data = event.data
        if data["increment"] == number:
            is_pick = event.name == "pick"
            latest[data["method"]] = data["pick_s"] if is_pick else from_document(RuledLines, data["lines"])
    return {method: override for method, override in latest.items() if override is not None}


def standing_left_out(events: list[Event], number: int) -> tuple[Span, ...]:
    """For a step, in order of time. A change takes the place of every earlier span that it touches."""
    spans_s: list[Span] = []
    for event in _standing(events, "leave_out"):
        data = event.data
        if data["increment"] == number:
            span_s = (data["from_s"], data["to_s"])
            spans_s = [other for other in spans_s if not overlap(span_s, other)]
            if not data["back"]:
                spans_s.append(span_s)
    return tuple(sorted(spans_s))


def overlap(one: Span, other: Span) -> bool:
    return one[0] <= other[1] and other[0] <= one[1]


def standing_choices(
    events: list[Event], number: int, at_first: Mapping[str, Choice] | None = None
) -> dict[str, Choice]:
    """For a step, under `k` and `cv`. The latest stands, whether it was for that step or the whole test."""
    latest = dict(at_first or {})
    for event in _standing(events, "choose"):
        data = event.data
        for name in CHOOSABLE:
            if data[name] and data["increment"] in (None, number):
                latest[name] = Choice(data[name], data["by"], event.unix_s, data["reason"])
    return {name: choice for name, choice in latest.items() if choice.method != DEFAULT_METHOD}


def chosen_points(by_line: Mapping[str, Any]) -> dict[str, list[ChosenPoint]]:
    """Of the `points` of an event. The lines that are automatic are left out."""
    return {name: [ChosenPoint(**each) for each in points] for name, points in by_line.items() if points}


def with_curve_changes(
    results: Results, events: list[Event], trial: Mapping[str, Any] | None = None
) -> Results:
    """The results, with the points and the preconsolidation pressure that people have chosen.

    `trial` has the `points` of a further change, which is not on the record.
    """
    by_line: dict[str, Any] = {}
    method = None
    for event in _standing(events, "points", "choose"):
        by_line |= event.data.get("points", {})
        method = event.data.get("preconsolidation") or method
    if method in (DEFAULT_METHOD, ASYMPTOTES):
        method = None
    chosen = chosen_points({**by_line, **(trial or {})})
    if not (chosen or method):
        return results
    curve = redrawn(results.curve, chosen, method)
    warnings = (*curve.warnings, *curve_warnings(curve, results.increments))
    return replace(results, curve=replace(curve, warnings=tuple(dict.fromkeys(warnings))))
