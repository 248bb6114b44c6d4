"""Running a test as a user does: from the command line, with real signals."""

import json
import os
import signal
import subprocess
import time
from contextlib import suppress

import pytest

from rowecell.acquisition.control.status import run_status
from rowecell.acquisition.record.reader import Record
from tests.bench import FINISH, PERMEABILITY, SATURATE, SATURATED, load, write_files
from tests.support import rowe, started, stored_run, wait_until

QUICK = SATURATED | {"permeability": {"k_m_per_s": 1.2e-8}}
# Abbasi, Rahimi & Fakher, tables 2 and 3, at 1.5 times the liquid limit: kPa, mv in m²/MN, k in m/s.
PAPER = [
    (30, 5.3, 8.2e-9),
    (60, 1.6, 2.5e-9),
    (120, 0.9, 0.8e-9),
    (240, 0.44, 0.35e-9),
    (480, 0.17, 0.15e-9),
    (960, 0.08, 0.08e-9),
]


def step_of(run):
    if not (run / "run.sqlite").exists():
        return None
    stage = run_status(run)["stage"]
    return stage and stage["step"]


def assert_returns_the_paper(results):
    assert results["status"] == "complete"
    assert results["saturation"]["checks"][0]["b"] < 0.8
    assert results["saturation"]["b"] >= 0.95
    assert results["alarms"] == []
    assert [step["stress_kpa"] for step in results["increments"]] == [10, *(row[0] for row in PAPER)]
    for step, (_, mv, k) in zip(results["increments"][1:], PAPER, strict=True):
        assert step["mv_m2_per_mn"] == pytest.approx(mv, rel=0.1)
        assert step["k_m_per_s"]["constant_head"] == pytest.approx(k, rel=0.1)


def test_the_demo_killed_at_birth_and_midway_is_finished_by_resume(tmp_path):
    run = tmp_path / "run"
    with started("demo", "--out", run, "--json"):
        wait_until(lambda: (run / "starting.json").exists() or (run / "run.sqlite").exists())
    with started("resume", run):
        wait_until(lambda: step_of(run) == "consolidating")
    done = rowe("resume", run, "--json")
    assert_returns_the_paper(json.loads(done.stdout))
    assert json.loads(rowe("results", run, "--json").stdout) == json.loads(done.stdout)


@pytest.mark.long
def test_the_files_of_init_run_as_they_are(tmp_path):
    assert rowe("init", tmp_path).returncode == 0
    arguments = ("run", "test.toml", "--rig", "rig.toml", "--simulate", "soil.toml", "--out", "run")
    done = rowe(*arguments, cwd=tmp_path)
    assert done.returncode == 0
    assert all(text in done.stdout for text in ("B = ", "Load to 60 kPa", "SIMULATED", "Reported values"))


def test_neither_a_run_nor_the_files_of_init_are_ever_overwritten(tmp_path):
    assert rowe("init", tmp_path).returncode == 0
    stored_run("format_2", tmp_path).rename(tmp_path / "run")
    arguments = ("run", "test.toml", "--rig", "rig.toml", "--simulate", "soil.toml", "--out", "run")
    before = (tmp_path / "run" / "run.sqlite").read_bytes()
    for again in (
        rowe(*arguments, cwd=tmp_path),
        rowe("init", tmp_path),
        rowe("demo", "--out", tmp_path / "run"),
    ):
        assert (again.returncode, "already" in again.stderr) == (2, True)
    assert (tmp_path / "run" / "run.sqlite").read_bytes() == before


def test_every_problem_of_the_files_is_listed_before_anything_is_made(tmp_path):
    arguments = write_files(
        tmp_path,
        [load(9000), load(60, dissipaton_pct=90)],
        rig={"sensors": {"settlement": None}},
        soil={"cc": 1},
    )
    done = rowe("run", *arguments)
    assert done.returncode == 2
    for text in (
        "Did you mean dissipation_pct",
        "sensors.settlement",
        "rating of 2500 kPa",
        "soil.toml, line",
    ):
        assert text in done.stderr
    assert not (tmp_path / "run").exists()


def test_a_dead_rig_is_refused_before_a_run_is_made(tmp_path):
    buses = {bus: {"port": str(tmp_path / bus)} for bus in ("transducers", "modules", "controllers")}
    arguments = write_files(tmp_path, [load(30)], rig={"buses": buses})[:-2]
    done = rowe("run", *arguments)
    assert (done.returncode, "pore_gauge" in done.stderr) == (1, True)
    assert rowe("run", *arguments, "--speed", 10).returncode == 2
    assert not (tmp_path / "run").exists()


