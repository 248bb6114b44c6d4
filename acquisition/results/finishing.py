"""Whether a step had finished consolidating at its last reading."""

import numpy as np

from ...analysis.cv.seating import is_steepening
from ...analysis.increment.result import IncrementResult
from ...analysis.increment.state import IncrementState
from ...analysis.readings import IncrementReadings
from ...analysis.signal.smoothing import SmoothCurve
from .supply import Completion

CONSOLIDATED_DEGREE = 0.9  # beyond it, the void ratio is within a tenth of the step of where it will end
KNOWN_STRESS_DISSIPATION = 0.5  # from here on, the pore pressure that is left has a known shape
EARLIEST_TERTIARY_S = 3600.0  # a peat's creep also steepens, but only after hours
LAST_READINGS = 5  # a channel counts as read at the end if any of this many readings is good


def is_consolidated(
    completion: Completion,
    increment: IncrementResult,
    state: IncrementState,
    previous: IncrementResult | None,
) -> bool:
    if completion is Completion.CRITERIA_MET:
        return True
    if completion is Completion.CUT_SHORT:
        degree = _best_degree(increment, state.readings)
        return degree is not None and degree >= CONSOLIDATED_DEGREE
    return not _readings_stop_early(increment, state, previous)


def end_stress_is_known(completion: Completion, increment: IncrementResult, state: IncrementState) -> bool:
    """Whether the pore pressure tells the effective stress of a step that has not finished."""
    if not _pore_read_at_end(state.readings):
        return False
    if completion is not Completion.NOT_RECORDED:  # a run gives the stress when it can be known
        return bool(state.readings.final_stress_kpa)
    theory = state.theory
    least_degree = float(theory.degree(theory.pore_time_factor(KNOWN_STRESS_DISSIPATION)))
    degree = increment.degree_of_consolidation.from_pore_pressure.value
    return degree is not None and degree >= least_degree


def _readings_stop_early(
    increment: IncrementResult, state: IncrementState, previous: IncrementResult | None
) -> bool:
    """Whoever wrote a file is taken to have finished each step, unless its readings show otherwise."""
    degrees = increment.degree_of_consolidation
    # The movement comes first, as a transducer that nobody has checked may be offset either way.
    by_movement = [
        each.value for each in (degrees.from_settlement, degrees.from_volume) if each.value is not None
    ]
    if by_movement:
        return max(by_movement) < CONSOLIDATED_DEGREE
    # A curve with no S-shape, as of a peat or under a small load, gives no degree and may well be finished.
    by_pressure = degrees.from_pore_pressure.value
    if by_pressure is not None and by_pressure >= CONSOLIDATED_DEGREE:
        return False
    if state.drawn.smooth:
        return _still_moving_fast(state.drawn.smooth) or _has_only_begun(state.drawn.smooth)
    if by_pressure is not None:
        return True
    return _shorter_than_half_of(previous, increment.duration_s)


def _best_degree(increment: IncrementResult, readings: IncrementReadings) -> float | None:
    degrees = increment.degree_of_consolidation
    if _pore_read_at_end(readings):
        return degrees.from_pore_pressure.value
    return degrees.from_settlement.value


def _pore_read_at_end(readings: IncrementReadings) -> bool:
    excess_kpa = readings.excess_pore_kpa
    return excess_kpa is not None and bool(np.isfinite(excess_kpa[-LAST_READINGS:]).any())


def _still_moving_fast(curve: SmoothCurve) -> bool:
    """Whether the second half of the time brought more of the movement than it does in a finished step.

    By theory that share is 29 % early on, and 21 % at 90 % consolidation. In creep it is under 10 %.
    """
    theory = curve.theory
    at_half_time = float(theory.degree(theory.time_factor(CONSOLIDATED_DEGREE) / 2))
    finished_share = 1 - at_half_time / CONSOLIDATED_DEGREE
    # Casagrande's corrected zero, so that the immediate compression is not counted.
    zero = 2 * float(curve.at(curve.first_s)) - float(curve.at(4 * curve.first_s))
    last = float(curve.at(curve.last_s))
    late_movement = last - float(curve.at(curve.last_s / 2))
    return late_movement > finished_share * (last - zero) > 0


def _has_only_begun(curve: SmoothCurve) -> bool:
    """This shows even where seating makes up most of the movement so far."""
    return curve.last_s < EARLIEST_TERTIARY_S and is_steepening(curve)


def _shorter_than_half_of(previous: IncrementResult | None, duration_s: float) -> bool:
    """For a step with too few readings to draw: whether it ends before the last one was half done."""
    t50_s = previous.t50_s.value if previous else None
    return t50_s is not None and duration_s < t50_s
