"""Modbus requests, RTU and TCP. pymodbus builds the frames; replies are matched here, since its client
takes a late reply for the next answer."""

import itertools
from dataclasses import replace
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu import bit_message as bits
from pymodbus.pdu import register_message as registers

from ...config.model import Table
from ..links.ports import scheme
from .request import Found, Refused, Request

Area = Literal["holding", "input", "coil", "discrete"]
Framing = Literal["rtu", "tcp"]
Order = Literal["ABCD", "CDAB", "BADC", "DCBA"]  # of a value's bytes on the wire; A is the highest

_READS: dict[Area, type[ModbusPDU]] = {
    "holding": registers.ReadHoldingRegistersRequest,
    "input": registers.ReadInputRegistersRequest,
    "coil": bits.ReadCoilsRequest,
    "discrete": bits.ReadDiscreteInputsRequest,
}
_EXCEPTIONS = {
    1: "it does not have this function. Check the register's table",
    2: "it has no such register, or that channel is inactive. Numbers count from 0",
    3: "it refuses the value or the count, or its input is out of range",
    4: "it reports a failure of its own",
    6: "it is busy",
    10: "the gateway has no path to it",
    11: "the gateway gets no reply from it. Check its power and address",
}
_RTU = FramerRTU(DecodePDU(False))
_TCP = FramerSocket(DecodePDU(False))

EXCEPTION_FLAG = 0x80  # added to the function code in a reply
CRC_BYTES = 2
TCP_HEADER_BYTES = 7
RTU_EXCEPTION_BYTES = 5
TCP_EXCEPTION_BYTES = 9
WRITE_REPLY_BYTES = 5  # it repeats the function, the address, and the value or the count
RTU_GAP_BYTES = 3.5  # the silence that marks the start of a frame


class ModbusSettings(Table):
    address: Annotated[int, Field(ge=0, le=255)] = 1
    framing: Framing | None = None  # by default Modbus TCP on a tcp:// port, and RTU on any other

    @model_validator(mode="after")
    def _no_broadcast(self) -> Self:
        if self.address == 0 and self.framing != "tcp":
            raise ValueError('address 0 commands every unit on the line. Give its own, or framing = "tcp"')
        return self


class Modbus:
    """Makes the requests for one unit. A read's content is its data bytes."""

    def __init__(self, settings: ModbusSettings, port: str, careless_exceptions: bool = False) -> None:
        """`careless_exceptions` is for a unit whose exception replies have a wrong CRC."""
        self._address = settings.address
        self._careless = careless_exceptions
        self._framing = settings.framing or ("tcp" if scheme(port) == "tcp" else "rtu")
        self._numbers = itertools.count(1)

    def read(self, area: Area, start: int, count: int) -> Request:
        size = 2 * count if area in ("holding", "input") else (count + 7) // 8
        pdu = _READS[area](address=start, count=count)
        return self._request(pdu, bytes([pdu.function_code, size]), size)

    def write_coil(self, coil: int, on: bool) -> Request:
        return self._write(bits.WriteSingleCoilRequest(address=coil, bits=[on]))

    def write_registers(self, start: int, data: bytes, single: bool = False) -> Request:
        words = [int.from_bytes(data[at : at + 2]) for at in range(0, len(data), 2)]
        kind = registers.WriteSingleRegisterRequest if single else registers.WriteMultipleRegistersRequest
        return self._write(kind(address=start, registers=words))

    def _write(self, pdu: ModbusPDU) -> Request:
        return self._request(pdu, _body(pdu)[:WRITE_REPLY_BYTES], 0)

    def _request(self, pdu: ModbusPDU, head: bytes, size: int) -> Request:
        """The reply's PDU must be `head` and then `size` bytes."""
        body = _body(pdu)
        if self._framing == "rtu":
            return self._rtu(body, head, size)
        return replace(
            self._tcp(body, head, size, 0),
            renew=lambda: self._tcp(body, head, size, next(self._numbers) & 0xFFFF),
        )

    def _rtu(self, body: bytes, head: bytes, size: int) -> Request:
        good = bytes([self._address]) + head  # how a reply starts
        bad = bytes([self._address, body[0] | EXCEPTION_FLAG])  # how an exception does
        length = len(good) + size + CRC_BYTES

        def find(heard: bytes) -> Found | None:
            at = _checked_frame(heard, good, length)
            if at >= 0:
                return at, at + length, heard[at + len(good) : at + length - CRC_BYTES]
            if heard.startswith(good) and len(heard) < length:
                return None  # a reply is still coming, and its data could spell an exception
            at = _checked_frame(heard, bad, RTU_EXCEPTION_BYTES)
            if at >= 0:
                return at, at + RTU_EXCEPTION_BYTES, _refusal(heard[at + len(bad)])
            if (
                self._careless
                and len(heard) == RTU_EXCEPTION_BYTES
                and heard[:3] in (bad + b"\x02", bad + b"\x03")
            ):
                return 0, RTU_EXCEPTION_BYTES, _refusal(heard[len(bad)])
            return None

        data = _RTU.encode(body, self._address, 0)
        return Request(
            data, find, length, shape=("modbus", bad), mirrored=body == head, gap_bytes=RTU_GAP_BYTES
        )

    def _tcp(self, body: bytes, head: bytes, size: int, number: int) -> Request:
        good = _TCP.encode(head + bytes(size), self._address, number)[: TCP_HEADER_BYTES + len(head)]
        bad = _TCP.encode(bytes([body[0] | EXCEPTION_FLAG, 0]), self._address, number)[: TCP_HEADER_BYTES + 1]
        length = len(good) + size

        def find(heard: bytes) -> Found | None:
            at = heard.find(good)
            if at >= 0:
                whole = at + length <= len(heard)
                return (at, at + length, heard[at + len(good) : at + length]) if whole else None
            at = heard.find(bad)
            if at >= 0 and at + TCP_EXCEPTION_BYTES <= len(heard):
                return at, at + TCP_EXCEPTION_BYTES, _refusal(heard[at + len(bad)])
            return None

        data = _TCP.encode(body, self._address, number)
        return Request(data, find, length, shape=None, mirrored=body == head)


def reorder(data: bytes, order: Order) -> bytes:
    """From the wire's order to highest byte first, or back."""
    words = [data[at : at + 2] for at in range(0, len(data), 2)]
    if order in ("CDAB", "DCBA"):
        words.reverse()
    return b"".join(word[::-1] if order in ("BADC", "DCBA") else word for word in words)


def bit(data: bytes, index: int) -> int:
    return data[index // 8] >> index % 8 & 1


def _body(pdu: ModbusPDU) -> bytes:
    """Function code and data. Through the framer, as a PDU's own methods change between patch releases."""
    return _RTU.buildFrame(pdu)[1:-CRC_BYTES]


def _checked_frame(heard: bytes, start: bytes, length: int) -> int:
    """Where a frame with this start and length and a good CRC begins, or -1."""
    at = heard.find(start)
    while 0 <= at <= len(heard) - length:
        if FramerRTU.compute_CRC(heard[at : at + length]) == 0:  # as it is over a frame and its own CRC
            return at
        at = heard.find(start, at + 1)
    return -1


def _refusal(code: int) -> Refused:
    return Refused(f"Modbus exception {code}: {_EXCEPTIONS.get(code, 'see its manual')}")
