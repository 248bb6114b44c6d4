"""The connection to PostgreSQL."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy import Connection, create_engine, func, insert, inspect, select
from sqlalchemy.exc import DBAPIError
from sqlalchemy.schema import CreateSchema

from ...config.errors import Failure, InputError
from . import schema

VARIABLE = "ROWE_DATABASE"
_TABLES_LOCK = 0x726F7765  # the number of the advisory lock under which the tables are made
# Without these, a pulled cable would leave this end waiting, and the other holding a run's lock, for hours.
_TIMEOUTS = {
    "connect_timeout": 10,
    "keepalives_idle": 20,
    "keepalives_interval": 10,
    "tcp_user_timeout": 60_000,
    "options": "-c lock_timeout=60s -c idle_in_transaction_session_timeout=120s -c extra_float_digits=3",
}


class Unreachable(Failure):
    """The fault is the server's or the network's, and not one run's."""


def database_address(given: str | None) -> str | None:
    """No message repeats the address: it may hold a password."""
    address = given or os.environ.get(VARIABLE)
    if not address:
        return None
    try:
        keys = conninfo_to_dict(address)
    except (psycopg.Error, UnicodeError):
        keys = None
    # With a second @, libpq would take the rest of a password for the host, and quote it in its errors.
    if not keys or re.search(r"://[^?]*@[^?]*@|://[^@?]*/[^@?]*@", address):
        raise InputError(
            f"{'--database' if given else VARIABLE}: write it as postgresql://USER@HOST/DATABASE, "
            "and put the password in PGPASSWORD or ~/.pgpass."
        )
    if given and keys.keys() & {"password", "sslpassword"}:
        raise InputError(
            "--database: every user of this computer can read a command's arguments. "
            "Put the password in PGPASSWORD or ~/.pgpass."
        )
    return address


def storable(value: Any) -> Any:
    """PostgreSQL's text has no room for a NUL or half a character. Only the catalogue loses them."""
    match value:
        case str():
            return value.encode("utf-8", "replace").decode().replace("\0", " ")
        case dict():
            return {key: storable(item) for key, item in value.items()}
        case list():
            return [storable(item) for item in value]
    return value


class Central:
    def __init__(self, address: str, writing: bool = False) -> None:
        given = conninfo_to_dict(address)
        keys: dict[str, Any] = _TIMEOUTS | given | {"client_encoding": "utf8"}
        keys["options"] = f"{_TIMEOUTS['options']} {given.get('options', '')}"
        if not writing:
            keys["options"] += " -c default_transaction_read_only=on"
        self._engine = create_engine(
            "postgresql+psycopg://",
            creator=lambda: psycopg.connect(**keys),
            pool_pre_ping=True,
            use_native_hstore=False,
        )
        self._writing = writing
        self._checked = False

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        try:
            if not self._checked:
                self._check()
            with self._engine.begin() as connection:
                yield connection
        except (DBAPIError, psycopg.Error) as error:
            cause = getattr(error, "orig", error)
            reason = next(iter(str(cause).splitlines()), "no reason given").rstrip(".")
            if isinstance(cause, psycopg.DataError | psycopg.IntegrityError):
                raise Failure(f"The database refused the rows: {reason}.") from None
            self._checked = False
            raise Unreachable(f"The database cannot be used: {reason}.") from None

    def close(self) -> None:
        self._engine.dispose()

    def _check(self) -> None:
        with self._engine.begin() as connection:
            if self._writing:  # many rigs may find it empty at once
                connection.execute(select(func.pg_advisory_xact_lock(_TABLES_LOCK)))
            found = inspect(connection)
            if not found.has_table(schema.version.name, schema.SCHEMA):
                if not self._writing:
                    raise Failure("The database has no runs yet. `rowe sync` copies them in.")
                if not found.has_schema(schema.SCHEMA):
                    connection.execute(CreateSchema(schema.SCHEMA))
                schema.metadata.create_all(connection)
                connection.execute(insert(schema.version).values(format=schema.FORMAT))
            if connection.scalar(select(schema.version.c.format)) != schema.FORMAT:
                raise InputError("The database was set up by a newer Rowecell. Upgrade to use it.")
        self._checked = True
