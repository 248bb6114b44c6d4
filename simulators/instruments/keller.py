"""A Keller Series 30 transmitter on Modbus."""

import math
import struct
from typing import Any

from ..plumbing.gauges import Terminals
from .modbus import BAD_ADDRESS, BAD_VALUE, ModbusDevice, Refusal, float_bytes

CHANNELS = {0: "ch0", 2: "p1", 4: "p2", 6: "t", 8: "tob1", 10: "tob2", 0x100: "p1", 0x102: "tob1"}
NAN, OVER, UNDER = bytes.fromhex("ffffffff"), bytes.fromhex("7f800000"), bytes.fromhex("ff800000")
MAX_REGISTERS = 4


class Keller(ModbusDevice):
    functions = (3, 6, 8, 16)
    any_address = 250

    def __init__(self, settings: Any, terminals: Terminals, baud: int) -> None:
        super().__init__(settings, terminals, baud)
        self.state = {"offset_bar": 0.0}
        gauge = terminals.gauges.get("p1")
        self._low, self._high = gauge.raw_span if gauge and gauge.raw_span else (0.0, 100.0)

    def read_registers(self, function: int, start: int, count: int) -> bytes:
        if count > MAX_REGISTERS:
            raise Refusal(BAD_VALUE)
        data = b""
        while len(data) < 2 * count:
            data += self._register(start + len(data) // 2)
        return data[: 2 * count]

    def write_registers(self, start: int, data: bytes) -> None:
        if start not in (0xFF00, 0xFF02, 0x0380):
            raise Refusal(BAD_ADDRESS)
        offset_bar = struct.unpack(">f", data)[0] if len(data) == 4 else math.nan
        if start != 0x0380:
            offset_bar = offset_bar - self.terminals.read("p1") if start == 0xFF00 else 0.0
        if not math.isfinite(offset_bar):
            raise Refusal(BAD_VALUE)
        self.update(offset_bar=offset_bar)

    def _register(self, address: int) -> bytes:
        """One word, or both words of a value that starts here."""
        if channel := CHANNELS.get(address):
            return self._reading(channel)
        match address:
            case 0x0202:
                return (100_000 + self.address).to_bytes(4, "big")
            case 0x0209:
                return bytes(2)  # gauge pressure
            case 0x020C:
                bad = [self._reading(channel) in (NAN, OVER, UNDER) for channel in ("p1", "tob1")]
                return bytes((0, bad[0] << 1 | bad[1] << 4))
            case 0x0380:
                return float_bytes(self.state["offset_bar"])
            case 0x03A0 | 0x03A2:
                return float_bytes(self._low if address == 0x03A0 else self._high)
        raise Refusal(BAD_ADDRESS)

    def _reading(self, channel: str) -> bytes:
        unwired = self.terminals.cell.sense("temperature") if channel == "tob1" else math.nan
        value = self.terminals.read(channel, 0.0 if channel == "p1" else unwired)
        if math.isnan(value):
            return NAN
        if channel == "p1":
            margin = (self._high - self._low) / 10
            if not self._low - margin <= value <= self._high + margin:
                return OVER if value > self._high else UNDER
            value += self.state["offset_bar"]
        return float_bytes(value)
