"""Keeps each slow result beside the run, for as long as everything that it came from is the same."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, fields, is_dataclass
from functools import cache
from pathlib import Path
from typing import TypeVar

import numpy as np

from ....analysis.documents import from_document, to_document
from ....analysis.inverse.result import InverseFit
from ....analysis.readings import IncrementReadings
from ....analysis.values import Result, Value
from ...record.folder import read_json, write_json
from ..learnt import Learnt
from ..supply import Fitting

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


def step_name(number: int, learnt: Learnt) -> str:
    return f"increment-{number}{'-again' if learnt.in_hindsight else ''}"


@dataclass(frozen=True, kw_only=True)
class _KeptFit(Result):
    fit: Value[InverseFit]


def cached_fit(run: Path, name: str, readings: IncrementReadings, compute: Fitting) -> Value[InverseFit]:
    return cached(run, f"{name}-fit", digest(readings), _KeptFit, lambda: _KeptFit(fit=compute())).fit


def digest(item: object) -> object:
    """What stands for it among the inputs. The text of an array would leave out most of its numbers."""
    if isinstance(item, np.ndarray):
        return hashlib.sha256(item.tobytes()).hexdigest()
    if is_dataclass(item):
        return [digest(getattr(item, each.name)) for each in fields(item)]
    if isinstance(item, float):
        return float(item)  # and not numpy's, which is written otherwise
    return item


@cache
def _code() -> str:
    """A corrected method must never be hidden by a result from before the correction."""
    top = Path(__file__).parents[3]
    files = sorted(
        path for layer in ("acquisition", "analysis", "config") for path in (top / layer).rglob("*.py")
    )
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()
