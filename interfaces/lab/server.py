"""The laboratory page's web server. It has no route that changes anything."""

from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, FastAPI, Query, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from ...config.errors import Failure, InputError
from ..console.access import Tokens
from ..console.guard import Guard
from ..console.server import _TYPES, Console, _refuse, _static
from ..console.shelf import NotFound
from . import catalogue
from .board import Board
from .central import Central

STATIC = Path(__file__).parent / "static"


class LabPage(Console):
    """The console's server, guard, styles and charts around another page."""

    def __init__(self, board: Board | None, central: Central | None, host: str, tokens: Tokens) -> None:
        app = FastAPI(openapi_url=None, redirect_slashes=False)
        app.include_router(_api(board, central, tokens))
        for path in ("/", "/{name}"):
            app.add_api_route(path, _file)
        for kind in (InputError, Failure, NotFound, OSError, RequestValidationError, HTTPException):
            app.add_exception_handler(kind, _refuse)
        self._app = Guard(app, host, tokens)
        self._asked_s = None


def _file(name: str = "index.html") -> Response:
    own = next((path for path in STATIC.iterdir() if path.name == name and path.suffix in _TYPES), None)
    return Response(own.read_bytes(), media_type=_TYPES[own.suffix]) if own else _static(name)


def _api(board: Board | None, central: Central | None, tokens: Tokens) -> APIRouter:
    api = APIRouter(prefix="/api")

    def database() -> Central:
        if central is None:
            raise NotFound("This page has no database. Start `rowe lab` with --database.")
        return central

    @api.get("/lab")
    async def lab() -> dict[str, Any]:
        about = {"broker": board is not None, "database": central is not None, "tokens": tokens.needed}
        return about | (board.document() if board else {"problem": None, "rigs": []})

    @api.get("/tests")
    def tests(words: Annotated[str, Query(max_length=500)] = "") -> dict[str, Any]:
        return catalogue.search(database(), words, finished_only=True)

    @api.get("/compare")
    def compare(ids: Annotated[list[str], Query(alias="id")]) -> dict[str, Any]:
        return {"tests": catalogue.compare(database(), ids)}

    return api
