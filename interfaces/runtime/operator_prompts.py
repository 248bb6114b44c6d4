"""Who answers a calibration's questions: a person at the terminal, or a simulated one."""

import asyncio
import sys
import threading
from collections.abc import Mapping
from concurrent.futures import Future
from contextlib import suppress

from ...acquisition.commissioning.operator_prompt import Answer, Subject
from ...config.errors import Failure, InputError
from ...config.rig import RigFile
from ...config.streams import drop_typed_ahead, is_terminal, read_line
from ...simulators.bench.rig import SimulatedRig
from ..importing.tables.units import factor
from ..importing.typed_quantity import typed_quantity
from .simulated_operator import REACTION_S

REFERENCE_SHARES = (0.05, 0.25, 0.5, 0.75, 0.95, 0.5, 0.05)  # of a sensor's range, in a rehearsal
UNKNOWN_RANGE = (0.0, 10.0)  # used there when the rig file gives none


class Terminal:
    """Speaks on standard error, so that standard output is the result alone."""

    def __init__(self, yes: bool) -> None:
        self._yes = yes
        self._line: Future[str | None] | None = None  # a question that was given up leaves its reader waiting

    def tell(self, message: str, end: str = "\n") -> None:
        with suppress(OSError):  # a closed terminal must not keep the pressures on
            print(message, end=end, file=sys.stderr, flush=True)

    async def confirm(self, setup: str) -> None:
        self.tell(setup)
        if not await self.agrees("Is that so?"):
            raise Failure("Stopped. Nothing was changed.")

    async def agrees(self, question: str) -> bool:
        if self._yes:
            return True
        answer = await self._ask(f"{question} [y/N] ")
        if answer is None:
            raise InputError("Nobody is there to answer, and nothing was changed. Add --yes.")
        return answer.lower() in ("y", "yes")

    async def work(self, output: str, value: float, instruction: str) -> None:
        if output.endswith("_kpa"):
            self.tell(f"{instruction} This goes on once it reads so.")
        elif await self._ask(f"{instruction} Then press Enter. ") is None:
            raise Failure("The rig has hand valves, and nobody is there to work them.")

    async def reference(
        self, question: str, subject: Subject, units: Mapping[str, float], unit: str
    ) -> Answer:
        other_answers = "" if subject == "load" else " (or undo, or done to finish)"
        while True:
            typed = await self._ask(f"{question}{other_answers}: ")
            if typed is None and subject == "load":
                raise Failure("Nobody is there to read the load cell.")
            if typed is None or typed.lower() == "done":
                return "done"
            if typed.lower() == "undo":
                return "undo"
            try:
                return typed_quantity(typed, units, unit)
            except InputError as error:
                self.tell(str(error))

    async def _ask(self, question: str) -> str | None:
        """None at the end of the input."""
        if self._line is None or self._line.done():
            drop_typed_ahead()  # a stray Enter must not say that a valve has been worked
            self._line = Future()
            threading.Thread(target=_read_line, args=(self._line,), name="keyboard", daemon=True).start()
        self.tell(question, end="")
        answer = await asyncio.shield(asyncio.wrap_future(self._line))
        if not is_terminal(sys.stdin):
            self.tell(answer or "")
        return answer


def _read_line(line: "Future[str | None]") -> None:
    """Not by `input`: a thread that waits there holds a lock that the program's exit needs."""
    typed = read_line()
    with suppress(RuntimeError):  # the loop that asked has closed
        line.set_result(typed)


class SimulatedOperator(Terminal):
    """Works the simulated rig's hand controls, and reads perfect references."""

    def __init__(self, bench: SimulatedRig, rig: RigFile, area_mm2: float) -> None:
        super().__init__(yes=True)
        self._bench = bench
        self._rig = rig
        self._area_mm2 = area_mm2
        self._shares = iter(REFERENCE_SHARES)

    async def work(self, output: str, value: float, instruction: str) -> None:
        self.tell(instruction)
        await asyncio.sleep(REACTION_S)
        self._bench.by_hand(output, value)

    async def reference(
        self, question: str, subject: Subject, units: Mapping[str, float], unit: str
    ) -> Answer:
        await asyncio.sleep(REACTION_S)
        if subject == "load":
            value = self._bench.truth().stress_kpa * self._area_mm2 / 1000
        else:
            share = next(self._shares, None)
            if share is None:
                return "done"
            low, high = self._rig.sensor_range(subject) or UNKNOWN_RANGE
            value = low + share * (high - low)
            # A sensor that is stuck at a value reads as if that value were applied to it.
            self._bench.clear("stuck_sensor", subject)
            self._bench.inject("stuck_sensor", subject, value=value)
        self.tell(f"{question}: {value / (factor(unit, units) or 1.0):.6g}")
        return value
