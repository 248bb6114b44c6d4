"""Fits the simplest creep law that explains the readings, and richer ones only when it does not."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import least_squares

from .increment_readings import Array, NoFit
from .inverse_data import Observations
from .inverse_model import NUDGE, Grid, Values, nudged, unknowns

ALWAYS = ("log_strain", "log_k", "k_fall", "log_pressure", "seating", "pore_zero", "residual")
YIELDING = ("yield_share", "log_swelling")
OUTFLOW = ("outflow_zero", "outflow_gain", "storage")
CURVED = ("curvature", "k_bend", "drain")
CREEP = {
    "isotache": ("viscous",),
    "log-time": ("timed", "log_onset", "abruptness", "follows_stress", "expels_water"),
}
# No model follows a soil more closely than this share of a channel's range, however many readings there are.
MODEL_ERROR = {"settlement_mm": 3e-4, "excess_pore_kpa": 1e-3, "outflow_mm3": 2e-3}
GOOD_MISFIT = 1.25  # mean square of the residuals, in units of their expected size
ROBUST_BEYOND = 3.0
MAX_EVALUATIONS = 22


@dataclass(frozen=True)
class Candidate:
    law: str
    free: tuple[str, ...]
    values: Values
    fitted: dict[str, Array]
    misfit: float  # of the worst channel
    score: float  # lower is better; a difference counts like one of χ²
    covariance: Array


def search(seen: Observations) -> list[Candidate]:
    """Every model that was tried, the best first."""
    fitter = _Fitter(seen)
    tried: list[Candidate] = []

    def settled(law: str, start: Values, curved: bool = False) -> bool:
        if candidate := fitter.fit(law, start, curved):
            tried.append(candidate)
            tried.sort(key=lambda each: each.score)
        return bool(tried) and tried[0].misfit < GOOD_MISFIT

    def best_values() -> Values:
        return {name: tried[0].values[name] for name in tried[0].free} if tried else {}

    laws = list(CREEP) if seen.loading else ["log-time"]
    shares = _yield_shares(seen)
    steps = [
        lambda: settled(laws[0], {"yield_share": shares[0]}),
        lambda: settled(laws[0], best_values(), curved=True),
    ]
    if seen.loading:
        steps += [
            lambda: settled(laws[1], best_values() | {"curvature": 0.0, "k_bend": 0.0}),
            lambda: settled(laws[0], {"yield_share": shares[1]}),
            lambda: settled(tried[0].law if tried else laws[0], best_values(), curved=True),
        ]
    for step in steps:
        if step():
            break
    if not tried:
        raise NoFit("no consolidation curve comes near these readings")
    return tried


def _yield_shares(seen: Observations) -> tuple[float, float]:
    """Where in the step to look for the preconsolidation pressure: first, and failing that."""
    if seen.loading and seen.past_kpa and 0 < 1.2 * seen.from_kpa < seen.past_kpa < seen.to_kpa:
        share = np.log(seen.past_kpa / seen.from_kpa) / np.log(seen.to_kpa / seen.from_kpa)
        return min(float(share), 0.9), 0.1
    return 0.1, 0.65


class _Fitter:
    def __init__(self, seen: Observations) -> None:
        self._seen, self._unknowns = seen, unknowns(seen)
        self._coarse, self._fine = Grid.of(seen, 18, 1.0), Grid.of(seen, 72, 2.0)
        self._observed = np.concatenate([channel.value for channel in seen.channels.values()])
        self._cuts = np.cumsum([len(channel.value) for channel in seen.channels.values()])[:-1]
        ranges = {
            "settlement_mm": seen.strain * seen.height_mm,
            "excess_pore_kpa": seen.initial_kpa,
            "outflow_mm3": seen.strain * (seen.volume_mm3 or 0.0),
        }
        self._expected = np.concatenate(
            [
                np.hypot(
                    channel.noise / np.sqrt(channel.count),
                    MODEL_ERROR[name] * ranges[name] * (1 + 2e-3 * seen.time_scale_s / channel.time_s),
                )
                for name, channel in seen.channels.items()
            ]
        )

    def fit(self, law: str, start: Values, curved: bool) -> Candidate | None:
        seen = self._seen
        free = ALWAYS + CREEP[law] + YIELDING * seen.loading + CURVED * curved
        free += OUTFLOW * ("outflow_mm3" in seen.channels)
        values = {
            name: start.get(name, unknown.mean) if name in free else unknown.idle
            for name, unknown in self._unknowns.items()
        }
        # The search runs on a coarse grid, whose error is then measured on a fine one and taken off.
        try:
            values, residual, _ = self._descend(free, values, self._observed, self._expected, 0.03)
            correction = self._fine.predict(nudged(values))[0] - (self._observed + residual)
            expected = self._expected * self._excess(residual + correction)
            values, residual, slopes = self._descend(
                free, values, self._observed - correction, expected, 0.01
            )
        except (ValueError, np.linalg.LinAlgError):  # the model overflowed where it started
            return None
        channels = np.split(residual / self._expected, self._cuts)
        misfits = [_mean_square(each) for each in channels]
        mean, spread = np.array([self._unknowns[name][:2] for name in free]).T
        weighted = slopes / (self._expected * self._excess(residual, serial=True))[:, None]
        information = weighted.T @ weighted + np.diag(spread**-2.0)
        prior = np.sum(((np.array([values[name] for name in free]) - mean) / spread) ** 2)
        likelihood = sum(
            len(c) * (m if m < 1 else 1 + np.log(m)) for c, m in zip(channels, misfits, strict=True)
        )
        return Candidate(
            law=law,
            free=free,
            values=values,
            fitted=dict(zip(seen.channels, np.split(self._observed + residual, self._cuts), strict=True)),
            misfit=max(misfits),
            score=float(likelihood + prior + 3 * len(free)),
            covariance=np.linalg.inv(information),
        )

    def _excess(self, residual: Array, serial: bool = False) -> Array:
        """How many times larger than expected each channel's errors are, at each of its points."""
        factors = []
        for scaled in np.split(residual / self._expected, self._cuts):
            variance = max(_mean_square(scaled), 1.0)
            if serial:  # residuals that run together carry less information than their number suggests
                together = np.clip(scaled[1:] @ scaled[:-1] / (scaled @ scaled + 1e-12), 0, 0.9)
                variance = max(_mean_square(scaled) * (1 + together) / (1 - together), 1.0)
            factors.append(np.full(len(scaled), np.sqrt(variance)))
        return np.concatenate(factors)

    def _descend(
        self, free: tuple[str, ...], values: Values, target: Array, expected: Array, tolerance: float
    ) -> tuple[Values, Array, Array]:
        """The best values, their residuals, and the residuals' derivatives."""
        mean, spread, low, high, _ = np.array([self._unknowns[name] for name in free]).T

        @lru_cache(maxsize=MAX_EVALUATIONS)
        def evaluate(*x: float) -> tuple[Array, Array]:
            rows = self._coarse.predict(nudged(values | dict(zip(free, x, strict=True)), free))
            return rows[0] - target + 0 * rows.sum(), (rows[1:] - rows[0]).T / NUDGE

        def residuals(x: Array) -> Array:
            return np.r_[evaluate(*x)[0] / expected, (x - mean) / spread]

        def jacobian(x: Array) -> Array:
            return np.vstack([evaluate(*x)[1] / expected[:, None], np.diag(1 / spread)])

        best = least_squares(
            residuals,
            np.clip([values[name] for name in free], low + 1e-3 * spread, high - 1e-3 * spread),
            jacobian,  # pyright: ignore[reportArgumentType]
            bounds=(low, high),
            x_scale=spread,  # pyright: ignore[reportArgumentType]
            ftol=tolerance,
            max_nfev=MAX_EVALUATIONS,
        ).x
        return values | dict(zip(free, map(float, best), strict=True)), *evaluate(*best)


def _mean_square(scaled: Array) -> float:
    return float(np.mean(scaled**2))
