"""The straight parts of e against log σ′ and of e against log k."""

from dataclasses import dataclass

import numpy as np

from ..readings import Array, NoFit
from .branches import Branch, fourth_difference_noise
from .drawing import VOID_RATIO, CurveAxis, CurveDrawing, StraightLine, construction, polyline

# A slope is taken over a window of stress. These limits are empirical.
NARROWEST_WINDOW_DECADES = 0.15  # about 1.4 times in stress, so a doubled load is a window by itself
WIDEST_WINDOW_DECADES = 0.5  # a wider one would round off the bend
WINDOW_VOID_RATIO_NOISES = 50  # the void ratio changes by this many times its noise across a window,
WINDOW_STRESS_NOISES = 30  # and log stress by this many times its own
FEWEST_TO_SHOW_NOISE = 16  # points; in fewer, noise cannot be told from shape
# The virgin line takes in its neighbours down to these shares of the steepest slope. The bend before it is
# held to the stricter one, since a point of the bend moves the preconsolidation pressure too.
BEFORE_STEEPEST = 0.85
SAME_SLOPE = 0.8
MERGED_SLOPE = 0.9  # neighbouring parts whose slopes are this alike are one
LEAST_INDEX = 1e-3  # a flatter curve is level

SHORTEST_UNLOADING_DECADES = 0.1  # a smaller fall of stress gives no slope
HALVED_STRESS_DECADES = 0.25  # a little under log 2
LEAST_SWELLING_INDEX = 1e-6  # anything less is rounding

# Over less than these, log k against e has no slope to speak of.
LEAST_VOID_RATIO_RANGE = 0.005
LEAST_K_RANGE_DECADES = 0.01
STRAIGHT_R_SQUARED = 0.8  # below this, log k is not a straight line in e


@dataclass(frozen=True)
class StraightPart:
    """Points `first` to `last` of a branch, both included, and the line through them in log σ′."""

    first: int
    last: int
    line: StraightLine

    @classmethod
    def of(cls, branch: Branch, first: int, last: int) -> "StraightPart":
        part = branch[first : last + 1]
        return cls(first, last, StraightLine.fit(part.log_stress, part.void_ratio))

    @property
    def index(self) -> float:
        return -self.line.slope


def void_ratio_noise(loading: Branch) -> float:
    """Zero for load steps, which are too few to tell noise from shape."""
    return fourth_difference_noise(loading.void_ratio) if len(loading) >= FEWEST_TO_SHOW_NOISE else 0.0


def window_decades(loading: Branch) -> float:
    """The width of stress over which a slope stands clear of the noise."""
    mean_slope = max(float(np.ptp(loading.void_ratio)) / loading.decades, LEAST_INDEX)
    wanted = WINDOW_VOID_RATIO_NOISES * void_ratio_noise(loading) / mean_slope
    return float(np.clip(wanted, NARROWEST_WINDOW_DECADES, WIDEST_WINDOW_DECADES))


def virgin_parts(loading: Branch) -> list[StraightPart]:
    """The steepest straight part of first loading, then each differing one at higher stress."""
    if len(loading) < 2:
        raise NoFit("it takes void ratios under at least two rising stresses above zero")
    x = loading.log_stress
    clear_of_stress_noise = np.minimum(WINDOW_STRESS_NOISES * loading.log_stress_noise, loading.decades / 2)
    widths = np.maximum(window_decades(loading), clear_of_stress_noise)
    ends = np.maximum.accumulate(np.searchsorted(x, x + widths))
    windows = [StraightPart.of(loading, i, int(end)) for i, end in enumerate(ends) if end < len(x)]
    if not windows:
        raise NoFit("the stress rises by less than half, too little to give a slope")
    slopes = [window.index for window in windows]
    steepest = int(np.argmax(slopes))
    if slopes[steepest] < LEAST_INDEX or loading.void_ratio[-1] >= loading.void_ratio[:-1].max():
        raise NoFit("the void ratio does not fall as the stress rises")
    first = steepest - _reach(slopes[:steepest][::-1], BEFORE_STEEPEST * slopes[steepest])
    last = steepest + _reach(slopes[steepest + 1 :], SAME_SLOPE * slopes[steepest])
    parts = [StraightPart.of(loading, first, windows[last].last)]

    while parts[-1].last < len(windows):
        first = last = parts[-1].last
        while last + 1 < len(windows) and _alike(slopes[first], slopes[last + 1]):
            last += 1
        parts.append(StraightPart.of(loading, first, windows[last].last))
    return _merged(loading, parts)


def _reach(slopes: list[float], least: float) -> int:
    """How many of `slopes` in a row are at least `least`. One may fall short if the next makes up for it."""
    for i, slope in enumerate(slopes):
        if slope < least and sum(slopes[i : i + 2]) < 2 * least:
            return i
    return len(slopes)


def _alike(one: float, other: float) -> bool:
    return min(one, other) >= SAME_SLOPE * max(one, other)


def _merged(loading: Branch, parts: list[StraightPart]) -> list[StraightPart]:
    """Neighbours with one slope were parted by a stray reading only."""
    merged = parts[:1]
    for part in parts[1:]:
        if min(part.index, merged[-1].index) >= MERGED_SLOPE * max(part.index, merged[-1].index):
            merged[-1] = StraightPart.of(loading, merged[-1].first, part.last)
        else:
            merged.append(part)
    return merged


def swelling_line(unloadings: list[Branch]) -> tuple[Branch, StraightLine]:
    """The first unloading that about halves the stress, or else the longest."""
    usable = [branch for branch in unloadings if branch.decades >= SHORTEST_UNLOADING_DECADES]
    if not usable:
        raise NoFit("there is no unloading branch with two stresses above zero")
    halved = [branch for branch in usable if branch.decades >= HALVED_STRESS_DECADES]
    branch = halved[0] if halved else max(usable, key=lambda branch: branch.decades)
    line = StraightLine.fit(branch.log_stress, branch.void_ratio)
    if line.slope > -LEAST_SWELLING_INDEX:
        raise NoFit("the specimen did not swell when it was unloaded")
    return branch, line


@dataclass(frozen=True)
class PermeabilityLine:
    """log k, with k in m/s, as a straight line in the void ratio."""

    line: StraightLine
    r_squared: float
    construction: CurveDrawing

    @property
    def ck(self) -> float:
        return 1 / self.line.slope

    def k_m_per_s(self, void_ratio: float) -> float:
        return 10 ** self.line.at(void_ratio)


def permeability_law(void_ratio: Array, log_k: Array) -> PermeabilityLine:
    known = np.isfinite(log_k)
    e = void_ratio[known]
    log_k = log_k[known]
    if len(e) < 2 or np.ptp(e) < LEAST_VOID_RATIO_RANGE:
        raise NoFit("it takes k at two or more different void ratios")
    line = StraightLine.fit(e, log_k)  # the error is in k, so k is regressed on e
    if line.slope * np.ptp(e) < LEAST_K_RANGE_DECADES:
        raise NoFit("k does not fall with the void ratio")
    ends = np.array([e.min(), e.max()])
    drawn = construction(
        "Permeability index",
        (CurveAxis("k (m/s)", "log"), VOID_RATIO),
        (10**log_k, e),
        [polyline(f"Ck = {1 / line.slope:.3g}", 10 ** line.at(ends), ends)],
    )
    return PermeabilityLine(line, float(np.corrcoef(e, log_k)[0, 1] ** 2), drawn)
