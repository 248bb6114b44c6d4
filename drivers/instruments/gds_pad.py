"""The GDS 8-channel serial pad, read only. Experimental: no recorded reply was available."""

import re
from collections.abc import Mapping, Sequence

from ...config.model import Table
from ..protocols.instrument import Identity
from ..protocols.request import Found, Request
from .driver import Driver, Kind, Query, Value, out_of_range

FULL_SCALE = 32767
_SCAN = re.compile(rb"\s*+(?: *+[+-]?\d{1,6} *+[\r\n]++){8}\s*")


class GdsPadSettings(Table):
    pass


class GdsPad(Driver[GdsPadSettings]):
    Settings = GdsPadSettings
    advice = "A serial pad's bus needs baud = 4800, stop_bits = 2"

    @classmethod
    def channels(cls, settings: GdsPadSettings) -> Mapping[str, Kind]:
        return dict.fromkeys("01234567", "input")

    def queries(self, channels: Sequence[str]) -> Sequence[Query]:
        def decode(text: bytes) -> list[Value]:
            counts = [int(text.split()[int(channel)]) for channel in channels]
            return [float(n) if abs(n) < FULL_SCALE else out_of_range(n > 0) for n in counts]

        # Only its place says which channel a line is, so we wait to see that no ninth follows.
        request = Request(b"SS\r\n", _find, reply_bytes=64, shape="gds_pad", open_ended=True)
        return [Query(request, channels, decode)]

    async def describe(self) -> Identity:
        await super().describe()
        warning = "this driver is experimental. Compare every channel with the maker's software"
        return Identity("GDS serial pad", warnings=(warning,))


def _find(heard: bytes) -> Found | None:
    return (0, len(heard), heard) if _SCAN.fullmatch(heard) else None
