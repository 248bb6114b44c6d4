"""A Modbus server's framing, written apart from the drivers' so that each checks the other."""

import struct
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from ..plumbing.gauges import Terminals
from .device import Device

BAD_FUNCTION, BAD_ADDRESS, BAD_VALUE = 1, 2, 3
COIL_ON = 0xFF00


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
def unwrap(request: bytes) -> tuple[bytes, int, bytes] | None:
    """The TCP transaction (empty on RTU), the unit and the request proper; None for anything else."""
    if len(request) >= 4 and crc(request[:-2]) == request[-2:]:
        return b"", request[0], request[1:-2]
    if 8 <= len(request) <= 260 and request[2:6] == (len(request) - 6).to_bytes(4, "big"):
        return request[:4], request[6], request[7:]
    return None


def float_bytes(value: float) -> bytes:
    return struct.pack(">f", min(max(value, -3e38), 3e38))


def in_order(data: bytes, order: str) -> bytes:
    """Between a value's bytes, highest first, and a device's order. It is its own inverse."""
    words = [data[at : at + 2] for at in range(0, len(data), 2)]
    if order in ("CDAB", "DCBA"):
        words.reverse()
    return b"".join(word[::-1] if order in ("BADC", "DCBA") else word for word in words)


class Refusal(Exception):
    """Carries the exception code."""


class ModbusDevice(Device):
    functions: Sequence[int] = ()
    any_address: int | None = None

    def __init__(self, settings: Any, terminals: Terminals, baud: int) -> None:
        super().__init__(settings, terminals, baud)
        self.address = settings.address

    def hears(self, request: bytes) -> bool:
        frame = unwrap(request)
        return frame is not None and frame[1] in (self.address, self.any_address)

    def answer(self, request: bytes) -> bytes | None:
        frame = unwrap(request)
        assert frame
        transaction, unit, pdu = frame
        try:
            body = bytes((unit, pdu[0])) + self._serve(pdu[0], pdu[1:])
        except Refusal as refusal:
            body = bytes((unit, pdu[0] | 0x80, refusal.args[0]))
        return transaction + len(body).to_bytes(2, "big") + body if transaction else body + crc(body)

    def _serve(self, function: int, data: bytes) -> bytes:
        if function not in self.functions:
            raise Refusal(BAD_FUNCTION)
        if function == 8:
            return data
        payload_bytes = 1 + data[4] if function in (15, 16) and len(data) > 4 else 0
        if len(data) != 4 + payload_bytes:
            raise Refusal(BAD_VALUE)
        start, count = struct.unpack_from(">HH", data)
        if function in (1, 2) and 1 <= count <= 2000:
            bits = sum(on << n for n, on in enumerate(self.read_bits(function, start, count)))
            size = (count + 7) // 8
            return bytes((size,)) + bits.to_bytes(size, "little")
        if function in (3, 4) and 1 <= count <= 125:
            return bytes((2 * count,)) + self.read_registers(function, start, count)
        if function == 5:
            self.write_coil(start, count)
        elif function == 6:
            self.write_registers(start, data[2:])
        elif function == 15 and count and len(data) == 5 + (count + 7) // 8:
            for n in range(count):
                self.write_coil(start + n, COIL_ON * (data[5 + n // 8] >> n % 8 & 1))
        elif function == 16 and count and len(data) == 5 + 2 * count:
            self.write_registers(start, data[5:])
        else:
            raise Refusal(BAD_VALUE)
        return data[:4]

    def read_bits(self, function: int, start: int, count: int) -> Sequence[bool]:
        raise Refusal(BAD_ADDRESS)

    def read_registers(self, function: int, start: int, count: int) -> bytes:
        raise Refusal(BAD_ADDRESS)

    def write_coil(self, address: int, value: int) -> None:
        raise Refusal(BAD_ADDRESS)

    def write_registers(self, start: int, data: bytes) -> None:
        raise Refusal(BAD_ADDRESS)
