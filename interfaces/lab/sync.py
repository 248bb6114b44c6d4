"""Copies one run into the central database. The record is only read, and the copy is only added to."""

import datetime
import logging
import math
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

from psycopg import sql
from sqlalchemy import Connection, Row, Table, func, insert, select, update
from sqlalchemy.dialects.postgresql import insert as upsert

from ...acquisition.record.database import SIMULATOR_JOURNAL
from ...acquisition.record.reader import Record
from ...config.errors import Failure
from ..telemetry.summary import SUMMARY_FORMAT, summary
from .central import Central, storable
from .rows import PAGE, Rows, central_rows, checksum, local_counts, local_rows, names, origin
from .schema import events, journals, polls, runs

# Places in a row of polls or of events.
_ID = 0
_TIME_S = 1
_BULKY_COLUMNS = ("results", "origin", "words")
_log = logging.getLogger(__name__)


class Diverged(Failure):
    """The folder and its copy began as one run, and hold different things."""


class Synced(NamedTuple):
    id: str
    status: str
    polls: int  # now in the database
    events: int
    added: int
    behind: bool  # the folder is an earlier state of the run, such as a backup
    results_due: bool


def sync_run(central: Central, folder: Path, *, verify: bool = False, supersede: bool = False) -> Synced:
    record = Record(folder)
    try:
        return _sync(central, record, verify)
    except Diverged:
        if not supersede:
            raise
    with central.transaction() as connection:
        aside = {"id": func.concat("old", runs.c.number, "-", runs.c.id), "superseded": True}
        connection.execute(update(runs).where(runs.c.id == record.about["id"]).values(aside))
    return _sync(central, record, False)


def _sync(central: Central, record: Record, verify: bool) -> Synced:
    added = 0
    while True:
        # A page to a transaction: a long backlog gets through a poor link, and every copy is resumable.
        with central.transaction() as connection:
            run = _locked(connection, record)
            counts = local_counts(record)
            _refuse_diverged(connection, record, run, counts, whole=verify and not added)
            count, more = _add_page(connection, record, run, counts)
            if count:
                run = _locked(connection, record)
        added += count
        if not more:
            break
    behind = any(getattr(run, name) > count for name, count in counts.items())
    results_due = _results_are_outdated(run) and not behind
    return Synced(run.id, run.status, run.polls, run.events, added, behind, results_due)


def _results_are_outdated(run: Row[Any]) -> bool:
    if run.status == "unfinished":
        return False
    events_since = (
        run.results_events != run.events
    )  # a pick, an amendment or a calibration changes the results
    from_earlier_release = (run.summary_format or 0) < SUMMARY_FORMAT
    return events_since or from_earlier_release


def _locked(connection: Connection, record: Record) -> Row[Any]:
    """Two processes may be copying the same run. They take turns."""
    columns = [column for column in runs.columns if column.name not in _BULKY_COLUMNS]
    same_origin = (runs.c.origin == origin(record)).label("same_origin")
    summary_format = runs.c.results["summary_format"].as_integer().label("summary_format")
    query = select(same_origin, summary_format).add_columns(*columns)
    query = query.where(runs.c.id == record.about["id"]).with_for_update()
    found = connection.execute(query).first()
    if found:
        return found
    connection.execute(upsert(runs).values(_entry(record)).on_conflict_do_nothing())
    return connection.execute(query).one()


def _entry(record: Record) -> dict[str, Any]:
    folder = record.folder.resolve().name
    entry = {
        "id": record.about["id"],
        "folder": folder,
        "rig": record.rig_name,
        "simulated": record.simulated,
        "started": _started(record),
        "origin": origin(record),
    }
    return storable(entry) | _searchable(record, folder)


def _searchable(record: Record, folder: str) -> dict[str, Any]:
    """The columns that an amendment can change. `folder` is the name that the run was first copied under."""
    sample = record.facts.sample
    columns = {
        "specimen": record.specimen_name,
        "project": sample.project or sample.project_id,
        "location": sample.location,
    }
    named = (record.about["id"], folder, record.rig_name, *columns.values())
    described = (sample.project_id, sample.client, sample.operator, sample.reference, sample.description)
    words = " ".join([*named, *described, _started(record).date().isoformat(), sample.report_number])
    return storable(columns | {"words": words.strip().casefold()})


