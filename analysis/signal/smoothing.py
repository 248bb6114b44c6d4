"""The smooth curve that an engineer would draw through the readings, on which constructions are made.

Theory's own shape is the French curve, and a spline follows whatever the readings do besides. So the curve
keeps to the readings where they are dense, and bends as consolidation does between hand-read times.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..physics.theory import Theory
from ..readings import Array, NoFit
from .trace import Trace, resolution, scatter

STEP_DECADES = 0.01
FEWEST_READINGS = 5
LEAST_SIGNAL_TO_NOISE = 12
_KNOT_DECADES = 0.1

Shape = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class SmoothCurve:
    """A channel turned so that it rises, whether the specimen settles or swells. `sign` turns it back."""

    theory: Theory
    sign: float
    reading_s: Array
    reading: Array
    time_s: Array  # evenly spaced in log time, from the first reading after zero to the last
    value: Array
    slope: Array  # for a tenfold time
    noise: float
    clock_step_s: float

    @property
    def first_s(self) -> float:
        return float(self.time_s[0])

    @property
    def last_s(self) -> float:
        return float(self.time_s[-1])

    def at(self, time_s: ArrayLike) -> Array:
        return np.interp(np.log(np.maximum(time_s, self.first_s)), np.log(self.time_s), self.value)

    def reaches(self, level: float) -> float | None:
        """When the curve first rises through `level`; None if it starts above it or never gets there."""
        return first_crossing(self.time_s, level - self.value)

    def readings_between(self, start_s: float, end_s: float) -> int:
        return int(np.sum((self.reading_s >= start_s) & (self.reading_s <= end_s)))


def first_crossing(time_s: Array, excess: Array) -> float | None:
    """The time at which `excess`, positive at first, falls through zero."""
    below = np.flatnonzero(excess <= 0)
    if not len(below) or below[0] == 0:
        return None
    i = below[0]
    return float(time_s[i - 1] * (time_s[i] / time_s[i - 1]) ** (excess[i - 1] / (excess[i - 1] - excess[i])))


def smooth_movement(trace: Trace, theory: Theory) -> SmoothCurve:
    """The curve through settlement or outflow."""
    _require_readings(trace)
    third = max(len(trace.value) // 3, 1)
    sign = 1.0 if np.median(trace.value[-third:]) >= np.median(trace.value[:third]) else -1.0
    knee = theory.inflection_factor
    return _smooth(trace, theory, sign, [theory.degree, lambda factor: np.log1p(factor / knee)])


def smooth_pore_pressure(trace: Trace, theory: Theory) -> SmoothCurve:
    """The curve through excess pore pressure, turned so that it rises to zero."""
    _require_readings(trace)
    sign = -1.0 if trace.value[np.argmax(np.abs(trace.value))] > 0 else 1.0
    return _smooth(trace, theory, sign, [theory.pore_ratio])


def fit_shapes(
    time_s: Array, value: Array, weight: Array, shapes: list[Shape], unit_times_s: tuple[float, float]
) -> tuple[float, Array]:
    """Least squares of a constant plus multiples of `shapes(t/unit)`: the best unit, and the multiples.

    The unit, the time at which T is 1, is the only nonlinear unknown, so a narrowing scan cannot miss it.
    """
    low, high = np.log(unit_times_s)
    root = np.sqrt(weight / weight.sum())
    mean = float(root**2 @ value)
    target = (value - mean) * root
    best = 0.0, np.zeros(len(shapes) + 1)
    for count in (max(int((high - low) / 0.4), 9), 11, 11, 11):
        units = np.linspace(low, high, count)
        factor = time_s / np.exp(units)[:, None]
        columns = np.stack([shape(factor) for shape in shapes], axis=1)
        means = columns @ root**2
        design = (columns - means[:, :, None]) * root
        normal = design @ design.transpose(0, 2, 1) + 1e-12 * np.eye(len(shapes))
        projection = design @ target
        multiples = np.linalg.solve(normal, projection[:, :, None])[:, :, 0]
        i = int(np.argmax(np.sum(multiples * projection, axis=1)))
        best = float(np.exp(units[i])), np.array([mean - means[i] @ multiples[i], *multiples[i]])
        low, high = units[max(i - 1, 0)], units[min(i + 1, count - 1)]
    return best


def _require_readings(trace: Trace) -> None:
    if len(trace.time_s) < FEWEST_READINGS:
        raise NoFit(f"too few readings: a curve needs {FEWEST_READINGS} at different times after the start")


def _smooth(trace: Trace, theory: Theory, sign: float, shapes: list[Shape]) -> SmoothCurve:
    t, y = trace.time_s, sign * trace.value
    x = np.log10(t)
    # Each point counts for the stretch of log time it stands for, so the logging rate does not matter.
    weight = np.minimum(np.gradient(x), 0.3)
    knee = theory.inflection_factor
    unit_s, multiples = fit_shapes(t, y, weight, shapes, (t[0] / knee, 10 * t[-1] / knee))

    def template(time_s: Array) -> Array:
        return multiples[0] + multiples[1:] @ np.array([shape(time_s / unit_s) for shape in shapes])

    left = y - template(t)
    noise = max(scatter(x, left), resolution(y) / np.sqrt(12))
    movement = float(np.ptp(y))
    if movement <= max(LEAST_SIGNAL_TO_NOISE * noise, 1e-9):
        raise NoFit("the readings change too little to tell a curve from the gauge's noise and resolution")
    width = float(np.clip(0.08 * (noise / movement / 0.001) ** (1 / 3), 0.08, 0.3))
    knots = np.arange(x[0] - _KNOT_DECADES, x[-1] + 2 * _KNOT_DECADES, _KNOT_DECADES)
    # A dozen readings cannot tell noise from shape, so then only what a gauge could explain may be ignored.
    ignorable = max(0.004 * movement, 0.6 * resolution(y), 2 * noise if len(t) > 40 else 0.0)
    spline = _fit_spline(_splines(x, knots), left, weight, width, ignorable)
    grid = np.linspace(x[0], x[-1], max(int((x[-1] - x[0]) / STEP_DECADES), 4) + 1)
    value = template(10**grid) + _splines(grid, knots) @ spline
    return SmoothCurve(
        theory, sign, t, y, 10**grid, value, np.gradient(value, grid), noise, trace.clock_step_s
    )


def _fit_spline(basis: Array, value: Array, weight: Array, least_decades: float, ignorable: float) -> Array:
    """The likeliest smoothing spline: stiff where `value` is only noise, supple where it has a shape."""
    bend = np.diff(np.eye(basis.shape[1]), 2, axis=0)
    stiffness = np.geomspace(least_decades, 1.0, 7) ** 4 / _KNOT_DECADES**3
    normal = (basis.T * weight) @ basis + stiffness[:, None, None] * (bend.T @ bend)
    projection = basis.T @ (weight * value)
    splines = np.linalg.solve(normal, projection)
    misfit = np.maximum(weight @ value**2 - splines @ projection, 1e-300)
    # Restricted maximum likelihood, which unlike cross-validation is steady on a dozen readings.
    score = (len(value) - 2) * np.log(misfit) + np.linalg.slogdet(normal)[1] - len(bend) * np.log(stiffness)
    strays = (value - splines @ basis.T) ** 2 @ weight / weight.sum() > ignorable**2
    return splines[np.argmin(np.where(strays, np.inf, score))]


def _splines(x: Array, knots: Array) -> Array:
    """Uniform cubic B-splines, one column for each knot."""
    distance = np.abs(x[:, None] - knots) / _KNOT_DECADES
    outer, inner = np.maximum(2 - distance, 0), np.maximum(1 - distance, 0)
    return (outer * outer * outer - 4 * inner * inner * inner) / 6
