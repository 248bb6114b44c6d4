"""What every simulated instrument has."""

import math
from typing import Any

from ..plumbing.gauges import Terminals


class Device:
    turnaround_s = 0.005  # from the end of a request to the start of its reply

    def __init__(self, settings: Any, terminals: Terminals, baud: int) -> None:
        """`settings` are the rig file's keys for the device, as its driver has checked them."""
        self.terminals = terminals
        self.state: dict[str, Any] = {}  # all that commands can change, in JSON's types
        self.changed = False
        self.due_s = math.inf  # when `expire` is to be called

    def hears(self, request: bytes) -> bool:
        """Whether this is a whole request with this unit's address."""
        raise NotImplementedError

    def answer(self, request: bytes) -> bytes | None:
        """The reply to a request that it hears. None is silence."""
        raise NotImplementedError

    def update(self, /, **changes: Any) -> None:
        if any(self.state.get(key) != value for key, value in changes.items()):
            self.state.update(changes)
            self.changed = True
            self.drive()

    def drive(self) -> None:
        """Put the state on the outputs."""

    def lose_power(self) -> None:
        """Forget what a power cut forgets."""

    def wind(self) -> None:
        """Set `due_s` from the state."""

    def expire(self) -> None:
        """Act on the timer, and wind it again or stop it."""


class Described(Device):
    """A device that only the rig file describes. Its state is the value of each output channel."""

    def number(self, channel: str, point: Any) -> float:
        """A channel's number on the wire, or the code that stands for it; NaN when there is neither."""
        value = self.state[channel] if channel in self.state else self.terminals.read(channel)
        if math.isnan(value):
            return point.faults[0] if point.faults else value
        number = (value - point.offset) / point.scale
        if point.valid and not point.valid[0] <= number <= point.valid[1]:
            return next(iter(point.over_range if number > point.valid[1] else point.under_range), number)
        return number

    def accept(self, channel: str, point: Any, number: float) -> bool:
        low, high = point.valid or (-1e12, 1e12)
        if accepted := low <= number <= high:
            self.update(**{channel: number * point.scale + point.offset})
        return accepted

    def drive(self) -> None:
        for channel, value in self.state.items():
            self.terminals.drive(channel, value)

    def lose_power(self) -> None:
        self.update(**dict.fromkeys(self.state, 0.0))
