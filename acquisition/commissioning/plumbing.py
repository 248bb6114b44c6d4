"""Puts pressure on a cell that holds no specimen, watches it, and takes it off again whatever happens."""

import asyncio
import math
from collections.abc import AsyncIterator, Coroutine, Iterable, Mapping
from contextlib import asynccontextmanager, suppress
from typing import Any, TypeVar

from ...config.errors import Failure, InputError
from ...config.rig import RigFile
from ...config.roles import TRANSDUCER, RegulatorRole, SensorRole
from ...drivers.devices import identify_devices
from ...drivers.protocols.instrument import DeviceError, Instrument
from ..rig.outputs import Outputs, output_label
from .gauges import PERIOD_S, Gauges, Poll, mean, now_s
from .operator_prompt import OperatorPrompt

T = TypeVar("T")

MARGIN_KPA = 50.0  # of the diaphragm over the water, at least
USABLE = 0.9  # of a rating, so that an overshoot stays within it
MAX_TRAVEL_MM = 5.0  # nothing rigid moves so far
HAND_TIME_S = 900.0
HAND_STEADY_POLLS = 8
WATCHDOG_S = 900.0
_WATER: tuple[RegulatorRole, ...] = ("base", "back")
_BY_HAND = "Lower the base and back pressures first, then the diaphragm's, or use `rowe calibrate vent`."


def require(rig: RigFile, purpose: str, *needs: str) -> None:
    """`needs` are like "sensors.outflow". Each regulator also needs its transducer."""
    wanted = [*needs, "regulators.diaphragm", *(f"sensors.{TRANSDUCER[role]}" for role in rig.regulators)]
    absent = [
        need for need in dict.fromkeys(wanted) if need.split(".")[1] not in getattr(rig, need.split(".")[0])
    ]
    if absent:
        raise InputError(f"{purpose} needs {', '.join(absent)}, which the rig file lacks. Add each to it.")


def top_kpa(rig: RigFile, asked_kpa: float | None, usual_kpa: float, over_kpa: float | None = None) -> float:
    """The highest diaphragm pressure or, given the diaphragm's lead `over_kpa`, the water's."""
    inside = [rig.sensor_range(role) for role in ("pore_pressure", "lateral_pressure") if role in rig.sensors]
    most_kpa = USABLE * min([rig.rating_kpa("diaphragm"), *(span[1] for span in inside if span)])
    if over_kpa is not None:
        lines = (USABLE * rig.rating_kpa(role) for role in _WATER if role in rig.regulators)
        most_kpa = min([most_kpa - over_kpa, *lines])
    if most_kpa < MARGIN_KPA:
        raise InputError("The rig's ratings leave too little pressure for this. Check them in the rig file.")
    if asked_kpa is not None and not MARGIN_KPA <= asked_kpa <= most_kpa:
        raise InputError(
            f"Give a pressure from {MARGIN_KPA:g} to {most_kpa:g} kPa, not {asked_kpa:g}. The rig's "
            "ratings and its transducers' ranges allow no more."
        )
    return asked_kpa or min(usual_kpa, most_kpa)


