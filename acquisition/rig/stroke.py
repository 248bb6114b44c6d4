"""Reverses a volume-change unit near the end of its stroke, and books it so that the volume runs on."""

from typing import NamedTuple

from ...config.roles import REVERSING_VALVE, VolumeRole
from ..record.entries import Poll
from ..record.journal import Journal
from .cell import Cell
from .poller import Poller

# Places and movements are shares of the stroke, from -0.5 at one end to 0.5 at the other.
END_SHARE = 0.07  # from either end: it is reversed here, well before the travel interlock
FURTHER_SHARE = 0.015  # past where it started or last turned, which is more than its noise
MOVING_SHARE = 0.002  # in one poll, likewise
LOOK_AHEAD_POLLS = 4
_POLLS = 3  # that must agree, so that a spike reverses nothing
_MOST_UNCHECKED = 300  # readings, which covers the time between two looks at the valve


class _Reading(NamedTuple):
    raw: float
    time_s: float


class StrokeKeeper:
    def __init__(self, role: VolumeRole, cell: Cell, journal: Journal, poller: Poller) -> None:
        self._role: VolumeRole = role
        self._valve = f"{REVERSING_VALVE[role]}_valve"
        self._cell = cell
        self._journal = journal
        self._poller = poller
        self._span = cell.rig.sensor_range(role)
        self._recent: list[_Reading] = []
        self._unchecked: list[_Reading] = []  # since its valve was last seen to be right
        self._furthest: _Reading | None = None  # only while it is being reversed
        self._turned_at = 0.0  # how far from the middle of the stroke, so that one end reverses it once

    def note(self, poll: Poll) -> None:
        raw, _, delay_s = poll.readings[self._role]
        if raw is None:
            return
        self._recent = [*self._recent[1 - _POLLS :], _Reading(raw, poll.time_s + delay_s)]
        self._unchecked = [*self._unchecked[-_MOST_UNCHECKED:], self._recent[-1]]
        if self._furthest:
            steady = sorted(self._recent)[len(self._recent) // 2]
            self._furthest = max(self._furthest, steady, key=lambda point: abs(self._offset(point.raw)))

    async def reconcile(self) -> None:
        """Book a valve that has moved with no booking: in a crash, in a power cut, or before the run."""
        booked = self._reversed
        found = await self._cell.outputs.read(self._valve)
        if found is None or not self._recent or self._furthest or booked != self._reversed:
            return
        points = self._unchecked or self._recent[-1:]
        self._unchecked = []
        if found != booked:  # it turned where its readings did
            first = points[0].raw
            last = points[-1].raw
            turn = max(reversed(points), key=lambda point: abs(point.raw - first) + abs(point.raw - last))
            self._book(turn.raw, turn.time_s)
        await self._cell.set(self._valve, found)

    async def run(self) -> None:
        booked = [event for event in self._journal.state.reversals if event.name == self._role]
        if booked:
            self._turned_at = self._offset(booked[-1].data["raw"])
        while True:
            await self._poller.next()
            if self._near_an_end():
                await self._reverse()
            elif self._closing_in():
                self._poller.poll_fast()

    @property
    def _reversed(self) -> int:
        return sum(event.name == self._role for event in self._journal.state.reversals) % 2

    def _offset(self, raw: float) -> float:
        """From -0.5 at one end of the stroke to 0.5 at the other."""
        if self._span is None:
            return 0.0
        low, high = self._span
        return (self._cell.rig.calibrated(self._role, raw) - low) / (high - low) - 0.5

    def _closing_in(self) -> bool:
        """At this speed, the end is only a few polls away."""
        offsets = [self._offset(raw) for raw, _ in self._recent]
        step = offsets[-1] - offsets[-2] if len(offsets) > 1 else 0.0
        return abs(step) > MOVING_SHARE and abs(offsets[-1] + LOOK_AHEAD_POLLS * step) > 0.5 - END_SHARE

    def _near_an_end(self) -> bool:
        offsets = [self._offset(raw) for raw, _ in self._recent]
        if len(offsets) < _POLLS:
            return False
        nearest = min(offsets, key=abs)
        if abs(nearest) < 0.5 - 2 * END_SHARE:  # it is well clear of where it turned
            self._turned_at = 0.0
        start = self._offset(self._journal.state.zero[self._role])
        # A unit that starts at an end, or has just turned there, must first be seen to go further.
        known = [offset for offset in (self._turned_at, start) if offset * nearest > 0]
        return abs(nearest) > max([0.5 - END_SHARE, *(abs(offset) + FURTHER_SHARE for offset in known)])

    async def _reverse(self) -> None:
        await self._poller.burst(2)
        earlier, last = self._recent[-2:]
        self._furthest = last
        await self._cell.set(self._valve, 1 - self._reversed)
        if self._cell.outputs.manual(self._valve):
            self._book(*self._furthest)
        else:
            at_s = self._journal.state.output(self._valve).done_s or last.time_s
            # It flowed on until the valve moved.
            onward = min((at_s - last.time_s) / (last.time_s - earlier.time_s), 1.0)
            self._book(last.raw + onward * (last.raw - earlier.raw), at_s)
        self._furthest = None
        self._unchecked = []

    def _book(self, raw: float, at_s: float) -> None:
        self._turned_at = self._offset(raw)
        self._journal.add("reversal", self._role, raw=raw, at_s=at_s)
