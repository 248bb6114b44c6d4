"""Reads every instrument of a rig and changes nothing: for `rowe check` and `rowe monitor`."""

import asyncio
import re
import statistics
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import cast

from ...config.rig import Regulator, RigFile, Sensor, Valve
from ...config.roles import QUANTITY, SensorRole
from ...config.units import FACTORS, unit_factor
from ...drivers.devices import examine, open_devices
from ...drivers.links.link import Link
from ...drivers.protocols.instrument import Instrument, Measurement, Quality

IDENTIFY_S = 10.0  # opening included, so that a dead rig is reported promptly whatever its timeouts
POLLS, FEWEST_POLLS, POLLING_S = 10, 3, 2.5
HEADROOM = 0.9  # of the period; commands need the rest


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
        self._rig, self._instruments = rig, instruments
        self.devices = {name: DeviceCheck(name, d.driver, d.bus) for name, d in rig.devices.items()}
        self._used: dict[str, list[str]] = {}
        for _, wired in rig.wiring():
            self._used.setdefault(wired.device, []).append(wired.channel)

    async def identify(self, until_s: float) -> None:
        await asyncio.gather(*(self._identify(check, until_s) for check in self.devices.values()))

    async def _identify(self, check: DeviceCheck, until_s: float) -> None:
        try:
            async with asyncio.timeout_at(until_s):
                identity, check.problems = await examine(self._rig, self._instruments[check.name])
        except TimeoutError:
            port = self._rig.buses[check.bus].port
            check.problems = [f"no valid reply on {port}. Check the power, cable, address and baud rate"]
            return
        if identity:
            check.description, check.units = identity.description, identity.units
            check.warnings = list(identity.warnings)

    async def glance(self) -> list[ChannelCheck]:
        """One reading of every role. Instruments that were absent are tried again."""
        taken: dict[tuple[str, str], list[Measurement]] = {}

        async def read_bus(bus: str) -> None:
            for device, channels in self._used.items():
                if self.devices[device].bus == bus:
                    await self._read(device, channels, taken)

        await asyncio.gather(*map(read_bus, self._rig.buses))
        return self._channels(taken)

    async def check(self, period_s: float) -> Checkup:
        taken: dict[tuple[str, str], list[Measurement]] = {}
        buses = await asyncio.gather(*(self._check_bus(bus, period_s, taken) for bus in self._rig.buses))
        channels = self._channels(taken)
        for channel in channels:
            check = self.devices[channel.device]
            # A pump that is not started yet has no set-point to show.
            idle = channel.role.startswith("regulators") and channel.quality is Quality.FAULT
            if channel.cause and check.description and channel.cause not in check.problems:
                found = check.warnings if idle or channel.quality is Quality.GOOD else check.problems
                found.append(f"{channel.role}: {channel.cause}")
        return Checkup(period_s, list(self.devices.values()), channels, buses)

    async def _check_bus(
        self, bus: str, period_s: float, taken: dict[tuple[str, str], list[Measurement]]
    ) -> BusCheck:
        loop = asyncio.get_running_loop()
        used = {name: channels for name, channels in self._used.items() if self.devices[name].bus == bus}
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
        polled = {sensor.device for sensor in self._rig.sensors.values()} & set(used)
        replies_s = [reply_s for name in polled if (reply_s := self.devices[name].reply_s) is not None]
        poll_s = sum(replies_s) if polled and len(replies_s) == len(polled) else None
        keeps_up = None if poll_s is None else poll_s <= HEADROOM * period_s
        return BusCheck(bus, self._rig.buses[bus].port, poll_s, keeps_up)

    async def _read(
        self, device: str, channels: Sequence[str], taken: dict[tuple[str, str], list[Measurement]]
    ) -> bool:
        """Whether the device answered."""
        readings = await self._instruments[device].read(channels)
        for channel, reading in readings.items():
            taken.setdefault((device, channel), []).append(reading)
        return not any(r.quality in (Quality.NO_REPLY, Quality.CORRUPT) for r in readings.values())

    def _channels(self, taken: Mapping[tuple[str, str], Sequence[Measurement]]) -> list[ChannelCheck]:
        checks = []
        for (group, role), wired in self._rig.wiring():
            readings = taken.get((wired.device, wired.channel), [])
            bad = [reading.quality for reading in readings if reading.value is None]
            quality = bad[0] if bad else Quality.GOOD if readings else Quality.NO_REPLY
            check = ChannelCheck(f"{group}.{role}", wired.device, wired.channel, quality)
            raws = [reading.value for reading in readings if reading.value is not None]
            if not readings:
                check.cause = self.devices[wired.device].problems[0]
            elif bad:
                share = f"{len(bad)} of {len(readings)} readings failed: " if raws else ""
                check.cause = share + self._instruments[wired.device].troubles.get(wired.channel, "it failed")
            if isinstance(wired, Sensor):
                check.unit = next(iter(FACTORS[QUANTITY[cast(SensorRole, role)]]))
            elif isinstance(wired, Regulator):
                check.unit = "kPa"
            if raws:
                check.raw, check.raw_unit = raws[-1], self.devices[wired.device].units.get(wired.channel)
                if isinstance(wired, Valve):
                    check.value = float(bool(raws[-1]) == (wired.open_when == "on"))
                elif isinstance(wired, Regulator):
                    check.value = raws[-1] * (unit_factor("pressure", wired.unit) or 1)
                else:
                    self._calibrate(check, cast(SensorRole, role), raws)
            # A value in the wrong unit is worse than none.
            if mismatch := [
                p for p in self.devices[wired.device].problems if re.search(rf"{check.role}\b", p)
            ]:
                check.value, check.noise, check.cause = None, None, mismatch[0]
            checks.append(check)
        return checks

    def _calibrate(self, check: ChannelCheck, role: SensorRole, raws: Sequence[float]) -> None:
        values = [self._rig.calibrated(role, raw) for raw in raws]
        check.value = values[-1]
        check.noise = statistics.stdev(values) if len(values) > 1 else None
        low, high = self._rig.sensor_range(role) or (values[-1], values[-1])
        slack = 0.01 * (high - low)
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
