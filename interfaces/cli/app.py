"""Assembles the commands and turns failures into messages and exit codes."""

import errno
import os
import sys
from typing import Annotated

import typer

from ...config.errors import Failure, InputError
from ...config.streams import use_utf8
from .commands import (
    analyze,
    bench,
    calibrate,
    commission,
    control,
    deliver,
    facts,
    forecast,
    lab,
    remote,
    review,
    run,
    serve,
    soil_tools,
)
from .groups import GroupedCommands

app = typer.Typer(
    cls=GroupedCommands,
    help="Run, simulate and analyse hydraulic (Rowe cell) consolidation tests.",
    epilog="For more about one of them, give `rowe COMMAND --help`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # Rich's help page alone would double the time to start
)
for module in (
    run,
    control,
    review,
    facts,
    serve,
    commission,
    calibrate,
    bench,
    analyze,
    deliver,
    forecast,
    soil_tools,
    remote,
    lab,
):
    app.add_typer(module.commands)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"rowe {version('rowecell')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    pass


def main() -> None:
    # The matrices are tiny: a pool of BLAS threads only takes the processor from other rigs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    use_utf8()
    try:
        app(prog_name="rowe")
    except InputError as error:
        _fail(str(error), 2)
    except Failure as error:
        _fail(str(error), 1)
    except OSError as error:
        if error.errno == errno.ENOSPC:
            _fail(
                f"{error.filename or 'The output'}: cannot be written, as the disk is full. Free some space.",
                1,
            )
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), 1)


def _fail(message: str, code: int) -> None:
    print(message, file=sys.stderr)
    sys.exit(code)
