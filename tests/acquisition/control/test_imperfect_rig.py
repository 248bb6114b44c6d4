"""Zeros, trimming, and pressure that is lost, judged on the specimen's true stresses."""

import asyncio
import json

import pytest

from rowecell.acquisition.control.status import run_status
from tests.bench import SATURATED, Bench, load, write_files
from tests.campaign.draw import hand_rig
from tests.support import rowe

QUICK = SATURATED | {"permeability": {"k_m_per_s": 2e-8}}
TEST = {"back_pressure_kpa": 100, "sampling": {"slowest_s": 120}}
STEP = [load(30, dissipation_pct=99)]


def wrong_zeros(**errors_kpa):
    return {"sensors": {f"{line}_pressure": {"zero_error": kpa} for line, kpa in errors_kpa.items()}}


def with_fault(kind, **keys):
    return {"faults": [{"kind": kind, **keys}]}


@pytest.mark.parametrize("by_hand", ["nothing", "valves and regulators"])
@pytest.mark.parametrize(
    "errors",
    [
        wrong_zeros(diaphragm=4, back=-3, base=4.5, pore=-4),
        wrong_zeros(diaphragm=-4, back=4, pore=2),
        {"regulators": {"diaphragm": {"offset_kpa": 4, "dead_band_kpa": 1}, "back": {"offset_kpa": -3}}},
    ],
)
def test_the_stress_is_the_one_asked_for(tmp_path, errors, by_hand):
    bench = Bench(tmp_path / "run", STEP, TEST, hand_rig(by_hand), QUICK | errors).run()
    truth = bench.rig.truth()
    assert (bench.state.outcome, bench.alarms(), truth.worst_lift_kpa) == ("complete", [], 0)
    assert truth.diaphragm_kpa - truth.back_kpa == pytest.approx(30, abs=0.5 if by_hand == "nothing" else 1)
    assert bench.results()["increments"][0]["final_stress_kpa"] == pytest.approx(truth.effective_kpa, abs=0.5)


def test_a_regulator_that_does_not_vent_is_not_taken_for_a_zero(tmp_path):
    soil = QUICK | with_fault("runaway", target="diaphragm", by_kpa=4, lag_s=1)
    truth = Bench(tmp_path / "run", STEP, TEST, soil=soil).run().rig.truth()
    assert truth.diaphragm_kpa - truth.back_kpa == pytest.approx(30, abs=0.5)


def test_a_zero_far_out_holds_at_once_and_is_then_allowed_for(tmp_path):
    async def script(bench):
        await bench.until(lambda: bench.state.held, most_s=120)
        bench.ask("continue")
        await bench.to_the_end()

    bench = Bench(tmp_path / "run", STEP, TEST, soil=QUICK | wrong_zeros(back=12)).run(script)
    assert (bench.state.outcome, bench.alarms()) == ("complete", ["transducer zero"])
    assert bench.rig.truth().back_kpa == pytest.approx(100, abs=0.5)


def test_a_regulator_that_creeps_up_within_its_tolerance_is_eased_off(tmp_path):
    async def script(bench):
        await bench.at(1, "draining", 60)
        bench.rig.inject("runaway", "diaphragm", by_kpa=5, lag_s=600)
        await bench.to_the_end()

    bench = Bench(tmp_path / "run", [load(30, min_time_min=120)], TEST, soil=QUICK).run(script)
    assert bench.rig.truth().highest_mean_effective_kpa < 1.05 * 30 + 1


@pytest.mark.parametrize("saturation", [1.0, 0.985])
@pytest.mark.parametrize(("kind", "alarm"), [("lost_air", "air supply"), ("power_cut", "power cut")])
def test_lost_pressure_is_one_alarm_and_comes_back_gently(tmp_path, kind, alarm, saturation):
    async def script(bench):
        await bench.at(1, "draining", 3000)
        bench.rig.inject(kind, duration_s=1800)
        await asyncio.sleep(3600)
        bench.writer.flush()
        bench.shown = run_status(bench.folder)["alarms"]
        assert bench.rig.truth().diaphragm_kpa < 1  # though the supply is back
        bench.ask("continue")
        await bench.to_the_end()

    soil = QUICK | {"saturation": saturation}
    bench = Bench(tmp_path / "run", [load(30, min_time_min=60)], TEST, soil=soil).run(script)
    truth = bench.rig.truth()
    assert (bench.state.outcome, bench.alarms()) == ("complete", [alarm])
    assert len(bench.shown[0]["symptoms"]) >= 2
    assert truth.highest_mean_effective_kpa < 1.05 * 30 + 1
    assert (truth.back_kpa, truth.effective_kpa) == pytest.approx((100, 30), abs=1.5)


