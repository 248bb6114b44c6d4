"""The HTTP API of docs/console.md."""

from fastapi import APIRouter, Request, Response

from ...acquisition.control.plan_requests import preview_plan
from ...acquisition.planning.doubts import Doubts
from ...analysis.documents import to_document
from ...config.errors import InputError
from ..presentation.readings import gauges, trend_plots
from ..presentation.wire import SCREEN_NOTATION
from . import form, setting_up, views
from .form_problems import placed
from .routing import Signed, TheCatalog, TheFeed, answer_action, numbered_step
from .setting_up import Stages
from .site import json_response
from .trend import Span

api = APIRouter(prefix="/api")
_STAGES = "stages"  # what their problems call stages that came with no file
_CURVES_OF_INCREMENT = ("series", "constructions", "inverse", "k_against_degree")


class ActionRequest(Signed):
    """Only the shapes are checked here. The run itself judges the request."""

    seen_event: int | None = None
    stage: int | None = None
    prompt: int | None = None
    alarm: str | None = None
    name: str | None = None
    text: str | None = None
    stages: Stages | None = None
    add: bool | None = None
    yes: bool | None = None
    increment: int | None = None
    method: str | None = None
    time_s: float | None = None
    reason: str | None = None
    pct: float | None = None


@api.get("/console")
async def console(request: Request, catalog: TheCatalog) -> Response:
    return json_response(
        {
            "role": request.scope["role"],
            "tokens": request.app.state.tokens.needed,
            "run": catalog.folder.name if catalog.single else None,
            "ends_with_run": catalog.in_worker,
            "folder": str(catalog.folder),
        }
    )


@api.get("/runs")
def runs(catalog: TheCatalog) -> Response:
    return json_response({"runs": catalog.listing()})


@api.get("/runs/{run}/status")
def status(feed: TheFeed) -> Response:
    document = feed.status_and_results()
    return json_response(document | {"gauges": gauges(document, SCREEN_NOTATION)})


@api.get("/runs/{run}/events")
def events(feed: TheFeed, before: int | None = None) -> Response:
    return json_response(feed.log(before))


@api.get("/runs/{run}/trend")
def trend(feed: TheFeed, span: Span = "all") -> Response:
    return json_response(feed.answer(f"trend {span}", feed.trend(span), lambda readings: readings))


@api.get("/runs/{run}/stages")
def stages(feed: TheFeed) -> Response:
    return json_response(feed.coming_stages())


class EditedStages(Signed):
    stages: Stages
    seen_event: int | None = None


@api.post("/runs/{run}/stages/changes")
def stage_changes(feed: TheFeed, body: EditedStages) -> Response:
    """What the action `plan` would do with these stages. It records nothing."""
    if body.seen_event is not None:
        feed.refuse_overtaken("plan", body.seen_event)
    try:
        edit = preview_plan(feed.record, {"name": _STAGES, "text": form.file_text({"stages": body.stages})})
    except InputError as error:
        fields = [placed(problem, _STAGES) for problem in error.problems]
        return json_response({"problems": error.problems, "fields": fields}, 400)
    doubts = [placed(doubt, _STAGES) for doubt in edit.doubts]
    return json_response({"changes": edit.changes, "doubts": doubts})


@api.get("/runs/{run}/results")
def results(feed: TheFeed, curves: bool = True) -> Response:
    latest = feed.results()
    if latest is None:
        return json_response(None)
    document = to_document(latest)
    if not curves:
        for entry in document["increments"]:
            for key in _CURVES_OF_INCREMENT:
                del entry[key]
    return json_response(document)


@api.get("/runs/{run}/increments/{number}")
def increment(feed: TheFeed, number: int) -> Response:
    return json_response(to_document(numbered_step(feed.results(), number)))


@api.get("/runs/{run}/views/live")
def live_view(feed: TheFeed) -> Response:
    b = feed.status()["b"]
    return json_response(
        feed.answer(f"live at B {b}", feed.results(), lambda latest: views.live_view(latest, b))
    )


@api.get("/runs/{run}/views/trend")
def trend_view(feed: TheFeed, span: Span = "all") -> Response:
    return json_response(feed.answer(f"trend plots {span}", feed.trend(span), trend_plots))


@api.post("/runs/{run}/actions/{action}")
def act(feed: TheFeed, action: str, body: ActionRequest, request: Request) -> Response:
    asked = body.model_dump(exclude_none=True, exclude={"by", "request_id", "seen_event", "stages"})
    if action == "end_stage" and body.stage is None and not feed.record.imported:
        raise InputError("Give stage, the id of the stage to end, so that a late request ends no other.")
    if body.stages is not None:
        asked["text"] = form.file_text({"stages": body.stages})
        asked["name"] = body.name or _STAGES
    if body.seen_event is not None:
        feed.refuse_overtaken(action, body.seen_event)
    try:
        return answer_action(feed, action, body, request, asked)
    except InputError as error:
        if action != "plan":
            raise
        refusal = {"problems": error.problems, "doubts": isinstance(error, Doubts)}
        if body.stages is not None:
            refusal["fields"] = [placed(problem, asked["name"]) for problem in error.problems]
        return json_response(refusal, 400)


@api.post("/runs/{run}/resume")
def resume(feed: TheFeed) -> Response:
    state = feed.status(fresh=True)["status"]
    if state != "interrupted":
        raise InputError(f"The test is {state}, so there is nothing to resume.")
    setting_up.resume(feed.folder)
    feed.status(fresh=True)
    return json_response({"told": "The test is resumed."})