class Plumbing:
    def __init__(
        self,
        rig: RigFile,
        devices: Mapping[str, Instrument],
        attendant: OperatorPrompt,
        roles: Iterable[SensorRole],
    ) -> None:
        self.rig, self.attendant, self.outputs = rig, attendant, Outputs(rig, devices)
        self.gauges = Gauges(rig, devices, [*(TRANSDUCER[role] for role in rig.regulators), *roles])
        self._targets: dict[RegulatorRole, float] = dict.fromkeys(rig.regulators, 0.0)
        self._ceilings = dict(self._targets)
        self._valves: dict[str, float] = {}
        self._seat_mm: float | None = None

    async def pressures(self, diaphragm_kpa: float, back_kpa: float = 0.0, base_kpa: float = 0.0) -> None:
        """The diaphragm leads on the way up and follows on the way down."""
        asked: dict[RegulatorRole, float] = {"diaphragm": diaphragm_kpa, "back": back_kpa, "base": base_kpa}
        asked = {role: round(kpa, 2) for role, kpa in asked.items() if role in self._targets}
        for role, kpa in asked.items():
            lifts = role in _WATER and kpa > max(diaphragm_kpa - MARGIN_KPA / 2, 0.0)
            if lifts or not 0 <= kpa <= self.rig.rating_kpa(role):
                raise Failure(f"A {role} pressure of {kpa:g} kPa would not be safe, and was not applied.")
        groups = [("diaphragm",), _WATER]
        for group in groups if diaphragm_kpa > self._targets["diaphragm"] else groups[::-1]:
            for role, kpa in asked.items():
                if role not in group or kpa == self._targets[role]:
                    continue
                step_kpa, self._targets[role] = abs(kpa - self._targets[role]), kpa
                self._ceilings[role] = max(self._ceilings[role], kpa)
                await self._send(f"{role}_kpa", kpa)
                await self._arrive(role, step_kpa)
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
            while not (await asyncio.wait([task], timeout=PERIOD_S))[0]:
                await self.gauges.read(after_s=0)
            return task.result()
        finally:
            task.cancel()

    async def pressures_on(self, least_kpa: float) -> list[str]:
        """The lines that hold pressure, or are set to."""
        polls, found = [await self.gauges.read(PERIOD_S / 4) for _ in range(3)], []
        for role in self._targets:
            kpa = max(mean(polls, TRANSDUCER[role]), await self.outputs.read(f"{role}_kpa") or 0.0)
            found += [f"{role} {kpa:.1f} kPa"] * (kpa > least_kpa)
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
                self.attendant.tell("The pressures are coming down first.")
        task.result()

    def danger(self, poll: Poll) -> str | None:
        limits, diaphragm_kpa = self.rig.interlocks, poll["diaphragm_pressure"].value
        for role, ceiling_kpa in self._ceilings.items():
            kpa, most_kpa = poll[TRANSDUCER[role]].value, self.rig.rating_kpa(role)
            if not self.rig.regulators[role].manual:  # a hand may overshoot
                most_kpa = min(most_kpa, ceiling_kpa + limits.overpressure_kpa)
            if kpa > most_kpa:
                return f"The {role} pressure rose to {kpa:.0f} kPa, past {most_kpa:.0f}. Check its regulator."
            if role in _WATER and kpa > max(diaphragm_kpa - MARGIN_KPA / 2, limits.setpoint_kpa):
                return (
                    f"The {role} pressure, {kpa:.0f} kPa, could lift the diaphragm, at {diaphragm_kpa:.0f} "
                    "kPa. Check the supply and the regulators."
                )
        if settlement := poll.get("settlement"):
            self._seat_mm = settlement.value if self._seat_mm is None else self._seat_mm
            if abs(settlement.value - self._seat_mm) > MAX_TRAVEL_MM:
                return f"The diaphragm moved over {MAX_TRAVEL_MM:g} mm. Check what is in the cell."
        return None

    async def _send(self, name: str, value: float) -> None:
        if self.outputs.manual(name):
            await self.attendant.work(name, value, _instruction(name, value))
            return
        try:
            if name.endswith("_valve"):  # a watchdog that a run left armed would undo the command
                await self.outputs.arm_watchdogs(WATCHDOG_S, {name: value})
            await self.outputs.write(name, value)
        except DeviceError as error:
            raise Failure(f"The {output_label(name)} could not be set: {error}.") from None

    async def _arrive(self, role: RegulatorRole, step_kpa: float) -> None:
        kpa, limits, manual = self._targets[role], self.rig.interlocks, self.rig.regulators[role].manual
        within_kpa = limits.tolerance_kpa(kpa)
        if manual:
            within_kpa = min(within_kpa, max(step_kpa / 3, 0.3))
        until_s, near = now_s() + (HAND_TIME_S if manual else limits.setpoint_time_s), 0
        while near < (HAND_STEADY_POLLS if manual else 2):
            read_kpa = (await self.gauges.read())[TRANSDUCER[role]].value
            near = near + 1 if abs(read_kpa - kpa) <= within_kpa else 0
            if not near and now_s() > until_s:
                raise Failure(
                    f"The {role} pressure reads {read_kpa:.1f} kPa, and did not reach {kpa:g}. "
                    "Check the supply, and look for a leak."
                )

    async def _vent(self) -> None:
        self.attendant.tell("Taking the pressures off.")
        if self._valves.get("base_valve", 1) and "base" in self.rig.valves:
            await self._try("base_valve", 0)
        back = (await self.gauges.glance()).get("back_pressure")
        fed = self._targets.get("back") or (back and back.value > self.rig.interlocks.setpoint_kpa)
        if fed and "drain" in self.rig.valves and not self._valves.get("drain_valve"):
            await self._try("drain_valve", 1)  # or the cell would keep its pressure
        for group in (_WATER, ("diaphragm",)):
            if stuck := await self._lower([role for role in self._targets if role in group]):
                raise Failure(f"PRESSURE IS STILL ON: the {stuck} pressure did not come down. {_BY_HAND}")
        self.attendant.tell("The pressures are off.")
        for name in self.outputs.wired:
            if self._valves.get(name) and self.outputs.manual(name):
                self.attendant.tell(_instruction(name, 0))  # a run takes a hand-worked unit to be forward
            elif self._valves.get(name) or (name == "drain_valve" and not self.outputs.manual(name)):
                await self._try(name, 0)

    async def _try(self, name: str, value: float) -> bool:
        if self.outputs.manual(name) and name.endswith("_valve") and name not in self._valves:
            self.attendant.tell(_instruction(name, value))  # nobody may be there to answer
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
        until_s, lowest_kpa = now_s() + patience_s, math.inf
        sent: set[RegulatorRole] = set()
        while True:
            poll = await self.gauges.glance()
            read = {role: poll[TRANSDUCER[role]].value for role in roles if TRANSDUCER[role] in poll}
            down = {role for role, kpa in read.items() if kpa <= self.rig.interlocks.setpoint_kpa}
            for role in roles:
                if role not in sent and (role in down & manual or await self._try(f"{role}_kpa", 0)):
                    sent.add(role)
            if down & sent == {*roles}:
                return None
            if read and max(read.values()) < min(0.9 * lowest_kpa, lowest_kpa - 1):  # slow, but on its way
                until_s, lowest_kpa = now_s() + patience_s, max(read.values())
            if now_s() > until_s:
                trusted = down | (sent - manual - read.keys())
                return next((role for role in roles if role not in trusted & sent), None)
            await asyncio.sleep(PERIOD_S)


