"""From the rig file to instruments: its problems, identities, other packages' drivers and the trace."""

import re

import pytest

from rowecell.acquisition.planning.preflight import load_rig
from rowecell.config.errors import Failure, InputError
from rowecell.config.source import Source, name_of
from rowecell.drivers.devices import device_problems, identify_devices, open_devices
from rowecell.drivers.links.link import MemoryLink
from tests.drivers.wires import Gauges, keller, on_wire, rig_of, scripted, value, virtual
from tests.support import ROOT

MODBUS, ASCII = 'driver = "modbus"\n', 'driver = "ascii"\n'


def problems(rig):
    return "\n".join(f"{name_of(place)}: {text}" for place, text in device_problems(rig))


def sensor(keys, role="pore_pressure", channel="p1"):
    return f'[sensors.{role}]\ndevice = "d"\nchannel = "{channel}"\n{keys}\n'


@pytest.mark.parametrize(
    ("rig", "expected"),
    [
        ({"d": 'driver = "kellar"'}, "d.driver: unknown driver 'kellar'. Did you mean keller?"),
        ({"d": 'driver = "keller"\nadress = 2'}, "d.adress: unknown key. Did you mean address?"),
        ({"d": keller(300)}, "d.address: should be less than or equal to 250"),
        ({"d": 'driver = "alicat"\naddress = "AB"'}, "d.address: give its unit letter"),
        ({"d": keller(), "e": 'driver = "waveshare_relay"'}, "e.address: d has this address"),
        ({"d": 'driver = "alicat"', "e": 'driver = "Alicat"\naddress = "a"'}, "e.address: d has this"),
        ({"d": keller(250), "e": keller(2)}, "d.bus: it has no address of its own"),
        ({"d": keller(), "more": sensor('unit = "bar"', channel="p3")}, "Use one of p1, p2, tob1"),
        ({"d": keller(), "more": '[valves]\ndrain = { device = "d", channel = "p1" }'}, "no relay channel"),
        ({"d": keller(), "port": "tcp://pump"}, "buses.b.port: give a host and a port number"),
        ({"d": keller(), "port": "tcp://pump:99999"}, "buses.b.port: give a host and a port number"),
        ({"d": keller(), "port": "http://pump"}, "no kind of port"),
        ({"d": MODBUS}, "it has no channels"),
        ({"d": MODBUS + "address = 0\ncoils.x = { address = 1 }"}, "commands every unit"),
        ({"d": MODBUS + 'inputs.x = { type = "int16" }'}, "inputs.x.address: this is required"),
        ({"d": MODBUS + 'inputs.x = { adress = 1, type = "int16" }'}, "Did you mean address?"),
        ({"d": MODBUS + 'inputs.x = { address = 65535, type = "int32" }'}, "past the last register"),
        ({"d": MODBUS + 'setpoints.x = { address = 1, type = "int32", function = 6 }'}, "Use 16"),
        ({"d": MODBUS + "coils.x = { address = 1 }\ncoils.y = { address = 1 }"}, "two channels write coil 1"),
        ({"d": ASCII + 'inputs.x = { request = "?", reply = "P" }'}, "x.reply: put {value} once"),
        ({"d": ASCII + 'inputs.x = { request = "Ω?" }'}, "cannot carry"),
    ],
)
def test_problems_name_the_place_and_the_fix(rig, expected):
    assert expected in problems(rig_of(**rig))


def test_keys_of_a_driver_forgive_letter_case_like_all_others():
    keys = 'driver = "Modbus"\nOrder = "cdab"\ninputs.x = { Address = 1, Type = "Float32" }'
    assert problems(rig_of(d=keys)) == ""


def test_a_salvaged_rig_still_has_its_drivers_checked():
    text = Source.example("rig.toml").text.replace('port = "/dev/ttyUSB0"', "").replace('"alicat"', "1", 1)
    with pytest.raises(InputError) as refusal:
        load_rig(Source("rig.toml", text.replace("channel = 3", "channel = 8")))
    assert "relays has no relay channel '8'" in str(refusal.value)


