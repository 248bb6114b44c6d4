"""Interlocks on the sensors themselves: stale, stuck, implausible, and out of travel."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from ...config.roles import QUANTITY, SensorRole
from ..record.alarms import AlarmKind
from .interlock import InterlockContext, Trip

ALWAYS_NEEDED = {"diaphragm_pressure", "back_pressure", "settlement"}
NEEDED_BY = {
    "saturate": {"pore_pressure"},
    "constant_rate": {"pore_pressure"},
    "permeability": {"base_pressure", "outflow"},
}
_STUCK = "is stuck: it repeats one reading, without its usual noise."
_CAUSES = {
    "no_reply": "does not answer. Check its cable and its power",
    "corrupt": "gives only garbled replies. Check its cable and the bus's termination",
    "over_range": "is over its range",
    "under_range": "is under its range. Its cable may be broken",
    "fault": "reports a fault of its own",
}


class _Liveness:
    """A sensor is stuck when its noise stops. One that never showed noise cannot be judged so."""

    def __init__(self) -> None:
        self._steps: deque[float] = deque(maxlen=80)
        self._raw: float | None = None
        self._unchanged = 0
        self._enough = math.inf
        self.since_s = 0.0

    @property
    def has_moved(self) -> bool:
        return bool(self._steps)

    def add(self, raw: float, time_s: float) -> None:
        if raw == self._raw:
            self._unchanged += 1
            if self._unchanged == 4:
                self._enough = self._unlikely_run()
            return
        if self._raw is not None:
            self._steps.extend([0.0] * min(self._unchanged, 80) + [raw - self._raw])
        self._raw, self._unchanged, self._enough, self.since_s = raw, 0, math.inf, time_s

    def _unlikely_run(self) -> float:
        moves = [step for step in self._steps if step]
        turns = {round(abs(a), 9) for a, b in pairwise(moves) if a * b < 0}
        repeat_share = 1 - len(moves) / max(len(self._steps), 1)
        # Flicker between two neighbouring counts says nothing: such a reading may rest for hours.
        if len(self._steps) < 30 or repeat_share > 0.45 or len(turns) < 2 or max(turns) < 1.5 * min(turns):
            return math.inf
        return math.log(1e-10) / math.log(repeat_share + 0.25)

    @property
    def polls_to_go(self) -> float | None:
        """How long the present run of equal readings must last to be damning, once it is suspect."""
        return self._enough * 2 / 3 if self._unchanged >= self._enough / 3 else None


class SensorHealth:
    def __init__(self) -> None:
        self._liveness: dict[SensorRole, _Liveness] = {}
        self._bad_polls: dict[SensorRole, int] = {}

    def __call__(self, context: InterlockContext) -> Iterator[Trip]:
        for role, reading in context.poll.readings.items():
            name, trip = f"The {role.replace('_', ' ')} sensor", None
            key = AlarmKind.SENSOR.key(role)
            self._bad_polls[role] = self._bad_polls.get(role, 0) + 1 if reading.raw is None else 0
            if reading.raw is None:
                if self._bad_polls[role] >= 2:
                    message = f"{name} {_CAUSES.get(reading.quality.value, 'gives no reading')}."
                    trip = Trip(key, message, polls=2, for_s=context.rig.interlocks.stale_s)
            else:
                life = self._liveness.get(role) or self._liveness.setdefault(role, _Liveness())
                life.add(reading.raw, context.poll.time_s)
                if (polls := life.polls_to_go) is not None or _still_stuck(context, key, life):
                    trip = Trip(
                        key, f"{name} {_STUCK}", polls=round(polls or 3), distrust=role, since_s=life.since_s
                    )
                elif why := _implausible(context, role):
                    trip = Trip(key, f"{name} {why}.", for_s=10.0, distrust=role)
            if trip:
                needed = role in ALWAYS_NEEDED or role in NEEDED_BY.get(context.stage_type, ())
                yield replace(trip, holding=needed, latching=False, blocking=needed)


def _still_stuck(context: InterlockContext, key: str, life: _Liveness) -> bool:
    """After a restart the noise it once had is forgotten, but the alarm is not."""
    return not life.has_moved and context.tripped(key) and context.state.alarms[key].message.endswith(_STUCK)


def _implausible(context: InterlockContext, role: SensorRole) -> str | None:
    value = context.converter.position(role, context.poll)
    if value is None:
        return None
    if role == "temperature" and not -5 <= value <= 90:
        return f"reads {value:.0f} °C, which cannot be"
    if QUANTITY[role] == "pressure" and value < (-105 if role == "pore_pressure" else -25):
        return f"reads {value:.0f} kPa, which cannot be"
    if role == "pore_pressure":
        return _implausible_pore(context, value)
    if role == "settlement" and "settlement" in context.state.zero:
        moved_mm = value - context.rig.calibrated(role, context.state.zero[role])
        if (
            context.test.specimen.void_ratio_at(moved_mm) < 0.05
            or moved_mm < -0.5 * context.test.specimen.height_mm
        ):
            return f"shows {moved_mm:.1f} mm of settlement, which cannot be. Check its calibration"
    return None


def _implausible_pore(context: InterlockContext, kpa: float) -> str | None:
    stress_kpa, back_kpa = context.history.level("diaphragm_kpa"), context.history.level("back_kpa")
    if stress_kpa is None or back_kpa is None or context.stage_type in ("", "finish"):
        return None
    if context.state.held and not context.tripped(
        AlarmKind.SENSOR.key("pore_pressure")
    ):  # the fault that holds it may be why
        return None
    if kpa > 1.05 * max(stress_kpa, back_kpa, context.state.output("diaphragm_kpa").value) + 10:
        return f"reads {kpa:.0f} kPa, above the total stress"
    load, since_s = context.state.last_increment(), context.open_since_s("drain_valve")
    if load and since_s is not None:
        built = load.marks["built up"].data
        if kpa - back_kpa < min(built.get("excess_kpa", 0.0), built["step_kpa"], 0.0) - 5 - 0.01 * stress_kpa:
            return (
                f"reads {back_kpa - kpa:.0f} kPa under the back pressure: it has drifted, or its line leaks"
            )
    return None


def travel(context: InterlockContext) -> Iterator[Trip]:
    """A volume-change unit that can be reversed gets this far only in a gap, and is then reversed."""
    roles: tuple[tuple[SensorRole, str], ...] = (
        ("settlement", "The settlement gauge is at the end of its travel. More load would go unmeasured."),
        ("outflow", "The outflow unit is at the end of its stroke, where it stops the flow."),
        ("inflow", "The inflow unit is at the end of its stroke, where it stops the flow."),
    )
    for role, message in roles:
        if role not in context.state.zero or (span := context.rig.sensor_range(role)) is None:
            continue
        if (value := context.converter.position(role, context.poll)) is None:
            continue
        key, (low, high) = f"{role} travel", span
        margin = (high - low) * (0.03 if context.tripped(key) else 0.02)
        start = context.rig.calibrated(role, context.state.zero[role])
        # A gauge is set near one end on purpose: there, only going past its start or its range counts.
        nudge = (high - low) * 0.004
        if value > max(high - margin, min(start + nudge, high)) or value < min(
            low + margin / 4, start - nudge
        ):
            yield Trip(key, message, latching=f"{role}_reverse" not in context.rig.valves)
