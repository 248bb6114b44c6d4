"""The two Cv methods drawn against the square root of time, or the power that suits radial drainage."""

from functools import lru_cache

import numpy as np

from ...config.formatting import format_duration
from ..physics.theory import Theory
from ..readings import Array, NoFit
from ..signal.smoothing import LEAST_SIGNAL_TO_NOISE, SmoothCurve, first_crossing
from .construction import Construction, point, polyline, straight_line
from .log_time import (
    NO_S_SHAPE,
    SEATING_S,
    STOPPED_EARLY,
    TOO_FAST,
    rounded,
    steepest_tangent,
    why_no_inflection,
)

Degrees = tuple[float, float]

STRAIGHT_PART: Degrees = (0.2, 0.58)  # clear of seating at one end, and within 0.5 % of straight at the other
WAVY_PART: Degrees = (0.2, 0.72)  # for readings that wander off a line by more than theory does
_WAVINESS = (0.003, 0.007)  # the range, as a share of primary consolidation, over which one becomes the other
_OTHER_STRAIGHT_PARTS: tuple[Degrees, ...] = ((0.15, 0.55), (0.35, 0.7))
_EARLY_PART: Degrees = (0.2, 0.55)
_CLEAR_DEPARTURE = 0.75  # the degree at which the curve is unmistakably off its straight line
_SAMPLES = np.linspace(0, 1, 24)


@lru_cache(maxsize=4)  # two other methods start from this one
def root_time(curve: SmoothCurve) -> Construction:
    """Taylor's method: a line with 1.15 times the abscissae of the straight part cuts the curve at t90.

    The straight part is the stretch from about 20 to 60 % of the consolidation that the construction
    itself finds.
    """
    theory = curve.theory
    exponent, ratio = root_axis(theory), _taylor_ratio(theory)
    try:
        t90_s, d0, slope = _departure(curve, _straight_part(curve), 0.9, ratio)
    except NoFit:
        if theory.drainage.startswith("radial"):
            raise
        t90_s, d0, slope = _departure(
            curve, WAVY_PART, 0.9, ratio
        )  # a fast soil shows only the longer stretch
    d90 = d0 + slope / ratio * t90_s**exponent
    d100 = d0 + (d90 - d0) / 0.9
    start_s = t90_s * theory.time_factor(STRAIGHT_PART[0]) / theory.time_factor(0.9)
    end_s = 1.3 * t90_s
    return Construction(
        *point(curve, t90_s, d90),
        degree=0.9,
        time_factor=rounded(theory.time_factor(0.9)),
        span_s=(0.0, max(min(4 * t90_s, curve.last_s), end_s)),
        exponent=exponent,
        lines={
            "straight part": polyline(curve, [0, t90_s], [d0, d0 + slope * t90_s**exponent]),
            f"{ratio:.2f} line": polyline(curve, [0, end_s], [d0, d0 + slope / ratio * end_s**exponent]),
        },
        points={"d0": point(curve, 0, d0)},
        primary=(curve.sign * d0, curve.sign * d100),
        needs_s=(start_s, end_s),
        remark=None
        if exponent == 0.5
        else f"For this drainage the axis is t^{exponent:g} and the ratio {ratio:.2f}.",
        doubt=_doubt(curve, t90_s),
    )


def linear_root_time(curve: SmoothCurve) -> Construction:
    """Feng & Lee's method: the straight part ends at U = 60 %, T = 0.286.

    There the curve is only 0.6 % off the line, which no gauge shows. So the departure is measured where it
    is plain, and traced back along the theoretical curve.
    """
    theory = curve.theory
    exponent = root_axis(theory)
    ratio = _theory_ratio(theory, _EARLY_PART, _CLEAR_DEPARTURE)
    taylor = root_time(curve)
    [d0], [slope] = _lines(curve, _EARLY_PART, 0.9, np.array([taylor.time_s]))
    later = curve.time_s > taylor.time_s * theory.time_factor(_EARLY_PART[1]) / taylor.time_factor
    time_s = curve.time_s[later]
    clear_s = first_crossing(time_s, curve.value[later] - d0 - slope / ratio * time_s**exponent)
    if clear_s is None or not slope > 0:
        raise NoFit("the curve against root time has no straight part with a clear end")
    unit_s = clear_s / theory.time_factor(_CLEAR_DEPARTURE)
    t60_s = unit_s * theory.time_factor(0.6)
    end_s = 1.5 * clear_s
    doubt = taylor.doubt
    as_theory = abs(unit_s * taylor.time_factor / taylor.time_s - 1) < 0.1
    if not (doubt or as_theory) and curve.readings_between(t60_s / 2, 2 * t60_s) < 4:
        doubt = "the readings are too far apart to show where the straight part ends"
    return Construction(
        *point(curve, t60_s, float(curve.at(t60_s))),
        degree=0.6,
        time_factor=rounded(theory.time_factor(0.6)),
        span_s=(0.0, max(min(6 * clear_s, curve.last_s), end_s)),
        exponent=exponent,
        lines={"straight part": polyline(curve, [0, end_s], [d0, d0 + slope * end_s**exponent])},
        points={"d0": point(curve, 0, d0), "departure": point(curve, clear_s, float(curve.at(clear_s)))},
        needs_s=taylor.needs_s,
        remark=f"t60 is traced back from where the curve falls {1 - 1 / ratio:.0%} short of the line.",
        doubt=doubt,
    )


