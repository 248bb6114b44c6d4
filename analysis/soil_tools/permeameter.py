"""The bench permeameter: k by constant or falling head, Darcy's law checked, and k against void ratio."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from enum import Enum, auto
from itertools import chain
from typing import Any

import numpy as np

from ...config.errors import InputError
from ..curve.slopes import STRAIGHT_R_SQUARED, permeability_law
from ..limits import require_within
from ..physics.water import viscosity_ratio
from ..readings import NoFit
from .index_properties import require_property

DARCY_TOLERANCE_SHARE = 0.10  # a k that differs by more is not the same k
SAME_GRADIENT_RATIO = 1.05  # trials within this ratio are repeats
LEAST_GRADIENT_RATIO = 1.2  # the highest over the lowest; a narrower range cannot show a change of k
LAMINAR_PARTS = 3  # the lowest third of the gradients is the likeliest to be laminar
FEWEST_LAMINAR = 3  # a median of this many survives one wrong reading
SAME_VOID_RATIO = 0.005  # trials that differ by less are on one specimen
SUGGESTED_GRADIENT = 0.5  # the top of the range for dense soil
MOST_FINES_PCT = 10.0  # for a constant head; finer soil passes too little water to measure
LEAST_FALL_SHARE = 1e-9  # of the head: a smaller fall is rounding
CM_PER_M = 100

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
    velocity_m_per_s = volume_cm3 / (area_cm2 * time_s) / CM_PER_M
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
    if fall_cm <= LEAST_FALL_SHARE * start_head_cm:
        raise InputError(
            f"the head goes from {start_head_cm:g} to {end_head_cm:g} cm, but it must fall: "
            "give heads above the level of the outflow"
        )
    mean_head_cm = fall_cm / math.log(start_head_cm / end_head_cm)
    velocity_m_per_s = standpipe_area_cm2 * fall_cm / (area_cm2 * time_s) / CM_PER_M
    return Trial("falling_head", mean_head_cm / length_cm, velocity_m_per_s, temperature_degc, void_ratio)


def _require_specimen(length_cm: float, area_cm2: float, time_s: float) -> None:
    require_within("the length", length_cm, 0.1, 500, "cm")
    require_within("the area", area_cm2, 0.5, 1e5, "cm²")
    require_within("the time", time_s, 0.1, 1e9, "s")


@dataclass(frozen=True)
class SpecimenK:
    """What the trials at one void ratio give. Trials are numbered from 1."""

    void_ratio: float | None
    k_m_per_s: float
    k20_m_per_s: float | None
    darcy_holds: bool | None  # None when the gradients are too alike to tell
    largest_gradient_used: float
    trials: list[int]
    trials_used: list[int]


NumberedTrials = dict[int, Trial]


def analyze_permeameter(
    trials: Sequence[Trial], *, field_void_ratio: float | None = None, fines_pct: float | None = None
) -> Document:
    """k of each specimen, told apart by void ratio, and the line through them. See docs/soil-tools.md."""
    if not trials:
        raise InputError("there are no trials to work k out from")
    _require_all_or_none("temperature", [trial.temperature_degc for trial in trials])
    _require_all_or_none("void ratio", [trial.void_ratio for trial in trials])
    notes: dict[str, str] = {}
    warnings: list[str] = []
    specimens = [_specimen(group, warnings) for group in _by_void_ratio(trials)]

    k_m_per_s = k20_m_per_s = None
    if len(specimens) > 1:
        notes["k_m_per_s"] = notes["k20_m_per_s"] = "there are several void ratios, each with its own k"
    else:
        k_m_per_s = specimens[0].k_m_per_s
        k20_m_per_s = specimens[0].k20_m_per_s
        if k20_m_per_s is None:
            notes["k20_m_per_s"] = "the water's temperature was not given"
    if fines_pct is not None:
        warnings += _too_fine(trials, fines_pct)
    return {
        "k_m_per_s": k_m_per_s,
        "k20_m_per_s": k20_m_per_s,
        "trials": _trial_rows(trials, specimens),
        "specimens": [asdict(specimen) for specimen in specimens],
        **_against_void_ratio(specimens, field_void_ratio, notes, warnings),
        "notes": notes,
        "warnings": warnings,
    }


def _require_all_or_none(name: str, values: list[float | None]) -> None:
    if 0 < values.count(None) < len(values):
        raise InputError(f"only some trials have a {name}: give it for all of them or for none")


def _by_void_ratio(trials: Sequence[Trial]) -> list[NumberedTrials]:
    groups: dict[float, NumberedTrials] = {}
    for number, trial in enumerate(trials, 1):
        void_ratio = trial.void_ratio or 0.0
        same = next((known for known in groups if abs(known - void_ratio) < SAME_VOID_RATIO), void_ratio)
        groups.setdefault(same, {})[number] = trial
    return list(groups.values())


def _too_fine(trials: Sequence[Trial], fines_pct: float) -> list[str]:
    require_within("the share of fines", fines_pct, 0, 100, "%")
    if fines_pct >= MOST_FINES_PCT and any(trial.method == "constant_head" for trial in trials):
        return [f"Constant head is meant for soil with under {MOST_FINES_PCT:g} % fines: use a falling head."]
    return []


def _trial_rows(trials: Sequence[Trial], specimens: list[SpecimenK]) -> list[Document]:
    rows = []
    for number, trial in enumerate(trials, 1):
        used = any(number in specimen.trials_used for specimen in specimens)
        rows.append(
            {**vars(trial), "k_m_per_s": trial.k_m_per_s, "k20_m_per_s": trial.k20_m_per_s, "used": used}
        )
    return rows


# One specimen


class Darcy(Enum):
    """How k goes with the gradient."""

    NOT_CHECKED = auto()
    HOLDS = auto()
    SCATTERS = auto()
    K_FALLS = auto()  # at the higher gradients
    K_RISES = auto()


def _specimen(trials: NumberedTrials, warnings: list[str]) -> SpecimenK:
    """The mean k of the trials that keep to Darcy's law."""
    first = next(iter(trials.values()))
    levels = _gradient_levels(trials)
    gradients = [trials[level[0]].gradient for level in levels]
    k_by_level = []
    for level in levels:
        k_by_level.append(float(np.median([_comparable_k(trials[number]) for number in level])))
    darcy, levels_kept = _check_darcy(gradients, k_by_level)

    used = sorted(chain.from_iterable(levels[:levels_kept]))
    used_k = [_comparable_k(trials[number]) for number in used]
    mean_k = float(np.mean(used_k))

    remarks = _darcy_remarks(darcy, first.method, gradients[:levels_kept])
    largest_departure = max(abs(k / mean_k - 1) for k in used_k)
    if darcy is Darcy.SCATTERS or largest_departure > DARCY_TOLERANCE_SHARE:
        remarks.append(
            f"k scatters from {min(used_k):.2e} to {max(used_k):.2e} m/s: "
            "look for trapped air, a leak or a wrong reading."
        )
    label = "" if first.void_ratio is None else f"Void ratio {first.void_ratio:.3f}: "
    warnings.extend(label + remark for remark in remarks)
    return SpecimenK(
        void_ratio=first.void_ratio,
        k_m_per_s=float(np.mean([trials[number].k_m_per_s for number in used])),
        k20_m_per_s=None if first.temperature_degc is None else mean_k,
        darcy_holds=None if darcy is Darcy.NOT_CHECKED else darcy is Darcy.HOLDS,
        largest_gradient_used=max(trials[number].gradient for number in used),
        trials=list(trials),
        trials_used=used,
    )


