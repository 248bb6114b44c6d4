"""The record's one writer. It never raises: what the disk refuses waits in memory for the next try."""

import threading
from collections import deque
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, Self

from sqlalchemy import insert
from sqlalchemy.exc import SQLAlchemyError

from . import schema
from .database import writing_engine
from .entries import Event, Poll

FLUSH_PERIOD_S = 0.4  # of the wall clock; with the commit itself, under a second of readings is at risk
MAX_WAITING_POLLS = 250_000  # 29 days at the usual rate, in about 400 MB
_BATCH = 5000
_NO_READINGS = dict.fromkeys(schema.polls.columns.keys()[1:])


class Writer:
    def __init__(self, path: Path, durable: bool = True) -> None:
        self.error: str | None = None
        self._engine = writing_engine(path, durable)
        self._polls: deque[Poll] = deque()
        self._events: deque[Event] = deque()
        self._flushing = threading.Lock()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep_flushing, name="record", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join()
        self.flush()
        # So that someone who copies run.sqlite alone, once the test has stopped, has all of it.
        with suppress(SQLAlchemyError), self._engine.connect() as connection:
            connection.exec_driver_sql("PRAGMA busy_timeout=3000")
            connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)")
        self._engine.dispose()

    @property
    def events_on_disk(self) -> bool:
        return not self._events

    def unwritten_events(self) -> list[Event]:
        return list(self._events.copy())

    def add_poll(self, poll: Poll) -> None:
        if len(self._polls) < MAX_WAITING_POLLS:
            self._polls.append(poll)

    def add_event(self, event: Event) -> None:
        """On disk when this returns, with every poll before it, unless the disk is failing."""
        self._events.append(event)
        if self.error is None:  # otherwise the thread does the retrying, and control is not kept waiting
            self.flush()

    def flush(self) -> None:
        with self._flushing:
            while self._polls or self._events:
                polls = [self._polls[index] for index in range(min(len(self._polls), _BATCH))]
                events = [self._events[index] for index in range(len(self._events))]
                try:
                    self._commit(polls, events)
                except SQLAlchemyError as error:
                    self.error = str(getattr(error, "orig", error))
                    return
                for queue, written in ((self._polls, polls), (self._events, events)):
                    for _ in written:
                        queue.popleft()
                if len(polls) < _BATCH:
                    break
            self.error = None

    def _commit(self, polls: list[Poll], events: list[Event]) -> None:
        with self._engine.begin() as connection:
            if polls:
                connection.execute(insert(schema.polls), [_row(poll) for poll in polls])
            if events:
                connection.execute(insert(schema.events), [asdict(event) for event in events])

    def _keep_flushing(self) -> None:
        while not self._closing.wait(FLUSH_PERIOD_S):
            self.flush()


def _row(poll: Poll) -> dict[str, Any]:
    row = _NO_READINGS | {"time_s": poll.time_s, "unix_s": poll.unix_s}
    for role, (raw, quality, delay_s) in poll.readings.items():
        row[f"{role}_raw"], row[f"{role}_quality"], row[f"{role}_delay_s"] = raw, quality.value, delay_s
    return row
