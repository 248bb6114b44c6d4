"""Fetching secrets from the environment or a file, and keeping them out of the files that a run stores."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from .errors import InputError
from .source import Source
from .telemetry import INLINE_SECRET, SECRET_KEYS, Secret
from .text import unicode_encoding

MAX_SECRET_BYTES = 65_000
SHORTEST_SEARCHED = 12  # a secret with fewer characters could be in a file by chance
_LOGIN_IN_URL = re.compile(r"\w://[^\s/:@]{0,200}:[^\s@]{1,200}@")
_SECRET_VALUE = re.compile(
    rf"[#\s]*(?P<table>telemetry\.)?(?:{'|'.join(SECRET_KEYS)})\s*[=:]\s*[^\s{{]", re.I
)


def reveal(secret: Secret, key: str) -> str:
    """Read afresh at each use, so that a secret file can be mended or changed during a run."""
    if secret.env:
        if text := os.environ.get(secret.env, "").strip():
            return text
        raise InputError(f"telemetry.{key}: the environment variable {secret.env} is not set. Set it.")
    try:
        with Path(secret.file or "").expanduser().open("rb") as file:
            data = file.read(MAX_SECRET_BYTES + 1)
    except OSError as error:
        raise InputError(f"telemetry.{key}: cannot read {secret.file} ({error.strerror}).") from None
    encoding = unicode_encoding(data)
    if not encoding or len(data) > MAX_SECRET_BYTES:
        raise InputError(f"telemetry.{key}: {secret.file} is not a short text file. Save it as UTF-8.")
    if text := data.decode(encoding, "replace").strip():
        return text
    raise InputError(f"telemetry.{key}: {secret.file} is empty. Put the secret in it.")


def refuse_written_secrets(source: Source, known: Iterable[str] = ()) -> None:
    """Looks at the bare text: a comment is stored too, and a line that cannot be parsed would be quoted."""
    known = [secret for secret in known if len(secret) >= SHORTEST_SEARCHED]
    in_telemetry = False
    for number, line in enumerate(source.text.split("\n"), 1):
        if header := re.match(r"[#\s]*\[+\s*(\w+)", line):
            in_telemetry = header[1].lower() == "telemetry"
        if _holds_a_secret(line, in_telemetry, known):
            comment = " A comment is kept too." if "#" in line else ""
            raise InputError(f"{source.name}, line {number}: {INLINE_SECRET}.{comment}")


def _holds_a_secret(line: str, in_telemetry: bool, known: list[str]) -> bool:
    given = _SECRET_VALUE.match(line)
    if given and (in_telemetry or given["table"]):
        return True
    return bool(_LOGIN_IN_URL.search(line)) or any(secret in line for secret in known)
