"""A Cv construction as a person has changed it: by ruling its lines, or by giving the time of its pick.

Either way the drawing gives the pick. Ruled lines are followed to their time, as with a pencil. For a given
time, the lines are redrawn so that they lead to it, and the one that the readings fix least is moved.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...config.formatting import format_duration
from ..readings import Array, NoFit
from ..signal.smoothing import SmoothCurve, first_crossing
from .construction import Construction, Point, RuledLines, Segment, point, polyline, straight_line
from .least_squares import FIRST_FITTED_DEGREE, FITTED_POINTS, LAST_FITTED_DEGREE, fitted_near, fitted_theory
from .log_time import CasagrandeLines, casagrande, early_pick, inflection_at, zero_from_pairs
from .root_time import STRAIGHT_PART, end_of_straight_part, root_time, taylor, taylor_ratio
from .s_curve import LOG_CYCLE, LogTimeLine, steepest_tangent
from .straight_part import RootTimeLine, root_exponent, time_at_degree

# Ruled lines

# The methods that rest on another's lines, each with that other and the lines that it takes from it.
FOLLOWERS = {
    "early_log_time": ("log_time", {"tangent", "d0"}),
    "linear_root_time": ("root_time", {"straight"}),
    "least_squares": ("root_time", {"straight"}),
}
OFF_READINGS_SHARE = 0.05  # of the movement: a line that never comes this near the curve is not its line
FIRST_SECONDARY_TIMES = 3  # the secondary line is first offered through the record's last trebling of time
FIRST_STRAIGHT_SHARES = (0.2, 0.5)  # and the straight part between these shares of the whole movement


def ruled(method: str, curve: SmoothCurve, lines: RuledLines, *, has_tail: bool) -> Construction:
    """`lines` has all those of the method. Raises NoFit, with the reason, if they give no pick.

    With no tail, the secondary line is only the level that theory gave for d100.
    """
    if lines.straight and method == "root_time":
        return _ruled_root_time(curve, lines.straight)
    assert lines.tangent and lines.secondary and lines.d0 is not None
    made = _ruled_log_time(curve, lines.tangent, lines.secondary, _rising(curve, lines.d0), has_tail)
    return replace(made, ruled=lines)


def following(method: str, curve: SmoothCurve, leader: Construction) -> Construction:
    """A method of FOLLOWERS, on the lines that were ruled for the one that it rests on."""
    lines = leader.ruled
    assert lines
    if lines.tangent and lines.d0 is not None:
        made = early_pick(curve, _log_time_line(curve, lines.tangent, "tangent"), _rising(curve, lines.d0))
        return replace(made, doubt=leader.doubt)
    if method == "least_squares":
        return fitted_near(curve, leader)
    assert lines.straight
    return end_of_straight_part(curve, _root_time_line(curve, lines.straight), leader)


def first_lines(method: str, curve: SmoothCurve) -> RuledLines:
    """Rough lines to start from, where the program could not draw the construction."""
    if method == "root_time":
        levels = curve.value[0] + np.array(FIRST_STRAIGHT_SHARES) * (curve.value[-1] - curve.value[0])
        times_s = np.interp(levels, np.maximum.accumulate(curve.value), curve.time_s)
        return RuledLines(straight=_on_curve(curve, *times_s))
    steepest = _rough_tangent(curve)
    start_s = max(steepest.time_s / 2, curve.first_s)
    end_s = min(steepest.time_s * 2, curve.last_s)
    tail_s = max(curve.last_s / FIRST_SECONDARY_TIMES, curve.first_s)
    return RuledLines(
        tangent=(point(curve, start_s, steepest.at(start_s)), point(curve, end_s, steepest.at(end_s))),
        secondary=_on_curve(curve, tail_s, curve.last_s),
        d0=point(curve, 0, _rough_zero(curve, steepest.time_s / 2))[1],
    )


def _on_curve(curve: SmoothCurve, start_s: float, end_s: float) -> Segment:
    return point(curve, start_s, float(curve.at(start_s))), point(curve, end_s, float(curve.at(end_s)))


def _rising(curve: SmoothCurve, value: float) -> float:
    return curve.sign * (value - curve.offset)


def _in_order(curve: SmoothCurve, segment: Segment, name: str) -> tuple[Point, Point]:
    (start_s, start), (end_s, end) = sorted(segment)
    if start_s == end_s:
        raise NoFit(f"both points of the {name} are at one time")
    return (start_s, _rising(curve, start)), (end_s, _rising(curve, end))


def _log_time_line(curve: SmoothCurve, segment: Segment, name: str) -> LogTimeLine:
    (start_s, start), (end_s, end) = _in_order(curve, segment, name)
    if start_s <= 0:
        raise NoFit(f"the {name} has a point at time zero, which a log scale cannot hold")
    slope = (end - start) / float(np.log10(end_s / start_s))
    return LogTimeLine(float(np.sqrt(start_s * end_s)), (start + end) / 2, slope)


def _root_time_line(curve: SmoothCurve, segment: Segment) -> RootTimeLine:
    (start_s, start), (end_s, end) = _in_order(curve, segment, "straight part")
    exponent = root_exponent(curve.theory)
    slope = (end - start) / (end_s**exponent - start_s**exponent)
    return RootTimeLine(start - slope * start_s**exponent, slope, exponent)


def _ruled_log_time(
    curve: SmoothCurve, tangent_at: Segment, secondary_at: Segment, d0: float, has_tail: bool
) -> Construction:
    tangent = _log_time_line(curve, tangent_at, "tangent")
    tail = _log_time_line(curve, secondary_at, "secondary line")
    if tangent.slope <= 0:
        raise NoFit("the tangent is level, or slopes against the readings")
    if tail.slope >= tangent.slope:
        raise NoFit("the secondary line is as steep as the tangent, or steeper, so they mark no d100")
    t100_s = tangent.meets(tail)
    if not curve.first_s < t100_s < LOG_CYCLE * curve.last_s:
        raise NoFit("the tangent and the secondary line meet far outside the readings")
    d100 = tangent.at(t100_s)
    if d100 <= d0:
        raise NoFit("the corrected zero is beyond d100, where the tangent meets the secondary line")
    d50 = (d0 + d100) / 2
    t50_s = curve.reaches(d50)
    if t50_s is None:
        side = "before the first reading" if d50 <= curve.value[0] else "after the last reading"
        raise NoFit(f"halfway from d0 to d100 falls {side}, so there is no t50")
    made = casagrande(curve, CasagrandeLines(tangent, tail if has_tail else None, d0, d100), t50_s)
    drawn = {"tangent": tangent, "secondary line": tail} if has_tail else {"tangent": tangent}
    for name, line in drawn.items():
        if _is_clear_of(curve, line.value + line.slope * np.log10(curve.time_s / line.time_s)):
            return replace(made, doubt=f"the {name} was drawn well clear of the readings")
    return made


def _ruled_root_time(curve: SmoothCurve, segment: Segment) -> Construction:
    straight = _root_time_line(curve, segment)
    if straight.slope <= 0:
        raise NoFit("the straight part is level, or slopes against the readings")
    made = taylor(curve, straight, _cut_s(curve, straight))
    if _is_clear_of(curve, straight.d0 + straight.slope * curve.time_s**straight.exponent):
        made = replace(made, doubt="the straight part was drawn well clear of the readings")
    return replace(made, ruled=RuledLines(straight=segment))


def _is_clear_of(curve: SmoothCurve, line: Array) -> bool:
    return bool(np.abs(line - curve.value).min() > OFF_READINGS_SHARE * np.ptp(curve.value))


def _cut_s(curve: SmoothCurve, straight: RootTimeLine) -> float:
    """Where the curve falls through the flatter line. Of several places, after it has stood most clear."""
    ratio = taylor_ratio(curve.theory)
    flatter = straight.flattened(ratio)
    above_line = curve.value - flatter.d0 - flatter.slope * curve.time_s**flatter.exponent
    cuts = np.flatnonzero((above_line[:-1] > 0) & (above_line[1:] <= 0))
    if not len(cuts):
        if above_line[-1] > 0:
            raise NoFit(f"the {ratio:.2f} line has not cut the curve by the last reading: draw it steeper")
        raise NoFit(f"the {ratio:.2f} line runs ahead of the curve throughout: draw it flatter")
    clearest = int(np.argmax(above_line[: cuts[-1] + 1]))
    return first_crossing(curve.time_s[clearest:], above_line[clearest:]) or curve.last_s


# Lines for a given time

LEAST_PRIMARY_SHARE = 0.1  # of what the lines gave: with less left, the time is past primary consolidation
LEAST_SWING_TIMES = 1.5  # a tangent is swung about the inflection only to a time this many times earlier
LATEST_PIVOT_SHARE = 0.9  # of the flatter line's reach: nearer to it, the straight part would stand on end


def at_time(method: str, curve: SmoothCurve, time_s: float, made: Construction) -> Construction:
    """`made` is the automatic construction, or one with no lines, and already has the time as its pick."""
    return _REDRAW[method](curve, time_s, made)


def _log_time_at(curve: SmoothCurve, t50_s: float, made: Construction) -> Construction:
    """The tangent and the tail lie on the readings, so they stay, and the corrected zero gives way."""
    d50 = float(curve.at(t50_s))
    if made.ruled is None or made.primary is None:
        d0 = _rough_zero(curve, t50_s)
        levels = _between_levels(curve, made, d0, 2 * d50 - d0)
        return replace(levels, primary=(curve.sign * d0, curve.sign * (2 * d50 - d0))) if d50 > d0 else levels
    old_d0, d100 = (curve.sign * each for each in made.primary)
    d0 = 2 * d50 - d100
    if d100 - d0 < LEAST_PRIMARY_SHARE * (d100 - old_d0):
        doubt = f"the time given, {format_duration(t50_s)}, is at or past the end of primary consolidation"
        return replace(_between_levels(curve, made, old_d0, 2 * d50 - old_d0), doubt=doubt)
    _, drawn_d0 = point(curve, 0, d0)
    return replace(
        made,
        lines=made.lines | {"d0": polyline(curve, [curve.first_s, t50_s], d0)},
        points=made.points | {"d0": (curve.first_s, drawn_d0)},
        primary=(curve.sign * d0, curve.sign * d100),
        ruled=replace(made.ruled, d0=drawn_d0),
        moved=("d0",),
    )


def _between_levels(curve: SmoothCurve, made: Construction, d0: float, d100: float) -> Construction:
    """With no tangent to give d100, it lies as far beyond the pick as d0 lies before it."""
    return replace(
        made,
        lines={
            "d0": polyline(curve, [curve.first_s, made.time_s], d0),
            "d100": polyline(curve, [made.time_s, curve.last_s], d100),
        },
        points={"d0": point(curve, curve.first_s, d0), "d100": point(curve, curve.last_s, d100)},
        primary=None,
        ruled=None,
        remark="d100 lies as far beyond the time given as d0 lies before it.",
    )


def _root_time_at(curve: SmoothCurve, t90_s: float, made: Construction) -> Construction:
    """The straight part turns about its middle, until its flatter line meets the curve at the time."""
    theory = curve.theory
    exponent = root_exponent(theory)
    middle_s = max(time_at_degree(theory, sum(STRAIGHT_PART) / 2, t90_s), curve.first_s)
    pivot = middle_s**exponent
    pivot_value = float(curve.at(middle_s))
    reach = t90_s**exponent / taylor_ratio(theory)  # where the straight part itself comes to d90
    if pivot > LATEST_PIVOT_SHARE * reach:  # the time is among the first readings
        pivot = pivot_value = 0.0
    slope = (float(curve.at(t90_s)) - pivot_value) / (reach - pivot)
    if slope <= 0:
        return _without_lines(made, "the readings do not advance before the time given")
    straight = RootTimeLine(pivot_value - slope * pivot, slope, exponent)
    return replace(taylor(curve, straight, t90_s), moved=("straight",))


def _without_lines(made: Construction, doubt: str) -> Construction:
    return replace(made, lines={}, points={}, primary=None, ruled=None, remark=None, doubt=doubt)


def _early_log_time_at(curve: SmoothCurve, time_s: float, made: Construction) -> Construction:
    """The tangent swings about the inflection, to meet the corrected zero at the time; or else it slides."""
    tangent = _rough_tangent(curve)
    d0 = _rough_zero(curve, tangent.time_s / 2)
    if "d0" in made.lines:
        d0 = _rising(curve, made.lines["d0"][0][1])
    if tangent.time_s > LEAST_SWING_TIMES * time_s and tangent.value > d0:
        tangent = replace(tangent, slope=(tangent.value - d0) / float(np.log10(tangent.time_s / time_s)))
    else:
        tangent = LogTimeLine(time_s, d0, tangent.slope)
    if tangent.slope <= 0:
        return _without_lines(made, "the curve has no steep part to draw a tangent to")
    return early_pick(curve, tangent, d0)


def _inflection_at(curve: SmoothCurve, time_s: float, made: Construction) -> Construction:
    return inflection_at(curve, _tangent_at(curve, time_s))


def _linear_root_time_at(curve: SmoothCurve, t60_s: float, made: Construction) -> Construction:
    """The straight part ends on the curve at the time."""
    start_s = t60_s * curve.theory.time_factor(STRAIGHT_PART.start) / made.time_factor
    start_s = max(start_s, curve.first_s)
    if start_s >= t60_s:
        return _without_lines(made, "no readings come before the time given")
    line = _root_time_line(curve, _on_curve(curve, start_s, t60_s))
    drawn_s = [0, 2 * t60_s]
    return replace(
        made,
        lines={"straight part": polyline(curve, drawn_s, [line.at(time_s) for time_s in drawn_s])},
        points={"d0": point(curve, 0, line.d0)},
        remark=None,
    )


def _least_squares_at(curve: SmoothCurve, t50_s: float, made: Construction) -> Construction:
    """Only d0 and d100 are fitted, as the time fixes the rate."""
    theory = curve.theory
    unit_s = t50_s / theory.time_factor(made.degree)
    ends_s = [unit_s * theory.time_factor(degree) for degree in (FIRST_FITTED_DEGREE, LAST_FITTED_DEGREE)]
    start_s, end_s = np.clip(ends_s, curve.first_s, curve.last_s)
    if start_s == end_s:
        return _without_lines(made, "no readings lie near the time given")
    time_s = np.linspace(np.sqrt(start_s), np.sqrt(end_s), FITTED_POINTS) ** 2
    d0, rise = straight_line(theory.degree(time_s / unit_s), curve.at(time_s))
    return fitted_theory(curve, unit_s, d0, rise)


def _pore_pressure_at(curve: SmoothCurve, t50_s: float, made: Construction) -> Construction:
    """The initial excess is twice what is left at the time."""
    half = float(curve.at(t50_s))
    span_s = [curve.first_s, t50_s]
    return replace(
        made,
        lines={"initial excess": polyline(curve, span_s, 2 * half), "half": polyline(curve, span_s, half)},
        points={"u0": point(curve, curve.first_s, 2 * half)},
        remark=None,
    )


def _rough_tangent(curve: SmoothCurve) -> LogTimeLine:
    """With no S, it is where Taylor's construction puts the inflection, or else at the steepest point."""
    with suppress(NoFit):
        return steepest_tangent(curve)
    with suppress(NoFit):
        guide = root_time(curve)
        return _tangent_at(curve, guide.time_s / guide.time_factor * curve.theory.inflection_factor)
    return _tangent_at(curve, float(curve.time_s[np.argmax(curve.slope)]))


def _tangent_at(curve: SmoothCurve, time_s: float) -> LogTimeLine:
    return LogTimeLine(time_s, float(curve.at(time_s)), float(np.interp(time_s, curve.time_s, curve.slope)))


def _rough_zero(curve: SmoothCurve, t50_s: float) -> float:
    """The reading before the load stands in when the early curve was missed."""
    try:
        return zero_from_pairs(curve, t50_s)
    except NoFit:
        return min(float(curve.value[0]), 0.0)


_REDRAW: dict[str, Callable[[SmoothCurve, float, Construction], Construction]] = {
    "log_time": _log_time_at,
    "root_time": _root_time_at,
    "early_log_time": _early_log_time_at,
    "inflection": _inflection_at,
    "linear_root_time": _linear_root_time_at,
    "least_squares": _least_squares_at,
    "pore_pressure": _pore_pressure_at,
}
