"""The laboratory page's web server. It has no route that changes anything."""

from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Query

from ..console.access import Tokens
from ..console.errors import HttpNotFound
from ..console.site import STATIC, Site
from . import catalogue
from .board import Board
from .central import Central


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
    def tests(words: Annotated[str, Query(max_length=500)] = "") -> dict[str, Any]:
        return catalogue.search(database(), words, finished_only=True)

    @api.get("/compare")
    def compare(ids: Annotated[list[str], Query(alias="id")]) -> dict[str, Any]:
        return {"tests": catalogue.compare(database(), ids)}

    return api
