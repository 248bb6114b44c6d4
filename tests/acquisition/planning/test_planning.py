import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rowecell.acquisition.planning.plan import plan_test
from rowecell.config.rig import RigFile
from rowecell.config.source import Source
from rowecell.config.test import TestFile


def plan(change_test=None, change_rig=None):
    test, rig = Source.example("demo_test.toml").parse(), Source.example("rig.toml").parse()
    for change, data in ((change_test, test), (change_rig, rig)):
        if change:
            change(data)
    return plan_test(TestFile(**test), RigFile(**rig))


def verdicts(document):
    return {check["name"]: check["verdict"] for check in document["checks"]}


def test_the_published_test_lies_within_the_plan():
    # Abbasi, Rahimi & Fakher, table 3: mv from 10 to 960 kPa, for the clay at 1.5 times its liquid limit.
    height_mm = 30.0
    for mv, step_kpa in zip((5.3, 1.6, 0.9, 0.44, 0.17, 0.08), (20, 30, 60, 120, 240, 480), strict=True):
        height_mm *= 1 - mv * step_kpa / 1000
    document = plan()
    assert sum(s["settlement_mm"]["expected"] for s in document["stages"][3:]) == pytest.approx(
        30 - height_mm, rel=0.1
    )
    # Their log-time Cv from 30 to 60 kPa is 4.2 m²/year, and 99 % dissipation comes at T = 1.96.
    step = document["stages"][5]["duration_s"]
    assert step["low"] < 1.96 * 0.026**2 / 4.2 * 365.25 * 86400 * 1.2 < step["high"]
    assert document["fits"] and not document["warnings"]


@pytest.mark.parametrize(("travel_mm", "verdict"), [(8, "no"), (12, "doubtful"), (25, "yes")])
def test_the_gauges_travel(travel_mm, verdict):
    document = plan(change_rig=lambda rig: rig["sensors"]["settlement"].update(range=[0, travel_mm]))
    assert verdicts(document)["settlement"] == verdict
    assert document["fits"] == (verdict != "no")
    assert bool(document["warnings"]) == (verdict != "yes")


def test_a_small_volume_unit_needs_its_reversing_valve():
    def small(rig):
        rig["sensors"]["outflow"]["range"] = [0, 25]

    assert plan(change_rig=small)["fits"]
    document = plan(change_rig=lambda rig: (small(rig), rig["valves"].pop("outflow_reverse")))
    assert not document["fits"]
    assert "reversing valve" in document["warnings"][0]


def test_ratings_are_checked():
    document = plan(change_rig=lambda rig: rig.update(max_pressure_kpa=1000))
    assert not document["fits"]
    assert verdicts(document)["diaphragm"] == "no"


def test_two_way_drainage_is_quicker_and_shares_the_water():
    def only_a_load(drainage):
        def change(test):
            test["specimen"]["drainage"] = drainage
            test["stages"] = [{"type": "load", "stress_kpa": 50, "end_on": "settlement_rate"}]

        return plan(change)

    one, two = only_a_load("one-way"), only_a_load("two-way")
    assert two["duration_s"]["expected"] == pytest.approx(one["duration_s"]["expected"] / 4, rel=0.05)
    assert two["outflow_mm3"]["expected"] == pytest.approx(one["outflow_mm3"]["expected"] / 2)


def test_a_target_void_ratio_ends_the_plan():
    stages = plan(lambda test: test.update(stop_at_void_ratio=1.0))["stages"]
    assert stages[-1]["void_ratio"]["expected"] == 1.0
    assert stages[-2]["duration_s"]["expected"] == 0


STAGES = st.one_of(
    st.builds(lambda kpa: {"type": "load", "stress_kpa": kpa}, st.floats(2, 5000)),
    st.builds(
        lambda kpa: {"type": "constant_rate", "stress_kpa": kpa, "strain_rate_pct_per_h": 1},
        st.floats(0.1, 5000),
    ),
    st.sampled_from([{"type": kind} for kind in ("saturate", "permeability", "wait", "finish")]),
    st.just({"type": "creep", "time_h": 24}),
)


@settings(max_examples=60, deadline=None)
@given(
    st.lists(STAGES, min_size=1, max_size=8),
    st.floats(0.1, 30),
    st.none() | st.floats(10, 500),
    st.sampled_from(["one-way", "two-way", "radial-out", "radial-in"]),
)
def test_any_test_gets_ordered_and_possible_figures(stages, void_ratio, liquid_limit_pct, drainage):
    def change(test):
        test["stages"] = stages
        test["specimen"].update(void_ratio=void_ratio, liquid_limit_pct=liquid_limit_pct, drainage=drainage)

    document = plan(change)
    json.dumps(document, allow_nan=False)
    assert document["travel_mm"]["high"] < 30 * void_ratio / (1 + void_ratio)
    for stage in document["stages"]:
        assert (
            0 <= stage["duration_s"]["low"] <= stage["duration_s"]["expected"] <= stage["duration_s"]["high"]
        )
