"""Instruments that only read, and have a cable to themselves."""

import math

from .device import Device

PAD_FULL_SCALE = 32767


class Sylvac(Device):
    """A Sylvac indicator on a duplex cable, reading to a micrometre."""

    turnaround_s = 0.02

    def hears(self, request: bytes) -> bool:
        return request.endswith(b"\r")

    def answer(self, request: bytes) -> bytes | None:
        if request != b"?\r":
            return b"ERR1\r"
        value = self.terminals.read("position")
        if not abs(value) < 1000:
            return b"ERR0\r" if math.isnan(value) else b"ERR3\r"
        return (b"%+08.5f\r" if self.terminals.unit("position") == "in" else b"%+08.3f\r") % value


class GdsPad(Device):
    """The GDS serial pad. No recording was available, so this follows a third party's reader."""

    def hears(self, request: bytes) -> bool:
        return request == b"SS\r\n"

    def answer(self, request: bytes) -> bytes | None:
        values = (self.terminals.read(channel) for channel in "01234567")
        counts = (
            PAD_FULL_SCALE if math.isnan(v) else min(max(v, -PAD_FULL_SCALE), PAD_FULL_SCALE) for v in values
        )
        return b"".join(b"%d\r\n" % round(count) for count in counts)
