"""The preconsolidation pressure by four constructions, each on the points of first loading."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..readings import Array, NoFit
from .branches import Branch
from .drawing import (
    STRESS_LINEAR,
    STRESS_LOG,
    VOID_RATIO,
    CurveAxis,
    CurveDrawing,
    StraightLine,
    construction,
    log_line,
    point,
    polyline,
)
from .slopes import StraightPart, void_ratio_noise, window_decades

FLATTER = 0.7  # a break needs the curve before the virgin line to be at most this share as steep
VIRGIN_SLOPE_ON_PAPER = 0.5  # Casagrande's angles depend on the scale of the plot, so the scale is fixed
# Work and ln(1 + e) bend slowly at high stress, so their lines stay this near the break.
AFTER_YIELD_DECADES = 0.65
# A break also needs the first point to lie below the virgin line, by more than rounding and noise explain.
LEAST_BREAK_VOID_RATIO = 0.002
LEAST_BREAK_NOISES = 6
BELOW_FIRST_LOAD_DECADES = 0.05  # a pick this little under the first load is still borne out by it
FARTHEST_E0_DECADES = 2  # a virgin line that reaches e0 farther below the first load has a wrong e0
ROUNDING_DECADES = 1e-9  # lines that meet on a point must not seem to meet before it
LEAST_STRESS_KPA = 1e-9  # stands in for a negative stress, which has no logarithm

# How far the lines are drawn past their crossings, so that these show. No pick depends on them.
VIRGIN_OVERRUN_DECADES = 0.15
TANGENT_OVERRUN_DECADES = 0.2
RECOMPRESSION_OVERRUN_DECADES = 0.3
BISECTOR_OVERRUN_DECADES = 0.5
WORK_BEFORE_DRAWN_TO = 1.5  # times the pick
WORK_AFTER_DRAWN_FROM = 0.8

PICK = "σ′p"


@dataclass(frozen=True)
class Break:
    """A curve that turns from a flat start into its virgin line."""

    loading: Branch
    virgin: StraightPart
    initial_void_ratio: float | None
    points_before: int  # how many lie clear of the bend
    # Places in `loading` that a person has chosen.
    chosen_before: list[int] | None = None
    chosen_after: list[int] | None = None
    chosen_bend: int | None = None

    def before_yield(self) -> list[int]:
        return self.chosen_before or list(range(self.points_before))

    def after_yield(self) -> list[int]:
        if self.chosen_after:
            return self.chosen_after
        x = self.loading.log_stress
        first = self.virgin.first
        end = int(np.searchsorted(x, x[first] + AFTER_YIELD_DECADES))
        return list(range(first, min(max(end, first + 2), self.virgin.last + 1)))

    def checked(self, log_stress: float) -> float:
        """The stress in kPa, provided that the test reached round it."""
        x = self.loading.log_stress
        if not x[0] - BELOW_FIRST_LOAD_DECADES <= log_stress <= x[self.virgin.last]:
            raise NoFit("the lines of the construction meet outside the bend of the curve")
        return 10**log_stress


def find_break(loading: Branch, virgin: StraightPart, initial_void_ratio: float | None) -> Break:
    x = loading.log_stress
    e = loading.void_ratio
    flat = StraightPart.of(loading, 0, virgin.first) if virgin.first else virgin
    under_the_line = virgin.line.at(x[0]) - e[0]
    noise = math.hypot(void_ratio_noise(loading), virgin.index * loading.log_stress_noise[0])
    least_break = max(LEAST_BREAK_VOID_RATIO, LEAST_BREAK_NOISES * noise)
    if flat.index > FLATTER * virgin.index or under_the_line < least_break:
        raise NoFit(
            f"the curve has no break: it is nearly as steep from its first load, {10 ** x[0]:.4g} kPa, "
            "as later. The soil is remoulded, or the loads do not span its preconsolidation pressure"
        )
    # The recompression line grows point by point while the next one is still short of the virgin line.
    count = 1
    while count < virgin.first:  # the point that starts the virgin line may lie past the bend
        line = StraightPart.of(loading, 0, count).line
        bending = (
            -line.slope > FLATTER * virgin.index or line.meets(virgin.line) < x[count] - ROUNDING_DECADES
        )
        if bending and x[count] - x[0] >= window_decades(loading):
            break
        count += 1
    return Break(loading, virgin, initial_void_ratio, count)


def casagrande(curve: Break) -> CurveDrawing:
    """Bisect the horizontal and the tangent at the sharpest bend, and meet the virgin line."""
    x = curve.loading.log_stress
    e = curve.loading.void_ratio
    virgin = curve.virgin
    scale = VIRGIN_SLOPE_ON_PAPER / virgin.index
    width = window_decades(curve.loading)
    places = [curve.chosen_bend] if curve.chosen_bend else range(1, virgin.first + 1)
    bends = {i: _bend(x, e * scale, i, width) for i in places}
    sharpest = max(bends, key=lambda i: bends[i].curvature)
    bend_x = x[sharpest]
    bend_e = e[sharpest]
    slope = min(bends[sharpest].slope / scale, 0.0)
    remark = None
    between_readings = sharpest == virgin.first and not curve.chosen_bend
    corner = _corner_before_virgin_line(curve) if between_readings else None
    if corner:
        bend_x, bend_e = corner
        remark = "The sharpest bend falls between two readings. It is put where the curve's two sides meet."
    tangent = StraightLine.through(bend_x, bend_e, slope)
    bisector = StraightLine.through(bend_x, bend_e, math.tan(math.atan(slope * scale) / 2) / scale)
    found = bisector.meets(virgin.line)
    stress_kpa = curve.checked(found)
    reach = max(found, bend_x) + BISECTOR_OVERRUN_DECADES
    return construction(
        "Casagrande",
        (STRESS_LOG, VOID_RATIO),
        (curve.loading.stress_kpa, e),
        [
            log_line(
                "virgin line", virgin.line, found - VIRGIN_OVERRUN_DECADES, x[virgin.first], x[virgin.last]
            ),
            log_line("horizontal", StraightLine(0.0, bend_e), bend_x, reach),
            log_line("tangent", tangent, bend_x - TANGENT_OVERRUN_DECADES, reach),
            log_line("bisector", bisector, bend_x, found, reach),
        ],
        [point("sharpest bend", 10**bend_x, bend_e)],
        point(PICK, stress_kpa, virgin.line.at(found)),
        remark,
    )


def _corner_before_virgin_line(curve: Break) -> tuple[float, float] | None:
    """log σ′ and e where the curve, carried on, meets the virgin line, if that is between their readings."""
    x = curve.loading.log_stress
    e = curve.loading.void_ratio
    first = curve.virgin.first
    if first > 1:
        before = StraightLine.fit(x[first - 2 : first], e[first - 2 : first])
    else:
        before = StraightLine(0.0, e[0])
    if before.slope > curve.virgin.line.slope:
        corner = before.meets(curve.virgin.line)
        if x[first - 1] <= corner < x[first]:
            return corner, before.at(corner)
    return None


class _Bend(NamedTuple):
    curvature: float  # downward
    slope: float


def _bend(x: Array, y: Array, i: int, width: float) -> _Bend:
    """At point `i`, by a parabola through its neighbours out to `width`."""
    first = max(int(np.searchsorted(x, x[i] - width, side="right")) - 1, 0)
    near = slice(first, int(np.searchsorted(x, x[i] + width)) + 1)
    half_second, slope, _ = np.polyfit(x[near] - x[i], y[near], 2)
    # Close readings at an end of the record give a parabola of noise.
    lopsided = min(x[i] - x[0], x[-1] - x[i]) < width / 2
    if lopsided:
        return _Bend(-math.inf, slope)
    return _Bend(-2 * half_second / (1 + slope**2) ** 1.5, slope)


def pacheco_silva(curve: Break) -> CurveDrawing:
    """From where the virgin line reaches e0, go down to the curve, then across to the virgin line."""
    x = curve.loading.log_stress
    e = curve.loading.void_ratio
    virgin = curve.virgin
    e0 = max(curve.initial_void_ratio or 0.0, e[: virgin.first].max())
    top = virgin.line.reaches(e0)
    if top < x[0] - FARTHEST_E0_DECADES:
        raise NoFit("the initial void ratio lies far above the curve")
    # Below the first load the curve runs to e0 at no stress, which only a linear scale can hold.
    on_curve = float(np.interp(top, x, e)) if top >= x[0] else e0 + (e[0] - e0) * 10 ** (top - x[0])
    found = virgin.line.reaches(on_curve)
    stress_kpa = curve.checked(found)
    remark = None
    if not curve.initial_void_ratio:
        remark = "e0 was not given: the void ratio under the first load stands in."
    return construction(
        "Pacheco Silva",
        (STRESS_LOG, VOID_RATIO),
        (curve.loading.stress_kpa, e),
        [
            log_line("virgin line", virgin.line, top, x[virgin.first], x[virgin.last]),
            log_line("e0", StraightLine(0.0, e0), x[0], top),
            polyline("down and across", [10**top, 10**top, stress_kpa], [e0, on_curve, on_curve]),
        ],
        pick=point(PICK, stress_kpa, on_curve),
        remark=remark,
    )


def work(curve: Break) -> CurveDrawing:
    """Becker et al. 1987: where the lines of work done against stress, before and after yield, meet."""
    stress_kpa = curve.loading.stress_kpa
    e = curve.loading.void_ratio
    natural_strain = -np.diff(np.log1p(e))
    mean_kpa = (stress_kpa[:-1] + stress_kpa[1:]) / 2
    done = np.append(0.0, np.cumsum(mean_kpa * natural_strain))
    before, after, remark = _two_lines(curve, stress_kpa, done)
    found = before.meets(after)
    curve.checked(math.log10(max(found, LEAST_STRESS_KPA)))
    last = curve.after_yield()[-1] + 1
    early = np.array([0.0, WORK_BEFORE_DRAWN_TO * found])
    late_from_kpa = min(WORK_AFTER_DRAWN_FROM * found, stress_kpa[curve.virgin.first])
    late = np.array([late_from_kpa, max(found, stress_kpa[last - 1])])
    return construction(
        "Work (Becker et al.)",
        (STRESS_LINEAR, CurveAxis("Work per unit volume (kJ/m³)", "linear")),
        (stress_kpa[:last], done[:last]),
        [polyline("before yield", early, before.at(early)), polyline("after yield", late, after.at(late))],
        pick=point(PICK, found, before.at(found)),
        remark=remark,
    )


def bilogarithmic(curve: Break) -> CurveDrawing:
    """Where the lines of ln(1 + e) against log σ′, before and after yield, meet."""
    return _crossing(
        curve, "Bilogarithmic", CurveAxis("ln(1 + e)", "linear"), np.log1p(curve.loading.void_ratio)
    )


def two_lines_crossing(curve: Break) -> CurveDrawing:
    """Where the line before yield meets the virgin line, against log σ′."""
    on_virgin = curve.chosen_after or list(range(curve.virgin.first, curve.virgin.last + 1))
    return _crossing(
        replace(curve, chosen_after=on_virgin), "Asymptotes", VOID_RATIO, curve.loading.void_ratio
    )


def _crossing(curve: Break, title: str, y_axis: CurveAxis, y: Array) -> CurveDrawing:
    x = curve.loading.log_stress
    before, after, remark = _two_lines(curve, x, y)
    found = before.meets(after)
    stress_kpa = curve.checked(found)
    return construction(
        title,
        (STRESS_LOG, y_axis),
        (curve.loading.stress_kpa, y),
        [
            log_line("before yield", before, x[0], found + RECOMPRESSION_OVERRUN_DECADES),
            log_line("after yield", after, found - VIRGIN_OVERRUN_DECADES, x[curve.after_yield()][-1]),
        ],
        pick=point(PICK, stress_kpa, before.at(found)),
        remark=remark,
    )


def _two_lines(curve: Break, x: Array, y: Array) -> tuple[StraightLine, StraightLine, str | None]:
    early = curve.before_yield()
    late = curve.after_yield()
    after = StraightLine.fit(x[late], y[late])
    if curve.points_before > 1:
        return StraightLine.fit(x[early], y[early]), after, None
    return (
        StraightLine(0.0, float(y[0])),
        after,
        "Only one reading lies before the bend: the line through it is drawn level.",
    )


METHODS: dict[str, Callable[[Break], CurveDrawing]] = {
    "casagrande": casagrande,
    "work": work,
    "pacheco_silva": pacheco_silva,
    "bilogarithmic": bilogarithmic,
}