def _instruction(name: str, value: float) -> str:
    if name.endswith("_kpa"):
        return f"Set the {output_label(name)} to {value:g} kPa, slowly."
    if "reverse" in name:
        return f"Set the {output_label(name)} to {'reversed' if value else 'forward'}."
    return f"{'Open' if value else 'Shut'} the {output_label(name)}."


@asynccontextmanager
async def pressurised(
    rig: RigFile, devices: Mapping[str, Instrument], attendant: OperatorPrompt, setup: str, *roles: SensorRole
) -> AsyncIterator[Plumbing]:
    """The vented rig with its valves shut, once the attendant has confirmed `setup`. It is left vented."""
    await identify_devices(rig, devices)
    plumbing = Plumbing(rig, devices, attendant, [*roles, "settlement"])

    async def refuse_pressure() -> None:
        if found := await plumbing.pressures_on(rig.interlocks.setpoint_kpa):
            raise Failure(
                f"The rig is under pressure ({', '.join(found)}), so a test may be waiting in it for "
                "`rowe resume`. Nothing was moved. If it holds no specimen, use `rowe calibrate vent`, "
                "or `rowe calibrate zero` if it is vented already."
            )

    await refuse_pressure()
    await attendant.confirm(f"{setup}\nThis would ruin a specimen: there must be none in the cell.")
    await refuse_pressure()
    plumbing.gauges.danger = plumbing.danger
    try:
        await plumbing.valve("base", False)
        await plumbing.valve("drain", False)
        yield plumbing
    except Failure as failure:
        attendant.tell(f"Stopping. {failure}")
        raise
    finally:
        await plumbing.vent()


async def vent(rig: RigFile, devices: Mapping[str, Instrument], attendant: OperatorPrompt) -> None:
    """For a rig that a killed calibration left under pressure."""
    require(rig, "Venting")
    await attendant.confirm(
        "This takes all pressure off at once, and would ruin a specimen: there must be none in the cell.\n"
        "To end a test, use `rowe resume` and `rowe abort`."
    )
    await Plumbing(rig, devices, attendant, []).vent()
