"""The Waveshare Modbus RTU Relay, 8 channels. It has no watchdog."""

from collections.abc import Hashable, Mapping, Sequence

from ..protocols.bus_client import BusClient
from ..protocols.instrument import Identity
from ..protocols.modbus import Framing, Modbus, ModbusSettings, bit
from .driver import Driver, Kind, Query


class WaveshareSettings(ModbusSettings):
    framing: Framing | None = "rtu"


class WaveshareRelay(Driver[WaveshareSettings]):
    Settings = WaveshareSettings

    def __init__(self, name: str, settings: WaveshareSettings, station: BusClient) -> None:
        super().__init__(name, settings, station)
        self._modbus = Modbus(settings, station.bus.settings.port)

    @classmethod
    def channels(cls, settings: WaveshareSettings) -> Mapping[str, Kind]:
        return dict.fromkeys("01234567", "relay")

    @classmethod
    def address(cls, settings: WaveshareSettings) -> Hashable:
        return ("modbus", settings.address)

    def queries(self, channels: Sequence[str]) -> Sequence[Query]:
        request = self._modbus.read("coil", 0, 8)
        return [Query(request, channels, lambda data: [float(bit(data, int(n))) for n in channels])]

    async def describe(self) -> Identity:
        await super().describe()
        warning = "it has no watchdog: if the computer dies, its valves stay as they are"
        return Identity("Waveshare relay board", warnings=(warning,))

    async def send(self, channel: str, value: float) -> None:
        await self.station.command(self._modbus.write_coil(int(channel), bool(value)))
