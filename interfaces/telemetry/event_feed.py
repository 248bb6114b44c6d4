"""What there is to tell of a run, and how far each listener has been told."""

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


class Line(NamedTuple):
    event: Event
    text: str


class EventFeed:
    def __init__(self, folder: Path, unwritten: Callable[[], Iterable[Event]]) -> None:
        self.onlooker = StatusReader(folder, unwritten)
        self.record, self.state = self.onlooker.record, self.onlooker.state
        self.lines: list[Line] = []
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

    async def next(self) -> None:
        await (asyncio.sleep(LOOK_S) if self.over else self._looked.wait())

    def _look(self) -> None:
        try:
            events = self.onlooker.new_events()
        except Failure as error:
            if not self._unreadable:
                _log.warning("Alarms cannot be sent for now. %s", error)
            self._unreadable = True
            return
        self._unreadable = False
        self.lines += [Line(event, text) for event in events if (text := describe(event, self.state))]


class Memory:
    """A little state beside the run, so that a restart neither forgets nor repeats."""

    def __init__(self, run: Path, name: str) -> None:
        self._path = run / FOLDER / f"{name}.json"
        found = read_json(self._path)
        found = found if isinstance(found, dict) else {}
        self.numbers: dict[str, Any] = {k: v for k, v in found.items() if isinstance(v, int | float)}

    def save(self) -> None:
        with suppress(OSError):  # on a full disk, a restart tells some things twice
            self._path.parent.mkdir(exist_ok=True)
            write_json(self._path, self.numbers)


class Cursor(Memory):
    """The last event that one listener has for certain."""

    def __init__(self, story: EventFeed, name: str) -> None:
        super().__init__(story.record.folder, name)
        self._story = story
        # Events that a full disk refused die with the process, and later ones are given their numbers.
        last_id, last_unix_s = self.numbers.get("id", 0), self.numbers.get("unix_s", 0)
        told = (e.id for e, _ in story.lines if e.id <= last_id and e.unix_s <= last_unix_s)
        self.numbers["id"] = max(told, default=0)

    def untold(self) -> list[Line]:
        lines = self._story.lines
        return lines[bisect_right(lines, self.numbers["id"], key=lambda line: line.event.id) :]

    def passed(self, event: Event) -> None:
        self.numbers |= {"id": event.id, "unix_s": event.unix_s}
        self.save()
