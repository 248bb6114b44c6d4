"""Many rigs at 1 Hz with a broker and a database, both lost for a while: `python -m benchmarks.many_rigs`.

Each rig is `rowe run` on the simulator in real time, with its live analysis, and one `rowe sync --follow`
copies them all. It also measures the rates that a larger laboratory is sized from. Linux only.
"""

import argparse
import itertools
import os
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

from rowecell.acquisition.control.inbox import send
from rowecell.acquisition.record.reader import Record
from rowecell.interfaces.lab.central import Central
from rowecell.interfaces.lab.sync import sync_run
from tests.bench import FINISH, SATURATED, load, write_files
from tests.servers import Mosquitto, Postgres, Subscriber
from tests.support import ROWE, wait_until

BULK_POLLS = 50_000


def start(stack: ExitStack, *arguments: object) -> subprocess.Popen[bytes]:
    process = subprocess.Popen(
        [*ROWE, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    stack.callback(process.wait)
    stack.callback(process.kill)
    return process


def cpu_s(pid: int) -> float:
    """Of a process and all that it has started."""
    try:
        ticks = sum(map(int, Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:15]))
        tasks = Path(f"/proc/{pid}/task").glob("*/children")
        children = [int(child) for path in tasks for child in path.read_text().split()]
    except OSError:
        return 0.0
    return ticks / os.sysconf("SC_CLK_TCK") + sum(map(cpu_s, children))


def local(run: Path, query: str) -> list[tuple]:
    with closing(sqlite3.connect(run / "run.sqlite")) as connection:
        return connection.execute(query).fetchall()


def equal(url: str, run: Path) -> bool:
    """By plain SQL at both ends, and none of the code that did the copying."""
    number = "(SELECT number FROM rowecell.runs WHERE id = %s)"
    for table in ("polls", "events"):
        query = f"SELECT * FROM rowecell.{table} WHERE run = {number} ORDER BY id"
        there = [row[1:] for row in Postgres.execute(url, query, Record(run).about["id"])]
        if there != local(run, f"SELECT * FROM {table} ORDER BY id"):
            return False
    return True


def copied(url: str, counts: dict[str, int]) -> bool:
    found = dict(Postgres.execute(url, "SELECT id, polls FROM rowecell.runs"))
    return all(found.get(run_id, 0) >= count for run_id, count in counts.items())


def poll_counts(runs: list[Path]) -> dict[str, int]:
    return {record.about["id"]: record.poll_count() for record in map(Record, runs)}


def steady_rates(heard: Subscriber, pids: dict[str, list[int]], rigs: int, seconds: float) -> None:
    first, before = len(heard.heard), {name: sum(map(cpu_s, group)) for name, group in pids.items()}
    time.sleep(seconds)
    messages, rig_s = heard.heard[first:], rigs * seconds
    for name, chosen in (("all", messages), ("status", [m for m in messages if m.topic.endswith("/status")])):
        size = sum(len(message.payload) + len(message.topic) for message in chosen)
        print(f"MQTT for each rig, {name}: {len(chosen) / rig_s:.2f} messages/s, {size / rig_s:.0f} bytes/s")
    for name, group in pids.items():
        share = (sum(map(cpu_s, group)) - before[name]) / rig_s
        print(f"CPU for each rig, {name}: {100 * share:.3f} % of a core")


def bulk_rates(postgres: Postgres, run: Path) -> None:
    """A run's own polls, repeated until the tables' fixed costs no longer count."""
    url, count = postgres.new_database(), Record(run).poll_count()
    polls = local(run, "SELECT * FROM polls")
    more = [(n, polls[-1][1] + n, *polls[n % count][2:]) for n in range(count + 1, BULK_POLLS + 1)]
    with closing(sqlite3.connect(run / "run.sqlite")) as connection, connection:
        connection.executemany(f"INSERT INTO polls VALUES ({', '.join('?' * len(polls[0]))})", more)
    with closing(Central(url, writing=True)) as central:
        began_s = time.perf_counter()
        sync_run(central, run)
        print(f"Copying a backlog: {BULK_POLLS / (time.perf_counter() - began_s):,.0f} polls/s")
    there = postgres.execute(url, "SELECT pg_total_relation_size('rowecell.polls')")[0][0]
    here = (run / "run.sqlite").stat().st_size
    print(f"Bytes for a poll: {there / BULK_POLLS:.0f} in PostgreSQL, {here / BULK_POLLS:.0f} in the record")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rigs", type=int, default=16)
    parser.add_argument("--steady-s", type=float, default=60)
    parser.add_argument("--outage-s", type=float, default=60)
    options = parser.parse_args()
    with ExitStack() as stack:
        top = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="rowe-many-")))
        broker, postgres = stack.enter_context(Mosquitto(top)), stack.enter_context(Postgres(durable=True))
        heard, url = stack.enter_context(Subscriber(broker)), postgres.new_database()
        broker.stop()  # saves the subscriber's session, which must outlive the kill
        broker.start()
        runs, rigs = [top / f"rig{number}" / "run" for number in range(options.rigs)], []
        for run in runs:  # one by one, as people start them
            rig = {"telemetry": {"broker": broker.url, "rig_id": run.parent.name}}
            test = {"sampling": {"fastest_s": 1, "slowest_s": 1}}
            files = write_files(run.parent, [load(30), load(60), FINISH], test, rig, SATURATED)
            rigs.append(start(stack, "run", *files, "--speed", 1, "--no-console"))
            wait_until((run / "live.json").exists, 300)
        copier = start(stack, "sync", top, "--follow", "--database", url)
        wait_until(lambda: postgres.execute(url, "SELECT to_regclass('rowecell.runs')")[0][0], 300)
        wait_until(lambda: len({message["run"] for message in heard.on("readings")}) == len(runs), 300)

        servers = {"mosquitto": broker.process, "PostgreSQL": postgres.process, "rowe sync": copier}
        pids = {name: [process.pid] for name, process in servers.items()}
        pids["controller, simulator and analysis"] = [rig.pid for rig in rigs]
        steady_rates(heard, pids, len(runs), options.steady_s)

        broker.kill()
        postgres.crash()
        until_s = time.monotonic() + options.outage_s
        for run in runs:
            send(run, "note", text="In the outage")
        time.sleep(max(until_s - time.monotonic(), 0))
        broker.start()
        postgres.start()
        back_s, counts = time.monotonic(), poll_counts(runs)
        wait_until(lambda: copied(url, counts), 300)
        print(
            f"The database caught up {time.monotonic() - back_s:.0f} s after a {options.outage_s:g} s outage"
        )
        wait_until(lambda: len({e["run"] for e in heard.on("events", name="note")}) == len(runs), 300)
        print(f"Every rig's event from the outage had arrived within {time.monotonic() - back_s:.0f} s")

        for rig in rigs:
            rig.terminate()
        for rig in rigs:
            rig.wait()
        counts, end_s = poll_counts(runs), time.monotonic() + 60
        while (same := sum(equal(url, run) for run in runs)) < len(runs) and time.monotonic() < end_s:
            time.sleep(1)
        copier.kill()
        polls = [list(Record(run).every_poll()) for run in runs]
        missed = sum(max(round(b.time_s - a.time_s) - 1, 0) for p in polls for a, b in itertools.pairwise(p))
        bad = sum(r.raw is None for p in polls for poll in p for r in poll.readings.values())
        print(f"Of {sum(counts.values()):,} polls: {missed} missed, {bad} readings failed (target 0 and 0)")
        print(f"Runs whose copy equals the record: {same} (target {len(runs)})")
        bulk_rates(postgres, runs[0])
    return int(bool(missed or bad or same < len(runs)))


if __name__ == "__main__":
    sys.exit(main())
