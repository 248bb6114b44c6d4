"""One channel of an increment, rid of bad readings and averaged to a few hundred points."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from ..readings import Array

BINS_PER_DECADE = 50
DECADES = 8  # readings earlier than this many decades before the last count as time zero
LARGEST = 1e12  # beyond any reading: loggers write such numbers for "no value"
_MAD_TO_SIGMA = 1.4826
_MOST_SUSPECTS = 200
_MOST_JUMPS = 2


@dataclass(frozen=True)
class Trace:
    time_s: Array  # above zero and rising
    value: Array
    count: Array  # readings behind each point
    zero: float | None  # the reading at time zero
    last: float
    noise: float  # standard deviation of one reading, the dial's resolution included
    spikes: int  # readings left out
    jumps: tuple[tuple[float, float], ...]  # time and size of each sudden step that was closed up
    clock_step_s: float  # to what the times were rounded, if that lumps different readings together; else 0
    kept: NDArray[np.intp]  # the rows that were used
    kept_value: Array


def make_trace(time_s: ArrayLike, values: ArrayLike, *, close_jumps: bool = False) -> Trace | None:
    """Clean and bin a channel, in time and memory linear in its length. None when it has no good reading."""
    t, y = np.asarray(time_s, dtype=float), np.asarray(values, dtype=float)
    kept = np.flatnonzero((t >= 0) & (t < LARGEST) & (np.abs(y) < LARGEST))
    if not len(kept):
        return None
    if np.any(np.diff(t[kept]) < 0):
        kept = kept[np.argsort(t[kept], kind="stable")]
    t, y = t[kept], y[kept]
    noise = scatter(np.sqrt(t), y)
    good = t == 0  # the load goes on at time zero, so any step there is real
    good[t > 0] = ~spikes(t[t > 0], y[t > 0])
    t, y = t[good], y[good]
    limit = max(8 * noise, 3 * resolution(y), 0.02 * float(np.ptp(y)))
    steps = _jumps(t, y, limit) if close_jumps else np.zeros(len(y) - 1)
    # Moving the earlier readings keeps the total, and counts a jump with the initial compression.
    y = y + np.append(np.cumsum(steps[::-1])[::-1], 0.0)
    started = t > max(t[-1] * 10.0**-DECADES, 1e-6)
    bins = np.floor(np.log10(t[started]) * BINS_PER_DECADE)
    starts = np.flatnonzero(np.diff(bins, prepend=-np.inf))
    count = np.diff(starts, append=len(bins)).astype(float)
    return Trace(
        time_s=np.add.reduceat(t[started], starts) / count,
        value=np.add.reduceat(y[started], starts) / count,
        count=count,
        zero=None if started[0] else float(y[0]),
        last=float(y[-1]),
        noise=max(noise, resolution(y) / np.sqrt(12)),
        spikes=int(np.sum(~good)),
        jumps=tuple((float(t[i + 1]), float(steps[i])) for i in np.flatnonzero(steps)),
        clock_step_s=_clock_step(t, y, limit),
        kept=kept[good],
        kept_value=y,
    )


def scatter(x: Array, y: Array) -> float:
    """Noise, from how far each point lies off the chord between its neighbours."""
    span = x[2:] - x[:-2]
    apart = span > 0
    if not apart.any():
        return 0.0
    share = (x[1:-1] - x[:-2])[apart] / span[apart]
    off = y[1:-1][apart] - (1 - share) * y[:-2][apart] - share * y[2:][apart]
    return float(_MAD_TO_SIGMA * np.median(np.abs(off) / np.sqrt(1 + share**2 + (1 - share) ** 2)))


def resolution(y: Array) -> float:
    """The dial's least step, which shows only when some reading repeats."""
    steps = np.abs(np.diff(y))
    moved = steps[steps > 0]
    return float(moved.min()) if 2 < len(moved) < len(steps) else 0.0


def spikes(t: Array, y: Array) -> NDArray[np.bool_]:
    """A curve that only rises or only falls equals its running median, however coarse its steps."""
    if len(y) < 7:
        return np.zeros(len(y), dtype=bool)
    half = 2 if len(y) < 60 else 4
    median = np.median(sliding_window_view(np.pad(y, half, mode="edge"), 2 * half + 1), axis=1)
    limit = max(5 * scatter(np.sqrt(t), y), 5 * resolution(y), 0.005 * float(np.ptp(median[half:-half])))
    off = np.abs(y - median)
    # A spike shifts its neighbours' medians by one step; they are innocent.
    worst_near = sliding_window_view(np.pad(off, half), 2 * half + 1).max(axis=1)
    step = np.abs(np.gradient(median))
    bad = (off > limit) & ((off == worst_near) | (off > limit + 2 * step))
    # The ends have no median of their own, so each is judged by the trend beside it.
    rise = float(np.sign(median[-1 - half] - median[half]))
    back = rise * (y[0] - np.median(y[1:4]))
    behind = rise * y[0] < 0 and -back > 2 * limit + 3 * np.ptp(median[2:])
    bad[0] = behind or back > 2 * limit + 3 * abs(median[3] - median[2])
    rate = abs(median[-3] - median[-3 - half]) / max(t[-3] - t[-3 - half], 1e-9)
    advance = rise * (y[-1] - np.median(y[-4:-1]))
    bad[-1] = abs(advance) > 2 * limit + 3 * rate * (t[-1] - t[-3]) or advance < -2 * limit
    return bad


def _jumps(t: Array, y: Array, limit: float) -> Array:
    """For each interval, the part of its movement that is a knock or a slip of the gauge."""
    jumps = np.zeros(len(y) - 1)
    moved, width = np.diff(y), np.diff(np.sqrt(t))
    suspects = np.flatnonzero(np.abs(moved) > limit)
    for i in suspects[(suspects >= 2) & (suspects < len(moved) - 2)][:_MOST_SUSPECTS]:
        before, after = slice(max(i - 3, 0), i), slice(i + 1, i + 4)
        if min(width[before].sum(), width[i], width[after].sum()) <= 0 or t[i + 1] > 4 * t[i]:
            continue
        rates = [moved[side].sum() / width[side].sum() for side in (before, after)]
        if abs(moved[i]) > limit + 3 * max(map(abs, rates)) * width[i]:
            jumps[i] = moved[i] - np.mean(rates) * width[i]
    # Many jumps are no accident: the gauge sticks, or moves in coarse steps, and they are the movement.
    return jumps if np.count_nonzero(jumps) <= _MOST_JUMPS else np.zeros_like(jumps)


def _clock_step(t: Array, y: Array, limit: float) -> float:
    starts = np.flatnonzero(np.diff(t, prepend=-1.0))
    count = np.diff(starts, append=len(t))
    spread = np.maximum.reduceat(y, starts) - np.minimum.reduceat(y, starts)
    # Two rows at one time are often just the readings before and after the load.
    if len(starts) < 2 or not np.any((count > 2) & (spread > limit)):
        return 0.0
    return float(np.diff(t[starts]).min())
