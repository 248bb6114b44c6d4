"""Judges a test's stresses, mv, constant-head k and Cc by the simulator's truth."""

import math
from typing import NamedTuple

from rowecell.acquisition.record.marks import Consolidated, Loading
from rowecell.analysis.curve.analyze import compression_curve
from rowecell.analysis.values import Caveat, CaveatKind
from tests.campaign.conduct import Failing

TOLERANCE = 0.1
# These fit a cause that any test may have, but only a warning that names the value counts.
STANDING_CAUSES = (
    CaveatKind.APPARATUS,
    CaveatKind.OVERSTRESS,
    CaveatKind.DOUBTFUL_K,
    CaveatKind.ALARM,
    CaveatKind.DISTURBED,
)
ABOUT_THE_RIG = (*STANDING_CAUSES, CaveatKind.WATER_BALANCE, CaveatKind.JUMP, CaveatKind.GAP)


class Comparison(NamedTuple):
    kind: str
    key: str  # as a warning names the value
    place: str
    reported: float | None
    true: float | None
    warnings: tuple[Caveat, ...]  # of its step, its stage or the curve
    time_s: float  # of the last reading that it rests on

    @property
    def close(self):
        if self.reported is None or self.true is None:
            return self.reported is self.true
        return abs(self.reported - self.true) <= TOLERANCE * abs(self.true)


def wrong_values(trial):
    for value in comparisons(trial):
        if value.close:
            continue
        if value.reported is None:
            # A value that is withheld has a note. Only that of k names a cause, so the others need more.
            explained = bool(trial.struck_by(value.time_s)) or _is_explained(trial, value)
            yield Failing("withheld", f"{value.kind} of {value.place}", explained or value.kind == "k")
        else:
            text = f"{value.reported:.3g} for {value.true or math.nan:.3g} in {value.place}"
            yield Failing(value.kind, text, _is_explained(trial, value))
    reported = {step.in_run.stage for step in trial.results.increments}
    for stage in trial.bench.state.stages:
        if stage.reached(Consolidated) and stage.id not in reported:
            yield Failing("withheld", f"the step of stage {stage.id}")


def comparisons(trial):
    for step in trial.results.increments:
        yield from _of_step(trial, step)
    for flow in trial.results.run.permeability:
        end_s = trial.bench.state.by_id(flow.stage).ended_s or math.inf
        true_m_per_s = trial.truth_at(flow.to_s or end_s).k_m_per_s
        place = f"stage {flow.stage}"
        yield Comparison("k", "constant_head", place, flow.k_m_per_s, true_m_per_s, flow.warnings, end_s)
    yield _of_curve(trial)


def _of_step(trial, step):
    stage = trial.bench.state.by_id(step.in_run.stage)
    start = trial.truth_at(stage.marked(Loading).time_s)
    end = _truth_at_end(trial, step)
    strain = (start.void_ratio - end.void_ratio) / (1 + start.void_ratio)
    true_mv = 1000 * strain / (end.effective_kpa - start.effective_kpa)
    # An unfinished step is known by its target, but claims no stress unless it gives one.
    stress_kpa = step.end_stress_kpa if step.finished else step.final_stress_kpa.value
    place = f"stage {stage.id}"
    yield Comparison(
        "stress", "final_stress_kpa", place, stress_kpa, end.effective_kpa, step.warnings, end.time_s
    )
    yield Comparison("mv", "mv_m2_per_mn", place, step.mv_m2_per_mn.value, true_mv, step.warnings, end.time_s)


def _of_curve(trial):
    """The true Cc is what the product's own rule makes of the true points."""
    ends = [_truth_at_end(trial, step) for step in trial.results.increments if step.finished]
    stresses_kpa = [end.effective_kpa for end in ends]
    void_ratios = [end.void_ratio for end in ends]
    true = compression_curve(stresses_kpa, void_ratios, None, trial.truths[0].void_ratio)
    curve = trial.results.curve
    return Comparison("Cc", "cc", "the curve", curve.cc.value, true.cc.value, curve.warnings, math.inf)


def _truth_at_end(trial, step):
    return trial.truth_at(step.in_run.start_s + step.duration_s)


def _is_explained(trial, value):
    """By a warning that names the value, or by one on its whole step that names a mishap."""
    of_mishaps = {kind for mishap in trial.struck_by(value.time_s) for kind in mishap.caveat_kinds}
    if any(stage.ending and stage.ending.cut_short for stage in trial.bench.state.stages):
        of_mishaps.add(CaveatKind.UNFINISHED)
    naming = [each for each in (*value.warnings, *trial.results.warnings) if value.key in each.about]
    if any(each.kind in (*STANDING_CAUSES, *of_mishaps) for each in naming):
        return True
    return any(each.kind in of_mishaps for each in value.warnings if not each.about)


def rig_warnings(step):
    return [each for each in step.warnings if each.kind in ABOUT_THE_RIG]
