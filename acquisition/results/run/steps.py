"""The load and unload steps of a run, as the assembler takes them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from ....analysis.apparatus import Apparatus
from ....analysis.increment.analyze import NO_PERMEABILITY_STAGE
from ....analysis.increment.left_out import rows_in
from ....analysis.inverse.result import InverseFit
from ....analysis.readings import IncrementReadings
from ....analysis.signal.gaps import Span as TimeSpan
from ....analysis.values import Number, Value
from ...record.state import StageState
from ...rig.samples import Sample
from ...stages.registry import procedure_for
from ..learnt import Learnt
from ..model import Choice, ConstantHead, Step
from ..supply import Completion, Fitting, LoggedStep, StepSource
from .apparatus import shown_by_flow
from .cache import cached, cached_fit, step_name
from .choices import standing_choices, standing_left_out, standing_picks
from .manual_changes import manual_changes
from .rig_errors import RigEvidence, rig_error_warnings
from .run_view import RunView
from .spans import Span, spans
from .step_mishaps import overstress_warnings, step_warnings, weak_answer_warnings
from .step_readings import step_in_run, step_readings
from .under_load import step_samples
from .upsets import disturbance


@dataclass(frozen=True)
class RunStep(StepSource):
    view: RunView
    span: Span
    number: int
    flow: ConstantHead | None  # the permeability stage after it
    b: float | None
    fit_inverse: bool
    evidence: RigEvidence

    @property
    def choices(self) -> dict[str, Choice]:
        return standing_choices(self.view.events, self.number)

    @property
    def permeability_stage(self) -> ConstantHead | None:
        return self.flow

    @property
    def apparatus_shown_after(self) -> Apparatus:
        return shown_by_flow(self.view, self.flow) if self.flow else Apparatus()

    def read(self, previous: Step | None) -> LoggedStep:
        samples = step_samples(self.view, self.span)
        readings = step_readings(self.view, self.span, samples, self._past_stress_kpa())
        left_out_s = standing_left_out(self.view.events, self.number)
        if left_out_s:
            readings = self._with_ends_without(readings, samples, left_out_s)
        disturbed = disturbance(self.view, self.span, samples)
        if disturbed:
            readings = replace(readings, sound_until_s=disturbed.sound_until_s)
        ending = self.span.stage.ending
        criteria_met = ending is not None and not ending.cut_short
        return LoggedStep(
            readings=readings,
            completion=Completion.CRITERIA_MET if criteria_met else Completion.CUT_SHORT,
            picks=standing_picks(self.view.events, self.number),
            fit_inverse=self.fit_inverse,
            constant_head_m_per_s=self._constant_head_m_per_s(),
            disturbance=disturbed.why if disturbed else None,
            left_out_s=left_out_s,
        )

    def _with_ends_without(
        self, readings: IncrementReadings, samples: list[Sample], left_out_s: tuple[TimeSpan, ...]
    ) -> IncrementReadings:
        """The stresses and the temperature come from the samples too."""
        is_out = rows_in(readings.time_s, left_out_s)[1:]  # the first row, at time zero, is no sample
        used = [sample for sample, out in zip(samples, is_out, strict=True) if not out]
        rest = step_readings(self.view, self.span, used, readings.past_stress_kpa)
        return replace(
            readings,
            stress_to_kpa=rest.stress_to_kpa,
            final_stress_kpa=rest.final_stress_kpa,
            temperature_degc=rest.temperature_degc,
        )

    def annotate(self, step: Step) -> Step:
        in_run = step_in_run(self.view, self.span, step, self.b)
        # The analysis worked with the stress as measured. The step is known by the stress that was asked for.
        step = replace(step, stress_kpa=Value(self.span.target_kpa), in_run=in_run)
        step = step.warned(step_warnings(self.view, self.span, step))
        step = step.warned(weak_answer_warnings(step, self.b, is_first=self.number == 1))
        return step.warned(self.flow.warnings) if self.flow else step

    def cached(self, compute: Callable[[], Step], learnt: Learnt) -> Step:
        view, span = self.view, self.span
        inputs = (
            view.calibration,
            span.end_s,
            span.stage.outcome,
            view.alarms_in(span.loaded_s, span.end_s),
            view.named("run", "valve_moved"),
            manual_changes(view, span.loaded_s, span.end_s),
            [event for event in view.named("run", "restoring") if event.time_s <= span.end_s],
            self._constant_head_m_per_s(),
            self.flow.warnings if self.flow else (),
            self.b,
            standing_picks(view.events, self.number),
            standing_left_out(view.events, self.number),
            self.fit_inverse,
            learnt,
        )
        step = cached(view.record.folder, step_name(self.number, learnt), inputs, Step, compute)
        # These rest on the rest of the test, which goes on changing, and take no time to work out.
        return step.warned(
            [*overstress_warnings(view, span), *rig_error_warnings(view, span, step, self.evidence)]
        )

    def cached_fit(self, compute: Fitting, readings: IncrementReadings, learnt: Learnt) -> Value[InverseFit]:
        return cached_fit(self.view.record.folder, step_name(self.number, learnt), readings, compute)

    def _constant_head_m_per_s(self) -> Number:
        if self.flow is None:
            return NO_PERMEABILITY_STAGE
        return Value(self.flow.k_m_per_s, self.flow.note)

    def _past_stress_kpa(self) -> float | None:
        stages = self.view.state.stages
        earlier = stages[: stages.index(self.span.stage)]
        stresses_kpa = [procedure_for(stage.settings).target_stress_kpa for stage in earlier]
        return max(filter(None, stresses_kpa), default=None)


def run_steps(view: RunView, flows: list[ConstantHead], b: float | None, fit_inverse: bool) -> list[RunStep]:
    found = spans(view)
    evidence = RigEvidence.of(view, found)
    return [
        RunStep(view, span, number, _flow_after(view, span.stage, flows), b, fit_inverse, evidence)
        for number, span in enumerate(found, 1)
    ]


def _flow_after(view: RunView, load: StageState, flows: list[ConstantHead]) -> ConstantHead | None:
    """Of the permeability stages at this stress, the best: one with a k, then a steady one, then the last."""
    stages = view.state.stages
    at_this_stress = set()
    for stage in stages[stages.index(load) + 1 :]:
        if procedure_for(stage.settings).target_stress_kpa is not None:
            break
        at_this_stress.add(stage.id)
    candidates = [flow for flow in reversed(flows) if flow.stage in at_this_stress]
    return max(candidates, key=lambda flow: (flow.k_m_per_s is not None, flow.steady), default=None)
