"""What every simulated instrument has."""

import math
from typing import Any

from ..plumbing.gauges import Terminals

LARGEST_NUMBER = 1e12  # for an output with no `valid` numbers, so that infinity and NaN are still refused


class SimulatedDevice:
    turnaround_s = 0.005  # from the end of a request to the start of its reply

    def __init__(self, settings: Any, terminals: Terminals, baud: int) -> None:
        """`settings` are the rig file's keys for the device, as its driver has checked them."""
        self.terminals = terminals
        self.state: dict[str, Any] = {}  # all that commands can change, in JSON's types
        self.changed = False
        self.due_s = math.inf  # when `on_timer` is to be called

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

    def restart_timer(self) -> None:
        """Set `due_s` from the state."""

    def on_timer(self) -> None:
        """Act on the timer, and restart it or stop it."""


class DescribedDevice(SimulatedDevice):
    """A device that only the rig file describes. Its state is the value of each output channel."""

    def number(self, channel: str, point: Any) -> float:
        """A channel's number on the wire, or the code that stands for it; NaN when there is neither."""
        value = self.state[channel] if channel in self.state else self.terminals.read(channel)
        if math.isnan(value):
            return point.faults[0] if point.faults else value
        number = (value - point.offset) / point.scale
        if point.valid:
            low, high = point.valid
            if number > high and point.over_range:
                return point.over_range[0]
            if number < low and point.under_range:
                return point.under_range[0]
        return number

    def accept(self, channel: str, point: Any, number: float) -> bool:
        """Sets an output from its number on the wire, if that is valid."""
        low, high = point.valid or (-LARGEST_NUMBER, LARGEST_NUMBER)
        if not low <= number <= high:
            return False
        self.update(**{channel: number * point.scale + point.offset})
        return True

    def drive(self) -> None:
        for channel, value in self.state.items():
            self.terminals.drive(channel, value)

    def lose_power(self) -> None:
        self.update(**dict.fromkeys(self.state, 0.0))
