"""A disturbed step keeps what is sound, and says what it has kept."""

import asyncio
from dataclasses import replace

import numpy as np
import pytest

from rowecell.acquisition.record.alarms import AlarmKind
from rowecell.acquisition.results.assemble import assemble
from rowecell.acquisition.results.model import Saturation, TestedSpecimen
from rowecell.acquisition.results.supply import Completion, LoggedStep, StepSource, SuppliedTest
from rowecell.analysis.readings import IncrementReadings
from rowecell.analysis.values import CaveatKind, missing
from tests.bench import SATURATED, Bench, load
from tests.campaign.draw import hand_rig

YEAR_S = 365.25 * 86400
HEIGHT_MM = 20.0
TIME_SCALE_S = 6000.0
SETTLEMENT_MM = 0.5
CV_M2_PER_YEAR = ((HEIGHT_MM - SETTLEMENT_MM / 2) / 1000) ** 2 / TIME_SCALE_S * YEAR_S
FAST_CLAY = SATURATED | {"permeability": {"k_m_per_s": 1.2e-8}}


class Given(StepSource):
    def __init__(self, logged):
        self.logged = logged

    def read(self, previous):
        return self.logged


def terzaghi_step(upset_factor, picks_s=None):
    """Terzaghi's series. From the upset the specimen stands heaved for a while, and then comes back."""
    time_s = np.append(0, np.geomspace(1, 4 * TIME_SCALE_S, 600))
    roots = np.pi * (np.arange(400) + 0.5)
    decay = np.exp(-np.outer(time_s / TIME_SCALE_S, roots**2))
    settlement_mm = SETTLEMENT_MM * (1 - decay @ (2 / roots**2))
    excess_kpa = 50 * decay @ (2 * np.sin(roots) / roots)
    upset_s = upset_factor * TIME_SCALE_S
    settlement_mm[time_s > upset_s] -= 0.3
    settlement_mm[time_s > 1.5 * upset_s] += 0.2
    settlement_mm += 0.1 * np.clip(time_s / upset_s - 1.5, 0, 1)
    readings = IncrementReadings(
        time_s, settlement_mm, excess_kpa, height_mm=HEIGHT_MM, void_ratio=1.0, sound_until_s=upset_s
    )
    readings = replace(readings, stress_from_kpa=500, stress_to_kpa=550, final_stress_kpa=550)
    logged = LoggedStep(
        readings, Completion.CRITERIA_MET, picks_s or {}, fit_inverse=False, disturbance="the air failed"
    )
    saturation = Saturation(missing("none"))
    test = SuppliedTest(specimen=TestedSpecimen(), saturation=saturation, loadings=[Given(logged)])
    return assemble(test).increments[0]


def test_a_step_that_was_sound_to_85_percent_dissipation_gives_cv_its_ends_and_its_zero():
    step = terzaghi_step(upset_factor=0.87)
    for method in ("log_time", "early_log_time", "inflection", "pore_pressure"):
        assert getattr(step.cv_m2_per_year, method).value == pytest.approx(CV_M2_PER_YEAR, rel=0.04)
    assert step.mv_m2_per_mn.value == pytest.approx(1000 * SETTLEMENT_MM / HEIGHT_MM / 50, rel=0.01)
    assert step.series.settlement_mm[0] == pytest.approx(0, abs=0.001)
    [warning] = step.warnings
    assert warning.kind is CaveatKind.DISTURBED
    assert "to 9" in warning.text and "the air failed" in warning.text


def test_too_short_a_sound_part_gives_no_rate_but_one_picked_by_hand():
    t50_s = 0.197 * TIME_SCALE_S
    step = terzaghi_step(upset_factor=0.25, picks_s={"log_time": t50_s, "root_time": 5000})
    assert step.cv_m2_per_year.log_time.value == pytest.approx(CV_M2_PER_YEAR, rel=0.01)
    assert not step.cv_m2_per_year.log_time.warnings
    assert "after the step was disturbed" in step.cv_m2_per_year.root_time.warnings[0].text
    assert step.cv_m2_per_year.inflection.note == "the air failed"
    assert step.k_m_per_s.dissipation.value is None


