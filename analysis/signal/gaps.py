"""Which breaks in a record matter. Consolidation runs on log time, so a gap is as wide as its ratio."""

import math

from ...config.formatting import format_duration
from ..readings import NoFit

Span = tuple[float, float]
Gaps = tuple[Span, ...]

_HARMLESS = 1.1  # a gap whose end is within this factor of its start hides nothing


def widest_gap(gaps_s: Gaps, span_s: Span) -> Span | None:
    """The widest gap that hides part of `span_s`."""
    hiding = [
        (start, end) for start, end in gaps_s if end > max(span_s[0], _HARMLESS * start) and start < span_s[1]
    ]
    return max(hiding, key=lambda gap: gap[1] / max(gap[0], 1e-9), default=None)


def describe_gap(gap_s: Span) -> str:
    return f"the gap in the readings from {format_duration(gap_s[0])} to {format_duration(gap_s[1])}"


def blame_gap(failure: NoFit, gaps_s: Gaps) -> NoFit:
    """Why a value is missing, with the gap that may be behind it."""
    gap = widest_gap(gaps_s, (0.0, math.inf))
    if gap is None:
        return failure
    return NoFit(f"{failure}; {describe_gap(gap)} may be why")
