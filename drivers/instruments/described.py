"""What the drivers share whose instruments a rig file describes: start-up writes, and blind set-points."""

import asyncio
import contextlib
import math
from collections.abc import Mapping, Sequence
from typing import TypeVar

from pydantic import Field

from ...config.model import Table
from ..protocols.bus_client import LONGEST_REST_S, BusClient
from ..protocols.instrument import DeviceError, Identity, Measurement, Quality
from ..protocols.request import Refused, ReplyError
from .driver import Driver
from .scaling import Scaled

LOOK_AGAIN_S = 10.0  # a power cut between two polls loses no reply, so the settings are read this often
WRITE_ONLY = "it cannot be read back, so its transducer proves it"


class StartUpWrite(Table):
    channel: str | None = None  # it is sent only if the rig uses this one
    harmless: bool = False  # it moves nothing, whenever it is sent

    @property
    def can_be_read(self) -> bool:
        raise NotImplementedError


class Description(Table):
    title: str = ""  # what `rowe check` calls it
    advice: str = ""  # what to check when it does not answer
    warnings: list[str] = Field(default_factory=list)

    @property
    def scaled(self) -> Mapping[str, Scaled]:
        """The inputs and the set-points."""
        raise NotImplementedError

    @property
    def write_only(self) -> frozenset[str]:
        raise NotImplementedError

    @property
    def start_up_writes(self) -> Mapping[str, StartUpWrite]:
        raise NotImplementedError

    def check_start_up(self, channels: Sequence[str], has_outputs: bool) -> None:
        for name, write in self.start_up_writes.items():
            if write.channel is not None and write.channel not in channels:
                raise ValueError(f"startup.{name} is for channel {write.channel!r}, which it lacks. Add that")
            if has_outputs and not (write.can_be_read or write.harmless):
                raise ValueError(
                    f"startup.{name} cannot be read back, so it would be sent again with the specimen under "
                    "pressure. Say how to read it, or add harmless = true if it never moves an output"
                )


D = TypeVar("D", bound=Description)


