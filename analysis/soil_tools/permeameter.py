"""The bench permeameter: k by constant or falling head, Darcy's law checked, and k against void ratio."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...config.errors import InputError
from ..curve.drawing import NotFound
from ..curve.slopes import permeability_law
from ..limits import require_within
from ..physics.water import viscosity_ratio
from .index_properties import require_property

DARCY_TOLERANCE = 0.10
SAME_GRADIENT = 1.05  # trials within this ratio are repeats
LEAST_GRADIENT_RANGE = 1.2
SAME_VOID_RATIO = 0.005
SUGGESTED_GRADIENT = 0.5  # the top of the range for dense soil
MOST_FINES_PCT = 10.0

Document = dict[str, Any]


@dataclass(frozen=True)
class Trial:
    """One timed flow through a specimen. Under a falling head, both figures are means over the time."""

    method: str
    gradient: float
    velocity_m_per_s: float
    temperature_degc: float | None = None
    void_ratio: float | None = None

    def __post_init__(self) -> None:
        if self.temperature_degc is not None:
            viscosity_ratio(self.temperature_degc)
        if self.void_ratio is not None:
            require_property("void_ratio", self.void_ratio)
        require_within("the k that these figures give", self.k_m_per_s, 1e-16, 10, "m/s")

    @property
    def k_m_per_s(self) -> float:
        return self.velocity_m_per_s / self.gradient

    @property
    def k20_m_per_s(self) -> float | None:
        if self.temperature_degc is None:
            return None
        return self.k_m_per_s * viscosity_ratio(self.temperature_degc)


def constant_head(
    *,
    volume_cm3: float,
    time_s: float,
    head_cm: float,
    length_cm: float,
    area_cm2: float,
    temperature_degc: float | None = None,
    void_ratio: float | None = None,
) -> Trial:
    """k = Q L/(A h t), with L the length over which the head h is lost."""
    _require_specimen(length_cm, area_cm2, time_s)
    require_within("the volume", volume_cm3, 1e-6, 1e7, "cm³")
    require_within("the head", head_cm, 1e-3, 1e6, "cm")
    velocity_m_per_s = volume_cm3 / (area_cm2 * time_s) / 100
    return Trial("constant_head", head_cm / length_cm, velocity_m_per_s, temperature_degc, void_ratio)


def falling_head(
    *,
    standpipe_area_cm2: float,
    start_head_cm: float,
    end_head_cm: float,
    time_s: float,
    length_cm: float,
    area_cm2: float,
    temperature_degc: float | None = None,
    void_ratio: float | None = None,
) -> Trial:
    """k = a L/(A t) ln(h1/h2), with heads above the outflow's level."""
    _require_specimen(length_cm, area_cm2, time_s)
    require_within("the standpipe's area", standpipe_area_cm2, 1e-5, 1e4, "cm²")
    require_within("the start head", start_head_cm, 1e-3, 1e6, "cm")
    require_within("the end head", end_head_cm, 1e-3, 1e6, "cm")
    fall_cm = start_head_cm - end_head_cm
    if fall_cm <= 1e-9 * start_head_cm:
        raise InputError(
            f"the head goes from {start_head_cm:g} to {end_head_cm:g} cm, but it must fall: "
            "give heads above the level of the outflow"
        )
    mean_head_cm = fall_cm / math.log(start_head_cm / end_head_cm)
    velocity_m_per_s = standpipe_area_cm2 * fall_cm / (area_cm2 * time_s) / 100
    return Trial("falling_head", mean_head_cm / length_cm, velocity_m_per_s, temperature_degc, void_ratio)


def _require_specimen(length_cm: float, area_cm2: float, time_s: float) -> None:
    require_within("the length", length_cm, 0.1, 500, "cm")
    require_within("the area", area_cm2, 0.5, 1e5, "cm²")
    require_within("the time", time_s, 0.1, 1e9, "s")


def analyze_permeameter(
    trials: Sequence[Trial], *, field_void_ratio: float | None = None, fines_pct: float | None = None
) -> Document:
    """k of each specimen, told apart by void ratio, and the line through them. See docs/soil-tools.md."""
    if not trials:
        raise InputError("there are no trials to work k out from")
    for name, unknown in (
        ("temperature", {t.temperature_degc is None for t in trials}),
        ("void ratio", {t.void_ratio is None for t in trials}),
    ):
        if len(unknown) > 1:
            raise InputError(f"only some trials have a {name}: give it for all of them or for none")
    notes: dict[str, str] = {}
    warnings: list[str] = []
    by_void_ratio: dict[float, list[int]] = {}
    for i, trial in enumerate(trials):
        e = trial.void_ratio or 0.0
        same = next((known for known in by_void_ratio if abs(known - e) < SAME_VOID_RATIO), e)
        by_void_ratio.setdefault(same, []).append(i)
    specimens = [_specimen(trials, numbers, warnings) for numbers in by_void_ratio.values()]
    used = {number for specimen in specimens for number in specimen["trials_used"]}

    only = specimens[0] if len(specimens) == 1 else {}
    if not only:
        notes["k_m_per_s"] = notes["k20_m_per_s"] = "there are several void ratios, each with its own k"
    elif only["k20_m_per_s"] is None:
        notes["k20_m_per_s"] = "the water's temperature was not given"
    if fines_pct is not None:
        require_within("the share of fines", fines_pct, 0, 100, "%")
        if fines_pct >= MOST_FINES_PCT and any(t.method == "constant_head" for t in trials):
            warnings.append(
                f"Constant head is meant for soil with under {MOST_FINES_PCT:g} % fines: use a falling head."
            )
    return {
        "k_m_per_s": only.get("k_m_per_s"),
        "k20_m_per_s": only.get("k20_m_per_s"),
        "trials": [
            {**vars(t), "k_m_per_s": t.k_m_per_s, "k20_m_per_s": t.k20_m_per_s, "used": i + 1 in used}
            for i, t in enumerate(trials)
        ],
        "specimens": specimens,
        **_against_void_ratio(specimens, field_void_ratio, notes, warnings),
        "notes": notes,
        "warnings": warnings,
    }


