"""The ports that the page offers, and the only ones that it may put in a rig file."""

import asyncio
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...acquisition.commissioning.free_rig import occupant
from ...config.errors import Failure, InputError
from ...config.rig import RigFile
from ...config.rig_edit import Changes
from ...drivers.devices import examine, open_devices
from ...drivers.links.ports import list_ports
from ...simulators.bench.directory import RunningBench, running_benches

# No adapter has this serial number. An example's own port may well lead to another rig.
_NOT_CHOSEN = "usb://not-chosen-"
# Not any path, and none of pyserial's own URLs, some of which write a file or import a module.
_TYPED = re.compile(
    r"COM\d{1,3}"
    r"|/dev/(tty[A-Z][A-Za-z]{0,7}\d{1,3}|cu\.[\w.-]{1,60}|serial/by-(id|path)/\w[\w.:-]{0,200})"
    r"|usb://@?[\w.:-]{1,80}"
    r"|(tcp|socket|rfc2217)://[A-Za-z0-9][A-Za-z0-9.-]{0,100}:\d{1,5}",
    re.ASCII,
)
PROBE_S = 2.5  # for an instrument to say what it is. A search must fit in a person's patience


@dataclass(frozen=True)
class OfferedPort:
    port: str
    label: str


def unchosen_port(bus: str) -> str:
    return _NOT_CHOSEN + re.sub(r"[^a-z0-9_]", "_", bus.lower())


def is_chosen(port: str) -> bool:
    return not port.startswith(_NOT_CHOSEN)


def offered_ports() -> list[OfferedPort]:
    ports = [OfferedPort(port.stable, f"{port.device} {port.description}".strip()) for port in list_ports()]
    for bench in running_benches():
        for bus, port in bench.ports.items():
            ports.append(OfferedPort(port, f"Simulated {bench.rig_name} in {bench.folder.name}: {bus}"))
    return ports


def port_changes(rig: RigFile, typed: Mapping[str, str]) -> Changes:
    """For these buses' new ports. A bench's clock comes along with its ports."""
    offered = {each.port for each in offered_ports()}
    ports = {bus: _checked(bus, port, offered) for bus, port in typed.items()}
    changes: dict[tuple[str, ...], Any] = {("buses", bus, "port"): port for bus, port in ports.items()}
    bench = _one_bench(ports.values())
    has_ports = any(is_chosen(bus.port) for bus in rig.buses.values())
    if ports and has_ports and (bench is None) != (rig.bench is None):
        raise InputError(
            "A rig is either simulated or real, so that neither gets the other's calibrations. "
            "Add another rig for these ports."
        )
    if bench:
        changes[("bench",)] = {"speed": bench.speed}
    return changes


def _checked(bus: str, typed: str, offered: Collection[str]) -> str:
    port = typed.strip()
    if re.fullmatch(r"com\d+", port, re.IGNORECASE | re.ASCII):
        port = port.upper()
    if port not in offered and not _TYPED.fullmatch(port):
        raise InputError(
            f"The port of {bus}: choose one from the list, or type a name such as COM3, /dev/ttyUSB0, "
            "usb://SERIAL or tcp://HOST:PORT. Any other kind must be written in the rig file itself."
        )
    return port


def _one_bench(ports: Collection[str]) -> RunningBench | None:
    for bench in running_benches():
        served = [port in bench.ports.values() for port in ports]
        if any(served) and not all(served):
            raise InputError("Choose all the ports from one simulated bench, or none.")
        if any(served):
            return bench
    return None


def find_ports(rig: RigFile, folder: Path) -> dict[str, list[str]]:
    """By bus, the offered ports on which all of its instruments answer. They are only asked what they are."""

    async def buses_on(port: str) -> list[str]:
        return [bus for bus in rig.buses if await _answers(rig, bus, port, folder)]

    async def search() -> list[list[str]]:
        return await asyncio.gather(*map(buses_on, ports))

    ports = [each.port for each in offered_ports()]
    found = dict(zip(ports, asyncio.run(search()), strict=True))
    return {bus: [port for port in ports if bus in found[port]] for bus in rig.buses}


async def _answers(rig: RigFile, bus: str, port: str, folder: Path) -> bool:
    devices = {name: device for name, device in rig.devices.items() if device.bus == bus}
    buses = {bus: rig.buses[bus].model_copy(update={"port": port})}
    nothing_else = {"sensors": {}, "regulators": {}, "valves": {}, "bench": None}
    alone = rig.model_copy(update={"buses": buses, "devices": devices, **nothing_else})
    # Opening a port can reset an instrument, so none that may hold a specimen is tried.
    if not devices or occupant(alone, near=[folder]):
        return False
    with suppress(Failure, InputError, TimeoutError):  # the port is busy, or silent
        async with open_devices(alone, read_only=True) as opened:
            for device in opened.values():
                async with asyncio.timeout(PROBE_S):
                    if (await examine(alone, device)).identity is None:
                        return False
            return True
    return False
