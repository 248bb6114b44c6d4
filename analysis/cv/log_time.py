"""The three Cv methods drawn against log time, and the slope of secondary compression."""

from dataclasses import dataclass

import numpy as np

from ...config.formatting import format_duration
from ..physics.theory import Theory
from ..readings import NoFit
from ..signal.smoothing import LEAST_SIGNAL_TO_NOISE, STEP_DECADES, SmoothCurve, fit_shapes
from .construction import Construction, point, polyline, straight_line

STOPPED_EARLY = "the readings stop before the end of primary consolidation"
TOO_FAST = "primary consolidation was half over by the first readings: read sooner and more often"
NO_S_SHAPE = (
    "the curve against log time has no S-shape, so primary consolidation cannot be told from creep: "
    "it was too fast for the readings, or too small beside the creep"
)
TAIL_DEGREE = 0.994  # the tail starts here, at T = 2 for vertical drainage
SEATING_S = 10.0  # movement before this may be bedding in, whatever its shape
_FLATTENS_TO = 0.8  # the slope must fall to this share of its peak for the peak to be an inflection


@dataclass(frozen=True)
class Line:
    """A straight line against log time."""

    time_s: float
    value: float
    slope: float  # for a tenfold time

    def at(self, time_s: float) -> float:
        return self.value + self.slope * float(np.log10(time_s / self.time_s))

    def reaches(self, value: float) -> float:
        return self.time_s * 10 ** float(np.clip((value - self.value) / self.slope, -9, 9))

    def meets(self, flatter: "Line") -> float:
        return Line(self.time_s, self.value, self.slope - flatter.slope).reaches(flatter.at(self.time_s))


def log_time(curve: SmoothCurve) -> Construction:
    """Casagrande's method: t50 lies halfway from the corrected zero to where the tangent meets the tail.

    A stage ended on pore pressure has no tail. d100 is then the asymptote of the theoretical curve through
    the late readings, provided that they reach about 90 % of it.
    """
    tangent = steepest_tangent(curve)
    tail = _tail(curve, tangent)
    lines, remark = {}, None
    if tail:
        d100 = tangent.at(tangent.meets(tail))
        ends_s = [tangent.time_s, curve.last_s]
        lines["secondary compression"] = polyline(curve, ends_s, [tail.at(t) for t in ends_s])
    else:
        d100 = _asymptote(curve, tangent)
        lines["d100"] = polyline(curve, [tangent.time_s, curve.last_s], d100)
        remark = "There is no secondary tail: d100 is the asymptote of theory fitted to the late readings."
    d0, t50_s, zero_doubt = _corrected_zero(curve, tangent, d100)
    t100_s = tangent.reaches(d100)
    ends_s = [max(tangent.reaches(d0 + 0.2 * (d100 - d0)), curve.first_s), min(1.5 * t100_s, curve.last_s)]
    lines["tangent"] = polyline(curve, ends_s, [tangent.at(t) for t in ends_s])
    lines["d0"] = polyline(curve, [curve.first_s, t50_s], d0)
    return Construction(
        *point(curve, t50_s, (d0 + d100) / 2),
        degree=0.5,
        time_factor=rounded(curve.theory.time_factor(0.5)),
        span_s=(curve.first_s, max(curve.last_s, t100_s)),
        lines=lines,
        points={"d0": point(curve, curve.first_s, d0), "d100": point(curve, t100_s, d100)},
        primary=(curve.sign * d0, curve.sign * d100),
        needs_s=(t50_s / 12, curve.last_s),
        remark=remark,
        doubt=_heavy_creep(tail, tangent)
        or _short_tail(curve, tail, tangent)
        or zero_doubt
        or _steepens_again(curve, tangent),
    )


def inflection(curve: SmoothCurve) -> Construction:
    """Mesri, Feng & Shahien's method: the steepest point against log time is at U = 70 %, T = 0.405."""
    tangent = steepest_tangent(curve)
    ends_s = [max(tangent.time_s / 4, curve.first_s), min(tangent.time_s * 4, curve.last_s)]
    factor = curve.theory.inflection_factor
    return Construction(
        *point(curve, tangent.time_s, tangent.value),
        degree=round(float(curve.theory.degree(factor)), 2),
        time_factor=rounded(factor),
        span_s=(curve.first_s, curve.last_s),
        lines={"tangent": polyline(curve, ends_s, [tangent.at(t) for t in ends_s])},
        needs_s=(tangent.time_s / 15, tangent.time_s * 4),
        doubt=_doubt_of_tangent(curve, tangent),
    )


