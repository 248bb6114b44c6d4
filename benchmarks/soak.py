"""Thirty simulated days at the usual sampling: memory and time per poll against the first day's."""

import asyncio
import gc
import os
import statistics
import tempfile
import time
from pathlib import Path

from tests.bench import SATURATED, Bench, load

DAYS = 30


def resident_mb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def yardstick_s() -> float:
    """A fixed piece of work, by which a machine that speeds up or slows down is allowed for."""
    began_s = time.thread_time()
    sum(number * number for number in range(100_000))
    return time.thread_time() - began_s


async def measure(bench: Bench, days: list[tuple[float, float, float]]) -> None:
    polls = [0]
    bench.controller.poller.listeners.append(lambda _: polls.__setitem__(0, polls[0] + 1))
    for _ in range(DAYS):
        hours = []
        for _ in range(24):
            polls[0], began_s = 0, time.process_time()
            await asyncio.sleep(3600)
            hours.append(((time.process_time() - began_s) / polls[0], yardstick_s()))
        gc.collect()
        cost = statistics.median(poll_s / work_s for poll_s, work_s in hours)
        days.append((resident_mb(), statistics.median(poll_s for poll_s, _ in hours), cost))


def main() -> None:
    stages = [load(20 + 10 * day, min_time_min=1440) for day in range(DAYS + 1)]
    days: list[tuple[float, float, float]] = []
    with tempfile.TemporaryDirectory() as folder:
        test = {"back_pressure_kpa": 100, "sampling": {"fastest_s": 1, "slowest_s": 10}}
        bench = Bench(Path(folder, "run"), stages, test, soil=SATURATED).run(
            lambda bench: measure(bench, days)
        )
        size_mb = bench.record.path.stat().st_size / 1e6
        print(f"{len(days)} days, {bench.record.poll_count():,} polls, {size_mb:.0f} MB, {bench.alarms()}")
    (first_mb, first_s, first), (last_mb, last_s, last) = days[0], days[-1]
    print(
        f"memory         {first_mb:.0f} MB, then {last_mb:.0f}: {last_mb / first_mb:.2f} times (target 1.10)"
    )
    print(f"time per poll  {first_s * 1e3:.2f} ms, then {last_s * 1e3:.2f} ms, with the simulator")
    print(f"               against a fixed piece of work, {last / first:.2f} times (target 1.10)")


if __name__ == "__main__":
    main()
