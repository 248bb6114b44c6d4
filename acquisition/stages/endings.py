"""The tests for the end of consolidation. Each looks at a window of readings, never at one.

Two of them compare rate × age with the movement so far. Early in a step, while movement goes with the root
of time, rate × age is half of the movement, however slow the soil. It falls away as consolidation ends.
"""

import math

from ...config.stages import Criterion, Load
from ...config.units import HOUR_S
from ..record.marks import BuiltUp
from ..rig.history import History
from ..rig.samples import Signal

OFFSET_KPA = 4.0  # by which two sound transducers may disagree
CLEAR_STEP_KPA = 2 * OFFSET_KPA  # a change of pressure that their disagreement cannot account for

# An excess pressure that will not go is the transducers' drift if it is under either of these. The interlock
# takes a larger one for a blocked drain.
FALSE_EXCESS_KPA = OFFSET_KPA + 1
FALSE_EXCESS_SHARE_OF_STRESS = 0.04

AVERAGING_SHARE_OF_AGE = 0.05  # long enough to quieten noise, and too short to lag the curve by much
MOST_EXCESS_LEFT = 0.5  # of what there was: with more still there, stillness is not the end of consolidation
LEAST_FALL_KPA = 1.0  # or this much has gone, which shows that dissipation has reached the transducer
# An excess pressure has stopped falling when it loses less than one of these in the later half of its age.
# By theory, one that is half gone loses 0.6 of what is left in that time, and more from then on.
STILL_WINDOW_SHARE_OF_AGE = 1 / 2
STILL_KPA = 0.05
STILL_SHARE = 0.2  # of what is left, or of what has gone if that is less

SLOWED_SHARE = 0.25  # rate × age over the movement: half of what it is early in a step
SLOWED_SHARE_PER_EXCESS_LEFT = 0.6  # a step that is meant to end sooner is still moving faster when it does
# The transducers cannot show that less than this is left. The gauge must then show more of a slowing.
READABLE_EXCESS_KPA = 0.5
STRICT_SLOWED_SHARE = 0.13  # by theory, that of a step whose pore pressure is 95 % gone
# The gauge's resolution blurs that comparison. Where the pore pressure has shown the end, the gauge has the
# benefit of the doubt; where the gauge alone decides, it must show the slowing with some to spare.
DOUBT_COUNTS = 4
SPARE_COUNTS = 3
RECENT_SHARE_OF_AGE = 1 / 4  # the window of a rate
SLOWING_WINDOW_THIRDS = 2  # of the age: the longer window that a slow clay's rate needs to show at all
SHORTEST_RATE_WINDOW_S = 600  # in less, a rate near its limit is under one count of the gauge

# What moves after primary consolidation is creep, or the gauge's own wandering, and need not slow for days.
CREEPING_AFTER_T50S = 12  # of the settlement: a time factor of 2.4, when theory has 0.2 % still to come
DRAINED_AFTER_T75S = 4  # of the pore pressure: a time factor of 2.6, when theory has 0.2 % of it left
LEAST_T75_OVER_T25 = 2  # by theory 3. A transducer that loses contact falls all at once


def dissipated(history: History, start_kpa: float, share: float, age_s: float) -> bool:
    """This share of an excess pore pressure has gone, or all that the transducers can show."""
    excess_kpa = history.mean("excess_kpa", AVERAGING_SHARE_OF_AGE * age_s)
    if excess_kpa is None:
        return False
    if excess_kpa / start_kpa <= 1 - share:
        return True
    left_kpa = abs(excess_kpa)
    gone_kpa = abs(start_kpa) - left_kpa
    has_fallen = gone_kpa > min(LEAST_FALL_KPA, (1 - MOST_EXCESS_LEFT) * abs(start_kpa))
    window_s = STILL_WINDOW_SHARE_OF_AGE * age_s
    if not has_fallen or left_kpa > _most_false_excess_kpa(history):
        return False
    rate_kpa_per_s = history.rate("excess_kpa", window_s)
    if rate_kpa_per_s is None:
        return False
    fall_kpa = -math.copysign(1, start_kpa) * rate_kpa_per_s * window_s
    return fall_kpa <= max(STILL_KPA, STILL_SHARE * min(left_kpa, gone_kpa))


def _most_false_excess_kpa(history: History) -> float:
    applied_kpa = (history.level("stress_kpa") or 0.0) - (history.level("back_kpa") or 0.0)
    return max(FALSE_EXCESS_KPA, FALSE_EXCESS_SHARE_OF_STRESS * applied_kpa)


