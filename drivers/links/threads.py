"""Blocking calls, kept off the event loop."""

import asyncio
import contextlib
import threading
from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")


def call_on(loop: asyncio.AbstractEventLoop, callback: Callable[..., None], *args: Any) -> None:
    with contextlib.suppress(RuntimeError):  # the loop has closed
        loop.call_soon_threadsafe(callback, *args)


async def in_thread(work: Callable[[], T], undo: Callable[[T], None] | None = None) -> T:
    """Unlike `asyncio.to_thread`, a call that hangs in a port's driver cannot keep the program from
    ending. `undo` gets a result that nobody is waiting for any more."""
    loop = asyncio.get_running_loop()
    future: asyncio.Future[T] = loop.create_future()

    def succeed(result: T) -> None:
        if not future.done():
            future.set_result(result)
        elif undo:
            undo(result)

    def fail(error: Exception) -> None:
        if not future.done():
            future.set_exception(error)

    def run() -> None:
        try:
            call_on(loop, succeed, work())
        except Exception as error:
            call_on(loop, fail, error)

    threading.Thread(target=run, daemon=True).start()
    return await future
