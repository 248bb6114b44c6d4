"""The ready descriptions, against their vendors' bytes and registers."""

import asyncio
import contextlib
import re
import struct

import pytest
import tomlkit
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice
from pytest import approx

from rowecell.acquisition.planning.preflight import load_rig
from rowecell.acquisition.rig.checkup import survey
from rowecell.acquisition.rig.outputs import Outputs
from rowecell.config.errors import Failure
from rowecell.config.soil import SoilFile
from rowecell.config.source import Source
from rowecell.config.test import TestFile
from rowecell.drivers.devices import identify_devices, open_devices
from rowecell.drivers.instruments.ready import ready_names, resolved
from rowecell.simulators.bench.rig import SimulatedRig
from tests.drivers.wires import now, on_wire, real, rig_of, rtu, scripted, value, virtual
from tests.support import ROOT, free_port


def words(kind, *numbers):
    data = struct.pack(f">{len(numbers)}{kind}", *numbers)
    return list(struct.unpack(f">{len(data) // 2}H", data))


class T7:
    """pymodbus's server, with the registers of ljm_constants.json and none between them."""

    def __init__(self, product=7.0):
        self.writes = []
        self.released = []  # lines whose own register was read, which makes them inputs
        self.mask = 0b0000_0010  # FIO1 is someone else's, and high
        self.table = {
            0: words("f", 3.0, 2.0, 1.0, 0.0, 4.0, *[1.0] * 9),  # AIN#
            1000: words("f", 0.0, 0.0),  # DAC#
            2000: [0] * 8,  # FIO#
            2500: [self.mask],  # FIO_STATE
            30000: words("f", 0.0),  # TDAC0
            40000: words("f", 10.0, 0.1, *[10.0] * 12),  # AIN#_RANGE, with one left on 0.1 V
            41000: [199] * 14,  # AIN#_NEGATIVE_CH
            55100: [0x0011, 0x2233],  # TEST
            60000: words("f", product),  # PRODUCT_ID
        }

    async def _act(self, function, start, address, count, registers, values):
        if values:
            self.writes.append((address, list(values)))
        if 2000 <= address < 2008 and values:
            line = 1 << address - 2000
            self.mask = self.mask | line if values[0] else self.mask & ~line
        elif 2000 <= address < 2008 and function == 3:
            self.released.append(address)
        registers[2500 - start] = self.mask

    @contextlib.asynccontextmanager
    async def rig(self):
        """That of `rowe init --rig labjack`, on this computer."""
        blocks = [SimData(at, values=held, datatype=DataType.REGISTERS) for at, held in self.table.items()]
        number = free_port()
        server = ModbusTcpServer(SimDevice(1, blocks, action=self._act), address=("127.0.0.1", number))
        await server.serve_forever(background=True)
        data = Source.example("labjack_rig.toml").parse()
        data["buses"]["network"] = {"port": f"tcp://127.0.0.1:{number}", "timeout_s": 5}
        try:
            yield load_rig(Source("rig.toml", tomlkit.dumps(data)))
        finally:
            await server.shutdown()


@real
async def test_the_labjack_rig_drives_pymodbus():
    t7 = T7()
    async with t7.rig() as rig, open_devices(rig) as devices:
        await identify_devices(rig, devices)
        assert t7.writes == [(40002, words("f", 10.0))]
        # 3 V across 250 ohms is 12 mA, which is half way.
        assert rig.calibrated("diaphragm_pressure", await value(devices["t7"], "ain0")) == approx(800)
        assert rig.calibrated("settlement", await value(devices["t7"], "ain4")) == approx(10)
        assert await value(devices["t7"], "ain3") == "under_range"
        assert "loop is open" in devices["t7"].troubles["ain3"]
        outputs = Outputs(rig, devices)
        for name, wanted in {"diaphragm_kpa": 300, "base_kpa": 100, "drain_valve": 1}.items():
            await outputs.write(name, wanted)
        assert t7.writes[1:] == [(1000, words("f", 1.0)), (30000, words("f", 0.5)), (2004, [1])]
        assert await outputs.read("diaphragm_kpa") == approx(300)
        assert [await outputs.read("drain_valve"), await outputs.read("base_valve")] == [1, 0]
    assert (t7.mask, t7.released) == (0b0001_0010, [])


@real
async def test_a_check_writes_nothing_and_says_what_a_run_will():
    t7 = T7()
    async with t7.rig() as rig, survey(rig) as opened:
        await opened.glance()
    assert t7.writes == []
    assert any("ain1_range" in warning for warning in opened.devices["t7"].warnings)


@real
async def test_another_product_is_neither_read_nor_written():
    t4 = T7(product=4.0)
    async with t4.rig() as rig, open_devices(rig) as devices:
        assert await value(devices["t7"], "ain0") == "fault"
        with pytest.raises(Failure, match=r"register 60000 holds 4, where expect\.product has 7"):
            await identify_devices(rig, devices)
    assert t4.writes == []


@virtual
async def test_waveshare_reads_eight_inputs_with_the_vendors_frame():
    zeros = "01 04 10 00 00 00 00 00 00 00 00 00 00 00 00 00 00 00 00 55 2C"
    async with scripted('driver = "waveshare_analog"', ("01 04 00 00 00 08 F1 CC", zeros)) as module:
        assert [reading.value for reading in (await module.read("01234567")).values()] == [0] * 8


