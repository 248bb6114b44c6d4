"""Sending a run a request, after any check that would be too slow for its controller to make."""

from pathlib import Path
from typing import Any

from .control import inbox
from .control.requests import grant
from .record.reader import Record
from .record.state import RunState


def send(folder: Path, action: str, by: str = "", request_id: str | None = None, **request: Any) -> str:
    """Ask a run for an action, whether or not a controller has it. Returns what to tell the operator."""
    if action == "pick":
        _try_pick(folder, request)
    return inbox.send(folder, action, by, request_id, **request)


def _try_pick(folder: Path, request: dict[str, Any]) -> None:
    from .results.run.picks import refuse_unusable_pick  # with SciPy, which no other request needs

    record = Record(folder)
    pick, _ = grant(record, RunState(record.test, record.events()), "pick", request)
    if pick["pick_s"] is not None:
        refuse_unusable_pick(folder, pick["increment"], pick["method"], pick["pick_s"])
