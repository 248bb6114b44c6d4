"""Which breaks in a record matter. Consolidation runs on log time, so a gap is as wide as its ratio."""

import math

from ...config.formatting import format_duration
from ..readings import NoFit

Span = tuple[float, float]
Gaps = tuple[Span, ...]

HARMLESS_TIMES = 1.1  # a gap whose end is within this factor of its start hides nothing
EARLIEST_START_S = 1e-9  # gives a gap from time zero a finite ratio


def widest_gap(gaps_s: Gaps, span_s: Span) -> Span | None:
    """The widest gap that hides part of `span_s`."""
    hiding = [gap_s for gap_s in gaps_s if _hides(gap_s, span_s)]
    return max(hiding, key=_time_ratio, default=None)


def _hides(gap_s: Span, span_s: Span) -> bool:
    start_s, end_s = gap_s
    overlaps = end_s > span_s[0] and start_s < span_s[1]
    return overlaps and end_s > HARMLESS_TIMES * start_s


def _time_ratio(gap_s: Span) -> float:
    start_s, end_s = gap_s
    return end_s / max(start_s, EARLIEST_START_S)


def describe_gap(gap_s: Span) -> str:
    return f"the gap in the readings from {format_duration(gap_s[0])} to {format_duration(gap_s[1])}"


def blame_gap(failure: NoFit, gaps_s: Gaps) -> NoFit:
    """Why a value is missing, with the gap that may be behind it."""
    gap = widest_gap(gaps_s, (0.0, math.inf))
    if gap is None:
        return failure
    blame = f"{describe_gap(gap)} may be why"
    if failure.advice:
        return NoFit(failure.reason, advice=f"{failure.advice}; {blame}")
    return NoFit(f"{failure.reason}; {blame}")