@pytest.mark.parametrize(
    ("keys", "role", "expected"),
    [
        ('unit = "bar"\nrange = [0, 10]\ncalibration = { gain = 1.01, offset = -0.2 }', "pore_pressure", ""),
        ('unit = "kPa"\nrange = [0, 500]\ncalibration = { gain = 100 }', "pore_pressure", ""),
        ('unit = "kPa"', "pore_pressure", "0.01 times the truth"),
        ('unit = "kPa"\ncalibration = { gain = 1.002 }', "pore_pressure", "it reads in bar"),
        ('unit = "bar"\ncalibration = { gain = 100 }', "pore_pressure", "100 times the truth"),
        ('unit = "bar"\nrange = [0, 30]', "pore_pressure", "gives 0 to 10 bar"),
        ('unit = "degC"', "temperature", "is a temperature"),
    ],
)
@virtual
async def test_units_and_ranges_are_checked_against_the_device(keys, role, expected):
    rig = rig_of(d=keller(), more=sensor(keys, role))
    async with open_devices(rig, {"b": MemoryLink(Gauges(1))}) as devices:
        if expected:
            with pytest.raises(Failure, match=expected):
                await identify_devices(rig, devices)
        else:
            assert (await identify_devices(rig, devices))["d"].serial == "7001"


@pytest.mark.parametrize(("unit", "expected"), [(b"barG", "works in bar"), (b"kPaA", "Set it to gauge kPa")])
@virtual
async def test_a_controller_in_another_unit_or_in_absolute_pressure_is_refused(unit, expected):
    rig = rig_of(d='driver = "alicat"', more='[regulators]\nback = { device = "d", channel = "setpoint" }')
    link = MemoryLink(lambda sent: [(0.01, b"A D03 Setpt %s\r" % unit if b"?" in sent else b"A 0.0 0.0\r")])
    async with open_devices(rig, {"b": link}) as devices:
        with pytest.raises(Failure, match=expected):
            await identify_devices(rig, devices)


@virtual
async def test_one_failure_names_every_absent_instrument_and_no_other():
    rig = rig_of(a=keller(1), b=keller(2), c=keller(3))
    async with open_devices(rig, {"b": MemoryLink(Gauges(2))}) as devices:
        with pytest.raises(Failure) as failure:
            await identify_devices(rig, devices)
    lines = str(failure.value).splitlines()
    assert [line[:2] for line in lines] == ["a:", "c:"] and all("its address" in line for line in lines)


@virtual
async def test_the_manuals_example_of_a_driver_in_another_package_works(tmp_path, monkeypatch):
    page = (ROOT / "docs" / "adding-a-driver.md").read_text(encoding="utf-8")
    (tmp_path / "acme_gauge.py").write_text(
        re.search(r"```python\n(.*?)```", page, re.S)[1], encoding="utf-8"
    )
    (info := tmp_path / "acme-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: acme\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[rowecell.drivers]\nacme = acme_gauge:Acme\nbad = acme_gauge:No\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    async with scripted(
        'driver = "acme"\naddress = 3', (b"3P\r", b"3=12.5\r"), (b"3P\r", b"3=OL\r")
    ) as gauge:
        assert [await value(gauge, "pressure") for _ in range(2)] == [12.5, "over_range"]
    assert "fails to load" in problems(rig_of(d='driver = "bad"'))


def test_the_manuals_rig_examples_are_sound():
    pages = [ROOT / "docs" / f"{name}.md" for name in ("instruments", "described-instruments")]
    page = "".join(path.read_text(encoding="utf-8") for path in pages)
    text = "max_pressure_kpa = 1000\n" + "".join(re.findall(r"```toml\n(.*?)```", page, re.S))
    drivers = {device.driver for device in load_rig(Source("page", text)).devices.values()}
    assert drivers == {"modbus", "ascii", "isco", "waveshare_analog_b"}


@virtual
async def test_the_trace_has_every_byte_and_never_spoils_another_file(tmp_path):
    for _ in range(2):
        async with on_wire(Gauges(1), trace=tmp_path / "trace.txt", d=keller()) as devices:
            await devices["d"].read(["p1"])
    text = (tmp_path / "trace.txt").read_text()
    assert text.count("b > 01 03 00 02 00 02 65 cb") == text.count("0.0200 b < 01 03 04 42 cc 00 00") == 2
    (rig := tmp_path / "rig.toml").write_text("name = 'mine'")
    for path in (rig, tmp_path, tmp_path / "no" / "folder"):
        with pytest.raises(InputError):
            async with on_wire(Gauges(1), trace=path, d=keller()):
                pass
    assert rig.read_text() == "name = 'mine'"
