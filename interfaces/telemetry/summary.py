"""A results document cut down to its figures and their caveats, for the broker and the database."""

from typing import Any

_RUN = ("status", "duration_s", "specimen", "sample", "warnings")
_CURVE = ("cc", "cr", "ck", "preconsolidation_kpa", "points", "notes", "warnings")
_INCREMENT = (
    "stage",
    "complete",
    "direction",
    "stress_kpa",
    "void_ratio",
    "mv_m2_per_mn",
    "t50_s",
    "t90_s",
    "cv_m2_per_year",
    "k_m_per_s",
    "c_alpha",
    "notes",
    "warnings",
)


def summary(results: dict[str, Any]) -> dict[str, Any]:
    return _only(results, _RUN) | {
        "saturation": _only(results.get("saturation", {}), ("b",)),
        "increments": [_only(entry, _INCREMENT) for entry in results.get("increments", ())],
        "curve": _only(results.get("curve", {}), _CURVE),
    }


def _only(document: dict[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: document.get(key) for key in keys}
