"""Faults that people meet on serial lines, each caused on an in-memory link in virtual time."""

import asyncio
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.link_faults import PROTOCOLS, campaign
from rowecell.drivers.instruments.driver import Query
from rowecell.drivers.protocols.instrument import DeviceError
from rowecell.drivers.protocols.request import Request
from tests.drivers.wires import Gauges, keller, now, on_wire, rtu, until_good, value, virtual

RELAYS = 'driver = "waveshare_relay"\naddress = 9'


class Board(Gauges):
    """Adds a relay board at address 9."""

    coils, alive, echo = 0, True, False

    def __call__(self, request):
        return [(0.008, request)] * self.echo + super().__call__(request)

    def reply(self, request):
        if request[0] != 9 or not self.alive:
            return super().reply(request)
        if request[1] == 1:
            return rtu(f"09 01 01 {self.coils:02x}")
        self.coils = self.coils & ~(1 << request[3]) | bool(request[4]) << request[3]
        return request


def late(delay_s):
    return lambda request, reply: [(delay_s, reply)]


@pytest.mark.parametrize("delay_s", [0.33, 0.34, 0.5, 0.777, 1.0, 1.5, 2.05])
@virtual
async def test_a_late_reply_is_never_taken_for_the_next_answer(delay_s):
    gauges = Gauges(1, 2)
    gauges.next = [late(delay_s)]
    async with on_wire(gauges, a=keller(1), b=keller(2)) as devices:
        assert await value(devices["a"], "p1") == "no_reply"
        same, other = [], []
        while now() < delay_s + 0.3:
            same.append(await value(devices["a"], "p2"))
            other.append(await value(devices["b"], "p1"))
    assert set(same) <= {104, "no_reply"} and same[-1] == 104
    assert set(other) == {202}


@pytest.mark.parametrize("reply_s", [0.1, 0.6])
@virtual
async def test_the_reply_to_a_cancelled_read_goes_to_nobody(reply_s):
    gauges = Gauges(1)
    gauges.next = [late(reply_s), late(0.2)]
    async with on_wire(gauges, a=keller()) as devices:
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(devices["a"].read(["p1"]), 0.01)
        assert await until_good(devices["a"], "p2") == 104
    assert gauges.times[1] >= reply_s


@pytest.mark.parametrize("wrong", ["02 03 04 42f60000", "01 04 04 42f60000", "01 03 02 42f6"])
@virtual
async def test_a_sound_frame_of_another_unit_function_or_length_is_no_answer(wrong):
    async with on_wire(lambda request: [(0.02, rtu(wrong))], a=keller()) as devices:
        assert await value(devices["a"], "p1") == "corrupt"


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 60)), min_size=1, max_size=12))
def test_cancelling_at_any_moment_leaves_the_bus_in_order(jobs):
    async def scenario():
        board = Board(1, 2)
        async with on_wire(board, a=keller(1), b=keller(2), relays=RELAYS) as d:
            work = [
                lambda: value(d["a"], "p1"),
                lambda: value(d["a"], "p2"),
                lambda: value(d["b"], "p1"),
                lambda: d["relays"].write("0", 1),
            ]
            tasks = [asyncio.create_task(work[kind]()) for kind, _ in jobs]
            for task, (_, steps) in zip(tasks, jobs, strict=True):
                asyncio.get_running_loop().call_later(steps * 0.005, task.cancel)
            await asyncio.wait(tasks)
            for task, (kind, _) in zip(tasks, jobs, strict=True):
                assert task.cancelled() or task.result() == [102, 104, 202, None][kind]
            await d["relays"].write("0", 0)
            assert (await value(d["a"], "p2"), board.coils) == (104, 0)
        assert all(later - earlier > 0.0199 for earlier, later in pairwise(board.times))

    virtual(scenario)()