def _comparable_k(measured: Trial | SpecimenK) -> float:
    """At 20 °C where the temperature is known."""
    return measured.k20_m_per_s or measured.k_m_per_s


def _gradient_levels(trials: NumberedTrials) -> list[list[int]]:
    """The trials' numbers in order of gradient, with repeats together."""
    levels: list[list[int]] = []
    for number in sorted(trials, key=lambda number: trials[number].gradient):
        if levels and trials[number].gradient <= SAME_GRADIENT_RATIO * trials[levels[-1][0]].gradient:
            levels[-1].append(number)
        else:
            levels.append([number])
    return levels


def _check_darcy(gradients: list[float], k_by_gradient: list[float]) -> tuple[Darcy, int]:
    """The finding, and how many of the lowest gradients to keep."""
    count = len(gradients)
    if gradients[-1] < LEAST_GRADIENT_RATIO * gradients[0]:
        return Darcy.NOT_CHECKED, count
    k = np.array(k_by_gradient)
    laminar_count = max(FEWEST_LAMINAR, count // LAMINAR_PARTS) if count > FEWEST_LAMINAR else 1
    departure = k / np.median(k[:laminar_count]) - 1
    low = departure < -DARCY_TOLERANCE_SHARE
    high = departure > DARCY_TOLERANCE_SHARE
    # A departure that lasts up to the highest gradient is a trend, and any other is scatter.
    if low[-1]:
        return Darcy.K_FALLS, int(np.flatnonzero(~low)[-1]) + 1
    if high[-1]:
        return Darcy.K_RISES, int(np.flatnonzero(~high)[-1]) + 1
    if low.any() or high.any():
        return Darcy.SCATTERS, count
    return Darcy.HOLDS, count


def _darcy_remarks(darcy: Darcy, method: str, gradients_kept: list[float]) -> list[str]:
    above = f"above a gradient of {gradients_kept[-1]:.3g}"
    left_out = "The trials above it are left out."
    if darcy is Darcy.K_FALLS:
        return [f"k falls {above}, as with turbulent flow or clogging. {left_out}"]
    if darcy is Darcy.K_RISES:
        return [f"k rises {above}, as with piping, or a leak along the wall. {left_out}"]
    if darcy is not Darcy.NOT_CHECKED:
        return []
    remarks = ["Darcy's law was not checked: repeat the trial at other heads."]
    if method == "constant_head" and gradients_kept[0] > SUGGESTED_GRADIENT:
        remarks.append(
            f"The gradient, {gradients_kept[0]:.3g}, is above the 0.2 to 0.3 suggested for loose soil "
            "and the 0.3 to 0.5 for dense soil."
        )
    return remarks


# Several specimens


def _against_void_ratio(
    specimens: list[SpecimenK], field_void_ratio: float | None, notes: dict[str, str], warnings: list[str]
) -> Document:
    found: Document = {
        "ck": None,
        "field_void_ratio": field_void_ratio,
        "field_k_m_per_s": None,
        "line": None,
    }
    if field_void_ratio is not None:
        require_property("void_ratio", field_void_ratio)
    e = np.array([specimen.void_ratio or 0.0 for specimen in specimens])
    try:
        law = permeability_law(e, np.log10([_comparable_k(specimen) for specimen in specimens]))
    except NoFit as reason:
        notes.update(dict.fromkeys(("ck", "line", "field_k_m_per_s"), str(reason)))
        return found
    densest = float(e.min())
    loosest = float(e.max())
    found["ck"] = law.ck
    found["line"] = {
        "void_ratio": [densest, loosest],
        "k_m_per_s": [law.k_m_per_s(densest), law.k_m_per_s(loosest)],
    }
    if law.r_squared < STRAIGHT_R_SQUARED:
        warnings.append(
            f"log k is far from straight against e (r² = {law.r_squared:.2f}): the line is rough."
        )

    tested = f"the void ratios tested, {densest:.3f} to {loosest:.3f}"
    reach = loosest - densest  # the line is carried on by no more than its own length
    if field_void_ratio is None:
        notes["field_k_m_per_s"] = "the field void ratio was not given"
    elif not densest - reach <= field_void_ratio <= loosest + reach:
        notes["field_k_m_per_s"] = f"the field void ratio is too far from {tested}"
    else:
        found["field_k_m_per_s"] = law.k_m_per_s(field_void_ratio)
        if not densest <= field_void_ratio <= loosest:
            warnings.append(f"The field k is extrapolated beyond {tested}.")
    return found
