"""The keys that commands print with --json, for those that need no running test."""

from contextlib import chdir
from pathlib import Path
from typing import Any

from tests.compatibility.command_line import printed, printed_json
from tests.compatibility.outputs import FROZEN
from tests.support import started, wait_until

# Which keys these hold depends on the readings or the computer. The frozen outputs pin those of results.
NOT_LOOKED_INTO = ("notes", "constructions", "inverse", "ports")

TABLES = {
    "lvdt.csv": "raw,reference_mm\n-4,2.4\n-2,7.45\n0,12.5\n2,17.55\n4,22.6\n",
    "proctor.csv": "w,dry_density_g_per_cm3\n8,1.6\n10,1.7\n12,1.76\n14,1.74\n16,1.66\n",
    "trials.csv": "head_cm,volume_cm3,time_s,void_ratio\n"
    "5,44,180,0.7\n8,71,180,0.7\n5,30,180,0.6\n8,48,180,0.6\n",
    "cc.csv": "void_ratio,cc\n0.7,0.17\n0.9,0.22\n1.1,0.3\n1.3,0.34\n1.5,0.42\n1.8,0.5\n",
}
REHEARSED = "rig.toml --simulate soil.toml --yes"
COMMAND_LINES = (
    "plan test.toml --rig rig.toml",
    "predict results.json --thickness-m 6 --initial-stress-kpa 40 --drainage two-way "
    "--fill-kpa 40 --fill-kpa 40",
    "estimate --liquid-limit-pct 34 --plastic-limit-pct 22 --water-content-pct 51 --measured-cc 0.31",
    "estimate --refit cc.csv --void-ratio 1.35",
    "permeability trials.csv --length-cm 20.3 --area-cm2 45.6 --temperature-degc 22 --field-void-ratio 0.65",
    "compaction proctor.csv --specific-gravity 2.68 --specified-pct 95",
    "compaction energy --blows 56",
    "compaction field --sand-used-g 2810 --sand-in-cone-g 545 --sand-density-g-per-cm3 1.57 "
    "--soil-mass-g 3007 --water-content-pct 10.2 --max-dry-density-g-per-cm3 1.95",
    "compaction specimen --diameter-mm 100 --height-mm 30 --specific-gravity 2.65 --liquid-limit-pct 34 "
    "--times-liquid-limit 1.5 --stock-water-content-pct 3",
    "ports",
    "calibrate sensor rig.toml settlement --points lvdt.csv --dry-run",
    f"calibrate zero {REHEARSED} --dry-run",
    f"calibrate diaphragm {REHEARSED} --dry-run",
    f"calibrate cell {REHEARSED} --dry-run",
    f"calibrate lines {REHEARSED} --dry-run",
    f"calibrate head-loss {REHEARSED} --dry-run",
    f"leak-test {REHEARSED} --watch-min 5",
)
ON_A_SERVED_BENCH = ("check bench/rig.toml", "fault bench leak", "bench bench")


def keys_of(*documents: Any) -> dict[str, Any]:
    """Every key of any of them, nested as it was found. `[]` stands for the items of a list."""
    found: dict[str, list[Any]] = {}
    for document in documents:
        if isinstance(document, dict):
            for key, value in document.items():
                found.setdefault(key, []).append(None if key in NOT_LOOKED_INTO else value)
        elif isinstance(document, list):
            for item in document:
                if isinstance(item, dict):
                    found.setdefault("[]", []).append(item)
    return {key: keys_of(*values) for key, values in found.items()}


def json_keys(folder: Path) -> dict[str, Any]:
    printed("init", folder)
    for name, text in TABLES.items():
        (folder / name).write_text(text)
    (folder / "results.json").write_bytes((FROZEN / "0.1.0/format_1_eventful/results.json").read_bytes())
    with chdir(folder), started("sim", "--out", "bench", "--tcp"):
        listing = _keys_by_line(COMMAND_LINES)
        wait_until(Path("bench/rig.toml").exists)
        return listing | _keys_by_line(ON_A_SERVED_BENCH)


def _keys_by_line(lines: tuple[str, ...]) -> dict[str, Any]:
    return {f"rowe {line}": keys_of(printed_json(*line.split())) for line in lines}
