"""The processor time of analysing one increment and a seven-step test, over that of release 0.1.0."""

import argparse
import json
import pickle
import shutil
import sqlite3
import sys
import tempfile
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks._targets import ratio_at_most
from benchmarks._versions import ROWE, Version, compare, release_and_checkout
from benchmarks.simulator import RELEASE
from rowecell.acquisition.results.run.cache import FOLDER as CACHE
from rowecell.analysis.readings import IncrementReadings
from tests.reference.creeping_clay import random_clay
from tests.reference.drawn_rigs import LOGGED_S, drawn_rig
from tests.reference.whole_tests import whole_test

INCREMENT_TARGET = 1.5
TEST_TARGET = 2.0
SEVEN_STEP_SEED = 16  # six loads and an unloading, on a clay that yields and creeps
# Each version runs this by itself. The first fit pays for imports and compiled code, and is not counted.
TIME_FITS = """
import contextlib, json, pickle, sys, time
from rowecell.analysis import IncrementReadings, NoFit, fit_inverse

with open(sys.argv[1], "rb") as file:
    records = [IncrementReadings(**fields) for fields in pickle.load(file)]
times_s = []
for readings in [records[0], *records]:
    started_s = time.process_time()
    with contextlib.suppress(NoFit):
        fit_inverse(readings)
    times_s.append(time.process_time() - started_s)
print(json.dumps(sum(times_s[1:])))
"""
GIVEN = (
    "time_s",
    "settlement_mm",
    "excess_pore_kpa",
    "height_mm",
    "void_ratio",
    "stress_from_kpa",
    "stress_to_kpa",
)


def fits_s(version: Version, records: list[IncrementReadings]) -> float:
    path = version.scratch / "records.pickle"
    path.write_bytes(pickle.dumps([{name: getattr(each, name) for name in GIVEN} for each in records]))
    return json.loads(version.run("-c", TIME_FITS, path)[0]) / len(records)


def analyze_s(version: Version, records: list[IncrementReadings]) -> float:
    path = version.scratch / "readings.csv"
    total_s = 0.0
    for each in records:
        rows = np.column_stack([each.time_s, each.settlement_mm, each.excess_pore_kpa])
        np.savetxt(path, rows, "%.4f", ",", header="time_s,settlement_mm,pore_pressure_kpa", comments="")
        options = ["--height-mm", each.height_mm, "--void-ratio", each.void_ratio]
        options += ["--stress-kpa", each.stress_from_kpa, each.stress_to_kpa, "--back-pressure-kpa", 0]
        total_s += version.run(*ROWE, "analyze", path, *options, "--json")[1]
    return total_s / len(records)


def results_s(version: Version, run: Path) -> float:
    shutil.rmtree(run / CACHE, ignore_errors=True)
    printed, cpu_s = version.run(*ROWE, "results", run, "--json")
    steps = len(json.loads(printed)["increments"])
    if steps != 7:
        sys.exit(f"{version.python} finds {steps} steps in the seven-step test.")
    return cpu_s


def label_as_format_1(run: Path) -> None:
    """So that the release will read it. The two formats have the same tables."""
    with closing(sqlite3.connect(run / "run.sqlite")) as database, database:
        database.execute("UPDATE alembic_version SET version_num = '1'")


def measure(versions: list[Version], scratch: Path, count: int, rounds: int) -> bool:
    spreads = {
        "clean": [random_clay(seed).record(LOGGED_S[1:], seed)[0] for seed in range(count)],
        "ordinary": [drawn_rig(seed).readings for seed in range(count)],
    }
    whole_test(SEVEN_STEP_SEED).truth(scratch)
    label_as_format_1(scratch / "run")
    for version in versions:
        print(version.run("-c", "import rowecell.analysis as found; print(found.__path__[0])")[0], end="")
        analyze_s(version, spreads["ordinary"][:1])  # a first start compiles, which a user pays for once
    work = []
    for kind, records in spreads.items():
        work.append((f"The fit of one {kind} increment", partial(fits_s, records=records)))
        work.append((f"`rowe analyze` of one {kind} increment", partial(analyze_s, records=records)))
    met = []
    for name, timed in work:
        times, ratio = compare(versions, timed, rounds)
        met.append(ratio_at_most(f"{name}, {times}", ratio, INCREMENT_TARGET))
    times, ratio = compare(versions, partial(results_s, run=scratch / "run"), rounds)
    met.append(ratio_at_most(f"`rowe results` of seven steps with no cache, {times}", ratio, TEST_TARGET))
    return all(met)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--python", type=Path, help=f"that of an installed release; else {RELEASE} from git")
    parser.add_argument("--records", type=int, default=6, help="the number of each kind")
    parser.add_argument("--rounds", type=int, default=2, help="the best of these counts")
    options = parser.parse_args()
    if options.python and not options.python.is_file():
        parser.error(f"--python {options.python}: there is no such file")
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        versions = release_and_checkout(scratch, options.python)
        print("The release's analysis, and this checkout's:")
        return not measure(versions, scratch, options.records, options.rounds)


if __name__ == "__main__":
    sys.exit(main())
