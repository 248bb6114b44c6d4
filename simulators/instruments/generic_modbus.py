"""A Modbus device with exactly the registers and coils that the rig file gives it."""

import math
import struct
from collections.abc import Sequence
from typing import Any

from ..plumbing.gauges import Terminals
from .device import Described
from .modbus import BAD_ADDRESS, BAD_VALUE, COIL_ON, ModbusDevice, Refusal, in_order

CODES = {"int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "float32": "f", "float64": "d"}
TABLES = {1: "coil", 2: "discrete", 3: "holding", 4: "input"}
DEVICE_FAILURE = 4


class GenericModbus(ModbusDevice, Described):
    functions = (1, 2, 3, 4, 5, 6, 15, 16)

    def __init__(self, settings: Any, terminals: Terminals, baud: int) -> None:
        super().__init__(settings, terminals, baud)
        self._order, self._setpoints, self._coils = settings.order, settings.setpoints, settings.coils
        self.state = dict.fromkeys([*self._setpoints, *self._coils], 0.0)
        self._words: dict[tuple[str, int], tuple[str, Any, int]] = {}  # to a channel and a word of its value
        for channel, point in {**self._setpoints, **settings.inputs}.items():
            start = getattr(point, "readback", None)
            for word in range(point.words):
                self._words[point.table, (point.address if start is None else start) + word] = (
                    channel,
                    point,
                    word,
                )
        self._bits = {
            (coil.table, coil.address if coil.readback is None else coil.readback): channel
            for channel, coil in self._coils.items()
        }

    def read_bits(self, function: int, start: int, count: int) -> Sequence[bool]:
        try:
            return [bool(self.state[self._bits[TABLES[function], start + n]]) for n in range(count)]
        except KeyError:
            raise Refusal(BAD_ADDRESS) from None

    def read_registers(self, function: int, start: int, count: int) -> bytes:
        data, values = b"", {}
        for register in range(start, start + count):
            if (found := self._words.get((TABLES[function], register))) is None:
                raise Refusal(BAD_ADDRESS)
            channel, point, word = found
            if channel not in values:
                values[channel] = in_order(
                    _pack(point, self.number(channel, point)), point.order or self._order
                )
            data += values[channel][2 * word : 2 * word + 2]
        return data

    def write_coil(self, address: int, value: int) -> None:
        channel = next((name for name, coil in self._coils.items() if coil.address == address), None)
        if channel is None or value not in (0, COIL_ON):
            raise Refusal(BAD_ADDRESS if channel is None else BAD_VALUE)
        self.update(**{channel: float(value == COIL_ON)})

    def write_registers(self, start: int, data: bytes) -> None:
        for channel, point in self._setpoints.items():
            if (point.address, 2 * point.words) == (start, len(data)):
                (number,) = struct.unpack(">" + CODES[point.type], in_order(data, point.order or self._order))
                if not self.accept(channel, point, number):
                    raise Refusal(BAD_VALUE)
                return
        raise Refusal(BAD_ADDRESS)


def _pack(point: Any, number: float) -> bytes:
    code, bits = CODES[point.type], 16 * point.words
    if code in "fd":
        if isinstance(number, int) and 1 << 24 <= number < 1 << bits:  # a code in bits, such as 0x7FC00000
            return number.to_bytes(bits // 8, "big")
        return struct.pack(">" + code, min(max(number, -3e38), 3e38))
    if math.isnan(number):
        raise Refusal(DEVICE_FAILURE)
    if number not in (*point.faults, *point.over_range, *point.under_range):
        lowest = -(1 << bits - 1) if code.islower() else 0
        number = min(max(number, lowest), lowest + (1 << bits) - 1)
    return (round(number) % (1 << bits)).to_bytes(bits // 8, "big")
