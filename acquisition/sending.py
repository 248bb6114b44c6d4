"""Sending a run a request, after any check that would be too slow for its controller to make."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from .control import inbox
from .control.requests import grant
from .record.changes import CHANGES
from .record.reader import Record
from .record.state import RunState

if TYPE_CHECKING:
    from .results.run.trials import ReviewedRun


def send(folder: Path, action: str, by: str = "", request_id: str | None = None, **request: Any) -> str:
    """Ask a run for an action, whether or not a controller has it. Returns what to tell the operator."""
    if action in CHANGES:
        from .results.run.trials import RigRun  # with SciPy, as no other is

        return send_change(RigRun(folder), folder, action, by, request_id, request)
    return inbox.send(folder, action, by, request_id, **request)


def send_change(
    run: "ReviewedRun", folder: Path, action: str, by: str, request_id: str | None, request: dict[str, Any]
) -> str:
    """A change to the analysis is tried on the readings first, unless it has been granted before."""
    from .results.run.trials import tried

    record = Record(folder)
    state = RunState(record.facts, record.events())
    if request_id not in state.request_ids:
        data, _ = grant(record, state, action, request)
        request = tried(run, action, data, request)
    return inbox.send(folder, action, by, request_id, **request)
