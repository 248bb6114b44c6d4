"""How a request reaches a run from another process: as a file in its folder, so that no port need be open.

A full disk still takes an empty file. So a hold or an abort can travel in a file's name, and stay there until
the record has room for it.
"""

import logging
import time
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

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
_URGENT = ("hold", "abort")
_MOST_NAME_BYTES = 32  # of the sender's name, and of the request's id, in a file's name
# The endings of the empty files.
_STANDING = ".standing"  # an urgent request that is not yet in the record
_GRANTED = ".granted"
_REFUSED = ".refused"

Letter = dict[str, Any]


def send(folder: Path, action: str, by: str = "", request_id: str | None = None, **request: Any) -> str:
    """Whether or not a controller has the run. Returns what to tell the operator."""
    record = Record(folder)
    letter = {"action": action, "by": by, "id": request_id or uuid.uuid4().hex, "request": request}
    path = folder / INBOX / f"{time.time_ns()}-{uuid.uuid4().hex[:8]}.request"
    deadline_s = time.monotonic() + PATIENCE_S
    try:
        while time.monotonic() < deadline_s:
            if told := _reply(path):
                return told
            with suppress(RunBusy), owning(folder, wait_s=0.0):
                return _write_directly(record, letter)
            if "expires_unix_s" not in letter:
                letter["expires_unix_s"] = time.time() + PATIENCE_S
                path = _post(record, path, letter)
            time.sleep(REPLY_LOOK_S)
    finally:
        for ending in (".request", ".reply", _GRANTED, _REFUSED):
            with suppress(OSError):
                path.with_suffix(ending).unlink()
    raise Failure(
        f"{folder}: the controller did not answer in {PATIENCE_S:.0f} s. See `rowe status {folder}`."
    )


def _post(record: Record, path: Path, letter: Letter) -> Path:
    """Returns the path that the reply is named after."""
    try:
        path.parent.mkdir(exist_ok=True)
        write_json(path, letter)
    except OSError as error:
        if letter["action"] not in _URGENT:
            raise Failure(
                f"{path.parent}: the request cannot be written ({error.strerror}), and nothing was done. "
                "Free some space. `rowe hold` and `rowe abort` work without it."
            ) from None
        return _leave_in_name(record, letter, ".request")
    return path


def _reply(path: Path) -> str | None:
    if reply := read_json(path.with_suffix(".reply")):
        if "refused" in reply:
            refusal = Doubts if reply.get("doubts") else InputError
            raise refusal(*reply["refused"])
        return reply["told"]
    if path.with_suffix(_REFUSED).exists():
        raise InputError("The controller refused, and the disk has no room for its reason. See its screen.")
    if path.with_suffix(_GRANTED).exists():
        return (
            "The controller has obeyed. The disk is full, so the record may not show it yet: free some space."
        )
    return None


def _leave_in_name(record: Record, letter: Letter, ending: str) -> Path:
    """An empty file, whose name is the letter."""
    words = [quote(letter[key].encode()[:_MOST_NAME_BYTES], safe="") for key in ("action", "id", "by")]
    path = record.folder / INBOX / (",".join([str(time.time_ns()), *words]) + ending)
    try:
        path.parent.mkdir(exist_ok=True)
        path.touch()
    except OSError as error:
        raise Failure(
            f"{path.parent}: not even an empty file can be made ({error.strerror}), and nothing was done. "
            "Delete any file on that disk, or check that you may write there, and try again."
        ) from None
    return path


def _letter_in_name(path: Path) -> Letter | None:
    match path.stem.split(","):
        case [sent_ns, action, request_id, by] if sent_ns.isdecimal() and action in _URGENT:
            letter = {"action": action, "id": unquote(request_id), "by": unquote(by, errors="ignore")}
            return letter | {"request": {}, "expires_unix_s": int(sent_ns) / 1e9 + PATIENCE_S}
    return None


def answer_waiting(record: Record, journal: Journal) -> bool:
    """The controller's side. True if there was anything."""
    obeyed = _obey_standing(record, journal)
    paths = sorted((record.folder / INBOX).glob("*.request"))
    for path in paths:
        letter = _letter_in_name(path) or read_json(path)
        with suppress(OSError):
            path.unlink()
            # A request whose sender gave up on it long ago must not surprise anyone now.
            if isinstance(letter, dict) and time.time() < letter.get("expires_unix_s", 0):
                _write_reply(path, _answer(record, journal, letter))
    return obeyed or bool(paths)


def _answer(record: Record, journal: Journal, letter: Letter) -> dict[str, Any]:
    try:
        told = _grant_and_record(record, journal, letter)
    except InputError as error:
        return {"refused": error.problems, "doubts": isinstance(error, Doubts)}
    except Exception as error:  # no request may stop the controller
        _log.exception("A request failed")
        return {"refused": [f"The request failed in the program ({error!r})."]}
    if letter["action"] in _URGENT and not journal.writer.events_on_disk:
        with suppress(Failure):  # so that a restart does not forget it
            _leave_in_name(record, letter, _STANDING)
    return {"told": told}


def _write_reply(path: Path, reply: dict[str, Any]) -> None:
    try:
        write_json(path.with_suffix(".reply"), reply)
    except OSError:
        path.with_suffix(_GRANTED if "told" in reply else _REFUSED).touch()


def _obey_standing(record: Record, journal: Journal) -> bool:
    """True if any was new. Each is removed once the record has it."""
    last_event_id = journal.state.last_event_id
    for path in sorted((record.folder / INBOX).glob(f"*{_STANDING}")):
        letter = _letter_in_name(path)
        # The name has room for only the start of a long id.
        if letter and not any(known.startswith(letter["id"]) for known in journal.state.request_ids):
            with suppress(InputError):  # the test is over, or is being aborted already
                _grant_and_record(record, journal, letter)
        if journal.writer.events_on_disk:
            with suppress(OSError):
                path.unlink()
    return journal.state.last_event_id != last_event_id


def _grant_and_record(record: Record, journal: Journal, letter: Letter) -> str:
    if letter["id"] in journal.state.request_ids:
        return "Done already."
    data, told = grant(record, journal.state, letter["action"], letter["request"])
    journal.add("operator", letter["action"], request=letter["id"], by=letter["by"], **data)
    return told


def _write_directly(record: Record, letter: Letter) -> str:
    state = RunState(record.facts, record.events())
    if letter["action"] == "set" and not (state.outcome or record.imported):
        raise InputError(
            "No controller is running, so nothing would guard the specimen. Nothing was changed. "
            f"Use `rowe hold {record.folder}` and `rowe resume {record.folder}` first."
        )
    until_s = recorded_until_s(record, state)
    state.prompt = None  # nobody is asking it any more
    with Writer(record.path) as writer:
        journal = Journal(state, writer, lambda: until_s)
        _obey_standing(record, journal)
        told = _grant_and_record(record, journal, letter)
    if writer.error:
        record.verify()  # damage would be the reason to give
        if letter["action"] not in _URGENT:
            raise Failure(
                f"{record.path}: cannot be written ({writer.error}). Free some space, "
                "or check that it is not read-only."
            )
        _leave_in_name(record, letter, _STANDING)
    if letter["action"] in _STEERING:
        return f"Recorded. No controller is running: it takes effect at `rowe resume {record.folder}`."
    return told
