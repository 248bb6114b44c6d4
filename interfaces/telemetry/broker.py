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
FIRST_PAUSE_S, LONGEST_PAUSE_S = 1.0, 30.0
_log = logging.getLogger(__name__)
_unheard = logging.Logger("mqtt", logging.CRITICAL)  # the library would log every failed attempt


def topic(settings: Telemetry, rig_id: str, name: str) -> str:
    return f"{settings.prefix}/{rig_id}/{name}"


def decoded(payload: bytes) -> dict[str, Any]:
    """Empty for anything but a JSON object: others publish on a broker too."""
    with suppress(ValueError, RecursionError):
        if isinstance(document := json.loads(payload), dict):
            return document
    return {}


def tls_context(settings: Telemetry) -> ssl.SSLContext | None:
    if not settings.tls:
        return None
    files = (settings.ca_file, settings.certificate_file, settings.key_file)
    authority, certificate, key = (Path(name).expanduser() if name else None for name in files)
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


def new_client(settings: Telemetry, **options: Any) -> aiomqtt.Client:
    return aiomqtt.Client(
        *settings.address,
        username=settings.username,
        password=reveal(settings.password, "password") if settings.password else None,
        tls_context=tls_context(settings),
        protocol=aiomqtt.ProtocolVersion.V5,  # the first that lets a subscriber see every retain flag
        keepalive=KEEPALIVE_S,
        logger=_unheard,
        **options,
    )


def complaint(settings: Telemetry, error: BaseException) -> str:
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


class Link:
    """Runs a session until it returns, on a new client after each failure: an old one can stick for good."""

    def __init__(self, settings: Telemetry, **options: Any) -> None:
        self.problem: str | None = f"Connecting to the broker {settings.broker}."
        self.hurried = False  # no more backing off: there is little time left
        self._settings, self._options = settings, options

    async def keep(self, session: Callable[[aiomqtt.Client], Awaitable[None]]) -> None:
        pause_s, logged = FIRST_PAUSE_S, set[str]()
        while True:
            began_s = time.monotonic()
            try:
                async with new_client(self._settings, **self._options) as client:
                    level = logging.WARNING if logged else logging.INFO  # as loud as the failure was
                    _log.log(level, "Connected to the broker %s.", self._settings.broker)
                    self.problem, logged = None, set()
                    return await session(client)
            except Exception as error:
                if self.problem is None and time.monotonic() - began_s > LONGEST_PAUSE_S:
                    pause_s = FIRST_PAUSE_S
                self.problem = complaint(self._settings, error)
                if not logged:
                    _log.warning("%s Trying again until it answers.", self.problem)
                elif self.problem not in logged:
                    _log.info("%s", self.problem)
                logged.add(self.problem)
            # At random, so that a laboratory's rigs do not all come back in the same instant.
            until_s = time.monotonic() + pause_s * random.uniform(0.5, 1)
            await asyncio.sleep(FIRST_PAUSE_S / 2)
            while time.monotonic() < until_s and not self.hurried:
                await asyncio.sleep(FIRST_PAUSE_S / 2)
            pause_s = min(2 * pause_s, LONGEST_PAUSE_S)
