"""Any Modbus device, RTU or TCP, described wholly in the rig file."""

import math
import struct
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from ...config.model import NotNegative, Table
from ..protocols.bus_client import BusClient
from ..protocols.instrument import Identity
from ..protocols.modbus import Area, Modbus, ModbusSettings, Order, bit, reorder
from ..protocols.request import Refused
from .driver import Driver, Kind, Query, Value
from .scaling import Scaled, check_names

FORMATS = {"int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I", "float32": ">f", "float64": ">d"}
Number = Annotated[int, Field(ge=0, le=0xFFFF)]  # as on the wire, from 0


class _Register(Scaled):
    address: Number
    type: Literal["int16", "uint16", "int32", "uint32", "float32", "float64"]
    order: Order | None = None

    @property
    def words(self) -> int:
        return struct.calcsize(FORMATS[self.type]) // 2

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.address + self.words > 0x10000:
            raise ValueError("the value would end past the last register. Check its number")
        return self


class Input(_Register):
    table: Literal["holding", "input"] = "holding"


class Setpoint(_Register):
    function: Literal[6, 16] = 16
    readback: Number | None = None  # where it is read, if not where it is written
    table: Literal["holding", "input"] = "holding"  # of the read-back
    tolerance: NotNegative = 0.0

    @model_validator(mode="after")
    def _writable(self) -> Self:
        if self.function == 6 and self.words > 1:
            raise ValueError(f"function 6 writes one register, and a {self.type} takes more. Use 16")
        return self


class Coil(Table):
    address: Number
    readback: Number | None = None
    table: Literal["coil", "discrete"] = "coil"


class GenericModbusSettings(ModbusSettings):
    order: Order = "ABCD"
    max_registers: Annotated[int, Field(ge=1, le=125)] = 32  # neighbours are read together, up to this
    inputs: dict[str, Input] = Field(default_factory=dict)
    setpoints: dict[str, Setpoint] = Field(default_factory=dict)
    coils: dict[str, Coil] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _named(self) -> Self:
        check_names("inputs, setpoints or coils", self.inputs, self.setpoints, self.coils)
        written = [("coil", coil.address) for coil in self.coils.values()]
        written += [("register", at.address + n) for at in self.setpoints.values() for n in range(at.words)]
        if twice := [place for place in written if written.count(place) > 1]:
            raise ValueError(f"two channels write {twice[0][0]} {twice[0][1]}. Give each its own")
        return self


class _Span(NamedTuple):
    area: Area
    start: int
    end: int
    channel: str


class GenericModbus(Driver[GenericModbusSettings]):
    Settings = GenericModbusSettings

    def __init__(self, name: str, settings: GenericModbusSettings, station: BusClient) -> None:
        super().__init__(name, settings, station)
        self._modbus = Modbus(settings, station.bus.settings.port)
        self._points = {**settings.inputs, **settings.setpoints, **settings.coils}

    @classmethod
    def channels(cls, settings: GenericModbusSettings) -> Mapping[str, Kind]:
        return {
            **dict.fromkeys(settings.inputs, "input"),
            **dict.fromkeys(settings.setpoints, "setpoint"),
            **dict.fromkeys(settings.coils, "relay"),
        }

    @classmethod
    def address(cls, settings: GenericModbusSettings) -> Hashable:
        return ("modbus", settings.address)

    async def describe(self) -> Identity:
        await super().describe()
        return Identity(f"Modbus device at address {self.settings.address}")

    def queries(self, channels: Sequence[str]) -> Sequence[Query]:
        # Never across a gap: a device may refuse a register that it does not have.
        blocks: list[list[_Span]] = []
        for span in sorted(map(self._span, channels)):
            block = blocks[-1] if blocks else None
            touches = block and span.area == block[-1].area and span.start <= block[-1].end
            if block and touches and span.end - block[0].start <= self.settings.max_registers:
                block.append(span)
            else:
                blocks.append([span])
        return [
            Query(
                self._modbus.read(block[0].area, block[0].start, max(s.end for s in block) - block[0].start),
                [span.channel for span in block],
                partial(self._decode, block),
            )
            for block in blocks
        ]

    def _span(self, channel: str) -> _Span:
        point = self._points[channel]
        start, count = point.address, 1 if isinstance(point, Coil) else point.words
        if not isinstance(point, Input) and point.readback is not None:
            start = point.readback
        return _Span(point.table, start, start + count, channel)

    def _decode(self, block: Sequence[_Span], data: bytes) -> list[Value]:
        values: list[Value] = []
        for span in block:
            point, at = self._points[span.channel], span.start - block[0].start
            if isinstance(point, Coil):
                values.append(float(bit(data, at)))
            else:
                plain = reorder(data[2 * at : 2 * (at + point.words)], point.order or self.settings.order)
                (number,) = struct.unpack(FORMATS[point.type], plain)
                values.append(point.value(number, partial(_is_code, point, plain, number)))
        return values

    async def send(self, channel: str, value: float) -> None:
        if coil := self.settings.coils.get(channel):
            await self.station.command(self._modbus.write_coil(coil.address, bool(value)))
            return
        point = self.settings.setpoints[channel]
        number = point.number(value)
        try:
            plain = struct.pack(FORMATS[point.type], number if "float" in point.type else round(number))
        except (struct.error, OverflowError):
            raise Refused(f"{number:g} does not fit a {point.type}. Check the channel's scale") from None
        data = reorder(plain, point.order or self.settings.order)
        await self.station.command(self._modbus.write_registers(point.address, data, point.function == 6))

    def tolerance(self, channel: str, value: float) -> float:
        if (point := self.settings.setpoints.get(channel)) is None:
            return 0.0
        rounding = 1e-6 * (abs(value) + abs(point.offset)) + 1e-30
        return max(point.tolerance, rounding if "float" in point.type else 0.501 * abs(point.scale))


def _is_code(point: _Register, plain: bytes, number: float, code: float) -> bool:
    """Manuals print a code as its number (-32768, -999.9) or as its bits (0x8000)."""
    if "float" in point.type:
        return math.isclose(number, code, rel_tol=1e-7) or code == int.from_bytes(plain)
    return code in (number, int.from_bytes(plain), int.from_bytes(plain, signed=True))
