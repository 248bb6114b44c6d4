"""The interlock on a drain that is open and passes nothing. It must not mistake a slow clay for one.

Movement is judged in counts: a count is the least that a gauge can be trusted to show, its step or its noise.
"""

from collections.abc import Iterator

from ..record.alarms import AlarmKind
from ..record.marks import BuiltUp, Flowing, Measured, Straining
from ..record.state import StageState
from ..rig.history import History
from ..rig.hydraulics import flow_area_mm2, head_kpa
from ..stages.endings import CLEAR_STEP_KPA, OFFSET_KPA
from ..stages.permeability import asked_head_kpa
from .interlock import InterlockContext, Trip

# How long nothing must happen for: the rig file's `blocked_drain_time_min`, or longer by these.
CLEAR_MOVEMENT_COUNTS = 30  # of the settlement gauge: a step that has moved this far shows its pace
WINDOW_SHARE_OF_AGE = 0.25  # for such a step, as consolidation slows with age
SLOW_WINDOW_SHARE_OF_AGE = 0.9  # for one that has hardly moved, which may be a stiff, slow clay
FINE_GAUGE_MM = 0.0005  # such a step also waits the rig file's time for each this much of a count

# An excess pressure under either of these may be the transducers' error, and would never go.
LEAST_EXCESS_KPA = OFFSET_KPA + 1  # just over what two sound transducers may disagree by
LEAST_EXCESS_SHARE_OF_STRESS = 0.04

# Nothing has happened in that window if each reading has changed by no more than its noise.
EXCESS_FALL_SHARE = 0.01
EXCESS_NOISE_KPA = 0.2
SETTLEMENT_COUNTS = 2
SLOW_SETTLEMENT_COUNTS = 1  # for a step that has hardly moved, any more is a sign of life
OUTFLOW_COUNTS = 3

# Under a head, wait for as long as this much water should take, and trip if no more than a count has come.
EXPECTED_COUNTS = 10  # of the volume-change unit
GENTLEST_GRADIENT = 2  # of those that the permeability stage chooses from
SURE_SHARE_OF_HEAD = 0.2  # under a gentler one, for a k that is only rough and a head near the rig's errors
LOWEST_K_M_PER_S = 1e-12  # assumed where the load step gave no k


def blocked_drain(context: InterlockContext) -> Iterator[Trip]:
    stage = context.stage
    procedure = context.procedure
    opened_s = context.open_since_s("drain_valve")
    if stage is None or procedure is None or opened_s is None or not procedure.watch_blocked_drain:
        return
    if stage.reached(Flowing):  # a permeability stage has its head on
        message = _no_seepage(context, stage)
    else:
        since_s = max(opened_s, _stressed_since_s(context, stage))
        message = _no_consolidation(context, stage, age_s=context.poll.time_s - since_s)
    if message:
        yield Trip(AlarmKind.BLOCKED_DRAIN.key(), message)


def _stressed_since_s(context: InterlockContext, stage: StageState) -> float:
    """An excess pressure may be raised long after the drain was opened, and must be given its time to go."""
    straining = stage.find(Straining)
    if straining:  # the stress then changes all the while
        return straining.at_s
    return max(context.state.output(line).asked_s or 0.0 for line in ("diaphragm_kpa", "back_kpa"))


def _no_consolidation(context: InterlockContext, stage: StageState, age_s: float) -> str | None:
    history = context.history
    least_s = context.rig.interlocks.blocked_drain_time_s
    settlement_mm = history.level("settlement_mm")
    if age_s < least_s or settlement_mm is None:
        return None
    if context.state.seeping:  # a head on its way keeps the pore pressure up
        return None

    resolution_mm = history.resolution("settlement_mm")
    moved_counts = abs(settlement_mm - _settlement_at_time_zero_mm(context)) / resolution_mm
    if moved_counts > CLEAR_MOVEMENT_COUNTS:
        window_s = max(least_s, WINDOW_SHARE_OF_AGE * age_s)
        still_mm = SETTLEMENT_COUNTS * resolution_mm
    else:
        window_s = max(least_s * resolution_mm / FINE_GAUGE_MM, SLOW_WINDOW_SHARE_OF_AGE * age_s)
        still_mm = SLOW_SETTLEMENT_COUNTS * resolution_mm
    if age_s < window_s:
        return None

    excess_kpa = history.level("excess_kpa")
    if excess_kpa is None:
        return _never_moved(stage, moved_counts)
    if _excess_stays(history, excess_kpa, window_s) and _nothing_moves(history, still_mm, window_s):
        return (
            f"{excess_kpa:.0f} kPa of excess pore pressure is not dissipating, and nothing moves. "
            "The drain is blocked or shut, or the pore transducer is wrong."
        )
    return None


