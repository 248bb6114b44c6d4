"""One channel of an increment, rid of bad readings and averaged to a few hundred points."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from .increment_readings import Array

BINS_PER_DECADE = 50
DECADES = 8  # readings earlier than this many decades before the last count as time zero
LARGEST = 1e12  # beyond any reading: loggers write such numbers for "no value"
_MAD_TO_SIGMA = 1.4826


@dataclass(frozen=True)
class Trace:
    time_s: Array  # above zero and rising
    value: Array
    count: Array  # readings behind each point
    zero: float | None  # the reading at time zero
    last: float
    noise: float  # standard deviation of one reading, the dial's resolution included
    spikes: int  # readings left out
    kept: NDArray[np.intp]  # the rows that were used


def make_trace(time_s: ArrayLike, values: ArrayLike) -> Trace | None:
    """Clean and bin a channel, in time and memory linear in its length. None when it has no good reading."""
    t, y = np.asarray(time_s, dtype=float), np.asarray(values, dtype=float)
    kept = np.flatnonzero((t >= 0) & (t < LARGEST) & (np.abs(y) < LARGEST))
    if not len(kept):
        return None
    if np.any(np.diff(t[kept]) < 0):
        kept = kept[np.argsort(t[kept], kind="stable")]
    t, y = t[kept], y[kept]
    noise = scatter(np.sqrt(t), y)
    good = ~_spikes(t, y, max(noise, resolution(y)))
    t, y = t[good], y[good]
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
        kept=kept[good],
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


def _spikes(t: Array, y: Array, noise: float) -> NDArray[np.bool_]:
    """A curve that only rises or only falls equals its running median, however coarse its steps."""
    if len(y) < 7:
        return np.zeros(len(y), dtype=bool)
    half = 2 if len(y) < 60 else 4
    median = np.median(sliding_window_view(np.pad(y, half, mode="edge"), 2 * half + 1), axis=1)
    limit = max(5 * noise, 0.005 * float(np.ptp(median[half:-half])))
    off = np.abs(y - median)
    # A spike shifts its neighbours' medians by one step; they are innocent.
    worst_near = sliding_window_view(np.pad(off, half), 2 * half + 1).max(axis=1)
    step = np.abs(np.gradient(median))
    bad = (off > limit) & ((off == worst_near) | (off > limit + 2 * step))
    # The ends have no median. Consolidation only slows, so the last reading cannot outrun those before it.
    rise = float(np.sign(median[-1 - half] - median[half]))
    before = slice(-2 - half, -1)
    rate = abs(median[-2] - median[before][0]) / max(float(np.ptp(t[before])), 1e-9)
    advance = rise * (y[-1] - np.median(y[-4:-1]))
    bad[-1] = advance < -2 * limit or abs(advance) > 2 * limit + 3 * rate * (t[-1] - t[-3])
    if t[0] > 0:
        bad[0] = rise * (y[0] - np.median(y[1:4])) > 2 * limit + 0.5 * np.ptp(median[half:-half])
    return bad
