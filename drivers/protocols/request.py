"""A question for an instrument, and how to know its answer among whatever else is on the line."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass

from .instrument import DeviceError, Quality


class ReplyError(DeviceError):
    """No value came of a request. The message is the likely cause."""

    def __init__(self, quality: Quality, cause: str) -> None:
        super().__init__(cause)
        self.quality = quality


class Refused(ReplyError):
    """The device answered, and its answer was no."""

    def __init__(self, cause: str) -> None:
        super().__init__(Quality.FAULT, cause)


# Where a whole, valid reply lies in the bytes heard so far, and its content.
Found = tuple[int, int, bytes | Refused]


@dataclass(frozen=True, slots=True)
class Request:
    data: bytes
    find: Callable[[bytes], Found | None]
    reply_bytes: int  # the usual length
    # Requests of one shape have replies that could be taken for one another. None when each is numbered.
    shape: Hashable | None
    mirrored: bool = False  # the reply is a copy of the request, just as an echo is
    open_ended: bool = False  # only silence shows where the reply ends
    unanswered: bool = False  # no reply is due
    gap_bytes: float = 0.0  # the silence that must come before it
    renew: "Callable[[], Request] | None" = None  # gives the same request under a new number

    def reply_in(self, heard: bytes) -> Found | None:
        try:
            return self.find(heard)
        except (ValueError, LookupError):  # a driver that trips over noise must not jam the bus
            return None
