"""Keeps each slow result beside the run, for as long as everything that it came from is the same."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

from ....analysis.documents import from_document, to_document
from ...record.folder import read_json, write_json

FOLDER = "cache"
T = TypeVar("T")


def cached(run: Path, name: str, inputs: object, kind: type[T], compute: Callable[[], T]) -> T:
    path = run / FOLDER / f"{name}.json"
    key = hashlib.sha256(repr((_code(), inputs)).encode()).hexdigest()
    kept = read_json(path)
    if isinstance(kept, dict) and kept.get("key") == key:
        return from_document(kind, kept["result"])
    result = compute()
    with suppress(OSError):  # a run on a read-only or full disk is only slower
        path.parent.mkdir(exist_ok=True)
        write_json(path, {"key": key, "result": to_document(result, lossless=True)})
    return result


@cache
def _code() -> str:
    """A corrected method must never be hidden by a result from before the correction."""
    top = Path(__file__).parents[3]
    files = sorted(
        path for layer in ("acquisition", "analysis", "config") for path in (top / layer).rglob("*.py")
    )
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()
