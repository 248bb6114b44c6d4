"""The places that Apprise sends to. Their URLs are secrets, so they are named by position and service."""

import logging
import re
from typing import Literal

import apprise

from ...config.errors import InputError
from ...config.secrets import reveal
from ...config.telemetry import Secret

Tone = Literal["info", "success", "warning", "failure"]

logging.getLogger("apprise").propagate = False  # its messages quote the URLs


def notify_urls(secret: Secret) -> list[str]:
    lines = [line.strip() for line in reveal(secret, "notify").splitlines()]
    text = "\n".join(line for line in lines if line and not line.startswith("#"))
    return [url.strip("\"', ") for url in re.split(r"\n|[ \t,]+(?=[\"']?\w+://)", text)]


class Destination:
    def __init__(self, number: int, url: str) -> None:
        service = apprise.Apprise.instantiate(url)
        if service is None:
            raise InputError(
                f"telemetry.notify: address {number} is not an Apprise URL. Write one on each line, "
                "such as mailtos://USER:PASSWORD@SERVER?to=ADDRESS."
            )
        self.name = f"address {number} ({service.service_name})"
        self._apprise = apprise.Apprise(service)

    def send(self, title: str, body: str, tone: Tone) -> bool:
        """Blocks. As plain text, which Apprise escapes for the services that take markup."""
        return bool(
            self._apprise.notify(
                body,
                " ".join(title.split()),
                notify_type=apprise.NotifyType(tone),
                body_format=apprise.NotifyFormat.TEXT,
            )
        )


def destinations(secret: Secret) -> list[Destination]:
    return [Destination(number, url) for number, url in enumerate(notify_urls(secret), 1)]
