"""A run's events as they happen, and how far each listener has been sent them."""

import asyncio
import logging
import threading
from bisect import bisect_right
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ...acquisition.control.status import StatusReader, describe
from ...acquisition.record.entries import Event
from ...acquisition.record.folder import read_json, write_json
from ...config.errors import Failure

FOLDER = "telemetry"
LOOK_S = 1.0
_log = logging.getLogger(__name__)


class LogLine(NamedTuple):
    event: Event
    text: str


class EventFeed:
    def __init__(self, folder: Path, unwritten: Callable[[], Iterable[Event]]) -> None:
        self.reader = StatusReader(folder, unwritten)
        self.record = self.reader.record
        self.state = self.reader.state
        self.lines: list[LogLine] = []
        self.over = False  # the controller has stopped, and `lines` is whole
        self._looked = asyncio.Event()
        self._unreadable = False
        self._look()

    async def follow(self, over: threading.Event) -> None:
        stopping = asyncio.ensure_future(asyncio.to_thread(over.wait))
        while not self.over:
            await asyncio.wait([stopping], timeout=LOOK_S)
            self.over = over.is_set()
            self._look()
            self._looked.set()
            self._looked.clear()

    async def next_look(self) -> None:
        """Waits until the record has been read again."""
        if self.over:
            await asyncio.sleep(LOOK_S)
        else:
            await self._looked.wait()

    def _look(self) -> None:
        try:
            events = self.reader.new_events()
        except Failure as error:
            if not self._unreadable:
                _log.warning("Alarms cannot be sent for now. %s", error)
            self._unreadable = True
            return
        self._unreadable = False
        for event in events:
            text = describe(event, self.state)
            if text:
                self.lines.append(LogLine(event, text))


class SavedNumbers:
    """A little state beside the run, so that a restart neither forgets nor repeats."""

    def __init__(self, run: Path, name: str) -> None:
        self._path = run / FOLDER / f"{name}.json"
        found = read_json(self._path)
        self.numbers: dict[str, Any] = {}
        if isinstance(found, dict):
            self.numbers = {key: value for key, value in found.items() if isinstance(value, int | float)}

    def save(self) -> None:
        with suppress(OSError):  # on a full disk, a restart tells some things twice
            self._path.parent.mkdir(exist_ok=True)
            write_json(self._path, self.numbers)


class Cursor(SavedNumbers):
    """The last event that one listener has for certain."""

    def __init__(self, feed: EventFeed, name: str) -> None:
        super().__init__(feed.record.folder, name)
        self._feed = feed
        # Events that a full disk refused die with the process, and later ones are given their numbers.
        last_id = self.numbers.get("id", 0)
        last_unix_s = self.numbers.get("unix_s", 0)
        sent_ids = (
            event.id for event, _ in feed.lines if event.id <= last_id and event.unix_s <= last_unix_s
        )
        self.numbers["id"] = max(sent_ids, default=0)

    def unsent(self) -> list[LogLine]:
        lines = self._feed.lines
        first = bisect_right(lines, self.numbers["id"], key=lambda line: line.event.id)
        return lines[first:]

    def advance_to(self, event: Event) -> None:
        self.numbers |= {"id": event.id, "unix_s": event.unix_s}
        self.save()
