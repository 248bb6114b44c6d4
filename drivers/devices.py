"""From a rig file to its instruments: checking their keys, opening them and identifying them."""

import asyncio
from collections.abc import AsyncIterator, Hashable, Iterator, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ..config.errors import Failure, InputError
from ..config.rig import BusSettings, DeviceSettings, RigFile
from ..config.roles import TRANSDUCER
from ..config.source import Problem, name_of, validate
from .agreement import disagreements
from .instruments.described import Description
from .instruments.driver import Driver, Kind
from .instruments.ready import ready_names, resolved
from .instruments.registry import driver_names, load_driver
from .links.link import Link, PortBusy
from .links.ports import port_problem, scheme
from .protocols.bus import Bus
from .protocols.bus_client import BusClient
from .protocols.instrument import DeviceError, Identity, Instrument, Use

_KINDS: dict[str, Kind] = {"sensors": "input", "regulators": "setpoint", "valves": "relay"}


class _Prepared(NamedTuple):
    driver: type[Driver[Any]]
    settings: Any  # an instance of the driver's Settings


def device_problems(rig: RigFile) -> Iterator[Problem]:
    for name, bus in rig.buses.items():
        if problem := port_problem(bus.port):
            yield ("buses", name, "port"), problem
    sound: dict[str, _Prepared] = {}
    for name, device in rig.devices.items():
        prepared, problems = _prepare(device)
        for place, message in problems:
            yield ("devices", name, *place), message
        if prepared and not problems:
            sound[name] = prepared
    yield from _address_problems(rig, sound)
    yield from _channel_problems(rig, sound)
    yield from _regulator_problems(rig, sound)
    yield from _flow_control_problems(rig, sound)


def _regulator_problems(rig: RigFile, sound: Mapping[str, _Prepared]) -> Iterator[Problem]:
    for role, regulator in rig.regulators.items():
        settings = sound[regulator.device].settings if regulator.device in sound else None
        if not isinstance(settings, Description) or regulator.channel not in settings.scaled:
            continue
        if regulator.channel in settings.write_only and TRANSDUCER[role] not in rig.sensors:
            fix = f"Add sensors.{TRANSDUCER[role]}, which proves it"
            yield ("regulators", role), f"its set-point cannot be read back. {fix}"
        ends_kpa = (0.0, rig.rating_kpa(role)) if regulator.curve else ()
        for kpa in ends_kpa:
            number = regulator.number(kpa)
            if not settings.scaled[regulator.channel].can_send(number):
                yield (
                    ("regulators", role),
                    f"{kpa:g} kPa would be sent as {number:.5g}, which channel {regulator.channel} cannot "
                    "take. Correct its signal or its calibration, which goes from pressure to signal",
                )


def _flow_control_problems(rig: RigFile, sound: Mapping[str, _Prepared]) -> Iterator[Problem]:
    for name, (_, settings) in sound.items():
        bus = rig.devices[name].bus
        is_modbus = "framing" in type(settings).model_fields
        if is_modbus and bus in rig.buses and rig.buses[bus].flow_control == "xon-xoff":
            fix = 'Use "rts-cts" or "none"'
            yield ("buses", bus, "flow_control"), f"XON and XOFF would be cut out of {name}'s frames. {fix}"


def _channel_problems(rig: RigFile, sound: Mapping[str, _Prepared]) -> Iterator[Problem]:
    for place, wired in rig.wiring():
        if wired.device in sound:
            driver, settings = sound[wired.device]
            kind = _KINDS[str(place[0])]
            usable = [name for name, its_kind in driver.channels(settings).items() if its_kind == kind]
            if wired.channel not in usable:
                fix = f"Use one of {', '.join(usable)}" if usable else "It has none: use another device"
                yield (*place, "channel"), f"{wired.device} has no {kind} channel {wired.channel!r}. {fix}"


def device_channels(device: DeviceSettings) -> dict[str, Kind]:
    """None are known of one whose keys are wrong."""
    prepared, _ = _prepare(device)
    return dict(prepared.driver.channels(prepared.settings)) if prepared else {}


def _prepare(device: DeviceSettings) -> tuple[_Prepared | None, list[Problem]]:
    name, options = resolved(device)
    try:
        driver = load_driver(name)
    except ImportError as error:
        return None, [(("driver",), f"{error}. Repair or reinstall its package")]
    if driver is None:
        names = sorted({*driver_names(), *ready_names()})
        close = get_close_matches(device.driver.lower(), names, n=1)
        fix = f"Did you mean {close[0]}?" if close else f"The drivers are {', '.join(names)}"
        return None, [(("driver",), f"unknown driver {device.driver!r}. {fix}")]
    settings, problems = validate(driver.Settings, options)
    if settings is None:
        return None, problems
    return _Prepared(driver, settings), problems


