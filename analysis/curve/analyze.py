"""What the steps of a test give together: Cc, Cr, Ck and the preconsolidation pressure."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..readings import Array
from .branches import NO_STRESS_KPA, Branch, Branches, block_medians, split_branches
from .drawing import STRESS_LOG, VOID_RATIO, NotFound, construction, log_line
from .preconsolidation import METHODS, find_break
from .slopes import StraightPart, permeability_law, swelling_line, virgin_parts, void_ratio_noise

Values = Sequence[float | None] | Array
Document = dict[str, Any]

MAX_POINTS_AS_GIVEN = 300
MAX_STRESS_KPA = 1e7
MAX_VOID_RATIO = 100.0
K_RANGE_M_PER_S = (1e-20, 10.0)


def analyze_curve(
    stress_kpa: Values,
    void_ratio: Values,
    k_m_per_s: Values | None = None,
    *,
    initial_void_ratio: float | None = None,
) -> Document:
    """The `curve` of the results document, from effective stresses and void ratios in test order.

    Load steps and dense records are both read, with loops, repeated stresses and a first row at no stress,
    which gives the initial void ratio. Poor data never raises: a value is None, and `notes` says why.
    The keys are described in docs/curve.md.
    """
    curve: Document = {
        "cc": None,
        "cr": None,
        "ck": None,
        "preconsolidation_kpa": dict.fromkeys(METHODS),
        "slopes": [],
        "points": {},
        "constructions": dict.fromkeys(("cc", "cr", "ck", *METHODS)),
        "notes": {},
        "warnings": [],
    }
    stress, e, k = _usable_rows(stress_kpa, void_ratio, k_m_per_s, curve["warnings"])
    if initial_void_ratio is None or not 0 < initial_void_ratio <= MAX_VOID_RATIO:
        initial_void_ratio = float(e[0]) if len(e) and stress[0] < NO_STRESS_KPA else None
    log_k = np.log10(k)
    branches = split_branches(stress, e, log_k)
    whole = branches.whole
    if len(stress) > MAX_POINTS_AS_GIVEN:
        curve["points"] = _points(whole.stress_kpa, whole.void_ratio, 10**whole.log_k)
    else:
        curve["points"] = _points(stress, e, k)

    try:
        parts = virgin_parts(branches.first_loading)
    except NotFound as reason:
        curve["notes"] |= dict.fromkeys(("cc", "slopes", *METHODS), str(reason))
    else:
        _add_cc(curve, branches, parts)
        _add_preconsolidation(curve, branches.first_loading, parts[0], initial_void_ratio)
    _add_cr(curve, branches)
    measured = np.isfinite(log_k)
    _add_ck(curve, block_medians(e[measured]), block_medians(log_k[measured]))
    return curve


def _usable_rows(
    stress_kpa: Values, void_ratio: Values, k_m_per_s: Values | None, warnings: list[str]
) -> tuple[Array, Array, Array]:
    stress, e = np.asarray(stress_kpa, dtype=float), np.asarray(void_ratio, dtype=float)
    k = np.full(len(e), np.nan) if k_m_per_s is None else np.asarray(k_m_per_s, dtype=float)
    if not len(stress) == len(e) == len(k):
        warnings.append("The lists of stress, void ratio and k differ in length, so none was used.")
        return stress[:0], e[:0], k[:0]
    usable = (stress >= 0) & (stress <= MAX_STRESS_KPA) & (e > 0) & (e <= MAX_VOID_RATIO)
    if not usable.all():
        warnings.append(
            f"{(~usable).sum()} of {len(e)} readings were left out: "
            "their stress or void ratio is missing, negative or impossibly large."
        )
    possible = (k >= K_RANGE_M_PER_S[0]) & (k <= K_RANGE_M_PER_S[1])
    if impossible := int((~possible & ~np.isnan(k)).sum()):
        warnings.append(
            f"k is zero, negative or impossible in {impossible} of the readings, and was left out there."
        )
    return stress[usable], e[usable], np.where(possible, k, np.nan)[usable]


def _points(stress_kpa: Array, void_ratio: Array, k_m_per_s: Array) -> Document:
    return {
        "stress_kpa": stress_kpa.tolist(),
        "void_ratio": void_ratio.tolist(),
        "k_m_per_s": [None if np.isnan(k) else k for k in k_m_per_s.tolist()],
    }


def _add_cc(curve: Document, branches: Branches, parts: list[StraightPart]) -> None:
    loading, virgin = branches.first_loading, parts[0]
    x, stress_kpa = loading.log_stress, loading.stress_kpa
    falling = [part for part in parts if part.index > 0]
    lines = [log_line(f"Cc = {p.index:.3g}", p.line, x[p.first], x[p.last]) for p in falling]
    # A slurry is virgin from its first load, and its steep first step alone would misstate it.
    whole = StraightPart.of(loading, 0, len(loading) - 1)
    overall = virgin.first == 0 and len(falling) > 1 and whole.index > 0
    curve["cc"] = whole.index if overall else virgin.index
    if overall:
        lines.insert(0, log_line(f"Cc = {whole.index:.3g}, overall", whole.line, x[0], x[-1]))
    curve["slopes"] = [
        {"cc": p.index, "from_kpa": _tidy(stress_kpa[p.first]), "to_kpa": _tidy(stress_kpa[p.last])}
        for p in falling
    ]
    curve["constructions"]["cc"] = construction(
        "Compression index",
        (STRESS_LOG, VOID_RATIO),
        (branches.whole.stress_kpa, branches.whole.void_ratio),
        lines,
    )
    curve["warnings"] += _doubts_about_cc(loading, parts, overall)


def _doubts_about_cc(loading: Branch, parts: list[StraightPart], overall: bool) -> list[str]:
    x, stress_kpa, virgin = loading.log_stress, loading.stress_kpa, parts[0]
    warnings = []
    span = f"{stress_kpa[virgin.first]:.4g} to {stress_kpa[virgin.last]:.4g} kPa"
    short = virgin.last - virgin.first == 1 or x[virgin.last] - x[virgin.first] < 0.35
    if len(loading) == 2:
        warnings.append(f"Cc rests on two readings only, {span}, which may not be on the virgin line.")
    elif short and len(parts) == 1:
        warnings.append(
            f"The curve is still steepening at its last load ({span}): "
            "Cc and any preconsolidation pressure may be too low. Load further."
        )
    elif short and virgin.first and parts[1].index < 0.6 * virgin.index:
        warnings.append(
            f"The curve drops sharply from {span}: a collapse of the soil's structure, or a wrong reading. "
            "Cc is the slope of that drop; the slopes at higher stress are listed separately."
        )
    elif overall:
        warnings.append(
            f"The virgin curve is not one straight line. Cc is fitted to all of it; its slope is "
            f"{virgin.index:.3g} from {span}, and less at higher stress."
        )
    elif len(parts) > 1:
        warnings.append(f"The virgin curve is not one straight line. Cc is its steepest part, {span}.")
    noise = np.hypot(void_ratio_noise(loading), virgin.index * loading.log_stress_noise[:-1])
    rises = np.diff(loading.void_ratio) > np.maximum(0.003, 8 * noise)
    if rises.any():
        i = int(np.argmax(rises))
        warnings.append(
            f"The void ratio rises under load from {stress_kpa[i]:.4g} to {stress_kpa[i + 1]:.4g} kPa: "
            "the soil swelled, or a reading is wrong."
        )
    return warnings


def _add_preconsolidation(
    curve: Document, loading: Branch, virgin: StraightPart, initial_void_ratio: float | None
) -> None:
    try:
        bend = find_break(loading, virgin, initial_void_ratio)
    except NotFound as reason:
        curve["notes"] |= dict.fromkeys(METHODS, str(reason))
        return
    for name, method in METHODS.items():
        try:
            drawn = curve["constructions"][name] = method(bend)
            curve["preconsolidation_kpa"][name] = drawn["pick"]["x"]
        except NotFound as reason:
            curve["notes"][name] = str(reason)
    found = [value for value in curve["preconsolidation_kpa"].values() if value is not None]
    if found and bend.points_before < 2:
        curve["warnings"].append(
            "Only one reading lies before the bend, so the preconsolidation pressure is rough. "
            "Start at a lower load."
        )
    if found and max(found) > 1.7 * min(found):
        curve["warnings"].append(
            f"The methods put the preconsolidation pressure from {min(found):.4g} to {max(found):.4g} kPa: "
            "the bend is gradual, or the curve is already steep before it. Look at the constructions."
        )


def _add_cr(curve: Document, branches: Branches) -> None:
    try:
        unloading, line = swelling_line(branches.unloadings)
    except NotFound as reason:
        curve["notes"]["cr"] = str(reason)
        return
    cr = curve["cr"] = -line.slope
    curve["constructions"]["cr"] = construction(
        "Recompression index",
        (STRESS_LOG, VOID_RATIO),
        (branches.whole.stress_kpa, branches.whole.void_ratio),
        [log_line(f"Cr = {cr:.3g}", line, *unloading.log_stress)],
    )
    if curve["cc"] and cr > 0.5 * curve["cc"]:
        curve["warnings"].append(
            "Cr is more than half of Cc: the loading may not have reached the virgin line, "
            "or the soil is expansive."
        )


def _add_ck(curve: Document, void_ratio: Array, log_k: Array) -> None:
    try:
        law = permeability_law(void_ratio, log_k)
    except NotFound as reason:
        curve["notes"]["ck"] = str(reason)
        return
    curve["ck"], curve["constructions"]["ck"] = law.ck, law.construction
    if len(log_k) == 2:
        curve["warnings"].append("Ck rests on two values of k only.")
    elif law.r_squared < 0.8:
        curve["warnings"].append(
            f"log k is far from straight against e (r² = {law.r_squared:.2f}): Ck is rough."
        )


def _tidy(stress_kpa: float) -> float:
    """Without the last digits that the round trip through a logarithm leaves."""
    return float(f"{stress_kpa:.10g}")
