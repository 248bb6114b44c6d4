"""Permeability during consolidation, from the rate of drainage and the pore pressure that drives it."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..cv.construction import straight_line
from ..cv.pore_pressure import initial_excess
from ..physics.permeability import falling_head_k
from ..readings import Array, NoFit
from ..signal.smoothing import SmoothCurve, first_crossing

DEGREES = np.round(np.arange(0.2, 0.951, 0.05), 2)
HALF_WINDOW_DEGREE = 0.025  # each k is measured between degrees this far either side of its own
RESPONDS_FROM_DEGREE = 0.4  # before this the undrained face hardly responds, so it cannot tell the degree
RELIABLE_TO_DEGREE = 0.9  # after this, flow and pressure are both lost in the noise
LEAST_HEAD_NOISES = 2  # a smaller pore pressure cannot be told from none

FEWEST_FOR_TREND = 4  # reliable points; fewer give no trend of k to trust
LEAST_LOG_STRESS_RANGE = 0.05  # nor do points whose stresses are within 5 %
POWER_ROUNDS = 4  # k and its power of stress depend on each other, so they are found in turn
USUAL_POWER = 1.0  # Cc/Ck in loading, with which Cv is constant; in unloading k is first taken as constant
HIGHEST_POWER = 3  # a steeper fall of k is taken for an error of the readings
MOST_LOG_K_CARRIED = 2  # k is carried to the last reading by at most e², about 7 times

LARGEST_LOAD_RATIO = 10.0  # a slurry starts at no effective stress, where the log law has no meaning
LINEAR_STRESS_TIMES = 1e6  # of the step: at so high a stress, soil is linear over the step
HIGHEST_EXCESS_SHARE = 0.99  # of the final stress, so that some effective stress is left to take the log of
NEAR_ZERO = 1e-9  # stands in for zero in a ratio that has a limit there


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
    drained_later: float = 0.0,
) -> list[DissipationPoint]:
    """k at the test's temperature and the specimen's mean void ratio, at every 5 % of consolidation.

    `drained` is settlement or outflow, and `mm_per_unit` turns it into loss of height. `primary` is its d0
    and d100, which give the degree of consolidation; until they are known, the pore pressure gives it.
    `drained_later` is what it went on to change by after its curve ends, as in a disturbed step.
    """
    if pore.sign == drained.sign:
        raise NoFit("the flow runs against the excess pore pressure: check the sign of both")
    initial = initial_excess(pore, load_step_kpa)
    final_kpa = None if pore.theory.equal_strain else stress_to_kpa
    stress = _StressScale.of(-pore.sign * initial.kpa, final_kpa)
    step = _DrainingStep(pore, drained, mm_per_unit, height_mm, radius_mm, primary, initial.peak_s, stress)

    points = []
    for degree in DEGREES.tolist():
        point = step.measure(degree)
        if point:
            points.append(point)
    if not points:
        raise NoFit("too little of the excess pore pressure has dissipated while the flow was read")

    reliable = np.array([RESPONDS_FROM_DEGREE <= point.degree <= RELIABLE_TO_DEGREE for point in points])
    k_now = _at_mean_void_ratio(step, points, reliable)
    k_at_end = _at_last_reading(drained, drained_later, points, k_now, reliable)
    return [
        replace(point, corrected_m_per_s=float(now), at_end_m_per_s=float(at_end))
        for point, now, at_end in zip(points, k_now, k_at_end, strict=True)
    ]


@dataclass(frozen=True)
class _DrainingStep:
    """The two curves of one load step, and what it takes to read k from them."""

    pore: SmoothCurve
    drained: SmoothCurve
    mm_per_unit: float
    height_mm: float
    radius_mm: float | None
    primary: tuple[float, float] | None
    peak_s: float
    stress: "_StressScale"

    def measure(self, degree: float) -> DissipationPoint | None:
        """k around this degree, corrected only for the isochrone's shape. None where it cannot be read."""
        start_s = self._time_at(degree - HALF_WINDOW_DEGREE)
        time_s = self._time_at(degree)
        end_s = self._time_at(degree + HALF_WINDOW_DEGREE)
        if not (start_s and time_s and end_s):
            return None
        if start_s < max(self.pore.first_s, self.drained.first_s) or end_s > self.drained.last_s:
            return None

        start_kpa = self.excess_kpa(start_s)
        end_kpa = self.excess_kpa(end_s)
        flowed_mm = self._lost_mm(end_s) - self._lost_mm(start_s)
        height_mm = self.height_mm - self._lost_mm(time_s)
        head_is_noise = abs(end_kpa) < LEAST_HEAD_NOISES * self.pore.noise
        flows_against_head = min(flowed_mm * start_kpa, flowed_mm * end_kpa) <= 0
        if head_is_noise or flows_against_head or height_mm <= 0:
            return None

        # Per unit of drained area, so that one formula serves every drainage.
        path_mm = self._drainage_path_mm(height_mm)
        outflow_mm3 = flowed_mm * path_mm / height_mm
        k = falling_head_k(outflow_mm3, start_kpa, end_kpa, end_s - start_s, area_mm2=1.0, length_mm=path_mm)
        theory = self.pore.theory
        corrected = k * float(theory.isochrone_shape(theory.time_factor(degree)))
        return DissipationPoint(degree, time_s, (start_s, end_s), k, corrected, corrected)

    def excess_kpa(self, time_s: float) -> float:
        return float(self.pore.sign * self.pore.at(time_s))

    def _lost_mm(self, time_s: float) -> float:
        return float(self.drained.sign * self.drained.at(time_s) * self.mm_per_unit)

    def _drainage_path_mm(self, height_mm: float) -> float:
        if self.radius_mm:
            return self.radius_mm
        return height_mm / 2 if self.pore.theory.drainage == "two-way" else height_mm

    def _time_at(self, degree: float) -> float | None:
        if self.primary is None:
            return self._time_by_pore_pressure(degree)
        d0, d100 = self.primary
        return self.drained.reaches(self.drained.sign * (d0 + degree * (d100 - d0)))

    def _time_by_pore_pressure(self, degree: float) -> float | None:
        """An early degree is traced back along theory from the first that the pressure shows."""
        pore = self.pore
        shown_factor = pore.theory.time_factor(max(degree, RESPONDS_FROM_DEGREE))
        after_peak = pore.time_s >= self.peak_s
        strain_left = self.stress.strain_left(pore.sign * pore.value[after_peak])
        shown_s = first_crossing(pore.time_s[after_peak], strain_left - pore.theory.pore_ratio(shown_factor))
        if shown_s is None:
            return None
        return shown_s * pore.theory.time_factor(degree) / shown_factor


