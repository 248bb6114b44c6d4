"""Commands over MQTT. Each is signed, so the secret itself never travels, and is good once, for one run."""

import hashlib
import hmac
import time
import uuid
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ...acquisition.control.inbox import send
from ...config.errors import InputError
from ...config.secrets import reveal
from ...config.telemetry import Telemetry
from ..presentation.wire import encoded
from .event_feed import SavedNumbers

GOOD_FOR_S = 60.0  # either side of the rig's clock
REMEMBERED_S = 86400  # long after a command has expired, in case the clock is put back
LONGEST_NAME = 80  # of the sender
MAX_COMMAND_BYTES = 32_000
SHORTEST_SECRET = 16  # whoever can read the broker can try guesses against a signature at leisure


class SignedCommand(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    id: Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{8,64}$")]
    run: str
    sent_unix_s: float
    action: Literal["hold", "continue", "end_stage", "abort", "reseat", "acknowledge", "note"]
    by: Annotated[str, Field(max_length=LONGEST_NAME)] = ""
    text: str | None = None
    alarm: str | None = None
    stage: int | None = None
    prompt: int | None = None


def command_secret(settings: Telemetry) -> str:
    if settings.command_secret is None:
        raise InputError("Commands over MQTT are off. Give telemetry.command_secret to turn them on.")
    secret = reveal(settings.command_secret, "command_secret")
    if len(secret) < SHORTEST_SECRET:
        raise InputError(
            f"telemetry.command_secret: use at least {SHORTEST_SECRET} characters. `rowe token` makes one."
        )
    return secret


def signed_command(secret: str, run_id: str, action: str, **more: Any) -> bytes:
    """The message to publish on a rig's `commands` topic, as docs/telemetry.md describes."""
    command = {"id": uuid.uuid4().hex, "run": run_id, "sent_unix_s": time.time(), "action": action}
    body = encoded(command | more)
    return _signature(secret, body) + b" " + body


def receipt(payload: bytes) -> str:
    """Names the command in its reply, even one that could not be trusted enough to read."""
    return hashlib.sha256(payload).hexdigest()


def _signature(secret: str, body: bytes) -> bytes:
    return hmac.new(secret.encode("utf-8", "replace"), body, hashlib.sha256).hexdigest().encode()


class CommandGate:
    """Decides which commands one run obeys."""

    def __init__(self, settings: Telemetry, folder: Path, run_id: str) -> None:
        self._settings = settings
        self._folder = folder
        self._run_id = run_id
        # The record knows only those that were granted. One that was refused must not work later either.
        self._seen = SavedNumbers(folder, "commands")

    def admit(self, payload: bytes, retained: bool) -> SignedCommand:
        """Raises InputError with the reason for a refusal."""
        if len(payload) > MAX_COMMAND_BYTES:
            raise InputError(f"A command holds at most {MAX_COMMAND_BYTES:,} bytes.")
        signature, _, body = payload.partition(b" ")
        if not hmac.compare_digest(signature, _signature(command_secret(self._settings), body)):
            raise InputError("The signature is wrong. Use the same command secret as the rig.")
        try:
            command = SignedCommand.model_validate_json(body)
        except ValidationError as error:
            first = error.errors()[0]
            raise InputError(f"Not a command: {' '.join(map(str, first['loc']))}: {first['msg']}.") from None
        if command.run != self._run_id:
            raise InputError("The command is for another run.")
        if command.id in self._seen.numbers:
            raise InputError("The command has been received before.")
        self._remember(command)
        if retained:
            raise InputError("A retained command is never obeyed. Send it without the retain flag.")
        if abs(time.time() - command.sent_unix_s) > GOOD_FOR_S:
            raise InputError("The command has expired. If it is new, set the two computers' clocks.")
        return command

    def obey(self, command: SignedCommand) -> str:
        """Blocks until the controller has answered."""
        request = command.model_dump(include={"text", "alarm", "stage", "prompt"}, exclude_none=True)
        by = f"{command.by} over MQTT" if command.by else "MQTT"
        return send(self._folder, command.action, by, f"mqtt-{command.id}", **request)

    def _remember(self, command: SignedCommand) -> None:
        oldest_s = time.time() - REMEMBERED_S
        kept = {name: sent_s for name, sent_s in self._seen.numbers.items() if sent_s > oldest_s}
        self._seen.numbers = kept | {command.id: command.sent_unix_s}
        self._seen.save()
