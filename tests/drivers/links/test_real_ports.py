"""Serial ports and sockets in real time, against stand-ins on pseudo-terminals and the loopback."""

import asyncio
import contextlib
import os
import sys
import threading
import time
from types import SimpleNamespace

import pytest
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from rowecell.config.errors import Failure
from rowecell.drivers.devices import open_devices
from rowecell.drivers.links import ports
from rowecell.drivers.protocols import bus
from rowecell.simulators.bench.clock import run_scaled
from tests.drivers.wires import Gauges, keller, pty, pty_with, real, rig_of, rtu, until_good, value
from tests.support import free_port

PATIENT = "timeout_s = 5"  # the machine may be busy
STALE = rtu("01 03 04 4479c000")


def adapter(device, serial_number, location="1-2"):
    port = ListPortInfo(device, skip_link_detection=True)
    port.serial_number, port.location, port.vid, port.pid = serial_number, location, 0x0403, 0x6001
    return port


@contextlib.asynccontextmanager
async def device_server(gauges, greeting=b"", deaf_connections=0, number=0):
    connections = []

    async def serve(reader, writer):
        connections.append(writer)
        deaf = len(connections) <= deaf_connections
        writer.write(greeting)
        with contextlib.suppress(asyncio.IncompleteReadError, ConnectionError):
            while request := await reader.readexactly(8):
                writer.write(b"" if deaf else gauges.reply(request))

    server = await asyncio.start_server(serve, "127.0.0.1", number)
    try:
        yield SimpleNamespace(number=server.sockets[0].getsockname()[1], connections=connections)
    finally:
        server.close()
        for writer in connections:
            writer.close()
        await asyncio.sleep(0.01)


@real
async def test_a_reply_left_in_the_port_from_before_a_restart_is_drained():
    with pty_with(Gauges(1)) as (master, name):
        os.write(master, STALE)
        async with open_devices(rig_of(name, PATIENT, a=keller())) as devices:
            assert await value(devices["a"], "p1") == 102


@pytest.mark.parametrize("scheme", ["tcp", "socket"])
@real
async def test_a_reply_kept_by_a_device_server_is_drained(scheme):
    async with device_server(Gauges(1), greeting=STALE) as server:
        rig = rig_of(f"{scheme}://127.0.0.1:{server.number}", "timeout_s = 1", a=keller())
        async with open_devices(rig) as devices:
            assert await until_good(devices["a"]) == 102


@real
async def test_an_adapter_that_comes_back_under_another_name_is_found_by_its_serial_number(monkeypatch):
    plugged = []
    monkeypatch.setattr(list_ports, "comports", lambda: plugged)
    async with contextlib.AsyncExitStack() as stack:
        _, second = stack.enter_context(pty_with(Gauges(1)))
        with pty_with(Gauges(1)) as (_, first):
            plugged.append(adapter(first, "A50285BI"))
            devices = await stack.enter_async_context(open_devices(rig_of("usb://a50285bi", a=keller())))
            assert await until_good(devices["a"]) == 102
            plugged.clear()
        while "no such adapter" not in devices["a"].troubles.get("p1", ""):
            assert await value(devices["a"], "p1") == "no_reply"
        plugged.append(adapter(second, "A50285BI"))
        assert await until_good(devices["a"]) == 102


def test_adapters_that_share_a_serial_number_are_named_by_their_sockets(monkeypatch):
    found = [adapter("COM3", "0001", "1-1"), adapter("COM4", "0001", "1-2"), adapter("COM5", "X", "1-3")]
    monkeypatch.setattr(list_ports, "comports", lambda: found)
    assert [port.stable for port in ports.list_ports()] == ["usb://@1-1", "usb://@1-2", "usb://X"]
    assert ports.locate("usb://@1-2") == "COM4"
    with pytest.raises(OSError, match="COM3 and COM4 share"):
        ports.locate("usb://0001")


@real
async def test_a_serial_port_has_one_owner_at_a_time_under_any_name(tmp_path):
    with pty_with(Gauges(1)) as (_, name):
        (alias := tmp_path / "alias").symlink_to(name)
        async with open_devices(rig_of(name, PATIENT, a=keller())) as devices:
            with pytest.raises(Failure, match="another program has it open"):
                async with open_devices(rig_of(alias, a=keller())):
                    pass
            assert await value(devices["a"], "p1") == 102
        async with open_devices(rig_of(alias, PATIENT, a=keller())) as devices:
            assert await value(devices["a"], "p1") == 102


