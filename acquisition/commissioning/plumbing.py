"""Puts pressure on a cell that holds no specimen, watches it, and takes it off again whatever happens."""

import asyncio
import math
from collections.abc import AsyncIterator, Coroutine, Iterable, Mapping
from contextlib import asynccontextmanager, suppress
from typing import Any, TypeVar

from ...config.errors import Failure, InputError
from ...config.rig import RigFile, Valve
from ...config.roles import TRANSDUCER, RegulatorRole, SensorRole
from ...drivers.devices import identify_devices
from ...drivers.protocols.instrument import DeviceError, Instrument
from ..rig.outputs import Outputs, output_label
from .gauges import FAST_PERIOD_S, PERIOD_S, Gauges, Poll, mean, now_s
from .operator_prompt import OperatorPrompt

T = TypeVar("T")

MARGIN_KPA = 50.0  # of the diaphragm over the water, at least
LIFT_MARGIN_KPA = MARGIN_KPA / 2  # water that comes nearer than this to the diaphragm's pressure is a danger
USABLE_SHARE = 0.9  # of a rating, so that an overshoot stays within it
MAX_TRAVEL_MM = 5.0  # nothing rigid moves so far
WATCHDOG_S = 900.0  # of silence, after which a relay module takes the state that it was last given
CHECK_POLLS = 3  # averaged to see whether a line is under pressure, so that a spike does not say so

ARRIVED_POLLS = 2  # in a row near the target: one could be a pressure that is passing through
HAND_ARRIVED_POLLS = 8  # a person needs longer to stop turning
HAND_TIME_S = 900.0  # for a person to come and set a regulator
HAND_STEP_PARTS = 3  # a hand must come within a third of a step, or a small one would pass as made already...
HAND_FINEST_KPA = 0.3  # ...but never nearer than this

# A line that is being vented gets more time whenever it has fallen to this share, and by more than noise.
FALLING_SHARE = 0.9
FALLING_NOISE_KPA = 1.0

_WATER: tuple[RegulatorRole, ...] = ("base", "back")
_BY_HAND = "Lower the base and back pressures first, then the diaphragm's, or use `rowe calibrate vent`."


def require(rig: RigFile, purpose: str, *needs: str) -> None:
    """`needs` are like "sensors.outflow". Each regulator also needs its transducer."""
    wanted = [*needs, "regulators.diaphragm", *(f"sensors.{TRANSDUCER[role]}" for role in rig.regulators)]
    absent = []
    for need in dict.fromkeys(wanted):
        table, _, role = need.partition(".")
        if role not in getattr(rig, table):
            absent.append(need)
    if absent:
        raise InputError(f"{purpose} needs {', '.join(absent)}, which the rig file lacks. Add each to it.")


def top_kpa(rig: RigFile, asked_kpa: float | None, usual_kpa: float, lead_kpa: float | None = None) -> float:
    """The highest diaphragm pressure to use or, given the diaphragm's lead over it, the water's."""
    most_kpa = USABLE_SHARE * _cell_rating_kpa(rig)
    if lead_kpa is not None:
        lines_kpa = [USABLE_SHARE * rig.rating_kpa(role) for role in _WATER if role in rig.regulators]
        most_kpa = min([most_kpa - lead_kpa, *lines_kpa])
    if most_kpa < MARGIN_KPA:
        raise InputError("The rig's ratings leave too little pressure for this. Check them in the rig file.")
    if asked_kpa is not None and not MARGIN_KPA <= asked_kpa <= most_kpa:
        raise InputError(
            f"Give a pressure from {MARGIN_KPA:g} to {most_kpa:g} kPa, not {asked_kpa:g}. The rig's "
            "ratings and its transducers' ranges allow no more."
        )
    return asked_kpa or min(usual_kpa, most_kpa)


def _cell_rating_kpa(rig: RigFile) -> float:
    """The diaphragm's whole pressure can reach the transducers inside the cell."""
    rating_kpa = rig.rating_kpa("diaphragm")
    for role in ("pore_pressure", "lateral_pressure"):
        span = rig.sensor_range(role) if role in rig.sensors else None
        if span:
            rating_kpa = min(rating_kpa, span[1])
    return rating_kpa


