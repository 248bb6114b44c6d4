"""Conducts a test: polls, watches, and takes the stages in order, from the start or from where it stopped."""

import asyncio
import logging
import time
from collections.abc import Mapping
from contextlib import suppress
from statistics import median

from ...config.roles import REVERSING_VALVE
from ...config.stages import ConstantRate, Load, Saturate
from ...drivers.protocols.instrument import DeviceError, Instrument
from ..record.clock import RunClock, recorded_until_s
from ..record.entries import Event, Poll
from ..record.journal import Journal
from ..record.reader import Record
from ..record.state import RunState, StageState
from ..record.writer import Writer
from ..rig.cell import Cell, Unsafe
from ..rig.history import FEWEST, History
from ..rig.outputs import Outputs
from ..rig.poller import Poller
from ..rig.samples import Converter
from ..rig.stroke import StrokeKeeper
from ..safety.interlock import InterlockContext
from ..safety.monitor import InterlockMonitor
from ..safety.pressures import SetPoints, saturation_stress, water_under_diaphragm
from ..safety.sensors import SensorHealth, travel
from ..safety.surroundings import Commands, Disk, temperature
from ..safety.water import WaterBalance, blocked_drain
from ..stages.procedure import carry_out
from ..stages.stage_run import StageRun, Stalled, VoidRatioReached
from .inbox import answer_waiting
from .recovery import Recovery

INBOX_LOOK_S = 0.4  # of the wall clock
_log = logging.getLogger(__name__)


