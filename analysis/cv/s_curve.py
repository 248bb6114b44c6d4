"""The S that consolidation draws against log time: the tangent at its inflection, and its tail of creep.

Slopes are movement for a tenfold time. The thresholds are empirical. Each leaves room around what Terzaghi's
curve does, which is given beside it.
"""

from dataclasses import dataclass

import numpy as np

from ..readings import NoFit
from ..signal.smoothing import STEP_DECADES, SmoothCurve
from .construction import straight_line
from .refusals import NoSShape, StoppedEarly, TooFast

SEATING_S = 10.0  # movement before this may be bedding in, whatever its shape
LOG_CYCLE = 10  # as a ratio of times
FARTHEST_DECADES = 9  # lines that are almost parallel would otherwise meet at an overflow


@dataclass(frozen=True)
class LogTimeLine:
    """A straight line against log time, through `value` at `time_s`."""

    time_s: float
    value: float
    slope: float

    def at(self, time_s: float) -> float:
        return self.value + self.slope * float(np.log10(time_s / self.time_s))

    def reaches(self, value: float) -> float:
        """The time at which the line has this value."""
        decades = np.clip((value - self.value) / self.slope, -FARTHEST_DECADES, FARTHEST_DECADES)
        return self.time_s * LOG_CYCLE ** float(decades)

    def meets(self, flatter: "LogTimeLine") -> float:
        """The time at which the two lines cross."""
        catching_up = LogTimeLine(self.time_s, self.value, self.slope - flatter.slope)
        return catching_up.reaches(flatter.at(self.time_s))


# The tangent

FLATTENS_TO_SHARE = 0.8  # of its peak: a slope that stays steeper than this has made no S
CLEAR_FALL_NOISES = 4  # a smaller fall of the slope may be noise
LEAST_MOVEMENT_SHARE = 0.3  # of the whole; a bend that is over with less is a wiggle in the seating

# A knock is steep for a moment only, but consolidation stays steep around its inflection.
CHORD_FROM_TIMES_EARLIER = 3
CHORD_TO_TIMES_LATER = 2
LEAST_CHORD_SHARE = 0.6  # of the tangent's slope; theory has 0.89

# Creep is about equally steep throughout, but consolidation starts gently.
SEEN_EARLY_TIMES = 40  # readings that start this many times before the inflection show the gentle start
GENTLE_START_SHARE = 0.6  # of the tangent's slope; theory has 0.19 that early
GENTLE_LATE_START_SHARE = 0.9  # readings that start later need show only some steepening


def steepest_tangent(curve: SmoothCurve) -> LogTimeLine:
    """The tangent at the inflection: the steepest point that has an S around it."""
    for peak in _slope_peaks(curve):
        if _is_wiggle(curve, peak):
            continue
        tangent = _tangent_at(curve, peak)
        if _builds_up_like_consolidation(curve, tangent) and _bends_into_tail(curve, tangent):
            return tangent
    raise why_no_inflection(curve)


def _slope_peaks(curve: SmoothCurve) -> list[int]:
    """The points that are steeper than their neighbours, the steepest first."""
    slope = curve.slope
    peaks = np.flatnonzero((slope[1:-1] > slope[:-2]) & (slope[1:-1] >= slope[2:])) + 1
    return sorted(peaks.tolist(), key=lambda peak: -slope[peak])


def _is_wiggle(curve: SmoothCurve, peak: int) -> bool:
    """Whether the curve hardly flattens after this peak of its slope, or has hardly moved when it does."""
    peak_slope = curve.slope[peak]
    slopes_after = curve.slope[peak:]
    steeper = np.flatnonzero(slopes_after > peak_slope)
    if len(steeper):  # what follows belongs to another peak
        slopes_after = slopes_after[: steeper[0]]
    flattest = peak + np.argmin(slopes_after)

    fall = peak_slope - curve.slope[flattest]
    clear_fall = max((1 - FLATTENS_TO_SHARE) * peak_slope, CLEAR_FALL_NOISES * curve.noise)
    moved = curve.value[flattest] - curve.value[0]
    whole_movement = curve.value[-1] - curve.value[0]
    return fall < clear_fall or moved < LEAST_MOVEMENT_SHARE * whole_movement


def _tangent_at(curve: SmoothCurve, peak: int) -> LogTimeLine:
    """A parabola through three slopes places the peak between the curve's points."""
    before, top, after = curve.slope[peak - 1 : peak + 2]
    shift_in_steps = (before - after) / (before - 2 * top + after) / 2
    step_ratio = curve.time_s[peak + 1] / curve.time_s[peak]
    time_s = float(curve.time_s[peak] * step_ratio**shift_in_steps)
    return LogTimeLine(time_s, float(curve.at(time_s)), float(top))


