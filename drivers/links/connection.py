"""Keeps a link open: one task reopens it, with bounded back-off, for as long as the rig is in use."""

import asyncio
import contextlib
from collections.abc import Callable

from .link import Link, Receiver

FIRST_RETRY_S = 0.25
LONGEST_RETRY_S = 5.0
MOST_DOUBLINGS = 16  # keeps the power small however long the link is down


class Connection:
    def __init__(self, link: Link, receive: Receiver, changed: Callable[[], None]) -> None:
        self.up = False
        self.error = OSError("it has not been opened")
        self.failures = 0  # since the last valid reply: a port that opens is not yet one that works
        self._link = link
        self._receive = receive
        self._changed = changed
        self._lost = asyncio.Event()
        self._retry_now = asyncio.Event()
        self._tried = asyncio.Event()
        self._task: asyncio.Task[None] | None = None

    async def attempt(self) -> None:
        """If the link is down, try it now, and return once that has succeeded or failed."""
        if not self.up:
            self._task = self._task or asyncio.create_task(self._keep_open())
            self._retry_now.set()
            await self._tried.wait()

    def drop(self, error: OSError) -> None:
        self.error = error
        self._lost.set()
        if self.up:
            self.up = False
            self._changed()

    async def close(self) -> None:
        self.drop(OSError("it has been closed"))
        try:
            if self._task:
                self._task.cancel()
                await asyncio.wait([self._task])
            await self._link.close()
        finally:
            self._link.release()
            self._tried.set()

    async def _keep_open(self) -> None:
        while True:
            await self._open()
            self._retry_now.clear()
            self._tried.set()
            self._tried.clear()
            await self._lost.wait()
            await self._link.close()
            wait_s = min(FIRST_RETRY_S * 2 ** min(self.failures, MOST_DOUBLINGS), LONGEST_RETRY_S)
            self.failures += 1
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(wait_s * self._link.speed):
                    await self._retry_now.wait()

    async def _open(self) -> None:
        self._lost.clear()
        try:
            await self._link.open(self._receive, self.drop)
        except Exception as error:  # were this task to die, the link would never come back
            self.drop(error if isinstance(error, OSError) else OSError(repr(error)))
            return
        if self._link.settle_s:
            await asyncio.sleep(self._link.settle_s * self._link.speed)
        if not self._lost.is_set():
            self.up = True
            self._changed()
