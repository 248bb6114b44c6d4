"""Follows each move of the settlement gauge: books one that `rowe reseat` covers, and asks about others."""

import math
import uuid
from collections import deque
from dataclasses import dataclass, field, replace
from itertools import pairwise

from ...config.units import DAY_S, HOUR_S
from ..record.alarms import AlarmKind, Cause
from ..record.entries import Event, Poll
from ..record.journal import Journal
from ..record.reader import Record
from ..record.state import RunState
from .bridges import Bridge, is_booking
from .gauge_jumps import GaugeReading, JumpJudge, pace_mm_per_s
from .gauge_stops import last_sound_poll, stops_at_end, water_is_a_guide
from .poller import Poller
from .samples import Converter

MOVED_EVENT = "gauge_moved"  # of the kind "run": the moves that wait for the operator's answer
SOUND_READINGS = 40  # are kept, for the specimen's pace
# A jump must last this many readings, so that a spike is not taken for one.
POLLS_IF_EXPECTED = 2
POLLS_IF_NOT = 3

# The gauge is at its new seat once it has moved evenly for a while.
SEATED_S = 15.0
SEATED_AT_AN_END_S = 300.0  # there, it is more likely to be held clear of the specimen
END_SHARE = 0.005  # of its range
SEATED_POLLS = 4
UNEVEN_MM = 0.06  # between its steps: over two counts of the coarsest gauge

REQUEST_STANDS_S = DAY_S  # a `rowe reseat` waits this long for the move, or for as long as the test is held
ADJUSTING_S = 600.0  # a further move this soon after a booked one is part of the same job
SECOND_THOUGHTS_S = HOUR_S  # a jump that was passed as real can still be booked for this long

FOLLOWING_SHARE = 0.9  # of the water: a gauge that moved this much had not yet reached its end
CLEAR_OF_END_SHARE = 0.012  # of its range: nearer than this, with a sensor's errors, it may have been there
NOTABLE_MM = 0.05  # a guess at more settlement than this is warned of
LONGEST_GUESS_S = 600.0  # and so is one over a longer time


@dataclass
class _Move:
    readings: deque[GaugeReading] = field(default_factory=lambda: deque(maxlen=1000))
    bridge: Bridge | None = None  # once it has lasted long enough to be no spike


def jump_awaits_answer(state: RunState) -> bool:
    """An abort lifts the hold, but is no answer."""
    alarm = state.alarms.get(AlarmKind.GAUGE_JUMP.key())
    if alarm is None or not alarm.active or not (alarm.holding or state.aborting):
        return False
    return not any(is_booking(event) and event.time_s >= alarm.raised_s for event in state.reseats)


