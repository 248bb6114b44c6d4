"""A technician who answers holds. Prompts are answered by the product's own simulated operator."""

import asyncio
import math
from contextlib import suppress

from rowecell.acquisition.record.alarms import AlarmKind, alarm_kind
from rowecell.config.errors import InputError

MOST_TRIES = 5  # at the same alarms in one stage
TASK_S = 60.0  # between doing one thing and the next
NEXT_TRY_S = 600.0  # already at the rig, and so sooner than the first
# Nobody looks for a fault behind these.
ROUTINE_ALARMS = (AlarmKind.GAUGE_TRAVEL, AlarmKind.END_OF_STROKE)


class Technician:
    def __init__(self, bench, delay_s):
        self.gauge_first_moved_s = math.inf
        self._gauge_moved_mm = 0.0  # by anyone, in all
        self._bench = bench
        self._delay_s = delay_s
        self._tries = []  # the stage and the alarms of each

    async def attend(self):
        """Returns on giving up."""
        bench = self._bench
        while True:
            wait_s = NEXT_TRY_S
            while not bench.state.held:
                wait_s = self._delay_s
                await bench.controller.poller.next()
            await asyncio.sleep(wait_s if self._tries else self._delay_s)
            if not bench.state.held:
                continue
            hold = (bench.state.stage, {key for key, alarm in bench.state.alarms.items() if alarm.holding})
            if self._tries.count(hold) == MOST_TRIES:
                return
            self._tries.append(hold)
            await self._answer()

    async def _answer(self):
        bench = self._bench
        kinds = {alarm_kind(key) for key, alarm in bench.state.alarms.items() if alarm.holding}
        self._protect_by_hand()
        await asyncio.sleep(TASK_S)
        if kinds.difference(ROUTINE_ALARMS):
            bench.rig.clear()
        if AlarmKind.GAUGE_TRAVEL in kinds:
            self.move_gauge(-bench.rig.truth().settlement_mm - self._gauge_moved_mm)
        await asyncio.sleep(TASK_S)
        if kinds & {AlarmKind.GAUGE_TRAVEL, AlarmKind.GAUGE_JUMP}:
            self._ask("reseat")
            await asyncio.sleep(TASK_S)
        if bench.state.held:
            self._ask("continue")
        await asyncio.sleep(TASK_S)

    def move_gauge(self, by_mm):
        self._bench.rig.inject("gauge_moved", by_mm=by_mm)
        self._gauge_moved_mm += by_mm
        self.gauge_first_moved_s = min(self.gauge_first_moved_s, self._bench.now_s())

    def _protect_by_hand(self):
        """What an interlock wants of a hand valve or regulator, its alarm tells the operator to do."""
        rig = self._bench.record.rig
        by_hand = [f"{role}_valve" for role, valve in rig.valves.items() if valve.manual]
        by_hand += [f"{role}_kpa" for role, regulator in rig.regulators.items() if regulator.manual]
        for name in sorted(by_hand, key=lambda name: name == "diaphragm_kpa"):  # the water comes down first
            wanted = self._bench.state.output(name).override
            if wanted is not None:
                self._bench.rig.by_hand(name, wanted)

    def _ask(self, action):
        with suppress(InputError):  # the test still holds, and this counts as a try
            self._bench.ask(action)
