"""The three Cv methods drawn against log time, and the slope of secondary compression.

Against log time, consolidation is an S: a gentle start, a steep middle with an inflection, and a flat tail of
creep. Primary consolidation runs from the corrected zero, d0, to d100. U is its degree and T the time factor.
The curve is turned so that it rises even for a swelling specimen, and `curve.sign` turns it back. The limits
for refusing or doubting a pick are empirical, and a name that ends in _TIMES is a multiple of a time.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...config.formatting import format_duration
from ..physics.theory import Theory
from ..readings import NoFit
from ..signal.smoothing import LEAST_SIGNAL_TO_NOISE, SmoothCurve, fit_shapes
from .construction import (
    U50,
    Construction,
    Point,
    RuledLines,
    Segment,
    point,
    polyline,
    straight_line,
    three_figures,
)
from .refusals import StoppedEarly, TooFast
from .s_curve import LOG_CYCLE, SHORTEST_TAIL_TIMES, LogTimeLine, secondary_tail, steepest_tangent

# The stretch of the record that each pick rests on. A gap in it brings a warning.
NEEDS_TIMES_BEFORE_T50 = 12  # from U = 14 %, which takes in the pairs of times that give d0
NEEDS_TIMES_BEFORE_INFLECTION = 15  # from U = 19 %, where the curve is still gentle
NEEDS_TIMES_AFTER_INFLECTION = 4  # to U = 98 %, where it has flattened
NEEDS_TIMES_BEFORE_EARLY_PICK = 2  # from U = 16 %

# How far the lines are drawn, so that their crossings show. No pick depends on these.
TANGENT_DRAWN_FROM_DEGREE = 0.2
TANGENT_DRAWN_TIMES_PAST_T100 = 1.5
TANGENT_DRAWN_TIMES_AROUND_INFLECTION = 4
EARLY_DRAWING_MARGIN_TIMES = 2

# Where the lines are taken hold of: the tangent at these degrees, and the tail from this long after t100.
TANGENT_HELD_AT_DEGREES = (0.3, 0.85)
TAIL_HELD_TIMES_PAST_T100 = 2


@dataclass(frozen=True)
class CasagrandeLines:
    tangent: LogTimeLine
    tail: LogTimeLine | None
    d0: float
    d100: float


def log_time(curve: SmoothCurve) -> Construction:
    """Casagrande's method: t50 lies halfway from the corrected zero to where the tangent meets the tail."""
    # 1. Draw the tangent at the steepest point, and the line through the tail.
    tangent = steepest_tangent(curve)
    tail = secondary_tail(curve, tangent)

    # 2. They meet at d100. A stage that was ended on pore pressure has no tail, so theory stands in for it.
    d100 = tangent.at(tangent.meets(tail)) if tail else _asymptote(curve, tangent)

    # 3. Find d0 from the early curve, and read t50 halfway between the two.
    zero = _corrected_zero(curve, tangent, d100)
    doubt = (
        _heavy_creep(tail, tangent)
        or _short_tail(curve, tail, tangent)
        or _late_start(curve, zero.t50_s)
        or _steepens_again(curve, tangent)
    )
    return replace(casagrande(curve, CasagrandeLines(tangent, tail, zero.d0, d100), zero.t50_s), doubt=doubt)


def casagrande(curve: SmoothCurve, found: CasagrandeLines, t50_s: float) -> Construction:
    """The drawing of these lines, whoever found them."""
    tangent, d0, d100 = found.tangent, found.d0, found.d100
    t100_s = tangent.reaches(d100)
    tail = found.tail or LogTimeLine(t100_s, d100, 0.0)
    tail_name = "secondary compression" if found.tail else "d100"
    remark = None
    if found.tail is None:
        remark = "There is no secondary tail: d100 is the asymptote of theory fitted to the late readings."
    drawn_from_s = max(tangent.reaches(d0 + TANGENT_DRAWN_FROM_DEGREE * (d100 - d0)), curve.first_s)
    drawn_to_s = max(min(TANGENT_DRAWN_TIMES_PAST_T100 * t100_s, curve.last_s), t100_s)

    held_s = [tangent.reaches(d0 + degree * (d100 - d0)) for degree in TANGENT_HELD_AT_DEGREES]
    tail_held_s = min(TAIL_HELD_TIMES_PAST_T100 * t100_s, curve.last_s / SHORTEST_TAIL_TIMES)
    ruled = RuledLines(
        tangent=_segment(curve, tangent, *held_s),
        secondary=_segment(curve, tail, tail_held_s, curve.last_s),
        d0=point(curve, 0, d0)[1],
    )
    return Construction(
        *point(curve, t50_s, (d0 + d100) / 2),
        degree=U50,
        time_factor=three_figures(curve.theory.time_factor(U50)),
        span_s=(curve.first_s, max(curve.last_s, t100_s)),
        lines={
            tail_name: _drawn(curve, tail, min(tangent.time_s, t100_s), max(curve.last_s, t100_s)),
            "tangent": _drawn(curve, tangent, drawn_from_s, drawn_to_s),
            "d0": polyline(curve, [curve.first_s, t50_s], d0),
        },
        points={"d0": point(curve, curve.first_s, d0), "d100": point(curve, t100_s, d100)},
        primary=(curve.sign * d0, curve.sign * d100),
        needs_s=(t50_s / NEEDS_TIMES_BEFORE_T50, curve.last_s),
        remark=remark,
        at_asymptote=found.tail is None,
        ruled=ruled,
    )


