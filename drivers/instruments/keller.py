"""Keller Series 30 pressure transmitters on Modbus RTU (Communication protocol v3.5, 2017)."""

import contextlib
import math
import struct
from collections.abc import Hashable, Mapping, Sequence
from typing import Annotated

from pydantic import Field

from ..protocols.bus_client import BusClient
from ..protocols.instrument import Identity
from ..protocols.modbus import Framing, Modbus, ModbusSettings
from ..protocols.request import Refused
from .driver import Driver, Kind, Query

REGISTERS = {"p1": 0x0002, "p2": 0x0004, "tob1": 0x0008}
P1_AND_TOB1 = 0x0100
SERIAL_NUMBER = 0x0202
SENSOR_TYPE = 0x0209
RANGE = 0x03A0
ABSOLUTE_TYPES = (1, 2)  # in the lowest four bits of SENSOR_TYPE
ANY_ADDRESS = 250
UNITS = {"p1": "bar", "p2": "bar", "tob1": "degC"}
_ONE_FLOAT = struct.Struct(">f")
_TWO_FLOATS = struct.Struct(">ff")


class KellerSettings(ModbusSettings):
    address: Annotated[int, Field(ge=1, le=ANY_ADDRESS)] = 1
    framing: Framing | None = "rtu"  # on a network port too, unless a gateway translates


class Keller(Driver[KellerSettings]):
    Settings = KellerSettings

    def __init__(self, name: str, settings: KellerSettings, station: BusClient) -> None:
        super().__init__(name, settings, station)
        # Firmware 5.50 puts a wrong CRC on its exceptions.
        self._modbus = Modbus(settings, station.bus.settings.port, careless_exceptions=True)
        self._reads_pairs = False

    @classmethod
    def channels(cls, settings: KellerSettings) -> Mapping[str, Kind]:
        return dict.fromkeys(REGISTERS, "input")

    @classmethod
    def address(cls, settings: KellerSettings) -> Hashable | None:
        return None if settings.address == ANY_ADDRESS else ("modbus", settings.address)

    def queries(self, channels: Sequence[str]) -> Sequence[Query]:
        queries = []
        pair = ("p1", "tob1")
        if self._reads_pairs and set(pair) <= set(channels):
            queries.append(Query(self._modbus.read("holding", P1_AND_TOB1, 4), pair, _TWO_FLOATS.unpack))
            channels = [channel for channel in channels if channel not in pair]
        for channel in channels:
            queries.append(
                Query(self._modbus.read("holding", REGISTERS[channel], 2), [channel], _ONE_FLOAT.unpack)
            )
        return queries

    async def describe(self) -> Identity:
        with contextlib.suppress(Refused):  # an exception also shows that it is there
            await self.station.ask(self._modbus.read("holding", REGISTERS["p1"], 2), tries=2)
        serial = await self._optional(SERIAL_NUMBER, 2)
        self._reads_pairs = serial is not None  # both came with firmware 5.20-10.40
        if serial is None:
            return Identity("Keller Series 30, early firmware", UNITS)
        number = str(int.from_bytes(serial))
        description = f"Keller Series 30, serial number {number}"
        ranges = {}
        if span := await self._optional(RANGE, 4):
            low, high = _TWO_FLOATS.unpack(span)
            if math.isfinite(high - low) and low < high:
                ranges["p1"] = (low, high)
                description += f", {low:g} to {high:g} bar"
        kind = await self._optional(SENSOR_TYPE, 1)
        absolute = kind is not None and kind[1] & 0x0F in ABSOLUTE_TYPES
        warning = "it measures absolute pressure. Zero it open to the air, or it may read 100 kPa high"
        return Identity(description, UNITS, ranges, number, (warning,) if absolute else ())

    async def _optional(self, register: int, count: int) -> bytes | None:
        return await self.station.ask_if_known(self._modbus.read("holding", register, count))
