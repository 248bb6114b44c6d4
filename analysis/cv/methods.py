"""The seven Cv methods side by side, with the user's overrides and the record's gaps applied."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...config.errors import InputError
from ...config.formatting import format_duration
from ...config.methods import method_in_words
from ..physics.theory import Theory
from ..readings import NoFit
from ..signal.gaps import Gaps, Span, blame_gap, describe_gap, widest_gap
from ..signal.smoothing import FEW_READINGS, SmoothCurve, stray_limit
from ..values import Value
from .by_hand import at_time, first_lines, following, ruled
from .construction import U50, U60, U90, Construction, RuledLines, point, three_figures
from .drawing import CvDrawing, TimeLine, TimePoint
from .least_squares import least_squares
from .log_time import early_log_time, early_time_factor, inflection, log_time
from .pore_pressure import HALF_DISSIPATED, falls_steadily, pore_pressure, stall_at
from .root_time import linear_root_time, root_time
from .seating import why_bend_may_be_seating
from .straight_part import root_exponent


@dataclass(frozen=True)
class CvMethod:
    title: str
    draw: Callable[[SmoothCurve], Construction]


METHODS = {
    "log_time": CvMethod("Log time (Casagrande)", log_time),
    "root_time": CvMethod("Root time (Taylor)", root_time),
    "early_log_time": CvMethod("Early log time (Robinson & Allam)", early_log_time),
    "inflection": CvMethod("Inflection point (Mesri et al.)", inflection),
    "linear_root_time": CvMethod("Linear root time (Feng & Lee)", linear_root_time),
    "least_squares": CvMethod("Least squares (Chan)", least_squares),
    "pore_pressure": CvMethod("Pore pressure dissipation", pore_pressure),
}

Override = float | RuledLines  # the time of a pick in s, or the lines that lead to it

FEWEST_CLOCK_STEPS = 10  # in t50; with fewer, the rounding of the times shows in Cv
BLINDING_GAP_TIMES = 3.0  # its end over its start: a pick inside a gap this wide would be a guess
UNREAD_TIMES = 5.0  # a longer step between readings is a gap, as hand-read schedules step by at most 4 times
PRIMARY_ENDS_TIMES = 10  # of the pick's time; sparse or rough readings in the creep after it are let pass
# Empirical limits on rough readings. The shares are of the movement.
NOISY_SHARE = 0.005  # for the noise that is left once the readings are averaged
FEWEST_FOR_JERKS = 20  # steps between readings
FEWEST_JERKS = 3
SMALL_STEP_SHARE = 0.15  # of the largest step: a gauge that sticks makes less than this
STILL_SHARE = 0.5  # in more than this share of its steps
# With no readings to draw, the plot spans these multiples of the time given.
EMPTY_PLOT_TIMES_BEFORE = 100
EMPTY_PLOT_TIMES_AFTER = 10


@dataclass(frozen=True)
class Pick:
    """A method's construction, as found or as a person has changed it."""

    key: str
    construction: Construction
    automatic_time_s: float | None
    overridden: bool = False
    follows: str | None = None  # the method whose ruled lines it rests on

    def doubted(self, why: str) -> "Pick":
        return replace(self, construction=replace(self.construction, doubt=why))

    def remarked(self, sentence: str) -> "Pick":
        remark = " ".join(filter(None, (self.construction.remark, sentence)))
        return replace(self, construction=replace(self.construction, remark=remark))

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
            pick=TimePoint(f"t{100 * made.degree:.0f}", made.time_s, made.value),
            degree=made.degree,
            time_factor=made.time_factor,
            drainage_path_mm=drainage_path_mm,
            overridden=self.overridden,
            automatic_time_s=self.automatic_time_s,
            remark=made.remark,
            ruled=made.ruled,
            moved=made.moved,
            follows=self.follows,
        )


def check_overrides(overrides: Mapping[str, Override]) -> None:
    for key, time_s in overrides.items():
        if key not in METHODS:
            raise InputError(f"there is no Cv method {key!r} to override: choose from {', '.join(METHODS)}")
        if not (isinstance(time_s, RuledLines) or (math.isfinite(time_s) and time_s > 0)):
            raise InputError(f"the time picked for {key} must be above zero, not {time_s:g} s")


