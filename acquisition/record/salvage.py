"""Saves what can be read of a damaged record as a new one, which says what was lost."""

import csv
import json
import math
import time
import uuid
from collections.abc import Mapping
from dataclasses import astuple
from itertools import count, pairwise, takewhile
from pathlib import Path
from typing import Any

from sqlalchemy import Table
from sqlalchemy.exc import DBAPIError

from ...config.errors import Failure, InputError
from ...config.files import drafting
from ...config.formatting import format_clock
from ...config.imported import ImportedFacts
from ...config.rig import RigFile
from ...config.soil import SoilFile
from ...config.source import Source
from ...config.stages import Finish
from ...config.test import TestFile
from . import schema
from .alarms import AlarmKind
from .backup import back_up, drafting_run, new_run_folder
from .checked import TABLES, Cells, CheckedRows, add_checksums, columns
from .connections import reading, writing_engine
from .database import SIMULATOR_JOURNAL, lacks_its_log, stored_format
from .entries import Event, EventKind
from .folder import DATABASE, is_owned, is_run
from .reader import stored_event
from .schema import about, events, files, polls
from .state import RunState
from .wreck import ID, TIME_S, UNIX_S, Wreck

_FILE_KINDS = {"rig": RigFile, "soil": SoilFile}
_MOST_SPANS_TOLD = 5
_NOT_AN_EVENT = (LookupError, StopIteration, TypeError, ValueError)  # damaged, where there is no checksum
# If more of a stage is lost at its end, its last reading is not the state in which it ended.
_MOST_LOST_SHARE = 0.25


def save_what_is_left(folder: Path, copy: Path, originals: Mapping[str, Source] | None = None) -> list[str]:
    """Returns what was lost, in sentences. `originals` stand in for stored files that are lost, by role."""
    path = folder / DATABASE
    if not is_run(folder) or not path.exists() or _is_sound(path):
        back_up(folder, copy)
        return []
    wreck = Wreck(path)
    if not (wreck.rows[polls] or wreck.rows[events]):
        raise Failure(
            f"{path}: no reading and no event is left in it. Only a backup can bring this run back."
        )
    saved = _Salvage(wreck, originals or {})
    with new_run_folder(copy), drafting_run(folder, copy) as draft:
        _write_record(draft, saved.rows)
        for table, rows in saved.set_aside.items():
            _write_csv(copy / _aside_name(table), table, rows)
    if is_owned(folder):
        return [
            *saved.losses,
            f"A controller is still running the test in {folder}. Stop it before you resume.",
        ]
    return saved.losses


def _is_sound(path: Path) -> bool:
    try:
        stored_format(path)
        with reading(path) as connection:
            CheckedRows(connection).verify()
        return not lacks_its_log(path)
    except Failure:
        return False


