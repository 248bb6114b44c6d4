"""Rigs, scripts and stand-ins for the drivers' tests. None of it uses the drivers' own encoders."""

import asyncio
import contextlib
import functools
import os
import struct
import sys
import tomllib

from benchmarks.link_faults import crc
from rowecell.config.rig import RigFile
from rowecell.drivers.devices import open_devices
from rowecell.drivers.links.link import MemoryLink
from rowecell.simulators.bench.clock import run_virtual
from tests.support import missing


def virtual(test):
    """Runs an async test in virtual time."""
    return functools.wraps(test)(lambda *args, **keys: run_virtual(test(*args, **keys)))


def real(test):
    return functools.wraps(test)(lambda *args, **keys: asyncio.run(asyncio.wait_for(test(*args, **keys), 60)))


def now():
    return asyncio.get_running_loop().time()


def rig_of(port="COM9", bus="", more="", **devices):
    """One bus, and devices given as the TOML of their keys."""
    tables = "".join(f'[devices.{name}]\nbus = "b"\n{keys}\n' for name, keys in devices.items())
    text = f"max_pressure_kpa = 1000\n[buses.b]\nport = '{port}'\n{bus}\n{tables}{more}"
    return RigFile.model_validate(tomllib.loads(text))


def on_wire(responder, port="COM9", more="", trace=None, **devices):
    return open_devices(rig_of(port, more=more, **devices), {"b": MemoryLink(responder)}, trace)


def keller(address=1):
    return f'driver = "keller"\naddress = {address}'


@contextlib.asynccontextmanager
async def scripted(keys, *script, port="COM9"):
    """A device on a port that fails on any request extra, altered or left over. A string is hex;
    a reply of None is silence."""

    def as_bytes(frame):
        return bytes.fromhex(frame) if isinstance(frame, str) else frame

    sent = []

    def respond(request):
        sent.append(request)
        reply = script[len(sent) - 1][1] if len(sent) <= len(script) else None
        return [(0.02, as_bytes(reply))] if reply else []

    async with on_wire(respond, port, d=keys) as devices:
        yield devices["d"]
    assert sent == [as_bytes(request) for request, _ in script]


def rtu(text):
    return crc(bytes.fromhex(text))


async def value(device, channel):
    """The number, or failing that the quality."""
    reading = (await device.read([channel]))[channel]
    assert (reading.value is None) == (reading.quality != "good")
    return reading.quality if reading.value is None else reading.value


class Gauges:
    """Keller transmitters. A reading is 100 × address + register, so it shows what it answers."""

    def __init__(self, *addresses):
        self.serials = {address: 7000 + address for address in addresses}
        self.requests, self.times = [], []
        self.next = []  # for each coming reply, a function from request and reply to chunks
        self.plugged = True

    def __call__(self, request):
        self.requests.append(request)
        self.times.append(now())
        if not self.plugged:
            raise OSError("unplugged")
        reply = self.reply(request)
        if self.next:
            return self.next.pop(0)(request, reply)
        return [(0.02, reply)]

    def reply(self, request):
        address, _, register, count = struct.unpack(">BBHH", request[:6])
        if address not in self.serials:
            return b""
        data = {
            0x0100: struct.pack(">ff", 100 * address + 2, 100 * address + 8),
            0x0202: self.serials[address].to_bytes(4),
            0x0209: bytes(2),
            0x03A0: struct.pack(">ff", 0, 10),
        }.get(register, struct.pack(">f", 100 * address + register))
        return crc(request[:2] + bytes([2 * count]) + data)


@contextlib.contextmanager
def pty():
    """The master's descriptor, and the name that a driver opens."""
    if sys.platform == "win32":
        missing("Windows has no pseudo-terminals")
    import tty

    master, slave = os.openpty()
    tty.setraw(slave)
    try:
        yield master, os.ttyname(slave)
    finally:
        asyncio.get_running_loop().remove_reader(master)
        os.close(master)
        os.close(slave)


@contextlib.contextmanager
def pty_with(gauges):
    with pty() as (master, name):
        asyncio.get_running_loop().add_reader(
            master, lambda: os.write(master, gauges.reply(os.read(master, 8)))
        )
        yield master, name


async def until_good(device, channel="p1"):
    while isinstance(found := await value(device, channel), str):
        await asyncio.sleep(0.05)
    return found
