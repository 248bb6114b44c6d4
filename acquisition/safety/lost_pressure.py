"""The interlock on pressure that has been lost. It names the cause, and keeps it from coming back at once."""

import asyncio
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from ...drivers.protocols.instrument import Instrument
from ..record.alarms import AlarmKind
from ..rig.cell import Cell
from ..rig.outputs import LINES, Line, output_label
from .interlock import URGENT_POLLS, InterlockContext, Trip
from .pressures import SET_POINT_RESUME_SHARE, SetPoints

SAME_SUPPLY_SHARE = 0.4  # of the share that one line has lost: another that has lost this much falls with it
LEAST_FALL_KPA = 1.0  # and by more than its ripple
LARGE_FALL_TOLERANCES = 2  # of the set-point's: the back pressure is then read again at once, not at a poll
VENTED_SHARE = 0.1  # with less left, the regulator is not merely out, and can safely be followed down
FOLLOWING_STEPS = 10  # in which a set-point follows a falling pressure
RESET_KPA = 0.5  # a regulator that gives back less has forgotten its set-point
_KEYS = (AlarmKind.POWER_CUT.key(), AlarmKind.AIR_SUPPLY.key(), AlarmKind.SET_POINT.key("diaphragm"))


class _Fall(NamedTuple):
    kpa: float  # as read
    wanted_kpa: float
    by_kpa: float  # under the lowest that it should be

    @property
    def share(self) -> float:
        return self.by_kpa / self.wanted_kpa


class LostPressure:
    def __init__(self, set_points: SetPoints, cell: Cell, devices: Mapping[str, Instrument]) -> None:
        self._set_points = set_points
        self._cell = cell
        self._devices = devices
        self._noticed = asyncio.Event()
        self._trip: Trip | None = None
        self._falls: dict[Line, _Fall] = {}
        self._was_reset = False  # the regulators have lost their set-points, as they do with their power

    def __call__(self, context: InterlockContext) -> Iterator[Trip]:
        was_lost = self._trip is not None
        self._falls = self._find_falls(context)
        self._trip = self._standing_trip(context) or self._new_trip(context)
        if self._trip is None:
            self._was_reset = False
            return
        if not was_lost:
            self._noticed.set()
        yield self._trip

    async def look_closer(self, context: InterlockContext, act: Callable[[Trip], None]) -> None:
        """At the first sign of a loss, asks the instruments what the next poll would tell too late."""
        while True:
            await self._noticed.wait()
            self._noticed.clear()
            if not context.state.held:
                self._was_reset = await self._regulators_were_reset()
                trip = self._new_trip(context)
                if trip and await self._back_has_vented(context):
                    act(trip)

    def _find_falls(self, context: InterlockContext) -> dict[Line, _Fall]:
        """Of each line that should have a pressure, and that no interlock has lowered."""
        falls = {}
        for line in LINES:
            kpa = context.latest(line)
            lowest_kpa = self._set_points.lowest_kpa(line)
            if kpa is not None and lowest_kpa > 0:
                falls[line] = _Fall(kpa, context.state.output(line).value, lowest_kpa - kpa)
        return {line: fall for line, fall in falls.items() if fall.wanted_kpa > 0}

    def _new_trip(self, context: InterlockContext) -> Trip | None:
        lost: list[Line] = [line for line, fall in self._falls.items() if _is_lost(context, line, fall)]
        if not lost:
            return None
        line = lost[0]
        worst = self._falls[line]
        symptoms = {
            AlarmKind.SET_POINT.key(LINES[one]): _describe(one, fall)
            for one, fall in self._falls.items()
            if fall.by_kpa > LEAST_FALL_KPA and fall.share > SAME_SUPPLY_SHARE * worst.share
        }
        if self._was_reset or context.tripped(AlarmKind.POWER_CUT.key()):
            return replace(self._whole_rig_trip(context, AlarmKind.POWER_CUT.key()), symptoms=symptoms)
        if {AlarmKind.SET_POINT.key("diaphragm"), AlarmKind.SET_POINT.key("back")} <= symptoms.keys():
            return replace(self._whole_rig_trip(context, AlarmKind.AIR_SUPPLY.key()), symptoms=symptoms)
        return self._one_line_trip(context, line, worst)

    def _standing_trip(self, context: InterlockContext) -> Trip | None:
        """Lowered set-points hide the loss, so it is taken to last while its alarm holds the test."""
        if context.state.output("diaphragm_kpa").override is None:
            return None
        for key in _KEYS:
            alarm = context.state.alarms.get(key)
            if alarm and alarm.holding and alarm.active:
                return Trip(key, alarm.message, shut_in=True, relieve_kpa=_followed_down(context))
        return None

    def _whole_rig_trip(self, context: InterlockContext, key: str) -> Trip:
        if key == AlarmKind.POWER_CUT.key():
            message = "The power has been off, and the regulators have let the pressures go."
        else:
            message = "The air supply has failed: the pressures are falling together. Check the compressor."
        if self._cell.by_hand:
            message += " Turn the regulators off before the air returns, or the specimen gets it all at once."
        message += " Once you continue, the pressures come back as slowly as the specimen needs."
        return Trip(key, message, polls=URGENT_POLLS, shut_in=True, relieve_kpa=_followed_down(context))

    def _one_line_trip(self, context: InterlockContext, line: Line, fall: _Fall) -> Trip:
        key = AlarmKind.SET_POINT.key(LINES[line])
        is_large = fall.by_kpa > _large_fall_kpa(context, fall)
        if self._cell.outputs.manual(line) and not is_large:  # the test goes on once it has been put right
            return Trip(
                key, f"{_describe(line, fall)} Put its regulator right.", latching=False, blocking=True
            )
        relief_kpa = {}
        if line == "diaphragm_kpa" and fall.kpa < VENTED_SHARE * fall.wanted_kpa:
            relief_kpa = _followed_down(context)
        elif line == "back_kpa" and is_large and self._cell.outputs.manual("drain_valve"):
            relief_kpa = self._diaphragm_after_back(context, fall)
        message = f"{_describe(line, fall)} Check its air supply, its regulator's power, and its line."
        if line == "back_kpa" and is_large and context.drain_may_be_open():
            message += " The drain was open, so the specimen bore that fall until a poll saw it."
        return Trip(
            key,
            message,
            shut_in=line != "base_kpa" or context.open_since_s("base_valve") is not None,
            relieve_kpa=relief_kpa,
        )

    def _diaphragm_after_back(self, context: InterlockContext, fall: _Fall) -> dict[str, float]:
        """Nobody may be there to shut a hand valve, so the load is kept by lowering the diaphragm as much."""
        if not context.drain_may_be_open():
            return {}
        kpa = max(context.state.output("diaphragm_kpa").value - fall.by_kpa, 0.0)
        water_kpa = max(fall.kpa, 0.0)
        return {"diaphragm_kpa": kpa, "base_kpa": water_kpa}

    async def _regulators_were_reset(self) -> bool:
        cell = self._cell
        driven = [line for line in self._falls if not cell.outputs.manual(line)]
        for line in driven:
            set_kpa = await cell.outputs.read(line)
            if set_kpa is None or set_kpa > RESET_KPA:
                return False
        return bool(driven)

    async def _back_has_vented(self, context: InterlockContext) -> bool:
        """By a second reading, so that a spike shuts no valve."""
        fall = self._falls.get("back_kpa")
        if fall is None or not context.drain_may_be_open():
            return False
        large_kpa = _large_fall_kpa(context, fall)
        if fall.by_kpa <= large_kpa:
            return False
        sensor = context.rig.sensors["back_pressure"]
        raw = (await self._devices[sensor.device].read([sensor.channel]))[sensor.channel].value
        return raw is not None and context.rig.calibrated("back_pressure", raw) < fall.wanted_kpa - large_kpa


