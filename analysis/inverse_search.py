"""Fits the simplest creep law that explains the readings, and richer ones only when it does not."""

from collections.abc import Iterator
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
    "capped isotache": ("viscous", "log_youngest"),
    "log-time": ("timed", "log_onset", "abruptness", "follows_stress"),
    "added log-time": ("added", "log_onset", "abruptness"),
}
# No model follows a soil more closely than this share of a channel's range, however many readings there are.
MODEL_ERROR = {"settlement_mm": 3e-4, "excess_pore_kpa": 1e-3, "outflow_mm3": 2e-3}
GOOD_MISFIT = 1.25  # mean square of the residuals, in units of their expected size
FAR_OFF = 15.0  # a misfit that points to a wrong yield stress more than to a wrong creep law
TRACE_OF_CREEP = 1e-3  # Cα/Cc
MAX_EVALUATIONS = 16  # of the model, in one descent
SEARCH_EVALUATIONS = 80  # after this many in all, no more second guesses are tried
HOPELESS = 2.0  # a fit this many times worse than the best so far is not refined
ONSETS = [{"log_onset": onset, "abruptness": 1.0} for onset in (-6.0, -4.5, -3.0, -2.0, -1.0, 0.0, 1.0, 2.5)]
ONSETS += [{"log_onset": onset, "abruptness": 12.0} for onset in (-0.6, -0.3, 0.0, 0.3, 0.6, 1.0)]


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
    for law, start, curved in _attempts(seen, tried, fitter):
        if candidate := fitter.fit(law, start, curved, tried[0].misfit if tried else np.inf):
            tried.append(candidate)
            tried.sort(key=lambda each: each.score)
    if not tried:
        raise NoFit("no consolidation curve comes near these readings")
    return tried


def _attempts(
    seen: Observations, tried: list[Candidate], fitter: "_Fitter"
) -> Iterator[tuple[str, Values, bool]]:
    """The law, first guess and curvature of each fit to try next, given those in `tried`."""

    def unsettled() -> bool:
        return not tried or tried[0].misfit > GOOD_MISFIT

    def affordable() -> bool:
        return fitter.evaluations < SEARCH_EVALUATIONS

    def best(*names: str) -> Values:
        return {name: tried[0].values[name] for name in names or tried[0].free} if tried else {}

    if not seen.loading:
        yield "log-time", {}, False
    else:
        likely, unlikely = _yield_shares(seen)
        yield "isotache", {"yield_share": likely}, False
        far_off = not tried or tried[0].misfit > FAR_OFF
        if far_off:
            yield "isotache", {"yield_share": unlikely}, False
        creep = best("viscous").get("viscous", 0.02)
        start = best("log_k", "k_fall", "log_pressure", "seating", *YIELDING)
        start["yield_share"] = max(start.get("yield_share", 0.0) - 5 * creep, 0.0)
        start |= dict.fromkeys(("viscous", "timed", "added"), creep)
        # The laws can fit equally well and still differ on k, so where there is creep all three are tried.
        if creep > TRACE_OF_CREEP:
            timed = start | fitter.likeliest_onset("timed", start)
            yield "log-time", timed, False
            yield "added log-time", start | fitter.likeliest_onset("added", start), False
            if unsettled() and affordable():
                yield "capped isotache", start | {"log_youngest": 1.0}, False
            if unsettled() and affordable():  # a soil that rebounds along its virgin line
                yield (
                    "log-time",
                    timed | {"yield_share": 0.0, "log_swelling": -0.1, "follows_stress": 0.0},
                    False,
                )
        if not far_off and unsettled() and affordable():
            yield "isotache", {"yield_share": unlikely}, False
    if tried and unsettled():
        law = tried[0].law
        yield law, best(), True
        if seen.loading and unsettled() and law != "isotache":
            yield "isotache", best(*ALWAYS, *YIELDING), True


def _yield_shares(seen: Observations) -> tuple[float, float]:
    """Where in the step to look for the preconsolidation pressure: first, and failing that."""
    if seen.loading and seen.past_kpa and 0 < 1.2 * seen.from_kpa < seen.past_kpa:
        share = np.log(seen.past_kpa / seen.from_kpa) / np.log(seen.to_kpa / seen.from_kpa)
        return min(float(share), 0.9), 0.1
    return 0.1, 0.65


class _Fitter:
    def __init__(self, seen: Observations) -> None:
        self._seen, self._unknowns = seen, unknowns(seen)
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

    def fit(self, law: str, start: Values, curved: bool, best_misfit: float) -> Candidate | None:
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
            excess = self._excess(residual + correction)
            if excess.max() ** 2 > HOPELESS * (best_misfit + 2):
                return None
            expected = self._expected * excess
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

    def likeliest_onset(self, amount: str, start: Values) -> Values:
        """The onset of creep has several local optima, so all are compared in one linearised batch."""
        free = (*ALWAYS, "yield_share", *OUTFLOW)
        still = {name: unknown.idle for name, unknown in self._unknowns.items()}
        still |= {name: start[name] for name in (*ALWAYS, *YIELDING) if name in start} | {
            "follows_stress": 0.3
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
        if (
            "yield_share" in free and "viscous" not in free
        ):  # only a viscous soil can start past its yield point
            low[free.index("yield_share")] = 0.0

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
