"""Instruments that only read, and have a cable to themselves."""

import math

from .device import SimulatedDevice

SYLVAC_LIMIT = 1000  # its reply has three digits before the point
PAD_FULL_SCALE = 32767


class SimulatedSylvac(SimulatedDevice):
    """A Sylvac indicator on a duplex cable, reading to a micrometre."""

    turnaround_s = 0.02

    def hears(self, request: bytes) -> bool:
        return request.endswith(b"\r")

    def answer(self, request: bytes) -> bytes | None:
        if request != b"?\r":
            return b"ERR1\r"
        value = self.terminals.read("position")
        if not abs(value) < SYLVAC_LIMIT:
            return b"ERR0\r" if math.isnan(value) else b"ERR3\r"
        return (b"%+08.5f\r" if self.terminals.unit("position") == "in" else b"%+08.3f\r") % value


class SimulatedGdsPad(SimulatedDevice):
    """The GDS serial pad. No recording was available, so this follows a third party's reader."""

    def hears(self, request: bytes) -> bool:
        return request == b"SS\r\n"

    def answer(self, request: bytes) -> bytes | None:
        return b"".join(b"%d\r\n" % self._count(channel) for channel in "01234567")

    def _count(self, channel: str) -> int:
        value = self.terminals.read(channel)
        if math.isnan(value):
            return PAD_FULL_SCALE
        return round(min(max(value, -PAD_FULL_SCALE), PAD_FULL_SCALE))
