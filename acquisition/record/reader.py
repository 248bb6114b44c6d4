"""Reading a record, while its run goes on or long after."""

import json
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from sqlalchemy import Executable, Row, func, select
from sqlalchemy.exc import DBAPIError

from ...config.errors import Failure
from ...config.rig import RigFile
from ...config.roles import SENSOR_ROLES
from ...config.source import Source
from ...config.test import TestFile
from ...drivers.protocols.instrument import Quality
from .database import prepare, reading_engine
from .entries import Event, Poll, RawReading
from .schema import about, events, files, polls

_QUALITY = {quality.value: quality for quality in Quality}
_COLUMNS = [(role, 3 + 3 * index) for index, role in enumerate(SENSOR_ROLES)]


class Record:
    """Holds no connection between calls, so it never keeps the writer's log from being folded in."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.path = prepare(folder)
        self._engine = reading_engine(self.path)
        self.about: dict[str, Any] = {row.key: row.value for row in self.rows(select(about))}
        self.sources = {row.role: Source(row.name, row.text) for row in self.rows(select(files))}

    @cached_property
    def test(self) -> TestFile:
        return self.sources["test"].load(TestFile)

    @cached_property
    def rig(self) -> RigFile:
        return self.sources["rig"].load(RigFile)

    @property
    def simulated(self) -> bool:
        return "soil" in self.sources or self.rig.bench is not None

    def rows(self, query: Executable) -> Sequence[Row[Any]]:
        try:
            with self._engine.connect() as connection:
                return connection.execute(query).all()
        except DBAPIError as error:
            raise Failure(f"{self.path}: cannot be read ({error.orig}). Restore it from a backup.") from None

    def events(self, after_id: int = 0) -> list[Event]:
        return [Event(*row) for row in self.rows(select(events).where(events.c.id > after_id).order_by("id"))]

    def poll_count(self) -> int:
        return self.rows(select(func.max(polls.c.id)))[0][0] or 0

    def last_polls(self, count: int, before_s: float = math.inf) -> list[Poll]:
        query = select(polls).where(polls.c.time_s < before_s).order_by(polls.c.time_s.desc()).limit(count)
        return [_poll(row) for row in reversed(self.rows(query))]

    def polls(self, from_s: float = -math.inf, to_s: float = math.inf, most: int = 6000) -> list[Poll]:
        """The polls in a span. Past `most`, a choice that is even both in time and in its logarithm."""
        within = select(polls.c.id).where(polls.c.time_s.between(from_s, to_s)).limit(1)
        ends = [self.rows(within.order_by(order)) for order in (polls.c.time_s, polls.c.time_s.desc())]
        if not ends[0]:
            return []
        first, last = ends[0][0].id, ends[1][0].id
        wanted = polls.c.id.between(first, last)
        if (count := last - first + 1) > most:
            shares = [step / (most // 2) for step in range(most // 2 + 1)]
            ids = {first + round(x) for s in shares for x in (s * (count - 1), count**s - 1)}
            wanted = polls.c.id.in_(select(func.json_each(json.dumps([*ids])).table_valued("value")))
        return [_poll(row) for row in self.rows(select(polls).where(wanted).order_by(polls.c.id))]

    def every_poll(self) -> Iterator[Poll]:
        for start in range(0, self.poll_count(), 10_000):
            page = select(polls).where(polls.c.id.between(start + 1, start + 10_000)).order_by(polls.c.id)
            yield from map(_poll, self.rows(page))


def _poll(row: Row[Any]) -> Poll:
    cells = tuple(row)
    readings = {
        role: RawReading(cells[at], _QUALITY[cells[at + 1]], cells[at + 2])
        for role, at in _COLUMNS
        if cells[at + 1]
    }
    return Poll(cells[1], cells[2], readings)  # pyright: ignore[reportArgumentType]