class Controller:
    def __init__(
        self,
        record: Record,
        state: RunState,
        devices: Mapping[str, Instrument],
        writer: Writer,
        clock: RunClock,
    ) -> None:
        rig, test = record.rig, record.test
        self.state, self.clock = state, clock
        self.journal = journal = Journal(state, writer, clock)
        self.poller = poller = Poller(rig, devices, test.sampling, clock)
        self._record, self._stopped_s = record, recorded_until_s(record, state)
        self._converter = Converter(rig, state, test.specimen.drainage == "two-way")
        self._history = history = History()
        self._cell = cell = Cell(rig, test, Outputs(rig, devices), journal, poller, history)
        self._recovery = Recovery(cell, journal, history, self._stopped_s)
        interlocks = [
            SensorHealth(),
            SetPoints(cell.restoring),
            water_under_diaphragm,
            saturation_stress,
            travel,
            WaterBalance(),
            blocked_drain,
            temperature,
            Disk(record.folder, writer),
            Commands(cell.failing),
        ]
        self._watch = InterlockMonitor(
            interlocks, InterlockContext(rig, test, state, history, self._converter), cell, journal, poller
        )
        self._strokes = [
            StrokeKeeper(role, cell, journal, poller)
            for role, valve in REVERSING_VALVE.items()
            if role in rig.sensors and valve in rig.valves
        ]
        self._first_polls: list[Poll] = []
        self._procedure: asyncio.Task[None] | None = None
        self._inbox_looked_s = 0.0
        poller.listeners.append(self._take)
        journal.listeners.append(self._interrupt_if_told)

    async def run(self) -> None:
        """To the end of the test. Cancelled, it leaves the rig as it is and the run ready to resume."""
        self._open()
        try:
            for stroke in self._strokes if self.state.zero else ():
                await stroke.reconcile()
            async with asyncio.TaskGroup() as group:
                chores = [
                    group.create_task(chore())
                    for chore in (self.poller.run, self._watch.act, self._mind_inbox)
                ]
                await self._take_stock()
                chores += [group.create_task(stroke.run()) for stroke in self._strokes]
                chores.append(group.create_task(self._mind_valves()))
                await self._conduct(group)
                for chore in chores:
                    chore.cancel()
        finally:
            if self.state.outcome is None:
                self.journal.add("run", "interrupted")

    def _open(self) -> None:
        if self.state.last_start is None:
            self.journal.add("run", "started", **self.clock.anchor())
            return
        self.journal.add("run", "resumed", **self.clock.anchor())
        self.journal.add("run", "gap", from_s=self._stopped_s, uncertain=self.clock.gap_uncertain)
        stage = self.state.stage
        from_s = stage.started_s if stage and stage.started_s is not None else self._stopped_s
        polls = [*self._record.last_polls(FEWEST, from_s), *self._record.polls(from_s, most=1200)]
        for poll in polls if self.state.zero else ():
            self._history.add(self._converter.sample(poll))
        for poll in polls[-1:]:
            for stroke in self._strokes:
                stroke.note(poll)

    def _take(self, poll: Poll) -> None:
        for name, data in self.clock.surprises():
            self.journal.add("run", name, **data)
        self.journal.writer.add_poll(poll)
        self._history.add(self._converter.sample(poll))
        if not self.state.zero:
            self._first_polls = [*self._first_polls[1 - FEWEST :], poll]
        for stroke in self._strokes:
            stroke.note(poll)
        self._watch.check(poll)
        self._look_in_inbox()

    async def _take_stock(self) -> None:
        """Nothing moves until the interlocks have had time to see what state the rig is in."""
        await self.poller.burst(FEWEST)
        if not self.state.zero:
            while (zero := self._zero()) is None:
                await self.poller.next()
            self.journal.add("run", "zeroed", raw=zero, outputs=await self._recovery.find_outputs())
            for stroke in self._strokes:
                await stroke.reconcile()
            self._query_found_pressure()
            await self.poller.burst(FEWEST)
        while self._watch.trip_pending():
            await self.poller.next()

    def _zero(self) -> dict[str, float] | None:
        zero = {}
        for role in self._record.rig.sensors:
            good = [raw for poll in self._first_polls if (raw := poll.readings[role].raw) is not None]
            if len(good) < FEWEST // 2:
                return None
            zero[role] = median(good)
        return zero

    def _query_found_pressure(self) -> None:
        first = next(
            (s for s in self._record.test.stages if isinstance(s, Saturate | Load | ConstantRate)), None
        )
        found_kpa = self._cell.stress_kpa - self._cell.back_kpa
        if first and found_kpa > 5 + (
            first.max_effective_kpa if isinstance(first, Saturate) else first.stress_kpa
        ):
            message = (
                f"The rig already puts {found_kpa:.0f} kPa on the specimen, more than the first stage would."
            )
            self.journal.alarm(
                "found loaded", message, "The test holds. Continuing it will unload the specimen."
            )

    async def _conduct(self, group: asyncio.TaskGroup) -> None:
        while self.state.outcome is None:
            stage = self.state.stage
            if stage and stage.end_requested:
                self.journal.add("stage", "ended", outcome="aborted" if self.state.aborting else "operator")
            elif self.state.held:
                self._stop_at_void_ratio(stage)
                await self.poller.next()
            else:
                self._watch.withdraw_orders()
                self._procedure = group.create_task(self._advance(stage))
                await asyncio.wait([self._procedure])
                self._procedure = None
                self.poller.set_max_period()

    async def _advance(self, stage: StageState | None) -> None:
        try:
            if stage and "void ratio reached" in stage.marks:
                await self._cell.shut_in()
            if self.state.aborting:
                await self._recovery.give_up_lost_pressures()
            else:
                await self._recovery.restore()
            with suppress(DeviceError):  # the next command tries again, and is the one to complain
                await self._cell.arm_watchdogs()
            if stage is None or stage.started_s is None:
                await self._cell.stop_seepage()
            if self.state.stage is stage:  # or else the stages to come have just been edited
                await (self._carry_out(stage) if stage else self._conclude())
        except Stalled as error:
            self.journal.alarm("stage", str(error), "The test holds until you continue it.")
        except Unsafe as error:
            self.journal.alarm("stage", f"Refused: {error}.", "The test holds. End this stage, or abort.")
        except Exception as error:  # whatever the fault, the pressures are kept and the readings go on
            _log.exception("A stage failed")
            message = f"The stage failed in the program ({error!r}). See the run's log."
            self.journal.alarm("stage", message, "The test holds until you continue it.")

    async def _carry_out(self, stage: StageState) -> None:
        if stage.started_s is None:
            self.journal.add("stage", "started", settings=stage.settings.model_dump(exclude_none=True))
            self._history.start_stage()
        run = self._stage_run(stage)
        try:
            if run.reached("void ratio reached"):
                raise VoidRatioReached
            self.journal.add("stage", "ended", outcome=await carry_out(self._cell, run))
        except VoidRatioReached:
            run.mark("void ratio reached")
            await self._cell.shut_in()
            self.journal.add("stage", "ended", outcome="void ratio reached", skip_to_finish=True)

    def _stage_run(self, stage: StageState) -> StageRun:
        test = self._record.test
        return StageRun(test, stage, self.journal, self.poller, self._history, self._watch.trip_pending)

    def _stop_at_void_ratio(self, stage: StageState | None) -> None:
        """A held specimen goes on consolidating, and cannot be brought back."""
        if stage is None or "void ratio reached" in stage.marks:
            return
        try:
            self._stage_run(stage).check_void_ratio()
        except VoidRatioReached:
            self._stage_run(stage).mark("void ratio reached")
            self._watch.shut_in()

    async def _conclude(self) -> None:
        await self.poller.next()
        if self.state.stage is None:
            self.journal.add("run", "aborted" if self.state.aborting else "complete")

    def _interrupt_if_told(self, event: Event) -> None:
        """A hold is a cancellation, and continuing is the same entering again that follows a restart."""
        stage = self.state.stage
        told = (
            self.state.held
            or (stage and stage.end_requested)
            or (event.kind, event.name) == ("operator", "abort")
        )
        if self._procedure and told:
            self._procedure.cancel()

    async def _mind_valves(self) -> None:
        while True:
            await asyncio.sleep(self._cell.watchdog_s / 4)
            for stroke in self._strokes:
                await stroke.reconcile()
            if await self._recovery.valves_have_moved() and not self._watch.trip_pending():
                message = "A valve was found moved: its relay module lost power, or its watchdog acted."
                self.journal.alarm("valve moved", message, "Putting it back.", holding=False)
                if self._procedure:
                    self._procedure.cancel()  # and is entered again, which restores the rig
                else:
                    await self._recovery.restore_valves(held=True)

    async def _mind_inbox(self) -> None:
        """At full speed no wall time passes in a sleep, and the polls do the looking."""
        while self.clock.speed:
            await asyncio.sleep(INBOX_LOOK_S * self.clock.speed)
            self._look_in_inbox()

    def _look_in_inbox(self) -> None:
        if time.monotonic() - self._inbox_looked_s >= INBOX_LOOK_S / 2:
            self._inbox_looked_s = time.monotonic()
            if answer_waiting(self._record, self.journal):
                self.poller.poll_fast()
