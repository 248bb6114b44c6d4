"""Compares the rig's true state with the record, and brings the rig back to it in a safe order."""

import asyncio
import math

from ..record.journal import Journal
from ..rig.cell import LEAD_KPA, RETRY_S, Cell
from ..rig.history import LEVEL_READINGS, History
from ..rig.hydraulics import SET_POINT_DECIMALS
from ..rig.outputs import LINES, SPECIMEN_VALVES, Line, output_label
from .zeros import VENTED_KPA

TRIES = 4  # at reading an output, before it is said not to answer
# A regulator gives its set-point back to within the sum of these, after its own rounding.
READ_BACK_KPA = 0.5
READ_BACK_SHARE = 0.002


class Recovery:
    def __init__(self, cell: Cell, journal: Journal, history: History, checked_s: float) -> None:
        self._cell = cell
        self._journal = journal
        self._state = journal.state
        self._history = history
        self._lines: list[Line] = [line for line in LINES if cell.has(line)]
        self._valves = [valve for valve in SPECIMEN_VALVES if cell.has(valve)]
        self._checked_s = checked_s  # when the valves were last known to be as recorded

    async def find_outputs(self) -> dict[str, float]:
        """A new run takes the rig as it stands: setting everything to zero could vent a specimen."""
        found = {}
        for name in self._cell.outputs.wired:
            if not self._cell.outputs.manual(name):
                found[name] = round(await self._read(name), SET_POINT_DECIMALS)
            elif name in LINES:
                kpa = self._history.level(name) or 0.0
                found[name] = round(kpa, 1) if kpa > VENTED_KPA else 0.0
        return found

    async def has_strayed(self) -> bool:
        """After a restart or a hold: some pressure is not where the record left it."""
        if not self._state.zeros_known:
            return False
        self._cell.restoring.update([line for line in self._lines if await self._astray(line)])
        if self._cell.restoring:  # a level may still rest on readings from before the fault was mended
            await self._cell.poller.burst(LEVEL_READINGS)
        return bool(self._cell.restoring)

    async def finish_commands(self) -> None:
        """With the rig as it was left, this sends nothing."""
        for line in self._in_safe_order():
            if self._state.output(line).pending:
                await self._cell.set_pressure(line, self._cell.target(line))
        await self.restore_valves()

    async def restore_valves(self, held: bool = False) -> None:
        """While the test is `held`, a valve that an interlock has shut stays shut."""
        for valve in self._valves:
            output = self._state.output(valve)
            if not held:
                await self._restore_valve(valve)
            elif output.override is not None:
                await self._cell.protect(valve, output.override)
            elif not output.pending:
                await self._restore_valve(valve)

    async def take_pressures_as_found(self) -> None:
        """Shuts the specimen in, and sets each regulator to what is left of its pressure."""
        cell = self._cell
        for valve in reversed(self._valves):
            await self._shut(valve)
        wanted_kpa = {line: self._surviving_kpa(line) for line in self._lines}
        most_water_kpa = wanted_kpa["diaphragm_kpa"] - min(LEAD_KPA, cell.stress_kpa - cell.back_kpa)
        for line in reversed(self._lines):  # the water first
            kpa = wanted_kpa[line]
            if line != "diaphragm_kpa":
                kpa = max(min(kpa, most_water_kpa), 0.0)
            if line in cell.restoring or kpa != cell.target(line):
                await self._set_as_found(line, kpa)
            cell.restoring.discard(line)

    async def _set_as_found(self, line: Line, kpa: float) -> None:
        if self._cell.outputs.manual(line):
            # Its knob may still be where it was, so a person is asked even if the line reads right.
            kpa = math.floor(kpa)
            message = f"Turn the regulator of the {output_label(line)} to {kpa} kPa, then continue."
            await self._cell.prompts.ask(message, output=line, value=kpa)
            self._cell.take_as_set(line, kpa)
        else:
            # A supply that has just come back may still be taking it towards its old set-point.
            from_kpa = max(self._history.level(line) or 0.0, self._cell.target(line))
            await self._cell.set(line, round(kpa, SET_POINT_DECIMALS), found=from_kpa)

    def _surviving_kpa(self, line: Line) -> float:
        """The set-point, or whatever less an interlock or a fault has left of it."""
        output = self._state.output(line)
        kpa = output.value
        if output.override is not None and not self._cell.outputs.manual(line):
            kpa = min(kpa, output.override)
        read_kpa = self._history.level(line)
        limits = self._cell.rig.interlocks
        if read_kpa is not None and read_kpa < output.value - limits.tolerance_kpa(read_kpa):
            kpa = min(kpa, read_kpa)
        return max(0.0, kpa)

    async def valves_have_moved(self) -> bool:
        """Reading them also tells a relay module's watchdog that the computer is alive."""
        moved = False
        checking_s = self._journal.now_s()
        for valve in self._valves:
            if self._cell.outputs.manual(valve):
                continue
            before = self._state.last_event
            found = await self._look(valve)
            if found is None or self._state.last_event is not before:  # a command may have crossed the look
                return moved
            moved |= self._state.output(valve).commanded_value not in (None, found)
        if not moved:
            self._checked_s = checking_s
        return moved

    async def _look(self, name: str) -> float | None:
        for _ in range(TRIES):
            found = await self._cell.outputs.read(name)
            if found is not None:
                self._cell.failing.pop(name, None)
                return found
            await asyncio.sleep(RETRY_S)
        self._cell.failing.setdefault(name, "its device does not answer")
        return None

    def _in_safe_order(self) -> list[Line]:
        """Water comes down before the diaphragm moves, and goes up after it."""
        water: list[Line] = [line for line in self._lines if line != "diaphragm_kpa"]
        falling: list[Line] = [
            line for line in water if (self._history.level(line) or 0.0) > self._cell.target(line)
        ]
        rising: list[Line] = [line for line in water if line not in falling]
        return [*falling, "diaphragm_kpa", *rising]

    async def _astray(self, line: Line) -> bool:
        """Its pressure, or its regulator's own set-point, is not where the record left it."""
        output = self._state.output(line)
        if output.override is not None:
            return True
        limits = self._cell.rig.interlocks
        moving = output.done_s is None or self._journal.now_s() - output.done_s < limits.setpoint_time_s
        low_kpa, high_kpa = sorted((output.value, output.previous if moving else output.value))

        def outside(kpa: float | None, slack_kpa: float) -> bool:
            return kpa is not None and not low_kpa - slack_kpa <= kpa <= high_kpa + slack_kpa

        pressure_astray = outside(self._history.level(line), limits.tolerance_kpa(output.value))
        if self._cell.outputs.manual(line):
            return pressure_astray
        set_kpa = await self._read(line)
        slack_kpa = READ_BACK_KPA + READ_BACK_SHARE * output.value
        trim_kpa = self._cell.trimmer.set_point(line, output.value) - output.value
        if not output.pending and abs(set_kpa - trim_kpa - output.value) > slack_kpa:
            return True
        return pressure_astray or outside(set_kpa, slack_kpa + abs(self._state.trims_kpa.get(line, 0.0)))

    async def _shut(self, valve: str) -> None:
        """Even if the record has it shut already, as its relay may have lost power since."""
        if not self._cell.outputs.manual(valve):
            await self._cell.set(valve, 0, found=await self._read(valve))
            return
        output = self._state.output(valve)
        if output.value or output.pending:
            await self._cell.set(valve, 0)
        elif output.override is not None:
            self._cell.take_as_set(valve, 0)

    async def _restore_valve(self, valve: str) -> None:
        output = self._state.output(valve)
        if self._cell.outputs.manual(valve):
            if output.override is not None:
                await self._cell.set(valve, output.value)
            return  # a command that was never answered is asked again by its stage
        found = await self._read(valve)
        if output.pending and found == output.value:
            self._journal.add("done", valve, value=found, at_s=output.asked_s, time_uncertain=True)
        elif found != output.value or output.override is not None:
            if output.commanded_value not in (None, found):
                self._journal.add("run", "valve_moved", valve=valve, found=found, from_s=self._checked_s)
            await self._cell.set(valve, output.value, found=found)

    async def _read(self, name: str) -> float:
        while (found := await self._look(name)) is None:
            pass
        return found
