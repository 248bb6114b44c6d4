"""What a plan says of work by hand and of saturation, against what the controller then does."""

import pytest

from rowecell.acquisition.planning.plan import plan_test
from tests.bench import FINISH, Bench, load

BY_HAND = {"manual": True, "device": None, "channel": None}
HAND_RIG = {
    "regulators": dict.fromkeys(("diaphragm", "back", "base"), BY_HAND | {"unit": None, "max_kpa": None}),
    "valves": dict.fromkeys(("drain", "base"), BY_HAND),
}
SATURATE = {"type": "saturate", "min_back_kpa": 200}


def plan_of(bench):
    return plan_test(bench.record.test, bench.record.rig)


def test_a_hand_rig_is_asked_about_as_many_things_as_the_plan_says(tmp_path):
    stages = [SATURATE, load(30), FINISH]
    bench = Bench(
        tmp_path,
        stages,
        {"sampling": {"fastest_s": 4, "slowest_s": 120}},
        rig=HAND_RIG,
        soil={"permeability": {"k_m_per_s": 3e-8}},
    ).run()
    plan = plan_of(bench)
    assert bench.state.outcome == "complete"
    assert plan["prompts"]["expected"] == pytest.approx(len(bench.events("prompt", "asked")), rel=0.25)
    saturation = plan["stages"][0]
    assert saturation["attended_s"] == saturation["duration_s"]
    assert (
        saturation["attended_s"]["expected"] < plan["attended_s"]["expected"] < plan["duration_s"]["expected"]
    )


def test_an_automatic_rig_needs_nobody_and_a_light_load_lowers_the_stresses_of_saturation(tmp_path):
    plan = plan_of(Bench(tmp_path, [SATURATE, load(4), FINISH]))
    assert plan["prompts"]["high"] == plan["attended_s"]["high"] == 0
    assert plan["saturation"]["least_kpa"] < plan["saturation"]["most_kpa"] < 4
