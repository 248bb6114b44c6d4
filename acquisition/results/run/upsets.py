"""What disturbed a step of a run, and how much of its curve came before that."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....analysis.readings import Array
from ....config.formatting import format_duration
from ...record.alarms import AlarmKind, alarm_kind
from ...rig.samples import Sample
from ..model import Gap, RaisedAlarm
from .manual_changes import manual_changes
from .run_view import LINGER_S, RunView, column, typical
from .spans import Span
from .under_load import steady_rows

# These change the load on the specimen or its drainage, and so the shape of its curve.
UPSETTING_ALARMS = (
    AlarmKind.LEAK,
    AlarmKind.BLOCKED_DRAIN,
    AlarmKind.VALVE_PASSING,
    AlarmKind.OVERPRESSURE,
    AlarmKind.SET_POINT,
    AlarmKind.NEAR_DIAPHRAGM,
    AlarmKind.END_OF_STROKE,
    AlarmKind.AIR_SUPPLY,
    AlarmKind.POWER_CUT,
)
HARMLESS_STALL_SHARE = 0.05  # of the step's age: no later pick is delayed by more than this share
# An alarm about the water comes long after its cause, which is dated by these shares.
LEAK_ONSET_SHARE = 0.1  # of the imbalance at the alarm
BLOCK_ONSET_SHARE = 0.02  # of the settlement at the alarm, still to come
LEVEL_READINGS = 5  # a level at one moment is the median of this many readings


class Disturbance(NamedTuple):
    why: str  # the curve is not one of free drainage under a steady load
    sound_until_s: float  # after time zero


class _Upset(NamedTuple):
    at_s: float
    description: str
    kind: AlarmKind | None = None


def disturbance(view: RunView, span: Span, samples: list[Sample]) -> Disturbance | None:
    if span.draining.time_uncertain:
        return Disturbance(_why_no_time_zero(span), 0.0)
    upsets = list(_upsets(view, span))
    if not upsets:
        return None
    first = min(upsets, key=lambda upset: upset.at_s)
    age = format_duration(max(first.at_s - span.zero_s, 0))
    sound_s = min(_last_sound_s(view, span, samples, upset) for upset in upsets)
    return Disturbance(f"the step was disturbed {age} after time zero: {first.description}", sound_s)


def upset_in_build_up(view: RunView, span: Span) -> bool:
    return any(upset.at_s <= span.built_s for upset in _upsets(view, span))


def unread_spans(view: RunView) -> list[Gap]:
    """When the controller was stopped, or the instruments had no power."""
    cuts = [alarm for alarm in view.alarms if alarm_kind(alarm.key) is AlarmKind.POWER_CUT]
    return [*view.gaps, *(Gap(cut.since_s, cut.cleared_s or view.end_s) for cut in cuts)]


def _why_no_time_zero(span: Span) -> str:
    if span.loaded_drained:
        return "the load was not seen going on, so time zero is not known"
    if span.stage.ended_s is not None and span.stage.ended_s <= span.zero_s:
        return "a later stage opened the drain, and time zero is not known"
    return "the drain opened in a gap, so time zero is not known"


def _upsets(view: RunView, span: Span) -> Iterator[_Upset]:
    restorings_s = [event.time_s for event in view.named("run", "restoring")]
    restorings_s = [time_s for time_s in restorings_s if span.loaded_s < time_s <= span.end_s]
    for alarm in view.alarms_in(span.loaded_s, span.end_s):
        kind = alarm_kind(alarm.key)
        if kind is AlarmKind.POWER_CUT and not _cut_the_pressure(view, alarm, restorings_s):
            continue
        if kind is AlarmKind.END_OF_STROKE and _stalled_briefly(view, span, alarm):
            continue
        if kind in UPSETTING_ALARMS and not _over_before_time_zero(span, alarm):
            yield _Upset(alarm.since_s, f"the alarm '{alarm.key}'", kind)
    for time_s in restorings_s:
        yield _Upset(time_s, "lost pressure was brought back")
    for event in view.named("run", "valve_moved"):
        from_s = event.data["from_s"]
        if event.time_s > span.loaded_s and from_s < span.end_s:
            yield _Upset(from_s, f"the {event.data['valve'].replace('_', ' ')} was found moved")
    for event in manual_changes(view, span.loaded_s, span.end_s):
        yield _Upset(event.time_s, "the rig was worked by hand")


def _over_before_time_zero(span: Span, alarm: RaisedAlarm) -> bool:
    """A unit at its end stops nothing while the drain is shut. Any other upset may have moved water."""
    is_stroke = alarm_kind(alarm.key) is AlarmKind.END_OF_STROKE
    return is_stroke and alarm.cleared_s is not None and alarm.cleared_s <= span.zero_s


def _cut_the_pressure(view: RunView, cut: RaisedAlarm, restorings_s: list[float]) -> bool:
    """Pressure had to be brought back after this power cut, and before any other."""
    later_cuts_s = [
        alarm.time_s for alarm in view.alarms if alarm.key == cut.key and alarm.time_s > cut.time_s
    ]
    next_cut_s = min(later_cuts_s, default=view.end_s)
    return any(cut.since_s <= time_s <= next_cut_s for time_s in restorings_s)


def _stalled_briefly(view: RunView, span: Span, alarm: RaisedAlarm) -> bool:
    freed_s = [event.data["at_s"] for event in view.state.reversals if event.time_s >= alarm.since_s]
    freed_s = freed_s[:1] + ([] if alarm.cleared_s is None else [alarm.cleared_s])
    from_s = _before_any_gap_s(view, alarm.since_s)
    return min(freed_s, default=span.end_s) - from_s <= HARMLESS_STALL_SHARE * (from_s - span.zero_s)


def _before_any_gap_s(view: RunView, found_s: float) -> float:
    """What is found as the readings begin again may have happened at any time since they stopped."""
    for gap in unread_spans(view):
        if gap.from_s < found_s <= gap.to_s + LINGER_S:
            return gap.from_s
    return found_s


def _last_sound_s(view: RunView, span: Span, samples: list[Sample], upset: _Upset) -> float:
    """The age of the last reading that this upset cannot have touched."""
    time_s = np.array([sample.time_s for sample in samples])
    sound = steady_rows(view, span, samples) & (time_s < _before_any_gap_s(view, upset.at_s))
    seen = [sample for sample in samples if sample.time_s <= upset.at_s]
    if upset.kind in (AlarmKind.LEAK, AlarmKind.VALVE_PASSING):
        sound[_row_before_leak(view, seen) :] = False
    elif upset.kind is AlarmKind.BLOCKED_DRAIN:
        sound[_row_before_block(view, seen) :] = False
    if not sound.any():
        return 0.0
    return float(time_s[sound][-1]) - span.zero_s


def _row_before_leak(view: RunView, samples: list[Sample]) -> int:
    lost_mm3 = column(samples, "settlement_mm") * view.specimen.area_mm2
    water_mm3 = column(samples, "expelled_mm3" if view.specimen.drainage == "two-way" else "outflow_mm3")
    return _last_row(_share_of_change(water_mm3 - lost_mm3) < LEAK_ONSET_SHARE)


def _row_before_block(view: RunView, samples: list[Sample]) -> int:
    if view.specimen.drainage == "two-way":  # the other face drains on, and hides when this one stopped
        return 0
    return _last_row(_share_of_change(column(samples, "settlement_mm")) < 1 - BLOCK_ONSET_SHARE)


def _share_of_change(values: Array) -> Array:
    """From 0 at the first readings to 1 at the last. NaN where that cannot be told."""
    first = typical(values[:LEVEL_READINGS])
    last = typical(values[-LEVEL_READINGS:])
    if first is None or last is None or first == last:
        return np.full(len(values), np.nan)
    return (values - first) / (last - first)


def _last_row(rows: NDArray[np.bool_]) -> int:
    return int(max(np.flatnonzero(rows), default=0))