def bench_for(folder, stages):
    return Bench(folder, stages, {"back_pressure_kpa": 50}, soil=FAST_CLAY)


async def until_dissipated(bench, share):
    await bench.at(1, "draining")
    start_kpa = excess_kpa(bench)
    await bench.until(lambda: excess_kpa(bench) < (1 - share) * start_kpa)


def excess_kpa(bench):
    truth = bench.rig.truth()
    return truth.pore_kpa - truth.back_kpa


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    return bench_for(tmp_path_factory.mktemp("sound") / "run", [load(60)]).run().results()["increments"][0]


@pytest.mark.parametrize("fault", ["lost_air", "blocked_drain"])
def test_a_run_that_is_aborted_after_a_late_mishap_keeps_its_cv_and_its_last_sound_state(
    tmp_path, undisturbed, fault
):
    async def script(bench):
        await until_dissipated(bench, 0.85)
        bench.before = bench.rig.truth()
        bench.rig.inject(fault)
        await bench.until(lambda: bench.state.held)
        await asyncio.sleep(900)
        bench.ask("abort")
        await bench.to_the_end()

    bench = bench_for(tmp_path / "run", [load(60)]).run(script)
    [step] = bench.results()["increments"]
    for method in ("inflection", "pore_pressure"):
        assert step["cv_m2_per_year"][method] == pytest.approx(undisturbed["cv_m2_per_year"][method], rel=0.1)
    assert step["void_ratio"] == pytest.approx(bench.before.void_ratio, abs=0.003)
    assert step["final_stress_kpa"] == pytest.approx(bench.before.effective_kpa, rel=0.05)


def test_a_drain_that_blocks_early_is_not_taken_for_the_end_of_consolidation(tmp_path):
    async def script(bench):
        await until_dissipated(bench, 0.1)
        bench.rig.inject("blocked_drain")
        await bench.until(lambda: bench.state.held)

    [step] = bench_for(tmp_path / "run", [load(60)]).run(script).results()["increments"]
    assert set(step["cv_m2_per_year"].values()) == {None}


def test_a_power_cut_that_costs_no_pressure_is_only_a_gap(tmp_path, undisturbed):
    async def script(bench):
        await bench.at(1, "draining", 200)
        bench.rig.inject("power_cut", duration_s=200)
        await asyncio.sleep(400)
        if bench.state.held:
            bench.ask("continue")
        await bench.to_the_end()

    rig = hand_rig("valves and regulators")
    bench = Bench(tmp_path / "run", [load(60)], {"back_pressure_kpa": 50}, rig, FAST_CLAY).run(script)
    [step] = bench.results()["increments"]
    assert bench.alarms() == ["power cut"]
    assert step["t90_s"] == pytest.approx(undisturbed["t90_s"], rel=0.1)
    assert any("gap in the readings" in warning for warning in step["warnings"])


def test_a_unit_that_stalls_for_a_moment_costs_no_cv(tmp_path, undisturbed):
    async def script(bench):
        await bench.at(1, "draining", 300)
        key = AlarmKind.END_OF_STROKE.key("outflow")
        bench.controller.journal.alarm(key, "It is at its end.", "", holding=False)
        await asyncio.sleep(5)
        bench.controller.journal.add("cleared", key)
        await bench.to_the_end()

    [step] = bench_for(tmp_path / "run", [load(60)]).run(script).results()["increments"]
    assert step["t90_s"] == pytest.approx(undisturbed["t90_s"], rel=0.05)


def test_an_overstress_is_told_in_its_step_every_later_one_and_the_curve(tmp_path):
    async def script(bench):
        await bench.at(2, "draining", 60)
        bench.controller.journal.add("run", "overstressed", message="It bore 150 kPa.")
        await bench.to_the_end()

    results = bench_for(tmp_path / "run", [load(30), load(60), load(120)]).run(script).results()
    holders = [*results["increments"], results["curve"]]
    assert [sum("150 kPa" in text for text in each["warnings"]) for each in holders] == [0, 1, 1, 1]
