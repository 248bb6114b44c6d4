"""Event loops whose clock is not the wall's. All start at 0."""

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
# Of the wall's time. A paced clock makes up a delay this short, which nobody can see.
MOST_CATCH_UP_S = 0.05
LONGEST_WAIT_S = 3600.0  # in one call, since the system refuses a timeout of weeks


def run_virtual(coro: Coroutine[Any, Any, T]) -> T:
    """Like `asyncio.run`, but the clock jumps to the next timer. It does not wait for threads or sockets."""
    with asyncio.Runner(loop_factory=lambda: _VirtualLoop(_JumpingSelector())) as runner:
        return runner.run(coro)


def run_paced(coro: Coroutine[Any, Any, T], speed: float) -> T:
    """Like `run_virtual`, but no more than `speed` times as fast as the wall's clock.

    No timer is ever late: when the computer cannot keep up, the clock slows down.
    """
    with asyncio.Runner(loop_factory=lambda: _VirtualLoop(_PacedSelector(speed))) as runner:
        return runner.run(coro)


def run_scaled(coro: Coroutine[Any, Any, T], speed: float) -> T:
    """Like `asyncio.run`, on a selector loop whose clock runs `speed` times as fast as the wall's."""
    with asyncio.Runner(loop_factory=lambda: _ScaledLoop(speed)) as runner:
        return runner.run(coro)


class _JumpingSelector(selectors.DefaultSelector):
    """Moves its loop's clock on, where another selector would wait."""

    loop: "_VirtualLoop"
    _turns = 0

    def select(self, timeout: float | None = None) -> Events:
        if timeout is None:  # no timer is set, so only the outside world can wake the loop
            return super().select(None)
        self._turns += 1
        events = [] if self._turns % TURNS_BETWEEN_LOOKS else super().select(0)
        if timeout > 0 and not events:
            return self._go_to_next_timer()
        return events

    def _go_to_next_timer(self) -> Events:
        self.loop.jump(self.loop.next_timer_s())
        return []


class _PacedSelector(_JumpingSelector):
    def __init__(self, speed: float) -> None:
        super().__init__()
        self._speed = speed
        self._origin_s = time.perf_counter()  # when the loop's clock would have read 0, had it kept pace

    def _go_to_next_timer(self) -> Events:
        self._forget_delay()
        timer_s = self.loop.next_timer_s()
        while (ahead_s := timer_s - self._paced_s()) > 0:
            if events := selectors.DefaultSelector.select(self, min(ahead_s / self._speed, LONGEST_WAIT_S)):
                self.loop.jump(min(self._paced_s(), timer_s))
                return events
        self.loop.jump(timer_s)
        return []

    def _paced_s(self) -> float:
        """What the loop's clock may read by now."""
        return (time.perf_counter() - self._origin_s) * self._speed

    def _forget_delay(self) -> None:
        delay_s = (self._paced_s() - self.loop.time()) / self._speed
        self._origin_s += max(delay_s - MOST_CATCH_UP_S, 0.0)


class _VirtualLoop(asyncio.SelectorEventLoop):
    _scheduled: list[asyncio.TimerHandle]

    def __init__(self, selector: _JumpingSelector) -> None:
        self._now_s = 0.0
        selector.loop = self
        super().__init__(selector)
        self._clock_resolution = 1e-9

    def time(self) -> float:
        return self._now_s

    def next_timer_s(self) -> float:
        """The timer's own time, since adding up waits would gather rounding errors."""
        return self._scheduled[0].when()

    def jump(self, to_s: float) -> None:
        self._now_s = to_s
        # A timer is due when it is earlier than now + resolution, which must not round back to now.
        self._clock_resolution = max(1e-9, math.ulp(to_s))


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
