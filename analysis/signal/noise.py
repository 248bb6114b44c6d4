"""How noisy a channel is, and which of its readings are spikes. The limits for a spike are empirical."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..readings import Array

MAD_TO_SIGMA = 1.4826  # normal noise's standard deviation over its median absolute size
STEP_TO_SIGMA = np.sqrt(12)  # a dial's step over the standard deviation of rounding to it
FEWEST_DIAL_STEPS = 3  # fewer changes of the reading may be the movement itself


def scatter(x: Array, y: Array) -> float:
    """Noise, from how far each point lies off the chord between its neighbours."""
    span = x[2:] - x[:-2]
    apart = span > 0
    if not apart.any():
        return 0.0
    share = (x[1:-1] - x[:-2])[apart] / span[apart]
    off_chord = y[1:-1][apart] - (1 - share) * y[:-2][apart] - share * y[2:][apart]
    noise_gain = np.sqrt(1 + share**2 + (1 - share) ** 2)  # the chord's ends are noisy too
    return float(MAD_TO_SIGMA * np.median(np.abs(off_chord) / noise_gain))


def resolution(y: Array) -> float:
    """The dial's least step, which shows only when some reading repeats."""
    steps = np.abs(np.diff(y))
    moved = steps[steps > 0]
    if FEWEST_DIAL_STEPS <= len(moved) < len(steps):
        return float(moved.min())
    return 0.0


def rounding_noise(y: Array) -> float:
    """The standard deviation that the dial's resolution alone gives."""
    return resolution(y) / STEP_TO_SIGMA


def gauge_noise(time_s: Array, values: Array) -> float:
    """Its scatter, but no less than its resolution gives."""
    return max(scatter(time_s, values), rounding_noise(values))


FEWEST_TO_FIND_SPIKES = 7  # fewer readings leave too few full windows for the running median
DENSE_READINGS = 60  # from this many on, the window can be wide enough to outvote a short burst
SPARSE_REACH = 2  # readings either side, in the running median
DENSE_REACH = 4
# A spike is off the running median by more than noise or rounding can be, and by enough to matter.
SPIKE_NOISES = 5
SPIKE_DIAL_STEPS = 5
SPIKE_SHARE = 0.005  # of the movement
NEIGHBOUR_SHIFT_STEPS = 2  # a spike shifts its neighbours' medians by a step of the curve; allow twice that
# An end has neighbours on one side only, so it gets more room.
END_NEIGHBOURS = 3
END_LIMIT_TIMES = 2
END_TREND_TIMES = 3  # of the movement that the trend beside it explains
SHORTEST_SPAN_S = 1e-9  # keeps readings at one time from dividing by zero


def spikes(time_s: Array, y: Array) -> NDArray[np.bool_]:
    """A curve that only rises or only falls equals its running median, however coarse its steps."""
    if len(y) < FEWEST_TO_FIND_SPIKES:
        return np.zeros(len(y), dtype=bool)
    reach = SPARSE_REACH if len(y) < DENSE_READINGS else DENSE_REACH
    window = 2 * reach + 1
    median = np.median(sliding_window_view(np.pad(y, reach, mode="edge"), window), axis=1)
    limit = max(
        SPIKE_NOISES * scatter(np.sqrt(time_s), y),
        SPIKE_DIAL_STEPS * resolution(y),
        SPIKE_SHARE * float(np.ptp(median[reach:-reach])),
    )
    off_median = np.abs(y - median)
    worst_nearby = off_median == sliding_window_view(np.pad(off_median, reach), window).max(axis=1)
    beyond_any_shift = off_median > limit + NEIGHBOUR_SHIFT_STEPS * np.abs(np.gradient(median))
    is_spike = (off_median > limit) & (worst_nearby | beyond_any_shift)

    # The ends have no median of their own, so each is judged by the trend beside it.
    direction = float(np.sign(median[-1 - reach] - median[reach]))
    end_limit = END_LIMIT_TIMES * limit
    is_spike[0] = _first_is_spike(y, median, direction, end_limit)
    is_spike[-1] = _last_is_spike(time_s, y, median, reach, direction, end_limit)
    return is_spike


def _first_is_spike(y: Array, median: Array, direction: float, limit: float) -> bool:
    """It is ahead of the readings that follow it, or on the wrong side of zero and very far behind them."""
    lead = direction * (y[0] - np.median(y[1 : 1 + END_NEIGHBOURS]))
    early_step = abs(median[END_NEIGHBOURS] - median[END_NEIGHBOURS - 1])
    # A pore pressure may still be rising to its peak, and then each reading leads the next.
    next_lead = max(direction * (y[1] - y[END_NEIGHBOURS]), 0.0)
    ahead = lead > limit + END_TREND_TIMES * max(early_step, next_lead)
    later_movement = np.ptp(median[END_NEIGHBOURS - 1 :])
    far_behind = direction * y[0] < 0 and -lead > limit + END_TREND_TIMES * later_movement
    return ahead or far_behind


def _last_is_spike(
    time_s: Array, y: Array, median: Array, reach: int, direction: float, limit: float
) -> bool:
    """It has gone back, or gone farther than the rate before it explains."""
    near = -END_NEIGHBOURS
    far = near - reach
    rate = abs(median[near] - median[far]) / max(time_s[near] - time_s[far], SHORTEST_SPAN_S)
    advance = direction * (y[-1] - np.median(y[near - 1 : -1]))
    too_far = abs(advance) > limit + END_TREND_TIMES * rate * (time_s[-1] - time_s[near])
    return too_far or advance < -limit
