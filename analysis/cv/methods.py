"""The seven Cv methods side by side, with the user's overrides and the record's gaps applied."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...config.errors import InputError
from ...config.formatting import format_duration
from ..physics.theory import Theory
from ..readings import NoFit
from ..signal.gaps import Gaps, blame_gap, describe_gap, widest_gap
from ..signal.smoothing import SmoothCurve
from .construction import Construction, point
from .drawing import CvDrawing, TimeLine, TimePoint
from .least_squares import least_squares
from .log_time import early_log_time, early_point, inflection, log_time, rounded
from .pore_pressure import pore_pressure
from .root_time import linear_root_time, root_axis, root_time


@dataclass(frozen=True)
class Method:
    title: str
    draw: Callable[[SmoothCurve], Construction]


METHODS = {
    "log_time": Method("Log time (Casagrande)", log_time),
    "root_time": Method("Root time (Taylor)", root_time),
    "early_log_time": Method("Early log time (Robinson & Allam)", early_log_time),
    "inflection": Method("Inflection point (Mesri et al.)", inflection),
    "linear_root_time": Method("Linear root time (Feng & Lee)", linear_root_time),
    "least_squares": Method("Least squares (Chan)", least_squares),
    "pore_pressure": Method("Pore pressure dissipation", pore_pressure),
}
_BLINDING_GAP = 3.0  # a pick inside a gap this wide would be a guess
_SPARSE = 5.0  # hand-read schedules step by at most 4 times


@dataclass(frozen=True)
class Pick:
    key: str
    construction: Construction
    automatic_time_s: float | None
    overridden: bool = False

    def drawing(self, signal: str, drainage_path_mm: float | None) -> CvDrawing:
        made = self.construction
        lines = [
            TimeLine(name, [time_s for time_s, _ in line], [value for _, value in line])
            for name, line in made.lines.items()
        ]
        return CvDrawing(
            title=METHODS[self.key].title,
            signal=signal,
            axis="log" if made.exponent is None else "power",
            exponent=made.exponent,
            span_s=[float(end_s) for end_s in made.span_s],
            lines=lines,
            points=[TimePoint(name, *at) for name, at in made.points.items()],
            pick=TimePoint(f"t{made.degree * 100:.0f}", made.time_s, made.value),
            degree=made.degree,
            time_factor=made.time_factor,
            drainage_path_mm=drainage_path_mm,
            overridden=self.overridden,
            automatic_time_s=self.automatic_time_s,
            remark=made.remark,
        )


def check_overrides(overrides: Mapping[str, float]) -> None:
    for key, time_s in overrides.items():
        if key not in METHODS:
            raise InputError(f"there is no Cv method {key!r} to override: choose from {', '.join(METHODS)}")
        if not (math.isfinite(time_s) and time_s > 0):
            raise InputError(f"the time picked for {key} must be above zero, not {time_s:g} s")


def automatic_pick(key: str, curve: SmoothCurve, gaps_s: Gaps, load_step_kpa: float | None) -> Pick:
    """One method's pick, doubted or refused where a gap in the record hides what it rests on."""
    try:
        made = pore_pressure(curve, load_step_kpa) if key == "pore_pressure" else METHODS[key].draw(curve)
    except NoFit as failure:
        raise blame_gap(failure, gaps_s) from None
    t50_s = made.time_s * curve.theory.time_factor(0.5) / made.time_factor
    if t50_s < 10 * curve.clock_step_s:
        raise NoFit(
            "different readings share one time, as if times were rounded to "
            f"{format_duration(curve.clock_step_s)}: "
            "that is too coarse for so fast a soil"
        )
    steps = np.flatnonzero(curve.reading_s[1:] > _SPARSE * curve.reading_s[:-1])
    unread = tuple((float(curve.reading_s[i]), float(curve.reading_s[i + 1])) for i in steps)
    primary_s = (made.needs_s[0], min(made.needs_s[1], 10 * made.time_s))
    for start_s, end_s in gaps_s:
        if start_s < made.time_s < end_s and end_s > _BLINDING_GAP * start_s:
            raise NoFit(f"{describe_gap((start_s, end_s))} hides the point that the method picks")
    if gap := widest_gap(gaps_s, made.needs_s) or widest_gap(unread, primary_s):
        made = replace(made, doubt=f"{describe_gap(gap)} hides part of the curve that the pick rests on")
    return Pick(key, replace(made, doubt=made.doubt or _roughness(curve, primary_s)), made.time_s)


def _roughness(curve: SmoothCurve, span_s: tuple[float, float]) -> str | None:
    within = (curve.reading_s >= span_s[0]) & (curve.reading_s <= span_s[1])
    off = np.abs(curve.reading - curve.at(curve.reading_s))[within]
    movement = float(curve.at(span_s[1]) - curve.value[0])
    if not len(off) or curve.noise / np.sqrt(len(off)) > 0.005 * movement:
        return "the gauge's noise or resolution is large beside the movement"
    if off.max() > max(0.02 * movement, 5 * curve.noise):
        return (
            "the readings stray from a smooth curve at "
            f"{format_duration(curve.reading_s[within][np.argmax(off)])}"
        )
    return None


def overridden_pick(
    key: str, time_s: float, automatic: Pick | None, curve: SmoothCurve | None, theory: Theory, last_s: float
) -> Pick:
    """The user's time in place of the automatic one. The automatic lines stay, for comparison."""
    made = automatic.construction if automatic else _bare(key, theory, time_s, curve)
    value = point(curve, time_s, float(curve.at(time_s)))[1] if curve else 0.0
    first_s, end_s = made.span_s
    made = replace(
        made,
        time_s=float(time_s),
        value=value,
        span_s=(min(first_s, time_s), max(end_s, time_s)),
        doubt=f"the time given, {format_duration(time_s)}, is after the last reading"
        if time_s > last_s
        else None,
    )
    return Pick(key, made, automatic and automatic.automatic_time_s, overridden=True)


def _bare(key: str, theory: Theory, time_s: float, curve: SmoothCurve | None) -> Construction:
    """What the user's pick stands for when there is no automatic construction to put it on."""
    factor = {
        "root_time": theory.time_factor(0.9),
        "early_log_time": early_point(theory)[0],
        "inflection": theory.inflection_factor,
        "linear_root_time": theory.time_factor(0.6),
        "pore_pressure": theory.pore_time_factor(0.5),
    }.get(key, theory.time_factor(0.5))
    degree = 0.5 if key == "pore_pressure" else round(float(theory.degree(factor)), 2)
    span_s = (curve.first_s, curve.last_s) if curve else (time_s / 100, time_s * 10)
    exponent = root_axis(theory) if key.endswith("root_time") else None
    return Construction(time_s, 0.0, degree, rounded(factor), span_s, exponent)