def _large_fall_kpa(context: InterlockContext, fall: _Fall) -> float:
    return LARGE_FALL_TOLERANCES * context.rig.interlocks.tolerance_kpa(fall.wanted_kpa)


def _is_lost(context: InterlockContext, line: Line, fall: _Fall) -> bool:
    tolerance_kpa = context.rig.interlocks.tolerance_kpa(fall.wanted_kpa)
    if context.tripped(AlarmKind.SET_POINT.key(LINES[line])):
        tolerance_kpa *= SET_POINT_RESUME_SHARE
    return fall.by_kpa > tolerance_kpa


def _describe(line: Line, fall: _Fall) -> str:
    return f"The {output_label(line)} is {fall.kpa:.1f} kPa where {fall.wanted_kpa:.1f} kPa was set."


def _followed_down(context: InterlockContext) -> dict[str, float]:
    """Set-points that would do no harm if the supply came back now: the same load, on what is left."""
    wanted_kpa = context.state.output("diaphragm_kpa").value
    kpa = context.latest("diaphragm_kpa")
    if kpa is None or not wanted_kpa:
        return {}
    step_kpa = wanted_kpa / FOLLOWING_STEPS
    kpa = min(max(step_kpa * math.floor(kpa / step_kpa), 0.0), wanted_kpa)
    if context.rig.regulators["diaphragm"].manual:  # a person is told once, and comes later
        kpa = 0.0
    relief_kpa = {}
    for line in ("back_kpa", "base_kpa"):
        relief_kpa[line] = max(context.state.output(line).value - (wanted_kpa - kpa), 0.0)
    return relief_kpa | {"diaphragm_kpa": kpa}
