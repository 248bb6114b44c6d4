"""The Waveshare relay (frames from github.com/pyfunc/modapi), and the drivers for lines of text."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rowecell.drivers.instruments.generic_ascii import reply_pattern
from rowecell.drivers.instruments.registry import BUILT_IN
from rowecell.drivers.protocols.instrument import DeviceError, Quality
from tests.drivers.wires import on_wire, rtu, scripted, value, virtual

ON, OFF, READ = "01 05 00 00 FF 00 8C 3A", "01 05 00 00 00 00 CD CA", "01 01 00 00 00 08 3D CC"
WAVESHARE = 'driver = "waveshare_relay"'
TEXT = r"""
driver = "ascii"
terminator = "\r\n"
errors = ["ERR*"]
inputs.first = { request = "READ?", reply = "P {value},{skip} kPa", faults = [-9999] }
inputs.second = { request = "READ?", reply = "P {skip},{value} kPa", scale = 2, offset = 1 }
setpoints.cell = { command = "SET {value}", decimals = 1, request = "SET?", reply = "*= {value}" }
relays.drain = { on = "V1", off = "V0", acknowledgement = "OK", request = "V?", reply_on = "OPEN" }
"""


@virtual
async def test_waveshare_frames():
    script = (ON, ON), (READ, "01 01 01 41 91 B8"), (OFF, OFF), (READ, "01 01 01 00 51 88")
    async with scripted(WAVESHARE, *script, (ON, "01 85 03 02 91")) as board:
        await board.write("0", 1)
        await board.write("0", 0)
        with pytest.raises(DeviceError, match="exception 3"):
            await board.write("0", 1)
        assert not await board.set_watchdog(60, {"0": False})


@virtual
async def test_a_reply_to_a_read_does_not_acknowledge_a_write():
    async with scripted(WAVESHARE, (ON, rtu("01 01 01 01")), (ON, ON), (READ, rtu("01 01 01 01"))) as board:
        await board.write("0", 1)


@pytest.mark.parametrize(
    ("reply", "expected"),
    [
        (b"+012.345\r", 12.345),
        (b"-  0.002\r", -0.002),
        (b" 001.000\r", 1.0),
        (b"ERR3\r", "over_range"),
        (b"ERR0\r", "fault"),
        (b"12.345\r", "corrupt"),
        (b"- \xff 2.345\r", "corrupt"),
    ],
)
@virtual
async def test_sylvac(reply, expected):
    async with scripted('driver = "sylvac"', (b"?\r", reply)) as gauge:
        assert await value(gauge, "position") == expected


@virtual
async def test_gds_pad_takes_eight_lines_and_no_other_number():
    lines = b"0\r\n-120\r\n32767\r\n-32768\r\n4\r\n5\r\n6\r\n7\r\n"
    async with scripted('driver = "gds_pad"', (b"SS\r\n", lines), (b"SS\r\n", b"1\r\n" + lines)) as pad:
        readings = await pad.read("1237")
        assert [r.value or r.quality for r in readings.values()] == [-120, "over_range", "under_range", 7]
        assert await value(pad, "1") == "corrupt"


@virtual
async def test_a_text_instrument_described_in_the_rig_file():
    script = (
        (b"READ?\r\n", b"P  +1.5E+02, -3.25 kPa\r\n"),
        (b"READ?\r\n", b"READ?\r\nP -9999,0 kPa\n"),
        (b"READ?\r\n", b"ERR 12\r\n"),
        (b"SET 99.1\r\n", None),
        (b"SET?\r\n", b"target 1 = 99.10\r\n"),
        (b"V1\r\n", b"OK\r\n"),
        (b"V?\r\n", b"OPEN\r\n"),
        (b"READ?\r\n", b"P 1.5,2 psi\r\n"),
    )
    async with scripted(TEXT, *script) as device:
        assert [r.value for r in (await device.read(["first", "second"])).values()] == [150, -5.5]
        assert [await value(device, "first") for _ in range(2)] == ["fault", "fault"]
        await device.write("cell", 99.14)
        await device.write("drain", 1)
        assert await value(device, "first") == "corrupt"
        assert "psi" in device.troubles["first"]


@given(
    st.floats(-1e9, 1e9),
    st.sampled_from(["{:+.3f}", "{:.0f}", "{:12.4f}", "{:.5e}", "{:=+10.2f}", "{:+011.2f}"]),
    st.sampled_from([("{value}", "%s"), ("*{value}*", "T= %s mm"), ("CH1,{value},*", "CH1,%s,7,8")]),
    st.booleans(),
)
def test_a_number_is_taken_whole_however_it_is_written(number, form, layout, comma):
    text = form.format(number)
    line = layout[1] % (text.replace(".", ",") if comma else text)
    if not (comma and "," in layout[1]):
        found = reply_pattern(layout[0], comma).fullmatch(line.strip())
        assert found[1].replace(" ", "").replace(",", ".") == text.replace(" ", "")


@pytest.mark.parametrize("line", ["12,5 mm", "1.2.3", "1,234.5"])
def test_a_wildcard_never_takes_part_of_the_number(line):
    assert reply_pattern("*{value}*").fullmatch(line) is None


SETTINGS = {"ascii": TEXT, "modbus": 'driver = "modbus"\ninputs.x = { address = 0, type = "float32" }'}
PIECES = [
    b"A",
    b" ",
    b"\r",
    b"\n",
    b"+",
    b"-",
    b".",
    b"1",
    b"0000",
    b">",
    b"!",
    b"?",
    b"ERR",
    b"\x01\x83\x02",
]


@pytest.mark.parametrize("driver", BUILT_IN)
@given(st.lists(st.sampled_from(PIECES) | st.binary(max_size=4), max_size=30).map(b"".join))
def test_whatever_comes_back_a_read_gives_a_quality_and_nothing_else_is_raised(driver, reply):
    async def scenario():
        keys = SETTINGS.get(driver, f'driver = "{driver}"')
        async with on_wire(lambda _: [(0.01, reply)], d=keys) as devices:
            device = devices["d"]
            try:
                await device.identify()
            except DeviceError as error:
                assert str(error).startswith("d: ")
            channels = device.channels(device.settings)
            readings = await device.read([*channels])
            assert set(readings) == set(channels)
            assert all((r.value is None) == (r.quality is not Quality.GOOD) for r in readings.values())

    virtual(scenario)()
