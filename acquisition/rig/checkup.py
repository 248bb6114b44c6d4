"""Reads every instrument of a rig and changes nothing: for `rowe check` and `rowe monitor`."""

import asyncio
import statistics
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import cast

from ...config.rig import OutputSettings, Regulator, RigFile, Sensor, Valve
from ...config.roles import QUANTITY, SensorRole
from ...config.units import FACTORS, unit_factor
from ...drivers.devices import examine, open_devices
from ...drivers.links.link import Link
from ...drivers.protocols.instrument import Instrument, Measurement, Quality

IDENTIFY_S = 10.0  # opening included, so that a dead rig is reported promptly whatever its timeouts
POLLS = 10  # to show the noise and the time that a poll takes
POLLING_S = 2.5  # a slow bus stops after this long, once it has had the fewest
FEWEST_POLLS = 3
RANGE_SLACK = 0.01  # of a sensor's range: one that rests at an end of it reads a little to either side
HEADROOM = 0.9  # of the period; commands need the rest

_Taken = dict[tuple[str, str], list[Measurement]]  # by device and channel


@dataclass
class DeviceCheck:
    name: str
    driver: str
    bus: str
    description: str | None = None  # None when it did not answer
    units: dict[str, str] = field(default_factory=dict)
    reply_s: float | None = None  # to read all the channels in use
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass
class ChannelCheck:
    role: str  # "sensors.settlement", "valves.drain"
    device: str
    channel: str
    quality: Quality
    raw: float | None = None
    raw_unit: str | None = None
    value: float | None = None  # a valve is 1 when open
    unit: str | None = None
    noise: float | None = None  # the standard deviation of `value`
    cause: str | None = None


@dataclass
class BusCheck:
    name: str
    port: str
    poll_s: float | None  # None when it has no sensors, or not all of them answer
    keeps_up: bool | None


@dataclass
class Checkup:
    period_s: float
    devices: list[DeviceCheck]
    channels: list[ChannelCheck]
    buses: list[BusCheck]


