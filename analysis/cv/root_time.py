"""The two Cv methods drawn against the square root of time, or the power that suits radial drainage.

On that axis, consolidation starts as a straight line from the corrected zero, d0, and bends away from it at a
degree, U, of about 60 %. T is the time factor. The limits for doubting a pick are empirical.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ...config.formatting import format_duration
from ..physics.theory import Theory
from ..readings import NoFit
from ..signal.smoothing import SmoothCurve, first_crossing
from .construction import (
    U60,
    U90,
    Construction,
    Point,
    RuledLines,
    point,
    polyline,
    straight_line,
    three_figures,
)
from .refusals import StoppedEarly
from .straight_part import (
    LINE_POINTS,
    SHORTEST_LINE_TIMES,
    SQUARE_ROOT,
    RootTimeLine,
    Stretch,
    find_t90_s,
    line_through,
    ratio_in_theory,
    time_at_degree,
)

# Taylor's method

TAYLOR_RATIO = 1.15  # at U = 90 %, Terzaghi's curve has this many times the abscissa of its straight part
STRAIGHT_PART = Stretch(0.2, 0.58)  # clear of seating at one end, and within 0.5 % of straight at the other
LONG_PART = Stretch(0.2, 0.72)  # for readings that wander off a line by more than theory does
# How far readings wander, as a share of the line's rise to t90. Between these, one part becomes the other.
SLIGHT_WAVINESS = 0.003
FULL_WAVINESS = 0.007
PAST_CUT_TIMES = 1.3  # of t90: the cut shows by then, so the pick rests on readings up to here
HELD_AT = Stretch(0.15, 0.65)  # where a person takes hold of the straight part
SHOWN_TIMES_T90 = 4  # the plot ends here, so that hours of creep do not squeeze the construction


@lru_cache(maxsize=4)  # two other methods start from this one
def root_time(curve: SmoothCurve) -> Construction:
    """Taylor's method: a line with 1.15 times the abscissae of the straight part cuts the curve at t90."""
    theory = curve.theory
    ratio = taylor_ratio(theory)

    # 1. Choose the straight part, and find where its flatter line cuts the curve.
    stretch = _straight_part(curve)
    try:
        t90_s = find_t90_s(curve, stretch, ratio)
    except NoFit:
        if theory.radial:
            raise
        stretch = LONG_PART  # a fast soil may have too few readings on any shorter part
        t90_s = find_t90_s(curve, stretch, ratio)

    # 2. Draw them.
    made = taylor(curve, line_through(curve, stretch, t90_s), t90_s)
    return replace(made, doubt=_too_few_readings(curve, t90_s) or _ill_defined(curve, t90_s))


def taylor(curve: SmoothCurve, straight: RootTimeLine, t90_s: float) -> Construction:
    """Both lines start at d0. The cut is at d90, nine tenths of the way to d100."""
    theory = curve.theory
    ratio = taylor_ratio(theory)
    flatter = straight.flattened(ratio)
    d0 = straight.d0
    d90 = flatter.at(t90_s)
    d100 = d0 + (d90 - d0) / U90

    start_s, end_s = (time_at_degree(theory, degree, t90_s) for degree in HELD_AT)
    held = point(curve, start_s, straight.at(start_s)), point(curve, end_s, straight.at(end_s))
    past_cut_s = PAST_CUT_TIMES * t90_s
    shown_s = min(SHOWN_TIMES_T90 * t90_s, curve.last_s)
    remark = None
    if straight.exponent != SQUARE_ROOT:
        remark = f"For this drainage the axis is t^{straight.exponent:g} and the ratio {ratio:.2f}."
    return Construction(
        *point(curve, t90_s, d90),
        degree=U90,
        time_factor=three_figures(theory.time_factor(U90)),
        span_s=(0.0, max(shown_s, past_cut_s)),
        exponent=straight.exponent,
        lines={
            "straight part": _drawn(curve, straight, t90_s),
            f"{ratio:.2f} line": _drawn(curve, flatter, past_cut_s),
        },
        points={"d0": point(curve, 0, d0)},
        primary=(curve.sign * d0, curve.sign * d100),
        needs_s=(time_at_degree(theory, STRAIGHT_PART.start, t90_s), past_cut_s),
        remark=remark,
        ruled=RuledLines(straight=held),
    )


