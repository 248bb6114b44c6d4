"""Telemetry's thread in the controller's process: control never waits for it, and the two die together."""

import asyncio
import logging
import os
import queue
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from logging.handlers import QueueHandler
from pathlib import Path
from typing import Any, TextIO

from ...acquisition.record.entries import Event
from .broker import run_loop
from .event_feed import EventFeed
from .publisher import Publisher

FAREWELL_S = 10.0  # for what is left to go out when the controller stops
LAST_RESULTS_S = 20.0  # more, while the broker is there and the final results are being worked out
_log = logging.getLogger(__package__)


@contextmanager
def telling(folder: Path, unwritten: Callable[[], Iterable[Event]], screen: TextIO | None) -> Iterator[None]:
    over = threading.Event()

    def work() -> None:
        try:
            run_loop(lambda: _tell(folder, unwritten, over))
        except Exception:
            _log.exception("Telemetry has failed, and no more alarms will be sent. The test goes on.")

    thread = threading.Thread(target=work, name="telemetry", daemon=True)
    with _warnings_on(screen):
        thread.start()
        try:
            yield
        finally:
            over.set()
            thread.join(FAREWELL_S + LAST_RESULTS_S + 2)


async def _tell(folder: Path, unwritten: Callable[[], Iterable[Event]], over: threading.Event) -> None:
    asyncio.get_running_loop().set_default_executor(_Daemons())
    story = EventFeed(folder, unwritten)
    settings, tasks = story.record.rig.telemetry, {}
    if publisher := Publisher(story) if settings.broker else None:
        tasks["The broker"] = asyncio.create_task(publisher.run())
    if settings.notify:
        from .notifier import notify

        tasks["A notification address"] = asyncio.create_task(notify(story, settings.notify))
    for task in tasks.values():
        task.add_done_callback(_log_failure)
    await story.follow(over)
    if publisher:
        publisher.link.hurried = True
    await asyncio.wait(tasks.values(), timeout=FAREWELL_S)
    if publisher and publisher.link.problem is None and story.state.outcome:
        await asyncio.wait([tasks["The broker"]], timeout=LAST_RESULTS_S)
    for name, task in tasks.items():
        if not task.done():
            _log.warning("%s has not had the last messages. They are all in the run's record.", name)


def _log_failure(task: asyncio.Task[None]) -> None:
    if not task.cancelled() and (error := task.exception()):
        _log.error("Part of the telemetry has failed. The test goes on.", exc_info=error)


class _Daemons(ThreadPoolExecutor):
    """The usual pool is waited for at exit, so a server that never answers would keep the program alive."""

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_running_or_notify_cancel()

        def work() -> None:
            try:
                future.set_result(fn(*args, **kwargs))
            except Exception as error:
                future.set_exception(error)

        threading.Thread(target=work, name="telemetry call", daemon=True).start()
        return future


@contextmanager
def _warnings_on(screen: TextIO | None) -> Iterator[None]:
    """Whoever is about to go home must see that alarms are not getting out. The screen may be blocked."""
    waiting: queue.SimpleQueue[logging.LogRecord | None] = queue.SimpleQueue()

    def show() -> None:
        while record := waiting.get():
            with suppress(OSError, ValueError):
                if screen:
                    line = record.getMessage().splitlines()[0]
                    os.write(screen.fileno(), f"{line}\n".encode("ascii", "replace"))

    handler, thread = QueueHandler(waiting), threading.Thread(target=show, name="warnings", daemon=True)
    handler.setLevel(logging.WARNING)
    _log.addHandler(handler)
    thread.start()
    try:
        yield
    finally:
        _log.removeHandler(handler)
        waiting.put(None)
        thread.join(1)