class Survey:
    """A rig's instruments, opened to be read."""

    def __init__(self, rig: RigFile, instruments: Mapping[str, Instrument]) -> None:
        self._rig = rig
        self._instruments = instruments
        self.devices = {name: DeviceCheck(name, d.driver, d.bus) for name, d in rig.devices.items()}
        self._used: dict[str, list[str]] = {}
        for _, wired in rig.wiring():
            self._used.setdefault(wired.device, []).append(wired.channel)
        self._disagreements: dict[str, str] = {}  # by the role whose unit or range is wrong

    async def identify(self, until_s: float) -> None:
        await asyncio.gather(*(self._identify(check, until_s) for check in self.devices.values()))

    async def _identify(self, check: DeviceCheck, until_s: float) -> None:
        try:
            async with asyncio.timeout_at(until_s):
                examined = await examine(self._rig, self._instruments[check.name])
        except TimeoutError:
            port = self._rig.buses[check.bus].port
            check.problems = [f"no valid reply on {port}. Check the power, cable, address and baud rate"]
            return
        check.problems = examined.problems
        self._disagreements |= examined.disagreements
        if examined.identity:
            check.description = examined.identity.description
            check.units = examined.identity.units
            check.warnings = list(examined.identity.warnings)

    async def glance(self) -> list[ChannelCheck]:
        """One reading of every role. Instruments that were absent are tried again."""
        taken: _Taken = {}

        async def read_bus(bus: str) -> None:
            for device, channels in self._used.items():
                if self.devices[device].bus == bus:
                    await self._read(device, channels, taken)

        await asyncio.gather(*map(read_bus, self._rig.buses))
        return self._channels(taken)

    async def check(self, period_s: float) -> Checkup:
        taken: _Taken = {}
        buses = await asyncio.gather(*(self._check_bus(bus, period_s, taken) for bus in self._rig.buses))
        channels = self._channels(taken)
        for channel, (_, wired) in zip(channels, self._rig.wiring(), strict=True):
            check = self.devices[channel.device]
            # A pump that is not started yet has no set-point to show.
            idle = isinstance(wired, Regulator) and channel.quality is Quality.FAULT
            if channel.cause and check.description and channel.cause not in check.problems:
                found = check.warnings if idle or channel.quality is Quality.GOOD else check.problems
                found.append(f"{channel.role}: {channel.cause}")
        return Checkup(period_s, list(self.devices.values()), channels, buses)

    async def _check_bus(self, bus: str, period_s: float, taken: _Taken) -> BusCheck:
        used = {name: channels for name, channels in self._used.items() if self.devices[name].bus == bus}
        await self._time_replies(used, taken)
        polled = {sensor.device for sensor in self._rig.sensors.values()} & set(used)
        replies_s = [self.devices[name].reply_s for name in polled]
        port = self._rig.buses[bus].port
        if not polled or None in replies_s:
            return BusCheck(bus, port, poll_s=None, keeps_up=None)
        poll_s = sum(reply_s or 0.0 for reply_s in replies_s)
        return BusCheck(bus, port, poll_s, keeps_up=poll_s <= HEADROOM * period_s)

    async def _time_replies(self, used: dict[str, list[str]], taken: _Taken) -> None:
        """Poll one bus's devices, and note how long each takes."""
        loop = asyncio.get_running_loop()
        times_s: dict[str, list[float]] = {name: [] for name in used if self.devices[name].description}
        until_s = loop.time() + POLLING_S
        for count in range(POLLS):
            if count >= FEWEST_POLLS and loop.time() > until_s:
                break
            for device, spent in times_s.items():
                started_s = loop.time()
                if await self._read(device, used[device], taken):
                    spent.append(loop.time() - started_s)
        for device, spent in times_s.items():
            self.devices[device].reply_s = statistics.median(spent) if spent else None

    async def _read(self, device: str, channels: Sequence[str], taken: _Taken) -> bool:
        """Whether the device answered."""
        readings = await self._instruments[device].read(channels)
        for channel, reading in readings.items():
            taken.setdefault((device, channel), []).append(reading)
        return not any(r.quality in (Quality.NO_REPLY, Quality.CORRUPT) for r in readings.values())

    def _channels(self, taken: _Taken) -> list[ChannelCheck]:
        checks = []
        for (group, role), wired in self._rig.wiring():
            readings = taken.get((wired.device, wired.channel), [])
            check = ChannelCheck(f"{group}.{role}", wired.device, wired.channel, Quality.GOOD)
            self._note_failures(check, readings)
            self._note_value(
                check, str(role), wired, [one.value for one in readings if one.value is not None]
            )
            # A value in the wrong unit is worse than none.
            if check.role in self._disagreements:
                check.value = None
                check.noise = None
                check.cause = self._disagreements[check.role]
            checks.append(check)
        return checks

    def _note_failures(self, check: ChannelCheck, readings: Sequence[Measurement]) -> None:
        failed = [reading for reading in readings if reading.value is None]
        if not readings:
            check.quality = Quality.NO_REPLY
            check.cause = self.devices[check.device].problems[0]
        elif failed:
            check.quality = failed[0].quality
            check.cause = self._instruments[check.device].troubles.get(check.channel, "it failed")
            if len(failed) < len(readings):
                check.cause = f"{len(failed)} of {len(readings)} readings failed: {check.cause}"

    def _note_value(
        self, check: ChannelCheck, role: str, wired: Sensor | OutputSettings, raws: list[float]
    ) -> None:
        if isinstance(wired, Sensor):
            check.unit = next(iter(FACTORS[QUANTITY[cast(SensorRole, role)]]))
        elif isinstance(wired, Regulator):
            check.unit = "kPa"
        if not raws:
            return
        check.raw = raws[-1]
        check.raw_unit = self.devices[wired.device].units.get(wired.channel)
        if isinstance(wired, Valve):
            check.value = float(bool(raws[-1]) == (wired.open_when == "on"))
        elif isinstance(wired, Regulator):
            check.value = raws[-1] * (unit_factor("pressure", wired.unit) or 1)
        else:
            self._calibrate(check, cast(SensorRole, role), raws)

    def _calibrate(self, check: ChannelCheck, role: SensorRole, raws: Sequence[float]) -> None:
        values = [self._rig.calibrated(role, raw) for raw in raws]
        check.value = values[-1]
        check.noise = statistics.stdev(values) if len(values) > 1 else None
        low, high = self._rig.sensor_range(role) or (values[-1], values[-1])
        slack = RANGE_SLACK * (high - low)
        if not check.cause and not low - slack <= values[-1] <= high + slack:
            check.cause = (
                f"it is outside its range of {low:g} to {high:g} {check.unit}. Check its calibration"
            )


@asynccontextmanager
async def survey(
    rig: RigFile, trace: Path | None = None, links: Mapping[str, Link] | None = None
) -> AsyncIterator[Survey]:
    until_s = asyncio.get_running_loop().time() + IDENTIFY_S
    rig = rig.model_copy(update={"bench": None})  # this loop keeps real time, however fast a bench runs
    async with open_devices(rig, links, trace) as instruments:
        opened = Survey(rig, instruments)
        await opened.identify(until_s)
        yield opened
