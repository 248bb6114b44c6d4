"""The rig as the stages work it. A command is checked, on disk before it goes out, and safe to repeat."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from ...config.rig import RigFile
from ...config.test import TestFile
from ...drivers.protocols.instrument import DeviceError
from ..record.journal import Journal
from .history import FEWEST, History
from .hydraulics import diaphragm_for, stress_from
from .outputs import LINES, SPECIMEN_VALVES, Line, Outputs, output_label
from .poller import Poller
from .prompts import Prompts, instruction

RETRY_S = 5.0
LEAD_KPA = 2.0
SETTLE_S = 30.0  # a pressure that has not moved for this long is where its regulator will leave it


class Unsafe(Exception):
    """The procedure asked for something that could harm the specimen or the rig."""


class Cell:
    def __init__(
        self,
        rig: RigFile,
        test: TestFile,
        outputs: Outputs,
        journal: Journal,
        poller: Poller,
        history: History,
    ) -> None:
        self.rig, self.outputs = rig, outputs
        self.prompts = Prompts(journal, poller)
        self.restoring: set[Line] = set()  # known to be astray, and waiting their turn behind shut valves
        self.failing: dict[str, str] = {}  # why an output cannot be set, while it cannot
        self.watchdog_s = min(max(60.0, 20 * test.sampling.slowest_s, 5 * rig.speed), 900.0)
        self._two_way = test.specimen.drainage == "two-way"
        self._journal, self._state, self._poller, self._history = journal, journal.state, poller, history

    def has(self, name: str) -> bool:
        return name in self.outputs.wired

    def target(self, name: str) -> float:
        return self._state.output(name).value

    @property
    def back_kpa(self) -> float:
        return self.target("back_kpa")

    @property
    def stress_kpa(self) -> float:
        """The total stress asked for."""
        return stress_from(self.rig, self.target("diaphragm_kpa"))

    @property
    def highest_stress_kpa(self) -> float:
        return stress_from(self.rig, self.rig.rating_kpa("diaphragm")) - 0.1

    async def set_stress(self, total_kpa: float) -> None:
        await self.set_pressure("diaphragm_kpa", diaphragm_for(self.rig, total_kpa))

    async def set_back(self, kpa: float) -> None:
        """The base line follows, so that opening its valve never drives water through the specimen."""
        if self.has("base_kpa") and self.target("base_kpa") > kpa:
            await self.set_pressure("base_kpa", kpa)
        await self.set_pressure("back_kpa", kpa)
        if self.has("base_kpa") and not self.outputs.manual("base_kpa"):
            await self.set_pressure("base_kpa", min(kpa, self.rig.rating_kpa("base")))

    async def shut_in(self) -> None:
        await self.set("base_valve", 0)
        await self.set("drain_valve", 0)

    async def drain(self, seen: Callable[[], bool] = lambda: False) -> None:
        """Open the specimen to the back pressure, at both faces if it drains two ways."""
        if not self._two_way:
            await self.set("base_valve", 0)
        elif not self.target("base_valve"):
            await self._set_head(0.0)
        await self.set("drain_valve", 1, seen)
        if self._two_way:
            await self.set("base_valve", 1)

    async def start_seepage(self, head_kpa: float) -> None:
        if not self._state.seeping:
            self._journal.add("run", "seepage", on=True)
        await self._set_head(head_kpa)
        await self.set("base_valve", 1)

    async def stop_seepage(self) -> None:
        if not self._state.seeping:
            return
        if self._two_way:
            await self._set_head(0.0)
        else:
            await self.set("base_valve", 0)
            await self.set_pressure("base_kpa", self.back_kpa)
        self._journal.add("run", "seepage", on=False)
        with suppress(DeviceError):
            await self.arm_watchdogs()

    async def _set_head(self, head_kpa: float) -> None:
        """A head is a few kPa, which two regulators' own errors can swamp: trim it by the transducers."""
        kpa = self.back_kpa + head_kpa
        for _ in range(3):
            await self.set_pressure("base_kpa", kpa)
            await self._poller.burst(FEWEST)
            since_s = self._journal.now_s()
            while not self._history.steady("head_kpa", 0.2, 10) and self._journal.now_s() - since_s < 120:
                await self._poller.next()
            found_kpa = self._history.mean("head_kpa")
            if found_kpa is None or abs(head_kpa - found_kpa) <= max(0.5, 0.2 * head_kpa):
                return
            most_kpa = min(self.rig.rating_kpa("base"), self.target("diaphragm_kpa") - 2)
            kpa = min(max(kpa + head_kpa - found_kpa, 0.0), most_kpa)

    async def set_pressure(self, line: Line, kpa: float) -> None:
        """Returns when the line's transducer agrees, so that pressures change in the order asked."""
        if self.has(line):
            if line != "diaphragm_kpa" and kpa > self.target(line):
                await self._let_diaphragm_lead(line, kpa)
            await self.set(line, round(kpa, 2), lambda: self._arrived(line))
            if not self._arrived(line):
                self._poller.poll_fast()
            while not self._arrived(line):
                await self._poller.next()

    async def _let_diaphragm_lead(self, line: Line, kpa: float) -> None:
        """Water is raised only under a diaphragm that is measured to be above it."""
        lead_kpa = min(LEAD_KPA, 0.6 * (self.target("diaphragm_kpa") - kpa))
        since_s = self._journal.now_s()
        while (self._history.level("diaphragm_kpa") or 0.0) < kpa + lead_kpa:
            if self._journal.now_s() - since_s > self.rig.interlocks.setpoint_time_s:
                raise Unsafe(f"the diaphragm reads too low for a {output_label(line)} of {kpa:.0f} kPa")
            await self._poller.next()

    async def set(
        self, name: str, value: float, seen: Callable[[], bool] = lambda: False, found: float | None = None
    ) -> None:
        """`found` is where the output really is, when that is not where it was left."""
        if not self.has(name):
            return
        output = self._state.output(name)
        if found is None and output.value == value and output.commanded_value == value:
            return
        self._guard(name, value)
        if found is not None or not (output.pending and output.value == value and output.override is None):
            previous = output.value if found is None else found
            self._journal.add("command", name, value=value, previous=previous)
        await self._journal.on_disk()
        if self.outputs.manual(name):
            await self.prompts.ask(instruction(name, value), seen, output=name, value=value)
            self._journal.add("done", name, value=value)
        else:
            await self._send(name, value)
        if name not in LINES:
            self._poller.poll_fast()

    async def protect(self, name: str, value: float) -> bool:
        """An interlock's command. It waits for nothing, and the procedure's own wish stays on record."""
        if self._state.output(name).override != value:
            self._journal.add("command", name, value=value, protective=True)
        if self.outputs.manual(name):
            return True  # the alarm tells the operator
        if not await self.outputs.try_write(name, value):
            return False
        self._journal.add("done", name, value=value, protective=True)
        return True

    async def arm_watchdogs(self) -> None:
        """Left alone, a draining specimen goes on draining, but no water is driven through it."""
        valves = {}
        for name in self.outputs.wired:
            if name not in LINES:
                output = self._state.output(name)
                valves[name] = output.value if output.override is None else output.override
        if "base_valve" in valves and self._state.seeping:
            valves["base_valve"] = 0
        await self.outputs.arm_watchdogs(self.watchdog_s, valves)

    async def _send(self, name: str, value: float) -> None:
        retried = False
        try:
            while True:
                try:
                    # The watchdog learns first, or a crash just after would have it undo the command.
                    if name not in LINES or (name == "base_kpa" and self.target("base_valve")):
                        await self.arm_watchdogs()
                    sent_s = self._journal.now_s()
                    await self.outputs.write(name, value)
                    break
                except DeviceError as error:
                    self.failing[name], retried = str(error), True
                    await asyncio.sleep(RETRY_S)
            # A lost reply leaves it open which of the tries moved a valve.
            doubt = {"time_uncertain": True} if retried and name in SPECIMEN_VALVES else {}
            self._journal.add("done", name, value=value, at_s=(sent_s + self._journal.now_s()) / 2, **doubt)
        finally:
            self.failing.pop(name, None)

    def _arrived(self, line: Line) -> bool:
        output, kpa = self._state.output(line), self._history.level(line)
        age_s = self._journal.now_s() - (output.asked_s or 0.0)
        if kpa is None:  # only an abort goes on without its transducer
            return self._state.aborting and age_s > self.rig.interlocks.setpoint_time_s
        error_kpa, tolerance_kpa = abs(kpa - output.value), self.rig.interlocks.tolerance_kpa(output.value)
        if self._state.aborting and kpa < output.value:
            return True
        half_way = error_kpa <= min(tolerance_kpa, abs(output.value - output.previous) / 2)
        if self.outputs.manual(line) and output.pending:  # a hand may pause, or pass through on its way
            near = half_way and error_kpa <= max(1.0, 0.2 * tolerance_kpa)
            return near and age_s >= 10 and self._history.steady(line, 0.5, 10)
        if half_way or error_kpa <= 0.3:
            return True
        return error_kpa <= tolerance_kpa and age_s >= SETTLE_S and self._history.steady(line, 0.5, SETTLE_S)

    def _guard(self, name: str, value: float) -> None:
        if name not in LINES:
            return
        if not 0 <= value <= (rating_kpa := self.rig.rating_kpa(LINES[name])):
            raise Unsafe(f"a {output_label(name)} of {value:g} kPa is outside 0 to {rating_kpa:g} kPa")
        targets = {line: self.target(line) for line in LINES} | {name: value}
        water_kpa = max(targets["back_kpa"], targets["base_kpa"])
        rising = value > self.target(name)
        if water_kpa and water_kpa >= targets["diaphragm_kpa"] and rising != (name == "diaphragm_kpa"):
            raise Unsafe(f"a {output_label(name)} of {value:g} kPa would let water lift the diaphragm")
