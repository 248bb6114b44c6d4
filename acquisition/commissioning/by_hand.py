"""Works the regulators and valves of a rig that no test has, and leaves them as they were set."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress

from ...config.errors import Failure
from ...config.rig import RigFile
from ...config.roles import TRANSDUCER, SensorRole
from ...drivers.devices import allow_writes, identify_devices
from ...drivers.protocols.instrument import DeviceError, Instrument
from ..rig.hydraulics import SET_POINT_DECIMALS, stress_from
from ..rig.manual_settings import Settings
from ..rig.outputs import LINES, SPECIMEN_VALVES, Line, Outputs, output_label
from ..safety.manual_moves import DIAPHRAGM, VALVE_OF_LINE, ManualMove
from ..safety.pressures import CLEARANCE_KPA, RATING_WANDER_KPA, RATING_WANDER_SHARE, VENTED_KPA
from .gauges import FAST_PERIOD_S, Gauges, Poll, mean, now_s
from .plumbing import CHECK_POLLS, require, send

STILL_KPA = 0.5  # between two readings a second apart: the pressure is where its regulator will leave it
WATCHED_POLLS = 4  # after the last step, in which a regulator that runs on would show


class FreeRig:
    ramp_period_s = 2.0

    def __init__(self, rig: RigFile, devices: Mapping[str, Instrument]) -> None:
        require(rig, "Manual control")
        self._rig = rig
        self._devices = devices
        self._outputs = Outputs(rig, devices)
        self._lines: list[Line] = [line for line in LINES if line in self._outputs.wired]
        self._gauges = Gauges(rig, devices, [*map(_transducer, self._lines), "pore_pressure"])
        self._position: dict[str, float] = {}
        self._ceilings_kpa: dict[str, float] = {}  # the most that each line should read
        self._lift_found_kpa = 0.0  # by which the water stood too near the diaphragm before anything moved

    async def plan(self, settings: Settings, most_stress_kpa: float | None) -> ManualMove:
        """Only reads. Raises InputError if the rules refuse it, and Failure if the rig cannot be read."""
        await identify_devices(self._rig, self._devices)
        polls = [await self._gauges.read(FAST_PERIOD_S) for _ in range(CHECK_POLLS)]
        read_kpa = {line: mean(polls, _transducer(line)) for line in self._lines}
        self._outputs.presumed_kpa = lambda line: _pressure_on_kpa(read_kpa[line])
        for name in self._outputs.wired:
            self._position[name] = await self._find(name, read_kpa)
        self._ceilings_kpa = {line: max(self._position[line], kpa) for line, kpa in read_kpa.items()}
        self._lift_found_kpa = max(self._lift_kpa(polls[-1]), 0.0)
        move = ManualMove(
            self._rig, dict(self._position), settings.outputs, most_stress_kpa, settings.rate_kpa_per_min
        )
        move.check()
        return move

    async def carry_out(self, move: ManualMove) -> None:
        """Cancelled, it leaves the rig where it has got to."""
        for device in {self._outputs.wired[name].device for name in move.wanted}:
            try:
                await allow_writes(self._devices[device])
            except DeviceError as error:
                raise Failure(f"{error}.") from None
        # With no air, a regulator that cannot be read back may be set to anything, whatever its line reads.
        for line in reversed(self._lines):
            if self._outputs.write_only(line) and move.wanted.get(line) == move.start[line]:
                await send(self._outputs, line, move.start[line])
        await move.carry_out(self)
        for _ in range(WATCHED_POLLS if move.wanted.keys() & LINES.keys() else 0):
            await self._read(FAST_PERIOD_S)

    async def _find(self, name: str, read_kpa: Mapping[str, float]) -> float:
        if self._outputs.manual(name):  # a hand valve is the person's own to mind
            return _pressure_on_kpa(read_kpa[name]) if name in LINES else 0.0
        found = await self._outputs.read(name)
        if found is None:
            raise Failure(f"The {output_label(name)} does not answer. Nothing was changed.")
        return round(found, SET_POINT_DECIMALS)

    async def set(self, name: str, value: float) -> None:
        if name not in LINES:
            if value and name in SPECIMEN_VALVES:
                await self._refuse_if_astray(f"the {output_label(name)} was not opened")
            await send(self._outputs, name, value)
            self._position[name] = value
            return
        before_kpa = self._position[name]
        await self._refuse_if_lifting(name, value)
        self._ceilings_kpa[name] = max(self._ceilings_kpa[name], value)
        await send(self._outputs, name, value)
        self._position[name] = value
        if not await self._arrives(name, before_kpa):
            raise await self._give_up(name, before_kpa)

    async def effective_kpa(self) -> float | None:
        poll = await self._read()
        if "pore_pressure" not in poll:
            return None
        return stress_from(self._rig, poll["diaphragm_pressure"].value) - poll["pore_pressure"].value

    async def _refuse_if_astray(self, outcome: str) -> None:
        """The rules went by the set-points."""
        poll = await self._read(after_s=0.0)
        for line in self._lines:
            kpa = poll[_transducer(line)].value
            set_kpa = self._position[line]
            if abs(kpa - set_kpa) > self._rig.interlocks.tolerance_kpa(set_kpa):
                raise Failure(
                    f"The {output_label(line)} reads {kpa:.1f} kPa where {set_kpa:g} kPa is set, "
                    f"so {outcome}. Check the air supply, the regulator and the transducer's zero."
                )

    async def _refuse_if_lifting(self, line: Line, kpa: float) -> None:
        """By what the other lines read, which after a failure of the air is not what they are set to."""
        is_remedy = kpa > self._position[line] if line == DIAPHRAGM else kpa < self._position[line]
        if is_remedy:
            return
        until_s = now_s() + self._rig.interlocks.setpoint_time_s
        after_s = 0.0
        while True:
            poll = await self._read(after_s)
            would_be = dict(poll)
            would_be[_transducer(line)] = poll[_transducer(line)]._replace(value=kpa)
            if self._lift_kpa(would_be) <= 0:
                return
            if now_s() > until_s:
                raise Failure(
                    f"The {output_label(line)} was not set to {kpa:g} kPa, as by the transducers the water "
                    "would lift the diaphragm. Check the air supply, and the transducers' zeros."
                )
            after_s = 1.0

    async def _arrives(self, line: Line, from_kpa: float) -> bool:
        wanted_kpa = self._position[line]
        tolerance_kpa = self._rig.interlocks.tolerance_kpa(wanted_kpa)
        until_s = now_s() + self._rig.interlocks.setpoint_time_s
        last_kpa = None
        while now_s() < until_s:
            poll = await self._read()
            kpa = poll[_transducer(line)].value
            is_still = last_kpa is not None and abs(kpa - last_kpa) < STILL_KPA
            past_half_way = abs(kpa - wanted_kpa) <= abs(wanted_kpa - from_kpa) / 2
            if abs(kpa - wanted_kpa) <= tolerance_kpa and (is_still or past_half_way):
                return True
            last_kpa = kpa
        return False

    async def _give_up(self, line: Line, before_kpa: float) -> Failure:
        """A line with no air must not get all of its pressure at once when the air comes back."""
        wanted_kpa = self._position[line]
        message = f"The {output_label(line)} did not reach {wanted_kpa:g} kPa."
        if wanted_kpa > before_kpa and await self._outputs.try_write(line, before_kpa):
            message += f" Its regulator is set back to {before_kpa:g} kPa."
        return Failure(f"{message} Check the air supply, and look for a leak.")

    # The interlocks, for as long as anything is moving

    async def _read(self, after_s: float = 1.0) -> Poll:
        poll = await self._gauges.read(after_s)
        for _ in range(CHECK_POLLS - 1):  # a spike is no danger
            if not self._danger(poll):
                return poll
            poll = await self._gauges.read(FAST_PERIOD_S)
        if danger := self._danger(poll):
            await asyncio.shield(self._protect(poll))
            raise Failure(f"{danger} The valves that the computer works are shut. Check the regulators.")
        return poll

    def _danger(self, poll: Poll) -> str | None:
        for line in self._lines:
            if self._over_kpa(poll, line) > 0:
                return f"The {output_label(line)} ran away to {poll[_transducer(line)].value:.0f} kPa."
        if self._lift_kpa(poll) > self._lift_found_kpa + STILL_KPA:
            diaphragm_kpa = poll["diaphragm_pressure"].value
            return f"The diaphragm, at {diaphragm_kpa:.0f} kPa, is no longer clear of the water's pressure."
        return None

    def _over_kpa(self, poll: Poll, line: Line) -> float:
        rating_kpa = self._rig.max_pressure_kpa
        most_kpa = rating_kpa + RATING_WANDER_SHARE * rating_kpa + RATING_WANDER_KPA
        if not self._outputs.manual(line):
            most_kpa = min(most_kpa, self._ceilings_kpa[line] + self._rig.interlocks.overpressure_kpa)
        return poll[_transducer(line)].value - max(most_kpa, self._ceilings_kpa[line] + STILL_KPA)

    def _lift_kpa(self, poll: Poll) -> float:
        """How far the water stands over the most that it may have. A vented line shows only its zero."""
        most_kpa = poll["diaphragm_pressure"].value - self._rig.interlocks.diaphragm_margin_kpa
        water_kpa = [poll[_transducer(line)].value for line in self._lines if line in VALVE_OF_LINE]
        return max(water_kpa, default=0.0) - max(most_kpa, VENTED_KPA)

    async def _protect(self, poll: Poll) -> None:
        """Shuts the cell in, lowers the water to clear of the diaphragm, and turns down what has run away."""
        driven = [name for name in self._outputs.wired if not self._outputs.manual(name)]
        for valve in SPECIMEN_VALVES:
            if valve in driven:
                with suppress(Failure):
                    await send(self._outputs, valve, 0)
        clear_kpa = max(poll["diaphragm_pressure"].value - CLEARANCE_KPA, 0.0)
        for line in reversed(self._lines):  # the water first
            kpa = self._position[line]
            if self._over_kpa(poll, line) > 0:
                kpa = max(2 * kpa - poll[_transducer(line)].value, 0.0)
            if line != DIAPHRAGM:
                kpa = min(kpa, clear_kpa)
            elif water_kpa := max(self._position.get(water, 0.0) for water in VALVE_OF_LINE):
                kpa = max(kpa, water_kpa + CLEARANCE_KPA)
            if line in driven and kpa < self._position[line] and await self._outputs.try_write(line, kpa):
                self._position[line] = kpa


def _transducer(line: Line) -> SensorRole:
    return TRANSDUCER[LINES[line]]


def _pressure_on_kpa(read_kpa: float) -> float:
    return round(read_kpa, 1) if read_kpa > VENTED_KPA else 0.0
