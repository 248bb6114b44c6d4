"""What an interlock is: a function that yields a `Trip` on every poll for as long as it sees danger."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from ...config.rig import RigFile
from ...config.roles import SensorRole
from ...config.test import TestFile
from ..record.entries import Poll
from ..record.state import RunState, StageState
from ..rig.history import History
from ..rig.samples import Converter, Signal


@dataclass(frozen=True)
class Trip:
    key: str
    message: str
    polls: int = 3  # running, so that a spike is not enough
    for_s: float = 0.0
    holding: bool = True
    latching: bool = True  # holds until the operator continues, even once its cause has gone
    blocking: bool = False  # the operator cannot continue while its cause lasts
    shut_in: bool = False  # with its valves shut, a saturated specimen keeps its effective stress
    relieve_kpa: dict[str, float] = field(default_factory=dict)
    distrust: SensorRole | None = None  # its readings are left out from `since_s` on
    since_s: float | None = None


@dataclass
class InterlockContext:
    """What the interlocks look at."""

    rig: RigFile
    test: TestFile
    state: RunState
    history: History
    converter: Converter
    poll: Poll = field(default_factory=lambda: Poll(0.0, 0.0, {}))

    @property
    def stage(self) -> StageState | None:
        stage = self.state.stage
        return stage if stage and stage.started_s is not None else None

    @property
    def stage_type(self) -> str:
        return stage.settings.type if (stage := self.stage) else ""

    def latest(self, signal: Signal) -> float | None:
        return self.history.latest.values.get(signal)

    def tripped(self, key: str) -> bool:
        """A tripped interlock is judged by its resume level, on the safe side of its trip level."""
        return self.state.alarmed(key)

    def open_since_s(self, valve: str) -> float | None:
        output = self.state.output(valve)
        return output.done_s if output.commanded_value == 1 else None


Interlock = Callable[[InterlockContext], Iterator[Trip]]
