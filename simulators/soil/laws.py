"""How soil and its pore fluid answer to stress. Each law gives a value and its slope, node by node."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...config.soil import MAX_K_M_PER_S, MIN_K_M_PER_S, Compression, Conductivity

Array = NDArray[np.float64]

LN2 = math.log(2)
LN10 = math.log(10)
ATMOSPHERE_KPA = 101.325
VAPOUR_KPA = 2.3
LEAST_ABSOLUTE_KPA = 1.0
HENRY = 0.0187  # volumes of air that one of water dissolves at 20 °C
WATER_COMPRESSIBILITY_PER_KPA = 4.6e-7
FAR = 50.0  # how far a table's end segments are extended
KNEE_VOID_RATIO = 0.2  # below this the compression line bends, so that the voids never run out
LEAST_SLOPE = 1e-9  # stands in for the slope of a k that is constant, in a division


def relative_viscosity(degc: float) -> float:
    """Water's viscosity over that at 20 °C, by Vogel's equation."""
    return math.exp(507.88 / (degc + 273.15 - 149.3) - 507.88 / (293.15 - 149.3))


def least(values: Array) -> float:
    """On arrays this short it takes a fifth of the time of `values.min()`."""
    return values.item(values.argmin())


def most(values: Array) -> float:
    return values.item(values.argmax())


def log_stress(kpa: Array | float) -> Array:
    """ln σ′, but −ln(2 − σ′) below 1 kPa, which has no pole."""
    return np.copysign(np.log1p(np.abs(kpa - 1)), kpa - 1)


class Skeleton:
    """e = intercept − κ x − plastic, where x is the `log_stress`."""

    def __init__(self, law: Compression, void_ratio: float, standing_kpa: float) -> None:
        """Once wet, the soil has this void ratio under `standing_kpa`."""
        self._mounted = void_ratio
        self._kappa = law.cr / LN10
        self._psi = law.c_alpha / LN10
        self._reference_s = law.creep_reference_h * 3600
        self._knee = min(KNEE_VOID_RATIO, void_ratio / 2)
        x, plastic = self._normal_line(law, standing_kpa)
        self._corners, self._plastic_corners = x[1:-1], plastic[1:-1]
        self._slopes = np.diff(plastic) / np.diff(x)
        self._intercepts = plastic[:-1] - self._slopes * x[:-1]

    def intercept(self, kpa: Array | float) -> Array:
        """That of the swelling line which has the mounted void ratio at this stress."""
        return self._mounted + self._kappa * log_stress(kpa)

    def _normal_line(self, law: Compression, standing_kpa: float) -> tuple[Array, Array]:
        """Points of (x, plastic compression)."""
        if law.table is None:
            assert law.cc and law.preconsolidation_kpa
            x = math.log(law.preconsolidation_kpa)
            return np.array([x, x + LN10]), np.array([0.0, law.cc - law.cr])
        stress_kpa, void_ratio = np.array(law.table).T
        x = np.log(stress_kpa)
        plastic = self.intercept(standing_kpa) - self._kappa * x - void_ratio
        standing = float(log_stress(standing_kpa))
        joint = min(standing + LN2 / 2, (standing + x[0]) / 2)
        if plastic[0] - (plastic[1] - plastic[0]) / (x[1] - x[0]) * (x[0] - joint) > 0:
            # Mounted looser than the table allows: join the two, so that it stands when unloaded.
            return np.r_[joint, x], np.r_[0.0, plastic]
        return x, plastic

    def carried(self, plastic: Array, before: Array, share: float) -> Array:
        """What a two-step formula carries forward. Creep is integrated in exp(plastic / ψ)."""
        if not self._psi:
            return plastic
        return plastic + self._psi * np.log1p(
            -share * np.expm1(np.minimum(before - plastic, 0.0) / self._psi)
        )

    def yield_kpa(self, carried: Array, span_s: float) -> Array:
        """The stress at which each node leaves its swelling line."""
        plastic = carried - self._psi * math.log(span_s / self._reference_s)
        segment = self._plastic_corners.searchsorted(plastic)
        x = (plastic - self._intercepts[segment]) / self._slopes[segment]
        return 1 + np.copysign(np.expm1(np.minimum(abs(x), FAR)), x)

    def respond(
        self, stress_kpa: Array, intercept: Array, carried: Array, span_s: float
    ) -> tuple[Array, Array, Array, Array]:
        """After `span_s` at this stress: void ratio, its fall per kPa, plastic compression, its rise."""
        if least(stress_kpa) >= 1:  # as it mostly is, which saves work
            x, kpa_per_x = np.log(stress_kpa), stress_kpa
        else:
            x, kpa_per_x = log_stress(stress_kpa), 1 + abs(stress_kpa - 1)
        segment = self._corners.searchsorted(x) if len(self._corners) else 0
        slope = self._slopes[segment]
        normal = self._intercepts[segment] + slope * x
        if self._psi:
            aged = normal / self._psi + math.log(span_s / self._reference_s)
            total = np.logaddexp(carried / self._psi, aged)
            plastic, yielding = self._psi * total, np.exp(aged - total)
        else:
            plastic, yielding = np.maximum(carried, normal), normal >= carried
        void_ratio = intercept - self._kappa * x - plastic
        rise = slope * yielding / kpa_per_x
        fall = self._kappa / kpa_per_x + rise
        if least(void_ratio) < self._knee:  # a straight line in log stress would run out of voids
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


class Gas(NamedTuple):
    """An amount, per volume of solids: the volume of the bubbles times their absolute pressure."""

    amount: Array
    fall_per_kpa: Array


class FreeAir(NamedTuple):
    volume: Array  # per volume of solids
    fall_per_kpa: Array
    lagging: Gas | None  # for the next step to start from, where air takes time


class PoreAir:
    """Boyle's and Henry's laws. Each node keeps the air that it was mounted with."""

    def __init__(self, saturation: float, void_ratio: float, lag_s: float) -> None:
        self._soluble = HENRY * saturation * void_ratio
        free = (1 - saturation) * void_ratio
        # A specimen given as saturated holds de-aired water, which parts only when it boils.
        self._bubble_kpa = ATMOSPHERE_KPA * (1 + free / self._soluble) if free else VAPOUR_KPA
        self._lag_s = lag_s if free else 0.0
        self.mounted_gas = free * ATMOSPHERE_KPA if self._lag_s else None

    def respond(self, absolute_kpa: Array, carried: Array | None, span_s: float) -> FreeAir | None:
        """After `span_s` at this pressure, from the gas that was `carried`. None when there is no bubble."""
        lowest_kpa = least(absolute_kpa)
        if carried is None and lowest_kpa >= self._bubble_kpa:
            return None
        if not self._lag_s:
            return _bubbles(_left(self._soluble, self._bubble_kpa - absolute_kpa), absolute_kpa, None)
        closed = span_s / (self._lag_s + span_s)  # this share of the way to equilibrium
        kept = 0.0 if carried is None else (1 - closed) * carried
        gas = _left(closed * self._soluble, self._bubble_kpa - absolute_kpa, kept)
        if lowest_kpa >= VAPOUR_KPA:
            return _bubbles(gas, absolute_kpa, gas)
        vapour = _left(self._soluble, VAPOUR_KPA - absolute_kpa)  # boiling takes no time
        both = Gas(gas.amount + vapour.amount, gas.fall_per_kpa + vapour.fall_per_kpa)
        return _bubbles(both, absolute_kpa, gas)


def _left(per_kpa: float, short_kpa: Array, kept: Array | float = 0.0) -> Gas:
    """The gas that is left when the pressure is this far short of dissolving it."""
    amount = np.maximum(per_kpa * short_kpa + kept, 0.0)
    return Gas(amount, per_kpa * np.sign(amount))


def _bubbles(gas: Gas, absolute_kpa: Array, lagging: Gas | None) -> FreeAir:
    """Near its pole at no pressure, their volume runs straight."""
    if least(absolute_kpa) >= LEAST_ABSOLUTE_KPA:
        volume = gas.amount / absolute_kpa
        return FreeAir(volume, (volume + gas.fall_per_kpa) / absolute_kpa, lagging)
    floored_kpa = np.maximum(absolute_kpa, LEAST_ABSOLUTE_KPA)
    short_kpa = floored_kpa - absolute_kpa
    volume = (gas.amount - gas.fall_per_kpa * short_kpa) / floored_kpa
    fall = (volume + gas.fall_per_kpa) / floored_kpa
    return FreeAir(volume + fall * short_kpa, fall, lagging)