def inflection(curve: SmoothCurve) -> Construction:
    """Mesri, Feng & Shahien's method: the steepest point against log time is at U = 70 %.

    They give T = 0.405 for vertical drainage. Here T comes from the theory of whichever drainage it is.
    """
    tangent = steepest_tangent(curve)
    return replace(inflection_at(curve, tangent), doubt=_doubt_of_tangent(curve, tangent))


def inflection_at(curve: SmoothCurve, tangent: LogTimeLine) -> Construction:
    time_s, value = point(curve, tangent.time_s, tangent.value)
    time_factor = curve.theory.inflection_factor

    drawn_from_s = max(time_s / TANGENT_DRAWN_TIMES_AROUND_INFLECTION, curve.first_s)
    drawn_to_s = min(time_s * TANGENT_DRAWN_TIMES_AROUND_INFLECTION, curve.last_s)
    return Construction(
        time_s=time_s,
        value=value,
        degree=round(float(curve.theory.degree(time_factor)), 2),
        time_factor=three_figures(time_factor),
        span_s=(curve.first_s, curve.last_s),
        lines={"tangent": _drawn(curve, tangent, drawn_from_s, drawn_to_s)},
        needs_s=(time_s / NEEDS_TIMES_BEFORE_INFLECTION, time_s * NEEDS_TIMES_AFTER_INFLECTION),
    )


def early_log_time(curve: SmoothCurve) -> Construction:
    """Robinson & Allam's method: the steepest tangent meets the corrected zero at U = 22 %, T = 0.0385."""
    theory = curve.theory
    # 1. Draw the tangent at the steepest point.
    tangent = steepest_tangent(curve)

    # 2. Find d0. That takes a rough d100, which the tangent's slope gives without any tail.
    degree_to_come = 1 - float(theory.degree(theory.inflection_factor))
    rough_d100 = tangent.value + tangent.slope * degree_to_come / _steepest_slope_in_theory(theory)
    zero = _corrected_zero(curve, tangent, rough_d100)

    # 3. Carry the tangent back to d0.
    return replace(
        early_pick(curve, tangent, zero.d0),
        points={"inflection": point(curve, tangent.time_s, tangent.value)},
        doubt=_late_start(curve, zero.t50_s) or _doubt_of_tangent(curve, tangent),
    )


def early_pick(curve: SmoothCurve, tangent: LogTimeLine, d0: float) -> Construction:
    theory = curve.theory
    time_s, value = point(curve, tangent.reaches(d0), d0)
    time_factor = early_time_factor(theory)

    drawn_from_s = min(curve.first_s, time_s / EARLY_DRAWING_MARGIN_TIMES)
    drawn_to_s = min(EARLY_DRAWING_MARGIN_TIMES * tangent.time_s, curve.last_s)
    return Construction(
        time_s=time_s,
        value=value,
        degree=round(float(theory.degree(time_factor)), 2),
        time_factor=three_figures(time_factor),
        span_s=(drawn_from_s, curve.last_s),
        lines={
            "tangent": _drawn(curve, tangent, time_s, drawn_to_s),
            "d0": polyline(curve, [drawn_from_s, max(tangent.time_s, time_s)], d0),
        },
        needs_s=(time_s / NEEDS_TIMES_BEFORE_EARLY_PICK, tangent.time_s * NEEDS_TIMES_AFTER_INFLECTION),
    )


def _segment(curve: SmoothCurve, line: LogTimeLine, start_s: float, end_s: float) -> Segment:
    return point(curve, start_s, line.at(start_s)), point(curve, end_s, line.at(end_s))


def _drawn(curve: SmoothCurve, line: LogTimeLine, start_s: float, end_s: float) -> list[Point]:
    return list(_segment(curve, line, start_s, end_s))


# The same tangent on the theoretical curve

SLOPE_STEP_DECADES = 0.02  # its slope is that of a chord this far either side of the inflection


