"""Arguments, questions and output that several commands share."""

import getpass
import json
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from ...config.errors import InputError
from ...config.methods import CHOOSABLE
from ...config.streams import is_terminal
from ...config.text import printable

RunFolder = Annotated[Path, typer.Argument(metavar="RUN", help="The run's folder.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
ShowBudget = Annotated[
    bool, typer.Option("--budget", help="Also list what makes up the interval of each k, and the apparatus.")
]
ShowAll = Annotated[
    bool, typer.Option("--all", help="Print every method's values and warnings, not only those reported.")
]
KMethod = Annotated[
    str | None,
    typer.Option("--k", metavar="METHOD", help=f"The k to report: {', '.join(CHOOSABLE['k'])} or default."),
]
CvMethod = Annotated[
    str | None,
    typer.Option(
        "--cv", metavar="METHOD", help=f"The Cv to report: {', '.join(CHOOSABLE['cv'])} or default."
    ),
]
Yes = Annotated[bool, typer.Option("--yes", help="Do not ask first.")]
# Written out, since the module that holds the names is too heavy for `rowe --help`.
SOIL_HELP = "a soil file, or slurry, peat, silt, soft, stiff, sensitive, swelling or liner"
RigQuality = Annotated[
    str | None,
    typer.Option(
        metavar="QUALITY",
        help="Of the simulated rig: good, usual or poor. A named soil gets good by default.",
    ),
]
FiguresAreRight = Annotated[
    bool, typer.Option("--yes", help="Go on without asking, though a figure looks like a typing mistake.")
]


def print_json(document: Any) -> None:
    print(json.dumps(document, allow_nan=False, indent=1))


def confirm(question: str, yes: bool) -> None:
    """Returns only if the user agrees to what cannot be undone."""
    if yes:
        return
    if not is_terminal(sys.stdin):
        raise InputError(f"{printable(question)} This cannot be undone: add --yes.")
    typer.confirm(printable(question), abort=True)


def confirm_figures(doubts: Sequence[str], yes: bool) -> None:
    """Returns only if there is no doubtful figure, or the user says that each is meant."""
    if yes or not doubts:
        return
    lines = ["These figures look like typing mistakes:", *(f"  {printable(doubt)}" for doubt in doubts)]
    if not is_terminal(sys.stdin):
        raise InputError(*lines, "Correct them, or add --yes if they are right.")
    print(*lines, sep="\n", file=sys.stderr)
    if not typer.confirm("Are they right?", err=True):
        raise InputError("Nothing was done. Correct them, and give the command again.")


def user_name() -> str:
    with suppress(OSError, KeyError):
        return getpass.getuser()
    return ""


def send_and_tell(folder: Path, action: str, **request: Any) -> None:
    from ..importing.runs.any_run import send

    print(send(folder, action, user_name(), **request))