def _specimen(trials: Sequence[Trial], numbers: list[int], warnings: list[str]) -> Document:
    first = trials[numbers[0]]
    k = {i: trials[i].k20_m_per_s or trials[i].k_m_per_s for i in numbers}
    levels: list[list[int]] = []
    for i in sorted(numbers, key=lambda i: trials[i].gradient):
        if levels and trials[i].gradient <= SAME_GRADIENT * trials[levels[-1][0]].gradient:
            levels[-1].append(i)
        else:
            levels.append([i])
    gradients = [trials[level[0]].gradient for level in levels]
    said = []
    if gradients[-1] < LEAST_GRADIENT_RANGE * gradients[0]:
        holds, kept = None, len(levels)
        said.append("Darcy's law was not checked: repeat the trial at other heads.")
        if first.method == "constant_head" and gradients[0] > SUGGESTED_GRADIENT:
            said.append(
                f"The gradient, {gradients[0]:.3g}, is above the 0.2 to 0.3 suggested for loose soil "
                "and the 0.3 to 0.5 for dense soil."
            )
    else:
        holds, kept, departure = _darcy([float(np.median([k[i] for i in level])) for level in levels])
        if departure:
            cause = "turbulent flow or clogging" if departure < 0 else "piping, or a leak along the wall"
            said.append(
                f"k {'falls' if departure < 0 else 'rises'} above a gradient of {gradients[kept - 1]:.3g}, "
                f"as with {cause}. The trials above it are left out."
            )
    used = sorted(i for level in levels[:kept] for i in level)
    mean_k = float(np.mean([k[i] for i in used]))
    if max(abs(k[i] / mean_k - 1) for i in used) > DARCY_TOLERANCE or (
        holds is False and kept == len(levels)
    ):
        said.append(
            f"k scatters from {min(k[i] for i in used):.2e} to {max(k[i] for i in used):.2e} m/s: "
            "look for trapped air, a leak or a wrong reading."
        )
    label = "" if first.void_ratio is None else f"Void ratio {first.void_ratio:.3f}: "
    warnings.extend(label + sentence for sentence in said)
    return {
        "void_ratio": first.void_ratio,
        "k_m_per_s": float(np.mean([trials[i].k_m_per_s for i in used])),
        "k20_m_per_s": None if first.temperature_degc is None else mean_k,
        "darcy_holds": holds,
        "largest_gradient_used": max(trials[i].gradient for i in used),
        "trials": [i + 1 for i in numbers],
        "trials_used": [i + 1 for i in used],
    }


def _darcy(k_by_gradient: list[float]) -> tuple[bool, int, int]:
    """Whether k is constant, how many of the lowest gradients to keep, and which way the others depart."""
    k = np.array(k_by_gradient)
    # The lowest gradients are the likeliest to be laminar; a median of them survives one wrong reading.
    off = k / np.median(k[: max(3, len(k) // 3)] if len(k) > 3 else k[:1]) - 1
    side = np.sign(off) * (np.abs(off) > DARCY_TOLERANCE)
    if not side[-1]:
        return not side.any(), len(k), 0
    kept = int(np.flatnonzero(side != side[-1])[-1]) + 1
    return False, kept, int(side[-1])


def _against_void_ratio(
    specimens: list[Document], field_void_ratio: float | None, notes: dict[str, str], warnings: list[str]
) -> Document:
    found: Document = {
        "ck": None,
        "field_void_ratio": field_void_ratio,
        "field_k_m_per_s": None,
        "line": None,
    }
    if field_void_ratio is not None:
        require_property("void_ratio", field_void_ratio)
    e = np.array([s["void_ratio"] or 0.0 for s in specimens])
    try:
        law = permeability_law(e, np.log10([s["k20_m_per_s"] or s["k_m_per_s"] for s in specimens]))
    except NotFound as reason:
        notes.update(dict.fromkeys(("ck", "line", "field_k_m_per_s"), str(reason)))
        return found
    found["ck"] = law.ck
    ends = [float(e.min()), float(e.max())]
    found["line"] = {"void_ratio": ends, "k_m_per_s": [10 ** law.line.at(end) for end in ends]}
    if law.r_squared < 0.8:
        warnings.append(
            f"log k is far from straight against e (r² = {law.r_squared:.2f}): the line is rough."
        )
    tested = f"the void ratios tested, {ends[0]:.3f} to {ends[1]:.3f}"
    if field_void_ratio is None:
        notes["field_k_m_per_s"] = "the field void ratio was not given"
    elif not ends[0] - np.ptp(e) <= field_void_ratio <= ends[1] + np.ptp(e):
        notes["field_k_m_per_s"] = f"the field void ratio is too far from {tested}"
    else:
        found["field_k_m_per_s"] = 10 ** law.line.at(field_void_ratio)
        if not ends[0] <= field_void_ratio <= ends[1]:
            warnings.append(f"The field k is extrapolated beyond {tested}.")
    return found
