"""Reverses a volume-change unit before it stops the flow, and books it so that the volume runs on."""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from ...config.roles import REVERSING_VALVE, VolumeRole
from ..record.entries import Poll
from ..record.journal import Journal
from ..record.state import StageState
from .cell import Cell
from .expected_flow import Push, flow_of_load_mm3, push_on
from .poller import Poller

# Places and movements are shares of the stroke, from -0.5 at one end to 0.5 at the other.
TURNING_SHARE = 0.43  # it is reversed here: short of the travel interlock, and of any error of its sensor
OFF_CENTRE_SHARE = 0.1  # nearer the middle than this, a reversal gains too little room
MOVED_SHARE = 0.01  # more than its noise, and than the water that a line takes up
# Water goes to and fro as the pressures rise by turns. Reversing for each swing would walk it to its end.
TO_AND_FRO_SHARE = 0.03
MOVING_SHARE = 0.002  # in one poll: more than its noise
SPIKE_FACTOR = 2.0  # a step this many times the one before it is no flow
LOOK_AHEAD_POLLS = 4  # polls come fast once the turning point is this near
# A fast piston is reversed this long before it would get there.
RELAY_LEAD_S = 2.0
HAND_LEAD_S = 10.0
_POLLS = 3  # that must agree, so that a spike reverses nothing
_MOST_UNCHECKED = 300  # readings, which covers the time between two looks at the valve


class _Reading(NamedTuple):
    raw: float
    time_s: float
    place: float


@dataclass
class _Approach:
    """The piston's way while a person is asked to reverse it. It turned where it had gone furthest."""

    heading: float
    furthest: _Reading
    stage: StageState | None
    last_step: float = 0.0  # along its heading

    def beyond(self, reading: _Reading) -> float:
        return self.heading * (reading.place - self.furthest.place)

    def follow(self, before: _Reading, middle: _Reading, after: _Reading) -> None:
        rise = self.heading * (middle.place - before.place)
        fall = self.heading * (middle.place - after.place)
        turned_at_speed = MOVING_SHARE < rise < SPIKE_FACTOR * self.last_step and fall > 0
        self.last_step = rise
        # The median ignores a spike, but would cut off a sharp turn.
        reached = _turn(before, middle, after) if turned_at_speed else sorted((before, middle, after))[1]
        if self.beyond(reached) >= 0:
            self.furthest = reached


def _turn(before: _Reading, peak: _Reading, after: _Reading) -> _Reading:
    """It comes back as fast as it went, so it turned on the side of the peak where it seems slower."""
    slower, faster = sorted((before, after), key=lambda reading: abs(reading.place - peak.place))
    share_of_poll = (slower.place - faster.place) / (peak.place - faster.place) / 2
    place = peak.place + share_of_poll * (peak.place - faster.place)
    if abs(place) > 0.5:  # it was at its end
        return peak
    raw = peak.raw + share_of_poll * (peak.raw - faster.raw)
    return _Reading(raw, peak.time_s + share_of_poll * (slower.time_s - peak.time_s), place)


