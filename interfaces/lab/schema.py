"""The central database's tables: those of a record, for many runs, and a catalogue of the runs."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    DateTime,
    ForeignKey,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
)
from sqlalchemy.dialects.postgresql import JSONB

from ...acquisition.record import schema as record

SCHEMA = "rowecell"
FORMAT = 1

metadata = MetaData(schema=SCHEMA)

version = Table("version", metadata, Column("format", Integer, primary_key=True, autoincrement=False))

runs = Table(
    "runs",
    metadata,
    Column("number", Integer, primary_key=True),
    Column("id", Text, nullable=False, unique=True),
    *(Column(name, Text, nullable=False) for name in ("folder", "rig", "specimen", "project", "location")),
    Column("words", Text, nullable=False),  # what a search looks through
    Column("simulated", Boolean, nullable=False),
    Column("started", DateTime(timezone=True), nullable=False),
    Column("synced", DateTime(timezone=True)),
    Column("status", Text, nullable=False, server_default="unfinished"),  # then complete or aborted
    Column("superseded", Boolean, nullable=False, server_default="false"),
    Column("origin", Text, nullable=False),  # the rows of the record's `about` and `files`, as JSON
    # How many rows are here, and a running CRC-32 of them for a restore to check.
    *(
        Column(name, BigInteger, nullable=False, server_default="0")
        for name in ("polls", "polls_crc", "events", "events_crc", "journal_bytes")
    ),
    Column("results", JSONB),
    Column("results_events", BigInteger),  # the count of events that they were worked out from
)


def _run() -> Column[int]:
    return Column("run", ForeignKey(runs.c.number, ondelete="CASCADE"), primary_key=True)


def _for_many(table: Table) -> Table:
    """An event's data stays the text that it was: JSONB would reorder it, and refuses some that is valid."""
    columns = (
        Column(c.name, Text if c.name == "data" else c.type, primary_key=c.primary_key, autoincrement=False)
        for c in table.columns
    )
    return Table(table.name, metadata, _run(), *columns)


polls = _for_many(record.polls)
events = _for_many(record.events)

# A simulated specimen's history, without which its run could not be resumed.
journals = Table(
    "journals",
    metadata,
    _run(),
    Column("offset", BigInteger, primary_key=True, autoincrement=False),
    Column("data", LargeBinary, nullable=False),
)