@virtual
async def test_a_waveshare_mode_can_be_overridden_and_is_set_with_the_vendors_frame():
    keys = """driver = "Waveshare_Analog"
    startup.mode0.value = 3
    [sensors.back_pressure]
    device = "d"
    channel = 0
    signal = "4-20 mA"
    range = [0, 1000]
    unit = "kPa"
    """
    mode, set_mode = rtu("01 03 10 00 00 01"), "01 06 10 00 00 03 CD 0B"
    read = rtu("01 04 00 00 00 01")
    script = [(mode, rtu("01 03 02 00 02")), (set_mode, set_mode), (mode, rtu("01 03 02 00 03"))]
    script += [(read, rtu("01 04 02 2E E0")), (read, rtu("01 04 02 00 00"))]
    async with scripted(keys, *script) as module:
        assert [await value(module, "0"), await value(module, "0")] == [approx(12), "under_range"]


@pytest.mark.parametrize(
    ("name", "request_text", "reply", "expected"),
    [
        ("mt_sics", b"SI\r\n", b"S S      12.34 g\r\n", 12.34),
        ("mt_sics", b"SI\r\n", b"S D     -12.34 g\r\n", -12.34),
        ("mt_sics", b"SI\r\n", b"S S      12.34 oz\r\n", "corrupt"),
        *[("mt_sics", b"SI\r\n", error + b"\r\n", "fault") for error in (b"S I", b"S +", b"S -", b"ES")],
        ("and_balance", b"Q\r\n", b"ST,+00012.34  g\r\n", 12.34),
        ("and_balance", b"Q\r\n", b"ST,-00012.34  g\r\n", -12.34),
        ("and_balance", b"Q\r\n", b"OL,+99999.99  g\r\n", "fault"),
        ("mitutoyo", b"1", b"01A+0000.123\r", 0.123),
        ("mitutoyo", b"1", b"01A-00.12345\r", -0.12345),
    ],
)
@virtual
async def test_lines_of_text(name, request_text, reply, expected):
    async with on_wire(
        lambda sent: [(0.02, reply)] * (sent == request_text), d=f'driver = "{name}"'
    ) as found:
        assert await value(found["d"], "position" if name == "mitutoyo" else "weight") == expected


@virtual
async def test_a_mitutoyo_is_asked_at_most_once_a_second():
    times = []
    async with on_wire(
        lambda _: times.append(now()) or [(0.02, b"01A+0000.123\r")], d='driver="mitutoyo"'
    ) as found:
        for _ in range(3):
            await value(found["d"], "position")
    assert [times[1] - times[0], times[2] - times[1]] == approx([1, 1])


@pytest.mark.parametrize(
    ("name", "role", "keys", "said"),
    [
        ("mt_sics", "outflow", 'channel = "weight"\nunit = "ml"', 'Use unit = "g"'),
        (
            "labjack_t7",
            "settlement",
            'channel = "ain0"\nunit = "mm"\nsignal = "4-20 mA"',
            "give its shunt_ohm",
        ),
        ("waveshare_analog", "settlement", 'channel = 0\nunit = "mm"\nsignal = "0-10 V"', "works in mA"),
    ],
)
@virtual
async def test_a_sensor_on_a_channel_of_another_unit_is_refused(name, role, keys, said):
    rig = rig_of(d=f'driver = "{name}"', more=f'[sensors.{role}]\ndevice = "d"\nrange = [0, 25]\n{keys}')
    async with open_devices(rig, simulated(rig).links()) as devices:
        with pytest.raises(Failure, match=said):
            await identify_devices(rig, devices)


def simulated(rig):
    specimen = Source.example("test.toml").load(TestFile).specimen
    return SimulatedRig(rig, specimen, Source.example("soil.toml").load(SoilFile))


def test_the_manuals_examples_are_sound():
    page = (ROOT / "docs" / "instruments.md").read_text(encoding="utf-8")
    examples = re.findall(r"```toml\n(.*?)```", page, re.S)
    _, changed = [load_rig(Source("page", f"max_pressure_kpa = 1000\n{text}")) for text in examples]
    _, keys = resolved(changed.devices["analog"])
    assert keys["startup"]["mode2"] == {"channel": "2", "address": 0x1002, "value": 2, "function": 6}
    assert (keys["address"], "mode5" in keys["startup"]) == (3, False)


LVDT = 'sensors.settlement = {{ device = "d", channel = "{}", unit = "mm", range = [0, 25]{} }}'
BALANCE = 'sensors.outflow = { device = "d", channel = "weight", unit = "g", range = [0, 200] }'
WIRED = {
    "labjack_t7": (LVDT.format("ain9", ', signal = "-5 to 5 V"'), 2),
    "waveshare_analog": (LVDT.format("3", ', signal = "4-20mA", falling = true'), 2),
    "waveshare_analog_b": (LVDT.format("7", ', signal = "0-10 V"'), 2),
    "mitutoyo": (LVDT.format("position", ""), 2),
    "mt_sics": (BALANCE, 30 / 0.9982e-3),
    "and_balance": (BALANCE, 30 / 0.9982e-3),
}


@pytest.mark.parametrize(
    ("name", "more"), [*((name, "") for name in ready_names()), ("and_balance", "unasked = true")]
)
@virtual
async def test_each_is_simulated_through_a_power_cut(name, more):
    sensor, expected = WIRED[name]
    rig = rig_of(d=f'driver = "{name}"\n{more}', more=f"[sensors]\n{sensor.removeprefix('sensors.')}")
    sim = simulated(rig)
    ((role, wired),) = rig.sensors.items()
    async with open_devices(rig, sim.links()) as devices:
        await identify_devices(rig, devices)
        assert rig.calibrated(role, await value(devices["d"], wired.channel)) == approx(expected, rel=0.005)
        sim.inject("power_cut", duration_s=20)
        await asyncio.sleep(5)
        assert await value(devices["d"], wired.channel) == "no_reply"
        await asyncio.sleep(20)
        assert rig.calibrated(role, await value(devices["d"], wired.channel)) == approx(expected, rel=0.005)