def _started(record: Record) -> datetime.datetime:
    return datetime.datetime.fromtimestamp(record.about["created_unix_s"], datetime.UTC)


def _refuse_diverged(
    connection: Connection, record: Record, run: Row[Any], counts: dict[str, int], whole: bool
) -> None:
    difference = _first_difference(connection, record, run, counts, whole)
    if difference:
        raise Diverged(
            f"{record.folder}: has diverged from its copy in the database: {difference}. Nothing was copied. "
            "If this folder is the true run, add --supersede: the other copy is kept too."
        )


def _first_difference(
    connection: Connection, record: Record, run: Row[Any], counts: dict[str, int], whole: bool
) -> str | None:
    """Every row bears the time of day, so two histories that have parted never share their last row."""
    if not run.same_origin:
        return "its files differ"
    for table in (polls, events):
        shared = min(counts[table.name], getattr(run, table.name))
        start = 0 if whole else max(shared - 1, 0)
        for after in range(start, shared, PAGE):
            through = min(after + PAGE, shared)
            here = local_rows(record, table, after, through)
            there = central_rows(connection, table, run.number, after, through)
            if here != there:
                first_id = min(row[_ID] for row in set(here) ^ set(there))
                return f"{table.name.removesuffix('s')} {first_id} differs"
    ahead = [counts[name] - getattr(run, name) for name in counts]
    if min(ahead) < 0 < max(ahead):
        return "each has rows that the other lacks"
    return None


def _add_page(
    connection: Connection, record: Record, run: Row[Any], counts: dict[str, int]
) -> tuple[int, bool]:
    """The number of rows added, and whether more are waiting."""
    new_polls = local_rows(record, polls, run.polls, min(counts["polls"], run.polls + PAGE))
    more = run.polls + PAGE < counts["polls"]
    until_s = new_polls[-1][_TIME_S] if more else math.inf
    waiting = local_rows(record, events, run.events, counts["events"])
    new_events = list(takewhile(lambda row: row[_TIME_S] <= until_s, waiting))
    changes: dict[str, Any] = {}
    for table, rows in ((polls, new_polls), (events, new_events)):
        if rows:
            _copy(connection, table, run.number, rows)
            crc = f"{table.name}_crc"
            changes |= {table.name: rows[-1][_ID], crc: checksum(rows, getattr(run, crc))}
    for _, _, _, kind, name, *_ in new_events:
        if kind == "run" and name in ("complete", "aborted"):
            changes["status"] = name
        elif kind == "operator" and name == "amend":
            changes |= _searchable(record, run.folder)
    data = b"" if more else _journal(record.folder, run.journal_bytes)
    if data:
        connection.execute(insert(journals).values(run=run.number, offset=run.journal_bytes, data=data))
        changes["journal_bytes"] = run.journal_bytes + len(data)
    if changes:
        connection.execute(
            update(runs).where(runs.c.number == run.number).values(synced=func.now(), **changes)
        )
    return len(new_polls) + len(new_events), more


def _copy(connection: Connection, table: Table, run: int, rows: Rows) -> None:
    columns = sql.SQL(", ").join(map(sql.Identifier, ["run", *names(table)]))
    statement = sql.SQL("COPY {} ({}) FROM STDIN").format(sql.Identifier(*table.fullname.split(".")), columns)
    driver: Any = connection.connection.driver_connection
    with driver.cursor() as cursor, cursor.copy(statement) as copy:
        for row in rows:
            copy.write_row((run, *row))


def _journal(folder: Path, offset: int) -> bytes:
    """Whole lines only: the simulator takes back one that a kill has torn."""
    try:
        with (folder / SIMULATOR_JOURNAL).open("rb") as file:
            file.seek(offset)
            data = file.read()
    except FileNotFoundError:
        return b""
    return data[: data.rfind(b"\n") + 1]


def sync_results(central: Central, folder: Path, synced: Synced) -> None:
    """Apart from the rows, as it can take seconds, for which other runs' readings should not wait."""
    from ..importing.runs.any_run import run_results

    try:
        results = storable(summary(run_results(folder)))
    except Exception as error:  # the readings are safe, which matters more
        _log.warning("%s: copied, but its results could not be worked out (%r).", folder, error)
        return
    with central.transaction() as connection:
        done = {"results": results, "results_events": synced.events}
        connection.execute(update(runs).where(runs.c.id == synced.id).values(done))