@real
async def test_a_network_port_is_refused_to_a_second_process_until_the_first_is_killed():
    hold = (
        "import sys; from rowecell.drivers.links.ports import PortLock;"
        "lock = PortLock('127.0.0.1', int(sys.argv[1])); print(flush=True); input()"
    )
    async with device_server(Gauges(1)) as server:
        rig = rig_of(f"tcp://localhost:{server.number}", PATIENT, a=keller())
        pipes = {"stdin": asyncio.subprocess.PIPE, "stdout": asyncio.subprocess.PIPE}
        first = await asyncio.create_subprocess_exec(sys.executable, "-c", hold, str(server.number), **pipes)
        try:
            await first.stdout.readline()
            with pytest.raises(Failure, match="another program has it open"):
                async with open_devices(rig):
                    pass
            assert not server.connections  # connecting could have thrown the owner off
        finally:
            first.kill()
            await first.wait()
        async with open_devices(rig) as devices:
            assert await value(devices["a"], "p1") == 102


@real
async def test_dtr_and_rts_are_set_before_the_port_opens_and_opening_does_not_block(monkeypatch):
    from serial.urlhandler import protocol_loop

    seen, loop_ran, opening = [], threading.Event(), protocol_loop.Serial.open

    def slow_open(port):
        seen.append((port.dtr, port.rts, port.bytesize, port.parity, port.stopbits, loop_ran.wait(4)))
        opening(port)

    monkeypatch.setattr(protocol_loop.Serial, "open", slow_open)
    asyncio.get_running_loop().call_later(0.2, loop_ran.set)
    line = 'dtr = false\nrts = false\ndata_bits = 7\nparity = "even"\nstop_bits = 2\ntimeout_s = 1'
    async with open_devices(rig_of("loop://", line, a=keller())) as devices:
        assert await value(devices["a"], "p1") == "no_reply"
        assert "only the adapter's echo" in devices["a"].troubles["p1"]
    assert seen == [(False, False, 7, "E", 2, True)]


@real
async def test_a_socket_that_stays_open_but_silent_is_replaced(monkeypatch):
    monkeypatch.setattr(bus, "SILENT_LINK_S", 0.2)
    async with device_server(Gauges(1), deaf_connections=1) as server:
        rig = rig_of(f"tcp://127.0.0.1:{server.number}", "timeout_s = 0.05", a=keller())
        async with open_devices(rig) as devices:
            assert await until_good(devices["a"]) == 102
        assert len(server.connections) >= 2


@real
async def test_a_server_that_is_down_at_the_start_is_joined_later():
    number = free_port()
    async with open_devices(rig_of(f"tcp://127.0.0.1:{number}", a=keller())) as devices:
        assert await value(devices["a"], "p1") == "no_reply"
        assert "refused" in devices["a"].troubles["p1"]
        async with device_server(Gauges(1), number=number):
            assert await until_good(devices["a"]) == 102


@pytest.mark.parametrize(("exists", "cause"), [(False, "no such port"), (True, "no serial port")])
@real
async def test_a_port_that_cannot_be_opened_says_why(tmp_path, exists, cause):
    if exists:
        (tmp_path / "port").write_text("notes")
    async with open_devices(rig_of(tmp_path / "port", a=keller())) as devices:
        assert await value(devices["a"], "p1") == "no_reply"
        assert cause in devices["a"].troubles["p1"]


def test_timeouts_stay_real_when_the_clock_runs_fast():
    async def scenario():
        with pty() as (master, name):
            rig = rig_of(name, PATIENT, "[bench]\nspeed = 1000", a=keller())

            def reply_slowly():
                request = os.read(master, 8)
                time.sleep(0.1)  # 100 s on the loop's clock
                os.write(master, Gauges(1).reply(request))

            threading.Thread(target=reply_slowly, daemon=True).start()
            async with open_devices(rig) as devices:
                return await value(devices["a"], "p1")

    assert run_scaled(scenario(), 1000) == 102