class Plumbing:
    """The regulators and valves of a rig with no specimen, whether they are driven or worked by hand."""

    def __init__(
        self,
        rig: RigFile,
        devices: Mapping[str, Instrument],
        operator: OperatorPrompt,
        roles: Iterable[SensorRole],
    ) -> None:
        self.rig = rig
        self.operator = operator
        self.outputs = Outputs(rig, devices)
        self.gauges = Gauges(rig, devices, [*(TRANSDUCER[role] for role in rig.regulators), *roles])
        self._targets: dict[RegulatorRole, float] = dict.fromkeys(rig.regulators, 0.0)
        self._ceilings = dict(self._targets)  # while a line moves, the higher of its old and new targets
        self._valves: dict[str, float] = {}  # those whose state is known
        self._seat_mm: float | None = None  # the settlement gauge's first reading

    async def pressures(self, diaphragm_kpa: float, back_kpa: float = 0.0, base_kpa: float = 0.0) -> None:
        """The diaphragm leads on the way up and follows on the way down."""
        asked: dict[RegulatorRole, float] = {"diaphragm": diaphragm_kpa, "back": back_kpa, "base": base_kpa}
        asked = {role: round(kpa, 2) for role, kpa in asked.items() if role in self._targets}
        for role, kpa in asked.items():
            lifts = role in _WATER and kpa > max(diaphragm_kpa - LIFT_MARGIN_KPA, 0.0)
            if lifts or not 0 <= kpa <= self.rig.rating_kpa(role):
                raise Failure(f"A {role} pressure of {kpa:g} kPa would not be safe, and was not applied.")
        order: tuple[RegulatorRole, ...] = ("back", "base", "diaphragm")
        if diaphragm_kpa > self._targets["diaphragm"]:
            order = ("diaphragm", "back", "base")
        for role in order:
            if role in asked and asked[role] != self._targets[role]:
                await self._move_line(role, asked[role])

    async def _move_line(self, role: RegulatorRole, kpa: float) -> None:
        step_kpa = abs(kpa - self._targets[role])
        self._targets[role] = kpa
        self._ceilings[role] = max(self._ceilings[role], kpa)
        await self._send(f"{role}_kpa", kpa)
        await self._wait_for_target(role, step_kpa)
        self._ceilings[role] = kpa

    async def valve(self, role: str, is_open: bool) -> None:
        name = f"{role}_valve"
        if name in self.outputs.wired and self._valves.get(name) != is_open:
            self._valves.pop(name, None)  # unknown until it is done
            await self.watching(self._send(name, is_open))
            self._valves[name] = is_open

    async def watching(self, work: Coroutine[Any, Any, T]) -> T:
        """A person may take any time over `work`, and the pressures are guarded meanwhile."""
        task = asyncio.create_task(work)
        try:
            while True:
                done, _ = await asyncio.wait([task], timeout=PERIOD_S)
                if done:
                    return task.result()
                await self.gauges.read(after_s=0)
        finally:
            task.cancel()

    async def pressures_on(self, least_kpa: float) -> list[str]:
        """The lines that hold pressure, or are set to."""
        polls = [await self.gauges.read(FAST_PERIOD_S) for _ in range(CHECK_POLLS)]
        found = []
        for role in self._targets:
            setpoint_kpa = await self.outputs.read(f"{role}_kpa") or 0.0
            kpa = max(mean(polls, TRANSDUCER[role]), setpoint_kpa)
            if kpa > least_kpa:
                found.append(f"{role} {kpa:.1f} kPa")
        return found

    async def vent(self) -> None:
        """Ctrl-C does not cut this short, unless it is waiting for a person."""
        task = asyncio.create_task(self._vent())
        by_hand = any(regulator.manual for regulator in self.rig.regulators.values())
        while not task.done():
            try:
                await asyncio.wait([task])
            except asyncio.CancelledError:
                if by_hand:
                    task.cancel()
                    raise Failure(f"Stopped, and pressure may still be on. {_BY_HAND}") from None
                self.operator.tell("The pressures are coming down first.")
        task.result()

    def danger(self, poll: Poll) -> str | None:
        """A reason to stop, if there is one."""
        limits = self.rig.interlocks
        diaphragm_kpa = poll["diaphragm_pressure"].value
        for role, ceiling_kpa in self._ceilings.items():
            kpa = poll[TRANSDUCER[role]].value
            most_kpa = self.rig.rating_kpa(role)
            if not self.rig.regulators[role].manual:  # a hand may overshoot
                most_kpa = min(most_kpa, ceiling_kpa + limits.overpressure_kpa)
            if kpa > most_kpa:
                return f"The {role} pressure rose to {kpa:.0f} kPa, past {most_kpa:.0f}. Check its regulator."
            if role in _WATER and kpa > max(diaphragm_kpa - LIFT_MARGIN_KPA, limits.setpoint_kpa):
                return (
                    f"The {role} pressure, {kpa:.0f} kPa, could lift the diaphragm, at {diaphragm_kpa:.0f} "
                    "kPa. Check the supply and the regulators."
                )
        if settlement := poll.get("settlement"):
            if self._seat_mm is None:
                self._seat_mm = settlement.value
            if abs(settlement.value - self._seat_mm) > MAX_TRAVEL_MM:
                return f"The diaphragm moved over {MAX_TRAVEL_MM:g} mm. Check what is in the cell."
        return None

    async def _send(self, name: str, value: float) -> None:
        if self.outputs.manual(name):
            await self.operator.work(name, value, _instruction(name, value))
            return
        await send(self.outputs, name, value)

    def _is_valve(self, name: str) -> bool:
        return isinstance(self.outputs.wired[name], Valve)

    async def _wait_for_target(self, role: RegulatorRole, step_kpa: float) -> None:
        kpa = self._targets[role]
        within_kpa = self.rig.interlocks.tolerance_kpa(kpa)
        if self.rig.regulators[role].manual:
            within_kpa = min(within_kpa, max(step_kpa / HAND_STEP_PARTS, HAND_FINEST_KPA))
            until_s = now_s() + HAND_TIME_S
            polls_needed = HAND_ARRIVED_POLLS
        else:
            until_s = now_s() + self.rig.interlocks.setpoint_time_s
            polls_needed = ARRIVED_POLLS
        polls_near = 0
        while polls_near < polls_needed:
            poll = await self.gauges.read()
            read_kpa = poll[TRANSDUCER[role]].value
            if abs(read_kpa - kpa) <= within_kpa:
                polls_near += 1
                continue
            polls_near = 0
            if now_s() > until_s:
                raise Failure(
                    f"The {role} pressure reads {read_kpa:.1f} kPa, and did not reach {kpa:g}. "
                    "Check the supply, and look for a leak."
                )

    async def _vent(self) -> None:
        self.operator.tell("Taking the pressures off.")
        await self._set_valves_to_vent()
        for group in (_WATER, ("diaphragm",)):
            stuck = await self._lower([role for role in self._targets if role in group])
            if stuck:
                raise Failure(f"PRESSURE IS STILL ON: the {stuck} pressure did not come down. {_BY_HAND}")
        self.operator.tell("The pressures are off.")
        await self._put_valves_back()

    async def _set_valves_to_vent(self) -> None:
        """The cell comes down with the back line, through the drain, or it would keep its pressure."""
        base_may_be_open = self._valves.get("base_valve", True)
        if "base" in self.rig.valves and base_may_be_open:
            await self._try_send("base_valve", 0)
        poll = await self.gauges.read_available()
        back = poll.get("back_pressure")
        back_is_on = self._targets.get("back") or (back and back.value > self.rig.interlocks.setpoint_kpa)
        if back_is_on and "drain" in self.rig.valves and not self._valves.get("drain_valve"):
            await self._try_send("drain_valve", 1)

    async def _put_valves_back(self) -> None:
        """Shut, or forward: a run takes a unit that is reversed by hand to start forward."""
        for name in self.outputs.wired:
            left_open = self._valves.get(name)
            if self.outputs.manual(name):
                if left_open:
                    self.operator.tell(_instruction(name, 0))
            elif left_open or name == "drain_valve":  # venting may have opened the drain
                await self._try_send(name, 0)

    async def _try_send(self, name: str, value: float) -> bool:
        if self.outputs.manual(name) and self._is_valve(name) and name not in self._valves:
            self.operator.tell(_instruction(name, value))  # nobody may be there to answer
            return True
        with suppress(Failure, TimeoutError):
            async with asyncio.timeout(self.rig.interlocks.setpoint_time_s):
                await self._send(name, value)
                return True
        return False

    async def _lower(self, roles: list[RegulatorRole]) -> RegulatorRole | None:
        """Returns a line that would not come down. One with no reading is given its full time."""
        manual = {role for role in roles if self.rig.regulators[role].manual}
        patience_s = HAND_TIME_S if manual else self.rig.interlocks.setpoint_time_s
        until_s = now_s() + patience_s
        lowest_kpa = math.inf
        zeroed: set[RegulatorRole] = set()  # the regulator has taken the command, or needs none
        while True:
            read_kpa = await self._readable_lines_kpa(roles)
            down = {role for role, kpa in read_kpa.items() if kpa <= self.rig.interlocks.setpoint_kpa}
            for role in roles:
                if role in zeroed:
                    continue
                needs_no_command = role in manual and role in down
                if needs_no_command or await self._try_send(f"{role}_kpa", 0):
                    zeroed.add(role)
            vented = down & zeroed
            if vented == set(roles):
                return None
            highest_kpa = max(read_kpa.values(), default=math.inf)
            if highest_kpa < min(FALLING_SHARE * lowest_kpa, lowest_kpa - FALLING_NOISE_KPA):
                until_s = now_s() + patience_s  # slow, but on its way
                lowest_kpa = highest_kpa
            if now_s() > until_s:
                # With no reading to go by, a driven regulator is trusted to have obeyed.
                vented |= zeroed - manual - read_kpa.keys()
                return next((role for role in roles if role not in vented), None)
            await asyncio.sleep(PERIOD_S)

    async def _readable_lines_kpa(self, roles: list[RegulatorRole]) -> dict[RegulatorRole, float]:
        poll = await self.gauges.read_available()
        return {role: poll[TRANSDUCER[role]].value for role in roles if TRANSDUCER[role] in poll}