def _address_problems(rig: RigFile, sound: Mapping[str, _Prepared]) -> Iterator[Problem]:
    taken: dict[tuple[str, Hashable], str] = {}
    for name, (driver, settings) in sound.items():
        bus = rig.devices[name].bus
        address = driver.address(settings)
        others = [other for other, device in rig.devices.items() if device.bus == bus and other != name]
        if address is None and others:
            yield ("devices", name, "bus"), f"it has no address of its own, so cannot share with {others[0]}"
        elif (first := taken.setdefault((bus, address), name)) != name:
            yield ("devices", name, "address"), f"{first} has this address on bus {bus}. Give each its own"


@asynccontextmanager
async def open_devices(
    rig: RigFile, links: Mapping[str, Link] | None = None, trace: Path | None = None, read_only: bool = False
) -> AsyncIterator[dict[str, Instrument]]:
    """The instruments by name. A dead bus is no error: its readings say so until it comes back.

    With `read_only`, an instrument is sent only those start-up writes that are declared harmless.
    """
    if problems := list(device_problems(rig)):
        raise InputError(*(f"{name_of(place)}: {message}" for place, message in problems))
    async with AsyncExitStack() as stack:
        buses = await _open_buses(stack, rig, links or {}, trace)
        devices: dict[str, Instrument] = {}
        for name, device in rig.devices.items():
            prepared, _ = _prepare(device)
            assert prepared
            driver = prepared.driver(name, prepared.settings, BusClient(buses[device.bus]))
            driver.use = _use(rig, name, read_only)
            devices[name] = driver
        yield devices


async def allow_writes(device: Instrument) -> None:
    """For one that was opened `read_only`, and is now to be worked. Raises DeviceError."""
    if isinstance(device, Driver) and device.use.read_only:
        device.use = replace(device.use, read_only=False)
        await device.start_again()


def _use(rig: RigFile, device: str, read_only: bool) -> Use:
    channels = frozenset(wired.channel for _, wired in rig.wiring() if wired.device == device)
    sensors = [sensor for sensor in rig.sensors.values() if sensor.device == device]
    signals = {sensor.channel: sensor.analog for sensor in sensors if sensor.analog}
    return Use(channels, signals, read_only)


async def _open_buses(
    stack: AsyncExitStack, rig: RigFile, links: Mapping[str, Link], trace: Path | None
) -> dict[str, Bus]:
    """Those that have a device on them. `stack` closes them."""
    writer = None
    if trace:
        from .links.trace import TraceWriter

        writer = TraceWriter(trace)
        stack.callback(writer.close)
    buses: dict[str, Bus] = {}
    for name in dict.fromkeys(device.bus for device in rig.devices.values()):
        link = links.get(name) or _link(rig.buses[name], rig.speed)
        tracer = partial(writer.record, name) if writer else None
        buses[name] = Bus(name, rig.buses[name], link, tracer)
        stack.push_async_callback(buses[name].connection.close)
    await asyncio.gather(*(bus.connection.attempt() for bus in buses.values()))
    busy = [bus for bus in buses.values() if isinstance(bus.connection.error, PortBusy)]
    if busy:
        raise Failure("\n".join(f"Port {bus.settings.port}: {bus.connection.error}." for bus in busy))
    return buses


def _link(bus: BusSettings, speed: float) -> Link:
    from .links.serial_link import SerialLink
    from .links.tcp_link import TcpLink

    return TcpLink(bus.port, speed) if scheme(bus.port) in ("tcp", "socket") else SerialLink(bus, speed)


async def identify_devices(rig: RigFile, devices: Mapping[str, Instrument]) -> dict[str, Identity]:
    """Raises one Failure that names every instrument that is absent or disagrees with the rig file."""
    found = await asyncio.gather(*(examine(rig, device) for device in devices.values()))
    identities: dict[str, Identity] = {}
    lines: list[str] = []
    for name, examined in zip(devices, found, strict=True):
        if examined.identity:
            identities[name] = examined.identity
        lines += [f"{name}: {problem}" for problem in examined.problems]
    if lines:
        raise Failure("\n".join(line if line.endswith("?") else f"{line}." for line in lines))
    return identities


@dataclass(frozen=True)
class Examination:
    identity: Identity | None
    failure: str | None = None  # why it gave no identity
    disagreements: dict[str, str] = field(default_factory=dict)  # with the rig file, by their place in it

    @property
    def problems(self) -> list[str]:
        if self.failure is not None:
            return [self.failure]
        return list(self.disagreements.values())


async def examine(rig: RigFile, device: Instrument) -> Examination:
    try:
        identity = await device.identify()
    except DeviceError as error:
        return Examination(None, failure=str(error).removeprefix(f"{device.name}: "))
    return Examination(identity, disagreements=disagreements(rig, device.name, identity))
