"""The smooth curve that an engineer would draw through the readings, on which constructions are made.

Theory's own shape is the French curve, and a spline follows whatever the readings do besides. So the curve
keeps to the readings where they are dense, and bends as consolidation does between hand-read times.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..physics.theory import Theory
from ..readings import Array, NoFit
from .cleaning import CleanReadings
from .noise import resolution, rounding_noise, scatter

STEP_DECADES = 0.01  # between the curve's points: 2 % in time, so that straight lines may join them
FEWEST_STEPS = 4  # of a record that spans hardly any time
FEWEST_READINGS = 5  # one more than the unknowns of the theoretical shape with creep
LEAST_SIGNAL_TO_NOISE = 12  # noise alone spans about half of this, from its lowest reading to its highest
LEAST_MOVEMENT = 1e-9  # a channel that is stuck has no noise either

Shape = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class SmoothCurve:
    """A channel turned so that it rises, whether the specimen settles or swells. `sign` turns it back."""

    theory: Theory
    sign: float
    reading_s: Array  # the cleaned readings that it is drawn through
    reading: Array
    time_s: Array  # evenly spaced in log time, from the first reading after zero to the last
    value: Array
    slope: Array  # for a tenfold time
    noise: float  # standard deviation of the readings about theory's shape, from one to the next
    clock_step_s: float  # to what the times were rounded; 0 if they seem not to be
    offset: float = 0.0  # the gauge's error of zero, which has been taken off, in the signal's own sign

    @property
    def first_s(self) -> float:
        return float(self.time_s[0])

    @property
    def last_s(self) -> float:
        return float(self.time_s[-1])

    @cached_property
    def _log_time(self) -> Array:
        return np.log(self.time_s)

    def at(self, time_s: ArrayLike) -> Array:
        return np.interp(np.log(np.maximum(time_s, self.first_s)), self._log_time, self.value)

    def reaches(self, level: float) -> float | None:
        """When the curve first rises through `level`; None if it starts above it or never gets there."""
        return first_crossing(self.time_s, level - self.value)

    def readings_between(self, start_s: float, end_s: float) -> int:
        return int(np.sum((self.reading_s >= start_s) & (self.reading_s <= end_s)))


def first_crossing(time_s: Array, excess: Array) -> float | None:
    """The time at which `excess`, positive at first, falls through zero. It is interpolated in log time."""
    below = np.flatnonzero(excess <= 0)
    if not len(below) or below[0] == 0:
        return None
    after = below[0]
    before = after - 1
    share_of_step = excess[before] / (excess[before] - excess[after])
    return float(time_s[before] * (time_s[after] / time_s[before]) ** share_of_step)


DIRECTION_PARTS = 3  # the first and the last third of the readings tell which way they go


def smooth_movement(readings: CleanReadings, theory: Theory) -> SmoothCurve:
    """The curve through settlement or outflow."""
    _require_enough(readings)
    count = max(len(readings.value) // DIRECTION_PARTS, 1)
    rises = np.median(readings.value[-count:]) >= np.median(readings.value[:count])

    def creep(time_factor: Array) -> Array:
        """Next to nothing before the inflection, and straight against log time after it."""
        return np.log1p(time_factor / theory.inflection_factor)

    return _smooth(readings, theory, 1.0 if rises else -1.0, [theory.degree, creep])


def smooth_pore_pressure(readings: CleanReadings, theory: Theory) -> SmoothCurve:
    """The curve through excess pore pressure, turned so that it rises to zero."""
    _require_enough(readings)
    peak_kpa = readings.value[np.argmax(np.abs(readings.value))]
    return _smooth(readings, theory, -1.0 if peak_kpa > 0 else 1.0, [theory.pore_ratio], may_stall=True)


def _require_enough(readings: CleanReadings) -> None:
    if len(readings.time_s) < FEWEST_READINGS:
        raise NoFit(f"too few readings: a curve needs {FEWEST_READINGS} at different times after the start")


MOST_WEIGHT_DECADES = 0.3  # a doubling of time, so that a reading beside a gap does not stand for all of it
LATEST_INFLECTION_TIMES = 10  # of the last reading's time: the readings may stop long before the inflection


def _smooth(
    readings: CleanReadings, theory: Theory, sign: float, shapes: list[Shape], *, may_stall: bool = False
) -> SmoothCurve:
    """A pore pressure `may_stall` on its way down, where the soil yields or begins to creep."""
    time_s = readings.time_s
    log_time = np.log10(time_s)
    rising = sign * readings.value
    # Each point counts for the stretch of log time it stands for, so the logging rate does not matter.
    weight = np.minimum(np.gradient(log_time), MOST_WEIGHT_DECADES)

    # 1. Fit theory's shape.
    fastest_s = time_s[0] / theory.inflection_factor
    slowest_s = LATEST_INFLECTION_TIMES * time_s[-1] / theory.inflection_factor
    unit_s, multiples = fit_shapes(time_s, rising, weight, shapes, (fastest_s, slowest_s))

    def fitted_theory(at_s: Array) -> Array:
        return multiples[0] + multiples[1:] @ np.array([shape(at_s / unit_s) for shape in shapes])

    # 2. What it leaves shows the noise.
    residual = rising - fitted_theory(time_s)
    noise = max(scatter(log_time, residual), rounding_noise(rising))
    movement = float(np.ptp(rising))
    shape_is_unknown = may_stall and len(rising) <= FEW_READINGS
    if shape_is_unknown:
        noise = min(noise, _noise_of_few(rising, movement))
    if movement <= max(LEAST_SIGNAL_TO_NOISE * noise, LEAST_MOVEMENT):
        raise NoFit("the readings change too little to tell a curve from the gauge's noise and resolution")

    # 3. Fit a spline to what it leaves, and add the two.
    knots = np.arange(log_time[0] - KNOT_DECADES, log_time[-1] + 2 * KNOT_DECADES, KNOT_DECADES)
    basis = _spline_basis(log_time, knots)
    ignorable = _ignorable_misfit(rising, noise, movement)
    spline = _fit_spline(basis, residual, weight, _narrowest_bend_decades(noise, movement), ignorable)
    if shape_is_unknown and np.abs(residual - basis @ spline).max() > stray_limit(noise, movement):
        spline = _fit_spline(basis, residual, weight, STALL_BEND_DECADES, noise)
    steps = max(int((log_time[-1] - log_time[0]) / STEP_DECADES), FEWEST_STEPS)
    log_grid = np.linspace(log_time[0], log_time[-1], steps + 1)
    grid_s = 10**log_grid
    value = fitted_theory(grid_s) + _spline_basis(log_grid, knots) @ spline
    return SmoothCurve(
        theory=theory,
        sign=sign,
        reading_s=time_s,
        reading=rising,
        time_s=grid_s,
        value=value,
        slope=np.gradient(value, log_grid),
        noise=noise,
        clock_step_s=readings.clock_step_s,
    )


# Fitting theory's shape

FIRST_SCAN_STEP = 0.4  # in ln(time): about 1.5 times, much narrower than the bend of consolidation
FEWEST_SCAN_POINTS = 9
FINER_SCANS = (11, 11, 11)  # the points of each. A scan is five times finer than the one before it
RIDGE = 1e-12  # keeps the equations solvable where a shape is flat over all the readings


def fit_shapes(
    time_s: Array, value: Array, weight: Array, shapes: list[Shape], unit_times_s: tuple[float, float]
) -> tuple[float, Array]:
    """Least squares of a constant plus multiples of `shapes(t/unit)`: the best unit, and the multiples.

    The unit, the time at which T is 1, is the only nonlinear unknown, so a narrowing scan cannot miss it.
    It is looked for between `unit_times_s`. The constant comes first among the multiples.
    """
    low, high = np.log(unit_times_s)
    root_weight = np.sqrt(weight / weight.sum())
    mean = float(root_weight**2 @ value)
    target = (value - mean) * root_weight
    first_scan = max(int((high - low) / FIRST_SCAN_STEP), FEWEST_SCAN_POINTS)
    found = 0.0, np.zeros(len(shapes) + 1)
    for count in (first_scan, *FINER_SCANS):
        # One linear fit for each trial unit, all solved at once. The axes are trial, shape and reading.
        log_units = np.linspace(low, high, count)
        time_factor = time_s / np.exp(log_units)[:, None]
        columns = np.stack([shape(time_factor) for shape in shapes], axis=1)
        means = columns @ root_weight**2
        design = (columns - means[:, :, None]) * root_weight
        normal = design @ design.transpose(0, 2, 1) + RIDGE * np.eye(len(shapes))
        projection = design @ target
        multiples = np.linalg.solve(normal, projection[:, :, None])[:, :, 0]
        explained = np.sum(multiples * projection, axis=1)

        best = int(np.argmax(explained))
        constant = mean - means[best] @ multiples[best]
        found = float(np.exp(log_units[best])), np.array([constant, *multiples[best]])
        low = log_units[max(best - 1, 0)]
        high = log_units[min(best + 1, count - 1)]
    return found


# The spline. Its limits are empirical.

KNOT_DECADES = 0.1  # closer than hand readings, so that the stiffness and not the knots sets the shape
# The spline may bend within a narrower stretch of log time, the quieter the readings are.
QUIET_NOISE_SHARE = 0.001  # of the movement
QUIET_BEND_DECADES = 0.08  # for readings that quiet, or quieter
NOISY_BEND_DECADES = 0.3  # for the noisiest
BEND_GROWTH_POWER = 1 / 3  # between the two, the stretch grows as this power of the noise
STIFFEST_BEND_DECADES = 1.0  # so wide that little but theory's shape is left
STALL_BEND_DECADES = 0.05  # for a few pore pressures, from which the usual spline strays
STIFFNESS_TRIALS = 7
STRAY_SHARE = 0.02  # of the movement,
STRAY_NOISES = 5  # unless noise explains it
# The spline may miss the readings by the largest of these, as a root mean square.
IGNORABLE_SHARE = 0.004  # of the movement
IGNORABLE_DIAL_STEPS = 0.6  # rounding alone is out by up to half a step
IGNORABLE_NOISES = 2
FEW_READINGS = 40  # so few cannot tell noise from shape, so their apparent noise excuses no misfit
LEAST_MISFIT = 1e-300  # a perfect fit has no logarithm


def stray_limit(noise: float, movement: float) -> float:
    """A reading farther than this from the smooth curve could move a pick."""
    return max(STRAY_SHARE * movement, STRAY_NOISES * noise)


def _noise_of_few(rising: Array, movement: float) -> float:
    """So few readings scatter about theory for their shape alone. Only noise turns a pressure back."""
    turned_back = -np.diff(rising[np.argmin(rising) :]).min(initial=0)
    return max(float(turned_back), rounding_noise(rising), QUIET_NOISE_SHARE * movement)


def _narrowest_bend_decades(noise: float, movement: float) -> float:
    times_noisier = noise / movement / QUIET_NOISE_SHARE
    decades = QUIET_BEND_DECADES * times_noisier**BEND_GROWTH_POWER
    return float(np.clip(decades, QUIET_BEND_DECADES, NOISY_BEND_DECADES))


def _ignorable_misfit(reading: Array, noise: float, movement: float) -> float:
    ignorable = max(IGNORABLE_SHARE * movement, IGNORABLE_DIAL_STEPS * resolution(reading))
    if len(reading) > FEW_READINGS:
        return max(ignorable, IGNORABLE_NOISES * noise)
    return ignorable


def _fit_spline(
    basis: Array, value: Array, weight: Array, narrowest_decades: float, ignorable: float
) -> Array:
    """The likeliest smoothing spline: stiff where `value` is only noise, supple where it has a shape."""
    second_differences = np.diff(np.eye(basis.shape[1]), 2, axis=0)
    bend_decades = np.geomspace(narrowest_decades, STIFFEST_BEND_DECADES, STIFFNESS_TRIALS)
    # A cubic smoothing spline smooths over the fourth root of its stiffness.
    stiffness = bend_decades**4 / KNOT_DECADES**3
    penalty = stiffness[:, None, None] * (second_differences.T @ second_differences)
    normal = (basis.T * weight) @ basis + penalty
    projection = basis.T @ (weight * value)
    splines = np.linalg.solve(normal, projection)  # one for each stiffness

    # Restricted maximum likelihood, which unlike cross-validation is steady on a dozen readings.
    misfit = np.maximum(weight @ value**2 - splines @ projection, LEAST_MISFIT)
    log_determinant = np.linalg.slogdet(normal)[1]
    score = (len(value) - 2) * np.log(misfit) + log_determinant - len(second_differences) * np.log(stiffness)
    strays = (value - splines @ basis.T) ** 2 @ weight / weight.sum() > ignorable**2
    return splines[np.argmin(np.where(strays, np.inf, score))]  # the supplest, if they all stray


def _spline_basis(log_time: Array, knots: Array) -> Array:
    """Uniform cubic B-splines, one column for each knot: ((2 − d)³ − 4 (1 − d)³)/6 at d knots' distance."""
    distance = np.abs(log_time[:, None] - knots) / KNOT_DECADES
    outer = np.maximum(2 - distance, 0)
    inner = np.maximum(1 - distance, 0)
    return (outer * outer * outer - 4 * inner * inner * inner) / 6