async def send(outputs: Outputs, name: str, value: float) -> None:
    """To an output that the computer drives. It stays so when the computer falls silent."""
    try:
        if isinstance(outputs.wired[name], Valve):  # a watchdog that a run left armed would undo the command
            await outputs.arm_watchdogs(WATCHDOG_S, {name: value})
        await outputs.write(name, value)
    except DeviceError as error:
        raise Failure(f"The {output_label(name)} could not be set: {error}.") from None


def _instruction(name: str, value: float) -> str:
    if name.endswith("_kpa"):
        return f"Set the {output_label(name)} to {value:g} kPa, slowly."
    if "reverse" in name:
        return f"Set the {output_label(name)} to {'reversed' if value else 'forward'}."
    return f"{'Open' if value else 'Shut'} the {output_label(name)}."


@asynccontextmanager
async def pressurised(
    rig: RigFile, devices: Mapping[str, Instrument], operator: OperatorPrompt, setup: str, *roles: SensorRole
) -> AsyncIterator[Plumbing]:
    """The vented rig with its valves shut, once the operator has confirmed `setup`. It is left vented."""
    await identify_devices(rig, devices)
    plumbing = Plumbing(rig, devices, operator, [*roles, "settlement"])

    async def refuse_pressure() -> None:
        if found := await plumbing.pressures_on(rig.interlocks.setpoint_kpa):
            raise Failure(
                f"The rig is under pressure ({', '.join(found)}), so a test may be waiting in it for "
                "`rowe resume`. Nothing was moved. If it holds no specimen, use `rowe calibrate vent`, "
                "or `rowe calibrate zero` if it is vented already."
            )

    await refuse_pressure()
    await operator.confirm(f"{setup}\nThis would ruin a specimen: there must be none in the cell.")
    await refuse_pressure()  # again, since the answer may have taken a long time
    plumbing.gauges.danger = plumbing.danger
    try:
        await plumbing.valve("base", is_open=False)
        await plumbing.valve("drain", is_open=False)
        yield plumbing
    except Failure as failure:
        operator.tell(f"Stopping. {failure}")
        raise
    finally:
        await plumbing.vent()


async def vent(rig: RigFile, devices: Mapping[str, Instrument], operator: OperatorPrompt) -> None:
    """For a rig that a killed calibration left under pressure."""
    require(rig, "Venting")
    await operator.confirm(
        "This takes all pressure off at once, and would ruin a specimen: there must be none in the cell.\n"
        "To end a test, use `rowe resume` and `rowe abort`."
    )
    await Plumbing(rig, devices, operator, []).vent()