def early_log_time(curve: SmoothCurve) -> Construction:
    """Robinson & Allam's method: the steepest tangent meets the corrected zero at U = 22 %, T = 0.0385."""
    theory, tangent = curve.theory, steepest_tangent(curve)
    factor, slope = early_point(theory)
    still_to_come = 1 - float(theory.degree(theory.inflection_factor))
    d0, _, doubt = _corrected_zero(curve, tangent, tangent.value + tangent.slope * still_to_come / slope)
    time_s = tangent.reaches(d0)
    ends_s = [time_s, min(2 * tangent.time_s, curve.last_s)]
    start_s = min(curve.first_s, time_s / 2)
    return Construction(
        *point(curve, time_s, d0),
        degree=round(float(theory.degree(factor)), 2),
        time_factor=rounded(factor),
        span_s=(start_s, curve.last_s),
        lines={
            "tangent": polyline(curve, ends_s, [tangent.at(t) for t in ends_s]),
            "d0": polyline(curve, [start_s, tangent.time_s], d0),
        },
        points={"inflection": point(curve, tangent.time_s, tangent.value)},
        needs_s=(time_s / 2, tangent.time_s * 4),
        doubt=doubt or _doubt_of_tangent(curve, tangent),
    )


def secondary_slope(curve: SmoothCurve, t50_s: float) -> tuple[float, tuple[float, float]]:
    """Movement for a tenfold time over the last log cycle, in the signal's own sign, and the span used."""
    theory = curve.theory
    start_s = max(t50_s * theory.time_factor(0.9995) / theory.time_factor(0.5), curve.last_s / 10)
    late = curve.reading_s >= 0.8 * start_s
    if curve.last_s < 2 * start_s or late.sum() < 2:
        raise NoFit(
            "too little secondary compression was recorded",
            advice=f"hold the load for {format_duration(3 * start_s)}",
        )
    _, slope = straight_line(np.log10(curve.reading_s[late]), curve.reading[late])
    return curve.sign * slope, (start_s, curve.last_s)


def steepest_tangent(curve: SmoothCurve) -> Line:
    """The tangent at the inflection: the steepest point after which the curve clearly flattens."""
    slope = curve.slope
    peaks = np.flatnonzero((slope[1:-1] > slope[:-2]) & (slope[1:-1] >= slope[2:])) + 1
    movement = curve.value[-1] - curve.value[0]
    for i in sorted(peaks, key=lambda i: -slope[i]):
        steeper = np.flatnonzero(slope[i:] > slope[i])
        after = slope[i : i + steeper[0]] if len(steeper) else slope[i:]
        if slope[i] - after.min() < max((1 - _FLATTENS_TO) * slope[i], 4 * curve.noise):
            continue
        # A wiggle in the creep or in the seating is not the inflection.
        if curve.value[i + np.argmin(after)] - curve.value[0] < 0.3 * movement:
            continue
        shift = (slope[i - 1] - slope[i + 1]) / (slope[i - 1] - 2 * slope[i] + slope[i + 1]) / 2
        time_s = float(curve.time_s[i] * (curve.time_s[i + 1] / curve.time_s[i]) ** shift)
        tangent = Line(time_s, float(curve.at(time_s)), float(slope[i]))
        if _builds_up_like_consolidation(curve, time_s, tangent.slope):
            tail = _tail(curve, tangent)
            if tail is None or (
                tail.slope < _FLATTENS_TO * tangent.slope and time_s < tangent.meets(tail) < curve.last_s
            ):
                return tangent
    raise NoFit(why_no_inflection(curve))


def why_no_inflection(curve: SmoothCurve) -> str:
    slope, time_s = curve.slope, curve.time_s
    steepest = slope.max()
    steep_at_end = slope[time_s > curve.last_s / 2].max() > 0.9 * steepest
    if steep_at_end and np.interp(curve.last_s / 30, time_s, slope) < 0.5 * steepest:
        return STOPPED_EARLY
    if curve.last_s < 30 * curve.first_s and steep_at_end:
        return STOPPED_EARLY
    if slope[time_s < 3 * curve.first_s].max() > 0.99 * steepest and slope[-1] < 0.3 * steepest:
        return TOO_FAST
    return NO_S_SHAPE


def early_point(theory: Theory) -> tuple[float, float]:
    """The time factor at which the inflection's tangent meets U = 0, and that tangent's slope."""
    knee = theory.inflection_factor
    before, degree, after = theory.degree(knee * 10 ** np.array([-0.02, 0, 0.02]))
    slope = float(after - before) / 0.04
    return knee * 10 ** float(-degree / slope), slope


def rounded(time_factor: float) -> float:
    """To the three figures that textbooks print, so that a hand check agrees."""
    return float(f"{time_factor:.3g}")


def _builds_up_like_consolidation(curve: SmoothCurve, time_s: float, slope: float) -> bool:
    """Consolidation steepens steadily over a decade or two. A knock is more sudden, and creep less so."""
    start_s, end_s = max(time_s / 3, curve.first_s), min(time_s * 2, curve.last_s)
    chord = float(curve.at(end_s) - curve.at(start_s)) / float(np.log10(end_s / start_s))
    long_before = float(curve.at(max(time_s / 10, SEATING_S)) - curve.at(SEATING_S))
    gentlest = curve.slope[curve.time_s <= time_s].min() / slope
    seen_early = curve.first_s < time_s / 40
    return chord > 0.6 * slope and long_before < slope and gentlest < (0.6 if seen_early else 0.9)


