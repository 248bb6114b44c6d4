"""The routes that set up a test and start it."""

from fastapi import APIRouter, Response

from . import form, setting_up
from .routing import ManyRuns
from .setting_up import RunOrder
from .site import json_response

api = APIRouter(prefix="/api")


@api.get("/form")
def form_fields() -> Response:
    return json_response(form.fields())


@api.get("/files")
def files(catalog: ManyRuns) -> Response:
    return json_response({kind: list(names) for kind, names in setting_up.files(catalog.folder).items()})


@api.get("/tests/{name}")
def template(catalog: ManyRuns, name: str) -> Response:
    return json_response(setting_up.template(catalog.folder, name))


@api.post("/check")
def check(catalog: ManyRuns, order: RunOrder) -> Response:
    return json_response(setting_up.check(catalog, order))


@api.post("/runs")
def start(catalog: ManyRuns, order: RunOrder) -> Response:
    setting_up.start(catalog, order)
    return json_response({"name": order.name}, 201)
