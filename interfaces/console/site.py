"""A web server for the console or the laboratory: a page, an API, and the guard in front of both."""

import socket
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import uvicorn
from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.types import Receive, Scope, Send

from ...config.errors import Failure, InputError
from ..presentation.wire import encoded
from .access import Tokens
from .errors import HttpNotFound
from .guard import Guard, refusal

STATIC = Path(__file__).parent / "static"
WATCHED_S = 5.0  # an open page asks more often than this
SHUTDOWN_S = 2
MOST_PROBLEMS = 20
# Not from `mimetypes`: a Windows registry often calls JavaScript plain text, which a browser will not run.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


class Site:
    """An ASGI application. A file is taken from the first of `folders` that has it."""

    def __init__(self, api: APIRouter, folders: Sequence[Path], host: str, tokens: Tokens) -> None:
        def file(name: str = "index.html") -> Response:
            return _static(folders, name)

        app = FastAPI(openapi_url=None, redirect_slashes=False)
        self.state = app.state
        app.include_router(api)
        for path in ("/", "/{name}"):
            app.add_api_route(path, file)
        for kind in (InputError, Failure, HttpNotFound, OSError, RequestValidationError, HTTPException):
            app.add_exception_handler(kind, _refuse)
        self._app = Guard(app, host, tokens)
        self._asked_s: float | None = None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        self._asked_s = time.monotonic()
        await self._app(scope, receive, send)

    @property
    def watched(self) -> bool:
        return self._asked_s is not None and time.monotonic() - self._asked_s < WATCHED_S

    def server(self) -> uvicorn.Server:
        config = uvicorn.Config(
            self,
            loop="asyncio",
            http="h11",
            ws="none",
            lifespan="off",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=SHUTDOWN_S,
        )
        return uvicorn.Server(config)

    def serve(self, listener: socket.socket) -> None:
        """Until Ctrl-C, or for ever in a thread."""
        self.server().run([listener])


def json_response(document: Any, code: int = 200) -> Response:
    """Of a document, a view, or JSON that is encoded already."""
    body = document if isinstance(document, bytes) else encoded(document)
    return Response(body, code, media_type="application/json")


def _static(folders: Sequence[Path], name: str) -> Response:
    """The name is only compared with those of the files, and never made into a path."""
    for folder in folders:
        for path in folder.iterdir():
            if path.name == name and path.suffix in _TYPES:
                return Response(path.read_bytes(), media_type=_TYPES[path.suffix])
    raise HttpNotFound("There is no such page.")


def _invalid_field(problem: dict[str, Any]) -> str:
    place = ".".join(map(str, problem["loc"]))
    return f"{place}: {problem['msg']}."


async def _refuse(request: Request, error: Exception) -> Response:
    match error:
        case InputError():
            return refusal(400, *error.problems)
        case RequestValidationError():
            return refusal(400, *map(_invalid_field, error.errors()[:MOST_PROBLEMS]))
        case HTTPException():
            return refusal(error.status_code, f"{error.detail}.")
        case HttpNotFound():
            return refusal(404, str(error))
        case OSError() if error.filename:
            return refusal(503, f"{error.filename}: {error.strerror}.")
    return refusal(503, *str(error).splitlines())
