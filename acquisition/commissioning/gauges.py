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
AVERAGED = 16
STEADY_WITHIN_S = 600.0
_STRIKES = 3
STEADY_DRIFT = {"pressure": 0.3, "length": 0.002, "volume": 5.0, "temperature": 0.1}  # while it is averaged


class Reading(NamedTuple):
    time_s: float
    raw: float
    value: float  # in kPa, mm, mm³ or °C


Poll = dict[SensorRole, Reading]


def now_s() -> float:
    return asyncio.get_running_loop().time()


def named(role: str) -> str:
    return role.replace("_", " ")


def mean(polls: Sequence[Poll], role: SensorRole) -> float:
    return level([poll[role].value for poll in polls])[0]


def slope(polls: Sequence[Poll], role: SensorRole) -> Trend:
    """Needs BLOCKS polls."""
    return trend([poll[role].time_s for poll in polls], [poll[role].value for poll in polls])


class Gauges:
    def __init__(self, rig: RigFile, devices: Mapping[str, Instrument], roles: Iterable[SensorRole]) -> None:
        self.roles: list[SensorRole] = [role for role in dict.fromkeys(roles) if role in rig.sensors]
        self.danger: Callable[[Poll], str | None] = lambda poll: None  # a reason to stop
        self._rig, self._devices = rig, devices
        self._wiring: dict[str, dict[str, SensorRole]] = {}
        for role in self.roles:
            self._wiring.setdefault(rig.sensors[role].device, {})[rig.sensors[role].channel] = role
        self._troubles: dict[SensorRole, str] = {}

    async def glance(self) -> Poll:
        """Whatever can be read now."""
        poll: Poll = {}
        for name, wiring in self._wiring.items():
            device = self._devices[name]
            for channel, (raw, quality, time_s) in (await device.read([*wiring])).items():
                role = wiring[channel]
                if raw is None:
                    cause = device.troubles.get(channel) or named(quality)
                    self._troubles[role] = f"The {named(role)} sensor gives no reading ({name}: {cause})."
                else:
                    poll[role] = Reading(time_s, raw, self._rig.calibrated(role, raw))
        return poll

    async def read(self, after_s: float = PERIOD_S) -> Poll:
        """Every sensor. One that stays silent is a Failure, and so is a danger that is no spike."""
        await asyncio.sleep(after_s)
        danger = None
        for _ in range(_STRIKES):
            if not (danger := self.danger(poll := await self._whole())):
                return poll
        raise Failure(danger)

    async def _whole(self) -> Poll:
        until_s, tries = now_s() + self._rig.interlocks.stale_s, 1
        while len(poll := await self.glance()) < len(self.roles):
            if now_s() > until_s and tries >= 3:
                raise Failure(next(self._troubles[role] for role in self.roles if role not in poll))
            tries += 1
            await asyncio.sleep(PERIOD_S / 4)
        return poll

    async def steady(self, *roles: SensorRole, within_s: float = STEADY_WITHIN_S) -> list[Poll]:
        """The first AVERAGED polls in which these sensors hold still."""
        until_s = now_s() + within_s
        polls = [await self.read() for _ in range(AVERAGED)]
        while moving := [role for role in roles if _moving(polls, role)]:
            if now_s() > until_s:
                raise Failure(
                    f"The {named(moving[0])} was still changing after {within_s / 60:g} min. "
                    "Look for a leak, trapped air, or something soft in the cell."
                )
            polls = polls[BLOCKS:] + [await self.read() for _ in range(BLOCKS)]
        return polls


def _moving(polls: list[Poll], role: SensorRole) -> bool:
    values = [poll[role].value for poll in polls]
    (early, _), (late, noise) = level(values[: len(values) // 2]), level(values[len(values) // 2 :])
    return abs(late - early) > max(STEADY_DRIFT[QUANTITY[role]] / 2, noise)
