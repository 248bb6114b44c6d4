"""The person at the rig, as the procedures see them."""

from collections.abc import Mapping
from typing import Literal, Protocol

from ...config.roles import SensorRole

Answer = float | Literal["undo", "done"]
Subject = SensorRole | Literal["load"]


class OperatorPrompt(Protocol):
    def tell(self, message: str) -> None: ...

    async def confirm(self, setup: str) -> None:
        """Returns only if they say that the rig is set up so."""

    async def work(self, output: str, value: float, instruction: str) -> None:
        """Returns once a hand valve has been worked, and at once for a regulator, which is watched."""

    async def reference(
        self, question: str, subject: Subject, units: Mapping[str, float], unit: str
    ) -> Answer:
        """A reference instrument's reading, in the first of `units`. A bare number is in `unit`."""
        ...
