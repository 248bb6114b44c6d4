"""Connecting to the MQTT broker, and staying connected."""

import asyncio
import json
import logging
import random
import ssl
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import aiomqtt

from ...config.errors import InputError
from ...config.secrets import reveal
from ...config.telemetry import Telemetry

KEEPALIVE_S = 20  # a broker gives a silent rig one and a half of these before it sends the last will
FIRST_PAUSE_S = 1.0  # before connecting again. It doubles at each failure
LONGEST_PAUSE_S = 30.0
_log = logging.getLogger(__name__)
_silenced = logging.Logger("mqtt", logging.CRITICAL)  # the library would log every failed attempt


def topic(settings: Telemetry, rig_id: str, name: str) -> str:
    return f"{settings.prefix}/{rig_id}/{name}"


def decoded(payload: bytes) -> dict[str, Any]:
    """Empty for anything but a JSON object: others publish on a broker too."""
    with suppress(ValueError, RecursionError):
        document = json.loads(payload)
        if isinstance(document, dict):
            return document
    return {}


def tls_context(settings: Telemetry) -> ssl.SSLContext | None:
    if not settings.tls:
        return None
    authority = _path(settings.ca_file)
    certificate = _path(settings.certificate_file)
    key = _path(settings.key_file)
    place = "ca_file"
    try:
        context = ssl.create_default_context(cafile=authority)
        place = "certificate_file"
        if certificate:
            context.load_cert_chain(certificate, key, password="")  # or OpenSSL would ask at the terminal
    except OSError as error:
        raise InputError(
            f"telemetry.{place}: cannot be used ({error.strerror}). Name PEM files, with no passphrase."
        ) from None
    return context


def _path(name: str | None) -> Path | None:
    return Path(name).expanduser() if name else None


def new_client(settings: Telemetry, **options: Any) -> aiomqtt.Client:
    return aiomqtt.Client(
        *settings.address,
        username=settings.username,
        password=reveal(settings.password, "password") if settings.password else None,
        tls_context=tls_context(settings),
        protocol=aiomqtt.ProtocolVersion.V5,  # the first that lets a subscriber see every retain flag
        keepalive=KEEPALIVE_S,
        logger=_silenced,
        **options,
    )


def connection_problem(settings: Telemetry, error: BaseException) -> str:
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    reason = str(error) if isinstance(error, aiomqtt.MqttError | InputError) else repr(error)
    reason = reason.replace("Disconnected during message iteration", "it was cut off")
    return f"No connection to the broker {settings.broker}: {reason.rstrip('.')}."


def run_loop(work: Callable[[], Awaitable[Any]]) -> Any:
    """On a selector loop, which aiomqtt needs and Windows does not give by default."""

    async def quietly() -> Any:
        # A dropped client leaves its error in a future, which asyncio would print as a traceback.
        asyncio.get_running_loop().set_exception_handler(lambda _, found: _log.debug("%s", found["message"]))
        return await work()

    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        return runner.run(quietly())


class BrokerConnection:
    """Runs a session until it returns, on a new client after each failure: an old one can stick for good."""

    def __init__(self, settings: Telemetry, **options: Any) -> None:
        self.problem: str | None = f"Connecting to the broker {settings.broker}."
        self.retry_at_once = False  # no more backing off: there is little time left
        self._settings = settings
        self._options = options
        self._logged: set[str] = set()  # the problems since it was last connected

    async def keep(self, session: Callable[[aiomqtt.Client], Awaitable[None]]) -> None:
        pause_s = FIRST_PAUSE_S
        while True:
            began_s = time.monotonic()
            try:
                async with new_client(self._settings, **self._options) as client:
                    self._note_connected()
                    return await session(client)
            except Exception as error:
                was_steady = self.problem is None and time.monotonic() - began_s > LONGEST_PAUSE_S
                if was_steady:
                    pause_s = FIRST_PAUSE_S
                self._note_failure(error)
            await self._back_off(pause_s)
            pause_s = min(2 * pause_s, LONGEST_PAUSE_S)

    def _note_connected(self) -> None:
        level = logging.WARNING if self._logged else logging.INFO  # as loud as the failure was
        _log.log(level, "Connected to the broker %s.", self._settings.broker)
        self.problem = None
        self._logged.clear()

    def _note_failure(self, error: Exception) -> None:
        self.problem = connection_problem(self._settings, error)
        if not self._logged:
            _log.warning("%s Trying again until it answers.", self.problem)
        elif self.problem not in self._logged:
            _log.info("%s", self.problem)
        self._logged.add(self.problem)

    async def _back_off(self, longest_s: float) -> None:
        # At random, so that a laboratory's rigs do not all come back in the same instant.
        until_s = time.monotonic() + longest_s * random.uniform(0.5, 1)
        await asyncio.sleep(FIRST_PAUSE_S / 2)
        while time.monotonic() < until_s and not self.retry_at_once:
            await asyncio.sleep(FIRST_PAUSE_S / 2)
