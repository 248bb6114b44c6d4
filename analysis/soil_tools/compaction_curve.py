"""The compaction curve: its kind, and its optimum on a curve that follows the points."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from ...config.errors import InputError
from ..readings import Array
from .compaction import (
    USUAL_RELATIVE_COMPACTION_PCT,
    require_specified,
    require_water_content,
    unit_weight_kn_per_m3,
    void_ratio_at,
)
from .index_properties import require_property

REPEAT_PCT = 0.5  # closer water contents are repeats of one point, whose scatter is no slope
RIPPLE = 0.005  # a rise or fall under this share of the density is scatter, not a peak
STEEPEST_OVER_CHORD = 3  # a cubic whose end slopes are within this many times its chord's has no wave
DRAWN_POINTS = 100
PEAK_SEARCH_POINTS = 2001  # between a peak's two neighbours, far finer than water content is measured
UNSUPPORTED_PEAK_RATIO = 1.01  # a peak this far above the densest point rests on the curve alone
MOST_LISTED = 10  # points, in a warning
KINDS = {"+-": "bell-shaped", "-+-": "one and a half peaks", "+-+-": "two peaks"}
_OPTIMUM_KEYS = (
    "optimum_water_content_pct",
    "max_dry_density_g_per_cm3",
    "max_dry_unit_weight_kn_per_m3",
    "saturation_at_optimum_pct",
    "water_content_range_pct",
)

Document = dict[str, Any]


def analyze_compaction(
    water_content_pct: Sequence[float] | Array,
    dry_density_g_per_cm3: Sequence[float] | Array,
    specific_gravity: float | None = None,
    specified_pct: float = USUAL_RELATIVE_COMPACTION_PCT,
) -> Document:
    """The optimum and the kind of curve, from points in any order. See docs/soil-tools.md."""
    require_specified(specified_pct)
    pairs = sorted(zip(map(float, water_content_pct), map(float, dry_density_g_per_cm3), strict=True))
    points = [compaction_point(w, density, specific_gravity) for w, density in pairs]
    w, density = _without_repeats(pairs)
    if len(w) < 3:
        raise InputError(
            f"a compaction curve takes three or more water contents, over {REPEAT_PCT:g} % apart, and there "
            f"are {len(w)}. Water contents are in per cent: 12.5, not 0.125"
        )
    spline = CubicHermiteSpline(w, density, _slopes(w, density))
    moves, peaks = _turns(density)
    drawn = np.union1d(np.linspace(w[0], w[-1], DRAWN_POINTS), w)
    document: Document = {
        "kind": KINDS.get(moves, "odd"),
        **dict.fromkeys(_OPTIMUM_KEYS),
        "specified_pct": specified_pct,
        "specific_gravity": specific_gravity,
        "peaks": [_peak(spline, w[i - 1], w[i + 1]) for i in peaks],
        "points": points,
        "curve": {"water_content_pct": drawn.tolist(), "dry_density_g_per_cm3": spline(drawn).tolist()},
        "notes": {},
        "warnings": [],
    }
    if peaks:
        _add_optimum(document, spline, w, density)
    else:
        reason = {
            "+": "the density has not fallen yet at the wet end: compact wetter points",
            "-": "the density falls from the dry end on: compact drier points",
        }.get(moves, "the curve has no peak, as with clean sand or very plastic clay")
        document["notes"] = dict.fromkeys(_OPTIMUM_KEYS, reason)
    oversaturated = [point for point in points if (point["saturation_pct"] or 0) > 100]
    if oversaturated:
        listed = ", ".join(f"{point['water_content_pct']:g}" for point in oversaturated[:MOST_LISTED])
        document["warnings"].append(
            f"At {listed} % of water the soil lies beyond the zero-air-voids line, which is "
            "impossible: check the specific gravity, the mould's volume and the masses."
        )
    return document


def compaction_point(water_content_pct: float, density: float, specific_gravity: float | None) -> Document:
    require_water_content(water_content_pct)
    require_property("dry_density_g_per_cm3", density)
    saturation_pct = None
    if specific_gravity is not None:
        saturation_pct = water_content_pct * specific_gravity / void_ratio_at(density, specific_gravity)
    return {
        "water_content_pct": water_content_pct,
        "dry_density_g_per_cm3": density,
        "dry_unit_weight_kn_per_m3": unit_weight_kn_per_m3(density),
        "saturation_pct": saturation_pct,
    }


def _without_repeats(pairs: list[tuple[float, float]]) -> tuple[Array, Array]:
    groups: list[list[tuple[float, float]]] = []
    for pair in pairs:
        if groups and pair[0] - groups[-1][0][0] < REPEAT_PCT:
            groups[-1].append(pair)
        else:
            groups.append([pair])
    means = np.array([np.mean(group, axis=0) for group in groups]).reshape(-1, 2)
    return means[:, 0], means[:, 1]


def _slopes(w: Array, density: Array) -> Array:
    """Each point's slope from its two neighbours, held back where it would put a wave between points."""
    slopes = np.gradient(density, w, edge_order=2)
    chords = np.diff(density) / np.diff(w)
    before = np.append(chords[0], chords)
    after = np.append(chords, chords[-1])
    steady = before * after > 0
    # Next to a turning point the curve may rise above both ends of a chord: the peak lies between them.
    limit = np.where(steady[:-1] & steady[1:], STEEPEST_OVER_CHORD * np.abs(chords), np.inf)
    most = np.minimum(np.append(np.inf, limit), np.append(limit, np.inf))
    held = np.sign(after) * np.clip(slopes * np.sign(after), 0, most)
    return np.where(steady, held, slopes)