def root_axis(theory: Theory) -> float:
    """The power of time against which early consolidation plots straight."""
    if not theory.drainage.startswith("radial"):
        return 0.5
    if theory.drainage == "radial-out" and not theory.equal_strain:
        return 0.465
    return round(float(np.log(0.6 / 0.2) / np.log(theory.time_factor(0.6) / theory.time_factor(0.2))), 2)


def _straight_part(curve: SmoothCurve) -> Degrees:
    """A line through wavy readings is drawn further, until the true bend shows above the waves."""
    theory = curve.theory
    if theory.drainage.startswith("radial"):
        return STRAIGHT_PART
    try:
        t90_s, _, slope = _departure(curve, WAVY_PART, 0.9, _taylor_ratio(theory))
    except NoFit:
        return STRAIGHT_PART
    start_s, end_s = (
        t90_s * theory.time_factor(degree) / theory.time_factor(0.9) for degree in STRAIGHT_PART
    )
    x = np.linspace(np.sqrt(max(start_s, curve.first_s)), np.sqrt(max(end_s, 2 * curve.first_s)), 24)
    y = curve.at(x**2)
    waviness = np.ptp(y - straight_line(x, y)[1] * x) / (slope * np.sqrt(t90_s))
    return STRAIGHT_PART[0], float(np.interp(waviness, _WAVINESS, (STRAIGHT_PART[1], WAVY_PART[1])))


def _taylor_ratio(theory: Theory) -> float:
    return 1.15 if not theory.drainage.startswith("radial") else _theory_ratio(theory, STRAIGHT_PART, 0.9)


@lru_cache(maxsize=128)
def _theory_ratio(theory: Theory, part: Degrees, degree: float) -> float:
    """How far the straight line overshoots the theoretical curve at `degree`."""
    exponent = root_axis(theory)
    x = np.linspace(theory.time_factor(part[0]) ** exponent, theory.time_factor(part[1]) ** exponent, 24)
    intercept, slope = straight_line(x, theory.degree(x ** (1 / exponent)))
    return slope * theory.time_factor(degree) ** exponent / (degree - intercept)


def _lines(curve: SmoothCurve, part: Degrees, degree: float, pick_s: Array) -> tuple[Array, Array]:
    """Intercept and slope of the straight part that goes with each trial pick."""
    theory, exponent = curve.theory, root_axis(curve.theory)
    unit_s = pick_s / theory.time_factor(degree)
    start_s = np.maximum(unit_s * theory.time_factor(part[0]), curve.first_s)
    start, end = start_s**exponent, np.maximum(unit_s * theory.time_factor(part[1]), 2 * start_s) ** exponent
    x = start[:, None] + (end - start)[:, None] * _SAMPLES
    y = curve.at(x ** (1 / exponent))
    centred = x - x.mean(axis=1, keepdims=True)
    slope = np.sum(centred * y, axis=1) / np.sum(centred**2, axis=1)
    return y.mean(axis=1) - slope * x.mean(axis=1), slope