class _Salvage:
    """The rows of the new record.

    It ends before the first event that is lost. Without that event, which may be a load or the reversal of a
    volume gauge, later readings would give wrong results. They are set aside. So is all that follows a stage
    whose end is lost.
    """

    def __init__(self, wreck: Wreck, originals: Mapping[str, Source]) -> None:
        self.losses: list[str] = []
        self.set_aside: dict[Table, list[Cells]] = {}
        self._wreck = wreck
        sources = self._sources(originals)
        self._test = sources["test"].load(_test_kind(sources))
        self._polls = wreck.in_order(polls)
        self._take_events()
        self._cut_at_lost_event()
        self._cut_at_lost_ending()
        for table, rows in self.set_aside.items():
            self.losses.append(f"{len(rows):,} later {table.name} are in {_aside_name(table)}, as stored.")
        self._mark_gaps()
        details = self._details(simulated="soil" in sources)
        self._doubt_the_end()
        self._add_account()
        self.rows: dict[Table, list[Cells]] = {
            about: list(details.items()),
            files: [(role, source.name, source.text) for role, source in sources.items()],
            polls: [cells[1:] for cells in self._polls],
            events: [(*astuple(event)[1:-1], json.dumps(event.data)) for event in self._events],
        }

    def _sources(self, originals: Mapping[str, Source]) -> dict[str, Source]:
        wreck = self._wreck
        sources = {role: Source(name, text) for _, role, name, text in wreck.in_order(files)}
        roles = ["test"] if "import" in sources else ["test", "rig"]
        keys = {key for _, key, _ in wreck.in_order(about)}
        if "seed" in keys or wreck.path.with_name(SIMULATOR_JOURNAL).exists():
            roles.append("soil")
        lost = [role for role in roles if role not in sources]
        wanted = [role for role in lost if role not in originals]
        if wanted:
            options = " ".join(f"--{role} FILE" for role in wanted)
            raise InputError(
                f"{wreck.path}: has lost its copy of the {' and '.join(wanted)} file, without which the "
                f"readings mean nothing. Add {options}, as the run began with it."
            )
        for role in lost:
            original = originals[role]
            original.load(_test_kind(sources) if role == "test" else _FILE_KINDS[role])
            sources[role] = Source(Path(original.name).name, original.text)
            self.losses.append(f"The stored {role} file was lost, and {sources[role].name} stands in for it.")
        return sources

    def _take_events(self, until_s: float = math.inf) -> None:
        """Those that follow one another from the first."""
        found = self._wreck.rows[events]
        self._state = RunState(self._test)
        self._events: list[Event] = []
        for row_id in takewhile(found.__contains__, count(1)):
            event = stored_event(found[row_id])
            if event.time_s > until_s:
                break
            try:
                self._state.apply(event)
            except _NOT_AN_EVENT:
                break
            self._events.append(event)
        later = [cells for cells in self._wreck.in_order(events) if cells[ID] > len(self._events)]
        if later:
            self.set_aside[events] = later

    def _cut_at_lost_event(self) -> None:
        kept = len(self._events)
        if events not in self.set_aside and self._wreck.known_count(events) == kept:
            return
        if self._state.outcome:
            self.losses.append(
                "A note, a pick, an amendment or a calibration that was added after the test may be lost."
            )
            return
        until_s = self._events[-1].time_s if self._events else 0.0
        self.losses.append(
            f"Event {kept + 1}, at or after {format_clock(until_s)}, is lost. No more is used."
        )
        self._cut_polls(until_s)

    def _cut_at_lost_ending(self) -> None:
        for from_s, to_s in self._lost_spans():
            for number, stage in enumerate(self._state.stages, 1):
                if stage.started_s is None or isinstance(stage.settings, Finish):
                    continue
                end_s = self._events[-1].time_s if stage.ended_s is None else stage.ended_s
                if end_s <= to_s and end_s - from_s > _MOST_LOST_SHARE * (end_s - stage.started_s):
                    self.losses.append(
                        f"The readings of stage {number} are lost from {format_clock(from_s)} to its end. "
                        "No more is used."
                    )
                    self._take_events(from_s)
                    self._cut_polls(from_s)
                    return

    def _cut_polls(self, until_s: float) -> None:
        self._polls = [cells for cells in self._polls if cells[TIME_S] <= until_s]
        later = self._wreck.in_order(polls)[len(self._polls) :]
        if later:
            self.set_aside[polls] = later

    def _mark_gaps(self) -> None:
        """The results then allow for lost readings as for a power cut, in each stage that lost some."""
        spans = self._lost_spans()
        ends_s = [stage.ended_s for stage in self._state.stages if stage.ended_s is not None]
        for from_s, to_s in spans:
            for part in pairwise([from_s, *(end_s for end_s in ends_s if from_s < end_s < to_s), to_s]):
                self._insert_gap(*part)
        if spans:
            self._tell_spans(spans)
        if polls not in self.set_aside and self._may_lack_last_polls():
            last_s = self._polls[-1][TIME_S] if self._polls else 0.0
            self.losses.append(f"Any readings after {format_clock(last_s)} are lost.")

    def _insert_gap(self, from_s: float, to_s: float) -> None:
        place = sum(event.time_s < to_s for event in self._events)
        if place:
            before = self._events[place - 1]
            unix_s = before.unix_s + to_s - before.time_s
            self._events.insert(place, Event(0, to_s, unix_s, "run", "gap", before.stage, {"from_s": from_s}))

    def _tell_spans(self, spans: list[tuple[float, float]]) -> None:
        told = [f"{format_clock(from_s)} to {format_clock(to_s)}" for from_s, to_s in spans]
        more = ", and in other places" if len(told) > _MOST_SPANS_TOLD else ""
        self.losses.append(f"Readings are lost from {', from '.join(told[:_MOST_SPANS_TOLD])}{more}.")

    def _lost_spans(self) -> list[tuple[float, float]]:
        rows = [(0, 0.0), *self._polls]
        spans = [(a[TIME_S], b[TIME_S]) for a, b in pairwise(rows) if b[ID] != a[ID] + 1]
        last_s = rows[-1][TIME_S]
        if self._events and self._events[-1].time_s > last_s and self._may_lack_last_polls():
            spans.append((last_s, self._events[-1].time_s))
        return spans

    def _may_lack_last_polls(self) -> bool:
        last_id = self._polls[-1][ID] if self._polls else 0
        if polls in self.set_aside:
            return self.set_aside[polls][0][ID] != last_id + 1
        return self._wreck.known_count(polls) != last_id

    def _details(self, simulated: bool) -> dict[str, Any]:
        details = {key: value for _, key, value in self._wreck.in_order(about)}
        first = (self._wreck.in_order(polls) or self._wreck.in_order(events))[0]
        needed = {
            "id": str(uuid.uuid4()),
            "created_unix_s": first[UNIX_S] - first[TIME_S],
            "software": "unknown",
        }
        if simulated:
            needed |= {"seed": 0, "speed": None}
        lost = [key for key in needed if key not in details]
        if lost or len(details) != self._wreck.known_count(about):
            self.losses.append(
                "The run's identifier, start, software version or list of instruments may be lost."
            )
        return details | {key: json.dumps(needed[key]) for key in lost}

    def _doubt_the_end(self) -> None:
        """A file without its log, or one that SQLite cannot open, may end early with no sign of it."""
        try:
            if lacks_its_log(self._wreck.path):
                self.losses.append(
                    "Its log is missing: whatever was recorded after the copy was made is lost."
                )
        except Failure:
            if not self._state.outcome:
                self.losses.append("Its last readings and events may be lost.")

    def _add_account(self) -> None:
        """A note, for the log and the report. A test that could be resumed is held too."""
        account = " ".join(["Salvaged from a damaged record.", *(self.losses or ["Nothing was lost."])])
        self._add_event("operator", "note", request=uuid.uuid4().hex, by="salvage", text=account)
        if self.losses and self._state.stages and not self._state.outcome:
            action = "The test holds. The rig may be ahead of this record: compare them before you continue."
            flags = {"holding": True, "latching": True, "blocking": False}
            self._add_event("alarm", AlarmKind.SALVAGED.key(), message=account, action=action, **flags)

    def _add_event(self, kind: EventKind, name: str, **data: Any) -> None:
        times_s = [event.time_s for event in self._events[-1:]] + [
            cells[TIME_S] for cells in self._polls[-1:]
        ]
        stage = self._state.stage
        stage_id = stage.id if stage else None
        self._events.append(Event(0, max(times_s, default=0.0), time.time(), kind, name, stage_id, data))


def _test_kind(sources: Mapping[str, Source]) -> type[TestFile | ImportedFacts]:
    return ImportedFacts if "import" in sources else TestFile


def _aside_name(table: Table) -> str:
    return f"later-{table.name}.csv"


def _write_record(path: Path, rows: Mapping[Table, list[Cells]]) -> None:
    """The rows get new ids, so that they have no holes."""
    engine = writing_engine(path)
    try:
        with engine.begin() as connection:
            connection.exec_driver_sql("PRAGMA journal_mode=OFF")  # a draft needs no log
            schema.create(connection)
            for table in TABLES:
                names = columns(table)[1:]
                statement = (
                    f"INSERT INTO {table.name} ({', '.join(names)}) VALUES ({', '.join('?' * len(names))})"
                )
                if rows[table]:
                    connection.exec_driver_sql(statement, rows[table])
                add_checksums(connection, table)
    except DBAPIError as error:
        raise Failure(f"{path.parent}: cannot write the record ({error.orig}). Free some space.") from None
    finally:
        engine.dispose()


def _write_csv(path: Path, table: Table, rows: list[Cells]) -> None:
    with drafting(path) as draft, draft.open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file).writerows([table.columns.keys(), *rows])
