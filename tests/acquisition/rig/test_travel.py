"""Volume-change units and the settlement gauge at the ends of their travel, judged on the true state."""

import asyncio

import pytest

from rowecell.acquisition.control.inbox import send
from rowecell.acquisition.results.run.run_view import RunView
from rowecell.interfaces.runtime.simulated_operator import simulate_reseating
from tests.bench import SATURATED, Bench, load, specimen

BY_HAND = {"manual": True, "device": None, "channel": None}
SLOWLY_POLLED = {"sampling": {"fastest_s": 2, "slowest_s": 120}}
CLAY = SATURATED | {"compression": {"cr": 0.08}, "permeability": {"k_m_per_s": 2e-8}}
PEAT = SATURATED | {
    "compression": {"cc": 5.5, "cr": 0.5, "preconsolidation_kpa": 12, "c_alpha": 0.33},
    "permeability": {"k_m_per_s": 1e-6, "ck": 2.3},
}


def ranged(size):
    return {"calibration": {"gain": size / 10, "offset": size / 2}, "range": [0, size]}


def unload(stress_kpa, **more):
    return load(stress_kpa, type="unload", **more)


def last_levels(bench):
    view = RunView(bench.record)
    return view.levels(view.end_s, polls=3)


def assert_volume_is_true(bench, share=0.02):
    assert last_levels(bench)["outflow_mm3"] == pytest.approx(bench.rig.truth().outflow_mm3, rel=share)


def test_a_unit_that_stalled_in_a_gap_is_reversed_for_the_flow_either_way(tmp_path):
    async def kill(bench):
        await bench.until(lambda: bench.rig.truth().outflow_mm3 > 10_000)
        bench.kill()

    rig = {"sensors": {"outflow": ranged(26)}}
    soil = CLAY | {"sensors": {"outflow": {"zero_error": -200, "gain_error_pct": -1}}}
    bench = Bench(tmp_path, [load(60), unload(15)], SLOWLY_POLLED, rig, soil).run(kill).run(gap_s=3 * 3600)
    assert (bench.state.outcome, bench.alarms()) == ("complete", ["outflow travel"])
    assert bench.rig.truth().effective_kpa == pytest.approx(15, abs=2)
    assert_volume_is_true(bench)


@pytest.mark.parametrize(("valve", "drainage"), [({}, "two-way"), (BY_HAND, "one-way")])
def test_a_big_cell_of_peat_passes_many_strokes_and_keeps_its_curves(tmp_path, valve, drainage):
    test = SLOWLY_POLLED | {"specimen": specimen(250, 80, 10, specific_gravity=1.5, drainage=drainage)}
    rig = {"sensors": {"settlement": ranged(50)}, "valves": {"outflow_reverse": valve}}
    stages = [load(25, max_time_h=1), unload(10, max_time_h=1)]
    bench = Bench(tmp_path, stages, test, rig, PEAT).run()
    assert bench.state.outcome == "complete"
    assert set(bench.alarms()) <= {"time limit"}  # peat creeps
    assert len(bench.events("reversal", "outflow")) <= 2 + bench.rig.truth().outflow_mm3 / 50_000
    assert_volume_is_true(bench)
    assert all(step["cv_m2_per_year"]["root_time"] for step in bench.results()["increments"])


def test_a_unit_short_of_room_is_reversed_before_the_drain_opens(tmp_path):
    rig = {"sensors": {"outflow": ranged(26)}, "valves": {"outflow_reverse": BY_HAND}}
    bench = Bench(tmp_path, [load(30), load(60)], SLOWLY_POLLED, rig, CLAY).run()
    [asked] = bench.events("prompt", "asked")
    marks = bench.state.by_id(2).marks
    assert marks["loading"].time_s < asked.time_s < marks["draining"].time_s
    assert_volume_is_true(bench)


def test_a_unit_with_no_reversing_valve_holds_and_can_be_got_past(tmp_path):
    async def give_up_the_step(bench):
        await bench.until(lambda: bench.state.held)
        assert "run its piston back" in bench.state.alarms["outflow travel"].message
        bench.ask("end_stage")
        bench.ask("continue")
        await bench.to_the_end()

    rig = {"sensors": {"outflow": ranged(10)}, "valves": {"outflow_reverse": None}}
    test = SLOWLY_POLLED | {"back_pressure_kpa": 100}
    bench = Bench(tmp_path, [load(60), unload(5)], test, rig, CLAY).run(give_up_the_step)
    assert (bench.state.outcome, bench.alarms()) == ("complete", ["outflow travel"])


def peat_bench(folder, rig=None, soil=None):
    """Its gauge runs out in the second step."""
    test = SLOWLY_POLLED | {"specimen": specimen(100, 30, 10, specific_gravity=1.5)}
    rig = {"sensors": {"settlement": ranged(9)} | (rig or {})}
    return Bench(
        folder,
        [load(stress_kpa, dissipation_pct=90, min_time_min=1) for stress_kpa in (25, 50, 60)],
        test,
        rig,
        PEAT | (soil or {}),
    )


async def move_gauge(bench, *steps_mm):
    for by_mm in steps_mm:
        bench.rig.inject("gauge_moved", by_mm=by_mm)
        await asyncio.sleep(3)


async def held_at_the_end(bench):
    await bench.until(lambda: bench.state.held)
    assert "rowe reseat" in bench.state.alarms["settlement travel"].message
    await asyncio.sleep(1800)


