"""Readings that a person has left out. They are drawn, and no calculation sees them."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...config.formatting import format_duration
from ..readings import Array, IncrementReadings
from ..signal.gaps import Span
from ..values import Caveat
from .channels import NAMES
from .result import IncrementResult, LeftOut, Series
from .state import IncrementState

# A reading's time is known again only to the delay of a poll, or to the digits that a person typed.
SAME_TIME_S = 0.5
SAME_TIME_SHARE = 0.25  # of the time to its nearer neighbour, if that is less
MOST_DRAWN = 40  # of one span's readings
MOST_NAMED = 4  # spans, in the warning


def rows_in(time_s: Array, spans_s: Sequence[Span]) -> NDArray[np.bool_]:
    """The reading at time zero is never among them, as the others are measured from it."""
    distinct_s, row = np.unique(time_s, return_inverse=True)
    steps_s = np.diff(distinct_s, prepend=-np.inf, append=np.inf)
    slack_s = np.minimum(SAME_TIME_SHARE * np.minimum(steps_s[:-1], steps_s[1:]), SAME_TIME_S)[row]
    inside = np.zeros(len(time_s), dtype=bool)
    for from_s, to_s in spans_s:
        inside |= (time_s >= from_s - slack_s) & (time_s <= to_s + slack_s)
    return inside & (time_s > 0)


def without(readings: IncrementReadings, spans_s: Sequence[Span]) -> IncrementReadings:
    return readings.only(~rows_in(readings.time_s, spans_s)) if spans_s else readings


def left_out_of(
    result: IncrementResult, state: IncrementState, all_readings: IncrementReadings, spans_s: Sequence[Span]
) -> tuple[tuple[LeftOut, ...], list[Caveat]]:
    """What the result of the other readings must show of these, and its warning."""
    zero_s = state.late_load.zero_s if state.late_load else 0.0
    spans = [_drawn(all_readings, span_s, zero_s) for span_s in spans_s]
    spans = [span for span in spans if span.count]
    if not spans:
        return (), []
    count = sum(span.count for span in spans)
    places = [_place(span) for span in spans[:MOST_NAMED]]
    if len(spans) > MOST_NAMED:
        places.append("and more")
    text = (
        f"{count} {'reading was' if count == 1 else 'readings were'} left out by hand: {', '.join(places)}."
    )
    if spans[-1].to_s > result.duration_s:
        last = format_duration(result.duration_s)
        text += f" The step's settlement, void ratio and mv are therefore those at {last}."
    return tuple(spans), [Caveat(text)]


def _place(span: LeftOut) -> str:
    if span.count == 1:
        return f"at {format_duration(span.from_s)}"
    return f"from {format_duration(span.from_s)} to {format_duration(span.to_s)}"


def _drawn(readings: IncrementReadings, span_s: Span, zero_s: float) -> LeftOut:
    rows = np.flatnonzero(rows_in(readings.time_s, [span_s]))
    shown = rows[np.linspace(0, len(rows) - 1, min(len(rows), MOST_DRAWN)).round().astype(int)]
    columns = {}
    for key in NAMES:
        values = getattr(readings, key)
        values = np.full(len(shown), np.nan) if values is None else values[shown]
        columns[key] = [value if np.isfinite(value) else None for value in values.tolist()]
    series = Series(time_s=(readings.time_s[shown] - zero_s).tolist(), **columns)
    return LeftOut(*span_s, count=len(rows), series=series)
