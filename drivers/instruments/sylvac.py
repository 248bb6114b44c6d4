"""Sylvac indicators on a duplex OPTO-RS cable. The reply has neither unit nor checksum."""

import re
from collections.abc import Mapping, Sequence

from ...config.model import Table
from ..protocols.instrument import Identity
from ..protocols.request import Found, Refused, Request
from .driver import Driver, Kind, Query, Value, out_of_range

ERRORS = {b"0": "a sensor error", b"1": "a bad command", b"2": "a parity error"}
OUT_OF_RANGE = b"ERR3"
_REPLY = re.compile(rb"(?<![^\r\n])([+\- ] *\d+\.\d+|ERR ?\d)\r")


class SylvacSettings(Table):
    pass


class Sylvac(Driver[SylvacSettings]):
    Settings = SylvacSettings
    advice = 'A Sylvac\'s bus needs baud = 4800, data_bits = 7, parity = "even", stop_bits = 2, rts = false'

    @classmethod
    def channels(cls, settings: SylvacSettings) -> Mapping[str, Kind]:
        return {"position": "input"}

    def queries(self, channels: Sequence[str]) -> Sequence[Query]:
        return [Query(Request(b"?\r", _find, reply_bytes=12, shape="sylvac"), channels, _decode)]

    async def describe(self) -> Identity:
        await super().describe()
        warning = "it does not report its unit. Check that its display shows the rig file's"
        return Identity("Sylvac indicator", warnings=(warning,))


def _find(heard: bytes) -> Found | None:
    match = _REPLY.search(heard)
    return match and (*match.span(), match[1].replace(b" ", b""))


def _decode(text: bytes) -> list[Value]:
    if text == OUT_OF_RANGE:
        return [out_of_range(above=True)]  # it does not say on which side
    if text.startswith(b"ERR"):
        return [Refused(f"it reports {ERRORS.get(text[3:], text.decode())}")]
    return [float(text)]
