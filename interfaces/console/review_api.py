"""The routes of the Review screen. A trial shows what a change would give, and records nothing."""

import json
from functools import partial
from typing import Annotated, Any
from weakref import WeakKeyDictionary

from fastapi import APIRouter, Query, Request, Response

from ...acquisition.control.review_requests import checked_lines, checked_points
from ...acquisition.record.reader import Record
from ...acquisition.results.model import Step
from ...acquisition.results.run.trials import StepTrial, try_points
from ...analysis.cv.construction import RuledLines
from ...analysis.documents import from_document
from ...config.errors import InputError
from ...config.methods import GRAPHICAL_CV
from ..importing.runs.any_run import reviewed_run
from . import review_views
from .errors import HttpNotFound
from .feed import RunFeed
from .review_views import TrialView
from .routing import Signed, TheFeed, answer_action, numbered_step
from .site import json_response

api = APIRouter(prefix="/api")
# For each run, the step that was last tried. A drag asks many times a second.
_trials: WeakKeyDictionary[RunFeed, tuple[Step, StepTrial]] = WeakKeyDictionary()


@api.get("/runs/{run}/views/review")
def review_view(feed: TheFeed) -> Response:
    return json_response(feed.answer("review", feed.results(), review_views.review_view))


@api.get("/runs/{run}/views/steps/{number}")
def step_view(feed: TheFeed, number: int) -> Response:
    step = numbered_step(feed.results(), number)
    return json_response(feed.answer(f"step {number}", step, partial(review_views.step_view, number)))


@api.get("/runs/{run}/views/steps/{number}/trial")
def step_trial(
    feed: TheFeed,
    number: int,
    method: str,
    time_s: Annotated[float | None, Query(gt=0, allow_inf_nan=False)] = None,
    lines: str | None = None,
) -> Response:
    """With both a time and lines, the corrected zero of log time is moved to give that time."""
    if method not in GRAPHICAL_CV:
        raise InputError(f"Give method as one of {', '.join(GRAPHICAL_CV)}.")
    step = numbered_step(feed.results(), number)
    ruled = None if lines is None else from_document(RuledLines, checked_lines(method, _parsed(lines)))
    if ruled is None and time_s is None:
        raise InputError("Give time_s or lines.")
    in_full = None
    try:
        trial = _trial_of(feed, number, step)
        if ruled is None:
            assert time_s
            result = trial.with_time(method, time_s)
        else:
            in_full = trial.lines_in_full(method, ruled)
            if time_s and method == "log_time":
                result = trial.with_zero_for(ruled, time_s)
            else:
                result = trial.with_lines(method, ruled)
    except InputError as error:
        return json_response(TrialView(ruled=in_full, refusal=str(error)))
    return json_response(review_views.trial_view(step, method, result))


def _trial_of(feed: RunFeed, number: int, step: Step) -> StepTrial:
    kept = _trials.get(feed)
    if kept is None or kept[0] is not step:
        kept = _trials[feed] = (step, StepTrial(reviewed_run(feed.folder).logged_step(number), number))
    return kept[1]


@api.get("/runs/{run}/views/curve/trial")
def curve_trial(feed: TheFeed, points: str) -> Response:
    by_line = checked_points(_parsed(points))
    results = feed.results()
    if results is None:
        raise HttpNotFound("There are no results yet.")
    try:
        changed, _ = try_points(results, Record(feed.folder).events(), by_line)
    except InputError as error:
        return json_response({"curve": None, "refusal": str(error)})
    return json_response({"curve": review_views.curve_view(changed), "refusal": None})


def _parsed(text: str) -> object:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise InputError("Give the lines or the points as JSON.") from None


# Only the outer shapes are checked here. The run itself judges each request.


class Reasoned(Signed):
    reason: str = ""


class Redraw(Reasoned):
    increment: int
    method: str
    lines: dict[str, Any]


class LeaveOut(Reasoned):
    increment: int
    from_s: float
    to_s: float | None = None
    back: bool = False
    as_drawn: bool = False


class Points(Reasoned):
    points: dict[str, Any]


class Choose(Reasoned):
    k: str | None = None
    cv: str | None = None
    preconsolidation: str | None = None
    step: int | None = None


class Undo(Reasoned):
    change: int | None = None


@api.post("/runs/{run}/actions/redraw")
def redraw(feed: TheFeed, body: Redraw, request: Request) -> Response:
    return _sent(feed, "redraw", body, request)


@api.post("/runs/{run}/actions/leave_out")
def leave_out(feed: TheFeed, body: LeaveOut, request: Request) -> Response:
    return _sent(feed, "leave_out", body, request)


@api.post("/runs/{run}/actions/points")
def choose_points(feed: TheFeed, body: Points, request: Request) -> Response:
    return _sent(feed, "points", body, request)


@api.post("/runs/{run}/actions/choose")
def choose(feed: TheFeed, body: Choose, request: Request) -> Response:
    return _sent(feed, "choose", body, request)


@api.post("/runs/{run}/actions/undo")
def undo(feed: TheFeed, body: Undo, request: Request) -> Response:
    return _sent(feed, "undo", body, request)


def _sent(feed: RunFeed, action: str, body: Reasoned, request: Request) -> Response:
    asked = body.model_dump(exclude={"by", "request_id"})
    return answer_action(feed, action, body, request, asked)
