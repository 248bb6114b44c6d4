"""What a stage has to work with: the time, the readings, and its marks in the record."""

import math
import time
from collections.abc import Awaitable, Callable

from ...config.roles import SensorRole
from ...config.test import TestFile
from ..record.alarms import AlarmKind
from ..record.journal import Journal
from ..record.marks import AnyMark, Mark
from ..record.state import StageState
from ..rig.history import History
from ..rig.poller import Poller
from ..rig.samples import Signal

CONFIRMING_POLLS = 3  # so that no single reading ends a wait
# Polls come fast once the target void ratio is this near and this few slow polls away, so as not to pass it.
NEAR_VOID_RATIO = 0.02
LOOK_AHEAD_POLLS = 4


class Stalled(Exception):
    """The stage cannot go on without a person."""

    def __init__(self, message: str, kind: AlarmKind = AlarmKind.STAGE_STOPPED) -> None:
        super().__init__(message)
        self.kind = kind


class VoidRatioReached(Exception):
    """The specimen is at the void ratio that the test stops at."""


class StageRun:
    def __init__(
        self,
        test: TestFile,
        stage: StageState,
        journal: Journal,
        poller: Poller,
        history: History,
        trip_pending: Callable[[], bool],
        stop_at_void_ratio: float | None,
    ) -> None:
        self.test = test
        self.stage = stage
        self.state = journal.state
        self.history = history
        self.poller = poller
        self.now_s = journal.now_s
        self.entered_s = self.now_s()  # later than the stage's start after a hold or a restart
        self._journal = journal
        self._trip_pending = trip_pending
        self._stop_at_void_ratio = stop_at_void_ratio

    def unix_s(self) -> float:
        """The time of day, which in a simulation runs as fast as the run."""
        start = self.state.last_start
        if start and start.data["speed"] != 1:
            return start.unix_s + self.now_s() - start.time_s
        return time.time()

    def reached(self, kind: type[Mark], number: int | None = None) -> bool:
        return self.stage.reached(kind, number)

    def marked(self, kind: type[AnyMark], number: int | None = None) -> AnyMark:
        return self.stage.marked(kind, number)

    def mark(self, mark: AnyMark) -> AnyMark:
        """Returns it as recorded. The first of a name stands, so a stage entered again gets what it knew."""
        if mark.name not in self.stage.marks:
            self._journal.add("mark", mark.name, **mark.event_data(self.now_s()))
        return mark.from_event(self.stage.marks[mark.name])

    def drained_since_s(self, from_s: float) -> float:
        """From this moment, or from when the drain was last opened or freed if that is later."""
        return max(from_s, self.state.output("drain_valve").done_s or 0.0, self.state.unblocked_s)

    def tare(self, excess_kpa: float) -> None:
        """The pore transducer reads this much over the back pressure where there is no excess."""
        self._journal.add("run", "tared", kpa=self.state.tare_kpa + excess_kpa)

    def drop_zero(self, role: SensorRole) -> None:
        """What a transducer read at the start has proved to be a real pressure."""
        kept = {other: raw for other, raw in self.state.pressure_zeros.items() if other != role}
        self._journal.add("run", "pressure_zeros", raw=kept)

    def warn(self, kind: AlarmKind, message: str, action: str) -> None:
        """Tell the operator, and carry on."""
        self._journal.alarm(kind.key(), message, action, holding=False)

    async def reading(self, signal: Signal) -> float:
        """The mean of the last few readings. It waits for a sensor that gives none."""
        while (value := self.history.mean(signal)) is None:
            await self.poller.next()
        return value

    async def until(
        self,
        condition: Callable[[], bool],
        since_s: float = 0.0,
        least_s: float = 0.0,
        most_s: float = math.inf,
        each_poll: Callable[[], Awaitable[None]] | None = None,
    ) -> bool:
        """True once the condition holds on several polls running; False `most_s` after `since_s`."""
        streak = 0
        while True:
            await self.poller.next()
            self.check_void_ratio()
            if each_poll:
                await each_poll()
            age_s = self.now_s() - since_s
            if age_s >= min(least_s, most_s) and condition():
                streak += 1
            else:
                streak = 0
            if self._trip_pending():  # the readings may be those of a fault
                continue
            if streak >= CONFIRMING_POLLS or age_s >= most_s:
                return streak > 0

    async def pause(self, since_s: float, for_s: float) -> None:
        await self.until(lambda: False, since_s, most_s=for_s)

    def check_void_ratio(self) -> None:
        """Raises VoidRatioReached."""
        target = self._stop_at_void_ratio
        settlement_mm = self.history.level("settlement_mm")
        if target is None or settlement_mm is None:
            return
        to_go = self.test.specimen.void_ratio_at(settlement_mm) - target
        if to_go <= 0:
            raise VoidRatioReached
        rate_mm_per_s = self.history.rate("settlement_mm", over_s=0.0)
        if rate_mm_per_s and to_go < NEAR_VOID_RATIO:
            ahead_mm = settlement_mm + rate_mm_per_s * LOOK_AHEAD_POLLS * self.test.sampling.slowest_s
            if self.test.specimen.void_ratio_at(ahead_mm) <= target:
                self.poller.poll_fast()
