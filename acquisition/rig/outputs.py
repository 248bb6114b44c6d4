"""The rig's regulators and valves by role, in kPa and as open (1) or shut (0)."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Literal

from ...config.rig import Regulator, RigFile, Valve
from ...config.roles import RegulatorRole
from ...drivers.instruments.stoppage import ReportsStoppage
from ...drivers.protocols.instrument import DeviceError, Instrument

# A regulator's output has the name of the signal that its transducer gives.
Line = Literal["diaphragm_kpa", "back_kpa", "base_kpa"]
LINES: dict[Line, RegulatorRole] = {"diaphragm_kpa": "diaphragm", "back_kpa": "back", "base_kpa": "base"}
SPECIMEN_VALVES = ("drain_valve", "base_valve")


def output_label(name: str) -> str:
    """An output's name in a sentence."""
    return name.replace("_kpa", " pressure").replace("_reverse_", " unit's reversing ").replace("_", " ")


def wired_outputs(rig: RigFile) -> dict[str, Regulator | Valve]:
    return {
        **{f"{role}_kpa": regulator for role, regulator in rig.regulators.items()},
        **{f"{role}_valve": valve for role, valve in rig.valves.items()},
    }


class Outputs:
    def __init__(self, rig: RigFile, devices: Mapping[str, Instrument]) -> None:
        self._devices = devices
        # What a regulator should be set to, where that is known. It stands in for one that cannot be read.
        self.presumed_kpa: Callable[[Line], float | None] = lambda line: None
        self.wired = wired_outputs(rig)

    def manual(self, name: str) -> bool:
        return self.wired[name].manual

    def write_only(self, name: str) -> bool:
        wired = self.wired[name]
        return not wired.manual and wired.channel in self._devices[wired.device].write_only

    async def write(self, name: str, value: float) -> None:
        """Raises DeviceError."""
        wired = self.wired[name]
        raw = _relay(wired, value) if isinstance(wired, Valve) else wired.number(value)
        await self._devices[wired.device].write(wired.channel, raw)

    async def read(self, name: str) -> float | None:
        """What the device is set to; None if it is worked by hand or does not answer."""
        wired = self.wired[name]
        if wired.manual:
            return None
        if name in LINES and self.write_only(name):
            return self.presumed_kpa(name)
        device = self._devices[wired.device]
        raw = (await device.read([wired.channel]))[wired.channel].value
        if raw is None:
            is_idle = isinstance(device, ReportsStoppage) and device.is_idle(wired.channel)
            return 0.0 if is_idle else None  # a pump that has not been started holds no pressure
        if isinstance(wired, Valve):
            return _relay(wired, raw)
        return self._unrounded_kpa(name, wired, raw) if name in LINES and wired.curve else wired.kpa(raw)

    def _unrounded_kpa(self, line: Line, regulator: Regulator, number: float) -> float:
        """One count of a coarse output can be more than a set-point may stray by."""
        device = self._devices[regulator.device]
        for kpa in (0.0, self.presumed_kpa(line) or 0.0):
            if abs(number - regulator.number(kpa)) <= device.tolerance(regulator.channel, number):
                return kpa
        return regulator.kpa(number)

    async def arm_watchdogs(self, timeout_s: float, valves: Mapping[str, float]) -> None:
        """Have each relay module that can put its valves in these states if the computer falls silent."""
        patterns: dict[str, dict[str, bool]] = {}
        for name, value in valves.items():
            if isinstance(wired := self.wired[name], Valve) and not wired.manual:
                patterns.setdefault(wired.device, {})[wired.channel] = bool(_relay(wired, value))
        for device, pattern in patterns.items():
            await self._devices[device].set_watchdog(timeout_s, pattern)

    async def try_write(self, name: str, value: float) -> bool:
        with suppress(DeviceError):
            await self.write(name, value)
            return True
        return False


def _relay(valve: Valve, state: float) -> float:
    """From a valve's state to its relay's, or back."""
    return float(bool(state) == (valve.open_when == "on"))