class StrokeKeeper:
    def __init__(self, role: VolumeRole, cell: Cell, journal: Journal, poller: Poller) -> None:
        self._role: VolumeRole = role
        self._valve = f"{REVERSING_VALVE[role]}_valve"
        self._by_hand = cell.outputs.manual(self._valve)
        self._cell = cell
        self._journal = journal
        self._state = journal.state
        self._poller = poller
        self._span = cell.rig.sensor_range(role)
        self._first: _Reading | None = None  # after a restart, the last from before it
        self._recent: deque[_Reading] = deque(maxlen=_POLLS)
        self._unchecked: deque[_Reading] = deque(maxlen=_MOST_UNCHECKED)  # since its valve was seen right
        self._reversing = False  # by its relay
        self._approach: _Approach | None = None  # by hand
        # Where it last turned, or started, and the places that it has been between since.
        self._turned_at = 0.0
        self._lowest = math.inf
        self._highest = -math.inf
        # Each load and each push reverses it once at most, so that a wrong guess cannot work it to and fro.
        self._prepared_stage: int | None = None
        self._answered_push: Push | None = None

    def note(self, poll: Poll) -> None:
        raw, _, delay_s = poll.readings[self._role]
        if raw is None:
            return
        reading = _Reading(raw, poll.time_s + delay_s, self._place(raw))
        self._first = self._first or reading
        self._recent.append(reading)
        self._unchecked.append(reading)
        if len(self._recent) < _POLLS:
            return
        self._has_been_at(self._steady().place)
        if self._approach:
            self._approach.follow(*self._recent)

    async def reconcile(self) -> None:
        """Book a valve that has moved with no booking: in a crash, in a power cut, or before the run."""
        booked = self._reversed
        found = await self._cell.outputs.read(self._valve)
        if found is None or not self._recent or self._reversing or booked != self._reversed:
            return
        points = list(self._unchecked) or [self._recent[-1]]
        self._unchecked.clear()
        if found != booked:  # it turned where its readings did
            first = points[0].raw
            last = points[-1].raw
            turn = max(reversed(points), key=lambda point: abs(point.raw - first) + abs(point.raw - last))
            self._book(turn.raw, turn.time_s)
        await self._cell.set(self._valve, found)

    async def run(self) -> None:
        if self._span is None:
            return
        turns = [event.data["raw"] for event in self._state.reversals if event.name == self._role]
        self._turned_at = self._place(turns[-1] if turns else self._state.zero[self._role])
        self._has_been_at(self._turned_at)
        if self._by_hand and self._first and self._state.output(self._valve).pending:
            await self._reverse_by_hand(self._first)  # it was being asked for when the controller stopped
        while True:
            await self._poller.next()
            if len(self._recent) < _POLLS:
                continue
            if not self._is_smooth():
                self._poller.poll_fast()
            elif self._nears_an_end() or self._lacks_room_for_load() or self._is_pushed_to_an_end():
                await self._reverse()
            elif self._closing_in():
                self._poller.poll_fast()

    @property
    def _reversed(self) -> int:
        return sum(event.name == self._role for event in self._state.reversals) % 2

    def _place(self, raw: float) -> float:
        if self._span is None:
            return 0.0
        low, high = self._span
        return (self._cell.rig.calibrated(self._role, raw) - low) / (high - low) - 0.5

    def _steady(self) -> _Reading:
        return sorted(self._recent)[len(self._recent) // 2]

    def _has_been_at(self, place: float) -> None:
        self._lowest = min(self._lowest, place)
        self._highest = max(self._highest, place)

    def _steps(self) -> tuple[float, float]:
        first, middle, last = self._recent
        return middle.place - first.place, last.place - middle.place

    def _is_smooth(self) -> bool:
        """The last reading follows from the two before it, so it is no spike."""
        earlier, later = self._steps()
        return abs(later - earlier) <= abs(earlier) + MOVED_SHARE

    def _closing_in(self) -> bool:
        """At this speed, the end is only a few polls away."""
        _, step = self._steps()
        ahead = self._recent[-1].place + LOOK_AHEAD_POLLS * step
        return abs(step) > MOVING_SHARE and abs(ahead) > TURNING_SHARE

    def _nears_an_end(self) -> bool:
        """It has moved toward an end, and is at the turning point or will be in a moment."""
        _, middle, last = self._recent
        side = math.copysign(1, last.place)
        came_from = self._lowest if side > 0 else self._highest
        if side * (self._steady().place - came_from) < MOVED_SHARE or abs(last.place) < OFF_CENTRE_SHARE:
            return False
        step = min(side * step for step in self._steps())
        if step < -MOVING_SHARE:  # the flow has turned, and is taking it away
            return False
        ahead = abs(last.place)
        if step > MOVING_SHARE:
            lead_s = HAND_LEAD_S if self._by_hand else RELAY_LEAD_S
            ahead += step * lead_s / (last.time_s - middle.time_s)
        if side * came_from < TURNING_SHARE - TO_AND_FRO_SHARE:
            return ahead > TURNING_SHARE
        return ahead > max(TURNING_SHARE, side * self._turned_at + TO_AND_FRO_SHARE)

    def _lacks_room_for_load(self) -> bool:
        """Before the drain opens, a reversal cannot touch the step's curve."""
        stage = self._state.stage
        if stage is None or stage.id == self._prepared_stage or self._span is None:
            return False
        flow_mm3 = flow_of_load_mm3(self._role, self._cell)
        if flow_mm3 is None:
            return False
        self._prepared_stage = stage.id
        along = self._heading(flow_mm3) * self._recent[-1].place
        low, high = self._span
        return along > OFF_CENTRE_SHARE and along + abs(flow_mm3) / (high - low) > TURNING_SHARE

    def _is_pushed_to_an_end(self) -> bool:
        """At the very end it cannot move, so only the specimen can show that water is waiting."""
        place = self._recent[-1].place
        if abs(place) < TURNING_SHARE:
            return False
        push = push_on(self._role, self._cell)
        if push is None or push == self._answered_push or self._heading(push.direction) * place < 0:
            return False
        self._answered_push = push
        return True

    def _heading(self, flow: float) -> float:
        """The way that a flow moves the piston."""
        return math.copysign(1, flow) * (-1) ** self._reversed

    async def _reverse(self) -> None:
        _, earlier, last = self._recent
        if self._by_hand:
            await self._reverse_by_hand(self._steady())
            return
        self._reversing = True
        await self._cell.set(self._valve, 1 - self._reversed)
        at_s = self._state.output(self._valve).done_s or last.time_s
        before = [reading for reading in self._recent if reading.time_s <= at_s]
        if len(before) > 1:  # polls went on if the relay was slow to answer
            earlier, last = before[-2:]
        # It flowed on until the valve moved, unless it was at its end.
        onward = min((at_s - last.time_s) / (last.time_s - earlier.time_s), 1.0)
        if abs(last.place + onward * (last.place - earlier.place)) > 0.5:
            onward = 0.0
        self._book(last.raw + onward * (last.raw - earlier.raw), at_s)
        self._reversing = False

    async def _reverse_by_hand(self, start: _Reading) -> None:
        self._approach = _Approach(math.copysign(1, start.place), start, self._state.stage)
        await self._cell.set(self._valve, 1 - self._reversed, self._has_come_back)
        furthest = self._approach.furthest
        self._approach = None
        self._book(furthest.raw, furthest.time_s)

    def _has_come_back(self) -> bool:
        """That saves the operator from saying so. Called on each poll while the prompt waits."""
        if self._approach is None or len(self._recent) < _POLLS:
            return False
        if abs(self._steps()[-1]) > MOVING_SHARE:  # the turn must not fall between two slow polls
            self._poller.poll_fast()
        stage = self._state.stage
        if stage is not self._approach.stage:  # the next stage may turn the water itself
            flow_mm3 = flow_of_load_mm3(self._role, self._cell)
            if flow_mm3:
                self._approach = _Approach(self._heading(flow_mm3), self._steady(), stage)
            return False
        return self._approach.beyond(self._steady()) < -MOVED_SHARE

    def _book(self, raw: float, at_s: float) -> None:
        self._journal.add("reversal", self._role, raw=raw, at_s=at_s)
        self._turned_at = self._lowest = self._highest = self._place(raw)
        self._recent.clear()
        self._unchecked.clear()
