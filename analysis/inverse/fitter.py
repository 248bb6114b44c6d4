"""Weighted least squares, with priors, of one model to an increment's readings."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import least_squares

from ..readings import Array
from .data import Observations
from .model import LAST_YIELD, NUDGE, Grid, Values, nudged, unknowns

ALWAYS = ("log_strain", "log_k", "k_fall", "log_pressure", "seating", "pore_zero", "residual")
YIELDING = ("yield_share", "log_swelling")
OUTFLOW = ("outflow_zero", "outflow_gain", "storage")
CREEP = {
    "isotache": ("viscous", "lag"),
    "capped isotache": ("viscous", "lag", "log_youngest"),
    "log-time": ("timed", "log_onset", "abruptness", "follows_stress"),
    "added log-time": ("added", "log_onset", "abruptness"),
    "added by degree": ("added", "log_onset"),
}
COMPRESSION = {"logarithmic": (), "linear": (), "curved": ("curvature", "k_bend", "drain")}
ONSETS = [{"log_onset": onset, "abruptness": 1.0} for onset in (-6.0, -4.5, -3.0, -2.0, -1.0, 0.0, 1.0, 2.5)]
ONSETS += [{"log_onset": onset, "abruptness": 12.0} for onset in (-0.6, -0.3, 0.0, 0.3, 0.6, 1.0)]
# No model follows a soil more closely than this share of a channel's range, however many readings there are.
MODEL_ERROR = {"settlement_mm": 3e-4, "excess_pore_kpa": 1e-3, "outflow_mm3": 2e-3}
SCORE_PER_UNKNOWN = 3.0
LINEAR_SCORE = 12.0  # clay is seldom linear, so that model must fit clearly better
MAX_EVALUATIONS = 16  # of the model, in one descent
TOTAL_EVALUATIONS = 130  # after this many no further model is started, which bounds the time
HOPELESS = 2.0  # a fit this many times worse than the best so far is not refined


@dataclass(frozen=True)
class Candidate:
    law: str  # a key of CREEP
    compression: str  # a key of COMPRESSION
    free: tuple[str, ...]
    values: Values
    fitted: dict[str, Array]
    misfit: float  # mean square of the worst channel's residuals, in units of their expected size
    score: float  # lower is better; a difference counts like one of χ²
    covariance: Array


class Fitter:
    """Fits one model after another to the same readings, and keeps those that come near."""

    def __init__(self, seen: Observations) -> None:
        self._seen, self._unknowns = seen, unknowns(seen)
        self.tried: list[Candidate] = []  # the best first
        self.evaluations = 0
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

    @property
    def misfit(self) -> float:
        return self.tried[0].misfit if self.tried else np.inf

    def best(self, *names: str) -> Values:
        """The best fit's unknowns, or those of them that are named."""
        free = self.tried[0].free if self.tried else ()
        return {name: self.tried[0].values[name] for name in free if name in names or not names}

    def fit(self, law: str, compression: str, start: Values) -> None:
        if self.evaluations > TOTAL_EVALUATIONS:
            return
        seen, linear = self._seen, compression == "linear"
        free = ALWAYS + CREEP[law] + COMPRESSION[compression] + YIELDING * (seen.loading and not linear)
        free += OUTFLOW * ("outflow_mm3" in seen.channels)
        values = {
            name: start.get(name, unknown.mean) if name in free else unknown.idle
            for name, unknown in self._unknowns.items()
        }
        if linear:
            values["curvature"] = 1.0
        if law == "added by degree":
            values["follows_stress"] = 1.0
        # The search runs on a coarse grid, whose error is then measured on a fine one and taken off.
        try:
            values, residual, _ = self._descend(free, values, self._observed, self._expected, 0.03)
            correction = self._fine.predict(nudged(values))[0] - (self._observed + residual)
            excess = self._excess(residual + correction)
            if excess.max() ** 2 > HOPELESS * (self.misfit + 2):
                return
            expected = self._expected * excess
            values, residual, slopes = self._descend(
                free, values, self._observed - correction, expected, 0.01
            )
        except (ValueError, np.linalg.LinAlgError):  # the model overflowed where it started
            return
        if abs(values["k_bend"]) > abs(values["k_fall"]) + 0.05:  # no clay's k rises as it is compressed
            return
        channels = np.split(residual / self._expected, self._cuts)
        misfits = [_mean_square(each) for each in channels]
        mean, spread = np.array([self._unknowns[name][:2] for name in free]).T
        weighted = slopes / (self._expected * self._excess(residual, serial=True))[:, None]
        information = weighted.T @ weighted + np.diag(spread**-2.0)
        prior = np.sum(((np.array([values[name] for name in free]) - mean) / spread) ** 2)
        likelihood = sum(
            len(c) * (m if m < 1 else 1 + np.log(m)) for c, m in zip(channels, misfits, strict=True)
        )
        candidate = Candidate(
            law=law,
            compression=compression,
            free=free,
            values=values,
            fitted=dict(zip(seen.channels, np.split(self._observed + residual, self._cuts), strict=True)),
            misfit=max(misfits),
            score=float(likelihood + prior + SCORE_PER_UNKNOWN * len(free) + LINEAR_SCORE * linear),
            covariance=np.linalg.inv(information).astype(float),
        )
        self.tried = sorted([*self.tried, candidate], key=lambda each: each.score)

    def likeliest_onset(self, amount: str, start: Values) -> Values:
        """The onset of creep has several local optima, so all are compared in one linearised batch."""
        free = (*ALWAYS, "yield_share", *OUTFLOW)
        still = {name: unknown.idle for name, unknown in self._unknowns.items()}
        still |= {name: start[name] for name in (*ALWAYS, *YIELDING, "curvature") if name in start} | {
            "follows_stress": 0.3 * (amount == "timed")
        }
        batch = [nudged(still, free)] + [nudged(still | onset | {amount: start[amount]}) for onset in ONSETS]
        rows = self._coarse.predict({name: np.vstack([x[name] for x in batch]) for name in still})
        self.evaluations += 2
        spread = np.array([self._unknowns[name].spread for name in free])
        changes, wanted = (rows[1:] - rows[0]) / self._expected, (self._observed - rows[0]) / self._expected
        if not np.isfinite(changes).all():
            return {}

        def tried(change: Array) -> tuple[float, float]:
            design = np.vstack([changes[: len(free)] / NUDGE, change]).T
            design = np.vstack([design, np.diag(np.r_[1 / spread, 0.1])])
            steps, cost, *_ = np.linalg.lstsq(design, np.r_[wanted, np.zeros(len(free) + 1)])
            return float(cost.sum()), float(steps[-1])

        (_, scale), onset = min(
            zip(map(tried, changes[len(free) :]), ONSETS, strict=True), key=lambda t: t[0]
        )
        return onset | {amount: start[amount] * scale}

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
        # Only a viscous soil can start past its yield point, or creep towards one beyond the step.
        if "yield_share" in free and "viscous" not in free:
            low[free.index("yield_share")], high[free.index("yield_share")] = 0.0, LAST_YIELD

        @lru_cache(maxsize=MAX_EVALUATIONS)
        def evaluate(*x: float) -> tuple[Array, Array]:
            self.evaluations += 1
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
