"""Tests that once harmed the specimen."""

import pytest

from rowecell.acquisition.record.alarms import AlarmKind
from rowecell.analysis.values import CaveatKind
from tests.campaign.conduct import ending, lift, overstress, raised_kinds
from tests.campaign.draw import hand_rig
from tests.campaign.mishaps import KILL, Mishap
from tests.campaign.values import wrong_values
from tests.hard import cases
from tests.hard.judging import far_from_truth, held_by, unexcused, until_stage_ends, warning_kinds

HOUR_S = 3600


def assert_came_back_gently(trial, cause):
    assert set(held_by(trial)) == {cause}
    assert trial.bench.state.outcome == "complete"
    assert [*overstress(trial), *lift(trial)] == []
    assert unexcused(wrong_values(trial)) == []
    assert len(trial.results.increments) == 2
    for step in trial.results.increments:
        assert CaveatKind.OVERSTRESS in warning_kinds(step)


def test_gap_air_off_s90_air_that_failed_in_a_gap_comes_back_gently(tmp_path):
    async def air_fails_an_hour_after_the_kill(bench):
        if not trial.struck:
            await bench.at(2, "loading")
            bench.rig.inject("lost_air", at_s=bench.now_s() + 1.5 * HOUR_S, duration_s=13 * HOUR_S + 300)
        await bench.to_the_end()

    trial = cases.GAP_AIR_OFF_S90.trial(tmp_path, Mishap(KILL, 2, 1800, {"duration_s": 14 * HOUR_S}))
    trial.run(air_fails_an_hour_after_the_kill)
    air_returns_s = trial.struck[0].time_s + 14 * HOUR_S + 300
    before = trial.truth_at(trial.struck[0].time_s).setpoints_kpa
    assert trial.truth_at(air_returns_s).setpoints_kpa["diaphragm"] < 30 < before["back"]
    assert_came_back_gently(trial, AlarmKind.AIR_SUPPLY)


@pytest.mark.long
def test_gap_air_off_s90_continuing_after_a_power_cut_with_hand_valves_is_as_gentle(tmp_path):
    case = cases.GAP_AIR_OFF_S90._replace(rig=hand_rig("valves"))
    trial = case.trial(tmp_path, Mishap("power_cut", 2, 1800, {"duration_s": HOUR_S})).run()
    assert_came_back_gently(trial, AlarmKind.POWER_CUT)


def test_slurry_is_saturated_under_less_than_its_first_load(tmp_path):
    trial = cases.SLURRY.trial(tmp_path).run(until_stage_ends(4))
    assert list(overstress(trial)) == []
    assert trial.results.curve.cc.value == pytest.approx(0.9, rel=0.1)


def test_swelling_is_warned_of_and_gives_the_transducer_no_false_zero(tmp_path):
    trial = cases.SWELLING.trial(tmp_path).run(until_stage_ends(2))
    saturation, step = trial.bench.state.stages[:2]
    heave_pct = -100 * trial.truth_at(saturation.ended_s).settlement_mm / 20
    assert heave_pct < 1 or AlarmKind.HEAVE in raised_kinds(trial)
    assert all(abs(tare.data["kpa"]) < 0.5 for tare in trial.bench.events("run", "tared"))
    assert not step.ending.cut_short
    assert far_from_truth(trial) == []


@pytest.mark.long
def test_stiff_low_b_is_stressed_only_as_fast_as_its_pore_pressure_answers(tmp_path):
    trial = cases.STIFF_LOW_B.trial(tmp_path).run(until_stage_ends(1))
    assert trial.bench.state.stages[0].ended_s is not None
    assert list(overstress(trial)) == []
    assert not raised_kinds(trial) & {AlarmKind.SATURATION_STRESS, AlarmKind.LEAK}


def test_back_vents_and_the_specimen_is_shut_in_on_the_first_poll(tmp_path):
    vent = Mishap("vent", 2, 300, {"target": "back", "lag_s": 5}, mark="draining")
    trial = cases.BACK_VENTS.trial(tmp_path, vent).run(until_stage_ends(2))
    vented_s = trial.struck[0].time_s
    back_kpa = trial.bench.state.output("back_kpa").value
    polls_s = [poll.time_s for poll in trial.bench.record.polls(vented_s)]
    fallen_s = [time_s for time_s in polls_s if trial.truth_at(time_s).back_kpa < back_kpa - 50]
    shut = next(truth for truth in trial.truths if truth.time_s > vented_s and not truth.valves["drain"])
    assert shut.time_s < fallen_s[1]
    assert trial.truths[-1].highest_effective_kpa > 50  # at the drained face, before any poll could see it
    assert CaveatKind.OVERSTRESS in warning_kinds(trial.results.increments[0])


@pytest.mark.parametrize(
    "case",
    [pytest.param(cases.LINER_75, marks=pytest.mark.long), cases.STIFF_B_NEVER],
    ids=["liner75", "stiff_B_never"],
)
def test_the_finish_leaves_no_pressure_or_says_so(tmp_path, case):
    trial = case.trial(tmp_path).run()
    assert trial.bench.state.outcome == "complete"
    assert unexcused(ending(trial)) == []
