"""Records of clays that creep by laws which the inverse analysis does not fit, or fits only in a variant.

It has a solver of its own: log effective stress at the centres of cells, by the method of lines.
"""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import odeint

from tests.reference.creeping_clay import LN10, Clay, random_clay

CELLS = 50
# The first four drive flow. The rest are added to the settlement of a soil that does not creep.
LAWS = ("gibson-lo", "mesri", "fading isotache", "power", "from the start", "by degree", "added power")


@dataclass(frozen=True)
class UnfittedClay(Clay):
    """`age_s` is each law's reference time."""

    def solve(self, time_s):
        edges = 1 - np.cos(np.linspace(0, np.pi / 2, CELLS + 1))
        widths = np.diff(edges)
        solids_m = self.height_mm / 1000 / (1 + self.e0)
        psi, step = self.c_alpha / LN10, np.log(self.to_kpa / self.from_kpa)
        law, lam = self.creep if psi else "", self.cc / LN10
        slope = self.cr / LN10 if law == "fading isotache" else lam

        def creep_rate(t, x, crept):
            if law == "gibson-lo":  # a spring and dashpot that add two decades' worth
                return (2 * self.c_alpha * x / step - crept) / (10 * self.age_s)
            if law == "mesri":  # by the clock, in proportion to the local degree of consolidation
                return psi * x / step / (t + self.age_s / 10)
            if law == "fading isotache":  # Cα falls with the distance below the reference line
                over = ((lam - slope) * x - crept) / psi
                return (
                    psi
                    / (10 * self.age_s)
                    * np.exp(np.minimum(over - 0.03 * np.minimum(over - 3, 0) ** 2, 40))
                )
            if law == "power":
                return psi / self.age_s * (1 + t / self.age_s) ** -0.85 + 0 * x
            return 0 * x

        def rates(y, t):
            x, crept = y[0::2], y[1::2]
            e = self.e0 - slope * x - crept
            resistance = widths * solids_m / 2 * 9.81 * (1 + e) / self.k_m_per_s(e)
            u = self.to_kpa - self.from_kpa * np.exp(x)
            upward = np.r_[np.diff(u, prepend=0) / (resistance + np.r_[0, resistance[:-1]]), 0]
            creeping = creep_rate(t, x, crept)
            return np.column_stack(
                [(-np.diff(upward) / (widths * solids_m) - creeping) / slope, creeping]
            ).ravel()

        y = odeint(rates, np.zeros(2 * CELLS), np.r_[0, time_s], ml=3, mu=3, h0=1e-9, mxstep=20000)[1:]
        x, crept = y[:, 0::2], y[:, 1::2]
        added = {
            "from the start": np.log(time_s / time_s[0]),
            "by degree": x @ widths / step * np.log1p(time_s / self.age_s),
            "added power": ((1 + time_s / self.age_s) ** 0.15 - 1) / 0.15,
        }.get(law, 0)
        e = self.e0 - (slope * x + crept) @ widths - psi * added
        return e, self.to_kpa - self.from_kpa * np.exp(x[:, -1])


def unfitted_clay(seed, law):
    """One of the campaign's soils, normally consolidated. One in eight does not creep."""
    clay, uniform = random_clay(1000 + seed), np.random.default_rng(seed).uniform
    changes = {"creep": law, "age_s": 10 ** uniform(2.5, 4), "ocr": 1.0, "residual_kpa": 0.0, "b": 1.0}
    return UnfittedClay(**vars(clay) | changes | {"c_alpha": clay.cc * uniform(0.01, 0.05) * (seed % 8 > 0)})
