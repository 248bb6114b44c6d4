"""The compression curve, redrawn through the points that a person has chosen.

It starts from the automatic curve, whose `lines` has every point and those that each line went through.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...config.formatting import format_list
from ...config.methods import ASYMPTOTES, CURVE_LINES, yield_method_in_words
from ..readings import NoFit
from ..values import Caveat, CaveatKind, Number, Value, attempt, missing
from .analyze import constructed, large_cr_warning, with_in_situ_stress, yield_warnings
from .branches import Branch
from .drawing import STRESS_LOG, VOID_RATIO, CurveDrawing, StraightLine, construction, log_line, point
from .preconsolidation import METHODS, Break, find_break, two_lines_crossing
from .result import OCR_KEYS, REPORTED_YIELD, YIELD_RESTS_ON, BranchPoint, Curve, CurveLines, ReportedYield
from .slopes import LEAST_INDEX, LEAST_SWELLING_INDEX, StraightPart

SAME_STRESS_DECADES = 0.06  # 15 %: a load is known by its target, and plotted at the stress that it reached
LEAST_LINE_DECADES = 0.04  # over less than 10 % in stress there is no slope to speak of
MOST_LISTED = 16  # stresses, in a refusal
NO_RANGE = missing("only the program's own fit of the asymptotes gives a range")


class ChosenPoint(NamedTuple):
    stress_kpa: float
    branch: int | None = None  # counted from 1; left out, the first that has all the line's points


def redrawn(curve: Curve, chosen: Mapping[str, Sequence[ChosenPoint]], method: str | None) -> Curve:
    """`chosen` is by line. `method` is that of the preconsolidation pressure to report.

    A choice that the curve cannot meet is passed over, with a warning.
    """
    if not (chosen or method):
        return curve
    unmet = []
    through = {}
    for name, points in chosen.items():
        try:
            through[name] = points_of_line(curve.lines, name, points)
        except NoFit as reason:
            text = f"The points chosen for {CURVE_LINES[name]} are not used: {reason}."
            unmet.append(Caveat(text, CaveatKind.CURVE_SHAPE))
    lines = replace(curve.lines, through=curve.lines.through | through, by_hand=list(through))
    in_situ_kpa = curve.reported.in_situ_stress_kpa.value
    curve = replace(curve, lines=lines)
    if "cc" in through:
        curve = _with_slope(curve, "cc", "Cc", "Compression index")
    if "cr" in through:
        curve = _with_slope(curve, "cr", "Cr", "Recompression index")
    if {"cc", "cr"} & set(through):
        curve = curve.warned(large_cr_warning(curve.cc.value, curve.cr.value))
    if redone := [key for key, names in YIELD_RESTS_ON.items() if set(names) & set(through)]:
        curve = _with_yield(curve, redone)
    if method:
        curve = _reporting(curve, method)
    return with_in_situ_stress(_unwarned(curve, OCR_KEYS), in_situ_kpa).warned(unmet)


def points_of_line(lines: CurveLines, name: str, chosen: Sequence[ChosenPoint]) -> list[int]:
    """Their places among `lines.points`. Raises NoFit if the line cannot be drawn through them."""
    places = sorted(set(_places(lines, name, chosen)))
    if name == "bend":
        loading = _first_loading(lines)
        if len(places) != 1 or places[0] in (loading[0], loading[-1]):
            raise NoFit("the sharpest bend is one point, with another on each side of it")
        return places
    if len(places) < 2 or np.ptp(_branch(lines, places).log_stress) < LEAST_LINE_DECADES:
        raise NoFit("a line takes two points at different stresses")
    least_index = {"cr": LEAST_SWELLING_INDEX, "before_yield": -np.inf}.get(name, LEAST_INDEX)
    if -_line(lines, places).slope < least_index:
        raise NoFit("over these points the void ratio does not fall as the stress rises")
    return places


def _places(lines: CurveLines, name: str, chosen: Sequence[ChosenPoint]) -> list[int]:
    points = dict(enumerate(lines.points))
    if name != "cr":
        loading = {place: each for place, each in points.items() if each.first_loading}
        return [_nearest(loading, each.stress_kpa, "first loading") for each in chosen]
    branches = sorted({each.branch for each in lines.points}, key=lambda branch: (branch % 2, branch))
    failure = NoFit("the curve has no points yet")
    for usual in branches:  # the unloadings, which are the even ones, come first
        try:
            return [_on_branch(points, each.stress_kpa, each.branch or usual) for each in chosen]
        except NoFit as reason:
            failure = reason if usual == branches[0] else failure
    raise failure


def _on_branch(points: Mapping[int, BranchPoint], stress_kpa: float, branch: int) -> int:
    """A branch starts from the last point of the one before."""
    own = [place for place, each in points.items() if each.branch == branch]
    if own and own[0] > 0:
        own.insert(0, own[0] - 1)
    return _nearest({place: points[place] for place in own}, stress_kpa, f"branch {branch}")


def _nearest(points: Mapping[int, BranchPoint], stress_kpa: float, part: str) -> int:
    away = {place: abs(np.log10(each.stress_kpa / stress_kpa)) for place, each in points.items()}
    if min(away.values(), default=np.inf) <= SAME_STRESS_DECADES:
        return min(away, key=lambda place: away[place])
    nearby = sorted(sorted(away, key=lambda place: away[place])[:MOST_LISTED])
    listed = format_list([f"{points[place].stress_kpa:.4g}" for place in nearby])
    there = f"it has {listed} kPa" if listed else "it has none at all"
    raise NoFit(f"{part} has no point at {stress_kpa:g} kPa ({there})")


def _branch(lines: CurveLines, places: Sequence[int]) -> Branch:
    log_stress = np.log10([lines.points[place].stress_kpa for place in places])
    void_ratio = np.array([lines.points[place].void_ratio for place in places])
    return Branch(log_stress, void_ratio, np.full(len(places), np.nan), stress_noise_kpa=0.0)


def _line(lines: CurveLines, places: Sequence[int]) -> StraightLine:
    branch = _branch(lines, places)
    return StraightLine.fit(branch.log_stress, branch.void_ratio)


def _unwarned(curve: Curve, keys: Sequence[str]) -> Curve:
    """Without the warnings about values that are being worked out again."""
    return replace(curve, warnings=tuple(each for each in curve.warnings if not set(keys) & set(each.about)))


def _with_slope(curve: Curve, name: str, symbol: str, title: str) -> Curve:
    lines = curve.lines
    places = lines.through[name]
    line = _line(lines, places)
    used = _branch(lines, places)
    whole = _branch(lines, range(len(lines.points)))
    drawing = construction(
        title,
        (STRESS_LOG, VOID_RATIO),
        (whole.stress_kpa, whole.void_ratio),
        [log_line(f"{symbol} = {-line.slope:.3g}", line, *used.log_stress)],
        [point("", *at) for at in zip(used.stress_kpa, used.void_ratio, strict=True)],
        remark="The line is fitted to the ringed points, which were chosen by hand.",
    )
    changes = {name: Value(-line.slope), "constructions": curve.constructions | {name: drawing}}
    return replace(_unwarned(curve, [name]), **changes)


def _first_loading(lines: CurveLines) -> list[int]:
    return [place for place, each in enumerate(lines.points) if each.first_loading]


def _break(lines: CurveLines, names: Sequence[str]) -> Break:
    """The bend as a construction sees it that rests on these lines."""
    places = _first_loading(lines)
    loading = _branch(lines, places)
    through = {name: [places.index(each) for each in lines.through.get(name, ())] for name in names}
    chosen = {name: through[name] for name in names if name in lines.by_hand}
    virgin_name = "cc" if "cc" in names else "after_yield"
    after = through[virgin_name]
    if not after:
        raise NoFit("there is no virgin line: choose its points")
    virgin = StraightPart(after[0], after[-1], _line(lines, lines.through[virgin_name]))
    if virgin.first == 0:
        raise NoFit("the virgin line starts at the first load, so no bend comes before it")
    if before := chosen.get("before_yield"):
        if before[-1] > virgin.first:
            raise NoFit("the points before yield must come before those after it")
        found = Break(loading, virgin, lines.initial_void_ratio, len(before), chosen_before=before)
    elif bend := chosen.get("bend"):
        if bend[0] > virgin.first:
            raise NoFit("the sharpest bend must not lie past the start of the virgin line")
        found = Break(loading, virgin, lines.initial_void_ratio, bend[0], chosen_bend=bend[0])
    else:
        found = find_break(loading, virgin, lines.initial_void_ratio)
    return replace(found, chosen_after=chosen.get(virgin_name))


def _with_yield(curve: Curve, keys: list[str]) -> Curve:
    """These constructions again. Two lines through chosen points take the place of the fitted asymptotes."""
    lines = curve.lines
    drawings = dict(curve.constructions)
    pressures = {}
    reported = curve.reported
    for key in keys:
        bend = attempt(partial(_break, lines, YIELD_RESTS_ON[key]))
        drawing, pressure = constructed(METHODS.get(key, two_lines_crossing), bend)
        drawings[key] = drawing and _with_rings(drawing, lines, YIELD_RESTS_ON[key])
        if key != REPORTED_YIELD:
            pressures[key] = pressure
            continue
        reported = _reported(pressure, ASYMPTOTES)
        if bend.value:
            before = [_first_loading(lines)[each] for each in bend.value.before_yield()]
            lines = replace(lines, through=lines.through | {"before_yield": before})
    by_method = replace(curve.preconsolidation_kpa, **pressures)
    stale = [each for each in curve.warnings if _is_only_about(each, [*METHODS, REPORTED_YIELD])]
    if REPORTED_YIELD not in keys:  # the fitted asymptotes stand, and so does any doubt of them alone
        stale = [each for each in stale if each.about != (REPORTED_YIELD,)]
    warnings = [each for each in curve.warnings if each not in stale]
    warnings += yield_warnings(by_method, len(lines.through.get("before_yield", ())))
    return replace(
        curve,
        lines=lines,
        preconsolidation_kpa=by_method,
        reported=reported,
        constructions=drawings,
        warnings=tuple(warnings),
    )


def _is_only_about(caveat: Caveat, keys: Sequence[str]) -> bool:
    return bool(caveat.about) and set(caveat.about) <= set(keys)


def _with_rings(drawing: CurveDrawing, lines: CurveLines, names: Sequence[str]) -> CurveDrawing:
    """The chosen points of its lines are ringed, on whatever axes it has. The bend has a mark already."""
    places = [
        place for name in names if name in lines.by_hand and name != "bend" for place in lines.through[name]
    ]
    stresses_kpa = [lines.points[place].stress_kpa for place in places]
    series = zip(drawing.series.x, drawing.series.y, strict=True)
    rings = [point("", x, y) for x, y in series if np.isclose(x, stresses_kpa).any()]
    return replace(drawing, points=[*drawing.points, *rings])


def _reported(pressure_kpa: Number, method: str) -> ReportedYield:
    if pressure_kpa.value is None:
        unknown = missing(pressure_kpa.note or "")
        return ReportedYield(unknown, unknown, unknown, preconsolidation_method=unknown)
    return ReportedYield(pressure_kpa, NO_RANGE, NO_RANGE, preconsolidation_method=Value(method))


def _reporting(curve: Curve, method: str) -> Curve:
    drawing = curve.constructions[method]
    pressure_kpa = getattr(curve.preconsolidation_kpa, method)
    if drawing is None:
        text = (
            f"The chosen method ({yield_method_in_words(method)}) gives no preconsolidation pressure, "
            f"so it is not reported: {pressure_kpa.note}."
        )
        return curve.warned([Caveat(text, CaveatKind.CURVE_SHAPE)])
    return replace(
        curve,
        reported=_reported(pressure_kpa, method),
        constructions=curve.constructions | {REPORTED_YIELD: drawing},
        warnings=tuple(each for each in curve.warnings if not _is_only_about(each, [REPORTED_YIELD])),
    )