def taylor_ratio(theory: Theory) -> float:
    if theory.radial:
        return ratio_in_theory(theory, STRAIGHT_PART, U90)
    return TAYLOR_RATIO


def _straight_part(curve: SmoothCurve) -> Stretch:
    """A line through wavy readings is drawn further, until the true bend shows above the waves."""
    if curve.theory.radial:
        return STRAIGHT_PART
    try:
        rough_t90_s = find_t90_s(curve, LONG_PART, TAYLOR_RATIO)
    except NoFit:
        return STRAIGHT_PART
    waviness = _waviness(curve, rough_t90_s)
    end = np.interp(waviness, (SLIGHT_WAVINESS, FULL_WAVINESS), (STRAIGHT_PART.end, LONG_PART.end))
    return Stretch(STRAIGHT_PART.start, float(end))


def _waviness(curve: SmoothCurve, t90_s: float) -> float:
    """How far the straight part wanders about its own line, as a share of the rise to t90."""
    start_s = max(time_at_degree(curve.theory, STRAIGHT_PART.start, t90_s), curve.first_s)
    end_s = max(time_at_degree(curve.theory, STRAIGHT_PART.end, t90_s), SHORTEST_LINE_TIMES * curve.first_s)
    root_s = np.linspace(np.sqrt(start_s), np.sqrt(end_s), LINE_POINTS)
    value = curve.at(root_s**2)
    _, slope = straight_line(root_s, value)
    wander = np.ptp(value - slope * root_s)
    rise = line_through(curve, LONG_PART, t90_s).slope * np.sqrt(t90_s)
    return wander / rise


def _drawn(curve: SmoothCurve, line: RootTimeLine, end_s: float) -> list[Point]:
    return polyline(curve, [0, end_s], [line.d0, line.at(end_s)])


# Doubts of Taylor's pick

FEWEST_ON_STRAIGHT_PART = 3  # any two readings lie on a line
LEAST_STRAIGHT_SPAN_TIMES = 8  # its end over the first reading's time; with less, its start was missed
OTHER_STRAIGHT_PARTS = (Stretch(0.15, 0.55), Stretch(0.35, 0.7))  # an earlier choice and a later one
WIDEST_T90_RATIO = 1.4  # the latest t90 over the earliest; beyond it, Cv depends on who draws the line


def _too_few_readings(curve: SmoothCurve, t90_s: float) -> str | None:
    straight_until_s = time_at_degree(curve.theory, LONG_PART.end, t90_s)
    few = curve.readings_between(0, straight_until_s) < FEWEST_ON_STRAIGHT_PART
    late = curve.first_s > straight_until_s / LEAST_STRAIGHT_SPAN_TIMES
    if few or late:
        return "too few readings lie on the straight part"
    return None


def _ill_defined(curve: SmoothCurve, t90_s: float) -> str | None:
    """Draw the line through other stretches, as another engineer might, and see how far t90 moves."""
    picks_s = [t90_s]
    for stretch in OTHER_STRAIGHT_PARTS:
        try:
            picks_s.append(find_t90_s(curve, stretch, ratio_in_theory(curve.theory, stretch, U90)))
        except StoppedEarly:
            continue  # a cut just past the last reading says nothing against the line
        except NoFit:
            return "the straight part is ill defined: drawn a little differently, it gives no t90"
    if max(picks_s) > WIDEST_T90_RATIO * min(picks_s):
        return (
            "the straight part is ill defined: drawn differently, it puts t90 anywhere from "
            f"{format_duration(min(picks_s))} to {format_duration(max(picks_s))}"
        )
    return None


