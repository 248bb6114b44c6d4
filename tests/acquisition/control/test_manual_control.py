"""A held run, worked by hand."""

import asyncio

import pytest

from rowecell.acquisition.control.inbox import send
from rowecell.config.errors import InputError
from tests.bench import FINISH, SATURATED, Bench, load


def new_bench(folder):
    test = {"back_pressure_kpa": 50, "sampling": {"fastest_s": 4, "slowest_s": 120}}
    return Bench(folder, [load(60), FINISH], test, soil=SATURATED | {"permeability": {"k_m_per_s": 2e-8}})


async def by_hand(bench, **settings):
    bench.ask("set", settings=list(settings.items()))
    await bench.until(lambda: bench.state.manual_order is None)


def refusal(bench, **settings):
    last_event = bench.state.last_event
    with pytest.raises(InputError) as refused:
        bench.ask("set", settings=list(settings.items()))
    assert bench.state.last_event is last_event
    return str(refused.value)


def test_a_change_needs_a_hold_keeps_the_rules_and_is_put_back_by_continuing(tmp_path):
    async def script(bench):
        await bench.at(1, "draining", after_s=30)
        assert "Hold it first" in refusal(bench, drain_valve=0)
        bench.ask("hold")
        assert "over-stress" in refusal(bench, diaphragm_kpa=130)
        assert "over-stress" in refusal(bench, back_kpa=20, base_kpa=20)
        assert "over-stress" in refusal(bench, base_kpa=0, base_valve="open")
        assert "lift the diaphragm" in refusal(bench, back_kpa=110)
        assert "rating" in refusal(bench, diaphragm_kpa=2600)
        assert "keep count" in refusal(bench, outflow_reverse_valve=1)
        assert "re-seat" in refusal(bench, zero="settlement")

        await by_hand(bench, diaphragm_kpa=140, back_kpa="100,0", drain_valve="shut")
        truth = bench.rig.truth()
        assert (truth.diaphragm_kpa, truth.back_kpa) == pytest.approx((140, 100), abs=1)
        assert not truth.valves["drain"]

        assert "put back" in bench.ask("continue")
        await bench.until(lambda: not bench.state.before_manual)
        truth = bench.rig.truth()
        assert (truth.diaphragm_kpa, truth.back_kpa) == pytest.approx((110, 50), abs=1)
        assert truth.valves["drain"]
        await bench.to_the_end()

    bench = new_bench(tmp_path).run(script)
    truth = bench.rig.truth()
    assert (bench.state.outcome, bench.alarms()) == ("complete", [])
    assert truth.worst_lift_kpa <= 0
    assert truth.highest_effective_kpa < 63
    assert [event.data["problem"] for event in bench.events("run", "set_ended")] == [None]
    (step,) = bench.results()["increments"]
    assert any("worked by hand" in warning for warning in step["warnings"])
    assert step["cv_m2_per_year"]["log_time"] is None


def test_a_ramp_that_was_killed_does_not_start_again_and_is_still_put_back(tmp_path):
    async def ramp(bench):
        await bench.at(1, "draining", after_s=30)
        bench.ask("hold")
        bench.ask("set", settings=[("diaphragm_kpa", 60), ("rate_kpa_per_min", 6)])
        await asyncio.sleep(200)
        bench.kill()

    async def resume(bench):
        await asyncio.sleep(600)
        assert bench.state.held
        assert bench.rig.truth().diaphragm_kpa == pytest.approx(left_kpa, abs=1)
        bench.ask("continue")
        await bench.until(lambda: not bench.state.before_manual)

    bench = new_bench(tmp_path).run(ramp)
    left_kpa = bench.let_pass(60).diaphragm_kpa
    assert 110 - 6 * 200 / 60 <= left_kpa < 105
    with pytest.raises(InputError, match="No controller is running"):
        send(tmp_path, "set", settings=[("drain_valve", 0)])
    bench.run(resume)
    assert bench.rig.truth().diaphragm_kpa == pytest.approx(110, abs=1)
    assert bench.alarms() == []


def test_an_interlock_stops_a_ramp_and_then_allows_only_shutting(tmp_path):
    async def script(bench):
        await bench.at(1, "draining", after_s=30)
        bench.ask("hold")
        bench.ask("set", settings=[("diaphragm_kpa", 70), ("rate_kpa_per_min", 2)])
        await asyncio.sleep(60)
        bench.rig.inject("runaway", "diaphragm", to_kpa=300)
        await bench.until(lambda: bench.state.manual_order is None)
        await asyncio.sleep(60)
        assert "interlock forbids" in refusal(bench, drain_valve=1)
        assert "interlock forbids" in refusal(bench, diaphragm_kpa=90)
        await by_hand(bench, drain_valve=0)

    bench = new_bench(tmp_path).run(script)
    problems = [event.data["problem"] for event in bench.events("run", "set_ended")]
    assert problems == ["It was stopped before the end.", None]
    assert not bench.rig.truth().valves["drain"]


def test_a_vented_transducer_is_zeroed_on_the_record(tmp_path):
    async def script(bench):
        await bench.until(lambda: bench.state.stages[0].started_s is not None)
        bench.ask("hold")
        bench.rig.inject("stuck_sensor", "back_pressure", value=2.0)
        await by_hand(bench, zero="back")
        await bench.controller.poller.burst(3)
        assert bench.controller.history.level("back_kpa") == pytest.approx(0, abs=0.1)
        await by_hand(bench, diaphragm_kpa=20)
        assert "is on" in refusal(bench, zero="diaphragm")

    bench = Bench(tmp_path, [{"type": "wait", "time_h": 1}, load(60)], soil=SATURATED).run(script)
    assert [event.data["zero"] for event in bench.events("operator", "set")] == [["back_pressure"], []]
