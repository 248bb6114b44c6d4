"""The values in an operator's request. It may come from anywhere, so none is trusted."""

from collections.abc import Callable
from typing import Any

from ...config.errors import InputError
from ..record.reader import Record
from ..record.state import RunState

MAX_NOTE_CHARACTERS = 2000

Request = dict[str, Any]
Granted = tuple[dict[str, Any], str]  # what goes in the record, and what the operator is told
Action = Callable[[Record, RunState, Request], Granted]


def text_field(request: Request, key: str, required: bool = True) -> str:
    value = request.get(key) or ""
    if not isinstance(value, str) or (required and not value.strip()):
        raise InputError(f"Give {key} as some text.")
    return value.encode("utf-8", "replace").decode()


def number_field(request: Request, key: str, least: float, most: float) -> float:
    value = request.get(key)
    if most < least:
        raise InputError(f"The test has no {key} yet.")
    if isinstance(value, bool) or not isinstance(value, int | float) or not least <= value <= most:
        raise InputError(f"Give {key} as a number from {least:g} to {most:g}.")
    return value


def reason_field(request: Request) -> str:
    return text_field(request, "reason", required=False)[:MAX_NOTE_CHARACTERS]
