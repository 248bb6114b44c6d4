"""The base of every driver. A driver knows requests and units; retries and late replies are not its job."""

import asyncio
import contextlib
import math
import struct
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Literal, TypeVar

from ...config.model import Table
from ...config.signals import AnalogSignal
from ..protocols.bus_client import TRIES, BusClient
from ..protocols.instrument import DeviceError, Identity, Instrument, Measurement, Quality, Use
from ..protocols.request import Refused, ReplyError, Request

RECHECK_S = 5.0  # how often a device that is not the expected one is asked again
RECHECK_TIMEOUTS = 6  # how long a set-point may wait for that
FLOAT32_ROUNDING = 1e-6  # of a value
_NOT_YET = -1  # matches no count of returns, so the device is identified when it next answers

Kind = Literal["input", "setpoint", "relay"]
Value = float | ReplyError  # an error stands for one bad channel in a reply that is otherwise good
S = TypeVar("S", bound=Table)


@dataclass(frozen=True, slots=True)
class Query:
    """One request, and the values of `channels` in its reply. `decode` may raise ReplyError."""

    request: Request
    channels: Sequence[str]
    decode: Callable[[bytes], Sequence[Value]]

    def values(self, content: bytes) -> Sequence[Value]:
        try:
            return self.decode(content)
        except (ValueError, LookupError, struct.error):  # an odd reply must not end a week's test
            raise ReplyError(Quality.CORRUPT, f"its driver cannot read the reply {content[:40]!r}") from None


