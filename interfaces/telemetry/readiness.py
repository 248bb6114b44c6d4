"""What a new run's telemetry needs on this computer. A server that is down may answer later."""

from collections.abc import Iterable

from ...config.errors import InputError
from ...config.secrets import refuse_written_secrets, reveal
from ...config.source import Source
from ...config.telemetry import Telemetry
from .broker import tls_context
from .commands import command_secret


def refuse_unready(settings: Telemetry, rig: Source, stored: Iterable[Source] = ()) -> None:
    """`stored` are the other files that the run will keep."""
    problems: list[str] = []
    secrets: list[str] = []
    if settings.broker and not settings.rig_id:
        fix = 'give this rig a name of its own on the broker, such as rig_id = "cell-1"'
        problems.append(rig.word(("telemetry",), fix))
    for check in (_password, _commands, _notify, _certificates):
        try:
            secrets += check(settings)
        except InputError as error:
            place, _, message = str(error).partition(": ")  # each starts with its key, as telemetry.notify
            problems.append(rig.word(tuple(place.split(".")), message))
    if problems:
        raise InputError(*problems)
    for source in (rig, *stored):
        refuse_written_secrets(source, secrets)


def _password(settings: Telemetry) -> list[str]:
    return [reveal(settings.password, "password")] if settings.password else []


def _commands(settings: Telemetry) -> list[str]:
    return [command_secret(settings)] if settings.command_secret else []


def _notify(settings: Telemetry) -> list[str]:
    if not settings.notify:
        return []
    from .destinations import destinations, notify_urls

    destinations(settings.notify)
    return notify_urls(settings.notify)


def _certificates(settings: Telemetry) -> list[str]:
    tls_context(settings)
    return []