def early_time_factor(theory: Theory) -> float:
    """The time factor at which the tangent at the inflection meets U = 0."""
    degree = theory.degree(theory.inflection_factor)
    return theory.inflection_factor * LOG_CYCLE ** float(-degree / _steepest_slope_in_theory(theory))


def _steepest_slope_in_theory(theory: Theory) -> float:
    """The gain in U for a tenfold time, at the inflection."""
    decades = np.array([-SLOPE_STEP_DECADES, SLOPE_STEP_DECADES])
    before, after = theory.degree(theory.inflection_factor * LOG_CYCLE**decades)
    return float(after - before) / (2 * SLOPE_STEP_DECADES)


# d100 without a tail

ASYMPTOTE_POINTS = 40  # at which the smooth curve is read for the fit
ASYMPTOTE_SEARCH_TIMES = 4  # the fit may be this many times faster or slower than the inflection implies
LEAST_DEGREE_FOR_ASYMPTOTE = 0.88  # a stage ended at about 90 % passes; with less, too much is extrapolated


def _asymptote(curve: SmoothCurve, tangent: LogTimeLine) -> float:
    """Where the theoretical curve through the readings after t50 levels off."""
    theory = curve.theory
    rough_unit_s = tangent.time_s / theory.inflection_factor  # the time at which T is 1
    start_s = max(rough_unit_s * theory.time_factor(U50), curve.first_s)
    time_s = np.geomspace(start_s, curve.last_s, ASYMPTOTE_POINTS)
    search_s = (rough_unit_s / ASYMPTOTE_SEARCH_TIMES, rough_unit_s * ASYMPTOTE_SEARCH_TIMES)
    unit_s, (d0, rise) = fit_shapes(time_s, curve.at(time_s), np.ones_like(time_s), [theory.degree], search_s)
    degree_reached = float(theory.degree(curve.last_s / unit_s))
    if degree_reached < LEAST_DEGREE_FOR_ASYMPTOTE:
        raise StoppedEarly(degree_reached)
    return float(d0 + rise)


# The corrected zero

PAIR_RATIO = 4  # the early curve is a parabola: it moves as far from t to 4t as from 0 to t
# The later time of each pair, over t50: late enough to be clear of seating, yet still on the parabola.
PAIR_TIMES_OVER_T50 = np.geomspace(0.55, 1.2, 8)
LATEST_PAIR_DEGREE = 0.9  # when even the first pair ends later than this, the start was missed
MOST_ZERO_ROUNDS = 12  # in case t50 never settles
T50_SETTLED_SHARE = 1e-3  # a change of t50 too small to matter to Cv


@dataclass(frozen=True)
class CorrectedZero:
    d0: float
    t50_s: float


def _corrected_zero(curve: SmoothCurve, tangent: LogTimeLine, d100: float) -> CorrectedZero:
    """d0 is read near t50, and t50 depends on d0, so the two are found in turn until they settle."""
    theory = curve.theory
    t50_s = tangent.time_s * theory.time_factor(U50) / theory.inflection_factor
    d0 = 0.0
    for _ in range(MOST_ZERO_ROUNDS):
        d0 = zero_from_pairs(curve, t50_s)
        previous_s = t50_s
        t50_s = curve.reaches((d0 + d100) / 2)
        if t50_s is None:
            raise TooFast()
        if abs(t50_s / previous_s - 1) < T50_SETTLED_SHARE:
            break
    if d100 - d0 < LEAST_SIGNAL_TO_NOISE * curve.noise:
        raise NoFit("primary consolidation is too small to tell from the gauge's noise and resolution")
    return CorrectedZero(d0, t50_s)


def zero_from_pairs(curve: SmoothCurve, t50_s: float) -> float:
    """The mean of the zeros that pairs of times in the ratio 1:4 give."""
    theory = curve.theory
    late_s = np.maximum(t50_s * PAIR_TIMES_OVER_T50, PAIR_RATIO * curve.first_s)
    early_s = late_s / PAIR_RATIO
    early_degree = theory.degree(theory.time_factor(U50) * early_s / t50_s)
    late_degree = theory.degree(theory.time_factor(U50) * late_s / t50_s)
    if late_degree[0] > LATEST_PAIR_DEGREE:
        raise TooFast()
    # Each pair is carried back to U = 0. In vertical drainage the later degree is twice the earlier, and
    # this is the textbook's d0 = 2 d(t) − d(4t).
    zeros = (curve.at(early_s) * late_degree - curve.at(late_s) * early_degree) / (late_degree - early_degree)
    return float(np.mean(zeros))


# Doubts: why another engineer might pick quite another time. Each share is of the tangent's slope.

