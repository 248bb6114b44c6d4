"""Commands for the laboratory's database and page."""

import os
import sys
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ....config.errors import Failure, InputError
from ....config.text import printable
from ...console.access import DEFAULT_HOST, Address, Tokens
from ..options import AsJson, print_json
from .remote import SETTINGS_HELP, read_telemetry

if TYPE_CHECKING:
    from ...lab.central import Central

commands = typer.Typer()

LAB_PORT = 8740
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
    if absent := [path for path in paths if not path.is_dir()]:
        raise InputError(*(f"{path}: not a folder. Name a run, or a folder of runs." for path in absent))
    with suppress(AttributeError, OSError):
        os.nice(10)  # a controller on this computer comes first

    from ...lab.follow import Follower, find_runs, sync_all

    with closing(_central(database, writing=True)) as central:
        if follow:
            _log_to_screen()
            with suppress(KeyboardInterrupt):
                Follower(central, paths).follow(every_s)
            return
        if not (folders := find_runs(paths)):
            raise InputError(
                f"{', '.join(map(str, paths))}: no runs are there. Name the folder given to --out."
            )
        done, problems = [], []
        for folder, outcome in sync_all(central, folders, verify=verify, supersede=supersede):
            if isinstance(outcome, str):
                problems.append(outcome)
                continue
            done.append({"folder": str(folder), **outcome._asdict()})
            del done[-1]["results_due"]
            if not as_json:
                counts = (
                    f"{outcome.polls:,} polls and {outcome.events:,} events, {outcome.added:,} of them new"
                )
                remark = " The database has more than this folder." * outcome.behind
                print(f"{folder}: {outcome.status}, {counts}.{remark}", flush=True)
    if as_json:
        print_json({"runs": done, "problems": problems})
    if problems:
        raise Failure("\n".join(problems))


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
        day = time.strftime("%Y-%m-%d", time.localtime(run["started_unix_s"]))
        names = ", ".join(filter(None, (run[key] for key in ("project", "location", "specimen", "rig"))))
        marks = "".join(f" ({mark})" for mark in ("simulated", "superseded") if run[mark])
        print(printable(f"{run['id'][:13]}  {day}  {run['status']:<10}  {run['folder']}: {names}{marks}"))
    if found["more"] or not found["runs"]:
        print("There are more. Add a word." if found["more"] else "No run matches.")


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
    from ....config.source import validate
    from ....config.telemetry import Telemetry
    from ...lab.board import Board
    from ...lab.central import Central, database_address
    from ...lab.server import LabPage
    from ...telemetry.broker import tls_context

    if settings_file and broker:
        raise InputError("Give either FILE or --broker.")
    settings, problems = (
        (read_telemetry(settings_file), []) if settings_file else validate(Telemetry, {"broker": broker})
    )
    if settings is None or problems:
        raise InputError(*(f"--broker: {message}." for _, message in problems))
    if not ((url := database_address(database)) or settings.broker):
        raise InputError(
            "There is nothing to show. Give a broker, a database, or both: see `rowe lab --help`."
        )
    tls_context(settings)
    if settings.password:
        reveal(settings.password, "password")
    address = Address.checked(host, port)
    address.usual_port = LAB_PORT
    board, central = Board(settings) if settings.broker else None, Central(url) if url else None
    with address.listen() as listener, suppress(KeyboardInterrupt):
        print(f"Laboratory: {address.url}\nCtrl-C closes it. The tests go on.", flush=True)
        _log_to_screen()
        if board:
            board.start()
        LabPage(board, central, address.host, Tokens.from_environment()).serve(listener)


def _central(database: str | None, writing: bool = False) -> "Central":
    from ...lab.central import VARIABLE, Central, database_address

    if (address := database_address(database)) is None:
        raise InputError(f"Give --database postgresql://USER@HOST/DATABASE, or set {VARIABLE}.")
    return Central(address, writing)


def _log_to_screen() -> None:
    import logging

    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    logging.getLogger("rowecell").addHandler(handler)
    logging.getLogger("rowecell").setLevel(logging.INFO)
