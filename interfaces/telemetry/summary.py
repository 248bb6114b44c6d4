"""A results document cut down to its figures and their caveats, for the broker and the database."""

from collections.abc import Iterable
from typing import Any

from ..presentation.quantities import STEP

Document = dict[str, Any]

# Raise it when summaries that are already in a database should be worked out again. The first had no number.
SUMMARY_FORMAT = 3
SUMMARY_KEY = "summary"  # where the live results keep theirs
_RUN = ("status", "duration_s", "specimen", "sample", "warnings")
_CURVE = ("cc", "cr", "ck", "preconsolidation_kpa", "reported", "points", "notes", "warnings")
_INCREMENT = (*STEP.summary_keys(), "consolidated", "notes", "warnings")


def summary(results: Document) -> Document:
    """Of a public results document. That of an empty one has every key, with nothing under it."""
    return {
        "summary_format": SUMMARY_FORMAT,
        **_only(results, _RUN),
        "saturation": _only(results.get("saturation", {}), ("b",)),
        "increments": [_increment_summary(entry) for entry in results.get("increments", ())],
        "curve": _curve_summary(results.get("curve", {})),
    }


def _curve_summary(curve: Document) -> Document:
    return _only(curve, _CURVE) | {"lines": _only(curve.get("lines", {}), ("by_hand",))}


def _increment_summary(increment: Document) -> Document:
    # These bring in numpy, which the controller's process does without while a test runs.
    from ...acquisition.results.model import Step
    from ...analysis.documents import from_document
    from ..presentation.cells import value_of

    step = from_document(Step, increment)
    by_hand = [quantity.key for quantity in STEP if quantity.in_summary and value_of(quantity, step).by_hand]
    return _only(increment, _INCREMENT) | {"by_hand": by_hand}


def _only(document: Document, keys: Iterable[str]) -> Document:
    return {key: document.get(key) for key in keys}
