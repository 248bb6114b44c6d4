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
HOPELESS_ALLOWANCE = 2  # added to the best misfit first, so that a near-perfect fit leaves room for rivals
EARLY_ERROR_FACTOR = 2e-3  # at this time factor the model's error is doubled, and it grows before it
# The search runs on a coarse grid, whose error is measured on a fine one and taken off.
COARSE_NODES = 18
FINE_NODES = 72
FIRST_TOLERANCE = 0.03  # of the cost: the first descent need only come near enough to measure that error
FINAL_TOLERANCE = 0.01
K_BEND_ALLOWANCE = 0.05  # ln k may bend this much more than it falls before it counts as rising
MOST_CORRELATION = 0.9  # of successive residuals; it caps how far they can widen an interval
INSIDE_BOUNDS_SPREADS = 1e-3  # a descent must start strictly inside its bounds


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
        self._seen = seen
        self._unknowns = unknowns(seen)
        self.tried: list[Candidate] = []  # the best first
        self.evaluations = 0
        self._coarse = Grid.of(seen, COARSE_NODES, fineness=1.0)
        self._fine = Grid.of(seen, FINE_NODES, fineness=2.0)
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
                    MODEL_ERROR[name]
                    * ranges[name]
                    * (1 + EARLY_ERROR_FACTOR * seen.time_scale_s / channel.time_s),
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
        free = self._free_unknowns(law, compression)
        values = {
            name: start.get(name, unknown.mean) if name in free else unknown.idle
            for name, unknown in self._unknowns.items()
        }
        if compression == "linear":
            values["curvature"] = 1.0
        if law == "added by degree":
            values["follows_stress"] = 1.0
        try:
            values, residual, _ = self._descend(free, values, self._observed, self._expected, FIRST_TOLERANCE)
            correction = self._fine.predict(nudged(values))[0] - (self._observed + residual)
            excess = self._excess(residual + correction)
            if excess.max() ** 2 > HOPELESS * (self.misfit + HOPELESS_ALLOWANCE):
                return
            expected = self._expected * excess
            values, residual, slopes = self._descend(
                free, values, self._observed - correction, expected, FINAL_TOLERANCE
            )
        except (ValueError, np.linalg.LinAlgError):  # the model overflowed where it started
            return
        if abs(values["k_bend"]) > abs(values["k_fall"]) + K_BEND_ALLOWANCE:
            return  # no clay's k rises as it is compressed
        candidate = self._scored(law, compression, values, residual, slopes)
        self.tried = sorted([*self.tried, candidate], key=lambda each: each.score)

    def _free_unknowns(self, law: str, compression: str) -> tuple[str, ...]:
        free = ALWAYS + CREEP[law] + COMPRESSION[compression]
        if self._seen.loading and compression != "linear":
            free += YIELDING
        if "outflow_mm3" in self._seen.channels:
            free += OUTFLOW
        return free

    def _scored(
        self, law: str, compression: str, values: Values, residual: Array, slopes: Array
    ) -> Candidate:
        free = self._free_unknowns(law, compression)
        channels = np.split(residual / self._expected, self._cuts)
        misfits = [_mean_square(each) for each in channels]
        mean, spread = np.array([self._unknowns[name][:2] for name in free]).T
        weighted = slopes / (self._expected * self._excess(residual, serial=True))[:, None]
        information = weighted.T @ weighted + np.diag(spread**-2.0)
        prior = np.sum(((np.array([values[name] for name in free]) - mean) / spread) ** 2)
        likelihood = sum(map(_channel_score, channels))
        score = likelihood + prior + SCORE_PER_UNKNOWN * len(free)
        if compression == "linear":
            score += LINEAR_SCORE
        fitted = np.split(self._observed + residual, self._cuts)
        return Candidate(
            law=law,
            compression=compression,
            free=free,
            values=values,
            fitted=dict(zip(self._seen.channels, fitted, strict=True)),
            misfit=max(misfits),
            score=float(score),
            covariance=np.linalg.inv(information).astype(float),
        )

    def likeliest_onset(self, amount: str, start: Values) -> Values:
        """The onset of creep has several local optima, so all are compared in one linearised batch."""
        free = (*ALWAYS, "yield_share", *OUTFLOW)
        still = {name: unknown.idle for name, unknown in self._unknowns.items()}
        still |= {name: start[name] for name in (*ALWAYS, *YIELDING, "curvature") if name in start}
        if amount == "timed":
            still["follows_stress"] = self._unknowns["follows_stress"].mean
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
                together = np.clip(scaled[1:] @ scaled[:-1] / (scaled @ scaled + 1e-12), 0, MOST_CORRELATION)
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
            overflow = 0 * rows.sum()  # NaN if any row overflowed, so that the descent steps back
            return rows[0] - target + overflow, (rows[1:] - rows[0]).T / NUDGE

        def residuals(x: Array) -> Array:
            return np.r_[evaluate(*x)[0] / expected, (x - mean) / spread]

        def jacobian(x: Array) -> Array:
            return np.vstack([evaluate(*x)[1] / expected[:, None], np.diag(1 / spread)])

        margin = INSIDE_BOUNDS_SPREADS * spread
        best = least_squares(
            residuals,
            np.clip([values[name] for name in free], low + margin, high - margin),
            jacobian,  # pyright: ignore[reportArgumentType]
            bounds=(low, high),
            x_scale=spread,  # pyright: ignore[reportArgumentType]
            ftol=tolerance,
            max_nfev=MAX_EVALUATIONS,
        ).x
        return values | dict(zip(free, map(float, best), strict=True)), *evaluate(*best)


def _channel_score(scaled: Array) -> float:
    """χ², but for errors larger than expected, whose size is then taken as one more thing to fit."""
    misfit = _mean_square(scaled)
    if misfit < 1:
        return len(scaled) * misfit
    return len(scaled) * (1 + np.log(misfit))


def _mean_square(scaled: Array) -> float:
    return float(np.mean(scaled**2))
