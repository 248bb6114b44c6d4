"""How `rowe analyze` grows with a file's length, and how fast it refuses what is past its limits."""

import io
import json
import os
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import openpyxl

from benchmarks._targets import ratio_at_most
from benchmarks._versions import ROWE, Version, compare, release_and_checkout
from rowecell.interfaces.importing.tables.limits import MAX_BYTES, MAX_ROWS
from tests.reference.terzaghi import terzaghi

FLAGS = "--height-mm 20 --drainage one-way --diameter-mm 100 --stress-kpa 50 100 --void-ratio 1 --json"
T50_S = 20_000
RELEASE_TARGET = 1.2
# Linux charges a child with its parent's peak memory, so the child reports its own as it ends.
CHILD = """
import atexit, sys, time
from rowecell.interfaces.cli.app import main
def report():
    peak_kb = next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1]
    print(time.process_time(), peak_kb, file=sys.stderr)
atexit.register(report)
main()
"""


def run(path: Path) -> tuple[float, float, subprocess.CompletedProcess[str]]:
    """CPU seconds and peak megabytes of the command."""
    command = [sys.executable, "-c", CHILD, "analyze", str(path), *FLAGS.split()]
    done = subprocess.run(command, capture_output=True, text=True)
    cpu_s, peak_kb = done.stderr.split()[-2:]
    return float(cpu_s), int(peak_kb) / 1000, done


def readings(rows: int) -> Iterable[tuple[float, float, float, float]]:
    """Terzaghi's solution with noise, over ten times t50."""
    time_s = np.arange(rows) * (10 * T50_S / rows)
    knots = np.geomspace(1e-6, 3, 2000)
    degrees, left = terzaghi(knots)
    factor = 0.197 * time_s / T50_S
    degree = np.interp(factor, knots, degrees, left=0)
    pore = np.interp(factor, knots, left)
    noise = np.random.default_rng(0).normal(size=(3, rows))
    columns = (time_s, degree + noise[0] / 1000, 50 * pore + noise[1] / 10, 7854 * degree + 5 * noise[2])
    return zip(*(column.tolist() for column in columns), strict=True)


def plain(rows: int) -> str:
    lines = (f"{t:.1f},{s:.4f},{u:.2f},{v:.0f}\n" for t, s, u, v in readings(rows))
    return "time_s,settlement_mm,pore_pressure_kpa,volume_mm3\n" + "".join(lines)


def stamped(rows: int) -> str:
    """The slowest form: dates, decimal commas, and a blank in every column of readings."""
    stamps = np.datetime64("2024-03-01T09:00") + np.arange(rows) * np.timedelta64(
        10_000 * T50_S // rows, "ms"
    )
    lines = [
        f"{t};{s:.4f};{u:.2f}\n" for t, (_, s, u, _) in zip(stamps.astype(str), readings(rows), strict=True)
    ]
    lines[9] = f"{stamps[9]};;\n"
    return "Time;Dial (mm);PWP (kPa)\n" + "".join(lines).replace(".", ",")


def growth(path: Path, text: Callable[[int], str]) -> None:
    figures = []
    for rows in (100_000, 1_000_000):
        path.write_text(text(rows))
        cpu_s, megabytes, done = run(path)
        t50_s = json.loads(done.stdout)["increments"][0]["t50_s"]
        print(f"{text.__name__}, {rows:,} rows: {cpu_s:.1f} s, {megabytes:.0f} MB, t50 × {t50_s / T50_S:.3f}")
        figures.append((cpu_s, megabytes))
    (small_s, small_mb), (large_s, large_mb) = figures
    print(f"  1,000,000 rows in {large_s:.1f} s (target: under 15)")
    print(f"  time × {large_s / small_s:.1f}, memory × {large_mb / small_mb:.1f} (target: at most 12)")


def against_release(path: Path, versions: list[Version]) -> None:
    def analyze_s(version: Version) -> float:
        return version.run(*ROWE, "analyze", path, *FLAGS.split())[1]

    times, ratio = compare(versions, analyze_s, rounds=3)
    ratio_at_most(f"  against release 0.1.0, {times}", ratio, RELEASE_TARGET)


def refusals(folder: Path) -> None:
    (folder / "large.csv").touch()
    os.truncate(folder / "large.csv", MAX_BYTES + 1)
    (folder / "long.csv").write_text("time_s,settlement_mm\n" + "1000000.0,0.12345\n" * MAX_ROWS)
    openpyxl.Workbook().save(empty := io.BytesIO())
    with (
        zipfile.ZipFile(empty) as book,
        zipfile.ZipFile(folder / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as bomb,
    ):
        for name in book.namelist():
            bomb.writestr(name, b" " * 2 * MAX_BYTES if name.endswith("sheet1.xml") else book.read(name))
    for name in ("large.csv", "long.csv", "bomb.xlsx"):
        cpu_s, _, done = run(folder / name)
        print(f"{name}: exit {done.returncode} in {cpu_s:.2f} s (target: exit 2 within 2 s)")


if __name__ == "__main__":
    if sys.platform != "linux":
        sys.exit("This benchmark reads peak memory from /proc, so it needs Linux.")
    with tempfile.TemporaryDirectory() as scratch:
        both = release_and_checkout(Path(scratch))
        for form in (plain, stamped):
            growth(Path(scratch, "readings.csv"), form)
            against_release(Path(scratch, "readings.csv"), both)
        refusals(Path(scratch))
