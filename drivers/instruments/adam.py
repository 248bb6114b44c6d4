"""Advantech ADAM-4117 and 4017+ analog inputs and ADAM-4068 relays, in their ASCII protocol."""

import math
import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Annotated, TypeVar

from pydantic import Field

from ...config.model import Table
from ..protocols.bus_client import TRIES
from ..protocols.instrument import DeviceError, Identity, Quality
from ..protocols.request import Found, Refused, ReplyError, Request
from .driver import Driver, Kind, Query, Value, out_of_range

CHANNELS = tuple("01234567")
RANGES = {
    0x07: (4.0, 20.0, "mA"),
    0x08: (-10.0, 10.0, "V"),
    0x09: (-5.0, 5.0, "V"),
    0x0A: (-1.0, 1.0, "V"),
    0x0B: (-500.0, 500.0, "mV"),
    0x0C: (-150.0, 150.0, "mV"),
    0x0D: (-20.0, 20.0, "mA"),
}
RANGE_MARGIN = 0.02  # of the span, so that noise at the very end of a range is still a reading
ALL_AT_ONCE = 3  # from this many channels, one request for all eight takes less time
LONGEST_WATCHDOG_S = 999.9
DATA_FORMAT_BITS = 0b11  # of the configuration's flags: both are off for engineering units
FIELD_BYTES = 7
OVER_RANGE = b"+999999"
UNDER_RANGE = b"-000000"
_HEX = rb"[0-9A-F]"
_FIELD = rb"[+-][0-9.]{6}"


class AdamSettings(Table):
    address: Annotated[int, Field(ge=0, le=255)] = 1
    checksum: bool = False


class AnalogSettings(AdamSettings):
    mixed_ranges: bool = False  # the module reports one range, which then does not hold for all channels


A = TypeVar("A", bound=AdamSettings)


def adam_request(settings: AdamSettings, command: str, lead: bytes, body: bytes, size: int) -> Request:
    """`command` has AA for the address. The reply is `lead`, then `size` characters that match `body`,
    a pattern with no groups."""
    address = b"%02X" % settings.address
    text = command[0].encode() + address + command[3:].encode()
    summed = settings.checksum
    tail = rb"(%s{2})\r" % _HEX if summed else rb"()\r"
    pattern = re.compile(rb"(%s(%s)|\?%s)%s" % (re.escape(lead), body, address, tail))

    def find(heard: bytes) -> Found | None:
        for match in pattern.finditer(heard):
            reply, content, checksum = match.groups()
            if summed and checksum != _checksum(reply):
                continue
            if content is None:  # the reply is ?AA
                content = Refused("it refuses the command. Is it the model that the rig file names?")
            return match.start(), match.end(), content
        return None

    checksum = _checksum(text) if summed else b""
    reply_bytes = len(lead) + size + len(checksum) + len(b"\r")
    # Most replies carry no address, so any module's could pass for another's.
    return Request(text + checksum + b"\r", find, reply_bytes, shape=("adam", lead, size))


def _checksum(text: bytes) -> bytes:
    return b"%02X" % (sum(text) & 0xFF)


class _Adam(Driver[A]):
    advice = "An ADAM also stays silent when `checksum` in the rig file differs from its own setting"

    @classmethod
    def address(cls, settings: A) -> Hashable:
        return ("adam", settings.address)

    def _warnings(self) -> tuple[str, ...]:
        unchecked = "its checksum is off, so a damaged digit cannot be caught. Turn it on if you can"
        return () if self.settings.checksum else (unchecked,)


