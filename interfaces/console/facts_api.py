"""The routes that amend the facts of a run."""

from typing import Annotated

from fastapi import APIRouter, Request, Response
from pydantic import Field

from ...acquisition.control.request_fields import MAX_NOTE_CHARACTERS
from ...acquisition.planning.doubts import Doubts
from ...config.errors import InputError
from ...config.facts import FACTS, FactValue
from ..importing.runs.fact_sheet import preview
from .fact_views import at_field, facts_view, figures_view
from .routing import Signed, TheFeed, answer_action
from .site import json_response

api = APIRouter(prefix="/api")


class AmendRequest(Signed):
    changes: Annotated[dict[str, FactValue], Field(max_length=len(FACTS))]
    reason: Annotated[str, Field(max_length=MAX_NOTE_CHARACTERS)] = ""
    yes: bool = False


@api.get("/runs/{run}/facts")
def facts(feed: TheFeed) -> Response:
    return json_response(facts_view(feed.record, feed.results()))


@api.post("/runs/{run}/facts/preview")
def preview_amendment(feed: TheFeed, body: AmendRequest) -> Response:
    """Records nothing."""
    try:
        seen = preview(feed.record, body.changes)
    except InputError as error:
        return json_response({"problems": [at_field(problem) for problem in error.problems]})
    return json_response(
        {
            "problems": [],
            "doubts": [at_field(doubt) for doubt in seen.proposal.doubts],
            "message": seen.message,
            "effects": seen.effects,
            "figures": figures_view(seen.proposal.after.specimen, feed.results()),
        }
    )


@api.post("/runs/{run}/actions/amend")
def amend(feed: TheFeed, body: AmendRequest, request: Request) -> Response:
    asked = body.model_dump(include={"changes", "reason", "yes"})
    try:
        return answer_action(feed, "amend", body, request, asked)
    except InputError as error:
        return json_response({"problems": error.problems, "doubts": isinstance(error, Doubts)}, 400)
