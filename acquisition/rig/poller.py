"""Reads every sensor, buses side by side, one poll in flight, densely after a change and sparsely later."""

import asyncio
import logging
import math
import time
from collections.abc import Callable, Mapping

from ...config.rig import RigFile
from ...config.roles import SensorRole
from ...config.test import Sampling
from ...drivers.protocols.instrument import Instrument, Measurement, Quality
from ..record.clock import RunClock
from ..record.entries import Poll, RawReading

# The period is the time since the last change, divided by one of these.
DENSE = 30.0  # for a curve that will be analysed: a reading every 2 s after a minute
BRIEF = 3.0  # for a change that need only be seen to have happened
EARLY_SHARE = 0.02  # of the fastest period: a timer that ends this early has still reached its tick
_ROUNDING = 1e-9  # so that a tick that has only just been taken is not taken again

_log = logging.getLogger(__name__)
_Wiring = dict[str, SensorRole]  # by channel


class Poller:
    def __init__(
        self, rig: RigFile, devices: Mapping[str, Instrument], sampling: Sampling, clock: RunClock
    ) -> None:
        self.listeners: list[Callable[[Poll], None]] = []
        self._devices = devices
        self._sampling = sampling
        self._clock = clock
        self._buses: dict[str, dict[str, _Wiring]] = {}
        for role, sensor in rig.sensors.items():
            bus = self._buses.setdefault(rig.devices[sensor.device].bus, {})
            bus.setdefault(sensor.device, {})[sensor.channel] = role
        self._changed_s = {DENSE: -math.inf, BRIEF: clock()}
        self._longest_s = sampling.slowest_s
        self._failed: set[str] = set()
        self._polled = asyncio.Event()
        self._wakeup: asyncio.Future[None] | None = None

    def poll_fast(self, density: float = BRIEF, since_s: float | None = None) -> None:
        """Something has changed: poll at the fastest rate, and slow down from there."""
        self._changed_s[density] = self._clock() if since_s is None else since_s
        self._wake()

    def set_max_period(self, longest_s: float = math.inf) -> None:
        """A stage that steers by the readings needs them at least this often."""
        self._longest_s = min(longest_s, self._sampling.slowest_s)

    async def next(self) -> None:
        await self._polled.wait()

    async def burst(self, count: int) -> None:
        """Wait for this many polls, taken at the fastest rate."""
        for _ in range(count):
            self.poll_fast()
            await self.next()

    async def run(self) -> None:
        due_s = self._clock()
        while True:
            poll = await self._poll()
            for listener in self.listeners:
                listener(poll)
            self._polled.set()
            self._polled.clear()
            due_s = await self._sleep_after(due_s)

    async def _poll(self) -> Poll:
        poll = Poll(self._clock(), time.time(), {})
        await asyncio.gather(*(self._read_bus(bus, poll) for bus in self._buses.values()))
        return poll

    async def _read_bus(self, bus: dict[str, _Wiring], poll: Poll) -> None:
        for device, wiring in bus.items():
            for channel, (value, quality, loop_s) in (await self._read(device, [*wiring])).items():
                delay_s = round(self._clock.from_loop(loop_s) - poll.time_s, 4)
                poll.readings[wiring[channel]] = RawReading(value, quality, delay_s)

    async def _read(self, device: str, channels: list[str]) -> dict[str, Measurement]:
        """A driver, perhaps another package's, must not take the other sensors and the interlocks with it."""
        try:
            return await self._devices[device].read(channels)
        except Exception:
            if device not in self._failed:
                self._failed.add(device)
                _log.exception("The driver of %s failed", device)
            return dict.fromkeys(
                channels, Measurement(None, Quality.FAULT, asyncio.get_running_loop().time())
            )

    def _period_s(self, at_s: float) -> float:
        wanted_s = min((at_s - since_s) / density for density, since_s in self._changed_s.items())
        return max(min(wanted_s, self._longest_s), self._sampling.fastest_s)

    async def _sleep_after(self, last_s: float) -> float:
        """Sleep to the next tick and return its time. Ticks that have been missed are skipped."""
        loop = asyncio.get_running_loop()
        while True:
            now_s = self._clock()
            period_s = self._period_s(last_s)
            due_s = last_s + period_s * (math.floor((now_s - last_s) / period_s + _ROUNDING) + 1)
            self._wakeup = loop.create_future()
            timer = loop.call_later(due_s - now_s, self._wake)
            try:
                await self._wakeup
            finally:
                timer.cancel()
            if self._clock() >= due_s - EARLY_SHARE * self._sampling.fastest_s:
                return due_s

    def _wake(self) -> None:
        if self._wakeup and not self._wakeup.done():
            self._wakeup.set_result(None)
