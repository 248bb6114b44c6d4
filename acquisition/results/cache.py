"""Keeps each slow result beside the run, for as long as everything that it came from is the same."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from ..record.folder import read_json, write_json

FOLDER = "cache"


def cached(run: Path, name: str, inputs: object, compute: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    path = run / FOLDER / f"{name}.json"
    key = hashlib.sha256(repr((_code(), inputs)).encode()).hexdigest()
    kept = read_json(path)
    if isinstance(kept, dict) and kept.get("key") == key:
        return kept["result"]
    result = compute()
    with suppress(OSError):  # a run on a read-only or full disk is only slower
        path.parent.mkdir(exist_ok=True)
        write_json(path, {"key": key, "result": result})
    return result


@cache
def _code() -> str:
    """A corrected method must never be hidden by a result from before the correction."""
    top = Path(__file__).parents[2]
    files = sorted(
        path for layer in ("acquisition", "analysis", "config") for path in (top / layer).rglob("*.py")
    )
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()
