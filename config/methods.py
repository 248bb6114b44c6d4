"""The keys under which results give k and Cv, and by which a user names a method."""

from collections.abc import Mapping
from typing import Any

from .errors import InputError

GRAPHICAL_CV = (
    "log_time",
    "root_time",
    "early_log_time",
    "inflection",
    "linear_root_time",
    "least_squares",
    "pore_pressure",
)
MEASURING_K = ("constant_head", "inverse", "dissipation")  # the best first. Falling head reads high
INFERRED_K = ("from_root_time", "from_log_time")
# The methods whose value a step can report, under the options of `rowe choose`.
CHOOSABLE = {
    "k": (*MEASURING_K, "falling_head", *INFERRED_K),
    "cv": ("inverse", *GRAPHICAL_CV, "direct"),
}
DEFAULT_METHOD = "default"  # takes a choice back
ASYMPTOTES = "asymptotes"  # the preconsolidation pressure that is reported by default
YIELD_METHODS = {
    ASYMPTOTES: "asymptotes",
    "casagrande": "Casagrande",
    "work": "work",
    "pacheco_silva": "Pacheco Silva",
    "bilogarithmic": "bilogarithmic",
}
# The lines that a person may draw, with their names in a sentence: those of a Cv method, and of the curve.
RULED_LINES = {
    "log_time": {"tangent": "tangent", "secondary": "secondary line", "d0": "corrected zero"},
    "root_time": {"straight": "straight part"},
}
CURVE_LINES = {
    "cc": "Cc",
    "cr": "Cr",
    "before_yield": "the line before yield",
    "after_yield": "the line after yield",
    "bend": "Casagrande's sharpest bend",
}


def method_in_words(method: str) -> str:
    """As it reads inside a sentence."""
    if method == "inverse":
        return "inverse fit"
    return method.replace("from_", "inferred, ").replace("_", " ")


def yield_method_in_words(method: str) -> str:
    return YIELD_METHODS[method]


def chosen_method(name: str, typed: str) -> str:
    """The key of the method that a user typed for `k`, `cv` or `preconsolidation`."""
    method = typed.strip().lower().replace("-", "_")
    known = (*CHOOSABLE.get(name, YIELD_METHODS), DEFAULT_METHOD)
    if method not in known:
        raise InputError(f"--{name} {typed!r}: there is no such method. The methods are {', '.join(known)}.")
    return method


def choice_in_words(choice: Mapping[str, Any]) -> str:
    """Of the data of a `choose` event."""
    place = f"Step {choice['increment']}" if choice["increment"] else "The whole test"
    parts = []
    for name, symbol in (("k", "k"), ("cv", "Cv")):
        if choice[name] == DEFAULT_METHOD:
            parts.append(f"{symbol} by the default rule")
        elif choice[name]:
            parts.append(f"{symbol} ({method_in_words(choice[name])})")
    sentences = [f"{place} reports {' and '.join(parts)}."] if parts else []
    if method := choice.get("preconsolidation"):
        named = yield_method_in_words(ASYMPTOTES if method == DEFAULT_METHOD else method)
        sentences.append(f"The test reports the preconsolidation pressure by {named}.")
    return " ".join(sentences)
