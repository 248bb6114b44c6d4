"""The campaign must catch what it is there to catch. Each test plants one wrong thing."""

from dataclasses import replace

import pytest

from rowecell.acquisition.record.alarms import AlarmKind
from rowecell.analysis.values import Caveat, CaveatKind, Value
from rowecell.config.named import RIGS, SOILS
from tests.bench import SATURATED
from tests.campaign.conduct import conduct
from tests.campaign.draw import draw
from tests.campaign.values import wrong_values
from tests.hard.cases import Case, plan

QUICK = Case(plan(30), SATURATED | {"permeability": {"k_m_per_s": 1e-7}}, back_pressure_kpa=50)


def failed(failings):
    return {failing.kind for failing in failings if not failing.excused}


def test_the_draws_repeat_and_cover_every_soil_on_every_rig():
    drawn = [draw(seed) for seed in range(150)]
    assert draw(7) == drawn[7]
    assert len({(case.soil, case.rig) for case in drawn}) == len(SOILS) * len(RIGS)
    assert {len(case.mishaps) for case in drawn} == {0, 1, 2}


def test_harm_and_a_hold_with_no_mishap_behind_them_fail(tmp_path):
    async def meddle(bench):
        await bench.at(1, "draining", after_s=10)
        bench.controller.journal.alarm(AlarmKind.BLOCKED_DRAIN.key(), "A false alarm.", "The test holds.")
        bench.kill()

    trial = QUICK.trial(tmp_path).run(meddle)
    trial.bench.rig.by_hand("diaphragm_kpa", 90)
    trial.bench.let_pass(3600)
    trial.bench.rig.by_hand("back_kpa", 95)
    trial.truths.append(trial.bench.let_pass(60))
    assert failed(conduct(trial)) == {"overstress", "lift", "wrong alarm", "unfinished"}


@pytest.mark.parametrize(
    ("caveat", "expected"),
    [
        (Caveat("Of this value, for a cause that is there.", CaveatKind.APPARATUS, ("mv_m2_per_mn",)), set()),
        (Caveat("Of another value.", CaveatKind.APPARATUS, ("log_time",)), {"mv"}),
        (Caveat("Of everything.", CaveatKind.APPARATUS), {"mv"}),
        (Caveat("For a cause that is not there.", CaveatKind.JUMP, ("mv_m2_per_mn",)), {"mv"}),
    ],
)
def test_a_wrong_value_is_excused_only_by_a_warning_that_fits(sound_trial, monkeypatch, caveat, expected):
    assert failed(wrong_values(sound_trial)) == set()
    (step,) = sound_trial.results.increments
    wrong = replace(step, mv_m2_per_mn=Value(1.15 * step.mv_m2_per_mn.value), warnings=(caveat,))
    monkeypatch.setattr(sound_trial, "results", replace(sound_trial.results, increments=[wrong], warnings=()))
    assert failed(wrong_values(sound_trial)) == expected


@pytest.fixture(scope="module")
def sound_trial(tmp_path_factory):
    return QUICK.trial(tmp_path_factory.mktemp("sound")).run()
