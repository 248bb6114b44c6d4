"""Permeability during consolidation, from the rate of drainage and the pore pressure that drives it."""

from dataclasses import dataclass

import numpy as np

from .cv_pore_pressure import initial_excess
from .increment_readings import Array, NoFit
from .permeability import falling_head_k
from .smoothing import SmoothCurve, first_crossing

DEGREES = np.round(np.arange(0.2, 0.951, 0.05), 2)
_HALF_WINDOW = 0.025  # each k is measured between degrees this far either side of its own
_CLOCK_DEGREE = 0.4  # before this the undrained face hardly responds, so it cannot tell the degree
_LARGEST_LOAD_RATIO = 10.0  # a slurry starts at no effective stress, where the log law has no meaning


@dataclass(frozen=True)
class DissipationPoint:
    degree: float
    time_s: float
    span_s: tuple[float, float]
    falling_head_m_per_s: float
    corrected_m_per_s: float


def k_against_degree(
    pore: SmoothCurve,
    drained: SmoothCurve,
    *,
    mm_per_unit: float,
    height_mm: float,
    radius_mm: float | None = None,
    stress_to_kpa: float | None = None,
    load_step_kpa: float | None = None,
) -> list[DissipationPoint]:
    """k at the test's temperature and the specimen's mean void ratio, at every 5 % of consolidation.

    `drained` is settlement or outflow, and `mm_per_unit` turns it into loss of height.
    """
    theory = pore.theory
    if pore.sign == drained.sign:
        raise NoFit("the flow runs against the excess pore pressure: check the sign of both")
    initial_kpa, peak_s = initial_excess(pore, load_step_kpa)
    stress = _StressScale.of(-pore.sign * initial_kpa, None if theory.equal_strain else stress_to_kpa)
    after = pore.time_s >= peak_s
    left = stress.strain_left(pore.sign * pore.value[after])

    def time_at(degree: float) -> float | None:
        clock = max(degree, _CLOCK_DEGREE)
        factor = theory.time_factor(clock)
        time_s = first_crossing(pore.time_s[after], left - theory.pore_ratio(factor))
        return time_s and time_s * theory.time_factor(degree) / factor

    points = []
    for degree in map(float, DEGREES):
        start_s, time_s, end_s = (time_at(degree + side * _HALF_WINDOW) for side in (-1, 0, 1))
        if not (start_s and time_s and end_s):
            continue
        if start_s < max(pore.first_s, drained.first_s) or end_s > drained.last_s:
            continue
        start_kpa, excess_kpa, end_kpa = map(float, pore.sign * pore.at([start_s, time_s, end_s]))
        start_mm, lost_mm, end_mm = map(
            float, drained.sign * drained.at([start_s, time_s, end_s]) * mm_per_unit
        )
        flowed_mm, height_now_mm = end_mm - start_mm, height_mm - lost_mm
        if abs(end_kpa) < 2 * pore.noise or flowed_mm * end_kpa <= 0 or height_now_mm <= 0:
            continue
        path_mm = radius_mm or height_now_mm / (2 if theory.drainage == "two-way" else 1)
        # Per unit of drained area, so that one formula serves every drainage.
        k = falling_head_k(
            flowed_mm * path_mm / height_now_mm, start_kpa, end_kpa, end_s - start_s, 1.0, path_mm
        )
        factor = theory.time_factor(degree)
        mean_share = (1 - degree) / float(theory.pore_ratio(factor))
        corrected = (
            k * float(theory.isochrone_shape(factor)) * stress.to_mean_void_ratio(excess_kpa, mean_share)
        )
        points.append(DissipationPoint(degree, time_s, (start_s, end_s), k, corrected))
    if not points:
        raise NoFit("too little of the excess pore pressure has dissipated while the flow was read")
    return points


@dataclass(frozen=True)
class _StressScale:
    """Clay strains with the log of stress, so strain, not pressure, follows linear theory (Davis & Raymond)."""

    initial_kpa: float
    final_kpa: float | None  # None: the stresses are unknown, and the soil is taken as linear

    @staticmethod
    def of(initial_kpa: float, stress_to_kpa: float | None) -> "_StressScale":
        # On unloading the void ratio, and so k, changes too little to call for it.
        if not stress_to_kpa or initial_kpa < 0:
            return _StressScale(initial_kpa, None)
        return _StressScale(initial_kpa, max(stress_to_kpa, initial_kpa / (1 - 1 / _LARGEST_LOAD_RATIO)))

    def strain_left(self, excess_kpa: Array) -> Array:
        if self.final_kpa is None:
            return excess_kpa / self.initial_kpa
        share = np.minimum(excess_kpa / self.final_kpa, 0.99)
        return np.log1p(-share) / np.log1p(-self.initial_kpa / self.final_kpa)

    def to_mean_void_ratio(self, excess_kpa: float, mean_share: float) -> float:
        """Flow and head give k averaged over stress, which the tight soil at the drain dominates."""
        if self.final_kpa is None:
            return 1.0
        share = min(excess_kpa / self.final_kpa, 0.99)
        return float((1 - share) ** -mean_share * share / -np.log1p(-share))