def automatic_pick(key: str, curve: SmoothCurve, gaps_s: Gaps, load_step_kpa: float | None) -> Pick:
    """One method's pick, doubted or refused where the record is too poor in the stretch that it rests on."""
    try:
        made = _construct(key, curve, load_step_kpa)
    except NoFit as failure:
        raise blame_gap(failure, gaps_s) from None
    _require_fine_clock(curve, made)
    _require_pick_in_sight(made, gaps_s)

    needs_from_s, needs_to_s = made.needs_s
    primary_s = (needs_from_s, min(needs_to_s, PRIMARY_ENDS_TIMES * made.time_s))
    gap = widest_gap(gaps_s, made.needs_s) or widest_gap(_unread_spans(curve), primary_s)
    if gap:
        doubt = f"{describe_gap(gap)} hides part of the curve that the pick rests on"
    else:
        doubt = _seating(key, curve, made) or made.doubt or _roughness(key, curve, primary_s, made.time_s)
    return Pick(key, replace(made, doubt=doubt), made.time_s)


def _construct(key: str, curve: SmoothCurve, load_step_kpa: float | None) -> Construction:
    if key == "pore_pressure":
        return pore_pressure(curve, load_step_kpa)
    return METHODS[key].draw(curve)


def _seating(key: str, curve: SmoothCurve, made: Construction) -> str | None:
    if key == "pore_pressure":
        return None
    return why_bend_may_be_seating(curve, made.implied_t50_s(curve.theory))


def _require_fine_clock(curve: SmoothCurve, made: Construction) -> None:
    if made.implied_t50_s(curve.theory) < FEWEST_CLOCK_STEPS * curve.clock_step_s:
        raise NoFit(
            "different readings share one time, as if times were rounded to "
            f"{format_duration(curve.clock_step_s)}: that is too coarse for so fast a soil"
        )


def _require_pick_in_sight(made: Construction, gaps_s: Gaps) -> None:
    for start_s, end_s in gaps_s:
        if start_s < made.time_s < end_s and end_s > BLINDING_GAP_TIMES * start_s:
            raise NoFit(f"{describe_gap((start_s, end_s))} hides the point that the method picks")


def _unread_spans(curve: SmoothCurve) -> Gaps:
    """Gaps that the record does not declare, but that its times show."""
    time_s = curve.reading_s
    long_steps = np.flatnonzero(time_s[1:] > UNREAD_TIMES * time_s[:-1])
    return tuple((float(time_s[i]), float(time_s[i + 1])) for i in long_steps)


def _roughness(key: str, curve: SmoothCurve, span_s: Span, pick_s: float) -> str | None:
    start_s, end_s = span_s
    within = (curve.reading_s >= start_s) & (curve.reading_s <= end_s)
    off_curve = np.abs(curve.reading - curve.at(curve.reading_s))[within]
    movement = float(curve.at(end_s) - curve.value[curve.time_s <= end_s].min())  # a pressure may rise first
    noisy = not len(off_curve) or curve.noise / np.sqrt(len(off_curve)) > NOISY_SHARE * movement
    strays = not noisy and off_curve.max() > stray_limit(curve.noise, movement)
    if (noisy or strays) and key != "pore_pressure" and _moves_in_jerks(curve, within):
        return "the gauge moves in jerks, as it does when it sticks or its steps are coarse"
    if noisy and len(curve.reading) <= FEW_READINGS:
        return "the readings are few, and scatter about a smooth curve"
    if noisy:
        return "the gauge's noise or resolution is large beside the movement"
    if strays and key == "pore_pressure" and falls_steadily(curve):
        return stall_at(curve, pick_s)
    if strays:
        worst_s = curve.reading_s[within][np.argmax(off_curve)]
        return f"the readings stray from a smooth curve at {format_duration(worst_s)}"
    return None