class Driver(Instrument, Generic[S]):
    Settings: ClassVar[type[Any]]  # the model of the device's keys in the rig file
    advice: ClassVar[str] = ""  # what else to check when it does not answer
    use = Use()  # set when the rig's devices are opened

    def __init__(self, name: str, settings: S, station: BusClient) -> None:
        self.name = name
        self.settings = settings
        self.station = station
        self._kinds = self.channels(settings)
        self._plans: dict[tuple[str, ...], Sequence[Query]] = {}
        self._identity: Identity | None = None  # the first that it gave
        self._identified_at: int | None = None  # the station's count of returns
        self._identified_s = -math.inf
        self._mismatch = ""  # how the device that answers now differs from that one
        self._writing = {channel: asyncio.Lock() for channel in self._kinds}

    @classmethod
    def channels(cls, settings: S) -> Mapping[str, Kind]:
        raise NotImplementedError

    @classmethod
    def address(cls, settings: S) -> Hashable | None:
        """Equal for two devices that would answer one request. None if it needs the bus to itself."""
        return None

    def queries(self, channels: Sequence[str]) -> Sequence[Query]:
        """How to read these channels. The answer is kept until the device is identified again."""
        raise NotImplementedError

    async def describe(self) -> Identity:
        """Asks the device what it is, and changes nothing. By default, one reading shows it is there."""
        query = self.queries([next(iter(self._kinds))])[0]
        query.values(await self.station.ask(query.request, tries=2))
        return Identity(type(self).__name__)

    async def start_again(self) -> None:
        """Sends whatever start-up writes its `use` now allows. Raises DeviceError."""

    async def send(self, channel: str, value: float) -> None:
        """Sends one command, through `station.command`."""
        raise NotImplementedError

    async def confirm(self, channel: str, value: float) -> None:
        """Raises ReplyError unless the device now holds `value`."""
        held = await self.fetch(channel)
        if abs(held - value) > self.tolerance(channel, value):
            raise ReplyError(Quality.FAULT, f"it reads back {held:g}. Is it under local control?")

    def tolerance(self, channel: str, value: float) -> float:
        """How far the device's rounding may move a set-point."""
        return FLOAT32_ROUNDING * abs(value)

    async def fetch(self, channel: str) -> float:
        """One value, ahead of routine readings. Raises ReplyError."""
        for query in self._plan((channel,)):
            values = query.values(await self.station.ask(query.request, tries=2))
            value = values[query.channels.index(channel)]
            if isinstance(value, ReplyError):
                raise value
            return value
        raise Refused(f"its channel {channel} cannot be read")

    async def identify(self) -> Identity:
        if self._identified_at is None:
            self._identified_at = _NOT_YET  # in case this fails
        try:
            identity = await self.describe()
        except ReplyError as error:
            raise DeviceError(f"{self.name}: {self._with_advice(error)}") from None
        self._identified_at = self.station.returns
        self._identified_s = self._now_s()
        self._identity = self._identity or identity
        self._mismatch = _difference(self._identity, identity)
        self._plans.clear()
        return identity

    async def read(self, channels: Sequence[str]) -> dict[str, Measurement]:
        readings: dict[str, Measurement] = {}
        answered = False
        for query in self._plan(tuple(channels)):
            try:
                content, time_s = await self.station.poll(query.request)
                answered = True
                values = query.values(content)
            except ReplyError as error:
                values = [error] * len(query.channels)
                time_s = self._now_s()
            for channel, value in zip(query.channels, values, strict=True):
                readings[channel] = self.measurement(channel, value, time_s)
        if answered and self._may_be_another():
            await self._refuse_if_another(readings)
        for channel in channels:
            if channel not in readings:
                unknown = Refused(f"it has no channel {channel}")
                readings[channel] = self.bad_reading(channel, unknown, self._now_s())
        return readings

    async def write(self, channel: str, value: float) -> None:
        kind = self._kinds.get(channel, "input")
        if kind == "input" or not math.isfinite(value) or (kind == "relay" and value not in (0, 1)):
            raise DeviceError(f"{self.name}: channel {channel} cannot be set to {value:g}")
        failed = f"{self.name}: {channel} was not set to {value:g}"
        # In turn, so that a retry of an older value cannot land after a newer one.
        async with self._writing[channel]:
            if kind == "setpoint":
                await self._recheck_unit()
            if self._mismatch:
                raise DeviceError(f"{failed}: {self._mismatch}")
            try:
                await self._write_with_retries(channel, value)
            except ReplyError as error:
                raise DeviceError(f"{failed}: {self._with_advice(error)}") from None

    async def _write_with_retries(self, channel: str, value: float) -> None:
        bus = self.station.bus
        for _ in range(TRIES - 1):
            try:
                await self.send(channel, value)
                await self.confirm(channel, value)
                return
            except Refused:
                raise
            except ReplyError:
                if not bus.connection.up:
                    await asyncio.sleep(bus.timeout_s)
        try:
            await self.send(channel, value)
        except Refused:
            raise
        except ReplyError:
            pass  # it may be only the acknowledgements that are lost, so in the end the read-back decides
        await self.confirm(channel, value)

    async def _recheck_unit(self) -> None:
        """100 is harmless in kPa and not in bar. But silence must not hold a command back for long."""
        bus = self.station.bus
        await bus.connection.attempt()
        if self._identity and self._identity.units and self._may_be_another():
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(RECHECK_TIMEOUTS * bus.timeout_s):
                    await self._identity_problem()

    async def _refuse_if_another(self, readings: dict[str, Measurement]) -> None:
        """Another device's numbers mean nothing under this one's calibration."""
        if problem := await self._identity_problem():
            for channel, reading in readings.items():
                readings[channel] = self.bad_reading(channel, Refused(problem), reading.time_s)

    def _may_be_another(self) -> bool:
        return bool(self._mismatch) or self._was_absent()

    def _was_absent(self) -> bool:
        """Whether it has been absent since it was last identified."""
        return self._identified_at not in (None, self.station.returns)

    async def _identity_problem(self) -> str:
        """After an absence: why this may not be the device that was calibrated. Empty if it is."""
        if self._was_absent() or self._now_s() - self._identified_s > RECHECK_S * self.station.bus.speed:
            try:
                await self.identify()
            except DeviceError as error:
                return str(error).removeprefix(f"{self.name}: ")
        return self._mismatch

    def _plan(self, channels: tuple[str, ...]) -> Sequence[Query]:
        plan = self._plans.get(channels)
        if plan is None:
            known = [channel for channel in dict.fromkeys(channels) if channel in self._kinds]
            plan = self._plans[channels] = self.queries(known) if known else ()
        return plan

    def _now_s(self) -> float:
        return self.station.bus.loop.time()

    def measurement(self, channel: str, value: Value, time_s: float) -> Measurement:
        if isinstance(value, ReplyError):
            return self.bad_reading(channel, value, time_s)
        if not math.isfinite(value):
            return self.bad_reading(channel, _not_finite(value), time_s)
        signal = self.use.signals.get(channel)
        if signal and not signal.lowest <= value <= signal.highest:
            return self.bad_reading(channel, _outside(signal, value), time_s)
        return Measurement(value, Quality.GOOD, time_s)

    def bad_reading(self, channel: str, error: ReplyError, time_s: float) -> Measurement:
        self.troubles = {**self.troubles, channel: self._with_advice(error)}
        return Measurement(None, error.quality, time_s)

    def _with_advice(self, error: ReplyError) -> str:
        unheard = error.quality in (Quality.NO_REPLY, Quality.CORRUPT) and self.station.bus.connection.up
        return f"{error}. {self.advice}" if unheard and self.advice else str(error)


def out_of_range(above: bool) -> ReplyError:
    quality, side = (Quality.OVER_RANGE, "above") if above else (Quality.UNDER_RANGE, "below")
    return ReplyError(quality, f"the input is {side} the device's range. Check the sensor and its wiring")


def _outside(signal: AnalogSignal, value: float) -> ReplyError:
    found = f"it reads {value:.4g} {signal.unit}, where the sensor gives {signal}"
    if value > signal.highest:
        fix = f"The sensor is overloaded or shorted, or the channel does not read in {signal.unit}"
        return ReplyError(Quality.OVER_RANGE, f"{found}. {fix}")
    if signal.has_live_zero:
        return ReplyError(Quality.UNDER_RANGE, f"{found}. Its loop is open: check its wires and its supply")
    return ReplyError(Quality.UNDER_RANGE, f"{found}. Are its wires the wrong way round?")


def _not_finite(value: float) -> ReplyError:
    if math.isnan(value):
        return Refused("the device reports a faulty or inactive channel")
    return out_of_range(value > 0)


def _difference(first: Identity, now: Identity) -> str:
    if first.serial and now.serial and first.serial != now.serial:
        return f"serial number {now.serial} answers in place of {first.serial}. Put the first one back"
    for channel, unit in now.units.items():
        if first.units.get(channel, unit) != unit:
            return f"its unit has changed from {first.units[channel]} to {unit}. Change it back"
    return ""
