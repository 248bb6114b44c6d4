"""The laboratory page's web server. It has no route that changes anything."""

from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response

from ..console.access import Tokens
from ..console.errors import HttpNotFound
from ..console.site import STATIC, Site, json_response
from . import catalogue, views
from .board import Board
from .central import Central

Words = Annotated[str, Query(max_length=500)]
RunIds = Annotated[list[str], Query(alias="id")]


class LabPage(Site):
    """Its own files, and the console's styles and charts."""

    def __init__(self, board: Board | None, central: Central | None, host: str, tokens: Tokens) -> None:
        super().__init__(
            _api(board, central, tokens), [Path(__file__).parent / "static", STATIC], host, tokens
        )


def _api(board: Board | None, central: Central | None, tokens: Tokens) -> APIRouter:
    api = APIRouter(prefix="/api")

    def database() -> Central:
        if central is None:
            raise HttpNotFound("This page has no database. Start `rowe lab` with --database.")
        return central

    @api.get("/lab")
    async def lab() -> dict[str, Any]:
        about = {"broker": board is not None, "database": central is not None, "tokens": tokens.needed}
        return about | (board.document() if board else {"problem": None, "rigs": []})

    @api.get("/tests")
    def tests(words: Words = "") -> dict[str, Any]:
        return catalogue.search(database(), words, finished_only=True)

    @api.get("/compare")
    def compare(ids: RunIds) -> dict[str, Any]:
        return {"tests": catalogue.compare(database(), ids)}

    @api.get("/views/tests")
    def search_view(words: Words = "") -> Response:
        found = tests(words)
        return json_response(views.search_view(found["runs"], found["more"]))

    @api.get("/views/compare")
    def comparison_view(ids: RunIds) -> Response:
        return json_response(views.comparison_view(catalogue.compare(database(), ids)))

    return api
