"""Reads some of a rig's sensors, and waits for them to steady."""

import asyncio
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from ...analysis.signal.calibration_fit import BLOCKS, Trend, level, trend
from ...config.errors import Failure
from ...config.rig import RigFile
from ...config.roles import QUANTITY, SensorRole
from ...drivers.protocols.instrument import Instrument

PERIOD_S = 1.0
FAST_PERIOD_S = PERIOD_S / 4  # for trying again, and for a quick average
AVERAGED_POLLS = 16
STEADY_WITHIN_S = 600.0
# The most that a steady signal moves while it is averaged, in kPa, mm, mm³ and °C.
STEADY_DRIFT = {"pressure": 0.3, "length": 0.002, "volume": 5.0, "temperature": 0.1}
DANGER_POLLS = 3  # a danger must show in this many polls in a row, so that a spike does not stop the work
LEAST_TRIES = 3  # before a sensor counts as silent, since one slow try can use up the whole time allowed


class Reading(NamedTuple):
    time_s: float
    raw: float
    value: float  # in kPa, mm, mm³ or °C


Poll = dict[SensorRole, Reading]


def now_s() -> float:
    return asyncio.get_running_loop().time()


def in_words(role: str) -> str:
    return role.replace("_", " ")


def mean(polls: Sequence[Poll], role: SensorRole) -> float:
    average, _ = level([poll[role].value for poll in polls])
    return average


def slope(polls: Sequence[Poll], role: SensorRole) -> Trend:
    """Needs BLOCKS polls."""
    return trend([poll[role].time_s for poll in polls], [poll[role].value for poll in polls])


class Gauges:
    def __init__(self, rig: RigFile, devices: Mapping[str, Instrument], roles: Iterable[SensorRole]) -> None:
        self.roles: list[SensorRole] = [role for role in dict.fromkeys(roles) if role in rig.sensors]
        self.danger: Callable[[Poll], str | None] = lambda poll: None  # a reason to stop
        self._rig = rig
        self._devices = devices
        self._wiring: dict[str, dict[str, SensorRole]] = {}  # by device, then by channel
        for role in self.roles:
            sensor = rig.sensors[role]
            self._wiring.setdefault(sensor.device, {})[sensor.channel] = role
        self._troubles: dict[SensorRole, str] = {}

    async def read_available(self) -> Poll:
        """Whatever can be read now."""
        poll: Poll = {}
        for name, wiring in self._wiring.items():
            device = self._devices[name]
            measurements = await device.read(list(wiring))
            for channel, (raw, quality, time_s) in measurements.items():
                role = wiring[channel]
                if raw is None:
                    cause = device.troubles.get(channel) or in_words(quality)
                    self._troubles[role] = f"The {in_words(role)} sensor gives no reading ({name}: {cause})."
                else:
                    poll[role] = Reading(time_s, raw, self._rig.calibrated(role, raw))
        return poll

    async def read(self, after_s: float = PERIOD_S) -> Poll:
        """Every sensor. One that stays silent is a Failure, and so is a danger that is no spike."""
        await asyncio.sleep(after_s)
        danger = None
        for _ in range(DANGER_POLLS):
            poll = await self._read_all()
            danger = self.danger(poll)
            if not danger:
                return poll
        raise Failure(danger)

    async def _read_all(self) -> Poll:
        until_s = now_s() + self._rig.interlocks.stale_s
        tries = 0
        while True:
            poll = await self.read_available()
            tries += 1
            silent: list[SensorRole] = [role for role in self.roles if role not in poll]
            if not silent:
                return poll
            if now_s() > until_s and tries >= LEAST_TRIES:
                raise Failure(self._troubles[silent[0]])
            await asyncio.sleep(FAST_PERIOD_S)

    async def steady(self, *roles: SensorRole, within_s: float = STEADY_WITHIN_S) -> list[Poll]:
        """The first AVERAGED_POLLS polls in which these sensors hold still."""
        until_s = now_s() + within_s
        polls = [await self.read() for _ in range(AVERAGED_POLLS)]
        while moving := [role for role in roles if _moving(polls, role)]:
            if now_s() > until_s:
                raise Failure(
                    f"The {in_words(moving[0])} was still changing after {within_s / 60:g} min. "
                    "Look for a leak, trapped air, or something soft in the cell."
                )
            polls = polls[BLOCKS:] + [await self.read() for _ in range(BLOCKS)]
        return polls


def _moving(polls: list[Poll], role: SensorRole) -> bool:
    values = [poll[role].value for poll in polls]
    half = len(values) // 2
    early, _ = level(values[:half])
    late, noise = level(values[half:])
    allowed = STEADY_DRIFT[QUANTITY[role]] / 2  # the two means are half of the time apart
    return abs(late - early) > max(allowed, noise)
