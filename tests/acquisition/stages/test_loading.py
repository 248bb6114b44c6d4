"""Loads that start from an odd state, go on with the drain open, or are hard to end."""

import asyncio

import pytest

from rowecell.acquisition.record.state import Ending
from tests.bench import PERMEABILITY, SATURATE, SATURATED, Bench, load

FAST_CLAY = SATURATED | {"permeability": {"k_m_per_s": 1.2e-8}}
BY_HAND = {"manual": True, "device": None, "channel": None}


def bench_for(folder, stages, **files):
    return Bench(folder / "run", stages, **({"test": {"back_pressure_kpa": 50}, "soil": FAST_CLAY} | files))


def true_mv(before, after, height_mm=30):
    strain = (after.settlement_mm - before.settlement_mm) / (height_mm - before.settlement_mm)
    return 1000 * strain / (after.effective_kpa - before.effective_kpa)


def ending(stage, mark, after_s):
    """A script that ends a stage some time after a mark, and keeps the truth from that mark."""

    async def script(bench):
        await bench.at(stage, mark)
        bench.before = bench.rig.truth()
        await asyncio.sleep(after_s)
        bench.ask("end_stage")
        await bench.to_the_end()

    return script


def test_a_load_that_is_ended_undrained_is_a_step_once_a_later_stage_drains_it(tmp_path):
    bench = bench_for(tmp_path, [load(30), load(120), PERMEABILITY]).run(ending(2, "loading", 30))
    _, step = bench.results()["increments"]
    assert step["stress_kpa"] == 120
    assert step["mv_m2_per_mn"] == pytest.approx(true_mv(bench.before, bench.rig.truth()), rel=0.05)
    assert step["k_m_per_s"]["constant_head"] == pytest.approx(bench.rig.truth().k_m_per_s, rel=0.1)


def test_a_load_that_is_ended_undrained_is_part_of_the_next_load(tmp_path):
    bench = bench_for(tmp_path, [load(30), load(120), load(60)]).run(ending(2, "loading", 30))
    _, step = bench.results()["increments"]
    assert bench.rig.truth().highest_effective_kpa < 62
    assert step["direction"] == "loading"
    assert step["mv_m2_per_mn"] == pytest.approx(true_mv(bench.before, bench.rig.truth()), rel=0.05)
    assert any("Load to 120 kPa" in warning for warning in step["warnings"])


@pytest.mark.parametrize("drained", [False, True])
def test_a_load_after_a_b_check_that_was_ended_starts_from_the_undrained_state(tmp_path, drained):
    bench = bench_for(tmp_path, [SATURATE, load(30, drained=drained)], test={})
    bench.run(ending(1, "shut 1", 100))
    [step] = bench.results()["increments"]
    assert bench.rig.truth().highest_effective_kpa < 32
    assert step["mv_m2_per_mn"] == pytest.approx(true_mv(bench.before, bench.rig.truth()), rel=0.1)
    assert not any("sign" in warning for warning in step["warnings"])


def test_a_gauge_that_is_silent_as_the_pressure_levels_does_not_fail_the_stage(tmp_path):
    async def script(bench):
        await bench.at(1, "loaded", 75)
        bench.rig.inject("broken_sensor", "settlement", duration_s=600)
        await bench.to_the_end()

    bench = bench_for(tmp_path, [load(30)], rig={"interlocks": {"stale_s": 300}}).run(script)
    assert bench.state.outcome == "complete"
    assert "stage" not in bench.alarms()


@pytest.fixture(scope="module")
def ordinary(tmp_path_factory):
    return (
        bench_for(tmp_path_factory.mktemp("ordinary"), [load(30), load(60)]).run().results()["increments"][1]
    )


@pytest.mark.parametrize("rig", [{}, {"regulators": {"diaphragm": BY_HAND}}])
def test_a_load_with_the_drain_open_gives_what_an_ordinary_one_does(tmp_path, ordinary, rig):
    bench = bench_for(tmp_path, [load(30), load(60, drained=True)], rig=rig).run()
    step = bench.results()["increments"][1]
    assert not bench.alarms()
    assert all(event.data["value"] for event in bench.events("command", "drain_valve") if event.stage == 2)
    assert step["mv_m2_per_mn"] == pytest.approx(ordinary["mv_m2_per_mn"], rel=0.05)
    assert step["t50_s"] == pytest.approx(ordinary["t50_s"], rel=0.05)
    assert step["k_m_per_s"]["dissipation"] == pytest.approx(ordinary["k_m_per_s"]["dissipation"], rel=0.1)
    assert "drain open" in step["notes"]["pore_pressure_ratio"]


@pytest.mark.parametrize(("last_event", "gives_cv"), [("built up", True), ("diaphragm_kpa", False)])
def test_a_drained_load_that_is_killed_has_the_right_time_zero_or_none(
    tmp_path, ordinary, last_event, gives_cv
):
    bench = bench_for(tmp_path, [load(30), load(60, drained=True)])
    bench.run(
        dies_after=lambda event: (event.stage, event.name) == (2, last_event) and event.kind != "command"
    )
    step = bench.run(gap_s=600).results()["increments"][1]
    assert step["mv_m2_per_mn"] == pytest.approx(ordinary["mv_m2_per_mn"], rel=0.05)
    assert step["t50_s"] == (pytest.approx(ordinary["t50_s"], rel=0.05) if gives_cv else None)


def test_a_false_excess_pressure_does_not_keep_a_finished_step_waiting(tmp_path):
    async def script(bench):
        await bench.at(1, "loading")
        bench.rig.inject("spike", "pore_pressure", size=3.0, count=10**6)
        bench.rig.inject("drifting_sensor", "pore_pressure", per_hour=0.2)
        await bench.to_the_end()

    bench = bench_for(tmp_path, [load(20)]).run(script)
    assert bench.state.stages[0].ending is Ending.AS_PLANNED
    assert bench.now_s() < 2 * 3600
    assert bench.rig.truth().effective_kpa == pytest.approx(20, abs=1)


def test_a_peat_that_drains_two_ways_does_not_wait_for_its_creep_to_stop(tmp_path):
    peat = {"compression": {"cc": 4.5, "cr": 0.45, "preconsolidation_kpa": 12, "c_alpha": 0.27}}
    peat |= SATURATED | {"permeability": {"k_m_per_s": 2e-7, "ck": 2.0}}
    specimen = {"drainage": "two-way", "water_content_pct": 530, "specific_gravity": 1.5}
    bench = bench_for(tmp_path, [load(25)], test={"specimen": specimen}, soil=peat).run()
    assert bench.state.stages[0].ending is Ending.AS_PLANNED
    assert bench.now_s() < 3 * 3600
    assert bench.rig.truth().effective_kpa == pytest.approx(25, rel=0.02)