def _settlement_at_time_zero_mm(context: InterlockContext) -> float:
    load = context.state.last_increment()
    if load is None:  # before the first load, settlement counts from the start of the test
        return 0.0
    return load.marked(BuiltUp).settlement_mm or 0.0


def _never_moved(stage: StageState, moved_counts: float) -> str | None:
    """With no pore pressure to read, a block shows only where a clear step has moved nothing at all."""
    built = stage.find(BuiltUp)
    clear_step = built and abs(built.step_kpa) > CLEAR_STEP_KPA  # more than the transducers may be out by
    if clear_step and moved_counts < 1:
        return "Nothing has moved since the drain was opened. It may be blocked or shut."
    return None


def _excess_stays(history: History, excess_kpa: float, window_s: float) -> bool:
    applied_kpa = (history.level("stress_kpa") or 0.0) - (history.level("back_kpa") or 0.0)
    if abs(excess_kpa) < max(LEAST_EXCESS_KPA, LEAST_EXCESS_SHARE_OF_STRESS * applied_kpa):
        return False
    rate_kpa_per_s = history.rate("excess_kpa", window_s)
    if rate_kpa_per_s is None:
        return False
    share_gone = -rate_kpa_per_s / excess_kpa * window_s
    return share_gone < EXCESS_FALL_SHARE + EXCESS_NOISE_KPA / abs(excess_kpa)


def _nothing_moves(history: History, still_mm: float, window_s: float) -> bool:
    outflow_mm3 = abs(history.rate("outflow_mm3", window_s) or 0.0) * window_s
    no_outflow = outflow_mm3 <= OUTFLOW_COUNTS * history.resolution("outflow_mm3")
    return no_outflow and history.steady("settlement_mm", still_mm, window_s)


def _no_seepage(context: InterlockContext, stage: StageState) -> str | None:
    """Even the tightest clay moves a volume-change unit in the end; most soils do in minutes."""
    opened_s = context.open_since_s("base_valve")
    if opened_s is None or stage.reached(Measured):  # the head is not on yet, or is being let go
        return None
    if context.state.last_increment() is None:  # no load step has shown what flow to expect
        return None
    k_mm_per_s = 1000 * (context.state.rough_k_m_per_s() or LOWEST_K_M_PER_S)
    specimen = context.test.specimen
    gradient = asked_head_kpa(stage) / head_kpa(specimen, 1.0, specimen.height_mm)
    gradient = min(SURE_SHARE_OF_HEAD * gradient, GENTLEST_GRADIENT)
    expected_mm3_per_s = k_mm_per_s * flow_area_mm2(specimen, specimen.height_mm) * gradient
    count_mm3 = context.history.resolution("outflow_mm3")
    window_s = context.rig.interlocks.blocked_drain_time_s
    window_s = max(window_s, EXPECTED_COUNTS * count_mm3 / expected_mm3_per_s)
    age_s = context.poll.time_s - max(opened_s, stage.marked(Flowing).time_s)
    if age_s <= window_s:
        return None
    # A slow soil takes water in at the base for a long while before any reaches the drain.
    inflow_mm3 = abs(context.history.rate("inflow_mm3", window_s) or 0.0) * window_s
    if inflow_mm3 <= EXPECTED_COUNTS * count_mm3 and context.history.steady(
        "outflow_mm3", count_mm3, window_s
    ):
        return "No water passes under the head. A drain is blocked, or a valve stuck shut."
    return None
