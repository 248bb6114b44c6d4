"""What a run or a file hands to the assembler."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

from ...analysis.apparatus import Apparatus
from ...analysis.curve.analyze import Values
from ...analysis.cv.methods import Override
from ...analysis.increment.analyze import NO_PERMEABILITY_STAGE
from ...analysis.increment.left_out import without
from ...analysis.increment.state import Signal
from ...analysis.inverse.result import InverseFit
from ...analysis.readings import IncrementReadings
from ...analysis.signal.gaps import Span
from ...analysis.values import Number, Value
from .learnt import Learnt
from .model import Choice, ConstantHead, ConstantRateStage, Saturation, Step, TestedSpecimen
from .tolerances import ORDINARY, Tolerances

Fitting = Callable[[], Value[InverseFit]]


class Completion(Enum):
    CRITERIA_MET = auto()  # the controller found consolidation over
    CUT_SHORT = auto()  # it was stopped before that, or is still going on
    NOT_RECORDED = auto()  # as in a file: only the readings can tell


@dataclass(frozen=True)
class LoggedStep:
    """A step with readings against time."""

    readings: IncrementReadings
    completion: Completion
    picks: Mapping[str, Override] = field(default_factory=dict)  # those made by hand, by Cv method
    signal: Signal | None = None
    fit_inverse: bool = True
    constant_head_m_per_s: Number = NO_PERMEABILITY_STAGE
    # Why the curve is not one of free drainage under a steady load, from `readings.sound_until_s` on.
    disturbance: str | None = None
    left_out_s: tuple[Span, ...] = ()  # by hand. `readings` still has them

    @property
    def used_readings(self) -> IncrementReadings:
        return without(self.readings, self.left_out_s)


@dataclass(frozen=True)
class StepEnds:
    """A step known only by its ends. `start` has its stresses, height and void ratio, and no readings."""

    start: IncrementReadings
    void_ratio: float | None


class StepSource(ABC):
    """One step of a run or a file. It is read only when its turn comes, as it may start from the last."""

    @property
    def is_wanted(self) -> bool:
        """If not, it is analysed only so that the next knows where it starts."""
        return True

    @property
    def choices(self) -> Mapping[str, Choice]:
        """The methods that a person has chosen to report, under `k` and `cv`."""
        return {}

    @property
    def permeability_stage(self) -> ConstantHead | None:
        return None

    @property
    def apparatus_shown_after(self) -> Apparatus:
        """What was measured of it between this step and the next."""
        return Apparatus()

    @abstractmethod
    def read(self, previous: Step | None) -> LoggedStep | StepEnds: ...

    def annotate(self, step: Step) -> Step:
        """Adds what only this kind of source knows of the step."""
        return step

    def cached(self, compute: Callable[[], Step], learnt: Learnt) -> Step:
        """A source that keeps its results gives them here, if they rest on the same `learnt`."""
        return compute()

    def cached_fit(self, compute: Fitting, readings: IncrementReadings, learnt: Learnt) -> Value[InverseFit]:
        """The slow part is also kept by itself, so that a redrawn construction costs no new fit."""
        return compute()


@dataclass(frozen=True)
class GivenCurve:
    stress_kpa: Values
    void_ratio: Values


@dataclass(frozen=True, kw_only=True)
class SuppliedTest:
    specimen: TestedSpecimen
    saturation: Saturation
    loadings: Sequence[StepSource | ConstantRateStage]  # in the order in which they were applied
    tolerances: Tolerances = ORDINARY
    apparatus: Apparatus = field(default_factory=Apparatus)  # as it was known before the first load
    status: str = "complete"
    simulated: bool = False
    duration_s: float | None = None  # None for the sum of the steps
    curve: GivenCurve | None = None  # from a file that is a compression curve; otherwise the steps give it
