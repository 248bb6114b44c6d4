"""Runs a test through its mishaps with a technician at hand, and keeps what truly happened."""

import asyncio
from bisect import bisect_left
from functools import cached_property
from typing import NamedTuple

from rowecell.acquisition.record.entries import Event
from rowecell.acquisition.results.run.results import results_of_run
from rowecell.config.errors import InputError
from tests.campaign.mishaps import KILL, Mishap
from tests.campaign.technician import Technician

MOST_READINGS = 20_000  # several times what the longest test takes: one that needs more has hung


class Struck(NamedTuple):
    time_s: float
    mishap: Mishap


class Hold(NamedTuple):
    alarm: Event
    fault_in_force: bool


class Trial:
    def __init__(self, bench, mishaps=(), technician_delay_s=600.0):
        self.bench = bench
        self.truths = [bench.rig.truth()]  # at the start, and at each poll and event
        self.struck: list[Struck] = []
        self.holds: list[Hold] = []
        self._coming = list(mishaps)
        self.technician = Technician(bench, technician_delay_s)
        self._gap_s = None  # before the controller is next started, if it has been killed

    def run(self, script=None, gap_s=0.0):
        """Until the test is over, `script(bench)` returns, the technician gives up, or it has hung."""
        self._gap_s = gap_s
        while self._gap_s is not None:
            gap_s, self._gap_s = self._gap_s, None
            self.bench.run(lambda _: self._accompany(script), gap_s)
        self._note_truth()
        return self

    @cached_property
    def results(self):
        return results_of_run(self.bench.folder, inverse=False)

    def truth_at(self, time_s):
        """At the first poll or event from then on."""
        index = bisect_left(self.truths, time_s, key=lambda truth: truth.time_s)
        return self.truths[min(index, len(self.truths) - 1)]

    def struck_by(self, time_s):
        return [struck.mishap for struck in self.struck if struck.time_s <= time_s]

    def kill(self):
        self.bench.writer.flush()  # or the last polls would be lost or kept by the wall's clock
        self.bench.kill()

    async def _accompany(self, script):
        controller = self.bench.controller
        controller.poller.listeners.append(self._note_truth)
        controller.journal.listeners.append(self._note_event)
        jobs = [self.technician.attend(), self._until_hung(), *map(self._strike_when_due, self._coming)]
        if script:
            jobs.append(script(self.bench))
        tasks = [asyncio.create_task(job) for job in jobs]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        finally:
            for task in tasks:
                task.cancel()

    def _note_truth(self, _=None):
        self.truths.append(self.bench.rig.truth())

    def _note_event(self, event):
        self._note_truth()
        if event.kind == "alarm" and event.data["holding"]:
            self.holds.append(Hold(event, fault_in_force=bool(self.bench.rig.faults())))

    async def _until_hung(self):
        while len(self.truths) < MOST_READINGS:
            await self.bench.controller.poller.next()

    async def _strike_when_due(self, mishap):
        """Returns only if it has killed the controller."""
        bench = self.bench
        while (due_s := mishap.due_s(bench.state)) is None:
            await bench.controller.poller.next()
        await asyncio.sleep(due_s - bench.now_s())
        self._coming.remove(mishap)
        if self._strike(mishap):
            self.struck.append(Struck(bench.now_s(), mishap))
        if mishap.what != KILL:
            await bench.to_the_end()

    def _strike(self, mishap):
        """Whether it happened: an operator's action may be refused."""
        if mishap.what == KILL:
            self.kill()
            self._gap_s = mishap.keys["duration_s"]
        elif mishap.what == "gauge_moved":
            self.technician.move_gauge(mishap.keys["by_mm"])
        elif mishap.is_fault:
            self.bench.rig.inject(mishap.fault_kind, **mishap.keys)
        else:
            try:
                self.bench.ask(mishap.what)
            except InputError:
                return False
        return True
