"""The routes of the Review screen."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Response

from ...config.errors import InputError
from ...config.methods import GRAPHICAL_CV
from . import views
from .routing import TheFeed, numbered_step
from .site import json_response

api = APIRouter(prefix="/api")


@api.get("/runs/{run}/views/review")
def review_view(feed: TheFeed) -> Response:
    return json_response(feed.answer("review", feed.results(), views.review_view))


@api.get("/runs/{run}/views/steps/{number}")
def step_view(feed: TheFeed, number: int) -> Response:
    step = numbered_step(feed.results(), number)
    return json_response(feed.answer(f"step {number}", step, partial(views.step_view, number)))


@api.get("/runs/{run}/views/steps/{number}/cv")
def cv_if_picked(
    feed: TheFeed, number: int, method: str, time_s: Annotated[float, Query(gt=0, allow_inf_nan=False)]
) -> Response:
    if method not in GRAPHICAL_CV:
        raise InputError(f"Give method as one of {', '.join(GRAPHICAL_CV)}.")
    return json_response({"text": views.cv_if_picked(numbered_step(feed.results(), number), method, time_s)})