@pytest.mark.parametrize("read_first", [True, False])
@virtual
async def test_an_echo_is_stripped_and_is_no_acknowledgement(read_first):
    board = Board(1)
    board.echo = True
    async with on_wire(board, a=keller(), relays=RELAYS) as devices:
        if read_first:
            assert await value(devices["a"], "p1") == 102
        await devices["relays"].write("3", 1)
        assert board.coils == 8
        assert board.times[-1] - board.times[-2] >= 0.0199  # it waited for the board, not the echo
        board.alive = False
        with pytest.raises(DeviceError, match="no reply"):
            await devices["relays"].write("3", 0)


@given(st.sets(st.integers(1, 16)), st.floats(0.001, 0.05))
def test_a_frame_may_arrive_in_any_pieces(cuts, gap_s):
    def in_pieces(request, reply):
        ends = [0, *sorted(cuts), 17]
        return [(0.01 + n * gap_s, (request + reply)[a:b]) for n, (a, b) in enumerate(pairwise(ends))]

    async def scenario():
        gauges = Gauges(1)
        gauges.next = [in_pieces]
        async with on_wire(gauges, a=keller()) as devices:
            return await value(devices["a"], "p1"), len(gauges.requests)

    assert virtual(scenario)() == (102, 1)


@virtual
async def test_a_damaged_reply_is_asked_for_again_at_once():
    gauges = Gauges(1)
    gauges.next = [lambda request, reply: [(0.02, reply[:4] + b"\x55" + reply[5:])]]
    async with on_wire(gauges, a=keller()) as devices:
        assert await value(devices["a"], "p1") == 102


@virtual
async def test_a_babbling_line_cannot_hold_a_read_for_ever():
    async with on_wire(lambda _: [(n / 100, b"\xfe" * 9) for n in range(3000)], a=keller()) as devices:
        assert await value(devices["a"], "p1") == "corrupt"
        assert now() < 3 and "9600 baud 8N1" in devices["a"].troubles["p1"]


@virtual
async def test_a_dead_unit_costs_the_others_little_and_is_found_when_it_returns():
    gauges = Gauges(1)
    async with on_wire(gauges, live=keller(1), dead=keller(2)) as devices:
        good = 0
        while now() < 60:
            good += await value(devices["live"], "p1") == 102
            assert await value(devices["dead"], "p1") == "no_reply"
        assert good > 0.9 * 60 / 0.02
        assert "though the bus works" in devices["dead"].troubles["p1"]
        gauges.serials[2] = 1
        assert await until_good(devices["dead"]) == 202
        assert now() < 60 + 12.5


@virtual
async def test_a_write_goes_ahead_of_waiting_reads_and_reaches_a_resting_unit():
    board = Board(1)
    async with on_wire(board, a=keller(), relays=RELAYS) as devices:
        board.alive = False
        while now() < 20:
            await devices["relays"].read(["0"])
            await asyncio.sleep(1)
        board.alive, before = True, len(board.requests)
        assert await value(devices["relays"], "0") == "no_reply"
        reads = [asyncio.create_task(value(devices["a"], "p1")) for _ in range(10)]
        await asyncio.sleep(0.001)
        await devices["relays"].write("0", 1)
        assert [request[1] for request in board.requests[before : before + 2]] == [3, 5]
        assert await asyncio.gather(*reads) == [102] * 10


@virtual
async def test_a_write_whose_acknowledgements_are_all_lost_is_judged_by_reading_back():
    board = Board()
    board.next = 3 * [lambda request, reply: []]
    async with on_wire(board, relays=RELAYS) as devices:
        await devices["relays"].write("1", 1)
    assert [request[1] for request in board.requests] == [5, 5, 5, 1]


@virtual
async def test_the_retry_of_an_older_write_cannot_undo_a_newer_one():
    board = Board()
    board.next = [lambda request, reply: []]
    async with on_wire(board, relays=RELAYS) as devices:
        await asyncio.gather(devices["relays"].write("0", 1), devices["relays"].write("0", 0))
    assert board.coils == 0


