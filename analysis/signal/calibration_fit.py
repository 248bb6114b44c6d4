"""Curves through calibration points, and the level and slope of a steady signal."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from ...config.calibration import Calibration
from ..readings import Array

Form = Literal["linear", "polynomial", "table"]
Point = tuple[float, float]

SAME_KNOT_SHARE = 0.002  # of the span: points closer than this are one point, read twice
HYSTERESIS_SHARE = 0.05  # of the span: how far apart one reference may read on the way up and on the way down
ONE_WAY_POINTS = 200  # at which a curve is read to see whether it turns back
# Figures written to the rig file: more than any instrument resolves, and few enough to read.
RAW_DIGITS = 9
VALUE_DIGITS = 7
LINE_DIGITS = 8
POLYNOMIAL_DIGITS = 14  # its terms can all but cancel

BLOCKS = 8
STUDENT_95 = 2.447  # two-sided, for BLOCKS - 2 degrees of freedom
# A spike is this many times farther from the median than three quarters of the readings are.
SPIKE_TIMES = 6  # about 7 standard deviations of normal noise
USUAL_QUANTILE = 0.75


class NoCurve(ValueError):
    """The points cannot give the curve that was asked for."""


@dataclass(frozen=True)
class Fit:
    curve: Calibration  # rounded as it will be written, with its points
    residuals: list[float]  # each point less the curve

    @property
    def worst(self) -> float:
        return max(map(abs, self.residuals))

    @property
    def one_way(self) -> bool:
        """Whether the curve only rises, or only falls, across its points."""
        xs = [x for x, _ in self.curve.table or self.curve.points]
        grid = xs if self.curve.table else np.linspace(min(xs), max(xs), ONE_WAY_POINTS).tolist()
        steps = np.diff([self.curve(x) for x in grid])
        return bool((steps > 0).all() or (steps < 0).all())


class Trend(NamedTuple):
    rate: float
    uncertainty: float  # at 95 %

    def less(self, other: "Trend") -> "Trend":
        return Trend(self.rate - other.rate, math.hypot(self.uncertainty, other.uncertainty))


def significant(value: float, digits: int = VALUE_DIGITS) -> float:
    return float(f"{value:.{digits}g}") + 0.0  # adding zero turns −0 into 0


def fit_curve(points: Sequence[Point], form: Form, degree: int = 2) -> Fit:
    """Least squares in y, or a table through the points with repeats averaged."""
    kept = [[significant(x, RAW_DIGITS), significant(y)] for x, y in points]
    knots = _knots(kept)
    # A polynomial through every point would hide a mistyped one.
    needed = degree + 2 if form == "polynomial" else 2
    if len(knots) < needed:
        shape = {"linear": "a line", "polynomial": f"a polynomial of degree {degree}", "table": "a table"}
        raise NoCurve(f"{shape[form]} needs {needed} different points, and there are {len(knots)}")
    if form == "table":
        curve = Calibration(table=knots, points=kept)
    elif form == "linear" or degree == 1:
        offset, gain = _polynomial_terms(kept, 1, LINE_DIGITS)
        curve = Calibration(gain=gain, offset=offset, points=kept)
    else:
        curve = Calibration(polynomial=_polynomial_terms(kept, degree, POLYNOMIAL_DIGITS), points=kept)
    return Fit(curve, [y - curve(x) for x, y in kept])


def _polynomial_terms(points: list[list[float]], degree: int, digits: int) -> list[float]:
    """The constant first."""
    x, y = np.array(points).T
    terms = np.polynomial.Polynomial.fit(x, y, degree).convert().coef.tolist()
    terms += [0.0] * (degree + 1 - len(terms))  # numpy drops the highest terms when they are zero
    return [significant(term, digits) for term in terms]


def _knots(points: list[list[float]]) -> list[list[float]]:
    """The points in order, with those that repeat one another averaged."""
    if not points:
        return []
    ordered = sorted(points)
    span = ordered[-1][0] - ordered[0][0]
    groups = [ordered[:1]]
    for (previous_x, previous_y), (x, y) in pairwise(ordered):
        group_x, _ = groups[-1][0]
        close = x - group_x <= SAME_KNOT_SHARE * span
        same_reference = y == previous_y and x - previous_x <= HYSTERESIS_SHARE * span
        if close or same_reference:
            groups[-1].append([x, y])
        else:
            groups.append([[x, y]])
    means = [np.mean(group, axis=0).tolist() for group in groups]
    return [[significant(x, RAW_DIGITS), significant(y, RAW_DIGITS)] for x, y in means]


def level(values: Sequence[float]) -> tuple[float, float]:
    """The mean and the standard deviation, spikes left out."""
    array = np.array(values)
    kept = array[_not_spikes(array)]
    return float(kept.mean()), float(kept.std())


def trend(time_s: Sequence[float], values: Sequence[float]) -> Trend:
    """The slope through the means of BLOCKS stretches, whose scatter shows slow wander as well as noise."""
    t = np.array(time_s) - time_s[0]
    y = np.array(values)
    half = len(t) // 2
    rough_rate = (np.median(y[half:]) - np.median(y[:half])) / (np.median(t[half:]) - np.median(t[:half]))
    means = []
    for block_t, block_y in zip(np.array_split(t, BLOCKS), np.array_split(y, BLOCKS), strict=True):
        kept = _not_spikes(block_y - rough_rate * block_t)
        means.append((block_t[kept].mean(), block_y[kept].mean()))
    mean_t, mean_y = np.array(means).T
    rate, start = np.polyfit(mean_t, mean_y, 1)
    scatter = math.sqrt(((mean_y - start - rate * mean_t) ** 2).sum() / (BLOCKS - 2))
    spread_s = math.sqrt(((mean_t - mean_t.mean()) ** 2).sum())
    return Trend(float(rate), STUDENT_95 * scatter / spread_s)


def _not_spikes(values: Array) -> np.ndarray:
    distance = abs(values - np.median(values))
    return distance <= SPIKE_TIMES * np.quantile(distance, USUAL_QUANTILE, method="lower")
