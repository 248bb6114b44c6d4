"""How soil and its pore fluid answer to stress. Each law gives a value and its slope, node by node."""

import math

import numpy as np
from numpy.typing import NDArray

from ...config.soil import MAX_K_M_PER_S, MIN_K_M_PER_S, Compression, Conductivity

Array = NDArray[np.float64]

LN2 = math.log(2)
LN10 = math.log(10)
ATMOSPHERE_KPA = 101.325
VAPOUR_KPA = 2.3
HENRY = 0.0187  # volumes of air that one of water dissolves at 20 °C
WATER_COMPRESSIBILITY_PER_KPA = 4.6e-7
FAR = 50.0  # how far a table's end segments are extended
KNEE_VOID_RATIO = 0.2  # below this the compression line bends, so that the voids never run out
LEAST_SLOPE = 1e-9  # stands in for the slope of a k that is constant, in a division


def relative_viscosity(degc: float) -> float:
    """Water's viscosity over that at 20 °C, by Vogel's equation."""
    return math.exp(507.88 / (degc + 273.15 - 149.3) - 507.88 / (293.15 - 149.3))


class Skeleton:
    """e = e0 − κ (x + ln 2) − plastic. x is ln σ′, but −ln(2 − σ′) below 1 kPa, which has no pole."""

    def __init__(self, law: Compression, void_ratio: float) -> None:
        self._mounted = void_ratio
        self._kappa = law.cr / LN10
        self._psi = law.c_alpha / LN10
        self._reference_s = law.creep_reference_h * 3600
        self._knee = min(KNEE_VOID_RATIO, void_ratio / 2)
        x, plastic = self._normal_line(law)
        self._corners, self._plastic_corners = x[1:-1], plastic[1:-1]
        self._slopes = np.diff(plastic) / np.diff(x)
        self._intercepts = plastic[:-1] - self._slopes * x[:-1]

    def _normal_line(self, law: Compression) -> tuple[Array, Array]:
        """Points of (x, plastic compression)."""
        if law.table is None:
            assert law.cc and law.preconsolidation_kpa
            x = math.log(law.preconsolidation_kpa)
            return np.array([x, x + LN10]), np.array([0.0, law.cc - law.cr])
        stress_kpa, void_ratio = np.array(law.table).T
        x = np.log(stress_kpa)
        plastic = self._mounted - self._kappa * (x + LN2) - void_ratio
        if plastic[0] - (plastic[1] - plastic[0]) / (x[1] - x[0]) * (x[0] + LN2 / 2) > 0:
            # Mounted looser than the table allows: join the two, so that it stands when unloaded.
            return np.r_[-LN2 / 2, x], np.r_[0.0, plastic]
        return x, plastic

    def carried(self, plastic: Array, before: Array, share: float) -> Array:
        """What a two-step formula carries forward. Creep is integrated in exp(plastic / ψ)."""
        if not self._psi:
            return plastic
        return plastic + self._psi * np.log1p(-share * np.expm1(np.minimum(before - plastic, 0) / self._psi))

    def yield_kpa(self, carried: Array, span_s: float) -> Array:
        """The stress at which each node leaves its swelling line."""
        plastic = carried - self._psi * math.log(span_s / self._reference_s)
        segment = self._plastic_corners.searchsorted(plastic)
        x = np.clip((plastic - self._intercepts[segment]) / self._slopes[segment], -FAR, FAR)
        return np.where(x > 0, np.exp(x), 2 - np.exp(-x))

    def respond(self, stress_kpa: Array, carried: Array, span_s: float) -> tuple[Array, Array, Array, Array]:
        """After `span_s` at this stress: void ratio, its fall per kPa, plastic compression, its rise."""
        mirrored = 1 + abs(stress_kpa - 1)
        x = np.copysign(np.log(mirrored), stress_kpa - 1)
        segment = self._corners.searchsorted(x)
        slope = self._slopes[segment]
        normal = self._intercepts[segment] + slope * x
        if self._psi:
            aged = normal / self._psi + math.log(span_s / self._reference_s)
            total = np.logaddexp(carried / self._psi, aged)
            plastic, yielding = self._psi * total, np.exp(aged - total)
        else:
            plastic, yielding = np.maximum(carried, normal), normal >= carried
        void_ratio = (self._mounted - self._kappa * LN2) - self._kappa * x - plastic
        rise = slope * yielding / mirrored
        fall = self._kappa / mirrored + rise
        if void_ratio.min() < self._knee:  # a straight line in log stress would run out of voids
            easing = np.exp(np.clip(void_ratio / self._knee - 1, -FAR, 0))
            void_ratio, fall = np.maximum(void_ratio, self._knee) * easing, fall * easing
        return void_ratio, fall, plastic, rise


class ConductivityLaw:
    """log k is piecewise straight against void ratio."""

    def __init__(self, law: Conductivity, void_ratio: float) -> None:
        if law.table is None:
            assert law.k_m_per_s
            e = np.array([void_ratio, void_ratio + 1])
            log_k = math.log(law.k_m_per_s) + np.array([0, LN10 / law.ck if law.ck else 0])
        else:
            e, k = np.array(law.table).T
            log_k = np.log(k)
        slopes = np.diff(log_k) / np.diff(e)
        # The ends go on straight, for these changes of void ratio, and then k is constant.
        below = min(FAR, (log_k[0] - math.log(MIN_K_M_PER_S / 10)) / max(slopes[0], LEAST_SLOPE))
        # Soil that swells past its mounted state grows no more than a hundred times as permeable.
        ceiling = min(math.log(MAX_K_M_PER_S * 10), log_k[-1] + 2 * LN10)
        if law.table is None:
            e, log_k, ceiling = e[:1], log_k[:1], log_k[0] + 2 * LN10
        above = min(FAR, (ceiling - log_k[-1]) / max(slopes[-1], LEAST_SLOPE))
        self._e = np.r_[e[0] - below, e, e[-1] + above]
        self._log_k = np.r_[log_k[0] - below * slopes[0], log_k, log_k[-1] + above * slopes[-1]]

    def m_per_s(self, void_ratio: Array) -> Array:
        return np.exp(np.interp(void_ratio, self._e, self._log_k))


class PoreAir:
    """Boyle's and Henry's laws in equilibrium. Each node keeps the air that it was mounted with."""

    def __init__(self, saturation: float, void_ratio: float) -> None:
        self._soluble = HENRY * saturation * void_ratio
        free = (1 - saturation) * void_ratio
        # A specimen given as saturated holds de-aired water, which parts only when it boils.
        self._bubble_kpa = ATMOSPHERE_KPA * (1 + free / self._soluble) if free else VAPOUR_KPA

    def respond(self, pore_kpa: Array) -> tuple[Array, Array] | tuple[float, float]:
        """Free air per volume of solids, and its fall per kPa."""
        if pore_kpa.min() + ATMOSPHERE_KPA >= self._bubble_kpa:
            return 0.0, 0.0
        absolute_kpa = pore_kpa + ATMOSPHERE_KPA
        floored = np.maximum(absolute_kpa, 1.0)
        gas = self._soluble * self._bubble_kpa / floored
        fall = gas / floored * (absolute_kpa < self._bubble_kpa)
        return np.maximum(gas - self._soluble, 0.0) + fall * (floored - absolute_kpa), fall
