"""Commands for the laboratory's database and page."""

import os
import sys
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ....config.errors import Failure, InputError
from ....config.text import printable
from ...console.access import DEFAULT_HOST, Address, Tokens
from ..options import AsJson, print_json
from .remote import SETTINGS_HELP, read_telemetry

if TYPE_CHECKING:
    from ....config.telemetry import Telemetry
    from ...lab.central import Central
    from ...lab.sync import Synced

commands = typer.Typer()

LAB_PORT = 8740
SYNC_NICENESS = 10
LISTED_ID_LENGTH = 13  # enough of a run's id to restore it by
Database = Annotated[
    str | None,
    typer.Option(metavar="URL", help="As postgresql://USER@HOST/DATABASE. Left out, ROWE_DATABASE gives it."),
]


@commands.command()
def sync(
    paths: Annotated[list[Path], typer.Argument(metavar="RUN...", help="Runs, or folders of runs.")],
    database: Database = None,
    follow: Annotated[
        bool, typer.Option("--follow", help="Keep copying, new runs too, until Ctrl-C.")
    ] = False,
    every_s: Annotated[float, typer.Option(min=0.5, max=3600, help="How often --follow copies.")] = 5.0,
    verify: Annotated[bool, typer.Option("--verify", help="Compare every row with its copy.")] = False,
    supersede: Annotated[
        bool, typer.Option("--supersede", help="Set aside a copy that has diverged, and copy afresh.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Copy runs into the laboratory's PostgreSQL database. They may still be running."""
    if follow and (verify or supersede or as_json):
        raise InputError("--follow never ends. Use --verify, --supersede and --json without it.")
    absent = [path for path in paths if not path.is_dir()]
    if absent:
        raise InputError(*(f"{path}: not a folder. Name a run, or a folder of runs." for path in absent))
    with suppress(AttributeError, OSError):
        os.nice(SYNC_NICENESS)  # a controller on this computer comes first

    from ...lab.follow import Follower

    with closing(_central(database, writing=True)) as central:
        if follow:
            _log_to_screen()
            with suppress(KeyboardInterrupt):
                Follower(central, paths).follow(every_s)
        else:
            _sync_once(central, paths, verify, supersede, as_json)


def _sync_once(central: "Central", paths: list[Path], verify: bool, supersede: bool, as_json: bool) -> None:
    from ...lab.follow import find_runs, sync_all

    folders = find_runs(paths)
    if not folders:
        raise InputError(f"{', '.join(map(str, paths))}: no runs are there. Name the folder given to --out.")
    entries = []
    problems = []
    for folder, outcome in sync_all(central, folders, verify=verify, supersede=supersede):
        if isinstance(outcome, str):
            problems.append(outcome)
        elif as_json:
            entry = {"folder": str(folder), **outcome._asdict()}
            del entry["results_due"]
            entries.append(entry)
        else:
            print(_synced_line(folder, outcome), flush=True)
    if as_json:
        print_json({"runs": entries, "problems": problems})
    if problems:
        raise Failure("\n".join(problems))


def _synced_line(folder: Path, synced: "Synced") -> str:
    counts = f"{synced.polls:,} polls and {synced.events:,} events, {synced.added:,} of them new"
    line = f"{folder}: {synced.status}, {counts}."
    if synced.behind:
        line += " The database has more than this folder."
    return line


@commands.command()
def search(
    words: Annotated[list[str] | None, typer.Argument(help="Of its project, location, rig, date...")] = None,
    database: Database = None,
    as_json: AsJson = False,
) -> None:
    """List the runs in the laboratory's database, newest first."""
    from ...lab import catalogue

    with closing(_central(database)) as central:
        found = catalogue.search(central, " ".join(words or ()))
    if as_json:
        return print_json(found)
    for run in found["runs"]:
        print(printable(_found_line(run)))
    if found["more"]:
        print("There are more. Add a word.")
    elif not found["runs"]:
        print("No run matches.")


def _found_line(run: dict[str, Any]) -> str:
    day = time.strftime("%Y-%m-%d", time.localtime(run["started_unix_s"]))
    names = ", ".join(run[key] for key in ("project", "location", "specimen", "rig") if run[key])
    marks = "".join(f" ({mark})" for mark in ("simulated", "superseded") if run[mark])
    return f"{run['id'][:LISTED_ID_LENGTH]}  {day}  {run['status']:<10}  {run['folder']}: {names}{marks}"


@commands.command()
def restore(
    name: Annotated[str, typer.Argument(metavar="ID", help="From `rowe search`, or its folder's name.")],
    out: Annotated[Path, typer.Option(metavar="RUN", help="A new folder.")],
    database: Database = None,
) -> None:
    """Bring a run back from the laboratory's database. An unfinished one can then be resumed."""
    from ...lab.restore import restore_run

    with closing(_central(database)) as central:
        run = restore_run(central, name, out)
    print(f"Restored {run.polls:,} polls and {run.events:,} events to {out}.")
    if run.status == "unfinished":
        copied = f", and was last copied at {run.synced.astimezone():%Y-%m-%d %H:%M:%S}" if run.synced else ""
        print(f"The test is unfinished{copied}. `rowe resume {out}` goes on with it.")
        print("Whatever the rig did after that is unknown: first compare `rowe status` with its gauges.")


@commands.command()
def lab(
    settings_file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help=SETTINGS_HELP)] = None,
    broker: Annotated[
        str | None, typer.Option(metavar="URL", help="As mqtt://HOST: instead of FILE, if it needs no login.")
    ] = None,
    database: Database = None,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Any but 127.0.0.1 needs a token.")
    ] = DEFAULT_HOST,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help=f"Left out, the first free from {LAB_PORT}.")
    ] = None,
) -> None:
    """Serve one page that shows every rig on the broker. It also compares finished tests."""
    from ....config.secrets import reveal
    from ...lab.board import Board
    from ...lab.central import Central, database_address
    from ...lab.server import LabPage
    from ...telemetry.broker import tls_context

    settings = _broker_settings(settings_file, broker)
    url = database_address(database)
    if not (url or settings.broker):
        raise InputError(
            "There is nothing to show. Give a broker, a database, or both: see `rowe lab --help`."
        )
    # The certificates and the password are tried now, so that a bad one is refused before the page opens.
    tls_context(settings)
    if settings.password:
        reveal(settings.password, "password")
    address = Address.checked(host, port)
    address.usual_port = LAB_PORT
    board = Board(settings) if settings.broker else None
    central = Central(url) if url else None
    with address.listen() as listener, suppress(KeyboardInterrupt):
        print(f"Laboratory: {address.url}\nCtrl-C closes it. The tests go on.", flush=True)
        _log_to_screen()
        if board:
            board.start()
        LabPage(board, central, address.host, Tokens.from_environment()).serve(listener)


def _broker_settings(settings_file: Path | None, broker: str | None) -> "Telemetry":
    from ....config.source import validate
    from ....config.telemetry import Telemetry

    if settings_file and broker:
        raise InputError("Give either FILE or --broker.")
    if settings_file:
        return read_telemetry(settings_file)
    settings, problems = validate(Telemetry, {"broker": broker})
    if settings is None or problems:
        raise InputError(*(f"--broker: {message}." for _, message in problems))
    return settings


def _central(database: str | None, writing: bool = False) -> "Central":
    from ...lab.central import VARIABLE, Central, database_address

    address = database_address(database)
    if address is None:
        raise InputError(f"Give --database postgresql://USER@HOST/DATABASE, or set {VARIABLE}.")
    return Central(address, writing)


def _log_to_screen() -> None:
    import logging

    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    logging.getLogger("rowecell").addHandler(handler)
    logging.getLogger("rowecell").setLevel(logging.INFO)
