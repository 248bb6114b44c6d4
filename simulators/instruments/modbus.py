"""A Modbus server's framing, written apart from the drivers' so that each checks the other."""

import struct
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from ..plumbing.gauges import Terminals
from .device import SimulatedDevice

# Function codes.
READ_COILS = 1
READ_DISCRETE_INPUTS = 2
READ_HOLDING_REGISTERS = 3
READ_INPUT_REGISTERS = 4
WRITE_COIL = 5
WRITE_REGISTER = 6
DIAGNOSTICS = 8
WRITE_COILS = 15
WRITE_REGISTERS = 16

# Exception codes.
BAD_FUNCTION = 1
BAD_ADDRESS = 2
BAD_VALUE = 3
DEVICE_FAILURE = 4

EXCEPTION_FLAG = 0x80  # added to the function code in a reply
COIL_ON = 0xFF00
MOST_BITS = 2000  # in one read
MOST_REGISTERS = 125
LARGEST_FLOAT = 3e38  # just within 32 bits


class Frame(NamedTuple):
    transaction: bytes  # empty on RTU
    unit: int
    pdu: bytes  # the function code and its data


def _crc_of_byte(crc: int) -> int:
    for _ in range(8):
        crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return crc


_CRC = [_crc_of_byte(byte) for byte in range(256)]


def crc(data: bytes) -> bytes:
    value = 0xFFFF
    for byte in data:
        value = value >> 8 ^ _CRC[(value ^ byte) & 0xFF]
    return value.to_bytes(2, "little")


@lru_cache(maxsize=256)
def unwrap(request: bytes) -> Frame | None:
    """An RTU frame is known by its CRC, and a TCP frame by the length in its header."""
    if len(request) >= 4 and crc(request[:-2]) == request[-2:]:
        return Frame(b"", request[0], request[1:-2])
    if 8 <= len(request) <= 260 and request[2:6] == (len(request) - 6).to_bytes(4, "big"):
        return Frame(request[:4], request[6], request[7:])
    return None


def float_bytes(value: float) -> bytes:
    return struct.pack(">f", min(max(value, -LARGEST_FLOAT), LARGEST_FLOAT))


def in_order(data: bytes, order: str) -> bytes:
    """Between a value's bytes, highest first, and a device's order. It is its own inverse."""
    words = [data[at : at + 2] for at in range(0, len(data), 2)]
    if order in ("CDAB", "DCBA"):
        words.reverse()
    return b"".join(word[::-1] if order in ("BADC", "DCBA") else word for word in words)


class ExceptionReply(Exception):
    def __init__(self, code: int) -> None:
        super().__init__(code)
        self.code = code


class ModbusDevice(SimulatedDevice):
    functions: Sequence[int] = ()
    any_address: int | None = None

    def __init__(self, settings: Any, terminals: Terminals, baud: int) -> None:
        super().__init__(settings, terminals, baud)
        self.address = settings.address

    def hears(self, request: bytes) -> bool:
        frame = unwrap(request)
        return frame is not None and frame.unit in (self.address, self.any_address)

    def answer(self, request: bytes) -> bytes | None:
        frame = unwrap(request)
        assert frame
        transaction, unit, pdu = frame
        function = pdu[0]
        try:
            body = bytes((unit, function)) + self._serve(function, pdu[1:])
        except ExceptionReply as exception:
            body = bytes((unit, function | EXCEPTION_FLAG, exception.code))
        if transaction:
            return transaction + len(body).to_bytes(2, "big") + body
        return body + crc(body)

    def _serve(self, function: int, data: bytes) -> bytes:
        if function not in self.functions:
            raise ExceptionReply(BAD_FUNCTION)
        if function == DIAGNOSTICS:
            return data
        if function in (WRITE_COILS, WRITE_REGISTERS):
            self._write_many(function, data)
            return data[:4]
        if len(data) != 4:
            raise ExceptionReply(BAD_VALUE)
        address, number = struct.unpack(">HH", data)
        if function == WRITE_COIL:
            self.write_coil(address, number)
            return data
        if function == WRITE_REGISTER:
            self.write_registers(address, data[2:])
            return data
        return self._read(function, address, count=number)

    def _read(self, function: int, start: int, count: int) -> bytes:
        if function in (READ_HOLDING_REGISTERS, READ_INPUT_REGISTERS):
            if not 1 <= count <= MOST_REGISTERS:
                raise ExceptionReply(BAD_VALUE)
            return bytes((2 * count,)) + self.read_registers(function, start, count)
        if not 1 <= count <= MOST_BITS:
            raise ExceptionReply(BAD_VALUE)
        bits = sum(on << n for n, on in enumerate(self.read_bits(function, start, count)))
        size = (count + 7) // 8
        return bytes((size,)) + bits.to_bytes(size, "little")

    def _write_many(self, function: int, data: bytes) -> None:
        header, values = data[:5], data[5:]
        if not values:
            raise ExceptionReply(BAD_VALUE)
        start, count, size = struct.unpack(">HHB", header)
        size_needed = 2 * count if function == WRITE_REGISTERS else (count + 7) // 8
        if not len(values) == size == size_needed:
            raise ExceptionReply(BAD_VALUE)
        if function == WRITE_REGISTERS:
            self.write_registers(start, values)
            return
        bits = int.from_bytes(values, "little")
        for n in range(count):
            self.write_coil(start + n, COIL_ON if bits >> n & 1 else 0)

    def read_bits(self, function: int, start: int, count: int) -> Sequence[bool]:
        raise ExceptionReply(BAD_ADDRESS)

    def read_registers(self, function: int, start: int, count: int) -> bytes:
        raise ExceptionReply(BAD_ADDRESS)

    def write_coil(self, address: int, value: int) -> None:
        raise ExceptionReply(BAD_ADDRESS)

    def write_registers(self, start: int, data: bytes) -> None:
        raise ExceptionReply(BAD_ADDRESS)