@pytest.mark.parametrize("commands", [1, 5, 9])
def test_a_kill_while_pressure_is_coming_back_loses_nothing(tmp_path, commands):
    async def script(bench):
        await bench.at(1, "draining", 600)
        bench.rig.inject("power_cut")
        await asyncio.sleep(600)
        bench.ask("continue")
        await bench.to_the_end()

    bench = Bench(tmp_path / "run", STEP, TEST, soil=QUICK)
    seen = []

    def is_time(event):
        seen.extend([event] if bench.state.restoring and event.kind == "command" else [])
        return len(seen) == commands

    assert bench.run(script, dies_after=is_time).state.restoring
    truth = bench.run(gap_s=60).rig.truth()
    assert (bench.state.outcome, bench.alarms()) == ("complete", ["power cut"])
    assert (truth.back_kpa, truth.effective_kpa) == pytest.approx((100, 30), abs=0.6)


def test_a_spike_in_the_back_pressure_shuts_no_valve(tmp_path):
    soil = QUICK | with_fault("spike", target="back_pressure", size=-80, probability=0.01, at_s=600)
    bench = Bench(tmp_path / "run", STEP, TEST, soil=soil).run()
    assert (bench.state.outcome, bench.alarms()) == ("complete", [])


@pytest.mark.long
def test_a_rehearsal_gets_past_a_power_cut_by_continue_and_resume(tmp_path):
    soil = QUICK | with_fault("power_cut", at_s=2500, duration_s=300)
    arguments = write_files(tmp_path, [load(30), load(60)], TEST, soil=soil)
    assert rowe("run", *arguments).returncode == 1
    assert rowe("continue", tmp_path / "run").returncode == 0
    results = json.loads(rowe("resume", tmp_path / "run", "--json").stdout)
    assert (results["status"], [alarm["key"] for alarm in results["alarms"]]) == ("complete", ["power cut"])


def test_an_abort_does_not_lower_the_diaphragm_under_a_runaway_back_pressure(tmp_path):
    async def script(bench):
        await bench.at(1, "draining", 300)
        bench.rig.inject("runaway", "back", by_kpa=25, lag_s=5)
        await asyncio.sleep(600)
        bench.ask("abort")
        await asyncio.sleep(3600)
        assert bench.state.held
        bench.rig.clear()
        await asyncio.sleep(60)
        bench.ask("continue")
        await bench.to_the_end()

    bench = Bench(tmp_path / "run", [load(60)], TEST, soil=QUICK).run(script)
    truth = bench.rig.truth()
    assert (bench.state.outcome, truth.worst_lift_kpa) == ("aborted", 0)
    assert max(truth.diaphragm_kpa, truth.back_kpa) < 1


def test_a_test_that_is_ended_while_pressure_is_coming_back_is_left_under_its_own_load(tmp_path):
    async def script(bench):
        await bench.at(1, "draining", 600)
        bench.rig.inject("power_cut")
        await asyncio.sleep(600)
        bench.ask("continue")
        await bench.until(lambda: bench.rig.truth().diaphragm_kpa > 80)
        bench.ask("end_stage")
        await bench.to_the_end()

    bench = Bench(tmp_path / "run", STEP, TEST, soil=QUICK).run(script)
    truth = bench.rig.truth()
    assert (bench.state.outcome, bench.state.restoring) == ("complete", None)
    assert truth.diaphragm_kpa - truth.back_kpa < 31


def test_later_steps_warn_of_a_loss_that_was_over_before_anyone_came(tmp_path):
    async def script(bench):
        await bench.at(1, "draining", 300)
        bench.rig.inject("lost_air", duration_s=3600)
        await asyncio.sleep(7200)
        bench.ask("continue")
        await bench.to_the_end()

    bench = Bench(tmp_path / "run", [load(30), load(60)], TEST, hand_rig("valves and regulators"), QUICK)
    later = bench.run(script).results()["increments"][1]
    assert any("over-stressed" in warning for warning in later["warnings"])


def test_a_continuous_stage_comes_back_to_the_stress_that_it_had_reached_and_not_its_target(tmp_path):
    async def script(bench):
        await bench.at(2, "straining", 600)
        bench.asked_kpa = bench.rig.truth().diaphragm_kpa - 100
        bench.rig.inject("lost_air", duration_s=3600)
        await asyncio.sleep(7200)
        bench.ask("continue")
        await bench.until(lambda: bench.state.restored_s and not bench.state.restoring)

    stages = [load(25), {"type": "constant_loading", "stress_rate_kpa_per_h": 10, "stress_kpa": 400}]
    soil = QUICK | {"saturation": 0.98}
    bench = Bench(tmp_path / "run", stages, TEST, hand_rig("valves"), soil).run(script)
    assert bench.rig.truth().highest_mean_effective_kpa < 1.05 * bench.asked_kpa + 1