def _turns(density: Array) -> tuple[str, list[int]]:
    """The curve's rises and falls in order, as + and -, and the highest point of each peak."""
    ripple = RIPPLE * density.max()
    moves = ""
    peaks = []
    highest = lowest = 0
    for i, value in enumerate(density):
        if value > density[highest]:
            highest = i
        if value < density[lowest]:
            lowest = i
        if not moves.endswith("+") and value > density[lowest] + ripple:
            moves += "+"
            highest = i
        elif not moves.endswith("-") and value < density[highest] - ripple:
            if moves:  # a fall from the dry end has no peak before it
                peaks.append(highest)
            moves += "-"
            lowest = i
    return moves, peaks


def _peak(spline: CubicHermiteSpline, driest_pct: float, wettest_pct: float) -> dict[str, float]:
    w = np.linspace(driest_pct, wettest_pct, PEAK_SEARCH_POINTS)
    best = w[np.argmax(spline(w))]
    return {"water_content_pct": float(best), "dry_density_g_per_cm3": float(spline(best))}


def _add_optimum(document: Document, spline: CubicHermiteSpline, w: Array, density: Array) -> None:
    notes = document["notes"]
    warnings = document["warnings"]
    gs = document["specific_gravity"]
    peak = max(document["peaks"], key=lambda peak: peak["dry_density_g_per_cm3"])
    optimum_pct = peak["water_content_pct"]
    densest = peak["dry_density_g_per_cm3"]
    document["optimum_water_content_pct"] = optimum_pct
    document["max_dry_density_g_per_cm3"] = densest
    document["max_dry_unit_weight_kn_per_m3"] = unit_weight_kn_per_m3(densest)
    if gs is None or densest >= gs:
        notes["saturation_at_optimum_pct"] = "needs a specific gravity above the maximum dry density"
    else:
        saturation_pct = document["saturation_at_optimum_pct"] = optimum_pct * gs / (gs / densest - 1)
        if saturation_pct > 100:
            warnings.append("The optimum lies beyond the zero-air-voids line, so it cannot be right.")

    if document["specified_pct"] >= 100:
        notes["water_content_range_pct"] = "this effort does not reach more than its own maximum"
    else:
        crossings = spline.solve(densest * document["specified_pct"] / 100, extrapolate=False)
        document["water_content_range_pct"] = [
            float(max(crossings[crossings < optimum_pct], default=w[0])),
            float(min(crossings[crossings > optimum_pct], default=w[-1])),
        ]

    if len(document["peaks"]) > 1:
        warnings.append("The optimum is that of the highest peak. The others are listed.")
    if max(density[0], density[-1]) > densest:
        warnings.append("An end of the curve is denser than its peak. The optimum is that of the peak.")
    if min((w < optimum_pct).sum(), (w > optimum_pct).sum()) < 2:
        warnings.append("Only one point lies on one side of the optimum: compact another there.")
    if densest > UNSUPPORTED_PEAK_RATIO * density.max():
        warnings.append("The peak is over 1 % above the densest point: compact another near the optimum.")
