"""A slow computer is not a fault of the rig. Only least times are asserted, which no busy machine breaks."""

import asyncio
import threading
import time
from contextlib import contextmanager

import pytest

from rowecell.acquisition.record.reader import Record
from rowecell.config.source import Source
from rowecell.interfaces.runtime.launch import resume_run, start_run
from rowecell.simulators.bench.clock import MOST_CATCH_UP_S, run_paced
from tests.bench import SATURATED, load, write_files

STALL_S = 0.3


def test_a_stall_makes_no_timer_late_and_is_not_made_up_afterwards():
    async def stall_and_sleep():
        loop = asyncio.get_running_loop()
        loop.call_at(5, time.sleep, STALL_S)
        await asyncio.sleep(10)
        woke_s = loop.time()
        await asyncio.sleep(200)
        return woke_s, loop.time()

    started_s = time.perf_counter()
    assert run_paced(stall_and_sleep(), 1000) == (10, 210)
    assert time.perf_counter() - started_s >= 0.21 + STALL_S - MOST_CATCH_UP_S


def test_another_thread_wakes_the_loop_between_timers_at_the_time_that_it_is():
    async def woken_s():
        loop = asyncio.get_running_loop()
        woken = asyncio.Event()
        loop.call_later(1e9, woken.set)
        threading.Timer(0.02, loop.call_soon_threadsafe, [woken.set]).start()
        await woken.wait()
        return loop.time()

    started_s = time.perf_counter()
    assert run_paced(woken_s(), 100) <= 100 * (time.perf_counter() - started_s)


def start(folder, speed, listener):
    """Runs one quick load, and calls `listener` with each poll."""

    @contextmanager
    def observers(_, controller):
        controller.poller.listeners.append(listener)
        yield

    write_files(folder, [load(30)], soil=SATURATED | {"permeability": {"k_m_per_s": 5e-8}})
    test, rig, soil = (Source.read(folder / f"{name}.toml") for name in ("test", "rig", "soil"))
    start_run(test, rig, folder / "run", soil, speed=speed, observers=observers)
    return Record(folder / "run")


def test_a_stalled_simulation_takes_the_very_readings_of_one_at_full_speed(tmp_path):
    stalls_s = [STALL_S] * 2

    def stall(poll):
        if poll.time_s > 60 and stalls_s:
            time.sleep(stalls_s.pop())

    records = start(tmp_path / "stalled", 1e6, stall), start(tmp_path / "full", None, lambda poll: None)
    stalled, full = ([(poll.time_s, poll.readings) for poll in record.polls()] for record in records)
    assert not stalls_s and stalled == full
    assert records[0].events()[-1].name == "complete"


def test_time_lost_to_a_stall_is_no_part_of_the_gap_before_a_resume(tmp_path):
    speed = 5000
    stalled_s = []

    def stall_then_die(poll):
        if poll.time_s > 60 and not stalled_s:
            time.sleep(STALL_S)
            stalled_s.append(time.time())
        elif poll.time_s > 120:
            raise RuntimeError("killed")

    with pytest.raises(ExceptionGroup):
        start(tmp_path, speed, stall_then_die)
    resume_run(tmp_path / "run", speed=1e6)
    events = Record(tmp_path / "run").events()
    gap = next(event for event in events if event.name == "gap")
    assert gap.time_s - gap.data["from_s"] <= speed * (gap.unix_s - stalled_s[0])
    assert events[-1].name == "complete"
