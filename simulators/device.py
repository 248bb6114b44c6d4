"""What every simulated instrument has."""

import math
from typing import Any

from .gauges import Terminals


class Device:
    turnaround_s = 0.005  # from the end of a request to the start of its reply

    def __init__(self, options: dict[str, Any], terminals: Terminals, baud: int) -> None:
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

    def update(self, **changes: Any) -> None:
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