@pytest.mark.posix
def test_a_run_is_steered_from_another_terminal_and_stopped_by_signals(tmp_path):
    run, arguments = (
        tmp_path / "run",
        write_files(tmp_path, [load(30, min_time_min=2800), load(60)], soil=QUICK),
    )
    with started("run", *arguments, "--speed", 200) as process:
        wait_until(lambda: step_of(run) == "consolidating")
        assert "a controller is running" in rowe("resume", run).stderr
        assert rowe("hold", run).returncode == 0
        assert json.loads(rowe("status", run, "--json").stdout)["status"] == "held"
        assert rowe("continue", run).returncode == 0
        assert rowe("abort", run, stdin=subprocess.DEVNULL).returncode == 2
        process.send_signal(signal.SIGHUP)
        assert rowe("note", run, "[red]کاهش[/red]").returncode == 0
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 1
    assert run_status(run)["outputs"] == run_status(run)["outputs"] | {"diaphragm_kpa": 30, "drain_valve": 1}
    with started("resume", run) as process:
        wait_until(lambda: len(Record(run).events()) and Record(run).events()[-1].name == "gap")
        assert rowe("end-stage", run, "--yes").returncode == 0
        process.terminate()
        assert process.wait(60) == 1
    assert "[red]کاهش[/red]" in rowe("log", run).stdout
    assert rowe("resume", run, "--speed", 1e6).returncode == 0


@pytest.mark.posix
def test_a_blocked_standard_output_does_not_stop_the_test(tmp_path):
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    with suppress(BlockingIOError):
        while os.write(writer, b"x" * 4096):
            pass
    os.set_blocking(writer, True)
    run, arguments = tmp_path / "run", write_files(tmp_path, [load(30)], soil=QUICK)
    with started("run", *arguments, "--speed", 1500, stdout=writer, stderr=writer):
        wait_until(lambda: (run / "run.sqlite").exists() and run_status(run)["status"] == "complete")
    assert run_status(run)["outputs"]["diaphragm_kpa"] == 30
    os.close(reader), os.close(writer)


@pytest.mark.posix
def test_the_terminal_shows_results_as_they_emerge_and_enter_answers_a_prompt(tmp_path):
    stages = [{"type": "wait", "message": "Ready?"}, load(30, min_time_min=2800)]
    terminal, line = os.openpty()
    shown = bytearray()

    def shows(*texts):
        shown.extend(os.read(terminal, 65536))
        return all(text.encode() in shown for text in texts)

    arguments = write_files(tmp_path, stages, soil=QUICK)
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "200"}
    with started("run", *arguments, "--speed", 300, stdin=line, stdout=line, env=environment):
        wait_until(lambda: shows("Ready? (Press Enter.)"))
        os.write(terminal, b"\n")
        wanted = ("Stage 2 of 2", "from settlement", "from volume", "from pore pressure", "mv ", "root time")
        assert wait_until(lambda: shows(*wanted), 120)
    os.close(terminal), os.close(line)


@pytest.mark.posix
@pytest.mark.long
def test_a_run_over_ptys_survives_a_kill_and_agrees_with_the_one_in_memory(tmp_path):
    stages = [SATURATE, load(30), load(60), PERMEABILITY, FINISH]
    test, _, rig, *_ = arguments = write_files(tmp_path, stages, soil={"permeability": {"k_m_per_s": 1.2e-8}})
    bench, wired = tmp_path / "bench", tmp_path / "wired"
    expected = json.loads(rowe("run", *arguments, "--json").stdout)
    files = ("--test", test, "--rig", rig, "--soil", arguments[-1])
    # No faster, or a moment's stall of a busy computer hides the start of the step's curve.
    with started("sim", "--out", bench, *files, "--speed", 250):
        wait_until((bench / "rig.toml").exists)
        with started("run", test, "--rig", bench / "rig.toml", "--out", wired):
            wait_until(lambda: step_of(wired) == "checking B")
            second = rowe("run", test, "--rig", bench / "rig.toml", "--out", tmp_path / "second")
            assert (second.returncode, (tmp_path / "second").exists()) == (1, False)
        time.sleep(0.2)
        results = json.loads(rowe("resume", wired, "--json").stdout)
    assert (results["status"], results["simulated"], len(results["gaps"])) == ("complete", True, 1)
    step, wanted = results["increments"][1], expected["increments"][1]
    assert step["mv_m2_per_mn"] == pytest.approx(wanted["mv_m2_per_mn"], rel=0.03)
    assert step["k_m_per_s"]["constant_head"] == pytest.approx(wanted["k_m_per_s"]["constant_head"], rel=0.03)
    for method in ("direct", "log_time", "root_time"):
        assert step["cv_m2_per_year"][method] == pytest.approx(wanted["cv_m2_per_year"][method], rel=0.03)
