"""The results of a test, from a run or a file. docs/results.md describes each field under its name."""

from dataclasses import dataclass, fields
from typing import Any, Self

from ...analysis.apparatus import Apparatus
from ...analysis.constant_rate import ConstantRateResult
from ...analysis.curve.result import Curve
from ...analysis.documents import inline, optional
from ...analysis.increment.result import IncrementResult
from ...analysis.values import Caveat, Group, Number, Result, Value
from ...config.imported import KnownSpecimen
from ...config.methods import INFERRED_K
from ...config.phases import SpecimenState
from ...config.specimen_facts import Route
from ...config.test import SampleDetails, Specimen
from ...config.units import Drainage

# A step


@dataclass(frozen=True)
class StepInRun(Group):
    pore_pressure_ratio: Number
    skempton_a: Number
    stage: int  # the id of its stage
    start_s: float
    complete: bool  # its stage has ended
    diaphragm_kpa: float | None = None  # these two as read at the step's end
    back_pressure_kpa: float | None = None
    undrained_settlement_mm: float | None = None  # these two while the load went on, with the drain shut
    undrained_pore_change_kpa: float | None = None
    dissipation_pct: float | None = None  # of the excess pore pressure at the transducer, by the step's end
    cumulative_settlement_mm: float | None = None  # since the specimen was mounted


@dataclass(frozen=True)
class LaboratoryValues:
    """What the laboratory that wrote an AGS file gave for the step."""

    mv_m2_per_mn: float | None
    mv_difference_pct: float | None
    mv_within_rounding: bool | None
    cv_m2_per_year: float | None
    cv_log_time_m2_per_year: float | None
    cv_root_time_m2_per_year: float | None


@dataclass(frozen=True)
class BudgetLine:
    """How far one source of error alone may put the true value below and above the reported one."""

    source: str
    basis: str
    below_pct: float
    above_pct: float


@dataclass(frozen=True)
class Choice:
    """A method that a person chose in place of the default."""

    method: str
    by: str = ""
    unix_s: float | None = None  # None for an option of `rowe analyze`, which has no record
    reason: str = ""


_UNSET: Value[Any] = Value(None)


@dataclass(frozen=True, kw_only=True)
class Reported(Group):
    """The one k and the one Cv for the client. It is blank until the step has all its warnings."""

    k_m_per_s: Number = _UNSET
    k_low_m_per_s: Number = _UNSET
    k_high_m_per_s: Number = _UNSET
    k_method: Value[str] = _UNSET
    cv_m2_per_year: Number = _UNSET
    cv_method: Value[str] = _UNSET
    cv_low_m2_per_year: Number = _UNSET
    cv_high_m2_per_year: Number = _UNSET
    k_budget: tuple[BudgetLine, ...] = ()
    k_choice: Choice | None = None
    cv_choice: Choice | None = None

    @property
    def measured_k_m_per_s(self) -> float | None:
        """None when k is only inferred from Cv and mv."""
        return None if self.k_method.value in INFERRED_K else self.k_m_per_s.value


@dataclass(frozen=True, kw_only=True)
class Step(IncrementResult):
    """An increment in its place in a test."""

    reported: Reported = Reported()
    consolidated: bool | None = optional()  # None for a step known only by its ends
    in_run: StepInRun | None = inline(known_by="stage")
    step: int | None = optional()  # its number in a file
    specimen: str | None = optional()  # in an AGS file
    laboratory: LaboratoryValues | None = optional()

    @classmethod
    def of(cls, increment: IncrementResult) -> Self:
        return cls(**{field.name: getattr(increment, field.name) for field in fields(increment)})

    def stands_for(self, key: str) -> str:
        methods = {"k_m_per_s": self.reported.k_method, "cv_m2_per_year": self.reported.cv_method}
        return methods.get(key, _UNSET).value or key

    @property
    def under_way(self) -> bool:
        return self.in_run is not None and not self.in_run.complete

    @property
    def finished(self) -> bool:
        """Whether its last reading is a point of the compression curve."""
        return not self.under_way and self.consolidated is not False

    @property
    def end_stress_kpa(self) -> float | None:
        """The effective stress at the last reading: as measured, or else the target."""
        return self.final_stress_kpa.value or self.stress_kpa.value


# The specimen


@dataclass(frozen=True)
class Description:
    description: str | None


@dataclass(frozen=True, kw_only=True)
class TestedSpecimen:
    """The specimen at the start of the test."""

    __test__ = False  # not a pytest class, whatever its name

    mounted: Specimen | None = inline(known_by="specific_gravity")  # all that a run's test file says
    name: str | None = None
    height_mm: float | None = None
    diameter_mm: float | None = None
    void_ratio: float | None = None
    drainage: Drainage | None = None
    initial_void_ratio: float | None = optional()  # a run's other name for `void_ratio`
    described: Description | None = inline(known_by="description")  # in a GDSLAB file
    keys: dict[str, str] | None = optional()  # what identifies it in an AGS file
    stated: KnownSpecimen | None = optional()  # of an imported run, which may have no `mounted`
    initial: SpecimenState | None = optional()  # these four are a run's
    final: SpecimenState | None = optional()
    void_ratio_from: Route | None = optional()  # None when a file of readings gives it
    void_ratio_by: dict[Route, float] | None = optional()  # by every route that has its figures


