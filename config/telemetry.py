"""The `[telemetry]` table of a rig file. A run stores that file, so the table only says where secrets are."""

import re
from pathlib import PurePosixPath, PureWindowsPath
from typing import Annotated, Any, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, model_validator

from .model import Table

RIG_ID = r"[A-Za-z0-9_-]{1,64}"
SECRET_KEYS = ("password", "command_secret", "notify")
# No message here repeats a value, as any of them may be a secret in the wrong place.
INLINE_SECRET = (
    "a secret cannot be written here, as every run keeps a copy of this file. "
    """Say where it is instead: { env = "A_VARIABLE" } or { file = '/a/full/path' }"""
)


def _shaped(pattern: str, fix: str) -> AfterValidator:
    def check(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise ValueError(fix)
        return text

    return AfterValidator(check)


def _full_path(text: str) -> str:
    # Either system's paths pass, so that a run made on Windows can be read on Linux.
    if not (text[:2] in ("~/", "~\\") or PurePosixPath(text).is_absolute() or PureWindowsPath(text).drive):
        raise ValueError("give the full path, as a run may be resumed from any folder")
    return text


def _broker(text: str) -> str:
    if "@" in text:
        raise ValueError("leave the login out of the address. The keys username and password take it")
    found = re.fullmatch(r"mqtts?://(?:[\w.-]+|\[[0-9a-f:]+\])(?::([0-9]{1,5}))?/?", text.strip().lower())
    if not found or not 0 < int(found[1] or 1) < 65536:
        raise ValueError("write it as mqtt://HOST, or mqtts://HOST for TLS, with :PORT if need be")
    return found[0].rstrip("/")


def _not_inline(value: Any) -> Any:
    if not isinstance(value, dict | Secret):
        raise ValueError(INLINE_SECRET)
    return value


FullPath = Annotated[str, AfterValidator(_full_path)]
Variable = Annotated[str, _shaped("[A-Z][A-Z0-9_]*", "give the name of a variable, in capitals")]
RigId = Annotated[str, _shaped(RIG_ID, "use up to 64 English letters, digits, - and _")]
Prefix = Annotated[
    str, _shaped(f"{RIG_ID}(/{RIG_ID}){{0,4}}", "use English letters, digits, - and _, with / between levels")
]


class Secret(Table):
    env: Variable | None = None
    file: FullPath | None = None

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if (self.env is None) == (self.file is None):
            raise ValueError("give either env or file")
        return self


Hidden = Annotated[Secret, BeforeValidator(_not_inline)]


class Telemetry(Table):
    broker: Annotated[str, AfterValidator(_broker)] | None = None
    prefix: Prefix = "rowe"
    rig_id: RigId | None = None
    username: str | None = None
    password: Hidden | None = None
    ca_file: FullPath | None = None  # left out, the computer's own authorities are trusted
    certificate_file: FullPath | None = None  # where the broker asks for one
    key_file: FullPath | None = None
    command_secret: Hidden | None = None  # giving one is what turns commands on
    notify: Hidden | None = None  # Apprise URLs
    prompt_after_s: Annotated[float, Field(ge=0, le=86400)] = 30.0  # unanswered, before it is sent on

    @model_validator(mode="after")
    def _complete(self) -> Self:
        needs = {
            "username": "broker",
            "command_secret": "broker",
            "password": "username",
            "key_file": "certificate_file",
        }
        for key, other in needs.items():
            if getattr(self, key) and not getattr(self, other):
                raise ValueError(f"{key} needs {other}. Add it")
        if (self.ca_file or self.certificate_file) and not self.tls:
            raise ValueError("certificates are only used with TLS. Write the broker as mqtts://HOST")
        return self

    @property
    def wanted(self) -> bool:
        return bool(self.broker or self.notify)

    @property
    def tls(self) -> bool:
        return (self.broker or "").startswith("mqtts:")

    @property
    def address(self) -> tuple[str, int]:
        parts = urlsplit(self.broker or "")
        return parts.hostname or "", parts.port or (8883 if self.tls else 1883)


class TelemetryFile(Table):
    """A rig file, or any file with this table: the laboratory's own computer has no rig."""

    model_config = ConfigDict(extra="ignore")

    telemetry: Telemetry = Telemetry()
