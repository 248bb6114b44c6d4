"""Sends alarms, prompts and the end of the test through Apprise, whatever the broker is doing."""

import asyncio
import logging
import time

from ...config.errors import InputError
from ...config.telemetry import Secret
from .destinations import Destination, notify_urls
from .digest import digest
from .event_feed import Cursor, EventFeed

GAP_S = 5.0  # between messages, so that the alarms of one fault come together
LONGEST_PAUSE_S = 300.0
_log = logging.getLogger(__name__)


async def notify(story: EventFeed, secret: Secret) -> None:
    """Returns when the run is over and everyone has been told."""
    count, complained = 0, False
    while not count:
        try:
            count = len(notify_urls(secret))
        except InputError as error:
            if not complained:
                _log.warning("No notifications are being sent. %s The test goes on.", error)
            complained = True
            if story.over:
                return
            await _pause(story, GAP_S)
    await asyncio.gather(*(_keep_told(story, secret, number) for number in range(1, count + 1)))


async def _keep_told(story: EventFeed, secret: Secret, number: int) -> None:
    """Each address has its own cursor: one that is down neither holds up the others nor makes them repeat."""
    cursor, pause_s, failing = Cursor(story, f"notify-{number}"), GAP_S, False
    while True:
        over, untold = story.over, cursor.untold()
        if (message := digest(story, untold, cursor.numbers)) is None:
            if over:
                return
            await story.next()
            continue
        try:
            urls = notify_urls(secret)
            if number > len(urls):
                return
            destination = await asyncio.to_thread(Destination, number, urls[number - 1])
            sent = await asyncio.to_thread(destination.send, message.title, message.body, message.tone)
            problem = None if sent else f"{destination.name} did not take it."
        except Exception as error:  # only our own messages are sure not to quote the URL
            problem = str(error) if isinstance(error, InputError) else f"{type(error).__name__}."
        if problem is None:
            cursor.numbers |= dict.fromkeys(message.subjects, time.time())
            cursor.passed(untold[-1].event)
            _log.info("Notified address %d: %r", number, message.title)
            if over:
                return
        elif not failing:
            _log.warning("A notification was not delivered: %s Trying again until it is.", problem)
        pause_s = min(2 * pause_s, LONGEST_PAUSE_S) if problem and failing else GAP_S
        failing = problem is not None
        await _pause(story, pause_s)


async def _pause(story: EventFeed, seconds: float) -> None:
    until_s = time.monotonic() + seconds
    await story.next()
    while time.monotonic() < until_s and not story.over:
        await story.next()