@dataclass(frozen=True)
class MeasuredB:
    time_s: float
    back_pressure_kpa: float | None
    rise_kpa: float
    b: float


@dataclass(frozen=True)
class SaturationInRun:
    target_b: float | None
    outcome: str | None
    back_pressure_kpa: float | None
    checks: list[MeasuredB]
    swelling_pressure_kpa: float | None = None  # effective, from saturation at constant height
    heave_pct: float | None = None  # of the height as mounted
    method: str | None = None  # as in the test file
    water_taken_in_mm3: float | None = None


@dataclass(frozen=True)
class Saturation(Group):
    b: Number
    in_run: SaturationInRun | None = inline(known_by="checks")


# What only a run has


@dataclass(frozen=True, kw_only=True)
class ConstantHead:
    """A permeability stage. Its head and flows are negative when the flow is reversed."""

    k_m_per_s: float | None = None
    head_kpa: float | None = None
    gradient: float | None = None
    outflow_mm3_per_s: float | None = None
    inflow_mm3_per_s: float | None = None
    void_ratio: float | None = None
    temperature_degc: float | None = None
    from_s: float | None = None
    to_s: float | None = None
    note: str | None = None  # why there is no k
    stage: int
    steady: bool
    reverse: bool = False
    asked_flow_mm3_per_s: float | None = None  # for a stage at a constant rate of flow
    head_zero_kpa: float | None = None  # what the transducers showed for no flow, which has been taken off
    scatter_pct: float | None = None  # what the noise of head and flow leaves k unsure by, at 95 %
    warnings: tuple[Caveat, ...] = ()


@dataclass(frozen=True, kw_only=True)
class ConstantRateStage(ConstantRateResult):
    stage: int


@dataclass(frozen=True)
class WaterTotals:
    water_mm3: float | None = None
    specimen_mm3: float | None = None
    ratio: float | None = None


@dataclass(frozen=True)
class FinalWaterContent(Group):
    computed_void_ratio: float | None
    computed_pct: float | None
    measured_pct: Number
    measured_void_ratio: float | None


@dataclass(frozen=True)
class Software:
    recorded_by: str
    analysed_by: str


@dataclass(frozen=True)
class RigUsed:
    """Sensors and corrections are tables of the rig file, under its own keys."""

    name: str
    sensors: list[dict[str, Any]]  # each with its `role` and `driver` too
    corrections: dict[str, Any]
    instruments: dict[str, Any]


@dataclass(frozen=True)
class StageSummary:
    id: int  # stays the same when the plan is edited, so it is not the stage's number
    type: str
    title: str
    settings: dict[str, Any]  # under the test file's keys
    started_s: float | None
    ended_s: float | None
    outcome: str | None


@dataclass(frozen=True)
class Gap:
    from_s: float
    to_s: float


@dataclass(frozen=True)
class RaisedAlarm:
    key: str
    time_s: float
    since_s: float
    message: str
    action: str
    holding: bool
    stage: int | None
    cleared_s: float | None


@dataclass(frozen=True)
class OperatorAction:
    time_s: float
    unix_s: float
    action: str
    by: str
    details: dict[str, Any] | None = inline(known_by="action")  # the action's own values


@dataclass(frozen=True, kw_only=True)
class RunDetails(Group):
    id: str
    started: str
    software: Software
    sample: SampleDetails
    rig: RigUsed
    permeability: list[ConstantHead]
    constant_rate: list[ConstantRateStage]
    water_balance: Value[WaterTotals]  # its figures are null when it has a note
    final_water_content: FinalWaterContent
    stages: list[StageSummary]
    gaps: list[Gap]
    alarms: list[RaisedAlarm]
    operator_actions: list[OperatorAction]

    def stage_number(self, stage_id: int) -> int:
        """The number that people know a stage by: its place in the test as it was run."""
        return [stage.id for stage in self.stages].index(stage_id) + 1


# What only a file has


@dataclass(frozen=True)
class ColumnUsed:
    heading: str
    unit: str | None


@dataclass(frozen=True, kw_only=True)
class SourceFile:
    file: str
    format: str
    sheet: str | None
    encoding: str | None
    rows: int
    columns: dict[str, ColumnUsed]
    unused_columns: list[str]
    skipped: list[str]
    remarks: list[str]


# The whole


@dataclass(frozen=True, kw_only=True)
class Results(Result):
    status: str  # running, held, interrupted, complete or aborted
    simulated: bool
    duration_s: Number
    saturation: Saturation
    specimen: TestedSpecimen
    increments: list[Step]
    curve: Curve
    apparatus: Apparatus
    run: RunDetails | None = inline(known_by="stages")
    constant_rate: list[ConstantRateStage] | None = optional()  # the legs of a file; a run has its own
    specimens: "list[Results] | None" = optional()  # when a file holds several
    source: SourceFile | None = optional()

    @property
    def continuous_stages(self) -> list[ConstantRateStage]:
        """Of a run or of a file."""
        if self.constant_rate:
            return self.constant_rate
        return self.run.constant_rate if self.run else []

    def numbered_steps(self) -> list[tuple[int, Step]]:
        """Each step with the number that people know it by: the file's own, or else its place."""
        places = enumerate(self.increments, 1)
        return [(place if step.step is None else step.step, step) for place, step in places]
