"""The interlock on where the water goes: what leaves the specimen must match what the specimen loses."""

from collections.abc import Iterator
from dataclasses import dataclass

from ..record.alarms import AlarmKind
from ..record.marks import BuiltUp, Straining
from ..record.state import RunState, StageState
from ..rig.samples import Signal
from .interlock import InterlockContext, Trip

# The balance may be out by the rig file's `leak_pct`, and by these as well.
MOVEMENT_SHARE = 0.15  # of the volume change, for the calibrations and the cell's own give
SEEPAGE_SHARE = 0.05  # of the inflow, for the difference between the two units' calibrations
AIR_SHARE = 0.12  # of the specimen's volume, which water may fill before the first load
AIR_RETURNED_SHARE = 0.25  # of that, which may come out again where the air expands
LEAK_RESUME_SHARE = 0.7  # of the whole allowance, so that the alarm does not come and go
# Under two-way drainage the top gives half of the water. Outside these shares, one face gives almost none.
LEAST_TOP_SHARE = 0.15
MOST_TOP_SHARE = 0.85

_SIGNALS: tuple[Signal, ...] = ("settlement_mm", "outflow_mm3", "inflow_mm3", "expelled_mm3")
_METER_OF_VALVE: dict[str, Signal] = {"drain": "outflow_mm3", "base": "inflow_mm3"}
Levels = dict[Signal, float]  # a sensor that gives no reading is absent


@dataclass(frozen=True)
class _Conditions:
    """What the rig is doing. Any change moves some water of its own, so the balance starts afresh."""

    stage_id: int
    drain_valve: float
    base_valve: float | None
    # The back and base set-points. Before the first load they rise by many small steps, and are left out.
    line_kpa: tuple[float, float] | None


@dataclass(frozen=True)
class _Datum:
    """What the balance is counted from."""

    conditions: _Conditions
    levels: Levels
    undrained_mm: float  # settlement that came with no outflow: air, which the drain gives back


class WaterBalance:
    """Finds a leak, a burst diaphragm, a shut valve that passes, and one blocked face of two."""

    def __init__(self) -> None:
        self._datum: _Datum | None = None
        self._was_held = False

    def __call__(self, context: InterlockContext) -> Iterator[Trip]:
        if self._was_held and not context.state.held:  # the operator has seen to it
            self._datum = None
        self._was_held = context.state.held

        stage = context.stage
        levels = _levels(context)
        if stage is None or "settlement_mm" not in levels:
            return
        conditions = _conditions(context.state, stage)
        if conditions is None:
            return
        if self._datum is None or self._datum.conditions != conditions:
            self._datum = _Datum(conditions, levels, self._undrained_mm(stage, levels))
            return

        start = self._datum.levels
        moved: Levels = {signal: level - start[signal] for signal, level in levels.items() if signal in start}
        yield from _valves_passing(context, moved)
        if conditions.drain_valve:
            yield from _one_face_blocked(context, conditions, moved)
            yield from _leak(context, stage, self._datum, moved)

    def _undrained_mm(self, stage: StageState, levels: Levels) -> float:
        if self._datum is None or not stage.reached(BuiltUp):
            return 0.0
        return abs(levels["settlement_mm"] - self._datum.levels["settlement_mm"])


def _levels(context: InterlockContext) -> Levels:
    levels: Levels = {}
    for signal in _SIGNALS:
        level = context.history.level(signal)
        if level is not None:
            levels[signal] = level
    return levels


def _conditions(state: RunState, stage: StageState) -> _Conditions | None:
    """None while a valve is being moved."""
    drain = state.output("drain_valve")
    base = state.output("base_valve")
    if drain.commanded_value is None or base.pending:
        return None
    line_kpa = None
    if not _before_first_load(state, stage):
        line_kpa = (state.output("back_kpa").value, state.output("base_kpa").value)
    return _Conditions(stage.id, drain.commanded_value, base.commanded_value, line_kpa)


def _before_first_load(state: RunState, stage: StageState) -> bool:
    return state.last_increment() is None and not stage.reached(Straining)


def _specimen_mm3(context: InterlockContext) -> float:
    return context.test.specimen.area_mm2 * context.test.specimen.height_mm


def _least_leak_mm3(context: InterlockContext) -> float:
    return context.rig.interlocks.leak_pct / 100 * _specimen_mm3(context)


def _valves_passing(context: InterlockContext, moved: Levels) -> Iterator[Trip]:
    procedure = context.procedure
    if procedure is None or not procedure.watch_shut_valves:
        return
    for valve, signal in _METER_OF_VALVE.items():
        is_shut = context.state.output(f"{valve}_valve").commanded_value == 0
        passed_mm3 = abs(moved.get(signal, 0.0))
        if is_shut and passed_mm3 > _least_leak_mm3(context):
            yield Trip(
                AlarmKind.VALVE_PASSING.key(valve),
                f"{passed_mm3 / 1000:.1f} ml has passed while the {valve} valve should be shut. "
                "The valve is stuck open, or its line leaks.",
            )


def _one_face_blocked(context: InterlockContext, conditions: _Conditions, moved: Levels) -> Iterator[Trip]:
    """A specimen that drains one way where two were meant would give a quarter of its Cv."""
    drains_two_ways = conditions.base_valve and not context.state.seeping
    if not drains_two_ways or "outflow_mm3" not in moved:
        return
    lost_mm3 = moved["settlement_mm"] * context.test.specimen.area_mm2
    if abs(lost_mm3) <= _least_leak_mm3(context):  # too little yet to share out
        return
    top_share = moved["outflow_mm3"] / lost_mm3
    if not LEAST_TOP_SHARE < top_share < MOST_TOP_SHARE:
        yield Trip(
            AlarmKind.BLOCKED_DRAIN.key(),
            f"The top gave {top_share:.0%} of the water, where it should give half. "
            "One face's drain is blocked or shut.",
        )


def _leak(context: InterlockContext, stage: StageState, datum: _Datum, moved: Levels) -> Iterator[Trip]:
    base_is_unmetered = datum.conditions.base_valve and "inflow_mm3" not in moved
    if "expelled_mm3" not in moved or base_is_unmetered:
        return
    key = AlarmKind.LEAK.key()
    area_mm2 = context.test.specimen.area_mm2
    lost_mm3 = moved["settlement_mm"] * area_mm2
    surplus_mm3 = moved["expelled_mm3"] - lost_mm3

    allowed_mm3 = _least_leak_mm3(context)
    allowed_mm3 += MOVEMENT_SHARE * abs(lost_mm3) + datum.undrained_mm * area_mm2
    allowed_mm3 += SEEPAGE_SHARE * abs(moved.get("inflow_mm3", 0.0))
    if context.tripped(key):
        allowed_mm3 *= LEAK_RESUME_SHARE
    air_mm3 = AIR_SHARE * _specimen_mm3(context) if _before_first_load(context.state, stage) else 0.0

    if surplus_mm3 > allowed_mm3 + AIR_RETURNED_SHARE * air_mm3:
        yield Trip(
            key,
            f"{surplus_mm3 / 1000:.1f} ml more water has come out than the settlement explains. "
            "The diaphragm may have burst, or the settlement gauge stuck.",
            shut_in=True,
        )
    elif -surplus_mm3 > allowed_mm3 + air_mm3:
        # The drain stays open: shut, the leak would take the back pressure with it and crush the specimen.
        yield Trip(
            key,
            f"{-surplus_mm3 / 1000:.1f} ml of water is missing against the settlement. "
            "Look for a leak, a base valve that passes, or a stuck volume-change unit.",
        )
