"""One channel of an increment, rid of bad readings and averaged to a few hundred points."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..readings import Array
from .noise import resolution, rounding_noise, scatter, spikes

LARGEST = 1e12  # beyond any reading: loggers write such numbers for "no value"
BINS_PER_DECADE = 50  # each 5 % of time wide, over which the curve is as good as straight
# Earlier readings count as time zero, or they would stretch the log axis over empty decades.
MOST_DECADES = 8  # before the last reading
EARLIEST_S = 1e-6

# Empirical: two readings clearly differ when neither noise nor rounding explains it, and it matters.
CLEAR_CHANGE_NOISES = 8
CLEAR_CHANGE_DIAL_STEPS = 3
CLEAR_CHANGE_SHARE = 0.02  # of the movement

JUMP_NEIGHBOURS = 3  # intervals on each side, which give the rate that the soil was moving at
FEWEST_JUMP_NEIGHBOURS = 2  # near an end of the record
JUMP_RATE_TIMES = 3  # a jump is this many times faster than either side
LONGEST_JUMP_TIMES = 4  # over a longer step in time, a jump cannot be told from consolidation
MOST_JUMPS = 2  # more are no accident: the gauge sticks or moves in coarse steps, and they are the movement
MOST_SUSPECTS = 200  # bounds the time spent on a very rough record
LOAD_ROWS = 2  # this many rows at one time are often just the readings before and after the load


class Jump(NamedTuple):
    """A knock or a slip of the gauge."""

    time_s: float
    size: float


@dataclass(frozen=True)
class CleanReadings:
    time_s: Array  # above zero and rising
    value: Array
    count: Array  # readings behind each point
    zero: float | None  # the reading at time zero
    last: float
    noise: float  # standard deviation of one reading, the dial's resolution included
    spikes: int  # readings left out
    jumps: tuple[Jump, ...]  # that were closed up
    clock_step_s: float  # to what the times were rounded, if that lumps different readings together; else 0
    kept: NDArray[np.intp]  # the rows that were used
    kept_value: Array


def clean_readings(
    time_s: ArrayLike, values: ArrayLike, *, close_jumps: bool = False
) -> CleanReadings | None:
    """Clean and bin a channel, in time and memory linear in its length. None when it has no good reading."""
    t = np.asarray(time_s, dtype=float)
    y = np.asarray(values, dtype=float)
    rows = _readable_rows(t, y)
    if not len(rows):
        return None
    t = t[rows]
    y = y[rows]
    noise = scatter(np.sqrt(t), y)

    good = t == 0  # the load goes on at time zero, so any step there is real
    good[t > 0] = ~spikes(t[t > 0], y[t > 0])
    t = t[good]
    y = y[good]

    clear_change = max(
        CLEAR_CHANGE_NOISES * noise,
        CLEAR_CHANGE_DIAL_STEPS * resolution(y),
        CLEAR_CHANGE_SHARE * float(np.ptp(y)),
    )
    jump_sizes = _jump_sizes(t, y, clear_change) if close_jumps else np.zeros(len(y) - 1)
    # Moving the earlier readings keeps the total, and counts a jump with the initial compression.
    jumps_to_come = np.append(np.cumsum(jump_sizes[::-1])[::-1], 0.0)
    y = y + jumps_to_come

    started = t > max(t[-1] * 10.0**-MOST_DECADES, EARLIEST_S)
    bins = np.floor(np.log10(t[started]) * BINS_PER_DECADE)
    bin_starts = np.flatnonzero(np.diff(bins, prepend=-np.inf))
    count = np.diff(bin_starts, append=len(bins)).astype(float)
    return CleanReadings(
        time_s=np.add.reduceat(t[started], bin_starts) / count,
        value=np.add.reduceat(y[started], bin_starts) / count,
        count=count,
        zero=None if started[0] else float(y[0]),
        last=float(y[-1]),
        noise=max(noise, rounding_noise(y)),
        spikes=int(np.sum(~good)),
        jumps=tuple(Jump(float(t[i + 1]), float(jump_sizes[i])) for i in np.flatnonzero(jump_sizes)),
        clock_step_s=_clock_step_s(t, y, clear_change),
        kept=rows[good],
        kept_value=y,
    )


def _readable_rows(t: Array, y: Array) -> NDArray[np.intp]:
    """The rows that have both a time and a value, in order of time."""
    rows = np.flatnonzero((t >= 0) & (t < LARGEST) & (np.abs(y) < LARGEST))
    if np.any(np.diff(t[rows]) < 0):
        return rows[np.argsort(t[rows], kind="stable")]
    return rows


def _jump_sizes(t: Array, y: Array, clear_change: float) -> Array:
    """For each interval, the part of its movement that is a knock or a slip of the gauge."""
    sizes = np.zeros(len(y) - 1)
    moved = np.diff(y)
    width = np.diff(np.sqrt(t))  # against root time, early consolidation has a steady rate
    suspects = np.flatnonzero(np.abs(moved) > clear_change)
    has_neighbours = (suspects >= FEWEST_JUMP_NEIGHBOURS) & (suspects < len(moved) - FEWEST_JUMP_NEIGHBOURS)
    for i in suspects[has_neighbours][:MOST_SUSPECTS]:
        before = slice(max(i - JUMP_NEIGHBOURS, 0), i)
        after = slice(i + 1, i + 1 + JUMP_NEIGHBOURS)
        times_repeat = min(width[before].sum(), width[i], width[after].sum()) <= 0
        if times_repeat or t[i + 1] > LONGEST_JUMP_TIMES * t[i]:
            continue
        rates = [moved[side].sum() / width[side].sum() for side in (before, after)]
        if abs(moved[i]) > clear_change + JUMP_RATE_TIMES * max(map(abs, rates)) * width[i]:
            sizes[i] = moved[i] - np.mean(rates) * width[i]
    if np.count_nonzero(sizes) > MOST_JUMPS:
        return np.zeros_like(sizes)
    return sizes


def _clock_step_s(t: Array, y: Array, clear_change: float) -> float:
    """The least step between times, if readings that clearly differ share a time; otherwise 0."""
    time_starts = np.flatnonzero(np.diff(t, prepend=-1.0))
    rows_per_time = np.diff(time_starts, append=len(t))
    spread = np.maximum.reduceat(y, time_starts) - np.minimum.reduceat(y, time_starts)
    lumped = (rows_per_time > LOAD_ROWS) & (spread > clear_change)
    if len(time_starts) < 2 or not lumped.any():
        return 0.0
    return float(np.diff(t[time_starts]).min())
