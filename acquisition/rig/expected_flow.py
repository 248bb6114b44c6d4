"""Which way water is about to pass a volume-change unit, and how much. Positive is the unit's own way."""

import math
from typing import NamedTuple

from ...config.roles import VolumeRole
from ...config.stages import Load
from ..record.marks import BuiltUp, Draining, Loading
from ..record.state import StageState
from .cell import Cell

VALVE_OF_UNIT: dict[VolumeRole, str] = {"outflow": "drain_valve", "inflow": "base_valve"}

# A guess at a step's water errs on the large side: a reversal too many costs little.
LIKE_LAST_STEP = 2.0  # for the same ratio of stresses
SWELLING_OVER_LAST_STEP = 0.3  # a soil swells much less than it settled
LEAST_STRESS_KPA = 1.0  # keeps a ratio of stresses finite
LEAST_LOG_RATIO = 0.1  # a smaller step says little about the next

CLEAR_KPA = 3.0  # a smaller difference between two transducers may be their error
CLEAR_HEAD_KPA = 1.0  # a head has been trimmed by them
CLEAR_MOVEMENT_MM = 0.02  # several counts of a coarse gauge...
MOVEMENT_WINDOW_S = 600.0  # ...in this time


class Push(NamedTuple):
    """Water that is driven through a unit's open valve. It is the same push for as long as these stay."""

    direction: float
    stage_id: int | None
    opened_s: float | None


def flow_of_load_mm3(role: VolumeRole, cell: Cell) -> float | None:
    """A generous guess, while a load is going on and its water is still to come. Otherwise None."""
    stage = cell.journal.state.stage
    if stage is None or not isinstance(stage.settings, Load) or not stage.reached(Loading):
        return None
    if stage.reached(Draining) and not stage.settings.drained:
        return None
    if role == "inflow" and not cell.two_way:
        return None
    flow_mm3 = math.copysign(_likely_outflow_mm3(cell, stage), stage.marked(Loading).step_kpa)
    return flow_mm3 if role == "outflow" else -flow_mm3


def _likely_outflow_mm3(cell: Cell, stage: StageState) -> float:
    """From the step before. With none to go by, it could be any amount."""
    earlier = [other for other in cell.journal.state.stages if other is not stage and other.reached(BuiltUp)]
    then_mm3 = earlier[-1].marked(BuiltUp).outflow_mm3 if earlier else None
    now_mm3 = cell.history.level("outflow_mm3")
    if then_mm3 is None or now_mm3 is None:
        return math.inf
    turns_to_swelling = stage.marked(Loading).step_kpa < 0 < earlier[-1].marked(Loading).step_kpa
    factor = SWELLING_OVER_LAST_STEP if turns_to_swelling else LIKE_LAST_STEP
    larger_by = max(_log_ratio(stage) / _log_ratio(earlier[-1]), 1.0)
    return factor * larger_by * abs(now_mm3 - then_mm3)


def _log_ratio(stage: StageState) -> float:
    """The size of a load step, in the logarithm of stress."""
    assert isinstance(stage.settings, Load)
    to_kpa = stage.settings.stress_kpa
    from_kpa = max(to_kpa - stage.marked(Loading).step_kpa, LEAST_STRESS_KPA)
    return max(abs(math.log10(to_kpa / from_kpa)), LEAST_LOG_RATIO)


def push_on(role: VolumeRole, cell: Cell) -> Push | None:
    state = cell.journal.state
    valve = state.output(VALVE_OF_UNIT[role])
    if valve.commanded_value != 1:
        return None
    drive = _head_kpa(cell) if state.seeping else _pressure_across_kpa(role, cell) or _movement_mm(role, cell)
    if not drive:
        return None
    return Push(math.copysign(1, drive), state.stage.id if state.stage else None, valve.done_s)


def _head_kpa(cell: Cell) -> float:
    return _clear(cell.history.level("head_kpa"), CLEAR_HEAD_KPA)


def _pressure_across_kpa(role: VolumeRole, cell: Cell) -> float:
    excess_kpa = _clear(cell.history.level("excess_kpa"), CLEAR_KPA)
    return excess_kpa if role == "outflow" else -excess_kpa


def _movement_mm(role: VolumeRole, cell: Cell) -> float:
    """A specimen that drains two ways moves by its other face, and may show no excess pressure."""
    rate_mm_per_s = cell.history.rate("settlement_mm", MOVEMENT_WINDOW_S) or 0.0
    settled_mm = _clear(rate_mm_per_s * MOVEMENT_WINDOW_S, CLEAR_MOVEMENT_MM)
    return settled_mm if role == "outflow" else -settled_mm


def _clear(value: float | None, least: float) -> float:
    """Nothing, unless it is at least this large either way."""
    return value if value is not None and abs(value) >= least else 0.0
