"""Event loops whose clock is not the wall's. Both start at 0."""

import asyncio
import math
import selectors
import time
from collections.abc import Coroutine
from typing import Any, TypeVar

T = TypeVar("T")
Events = list[tuple[selectors.SelectorKey, int]]

# Asking the system for events costs more than a turn of the loop, and only signals and sockets need it.
TURNS_BETWEEN_LOOKS = 32


def run_virtual(coro: Coroutine[Any, Any, T]) -> T:
    """Like `asyncio.run`, but the clock jumps to the next timer. It does not wait for threads or sockets."""
    with asyncio.Runner(loop_factory=_VirtualLoop) as runner:
        return runner.run(coro)


def run_scaled(coro: Coroutine[Any, Any, T], speed: float) -> T:
    """Like `asyncio.run`, on a selector loop whose clock runs `speed` times as fast as the wall's."""
    with asyncio.Runner(loop_factory=lambda: _ScaledLoop(speed)) as runner:
        return runner.run(coro)


class _JumpingSelector(selectors.DefaultSelector):
    def __init__(self, loop: "_VirtualLoop") -> None:
        super().__init__()
        self._loop = loop
        self._turns = 0

    def select(self, timeout: float | None = None) -> Events:
        if timeout is None:  # no timer is set, so only the outside world can wake the loop
            return super().select(None)
        self._turns += 1
        events = [] if self._turns % TURNS_BETWEEN_LOOKS else super().select(0)
        if timeout > 0 and not events:
            self._loop.jump()
        return events


class _VirtualLoop(asyncio.SelectorEventLoop):
    _scheduled: list[asyncio.TimerHandle]

    def __init__(self) -> None:
        self._now_s = 0.0
        super().__init__(_JumpingSelector(self))
        self._clock_resolution = 1e-9

    def time(self) -> float:
        return self._now_s

    def jump(self) -> None:
        # The timer's own time, since adding up waits would gather rounding errors.
        self._now_s = self._scheduled[0].when()
        # A timer is due when it is earlier than now + resolution, which must not round back to now.
        self._clock_resolution = max(1e-9, math.ulp(self._now_s))


class _ScaledSelector(selectors.SelectSelector):
    """`select` waits to the microsecond. `epoll` rounds up to a millisecond: a second, at speed 1000."""

    def __init__(self, speed: float) -> None:
        super().__init__()
        self._speed = speed

    def select(self, timeout: float | None = None) -> Events:
        return super().select(timeout and timeout / self._speed)


class _ScaledLoop(asyncio.SelectorEventLoop):
    def __init__(self, speed: float) -> None:
        self._speed = speed
        self._started_s = time.perf_counter()
        super().__init__(_ScaledSelector(speed))
        self._clock_resolution = 1e-6

    def time(self) -> float:
        return (time.perf_counter() - self._started_s) * self._speed


def loop_origin_s(loop: asyncio.AbstractEventLoop) -> float:
    """The loop's time when it started. Other loops do not tell, so for them it is the present."""
    return 0.0 if isinstance(loop, _VirtualLoop | _ScaledLoop) else loop.time()
