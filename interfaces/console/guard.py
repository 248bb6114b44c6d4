"""Every request passes here first: its Host, its Origin, its token and its size."""

import ipaddress
import os
import re
import socket

from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from .access import LOOPBACK, Tokens

MAX_BODY_BYTES = 1_000_000
NAMES = "ROWE_CONSOLE_NAMES"
_HOST_HEADER = re.compile(r"(?:\[(?P<ipv6>[0-9a-f:.]+)\]|(?P<name>[^:\[\]]+))(?::\d+)?")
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
        self._app = app
        self._tokens = tokens
        self._names = set(LOOPBACK)
        if tokens.needed:
            computer = socket.gethostname().lower()
            added = re.findall(r"[^,\s]+", os.getenv(NAMES, "").lower())
            self._names |= {host, computer, f"{computer}.local", *added}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *_HEADERS]
            await send(message)

        responder = self._refusal(scope, Headers(scope=scope)) or self._app
        await responder(scope, receive, send_guarded)

    def _refusal(self, scope: Scope, headers: Headers) -> JSONResponse | None:
        """None lets the request through, with its sender's `role` put in `scope`."""
        host = headers.get("host", "").lower()
        only_reads = scope["method"] in ("GET", "HEAD")
        if not self._is_our_host(host):
            return refusal(
                403, f"The console does not answer to this name. With a token set, {NAMES} adds names."
            )
        if only_reads and not scope["path"].startswith("/api/"):
            return None  # the page itself holds no data
        if _from_another_page(headers, host):
            return refusal(403, "The request came from another web page.")
        role = self._tokens.role(_offered_token(headers))
        scope["role"] = role
        if role is None:
            return refusal(401, "This console needs a token.")
        if only_reads:
            return None
        if role != "control":
            return refusal(403, "This token only lets you watch.")
        return _body_refusal(headers)

    def _is_our_host(self, host: str) -> bool:
        """A page that points its name at this computer still sends that name. No number can be moved."""
        parts = _HOST_HEADER.fullmatch(host)
        if not parts:
            return False
        name = parts["ipv6"] or parts["name"]
        if name in self._names:
            return True
        try:
            ipaddress.ip_address(name)
        except ValueError:
            return False
        return self._tokens.needed


def _from_another_page(headers: Headers, host: str) -> bool:
    origin = headers.get("origin")
    if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
        return True
    return headers.get("sec-fetch-site", "none") not in ("same-origin", "none")


def _offered_token(headers: Headers) -> str:
    scheme, _, token = headers.get("authorization", "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else ""


def _body_refusal(headers: Headers) -> JSONResponse | None:
    # No other page can send this type without asking first, and that is never granted.
    media_type = headers.get("content-type", "").split(";")[0]
    if media_type.strip().lower() != "application/json":
        return refusal(415, "Send the request as application/json.")
    length = headers.get("content-length", "")
    if "transfer-encoding" in headers or not length.isdecimal() or int(length) > MAX_BODY_BYTES:
        return refusal(413, f"Give a Content-Length of at most {MAX_BODY_BYTES:,} bytes.")
    return None
