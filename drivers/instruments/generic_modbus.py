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
from .driver import FLOAT32_ROUNDING, Driver, Kind, Query, Value
from .scaling import ROUNDING, Scaled, check_names

FORMATS = {"int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I", "float32": ">f", "float64": ">d"}
NEGLIGIBLE = 1e-30  # a 32-bit float may read a smaller value back as 0
Address = Annotated[int, Field(ge=0, le=0xFFFF)]  # as on the wire, from 0


class _Register(Scaled):
    address: Address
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


class ModbusInput(_Register):
    table: Literal["holding", "input"] = "holding"


class ModbusSetpoint(_Register):
    function: Literal[6, 16] = 16
    readback: Address | None = None  # where it is read, if not where it is written
    table: Literal["holding", "input"] = "holding"  # of the read-back
    tolerance: NotNegative = 0.0

    @model_validator(mode="after")
    def _writable(self) -> Self:
        if self.function == 6 and self.words > 1:
            raise ValueError(f"function 6 writes one register, and a {self.type} takes more. Use 16")
        return self


class ModbusCoil(Table):
    address: Address
    readback: Address | None = None
    table: Literal["coil", "discrete"] = "coil"


class GenericModbusSettings(ModbusSettings):
    order: Order = "ABCD"
    max_registers: Annotated[int, Field(ge=1, le=125)] = 32  # neighbours are read together, up to this
    inputs: dict[str, ModbusInput] = Field(default_factory=dict)
    setpoints: dict[str, ModbusSetpoint] = Field(default_factory=dict)
    coils: dict[str, ModbusCoil] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _named(self) -> Self:
        check_names("inputs, setpoints or coils", self.inputs, self.setpoints, self.coils)
        written = [("coil", coil.address) for coil in self.coils.values()]
        for point in self.setpoints.values():
            written += [("register", point.address + word) for word in range(point.words)]
        for kind, address in written:
            if written.count((kind, address)) > 1:
                raise ValueError(f"two channels write {kind} {address}. Give each its own")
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
        blocks: list[list[_Span]] = []
        for span in sorted(map(self._span, channels)):
            if blocks and self._joins(blocks[-1], span):
                blocks[-1].append(span)
            else:
                blocks.append([span])
        return [self._query(block) for block in blocks]

    def _joins(self, block: list[_Span], span: _Span) -> bool:
        """Never across a gap: a device may refuse a register that it does not have."""
        touches = span.area == block[-1].area and span.start <= block[-1].end
        return touches and span.end - block[0].start <= self.settings.max_registers

    def _query(self, block: list[_Span]) -> Query:
        start = block[0].start
        end = max(span.end for span in block)
        request = self._modbus.read(block[0].area, start, end - start)
        return Query(request, [span.channel for span in block], partial(self._decode, block))

    def _span(self, channel: str) -> _Span:
        point = self._points[channel]
        count = 1 if isinstance(point, ModbusCoil) else point.words
        start = point.address
        if not isinstance(point, ModbusInput) and point.readback is not None:
            start = point.readback
        return _Span(point.table, start, start + count, channel)

    def _decode(self, block: Sequence[_Span], data: bytes) -> list[Value]:
        values: list[Value] = []
        for span in block:
            point = self._points[span.channel]
            at = span.start - block[0].start
            if isinstance(point, ModbusCoil):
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
        await self.station.command(
            self._modbus.write_registers(point.address, data, single=point.function == 6)
        )

    def tolerance(self, channel: str, value: float) -> float:
        point = self.settings.setpoints.get(channel)
        if point is None:
            return 0.0
        if "float" in point.type:
            rounding = FLOAT32_ROUNDING * (abs(value) + abs(point.offset)) + NEGLIGIBLE
        else:
            rounding = ROUNDING * abs(point.scale)
        return max(point.tolerance, rounding)


def _is_code(point: _Register, plain: bytes, number: float, code: float) -> bool:
    """Manuals print a code as its number (-32768, -999.9) or as its bits (0x8000)."""
    if "float" in point.type:
        return math.isclose(number, code, rel_tol=1e-7) or code == int.from_bytes(plain)
    return code in (number, int.from_bytes(plain), int.from_bytes(plain, signed=True))
