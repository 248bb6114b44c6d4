"""How a request reaches a run from another process: as a file in its folder, so that no port need be open."""

import logging
import time
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...config.errors import Failure, InputError
from ..planning.doubts import Doubts
from ..record.clock import recorded_until_s
from ..record.folder import RunBusy, owning, read_json, write_json
from ..record.journal import Journal
from ..record.reader import Record
from ..record.state import RunState
from ..record.writer import Writer
from .requests import grant

INBOX = "inbox"
PATIENCE_S = 30.0  # for the controller's reply
REPLY_LOOK_S = 0.05
_log = logging.getLogger(__name__)
_STEERING = ("hold", "continue", "end_stage", "abort", "reseat")


def send(folder: Path, action: str, by: str = "", request_id: str | None = None, **request: Any) -> str:
    """Whether or not a controller has the run. Returns what to tell the operator."""
    record = Record(folder)
    letter = {"action": action, "by": by, "id": request_id or uuid.uuid4().hex, "request": request}
    path = folder / INBOX / f"{time.time_ns()}-{uuid.uuid4().hex[:8]}.request"
    deadline_s = time.monotonic() + PATIENCE_S
    try:
        while time.monotonic() < deadline_s:
            if reply := read_json(path.with_suffix(".reply")):
                if "refused" in reply:
                    refusal = Doubts if reply.get("doubts") else InputError
                    raise refusal(*reply["refused"])
                return reply["told"]
            with suppress(RunBusy), owning(folder, wait_s=0.0):
                return _write_directly(record, letter)
            if "expires_unix_s" not in letter:
                path.parent.mkdir(exist_ok=True)
                letter["expires_unix_s"] = time.time() + PATIENCE_S
                write_json(path, letter)
            time.sleep(REPLY_LOOK_S)
    finally:
        for leftover in (path, path.with_suffix(".reply")):
            with suppress(OSError):
                leftover.unlink()
    raise Failure(
        f"{folder}: the controller did not answer in {PATIENCE_S:.0f} s. See `rowe status {folder}`."
    )


def answer_waiting(record: Record, journal: Journal) -> bool:
    """The controller's side. True if there was anything."""
    paths = sorted((record.folder / INBOX).glob("*.request"))
    for path in paths:
        letter = read_json(path)
        with suppress(OSError):
            path.unlink()
            # A request whose sender gave up on it long ago must not surprise anyone now.
            if isinstance(letter, dict) and time.time() < letter.get("expires_unix_s", 0):
                try:
                    reply = {"told": _grant_and_record(record, journal, letter)}
                except InputError as error:
                    reply = {"refused": error.problems, "doubts": isinstance(error, Doubts)}
                except Exception as error:  # no request may stop the controller
                    _log.exception("A request failed")
                    reply = {"refused": [f"The request failed in the program ({error!r})."]}
                write_json(path.with_suffix(".reply"), reply)
    return bool(paths)


def _grant_and_record(record: Record, journal: Journal, letter: dict[str, Any]) -> str:
    if letter["id"] in journal.state.request_ids:
        return "Done already."
    data, told = grant(record, journal.state, letter["action"], letter["request"])
    journal.add("operator", letter["action"], request=letter["id"], by=letter["by"], **data)
    return told


def _write_directly(record: Record, letter: dict[str, Any]) -> str:
    state = RunState(record.test, record.events())
    until_s = recorded_until_s(record, state)
    state.prompt = None  # nobody is asking it any more
    with Writer(record.path) as writer:
        told = _grant_and_record(record, Journal(state, writer, lambda: until_s), letter)
    if writer.error:
        raise Failure(f"{record.path}: cannot be written ({writer.error}). Free some space.")
    if letter["action"] in _STEERING:
        return f"Recorded. No controller is running: it takes effect at `rowe resume {record.folder}`."
    return told
