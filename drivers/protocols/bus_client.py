"""One instrument's use of its bus: when to try again, and when to leave a dead unit alone."""

import asyncio

from .bus import OWED_TIMEOUTS, Answer, Bus
from .instrument import Quality
from .request import Refused, ReplyError, Request

TRIES = 3
LONGEST_REST_S = 12.0
ABSENT_AFTER = 3  # misses in a row, after which it may have been switched off or exchanged
_UNSURE = "an earlier reply on this bus is overdue and could be taken for this one"


class BusClient:
    def __init__(self, bus: Bus) -> None:
        self.bus = bus
        self._misses = 0
        self._absences = 0
        self._rest = (0.0, 0)  # until when, unless the link has been opened again since
        self._error = ReplyError(Quality.NO_REPLY, _UNSURE)

    @property
    def returns(self) -> int:
        """Rises whenever the device at this address may no longer be the one that was there."""
        return self._absences + self.bus.openings

    async def poll(self, request: Request) -> Answer:
        """For routine readings: never waits for a unit that is in trouble. Raises ReplyError."""
        bus = self.bus
        resting = self._misses and bus.loop.time() < self._rest[0] and bus.openings == self._rest[1]
        for last in () if resting else (False, True):
            try:
                if answer := await self._exchange(request):
                    return answer
                break
            except ReplyError as error:
                if last or error.quality is not Quality.CORRUPT or self._misses > 1:
                    await asyncio.sleep(0.001)  # a caller's loop must not spin on a port that is down
                    raise
        await asyncio.sleep(0.001)
        if self._misses:
            raise ReplyError(self._error.quality, str(self._error))
        raise ReplyError(Quality.NO_REPLY, _UNSURE)

    async def ask(self, request: Request, tries: int = TRIES) -> bytes:
        """For identifying and reading back: goes first, and waits for a sure answer. Raises ReplyError."""
        while True:
            await self.bus.connection.attempt()
            await self._wait_out(request)
            try:
                if answer := await self._exchange(request, urgent=True):
                    return answer[0]
            except ReplyError as error:
                tries -= 1
                if not tries or isinstance(error, Refused):
                    raise

    async def ask_if_known(self, request: Request) -> bytes | None:
        """For a question that only some firmware knows: None when it is refused or ignored."""
        before = self._misses, self._rest
        try:
            return await self.ask(request, tries=2)
        except Refused:
            return None
        except ReplyError:
            self._misses, self._rest = before
            if not request.open_ended:
                await self._wait_out(request)
            return None

    async def command(self, request: Request) -> bytes:
        """Goes first, whatever has gone before. Raises ReplyError."""
        await self.bus.connection.attempt()
        answer = await self._exchange(request, urgent=True, command=True)
        assert answer
        return answer[0]

    async def _wait_out(self, request: Request) -> None:
        while owed_s := self.bus.owed_s(request):
            await asyncio.sleep(min(owed_s, self.bus.timeout_s / 4))

    async def _exchange(self, request: Request, urgent: bool = False, command: bool = False) -> Answer | None:
        try:
            answer = await self.bus.exchange(request, urgent, command)
        except Refused:
            self._misses = 0
            raise
        except ReplyError as error:
            self._missed(error)
            raise
        if answer:
            self._misses = 0
        return answer

    def _missed(self, error: ReplyError) -> None:
        bus = self.bus
        self._error = error
        self._misses += 1
        self._absences += self._misses == ABSENT_AFTER
        shortest_s = OWED_TIMEOUTS * bus.timeout_s
        longest_s = max(LONGEST_REST_S * bus.speed, shortest_s)
        rest_s = min(shortest_s * 2 ** min(self._misses - 2, 8), longest_s) if self._misses > 1 else 0.0
        self._rest = (bus.loop.time() + rest_s, bus.openings)
