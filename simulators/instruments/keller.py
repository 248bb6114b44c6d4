"""A Keller Series 30 transmitter on Modbus."""

import math
import struct
from typing import Any

from ..plumbing.gauges import Terminals
from . import modbus
from .modbus import BAD_ADDRESS, BAD_VALUE, ExceptionReply, ModbusDevice, float_bytes

CHANNELS = {0: "ch0", 2: "p1", 4: "p2", 6: "t", 8: "tob1", 10: "tob2", 0x100: "p1", 0x102: "tob1"}
SERIAL_NUMBER = 0x0202
SENSOR_TYPE = 0x0209
STATUS = 0x020C
OFFSET = 0x0380
RANGE_LOW = 0x03A0
RANGE_HIGH = 0x03A2
SET_ZERO = 0xFF00  # makes P1 read the value that is written
RESET_ZERO = 0xFF02

NAN = bytes.fromhex("ffffffff")
OVER = bytes.fromhex("7f800000")  # infinity
UNDER = bytes.fromhex("ff800000")
MAX_REGISTERS = 4
USUAL_RANGE_BAR = (0.0, 100.0)  # where the rig file gives none


class SimulatedKeller(ModbusDevice):
    functions = (
        modbus.READ_HOLDING_REGISTERS,
        modbus.WRITE_REGISTER,
        modbus.DIAGNOSTICS,
        modbus.WRITE_REGISTERS,
    )
    any_address = 250

    def __init__(self, settings: Any, terminals: Terminals, baud: int) -> None:
        super().__init__(settings, terminals, baud)
        self.state = {"offset_bar": 0.0}
        self._low, self._high = terminals.raw_span("p1") or USUAL_RANGE_BAR

    def read_registers(self, function: int, start: int, count: int) -> bytes:
        if count > MAX_REGISTERS:
            raise ExceptionReply(BAD_VALUE)
        data = b""
        while len(data) < 2 * count:
            data += self._register(start + len(data) // 2)
        return data[: 2 * count]

    def write_registers(self, start: int, data: bytes) -> None:
        if start not in (SET_ZERO, RESET_ZERO, OFFSET):
            raise ExceptionReply(BAD_ADDRESS)
        offset_bar = struct.unpack(">f", data)[0] if len(data) == 4 else math.nan
        if start == SET_ZERO:
            offset_bar -= self.terminals.read("p1")
        elif start == RESET_ZERO:
            offset_bar = 0.0
        if not math.isfinite(offset_bar):
            raise ExceptionReply(BAD_VALUE)
        self.update(offset_bar=offset_bar)

    def _register(self, address: int) -> bytes:
        """One word, or both words of a value that starts here."""
        if channel := CHANNELS.get(address):
            return self._reading(channel)
        if address == SERIAL_NUMBER:
            return (100_000 + self.address).to_bytes(4, "big")
        if address == SENSOR_TYPE:
            return bytes(2)  # gauge pressure
        if address == STATUS:
            pressure_bad = self._reading("p1") in (NAN, OVER, UNDER)
            temperature_bad = self._reading("tob1") in (NAN, OVER, UNDER)
            return bytes((0, pressure_bad << 1 | temperature_bad << 4))
        floats = {OFFSET: self.state["offset_bar"], RANGE_LOW: self._low, RANGE_HIGH: self._high}
        if address in floats:
            return float_bytes(floats[address])
        raise ExceptionReply(BAD_ADDRESS)

    def _reading(self, channel: str) -> bytes:
        if channel == "p1":
            unwired = 0.0
        elif channel == "tob1":  # the transmitter's own thermometer
            unwired = self.terminals.cell.sense("temperature")
        else:
            unwired = math.nan
        value = self.terminals.read(channel, unwired)
        if math.isnan(value):
            return NAN
        if channel == "p1":
            margin = (self._high - self._low) / 10  # it reads a tenth past each end of its range
            if not self._low - margin <= value <= self._high + margin:
                return OVER if value > self._high else UNDER
            value += self.state["offset_bar"]
        return float_bytes(value)