def _builds_up_like_consolidation(curve: SmoothCurve, tangent: LogTimeLine) -> bool:
    """Consolidation steepens steadily over a decade or two. A knock is more sudden, and creep less so."""
    start_s = max(tangent.time_s / CHORD_FROM_TIMES_EARLIER, curve.first_s)
    end_s = min(tangent.time_s * CHORD_TO_TIMES_LATER, curve.last_s)
    chord_slope = float(curve.at(end_s) - curve.at(start_s)) / float(np.log10(end_s / start_s))
    stays_steep = chord_slope > LEAST_CHORD_SHARE * tangent.slope

    # Up to a cycle before the inflection, theory moves a third of what the tangent does in one cycle.
    cycle_before_s = max(tangent.time_s / LOG_CYCLE, SEATING_S)
    moved_long_before = float(curve.at(cycle_before_s) - curve.at(SEATING_S))
    little_came_before = moved_long_before < tangent.slope

    gentlest_share = curve.slope[curve.time_s <= tangent.time_s].min() / tangent.slope
    if curve.first_s < tangent.time_s / SEEN_EARLY_TIMES:
        starts_gently = gentlest_share < GENTLE_START_SHARE
    else:
        starts_gently = gentlest_share < GENTLE_LATE_START_SHARE
    return stays_steep and little_came_before and starts_gently


def _bends_into_tail(curve: SmoothCurve, tangent: LogTimeLine) -> bool:
    """A tail must be flatter than the tangent, and meet it between the inflection and the last reading."""
    tail = secondary_tail(curve, tangent)
    if tail is None:
        return True
    is_flatter = tail.slope < FLATTENS_TO_SHARE * tangent.slope
    return is_flatter and tangent.time_s < tangent.meets(tail) < curve.last_s


# The tail

TAIL_DEGREE = 0.994  # the tail starts here, at T = 2 for vertical drainage
SHORTEST_TAIL_TIMES = 2  # its end over its start; a shorter stretch gives no slope to trust
SPEEDS_UP_SHARE = 0.02  # of the tangent's slope: a last cycle this much steeper than the flattest has sped up
TAIL_POINTS = 20  # at which the smooth curve is read to fit the line


def secondary_tail(curve: SmoothCurve, tangent: LogTimeLine) -> LogTimeLine | None:
    """The last log cycle, or the flattest if creep speeds up at the end, as it does in peat."""
    theory = curve.theory
    start_s = tangent.time_s * theory.time_factor(TAIL_DEGREE) / theory.inflection_factor
    if curve.last_s < SHORTEST_TAIL_TIMES * start_s:
        return None
    last_cycle = _line_over(curve, max(start_s, curve.last_s / LOG_CYCLE), curve.last_s)

    in_tail = curve.time_s >= start_s
    value = curve.value[in_tail]
    points_per_cycle = round(1 / STEP_DECADES)
    if len(value) <= points_per_cycle:
        return last_cycle
    movement_per_cycle = value[points_per_cycle:] - value[:-points_per_cycle]
    flattest_from_s = float(curve.time_s[in_tail][np.argmin(movement_per_cycle)])
    flattest_cycle = _line_over(curve, flattest_from_s, LOG_CYCLE * flattest_from_s)
    if last_cycle.slope > flattest_cycle.slope + SPEEDS_UP_SHARE * tangent.slope:
        return flattest_cycle
    return last_cycle


def _line_over(curve: SmoothCurve, start_s: float, end_s: float) -> LogTimeLine:
    decades = np.linspace(0, np.log10(end_s / start_s), TAIL_POINTS)
    value, slope = straight_line(decades, curve.at(start_s * LOG_CYCLE**decades))
    return LogTimeLine(start_s, value, slope)


# When there is no S. Each share is of the steepest slope.

END_STRETCH_TIMES = 2  # the end of the record is its last doubling of time
STEEP_END_SHARE = 0.9  # an end this steep has not begun to flatten
LOOK_BACK_TIMES = 30  # this many times earlier, consolidation is about a fifth as steep, and creep as steep
STEEPENED_FROM_SHARE = 0.5  # which tells the two apart
START_STRETCH_TIMES = 3  # the start of the record is its first trebling of time
STEEP_START_SHARE = 0.99  # a start this steep is at the inflection already, or past it
FLAT_END_SHARE = 0.3  # an end this flat is past primary consolidation


def why_no_inflection(curve: SmoothCurve) -> NoFit:
    """Which part of the S the readings miss."""
    steepest = curve.slope.max()
    at_end = curve.time_s > curve.last_s / END_STRETCH_TIMES
    ends_steep = curve.slope[at_end].max() > STEEP_END_SHARE * steepest
    earlier_slope = np.interp(curve.last_s / LOOK_BACK_TIMES, curve.time_s, curve.slope)
    has_steepened = earlier_slope < STEEPENED_FROM_SHARE * steepest
    too_short_to_look_back = curve.last_s < LOOK_BACK_TIMES * curve.first_s
    if ends_steep and (has_steepened or too_short_to_look_back):
        return StoppedEarly()

    at_start = curve.time_s < START_STRETCH_TIMES * curve.first_s
    starts_steep = curve.slope[at_start].max() > STEEP_START_SHARE * steepest
    ends_flat = curve.slope[-1] < FLAT_END_SHARE * steepest
    if starts_steep and ends_flat:
        return TooFast()
    return NoSShape()
