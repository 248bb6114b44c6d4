"""The rig as the stages work it. A command is checked, on disk before it goes out, and safe to repeat."""

import asyncio
import math
from collections.abc import Callable

from ...config.rig import RigFile
from ...config.test import TestFile
from ...drivers.protocols.instrument import DeviceError
from ..record.journal import Journal
from .beaker import BeakerKeeper
from .history import History
from .hydraulics import SET_POINT_DECIMALS, diaphragm_for, stress_from
from .outputs import LINES, SPECIMEN_VALVES, Line, Outputs, output_label
from .poller import Poller
from .prompts import Prompts, instruction
from .trim import LIFELESS_KPA, MOST_TRIM_TOLERANCES, Trimmer

RETRY_S = 5.0  # between tries at a device that does not answer
LEAD_KPA = 2.0  # of the diaphragm over the water, so that the water never lifts it
LEAD_SHARE = 0.6  # of the lead that the set-points give, where that is small: the transducers may show less
ROUNDING_KPA = 0.1  # kept under the rating, so that rounding a set-point cannot take it over

# A relay module's watchdog must not act while the controller is only slow, and should soon once it is dead.
SHORTEST_WATCHDOG_S = 60.0
LONGEST_WATCHDOG_S = 900.0
WATCHDOG_POLLS = 20
WATCHDOG_WALL_S = 5  # on a fast bench

# When a pressure has arrived at its set-point.
ARRIVED_KPA = 0.3  # within a transducer's noise
STEADY_KPA = 0.5
SETTLE_S = 30.0  # a pressure that has not moved for this long is where its regulator will leave it
HAND_SETTLE_S = 10  # a hand may pause, or pass through on its way, so its pressure must stay
# How near a hand must come, from each effective stress up. Both are in kPa.
HAND_TOLERANCES_KPA = ((100.0, 2.0), (5.0, 1.0), (-math.inf, 0.5))


class Unsafe(Exception):
    """The procedure asked for something that could harm the specimen or the rig."""

    def __init__(self, message: str, action: str = "The test holds. End this stage, or abort.") -> None:
        super().__init__(message)
        self.action = action


