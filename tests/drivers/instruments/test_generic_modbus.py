"""A rig file alone drives pymodbus's own server, over a pseudo-terminal and over TCP."""

import asyncio
import contextlib
import os

import pytest
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice
from pytest import approx

from rowecell.drivers.devices import identify_devices, open_devices
from rowecell.drivers.protocols.instrument import DeviceError
from tests.drivers.wires import keller, pty, real, rig_of, rtu, scripted, value, virtual
from tests.support import free_port

# 123.456 as a float32 is 42F6E979, -123456 as an int32 is FFFE1DC0, and 1.1 as a float64 3FF199999999999A.
REGISTERS = {
    "ABCD": [0x42F6, 0xE979, 0xFFFE, 0x1DC0, 0x3FF1, 0x9999, 0x9999, 0x999A, 0xFF85],
    "CDAB": [0xE979, 0x42F6, 0x1DC0, 0xFFFE, 0x999A, 0x9999, 0x9999, 0x3FF1, 0xFF85],
    "BADC": [0xF642, 0x79E9, 0xFEFF, 0xC01D, 0xF13F, 0x9999, 0x9999, 0x9A99, 0x85FF],
    "DCBA": [0x79E9, 0xF642, 0xC01D, 0xFEFF, 0x9A99, 0x9999, 0x9999, 0xF13F, 0x85FF],
}
PLC = """
driver = "modbus"
address = 7
order = "{order}"
inputs.single = {{ address = 0, table = "input", type = "float32" }}
inputs.long = {{ address = 2, table = "input", type = "int32", scale = 0.001 }}
inputs.double = {{ address = 4, table = "input", type = "float64" }}
inputs.short = {{ address = 8, table = "input", type = "int16", offset = 23 }}
inputs.absent = {{ address = 900, type = "uint16" }}
inputs.first_word = {{ address = 10, type = "uint16", order = "ABCD" }}
inputs.second_word = {{ address = 11, type = "uint16", order = "ABCD" }}
setpoints.cell = {{ address = 10, type = "float32" }}
setpoints.back = {{ address = 12, type = "uint16", scale = 0.1, function = 6 }}
coils.drain = {{ address = 3 }}
"""


@contextlib.asynccontextmanager
async def pymodbus_server(transport, address, inputs, holding):
    def block(values, kind):
        return [SimData(0, values=values, datatype=kind)]

    bits = [block([False] * 16, DataType.BITS) for _ in range(2)]
    device = SimDevice(
        address, (*bits, block(holding, DataType.REGISTERS), block(inputs, DataType.REGISTERS))
    )
    with contextlib.ExitStack() as stack:
        if transport == "tcp":
            server = ModbusTcpServer(device, address=("127.0.0.1", number := free_port()))
            port = f"tcp://127.0.0.1:{number}"
        else:
            (ours, port), (theirs, their_port) = stack.enter_context(pty()), stack.enter_context(pty())
            for a, b in ((ours, theirs), (theirs, ours)):
                asyncio.get_running_loop().add_reader(a, lambda a=a, b=b: os.write(b, os.read(a, 999)))
            server = ModbusSerialServer(device, port=their_port, baudrate=9600)
        await server.serve_forever(background=True)
        try:
            yield port
        finally:
            await server.shutdown()


@pytest.mark.parametrize("transport", ["rtu", "tcp"])
@pytest.mark.parametrize("order", REGISTERS)
@real
async def test_inputs_set_points_and_coils_in_every_order(transport, order):
    async with pymodbus_server(transport, 7, REGISTERS[order], [0] * 16) as port:
        rig = rig_of(port, "timeout_s = 5", plc=PLC.format(order=order))
        async with open_devices(rig) as devices:
            await identify_devices(rig, devices)
            plc = devices["plc"]
            readings = await plc.read(["single", "long", "double", "short"])
            assert [r.value for r in readings.values()] == approx([123.456, -123.456, 1.1, -100])
            assert await value(plc, "absent") == "fault" and "no such register" in plc.troubles["absent"]
            await plc.write("cell", 123.456)
            assert [await value(plc, "first_word"), await value(plc, "second_word")] == REGISTERS[order][:2]
            await plc.write("back", 250.04)
            assert await value(plc, "back") == approx(250)
            for state in (1, 0):
                await plc.write("drain", state)
                assert await value(plc, "drain") == state


@real
async def test_the_keller_driver_reads_from_pymodbus_over_a_pty():
    async with pymodbus_server("rtu", 1, [0], [0, 0, 0x3F75, 0xF07B]) as port:
        rig = rig_of(port, "timeout_s = 5", gauge=keller())
        async with open_devices(rig) as devices:
            await identify_devices(rig, devices)
            assert await value(devices["gauge"], "p1") == approx(0.960701)


@pytest.mark.parametrize(
    ("keys", "data", "expected"),
    [
        ('type = "int16", faults = [0x8000]', "8000", "fault"),
        ('type = "uint16", faults = [-1]', "FFFF", "fault"),
        ('type = "int16", over_range = [32767]', "7FFF", "over_range"),
        ('type = "int16", over_range = [32767], scale = -1', "7FFF", "under_range"),
        ('type = "uint16", valid = [3800, 20500]', "0000", "under_range"),
        ('type = "uint16", valid = [3800, 20500], scale = 0.0625, offset = -250', "2EE0", 500),
        ('type = "float32", faults = [-999.9]', "C479F99A", "fault"),
        ('type = "float32", valid = [0, 1]', "7FC00000", "fault"),
        ('type = "uint32", faults = [0xFFFFFFFF]', "FFFFFFFE", 0xFFFFFFFE),
    ],
)
@virtual
async def test_fault_values_become_a_quality(keys, data, expected):
    size = len(data) // 2
    exchange = rtu(f"01 03 0005 {size // 2:04x}"), rtu(f"01 03 {size:02x} {data}")
    async with scripted(f'driver = "modbus"\ninputs.x = {{ address = 5, {keys} }}', exchange) as device:
        assert await value(device, "x") == expected


@virtual
async def test_neighbours_are_read_together_as_in_the_waveshare_analog_frames():
    """From waveshare.com/wiki, as quoted in github.com/pyfunc/modapi."""
    keys = "".join(f'inputs.{n} = {{ address = {n}, table = "input", type = "uint16" }}\n' for n in range(8))
    exchange = "01 04 00 00 00 08 F1 CC", "01 04 10" + " 00" * 16 + " 55 2C"
    async with scripted('driver = "modbus"\n' + keys, exchange) as device:
        assert [r.value for r in (await device.read("76543210")).values()] == [0] * 8


@pytest.mark.parametrize(("wanted", "cause"), [(-1, "does not fit a uint16"), (700, "outside")])
@virtual
async def test_a_set_point_that_does_not_fit_is_never_wrapped_round(wanted, cause):
    keys = 'setpoints.x = { address = 0, type = "uint16", scale = 0.01, valid = [-500, 60000] }'
    async with scripted(f'driver = "modbus"\n{keys}') as device:
        with pytest.raises(DeviceError, match=cause):
            await device.write("x", wanted)
