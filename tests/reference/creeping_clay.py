"""Records of a clay that yields and creeps, whose truth is known, and trials of the inverse fit on them.

Its solver shares nothing with the product's: void ratio against the height of solids, cells in place of
nodes, the logarithmic mean of k, and SciPy's adaptive integrator.
"""

import time
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

from rowecell.analysis.inverse.fit import fit_inverse
from rowecell.analysis.readings import IncrementReadings

CELLS = 60
LN10 = np.log(10)


@dataclass(frozen=True)
class Clay:
    """`creep` is isotache, clock (log time, driving flow), added or added-late."""

    e0: float = 1.4
    cc: float = 0.45
    cr: float = 0.06
    ck: float = 0.5
    k0_m_per_s: float = 1.5e-9
    c_alpha: float = 0.0
    creep: str = "isotache"
    age_s: float = 86400.0
    from_kpa: float = 50.0
    to_kpa: float = 100.0
    ocr: float = 1.0
    residual_kpa: float = 0.0
    b: float = 1.0
    height_mm: float = 20.0

    def k_m_per_s(self, e):
        return self.k0_m_per_s * 10 ** ((e - self.e0) / self.ck)

    def solve(self, time_s):
        """The mean void ratio and the base's excess pressure at each time."""
        edges = np.linspace(0, 1, CELLS + 1) ** 1.7
        centres, solids_m = (edges[1:] + edges[:-1]) / 2, self.height_mm / 1000 / (1 + self.e0)
        widths, gaps = np.diff(edges), np.diff(centres, prepend=0) * solids_m
        start_kpa = self.to_kpa - self.b * (self.to_kpa - self.from_kpa)
        stress0 = start_kpa - self.residual_kpa * np.sin(np.pi / 2 * centres)
        lam, kappa, psi = self.cc / LN10, self.cr / LN10, self.c_alpha / LN10
        if self.to_kpa < self.from_kpa:
            lam = kappa
        e_start = self.e0 - lam * (np.log(stress0) - np.log(stress0) @ widths)
        yield_log = np.log(stress0 * self.ocr)
        law = self.creep if psi else "none"

        def split(y):
            return y[0::2], y[1::2]

        def log_stress(t, e, crept):
            lost = e_start - e - crept - (psi * np.log1p(t / self.age_s) if law == "clock" else 0)
            elastic = np.log(stress0) + lost / kappa
            if law == "isotache":
                return elastic
            virgin = np.log(stress0) + (lost + (lam - kappa) * np.log(self.ocr)) / lam
            return np.minimum(elastic, virgin)

        def rates(t, y):
            e, crept = split(y)
            log_s = np.minimum(log_stress(t, e, crept), 12)
            u = np.r_[0, self.to_kpa - np.exp(log_s)]
            c = self.k_m_per_s(e) / (1 + e) / 9.81
            c = np.r_[c[0], c]
            ratio = np.log(c[1:] / c[:-1]) + 1e-14
            upward = np.r_[c[:-1] * np.expm1(ratio) / ratio * np.diff(u) / gaps, 0]
            out = np.zeros_like(y)
            out[0::2] = np.diff(upward) / (widths * solids_m)
            if law == "isotache":
                plastic = e_start - e - kappa * (log_s - np.log(stress0))
                over = ((lam - kappa) * (log_s - yield_log) - plastic) / psi
                out[1::2] = psi / self.age_s * np.exp(np.minimum(over, 40))
            return out

        y0 = np.column_stack([e_start, np.zeros(CELLS)]).ravel()
        solved = solve_ivp(
            rates,
            (0, time_s[-1]),
            y0,
            "LSODA",
            time_s,
            rtol=1e-7,
            atol=1e-9,
            lband=3,
            uband=3,
            first_step=1e-9,
        )
        assert solved.success, solved.message
        e, crept = split(solved.y)
        base = [np.exp(log_stress(t, e[:, i], crept[:, i])[-1]) for i, t in enumerate(time_s)]
        mean_e, base_kpa = widths @ e, self.to_kpa - np.array(base)
        if law == "added":
            mean_e -= psi * np.log1p(time_s / self.age_s)
        if law == "added-late":
            end_s = time_s[np.argmax(base_kpa < 0.05 * base_kpa[0])]
            mean_e -= psi * np.log(np.maximum(time_s / end_s, 1))
        return mean_e, base_kpa

    def record(self, time_s, seed=0, seating_mm=0.02):
        """Readings with 1 µm and 0.2 kPa of noise, and the true k at the last of them."""
        noise = np.random.default_rng(seed).normal(size=(2, len(time_s)))
        e, base_kpa = self.solve(time_s)
        readings = IncrementReadings(
            time_s=time_s,
            settlement_mm=(self.e0 - e) / (1 + self.e0) * self.height_mm + seating_mm + 0.001 * noise[0],
            excess_pore_kpa=base_kpa + 0.2 * noise[1],
            height_mm=self.height_mm,
            void_ratio=self.e0,
            stress_from_kpa=self.from_kpa,
            stress_to_kpa=self.to_kpa,
        )
        return readings, float(self.k_m_per_s(e[-1]))


