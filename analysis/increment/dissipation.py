"""Permeability during consolidation, from the rate of drainage and the pore pressure that drives it."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..cv.construction import straight_line
from ..cv.pore_pressure import initial_excess
from ..physics.permeability import falling_head_k
from ..readings import Array, NoFit
from ..signal.smoothing import SmoothCurve, first_crossing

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
    at_end_m_per_s: float  # the corrected k, carried on to the void ratio at the last reading


def k_against_degree(
    pore: SmoothCurve,
    drained: SmoothCurve,
    *,
    mm_per_unit: float,
    height_mm: float,
    radius_mm: float | None = None,
    stress_to_kpa: float | None = None,
    load_step_kpa: float | None = None,
    primary: tuple[float, float] | None = None,
) -> list[DissipationPoint]:
    """k at the test's temperature and the specimen's mean void ratio, at every 5 % of consolidation.

    `drained` is settlement or outflow, and `mm_per_unit` turns it into loss of height. `primary` is its d0
    and d100, which give the degree of consolidation; until they are known, the pore pressure gives it.
    """
    theory = pore.theory
    if pore.sign == drained.sign:
        raise NoFit("the flow runs against the excess pore pressure: check the sign of both")
    initial_kpa, peak_s = initial_excess(pore, load_step_kpa)
    stress = _StressScale.of(-pore.sign * initial_kpa, None if theory.equal_strain else stress_to_kpa)
    after = pore.time_s >= peak_s
    left = stress.strain_left(pore.sign * pore.value[after])

    def time_at(degree: float) -> float | None:
        if primary:
            return drained.reaches(drained.sign * (primary[0] + degree * (primary[1] - primary[0])))
        clock = max(degree, _CLOCK_DEGREE)
        factor = theory.time_factor(clock)
        time_s = first_crossing(pore.time_s[after], left - theory.pore_ratio(factor))
        return time_s and time_s * theory.time_factor(degree) / factor

    points, stresses = [], []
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
        if (
            abs(end_kpa) < 2 * pore.noise
            or min(flowed_mm * start_kpa, flowed_mm * end_kpa) <= 0
            or height_now_mm <= 0
        ):
            continue
        path_mm = radius_mm or height_now_mm / (2 if theory.drainage == "two-way" else 1)
        # Per unit of drained area, so that one formula serves every drainage.
        k = falling_head_k(
            flowed_mm * path_mm / height_now_mm, start_kpa, end_kpa, end_s - start_s, 1.0, path_mm
        )
        factor = theory.time_factor(degree)
        corrected = k * float(theory.isochrone_shape(factor))
        points.append(DissipationPoint(degree, time_s, (start_s, end_s), k, corrected, corrected))
        stresses.append(stress.log_stresses(excess_kpa, (1 - degree) / float(theory.pore_ratio(factor))))
    if not points:
        raise NoFit("too little of the excess pore pressure has dissipated while the flow was read")
    reliable = np.array([_CLOCK_DEGREE <= point.degree <= 0.9 for point in points])
    averaged = np.array([point.corrected_m_per_s for point in points])
    face, mean = np.array(stresses).T
    k_now = _at_mean_void_ratio(averaged, face, mean, reliable, power=1.0 if pore.sign < 0 else 0.0)
    # log k is straight against void ratio, and so against the settlement still to come.
    to_come = drained.sign * (drained.value[-1] - drained.at([point.time_s for point in points]))
    fall = max(straight_line(to_come[reliable], np.log(k_now[reliable]))[1], 0) if reliable.sum() > 3 else 0
    return [
        replace(point, corrected_m_per_s=float(now), at_end_m_per_s=float(then))
        for point, now, then in zip(
            points, k_now, k_now * np.exp(np.clip(-fall * to_come, -2, 2)), strict=True
        )
    ]


def _at_mean_void_ratio(
    averaged: Array, face: Array, mean: Array, reliable: np.ndarray, power: float
) -> Array:
    """Flow and head give k averaged over stress, which the soil at the drain dominates. Undo that.

    k is taken as a power of stress. `power`, Cc/Ck, is refined from the fall of k in this same step.
    """
    k = averaged
    for _ in range(4):
        k = averaged * np.exp(-power * mean) * _mean_exp(face) / _mean_exp((1 - power) * face)
        if reliable.sum() < 4 or np.ptp(mean[reliable]) < 0.05:
            break
        power = float(np.clip(-straight_line(mean[reliable], np.log(k[reliable]))[1], 0, 3))
    return k


def _mean_exp(x: Array) -> Array:
    """The mean of exp from 0 to x."""
    x = np.where(np.abs(x) < 1e-9, 1e-9, x)
    return np.expm1(x) / x


@dataclass(frozen=True)
class _StressScale:
    """Clay strains with log stress, so strain and not pressure follows linear theory (Davis & Raymond)."""

    initial_kpa: float
    final_kpa: float

    @staticmethod
    def of(initial_kpa: float, stress_to_kpa: float | None) -> "_StressScale":
        if stress_to_kpa is None:
            return _StressScale(initial_kpa, 1e6 * abs(initial_kpa))  # so small a step that soil is linear
        least_kpa = max(initial_kpa * _LARGEST_LOAD_RATIO, -initial_kpa) / (_LARGEST_LOAD_RATIO - 1)
        return _StressScale(initial_kpa, max(least_kpa, stress_to_kpa))

    def log_stress(self, excess_kpa: ArrayLike) -> Array:
        """ln of the effective stress over its final value."""
        return np.log1p(-np.minimum(np.divide(excess_kpa, self.final_kpa), 0.99))

    def strain_left(self, excess_kpa: Array) -> Array:
        return self.log_stress(excess_kpa) / self.log_stress(self.initial_kpa)

    def log_stresses(self, excess_kpa: float, mean_share: float) -> tuple[float, float]:
        """`log_stress` at the undrained face, and at the mean void ratio."""
        face = float(self.log_stress(excess_kpa))
        return face, face * mean_share