class Adam4117(_Adam[AnalogSettings]):
    Settings = AnalogSettings
    _limits = (-math.inf, math.inf)

    @classmethod
    def channels(cls, settings: AnalogSettings) -> Mapping[str, Kind]:
        return dict.fromkeys(CHANNELS, "input")

    def queries(self, channels: Sequence[str]) -> Sequence[Query]:
        if len(channels) < ALL_AT_ONCE:
            return [self._query_one(channel) for channel in channels]
        request = adam_request(self.settings, "#AA", b">", rb"(?:%s){8}" % _FIELD, 8 * FIELD_BYTES)
        starts = [FIELD_BYTES * int(channel) for channel in channels]

        def decode(text: bytes) -> list[Value]:
            return [self._value(text[at : at + FIELD_BYTES]) for at in starts]

        return [Query(request, channels, decode)]

    def _query_one(self, channel: str) -> Query:
        request = adam_request(self.settings, f"#AA{channel}", b">", _FIELD, FIELD_BYTES)
        return Query(request, [channel], lambda text: [self._value(text)])

    def _value(self, text: bytes) -> Value:
        if text in (OVER_RANGE, UNDER_RANGE):
            return out_of_range(above=text == OVER_RANGE)
        if text.count(b".") != 1:
            return ReplyError(Quality.CORRUPT, f"{text.decode()} is no reading in engineering units")
        # Some modules go on giving numbers past the end of their range.
        value = float(text)
        low, high = self._limits
        return value if low <= value <= high else out_of_range(value > high)

    async def describe(self) -> Identity:
        body = b"%02X%s{6}" % (self.settings.address, _HEX)
        reply = await self.station.ask(adam_request(self.settings, "$AA2", b"!", body, 8), tries=2)
        _, code, _, flags = bytes.fromhex(reply.decode())
        if flags & DATA_FORMAT_BITS:
            raise Refused("its data format is not engineering units. Change that with the maker's utility")
        if code not in RANGES or self.settings.mixed_ranges:
            return Identity("ADAM analog input", warnings=self._warnings())
        low, high, unit = RANGES[code]
        margin = RANGE_MARGIN * (high - low)
        self._limits = (low - margin, high + margin)
        return Identity(
            f"ADAM analog input, {low:g} to {high:g} {unit}",
            dict.fromkeys(CHANNELS, unit),
            dict.fromkeys(CHANNELS, (low, high)),
            warnings=self._warnings(),
        )


class Adam4068(_Adam[AdamSettings]):
    Settings = AdamSettings

    @classmethod
    def channels(cls, settings: AdamSettings) -> Mapping[str, Kind]:
        return dict.fromkeys(CHANNELS, "relay")

    def queries(self, channels: Sequence[str]) -> Sequence[Query]:
        def decode(text: bytes) -> list[float]:
            return [float(int(text[:2], 16) >> int(channel) & 1) for channel in channels]

        return [Query(self._outputs(), channels, decode)]

    def _outputs(self) -> Request:
        return adam_request(self.settings, "$AA6", b"!", _HEX + b"{4}00", 6)

    async def describe(self) -> Identity:
        await self.station.ask(self._outputs(), tries=2)
        return Identity("ADAM relay module", warnings=self._warnings())

    async def send(self, channel: str, value: float) -> None:
        await self.station.command(adam_request(self.settings, f"#AA1{channel}0{value:.0f}", b">", b"", 0))

    async def set_watchdog(self, timeout_s: float, outputs: dict[str, bool]) -> bool:
        # The manual does not say whether the count is decimal or hex. Decimal digits are valid in
        # both, and read as hex they only make the wait longer, by 4.1 times at most.
        if timeout_s > LONGEST_WATCHDOG_S:
            return False
        if not set(outputs) <= set(CHANNELS):
            raise DeviceError(f"{self.name}: it has only relays 0 to 7")
        try:
            reply = await self.station.ask(self._outputs())
            relays = int(reply[:2], 16)
            for channel, on in outputs.items():
                mask = 1 << int(channel)
                relays = relays | mask if on else relays & ~mask
            tenths = max(math.ceil(round(timeout_s * 10, 6)), 1)  # 0 would turn it off
            await self._arm(f"{tenths:04d}{relays:04X}")
        except ReplyError as error:
            raise DeviceError(f"{self.name}: its watchdog was not set: {error}") from None
        return True

    async def _arm(self, setting: str) -> None:
        state = adam_request(self.settings, "$AAX1", b"!", _HEX + b"{8}", 8)
        for _ in range(TRIES):
            await self.station.ask(adam_request(self.settings, f"$AAX0{setting}", b">", b"", 0))
            if (await self.station.ask(state)).decode() == setting:
                return
        raise Refused("it reads back another setting")
