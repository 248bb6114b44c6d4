"""Making, opening, upgrading and copying a run's SQLite file."""

import shutil
import sqlite3
from contextlib import closing
from importlib.metadata import version
from pathlib import Path

from sqlalchemy import Engine, NullPool, StaticPool, create_engine, insert, text
from sqlalchemy.exc import DBAPIError

from ...config.errors import Failure, InputError
from . import schema
from .folder import DATABASE, STARTING, is_run, owning, read_json, refuse_taken

SIMULATOR_JOURNAL = "simulator.jsonl"


def writing_engine(path: Path, durable: bool = True) -> Engine:
    def connect() -> sqlite3.Connection:
        connection = sqlite3.connect(path, timeout=0.25, check_same_thread=False)
        connection.execute("PRAGMA journal_mode=WAL")
        connection.execute(f"PRAGMA synchronous={'FULL' if durable else 'NORMAL'}")
        return connection

    return create_engine("sqlite://", creator=connect, poolclass=StaticPool)


def reading_engine(path: Path) -> Engine:
    def connect() -> sqlite3.Connection:
        uri = (
            path.resolve().as_uri().replace("file://", "file:////" if path.drive[:2] == "\\\\" else "file://")
        )
        connection = sqlite3.connect(f"{uri}?mode=ro", uri=True, timeout=10)
        try:
            connection.execute("PRAGMA schema_version")
        except sqlite3.OperationalError:
            # A full or read-only disk has no room for the log's index. With no log, none is needed.
            connection.close()
            if (log := Path(f"{path}-wal")).exists() and log.stat().st_size:
                raise
            return sqlite3.connect(f"{uri}?immutable=1", uri=True)
        return connection

    return create_engine("sqlite://", creator=connect, poolclass=NullPool)


def migrate(engine: Engine) -> None:
    """Bring an empty or older database to the current format."""
    from alembic import command
    from alembic.config import Config

    config = Config()
    config.set_main_option("script_location", str(Path(__file__).parent / "migrations").replace("%", "%%"))
    with engine.begin() as connection:
        connection.exec_driver_sql("BEGIN")  # sqlite3 would otherwise commit each change of schema alone
        config.attributes["connection"] = connection
        command.upgrade(config, "head")


def prepare(folder: Path) -> Path:
    """The run's database, in the current format: made if the run was only claimed, upgraded if older."""
    path = folder / DATABASE
    if not is_run(folder):
        raise InputError(f"{folder}: not a run, as it has no {DATABASE}. Name the folder given to --out.")
    if not path.exists():
        with owning(folder, wait_s=10):
            if not path.exists():
                _create(folder)
    found = _format(path)
    if found > schema.FORMAT:
        raise InputError(
            f"{path}: format {found} comes from a newer Rowecell, and this one reads up to {schema.FORMAT}. "
            "Upgrade Rowecell to open it. The run has not been touched."
        )
    if found < schema.FORMAT:
        with owning(folder):
            _copy(path, path.with_suffix(f".format-{found}.sqlite"))
            migrate(engine := writing_engine(path))
            engine.dispose()
    return path


def _format(path: Path) -> int:
    try:
        with reading_engine(path).connect() as connection:
            return int(connection.execute(text("SELECT version_num FROM alembic_version")).scalar_one())
    except (DBAPIError, ValueError) as error:
        reason = getattr(error, "orig", error)
        raise InputError(f"{path}: cannot be read as a run ({reason}). Restore it from a backup.") from None


def _create(folder: Path) -> None:
    start = read_json(folder / STARTING)
    if start is None:
        raise InputError(f"{folder / STARTING}: unreadable. Nothing was run; start again in a new folder.")
    draft = folder / f"{DATABASE}.new"
    for leftover in folder.glob(f"{draft.name}*"):
        leftover.unlink()
    engine = writing_engine(draft)
    try:
        with engine.begin() as connection:
            connection.exec_driver_sql("BEGIN")
            schema.create(connection)
            about = start["about"] | {"software": version("rowecell")}
            connection.execute(insert(schema.about), [{"key": k, "value": v} for k, v in about.items()])
            files = [
                {"role": role, "name": name, "text": body} for role, (name, body) in start["files"].items()
            ]
            connection.execute(insert(schema.files), files)
    except DBAPIError as error:
        raise Failure(f"{folder}: cannot write the record ({error.orig}). Free some space.") from None
    finally:
        engine.dispose()
    draft.replace(folder / DATABASE)
    (folder / STARTING).unlink()


def back_up(folder: Path, copy: Path) -> None:
    """A consistent copy of a run, running or not, that is itself a run."""
    source = prepare(folder)
    refuse_taken(copy)
    copy.mkdir(parents=True, exist_ok=True)
    _copy(source, copy / DATABASE)
    if (folder / SIMULATOR_JOURNAL).exists():
        shutil.copy(folder / SIMULATOR_JOURNAL, copy)


def _copy(source: Path, target: Path) -> None:
    draft = Path(f"{target}.new")
    try:
        with closing(reading_engine(source).raw_connection()) as old, closing(sqlite3.connect(draft)) as new:
            old.backup(new)
        draft.replace(target)
    except sqlite3.Error as error:
        raise Failure(f"{target}: cannot write the copy ({error}). Free some space.") from None
    finally:
        draft.unlink(missing_ok=True)