def _moves_in_jerks(curve: SmoothCurve, within: NDArray[np.bool_]) -> bool:
    """It stands still and then catches up. Noise would take it backwards too."""
    steps = np.diff(curve.reading[within])
    if len(steps) < FEWEST_FOR_JERKS:
        return False
    small = SMALL_STEP_SHARE * steps.max()
    goes_back = steps.min() < -small
    stands_still = np.mean(steps < small) > STILL_SHARE
    jerks = np.sum(steps > steps.max() / 2)
    return bool(stands_still and not goes_back and jerks >= FEWEST_JERKS)


def overridden_pick(
    key: str, time_s: float, automatic: Pick | None, curve: SmoothCurve | None, theory: Theory, last_s: float
) -> Pick:
    """The user's time in place of the automatic one. The lines are redrawn to give it."""
    if automatic:
        made = automatic.construction
        automatic_time_s = automatic.automatic_time_s
    else:
        made = _construction_without_lines(key, theory, time_s, curve)
        automatic_time_s = None
    value = point(curve, time_s, float(curve.at(time_s)))[1] if curve else 0.0
    made = replace(made, time_s=float(time_s), value=value, doubt=None)
    if curve:
        made = at_time(key, curve, time_s, made)
    if time_s > last_s:
        made = replace(made, doubt=f"the time given, {format_duration(time_s)}, is after the last reading")
    start_s, end_s = made.span_s
    made = replace(made, time_s=float(time_s), span_s=(min(start_s, time_s), max(end_s, time_s)))
    return Pick(key, made, automatic_time_s, overridden=True)


def lines_to_start_from(key: str, automatic: Pick | None, curve: SmoothCurve) -> RuledLines:
    if automatic and automatic.construction.ruled:
        return automatic.construction.ruled
    return first_lines(key, curve)


def ruled_pick(key: str, lines: RuledLines, automatic: Value[Pick], curve: SmoothCurve, gaps_s: Gaps) -> Pick:
    """The pick that the user's lines give. Those that the user has not moved are the program's."""
    lines_in_full = lines.over(lines_to_start_from(key, automatic.value, curve))
    at_asymptote = automatic.value is not None and automatic.value.construction.at_asymptote
    try:
        made = ruled(key, curve, lines_in_full, has_tail=lines.secondary is not None or not at_asymptote)
        _require_pick_in_sight(made, gaps_s)
    except NoFit as failure:
        raise NoFit(f"the lines drawn by hand give no pick: {failure}") from None
    if automatic.value:
        return Pick(key, replace(made, moved=lines.names), automatic.value.automatic_time_s, overridden=True)
    doubt = made.doubt or f"its lines were drawn by hand, where the program found that {automatic.note}"
    return Pick(key, replace(made, moved=lines_in_full.names, doubt=doubt), None, overridden=True)


def following_pick(key: str, leader: Pick, automatic: Pick | None, curve: SmoothCurve) -> Pick:
    """A method that rests on lines which the user has ruled for another."""
    made = following(key, curve, leader.construction)
    pick = Pick(key, made, automatic.automatic_time_s if automatic else None, follows=leader.key)
    return pick.remarked(f"It follows the lines drawn by hand for {method_in_words(leader.key)}.")


def _construction_without_lines(
    key: str, theory: Theory, time_s: float, curve: SmoothCurve | None
) -> Construction:
    """What the user's pick stands for when there is no automatic construction to put it on."""
    time_factor = {
        "log_time": theory.time_factor(U50),
        "root_time": theory.time_factor(U90),
        "early_log_time": early_time_factor(theory),
        "inflection": theory.inflection_factor,
        "linear_root_time": theory.time_factor(U60),
        "least_squares": theory.time_factor(U50),
        "pore_pressure": theory.pore_time_factor(HALF_DISSIPATED),
    }[key]
    degree = HALF_DISSIPATED if key == "pore_pressure" else round(float(theory.degree(time_factor)), 2)
    if curve:
        span_s = (curve.first_s, curve.last_s)
    else:
        span_s = (time_s / EMPTY_PLOT_TIMES_BEFORE, time_s * EMPTY_PLOT_TIMES_AFTER)
    exponent = root_exponent(theory) if key in ("root_time", "linear_root_time") else None
    return Construction(time_s, 0.0, degree, three_figures(time_factor), span_s, exponent)