class Described(Driver[D]):
    """A setting that can be read is written only when it is not in force, so a resume disturbs nothing."""

    def __init__(self, name: str, settings: D, station: BusClient) -> None:
        super().__init__(name, settings, station)
        self.write_only = settings.write_only
        self._acknowledged: dict[str, bool] = {}  # the last command to each of those
        self._starting = asyncio.Lock()
        self._started_at: int | None = None  # the station's count of lapses
        self._looked_s = -math.inf
        self._nudged_s = -math.inf
        self._refusal: Refused | None = None

    @property
    def has_proof(self) -> bool:
        """Whether `prove` has anything to ask."""
        return False

    async def prove(self) -> None:
        """Raises Refused if this is not the instrument that is described."""

    async def lacking(self, names: Sequence[str]) -> list[str]:
        """Which of these start-up writes are not in force. Each can be read."""
        raise NotImplementedError

    async def send_start_up(self, name: str) -> None:
        raise NotImplementedError

    async def send_output(self, channel: str, value: float) -> None:
        raise NotImplementedError

    async def read_started(self, channels: Sequence[str]) -> dict[str, Measurement]:
        return await super().read(channels)

    async def hear_from(self, channel: str) -> None:
        """Raises ReplyError unless the instrument is there."""
        query = self.queries([channel])[0]
        query.values(await self.station.ask(query.request, tries=2))

    @property
    def is_silent(self) -> bool:
        return self.station.is_silent

    @property
    def default_title(self) -> str:
        raise NotImplementedError

    async def describe(self) -> Identity:
        await self._start_up()
        warnings = [*self.settings.warnings, *await self._withheld_warnings()]
        readable = [channel for channel in self._kinds if channel not in self.write_only]
        if readable:
            await self.hear_from(next((name for name in readable if name in self.use.channels), readable[0]))
        else:
            warnings.append("none of its channels can be read, so nothing shows yet that it is there")
        units = {name: point.unit for name, point in self.settings.scaled.items() if point.unit}
        return Identity(self.settings.title or self.default_title, units, warnings=tuple(warnings))

    async def read(self, channels: Sequence[str]) -> dict[str, Measurement]:
        readings = await self._read_once_started([name for name in channels if name not in self.write_only])
        for channel in self.write_only.intersection(channels):
            readings[channel] = self.bad_reading(channel, Refused(WRITE_ONLY), self._now_s())
        return readings

    async def _read_once_started(self, channels: Sequence[str]) -> dict[str, Measurement]:
        if not (self.settings.start_up_writes or self.has_proof):
            return await self.read_started(channels)
        if self.is_silent:  # starting it up would keep the other instruments waiting
            readings = await self.read_started(channels)
            if self.is_silent:
                await self._nudge()
                return readings
        try:
            await self._start_up()
        except ReplyError as error:
            return {channel: self.bad_reading(channel, error, self._now_s()) for channel in channels}
        return await self.read_started(channels)

    async def write(self, channel: str, value: float) -> None:
        try:
            await self._start_up()
        except ReplyError as error:
            cause = self._with_advice(error)
            raise DeviceError(f"{self.name}: {channel} was not set to {value:g}: {cause}") from None
        await super().write(channel, value)

    async def start_again(self) -> None:
        self._started_at = None
        await self.identify()

    async def send(self, channel: str, value: float) -> None:
        self._acknowledged[channel] = False
        await self.send_output(channel, value)
        self._acknowledged[channel] = True

    async def confirm(self, channel: str, value: float) -> None:
        if channel not in self.write_only:
            await super().confirm(channel, value)
        elif not self._acknowledged[channel]:
            raise ReplyError(Quality.NO_REPLY, "it does not acknowledge the command")

    def _writes(self, allowed: bool = True) -> dict[str, StartUpWrite]:
        """Those that the rig's channels need, and that may be sent now, or may not."""
        return {
            name: write
            for name, write in self.settings.start_up_writes.items()
            if write.channel in (None, *self.use.channels)
            and allowed == (write.harmless or not self.use.read_only)
        }

    async def _withheld_warnings(self) -> list[str]:
        withheld = self._writes(allowed=False)
        names = [name for name, write in withheld.items() if not write.can_be_read]
        names += await self.lacking([name for name, write in withheld.items() if write.can_be_read])
        if not names:
            return []
        return [f"a run will send its start-up {', '.join(names)}. Until then, its readings may be wrong"]

    async def _start_up(self) -> None:
        """At first, after any lapse in its replies, and when a setting is found to have been lost."""
        if not (self.settings.start_up_writes or self.has_proof):
            return
        async with self._starting:
            is_recent = self._now_s() - self._looked_s < LOOK_AGAIN_S * self.station.bus.speed
            has_lapsed = self._started_at != self.station.lapses
            if is_recent and self._refusal:
                raise Refused(str(self._refusal))
            if is_recent and not has_lapsed:
                return
            readable = [name for name, write in self._writes().items() if write.can_be_read]
            if has_lapsed or await self.lacking(readable):
                await self._send_all()
            self._looked_s = self._now_s()

    async def _send_all(self) -> None:
        self._started_at = self._refusal = None
        try:
            await self.prove()
            for name, write in self._writes().items():
                await self._put_in_force(name, write)
        except Refused as refusal:  # not tried at every poll: a setting may wear the instrument's memory
            self._refusal = refusal
            self._looked_s = self._now_s()
            raise
        self._started_at = self.station.lapses

    async def _put_in_force(self, name: str, write: StartUpWrite) -> None:
        try:
            if write.can_be_read and not await self.lacking([name]):
                return
            await self.send_start_up(name)
            if write.can_be_read and await self.lacking([name]):
                raise Refused("it reads back something else")
        except Refused as refusal:
            raise Refused(f"its startup.{name} fails: {refusal}") from None

    async def _nudge(self) -> None:
        """An instrument that has lost power may say nothing until it has been started again."""
        if self._now_s() - self._nudged_s < LONGEST_REST_S * self.station.bus.speed:
            return
        self._nudged_s = self._now_s()
        with contextlib.suppress(ReplyError):
            for name, write in self._writes().items():
                if not write.can_be_read and self.station.bus.connection.up:
                    await self.send_start_up(name)

    def _with_advice(self, error: ReplyError) -> str:
        advice = [self.settings.advice or self.advice]
        if self._writes(allowed=False):
            advice.append("If it needs its start-up writes to answer, mark those harmless = true")
        unheard = error.quality in (Quality.NO_REPLY, Quality.CORRUPT) and self.station.bus.connection.up
        return ". ".join([str(error), *filter(None, advice)]) if unheard else str(error)
