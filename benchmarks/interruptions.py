"""200 interruptions: 180 in this process at chosen points, and 20 real SIGKILLs, 6 of them over ptys."""

import json
import random
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any

from rowecell.acquisition.record.reader import Record
from tests import interruptions
from tests.bench import Bench, write_files
from tests.support import ROWE, rowe, started, wait_until

IN_PROCESS, KILLED_IN_MEMORY, KILLED_ON_BENCH = 180, 14, 6
BENCH_SPEED = 1000
Verdict = tuple[str, list[str], int]


@cache
def reference() -> tuple[Bench, dict[str, Any]]:
    bench = interruptions.unbroken(Path(tempfile.mkdtemp(), "run"))
    return bench, bench.results(inverse=True)


def in_process(seed: int) -> Verdict:
    unbroken, expected = reference()
    with tempfile.TemporaryDirectory() as folder:
        bench, how = interruptions.interrupted(Path(folder, "run"), unbroken, seed)
        return how, *interruptions.faults(bench.record, bench.results(inverse=True), expected)


def killed(seeds: list[int], on_bench: bool) -> Verdict:
    """One run, killed at a random time in the stage of each seed."""
    unbroken, expected = reference()
    stages = [unbroken.state.stages[seed % len(interruptions.STAGES)] for seed in seeds]
    times_s = sorted(
        random.Random(seed).uniform(s.started_s, s.ended_s) for seed, s in zip(seeds, stages, strict=True)
    )
    with tempfile.TemporaryDirectory() as name:
        folder, run = Path(name), Path(name, "run")
        arguments = write_files(folder, interruptions.STAGES, rig=interruptions.RIG, soil=interruptions.SOIL)
        if not on_bench:
            _kill_and_resume(run, ["run", *arguments], times_s)
        else:
            files = ("--test", arguments[0], "--rig", arguments[2], "--soil", arguments[-1])
            with started("sim", "--out", folder / "bench", *files, "--speed", BENCH_SPEED):
                wait_until((rig := folder / "bench" / "rig.toml").exists)
                _kill_and_resume(run, ["run", arguments[0], "--rig", rig, "--out", run], times_s)
        results = json.loads(rowe("results", run, "--json").stdout)
        how = f"SIGKILL{' over ptys' * on_bench} in {', '.join(s.settings.type for s in stages)}"
        found, flagged = interruptions.faults(Record(run), results, expected)
        return how, found + ["a kill came too late"] * (len(results["gaps"]) != len(seeds)), flagged


def _kill_and_resume(run: Path, command: list[object], times_s: list[float]) -> None:
    committed = []
    for number, time_s in enumerate(times_s):
        with started(*command, "--no-console"):
            wait_until((run / "run.sqlite").exists)
            record = Record(run)
            while (
                len([e for e in record.events() if e.name in ("started", "resumed") and e.kind == "run"])
                <= number
            ):
                time.sleep(0.05)
            while max((poll.time_s for poll in record.last_polls(1)), default=0) < min(
                time_s, 0.9 * reference()[0].now_s()
            ):
                time.sleep(0.02)
        assert list(record.every_poll())[: len(committed)] == committed
        committed, command = list(record.every_poll()), ["resume", run]
    subprocess.run([*ROWE, "resume", str(run), "--no-console"], capture_output=True, check=False, timeout=900)
    assert list(Record(run).every_poll())[: len(committed)] == committed


def main(count: int = IN_PROCESS) -> int:
    verdicts = []
    with ProcessPoolExecutor(2) as pool:
        for seed, verdict in enumerate(pool.map(in_process, range(count))):
            verdicts.append(verdict)
            if verdict[1]:
                print(seed, *verdict[:2], flush=True)
    kills = [([seed], False) for seed in range(KILLED_IN_MEMORY)]
    kills += [(list(range(first, KILLED_ON_BENCH, 2)), True) for first in (0, 1)]
    for seeds, on_bench in kills:
        verdicts.append(verdict := killed(seeds, on_bench))
        print(verdict[0], verdict[1] or "", flush=True)
    failed = sum(bool(found) for _, found, _ in verdicts)
    print(f"{count + KILLED_IN_MEMORY + KILLED_ON_BENCH} interruptions in {len(verdicts)} runs")
    print(f"{sum(bool(flagged) for *_, flagged in verdicts)} runs flagged a value that a gap hid")
    print(f"{failed} runs failed to resume, or had a value over 2 % off with no flag (target 0)")
    return failed


if __name__ == "__main__":
    sys.exit(bool(main(*map(int, sys.argv[1:]))))
