"""A run's results: a function of its record alone."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from ....analysis.curve.analyze import with_in_situ_stress
from ....analysis.documents import to_document
from ...control.status import status_word
from ...record.folder import is_owned
from ...record.reader import Record
from ..assemble import assemble
from ..model import ConstantRateStage, Results, TestedSpecimen
from ..supply import StepSource, SuppliedTest
from ..tolerances import tolerances_of
from .apparatus import known_before_loading
from .choices import with_curve_changes
from .constant_rate import constant_rate_stages
from .details import run_details
from .run_view import RunView
from .saturation import saturation
from .seepage import constant_head
from .specimen_states import with_states
from .steps import run_steps
from .warnings import run_warnings


def run_results(folder: str | PathLike[str], *, inverse: bool = True) -> dict[str, Any]:
    """The document of docs/results.md, during a run or after it. The `inverse` fit is the slow part."""
    return to_document(results_of_run(Path(folder), inverse=inverse))


def results_of_run(folder: Path, *, inverse: bool = True) -> Results:
    view = RunView(Record(folder))
    saturated = saturation(view)
    flows = [constant_head(view, stage) for stage in view.begun("permeability")]
    strained = constant_rate_stages(view)
    by_stage: dict[int, StepSource | ConstantRateStage] = {stage.stage: stage for stage in strained}
    for step in run_steps(view, flows, saturated.b.value, inverse):
        by_stage[step.span.stage.id] = step
    state = view.state
    results = assemble(
        SuppliedTest(
            status=status_word(state, not state.outcome and is_owned(folder)),
            simulated=view.record.simulated,
            duration_s=view.end_s,
            specimen=_specimen(view),
            saturation=saturated,
            tolerances=tolerances_of(view.rig),
            apparatus=known_before_loading(view, saturated),
            loadings=[by_stage[stage.id] for stage in state.stages if stage.id in by_stage],
        )
    )
    details = run_details(view, results.increments, flows, strained)
    curve = with_in_situ_stress(results.curve, view.test.sample.in_situ_effective_kpa)
    specimen = with_states(results.specimen, view.specimen, details.final_water_content.computed_void_ratio)
    results = replace(results, run=details, curve=curve, specimen=specimen)
    results = results.warned(run_warnings(view, saturated, details, specimen))
    return with_curve_changes(results, view.events)


def _specimen(view: RunView) -> TestedSpecimen:
    mounted = view.specimen
    return TestedSpecimen(
        mounted=mounted,
        name=mounted.name,
        height_mm=mounted.height_mm,
        diameter_mm=mounted.diameter_mm,
        void_ratio=mounted.initial_void_ratio,
        drainage=mounted.drainage,
        initial_void_ratio=mounted.initial_void_ratio,
    )
