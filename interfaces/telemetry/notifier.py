"""Sends alarms, prompts and the end of the test through Apprise, whatever the broker is doing."""

import asyncio
import logging
import time

from ...config.errors import InputError
from ...config.telemetry import Secret
from .destinations import Destination, notify_urls
from .digest import Digest, digest
from .event_feed import Cursor, EventFeed

GAP_S = 5.0  # between messages, so that the alarms of one fault come together
LONGEST_PAUSE_S = 300.0
_log = logging.getLogger(__name__)


async def notify(feed: EventFeed, secret: Secret) -> None:
    """Returns when the run is over and every address has had its messages."""
    count = await _count_addresses(feed, secret)
    await asyncio.gather(*(_notify_address(feed, secret, number) for number in range(1, count + 1)))


async def _count_addresses(feed: EventFeed, secret: Secret) -> int:
    """Waits until the secret can be read. There are none if the run ends first."""
    warned = False
    while True:
        try:
            return len(notify_urls(secret))
        except InputError as error:
            if not warned:
                _log.warning("No notifications are being sent. %s The test goes on.", error)
            warned = True
        if feed.over:
            return 0
        await _pause(feed, GAP_S)


async def _notify_address(feed: EventFeed, secret: Secret, number: int) -> None:
    """Each address has its own cursor: one that is down neither holds up the others nor makes them repeat."""
    cursor = Cursor(feed, f"notify-{number}")
    pause_s = GAP_S
    failing = False
    while True:
        over = feed.over  # as it was before the message was made up, so that no last event is missed
        unsent = cursor.unsent()
        message = digest(feed, unsent, cursor.numbers)
        if message is None:
            if over:
                return
            await feed.next_look()
            continue

        try:
            problem = await _deliver(message, secret, number)
        except _AddressRemoved:
            return
        if problem is None:
            cursor.numbers |= dict.fromkeys(message.subjects, time.time())
            cursor.advance_to(unsent[-1].event)
            _log.info("Notified address %d: %r", number, message.title)
            if over:
                return
            pause_s = GAP_S
        elif failing:
            pause_s = min(2 * pause_s, LONGEST_PAUSE_S)
        else:
            _log.warning("A notification was not delivered: %s Trying again until it is.", problem)
        failing = problem is not None
        await _pause(feed, pause_s)


class _AddressRemoved(Exception):
    """The secret, which is read for each message, now has fewer addresses."""


async def _deliver(message: Digest, secret: Secret, number: int) -> str | None:
    """Returns the problem, if it was not delivered."""
    try:
        urls = notify_urls(secret)
        if number <= len(urls):
            destination = await asyncio.to_thread(Destination, number, urls[number - 1])
            sent = await asyncio.to_thread(destination.send, message.title, message.body, message.tone)
            return None if sent else f"{destination.name} did not take it."
    except InputError as error:
        return str(error)
    except Exception as error:  # only our own messages are sure not to quote the URL
        return f"{type(error).__name__}."
    raise _AddressRemoved


async def _pause(feed: EventFeed, seconds: float) -> None:
    until_s = time.monotonic() + seconds
    await feed.next_look()
    while time.monotonic() < until_s and not feed.over:
        await feed.next_look()
