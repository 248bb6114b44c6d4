"""Rows just as they are stored, at either end, so that the two can be compared to the last bit."""

import json
import zlib
from typing import Any

from sqlalchemy import Connection, Table, select, text

from ...acquisition.record.reader import Record

PAGE = 10_000
Rows = list[tuple[Any, ...]]


def names(table: Table) -> list[str]:
    return table.columns.keys()[1:]


def local_rows(record: Record, table: Table, after: int, through: int) -> Rows:
    query = f"SELECT {', '.join(names(table))} FROM {table.name} WHERE id > :a AND id <= :b ORDER BY id"
    return [tuple(row) for row in record.rows(text(query).bindparams(a=after, b=through))]


def central_rows(connection: Connection, table: Table, run: int, after: int, through: int) -> Rows:
    wanted = (table.c.run == run) & (table.c.id > after) & (table.c.id <= through)
    query = select(*(table.c[name] for name in names(table))).where(wanted).order_by(table.c.id)
    return [tuple(row) for row in connection.execute(query)]


def local_counts(record: Record) -> dict[str, int]:
    """In one query, so that they are of one moment."""
    query = text("SELECT (SELECT max(id) FROM polls) AS polls, (SELECT max(id) FROM events) AS events")
    return {name: count or 0 for name, count in record.rows(query)[0]._asdict().items()}


def origin(record: Record) -> str:
    tables = {name: record.rows(text(f"SELECT * FROM {name} ORDER BY 1")) for name in ("about", "files")}
    return json.dumps({name: [row._asdict() for row in rows] for name, rows in tables.items()})


def checksum(rows: Rows, earlier: int) -> int:
    """The same however the rows are split into pages."""
    return zlib.crc32("".join(map(ascii, rows)).encode(), earlier)
