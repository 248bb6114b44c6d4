"""How another process talks to a running bench: small files in its folder."""

import contextlib
import json
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ...config.errors import Failure, InputError
from ...config.files import drafting

Message = dict[str, Any]
INBOX = "inbox"
LOCK = "bench.lock"
REPLY_TIMEOUT_S = 20.0


def write_whole(path: Path, text: str) -> None:
    """A reader finds all of the file or none."""
    with drafting(path) as draft:
        draft.write_text(text, encoding="utf-8")


@contextlib.contextmanager
def owning(folder: Path) -> Iterator[None]:
    (folder / INBOX).mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / LOCK)
    try:
        lock.acquire(timeout=0.5)  # `ask` holds it for an instant when no bench does
    except Timeout:
        raise Failure(
            f"{folder}: a bench is running there already. Stop it, or give another --out."
        ) from None
    try:
        for stale in [*(folder / INBOX).glob("*.request"), *(folder / INBOX).glob("*.reply")]:
            stale.unlink()
        yield
    finally:
        lock.release()


def answer_all(folder: Path, serve: Callable[[Message], Message]) -> None:
    for path in sorted((folder / INBOX).glob("*.request")):
        with contextlib.suppress(OSError):  # withdrawn, or the disk is full: the instruments carry on
            text = path.read_bytes()
            path.unlink()
            try:
                reply = serve(json.loads(text))
            except InputError as error:
                reply = {"problems": error.problems}
            except (ValueError, TypeError, AttributeError):
                reply = {"problems": [f"{path}: not a request that this bench knows."]}
            write_whole(path.with_suffix(".reply"), json.dumps(reply))


def ask(folder: Path, request: Message) -> Message:
    if not is_running(folder):
        raise InputError(f"{folder}: no bench is running there. Start one with `rowe sim --out {folder}`.")
    path = folder / INBOX / f"{time.time_ns()}-{uuid.uuid4().hex}.request"
    write_whole(path, json.dumps(request))
    reply_path = path.with_suffix(".reply")
    deadline_s = time.monotonic() + REPLY_TIMEOUT_S
    while not reply_path.exists():
        if time.monotonic() > deadline_s:
            path.unlink(missing_ok=True)
            raise Failure(
                f"{folder}: the bench did not answer within {REPLY_TIMEOUT_S:.0f} s. Is it suspended?"
            )
        time.sleep(0.01)
    reply = json.loads(reply_path.read_bytes())
    reply_path.unlink()
    if "problems" in reply:
        raise InputError(*reply["problems"])
    return reply


def is_running(folder: Path) -> bool:
    if not (folder / LOCK).is_file():
        return False
    try:
        with FileLock(folder / LOCK, timeout=0):
            return False
    except Timeout:
        return True
