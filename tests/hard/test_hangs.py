"""Tests that once hung, or held too late or for the wrong reason."""

import asyncio

import pytest

from rowecell.acquisition import run_status, send
from rowecell.acquisition.record.alarms import AlarmKind, alarm_kind
from rowecell.acquisition.record.database import SIMULATOR_JOURNAL
from rowecell.acquisition.record.reader import Record
from rowecell.analysis.values import CaveatKind
from rowecell.config.soil import SoilFile
from rowecell.config.source import Source
from rowecell.interfaces.runtime.launch import resume_run, start_run
from rowecell.simulators import SimulatedRig
from tests.bench import SATURATED, write_files
from tests.campaign.conduct import raised_kinds
from tests.hard import cases
from tests.hard.judging import DAYS_30_S, far_from_truth, held_by, warning_kinds


def test_stroke_end_a_unit_that_ran_to_its_end_in_a_gap_is_reversed_again_for_the_unloading(tmp_path):
    async def kill_at_40_ml(bench):
        await bench.until(lambda: bench.rig.truth().outflow_mm3 > 40_000)
        trial.kill()

    trial = cases.STROKE_END.trial(tmp_path)
    trial.run(kill_at_40_ml).run(gap_s=3 * 3600)
    assert trial.bench.state.outcome == "complete"
    assert AlarmKind.BLOCKED_DRAIN not in raised_kinds(trial)
    assert not trial.bench.events("operator", "continue")
    assert trial.truth_at(trial.bench.state.by_id(2).ended_s).effective_kpa == pytest.approx(25, abs=3)


def test_a_rehearsal_that_exited_held_by_a_power_cut_is_finished_by_continue_and_resume(tmp_path):
    cut = {"faults": [{"kind": "power_cut", "at_s": 1800, "duration_s": 60}]}
    test = {"back_pressure_kpa": 200, "sampling": {"slowest_s": 120}}
    write_files(tmp_path, cases.plan(30, 60), test, soil=cases.QUICK_CLAY | SATURATED | cut)
    test, rig, soil = (Source.read(tmp_path / f"{name}.toml") for name in ("test", "rig", "soil"))
    run = tmp_path / "run"
    start_run(test, rig, run, soil)
    assert run_status(run)["status"] != "complete"
    send(run, "continue")
    resume_run(run)
    assert run_status(run)["status"] == "complete"
    record = Record(run)
    replayed = SimulatedRig(
        record.rig, record.test.specimen, soil.load(SoilFile), journal=run / SIMULATOR_JOURNAL
    )
    assert replayed.truth().highest_mean_effective_kpa == pytest.approx(60, rel=0.05)


def test_silt_small_gauge_keeps_its_cv_and_has_no_false_warning(tmp_path):
    trial = cases.SILT_SMALL_GAUGE.trial(tmp_path).run()
    assert (trial.bench.state.outcome, held_by(trial)) == ("complete", [])
    loading, unloading = trial.results.increments
    assert loading.cv_m2_per_year.root_time.value or loading.cv_m2_per_year.log_time.value
    assert CaveatKind.DISTURBED not in warning_kinds(loading)
    assert CaveatKind.WRONG_DIRECTION not in warning_kinds(unloading)
    assert far_from_truth(trial) == []


def test_offset6_is_told_in_the_first_minutes(tmp_path):
    trial = cases.OFFSET_6.trial(tmp_path).run(lambda bench: asyncio.sleep(300))
    assert raised_kinds(trial) == {AlarmKind.TRANSDUCER_ZERO}


def gauge_moved_back_in_the_travel_hold(trial, booked):
    """If it is not `booked`, the test is continued, and the technician answers whatever comes of that."""

    async def script(bench):
        await bench.until(lambda: AlarmKind.GAUGE_TRAVEL in held_by(trial), most_s=DAYS_30_S)
        await asyncio.sleep(120)
        trial.technician.move_gauge(-20)
        await asyncio.sleep(60)
        if booked:
            bench.ask("reseat")
            await asyncio.sleep(60)
        if bench.state.held and (booked or AlarmKind.GAUGE_JUMP not in map(alarm_kind, bench.state.alarms)):
            bench.ask("continue")
        await bench.to_the_end()

    return script


@pytest.mark.parametrize(
    ("case", "booked"), [(cases.PEAT, True), (cases.PEAT_RESEAT, False)], ids=["peat", "peat_reseat"]
)
@pytest.mark.long
def test_settlement_runs_on_when_the_gauge_is_moved_back(tmp_path, case, booked):
    trial = case.trial(tmp_path)
    trial.run(gauge_moved_back_in_the_travel_hold(trial, booked))
    assert trial.bench.state.outcome == "complete"
    assert set(held_by(trial)) <= {AlarmKind.GAUGE_TRAVEL, AlarmKind.GAUGE_JUMP}
    assert booked or AlarmKind.GAUGE_JUMP in held_by(trial)
    assert far_from_truth(trial) == []
    for step in trial.results.increments:
        true = trial.truth_at(step.in_run.start_s + step.duration_s)
        assert step.void_ratio.value == pytest.approx(true.void_ratio, rel=0.02)
        if step.c_alpha.value and not step.c_alpha.warnings:
            assert step.c_alpha.value == pytest.approx(cases.PEAT_C_ALPHA, rel=0.2)
