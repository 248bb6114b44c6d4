"""Small notes that one of this user's commands leaves for another, such as where a bench is running."""

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from .files import drafting

FOLDER_VARIABLE = "ROWE_STATE_DIR"

Note = dict[str, Any]


def leave_note(kind: str, subject: str, note: Note) -> bool:
    """False if it could not be written. That must never stop a test."""
    with suppress(OSError, RuntimeError):  # the second is for a user with no home
        path = _path(kind, subject)
        path.parent.mkdir(parents=True, exist_ok=True)
        with drafting(path) as draft:
            draft.write_text(json.dumps(note), encoding="utf-8")
        return True
    return False


def remove_note(kind: str, subject: str) -> None:
    with suppress(OSError, RuntimeError):
        _path(kind, subject).unlink()


def read_note(kind: str, subject: str) -> Note:
    """Empty if there is none."""
    with suppress(RuntimeError):
        return _read(_path(kind, subject))
    return {}


def read_notes(kind: str) -> list[Note]:
    with suppress(OSError, RuntimeError):
        return [note for note in map(_read, sorted(_folder(kind).glob("*.json"))) if note]
    return []


def _read(path: Path) -> Note:
    try:
        note = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return note if isinstance(note, dict) else {}


def _path(kind: str, subject: str) -> Path:
    name = hashlib.sha256(subject.encode("utf-8", "replace")).hexdigest()[:16]
    return _folder(kind) / f"{name}.json"


def _folder(kind: str) -> Path:
    """Not among the temporary files, as a note must outlast a power cut."""
    if chosen := os.environ.get(FOLDER_VARIABLE):
        return Path(chosen, kind)
    usual = os.environ.get("LOCALAPPDATA") or os.environ.get("XDG_STATE_HOME")
    return Path(usual or Path.home() / ".local" / "state", "rowecell", kind)