def _line_over(curve: SmoothCurve, start_s: float, end_s: float) -> Line:
    decades = np.linspace(0, np.log10(end_s / start_s), 20)
    return Line(start_s, *straight_line(decades, curve.at(start_s * 10**decades)))


def _tail(curve: SmoothCurve, tangent: Line) -> Line | None:
    """The last log cycle, or an earlier one if creep speeds up at the end, as it does in peat."""
    theory = curve.theory
    start_s = tangent.time_s * theory.time_factor(TAIL_DEGREE) / theory.inflection_factor
    if curve.last_s < 2 * start_s:
        return None
    last = _line_over(curve, max(start_s, curve.last_s / 10), curve.last_s)
    value, time_s = curve.value[curve.time_s >= start_s], curve.time_s[curve.time_s >= start_s]
    cycle = round(1 / STEP_DECADES)
    if len(value) <= cycle:
        return last
    flattest_s = float(time_s[np.argmin(value[cycle:] - value[:-cycle])])
    flattest = _line_over(curve, flattest_s, 10 * flattest_s)
    return flattest if last.slope > flattest.slope + 0.02 * tangent.slope else last


def _asymptote(curve: SmoothCurve, tangent: Line) -> float:
    theory = curve.theory
    unit_s = tangent.time_s / theory.inflection_factor
    time_s = np.geomspace(max(unit_s * theory.time_factor(0.5), curve.first_s), curve.last_s, 40)
    unit_s, (start, rise) = fit_shapes(
        time_s, curve.at(time_s), np.ones(40), [theory.degree], (unit_s / 4, unit_s * 4)
    )
    reached = float(theory.degree(curve.last_s / unit_s))
    if reached < 0.88:
        raise NoFit(f"{STOPPED_EARLY}, at about {reached:.0%} of it")
    return float(start + rise)


def _corrected_zero(curve: SmoothCurve, tangent: Line, d100: float) -> tuple[float, float, str | None]:
    """d0 from pairs of times in the ratio 1:4 before t50, then t50, and any doubt about them."""
    theory = curve.theory
    half = theory.time_factor(0.5)
    t50_s = tangent.time_s * half / theory.inflection_factor
    d0 = 0.0
    for _ in range(12):
        late_s = np.maximum(t50_s * np.geomspace(0.55, 1.2, 8), 4 * curve.first_s)
        # In vertical theory the later degree is twice the earlier, which is the textbook's rule.
        early, late = theory.degree(half * late_s / 4 / t50_s), theory.degree(half * late_s / t50_s)
        if late[0] > 0.9:
            raise NoFit(TOO_FAST)
        d0 = float(np.mean((curve.at(late_s / 4) * late - curve.at(late_s) * early) / (late - early)))
        found_s = curve.reaches((d0 + d100) / 2)
        if found_s is None:
            raise NoFit(TOO_FAST)
        settled, t50_s = abs(found_s / t50_s - 1) < 1e-3, found_s
        if settled:
            break
    if d100 - d0 < LEAST_SIGNAL_TO_NOISE * curve.noise:
        raise NoFit("primary consolidation is too small to tell from the gauge's noise and resolution")
    doubt = None
    if 4 * curve.first_s > 1.3 * t50_s:
        doubt = (
            f"the first reading, at {format_duration(curve.first_s)}, is too late to fix "
            "the corrected zero well"
        )
    return d0, t50_s, doubt


def _doubt_of_tangent(curve: SmoothCurve, tangent: Line) -> str | None:
    creep = _heavy_creep(_tail(curve, tangent), tangent)
    return creep or _broad_peak(curve, tangent) or _steepens_again(curve, tangent)


def _heavy_creep(tail: Line | None, tangent: Line) -> str | None:
    if tail and tail.slope > 0.5 * tangent.slope:
        return f"creep is {tail.slope / tangent.slope:.0%} as steep as the steepest part and blurs the S"
    return None


def _short_tail(curve: SmoothCurve, tail: Line | None, tangent: Line) -> str | None:
    if tail and tail.slope > 0.25 * tangent.slope and curve.last_s < 25 * tangent.time_s:
        return "the tail is short and steep, and may not have finished flattening"
    return None


def _broad_peak(curve: SmoothCurve, tangent: Line) -> str | None:
    """Theory stays within 5 % of its steepest over a factor of 1.9 in time."""
    near = (curve.slope > 0.95 * tangent.slope - curve.noise) & (
        np.abs(np.log10(curve.time_s / tangent.time_s)) < 1.5
    )
    start_s, end_s = curve.time_s[near][[0, -1]]
    if end_s > 2.6 * start_s:
        return (
            f"the curve is almost equally steep from {format_duration(start_s)} to {format_duration(end_s)}"
        )
    return None


def _steepens_again(curve: SmoothCurve, tangent: Line) -> str | None:
    later = curve.slope[curve.time_s > 5 * tangent.time_s]
    if np.any((later > 0.9 * tangent.slope) & (later > 1.3 * np.minimum.accumulate(later))):
        return "the curve steepens again later; the first bend was taken as primary consolidation"
    return None
