"""Where the console listens, and who may use it. Light to import: the controller checks its flags here."""

import hmac
import os
import re
import socket
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from ...config.errors import InputError
from ...config.text import unicode_encoding

DEFAULT_HOST = "127.0.0.1"
DEFAULT_PORT = 8750
LOOPBACK = (DEFAULT_HOST, "::1", "localhost")
VIEW_TOKEN = "ROWE_VIEW_TOKEN"
CONTROL_TOKEN = "ROWE_CONTROL_TOKEN"
SHORTEST_TOKEN = 16
LONGEST_TOKEN = 200
TOKEN_FILE_BYTES = 4096  # no more is read, whatever file was named
PORTS_TRIED = 20
HIGHEST_PORT = 65535
_EVERY_ADDRESS = ("0.0.0.0", "::", "")

Role = Literal["view", "control"]


@dataclass(frozen=True)
class Tokens:
    view: str = field(default="", repr=False)
    control: str = field(default="", repr=False)

    @classmethod
    def from_environment(cls) -> "Tokens":
        tokens = cls(_token(VIEW_TOKEN), _token(CONTROL_TOKEN))
        if tokens.view and tokens.view == tokens.control:
            raise InputError(f"{VIEW_TOKEN} and {CONTROL_TOKEN} are the same. Give each its own.")
        return tokens

    @property
    def needed(self) -> bool:
        return bool(self.view or self.control)

    def role(self, offered: str) -> Role | None:
        if not self.needed or _matches(self.control, offered):
            return "control"
        return "view" if _matches(self.view, offered) else None


def _matches(token: str, offered: str) -> bool:
    return bool(token) and hmac.compare_digest(token.encode(), offered.encode("utf-8", "replace"))


def _token(name: str) -> str:
    token = os.environ.get(name, "").strip()
    path = os.environ.get(f"{name}_FILE")
    if token and path:
        raise InputError(f"Both {name} and {name}_FILE are set. Keep one.")
    if path:
        try:
            with Path(path).open("rb") as file:
                data = file.read(TOKEN_FILE_BYTES)
        except OSError as error:
            # The value is not repeated: it may be the token itself, put in the wrong variable.
            raise InputError(f"{name}_FILE: {error.strerror}. Name a file that holds the token.") from None
        token = data.decode(unicode_encoding(data) or "ascii", "replace").strip()
    if (token or path) and not re.fullmatch(f"[!-~]{{{SHORTEST_TOKEN},{LONGEST_TOKEN}}}", token):
        raise InputError(
            f"{name}: a token is {SHORTEST_TOKEN} to {LONGEST_TOKEN} English letters, digits or signs, "
            "with no spaces. `rowe token` makes one."
        )
    return token


@dataclass
class Address:
    host: str = DEFAULT_HOST
    port: int | None = None  # left out, it is the first free one from `usual_port` on
    usual_port: int = DEFAULT_PORT

    @classmethod
    def checked(cls, host: str, port: int | None) -> "Address":
        """Refuses what could never work. A port that is busy is left for `listen` to find."""
        address = cls(host.strip("[]").lower(), port)
        if not Tokens.from_environment().needed and address.host not in LOOPBACK:
            raise InputError(
                f"--host {host}: other computers could reach the console there, so it needs a token. "
                f"Set {VIEW_TOKEN} for those who watch and {CONTROL_TOKEN} for those who operate. "
                "`rowe token` makes one."
            )
        try:
            address._bind(0).close()
        except (OSError, UnicodeError, TypeError):
            if host != DEFAULT_HOST:
                raise InputError(
                    f"--host {host}: not an address of this computer. Give 0.0.0.0 for all of them."
                ) from None
        return address

    def listen(self) -> socket.socket:
        """Remembers the port, so that a console that is started again is found by the open pages."""
        if self.port is None:
            last_port = min(self.usual_port + PORTS_TRIED - 1, HIGHEST_PORT)
            for port in range(self.usual_port, last_port + 1):
                with suppress(OSError):
                    return self._remember(self._bind(port))
        try:
            return self._remember(self._bind(self.port or 0))
        except OSError as error:
            reason = os.strerror(error.errno) if error.errno else error
            raise InputError(
                f"The console cannot listen on port {self.port or self.usual_port} of {self.host}: {reason}. "
                "Name another with --port."
            ) from None

    @property
    def url(self) -> str:
        host = self.host
        if host in _EVERY_ADDRESS:
            host = socket.gethostname().lower()
        if ":" in host:  # IPv6
            host = f"[{host}]"
        return f"http://{host}:{self.usual_port}/"

    def _bind(self, port: int) -> socket.socket:
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        return socket.create_server((self.host, port), family=family)

    def _remember(self, listener: socket.socket) -> socket.socket:
        self.usual_port = listener.getsockname()[1]
        return listener