def _at_mean_void_ratio(
    step: _DrainingStep, points: list[DissipationPoint], reliable: NDArray[np.bool_]
) -> Array:
    """Flow and head give k averaged over stress, which the soil at the drain dominates. Undo that.

    k is taken as a power of stress. That power, Cc/Ck, is refined from the fall of k in this same step.
    """
    theory = step.pore.theory
    # ln of the effective stress over its final value: at the undrained face, and at the mean void ratio.
    face = np.empty(len(points))
    mean = np.empty(len(points))
    for i, point in enumerate(points):
        mean_over_face = (1 - point.degree) / float(theory.pore_ratio(theory.time_factor(point.degree)))
        face[i] = step.stress.log_stress(step.excess_kpa(point.time_s))
        mean[i] = face[i] * mean_over_face

    averaged = np.array([point.corrected_m_per_s for point in points])
    loading = step.pore.sign < 0
    power = USUAL_POWER if loading else 0.0
    k = averaged
    for _ in range(POWER_ROUNDS):
        k = averaged * np.exp(-power * mean) * _mean_exp(face) / _mean_exp((1 - power) * face)
        if reliable.sum() < FEWEST_FOR_TREND or np.ptp(mean[reliable]) < LEAST_LOG_STRESS_RANGE:
            break
        _, slope = straight_line(mean[reliable], np.log(k[reliable]))
        power = float(np.clip(-slope, 0, HIGHEST_POWER))
    return k


def _at_last_reading(
    drained: SmoothCurve, later: float, points: list[DissipationPoint], k: Array, reliable: NDArray[np.bool_]
) -> Array:
    """log k is straight against void ratio, and so against the settlement still to come."""
    if reliable.sum() < FEWEST_FOR_TREND:
        return k
    to_come = drained.sign * (drained.value[-1] - drained.at([point.time_s for point in points])) + later
    _, slope = straight_line(to_come[reliable], np.log(k[reliable]))
    fall_per_unit = max(slope, 0)  # no clay's k rises as it is compressed
    return k * np.exp(np.clip(-fall_per_unit * to_come, -MOST_LOG_K_CARRIED, MOST_LOG_K_CARRIED))


def _mean_exp(x: Array) -> Array:
    """The mean of exp from 0 to x."""
    x = np.where(np.abs(x) < NEAR_ZERO, NEAR_ZERO, x)
    return np.expm1(x) / x


@dataclass(frozen=True)
class _StressScale:
    """Clay strains with log stress, so strain and not pressure follows linear theory (Davis & Raymond)."""

    initial_kpa: float
    final_kpa: float

    @staticmethod
    def of(initial_kpa: float, stress_to_kpa: float | None) -> "_StressScale":
        if stress_to_kpa is None:
            return _StressScale(initial_kpa, LINEAR_STRESS_TIMES * abs(initial_kpa))
        least_kpa = max(initial_kpa * LARGEST_LOAD_RATIO, -initial_kpa) / (LARGEST_LOAD_RATIO - 1)
        return _StressScale(initial_kpa, max(least_kpa, stress_to_kpa))

    def log_stress(self, excess_kpa: ArrayLike) -> Array:
        """ln of the effective stress over its final value."""
        return np.log1p(-np.minimum(np.divide(excess_kpa, self.final_kpa), HIGHEST_EXCESS_SHARE))

    def strain_left(self, excess_kpa: Array) -> Array:
        return self.log_stress(excess_kpa) / self.log_stress(self.initial_kpa)
