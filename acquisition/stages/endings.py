"""The tests for the end of consolidation. Each looks at a window of readings, never at one.

Two of them compare rate × age with the movement so far. Early in a step, while movement goes with the root
of time, rate × age is half of the movement, however slow the soil. It falls away as consolidation ends.
"""

from ...config.stages import Criterion, Load
from ...config.units import HOUR_S
from ..record.marks import BuiltUp
from ..rig.history import History
from ..rig.samples import Signal

OFFSET_KPA = 4.0  # by which two sound transducers may disagree
CLEAR_STEP_KPA = 2 * OFFSET_KPA  # a change of pressure that their disagreement cannot account for

AVERAGING_SHARE_OF_AGE = 0.05  # long enough to quieten noise, and too short to lag the curve by much
MOST_EXCESS_LEFT = 0.5  # of what there was: with more still there, stillness is not the end of consolidation
# An excess pressure has stopped falling when it moves less than both of these in the later half of its age.
STILL_WINDOW_SHARE_OF_AGE = 1 / 2
STILL_KPA = 0.05
STILL_SHARE_OF_START = 0.003

SLOWED_SHARE = 0.25  # rate × age over the movement: half of what it is early in a step
SLOWED_SHARE_PER_EXCESS_LEFT = 0.6  # a step that is meant to end sooner is still moving faster when it does
# The gauge's resolution blurs that comparison. Where the pore pressure has shown the end, the gauge has the
# benefit of the doubt; where the gauge alone decides, it must show the slowing with some to spare.
DOUBT_COUNTS = 4
SPARE_COUNTS = 3
RECENT_SHARE_OF_AGE = 1 / 4  # the window of a rate
SLOWING_WINDOW_THIRDS = 2  # of the age: the longer window that a slow clay's rate needs to show at all
SHORTEST_RATE_WINDOW_S = 600  # in less, a rate near its limit is under one count of the gauge


def dissipated(history: History, start_kpa: float, share: float, age_s: float) -> bool:
    """This share of an excess pore pressure has gone, or all that the transducers can show."""
    excess_kpa = history.mean("excess_kpa", AVERAGING_SHARE_OF_AGE * age_s)
    if excess_kpa is None:
        return False
    share_left = excess_kpa / start_kpa
    if share_left <= 1 - share:
        return True
    may_be_offset = abs(excess_kpa) <= OFFSET_KPA and share_left < MOST_EXCESS_LEFT
    still_kpa = max(STILL_KPA, STILL_SHARE_OF_START * abs(start_kpa))
    return may_be_offset and history.steady("excess_kpa", still_kpa, STILL_WINDOW_SHARE_OF_AGE * age_s)


def criterion_met(
    history: History, settings: Load, criterion: Criterion, start: BuiltUp, age_s: float
) -> bool:
    """`start` has the readings from when drainage began, `age_s` ago."""
    match criterion:
        case "dissipation":
            return _pore_pressure_has_gone(history, settings.dissipation_pct / 100, start, age_s)
        case "settlement_rate":
            return _has_stopped(history, "settlement_mm", settings.settlement_rate_mm_per_h, start, age_s)
        case "volume_rate":
            return _has_stopped(history, "outflow_mm3", settings.volume_rate_mm3_per_h, start, age_s)


def _pore_pressure_has_gone(history: History, share: float, start: BuiltUp, age_s: float) -> bool:
    if not dissipated(history, start.reading("excess_kpa"), share, age_s):
        return False
    # A pore transducer that drifts or loses contact must not end a specimen that is still moving fast.
    slowed_share = SLOWED_SHARE + SLOWED_SHARE_PER_EXCESS_LEFT * (1 - share)
    counts = _slowed_by_counts(
        history, "settlement_mm", start, slowed_share, age_s, RECENT_SHARE_OF_AGE * age_s
    )
    return counts is not None and counts > -DOUBT_COUNTS


def _has_stopped(history: History, signal: Signal, most_per_h: float, start: BuiltUp, age_s: float) -> bool:
    window_s = max(RECENT_SHARE_OF_AGE * age_s, SHORTEST_RATE_WINDOW_S)
    if not history.steady(signal, most_per_h * window_s / HOUR_S, window_s):
        return False
    # A blocked drain stops all movement too, but leaves the excess pressure.
    excess_kpa = history.level("excess_kpa") or 0.0
    share_left = abs(excess_kpa) / max(abs(start.step_kpa), CLEAR_STEP_KPA)
    # A stiff, slow clay is under the limit from the start, but has not slowed.
    long_window_s = SLOWING_WINDOW_THIRDS * age_s / 3
    counts = _slowed_by_counts(history, signal, start, SLOWED_SHARE, age_s, long_window_s)
    return share_left < MOST_EXCESS_LEFT and counts is not None and counts > SPARE_COUNTS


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