@virtual
async def test_reconnecting_backs_off_within_bounds_however_eagerly_we_read():
    gauges = Gauges(1)
    gauges.plugged = False
    async with on_wire(gauges, a=keller()) as devices:
        while now() < 120:
            assert await value(devices["a"], "p1") == "no_reply"
            await asyncio.sleep(0.05)
        waits_s = [later - earlier for earlier, later in pairwise(gauges.times)]
        assert len(waits_s) < 35 and max(waits_s) < 5.2
        gauges.plugged = True
        assert await until_good(devices["a"]) == 102


@virtual
async def test_after_reconnecting_the_state_of_a_relay_is_read_and_not_remembered():
    board = Board()
    async with on_wire(board, relays=RELAYS) as devices:
        await devices["relays"].write("0", 1)
        board.plugged = False
        assert await value(devices["relays"], "0") == "no_reply"
        board.plugged, board.coils = True, 0
        assert await until_good(devices["relays"], "0") == 0


@virtual
async def test_another_transducer_at_the_same_address_gives_no_readings():
    gauges = Gauges(1)
    async with on_wire(gauges, a=keller()) as devices:
        await devices["a"].identify()
        gauges.plugged = False
        await devices["a"].read(["p1"])
        gauges.plugged, gauges.serials[1] = True, 42
        await asyncio.sleep(1)
        assert [await value(devices["a"], "p1") for _ in range(2)] == ["fault", "fault"]
        assert "42 answers in place of 7001" in devices["a"].troubles["p1"]
        gauges.serials[1] = 7001
        assert await until_good(devices["a"]) == 102


@virtual
async def test_a_controller_that_comes_back_in_another_unit_is_sent_no_set_point():
    sent, unit = [], b"kPaG"

    def respond(request):
        if not unit:
            raise OSError("unplugged")
        sent.append(request)
        return [(0.01, b"A D03 Setpt %s\r" % unit if b"?" in request else b"A +0.00 +0.00\r")]

    async with on_wire(respond, a='driver = "alicat"') as devices:
        await devices["a"].identify()
        unit = b""
        await devices["a"].read(["pressure"])
        unit = b"barG"
        with pytest.raises(DeviceError, match="from kPa to bar"):
            await devices["a"].write("setpoint", 100)
    assert not any(request.startswith(b"as") for request in sent)


@virtual
async def test_overlapping_reads_take_turns_and_each_value_has_its_own_time():
    gauges = Gauges(1)
    async with on_wire(gauges, a=keller()) as devices:
        readings = await asyncio.gather(*(devices["a"].read(["p1"]) for _ in range(3)))
        assert [r["p1"].time_s for r in readings] == pytest.approx([0.01, 0.03, 0.05])
        gauges.serials.clear()
        assert (await devices["a"].read(["p1"]))["p1"] == (None, "no_reply", now())


@pytest.mark.parametrize("name", [name for name, protocol in PROTOCOLS.items() if protocol.checksummed])
@virtual
async def test_mixed_faults_never_give_a_wrong_checksummed_reading(name):
    tally = await campaign(PROTOCOLS[name], 8000, share=0.15)
    assert tally["wrong"] == 0 and tally["faults"] > 1000 and tally["right"] > 6500


@virtual
async def test_the_campaign_does_see_wrong_readings_where_there_is_no_checksum():
    assert (await campaign(PROTOCOLS["Alicat"], 2000, share=0.15))["wrong"] > 0


@virtual
async def test_a_driver_that_trips_over_a_reply_neither_raises_nor_jams_the_bus():
    replies = [b"noise", b"1\rx", b"1\r5"]

    def find(heard):
        return 0, len(heard), heard[heard.index(b"\r") + 1 :]

    async with on_wire(lambda _: [(0.01, replies.pop(0))], a=keller()) as devices:
        query = Query(Request(b"?", find, 9, None), ["p1"], lambda text: [float(text)])
        devices["a"].queries = lambda channels: [query]
        assert [await value(devices["a"], "p1") for _ in range(2)] == ["corrupt", 5]
