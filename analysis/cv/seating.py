"""Whether a bend in the first seconds is a fast soil's consolidation, or only the platen bedding in.

Both have the same shape. They differ in what follows: after consolidation comes creep, which keeps one slope
against log time, and after seating comes consolidation, which steepens. The limits are empirical.
"""

from ..signal.smoothing import SmoothCurve
from .s_curve import CLEAR_FALL_NOISES, SEATING_S

LATEST_SEATING_T50_S = 2 * SEATING_S
SEATED_S = 4 * SEATING_S  # little bedding in is left by now
# The last doubling of time is compared with the one that ended this many times earlier.
LOOK_BACK_TIMES = 4
STEEPENED_TIMES = 1.5  # early consolidation gives 2, and creep 1
SHORTEST_TELLING_S = 2 * LOOK_BACK_TIMES * SEATED_S


def is_steepening(curve: SmoothCurve) -> bool:
    """Whether the readings end as consolidation begins: steeper and steeper against log time."""
    if curve.last_s < SHORTEST_TELLING_S:
        return False
    late = _gain_in_doubling(curve, curve.last_s)
    earlier = _gain_in_doubling(curve, curve.last_s / LOOK_BACK_TIMES)
    return late > STEEPENED_TIMES * earlier and late > CLEAR_FALL_NOISES * curve.noise


def why_bend_may_be_seating(curve: SmoothCurve, t50_s: float) -> str | None:
    if t50_s > LATEST_SEATING_T50_S:
        return None
    if curve.last_s < SHORTEST_TELLING_S:
        return "the bend comes in the first seconds, and the readings stop too soon to tell it from seating"
    if is_steepening(curve):
        return (
            "the bend in the first seconds may be only seating, as the curve is steepening again at its end"
        )
    return None


def _gain_in_doubling(curve: SmoothCurve, end_s: float) -> float:
    return float(curve.at(end_s) - curve.at(end_s / 2))