def stress_set_by_hand(rig: RigFile) -> bool:
    """A person sets the diaphragm's pressure or the back pressure."""
    return any(regulator.manual for role, regulator in rig.regulators.items() if role != "base")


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
        self.rig = rig
        self.outputs = outputs
        self.prompts = Prompts(journal, poller)
        self.trimmer = Trimmer(rig, outputs, journal, poller, history)
        self.restoring: set[Line] = set()  # known to be astray, and waiting their turn behind shut valves
        self.failing: dict[str, str] = {}  # why an output cannot be set, while it cannot
        wanted_s = max(WATCHDOG_POLLS * test.sampling.slowest_s, WATCHDOG_WALL_S * rig.speed)
        self.watchdog_s = min(max(wanted_s, SHORTEST_WATCHDOG_S), LONGEST_WATCHDOG_S)
        self.two_way = test.specimen.drainage == "two-way"
        self.journal = journal
        self._state = journal.state
        self.poller = poller
        self.history = history
        outputs.presumed_kpa = self._presumed_kpa
        if rig.weighs_outflow:
            poller.listeners.append(BeakerKeeper(rig, test.specimen, journal, poller, history).note)

    def _presumed_kpa(self, line: Line) -> float | None:
        """The set-point on record, which the transducer then proves. A new run has only the transducer."""
        if not self._state.zero:
            kpa = self.history.level(line)
            return None if kpa is None else max(kpa, 0.0)
        output = self._state.output(line)
        return self.trimmer.set_point(line, output.value if output.override is None else output.override)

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
        return stress_from(self.rig, self.rig.rating_kpa("diaphragm")) - ROUNDING_KPA

    @property
    def by_hand(self) -> bool:
        return stress_set_by_hand(self.rig)

    async def set_stress(self, total_kpa: float) -> None:
        diaphragm_kpa = diaphragm_for(self.rig, total_kpa)
        if self._base_follows() and self.target("base_kpa") > self._clear_of(diaphragm_kpa):
            await self._move("base_kpa", self._clear_of(diaphragm_kpa))
        await self.set_pressure("diaphragm_kpa", diaphragm_kpa)

    async def set_back(self, kpa: float) -> None:
        """The base line follows, so that little water is driven through a base valve that passes."""
        if self.has("base_kpa") and self.target("base_kpa") > kpa:
            await self._move("base_kpa", kpa)
        await self.set_pressure("back_kpa", kpa)
        if self._base_follows():
            most_kpa = min(self.rig.rating_kpa("base"), self._clear_of(self.target("diaphragm_kpa")))
            await self._move("base_kpa", min(kpa, most_kpa))
        elif self.target("base_valve") and self.has("base_kpa"):
            await self.set_pressure("base_kpa", kpa)

    def _base_follows(self) -> bool:
        return self.has("base_kpa") and not self.outputs.manual("base_kpa") and not self.target("base_valve")

    def _clear_of(self, diaphragm_kpa: float) -> float:
        """The highest water pressure that cannot lift this diaphragm, even from an untrimmed regulator."""
        return max(diaphragm_kpa - self.rig.interlocks.tolerance_kpa(diaphragm_kpa), 0.0)

    async def shut_in(self) -> None:
        await self.set("base_valve", 0)
        await self.set("drain_valve", 0)

    async def set_pressure(self, line: Line, kpa: float) -> None:
        """Returns when the line's transducer agrees, so that pressures change in the order asked."""
        if not self.has(line):
            return
        short_kpa = self._short_of(line, kpa)
        if short_kpa is not None:
            await self._move(line, short_kpa)
            await self.trimmer.trim(line, roughly=True)
        await self._move(line, kpa)
        await self.trimmer.trim(line)

    def _short_of(self, line: Line, kpa: float) -> float | None:
        """Where to stop and trim on the way, if the regulator's own error could lift the diaphragm."""
        if self.outputs.manual(line) or self._state.aborting:
            return None
        if line == "diaphragm_kpa":
            water_kpa = max(self.back_kpa, self.target("base_kpa"))
            short_kpa = water_kpa + self.rig.interlocks.tolerance_kpa(water_kpa)
            return short_kpa if water_kpa and kpa < short_kpa < self.target(line) else None
        short_kpa = self._clear_of(self.target("diaphragm_kpa"))
        return short_kpa if self.target(line) < short_kpa < kpa else None

    async def _move(self, line: Line, kpa: float) -> None:
        if self.outputs.manual(line):
            kpa = round(2 * kpa) / 2  # nobody can set finer than half a kPa
        if line != "diaphragm_kpa" and kpa > self.target(line):
            await self._let_diaphragm_lead(line, kpa)
        if line == "diaphragm_kpa" and kpa < self.target(line):
            await self._let_water_fall(kpa)
        await self.set(line, round(kpa, SET_POINT_DECIMALS), lambda: self._arrived(line))
        if not self._arrived(line):
            self.poller.poll_fast()
        since_s = self.journal.now_s()
        while not self._arrived(line):
            if self._state.aborting:  # when no interlock holds the test
                self._refuse_if_overdue(line, since_s)
            await self.poller.next()

    async def _let_water_fall(self, diaphragm_kpa: float) -> None:
        """The diaphragm is not lowered under a line whose regulator has run away."""
        since_s = self.journal.now_s()
        for line in ("back_kpa", "base_kpa"):
            astray_kpa = self.target(line) + self.rig.interlocks.tolerance_kpa(self.target(line))
            while (self.history.level(line) or 0.0) > max(astray_kpa, diaphragm_kpa - LEAD_KPA):
                self._refuse_if_overdue(line, since_s)
                await self.poller.next()

    def _refuse_if_overdue(self, line: Line, since_s: float) -> None:
        if self.journal.now_s() - since_s > self.rig.interlocks.setpoint_time_s:
            raise Unsafe(
                f"the {output_label(line)} stays at {self.history.level(line) or 0.0:.0f} kPa, "
                f"where {self.target(line):.0f} kPa was set",
                "The test holds. Put its regulator right, or turn its air down by hand, and then continue.",
            )

    async def _let_diaphragm_lead(self, line: Line, kpa: float) -> None:
        """Water is raised only under a diaphragm that is measured to be above it."""
        lead_kpa = min(LEAD_KPA, LEAD_SHARE * (self.target("diaphragm_kpa") - kpa))
        since_s = self.journal.now_s()
        while (self.history.level("diaphragm_kpa") or 0.0) < kpa + lead_kpa:
            if self.journal.now_s() - since_s > self.rig.interlocks.setpoint_time_s:
                raise Unsafe(f"the diaphragm reads too low for a {output_label(line)} of {kpa:.0f} kPa")
            await self.poller.next()

    async def set(
        self, name: str, value: float, seen: Callable[[], bool] = lambda: False, found: float | None = None
    ) -> None:
        """`seen` tells when the sensors show a hand's work done, which saves the operator from saying so.

        `found` is where the output really is, when that is not where it was left.
        """
        if not self.has(name):
            return
        output = self._state.output(name)
        if found is None and output.value == value and output.commanded_value == value:
            return
        self._guard(name, value)
        on_record = output.pending and output.value == value and output.override is None
        if found is not None or not on_record:
            previous = output.value if found is None else found
            self.journal.add("command", name, value=value, previous=previous)
        await self.journal.on_disk()
        if self.outputs.manual(name):
            await self._ask(name, value, seen)
        else:
            await self._send(name, value)
        if name not in LINES:
            self.poller.poll_fast()

    def take_as_set(self, name: str, value: float) -> None:
        """A hand regulator or valve is there already."""
        self.journal.add("command", name, value=value, previous=value)
        self.journal.add("done", name, value=value)

    async def protect(self, name: str, value: float) -> bool:
        """An interlock's command. It waits for nothing, and the procedure's own wish stays on record."""
        if self._state.output(name).override != value:
            self.journal.add("command", name, value=value, protective=True)
        if self.outputs.manual(name):
            return True  # the alarm tells the operator
        if not await self.outputs.try_write(name, self.trimmer.set_point(name, value)):
            return False
        self.journal.add("done", name, value=value, protective=True)
        return True

    async def arm_watchdogs(self) -> None:
        """Left alone, a draining specimen goes on draining, but no water is driven through it."""
        valves = {}
        for name in self.outputs.wired:
            if name not in LINES:
                output = self._state.output(name)
                valves[name] = output.value if output.override is None else output.override
        may_have_a_head = self._state.seeping or self._state.before_manual
        if "base_valve" in valves and may_have_a_head:
            valves["base_valve"] = 0
        await self.outputs.arm_watchdogs(self.watchdog_s, valves)

    async def _ask(self, name: str, value: float, seen: Callable[[], bool]) -> None:
        within_kpa = self._hand_tolerance_kpa() if name in LINES else None
        tolerance = {"within_kpa": within_kpa} if within_kpa else {}
        await self.prompts.ask(
            instruction(name, value, within_kpa), seen, output=name, value=value, **tolerance
        )
        self.journal.add("done", name, value=value)

    def _hand_tolerance_kpa(self) -> float:
        stress_kpa = self.stress_kpa - self.back_kpa
        return next(within_kpa for from_kpa, within_kpa in HAND_TOLERANCES_KPA if stress_kpa >= from_kpa)

    async def _send(self, name: str, value: float) -> None:
        retried = False
        try:
            while True:
                try:
                    # The watchdog learns first, or a crash just after would have it undo the command.
                    if name not in LINES or (name == "base_kpa" and self.target("base_valve")):
                        await self.arm_watchdogs()
                    sent_s = self.journal.now_s()
                    await self.outputs.write(name, self.trimmer.set_point(name, value))
                    break
                except DeviceError as error:
                    self.failing[name] = str(error)
                    retried = True
                    await asyncio.sleep(RETRY_S)
            # A lost reply leaves it open which of the tries moved a valve.
            doubt = {"time_uncertain": True} if retried and name in SPECIMEN_VALVES else {}
            self.journal.add("done", name, value=value, at_s=(sent_s + self.journal.now_s()) / 2, **doubt)
        finally:
            self.failing.pop(name, None)

    def _arrived(self, line: Line) -> bool:
        output = self._state.output(line)
        kpa = self.history.level(line)
        age_s = self.journal.now_s() - (output.asked_s or 0.0)
        if kpa is None:  # only an abort goes on without its transducer
            return self._state.aborting and age_s > self.rig.interlocks.setpoint_time_s
        if self._state.aborting and kpa < output.value:  # nor does it wait for a pressure that has been lost
            return True

        def settled_for(time_s: float) -> bool:
            return age_s >= time_s and self.history.steady(line, STEADY_KPA, time_s)

        error_kpa = abs(kpa - output.value)
        tolerance_kpa = self.rig.interlocks.tolerance_kpa(output.value)
        # A change smaller than the tolerance must still be seen to happen.
        past_half_way = error_kpa <= min(tolerance_kpa, abs(output.value - output.previous) / 2)
        if self.outputs.manual(line) and output.pending:
            # A line that is turned right off has no pressure, whatever its transducer has drifted to.
            near = error_kpa <= (self._hand_tolerance_kpa() if output.value else tolerance_kpa)
            return (past_half_way or error_kpa <= ARRIVED_KPA) and near and settled_for(HAND_SETTLE_S)
        if past_half_way or error_kpa <= ARRIVED_KPA:
            return True
        can_be_trimmed = error_kpa <= MOST_TRIM_TOLERANCES * tolerance_kpa and not self.outputs.manual(line)
        can_be_trimmed = can_be_trimmed and kpa >= LIFELESS_KPA
        return (can_be_trimmed or error_kpa <= tolerance_kpa) and settled_for(SETTLE_S)

    def _guard(self, name: str, value: float) -> None:
        if name not in LINES:
            return
        rating_kpa = self.rig.rating_kpa(LINES[name])
        if not 0 <= value <= rating_kpa:
            raise Unsafe(f"a {output_label(name)} of {value:g} kPa is outside 0 to {rating_kpa:g} kPa")
        targets = {line: self.target(line) for line in LINES} | {name: value}
        water_kpa = max(targets["back_kpa"], targets["base_kpa"])
        rising = value > self.target(name)
        is_remedy = rising if name == "diaphragm_kpa" else not rising  # it moves the two the right way
        if water_kpa and water_kpa >= targets["diaphragm_kpa"] and not is_remedy:
            raise Unsafe(f"a {output_label(name)} of {value:g} kPa would let water lift the diaphragm")
