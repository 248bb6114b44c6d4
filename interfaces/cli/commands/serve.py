"""Commands that open the console in a browser, and the flags that give a run its own."""

import signal
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ....config.errors import InputError
from ...console.access import DEFAULT_HOST, DEFAULT_PORT, Address, Tokens

if TYPE_CHECKING:
    from ...console.run_catalog import RunCatalog

commands = typer.Typer()

Host = Annotated[
    str, typer.Option(metavar="ADDRESS", help="For the console. Any but 127.0.0.1 needs a token.")
]
Port = Annotated[
    int | None,
    typer.Option(min=0, max=65535, help=f"For the console. Left out, the first free from {DEFAULT_PORT}."),
]
NoConsole = Annotated[bool, typer.Option("--no-console", help="Serve no console for the browser.")]


@commands.command()
def serve(
    folder: Annotated[Path, typer.Argument(metavar="[FOLDER]", help="A run, or a folder of runs.")] = Path(),
    host: Host = DEFAULT_HOST,
    port: Port = None,
) -> None:
    """Set up, watch, steer and review runs in a browser."""
    if not folder.is_dir():
        raise InputError(f"{folder}: not a folder. Name a run, or a folder to keep runs in.")
    show(folder, Address.checked(host, port), "Ctrl-C closes it. Any tests go on.")


@commands.command()
def token() -> None:
    """Print a new random token. Put it in ROWE_VIEW_TOKEN or ROWE_CONTROL_TOKEN."""
    import secrets

    print(secrets.token_urlsafe(18))


def console_address(host: str, port: int | None, no_console: bool) -> Address | None:
    """A run's console, checked before anything moves."""
    if no_console and (host != DEFAULT_HOST or port is not None):
        raise InputError(
            "--no-console leaves nothing for --host or --port to do. Leave out one or the other."
        )
    return None if no_console else Address.checked(host, port)


def show(folder: Path, address: Address, remark: str) -> None:
    """Serve the console from this process until Ctrl-C."""
    from ....acquisition.record.folder import is_run
    from ....acquisition.record.reader import Record
    from ...console.run_catalog import RunCatalog
    from ...console.server import Console
    from ...runtime.window import CLOSING_S, when_window_closes

    if is_run(folder):
        Record(folder)  # one that cannot be read is refused here
    catalog = RunCatalog(folder)
    console = Console(catalog, address.host, Tokens.from_environment())
    for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):  # these too must let a calibration take its pressures off
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, signal.default_int_handler)
    on_closing = when_window_closes(lambda *_: catalog.rigs.close(), linger_s=CLOSING_S)
    with address.listen() as listener, on_closing, suppress(KeyboardInterrupt):
        print(f"Console: {address.url}\n{remark}", flush=True)
        console.serve(listener)
    _end_work_on_rigs(catalog)


def _end_work_on_rigs(catalog: "RunCatalog") -> None:
    from ...runtime.operator_prompts import Terminal
    from ...runtime.signals import stopping_by

    terminal = Terminal(yes=True)
    jobs = catalog.rigs.unfinished()
    for job in jobs:
        terminal.tell(f"{job.title}: stopping it safely first.")
    with stopping_by(lambda: None):  # a second Ctrl-C would leave the pressures on
        catalog.rigs.close()
    for job in jobs:
        terminal.tell(str(job.error or f"{job.title}: done."))
