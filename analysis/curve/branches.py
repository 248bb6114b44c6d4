"""Sorts the readings of a compression test into first loading and unloading, and thins dense records."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..readings import Array
from ..signal.noise import MAD_TO_SIGMA

NO_STRESS_KPA = 0.01  # anything less has no place on a log axis
MAX_BLOCKS = 2000  # bounds the time spent on a long record
SMALLEST_BLOCK = 3  # the median of two is a mean, which keeps half of a spike
GROUP_DECADES = 0.04  # readings within 10 % in stress are one point
REVERSAL = 0.85  # a smaller fall in stress is relaxation or noise, not unloading
REJOINED_DECADES = 0.14  # reloading is back on the virgin line at about 1.4 times the earlier peak
CLOSEST_POINTS_DECADES = GROUP_DECADES / 10  # the means of two groups can fall almost together
LEAST_WEIGHT = 1e-9  # so that a group in which the stress stands still has a mean

# Empirical limits for a dense record, whose stress is noisy.
FEWEST_DENSE_READINGS = 30  # fewer are taken for load steps,
WIDEST_DENSE_STEP_DECADES = 0.07  # and so are readings that are usually farther apart than this
LOADED_NOISES = 10  # a smaller stress is too uncertain for a log axis
REVERSAL_NOISES = 8  # a reversal must also be this many times the noise
FOURTH_DIFFERENCE_GAIN = 70**0.5  # of noise: the root of the sum of the squares of 1, 4, 6, 4 and 1


@dataclass(frozen=True)
class Branch:
    """Points in test order. `log_k` is NaN where k is unknown."""

    log_stress: Array
    void_ratio: Array
    log_k: Array
    stress_noise_kpa: float

    def __len__(self) -> int:
        return len(self.log_stress)

    def __getitem__(self, which: slice | NDArray[np.bool_]) -> "Branch":
        return Branch(
            self.log_stress[which], self.void_ratio[which], self.log_k[which], self.stress_noise_kpa
        )

    @property
    def stress_kpa(self) -> Array:
        return 10**self.log_stress

    @property
    def log_stress_noise(self) -> Array:
        """A transducer's steady noise is large on a log axis where the stress is small."""
        return self.stress_noise_kpa / (np.log(10) * self.stress_kpa)

    @property
    def decades(self) -> float:
        return float(np.ptp(self.log_stress)) if len(self) else 0.0


@dataclass(frozen=True)
class Branches:
    whole: Branch
    first_loading: Branch  # each point at a stress that the specimen had not carried before
    unloadings: list[Branch]
    legs: list[Branch]  # loading and unloading in turn. Neighbours may share their turning point


def split_branches(stress_kpa: Array, void_ratio: Array, log_k: Array) -> Branches:
    # Of readings at one stress the last is the end of the step.
    last = np.diff(stress_kpa, append=np.inf) != 0
    stress_kpa, void_ratio, log_k = (block_medians(a[last]) for a in (stress_kpa, void_ratio, log_k))
    noise_kpa = _stress_noise_kpa(stress_kpa)
    loaded = stress_kpa >= max(NO_STRESS_KPA, LOADED_NOISES * noise_kpa)
    readings = Branch(np.log10(np.maximum(stress_kpa, NO_STRESS_KPA)), void_ratio, log_k, noise_kpa)

    whole: list[Branch] = []
    loadings: list[Branch] = []
    unloadings: list[Branch] = []
    peak = -np.inf
    for leg, rising in _legs(stress_kpa, noise_kpa):
        branch = _grouped(readings[leg][loaded[leg]], rising)
        whole.append(branch)
        if rising:
            loadings.append(branch[branch.log_stress > peak + REJOINED_DECADES])
        else:
            unloadings.append(branch)
        peak = max(peak, branch.log_stress.max(initial=-np.inf))
    return Branches(_joined(whole), _joined(loadings), unloadings, whole)


def block_medians(values: Array) -> Array:
    """At most MAX_BLOCKS medians of consecutive values: noise and spikes go, and NaN is passed over."""
    size = math.ceil(len(values) / MAX_BLOCKS)
    if size <= 1:
        return values
    size = max(size, SMALLEST_BLOCK)
    blocks = np.sort(np.append(values, np.full(-len(values) % size, np.nan)).reshape(-1, size))
    count = np.isfinite(blocks).sum(axis=1)
    rows = np.arange(len(blocks))
    return (blocks[rows, (count - 1) // 2] + blocks[rows, count // 2]) / 2


def fourth_difference_noise(values: Array) -> float:
    """The standard deviation of noise on a smooth run of values, from its fourth differences."""
    return float(np.median(np.abs(np.diff(values, 4)))) * MAD_TO_SIGMA / FOURTH_DIFFERENCE_GAIN


def _stress_noise_kpa(stress_kpa: Array) -> float:
    """Zero for load steps, whose differences are not noise."""
    if len(stress_kpa) < FEWEST_DENSE_READINGS:
        return 0.0
    steps = np.abs(np.diff(np.log10(np.maximum(stress_kpa, NO_STRESS_KPA))))
    if np.median(steps) > WIDEST_DENSE_STEP_DECADES:
        return 0.0
    # Noise that grows with the stress matters only at the low end, so it is measured there.
    return fourth_difference_noise(stress_kpa[stress_kpa <= np.median(stress_kpa)])


def _legs(stress_kpa: Array, noise_kpa: float) -> list[tuple[slice, bool]]:
    """Runs of rising and of falling stress. Neighbours share their turning point."""
    legs = []
    start = extreme = 0
    rising = True
    stresses = stress_kpa.tolist()
    for i, stress in enumerate(stresses):
        low, high = (stress, stresses[extreme]) if rising else (stresses[extreme], stress)
        if low >= high:
            extreme = i
        elif low < REVERSAL * high - REVERSAL_NOISES * noise_kpa:
            legs.append((slice(start, extreme + 1), rising))
            start = extreme
            extreme = i
            rising = not rising
    return [*legs, (slice(start, None), rising)]


def _grouped(leg: Branch, rising: bool) -> Branch:
    """One point for each GROUP_DECADES of stress.

    A reading weighs as much as the stress moves on after it, so a long hold counts once, by its end.
    """
    if len(leg) < 2:
        return leg
    reached = np.maximum.accumulate(leg.log_stress if rising else -leg.log_stress)
    advance = np.diff(reached)
    weight = np.append(advance, np.median(advance)) + LEAST_WEIGHT
    starts = [0]
    while (following := int(np.searchsorted(reached, reached[starts[-1]] + GROUP_DECADES))) < len(leg):
        starts.append(following)

    def mean(values: Array) -> Array:
        known = np.isfinite(values)
        total = np.add.reduceat(weight * known, starts)
        sums = np.add.reduceat(weight * np.where(known, values, 0), starts)
        return np.divide(sums, total, out=np.full(len(starts), np.nan), where=total > 0)

    points = Branch(mean(leg.log_stress), mean(leg.void_ratio), mean(leg.log_k), leg.stress_noise_kpa)
    along = points.log_stress if rising else -points.log_stress
    return points[np.diff(np.maximum.accumulate(along), prepend=-np.inf) > CLOSEST_POINTS_DECADES]


def _joined(branches: list[Branch]) -> Branch:
    columns = zip(*((b.log_stress, b.void_ratio, b.log_k) for b in branches), strict=True)
    log_stress, void_ratio, log_k = (np.concatenate(column) for column in columns)
    return Branch(log_stress, void_ratio, log_k, branches[0].stress_noise_kpa)
