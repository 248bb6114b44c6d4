"""A run's own time: seconds since it started, steady through restarts and changes of the wall clock."""

import asyncio
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .reader import Record
from .state import RunState

_JUMP_S = 2.0  # a smaller difference between two clocks is drift, or the time between reading them


class RunClock:
    """`speed` is how much faster than the wall the event loop's clock runs; None is as fast as it can."""

    def __init__(self, start_s: float, speed: float | None, gap_uncertain: bool = False) -> None:
        self.speed = speed
        self.gap_uncertain = gap_uncertain
        self._loop = asyncio.get_running_loop()
        self._offset_s = start_s - self._loop.time()
        self._asleep_s = _uptime_s() - time.monotonic()
        self._wall_s = time.time() - _uptime_s()

    def __call__(self) -> float:
        return self.from_loop(self._loop.time())

    def from_loop(self, loop_s: float) -> float:
        return loop_s + self._offset_s

    def anchor(self) -> dict[str, Any]:
        """Recorded at each start, for `resume_time` to measure the next gap by."""
        return {"boot": _boot_id(), "uptime_s": _uptime_s(), "speed": self.speed}

    def surprises(self) -> Iterator[tuple[str, dict[str, float]]]:
        """Events for a computer that has slept, or a wall clock that has been set, since the last call."""
        asleep_s = _uptime_s() - time.monotonic()
        wall_s = time.time() - _uptime_s()
        if self.speed == 1 and asleep_s - self._asleep_s > _JUMP_S:
            from_s = self()
            self._offset_s += asleep_s - self._asleep_s
            yield "gap", {"from_s": from_s}
        if abs(wall_s - self._wall_s) > _JUMP_S:
            yield "clock_jump", {"by_s": wall_s - self._wall_s}
        self._asleep_s = asleep_s
        self._wall_s = wall_s


def recorded_until_s(record: Record, state: RunState) -> float:
    times_s = [entry.time_s for entry in (*record.last_polls(1), state.last_event) if entry]
    return max(times_s, default=0.0)


def resume_time(record: Record, state: RunState) -> tuple[float, bool]:
    """The run's time now, and whether the length of the gap is in doubt."""
    start = state.last_start
    if start is None:
        return 0.0, False
    speed = start.data["speed"]
    last_s = recorded_until_s(record, state)
    keeps_time = speed and "soil" not in record.sources  # a simulation in this process may slow its clock
    if keeps_time and start.data["boot"] and start.data["boot"] == _boot_id():
        return max(last_s, start.time_s + (_uptime_s() - start.data["uptime_s"]) * speed), False
    last = max([start, *record.last_polls(1)], key=lambda entry: entry.time_s)
    gap_s = time.time() - last.unix_s
    rebooted = start.data["boot"] != _boot_id()
    # A computer that has been up for longer than the gap has lost the time of day.
    uncertain = gap_s < 0 or bool(speed and rebooted and gap_s < _uptime_s())
    return max(last_s, last.time_s + gap_s * (speed or 1)), uncertain


def _uptime_s() -> float:
    """Counts time asleep, as Windows's monotonic clock does and Linux's does not."""
    boot_clock = getattr(time, "CLOCK_BOOTTIME", None)
    return time.monotonic() if boot_clock is None else time.clock_gettime(boot_clock)


def _boot_id() -> str:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return ""
