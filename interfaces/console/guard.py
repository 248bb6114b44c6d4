"""Every request passes here first: its Host, its Origin, its token and its size."""

import ipaddress
import os
import re
import socket
from typing import Any

from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from .access import LOOPBACK, Tokens

MAX_BODY_BYTES = 1_000_000
NAMES = "ROWE_CONSOLE_NAMES"
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
)
_HEADERS = [
    (b"content-security-policy", _POLICY.encode()),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"same-origin"),
    (b"cross-origin-resource-policy", b"same-origin"),
    (b"cache-control", b"no-store"),
]


def refusal(code: int, *problems: str) -> JSONResponse:
    headers = {"www-authenticate": "Bearer"} if code == 401 else None
    printable = [problem.encode("utf-8", "replace").decode() for problem in problems]
    return JSONResponse({"problems": printable}, code, headers)


class Guard:
    def __init__(self, app: ASGIApp, host: str, tokens: Tokens) -> None:
        self._app, self._tokens, self._names = app, tokens, set(LOOPBACK)
        if tokens.needed:
            own = socket.gethostname().lower()
            self._names |= {host, own, f"{own}.local", *re.findall(r"[^,\s]+", os.getenv(NAMES, "").lower())}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *_HEADERS]
            await send(message)

        refused = self._refusal(scope, Headers(scope=scope))
        await (refusal(*refused) if refused else self._app)(scope, receive, send_guarded)

    def _refusal(self, scope: Scope, headers: Headers) -> tuple[Any, ...] | None:
        host, reading = headers.get("host", "").lower(), scope["method"] in ("GET", "HEAD")
        if not self._ours(host):
            return 403, f"The console does not answer to this name. With a token set, {NAMES} adds names."
        if reading and not scope["path"].startswith("/api/"):
            return None  # the page itself holds no data
        own = (f"http://{host}", f"https://{host}")
        site = headers.get("sec-fetch-site", "none")
        if headers.get("origin", own[0]).lower() not in own or site not in ("same-origin", "none"):
            return 403, "The request came from another web page."
        scheme, _, offered = headers.get("authorization", "").partition(" ")
        scope["role"] = role = self._tokens.role(offered.strip() if scheme.lower() == "bearer" else "")
        if role is None:
            return 401, "This console needs a token."
        if reading:
            return None
        if role != "control":
            return 403, "This token only lets you watch."
        # No other page can send this type without asking first, and that is never granted.
        if headers.get("content-type", "").split(";")[0].strip().lower() != "application/json":
            return 415, "Send the request as application/json."
        length = headers.get("content-length", "")
        if "transfer-encoding" in headers or not length.isdecimal() or int(length) > MAX_BODY_BYTES:
            return 413, f"Give a Content-Length of at most {MAX_BODY_BYTES:,} bytes."
        return None

    def _ours(self, host: str) -> bool:
        """A page that points its name at this computer still sends that name. No number can be moved."""
        if not (parts := re.fullmatch(r"(?:\[([0-9a-f:.]+)\]|([^:\[\]]+))(?::\d+)?", host)):
            return False
        if (name := parts[1] or parts[2]) in self._names:
            return True
        try:
            ipaddress.ip_address(name)
        except ValueError:
            return False
        return self._tokens.needed
