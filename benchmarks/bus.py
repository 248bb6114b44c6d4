"""How much of a 9600-baud line the drivers use, beside pymodbus's own client: `python -m benchmarks.bus`.

Another process plays four Keller transmitters on a pseudo-terminal (so not on Windows), and takes as
long over each exchange as the wire would.
"""

import asyncio
import contextlib
import logging
import multiprocessing
import os
import statistics
import time
import tty
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Sequence

from pymodbus import ModbusException
from pymodbus.client import AsyncModbusSerialClient

from benchmarks.link_faults import crc
from rowecell.config.rig import RigFile
from rowecell.drivers.devices import open_devices

BYTE_S = 10 / 9600
REQUEST, REPLY, GAP = 8, 9, 3.5  # bytes; Modbus RTU wants the gap before every frame
LIVE, DEAD = (1, 2, 3, 4), 5
HEALTHY_S, DEAD_S = 4.0, 20.0

Reader = Callable[[int], Awaitable[bool]]


def transmitters(master: int) -> None:
    request, free_s = b"", 0.0
    while True:
        request += os.read(master, REQUEST - len(request))
        if len(request) == REQUEST:
            # A client that leaves no gap gains nothing by it.
            done_s = max(time.perf_counter(), free_s) + (REQUEST + GAP + REPLY) * BYTE_S
            if request[0] in LIVE:
                reply = crc(request[:2] + bytes.fromhex("04 3f75f07b"))
                time.sleep(max(done_s - time.perf_counter(), 0))
                os.write(master, reply)
            request, free_s = b"", done_s + GAP * BYTE_S


@contextlib.contextmanager
def paced_line() -> Iterator[str]:
    master, slave = os.openpty()
    tty.setraw(slave)
    process = multiprocessing.get_context("fork").Process(target=transmitters, args=(master,), daemon=True)
    process.start()
    try:
        yield os.ttyname(slave)
    finally:
        process.kill()
        process.join()
        os.close(master)
        os.close(slave)


@contextlib.asynccontextmanager
async def ours(port: str) -> AsyncIterator[Reader]:
    devices = {str(n): {"driver": "keller", "bus": "b", "address": n} for n in (*LIVE, DEAD)}
    rig = RigFile.model_validate({"max_pressure_kpa": 1, "buses": {"b": {"port": port}}, "devices": devices})
    async with open_devices(rig) as instruments:

        async def read(unit: int) -> bool:
            return (await instruments[str(unit)].read(["p1"]))["p1"].value is not None

        yield read


@contextlib.asynccontextmanager
async def theirs(port: str) -> AsyncIterator[Reader]:
    async with AsyncModbusSerialClient(port, baudrate=9600, timeout=0.3, retries=0) as client:

        async def read(unit: int) -> bool:
            try:
                return not (await client.read_holding_registers(2, count=2, device_id=unit)).isError()
            except ModbusException:
                return False

        yield read


async def poll(read: Reader, units: Sequence[int], duration_s: float) -> tuple[float, float]:
    """The median cycle, and good readings a second."""
    cycles_s, good, started_s = [], 0, time.perf_counter()
    while (now_s := time.perf_counter()) < started_s + duration_s:
        good += sum([await read(unit) for unit in units])
        cycles_s.append(time.perf_counter() - now_s)
    return statistics.median(cycles_s), good / (now_s - started_s)


async def measure(client: contextlib.AbstractAsyncContextManager[Reader]) -> tuple[float, float]:
    async with client as read:
        cycle_s, rate = await poll(read, LIVE, HEALTHY_S)
        _, hindered = await poll(read, (*LIVE, DEAD), DEAD_S)
    return cycle_s, 1 - hindered / rate


def main() -> None:
    logging.getLogger("pymodbus").setLevel(logging.CRITICAL)
    least_s = len(LIVE) * (REQUEST + REPLY + 2 * GAP) * BYTE_S
    print(f"The wire's minimum for {len(LIVE)} transmitters: {least_s * 1000:.1f} ms")
    for name, client in (("rowecell", ours), ("pymodbus", theirs)):
        with paced_line() as port:
            cycle_s, loss = asyncio.run(measure(client(port)))
        print(
            f"{name}: a cycle takes {cycle_s * 1000:.1f} ms, {cycle_s / least_s:.3f} times the minimum "
            f"(target 1.15); in {DEAD_S:.0f} s a dead unit costs the others {loss:.1%} (target 20 %)"
        )


if __name__ == "__main__":
    main()
