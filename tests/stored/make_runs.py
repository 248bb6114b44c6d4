"""How release 0.1.0 (commit 7fad5a4) recorded `format_1_eventful` and `format_1_killed`.

This uses that release's own modules and test bench, so it runs only in a checkout of it, with its Python:

    PYTHONPATH=. .venv/bin/python PATH/TO/make_runs.py NEW_FOLDER

A stored run stands for the records that laboratories already hold. Add others, but never make one again.
"""

import asyncio
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import tomlkit

from rowecell.acquisition import run_status
from tests.bench import FINISH, PERMEABILITY, SATURATED, Bench, load, write_files

# A quick soil and few readings keep the records small.
SOIL = SATURATED | {"permeability": {"k_m_per_s": 1.2e-8}}
SPARSE = {"sampling": {"fastest_s": 8, "slowest_s": 120}}
CONSTANT_RATE = {"type": "constant_rate", "strain_rate_pct_per_h": 4, "stress_kpa": 170}


def record_eventful(folder):
    """A gap in step 1, lost air in step 2, step 3 cut short, and two edits of the plan."""

    async def until_the_gap(bench):
        await bench.at(1, "draining", 600)
        bench.writer.flush()
        bench.kill()

    async def after_the_gap(bench):
        await at_stage(bench, 3, "draining", 30)
        add_stage(bench, CONSTANT_RATE)
        await asyncio.sleep(400)
        bench.rig.inject("lost_air", "diaphragm", duration_s=200)
        await bench.until(lambda: bench.state.held)
        await asyncio.sleep(400)
        bench.ask("continue")
        await at_stage(bench, 4, "draining", 30)
        add_stage(bench, load(40, type="unload"))
        await asyncio.sleep(500)
        bench.ask("end_stage")
        bench.ask("water_content", pct=40)
        await bench.to_the_end()

    stages = [load(30), PERMEABILITY, load(60), load(120), FINISH]
    soil = SOIL | {"compression": {"preconsolidation_kpa": 5}}  # step 1 then has one clearly best inverse fit
    bench = Bench(folder, stages, test=SPARSE, soil=soil)
    bench.run(until_the_gap).run(after_the_gap, gap_s=900)
    assert bench.state.outcome == "complete", bench.state.alarms
    keep_only(folder, "run.sqlite")


async def at_stage(bench, number, mark, after_s):
    """By its place in the plan, because an edit gives the coming stages new ids."""
    await bench.until(lambda: mark in bench.state.stages[number - 1].marks)
    await asyncio.sleep(after_s)


def add_stage(bench, stage):
    bench.ask("plan", text=tomlkit.dumps({"stages": [stage]}), add=True)


def record_killed(folder):
    """`rowe run`, killed with SIGKILL while its first load step drains. Its write-ahead log is kept."""
    stages = [load(30, dissipation_pct=99), PERMEABILITY, FINISH]
    with tempfile.TemporaryDirectory() as scratch:
        run = Path(scratch) / "run"
        files = write_files(Path(scratch), stages, test=SPARSE, soil=SOIL)
        command = [sys.executable, "-m", "rowecell.interfaces", "run", *files, "--no-console", "--json"]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as controller:
            while not (run / "simulator.jsonl").exists():
                time.sleep(0.005)
            # At full speed the whole step takes a moment, so the controller is let run a little at a time.
            controller.send_signal(signal.SIGSTOP)
            while run_status(run)["time_s"] < 700:
                time.sleep(0.4)
                controller.send_signal(signal.SIGCONT)
                time.sleep(0.01)
                controller.send_signal(signal.SIGSTOP)
            controller.kill()
        shutil.copytree(run, folder)
    keep_only(folder, "run.sqlite", "run.sqlite-wal", "simulator.jsonl")


def keep_only(folder, *names):
    for path in folder.iterdir():
        if path.is_dir():
            shutil.rmtree(path)
        elif path.name not in names:
            path.unlink()


if __name__ == "__main__":
    destination = Path(sys.argv[1])
    record_eventful(destination / "format_1_eventful")
    record_killed(destination / "format_1_killed")