# Feng & Lee's method

EARLY_PART = Stretch(0.2, 0.55)  # ends short of the point that is looked for
CLEAR_DEPARTURE_DEGREE = 0.75  # here the curve is unmistakably off its straight line
AGREES_WITH_TAYLOR_SHARE = 0.1  # a Cv this near Taylor's is borne out, however sparse the readings
NEAR_T60_TIMES = 2  # otherwise, within this factor of t60,
FEWEST_NEAR_T60 = 4  # it takes this many readings to show a bend
LINE_DRAWN_TIMES_DEPARTURE = 1.5  # so that the gap between line and curve shows
SHOWN_TIMES_DEPARTURE = 6  # about as much of the curve as Taylor's plot shows


def linear_root_time(curve: SmoothCurve) -> Construction:
    """Feng & Lee's method: the straight part ends at U = 60 %, T = 0.286.

    There the curve is only 0.6 % off the line, which no gauge shows. So the departure is measured where it
    is plain, and traced back along the theoretical curve.
    """
    # Taylor's t90 locates the early part, through which the line is drawn.
    guide = root_time(curve)
    return end_of_straight_part(curve, line_through(curve, EARLY_PART, guide.time_s), guide)


def end_of_straight_part(curve: SmoothCurve, straight: RootTimeLine, guide: Construction) -> Construction:
    """`guide` is Taylor's construction."""
    theory = curve.theory
    # 1. Find where the curve has fallen as far short of the line as theory's has at the clear departure.
    ratio = ratio_in_theory(theory, EARLY_PART, CLEAR_DEPARTURE_DEGREE)
    early_part_ends_s = guide.time_s * theory.time_factor(EARLY_PART.end) / guide.time_factor
    departure_s = _falls_through_s(curve, straight.flattened(ratio), early_part_ends_s)
    if departure_s is None or not straight.slope > 0:
        raise NoFit("the curve against root time has no straight part with a clear end")

    # 2. Trace that back to U = 60 %.
    unit_s = departure_s / theory.time_factor(CLEAR_DEPARTURE_DEGREE)  # the time at which T is 1
    t60_s = unit_s * theory.time_factor(U60)

    implied_t90_s = unit_s * guide.time_factor
    agrees_with_taylor = abs(implied_t90_s / guide.time_s - 1) < AGREES_WITH_TAYLOR_SHARE
    sparse = curve.readings_between(t60_s / NEAR_T60_TIMES, NEAR_T60_TIMES * t60_s) < FEWEST_NEAR_T60
    doubt = guide.doubt
    if not doubt and sparse and not agrees_with_taylor:
        doubt = "the readings are too far apart to show where the straight part ends"

    drawn_to_s = LINE_DRAWN_TIMES_DEPARTURE * departure_s
    shown_s = min(SHOWN_TIMES_DEPARTURE * departure_s, curve.last_s)
    return Construction(
        *point(curve, t60_s, float(curve.at(t60_s))),
        degree=U60,
        time_factor=three_figures(theory.time_factor(U60)),
        span_s=(0.0, max(shown_s, drawn_to_s)),
        exponent=straight.exponent,
        lines={"straight part": _drawn(curve, straight, drawn_to_s)},
        points={
            "d0": point(curve, 0, straight.d0),
            "departure": point(curve, departure_s, float(curve.at(departure_s))),
        },
        needs_s=guide.needs_s,
        remark=f"t60 is traced back from where the curve falls {1 - 1 / ratio:.0%} short of the line.",
        doubt=doubt,
    )


def _falls_through_s(curve: SmoothCurve, line: RootTimeLine, after_s: float) -> float | None:
    later = curve.time_s > after_s
    time_s = curve.time_s[later]
    above_line = curve.value[later] - line.d0 - line.slope * time_s**line.exponent
    return first_crossing(time_s, above_line)
