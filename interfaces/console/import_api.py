"""The routes that import a file of readings."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Request, Response
from pydantic import Base64Bytes, BaseModel, ConfigDict, Field
from starlette.concurrency import run_in_threadpool

from ...acquisition.record.folder import is_run
from ...config.errors import InputError
from ...config.text import printable
from . import setting_up
from .import_process import ImportProcess
from .routing import ManyRuns
from .site import json_response
from .uploads import Uploads

api = APIRouter(prefix="/api/import")

MOST_FILES = 500
_OF_READINGS = (".csv", ".tsv", ".txt", ".dat", ".gds", ".ags", ".xlsx", ".xlsm", ".xls", ".ods")

Text = Annotated[str, Field(max_length=2000)]
Answer = Text | bool | Annotated[dict[Text, Text], Field(max_length=100)]
Answers = Annotated[dict[Text, Answer], Field(max_length=100)]


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid")


class NewUpload(_Body):
    name: Text
    size_bytes: Annotated[int, Field(ge=0)]


class Piece(_Body):
    offset: Annotated[int, Field(ge=0)]
    base64: Base64Bytes


class Reading(_Body):
    """A file and how to read it. The options are those of `rowe import`, each as it was typed."""

    upload: str | None = None
    file: str | None = None  # one of those in the folder
    options: Answers = {}


class ImportOrder(Reading):
    name: str
    follow: bool = False


class NamedOptions(_Body):
    name: Text
    options: Answers


@dataclass(frozen=True)
class Importer:
    uploads: Uploads = field(default_factory=Uploads)
    process: ImportProcess = field(default_factory=ImportProcess)


async def _importer(request: Request, catalog: ManyRuns) -> Importer:
    state = request.app.state
    if not hasattr(state, "importer"):
        state.importer = Importer()
    return state.importer


TheImporter = Annotated[Importer, Depends(_importer)]


@api.get("/files")
def files(catalog: ManyRuns) -> Response:
    return json_response({"files": list(_files_in(catalog.folder))})


@api.post("/uploads")
def begin_upload(importer: TheImporter, body: NewUpload) -> Response:
    return json_response({"upload": importer.uploads.begin(body.name, body.size_bytes)}, 201)


@api.post("/uploads/{upload}")
def add_piece(importer: TheImporter, upload: str, body: Piece) -> Response:
    importer.uploads.add(upload, body.offset, body.base64)
    return json_response({})


@api.post("/uploads/{upload}/discard")
def discard_upload(importer: TheImporter, upload: str) -> Response:
    importer.uploads.discard(upload)
    return json_response({})


@api.post("/preview")
async def preview(importer: TheImporter, catalog: ManyRuns, body: Reading) -> Response:
    file = await run_in_threadpool(_file_of, body, importer, catalog.folder)
    return json_response(await importer.process.ask("preview", answers=body.options, **file))


@api.post("/runs")
async def make_run(importer: TheImporter, catalog: ManyRuns, body: ImportOrder) -> Response:
    problem = await run_in_threadpool(setting_up.run_name_problem, catalog.folder, body.name)
    if problem:
        raise InputError(problem)
    if body.follow and body.file is None:
        raise InputError("Only a file in the console's folder can be followed, and not one that was sent.")
    file = await run_in_threadpool(_file_of, body, importer, catalog.folder)
    folder = catalog.folder / body.name
    if body.follow:
        await importer.process.ask(
            "make_run_to_follow", path=file["path"], answers=body.options, folder=folder
        )
        await run_in_threadpool(setting_up.resume, folder)
    else:
        await importer.process.ask("make_run", answers=body.options, folder=folder, **file)
    return json_response({"name": body.name}, 201)


@api.get("/options")
async def saved_names(importer: TheImporter) -> Response:
    return json_response(await importer.process.ask("saved_names"))


@api.get("/options/{name}")
async def saved_options(importer: TheImporter, name: str) -> Response:
    return json_response(await importer.process.ask("load_options", name=name))


@api.post("/options")
async def save_options(importer: TheImporter, body: NamedOptions) -> Response:
    return json_response(await importer.process.ask("save_options", name=body.name, answers=body.options))


def _file_of(body: Reading, importer: Importer, folder: Path) -> dict[str, Any]:
    """Its `path`, and for an upload its `data`."""
    if (body.upload is None) == (body.file is None):
        raise InputError("Give either upload or file.")
    if body.upload is not None:
        path, data = importer.uploads.whole(body.upload)
        return {"path": path, "data": data}
    known = _files_in(folder)
    if body.file not in known:
        raise InputError(f"There is no file of readings named {body.file!r} here. Choose another.")
    return {"path": known[body.file], "data": None}


def _files_in(folder: Path) -> dict[str, Path]:
    """A name from a request is only ever looked up here, and never made into a path."""
    found = islice(_files_of_readings(folder), MOST_FILES)
    return {printable(path.relative_to(folder).as_posix()): path for path in found}


def _files_of_readings(folder: Path) -> Iterator[Path]:
    """Those in the folder, and then those one folder down, where a logger may keep its own."""
    entries = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    yield from filter(_holds_readings, entries)
    for entry in entries:
        with suppress(OSError):  # someone else's folder
            if entry.is_dir() and not is_run(entry):
                yield from filter(_holds_readings, sorted(entry.iterdir()))


def _holds_readings(path: Path) -> bool:
    is_hidden = path.name.startswith((".", "~$"))  # the second is the lock of a workbook that is open
    return path.suffix.lower() in _OF_READINGS and not is_hidden and path.is_file()
