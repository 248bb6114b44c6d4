"""The ISCO driver against a real controller's replies, recorded in github.com/epics-modules/SyringePump
(iocBoot/iocVindum/ISCO_Modbus_comms.txt). The recording has no write of a set-point."""

import struct

import pytest
from pytest import approx

from rowecell.drivers.protocols.instrument import DeviceError
from tests.drivers.wires import on_wire, value, virtual

REGISTERS = bytes.fromhex(
    "4348000043AF000041A0000041A000004348000041A000003DCCCCCD3DCCCCCD38D1B71738D1B7174040000038D1B717"
    "422000004220000042D6000042D60000469C4000469C4000466A6000466A6000412000004120000041A0000041A00000"
    "41F0000041F0000042D6000042D600003A83126F3A83126F3A83126F3A83126F3F8000003F80000042D6000042D60000"
    "434A0000000000004197A55B43CE800000000000421D6B68C41500000000000043850700C45880000000000043850700"
    "00000000434A0000"
)
RATINGS = bytes.fromhex(
    "469C400041F00000422000004287F0A4469C400041F00000422000004287F0A4466A600042D6000042D60000438507AE"
    "466A600042D6000042D60000438507AE41100000411000000000000000000000400000003DE147AE399D4952"
)
COILS = bytes.fromhex("015A42000040C03F400380310020080C033C")


class Controller:
    def __init__(self):
        self.registers, self.coils = bytearray(REGISTERS), int.from_bytes(COILS, "little")
        self.writes, self.ignored = [], set()

    def __call__(self, request):
        assert request[2:4] == bytes(2) and request[5] == len(request) - 6
        pdu = request[7:]
        reads = {
            "0300000064": self.registers,
            "0300c8002e": RATINGS,
            "010000008e": self.coils.to_bytes(18, "little"),
        }
        if data := reads.get(pdu.hex()):
            answer = bytes([pdu[0], len(data)]) + data
        else:
            self.writes.append(pdu.hex())
            answer, at = pdu[:5], pdu[2]
            if at not in self.ignored and pdu[0] == 5:
                self.coils |= 1 << at
            elif at not in self.ignored:
                self.registers[2 * at : 2 * at + 4] = pdu[6:]
        reply = request[:4] + struct.pack(">HB", len(answer) + 1, 1) + answer
        return [(0.03, reply[:96]), (0.06, reply[96:])]


def pumps(controller, keys=""):
    return on_wire(controller, "tcp://pump:502", d=f'driver = "isco"\n{keys}')


@virtual
async def test_the_recorded_readings_units_and_ratings():
    async with pumps(Controller()) as devices:
        identity = await devices["d"].identify()
        readings = await devices["d"].read(["a_pressure", "a_volume", "a_setpoint", "b_pressure", "b_volume"])
        assert await value(devices["d"], "b_setpoint") == "fault"  # B was stopped
    assert [r.value for r in readings.values()] == approx([202, 18.95574, 200, 413, 39.35489])
    assert identity.units["a_setpoint"] == "psi"
    assert identity.ranges["a_pressure"] == (0, 20000) and identity.ranges["a_volume"] == approx((0, 67.97))


@pytest.mark.parametrize(
    ("flipped", "channel", "quality"),
    [
        ([109], "a_pressure", "fault"),
        ([86, 87], "a_pressure", "fault"),
        ([5], "a_volume", "fault"),
        ([110], "a_volume", "under_range"),
        ([114], "a_setpoint", "fault"),
    ],
)
@virtual
async def test_the_coils_spoil_numbers_that_look_good(flipped, channel, quality):
    controller = Controller()
    async with pumps(controller) as devices:
        await devices["d"].identify()
        controller.coils ^= sum(1 << coil for coil in flipped)
        assert await value(devices["d"], channel) == quality


@virtual
async def test_a_stopped_pump_starts_only_after_it_holds_the_new_set_point():
    controller = Controller()
    async with pumps(controller) as devices:
        await devices["d"].write("a_setpoint", 50)
        assert controller.writes == ["100000000204" + "42480000"]
        controller.writes, controller.ignored = [], {2}
        with pytest.raises(DeviceError, match="reads back 350"):
            await devices["d"].write("b_setpoint", 50)
        assert set(controller.writes) == {"100002000204" + "42480000"}
        controller.writes, controller.ignored = [], set()
        await devices["d"].write("b_setpoint", 50)
        assert controller.writes[1:] == ["05000aff00", "050001ff00"]


@virtual
async def test_an_echoed_coil_write_that_takes_no_effect_is_an_error():
    controller = Controller()
    controller.ignored = {10}
    async with pumps(controller) as devices:
        with pytest.raises(DeviceError, match="ignores"):
            await devices["d"].write("b_setpoint", 50)
    assert "050001ff00" not in controller.writes  # it would have run at constant flow


@virtual
async def test_the_wrong_word_order_is_noticed():
    async with pumps(Controller(), 'order = "CDAB"') as devices:
        with pytest.raises(DeviceError, match="make no sense"):
            await devices["d"].identify()


@virtual
async def test_the_recorded_malformed_reply_and_a_reply_to_an_earlier_request_are_rejected():
    controller, held = Controller(), []

    def one_behind(request):
        held.append(controller(request))
        return held[-2] if len(held) > 1 else [(0.02, bytes.fromhex("00 2E 00 00 00 03 03 E3 01"))]

    async with pumps(one_behind) as devices:
        assert await value(devices["d"], "a_pressure") == "corrupt"
    assert len(held) == 2
