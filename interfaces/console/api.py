"""The HTTP API of docs/console.md."""

import asyncio
import threading
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import quote

from fastapi import APIRouter, Depends, Request, Response
from pydantic import BaseModel, ConfigDict, Field

from ...acquisition.control.inbox import send
from ...config.errors import InputError
from ..presentation.wire import encoded
from . import form, processes, setting_up
from .analyst import brief
from .feed import Feed
from .run_catalog import NotFound, RunCatalog
from .setting_up import Order, Stages
from .trend import Span

api = APIRouter(prefix="/api")
_downloading = threading.Lock()


class Action(BaseModel):
    """Only the shapes are checked here. The run itself judges the request."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, strict=True)

    by: Annotated[str, Field(max_length=80)] = ""
    request_id: Annotated[str, Field(min_length=1, max_length=80)] | None = None
    seen_event: int | None = None
    stage: int | None = None
    prompt: int | None = None
    alarm: str | None = None
    name: str | None = None
    text: str | None = None
    stages: Stages | None = None
    add: bool | None = None
    increment: int | None = None
    method: str | None = None
    time_s: float | None = None
    reason: str | None = None
    pct: float | None = None


async def _shelf(request: Request) -> RunCatalog:
    return request.app.state.shelf


TheShelf = Annotated[RunCatalog, Depends(_shelf)]


async def _folder_of_runs(shelf: TheShelf) -> RunCatalog:
    if shelf.single:
        raise NotFound("This console shows one run. `rowe serve FOLDER` sets up new ones.")
    return shelf


def _feed(run: str, shelf: TheShelf) -> Feed:
    return shelf.feed(run)


ManyRuns = Annotated[RunCatalog, Depends(_folder_of_runs)]
TheFeed = Annotated[Feed, Depends(_feed)]


def _json(document: Any, code: int = 200) -> Response:
    body = document if isinstance(document, bytes) else encoded(document)
    return Response(body, code, media_type="application/json")


@api.get("/console")
async def console(request: Request, shelf: TheShelf) -> Response:
    return _json(
        {
            "role": request.scope["role"],
            "tokens": request.app.state.tokens.needed,
            "run": shelf.folder.name if shelf.single else None,
            "ends_with_run": shelf.accompanied,
            "folder": str(shelf.folder),
        }
    )


@api.get("/runs")
def runs(shelf: TheShelf) -> Response:
    return _json({"runs": shelf.listing()})


@api.get("/runs/{run}/status")
def status(feed: TheFeed) -> Response:
    return _json(feed.status_and_results())


@api.get("/runs/{run}/events")
def events(feed: TheFeed, before: int | None = None) -> Response:
    return _json(feed.log(before))


@api.get("/runs/{run}/trend")
def trend(feed: TheFeed, span: Span = "all") -> Response:
    return _json(feed.trend(span))


@api.get("/runs/{run}/stages")
def stages(feed: TheFeed) -> Response:
    return _json(feed.coming_stages())


@api.get("/runs/{run}/results")
def results(feed: TheFeed, curves: bool = True) -> Response:
    feed.status_and_results()
    document = feed.analyst.document
    return _json(document and (document if curves else brief(document)))


@api.get("/runs/{run}/increments/{number}")
def increment(feed: TheFeed, number: int) -> Response:
    feed.status_and_results()
    increments = feed.analyst.document["increments"] if feed.analyst.document else []
    if not 1 <= number <= len(increments):
        raise NotFound(f"The results have no increment {number} yet.")
    return _json(increments[number - 1])


@api.get("/runs/{run}/download/{kind}")
async def download(feed: TheFeed, kind: processes.Format) -> Response:
    # In asyncio's own threads, so that a queue of downloads never keeps a status or a hold waiting.
    extension, body, remarks = await asyncio.to_thread(_download, feed.folder, kind)
    name = quote(f"{feed.folder.name}.{extension}", safe="", errors="replace")
    headers = {"content-disposition": f"attachment; filename*=UTF-8''{name}"}
    headers["rowe-remarks"] = quote(" ".join(remarks)[:2000])
    return Response(body, headers=headers, media_type="application/octet-stream")


def _download(folder: Path, kind: processes.Format) -> processes.Download:
    with _downloading:
        return processes.download(folder, kind)


@api.post("/runs/{run}/actions/{action}")
def act(feed: TheFeed, action: str, body: Action, request: Request) -> Response:
    asked = body.model_dump(exclude_none=True, exclude={"by", "request_id", "seen_event", "stages"})
    if action == "end_stage" and body.stage is None:
        raise InputError("Give stage, the id of the stage to end, so that a late request ends no other.")
    if body.stages is not None:
        asked["text"] = form.file_text({"stages": body.stages})
    if body.seen_event is not None:
        feed.refuse_overtaken(action, body.seen_event)
    where = f"console, {request.client.host}" if request.client else "console"
    by = f"{body.by.strip()} ({where})" if body.by.strip() else where
    told = send(feed.folder, action, by, body.request_id, **asked)
    feed.status(fresh=True)
    return _json({"told": told})


@api.post("/runs/{run}/resume")
def resume(feed: TheFeed) -> Response:
    if (word := feed.status(fresh=True)["status"]) != "interrupted":
        raise InputError(f"The test is {word}, so there is nothing to resume.")
    setting_up.resume(feed.folder)
    feed.status(fresh=True)
    return _json({"told": "The test is resumed."})


@api.get("/form")
def form_fields() -> Response:
    return _json(form.fields())


@api.get("/files")
def files(shelf: ManyRuns) -> Response:
    return _json({kind: list(names) for kind, names in setting_up.files(shelf.folder).items()})


@api.get("/tests/{name}")
def template(shelf: ManyRuns, name: str) -> Response:
    return _json(setting_up.template(shelf.folder, name))


@api.post("/check")
def check(shelf: ManyRuns, order: Order) -> Response:
    return _json(setting_up.check(shelf, order))


@api.post("/runs")
def start(shelf: ManyRuns, order: Order) -> Response:
    setting_up.start(shelf, order)
    return _json({"name": order.name}, 201)
