"""What the steps of a test give together: Cc, Cr, Ck and the preconsolidation pressure."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...config.methods import ASYMPTOTES
from ..documents import to_document
from ..readings import Array, NoFit
from ..values import Caveat, CaveatKind, Number, Value, attempt, missing
from .branches import NO_STRESS_KPA, Branch, Branches, block_medians, split_branches
from .crossing import asymptotes_crossing
from .drawing import STRESS_LOG, VOID_RATIO, CurveDrawing, construction, log_line
from .preconsolidation import METHODS, Break, find_break
from .result import (
    REPORTED_YIELD,
    BranchPoint,
    Curve,
    CurveLines,
    CurvePoints,
    Preconsolidation,
    ReportedYield,
    Slope,
)
from .slopes import (
    STRAIGHT_R_SQUARED,
    StraightPart,
    permeability_law,
    swelling_line,
    virgin_parts,
    void_ratio_noise,
)

Values = Sequence[float | None] | Array

MAX_POINTS_AS_GIVEN = 300  # of a longer record, the results keep the thinned points
# Beyond these a figure is a mistake, whatever the soil.
MAX_STRESS_KPA = 1e7
MAX_VOID_RATIO = 100.0
K_RANGE_M_PER_S = (1e-20, 10.0)

SHORT_LINE_DECADES = 0.35  # a virgin line this short is little more than one doubling of the load
COLLAPSE_SLOPE_SHARE = 0.6  # a short steep part is a collapse if the next is this much flatter
LEAST_RISE = 0.003  # a void ratio that rises by less may only have been rounded
RISE_NOISES = 8  # and a rise must be this many times the scatter, as a dense record has many chances
METHODS_DISAGREE = 1.7  # the largest preconsolidation pressure over the smallest
WIDE_YIELD_RANGE = 2.0  # its top over its bottom: the usual doubling of the load would bracket it as well
LARGE_CR_SHARE = 0.5  # of Cc; an ordinary clay's Cr is a fifth or less


def analyze_curve(
    stress_kpa: Values,
    void_ratio: Values,
    k_m_per_s: Values | None = None,
    *,
    initial_void_ratio: float | None = None,
    in_situ_stress_kpa: float | None = None,
) -> dict[str, Any]:
    """The `curve` of the results document, from effective stresses and void ratios in test order.

    Load steps and dense records are both read, with loops, repeated stresses and a first row at no stress,
    which gives the initial void ratio. Poor data never raises: a value is None, and `notes` says why.
    The keys are described in docs/curve.md.
    """
    curve = compression_curve(stress_kpa, void_ratio, k_m_per_s, initial_void_ratio)
    return to_document(with_in_situ_stress(curve, in_situ_stress_kpa))


def compression_curve(
    stress_kpa: Values, void_ratio: Values, k_m_per_s: Values | None, initial_void_ratio: float | None
) -> Curve:
    found = _Findings()
    stress, e, k = _usable_rows(stress_kpa, void_ratio, k_m_per_s, found)
    if initial_void_ratio is None or not 0 < initial_void_ratio <= MAX_VOID_RATIO:
        starts_unloaded = len(e) > 0 and stress[0] < NO_STRESS_KPA
        initial_void_ratio = float(e[0]) if starts_unloaded else None
    log_k = np.log10(k)
    branches = split_branches(stress, e, log_k)
    if len(stress) > MAX_POINTS_AS_GIVEN:
        whole = branches.whole
        points = _points(whole.stress_kpa, whole.void_ratio, 10**whole.log_k)
    else:
        points = _points(stress, e, k)

    try:
        parts = virgin_parts(branches.first_loading)
    except NoFit as reason:
        cc = missing(str(reason))
        slopes = Value([], str(reason))
        bend = missing(str(reason))
    else:
        cc = _cc(branches, parts, found)
        found.through["after_yield"] = branches.first_loading[parts[0].first : parts[0].last + 1]
        slopes = Value(_slopes(branches.first_loading, parts))
        bend = attempt(lambda: find_break(branches.first_loading, parts[0], initial_void_ratio))
    if bend.value:
        found.through["before_yield"] = branches.first_loading[: bend.value.points_before]
    preconsolidation = _preconsolidation(bend, found)
    reported = _reported_yield(bend, found)
    cr = _cr(branches, cc.value, found)
    measured = np.isfinite(log_k)
    ck = _ck(block_medians(e[measured]), block_medians(log_k[measured]), found)
    return Curve(
        cc=cc,
        slopes=slopes,
        preconsolidation_kpa=preconsolidation,
        reported=reported,
        cr=cr,
        ck=ck,
        points=points,
        constructions=found.drawings,
        lines=_curve_lines(branches, found, initial_void_ratio),
        warnings=tuple(found.warnings),
    )


class _Findings:
    """The drawings and warnings that each value leaves on its way."""

    def __init__(self) -> None:
        self.drawings: dict[str, CurveDrawing | None] = dict.fromkeys(
            ("cc", "cr", "ck", *METHODS, REPORTED_YIELD)
        )
        self.warnings: list[Caveat] = []
        self.through: dict[str, Branch] = {}  # the points of each line

    def warn(self, text: str, *about: str) -> None:
        self.warnings.append(Caveat(text, CaveatKind.CURVE_SHAPE, about))


def _curve_lines(branches: Branches, found: _Findings, initial_void_ratio: float | None) -> CurveLines:
    def places_of(branch: Branch) -> list[tuple[float, float]]:
        return list(zip(branch.stress_kpa.tolist(), branch.void_ratio.tolist(), strict=True))

    loading = set(places_of(branches.first_loading))
    points: dict[tuple[float, float], BranchPoint] = {}  # a turning point goes with the leg that ends there
    for number, leg in enumerate(branches.legs, 1):
        for at in places_of(leg):
            points.setdefault(at, BranchPoint(_tidy(at[0]), at[1], number, first_loading=at in loading))
    place = {at: index for index, at in enumerate(points)}
    through = {name: [place[at] for at in places_of(branch)] for name, branch in found.through.items()}
    return CurveLines(list(points.values()), through, [], initial_void_ratio)


def _usable_rows(
    stress_kpa: Values, void_ratio: Values, k_m_per_s: Values | None, found: _Findings
) -> tuple[Array, Array, Array]:
    stress = np.asarray(stress_kpa, dtype=float)
    e = np.asarray(void_ratio, dtype=float)
    k = np.full(len(e), np.nan) if k_m_per_s is None else np.asarray(k_m_per_s, dtype=float)
    if not len(stress) == len(e) == len(k):
        found.warn("The lists of stress, void ratio and k differ in length, so none was used.")
        return stress[:0], e[:0], k[:0]
    usable = (stress >= 0) & (stress <= MAX_STRESS_KPA) & (e > 0) & (e <= MAX_VOID_RATIO)
    if not usable.all():
        found.warn(
            f"{(~usable).sum()} of {len(e)} readings were left out: "
            "their stress or void ratio is missing, negative or impossibly large."
        )
    possible = (k >= K_RANGE_M_PER_S[0]) & (k <= K_RANGE_M_PER_S[1])
    impossible = int((~possible & ~np.isnan(k)).sum())
    if impossible:
        found.warn(
            f"k is zero, negative or impossible in {impossible} of the readings, and was left out there.",
            "ck",
        )
    return stress[usable], e[usable], np.where(possible, k, np.nan)[usable]


def _points(stress_kpa: Array, void_ratio: Array, k_m_per_s: Array) -> CurvePoints:
    known_k = [None if np.isnan(k) else k for k in k_m_per_s.tolist()]
    return CurvePoints(stress_kpa.tolist(), void_ratio.tolist(), known_k)


def _cc(branches: Branches, parts: list[StraightPart], found: _Findings) -> Number:
    loading = branches.first_loading
    virgin = parts[0]
    x = loading.log_stress
    falling = [part for part in parts if part.index > 0]
    lines = [log_line(f"Cc = {part.index:.3g}", part.line, x[part.first], x[part.last]) for part in falling]
    # A slurry is virgin from its first load, and its steep first step alone would misstate it.
    whole = StraightPart.of(loading, 0, len(loading) - 1)
    overall = virgin.first == 0 and len(falling) > 1 and whole.index > 0
    if overall:
        lines.insert(0, log_line(f"Cc = {whole.index:.3g}, overall", whole.line, x[0], x[-1]))
    found.drawings["cc"] = construction(
        "Compression index",
        (STRESS_LOG, VOID_RATIO),
        (branches.whole.stress_kpa, branches.whole.void_ratio),
        lines,
    )
    for doubt in (_doubt_about_the_virgin_line(loading, parts, overall), _rise_under_load(loading, virgin)):
        if doubt:
            found.warn(doubt, "cc")
    found.through["cc"] = loading if overall else loading[virgin.first : virgin.last + 1]
    return Value(whole.index if overall else virgin.index)


def _slopes(loading: Branch, parts: list[StraightPart]) -> list[Slope]:
    stress_kpa = loading.stress_kpa
    return [
        Slope(part.index, _tidy(stress_kpa[part.first]), _tidy(stress_kpa[part.last]))
        for part in parts
        if part.index > 0
    ]


def _doubt_about_the_virgin_line(loading: Branch, parts: list[StraightPart], overall: bool) -> str | None:
    virgin = parts[0]
    span = f"{loading.stress_kpa[virgin.first]:.4g} to {loading.stress_kpa[virgin.last]:.4g} kPa"
    decades = loading.log_stress[virgin.last] - loading.log_stress[virgin.first]
    short = virgin.last - virgin.first == 1 or decades < SHORT_LINE_DECADES
    if len(loading) == 2:
        return f"Cc rests on two readings only, {span}, which may not be on the virgin line."
    if short and len(parts) == 1:
        return (
            f"The curve is still steepening at its last load ({span}): "
            "Cc and any preconsolidation pressure may be too low. Load further."
        )
    if short and virgin.first and parts[1].index < COLLAPSE_SLOPE_SHARE * virgin.index:
        return (
            f"The curve drops sharply from {span}: a collapse of the soil's structure, or a wrong reading. "
            "Cc is the slope of that drop; the slopes at higher stress are listed separately."
        )
    if overall:
        return (
            f"The virgin curve is not one straight line. Cc is fitted to all of it; its slope is "
            f"{virgin.index:.3g} from {span}, and less at higher stress."
        )
    if len(parts) > 1:
        return f"The virgin curve is not one straight line. Cc is its steepest part, {span}."
    return None


def _rise_under_load(loading: Branch, virgin: StraightPart) -> str | None:
    noise = np.hypot(void_ratio_noise(loading), virgin.index * loading.log_stress_noise[:-1])
    rises = np.diff(loading.void_ratio) > np.maximum(LEAST_RISE, RISE_NOISES * noise)
    if not rises.any():
        return None
    first = int(np.argmax(rises))
    from_kpa, to_kpa = loading.stress_kpa[first : first + 2]
    return (
        f"The void ratio rises under load from {from_kpa:.4g} to {to_kpa:.4g} kPa: "
        "the soil swelled, or a reading is wrong."
    )


def _reported_yield(bend: Value[Break], found: _Findings) -> ReportedYield:
    try:
        crossing = asymptotes_crossing(bend.required())
    except NoFit as reason:
        unknown = missing(str(reason))
        return ReportedYield(unknown, unknown, unknown, preconsolidation_method=unknown)
    found.drawings[REPORTED_YIELD] = crossing.drawing
    if crossing.high_kpa > WIDE_YIELD_RANGE * crossing.low_kpa:
        found.warn(
            f"The preconsolidation pressure may lie anywhere from {crossing.low_kpa:.0f} to "
            f"{crossing.high_kpa:.0f} kPa: the readings do not fix the straight lines on both sides of the "
            "bend. Start at a lower load, use smaller steps, and load further.",
            REPORTED_YIELD,
        )
    return ReportedYield(
        Value(crossing.kpa),
        Value(crossing.low_kpa),
        Value(crossing.high_kpa),
        preconsolidation_method=Value(ASYMPTOTES),
    )


def with_in_situ_stress(curve: Curve, stress_kpa: float | None) -> Curve:
    """The curve with its overconsolidation ratio, given the vertical effective stress in the ground."""
    if stress_kpa is None or not 0 < stress_kpa <= MAX_STRESS_KPA:
        return curve
    reported = curve.reported
    reported = replace(
        reported,
        in_situ_stress_kpa=Value(stress_kpa),
        ocr=attempt(lambda: reported.preconsolidation_kpa.required() / stress_kpa),
        ocr_low=attempt(lambda: reported.preconsolidation_low_kpa.required() / stress_kpa),
        ocr_high=attempt(lambda: reported.preconsolidation_high_kpa.required() / stress_kpa),
    )
    curve = replace(curve, reported=reported)
    if (reported.ocr_high.value or reported.ocr.value or 1) >= 1:
        return curve
    text = (
        f"The preconsolidation pressure is below the {stress_kpa:g} kPa in the ground. Check that this is "
        "the effective stress. If so, the sample was disturbed, or the ground is still consolidating."
    )
    return curve.warned([Caveat(text, CaveatKind.CURVE_SHAPE, about=("ocr",))])


def _preconsolidation(bend: Value[Break], found: _Findings) -> Preconsolidation:
    by_method = {}
    for method in METHODS:
        found.drawings[method], by_method[method] = constructed(METHODS[method], bend)
    pressures = Preconsolidation(**by_method)
    found.warnings += yield_warnings(pressures, bend.value.points_before if bend.value else 0)
    return pressures


def constructed(
    draw: Callable[[Break], CurveDrawing], bend: Value[Break]
) -> tuple[CurveDrawing | None, Number]:
    """A construction of the preconsolidation pressure, and that pressure."""
    try:
        drawing = draw(bend.required())
    except NoFit as reason:
        return None, missing(str(reason))
    assert drawing.pick
    return drawing, Value(drawing.pick.x)


def yield_warnings(pressures: Preconsolidation, points_before: int) -> Iterator[Caveat]:
    pressures_kpa = [each.value for _, each in pressures.values() if each.value is not None]
    if pressures_kpa and points_before == 1:
        text = (
            "Only one reading lies before the bend, so the preconsolidation pressure is rough. "
            "Start at a lower load."
        )
        yield Caveat(text, CaveatKind.CURVE_SHAPE, (*METHODS, REPORTED_YIELD))
    if pressures_kpa and max(pressures_kpa) > METHODS_DISAGREE * min(pressures_kpa):
        text = (
            f"The methods put the preconsolidation pressure from {min(pressures_kpa):.4g} to "
            f"{max(pressures_kpa):.4g} kPa: the bend is gradual, or the curve is already steep before it. "
            "Look at the constructions."
        )
        yield Caveat(text, CaveatKind.CURVE_SHAPE, tuple(METHODS))


def _cr(branches: Branches, cc: float | None, found: _Findings) -> Number:
    try:
        unloading, line = swelling_line(branches.unloadings)
    except NoFit as reason:
        return missing(str(reason))
    cr = -line.slope
    found.drawings["cr"] = construction(
        "Recompression index",
        (STRESS_LOG, VOID_RATIO),
        (branches.whole.stress_kpa, branches.whole.void_ratio),
        [log_line(f"Cr = {cr:.3g}", line, *unloading.log_stress)],
    )
    found.through["cr"] = unloading
    found.warnings += large_cr_warning(cc, cr)
    return Value(cr)


def large_cr_warning(cc: float | None, cr: float | None) -> list[Caveat]:
    if not (cc and cr and cr > LARGE_CR_SHARE * cc):
        return []
    text = (
        "Cr is more than half of Cc: the loading may not have reached the virgin line, "
        "or the soil is expansive."
    )
    return [Caveat(text, CaveatKind.CURVE_SHAPE, about=("cc", "cr"))]


def _ck(void_ratio: Array, log_k: Array, found: _Findings) -> Number:
    try:
        law = permeability_law(void_ratio, log_k)
    except NoFit as reason:
        return missing(str(reason))
    found.drawings["ck"] = law.construction
    if len(log_k) == 2:
        found.warn("Ck rests on two values of k only.", "ck")
    elif law.r_squared < STRAIGHT_R_SQUARED:
        found.warn(f"log k is far from straight against e (r² = {law.r_squared:.2f}): Ck is rough.", "ck")
    return Value(law.ck)


def _tidy(stress_kpa: float) -> float:
    """Without the last digits that the round trip through a logarithm leaves."""
    return float(f"{stress_kpa:.10g}")
