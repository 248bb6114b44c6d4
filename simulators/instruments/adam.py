"""Advantech ADAM-4117 analog inputs and ADAM-4068 relays, in their ASCII protocol."""

import math
import re
from typing import Any, NamedTuple

from ..plumbing.gauges import Terminals
from .device import SimulatedDevice

BAUD_CODES = {1200: 3, 2400: 4, 4800: 5, 9600: 6, 19200: 7, 38400: 8, 57600: 9, 115200: 10}
CHANNELS = "01234567"
OVER_RANGE = 1.15  # a voltage input reads somewhat past its range
RANGE_SLACK = 1.02  # a sensor that passes a range by a calibration's trim is still put on that range
CHECKSUM_FLAG = 0x40
NO_WATCHDOG = "00000000"  # four digits of tenths of a second, then four of the relays' safe pattern


class Range(NamedTuple):
    code: int
    full_scale: float
    decimals: int


# From the least to the most that the module's own unit (V, mA or mV) can show.
RANGES = (Range(0x09, 5, 4), Range(0x08, 10, 3), Range(0x0D, 20, 3), Range(0x0C, 150, 2), Range(0x0B, 500, 2))


def checksum(text: bytes) -> bytes:
    return b"%02X" % (sum(text) & 0xFF)


class SimulatedAdam(SimulatedDevice):
    def __init__(self, settings: Any, terminals: Terminals, baud: int) -> None:
        super().__init__(settings, terminals, baud)
        self._address = f"{settings.address:02X}"
        self._address_bytes = self._address.encode()
        self._checksum = settings.checksum

    def hears(self, request: bytes) -> bool:
        return request[1:3] == self._address_bytes and request[-1:] == b"\r" and request[0] in b"#$%@"

    def answer(self, request: bytes) -> bytes | None:
        text = request[:-1]
        if self._checksum:
            if checksum(text[:-2]) != text[-2:]:
                return None
            text = text[:-2]
        without_address = text[:1] + text[3:]
        reply = self._serve(without_address.decode("latin-1"))
        if reply is None:
            return None
        data = reply.encode()
        return data + (checksum(data) if self._checksum else b"") + b"\r"

    def _serve(self, command: str) -> str | None:
        """`command` is the request without its address."""
        raise NotImplementedError


class SimulatedAdam4117(SimulatedAdam):
    def __init__(self, settings: Any, terminals: Terminals, baud: int) -> None:
        super().__init__(settings, terminals, baud)
        spans = [sensor.raw_span or (-10, 10) for sensor in terminals.sensors.values()]
        widest = max((abs(end) for span in spans for end in span), default=10)
        fitting = [each for each in RANGES if widest <= each.full_scale * RANGE_SLACK]
        self._range = fitting[0] if fitting else RANGES[-1]
        self._unwired = self._text(0.0)
        baud_code = BAUD_CODES.get(baud, BAUD_CODES[9600])
        flags = CHECKSUM_FLAG if self._checksum else 0
        self._configuration = f"{self._range.code:02X}{baud_code:02X}{flags:02X}"

    def _serve(self, command: str) -> str | None:
        if command == "#":  # read every channel
            return ">" + "".join(map(self._value, CHANNELS))
        if len(command) == 2 and command[0] == "#":  # read one
            return ">" + self._value(command[1]) if command[1] in CHANNELS else "?" + self._address
        if command == "$2":
            return f"!{self._address}{self._configuration}"
        return None

    def _value(self, channel: str) -> str:
        sensor = self.terminals.sensors.get(channel)
        return self._text(sensor.raw()) if sensor else self._unwired

    def _text(self, value: float) -> str:
        _, full_scale, decimals = self._range
        if not abs(value) <= full_scale * OVER_RANGE:
            return "-000000" if value < 0 else "+999999"
        return f"{value:+z07.{decimals}f}"


class SimulatedAdam4068(SimulatedAdam):
    def __init__(self, settings: Any, terminals: Terminals, baud: int) -> None:
        super().__init__(settings, terminals, baud)
        self.state = {"relays": 0, "watchdog": NO_WATCHDOG, "fired": False}

    def _serve(self, command: str) -> str | None:
        reply = self._execute(command)
        self.restart_timer()
        return reply

    def _execute(self, command: str) -> str | None:
        relays = self.state["relays"]
        if command == "$6":  # read the relays
            return f"!{relays:02X}0000"
        if command == "$X1":  # read the watchdog's setting
            return "!" + self.state["watchdog"]
        if command == "$X2":  # has the watchdog fired?
            return f"!{self.state['fired']:02d}"
        if re.fullmatch("#00[0-9A-F]{2}", command):  # set every relay
            self.update(relays=int(command[3:], 16))
        elif re.fullmatch("#1[0-7]0[01]", command):  # set one
            bit = 1 << int(command[2])
            self.update(relays=relays | bit if command[4] == "1" else relays & ~bit)
        elif re.fullmatch(r"\$X0[0-9A-F]{4}0[0-9A-F]{3}", command):  # set the watchdog
            self.update(watchdog=command[3:], fired=False)
        elif re.fullmatch("#[0-9A-F]{4}", command):
            return "?" + self._address
        else:
            return None
        return ">"

    def drive(self) -> None:
        for bit, channel in enumerate(CHANNELS):
            self.terminals.drive(channel, self.state["relays"] >> bit & 1)

    def lose_power(self) -> None:
        self.update(relays=0, watchdog=NO_WATCHDOG, fired=False)
        self.restart_timer()

    def restart_timer(self) -> None:
        # The manual does not say in which base the time is written.
        digits = self.state["watchdog"][:4]
        timeout_s = int(digits, 10 if digits.isdecimal() else 16) / 10
        self.due_s = self.terminals.cell.time_s + timeout_s if timeout_s else math.inf

    def on_timer(self) -> None:
        self.update(relays=int(self.state["watchdog"][-2:], 16), fired=True)
        self.due_s = math.inf
