"""A nonlinear clay, by the method of lines on scipy's integrator. It shares nothing with what it checks."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp
from scipy.sparse import diags

LAYERS = 60


@dataclass(frozen=True)
class NonlinearClay:
    """Void ratio is straight against log stress and against log k. It drains at the top only."""

    cc: float = 0.3
    ck: float = 0.3
    void_ratio: float = 1.0
    k_m_per_s: float = 2e-9
    height_mm: float = 30.0

    def k(self, void_ratio):
        return self.k_m_per_s * 10 ** ((void_ratio - self.void_ratio) / self.ck)

    def final_mm(self, from_kpa, to_kpa):
        return self.height_mm * self.cc * np.log10(to_kpa / from_kpa) / (1 + self.void_ratio)

    def increment(self, from_kpa, to_kpa):
        """Time, settlement, base excess pressure and k at the mean void ratio, until 97 % has dissipated."""
        time_s = np.r_[np.arange(0, 60, 2.0), np.arange(60, 200_000, 20.0)]
        settlement_mm, base_kpa, _, k = self._solve(from_kpa, time_s, lambda top_kpa, conductance: to_kpa)
        excess_kpa = to_kpa - base_kpa
        until = np.abs(excess_kpa) > 0.03 * abs(to_kpa - from_kpa)
        return time_s[until], settlement_mm[until], excess_kpa[until], k[until]

    def constant_rate(self, from_kpa, mm_per_s, duration_s):
        """Time, settlement, total stress and base excess pressure."""
        time_s = np.arange(0, duration_s, 20.0)
        settlement_mm, base_kpa, total_kpa, _ = self._solve(
            from_kpa, time_s, lambda top_kpa, conductance: top_kpa + mm_per_s / 1e3 / conductance
        )
        return time_s, settlement_mm, total_kpa, total_kpa - base_kpa

    def _solve(self, from_kpa, time_s, face_kpa):
        solids_m = self.height_mm / 1e3 / (1 + self.void_ratio) / LAYERS

        def laws(e):
            return from_kpa * 10 ** ((self.void_ratio - e) / self.cc), self.k(e) / (1 + e) / 9.81 / solids_m

        def rate(_, e):
            stress, conductance = laws(e)
            out = 2 * conductance[0] * (face_kpa(stress[0], 2 * conductance[0]) - stress[0])
            upward = np.r_[out, (conductance[1:] + conductance[:-1]) / 2 * -np.diff(stress), 0.0]
            return np.diff(upward) / solids_m

        neighbours = diags([1.0, 1.0, 1.0], [-1, 0, 1], shape=(LAYERS, LAYERS))
        start = np.full(LAYERS, self.void_ratio)
        e = solve_ivp(
            rate, time_s[[0, -1]], start, "BDF", time_s, rtol=1e-6, atol=1e-8, jac_sparsity=neighbours
        ).y
        stress, conductance = laws(e)
        settlement_mm = (self.void_ratio - e).sum(axis=0) * solids_m * 1e3
        return settlement_mm, stress[-1], face_kpa(stress[0], 2 * conductance[0]), self.k(e.mean(axis=0))
