"""A real-time run against `rowe sim` on ptys: punctuality at 10 Hz, and the cost at 1 Hz. Needs Linux."""

import os
import statistics
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path

from rowecell.acquisition.control.status import LIVE_RESULTS, run_status
from rowecell.acquisition.record.reader import Record
from tests.bench import SATURATED, load, write_files
from tests.servers import Mosquitto
from tests.support import free_port, started, wait_until

WATCH_S = 120
SILT = SATURATED | {
    "permeability": {"k_m_per_s": 2e-7}
}  # consolidates within the watch, so that it is fitted


@contextmanager
def consolidating(period_s: float) -> Iterator[tuple[Path, int, str]]:
    """A run that has opened its drain, with its console and MQTT: its folder, process and console."""
    with tempfile.TemporaryDirectory() as name, Mosquitto(Path(name, "broker")) as broker:
        folder, port = Path(name), free_port()
        buses = {bus: {"baud": 115200} for bus in ("transducers", "modules")}
        rig = {"buses": buses, "telemetry": {"broker": broker.url, "rig_id": "bench"}}
        sampling = {"sampling": {"fastest_s": period_s, "slowest_s": period_s}}
        test, _, rig_file, _, run, _, soil = write_files(
            folder, [load(30, min_time_min=600, build_up_time_min=0.1)], sampling, rig, SILT
        )
        with started("sim", "--out", folder / "bench", "--test", test, "--rig", rig_file, "--soil", soil):
            wait_until((wired := folder / "bench" / "rig.toml").exists)
            with started("run", test, "--rig", wired, "--out", run, "--port", port) as process:
                wait_until((run / LIVE_RESULTS).exists)
                wait_until(lambda: run_status(run)["stage"]["step"] == "consolidating", 120)
                yield run, process.pid, f"http://127.0.0.1:{port}/api/runs/run"


def punctuality(period_s: float = 0.1) -> None:
    with consolidating(period_s) as (run, _, console):
        record, fits = Record(run), set()
        from_s = record.last_polls(1)[0].time_s
        for _ in range(WATCH_S):
            for route in ("status", "trend", "results"):
                urllib.request.urlopen(f"{console}/{route}").read()
            fits.add((run / LIVE_RESULTS).stat().st_mtime_ns)
            time.sleep(1)
        polls, fitted = record.polls(from_s), run_status(run)["increment"]["k_m_per_s"]["inverse"]
    phases_s = [(poll.time_s - from_s + period_s / 2) % period_s for poll in polls]
    on_time_s = statistics.quantiles(phases_s, n=100)[0]
    late_ms = sorted(1e3 * abs(phase_s - on_time_s) for phase_s in phases_s)
    lost = sum(round((b.time_s - a.time_s) / period_s) - 1 for a, b in pairwise(polls))
    bad = sum(reading.raw is None for poll in polls for reading in poll.readings.values())
    print(f"10 Hz, {len(polls[0].readings)} channels, {len(polls)} polls, {len(fits)} fits (k {fitted:.2g})")
    print(f"  within 10 ms of schedule: {sum(ms <= 10 for ms in late_ms) / len(polls):.2%} (target 99 %)")
    print(f"  99th percentile {late_ms[len(polls) * 99 // 100]:.1f} ms, worst {late_ms[-1]:.1f} ms")
    print(f"  polls lost {lost}, readings lost {bad} (target 0)")


def usage(pid: int) -> tuple[float, float, float]:
    """CPU seconds, and MB both resident and with shared pages counted once."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    memory = dict(line.split()[:2] for line in Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines()[1:])
    cpu_s = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    return cpu_s, int(memory["Rss:"]) / 1e3, int(memory["Pss:"]) / 1e3


def cost() -> None:
    with consolidating(1.0) as (_, pid, _):
        time.sleep(WATCH_S)
        pids = [
            pid,
            *(
                int(p)
                for file in Path(f"/proc/{pid}/task").glob("*/children")
                for p in file.read_text().split()
            ),
        ]
        seconds = []
        for _ in range(WATCH_S // 2):
            before = [usage(pid)[0] for pid in pids]
            time.sleep(2)
            seconds.append([(usage(pid)[0] - cpu_s) / 2 for pid, cpu_s in zip(pids, before, strict=True)])
        resident_mb, shared_mb = (sum(usage(pid)[index] for pid in pids) for index in (1, 2))
    between = [sum(row) for row in seconds if row[-1] < 0.03]
    print(f"1 Hz, both processes, console and MQTT ({len(between)} of {len(seconds)} spans had no fit)")
    print(f"  between fits {statistics.fmean(between):.1%} of a core (target 3 %)")
    print(f"  with the fits of a step's first minutes {statistics.fmean(map(sum, seconds)):.1%}")
    print(f"  memory {shared_mb:.0f} MB, or {resident_mb:.0f} MB counting shared pages twice (target 200 MB)")


if __name__ == "__main__":
    punctuality()
    cost()
