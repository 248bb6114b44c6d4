"""Reading a record, while its run goes on or long after."""

import json
import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from pathlib import Path, PurePath
from typing import Any

from sqlalchemy import Table

from ...config.errors import InputError
from ...config.imported import ImportedFacts, ImportSettings
from ...config.rig import RigFile
from ...config.roles import SENSOR_ROLES
from ...config.source import Source
from ...config.telemetry import Telemetry, TelemetryFile
from ...config.test import TestFile
from ...drivers.protocols.instrument import Quality
from .amendments import amended, is_amendment
from .checked import PAGE, Cells, CheckedRows
from .connections import Damage, reading
from .database import prepare
from .entries import Event, Poll, RawReading
from .schema import about, events, files, polls

_QUALITY = {quality.value: quality for quality in Quality}
_COLUMNS = [(role, 3 + 3 * index) for index, role in enumerate(SENSOR_ROLES)]


class Record:
    """Gives only rows that are as they were written, and raises a Failure that names any damage.

    It holds no connection between calls, so it never keeps the writer's log from being folded in.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.path = prepare(folder)
        with self.checked() as rows:
            self.about = {key: stored_json(value) for _, key, value in rows.after(about)}
            self.sources = {role: Source(name, text) for _, role, name, text in rows.after(files)}
            has_origin = self.imported or "rig" in self.sources
            if "id" not in self.about or "test" not in self.sources or not has_origin:
                raise Damage("its identifier, its test file or its rig file is missing")
        self._amending: tuple[int, list[Event]] = (
            0,
            [],
        )  # how many events were looked through, and the finds

    # What every run has

    @property
    def imported(self) -> bool:
        """Whether it was made from someone's file, and so has no rig, no stages and no polls."""
        return "import" in self.sources

    @property
    def facts(self) -> TestFile | ImportedFacts:
        """The sample and the specimen as they have been amended by now, and any stages."""
        return amended(self.original_facts, self.amending_events())

    @cached_property
    def original_facts(self) -> TestFile | ImportedFacts:
        if self.imported:
            return self.sources["test"].load(ImportedFacts)
        return self.test

    @property
    def specimen_name(self) -> str:
        return self.facts.specimen.name or PurePath(self.sources["import"].name).stem

    @property
    def rig_name(self) -> str:
        if self.imported:
            return f"file {self.sources['import'].name}"
        return self.rig.name

    @cached_property
    def telemetry(self) -> Telemetry:
        if not self.imported:
            return self.rig.telemetry
        if "telemetry" in self.sources:
            return self.sources["telemetry"].load(TelemetryFile).telemetry
        return Telemetry()

    @property
    def simulated(self) -> bool:
        return not self.imported and ("soil" in self.sources or self.rig.bench is not None)

    # What only a rig's run has, or only an imported one

    @cached_property
    def test(self) -> TestFile:
        """As it was started. The controller goes by this, so that no amendment can move the rig."""
        self.refuse_if_imported("stages")
        return self.sources["test"].load(TestFile)

    @cached_property
    def rig(self) -> RigFile:
        self.refuse_if_imported("instruments")
        return self.sources["rig"].load(RigFile)

    @cached_property
    def import_settings(self) -> ImportSettings:
        return self.sources["import"].load(ImportSettings)

    def refuse_if_imported(self, lacking: str) -> None:
        if self.imported:
            raise InputError(
                f"{self.folder}: this run was imported from {self.sources['import'].name}. "
                f"It has no rig, and so no {lacking}."
            )

    # The rows

    @contextmanager
    def checked(self) -> Iterator[CheckedRows]:
        """The record at one moment."""
        with reading(self.path) as connection:
            connection.execute("BEGIN")
            yield CheckedRows(connection)

    def verify(self) -> None:
        """Reads all of it, as nothing else need."""
        with self.checked() as rows:
            rows.verify()

    def stored_rows(self, table: Table, after_id: int, through_id: int) -> list[Cells]:
        with self.checked() as rows:
            return rows.read(table, range(after_id + 1, through_id + 1))

    def events(self, after_id: int = 0) -> list[Event]:
        with self.checked() as rows:
            return [stored_event(cells) for cells in rows.after(events, after_id)]

    def event_count(self) -> int:
        with self.checked() as rows:
            return rows.count(events)

    def amending_events(self) -> list[Event]:
        """Only the events that are new since the last call are read. Several threads may call it."""
        count, found = self._amending
        new = self.events(count)
        if new:
            found = [*found, *filter(is_amendment, new)]
            self._amending = (new[-1].id, found)
        return found

    def poll_count(self) -> int:
        with self.checked() as rows:
            return rows.count(polls)

    def last_polls(self, count: int, before_s: float = math.inf) -> list[Poll]:
        with self.checked() as rows:
            ids = range(1, rows.count(polls) + 1)
            if before_s < math.inf:
                ids = ids[: bisect_left(ids, before_s, key=partial(_time_s, rows))]
            return [_poll(cells) for cells in rows.read(polls, ids[max(len(ids) - count, 0) :])]

    def polls(self, from_s: float = -math.inf, to_s: float = math.inf, most: int = 6000) -> list[Poll]:
        """The polls in a span. Past `most`, a choice that is even both in time and in its logarithm."""
        with self.checked() as rows:
            ids = range(1, rows.count(polls) + 1)
            time_s = partial(_time_s, rows)
            within = ids[bisect_left(ids, from_s, key=time_s) : bisect_right(ids, to_s, key=time_s)]
            return [_poll(cells) for cells in rows.read(polls, _thinned(within, most))]

    def every_poll(self) -> Iterator[Poll]:
        count = self.poll_count()
        for start in range(0, count, PAGE):
            yield from map(_poll, self.stored_rows(polls, start, min(start + PAGE, count)))


def stored_json(value: Any) -> Any:
    """SQLite stores a JSON number as a number of its own."""
    return json.loads(value) if isinstance(value, str) else value


def stored_event(cells: Cells) -> Event:
    return Event(*cells[:-1], data=json.loads(cells[-1]))


def _time_s(rows: CheckedRows, poll_id: int) -> float:
    return rows.read(polls, range(poll_id, poll_id + 1))[0][1]


def _thinned(ids: range, most: int) -> Sequence[int]:
    count = len(ids)
    if count <= most:
        return ids
    shares = [step / (most // 2) for step in range(most // 2 + 1)]
    return sorted({ids[round(x)] for s in shares for x in (s * (count - 1), count**s - 1)})


def _poll(cells: Cells) -> Poll:
    readings = {
        role: RawReading(cells[at], _QUALITY[cells[at + 1]], cells[at + 2])
        for role, at in _COLUMNS
        if cells[at + 1]
    }
    return Poll(cells[1], cells[2], readings)  # pyright: ignore[reportArgumentType]
