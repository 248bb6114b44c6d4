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

SAME_KNOT = 0.002  # of the span: points closer than this are one point, read twice
BLOCKS = 8
STUDENT_95 = 2.447  # two-sided, for BLOCKS - 2 degrees of freedom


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
        grid = xs if self.curve.table else np.linspace(min(xs), max(xs), 200).tolist()
        steps = np.diff([self.curve(x) for x in grid])
        return bool((steps > 0).all() or (steps < 0).all())


class Trend(NamedTuple):
    rate: float
    uncertainty: float  # at 95 %

    def less(self, other: "Trend") -> "Trend":
        return Trend(self.rate - other.rate, math.hypot(self.uncertainty, other.uncertainty))


def significant(value: float, digits: int = 7) -> float:
    return float(f"{value:.{digits}g}") + 0.0


def fit_curve(points: Sequence[Point], form: Form, degree: int = 2) -> Fit:
    """Least squares in y, or a table through the points with repeats averaged."""
    kept = [[significant(x, 9), significant(y)] for x, y in points]
    knots = _knots(kept)
    # A polynomial through every point would hide a mistyped one.
    if len(knots) < (needed := degree + 2 if form == "polynomial" else 2):
        shape = {"linear": "a line", "polynomial": f"a polynomial of degree {degree}", "table": "a table"}
        raise NoCurve(f"{shape[form]} needs {needed} different points, and there are {len(knots)}")
    if form == "table":
        curve = Calibration(table=knots, points=kept)
    else:
        order = degree if form == "polynomial" else 1
        x, y = np.array(kept).T
        fitted = np.polynomial.Polynomial.fit(x, y, order).convert().coef.tolist()
        terms = [
            significant(term, 8 if order == 1 else 14) for term in [*fitted, *[0.0] * order][: order + 1]
        ]
        if order == 1:
            curve = Calibration(gain=terms[1], offset=terms[0], points=kept)
        else:
            curve = Calibration(polynomial=terms, points=kept)
    return Fit(curve, [y - curve(x) for x, y in kept])


def _knots(points: list[list[float]]) -> list[list[float]]:
    ordered = sorted(points)
    groups = [ordered[:1]] if ordered else []
    for before, point in pairwise(ordered):
        close = point[0] - groups[-1][0][0] <= SAME_KNOT * (ordered[-1][0] - ordered[0][0])
        # One reference, met on the way up and again on the way down, differs by the sensor's hysteresis.
        repeat = point[1] == before[1] and point[0] - before[0] <= 0.05 * (ordered[-1][0] - ordered[0][0])
        if close or repeat:
            groups[-1].append(point)
        else:
            groups.append([point])
    return [[significant(float(mean), 9) for mean in np.mean(group, axis=0)] for group in groups]


def level(values: Sequence[float]) -> tuple[float, float]:
    """The mean and the standard deviation, spikes left out."""
    array = np.array(values)
    kept = array[_calm(array)]
    return float(kept.mean()), float(kept.std())


def trend(time_s: Sequence[float], values: Sequence[float]) -> Trend:
    """The slope through the means of BLOCKS stretches, whose scatter shows slow wander as well as noise."""
    t, y = np.array(time_s) - time_s[0], np.array(values)
    half = len(t) // 2
    rough = (np.median(y[half:]) - np.median(y[:half])) / (np.median(t[half:]) - np.median(t[:half]))
    blocks = zip(np.array_split(t, BLOCKS), np.array_split(y, BLOCKS), strict=True)
    means = [(a[kept].mean(), b[kept].mean()) for a, b in blocks for kept in [_calm(b - rough * a)]]
    x, mean = np.array(means).T
    slope, start = np.polyfit(x, mean, 1)
    scatter = math.sqrt(((mean - start - slope * x) ** 2).sum() / (BLOCKS - 2))
    return Trend(float(slope), STUDENT_95 * scatter / math.sqrt(((x - x.mean()) ** 2).sum()))


def _calm(values: Array) -> np.ndarray:
    distance = abs(values - np.median(values))
    return distance <= 6 * np.quantile(distance, 0.75, method="lower")