def criterion_met(
    history: History, settings: Load, criterion: Criterion, start: BuiltUp, age_s: float
) -> bool:
    """`start` has the readings from when drainage began, `age_s` ago."""
    match criterion:
        case "dissipation":
            return _pore_pressure_has_gone(history, settings.dissipation_pct / 100, start, age_s)
        case "settlement_rate":
            stopped = _is_still(history, "settlement_mm", settings.settlement_rate_mm_per_h, age_s)
            # A rate that the plan names is kept to. One that only stands in does not wait out the creep.
            if not stopped and criterion not in settings.end_on:
                stopped = _only_creep_is_left(history, start, age_s)
            return stopped and _has_slowed(history, "settlement_mm", start, age_s)
        case "volume_rate":
            stopped = _is_still(history, "outflow_mm3", settings.volume_rate_mm3_per_h, age_s)
            return stopped and _has_slowed(history, "outflow_mm3", start, age_s)


def _pore_pressure_has_gone(history: History, share: float, start: BuiltUp, age_s: float) -> bool:
    start_kpa = start.reading("excess_kpa")
    if not dissipated(history, start_kpa, share, age_s):
        return False
    # A pore transducer that drifts or loses contact must not end a specimen that is still moving fast.
    readable = (1 - share) * abs(start_kpa) >= READABLE_EXCESS_KPA
    slowed_share = SLOWED_SHARE if readable else STRICT_SLOWED_SHARE
    slowed_share += SLOWED_SHARE_PER_EXCESS_LEFT * (1 - share)
    counts = _slowed_by_counts(
        history, "settlement_mm", start, slowed_share, age_s, RECENT_SHARE_OF_AGE * age_s
    )
    if counts is None:
        return False
    if counts > -DOUBT_COUNTS or _drained_long_ago(history, start_kpa, age_s):
        return True
    return _only_creep_is_left(history, start, age_s) and _has_slowed(history, "settlement_mm", start, age_s)


def _drained_long_ago(history: History, start_kpa: float, age_s: float) -> bool:
    """The excess pressure went gradually, as it does in soil, and has had ample time to finish."""
    t25_s = _age_at_share_s(history, "excess_kpa", start_kpa, 0.25, age_s)
    t75_s = _age_at_share_s(history, "excess_kpa", start_kpa, 0.75, age_s)
    if not t25_s or not t75_s:
        return False
    return t75_s >= LEAST_T75_OVER_T25 * t25_s and age_s >= DRAINED_AFTER_T75S * t75_s


def _only_creep_is_left(history: History, start: BuiltUp, age_s: float) -> bool:
    t50_s = _age_at_share_s(history, "settlement_mm", start.reading("settlement_mm"), 0.5, age_s)
    return t50_s is not None and age_s >= CREEPING_AFTER_T50S * t50_s


def _age_at_share_s(
    history: History, signal: Signal, at_start: float, share: float, age_s: float
) -> float | None:
    """When a signal had made this share of its change so far: 0 if by the first reading."""
    time_s = history.time_past(signal, at_start, share)
    if time_s is None:
        return None
    return max(age_s - (history.latest.time_s - time_s), 0.0)


def _is_still(history: History, signal: Signal, most_per_h: float, age_s: float) -> bool:
    window_s = max(RECENT_SHARE_OF_AGE * age_s, SHORTEST_RATE_WINDOW_S)
    return history.steady(signal, most_per_h * window_s / HOUR_S, window_s)


def _has_slowed(history: History, signal: Signal, start: BuiltUp, age_s: float) -> bool:
    # A blocked drain stops all movement too, but leaves the excess pressure.
    excess_kpa = history.level("excess_kpa") or 0.0
    if abs(excess_kpa) >= max(MOST_EXCESS_LEFT * abs(start.step_kpa), FALSE_EXCESS_KPA):
        return False
    # A stiff, slow clay is under the limit from the start, but has not slowed.
    long_window_s = SLOWING_WINDOW_THIRDS * age_s / 3
    counts = _slowed_by_counts(history, signal, start, SLOWED_SHARE, age_s, long_window_s)
    return counts is not None and counts > SPARE_COUNTS


def _slowed_by_counts(
    history: History, signal: Signal, start: BuiltUp, share: float, age_s: float, window_s: float
) -> float | None:
    """By how many counts of the gauge rate × age is under this share of the movement."""
    at_start = start.reading(signal)
    rate_per_s = history.rate(signal, window_s)
    level = history.level(signal)
    if rate_per_s is None or level is None:
        return None
    return (share * abs(level - at_start) - abs(rate_per_s) * age_s) / history.resolution(signal)
