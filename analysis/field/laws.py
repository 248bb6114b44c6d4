"""A soil's measured laws, e against σ′ and k against e, taken from a results document."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...config.errors import InputError
from ...config.methods import TRUSTED_K
from ..readings import Array

LABORATORY_CV = ("log_time", "root_time", "least_squares", "direct")
CLOSEST_STRESS_RATIO = 1.1  # slopes between closer points are mostly noise
FAR = 20.0  # how far the end segments are carried on


class Step(NamedTuple):
    """A point of first loading, with what was measured on the way to it."""

    stress_kpa: float
    void_ratio: float
    k_m_per_s: float | None = None
    cv_m2_per_year: float | None = None
    c_alpha: float | None = None


@dataclass(frozen=True)
class SoilLaws:
    """e is straight against log σ′, and log k against e, between the steps and beyond them."""

    steps: tuple[Step, ...]  # stress rises and void ratio falls; k and Cv are at 20 °C
    specific_gravity: float | None = None
    warnings: tuple[str, ...] = ()

    def compression_line(self) -> tuple[Array, Array]:
        """ln σ′ and e at the corners."""
        x, e = np.log([step.stress_kpa for step in self.steps]), np.array([s.void_ratio for s in self.steps])
        slopes = np.diff(e) / np.diff(x)
        return np.r_[x[0] - FAR, x, x[-1] + FAR], np.r_[e[0] - FAR * slopes[0], e, e[-1] + FAR * slopes[-1]]

    def permeability_line(self) -> tuple[Array, Array]:
        """e and ln k at the corners. Beyond them it follows the trend of all the points."""
        e, k = np.array([(s.void_ratio, s.k_m_per_s) for s in reversed(self.steps) if s.k_m_per_s]).T
        log_k = np.log(k)
        slope = max(np.polyfit(e, log_k, 1)[0], 0.0) if len(e) > 1 else np.log(10) / (e[0] / 2)
        return np.r_[e[0] - FAR, e, e[-1] + FAR], np.r_[
            log_k[0] - FAR * slope, log_k, log_k[-1] + FAR * slope
        ]

    def nearest(self, quantity: str, stress_kpa: float) -> Step | None:
        """The first step to reach this stress, of those that measured the quantity; or else the last."""
        having = [step for step in self.steps if getattr(step, quantity)]
        return next(
            (step for step in having if step.stress_kpa >= stress_kpa), having[-1] if having else None
        )


def measured_laws(results: Mapping[str, Any]) -> SoilLaws:
    """The first-loading curve of a document of docs/results.md. Unloading and reloading are passed over."""
    increments = [entry for entry in _list(results, "increments") if _get(entry, "complete") is not False]
    if any(str(_get(entry, "drainage")).startswith("radial") for entry in increments):
        raise InputError("a radial test measures horizontal k, and a field layer needs the vertical one")
    measured = any(_first(entry, "k_m_per_s", TRUSTED_K) for entry in increments)
    points = list(_increment_steps(increments, measured or bool(_list(results, "constant_rate"))))
    for stage in _list(results, "constant_rate"):
        rows = zip(*(_list(stage, key) for key in ("stress_kpa", "void_ratio", "k_m_per_s")), strict=False)
        points += [Step(s, e, k) for s, e, k in (map(_positive, row) for row in rows) if s and e]
    steps: list[Step] = []
    for point in sorted(points, key=lambda point: point.stress_kpa):
        last = steps[-1] if steps else Step(0.0, np.inf)
        if (
            point.stress_kpa > CLOSEST_STRESS_RATIO * last.stress_kpa
            and point.void_ratio < last.void_ratio - 1e-5
        ):
            steps.append(point)
    if len(steps) < 2:
        raise InputError(
            "a prediction needs the void ratio at two or more stresses of first loading. Let another step "
            "finish, or analyse the readings with --height-mm, --void-ratio and their stresses"
        )
    with_k, warnings = sum(step.k_m_per_s is not None for step in steps), []
    if not with_k:
        raise InputError("a prediction needs k, and no load step gave one, measured or inferred from Cv")
    for number, entry in enumerate(_list(results, "increments"), 1):
        if not (_positive(_get(entry, "stress_kpa")) and _positive(_get(entry, "void_ratio"))):
            warnings.append(f"Increment {number} has no stress or no void ratio, so it was left out.")
    if with_k == 1:
        warnings.append("k is known at one void ratio only, so Ck is taken as half of that void ratio.")
    if not measured and not _list(results, "constant_rate"):
        warnings.append("No k was measured, so it is inferred from Cv and mv, and shares their errors.")
    gravity = _positive(_get(results, "specimen", "specific_gravity"))
    return SoilLaws(tuple(steps), gravity if gravity and gravity > 1 else None, tuple(warnings))


def _increment_steps(increments: list[Any], measured: bool) -> Iterator[Step]:
    """The end of each step of first loading, and the start of the first, whose k its fitted Ck gives."""
    highest_kpa = 0.0
    for entry in increments:
        target_kpa, void_ratio = _positive(_get(entry, "stress_kpa")), _positive(_get(entry, "void_ratio"))
        if not target_kpa or not void_ratio or target_kpa <= highest_kpa:
            continue
        start_kpa, start_e = (_positive(_get(entry, key)) for key in ("stress_from_kpa", "start_void_ratio"))
        if not highest_kpa and start_kpa and start_e:
            highest_kpa = start_kpa
            k, ck = (
                _first(entry, "k_m_per_s", TRUSTED_K),
                _get(entry, "inverse", "parameters", "ck", "value"),
            )
            decades = (start_e - void_ratio) / (_positive(ck) or 1e-30)
            yield Step(start_kpa, start_e, k * 10**decades if k and abs(decades) < 3 else None)
            if target_kpa <= start_kpa:
                continue
        highest_kpa = target_kpa
        inferred = _first(entry, "k_inferred_m_per_s", ("from_log_time", "from_root_time"))
        cv = _first(entry, "cv_m2_per_year", LABORATORY_CV[:-1])
        cv = cv and cv * (_positive(_get(entry, "viscosity_ratio")) or 1.0)  # direct Cv is at 20 °C already
        yield Step(
            _positive(_get(entry, "final_stress_kpa")) or target_kpa,
            void_ratio,
            _first(entry, "k_m_per_s", TRUSTED_K) if measured else inferred,
            cv or _first(entry, "cv_m2_per_year", LABORATORY_CV[-1:]),
            _positive(_get(entry, "c_alpha")),
        )


def _get(node: Any, *keys: str) -> Any:
    """A document may have been edited by hand, so nothing is taken to have its proper shape."""
    for key in keys:
        node = node.get(key) if isinstance(node, Mapping) else None
    return node


def _list(node: Any, key: str) -> list[Any]:
    return value if isinstance(value := _get(node, key), list) else []


def _positive(value: Any) -> float | None:
    try:
        return number if 1e-30 < (number := float(value)) < 1e30 else None
    except (TypeError, ValueError, OverflowError):
        return None


def _first(entry: Any, group: str, keys: tuple[str, ...]) -> float | None:
    return next(filter(None, (_positive(_get(entry, group, key)) for key in keys)), None)
