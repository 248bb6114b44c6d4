"""How soon the console opens a 30-day run, and what ten browsers cost a live one.

`python -m benchmarks.console` needs Chromium and Linux, and takes about three minutes.
"""

import shutil
import statistics
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Browser, sync_playwright

from rowecell.acquisition.control.status import LIVE_RESULTS, run_status
from rowecell.acquisition.record.entries import Poll
from rowecell.acquisition.record.folder import write_json
from rowecell.acquisition.record.reader import Record
from rowecell.acquisition.record.writer import Writer
from rowecell.acquisition.results.run.results import run_results
from tests.bench import SATURATED, Bench, load, write_files
from tests.interfaces.console.consoles import address_in
from tests.support import program, started, wait_until

DAYS, SLOWEST_S = 30, 10.0
PERIOD_S, WATCH_S, BROWSERS = 1.0, 30.0, 10
READINGS, RESULTS = "[aria-label=Pressures] .trace", "[aria-label=Dissipation] .trace"


def long_run(folder: Path) -> None:
    """Six simulated load steps, then their last readings again every 10 s until the thirtieth day."""

    async def until_creep(bench: Bench) -> None:
        await bench.at(7, "creeping", after_s=600)

    stages = [*(load(25 * 2**step) for step in range(6)), {"type": "creep", "time_h": 24 * DAYS}]
    record = Bench(folder, stages, soil=SATURATED).run(until_creep).record
    last = record.last_polls(8)
    with Writer(record.path, durable=False) as writer:
        for count in range(1, round((DAYS * 86400 - last[-1].time_s) / SLOWEST_S)):
            later_s = count * SLOWEST_S
            writer.add_poll(Poll(last[-1].time_s + later_s, last[-1].unix_s, last[count % 8].readings))
            if count % 5000 == 0:
                writer.flush()
    write_json(folder / LIVE_RESULTS, run_results(folder))  # as its analysis worker leaves it
    print(f"A run of {DAYS} days: {record.poll_count():,} polls, {record.path.stat().st_size / 1e6:.0f} MB")


def opening_s(browser: Browser, folder: Path) -> tuple[float, float]:
    """From asking a new server for the page until the readings are plotted, and until the results are."""
    with started("serve", folder, "--port", 0, output=folder.parent / "serve.txt"):
        url, page = address_in(folder.parent / "serve.txt"), browser.new_page()
        began_s, times_s = time.perf_counter(), []
        page.goto(url)
        for selector in (READINGS, RESULTS):
            wait_until(page.locator(selector).count, 300)
            times_s.append(time.perf_counter() - began_s)
        page.close()
    return times_s[0], times_s[1]


@contextmanager
def live_run(folder: Path) -> Iterator[tuple[str, list[int]]]:
    """A load step in real time over pseudo-terminals. Gives its address, and its two processes."""
    sampling = {"sampling": {"fastest_s": PERIOD_S, "slowest_s": PERIOD_S}}
    write_files(folder, [load(60, build_up_time_min=0.1)], sampling, soil=SATURATED)
    test, soil, rig = folder / "test.toml", folder / "soil.toml", folder / "bench" / "rig.toml"
    with started("sim", "--out", rig.parent, "--test", test, "--soil", soil, output=folder / "sim.txt"):
        wait_until(rig.exists)
        command = "run", test, "--rig", rig, "--out", folder / "run", "--port", 0
        with started(*command, output=folder / "run.txt") as controller:
            url = address_in(folder / "run.txt")
            wait_until(lambda: run_status(folder / "run")["increment"], 300)
            lists = Path(f"/proc/{controller.pid}/task").glob("*/children")
            yield url, [controller.pid, *(int(pid) for path in lists for pid in path.read_text().split())]


def watch(label: str, record: Record, pids: list[int]) -> None:
    from_s, before_s = record.last_polls(1)[0].time_s, [cpu_s(pid) for pid in pids]
    time.sleep(WATCH_S)
    shares = [(cpu_s(pid) - before) / WATCH_S for pid, before in zip(pids, before_s, strict=True)]
    # Polls are due on a fixed grid, so each is as late as it is behind the most punctual.
    offsets = [((poll.time_s - from_s) / PERIOD_S + 0.5) % 1 for poll in record.polls(from_s)]
    late = [offset - min(offsets) for offset in offsets]
    print(f"{label}: {len(late)} polls in {WATCH_S:.0f} s")
    print(f"  latest poll: {max(late):.1%} of its period, median {statistics.median(late):.1%} (target 5 %)")
    print(f"  processor: controller {shares[0]:.1%}, analysis worker {shares[1]:.1%} of a core")
    for name, key in (("resident", "Rss:"), ("counting shared pages once", "Pss:")):
        sizes_mb = [memory_mb(pid, key) for pid in pids]
        print(f"  memory, {name}: controller {sizes_mb[0]:.0f} MB, analysis worker {sizes_mb[1]:.0f} MB")


def cpu_s(pid: int) -> float:
    ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return sum(map(int, ticks)) / 100


def memory_mb(pid: int, key: str) -> float:
    words = Path(f"/proc/{pid}/smaps_rollup").read_text().split()
    return int(words[words.index(key) + 1]) * 1024 / 1e6


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        long_run(folder := Path(scratch) / "long")
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=program("chromium"))
            print(f"  opens in {opening_s(browser, folder)[1]:.2f} s, results and all (target 2 s)")
            shutil.rmtree(folder / "cache")
            (folder / LIVE_RESULTS).unlink()
            readings_s, results_s = opening_s(browser, folder)
            print(f"  a bare copy: readings in {readings_s:.2f} s, results worked out in {results_s:.1f} s")
            with live_run(Path(scratch) / "live") as (url, pids):
                record = Record(Path(scratch) / "live" / "run")
                watch("No browser", record, pids)
                for page in [browser.new_page() for _ in range(BROWSERS)]:
                    page.goto(url)
                    page.wait_for_selector(READINGS, state="attached")
                watch(f"{BROWSERS} browsers on the same computer", record, pids)


if __name__ == "__main__":
    main()
