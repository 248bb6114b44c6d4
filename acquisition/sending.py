"""Sending a run a request, after any check that would be too slow for its controller to make."""

from pathlib import Path
from typing import Any

from .control import inbox
from .control.requests import grant
from .record.changes import CHANGES
from .record.reader import Record
from .record.state import RunState


def send(folder: Path, action: str, by: str = "", request_id: str | None = None, **request: Any) -> str:
    """Ask a run for an action, whether or not a controller has it. Returns what to tell the operator."""
    if action in CHANGES:
        from .results.run.trials import RigRun, tried  # with SciPy, as no other is

        request = tried(RigRun(folder), action, as_recorded(folder, action, request), request)
    return inbox.send(folder, action, by, request_id, **request)


def as_recorded(folder: Path, action: str, request: dict[str, Any]) -> dict[str, Any]:
    record = Record(folder)
    data, _ = grant(record, RunState(record.facts, record.events()), action, request)
    return data
