"""What the console's routes share: the run that is meant, and who is asking."""

from typing import Annotated, Any

from fastapi import Depends, Request, Response
from pydantic import BaseModel, ConfigDict, Field

from ...acquisition.results.model import Results, Step
from ..importing.runs.any_run import send
from .errors import HttpNotFound
from .feed import RunFeed
from .run_catalog import RunCatalog
from .site import json_response


class Signed(BaseModel):
    """The body of any request that goes on a run's record."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, strict=True)

    by: Annotated[str, Field(max_length=80)] = ""
    request_id: Annotated[str, Field(min_length=1, max_length=80)] | None = None


def answer_action(
    feed: RunFeed, action: str, body: Signed, request: Request, asked: dict[str, Any]
) -> Response:
    """Sends it to the run. The status is read afresh, so that the page's next look shows its effect."""
    told = send(feed.folder, action, _sender(body, request), body.request_id, **asked)
    feed.status(fresh=True)
    return json_response({"told": told})


def _sender(body: Signed, request: Request) -> str:
    where = f"console, {request.client.host}" if request.client else "console"
    return f"{body.by.strip()} ({where})" if body.by.strip() else where


async def _catalog(request: Request) -> RunCatalog:
    return request.app.state.catalog


TheCatalog = Annotated[RunCatalog, Depends(_catalog)]


async def _folder_of_runs(catalog: TheCatalog) -> RunCatalog:
    if catalog.single:
        raise HttpNotFound("This console shows one run. `rowe serve FOLDER` sets up new ones.")
    return catalog


def _feed(run: str, catalog: TheCatalog) -> RunFeed:
    return catalog.feed(run)


ManyRuns = Annotated[RunCatalog, Depends(_folder_of_runs)]
TheFeed = Annotated[RunFeed, Depends(_feed)]


def numbered_step(results: Results | None, number: int) -> Step:
    steps = dict(results.numbered_steps()) if results else {}
    if number not in steps:
        raise HttpNotFound(f"The results have no increment {number} yet.")
    return steps[number]
