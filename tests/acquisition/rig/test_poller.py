import asyncio
from itertools import pairwise

import pytest

from rowecell.acquisition.record.clock import RunClock
from rowecell.acquisition.rig.poller import Poller
from rowecell.config.rig import RigFile
from rowecell.config.source import Source
from rowecell.config.test import Sampling
from rowecell.drivers.protocols.instrument import Instrument, Measurement, Quality
from rowecell.simulators.bench.clock import run_virtual


class Slow(Instrument):
    def __init__(self, reply_s):
        self.reply_s, self.busy = reply_s, False

    async def read(self, channels):
        assert not self.busy
        self.busy = True
        await asyncio.sleep(self.reply_s)
        self.busy = False
        return dict.fromkeys(channels, Measurement(1.0, Quality.GOOD, asyncio.get_running_loop().time()))


def poll_for(seconds, gauge_s, analog_s):
    rig, polls = Source.example("rig.toml").load(RigFile), []
    devices = {name: Slow(analog_s if name == "analog" else gauge_s) for name in rig.devices}

    async def main():
        poller = Poller(rig, devices, Sampling(fastest_s=1, slowest_s=1), RunClock(0.0, None))
        poller.listeners.append(polls.append)
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(poller.run(), seconds)

    run_virtual(main())
    return polls


def test_buses_are_polled_side_by_side_and_each_reading_has_its_time():
    polls = poll_for(10.5, gauge_s=0.2, analog_s=0.7)
    assert [poll.time_s for poll in polls] == pytest.approx(range(10))
    assert polls[0].readings["pore_pressure"].delay_s == pytest.approx(0.8)
    assert polls[0].readings["settlement"].delay_s == pytest.approx(0.7)


def test_polls_that_overrun_skip_ticks_and_never_pile_up():
    polls = poll_for(30, gauge_s=0.1, analog_s=2.4)
    assert {round(b.time_s - a.time_s, 6) for a, b in pairwise(polls)} == {3}


def test_a_driver_that_raises_costs_only_its_own_readings():
    readings = poll_for(5, gauge_s=0.1, analog_s="not a time")[-1].readings
    assert (readings["settlement"].quality, readings["pore_pressure"].quality) == (
        Quality.FAULT,
        Quality.GOOD,
    )
