"""The volume-change units' stroke and direction."""

import math

from ...config.errors import Failure
from ...config.roles import REVERSING_VALVE, VolumeRole
from .gauges import Poll
from .plumbing import Plumbing

END_SHARE = 0.02  # of the stroke: a unit this near its end may be against its stop
ENOUGH_SHARE = 0.25  # of the stroke: with this much room ahead, a unit is left as it is
UNKNOWN_STROKE_MM3 = 50_000.0  # assumed where the rig file gives no range

# Directions of flow. Forward is out of the cell for the outflow unit, and into it for the inflow unit.
FORWARD = 1
BACKWARD = -1


class VolumeUnit:
    def __init__(self, plumbing: Plumbing, role: VolumeRole) -> None:
        self.role: VolumeRole = role
        self.sign = 1  # -1 while it is reversed
        # The direction in which it runs as its line fills, or feeds a leak.
        self.supply_direction = FORWARD if role == "inflow" else BACKWARD
        self._plumbing = plumbing
        self._span = plumbing.rig.sensor_range(role)
        self.stroke_mm3 = self._span[1] - self._span[0] if self._span else UNKNOWN_STROKE_MM3

    def room_mm3(self, poll: Poll, direction: int) -> float:
        """What can still pass FORWARD or BACKWARD."""
        if self._span is None:
            return math.inf
        position = poll[self.role].value
        low, high = self._span
        rising = direction * self.sign > 0
        room_mm3 = high - position if rising else position - low
        return room_mm3 - END_SHARE * self.stroke_mm3

    def at_an_end(self, poll: Poll) -> bool:
        return min(self.room_mm3(poll, FORWARD), self.room_mm3(poll, BACKWARD)) <= 0

    async def make_room(self, direction: int) -> float:
        """Set any reversing valve so that flow in `direction` has room. Returns the room."""
        poll = await self._plumbing.gauges.read(after_s=0)
        valve = REVERSING_VALVE[self.role]
        if valve in self._plumbing.rig.valves:
            if self.room_mm3(poll, direction) < ENOUGH_SHARE * self.stroke_mm3:
                self.sign = -self.sign
            await self._plumbing.valve(valve, self.sign < 0)
        return self.room_mm3(poll, direction)

    def refuse_at_an_end(self, poll: Poll) -> None:
        if self.at_an_end(poll):
            raise Failure(
                f"The {self.role} unit is at the end of its stroke, where it cannot measure. "
                "Bring it towards the middle, and start again."
            )
