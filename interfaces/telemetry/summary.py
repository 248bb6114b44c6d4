"""A results document cut down to its figures and their caveats, for the broker and the database."""

from collections.abc import Iterator
from dataclasses import fields
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ...analysis.values import Group

Document = dict[str, Any]

# Raise it when summaries that are already in a database should be worked out again. The first had no number.
SUMMARY_FORMAT = 2
SUMMARY_KEY = "summary"  # where the live results keep theirs
_CURVES_OF_INCREMENT = ("series", "constructions", "inverse", "k_against_degree")
_RUN = ("status", "duration_s", "specimen", "sample", "warnings")
_CURVE = ("cc", "cr", "ck", "preconsolidation_kpa", "points", "notes", "warnings")


def summary(results: Document) -> Document:
    """Of a public results document. That of an empty one has every key, with nothing under it."""
    return {
        "summary_format": SUMMARY_FORMAT,
        **_only(results, _RUN),
        "saturation": _only(results.get("saturation", {}), ("b",)),
        "increments": [_increment_summary(entry) for entry in results.get("increments", ())],
        "curve": _only(results.get("curve", {}), _CURVE),
    }


def without_curves(increment: Document) -> Document:
    return {key: value for key, value in increment.items() if key not in _CURVES_OF_INCREMENT}


def _increment_summary(increment: Document) -> Document:
    # These bring in numpy, which the controller's process does without while a test runs.
    from ...acquisition.results.model import Step
    from ...analysis.documents import from_document

    step = from_document(Step, increment)
    return without_curves(increment) | {"by_hand": list(_keys_set_by_hand(step))}


def _keys_set_by_hand(group: "Group", prefix: str = "") -> Iterator[str]:
    from ...analysis.values import Group, Value

    for field in fields(group):
        item = getattr(group, field.name)
        if isinstance(item, Group):
            yield from _keys_set_by_hand(item, f"{prefix}{field.name}.")
        elif isinstance(item, Value) and item.by_hand:
            yield prefix + field.name


def _only(document: Document, keys: tuple[str, ...]) -> Document:
    return {key: document.get(key) for key in keys}
