"""Commands that use a [telemetry] table: trying the alarms, and steering a run through the broker."""

import re
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ....config.errors import Failure, InputError
from ....config.text import printable
from ..options import Yes, confirm, user_name

if TYPE_CHECKING:
    from ....config.telemetry import Telemetry

commands = typer.Typer()

SETTINGS_HELP = "A rig file, or any file with a [telemetry] table."


class RemoteAction(StrEnum):
    HOLD = "hold"
    CONTINUE = "continue"
    END_STAGE = "end-stage"
    ABORT = "abort"
    RESEAT = "reseat"
    ACK = "ack"
    NOTE = "note"

    @property
    def request_name(self) -> str:
        """What the rig knows it by."""
        return "acknowledge" if self is RemoteAction.ACK else self.replace("-", "_")


@commands.command("test-alarm")
def test_alarm(rig: Annotated[Path, typer.Argument(metavar="RIG", help="The rig file.")]) -> None:
    """Send a test notification and try the broker. Do it before leaving for the night."""
    from ....config.source import Source
    from ...telemetry.readiness import refuse_unready
    from ...telemetry.remote import try_alarms

    settings = read_telemetry(rig)
    source = Source.read(rig)
    if not settings.wanted:
        raise InputError(f"{rig}: nobody would be told. Give notify or broker in its [telemetry] table.")
    refuse_unready(settings, source)
    failed = False
    for works, sentence in try_alarms(settings, str(source.parse().get("name", rig.stem))):
        print(sentence, flush=True)
        failed = failed or not works
    if failed:
        raise Failure("An alarm would not reach everyone.")


@commands.command()
def remote(
    settings_file: Annotated[Path, typer.Argument(metavar="FILE", help=SETTINGS_HELP)],
    action: Annotated[RemoteAction, typer.Argument(metavar="ACTION", help=", ".join(RemoteAction))],
    text: Annotated[str, typer.Argument(help="A note's text, or the name of the alarm to acknowledge.")] = "",
    to: Annotated[str | None, typer.Option(metavar="RIG_ID", help="Left out, the file's rig_id.")] = None,
    yes: Yes = False,
) -> None:
    """Steer a run on another computer. The command is signed, and goes through the broker."""
    from ....config.telemetry import RIG_ID
    from ...telemetry.commands import LONGEST_NAME, command_secret
    from ...telemetry.remote import rig_status, send_command

    settings = read_telemetry(settings_file)
    command_secret(settings)  # without one, the broker is not even asked
    rig_id = to or settings.rig_id or ""
    if not re.fullmatch(f"{RIG_ID}(-simulated)?", rig_id):
        raise InputError("--to: give the rig's rig_id, of English letters, digits, - and _.")
    if text and action not in (RemoteAction.NOTE, RemoteAction.ACK):
        raise InputError(f"{action} takes no text. Send a note by itself.")
    status = rig_status(settings, rig_id)
    details = _confirmed_details(action, text, status, rig_id, yes)
    by = user_name()[:LONGEST_NAME]
    print(printable(send_command(settings, rig_id, status["run"], action.request_name, by=by, **details)))


def _confirmed_details(
    action: RemoteAction, text: str, status: dict[str, Any], rig_id: str, yes: bool
) -> dict[str, Any]:
    """What ties the command to the status that was seen. It asks before what cannot be undone."""
    stage = status["stage"]
    prompt = status["prompt"]
    match action:
        case RemoteAction.NOTE:
            return {"text": text}
        case RemoteAction.ACK:
            return {"alarm": text}
        case RemoteAction.CONTINUE if prompt and status["status"] == "running":
            return {"prompt": prompt["id"]}
        case RemoteAction.END_STAGE if stage:
            confirm(f"End '{stage['title']}' on {rig_id} for good?", yes)
            return {"stage": stage["id"]}
        case RemoteAction.ABORT:
            confirm(f"Unload '{status['specimen']}' on {rig_id} and end the test for good?", yes)
    return {}


def read_telemetry(path: Path) -> "Telemetry":
    from ....config.secrets import refuse_written_secrets
    from ....config.source import Source
    from ....config.telemetry import TelemetryFile

    source = Source.read(path)
    refuse_written_secrets(source)
    return source.load(TelemetryFile).telemetry