def random_clay(seed, creep="isotache"):
    """Cc/Ck from 0.5 to 1.5 and loads of half to three times the stress. Two in three creep."""
    uniform = np.random.default_rng(seed).uniform
    e0, from_kpa, cv_m2_per_s = uniform(0.8, 2.2), 20 * 10 ** uniform(0, 1), 10 ** uniform(-7.8, -6.8)
    cc, ratio = e0 * uniform(0.2, 0.35), 1 + uniform(0.5, 3)
    return Clay(
        e0=e0,
        cc=cc,
        cr=cc * uniform(0.08, 0.2),
        ck=cc / uniform(0.5, 1.5),
        k0_m_per_s=cv_m2_per_s * 9.81 * cc / LN10 / (1 + e0) / from_kpa,
        c_alpha=cc * uniform(0.01, 0.05) * (seed % 3 > 0),
        creep=creep,
        age_s=10 ** uniform(3.5, 5) if creep == "isotache" else 10 ** uniform(2.5, 4.5),
        from_kpa=from_kpa,
        to_kpa=from_kpa * ratio,
        ocr=ratio ** uniform(0.1, 0.6) if seed % 4 == 0 else 1.0,
        residual_kpa=from_kpa * uniform(0, 0.025) * (seed % 5 == 0),
        b=uniform(0.97, 1) if seed % 7 == 0 else 1.0,
        height_mm=uniform(18, 30),
    )


def rows(readings, wanted):
    """The readings at some of their times."""
    channels = ("time_s", "settlement_mm", "excess_pore_kpa", "outflow_mm3")
    arrays = {name: getattr(readings, name) for name in channels}
    return replace(readings, **{name: a[wanted] for name, a in arrays.items() if a is not None})


class Trial(NamedTuple):
    clay: Clay
    k_error: float
    end_error: float  # of the time to 95 % dissipation, forecast from the readings up to U = 60 %
    held: dict  # whether each interval holds the truth; None where none was given
    cpu_s: float


def trial(clay, seed):
    """A 24-hour increment, fitted whole and fitted part-way."""
    time_s = np.geomspace(1, 86400, 300)
    readings, k = clay.record(time_s, seed)
    started_s = time.process_time()
    fit = fit_inverse(readings)
    cpu_s = time.process_time() - started_s

    long_s = np.geomspace(1, 1e7, 600)
    e, base_kpa = clay.solve(long_s)
    end_s = np.interp(0.95, np.maximum.accumulate(1 - base_kpa / base_kpa[0]), long_s)
    degree = np.interp(time_s, long_s, clay.e0 - e) / np.interp(1.3 * end_s, long_s, clay.e0 - e)
    try:
        forecast = fit_inverse(rows(readings, slice(np.searchsorted(degree, 0.6) + 1))).forecast
        end_error = np.interp(0.95, forecast["dissipation"], forecast["time_s"], right=np.nan) / end_s - 1
    except ValueError:  # refused, or no forecast
        end_error = np.nan

    truth = {"k_m_per_s": k, "cc": clay.cc, "cr": clay.cr, "ck": clay.ck, "c_alpha": clay.c_alpha}
    held = {name: (p := fit.parameters[name]) and p.low <= value <= p.high for name, value in truth.items()}
    return Trial(clay, (fit.k_m_per_s or np.nan) / k - 1, end_error, held, cpu_s)
