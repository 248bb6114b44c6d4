"""Tests that once gave a wrong result with no warning."""

import pytest

from rowecell.acquisition.record.alarms import AlarmKind
from rowecell.analysis.values import CaveatKind
from tests.campaign.conduct import raised_kinds
from tests.campaign.mishaps import Mishap
from tests.campaign.values import comparisons, wrong_values
from tests.hard import cases
from tests.hard.judging import DAYS_30_S, far_from_truth, unexcused, until_stage_ends, warning_kinds


@pytest.mark.parametrize("case", [cases.STIFF_OC, cases.BENTONITE], ids=["stiff_oc", "bentonite"])
@pytest.mark.long
def test_a_wait_that_runs_out_and_a_load_that_belies_b_are_both_warned_of(tmp_path, case):
    async def until_the_first_load_drains(bench):
        await bench.until(lambda: "draining" in bench.state.by_id(2).marks, most_s=DAYS_30_S)
        await bench.at(2, "draining", after_s=600)

    trial = case.trial(tmp_path).run(until_the_first_load_drains)
    assert AlarmKind.SLOW_PORE_PRESSURE in raised_kinds(trial)
    marks = trial.bench.state.by_id(2).marks
    before, built = (trial.truth_at(marks[name].time_s) for name in ("loading", "built up"))
    true_ratio = (built.pore_kpa - before.pore_kpa) / (built.stress_kpa - before.stress_kpa)
    step = trial.results.increments[0]
    assert true_ratio > trial.results.saturation.b.value - 0.1 or warning_kinds(step, "pore_pressure_ratio")


@pytest.mark.long
def test_offsets_of_the_transducers_are_read_at_the_start(tmp_path):
    trial = cases.OFFSETS.trial(tmp_path).run(until_stage_ends(4))
    assert far_from_truth(trial) == []
    stresses = [value for value in comparisons(trial) if value.kind == "stress"]
    assert [value.reported for value in stresses] == pytest.approx([value.true for value in stresses], abs=1)
    assert trial.results.curve.cc.value == pytest.approx(0.35, rel=0.05)


@pytest.mark.long
def test_deadband_is_trimmed_away(tmp_path):
    trial = cases.DEADBAND.trial(tmp_path).run(until_stage_ends(3))
    ends = [trial.truth_at(trial.bench.state.by_id(stage_id).ended_s) for stage_id in (2, 3)]
    assert [end.stress_kpa - end.back_kpa for end in ends] == pytest.approx([30, 60], abs=1)


@pytest.mark.long
def test_friction_of_an_uncalibrated_diaphragm_is_warned_of(tmp_path):
    trial = cases.FRICTION.trial(tmp_path).run(until_stage_ends(3))
    assert {"stress", "Cc"} <= {kind for kind, *_ in far_from_truth(trial)}
    assert unexcused(wrong_values(trial)) == []


@pytest.mark.long
def test_drift_of_the_transducers_does_not_reach_k(tmp_path):
    trial = cases.DRIFT.trial(tmp_path).run(until_stage_ends(4))
    k = next(value for value in comparisons(trial) if value.kind == "k")
    assert k.reported == pytest.approx(k.true, rel=0.05)


@pytest.mark.long
def test_small_leak_is_warned_of_beside_k(tmp_path):
    trial = cases.SMALL_LEAK.trial(tmp_path).run(until_stage_ends(2))
    assert trial.truths[-1].leaked_mm3 > 100
    kinds = warning_kinds(trial.results.increments[0], "constant_head")
    assert kinds & {CaveatKind.DOUBTFUL_K, CaveatKind.WATER_BALANCE}


def test_silt_stones_that_are_clogged_put_k_and_cv_in_doubt(tmp_path):
    trial = cases.SILT_STONES.trial(tmp_path).run(until_stage_ends(3))
    k = next(value for value in comparisons(trial) if value.kind == "k")
    assert k.reported < 1.1 * k.true  # it is called a lower bound
    for key in ("constant_head", "direct", "log_time", "root_time"):
        assert warning_kinds(trial.results.increments[1], key) & {CaveatKind.APPARATUS, CaveatKind.DOUBTFUL_K}


def test_end_in_buildup_takes_the_load_off_or_reports_the_step(tmp_path):
    trial = cases.END_IN_BUILDUP.trial(tmp_path, Mishap("end_stage", 3, 30, mark="loaded"))
    trial.run(until_stage_ends(5))
    assert trial.struck and trial.bench.state.by_id(3).ending.cut_short
    borne_kpa = trial.truth_at(trial.bench.state.by_id(5).started_s).highest_mean_effective_kpa
    reported_kpa = [step.stress_kpa.value for step in trial.results.increments]
    assert reported_kpa == ([30, 240] if borne_kpa < 32.5 else [30, 120, 240])
    assert unexcused(wrong_values(trial)) == []


def test_end_in_bcheck_starts_the_first_step_from_the_undrained_state(tmp_path):
    trial = cases.END_IN_BCHECK.trial(tmp_path, Mishap("end_stage", 1, 120, mark="shut 2"))
    trial.run(until_stage_ends(3))
    assert "b 2" not in trial.bench.state.by_id(1).marks
    assert far_from_truth(trial) == []
    assert CaveatKind.WRONG_DIRECTION not in warning_kinds(trial.results.increments[0])
