"""Whether it was the drain, and not the soil, that set the pace of a step that drained one way.

A soil that drains freely settles with the root of time, and its undrained face feels nothing at first. Behind
a clogged disc or a narrow line it settles at a steady rate, and loses its pressure everywhere at once.
"""

import numpy as np

from ..readings import Array
from ..signal.smoothing import first_crossing
from .result import Series

EARLY_SHARE = 0.1  # of the settlement since time zero
LATER_SHARE = 0.4
# The time to the later share over that to the early one. Free drainage gives 16, and the drain alone 4.85.
STEADY_TIME_RATIO = 9.0  # a drain that gives this has added about 30 % to t50
# Of the excess pressure at the undrained face, at the later share. With less left, the settlement is creep.
LEAST_EXCESS_LEFT = 0.4
MOST_EXCESS_LEFT = 0.9  # free drainage leaves 0.91 or more, and the drain alone 0.6


def drain_sets_the_pace(series: Series) -> bool:
    time_s = np.array(series.time_s)
    settlement_mm = np.array(series.settlement_mm, dtype=float)
    excess_kpa = np.array(series.excess_pore_kpa, dtype=float)
    read = np.isfinite(settlement_mm) & np.isfinite(excess_kpa)
    if not read.any() or not read[0] or not excess_kpa[0]:
        return False
    moved_mm = settlement_mm[read] - settlement_mm[0]
    if not moved_mm[-1]:
        return False
    early_s = _time_at_share_s(time_s[read], moved_mm, EARLY_SHARE)
    later_s = _time_at_share_s(time_s[read], moved_mm, LATER_SHARE)
    if early_s is None or later_s is None or later_s > STEADY_TIME_RATIO * early_s:
        return False
    share_left = float(np.interp(later_s, time_s[read], excess_kpa[read]) / excess_kpa[0])
    return LEAST_EXCESS_LEFT < share_left < MOST_EXCESS_LEFT


def _time_at_share_s(time_s: Array, moved_mm: Array, share: float) -> float | None:
    """None if that was before the first reading after time zero."""
    started = time_s > 0
    return first_crossing(time_s[started], share - moved_mm[started] / moved_mm[-1])