def _departure(curve: SmoothCurve, part: Degrees, degree: float, ratio: float) -> tuple[float, float, float]:
    """The pick whose own straight part, flattened by `ratio`, cuts the curve at that pick; and that line."""
    theory, exponent = curve.theory, root_axis(curve.theory)
    # The straight part must hold readings over at least a doubling of time.
    earliest_s = 2.5 * curve.first_s * theory.time_factor(degree) / theory.time_factor(part[1])
    trial_s = curve.time_s[curve.time_s >= earliest_s]
    if len(trial_s) < 2:
        raise NoFit("the readings span too short a time to show a straight part and its end")
    d0, slope = _lines(curve, part, degree, trial_s)
    rise = slope / ratio * trial_s**exponent
    above = curve.at(trial_s) - d0 - rise
    cuts = np.flatnonzero((above[:-1] > 0) & (above[1:] <= 0))
    seated = float(curve.at(SEATING_S))
    movement = curve.value[-1] - seated
    cuts = cuts[rise[cuts] > max(2 * LEAST_SIGNAL_TO_NOISE * curve.noise, 0.15 * movement)]
    # A curve already bent at its first readings has had its t90; any later cut is a wiggle in the creep.
    cuts = cuts[d0[cuts] - seated < 0.2 * rise[cuts]]
    cuts = [i for i in cuts if _ends_consolidation(curve, float(trial_s[i]), float(slope[i]), part, degree)]
    if not cuts:
        if above[-1] > 0 and np.mean(above > 0) > 0.6:
            raise NoFit(STOPPED_EARLY)
        if np.mean(above[: len(above) // 4 + 1] <= 0) > 0.5:
            raise NoFit(
                TOO_FAST
                if why_no_inflection(curve) == TOO_FAST
                else "the curve against root time bends from the first readings on: it has no straight part"
            )
        raise NoFit(NO_S_SHAPE)
    i = _primary_cut(curve, cuts, trial_s * theory.inflection_factor / theory.time_factor(degree))
    pick_s = first_crossing(trial_s[i : i + 2], above[i : i + 2]) or float(trial_s[i])
    d0, slope = _lines(curve, part, degree, np.array([pick_s]))
    return pick_s, float(d0[0]), float(slope[0])


def _ends_consolidation(
    curve: SmoothCurve, pick_s: float, slope: float, part: Degrees, degree: float
) -> bool:
    """Whether a cut is the bend of primary consolidation, and not a waver in the seating or the creep."""
    theory, exponent = curve.theory, root_axis(curve.theory)
    then_s = min(4 * pick_s, curve.last_s)
    gained = float(curve.at(then_s) - curve.at(pick_s))
    stays_bent = gained + curve.noise < 0.75 * slope * (then_s**exponent - pick_s**exponent)
    # Against log time, consolidation steepens up to its inflection, and no steeper part soon follows.
    start_s = pick_s * theory.time_factor(part[0]) / theory.time_factor(degree)
    start, end = np.interp([start_s, pick_s], curve.time_s, curve.slope)
    steepest = curve.slope[(curve.time_s >= start_s) & (curve.time_s <= pick_s)].max(initial=end)
    soon = curve.slope[(curve.time_s > pick_s) & (curve.time_s < 30 * pick_s)].max(initial=0)
    return bool(stays_bent and steepest > 1.1 * start and soon < 1.6 * steepest)


def _primary_cut(curve: SmoothCurve, cuts: list[int], inflection_s: Array) -> int:
    """Of several cuts, the one that agrees best with the inflection against log time, or else the first."""
    if len(cuts) == 1:
        return int(cuts[0])
    try:
        seen_s = steepest_tangent(curve).time_s
    except NoFit:
        return int(cuts[0])
    return int(cuts[np.argmin(np.abs(np.log(inflection_s[cuts] / seen_s)))])


def _doubt(curve: SmoothCurve, t90_s: float) -> str | None:
    """Draw the line through other stretches, as another engineer might, and see how far t90 moves."""
    theory = curve.theory
    straight_until_s = t90_s * theory.time_factor(WAVY_PART[1]) / theory.time_factor(0.9)
    if curve.readings_between(0, straight_until_s) < 3 or curve.first_s > straight_until_s / 8:
        return "too few readings lie on the straight part"
    picks_s = [t90_s]
    for part in _OTHER_STRAIGHT_PARTS:
        try:
            picks_s.append(_departure(curve, part, 0.9, _theory_ratio(theory, part, 0.9))[0])
        except NoFit as reason:
            if str(reason) != STOPPED_EARLY:
                return "the straight part is ill defined: drawn a little differently, it gives no t90"
    if max(picks_s) > 1.4 * min(picks_s):
        return (
            "the straight part is ill defined: drawn differently, it puts t90 anywhere from "
            f"{format_duration(min(picks_s))} to {format_duration(max(picks_s))}"
        )
    return None