class GaugeKeeper:
    def __init__(self, record: Record, journal: Journal, poller: Poller) -> None:
        self._record = record
        self._journal = journal
        self._state = journal.state
        self._poller = poller
        self._specimen = record.test.specimen
        self._converter = Converter(record.rig, self._state, self._specimen.drainage == "two-way")
        self._judge = JumpJudge(record.rig, self._specimen, self._state, self._converter)
        self._sound: deque[GaugeReading] = deque(maxlen=SOUND_READINGS)
        self._move: _Move | None = None
        self._unbooked: list[Bridge] = []
        self._asked_s = -math.inf  # when the operator was last being asked about those
        self._recall()

    def _recall(self) -> None:
        """The gauge may have been moved while no controller ran, or be on its way still."""
        for event in self._record.events():
            if (event.kind, event.name) == ("run", MOVED_EVENT):
                self._unbooked = [Bridge.from_data(data) for data in event.data["bridges"]]
            elif (event.kind, event.name) == ("cleared", AlarmKind.GAUGE_JUMP):
                self._asked_s = event.time_s
            elif (event.kind, event.name) == ("operator", "reseat") and is_booking(event):
                self._unbooked = []
        bridges = self._unbooked or self._converter.bridges
        if bridges and bridges[-1].after is None:
            self._move = _Move(bridge=bridges[-1])
            return
        since_s = bridges[-1].to_s if bridges else -math.inf
        polls = [poll for poll in self._record.last_polls(SOUND_READINGS) if poll.time_s >= since_s]
        self._sound.extend(filter(None, map(self._reading, polls)))

    def _reading(self, poll: Poll) -> GaugeReading | None:
        """The cell's own deflection cannot be taken off without the diaphragm's pressure."""
        mm = self._converter.position("settlement", poll)
        if mm is None or poll.readings["diaphragm_pressure"].raw is None:
            return None
        return GaugeReading(poll, mm)

    def note(self, poll: Poll) -> None:
        if self._unbooked:
            self._take_answer(poll.time_s)
        reading = self._reading(poll)
        if reading is None or not self._state.zero:
            return
        if self._move and self._move.bridge:
            self._follow(self._move, self._move.bridge, reading)
        elif self._sound and self._judge.is_jump(self._sound, reading) and not self._was_stuck():
            self._confirm(reading)
        else:
            self._move = None
            self._sound.append(reading)

    def _was_stuck(self) -> bool:
        """A stuck sensor that comes free jumps to the truth."""
        alarm = self._state.alarms.get(AlarmKind.SENSOR.key("settlement"))
        return alarm is not None and alarm.active and alarm.cause is Cause.STUCK

    def _take_answer(self, now_s: float) -> None:
        if self._state.alarmed(AlarmKind.GAUGE_JUMP.key()):
            self._asked_s = now_s
        last_chance_s = self._asked_s + SECOND_THOUGHTS_S
        request = self._request()
        if request and self._unbooked[0].from_s <= request.time_s <= last_chance_s:
            self._book(self._unbooked)
        elif now_s > last_chance_s:
            self._unbooked = []

    def _request(self) -> Event | None:
        """A `rowe reseat` that no booking has followed."""
        reseats = self._state.reseats
        return reseats[-1] if reseats and not is_booking(reseats[-1]) else None

    def _is_expected(self) -> bool:
        if not self._state.reseats:
            return False
        age_s = self._journal.now_s() - self._state.reseats[-1].time_s
        if self._request() is None:
            return age_s < ADJUSTING_S
        return age_s < REQUEST_STANDS_S or self._state.held

    def _confirm(self, reading: GaugeReading) -> None:
        self._poller.poll_fast()
        self._move = self._move or _Move()
        self._move.readings.append(reading)
        expected = self._is_expected()
        if len(self._move.readings) < (POLLS_IF_EXPECTED if expected else POLLS_IF_NOT):
            return
        self._move.bridge = self._open_bridge()
        if expected:
            self._book([self._move.bridge])
        else:
            self._ask(self._move.bridge, reading.mm - self._sound[-1].mm, self._move.readings[0].time_s)

    def _ask(self, bridge: Bridge, jump_mm: float, since_s: float) -> None:
        if jump_awaits_answer(self._state):
            self._keep_unbooked([*self._unbooked, bridge])
            return
        self._keep_unbooked([bridge])
        self._journal.alarm(
            AlarmKind.GAUGE_JUMP.key(),
            f"The settlement gauge jumped by {jump_mm:+.1f} mm, more than the water and the load explain.",
            "The test holds. If the gauge was moved or knocked, book that with `rowe reseat`. "
            "If the specimen really moved so, continue.",
            latching=False,
            distrust="settlement",
            since_s=since_s,
        )

    def _open_bridge(self) -> Bridge:
        """From the last sound reading, or from where the gauge stopped if it has been at its end."""
        last = self._sound[-1]
        self._journal.writer.flush()
        events = self._record.events()
        stops = stops_at_end(events)
        stopped = None
        if stops and stops[-1].to_s == math.inf:
            stopped = last_sound_poll(self._record, self._converter, stops[-1].from_s)
        from_s = (stopped or last.poll).time_s
        guided = water_is_a_guide(self._record.rig, events, from_s, math.inf)
        area_mm2 = self._specimen.area_mm2 if guided else None
        if stopped is None or any(from_s < bridge.to_s for bridge in self._converter.bridges):
            return Bridge(last.poll, None, area_mm2)
        then = self._converter.as_read(stopped)
        now = self._converter.as_read(last.poll)
        shown_mm = now["settlement_mm"] - then["settlement_mm"]
        from_the_stop = Bridge(stopped, None, area_mm2, guessed_mm=shown_mm)
        water_mm = from_the_stop.by_water_mm(then, now)
        if water_mm is None:
            was_following = not self._near_an_end(last.mm, CLEAR_OF_END_SHARE)
        else:
            was_following = abs(shown_mm) >= FOLLOWING_SHARE * abs(water_mm)
        return Bridge(last.poll, None, area_mm2) if was_following else from_the_stop

    def _near_an_end(self, mm: float, share: float) -> bool:
        span = self._record.rig.sensor_range("settlement")
        if span is None:
            return False
        low, high = span
        return min(mm - low, high - mm) < share * (high - low)

    def _follow(self, move: _Move, bridge: Bridge, reading: GaugeReading) -> None:
        self._poller.poll_fast()
        move.readings.append(reading)
        seated = self._seated(list(move.readings))
        if not seated:
            return
        elapsed_s = seated[0].time_s - (self._sound[-1].time_s if self._sound else bridge.from_s)
        pace = pace_mm_per_s(self._sound or seated, elapsed_s)
        guessed_mm = pace * elapsed_s if elapsed_s < LONGEST_GUESS_S else 0.0
        closed = replace(bridge, after=seated[0].poll, guessed_mm=bridge.guessed_mm + guessed_mm)
        self._move = None
        self._sound.clear()
        self._sound.extend(seated)
        if self._unbooked:
            self._keep_unbooked([*self._unbooked[:-1], closed])
        elif bridge in self._converter.bridges or self._is_expected():
            self._book([closed])

    def _seated(self, readings: list[GaugeReading]) -> list[GaugeReading]:
        """The last readings, if they have moved evenly for long enough. Otherwise none."""
        last = readings[-1]
        needed_s = SEATED_AT_AN_END_S if self._near_an_end(last.mm, END_SHARE) else SEATED_S
        earlier = [index for index, one in enumerate(readings) if last.time_s - one.time_s >= needed_s]
        if not earlier or len(readings) < SEATED_POLLS:
            return []
        window = readings[min(earlier[-1], len(readings) - SEATED_POLLS) :]
        steps_mm = [after.mm - before.mm for before, after in pairwise(window)]
        is_even = max(steps_mm) - min(steps_mm) <= UNEVEN_MM
        # A hand may move it evenly too, but not at the specimen's pace.
        pace = pace_mm_per_s(self._sound, needed_s) if self._sound else 0.0
        if not is_even or self._judge.is_unexplained(window[0], last, pace):
            return []
        return window

    def _keep_unbooked(self, bridges: list[Bridge]) -> None:
        self._unbooked = bridges
        self._asked_s = self._journal.now_s()
        self._journal.add("run", MOVED_EVENT, bridges=[bridge.event_data() for bridge in bridges])

    def _book(self, bridges: list[Bridge]) -> None:
        self._unbooked = []
        data = [bridge.event_data() for bridge in bridges]
        self._journal.add("operator", "reseat", request=uuid.uuid4().hex, by="the controller", bridges=data)
        self._poller.poll_fast()
        if any(map(self._is_doubtful, bridges)):
            self._journal.alarm(
                AlarmKind.GAUGE_TRAVEL.key(),
                "Some settlement may have gone unmeasured before the gauge was re-seated, and the outflow "
                "cannot show how much. Void ratios from then on may be wrong.",
                "The test goes on, and its results say so.",
                holding=False,
                latching=False,
                lasting=True,
            )

    def _is_doubtful(self, bridge: Bridge) -> bool:
        if bridge.after is None:
            return False
        ends = self._converter.as_read(bridge.before), self._converter.as_read(bridge.after)
        if bridge.by_water_mm(*ends) is not None:
            return False
        return abs(bridge.guessed_mm) > NOTABLE_MM or bridge.to_s - bridge.from_s > LONGEST_GUESS_S