LATEST_PAIR_OVER_T50 = 1.3  # a first pair that ends later than this is leaving the parabola
HEAVY_CREEP_SHARE = 0.5  # a tail this steep meets the tangent at too fine an angle
STEEP_TAIL_SHARE = 0.25  # a tail this steep may still hold primary consolidation,
SHORT_TAIL_TIMES = 25  # unless the readings go on to this many times the inflection's time
NEARLY_STEEPEST_SHARE = 0.95
BROAD_PEAK_TIMES = 2.6  # theory stays nearly at its steepest over a factor of only 1.9 in time
PEAK_REACH_DECADES = 1.5  # a steep part farther from the inflection is another bend
FLATTENED_AFTER_TIMES = 5  # this long after the inflection, theory has a tenth of its slope left
SECOND_BEND_SHARE = 0.9  # a later part this steep could as well be primary consolidation,
STEEPENS_AGAIN_TIMES = 1.3  # if it is also this many times steeper than the curve had become


def _doubt_of_tangent(curve: SmoothCurve, tangent: LogTimeLine) -> str | None:
    tail = secondary_tail(curve, tangent)
    return _heavy_creep(tail, tangent) or _broad_peak(curve, tangent) or _steepens_again(curve, tangent)


def _late_start(curve: SmoothCurve, t50_s: float) -> str | None:
    if PAIR_RATIO * curve.first_s > LATEST_PAIR_OVER_T50 * t50_s:
        first = format_duration(curve.first_s)
        return f"the first reading, at {first}, is too late to fix the corrected zero well"
    return None


def _heavy_creep(tail: LogTimeLine | None, tangent: LogTimeLine) -> str | None:
    if tail and tail.slope > HEAVY_CREEP_SHARE * tangent.slope:
        return f"creep is {tail.slope / tangent.slope:.0%} as steep as the steepest part and blurs the S"
    return None


def _short_tail(curve: SmoothCurve, tail: LogTimeLine | None, tangent: LogTimeLine) -> str | None:
    if tail is None:
        return None
    steep = tail.slope > STEEP_TAIL_SHARE * tangent.slope
    short = curve.last_s < SHORT_TAIL_TIMES * tangent.time_s
    if steep and short:
        return "the tail is short and steep, and may not have finished flattening"
    return None


def _broad_peak(curve: SmoothCurve, tangent: LogTimeLine) -> str | None:
    # Less the noise, which alone could make a peak of a plateau.
    nearly_steepest = curve.slope > NEARLY_STEEPEST_SHARE * tangent.slope - curve.noise
    same_bend = np.abs(np.log10(curve.time_s / tangent.time_s)) < PEAK_REACH_DECADES
    steep_s = curve.time_s[nearly_steepest & same_bend]
    if steep_s[-1] > BROAD_PEAK_TIMES * steep_s[0]:
        span = f"from {format_duration(steep_s[0])} to {format_duration(steep_s[-1])}"
        return f"the curve is almost equally steep {span}"
    return None


def _steepens_again(curve: SmoothCurve, tangent: LogTimeLine) -> str | None:
    later_slope = curve.slope[curve.time_s > FLATTENED_AFTER_TIMES * tangent.time_s]
    flattest_so_far = np.minimum.accumulate(later_slope)
    steep = later_slope > SECOND_BEND_SHARE * tangent.slope
    steepened = later_slope > STEEPENS_AGAIN_TIMES * flattest_so_far
    if np.any(steep & steepened):
        return "the curve steepens again later; the first bend was taken as primary consolidation"
    return None


# Secondary compression

CREEP_ONLY_DEGREE = 0.9995  # T = 3: what is left of primary consolidation no longer adds to the slope
EARLY_READING_SHARE = 0.8  # of the span's start: a hand reading just before it still counts
ADVISED_HOLD_TIMES = 3  # of the span's start, which leaves a margin over the shortest tail


def secondary_slope(curve: SmoothCurve, t50_s: float) -> tuple[float, tuple[float, float]]:
    """Movement for a tenfold time over the last log cycle, in the signal's own sign, and the span used."""
    theory = curve.theory
    creep_only_s = t50_s * theory.time_factor(CREEP_ONLY_DEGREE) / theory.time_factor(U50)
    start_s = max(creep_only_s, curve.last_s / LOG_CYCLE)
    late = curve.reading_s >= EARLY_READING_SHARE * start_s
    if curve.last_s < SHORTEST_TAIL_TIMES * start_s or late.sum() < 2:  # too short to give a slope
        raise NoFit(
            "too little secondary compression was recorded",
            advice=f"hold the load for {format_duration(ADVISED_HOLD_TIMES * start_s)}",
        )
    _, slope = straight_line(np.log10(curve.reading_s[late]), curve.reading[late])
    if np.ptp(curve.reading[late]) == 0:  # the fit would give its own rounding error
        slope = 0.0
    return curve.sign * slope, (start_s, curve.last_s)
