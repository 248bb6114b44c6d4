"""Conducts a test: polls, watches, and takes the stages in order, from the start or from where it stopped."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from ...config.roles import REVERSING_VALVE
from ...drivers.protocols.instrument import DeviceError, Instrument
from ..record.alarms import AlarmKind
from ..record.clock import RunClock, recorded_until_s
from ..record.entries import Event, Poll
from ..record.journal import Journal
from ..record.marks import AtVoidRatio
from ..record.periodic import PeriodicBackup
from ..record.reader import Record
from ..record.state import Ending, RunState, StageState
from ..record.writer import Writer
from ..rig.cell import Cell, Unsafe
from ..rig.head import stop_seepage
from ..rig.history import FEWEST, History
from ..rig.outputs import Outputs
from ..rig.poller import Poller
from ..rig.reseating import GaugeKeeper
from ..rig.samples import Converter
from ..rig.stroke import StrokeKeeper
from ..safety.drains import blocked_drain
from ..safety.interlock import InterlockContext
from ..safety.lost_pressure import LostPressure
from ..safety.monitor import InterlockMonitor
from ..safety.overstress import OverstressWatch
from ..safety.pressures import SetPoints, saturation_stress, water_under_diaphragm
from ..safety.sensors import SensorHealth
from ..safety.stopped_regulator import StoppedRegulators
from ..safety.surroundings import DiskSpace, FailingBackup, FailingOutputs, temperature
from ..safety.travel import Travel
from ..safety.water import WaterBalance
from ..stages.back_pressure import close_up
from ..stages.planned_stress import stress_cap
from ..stages.registry import procedure_for
from ..stages.stage_run import StageRun, Stalled, VoidRatioReached
from .inbox import answer_waiting
from .manual import ManualControl
from .recovery import Recovery
from .restoring import begin_restoring, bring_pressures_back, leave_as_found
from .zeros import ZeroReader

INBOX_LOOK_S = 0.4  # of the wall clock
RECALLED_POLLS = 1200  # of the stage under way, after a restart: about what its history would have held
FOUND_LOADED_KPA = 5  # over what the first stage would apply: more than the regulators' errors
VALVE_LOOKS_PER_WATCHDOG = 4  # so that a look or two can fail before a relay module's watchdog acts
HOLDS = "The test holds until you continue it."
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
        rig = record.rig
        test = record.test
        journal = Journal(state, writer, clock)
        poller = Poller(rig, devices, test.sampling, clock)
        history = History()
        cell = Cell(rig, test, Outputs(rig, devices), journal, poller, history)
        self.state = state
        self.clock = clock
        self.journal = journal
        self.poller = poller
        self.backup = PeriodicBackup(record, journal)
        self._record = record
        self.history = history
        self._cell = cell
        self._stopped_s = recorded_until_s(record, state)
        self._converter = Converter(rig, state, test.specimen.drainage == "two-way")
        self._recovery = Recovery(cell, journal, history, self._stopped_s)
        self._zeros = ZeroReader(cell)
        self._manual = ManualControl(cell, self._zeros)
        self.context = InterlockContext(rig, test, state, history, self._converter)
        set_points = SetPoints(cell.restoring)
        self._lost_pressure = LostPressure(set_points, cell, devices)
        self._stopped_regulators = StoppedRegulators(rig, devices, poller)
        interlocks = [
            SensorHealth(),
            set_points,
            self._lost_pressure,
            water_under_diaphragm,
            saturation_stress,
            Travel(),
            WaterBalance(),
            blocked_drain,
            temperature,
            DiskSpace(record.folder, writer),
            FailingBackup(self.backup),
            FailingOutputs(cell.failing),
            self._stopped_regulators,
            OverstressWatch(journal),
        ]
        self._monitor = InterlockMonitor(interlocks, self.context, cell, journal, poller)
        self._strokes = [
            StrokeKeeper(role, cell, journal, poller)
            for role, valve in REVERSING_VALVE.items()
            if role in rig.sensors and valve in rig.valves
        ]
        self._stage_task: asyncio.Task[None] | None = None
        self._manual_task: asyncio.Task[None] | None = None
        self._obeyed: Event | None = None  # the order that that task carries out
        self._inbox_looked_s = 0.0
        self._remarks: deque[tuple[str, dict[str, Any]]] = deque()
        # The gauge's keeper comes first, so that no stage or interlock believes a gauge that has been moved.
        poller.listeners += [GaugeKeeper(record, journal, poller).note, self._on_poll]
        journal.listeners.append(self._interrupt_if_told)

    def remark(self, name: str, **data: Any) -> None:
        """From any thread: an event of the run that people should know of, and that changes nothing."""
        self._remarks.append((name, data))

    async def run(self) -> None:
        """To the end of the test. Cancelled, it leaves the rig as it is and the run ready to resume."""
        self._record_start()
        try:
            if self.state.zero:
                await self._reconcile_strokes()
            async with asyncio.TaskGroup() as group:
                background = [
                    group.create_task(self.poller.run()),
                    group.create_task(self._monitor.carry_out_orders()),
                    group.create_task(self._lost_pressure.look_closer(self.context, self._monitor.raise_now)),
                    group.create_task(self._stopped_regulators.watch()),
                    group.create_task(self._monitor_inbox()),
                ]
                await self._initial_checks()
                background += [group.create_task(stroke.run()) for stroke in self._strokes]
                background.append(group.create_task(self._monitor_valves()))
                await self._conduct(group)
                for task in background:
                    task.cancel()
        finally:
            if self.state.outcome is None:
                self.journal.add("run", "interrupted")

    def _record_start(self) -> None:
        if self.state.last_start is None:
            self.journal.add("run", "started", **self.clock.anchor())
            return
        self.journal.add("run", "resumed", **self.clock.anchor())
        self.journal.add("run", "gap", from_s=self._stopped_s, uncertain=self.clock.gap_uncertain)
        self._recall_readings()

    def _recall_readings(self) -> None:
        """Give the history back the stage's readings from before the restart."""
        stage = self.state.stage
        from_s = stage.started_s if stage and stage.started_s is not None else self._stopped_s
        polls = [*self._record.last_polls(FEWEST, from_s), *self._record.polls(from_s, most=RECALLED_POLLS)]
        if self.state.zero:
            for poll in polls:
                self.history.add(self._converter.sample(poll))
        if polls:
            for stroke in self._strokes:
                stroke.note(polls[-1])

    async def _reconcile_strokes(self) -> None:
        for stroke in self._strokes:
            await stroke.reconcile()

    def _record_news(self) -> None:
        for name, data in self.clock.surprises():
            self.journal.add("run", name, **data)
        while self._remarks:
            name, data = self._remarks.popleft()
            self.journal.add("run", name, **data)

    def _on_poll(self, poll: Poll) -> None:
        self._record_news()
        self.journal.writer.add_poll(poll)
        self.history.add(self._converter.sample(poll))
        self._zeros.note(poll)
        for stroke in self._strokes:
            stroke.note(poll)
        self._monitor.check(poll)
        self._look_in_inbox()

    async def _initial_checks(self) -> None:
        """Nothing moves until the interlocks have had time to see what state the rig is in."""
        await self.poller.burst(FEWEST)
        if not self.state.zero:
            while (zero := self._zeros.starting_raws()) is None:
                await self.poller.next()
            self.journal.add("run", "zeroed", raw=zero, outputs=await self._recovery.find_outputs())
            await self._reconcile_strokes()
            self._hold_if_found_loaded()
            await self.poller.burst(FEWEST)
        while self._monitor.trip_pending():
            await self.poller.next()

    def _hold_if_found_loaded(self) -> None:
        stresses_kpa = [procedure_for(stage).highest_stress_kpa for stage in self._record.test.stages]
        first_kpa = next((kpa for kpa in stresses_kpa if kpa is not None), None)
        found_kpa = self._cell.stress_kpa - self._cell.back_kpa
        if first_kpa is not None and found_kpa > first_kpa + FOUND_LOADED_KPA:
            self.journal.alarm(
                AlarmKind.FOUND_LOADED.key(),
                f"The rig already puts {found_kpa:.0f} kPa on the specimen, more than the first stage would.",
                "The test holds. Continuing it will unload the specimen.",
            )

    async def _conduct(self, group: asyncio.TaskGroup) -> None:
        while self.state.outcome is None:
            stage = self.state.stage
            if stage and stage.end_requested:
                ending = Ending.ABORTED if self.state.aborting else Ending.OPERATOR
                self.journal.add("stage", "ended", outcome=ending)
            elif self._manual_task and self._manual_task.cancelling():
                await asyncio.wait([self._manual_task])  # only one thing works the rig at a time
                self._manual_task = None
            elif self.state.held:
                self._stop_at_void_ratio(stage)
                self._obey_manual_order(group)
                await self.poller.next()
            else:
                self._monitor.withdraw_orders()
                self._stage_task = group.create_task(self._advance(stage))
                await asyncio.wait([self._stage_task])
                self._stage_task = None
                self.poller.set_max_period()

    def _obey_manual_order(self, group: asyncio.TaskGroup) -> None:
        order = self.state.manual_order
        if order and order is not self._obeyed:
            self._obeyed = order
            self._manual_task = group.create_task(self._manual.obey(order))

    async def _advance(self, stage: StageState | None) -> None:
        """Carry out a stage, or conclude the test if none is left."""
        try:
            await self._prepare_rig(stage)
            if self.state.stage is not stage:  # the stages to come have just been edited
                return
            if stage:
                await self._carry_out(stage)
            else:
                await self._conclude()
        except Stalled as error:
            self.journal.alarm(error.kind.key(), str(error), HOLDS)
        except Unsafe as error:
            self._hold_stage(f"Refused: {error}.", error.action)
        except Exception as error:  # whatever the fault, the pressures are kept and the readings go on
            _log.exception("A stage failed")
            self._hold_stage(f"The stage failed in the program ({error!r}). See the run's log.")

    def _hold_stage(self, message: str, action: str = HOLDS) -> None:
        self.journal.alarm(AlarmKind.STAGE_STOPPED.key(), message, action)

    async def _prepare_rig(self, stage: StageState | None) -> None:
        if stage and stage.reached(AtVoidRatio):  # first, so that restoring the rig does not open its drain
            await self._cell.shut_in()
        await self._restore(stage)
        await self._undo_manual_changes(stage)
        if not (self.state.zeros_known or self.state.aborting):
            await self._zeros.read()
        with suppress(DeviceError):  # the next command tries again, and is the one to complain
            await self._cell.arm_watchdogs()
        if stage is None or stage.started_s is None:  # the last stage may have been ended early
            await stop_seepage(self._cell)
            if stage is None or procedure_for(stage.settings).needs_back_pressure:
                await self._end_b_check()

    async def _restore(self, stage: StageState | None) -> None:
        """A test that is ending takes its pressures off from where they are, and brings none back."""
        cell = self._cell
        try:
            if await self._recovery.has_strayed() or self.state.restoring:
                if not self.state.restoring:
                    begin_restoring(cell)
                await self._recovery.take_pressures_as_found()
                if stage and procedure_for(stage.settings).needs_pressures(stage):
                    await bring_pressures_back(cell, self._stage_run(stage, stops=False))
                else:
                    await leave_as_found(cell)
        finally:
            cell.restoring.clear()
        await self._recovery.finish_commands()

    async def _undo_manual_changes(self, stage: StageState | None) -> None:
        """A test that is ending takes its pressures off from where they are."""
        if not self.state.before_manual:
            return
        if stage and procedure_for(stage.settings).needs_pressures(stage) and not stage.reached(AtVoidRatio):
            await self._manual.put_back()
        self.journal.add("run", "put_back")

    async def _end_b_check(self) -> None:
        """One that was cut short leaves the stress far over the back pressure, behind a shut drain."""
        cap = stress_cap(self.state)
        cell = self._cell
        if cap and not self.state.aborting and not cell.target("drain_valve"):
            await close_up(cell, min(cap.relief_kpa, cell.stress_kpa - cell.back_kpa), cap.most_back_kpa)

    async def _carry_out(self, stage: StageState) -> None:
        if stage.started_s is None:
            self.journal.add("stage", "started", settings=stage.settings.model_dump(exclude_none=True))
            self.history.start_stage()
        procedure = procedure_for(stage.settings)
        run = self._stage_run(stage)
        try:
            if run.reached(AtVoidRatio):
                raise VoidRatioReached
            if procedure.needs_back_pressure:
                await procedure.put_back_pressure_on(self._cell, run)
            self.journal.add("stage", "ended", outcome=await procedure.carry_out(self._cell, run))
        except VoidRatioReached:
            run.mark(AtVoidRatio())
            await self._cell.shut_in()
            self.journal.add("stage", "ended", outcome=Ending.VOID_RATIO_REACHED, skip_to_finish=True)

    def _stage_run(self, stage: StageState, stops: bool = True) -> StageRun:
        test = self._record.test
        stops = stops and procedure_for(stage.settings).stops_at_void_ratio
        void_ratio = test.stop_at_void_ratio if stops else None
        return StageRun(
            test, stage, self.journal, self.poller, self.history, self._monitor.trip_pending, void_ratio
        )

    def _stop_at_void_ratio(self, stage: StageState | None) -> None:
        """A held specimen goes on consolidating, and cannot be brought back."""
        if stage is None or stage.reached(AtVoidRatio):
            return
        run = self._stage_run(stage)
        try:
            run.check_void_ratio()
        except VoidRatioReached:
            run.mark(AtVoidRatio())
            self._monitor.shut_in()

    async def _conclude(self) -> None:
        await self.poller.next()
        if self.state.stage is None:
            self.journal.add("run", "aborted" if self.state.aborting else "complete")

    def _interrupt_if_told(self, event: Event) -> None:
        """A hold is a cancellation, and continuing is the same entering again that follows a restart."""
        stage = self.state.stage
        end_requested = stage is not None and stage.end_requested
        aborted = event.kind == "operator" and event.name == "abort"
        if self._stage_task and (self.state.held or end_requested or aborted):
            self._stage_task.cancel()
        is_its_own_end = event.kind == "run" and event.name == "set_ended"
        if self._manual_task and self.state.manual_order is not self._obeyed and not is_its_own_end:
            self._manual_task.cancel()

    async def _monitor_valves(self) -> None:
        while True:
            await asyncio.sleep(self._cell.watchdog_s / VALVE_LOOKS_PER_WATCHDOG)
            await self._reconcile_strokes()
            await self._cell.trimmer.keep_trimmed()
            if await self._recovery.valves_have_moved() and not self._monitor.trip_pending():
                self._tell_valve_moved()
                if self._stage_task:
                    self._stage_task.cancel()  # and is entered again, which restores the rig
                else:
                    await self._recovery.restore_valves(held=True)

    def _tell_valve_moved(self) -> None:
        key = AlarmKind.VALVE_MOVED.key()
        message = "A valve was found moved: its relay module lost power, or its watchdog acted."
        if self.state.alarmed(AlarmKind.POWER_CUT.key()):
            self._monitor.add_symptom(AlarmKind.POWER_CUT.key(), key, message)
        else:
            self.journal.alarm(key, message, "Putting it back.", holding=False)

    async def _monitor_inbox(self) -> None:
        """At full speed no wall time passes in a sleep, and the polls do the looking."""
        while self.clock.speed:
            await asyncio.sleep(INBOX_LOOK_S * self.clock.speed)
            self._record_news()  # often, so that a standstill is told from a wait between polls
            self._look_in_inbox()

    def _look_in_inbox(self) -> None:
        # Half the period, so that a sleep that ends a little early still looks.
        if time.monotonic() - self._inbox_looked_s >= INBOX_LOOK_S / 2:
            self._inbox_looked_s = time.monotonic()
            if answer_waiting(self._record, self.journal):
                self.poller.poll_fast()