def assert_void_ratio_is_true(bench):
    assert bench.state.outcome == "complete"
    void_ratio = bench.record.test.specimen.void_ratio_at(last_levels(bench)["settlement_mm"])
    assert void_ratio == pytest.approx(bench.rig.truth().void_ratio, abs=0.03)


def test_a_reseat_given_before_the_move_bridges_the_time_at_the_end(tmp_path):
    async def reseat(bench):
        await held_at_the_end(bench)
        bench.ask("reseat")
        await asyncio.sleep(200)
        await move_gauge(bench, -3, -5.5, 0.6)
        await bench.to_the_end()

    reads_low = {"sensors": {"settlement": {"zero_error": -0.3}}}  # so its stop is short of its range
    bench = peat_bench(tmp_path, soil=reads_low).run(reseat)
    assert bench.alarms() == ["settlement travel"]
    assert_void_ratio_is_true(bench)
    settlement_mm = bench.results()["increments"][1]["series"]["settlement_mm"]
    assert max(settlement_mm) == pytest.approx(settlement_mm[-1], abs=0.02)


def test_an_unbooked_jump_is_asked_about_and_can_be_booked_afterwards(tmp_path):
    async def reseat(bench):
        await held_at_the_end(bench)
        await move_gauge(bench, -6)
        await asyncio.sleep(900)
        await move_gauge(bench, -2)
        await asyncio.sleep(900)
        assert bench.state.held
        assert "rowe reseat" in bench.state.alarms["settlement jump"].action
        bench.ask("reseat")
        await bench.until(lambda: not bench.state.held)
        bench.ask("continue")  # not needed, and no mistake
        await bench.to_the_end()

    bench = peat_bench(tmp_path).run(reseat)
    assert bench.alarms() == ["settlement travel", "settlement jump"]
    assert_void_ratio_is_true(bench)


def test_a_gauge_is_reseated_with_no_controller_running(tmp_path):
    bench = peat_bench(tmp_path).run(held_at_the_end)
    bench.rig.inject("gauge_moved", by_mm=-8)
    send(bench.folder, "reseat")
    bench.run(gap_s=3600)
    assert bench.alarms() == ["settlement travel"]
    assert_void_ratio_is_true(bench)


@pytest.mark.parametrize("event", ["settlement jump", "reseat"])
def test_a_kill_in_the_middle_of_a_reseat_loses_nothing(tmp_path, event):
    async def move(bench):
        await held_at_the_end(bench)
        await move_gauge(bench, -8)
        await asyncio.sleep(300)
        bench.ask("reseat")
        await bench.to_the_end()

    bench = peat_bench(tmp_path).run(move, dies_after=lambda written: written.name == event)
    if event != "reseat":
        send(bench.folder, "reseat")
    assert_void_ratio_is_true(bench.run(gap_s=60))


def test_the_water_stands_in_for_a_gauge_that_is_left_at_its_end(tmp_path):
    async def go_on(bench):
        await held_at_the_end(bench)
        bench.ask("continue")
        await bench.to_the_end()

    bench = peat_bench(tmp_path).run(go_on)
    assert bench.alarms() == ["settlement travel"]
    assert_void_ratio_is_true(bench)

    converter = RunView(bench.record).converter
    stop_mm = converter.as_read(converter.unbooked[0].before)["settlement_mm"]
    by_water_mm = last_levels(bench)["settlement_mm"] - stop_mm
    send(bench.folder, "amend", changes={"diameter_mm": 141.42}, reason="Twice the area", yes=True)
    assert last_levels(bench)["settlement_mm"] - stop_mm == pytest.approx(by_water_mm / 2, rel=0.01)


def test_without_an_outflow_unit_every_later_step_warns_of_the_unmeasured_travel(tmp_path):
    async def reseat(bench):
        await held_at_the_end(bench)
        bench.ask("reseat")
        await move_gauge(bench, -8)
        await bench.to_the_end()

    bench = peat_bench(tmp_path, rig={"outflow": None}).run(reseat)
    first, *later = bench.results()["increments"]
    assert [any("unmeasured" in text for text in step["warnings"]) for step in (first, *later)] == [0, 1, 1]


@pytest.mark.parametrize(("answer", "error_mm"), [("reseat", 0.0), ("continue", -0.4)])
def test_a_knock_while_the_specimen_consolidates_is_no_leak(tmp_path, answer, error_mm):
    async def knock(bench):
        await bench.at(1, "draining", 200)
        await move_gauge(bench, -0.4)
        await bench.until(lambda: bench.state.held)
        await asyncio.sleep(120)
        bench.ask(answer)
        await bench.to_the_end()

    bench = Bench(tmp_path, [load(30, dissipation_pct=70)], SLOWLY_POLLED, soil=CLAY).run(knock)
    assert (bench.state.outcome, bench.alarms()) == ("complete", ["settlement jump"])
    true_mm = bench.rig.truth().settlement_mm
    assert last_levels(bench)["settlement_mm"] == pytest.approx(true_mm + error_mm, abs=0.02)


def test_in_a_rehearsal_the_gauge_is_moved_for_whoever_gives_reseat(tmp_path):
    async def reseat(bench):
        await held_at_the_end(bench)
        bench.ask("reseat")
        await simulate_reseating(bench.controller, bench.rig)

    bench = peat_bench(tmp_path).run(reseat)
    assert (bench.state.outcome, bench.alarms()) == ("complete", ["settlement travel"])
    assert any("bridges" in event.data for event in bench.events("operator", "reseat"))
