"""Teledyne ISCO D-series syringe pumps A and B on Modbus, as pressure sources and volume gauges.

The map is a third party's (github.com/epics-modules/SyringePump). The three reads are the ones in its
recording of a real controller.
"""

import struct
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

from ..protocols.bus_client import BusClient
from ..protocols.instrument import Identity, Measurement, Quality
from ..protocols.modbus import Modbus, ModbusSettings, Order, bit, reorder
from ..protocols.request import Refused, ReplyError
from .driver import Driver, Kind, Query, Value, out_of_range

UNIT_COILS = {84: "atm", 85: "bar", 86: "kPa", 87: "psi"}
RATINGS = 200


class Pump(NamedTuple):
    setpoint: int  # registers
    max_pressure: int
    pressure: int
    volume: int
    rated_pressure: int
    cylinder: int
    run: int  # coils
    refill: int
    constant_pressure: int
    transducer: int
    empty: int
    overpressure: int
    motor_failure: int


PUMPS = {
    "a": Pump(0, 32, 72, 76, 200, 206, 0, 5, 9, 109, 110, 112, 114),
    "b": Pump(2, 34, 78, 82, 208, 214, 1, 6, 10, 115, 116, 118, 120),
}


class IscoSettings(ModbusSettings):
    order: Order = "ABCD"


class Isco(Driver[IscoSettings]):
    Settings = IscoSettings
    advice = 'On RS-485 an ISCO\'s bus needs baud = 19200, parity = "even"'

    def __init__(self, name: str, settings: IscoSettings, station: BusClient) -> None:
        super().__init__(name, settings, station)
        self._modbus = modbus = Modbus(settings, station.bus.settings.port)
        self._registers, self._coils = modbus.read("holding", 0, 100), modbus.read("coil", 0, 142)
        self._unit: str | None = None

    @classmethod
    def channels(cls, settings: IscoSettings) -> Mapping[str, Kind]:
        kinds: dict[str, Kind] = {"pressure": "input", "volume": "input", "setpoint": "setpoint"}
        return {f"{pump}_{name}": kind for pump in PUMPS for name, kind in kinds.items()}

    @classmethod
    def address(cls, settings: IscoSettings) -> Hashable:
        return ("modbus", settings.address)

    def queries(self, channels: Sequence[str]) -> Sequence[Query]:
        starts = [getattr(PUMPS[channel[0]], channel[2:]) for channel in channels]

        def decode(data: bytes) -> list[Value]:
            return [self._float(data, start) for start in starts]

        return [Query(self._registers, channels, decode)]

    async def read(self, channels: Sequence[str]) -> dict[str, Measurement]:
        """The registers hold numbers whatever is wrong; only the coils say whether they mean anything."""
        readings = await super().read(channels)
        good = {name: reading for name, reading in readings.items() if reading.value is not None}
        try:
            coils = (await self.station.poll(self._coils))[0] if good else b""
            errors = {name: self._spoiled(name, coils) for name in good}
        except ReplyError as error:
            errors = dict.fromkeys(good, error)
        return readings | {
            n: self.bad_reading(n, error, good[n].time_s) for n, error in errors.items() if error
        }

    def _spoiled(self, channel: str, coils: bytes) -> ReplyError | None:
        pump, quantity = PUMPS[channel[0]], channel[2:]
        if quantity == "volume":
            if bit(coils, pump.refill):
                return Refused("the pump is refilling")
            return out_of_range(above=False) if bit(coils, pump.empty) else None
        cause = self._unfit(pump, coils) or (quantity == "setpoint" and _not_holding(pump, coils))
        return Refused(cause) if cause else None

    def _unfit(self, pump: Pump, coils: bytes) -> str | None:
        if self._unit not in (None, unit := _unit(coils)):
            return f"its unit has changed from {self._unit} to {unit}. Change it back"
        return None if bit(coils, pump.transducer) else "this pump has no transducer connected"

    async def describe(self) -> Identity:
        unit = _unit(await self.station.ask(self._coils, tries=2))
        ratings = await self.station.ask(self._modbus.read("holding", RATINGS, 46))
        registers = await self.station.ask(self._registers)
        units, ranges = {}, {}
        for name, pump in PUMPS.items():
            rated = self._float(ratings, pump.rated_pressure - RATINGS)
            cylinder_ml = self._float(ratings, pump.cylinder - RATINGS)
            units |= {f"{name}_pressure": unit, f"{name}_setpoint": unit, f"{name}_volume": "ml"}
            if 1 < rated < 1e6 and 1 < cylinder_ml < 1e4:
                ranges[f"{name}_pressure"], ranges[f"{name}_volume"] = (0.0, rated), (0.0, cylinder_ml)
                ranges[f"{name}_setpoint"] = (0.0, self._float(registers, pump.max_pressure))
        if not ranges:
            raise Refused('its ratings make no sense. Is it set to send the low word first (order = "CDAB")?')
        self._unit = self._unit or unit
        return Identity(f"Teledyne ISCO pump controller, in {unit}", units, ranges)

    async def send(self, channel: str, value: float) -> None:
        pump, coils = PUMPS[channel[0]], await self.station.ask(self._coils, tries=1)
        if cause := self._unfit(pump, coils):
            raise Refused(cause)
        if not 0 <= value < 1e6:
            raise Refused("no pump gives that pressure")
        data = reorder(struct.pack(">f", value), self.settings.order)
        await self.station.command(self._modbus.write_registers(pump.setpoint, data))

    async def confirm(self, channel: str, value: float) -> None:
        """The pump is started only once it is known to hold the new set-point. Local and remote are
        left alone, since changing them stops the motors."""
        await super().confirm(channel, value)
        pump, coils = PUMPS[channel[0]], await self.station.ask(self._coils)
        if cause := _tripped(pump, coils):
            raise Refused(cause)
        for coil in (pump.constant_pressure, pump.run):
            if not bit(coils, coil):
                await self.station.command(self._modbus.write_coil(coil, True))
                if not bit(coils := await self.station.ask(self._coils), coil):
                    raise ReplyError(Quality.FAULT, "the pump ignores the command to hold a pressure")

    def _float(self, data: bytes, register: int) -> float:
        return struct.unpack(">f", reorder(data[2 * register : 2 * register + 4], self.settings.order))[0]


def _unit(coils: bytes) -> str:
    return next((unit for coil, unit in UNIT_COILS.items() if bit(coils, coil)), "an unknown unit")


def _tripped(pump: Pump, coils: bytes) -> str | None:
    causes = {
        pump.motor_failure: "the pump's motor has failed",
        pump.overpressure: "the pump has passed its pressure limit",
        pump.empty: "the pump's cylinder is empty. Refill it",
        pump.refill: "the pump is refilling",
    }
    return next((cause for coil, cause in causes.items() if bit(coils, coil)), None)


def _not_holding(pump: Pump, coils: bytes) -> str | None:
    holding = bit(coils, pump.run) and bit(coils, pump.constant_pressure)
    return _tripped(pump, coils) or (None if holding else "the pump is not running at constant pressure")
