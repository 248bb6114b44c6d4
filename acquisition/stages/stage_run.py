"""What a stage has to work with: the time, the readings, and its marks in the record."""

import math
import time
from collections.abc import Callable
from typing import Any

from ...config.test import TestFile
from ..record.journal import Journal
from ..record.state import StageState
from ..rig.history import History
from ..rig.poller import Poller
from ..rig.samples import Signal

CONFIRMING_POLLS = 3


class Stalled(Exception):
    """The stage cannot go on without a person."""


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
    ) -> None:
        self.test, self.stage, self.history, self.poller = test, stage, history, poller
        self.state, self.now_s = journal.state, journal.now_s
        self.entered_s = self.now_s()
        self._journal, self._trip_pending = journal, trip_pending

    def unix_s(self) -> float:
        """The time of day, which in a simulation runs as fast as the run."""
        start = self.state.last_start
        if start and start.data["speed"] != 1:
            return start.unix_s + self.now_s() - start.time_s
        return time.time()

    def reached(self, name: str) -> bool:
        return name in self.stage.marks

    def mark(self, name: str, /, **data: Any) -> dict[str, Any]:
        """The first mark of a name stands, so a stage that is entered again gets back what it knew."""
        if not self.reached(name):
            self._journal.add("mark", name, **({"at_s": self.now_s()} | data))
        return self.marked(name)

    def marked(self, name: str) -> dict[str, Any]:
        return self.stage.marks[name].data

    def drained_since_s(self, from_s: float) -> float:
        """From this moment, or from when the drain was last opened or freed if that is later."""
        return max(from_s, self.state.output("drain_valve").done_s or 0.0, self.state.unblocked_s)

    def tare(self, excess_kpa: float) -> None:
        """The pore transducer reads this much over the back pressure where there is no excess."""
        before_kpa = self.state.tare.data["kpa"] if self.state.tare else 0.0
        self._journal.add("run", "tared", kpa=before_kpa + excess_kpa)

    def warn(self, key: str, message: str, action: str) -> None:
        """Tell the operator, and carry on."""
        self._journal.alarm(key, message, action, holding=False)

    async def reading(self, signal: Signal) -> float:
        while (value := self.history.mean(signal)) is None:
            await self.poller.next()
        return value

    async def until(
        self,
        condition: Callable[[], bool],
        since_s: float = 0.0,
        least_s: float = 0.0,
        most_s: float = math.inf,
    ) -> bool:
        """True once the condition holds on several polls running; False `most_s` after `since_s`."""
        streak = 0
        while True:
            await self.poller.next()
            self.check_void_ratio()
            age_s = self.now_s() - since_s
            streak = streak + 1 if age_s >= min(least_s, most_s) and condition() else 0
            if self._trip_pending():  # an interlock is making up its mind
                continue
            if streak >= CONFIRMING_POLLS or age_s >= most_s:
                return streak > 0

    async def pause(self, since_s: float, for_s: float) -> None:
        await self.until(lambda: False, since_s, most_s=for_s)

    def check_void_ratio(self) -> None:
        target, settlement_mm = self.test.stop_at_void_ratio, self.history.level("settlement_mm")
        if target and settlement_mm is not None and self.stage.settings.type not in ("saturate", "finish"):
            above = self.test.specimen.void_ratio_at(settlement_mm) - target
            if above <= 0:
                raise VoidRatioReached
            if (rate := self.history.rate("settlement_mm", 0.0)) and above < 0.02:
                ahead_mm = settlement_mm + rate * 4 * self.test.sampling.slowest_s
                if self.test.specimen.void_ratio_at(ahead_mm) <= target:
                    self.poller.poll_fast()
