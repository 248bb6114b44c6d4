"""The interlock on where the water goes: what leaves the specimen must match what the specimen loses."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from ...config.roles import REVERSING_VALVE
from ...config.stages import Finish, Saturate
from ..record.alarms import AlarmKind
from ..record.marks import BuiltUp, Straining
from ..record.state import RunState, StageState
from ..rig.samples import Signal
from ..stages.endings import CLEAR_STEP_KPA
from .interlock import InterlockContext, Trip

# The balance may be out by the rig file's `leak_pct`, and by these as well.
MOVEMENT_SHARE = 0.15  # of the volume change, for the calibrations and the cell's own give
SEEPAGE_SHARE = 0.05  # of the inflow, for the difference between the two units' calibrations
AIR_SHARE_OF_VOIDS = 0.35  # which water may fill while air is left: a dry compacted soil has about a quarter
AIR_RETURNED_SHARE = 0.25  # of that, which may come out again where the air expands
LEAK_RESUME_SHARE = 0.7  # of the whole allowance, so that the alarm does not come and go
SATURATED_B = 0.9  # from here on there is too little air left to matter
UNMEASURED_SHARE = 0.25  # of the specimen's volume, which one step may lose with the gauge at its end
SETTLING_POLLS = 5  # after an upset, until no level rests on a reading from it
# Under two-way drainage the top gives half of the water. Outside these shares, one face gives almost none.
LEAST_TOP_SHARE = 0.15
MOST_TOP_SHARE = 0.85
STILL_COUNTS = 3  # of its unit: a blocked face passes no more...
STILL_SHARES_OF_AGE = (0.5, 0.2)  # ...in either window, where a flow that is turning would show in one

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
    time_s: float
    levels: Levels
    undrained_mm: float  # settlement that came with no outflow: air, which the drain gives back


class WaterBalance:
    """Finds a leak, a burst diaphragm, a shut valve that passes, and one blocked face of two."""

    def __init__(self) -> None:
        self._datum: _Datum | None = None
        self._was_held = False
        self._reseats = 0
        self._polls_to_settle = 0

    def __call__(self, context: InterlockContext) -> Iterator[Trip]:
        if self._is_upset(context) or _unit_at_an_end(context):
            self._polls_to_settle = SETTLING_POLLS
            return
        stage = context.stage
        levels = _levels(context)
        if stage is None or "settlement_mm" not in levels:
            return
        conditions = _conditions(context.state, stage)
        if conditions is None:
            return
        if self._datum is None or self._datum.conditions != conditions:
            self._datum = _Datum(conditions, context.poll.time_s, levels, self._undrained_mm(stage, levels))
            return

        if self._polls_to_settle:
            self._polls_to_settle -= 1
            self._datum = replace(self._datum, time_s=context.poll.time_s, levels=levels)
            return

        start = self._datum.levels
        moved: Levels = {signal: level - start[signal] for signal, level in levels.items() if signal in start}
        yield from _valves_passing(context, moved)
        if conditions.drain_valve:
            yield from _one_face_blocked(context, self._datum, moved)
            yield from _leak(context, stage, self._datum, moved)

    def _is_upset(self, context: InterlockContext) -> bool:
        """Something has happened that the readings cannot be compared across."""
        state = context.state
        seen_to = self._was_held and not state.held  # by the operator
        reseated = self._reseats != len(state.reseats)
        self._was_held = state.held
        self._reseats = len(state.reseats)
        # Until a hand's reversal is booked, its unit counts backward.
        reversing = any(
            state.output(f"{valve}_valve").pending and context.rig.valves[valve].manual
            for valve in REVERSING_VALVE.values()
            if valve in context.rig.valves
        )
        jumped = state.alarmed(AlarmKind.GAUGE_JUMP.key())
        return seen_to or reseated or reversing or jumped or state.restoring is not None

    def _undrained_mm(self, stage: StageState, levels: Levels) -> float:
        if self._datum is None or not stage.reached(BuiltUp):
            return 0.0
        earlier_mm = self._datum.undrained_mm if self._datum.conditions.stage_id == stage.id else 0.0
        return max(abs(levels["settlement_mm"] - self._datum.levels["settlement_mm"]), earlier_mm)


def _levels(context: InterlockContext) -> Levels:
    levels: Levels = {}
    for signal in _SIGNALS:
        level = context.history.level(signal)
        if level is not None:
            levels[signal] = level
    return levels


def _unit_at_an_end(context: InterlockContext) -> bool:
    """It stops its face, or has been bypassed. Its own alarm says so."""
    return any(context.tripped(AlarmKind.END_OF_STROKE.key(role)) for role in REVERSING_VALVE)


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


def _air_mm3(context: InterlockContext) -> float:
    void_ratio = context.test.specimen.initial_void_ratio
    return AIR_SHARE_OF_VOIDS * _specimen_mm3(context) * void_ratio / (1 + void_ratio)


def _air_share(state: RunState, stage: StageState) -> float:
    """How much of that may be dissolving in this stage."""
    if _before_first_load(state, stage):
        return 1.0
    if stage.started_s is not None and state.upset_s > stage.started_s:
        return AIR_RETURNED_SHARE  # it came out with the pressure off
    first = next((other for other in state.stages if other.reached(BuiltUp)), None)
    built = stage.find(BuiltUp)
    if built is None or (stage is not first and built.step_kpa > 0):  # an unloading may let air out again
        return 0.0
    is_saturated = built.excess_kpa is None or abs(built.excess_kpa) >= SATURATED_B * abs(built.step_kpa)
    return 0.0 if is_saturated else AIR_RETURNED_SHARE


def _changes_back_pressure(context: InterlockContext, stage: StageState) -> bool:
    """Once the specimen is saturated. All its air may then come out of solution, or go back into it."""
    sets_it = context.procedure is not None and context.procedure.highest_back_kpa is not None
    return isinstance(stage.settings, Finish) or (sets_it and not isinstance(stage.settings, Saturate))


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


def _one_face_blocked(context: InterlockContext, datum: _Datum, moved: Levels) -> Iterator[Trip]:
    """A specimen that drains one way where two were meant would give a quarter of its Cv."""
    drains_two_ways = datum.conditions.base_valve and not context.state.seeping
    if not drains_two_ways or "outflow_mm3" not in moved or context.tripped(AlarmKind.GAUGE_TRAVEL.key()):
        return
    lost_mm3 = moved["settlement_mm"] * context.test.specimen.area_mm2
    if abs(lost_mm3) <= _least_leak_mm3(context):  # too little yet to share out
        return
    top_share = moved["outflow_mm3"] / lost_mm3
    age_s = context.poll.time_s - datum.time_s
    top_blocked = top_share < LEAST_TOP_SHARE and _passes_nothing(context, "outflow_mm3", age_s)
    if "inflow_mm3" in moved:
        base_still = _passes_nothing(context, "inflow_mm3", age_s)
    else:
        base_still = abs(context.history.level("excess_kpa") or 0.0) > CLEAR_STEP_KPA
    if top_blocked or (top_share > MOST_TOP_SHARE and base_still):
        yield Trip(
            AlarmKind.BLOCKED_DRAIN.key(),
            f"The top gave {top_share:.0%} of the water, where it should give half. "
            "One face's drain is blocked or shut.",
        )


def _passes_nothing(context: InterlockContext, signal: Signal, age_s: float) -> bool:
    """In a permeable soil the regulators' errors drive water through, which upsets the shares too."""
    still_mm3 = STILL_COUNTS * context.history.resolution("outflow_mm3")
    return all(context.history.steady(signal, still_mm3, share * age_s) for share in STILL_SHARES_OF_AGE)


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
    if context.tripped(AlarmKind.GAUGE_TRAVEL.key()):
        allowed_mm3 += UNMEASURED_SHARE * _specimen_mm3(context)
    air_in_mm3 = _air_share(context.state, stage) * _air_mm3(context)
    air_out_mm3 = AIR_RETURNED_SHARE * air_in_mm3
    if _changes_back_pressure(context, stage):
        air_in_mm3 = air_out_mm3 = _air_mm3(context)

    if surplus_mm3 > allowed_mm3 + air_out_mm3:
        yield Trip(
            key,
            f"{surplus_mm3 / 1000:.1f} ml more water has come out than the settlement explains. "
            "The diaphragm may have burst, or the settlement gauge stuck.",
            shut_in=True,
        )
    elif -surplus_mm3 > allowed_mm3 + air_in_mm3:
        # The drain stays open: shut, the leak would take the back pressure with it and crush the specimen.
        yield Trip(
            key,
            f"{-surplus_mm3 / 1000:.1f} ml of water is missing against the settlement. "
            "Look for a leak, a base valve that passes, or a stuck volume-change unit.",
        )
