"""From a rig file to its instruments: checking their keys, opening them and identifying them."""

import asyncio
from collections.abc import AsyncIterator, Hashable, Iterator, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import Any

from ..config import rig as config
from ..config.errors import Failure, InputError
from ..config.rig import Device, RigFile
from ..config.source import Problem, name_of, validate
from .agreement import disagreements
from .instruments.driver import Driver, Kind
from .instruments.registry import driver_names, load_driver
from .links.link import Link, PortBusy
from .links.ports import port_problem, scheme
from .protocols.bus import Bus
from .protocols.bus_client import BusClient
from .protocols.instrument import DeviceError, Identity, Instrument

_KINDS: dict[str, Kind] = {"sensors": "input", "regulators": "setpoint", "valves": "relay"}
_Prepared = tuple[type[Driver[Any]], Any]  # a driver and its settings


def device_problems(rig: RigFile) -> Iterator[Problem]:
    for name, bus in rig.buses.items():
        if problem := port_problem(bus.port):
            yield ("buses", name, "port"), problem
    sound: dict[str, _Prepared] = {}
    for name, device in rig.devices.items():
        prepared, problems = _prepare(device)
        yield from ((("devices", name, *place), message) for place, message in problems)
        if prepared and not problems:
            sound[name] = prepared
    yield from _address_problems(rig, sound)
    for place, wired in rig.wiring():
        if wired.device in sound:
            driver, settings = sound[wired.device]
            kind = _KINDS[str(place[0])]
            usable = [name for name, its in driver.channels(settings).items() if its == kind]
            if wired.channel not in usable:
                fix = f"Use one of {', '.join(usable)}" if usable else "It has none: use another device"
                yield (*place, "channel"), f"{wired.device} has no {kind} channel {wired.channel!r}. {fix}"


def _prepare(device: Device) -> tuple[_Prepared | None, list[Problem]]:
    try:
        driver = load_driver(device.driver)
    except ImportError as error:
        return None, [(("driver",), f"{error}. Repair or reinstall its package")]
    if driver is None:
        close = get_close_matches(device.driver.lower(), names := driver_names(), n=1)
        fix = f"Did you mean {close[0]}?" if close else f"The drivers are {', '.join(names)}"
        return None, [(("driver",), f"unknown driver {device.driver!r}. {fix}")]
    settings, problems = validate(driver.Settings, device.options)
    return (driver, settings) if settings else None, problems


def _address_problems(rig: RigFile, sound: Mapping[str, _Prepared]) -> Iterator[Problem]:
    taken: dict[tuple[str, Hashable], str] = {}
    for name, (driver, settings) in sound.items():
        bus, address = rig.devices[name].bus, driver.address(settings)
        others = [other for other, device in rig.devices.items() if device.bus == bus and other != name]
        if address is None and others:
            yield ("devices", name, "bus"), f"it has no address of its own, so cannot share with {others[0]}"
        elif (first := taken.setdefault((bus, address), name)) != name:
            yield ("devices", name, "address"), f"{first} has this address on bus {bus}. Give each its own"


@asynccontextmanager
async def open_devices(
    rig: RigFile, links: Mapping[str, Link] | None = None, trace: Path | None = None
) -> AsyncIterator[dict[str, Instrument]]:
    """The instruments by name. A dead bus is no error: its readings say so until it comes back."""
    if problems := list(device_problems(rig)):
        raise InputError(*(f"{name_of(place)}: {message}" for place, message in problems))
    async with AsyncExitStack() as stack:
        log = None
        if trace:
            from .links.trace import Trace

            stack.callback((log := Trace(trace)).close)
        buses: dict[str, Bus] = {}
        for name in dict.fromkeys(device.bus for device in rig.devices.values()):
            link = (links or {}).get(name) or _link(rig.buses[name], rig.speed)
            buses[name] = Bus(name, rig.buses[name], link, partial(log.record, name) if log else None)
            stack.push_async_callback(buses[name].connection.close)
        await asyncio.gather(*(bus.connection.attempt() for bus in buses.values()))
        if busy := [bus for bus in buses.values() if isinstance(bus.connection.error, PortBusy)]:
            raise Failure("\n".join(f"Port {bus.settings.port}: {bus.connection.error}." for bus in busy))
        devices: dict[str, Instrument] = {}
        for name, device in rig.devices.items():
            prepared, _ = _prepare(device)
            assert prepared
            devices[name] = prepared[0](name, prepared[1], BusClient(buses[device.bus]))
        yield devices


def _link(bus: config.Bus, speed: float) -> Link:
    from .links.serial_link import SerialLink
    from .links.tcp_link import TcpLink

    return TcpLink(bus.port, speed) if scheme(bus.port) in ("tcp", "socket") else SerialLink(bus, speed)


async def identify_devices(rig: RigFile, devices: Mapping[str, Instrument]) -> dict[str, Identity]:
    """Raises one Failure that names every instrument that is absent or disagrees with the rig file."""
    found = await asyncio.gather(*(examine(rig, device) for device in devices.values()))
    verdicts = dict(zip(devices, found, strict=True))
    if lines := [f"{name}: {problem}" for name, (_, problems) in verdicts.items() for problem in problems]:
        raise Failure("\n".join(line if line.endswith("?") else f"{line}." for line in lines))
    return {name: identity for name, (identity, _) in verdicts.items() if identity}


async def examine(rig: RigFile, device: Instrument) -> tuple[Identity | None, list[str]]:
    """The device's identity, if it gives one, and what is wrong."""
    try:
        identity = await device.identify()
    except DeviceError as error:
        return None, [str(error).removeprefix(f"{device.name}: ")]
    return identity, list(disagreements(rig, device.name, identity))
