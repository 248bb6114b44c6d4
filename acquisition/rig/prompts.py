"""Asking the operator to do something, one thing at a time."""

import asyncio
from collections.abc import Callable
from typing import Any

from ..record.journal import Journal
from .outputs import LINES, SPECIMEN_VALVES, output_label
from .poller import Poller


class Prompts:
    def __init__(self, journal: Journal, poller: Poller) -> None:
        self._journal = journal
        self._poller = poller
        self._turn = asyncio.Lock()

    async def ask(self, message: str, seen: Callable[[], bool] = lambda: False, **data: Any) -> None:
        """Returns once the operator has answered, or the sensors have `seen` it done."""
        state = self._journal.state
        async with self._turn:
            asked = self._journal.add("prompt", "asked", message=message, **data)
            ending = "withdrawn"
            try:
                self._poller.poll_fast()
                while state.prompt is asked and not seen():
                    await self._poller.next()
                ending = "answered"
            finally:
                if state.prompt is asked:
                    self._journal.add("prompt", ending)


def instruction(name: str, value: float, within_kpa: float | None) -> str:
    if name in LINES and not value:
        return f"Slowly turn the {output_label(name)} right off. The test goes on once it reads so."
    if name in LINES:
        return (
            f"Slowly set the {output_label(name)} to {value:g} kPa, give or take {within_kpa:g}. "
            "The test goes on once it reads so."
        )
    if name not in SPECIMEN_VALVES:
        return f"Change over the {output_label(name)}, then continue."
    verb = "Open" if value else "Shut"
    return f"{verb} the {output_label(name)}, then continue."
